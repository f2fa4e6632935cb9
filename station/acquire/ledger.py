"""The sequencer's view of the store: what is done, and making a sweep durable."""

from analysis.arrays import Complex
from drivers.vna import Measurement
from station.plans.schedule import Step
from station.store.contents import SKIPS, SWEEPS, Sweep, now, numbered, place_attributes
from station.store.reader import Run
from station.store.records import Record
from station.store.writer import RunWriter


class RunLedger:
    def __init__(self, writer: RunWriter) -> None:
        run = Run(writer.path)
        self._writer = writer
        self._last = {group: max(run.numbers(group), default=0) for group in (SWEEPS, SKIPS)}
        self.damage: list[str] = []  # a damaged sweep counts as not measured
        places = {sweep.number: (sweep.die, sweep.structure) for sweep in run.sweeps(self.damage.append)}
        self.earlier_sweeps = list(places)
        self.done = set(places.values()) | run.skipped()

    @property
    def is_empty(self) -> bool:
        return not any(self._last.values())

    def store(self, step: Step, measurement: Measurement, switch_terms: Complex | None) -> int:
        number = self._last[SWEEPS] + 1
        sweep = Sweep(number, *step.key, now(), measurement.f_hz, measurement.s, measurement.settings, switch_terms)
        self._put(SWEEPS, step, sweep.to_record())
        return number

    def skip(self, step: Step) -> None:
        if step.structure.is_standard:  # it stays to be done, so a resumed run offers it again
            return
        self._put(SKIPS, step, Record(place_attributes(*step.key) | {"time": now()}))

    def _put(self, group: str, step: Step, record: Record) -> None:
        self._writer.put(numbered(group, self._last[group] + 1), record)
        self._last[group] += 1
        self.done.add(step.key)
