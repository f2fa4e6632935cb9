"""The sequencer's view of the store: what is done, and making a sweep durable.

Its state follows from the stored sweeps alone, so a resumed run knows all that the first sitting knew.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from station.plans.fields import PROBE_PORTS
from station.plans.places import Pass, Place
from station.plans.plan import Plan
from station.plans.schedule import Landing
from station.store.contents import SKIPS, SWEEPS, Sweep, now, numbered, place_attributes
from station.store.reader import Run
from station.store.records import Record
from station.store.writer import RunWriter


@dataclass
class Calibrated:
    """A pass since its standards were last begun."""

    number: int = 1
    standards: dict[Place, str] = field(default_factory=dict)  # with the time of each
    first_air: Sweep | None = None  # what drift is counted from
    air: Sweep | None = None
    monitor: Sweep | None = None  # its first sweep
    members: set[Place] = field(default_factory=set)
    unchecked: set[Place] = field(default_factory=set)  # measured since the last check for drift
    suspects: set[Place] = field(default_factory=set)
    alarm: str = ""


class RunLedger:
    def __init__(self, writer: RunWriter, plan: Plan) -> None:
        run = Run(writer.path)
        self._writer, self._plan = writer, plan
        self._standards = {each.name: each.ports for each in plan.structures if each.is_standard}
        self.last_pass: Pass | None = None
        self._last = {group: max(run.numbers(group), default=0) for group in (SWEEPS, SKIPS)}
        self.on_store: Callable[[Sweep], None] = lambda _: None
        self.passes: defaultdict[Pass, Calibrated] = defaultdict(Calibrated)
        self.done: set[Place] = set()
        self._rejected: set[Place] = set()
        self.damage: list[str] = []  # a damaged sweep counts as not measured
        self.earlier_sweeps = [self._note(sweep) for sweep in run.sweeps(self.damage.append)]
        self.done |= run.skipped()
        self.failed_before = self._rejected - self.done  # in an earlier sitting

    @property
    def is_empty(self) -> bool:
        return not any(self._last.values())

    def missing(self, landing: Landing) -> list[Place]:
        return [place for place in landing.places if place not in self.done]

    def store(self, sweep: Sweep) -> Sweep:
        """Gives it its number and its calibration. Returns once it is durable."""
        calibration = 1 if sweep.waveform else self.passes[sweep.vna_pass].number
        sweep = replace(sweep, number=self._last[SWEEPS] + 1, calibration=calibration)
        self._put(SWEEPS, sweep.to_record())
        self._note(sweep)
        self.on_store(sweep)
        return sweep

    def skip(self, landing: Landing, reason: str) -> None:
        if landing.is_standard:  # it stays to be done, so a resumed run offers it again
            return
        for place in self.missing(landing):
            self._put(SKIPS, Record(place_attributes(place) | {"time": now(), "reason": reason}))
            self.done.add(place)

    def renew(self, which: Pass, number: int | None = None) -> None:
        """The standards are to be measured again, and so is everything that drift has put in doubt."""
        old = self.passes[which]
        # If the old standards were unfinished or are in doubt themselves, nothing under them can be corrected.
        is_sound = len(old.standards) == list(self._standards.values()).count(which.ports)
        is_sound &= old.suspects.isdisjoint(old.standards)
        self.done -= (old.standards.keys() | old.suspects) if is_sound else old.members
        new = self.passes[which] = Calibrated(number or old.number + 1)
        probe = next(probe for probe, ports in PROBE_PORTS.items() if ports == which.ports)
        if not self._plan.calibrations[probe].is_raw:  # the VNA's own calibration is renewed only if these return
            new.first_air, new.monitor = old.first_air, old.monitor

    def _put(self, group: str, record: Record) -> None:
        self._writer.put(numbered(group, self._last[group] + 1), record)
        self._last[group] += 1

    def _note(self, sweep: Sweep) -> int:
        if sweep.rejected:
            self._rejected.add(sweep.place)
        if sweep.waveform is None:
            self.last_pass = sweep.vna_pass
            if sweep.calibration > self.passes[sweep.vna_pass].number:
                self.renew(sweep.vna_pass, sweep.calibration)
            if not sweep.rejected:
                self._note_in_pass(sweep, self.passes[sweep.vna_pass])
        if sweep.purpose == "structure" and not sweep.rejected:
            self.done.add(sweep.place)
        return sweep.number

    def _note_in_pass(self, sweep: Sweep, state: Calibrated) -> None:
        if sweep.purpose == "air":
            state.first_air, state.air = state.first_air or sweep, sweep
        elif self._is_monitor(sweep):
            state.monitor = state.monitor or sweep
        if sweep.is_drift_check:
            state.suspects |= state.unchecked if sweep.alarm else set()
            state.unchecked, state.alarm = set(), sweep.alarm
        if sweep.purpose == "structure":
            state.members.add(sweep.place)
            state.unchecked.add(sweep.place)
            if state.alarm:
                state.suspects.add(sweep.place)
            if sweep.structure in self._standards:
                state.standards[sweep.place] = sweep.time

    def _is_monitor(self, sweep: Sweep) -> bool:
        if not (self._plan.monitor and self._plan.monitor.structure == sweep.structure):
            return False
        return sweep.die == self._plan.calibration_die(self._plan.structure(sweep.structure).probe)
