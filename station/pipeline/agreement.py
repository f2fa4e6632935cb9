"""The lines of a run against their models: whether each die agrees, and one diagnosis for each structure."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.design.agreement import Agreement, MeasuredLines
from models.design.diagnosis import Diagnosis, diagnose
from station.pipeline.result import Result
from station.plans.places import Place
from station.plans.recipe import Recipe


@dataclass(frozen=True, eq=False)
class StructureAgreement:
    """One structure in one condition, on all its dies. A kit's lines count as one structure, as they share a gamma."""

    name: str
    agreements: Mapping[Result, Agreement]

    @cached_property
    def judged(self) -> list[Result]:
        """The results that can be judged, from the closest to the furthest. Those after a drift cannot."""
        results = [result for result, own in self.agreements.items() if own.differences and not result.suspect]
        return sorted(results, key=lambda result: self.agreements[result].worst.share)

    @property
    def beyond(self) -> list[Result]:
        return [result for result in self.judged if self.agreements[result].agrees is False]

    @property
    def typical(self) -> Result:
        """The middle one, so that a cause is what most dies share, and not one bad landing or a wafer's edge."""
        return self.judged[(len(self.judged) - 1) // 2] if self.judged else next(iter(self.agreements))

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        return None if self.typical.suspect else diagnose(self.agreements[self.typical])


def agreements_of(results: Sequence[Result], recipe: Recipe) -> dict[Result, Agreement]:
    """For each of the results that has a modelled line. The others may be partners of those."""
    by_place = {result.place: result for result in results}
    return {
        result: Agreement(_measured(result, recipe, by_place), result.geometry)
        for result in results
        if result.geometry and result.model
    }


def by_structure(agreements: Mapping[Result, Agreement]) -> list[StructureAgreement]:
    groups: defaultdict[object, dict[Result, Agreement]] = defaultdict(dict)
    for result, agreement in agreements.items():
        subject = result.structure if result.role == "device" else result.geometry
        groups[subject, replace(result.condition, repeat=1)][result] = agreement
    structures = []
    for group in groups.values():
        names = ", ".join(dict.fromkeys(result.structure for result in group))
        condition = replace(next(iter(group)).condition, repeat=1)
        structures.append(StructureAgreement(condition.label(names), group))
    return structures


def _measured(result: Result, recipe: Recipe, by_place: Mapping[Place, Result]) -> MeasuredLines:
    subject = recipe.subjects[result.structure]
    if recipe.kit and result.role != "device" and not subject.is_standard:  # one of the kit's own files, imported
        uses = [use for tier in recipe.kit.chain.tiers for use in tier.having("thru", "line")]
        return MeasuredLines(result.lines, [use.standard.length or 0.0 for use in uses])
    if subject.is_standard:
        kit = [each for each in recipe.subjects.values() if each.role in ("thru", "line", subject.role)]
        return MeasuredLines(result.lines, [each.length or 0.0 for each in kit if each.probe == subject.probe])
    names = [subject.name, *(() if subject.assemble_with else recipe.measured_with(subject))]
    lengths = [recipe.subjects[name].length or 0.0 for name in names]
    networks = []
    for name in names:
        part = by_place.get(Place(result.die, name, result.condition))
        if part is None or part.error or part.waiting or not np.array_equal(part.f_hz, result.f_hz):
            return MeasuredLines(result.lines, lengths)
        networks.append(part.network())
    return MeasuredLines(result.lines, lengths, networks)
