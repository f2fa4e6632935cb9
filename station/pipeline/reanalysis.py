"""Adding an analysis to a stored run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Generic, Protocol, TypeVar

from station.pipeline.analyses import SOFTWARE, NewAnalysis, result_record
from station.pipeline.replay import Advance, Warn, map_results
from station.pipeline.result import Result
from station.pipeline.summary import Summary, WaferSummary
from station.pipeline.workers import Workers
from station.plans.recipe import Recipe
from station.store.contents import ANALYSES, numbered, recipe_name, results_group
from station.store.files import StorageError
from station.store.reader import Run
from station.store.records import Record, encode
from station.store.writer import Busy, RunWriter


class Collector(Protocol):
    """Keeps what a caller wants of each result, as the results of a whole run need not fit in memory."""

    def add(self, result: Result) -> None: ...


C = TypeVar("C", bound=Collector)


@dataclass(frozen=True)
class Reanalysis(Generic[C]):
    """What came of analysing a run again, and where that is stored."""

    wafer: WaferSummary
    collected: list[C]  # one for each piece of the work
    analysis: int | None  # where the run holds these results; None if they were not stored
    identical_to: int | None = None  # an earlier analysis with the very same results


@dataclass(frozen=True)
class _Piece(Generic[C]):
    """What is left of one piece of the results, once a worker has encoded and summarised them."""

    image: bytes  # an HDF5 file of the results, by sweep
    checksums: dict[int, str]
    summaries: list[Summary]
    collected: C


class _NotWorthStoring(Exception):
    """Ends the packing, and so leaves the run as it was."""


def finished_analysis(run: Run, recipe: Recipe) -> int | None:
    """The run's latest analysis, if this version made it by this recipe from all the sweeps that there are."""
    numbers = run.analyses()
    if not numbers:
        return None
    held = run.attributes(recipe_name(numbers[-1]))
    wanted = {"recipe_sha256": recipe.digest, "software": SOFTWARE, "sweeps": len(run.sweep_numbers())}
    if all(held.get(key) == value for key, value in wanted.items()):
        return numbers[-1]
    return None


def reanalyse(
    run: Run, recipe: Recipe, warn: Warn, collector: Callable[[], C], workers: Workers | None, advance: Advance
) -> Reanalysis[C]:
    """Analyse a run by a recipe, and store that in the run as a new analysis.

    Nothing is stored if the run's latest analysis is the very same, if every result is an error, or if the run is busy.
    """
    wafer = WaferSummary()
    collected = []

    def pieces(digest: str | None) -> Iterator[_Piece[C]]:
        reduce = partial(_reduce, digest, collector)
        for piece in map_results(run, recipe, reduce, warn, workers=workers, advance=advance):
            collected.append(piece.collected)
            for summary in piece.summaries:
                wafer.add(summary)
            yield piece

    def records(new: NewAnalysis) -> Iterator[tuple[str, bytes]]:
        for piece in pieces(recipe.digest):
            new.checksums |= piece.checksums
            yield results_group(new.number), piece.image
        verdicts = wafer.tally()
        has_only_errors = all(verdict == "error" for verdict in verdicts)
        twin = new.twin()
        for text in new.damage:
            warn(text)
        repeats_the_latest = twin is not None and twin == run.analyses()[-1]
        if has_only_errors or repeats_the_latest:
            raise _NotWorthStoring
        yield numbered(ANALYSES, new.number), encode({"recipe": new.recipe_record(verdicts)})

    try:
        writer = RunWriter(run.path, existing=True)
    except (Busy, StorageError) as obstacle:
        warn(f"the results are not stored; --out stores them elsewhere: {obstacle}")
        for _ in pieces(digest=None):
            pass  # going through them fills `wafer` and `collected`
        return Reanalysis(wafer, collected, analysis=None)
    with writer:
        new = NewAnalysis(run, recipe)
        try:
            writer.pack(complete=run.complete, more=records(new))
        except _NotWorthStoring:
            return Reanalysis(wafer, collected, analysis=new.twin(), identical_to=new.twin())
        return Reanalysis(wafer, collected, analysis=new.number, identical_to=new.twin())


def _reduce(digest: str | None, collector: Callable[[], C], results: Iterator[Result]) -> _Piece[C]:
    """`digest` is that of the recipe, or None where the results will not be stored."""
    records: dict[int, Record] = {}
    summaries = []
    collected = collector()
    for result in results:
        if digest:
            records[result.sweep] = result_record(result, digest)
        summaries.append(Summary.of(result))
        collected.add(result)
    return _Piece(
        image=encode({f"{number:06d}": record for number, record in records.items()}),
        checksums={number: record.checksum for number, record in records.items()},
        summaries=summaries,
        collected=collected,
    )
