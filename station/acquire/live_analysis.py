"""Analysis beside acquisition. It reads each sweep back from the store, exactly as a reanalysis would."""

import queue
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass

from station.acquire.events import Analysed, Notice, Observer
from station.pipeline.analyses import NewAnalysis, result_record
from station.pipeline.engine import Pipeline
from station.pipeline.latest import LatestBySeries
from station.pipeline.result import Result, Verdict
from station.pipeline.summary import tally
from station.plans.places import Die
from station.plans.recipe import Recipe
from station.store.contents import Sweep, numbered, recipe_name, results_group
from station.store.files import StorageError
from station.store.reader import Run
from station.store.writer import RunWriter


class SharedPipeline(Pipeline):
    """A run's pipeline, which one thread feeds while another asks it again for a result that was not kept.

    `add` works through `note` and `result`, so the lock is free between one result and the next.
    """

    def __init__(self, run: Run, recipe: Recipe) -> None:
        super().__init__(recipe, run.sweep)
        self.run = run
        self.recipe = recipe
        self._lock = threading.RLock()

    def note(self, sweep: Sweep) -> list[int]:
        with self._lock:
            return super().note(sweep)

    def result(self, sweep: Sweep) -> Result:
        with self._lock:
            return super().result(sweep)


@dataclass(frozen=True, slots=True)
class _SweepVerdict:
    """As much of a result as the final tally needs, so that a night's worth takes little memory."""

    sweep: int
    series: str
    die: Die
    verdict: Verdict


class LiveAnalysis:
    """A thread that analyses each sweep once it is stored, stores the results, and emits them.

    Nothing here can block or fail the caller, until `finish` waits for the backlog.
    """

    def __init__(
        self,
        writer: RunWriter,
        pipeline: SharedPipeline,
        emit: Observer,
        on_failed_verification: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._on_failed_verification = on_failed_verification
        self._writer = writer
        self._pipeline = pipeline
        self._emit = emit
        self._digest = pipeline.recipe.digest
        self._analysis = NewAnalysis(pipeline.run, pipeline.recipe)
        self._is_storing = True
        self._verdicts: LatestBySeries[_SweepVerdict] = LatestBySeries()
        self._backlog: queue.SimpleQueue[int | None] = queue.SimpleQueue()  # sweep numbers; None ends the thread
        self._thread = threading.Thread(target=self._work, name="analysis", daemon=True)
        self._thread.start()

    def submit(self, sweep: int) -> None:
        """Queue the stored sweep of this number."""
        self._backlog.put(sweep)

    def finish(self) -> None:
        """Wait for the backlog, then store the recipe, which marks the analysis as finished."""
        self._backlog.put(None)
        self._thread.join()
        if not self._is_storing:
            return
        verdicts = tally(each.verdict for each in self._verdicts.all())
        try:
            self._writer.put(recipe_name(self._analysis.number), self._analysis.recipe_record(verdicts))
        except StorageError as error:
            self._give_up_storing(error)

    def _work(self) -> None:
        while (number := self._backlog.get()) is not None:
            try:
                self._analyse(number)
            except Exception as error:
                self._emit(Notice(f"sweep {number} could not be analysed: {error}", is_warning=True))

    def _analyse(self, number: int) -> None:
        sweep = self._pipeline.run.sweep(number)
        for result in self._pipeline.add(sweep):
            series = sys.intern(result.series)
            self._verdicts.add(_SweepVerdict(result.sweep, series, result.die, result.verdict))
            if self._is_storing:
                self._store(result)
            self._emit(Analysed(result))
            if result.verification and result.verification.outcome == "fail":
                self._on_failed_verification(f"the verification standard {result.verification}")

    def _store(self, result: Result) -> None:
        name = numbered(results_group(self._analysis.number), result.sweep)
        try:
            record = result_record(result, self._digest)
            self._writer.put(name, record)
            self._analysis.checksums[result.sweep] = record.checksum
        except StorageError as error:
            self._give_up_storing(error)

    def _give_up_storing(self, error: StorageError) -> None:
        """Results can be computed again and sweeps cannot, so what room there is goes to the sweeps."""
        self._is_storing = False
        self._writer.drop_analysis(self._analysis.number)
        self._emit(Notice(f"results are no longer stored; `station reanalyze` restores them: {error}", is_warning=True))
