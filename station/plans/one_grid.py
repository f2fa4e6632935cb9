"""Putting all that a calibration is solved from on one grid: standards, definitions, fixtures and switch terms."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import skrf
from pydantic import BaseModel

from analysis.arrays import Real
from analysis.carried import carried_warnings, doubts_as_standard, doubts_of, with_doubts
from analysis.errors import InputError, faults_of
from analysis.grids import common_points, describe_grid, holds, nearest_points, same_grid, within
from analysis.interpolation import onto_grid
from analysis.networks import grid_refusal, left_out_warning
from station.plans.chain import Chain
from station.plans.kit import Kit, SwitchTerms
from station.plans.standards import NetworkFile


@dataclass(frozen=True, eq=False)
class Ingredients:
    """A chain with the measurements that it is solved from, and what putting them on one grid has to tell."""

    chain: Chain
    networks: Mapping[str, skrf.Network]
    switch_terms: SwitchTerms
    warnings: tuple[str, ...] = ()

    @property
    def standards(self) -> list[skrf.Network]:
        """The measured standards of its tiers. Those for verification are corrected like devices, on any grid."""
        names = dict.fromkeys(use.name for tier in self.chain.tiers for use in tier.uses)
        return [self.networks[name] for name in names]

    @property
    def files(self) -> list[skrf.Network]:
        """Every network that goes into its solution, with the measured standards first."""
        tables: list[BaseModel] = [use.standard for tier in self.chain.tiers for use in tier.uses]
        tables += [tier.options for tier in self.chain.tiers if tier.method.solve]
        terms = [term for own in self.switch_terms.values() for term in own]
        return [*self.standards, *terms, *(file.network for table in tables for file in _files_in(table))]


def kit_on_one_grid(kit: Kit, *, interpolate: bool = False) -> Kit:
    """The kit as `on_one_grid` leaves it."""
    with faults_of(kit.label):
        found = on_one_grid(Ingredients(kit.chain, kit.networks, kit.switch_terms), interpolate=interpolate)
    warnings = tuple(dict.fromkeys((*kit.warnings, *found.warnings)))
    return replace(kit, chain=found.chain, networks=found.networks, switch_terms=found.switch_terms, warnings=warnings)


def on_one_grid(given: Ingredients, *, interpolate: bool = False) -> Ingredients:
    """The same on the grid of its file with the fewest points, if all others hold that.

    Otherwise `interpolate` puts them on the grid of the first standard, as far as all of them reach.
    """
    files = given.files
    if not files:
        return given
    given = _with_flags_of_definitions(given)
    passed_on = [with_doubts(file, doubts_as_standard(file)) for file in files]
    flagged = [text for file in passed_on for text in carried_warnings(file, "and so is the calibration there")]
    fewest = min(files, key=lambda file: len(file.f))
    strangers = [file for file in files if not holds(file.f, fewest.f)]
    f_hz = fewest.f
    if strangers and not interpolate:
        raise grid_refusal(strangers[0], f_hz, fewest.name, can_interpolate=True)
    if interpolate and not all(holds(file.f, files[0].f) for file in files):
        f_hz = files[0].f[within(files[0].f, [file.f for file in files])]
        if not len(f_hz):
            raise InputError("its files have no band in common, and nothing is extrapolated")

    # A definition or a fixture that reaches further than the measurements takes nothing from them.
    longest = max(given.standards or files, key=lambda file: len(file.f))
    kept, _ = common_points(longest.f, f_hz)
    lost = []
    if len(f_hz) < len(longest.f) and len(kept) == len(f_hz):
        lost.append(left_out_warning(longest, kept, "not every file of the calibration has them"))
    moved = _on_grid(given, f_hz)
    return replace(moved, warnings=(*flagged, *lost, *moved.warnings))


def for_device(given: Ingredients, device: skrf.Network) -> Ingredients:
    """The same, which is on one grid, interpolated so that it holds every point of the device within its band.

    Its own points stay where the device has none near, as counting wavelengths takes a wide and dense sweep.
    """
    own_hz = given.files[0].f
    wanted_hz = device.f[within(device.f, [own_hz])]
    if not len(wanted_hz):
        raise InputError(
            f"{device.name}: has {describe_grid(device.f)}, all outside the calibration's {describe_grid(own_hz)};"
            " nothing is extrapolated"
        )
    gaps = np.abs(wanted_hz[nearest_points(wanted_hz, own_hz)] - own_hz)
    is_apart = gaps > 0.6 * np.gradient(own_hz) if len(own_hz) > 1 else gaps > 0
    unverified = replace(given, chain=replace(given.chain, verifiers=()))
    return _on_grid(unverified, np.union1d(wanted_hz, own_hz[is_apart]))


def _on_grid(given: Ingredients, f_hz: Real) -> Ingredients:
    """Each file cut or interpolated to these frequencies. Where that is too rough, the standards are flagged."""
    files = given.files
    if all(same_grid(file.f, f_hz) for file in files):
        return replace(given, warnings=())
    networks, warnings = onto_grid(files, f_hz, measured=len(given.standards) or len(files))
    moved = {id(file): network for file, network in zip(files, networks, strict=True)}
    return replace(_mapped(given, lambda file: moved.get(id(file), file)), warnings=tuple(warnings))


def _with_flags_of_definitions(given: Ingredients) -> Ingredients:
    """A solver takes its flags from its measurements, so each standard is given those of its definition's file."""
    networks = dict(given.networks)
    for use in (use for tier in given.chain.tiers for use in tier.uses):
        for file in _files_in(use.standard):
            own = networks[use.name]
            defined = doubts_of(file.network)[nearest_points(file.network.f, own.f)]
            if defined.any():
                networks[use.name] = with_doubts(own, doubts_of(own) | defined)
    return replace(given, networks=networks)


def _files_in(table: BaseModel) -> Iterator[NetworkFile]:
    for _, value in table:
        for each in value if isinstance(value, tuple) else (value,):
            if isinstance(each, NetworkFile):
                yield each


def _mapped(given: Ingredients, change: Callable[[skrf.Network], skrf.Network]) -> Ingredients:
    """The same with every network changed, wherever it stands."""

    def changed(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(changed, value))
        if not isinstance(value, NetworkFile):
            return value
        file = copy.copy(value)
        file.network = change(value.network)
        return file

    def in_table(table: Any) -> Any:
        return table.model_copy(update={key: changed(value) for key, value in table if key in table.model_fields_set})

    tiers = []
    for tier in given.chain.tiers:
        uses = tuple(replace(use, standard=in_table(use.standard)) for use in tier.uses)
        tiers.append(replace(tier, options=in_table(tier.options), uses=uses))
    terms: dict[int, Sequence[skrf.Network]] = {at: list(map(change, own)) for at, own in given.switch_terms.items()}
    networks = {name: change(network) for name, network in given.networks.items()}
    return Ingredients(replace(given.chain, tiers=tuple(tiers)), networks, terms)
