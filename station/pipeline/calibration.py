"""A solved calibration, and correcting devices with it. Kits, live runs and reanalyses all come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import skrf

from analysis.arrays import Mask
from analysis.calibration.report import Report, report
from analysis.calibration.result import Calibration, amended, tiers_of
from analysis.carried import with_doubts
from analysis.doubts import Doubt
from analysis.errors import faults_of
from analysis.lines.line import Line
from analysis.uncertainty.evidence import NO_REPEATS
from analysis.uncertainty.scatter import Scatter
from analysis.verification.leakage import is_near_the_floor
from station.pipeline.device_bands import with_bands, with_linear_bands
from station.pipeline.devices import Device, Request, correct_device
from station.pipeline.error_bars import Basis, ErrorBars
from station.pipeline.solved_tiers import solved_tiers
from station.pipeline.tiers import solve_tiers
from station.pipeline.trials import Trials
from station.pipeline.verifying import leakage_in, weigh_evidence
from station.plans.chain import Chain
from station.plans.kit import Kit, SwitchTerms

_ONLY_CORRECT = Request()


class Solved:
    """A chain, solved from the measurements of its standards. One with no correcting tier passes data through.

    Attributes:
        trust: What shows the solution to be right. If a verification standard fails, all that it corrects is flagged.
        leakage: The floor that its reflects show, if they show one.
        lines: Those of its calibration, with error bands if the chain has an uncertainty.
        band_basis: What those bands rest on, in words.
    """

    def __init__(self, chain: Chain, networks: Mapping[str, skrf.Network], switch_terms: SwitchTerms) -> None:
        self.chain = chain
        self._networks = networks
        self._stages = solve_tiers(chain.tiers, networks, switch_terms)
        self.calibration = self._stages[-1] if self._stages else None
        correcting = [place for place, tier in enumerate(chain.tiers) if tier.method.solve and self._stages[place]]
        self.reports = [self._report(place, switch_terms) for place in correcting]

        self.tiers = solved_tiers(chain.tiers, self.calibration, networks, switch_terms) if self.calibration else []
        usable = self.calibration.doubts == 0 if self.calibration else np.ones(0, dtype=bool)
        verifiers = [use for use in chain.verifiers if use.name in networks]  # a run may not have come to them yet
        scatter = chain.scatter or (Scatter(estimate=True) if verifiers else None)
        self._bars = ErrorBars(scatter, self.tiers, networks, usable) if scatter else None
        self._trials: Trials | None = None
        self.leakage = leakage_in(self.tiers, usable)
        suspect = next((each.suspect for each in self.reports if each.suspect), None)
        self.trust = weigh_evidence(verifiers, networks, self.tiers, self._bars, usable=usable, suspect=suspect)
        if self.trust.is_refuted:
            self._flag_the_whole()
        self.lines = self._own_lines()
        self.band_basis = self._bars.basis().statement if self._bars and chain.scatter and self.tiers else ""

    @property
    def warnings(self) -> list[str]:
        warnings = [f"{each.method}: {warning}" for each in self.reports for warning in each.warnings]
        for each in self.trust.verifications:
            if each.outcome == "fail":
                warnings.append(
                    f"the verification standard {each}, so every result is flagged; land on it again and check its"
                    " definition, and if it still fails, check the calibration's standards and measure them again."
                    " A near miss may be the scatter of the contacts, which counts only where it is stated under"
                    " [uncertainty], or shown by three lines"
                )
            elif each.outcome == "inconclusive":
                warnings.append(f"the verification standard {each}")
        if self.trust.level == "failed" and not warnings:
            warnings.append(f"the calibration is not to be trusted, as {self.trust.reason}")
        return warnings

    def standard(self, name: str) -> Device:
        """One of its own standards, corrected by the tiers up to the first that uses it; to verify, by them all."""
        if not self.chain.tiers_using(name):
            return self._device([self._networks[name]], _ONLY_CORRECT, [self])
        tier = self.chain.tiers_using(name)[0]
        stage = self._stages[self.chain.tiers.index(tier)]
        assert stage is not None
        device = correct_device([stage], self.chain, [self._networks[name]], _ONLY_CORRECT)
        is_line = any(use.name == name for use in tier.having("thru", "line"))
        if not (is_line and tier.method.finds_lines):
            return device
        if self.calibration and stage.lines is self.calibration.lines:
            return replace(device, lines=self.lines)  # the same lines, with their error bands
        return replace(device, lines=stage.lines)

    def device(
        self, raws: Sequence[skrf.Network], request: Request = _ONLY_CORRECT, others: Sequence["Solved"] = ()
    ) -> Device:
        """The first of `raws`, corrected. The rest are its partner lines, or complete an assembly.

        `others` correct the rest, where those were measured under another calibration.
        """
        if self.chain.scatter and self.calibration is None and any(tier.method.extends for tier in self.chain.tiers):
            return Solved(self.chain, {raws[0].name: raws[0]}, {}).device(raws, request)  # solved on the device's grid
        device = self._device(raws, request, [self, *others] if others else [self for _ in raws])
        if self.leakage is None:
            return device
        floor = self.leakage.at(device.network.f)
        return _flagged(device, Doubt.LEAKAGE.where(is_near_the_floor(device.network.s, floor)))

    def _device(self, raws: Sequence[skrf.Network], request: Request, owners: Sequence["Solved"]) -> Device:
        device = correct_device([owner.calibration for owner in owners], self.chain, raws, request)
        if any(owner.trust.is_refuted for owner in owners):
            device = _flagged(device, Doubt.VERIFICATION.where(np.ones(len(device.doubts), dtype=bool)))
        if self.chain.scatter:
            device = self._with_bands(device, raws, request, owners)
        return replace(device, worked={})

    def _with_bands(
        self, device: Device, raws: Sequence[skrf.Network], request: Request, owners: Sequence["Solved"]
    ) -> Device:
        bases = []
        measured = []
        for place, (owner, raw) in enumerate(zip(owners, raws, strict=True)):
            assert owner._bars is not None
            bases.append(owner._bars.basis(request.repeats if owner is self else NO_REPEATS, raw, request.port))
            measured.append(owner._bars.corrected(bases[-1], raw, place, request.port))

        if not bases[0].sizes:  # bands of zero would pass for certainty
            return replace(device, band_basis=bases[0].statement)

        # The derivative formula mixes neighbouring points, which only trials follow. Those take whole sweeps.
        wants_trials = bases[0].scatter.trials or (request.lengths and request.z0_method == "derivative")
        is_whole = all(raw.s.shape[:2] == (len(tier.f_hz), tier.ports) for raw in raws for tier in self.tiers)
        if not (wants_trials and is_whole):
            return with_linear_bands(device, measured, self.chain, request, bases[0])
        device = with_linear_bands(device, measured, self.chain, replace(request, budget=True), bases[0])
        return self._trials_for(bases[0]).device(device, [owner.calibration for owner in owners], raws, request)

    def _trials_for(self, basis: Basis) -> Trials:
        if self._trials is None or self._trials.basis is not basis:
            self._trials = Trials(self.chain, self._networks, self.calibration, basis)
        return self._trials

    def _own_lines(self) -> Mapping[str, Line]:
        lines = self.calibration.lines if self.calibration else {}
        if self._bars is None or self.chain.scatter is None or not lines:
            return lines
        basis = self._bars.basis()
        linear = {mode: with_bands(line, basis.linear.lines[mode], budget=True) for mode, line in lines.items()}
        return self._trials_for(basis).own_lines(linear) if self.chain.scatter.trials else linear

    def _flag_the_whole(self) -> None:
        if self.calibration is None:
            return
        last = tiers_of(self.calibration)[-1]
        flag = Doubt.VERIFICATION.where(np.ones(len(last.doubts), dtype=bool))
        lines = {mode: replace(line, doubts=line.doubts | flag) for mode, line in last.lines.items()}
        flagged = amended(self.calibration, doubts=last.doubts | flag, lines=lines)
        self._stages = [flagged if stage is self.calibration else stage for stage in self._stages]
        self.calibration = flagged
        self.reports[-1] = replace(self.reports[-1], usable_bands_hz=[])

    def _report(self, place: int, switch_terms: SwitchTerms) -> Report:
        """How good the tier at this place is."""
        tier = self.chain.tiers[place]
        stage = self._stages[place]
        assert stage is not None
        lines = tier.having("thru", "line")
        rest = [use for use in tier.uses if use not in lines]

        def without_line(index: int) -> Calibration:
            kept = [replace(use, role="line") for use in lines if use is not lines[index]]
            kept[0] = replace(kept[0], role="thru")
            tiers = (*self.chain.tiers[:place], replace(tier, uses=(*kept, *rest)))
            fewer = solve_tiers(tiers, self._networks, switch_terms)[-1]
            assert fewer is not None
            return fewer

        standards = [self._networks[use.name] for use in (*lines, *rest)]
        return report(stage, standards, without_line if tier.method.modes else None)


@dataclass(frozen=True, eq=False)
class SolvedKit:
    """A kit with its solution, and the warnings of both."""

    kit: Kit
    solved: Solved
    warnings: tuple[str, ...]


@lru_cache(maxsize=8)  # a recipe's kit is solved to check it, and then again by every pipeline that follows the recipe
def solve_kit(kit: Kit) -> SolvedKit:
    """Solve a kit. If its standards do not allow that, the InputError names the kit's file."""
    with faults_of(kit.label):
        solved = Solved(kit.chain, kit.networks, kit.switch_terms)
    return SolvedKit(kit, solved, (*solved.warnings, *kit.warnings))


def _flagged(device: Device, more: Mask) -> Device:
    """The device and its lines with more flags."""
    if not more.any():
        return device
    doubts = device.doubts | more
    lines = {mode: replace(line, doubts=line.doubts | more) for mode, line in device.lines.items()}
    return replace(device, network=with_doubts(device.network, doubts), doubts=doubts, lines=lines)
