"""Live mode: the operator lands by hand while the VNA sweeps on, and keeps the sweeps that are worth it."""

import threading
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

from analysis.errors import InputError
from drivers.errors import Cancelled
from station.acquire import checks
from station.acquire.control import Halted, Stopped
from station.acquire.events import Answer, Ended, Notice, Prompt, Stored, Swept, Visiting
from station.acquire.ledger import RunLedger
from station.acquire.live_analysis import LiveAnalysis
from station.acquire.preview import Preview
from station.acquire.sequencer import Sequencer
from station.acquire.session import Session
from station.acquire.targets import OTHER, is_other, target_label, targets
from station.plans.places import Die, Pass, Place
from station.plans.plan import Plan
from station.plans.procedure import ContactTable
from station.plans.schedule import Landing, landing_on, schedule
from station.store.contents import Sweep

NOTE = "note"  # among a sweep's readings
LIFT_REMINDER = "Lift the probes: they may still be on the wafer. The VNA keeps the plan's settings."
_LEAST_PERIOD_S = 0.15  # nobody can follow more sweeps than that
_LIFT = Prompt("lift", "Lift the probes clear of the wafer.")


class LiveSession(Session):
    """Open it on a plan that `by_hand` has made. Any thread may call its public methods."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.control.guided = True
        self.targets = targets(self.plan)
        self.target = self.targets[0]
        self.pretends_landed = True  # on a simulated bench, where no hand can do it
        self._ledger = RunLedger(self._writer, self.plan)
        self._standards: dict[Pass, list[int]] = {}
        self._kept: Counter[Place] = Counter()
        self._renewing = False
        self._storing = threading.Lock()
        self._is_open = True

    @staticmethod
    def planned(plan: Plan) -> int:
        return 0

    def aim(self, target: Landing, die: Die | None = None) -> None:
        """Say what the probes are to land on next."""
        self.target = landing_on(self.plan, die or self.target.die, target.structure, target.condition)

    def calibrate_again(self) -> None:
        """The sweeps that are stored keep the calibration that they had."""
        self._renewing = True

    def name_fault(self, sweep: Sweep, name: str) -> str:
        if sweep.structure != OTHER:
            return ""
        if name in (each.name for each in self.plan.structures):
            return f"{name!r} is a structure of the plan; choose that structure, or give another name"
        return "" if name else "give it a name"

    def keep(self, sweep: Sweep, name: str, note: str) -> Sweep:
        """Returns once it is durable. A device of the plan stays that structure, with the name as its state."""
        name, note = name.strip(), note.strip()
        if fault := self.name_fault(sweep, name):
            raise InputError(fault)
        structure, state = (
            (name, "") if sweep.structure == OTHER else (sweep.structure, name * (name != sweep.structure))
        )
        sweep = replace(sweep, structure=structure, condition=replace(sweep.condition, state=state))
        with self._storing:
            if not self._is_open:
                raise InputError("the sweep is not stored: live mode has ended, or is calibrating")
            if sweep.calibration != self._ledger.passes[sweep.vna_pass].number:
                raise InputError("the sweep is not stored: it was taken before the present calibration")
            self._kept[sweep.place] += 1  # a second one of the same name does not replace the first
            condition = replace(sweep.condition, repeat=self._kept[sweep.place])
            return self._ledger.store(replace(sweep, condition=condition, readings={**sweep.readings, NOTE: note}))

    def _run(self) -> Ended:
        analysis = LiveAnalysis(self._writer, self.pipeline, self.control.emit)
        standards = {each.name for each in self.plan.structures if each.is_standard}

        def announce(sweep: Sweep) -> None:
            if sweep.structure in standards:
                self._standards.setdefault(sweep.vna_pass, []).append(sweep.number)
            self.control.emit(Stored.of(sweep))
            analysis.submit(sweep.number)

        self._ledger.on_store, failure, reason = announce, None, ""
        for warning in self.plan.warnings:
            self._warn(warning)
        try:
            for sweep in self._saved:
                self._ledger.store(sweep)
            self._tell_ages(self._ledger)
            self._sweep_on()
        except (Stopped, Cancelled):
            pass
        except Halted as halt:
            reason = f"{halt}. "
        except Exception as error:
            failure = error
        finally:
            self._open(False)
            self.bench.leave_as_set()  # the VNA's own power could harm what the probes may still be on
            self._warn(LIFT_REMINDER)
            analysis.finish()

        if self._ledger.is_empty:
            self._writer.discard()
            return Ended(
                "failed" if failure else "stopped", f"{reason}nothing was stored, so no run was written", failure
            )
        failure = self._pack(complete=True) or failure
        kept = self._kept.total()
        text = f"{reason}{kept} named sweep{'s' * (kept != 1)} and the standards are in {self.path}"
        return Ended("failed" if failure else "stopped" if reason else "complete", text, failure)

    def _open(self, is_open: bool) -> None:
        with self._storing:
            self._is_open = is_open

    def _sweep_on(self) -> None:
        guide = _Guide(self.plan, self.bench, self._hook, self.control, self._ledger)
        preview: Preview | None = None
        ready: Landing | None = None
        is_down = False
        while True:
            self.control.wait_while_paused()
            target, started = self.target, time.monotonic()
            assert target.vna_pass
            if self._renewing or preview is None or ready is None or ready.vna_pass != target.vna_pass:
                self._open(False)
                if ready:
                    self.control.ask(_LIFT)
                if self._renewing:
                    self._ledger.renew(target.vna_pass)
                    self._renewing = False
                guide.calibrate(target)
                preview = Preview(
                    self.pipeline.recipe, self.pipeline.run.sweep, self._standards.get(target.vna_pass, ())
                )
                ready = None
                self._open(True)
            if target is not ready or is_down != self.pretends_landed:
                guide.approach(target)
                ready, is_down = target, self.pretends_landed
                self._pretend(target, is_down)
                self.control.emit(Visiting(target.die, target_label(target)))
            sweep, contact = guide.sweep(target)
            self.control.emit(Swept(sweep, preview.result(sweep), contact))
            self.control.stopping.wait(max(started + _LEAST_PERIOD_S - time.monotonic(), 0))

    def _pretend(self, target: Landing, is_down: bool) -> None:
        """Only a simulated bench acts on answers."""
        if not is_other(target):
            self.control.on_answer(_LIFT, Answer.YES)
            if is_down:
                self.control.on_answer(Prompt("land", "", site=target.site), Answer.YES)


class _Guide(Sequencer):
    """The sequencer's prompts, retries and power limit, around landings that the operator makes unasked."""

    def calibrate(self, target: Landing) -> None:
        """Ends with the probes in the air."""
        assert target.vna_pass
        standards = [each for each in schedule(self._plan) if each.is_standard and each.vna_pass == target.vna_pass]
        self.run(standards)
        if missing := [each.structure.name for each in standards if self._ledger.missing(each)]:
            self._control.emit(Notice(f"without {', '.join(missing)}, the sweeps stay raw", is_warning=True))
        if self._ledger.passes[target.vna_pass].air is None:
            self._ledger.store(self._persistently(target, partial(self._touchdown.in_air, target)))

    def approach(self, target: Landing) -> None:
        if not is_other(target):
            self._persistently(target, partial(self._approach.go_to, target))

    def sweep(self, target: Landing) -> tuple[Sweep, str]:
        """With what speaks against its contact. A level above the limit is set back before anything is swept."""

        def measure() -> Sweep:
            self._touchdown.require_safe_power(target)
            return self._touchdown.in_air(target)

        assert target.vna_pass
        sweep, state = self._persistently(target, measure), self._ledger.passes[target.vna_pass]
        assert state.air
        judged = checks.judge_contact(sweep, state.air.s, target.structure, self._plan.contact or ContactTable())
        readings = {**judged.readings, checks.ADVICE: judged.fault}
        named = replace(sweep, structure=target.structure.name, purpose="structure", readings=readings)
        return replace(named, calibration=state.number), judged.fault
