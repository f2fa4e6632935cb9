"""Correcting a run's sweeps, each with the calibration that holds for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import skrf

from analysis.calibration.report import Report
from analysis.grids import nearest_points
from analysis.networks import one_ports
from analysis.uncertainty.evidence import Pair, Repeats
from analysis.verification.leakage import Leakage, over_bands
from analysis.verification.outcome import Verification
from analysis.verification.trust import WEAKEST_FIRST, Trust
from station.pipeline.calibration import Solved, solve_kit
from station.pipeline.catalogue import Catalogue, Repeated, Standards
from station.pipeline.devices import Device, Request
from station.pipeline.interpolating import Interpolator
from station.pipeline.stitching import Seam, stitch
from station.plans.chain import Chain
from station.plans.kit import Kit
from station.plans.on_wafer import OnWafer
from station.plans.one_grid import Ingredients, on_one_grid
from station.plans.recipe import Recipe
from station.plans.structures import Subject
from station.store.contents import Sweep

_KEPT_CALIBRATIONS = 8


@dataclass(frozen=True)
class RunCalibration:
    """A solved calibration, with the sweeps of the run that went into it."""

    solved: Solved
    inputs: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    oldest: str | None = None  # the time of its first standard
    interpolator: Interpolator | None = None  # if the recipe asks for that


@dataclass(frozen=True)
class Corrected:
    """A corrected structure in one band, or stitched over several."""

    device: Device
    calibration: RunCalibration  # of the band measured last
    inputs: frozenset[int]  # every sweep that went into it
    warnings: tuple[str, ...]
    trust: Trust  # in the least trusted of its bands
    leakage: Leakage | None
    verification: Verification | None = None  # its outcome, if it is a verification standard
    seams: tuple[Seam, ...] = ()

    @property
    def reports(self) -> tuple[Report, ...]:
        """Those of its calibration. Their details that run over frequency are given at the device's points."""
        solved = self.calibration.solved
        if solved.calibration is None or self.seams or np.array_equal(solved.calibration.f_hz, self.device.network.f):
            return tuple(solved.reports)
        points = nearest_points(solved.calibration.f_hz, self.device.network.f)
        reports = []
        for report in solved.reports:
            curves = {name: value[points] for name, value in report.details.items() if isinstance(value, np.ndarray)}
            reports.append(replace(report, details={**report.details, **curves}))
        return tuple(reports)


class KitFile(NamedTuple):
    """What an imported sweep is in the recipe's kit. Both are None for a sweep that is not one of its files."""

    role: str | None
    standard: str | None  # also None for switch terms, and for one port's half of a standard


def kit_file(recipe: Recipe, sweep: Sweep) -> KitFile:
    """Knows a kit's own files again among imported sweeps, by their checksums."""
    kit = recipe.kit
    if kit is None:
        return KitFile(None, None)
    file = recipe.kit_files.get(sweep.source.get("sha256", ""), "")
    return KitFile(kit.roles.get(file), kit.names.get(file))


class Corrector:
    """Corrects sweeps as of the catalogue's present state, and keeps the last few calibrations that it solved.

    Its methods raise `Waiting` where a standard or a partner has not been measured yet.
    """

    def __init__(self, recipe: Recipe, catalogue: Catalogue, load: Callable[[int], Sweep]) -> None:
        self._recipe = recipe
        self._catalogue = catalogue
        self._load = load
        self._kept: dict[tuple[int, ...], RunCalibration] = {}  # by the sweeps that went into each
        self._kit: RunCalibration | None = None
        self._repeats = lru_cache(maxsize=2)(self._load_repeats)  # they change only at a check or a repeat

    def correct(self, sweeps: Sequence[Sweep], subject: Subject | None) -> Corrected:
        """One structure, from its sweep in each band."""
        bands = [self._correct_band(sweep, subject) for sweep in sweeps]
        if len(bands) == 1:
            return bands[0]
        device, seams = stitch([band.device for band in bands])
        return Corrected(
            device=device,
            calibration=bands[-1].calibration,
            inputs=frozenset().union(*(band.inputs for band in bands)),
            warnings=tuple(text for band in bands for text in band.warnings),
            trust=min((band.trust for band in bands), key=lambda trust: WEAKEST_FIRST.index(trust.level)),
            leakage=over_bands([(band.device.network.f, band.leakage) for band in bands]),
            seams=seams,
        )

    def _correct_band(self, sweep: Sweep, subject: Subject | None) -> Corrected:
        calibration = self._calibration(sweep)
        partners = self._catalogue.partners(sweep, self._recipe.measured_with(subject) if subject else [])
        inputs = {sweep.number, *partners, *calibration.inputs}
        standard = self._standard_name(sweep, calibration)
        if standard:
            device = calibration.solved.standard(standard)
        else:
            partner_sweeps = [self._load(number) for number in partners]
            theirs = [self._calibration(each) for each in partner_sweeps]  # they may be from before a recalibration
            networks = [each.network() for each in (sweep, *partner_sweeps)]
            request = self._request(subject)
            if calibration.solved.chain.scatter:
                request = replace(request, repeats=self._repeats(self._catalogue.repeated_by(sweep)))
            device = _device(calibration, theirs, networks, request)
            for each in theirs:
                inputs.update(each.inputs)
        trust = calibration.solved.trust
        verification = next((each for each in trust.verifications if each.name == standard), None)
        warnings = (*calibration.warnings, *device.warnings)
        return Corrected(
            device, calibration, frozenset(inputs), warnings, trust, calibration.solved.leakage, verification
        )

    def _load_repeats(self, numbers: Repeated) -> Repeats:
        def pair(sweeps: tuple[int, int]) -> Pair:
            return self._load(sweeps[0]).s, self._load(sweeps[1]).s

        return Repeats([pair(each) for each in numbers.landings], pair(numbers.air) if numbers.air else None)

    def _standard_name(self, sweep: Sweep, calibration: RunCalibration) -> str | None:
        """The name of the standard that this very sweep is in its calibration, if it is one."""
        if self._catalogue.is_standard(sweep) and sweep.number in calibration.inputs:
            return sweep.structure
        return kit_file(self._recipe, sweep).standard

    def _request(self, subject: Subject | None) -> Request:
        if subject is None or subject.is_standard:
            return Request(port=self._recipe.port)
        lines = [subject]
        if not subject.assemble_with:
            lines += [self._recipe.subjects[name] for name in self._recipe.measured_with(subject)]
        lengths = tuple(line.length for line in lines if line.length)
        group = self._recipe.line_groups.get(subject.name, ())
        estimates = [line.eps_estimate for line in group if line.eps_estimate]
        z0_methods = [line.z0_method for line in group if "z0_method" in line.model_fields_set]
        return Request(
            lengths=lengths if len(lengths) == len(lines) else (),
            eps_estimate=estimates[0] if estimates else subject.eps_estimate,
            z0_method=z0_methods[0] if z0_methods else subject.z0_method,
            grouped=bool(group),
            pairs=subject.pairs,
            assembled=bool(subject.assemble_with),
            port=self._recipe.port,
        )

    def _calibration(self, sweep: Sweep) -> RunCalibration:
        described = self._recipe.calibrations.get(sweep.ports)
        if kit_file(self._recipe, sweep).role is None:  # a kit's own file for one port may be that of either
            described = self._recipe.calibrations.get(self._recipe.calibrated_ports(sweep.ports))
        if described is None:
            return RunCalibration(Solved(Chain(()), {}, {}))
        if isinstance(described, Kit):
            return self._of_kit(described)

        standards = self._catalogue.standards(sweep, described)
        key = (sweep.ports, *standards.numbers.values(), standards.switch_terms or 0)
        if key not in self._kept:
            if len(self._kept) >= _KEPT_CALIBRATIONS:
                oldest = next(iter(self._kept))
                del self._kept[oldest]
            self._kept[key] = self._solve(described, standards)
        return self._kept[key]

    def _of_kit(self, kit: Kit) -> RunCalibration:
        if self._kit is None:
            solved = solve_kit(kit)
            interpolator = self._interpolator(solved.solved, Ingredients(kit.chain, kit.networks, kit.switch_terms))
            self._kit = RunCalibration(solved.solved, warnings=solved.warnings, interpolator=interpolator)
        return self._kit

    def _interpolator(self, solved: Solved, ingredients: Ingredients) -> Interpolator | None:
        return Interpolator(solved, ingredients) if self._recipe.interpolate and solved.calibration else None

    def _solve(self, described: OnWafer, standards: Standards) -> RunCalibration:
        sweeps = {name: self._load(number) for name, number in standards.numbers.items()}
        inputs = list(standards.numbers.values())
        switch_terms = {}
        warnings = []
        if described.chain.tiers[0].method.switched:
            if standards.switch_terms:
                carrier = self._load(standards.switch_terms)
                assert carrier.switch_terms is not None
                switch_terms[0] = one_ports(carrier.f_hz, carrier.switch_terms, "switch terms")
                inputs.append(carrier.number)
            else:
                warnings.append("no sweep was stored with switch terms, so none were applied")
        networks = {name: sweep.network() for name, sweep in sweeps.items()}
        given = on_one_grid(Ingredients(described.chain, networks, switch_terms), interpolate=self._recipe.interpolate)
        solved = Solved(given.chain, given.networks, given.switch_terms)
        return RunCalibration(
            solved=solved,
            inputs=tuple(inputs),
            warnings=(*warnings, *given.warnings, *solved.warnings),
            oldest=min((sweep.time for sweep in sweeps.values()), default=None),
            interpolator=self._interpolator(solved, given),
        )


def _device(
    own: RunCalibration, theirs: Sequence[RunCalibration], networks: Sequence[skrf.Network], request: Request
) -> Device:
    """The first of `networks`, corrected by its `own` calibration. The rest are its partners, with `theirs`."""
    if own.interpolator is None:
        return own.solved.device(networks, request, [each.solved for each in theirs])
    others = []
    for calibration, network in zip(theirs, networks[1:], strict=True):
        interpolator = calibration.interpolator
        others.append(interpolator.for_grid_of(network).solved if interpolator else calibration.solved)
    return own.interpolator.for_grid_of(networks[0]).device(networks, request, others)
