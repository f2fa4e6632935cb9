"""The job of `station compare` on a run: every structure that has a model, held against it."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property

from analysis.errors import InputError
from models.design.agreement import Agreement
from station.jobs.arguments import File, Values, as_path, frequencies, outside_sweep
from station.jobs.result import listed, result_record
from station.jobs.runs import OfOneRun
from station.pipeline.agreement import StructureAgreement, agreements_of, by_structure
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import current_results
from station.pipeline.result import Result
from station.store.reader import Run


@result_record
class RunComparison(OfOneRun):
    """The current results of a run that have a geometry or a circuit."""

    results: Sequence[Result]
    at: tuple[float, ...]  # Hz; tables show only the points nearest to these
    agreements: Mapping[Result, Agreement] = field(default_factory=dict)  # of the results that are lines

    @cached_property
    def by_structure(self) -> list[StructureAgreement]:
        """For each structure, the dies that are `beyond` both tolerances, and the `diagnosis` of its typical die."""
        return by_structure(self.agreements)

    @property
    def structures(self) -> list[str]:
        return list(dict.fromkeys(result.structure for result in self.results))

    @property
    def summary(self) -> str:
        return f"{self.run.path}, {len(self.results)} results of {listed(self.structures)}"


def compare_run(run: File, *, at: Values = None) -> RunComparison:
    """Hold each structure of a run against its geometry or circuit, by the run's latest recipe."""
    stored = Run(as_path(run))
    wanted = frequencies(at)
    warnings: list[str] = []
    recipe = latest_recipe(stored)
    current = list(current_results(stored, recipe, warnings.append))
    results = [result for result in current if result.model or result.circuit]
    if not results:
        raise InputError(
            *warnings,
            f"{stored.path}: no analysed structure has a geometry or a circuit;"
            " give them one with `station reanalyze --recipe`",
        )
    for result in results:
        warnings += [*result.warnings, *outside_sweep(result.f_hz, wanted)]
    return RunComparison(
        run=stored,
        results=results,
        at=wanted,
        agreements=agreements_of(current, recipe),
        warnings=tuple(warnings),
        simulated=stored.header.simulated,
        inputs=(stored.path,),
    )
