"""A solved calibration, and correcting devices with it. Kits, live runs and reanalyses all come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import skrf

from analysis.calibration.report import Report, report
from analysis.calibration.result import Calibration
from analysis.errors import faults_of
from analysis.lines.line import Line
from analysis.uncertainty.monte_carlo import Ensemble, Finding, Trial
from station.pipeline.devices import Device, Request, correct_device
from station.pipeline.restating import with_lengths
from station.pipeline.tiers import solve_tiers
from station.plans.chain import Chain
from station.plans.kit import Kit, SwitchTerms

_ONLY_CORRECT = Request()


class Solved:
    """A chain, solved from the measurements of its standards. One with no correcting tier passes data through.

    If the chain states a scatter, error bands come from twins: the chain solved again from disturbed measurements.
    """

    def __init__(self, chain: Chain, networks: Mapping[str, skrf.Network], switch_terms: SwitchTerms) -> None:
        self.chain = chain
        self._networks = networks
        self._stages = solve_tiers(chain.tiers, networks, switch_terms)
        self.calibration = self._stages[-1] if self._stages else None
        correcting = [place for place, tier in enumerate(chain.tiers) if tier.method.solve]
        self.reports = [self._report(place, switch_terms) for place in correcting]
        self._ensemble = Ensemble(chain.scatter, self.calibration, self._twin) if chain.scatter else None
        self.lines = self._own_lines()

    @property
    def warnings(self) -> list[str]:
        return [f"{each.method}: {warning}" for each in self.reports for warning in each.warnings]

    def standard(self, name: str) -> Device:
        """One of its own standards, corrected by the tiers up to the first that uses it."""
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
        owners = [self, *others] if others else [self for _ in raws]
        device = correct_device([owner.calibration for owner in owners], self.chain, raws, request)
        if self._ensemble is None:
            return device

        def repeat(twin: Calibration | None, trial: Trial) -> list[Finding]:
            disturbed = replace(request, lengths=tuple(map(trial.length, request.lengths)))
            twins = [twin if owner is self else owner.calibration for owner in owners]
            again = correct_device(twins, self.chain, [trial.remeasure(raw) for raw in raws], disturbed)
            return [Finding(again.network.s, again.lines)]

        band95, lines = self._ensemble.bands([Finding(device.network.s, device.lines)], repeat)[0]
        return replace(device, lines=lines, band95=band95)

    def _own_lines(self) -> Mapping[str, Line]:
        """The parameters of the calibration's lines, with error bands if there is a scatter."""
        lines = self.calibration.lines if self.calibration else {}
        if self._ensemble is None or not lines:
            return lines

        def repeat(twin: Calibration | None, _: Trial) -> list[Finding]:
            return [Finding(None, twin.lines if twin else {})]

        _, with_bands = self._ensemble.bands([Finding(None, lines)], repeat)[0]
        return with_bands

    def _twin(self, trial: Trial) -> Calibration | None:
        """The chain, solved from the standards as one trial of the uncertainty measures them."""
        networks = {name: trial.remeasure(self._networks[name]) for name in self.chain.names}
        stages = solve_tiers([with_lengths(tier, trial.length) for tier in self.chain.tiers], networks, {})
        return stages[-1] if stages else None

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
