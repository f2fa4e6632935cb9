"""Live mode: the operator lands by hand while the VNA sweeps on, and keeps the sweeps that are worth it."""

import threading
import time
from collections import Counter
from dataclasses import replace
from functools import partial

from analysis.errors import InputError
from station.acquire import checks, prompts
from station.acquire.claims import Claims
from station.acquire.control import Control
from station.acquire.events import Answer, Ended, Notice, Prompt, Swept, Visiting
from station.acquire.instruments import Bench
from station.acquire.preview import Preview
from station.acquire.sequencer import Sequencer
from station.acquire.session import Ending, Session
from station.acquire.targets import OTHER, is_other, target_label, targets
from station.plans.places import Die, Pass, Place
from station.plans.plan import Plan
from station.plans.procedure import ContactTable
from station.plans.schedule import Landing, landing_on, schedule
from station.store.contents import Sweep
from station.store.writer import RunWriter

NOTE = "note"  # among a sweep's readings
LIFT_REMINDER = "Lift the probes: they may still be on the wafer. The VNA keeps the plan's settings."
_LEAST_PERIOD_S = 0.15  # nobody can follow more sweeps than that
_LIFT = prompts.lift_by_hand()


class LiveSession(Session):
    """A sitting that calibrates, then sweeps until it is stopped, and stores only what the operator keeps.

    Open it on a plan that `by_hand` has made. Any thread may call its public methods.
    """

    def __init__(
        self, *, plan: Plan, bench: Bench, claims: Claims, writer: RunWriter, control: Control, saved: list[Sweep]
    ) -> None:
        super().__init__(plan=plan, bench=bench, claims=claims, writer=writer, control=control, saved=saved)
        self.control.guided = True
        self.targets = targets(plan)
        self.target = self.targets[0]
        self.pretends_landed = True  # on a simulated bench, where no hand can do it
        self._standard_names = {each.name for each in plan.structures if each.is_standard}
        self._standards: dict[Pass, list[int]] = {}  # the numbers of their sweeps
        self._kept: Counter[Place] = Counter()
        self._must_renew = False
        self._keeping = threading.Lock()
        self._can_keep = True

    @staticmethod
    def planned(plan: Plan) -> int:
        return 0

    def aim(self, target: Landing, die: Die | None = None) -> None:
        """Say what the probes are to land on next."""
        self.target = landing_on(self.plan, die or self.target.die, target.structure, target.condition)

    def calibrate_again(self) -> None:
        """Ask for new standards before the next sweep. The sweeps that are stored keep the calibration they had."""
        self._must_renew = True

    def name_fault(self, sweep: Sweep, name: str) -> str:
        """Why the sweep cannot be kept under this name, or nothing if it can."""
        if sweep.structure != OTHER:
            return ""
        if any(each.name == name for each in self.plan.structures):
            return f"{name!r} is a structure of the plan; choose that structure, or give another name"
        if not name:
            return "give it a name"
        return ""

    def keep(self, sweep: Sweep, name: str, note: str) -> Sweep:
        """Store a sweep under a name, with a note. Returns once it is durable."""
        name = name.strip()
        fault = self.name_fault(sweep, name)
        if fault:
            raise InputError(fault)
        sweep = _named(sweep, name)
        with self._keeping:
            if not self._can_keep:
                raise InputError("the sweep is not stored: live mode has ended, or is calibrating")
            if sweep.calibration != self._ledger.passes[sweep.vna_pass].number:
                raise InputError("the sweep is not stored: it was taken before the present calibration")
            self._kept[sweep.place] += 1  # a second one of the same name does not replace the first
            condition = replace(sweep.condition, repeat=self._kept[sweep.place])
            readings = {**sweep.readings, NOTE: note.strip()}
            return self._ledger.store(replace(sweep, condition=condition, readings=readings))

    def _announce(self, sweep: Sweep) -> None:
        if sweep.structure in self._standard_names:
            self._standards.setdefault(sweep.vna_pass, []).append(sweep.number)
        super()._announce(sweep)

    def _measure(self) -> None:
        """Sweep on and on. Only an exception, such as the operator's stop, ends it."""
        guide = self._sequencer(_Guide)
        preview: Preview | None = None
        ready: Landing | None = None  # the target that the bench is set up for
        is_down = False
        while True:
            self.control.wait_while_paused()
            started = time.monotonic()
            target = self.target
            is_same_pass = ready is not None and ready.vna_pass == target.vna_pass
            if preview is None or self._must_renew or not is_same_pass:
                preview = self._calibrate(guide, target, may_be_down=ready is not None)
                ready = None
            if target is not ready or is_down != self.pretends_landed:
                guide.approach(target)
                ready = target
                is_down = self.pretends_landed
                self._pretend(target, is_down=is_down)
                self.control.emit(Visiting(target.die, target_label(target)))
            sweep = guide.sweep(target)
            self.control.emit(Swept(sweep, preview.result(sweep), contact=sweep.readings[checks.ADVICE]))
            rest_s = started + _LEAST_PERIOD_S - time.monotonic()
            self.control.stopping.wait(max(rest_s, 0))

    def _calibrate(self, guide: "_Guide", target: Landing, *, may_be_down: bool) -> Preview:
        """Measure the standards that the target's pass lacks. No sweep can be kept meanwhile."""
        assert target.vna_pass
        self._allow_keeping(False)
        if may_be_down:
            self.control.ask(_LIFT)
        if self._must_renew:
            self._ledger.renew(target.vna_pass)
            self._must_renew = False
        guide.calibrate(target)
        standards = self._standards.get(target.vna_pass, ())
        preview = Preview(self.pipeline.recipe, self.pipeline.run.sweep, standards)
        self._allow_keeping(True)
        return preview

    def _pretend(self, target: Landing, *, is_down: bool) -> None:
        """Lift and land as the operator would. Only a simulated bench acts on these answers."""
        if is_other(target):
            return
        self.control.on_answer(_LIFT, Answer.YES)
        if is_down:
            self.control.on_answer(Prompt("land", "", site=target.site), Answer.YES)

    def _make_safe(self, failure: Exception | None) -> Exception | None:
        """Only the operator can lift the probes, so remind them, and change nothing on the bench."""
        self._allow_keeping(False)
        self.bench.leave_as_set()  # the VNA's own power could harm what the probes may still be on
        self._warn(LIFT_REMINDER)
        return failure

    def _conclude(self, ending: Ending) -> Ended:
        """Nothing was planned, so the run is packed as complete, and the operator's stop is its proper end."""
        if self._ledger.is_empty:
            self._writer.discard()
            return ending.cut_short("nothing was stored, so no run was written")
        packing_failure = self._pack(complete=True)
        if packing_failure:
            ending.failure = packing_failure
        kept = self._kept.total()
        sweeps = "sweep" if kept == 1 else "sweeps"
        text = f"{kept} named {sweeps} and the standards are in {self.path}"
        if ending.failure or ending.reason:
            return ending.cut_short(text)
        return Ended("complete", text)

    def _allow_keeping(self, is_allowed: bool) -> None:
        with self._keeping:
            self._can_keep = is_allowed


def _named(sweep: Sweep, name: str) -> Sweep:
    """The sweep under the operator's name. A device of the plan stays that structure, with the name as its state."""
    if sweep.structure == OTHER:
        sweep = replace(sweep, structure=name)
    state = "" if name == sweep.structure else name
    return replace(sweep, condition=replace(sweep.condition, state=state))


class _Guide(Sequencer):
    """The sequencer's prompts, retries and power limit, around landings that the operator makes unasked."""

    def calibrate(self, target: Landing) -> None:
        """Lead the operator through the missing standards of the target's pass. Ends with the probes in the air."""
        assert target.vna_pass
        standards = [each for each in schedule(self._plan) if each.is_standard and each.vna_pass == target.vna_pass]
        self.run(standards)
        missing = [each.structure.name for each in standards if self._ledger.missing(each)]
        if missing:
            self._control.emit(Notice(f"without {', '.join(missing)}, the sweeps stay raw", is_warning=True))
        if self._ledger.passes[target.vna_pass].air is None:
            air = self._persistently(target, partial(self._touchdown.in_air, target))
            self._ledger.store(air)

    def approach(self, target: Landing) -> None:
        """Have the operator fit the probes and the span that the target needs."""
        if not is_other(target):
            self._persistently(target, partial(self._approach.go_to, target))

    def sweep(self, target: Landing) -> Sweep:
        """One sweep of the target, not stored. Its ADVICE reading holds what speaks against the contact.

        A level above the limit is set back before anything is swept.
        """

        def measure() -> Sweep:
            self._touchdown.require_safe_power(target)
            return self._touchdown.sweep_as_it_is(target)

        assert target.vna_pass
        sweep = self._persistently(target, measure)
        self._touchdown.require_state_of_standards(target, sweep.settings)
        state = self._ledger.passes[target.vna_pass]
        assert state.air
        judged = checks.judge_contact(sweep, state.air.s, target.structure, self._plan.contact or ContactTable())
        readings = {**judged.readings, checks.ADVICE: judged.fault}
        return replace(
            sweep, structure=target.structure.name, purpose="structure", readings=readings, calibration=state.number
        )
