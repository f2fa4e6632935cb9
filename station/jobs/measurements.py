"""The measurements that a job is given: files of S-parameters, scikit-rf networks, and waveforms."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf

from analysis.arrays import Real
from analysis.carried import carried_warnings
from analysis.errors import InputError
from analysis.formats.datasets import oddities
from analysis.formats.files import holds_networks, read_network, read_networks
from analysis.formats.waveforms import read_waveform
from analysis.grids import holds, within
from analysis.interpolation import onto_grid
from analysis.lines.modes import reorder_ports
from analysis.networks import SIMULATED_NOTE, impedance_is_known, is_simulated, left_out_warning, on_shared_grid
from analysis.text.units import TIME
from analysis.time_domain.waveform import Waveform
from station.jobs.arguments import File, Pairs, as_path, port_order

Source: TypeAlias = File | skrf.Network
Sources: TypeAlias = Source | Iterable[Source]


def network_from(source: Source, pairs: Pairs = None) -> skrf.Network:
    """The one network of a file, or a copy of a network, with its ports in the order of `pairs`."""
    network = _checked_copy(source) if isinstance(source, skrf.Network) else read_network(as_path(source))
    if pairs is None:
        return network
    return reorder_ports(network, port_order(pairs))


def networks_from(source: Source) -> list[skrf.Network]:
    """Every network of a file, such as each bias of an MDM file."""
    if isinstance(source, skrf.Network):
        return [_checked_copy(source)]
    return read_networks(as_path(source))


def is_network(source: Source) -> bool:
    """Whether it holds S-parameters, and not a waveform or a run."""
    return isinstance(source, skrf.Network) or holds_networks(as_path(source))


def name_of(source: Source) -> str:
    """A file's name without its folder, or a network's own."""
    if isinstance(source, skrf.Network):
        return source.name or "network"
    return as_path(source).name


def label_of(source: Source) -> str:
    """A file's whole path, or a network's name, for an error."""
    return name_of(source) if isinstance(source, skrf.Network) else str(source)


def files_among(*sources: object) -> tuple[Path, ...]:
    return tuple(Path(each) for each in sources if isinstance(each, str | os.PathLike))


def tell_apart(networks: Sequence[skrf.Network], sources: Sequence[Source]) -> None:
    """Rename networks that share a name: files of several folders get their paths, and any others a number."""
    if _are_distinct(networks):
        return
    for network, source in zip(networks, sources, strict=True):
        network.name = label_of(source)
    if not _are_distinct(networks):
        for number, network in enumerate(networks, 1):
            network.name = f"{network.name} #{number}"


def on_one_grid(networks: Sequence[skrf.Network], *, interpolate: bool) -> tuple[list[skrf.Network], list[str]]:
    """The networks on the grid that they share, with warnings about what that took.

    If they share none, `interpolate` puts them on the grid of the one with the longest steps, as far as all reach.
    """
    fewest = min(networks, key=lambda network: len(network.f))
    if not interpolate or all(holds(network.f, fewest.f) for network in networks):
        return on_shared_grid(networks)
    inside = [network.f[within(network.f, [each.f for each in networks])] for network in networks]
    f_hz = min(inside, key=len)
    if not len(f_hz):
        raise InputError(f"{fewest.name}: has no band in common with the other files, and nothing is extrapolated")
    moved, warnings = onto_grid(networks, f_hz, measured=len(networks))
    for network in networks:
        kept = np.flatnonzero(within(network.f, [f_hz]))
        if len(kept) < len(network.f):
            warnings.append(left_out_warning(network, kept, "nothing is extrapolated beyond the other files"))
    return moved, warnings


def simulation_warnings(networks: Iterable[skrf.Network]) -> list[str]:
    return [f"{network.name}: {SIMULATED_NOTE}" for network in networks if is_simulated(network)]


def tell_of_simulation(warnings: Iterable[str]) -> bool:
    """Whether any of these warnings says that its data is simulated."""
    return any(SIMULATED_NOTE in text for text in warnings)


def file_warnings(networks: Iterable[skrf.Network]) -> list[str]:
    """A warning for each network that is simulated, looks mislabelled, or may have lost its flags."""
    warnings = []
    for network in networks:
        warnings += simulation_warnings([network])
        warnings += [f"{network.name}: {text}" for text in oddities(network)]
        if network.comments is None and network.name.endswith("_subset"):  # as scikit-rf names a slice
            warnings.append(
                f"{network.name}: slicing a network by index drops its comments, and with them any flags or unknown"
                ' impedance; slice it like network["10-40ghz"], or copy its comments over'
            )
    return warnings


def inherited_warnings(networks: Iterable[skrf.Network]) -> list[str]:
    """What these networks carry, for a job that makes its result from the whole sweep between matched ends."""
    warnings = []
    for network in networks:
        warnings += carried_warnings(network, "and go into this result like the others")
        if not impedance_is_known(network):
            warnings.append(
                f"{network.name}: its reference impedance is unknown, so this holds between ends that match the"
                " calibration's lines, and not for 50 ohm; give the kit an [impedance]"
            )
    return warnings


def fit_warnings(network: skrf.Network, fitted_hz: Real) -> list[str]:
    """What a network carries, for a model that was fitted to it at these frequencies."""
    consequence = "and are fitted like the others, unless --start and --stop leave them out"
    return [*file_warnings([network]), *carried_warnings(network, consequence, band=fitted_hz)]


@dataclass(frozen=True, kw_only=True)
class WaveformReading:
    """How to read a waveform's file."""

    sample_interval: str | None = None  # for a file without a time axis
    channel: str | None = None  # a column, by title or number
    minus: str | None = None  # a column to subtract from it

    def read(self, source: Source) -> Waveform:
        if isinstance(source, skrf.Network):
            raise InputError(f"{name_of(source)}: holds S-parameters, where a waveform is needed")
        interval = None if self.sample_interval is None else TIME.parse(self.sample_interval)
        return read_waveform(as_path(source), interval, _as_text(self.channel), _as_text(self.minus))


def _as_text(column: object) -> str | None:
    return None if column is None else str(column)


def _are_distinct(networks: Sequence[skrf.Network]) -> bool:
    return len({network.name for network in networks}) == len(networks)


def _checked_copy(network: skrf.Network) -> skrf.Network:
    """A network from Python has not been through a file's reader, so it is checked here."""
    name = name_of(network)
    f_hz = network.f
    if not len(f_hz):
        raise InputError(f"{name}: has no frequency points")
    if not np.isfinite(f_hz).all() or f_hz[0] < 0 or np.any(np.diff(f_hz) <= 0):
        raise InputError(f"{name}: its frequencies must rise, from zero or above")
    undefined = np.count_nonzero(~np.isfinite(network.s).all(axis=(1, 2)))
    if undefined:
        raise InputError(f"{name}: {undefined} of its {len(f_hz)} points have no finite value; leave them out")
    copy = network.copy()
    copy.name = name
    return copy
