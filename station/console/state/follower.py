"""Analysing a stored run for the console, and then each new sweep as another process stores it."""

import threading
from collections.abc import Callable

from station.acquire.events import Analysed, Drifted, Event, Notice, Progress, Stored
from station.console.state.result_cache import ResultCache
from station.plans.places import Place
from station.store.contents import DRIFT, SKIPS, Sweep
from station.store.damage import losses
from station.store.reader import Damaged

_POLL_S = 0.5


class RunFollower:
    """A thread that goes through a run once, with one recipe, and emits the events that measuring it would."""

    def __init__(self, cache: ResultCache, drift_limit_db: float | None, emit: Callable[[Event], None]) -> None:
        self.state = "reading"  # then the run's own
        self._cache = cache
        self._limit_db = drift_limit_db
        self._emit = emit
        self._measured: set[Place] = set()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, name="follower", daemon=True)
        self._thread.start()

    def close(self, wait_s: float = 0.0) -> None:
        self._closed.set()
        self._thread.join(wait_s)

    def _work(self) -> None:
        try:
            self._follow()
        except Exception as error:
            self.state = "unreadable"
            self._emit(Notice(f"the run can no longer be followed: {error}", is_warning=True))

    def _follow(self) -> None:
        run = self._cache.run
        for text in losses(run):
            self._emit(Notice(text, is_warning=True))
        last_seen = 0
        while True:
            state = run.state  # first, so that a run that is called complete has all its sweeps listed
            skipped = len(run.numbers(SKIPS))
            unseen = [number for number in run.sweep_numbers() if number > last_seen]
            for number in unseen:
                if self._closed.is_set():
                    return
                last_seen = number
                try:
                    sweep = run.sweep(number)
                except Damaged as damage:
                    self._emit(Notice(str(damage), is_warning=True))
                    continue
                self._analyse(sweep)
                done = min(len(self._measured) + skipped, run.header.planned)
                self._emit(Progress(done, run.header.planned))
            if state != self.state:
                self.state = state
                self._emit(Notice(f"the run is {state}"))
            if state == "complete" or self._closed.wait(_POLL_S):
                return

    def _analyse(self, sweep: Sweep) -> None:
        self._emit(Stored.of(sweep))
        if sweep.purpose == "structure" and not sweep.rejected:
            self._measured.add(sweep.place)
        if sweep.is_drift_check and self._limit_db is not None:
            self._emit(Drifted(sweep.readings[DRIFT], self._limit_db))
        for result in self._cache.pipeline.add(sweep):
            self._emit(Analysed(result))
