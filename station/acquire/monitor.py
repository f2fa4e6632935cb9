"""Watching for drift, with the probes in the air and on the plan's monitor structure."""

from dataclasses import replace

from station.acquire import prompts
from station.acquire.approach import Approach
from station.acquire.checks import drift_db
from station.acquire.control import Control, Halted
from station.acquire.events import Answer, Drifted, Notice
from station.acquire.ledger import RunLedger
from station.acquire.touchdown import Touchdown
from station.plans.places import Pass
from station.plans.plan import Plan
from station.plans.schedule import Landing, landing_on
from station.store.contents import DRIFT

_AIR_EVERY = 50  # landings; without a [monitor], the contact check's view of the air is renewed this often


class Monitor:
    def __init__(self, plan: Plan, approach: Approach, touchdown: Touchdown, ledger: RunLedger, control: Control):
        self._plan, self._approach, self._touchdown = plan, approach, touchdown
        self._ledger, self._control = ledger, control
        self._watching: tuple[Pass, int] | None = None  # the calibration that the air was last seen under
        self._answered: tuple[Pass, int] | None = None  # the calibration that the operator chose to go on with
        self._landings = 0
        self._futile = 0  # new calibrations since a sweep was last kept through one
        self._kept = -1

    def count_landing(self) -> None:
        self._landings += 1

    def before(self, landing: Landing) -> bool:
        """Make any check that is due. False if that led to a new calibration, which changes what is left to do."""
        which, table = landing.vna_pass, self._plan.monitor
        if which is None or not (table or self._plan.contact or self._control.guided):
            return True
        state = self._ledger.passes[which]
        is_due = self._watching != (which, state.number) or self._landings >= (table.every if table else _AIR_EVERY)
        if is_due and not self.check(landing):
            return False
        monitor = self._monitor_landing(landing)
        if monitor and state.monitor is None and not monitor.is_standard and self._landings == 0:
            self._touchdown.visit(monitor, "monitor")
        return True

    def is_owed(self, landing: Landing) -> bool:
        """Whether the pass would end on sweeps that no check has vouched for, or on an alarm that nobody answered."""
        if not (self._plan.monitor and (which := landing.vna_pass)):
            return False
        state = self._ledger.passes[which]
        is_unanswered = state.alarm and which == self._ledger.last_pass and self._answered != (which, state.number)
        return bool(state.unchecked or is_unanswered)

    def check(self, landing: Landing) -> bool:
        """False if it leads to a new calibration."""
        assert landing.vna_pass
        table, state = self._plan.monitor, self._ledger.passes[landing.vna_pass]
        drifts = {}
        if table and state.first_air and state.monitor and (monitor := self._monitor_landing(landing)):
            outcome = self._touchdown.visit(monitor, "monitor")
            if outcome.status == "measured" and outcome.sweep:
                drifts[monitor.structure.name] = drift_db(
                    outcome.sweep.s, state.monitor.s, state.first_air.s, in_air=False
                )
        air = self._touchdown.in_air(landing)
        if table and state.first_air:
            drifts["the probes in the air"] = drift_db(air.s, state.first_air.s, state.first_air.s, in_air=True)
            where = max(drifts, key=drifts.__getitem__)
            alarm = f"the bench drifted by {drifts[where]:.1f} dB, seen on {where}; the limit is {table.limit:g} dB"
            air = replace(air, readings={DRIFT: drifts[where]}, alarm=alarm * (drifts[where] > table.limit))
        self._ledger.store(air)
        self._watching, self._landings = (landing.vna_pass, state.number), 0
        if table and drifts:
            self._control.emit(Drifted(max(drifts.values()), table.limit))
        return not (air.alarm and self._recalibrates(landing, air.alarm))

    def _recalibrates(self, landing: Landing, alarm: str) -> bool:
        assert self._plan.monitor and landing.vna_pass
        doubted = len(self._ledger.passes[landing.vna_pass].suspects)
        self._control.emit(Notice(f"{alarm}; {doubted} sweeps are in doubt", is_warning=True))
        is_raw = self._plan.calibrations[landing.probes.kind].is_raw
        asks = self._plan.monitor.action == "pause" or not is_raw
        if asks and self._approach.ask(prompts.after_drift(alarm, doubted, is_raw)) is not Answer.YES:
            self._answered = self._watching
            return False
        self._approach.distrust_settings()  # the operator may have been at the panel
        self._ledger.renew(landing.vna_pass)
        kept = len(self._ledger.done)
        self._futile, self._kept = (self._futile + 1) * (kept <= self._kept), kept
        if self._futile >= self._plan.run.stop_after and (self._control.automatic or not asks):
            raise Halted(
                f"the bench drifted again after each of {self._futile} new calibrations, before anything could be kept;"
                " let it settle, and look at its cables"
            )
        self._control.emit(Notice(f"calibrating again; then {doubted} sweeps are repeated"))
        return True

    def _monitor_landing(self, landing: Landing) -> Landing | None:
        """Only while the probes are at its span, since a check must not wait for an operator."""
        if not (self._plan.monitor and (name := self._plan.monitor.structure)):
            return None
        structure, condition = self._plan.structure(name), replace(landing.condition, repeat=1)
        monitor = landing_on(self._plan, self._plan.calibration_die(structure.probe), structure, condition)
        is_in_band = self._plan.band(condition.band) in self._plan.bands_of(structure)
        return monitor if monitor.probes == self._approach.mounted and is_in_band else None
