"""Watching for drift, with the probes in the air and on the plan's monitor structure."""

from dataclasses import replace
from typing import NamedTuple

from station.acquire import prompts
from station.acquire.approach import Approach
from station.acquire.checks import drift_db
from station.acquire.control import Control, Halted
from station.acquire.events import Answer, Drifted, Notice
from station.acquire.ledger import PassState, RunLedger
from station.acquire.touchdown import Touchdown
from station.plans.places import Pass
from station.plans.plan import Plan
from station.plans.procedure import MonitorTable
from station.plans.schedule import Landing, landing_on
from station.store.contents import DRIFT, Sweep

_AIR_EVERY = 50  # landings; without a [monitor], the contact check's view of the air is renewed this often


class _Calibration(NamedTuple):
    """Names one calibration of a run."""

    vna_pass: Pass
    number: int


class DriftMonitor:
    """Makes the checks for drift when they are due, and begins a new calibration after an alarm.

    Each check stores a sweep with the probes in the air, which the contact check needs too. Without a [monitor],
    only the first check under a calibration from another sitting can pause the run, and one after `doubt`.
    """

    def __init__(
        self, *, plan: Plan, approach: Approach, touchdown: Touchdown, ledger: RunLedger, control: Control
    ) -> None:
        self._plan = plan
        self._approach = approach
        self._touchdown = touchdown
        self._ledger = ledger
        self._control = control
        self._table = plan.monitor or MonitorTable()
        self._watching: _Calibration | None = None  # the one that the air was last seen under
        self._answered: _Calibration | None = None  # the one that the operator chose to go on with
        self._is_in_doubt = False
        self._landings = 0  # since the last check
        self._futile_renewals = 0  # new calibrations since a sweep was last kept through one
        self._kept_at_last_renewal = -1  # places that stayed done

    def count_landing(self) -> None:
        self._landings += 1

    def doubt(self) -> None:
        """Somebody has been at the bench, so have the air looked at before the next landing."""
        self._is_in_doubt = True

    def before(self, landing: Landing) -> bool:
        """Make any check that is due. False if that led to a new calibration, which changes what is left to do."""
        table = self._plan.monitor
        if landing.vna_pass is None:
            return True
        needs_air = table or self._plan.contact or self._control.guided
        if not needs_air and not self._awaits_first_check(landing.vna_pass):
            return True
        state = self._ledger.passes[landing.vna_pass]
        is_new_calibration = self._watching != _Calibration(landing.vna_pass, state.number)
        every = table.every if table else _AIR_EVERY
        is_due = is_new_calibration or self._is_in_doubt or self._landings >= every
        if is_due and not self.check(landing):
            return False

        # The monitor's first sweep is taken right after a check. A standard gets one anyway, in its turn.
        monitor = self._monitor_landing(landing)
        if monitor and state.monitor is None and not monitor.is_standard and self._landings == 0:
            self._touchdown.visit(monitor, "monitor")
        return True

    def is_owed(self, landing: Landing) -> bool:
        """Whether the pass would end on sweeps that no check has vouched for, or on an alarm that nobody answered."""
        vna_pass = landing.vna_pass
        if vna_pass is None:
            return False
        if self._plan.monitor is None:
            is_live_mode = not self._ledger.run.header.planned  # where no landing comes that `before` would precede
            return is_live_mode and self._awaits_first_check(vna_pass)
        state = self._ledger.passes[vna_pass]
        if state.drift.unchecked:
            return True
        is_answered = self._answered == _Calibration(vna_pass, state.number)
        return bool(state.drift.alarm) and vna_pass == self._ledger.last_pass and not is_answered

    def check(self, landing: Landing) -> bool:
        """Check this landing's pass for drift now. False if that leads to a new calibration."""
        assert landing.vna_pass
        limit_db = self._table.limit
        may_pause = self._plan.monitor is not None or self._is_in_doubt or self._awaits_first_check(landing.vna_pass)
        state = self._ledger.passes[landing.vna_pass]
        drifts_db = self._drift_on_monitor(landing, state)
        air = self._touchdown.in_air(landing)
        if state.first_air:
            first = state.first_air.s
            drifts_db["the probes in the air"] = drift_db(now=air.s, then=first, air=first, in_air=True)
            air = _with_worst_drift(air, drifts_db, limit_db)
        self._ledger.store(air)
        self._watching = _Calibration(landing.vna_pass, state.number)
        self._is_in_doubt = False
        self._landings = 0
        if may_pause and drifts_db:
            self._control.emit(Drifted(max(drifts_db.values()), limit_db))
        if not air.alarm:
            return True
        if not may_pause:
            text = f"{air.alarm}. Without a [monitor] the run goes on, and its results are in doubt"
            self._control.emit(Notice(text, is_warning=True))
            return True
        is_renewed = self._answer_alarm(landing, air.alarm)
        return not is_renewed

    def _awaits_first_check(self, vna_pass: Pass) -> bool:
        """Whether the pass has a reading in the air from another sitting, which this one has yet to look at."""
        state = self._ledger.passes[vna_pass]
        return state.is_air_taken_over and self._watching != _Calibration(vna_pass, state.number)

    def _drift_on_monitor(self, landing: Landing, state: PassState) -> dict[str, float]:
        """Land on the monitor structure, and give its drift in dB under its name. Empty if that cannot be had."""
        if state.first_air is None or state.monitor is None:
            return {}
        monitor = self._monitor_landing(landing)
        if monitor is None:
            return {}
        outcome = self._touchdown.visit(monitor, "monitor")
        if outcome.status != "measured" or outcome.sweep is None:
            return {}
        drift = drift_db(now=outcome.sweep.s, then=state.monitor.s, air=state.first_air.s, in_air=False)
        return {monitor.structure.name: drift}

    def _answer_alarm(self, landing: Landing, alarm: str) -> bool:
        """Begin a new calibration, unless the operator chooses to go on. True if one was begun."""
        assert landing.vna_pass
        doubted = len(self._ledger.passes[landing.vna_pass].drift.suspects)
        self._control.emit(Notice(f"{alarm}; {doubted} sweeps are in doubt", is_warning=True))
        is_raw = self._plan.calibrations[landing.probes.kind].is_raw
        must_ask = self._table.action == "pause" or not is_raw
        if must_ask:
            answer = self._approach.ask(prompts.after_drift(alarm, doubted, is_raw=is_raw))
            if answer is not Answer.YES:
                self._answered = self._watching
                return False
        self._approach.distrust_settings()  # the operator may have been at the panel
        self._ledger.renew(landing.vna_pass)
        self._count_renewal()
        is_unattended = self._control.automatic or not must_ask
        if is_unattended and self._futile_renewals >= self._plan.run.stop_after:
            raise Halted(
                f"the bench drifted again after each of {self._futile_renewals} new calibrations,"
                " before anything could be kept; let it settle, and look at its cables"
            )
        self._control.emit(Notice(f"calibrating again; then {doubted} sweeps are repeated"))
        return True

    def _count_renewal(self) -> None:
        kept = len(self._ledger.done)
        if kept <= self._kept_at_last_renewal:
            self._futile_renewals += 1
        else:
            self._futile_renewals = 0
        self._kept_at_last_renewal = kept

    def _monitor_landing(self, landing: Landing) -> Landing | None:
        """The landing on the monitor structure under this landing's conditions, if there is one.

        There is none while the probes are at another span, since a check must not wait for an operator.
        """
        plan = self._plan
        if plan.monitor is None or not plan.monitor.structure:
            return None
        structure = plan.structure(plan.monitor.structure)
        condition = replace(landing.condition, repeat=1)
        monitor = landing_on(plan, plan.calibration_die(structure.probe), structure, condition)
        is_in_band = plan.band(condition.band) in plan.bands_of(structure)
        if is_in_band and monitor.probes == self._approach.mounted:
            return monitor
        return None


def _with_worst_drift(air: Sweep, drifts_db: dict[str, float], limit_db: float) -> Sweep:
    """The sweep in the air, with the largest drift among its readings and an alarm if that is over the limit."""
    where = max(drifts_db, key=lambda name: drifts_db[name])
    worst_db = drifts_db[where]
    alarm = ""
    if worst_db > limit_db:
        alarm = f"the bench drifted by {worst_db:.1f} dB, seen on {where}; the limit is {limit_db:g} dB"
    return replace(air, readings={**air.readings, DRIFT: worst_db}, alarm=alarm)
