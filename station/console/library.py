"""Results on demand. A run is kept as summaries; a result's arrays are worked out again when it is shown."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, replace

from analysis.errors import InputError
from station.pipeline.engine import Pipeline
from station.pipeline.result import Result
from station.pipeline.summary import Summary
from station.plans.recipe import Recipe
from station.store.reader import Run

_KEPT_RESULTS = 8
_KEPT_SWEEPS = 300  # in the pipeline's books, before it starts afresh


@dataclass(frozen=True, eq=False, slots=True)
class Entry:
    """All that is remembered of a result."""

    summary: Summary
    inputs: tuple[int, ...]
    suspect: str = ""


class Library:
    """`enter` may be called on any thread, and `result` on one at a time."""

    def __init__(self, run: Run, recipe: Recipe, name: str = "") -> None:
        self.run, self.recipe, self.name = run, recipe, name
        self._recent: OrderedDict[Entry, Result] = OrderedDict()
        self._lock = threading.Lock()
        self._start_afresh()

    def enter(self, result: Result) -> Entry:
        entry = Entry(Summary.of(result), result.inputs, result.suspect)
        self._keep(entry, result)
        return entry

    def result(self, entry: Entry) -> Result:
        """The same sweeps always give the same result, so it is made from just those that went into it."""
        with self._lock:
            result = self._recent.get(entry)
        if result is None:
            result = self._replay(entry) if len(self._fed) < _KEPT_SWEEPS else None
            if result is None or result.inputs != entry.inputs:  # what was fed before has had a say
                self._start_afresh()
                result = self._replay(entry)
            if result.inputs != entry.inputs:
                raise InputError(
                    f"{self.run.path}: sweep {entry.summary.sweep} no longer gives the result that it gave"
                )
            result = replace(result, suspect=entry.suspect)
        self._keep(entry, result)
        return result

    def _start_afresh(self) -> None:
        self._pipeline, self._fed = Pipeline(self.recipe, self.run.sweep), set[int]()

    def _replay(self, entry: Entry) -> Result:
        """Standards that were fed before stay, so that their calibration is solved once."""
        wanted = self.run.sweep(entry.summary.sweep)
        for number in entry.inputs:
            if number == wanted.number or number not in self._fed:
                self._fed.add(number)
                self._pipeline.note(wanted if number == wanted.number else self.run.sweep(number))
        return self._pipeline.result(wanted)

    def _keep(self, entry: Entry, result: Result) -> None:
        with self._lock:
            self._recent[entry] = result
            self._recent.move_to_end(entry)
            while len(self._recent) > _KEPT_RESULTS:
                self._recent.popitem(last=False)
