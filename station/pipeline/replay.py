"""The results of a stored run, read lazily and computed in pieces.

A first reading outlines the sweeps, and says at which moment of the run each result was last changed. Each is then
computed once, as of that moment, so it is the very result that live analysis came to, whichever process computes it.
"""

import pickle
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from analysis.errors import InputError
from station.pipeline.analyses import SOFTWARE, recipe_for
from station.pipeline.engine import Pipeline
from station.pipeline.outline import Entry, open_on_a_worker, read_outline, with_lost_checks
from station.pipeline.result import Result
from station.pipeline.workers import Workers
from station.plans.recipe import Recipe, recipe_digest
from station.plans.sources import Sources
from station.store.contents import Sweep
from station.store.reader import Run

T = TypeVar("T")
Warn: TypeAlias = Callable[[str], None]
Advance: TypeAlias = Callable[[float], None]  # by this share of the run's work
_PIECE_SWEEPS = 100
_PIECE_BYTES = 8 * 2**20
_OUTLINING = 0.15  # about its share of the work
_worker = threading.local()  # a worker keeps its replay from one piece to the next


class _Due(NamedTuple):
    """A result to compute: that of sweep `number`, as of the moment when it was last changed."""

    moment: int  # how many sweeps had been stored
    number: int


def map_results(
    run: Run,
    recipe: Recipe,
    reduce: Callable[[Iterator[Result]], T],
    warn: Warn,
    *,
    current: bool = False,
    only: Callable[[Sweep], bool] = lambda _: True,
    workers: Workers | None = None,
    advance: Advance = lambda _: None,
) -> Iterator[T]:
    """What `reduce` makes of each piece of the results. With `workers`, it and what it returns must pickle.

    `current` leaves out the results that a later attempt, or the stitching of bands, has replaced. `only` chooses
    among the sweeps, which it sees without their data.
    """
    entries = read_outline(run, warn, workers, lambda share: advance(_OUTLINING * share))
    entries = with_lost_checks(run, entries, is_monitored=recipe.is_monitored)
    sizes = {entry.sweep.number: entry.size for entry in entries if only(entry.sweep)}
    due = [each for each in _due(entries, recipe, current=current) if each.number in sizes]
    pieces = list(_pieces(due, sizes))
    if workers:
        job = _Job(
            path=run.paths.packed,
            run_id=run.header.run_id,
            plan=recipe.plan,
            changes=recipe.sources,
            software=SOFTWARE,
            entries=zlib.compress(pickle.dumps(entries)),
        )
        outcomes = workers.map(_work, ((job, piece, reduce) for piece in pieces))
    else:
        replay = _Replay(run, recipe, entries)
        outcomes = (replay.compute(piece, reduce) for piece in pieces)
    for outcome in outcomes:
        advance((1 - _OUTLINING) / len(pieces))
        yield outcome


def each_result(
    run: Run, recipe: Recipe, warn: Warn, *, current: bool = False, only: Callable[[Sweep], bool] = lambda _: True
) -> Iterator[Result]:
    """The results one by one, computed in this process. They come in the order in which they were last changed."""
    for piece in map_results(run, recipe, list, warn, current=current, only=only):
        yield from piece


def final_results(run: Run, recipe: Recipe, warn: Warn) -> list[Result]:
    """The last result of every sweep, in the order measured."""
    return sorted(each_result(run, recipe, warn), key=lambda each: each.sweep)


def current_results(run: Run, recipe: Recipe, warn: Warn) -> list[Result]:
    """The results that count, in the order measured: none that a later attempt or a stitched one has replaced."""
    return sorted(each_result(run, recipe, warn, current=True), key=lambda each: each.sweep)


def _due(entries: Sequence[Entry], recipe: Recipe, *, current: bool) -> list[_Due]:
    """Goes through the run as live analysis did, but computes nothing, to learn when each result last changed."""
    pipeline = Pipeline(recipe, _never_loaded)
    moments = {}  # by sweep
    latest = {}  # sweeps, by die and series
    for moment, entry in enumerate(entries, 1):
        sweep = entry.sweep
        for number in pipeline.note(sweep):
            moments[number] = moment
        if sweep.number in moments:
            latest[sweep.die, pipeline.series(sweep)] = sweep.number
    numbers = latest.values() if current else moments.keys()
    return sorted(_Due(moments[number], number) for number in numbers)


def _never_loaded(number: int) -> Sweep:
    raise AssertionError(f"noting sweep {number} needs no data")


def _pieces(due: Iterable[_Due], sizes: dict[int, int]) -> Iterator[list[_Due]]:
    """Cuts the work into pieces that are small in number and in bytes."""
    piece: list[_Due] = []
    size = 0
    for each in due:
        piece.append(each)
        size += sizes[each.number]
        if len(piece) >= _PIECE_SWEEPS or size >= _PIECE_BYTES:
            yield piece
            piece = []
            size = 0
    if piece:
        yield piece


class _Replay:
    """A pipeline that is told of the run's sweeps up to any moment. Going back starts it anew."""

    def __init__(self, run: Run, recipe: Recipe, entries: Sequence[Entry]) -> None:
        self._run = run
        self._recipe = recipe
        self._entries = entries
        self._start()

    def compute(self, piece: Sequence[_Due], reduce: Callable[[Iterator[Result]], T]) -> T:
        with self._run.held_open():
            return reduce(map(self._result, piece))

    def _start(self) -> None:
        self._pipeline = Pipeline(self._recipe, self._run.sweep)
        self._moment = 0

    def _result(self, due: _Due) -> Result:
        if due.moment < self._moment:
            self._start()
        for entry in self._entries[self._moment : due.moment]:
            self._pipeline.note(entry.sweep)
        self._moment = due.moment
        return self._pipeline.result(self._run.sweep(due.number))


@dataclass(frozen=True)
class _Job:
    """All that a worker needs to set up the same replay. It reads the run's data itself."""

    path: Path
    run_id: str
    plan: Sources | None
    changes: Sources | None
    software: str
    entries: bytes  # the outline, pickled and compressed

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Equal for the jobs that one replay can serve."""
        return self.path, self.run_id, recipe_digest(self.plan, self.changes), self.entries


def _work(job: _Job, piece: Sequence[_Due], reduce: Callable[[Iterator[Result]], T]) -> T:
    """Computes one piece, on a worker."""
    if job.software != SOFTWARE:
        raise InputError(f"a worker has {SOFTWARE}, and this is {job.software}; install the same on every machine")
    if getattr(_worker, "key", None) != job.key:
        run = open_on_a_worker(job.path)
        if run.header.run_id != job.run_id:
            raise InputError(f"{job.path}: is another run on a worker than it is here")
        entries = pickle.loads(zlib.decompress(job.entries))  # made by `map_results`, never read from a file
        _worker.replay = _Replay(run, recipe_for(run, job.changes, job.plan), entries)
        _worker.key = job.key
    return _worker.replay.compute(piece, reduce)
