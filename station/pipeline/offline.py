"""Analysing a run that is already stored."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass

from station.pipeline.archive import AnalysisWriter
from station.pipeline.engine import Pipeline
from station.pipeline.result import Result
from station.pipeline.summary import Summary, WaferSummary
from station.plans.recipe import Recipe
from station.store.files import StorageError
from station.store.reader import Run
from station.store.writer import Busy, RunWriter


@dataclass(frozen=True)
class Reanalysis:
    wafer: WaferSummary
    analysis: int | None  # where the run holds these results; None if they were not stored
    identical_to: int | None = None  # an earlier analysis with the very same results


def analyse(run: Run, recipe: Recipe, warn: Callable[[str], None]) -> Iterator[Result]:
    """A later result for the same sweep replaces the earlier one."""
    pipeline = Pipeline(recipe, run.sweep)
    for sweep in run.sweeps(on_damage=warn):
        yield from pipeline.add(sweep)


def final_results(run: Run, recipe: Recipe, warn: Callable[[str], None]) -> list[Result]:
    return sorted({result.sweep: result for result in analyse(run, recipe, warn)}.values(), key=lambda each: each.sweep)


def current_results(run: Run, recipe: Recipe, warn: Callable[[str], None]) -> list[Result]:
    """Without those that a later attempt, or the stitching of bands, has replaced."""
    return list({(result.die, result.series): result for result in final_results(run, recipe, warn)}.values())


def reanalyse(run: Run, recipe: Recipe, warn: Callable[[str], None], on_result: Callable[[Result], None]) -> Reanalysis:
    """Add an analysis to the run, unless its latest is the very same, nothing came of it, or it is busy."""
    wafer = WaferSummary()
    with ExitStack() as stack:
        try:
            writer = stack.enter_context(RunWriter(run.path, existing=True))
            stored = AnalysisWriter(writer, recipe)
        except (Busy, StorageError) as obstacle:
            warn(f"the results are not stored: {obstacle}")
            stored = None
        for result in analyse(run, recipe, warn):
            wafer.add(Summary.of(result))
            on_result(result)
            if stored:
                stored.add(result)
        if stored is None:
            return Reanalysis(wafer, None)
        twin = stored.twin()
        if set(wafer.tally()) <= {"error"} or [twin] == run.analyses()[-1:]:
            stored.abandon()
            return Reanalysis(wafer, twin, twin)
        stored.commit()
        writer.pack(complete=run.complete)
        return Reanalysis(wafer, stored.number, twin)
