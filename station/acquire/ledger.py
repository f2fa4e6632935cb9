"""The sequencer's view of the store: what is done, and making a sweep durable."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from station.pipeline.drift import DriftWatch
from station.plans.fields import PROBE_PORTS
from station.plans.places import Pass, Place
from station.plans.plan import Plan
from station.plans.schedule import Landing
from station.store.contents import SKIPS, SWEEPS, UNCHECKED_AGE, Sweep, now, numbered, place_attributes, seconds_between
from station.store.damage import losses
from station.store.reader import Run
from station.store.records import Record
from station.store.writer import RunWriter

_PROBE_BY_PORTS = {ports: probe for probe, ports in PROBE_PORTS.items()}


@dataclass
class PassState:
    """What has been measured in one pass since its standards were last begun."""

    number: int = 1  # of the calibration, counted within the pass
    standards: dict[Place, str] = field(default_factory=dict)  # with the time of each
    settings: Mapping[str, Any] = field(default_factory=dict)  # of the VNA, as read back with the last of them
    members: set[Place] = field(default_factory=set)  # every structure, the standards too
    first_air: Sweep | None = None  # the sweep with the probes up that drift is counted from
    air: Sweep | None = None  # the latest such sweep, which contact is judged against
    monitor: Sweep | None = None  # the first sweep of the monitor structure
    drift: DriftWatch[Place] = field(default_factory=DriftWatch)
    taken_over: set[Place] = field(default_factory=set)  # the standards that another sitting or run measured
    is_air_taken_over: bool = False  # whether that is so of `first_air`
    is_air_late: bool = False  # `first_air` came after a standard, so it cannot show that the standard still holds

    @property
    def can_be_checked(self) -> bool:
        """Whether there is a reading in the air from the time of its standards."""
        return self.first_air is not None and not self.is_air_late


class RunLedger:
    """The account of a run that is being measured. Every sweep and every skip is stored through it.

    Its state follows from the stored sweeps alone, so a resumed run knows all that the first sitting knew.
    """

    def __init__(self, writer: RunWriter, plan: Plan) -> None:
        self._writer = writer
        self._plan = plan
        self._standard_ports = {each.name: each.ports for each in plan.structures if each.is_standard}
        self._rejected: set[Place] = set()
        self.on_store: Callable[[Sweep], None] = lambda _: None
        self.passes: defaultdict[Pass, PassState] = defaultdict(PassState)
        self.last_pass: Pass | None = None
        self.done: set[Place] = set()  # measured or skipped
        self.earlier_sweeps: list[int] = []  # those of earlier sittings

        self.reused_damage: dict[str, None] = {}  # of the run that standards were copied from
        self._began = now()
        self._last_alarm = 0

        self.run = run = Run(writer.path)
        self.damage = losses(run)  # what is damaged or missing counts as not measured
        self._last_number = {group: run.last_number(group) for group in (SWEEPS, SKIPS)}  # none is used twice
        for sweep in run.sweeps(on_damage=self.damage.append):
            self._note(sweep, is_taken_over=True)
            self.earlier_sweeps.append(sweep.number)
        self.done |= run.skipped()
        self.failed_before = self._rejected - self.done  # in an earlier sitting

    @property
    def is_empty(self) -> bool:
        """Whether the run holds neither a sweep nor a skip."""
        return not any(self._last_number.values())

    def missing(self, landing: Landing) -> list[Place]:
        """The places of this landing that are still to be measured."""
        return [place for place in landing.places if place not in self.done]

    def store(self, sweep: Sweep) -> Sweep:
        """Give the sweep its number and its calibration, and write it. Returns once it is durable."""
        calibration = 1 if sweep.waveform else self.passes[sweep.vna_pass].number
        sweep = replace(
            sweep,
            number=self._last_number[SWEEPS] + 1,
            calibration=calibration,
            last_alarm=self._last_alarm,
            readings={**sweep.readings, **self._unchecked_age(sweep)},
        )
        self._append(SWEEPS, sweep.to_record())
        self._note(sweep, is_taken_over=bool(sweep.source))
        self.reused_damage |= dict.fromkeys(sweep.source.get("damage", "").splitlines())
        self.on_store(sweep)
        return sweep

    def skip(self, landing: Landing, reason: str) -> None:
        """Record that what is missing of this landing will not be measured."""
        if landing.is_standard:  # it stays to be done, so a resumed run offers it again
            return
        for place in self.missing(landing):
            self._append(SKIPS, Record(place_attributes(place) | {"time": now(), "reason": reason}))
            self.done.add(place)

    def renew(self, vna_pass: Pass, number: int | None = None) -> None:
        """Begin a new calibration: its standards are to be measured again, and so is all that drift put in doubt."""
        old = self.passes[vna_pass]
        needed = list(self._standard_ports.values()).count(vna_pass.ports)
        are_standards_whole = len(old.standards) == needed
        are_standards_doubted = any(place in old.drift.suspects for place in old.standards)
        if are_standards_whole and not are_standards_doubted:
            self.done.difference_update(old.standards, old.drift.suspects)
        else:  # nothing under such standards can be corrected
            self.done -= old.members

        new = PassState(number or old.number + 1)
        is_raw = self._plan.calibrations[_PROBE_BY_PORTS[vna_pass.ports]].is_raw
        if not is_raw:
            # Only the operator can renew the VNA's own calibration. Drift is still counted from the old sweeps, so
            # that the alarm stays until the readings are back where they were.
            new.first_air = old.first_air
            new.is_air_taken_over = old.is_air_taken_over
            new.monitor = old.monitor
        self.passes[vna_pass] = new

    def _append(self, group: str, record: Record) -> None:
        self._writer.put(numbered(group, self._last_number[group] + 1), record)
        self._last_number[group] += 1

    def _unchecked_age(self, sweep: Sweep) -> dict[str, float]:
        """The reading that says how old the sweep's standards were at the start, if nothing can check them."""
        if sweep.waveform or sweep.purpose != "structure" or sweep.source:
            return {}
        state = self.passes[sweep.vna_pass]
        times = [state.standards[place] for place in state.taken_over - {sweep.place}]
        if state.can_be_checked or not times:
            return {}
        return {UNCHECKED_AGE: max(seconds_between(min(times), self._began), 0.0)}

    def _note(self, sweep: Sweep, *, is_taken_over: bool) -> None:
        self._last_alarm = sweep.number if sweep.alarm else max(self._last_alarm, sweep.last_alarm or 0)
        if sweep.waveform is None:
            self.last_pass = sweep.vna_pass
            if sweep.calibration > self.passes[sweep.vna_pass].number:  # an earlier sitting calibrated again here
                self.renew(sweep.vna_pass, sweep.calibration)
        if sweep.rejected:
            self._rejected.add(sweep.place)
            return
        if sweep.waveform is None:
            self._note_in_pass(sweep, self.passes[sweep.vna_pass], is_taken_over=is_taken_over)
        if sweep.purpose == "structure":
            self.done.add(sweep.place)

    def _note_in_pass(self, sweep: Sweep, state: PassState, *, is_taken_over: bool) -> None:
        state.drift.note(sweep, sweep.place)
        if sweep.purpose == "air":
            state.air = sweep
            if state.first_air is None:
                state.first_air = sweep
                state.is_air_taken_over = is_taken_over
                state.is_air_late = bool(state.standards)
        elif state.monitor is None and self._is_monitor(sweep):
            state.monitor = sweep
        if sweep.purpose == "structure":
            state.members.add(sweep.place)
            if sweep.structure in self._standard_ports:
                state.standards[sweep.place] = sweep.time
                state.settings = sweep.settings
                if is_taken_over:
                    state.taken_over.add(sweep.place)
                else:
                    state.taken_over.discard(sweep.place)

    def _is_monitor(self, sweep: Sweep) -> bool:
        monitor = self._plan.monitor
        if monitor is None or monitor.structure != sweep.structure:
            return False
        probe = self._plan.structure(sweep.structure).probe
        return sweep.die == self._plan.calibration_die(probe)
