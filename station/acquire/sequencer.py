"""The walk over the wafer: what comes next, and what to do when something fails."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from analysis.text.units import format_length
from drivers.errors import InstrumentError
from drivers.prober.heights import Hazard, NotSetUp
from station.acquire import prompts
from station.acquire.alignment import Disturbed
from station.acquire.approach import Approach
from station.acquire.chuck import Chuck
from station.acquire.chuck_temperature import Thermostat
from station.acquire.control import Control, Halted, Request
from station.acquire.drift_monitor import DriftMonitor
from station.acquire.events import Notice, Progress, Visiting
from station.acquire.hook import Hook
from station.acquire.instruments import Bench
from station.acquire.ledger import RunLedger
from station.acquire.programs import Overdue
from station.acquire.touchdown import Outcome, Touchdown
from station.plans.places import Die
from station.plans.plan import Plan
from station.plans.schedule import Landing

T = TypeVar("T")
_RETRY_WAITS = (0.0, 0.1, 1.0, 3.0)  # in units of the VNA's timeout: long enough for a network switch to restart
_MOST_CALLS = 10  # of the operator to one landing, before the bench is taken to be at fault


@dataclass(frozen=True)
class _FailedContact:
    """A landing that the contact check rejected on every attempt."""

    landing: Landing
    reason: str


class Sequencer:
    """Works through a queue of landings, with the checks for drift and the operator's requests in between."""

    def __init__(
        self,
        *,
        plan: Plan,
        bench: Bench,
        chuck: Chuck,
        thermostat: Thermostat,
        hook: Hook,
        control: Control,
        ledger: RunLedger,
    ) -> None:
        self._plan = plan
        self._chuck = chuck
        self._hook = hook
        self._control = control
        self._ledger = ledger
        self._approach = Approach(plan=plan, bench=bench, chuck=chuck, thermostat=thermostat, control=control)
        self._touchdown = Touchdown(
            plan=plan, bench=bench, chuck=chuck, approach=self._approach, hook=hook, ledger=ledger, control=control
        )
        self._monitor = DriftMonitor(
            plan=plan, approach=self._approach, touchdown=self._touchdown, ledger=ledger, control=control
        )
        self._landings: Sequence[Landing] = ()  # all of them, done or not
        self._todo: deque[Landing] = deque()
        self._failed: list[_FailedContact] = []  # since the last good contact
        self._visits = 0
        self._started = 0.0

    def run(self, landings: Sequence[Landing]) -> None:
        """Measure those landings that are not done. The caller makes the probes safe afterwards, however this ends."""
        self._landings = landings
        self._todo = deque(each for each in landings if self._ledger.missing(each))
        self._start_safely()
        self._started = time.monotonic()
        last = self._last_owed_a_check()
        while True:
            self._approach.pause_if_asked()
            self._take_requests(last)
            self._report_progress()
            if last and self._monitor.is_owed(last) and not self._continues_pass(last):
                self._close_pass(last)
            elif self._todo:
                last = self._todo[0]
                self._advance(last)
            else:
                break
        self._give_up_on_failed()

    def _start_safely(self) -> None:
        """Switch the bias off and separate: a run that was killed may have left the probes down, and under bias."""
        if not self._plan.prober.is_manual:
            with suppress(InstrumentError):  # separating matters more
                found = self._chuck.whereabouts()
                if found.in_contact:
                    where = f"{format_length(found.x)}, {format_length(found.y)} from home"
                    self._control.emit(Notice(f"the chuck was found in contact, at {where}; separating it"))
        if self._hook.foreign_bias:
            self._control.ask(prompts.switch_bias_off(self._hook.foreign_bias))
            self._hook.note_foreign_bias_off()
        self._hook.idle()
        self._chuck.lift()

    def _last_owed_a_check(self) -> Landing | None:
        """The last landing of a pass that an earlier sitting left without its closing check for drift."""
        for landing in reversed(self._landings):
            if self._monitor.is_owed(landing):
                return landing
        return None

    def _continues_pass(self, last: Landing) -> bool:
        return bool(self._todo) and self._todo[0].vna_pass == last.vna_pass

    def _close_pass(self, last: Landing) -> None:
        calibration_holds = self._persistently(last, partial(self._monitor.check, last))
        if not calibration_holds:
            self._start_pass_again(last)

    def _advance(self, landing: Landing) -> None:
        """Visit the landing at the head of the queue, unless drift starts its pass again."""
        self._control.emit(Visiting(landing.die, landing.condition.label(landing.structure.name)))

        def check_and_visit() -> Outcome | None:
            calibration_holds = self._monitor.before(landing)
            return self._touchdown.visit(landing) if calibration_holds else None

        outcome = self._persistently(landing, check_and_visit)
        if outcome is None:
            self._start_pass_again(landing)
            return
        self._monitor.count_landing()
        self._visits += 1
        if self._settle(landing, outcome):
            self._todo.popleft()
            self._offer_review(landing)

    def _settle(self, landing: Landing, outcome: Outcome) -> bool:
        """Act on the outcome of a visit. False if the landing is to be tried again."""
        if outcome.status == "rejected" and outcome.sweep:
            reason = outcome.sweep.rejected
            self._failed.append(_FailedContact(landing, reason))
            self._stop_if_hopeless()
            if landing.is_standard:  # to go on would be to measure a wafer that cannot be corrected
                self._approach.ask(prompts.after_bad_standard(landing, reason))
                return False
        elif outcome.status == "measured":
            self._give_up_on_failed()
        elif self._ledger.missing(landing):
            self._ledger.skip(landing, "by the operator")
            text = f"skipped {landing.site.label}"
            if landing.is_standard:
                text += "; nothing under these probes can be calibrated until --resume measures it"
            self._control.emit(Notice(text, is_warning=landing.is_standard))
        return True

    def _stop_if_hopeless(self) -> None:
        """Halt the run if contact has failed too many times in a row.

        A die counts once, however many of its structures failed. A landing that already failed in an earlier sitting
        does not count, so that a resumed run gets past the dies that stopped it. Each try of a standard counts.
        """
        standards = 0
        dies: set[Die] = set()
        for failed in self._failed:
            if failed.landing.is_standard:
                standards += 1
            elif self._ledger.failed_before.isdisjoint(failed.landing.places):
                dies.add(failed.landing.die)
        failures = standards + len(dies)
        if failures >= self._plan.run.stop_after:
            last = self._failed[-1]
            raise Halted(
                f"contact failed {failures} times in a row, last on {last.landing.site.label}: {last.reason};"
                " look at the probes and the contact height"
            )

    def _give_up_on_failed(self) -> None:
        """Record the failed landings as skipped. Until then, a resumed run would try them again.

        A good contact has shown that the probes still work, so the fault lay with those sites.
        """
        for failed in self._failed:
            self._ledger.skip(failed.landing, failed.reason)
        self._failed.clear()

    def _persistently(self, landing: Landing, action: Callable[[], T]) -> T:
        """Prepare the bench for a landing and do `action`, trying again if an instrument fails.

        The drivers mend what they can. Beyond that, lift, set the instrument up anew and do it all again. What only
        the operator can mend or vouch for is put to the operator.
        """
        waits = deque(_RETRY_WAITS)
        calls = 0
        while True:
            try:
                self._approach.prepare(landing)
                return action()
            except (Hazard, Overdue):  # again, these would only harm the probes or keep them down
                raise
            except (Disturbed, NotSetUp) as error:
                calls += 1
                if calls > _MOST_CALLS:
                    raise
                self._back_off(str(error))
                self._monitor.doubt()
                if isinstance(error, NotSetUp):
                    self._chuck.alignment.revoke()
                    self._approach.ask(prompts.set_up_prober(str(error)))
                else:
                    self._approach.doubt_alignment(str(error))
            except InstrumentError as error:
                if not waits:
                    raise
                self._back_off(f"{error}; trying again")
                self._control.sleep(waits.popleft() * self._plan.bands[0].vna.timeout)

    def _back_off(self, warning: str) -> None:
        """End a landing that has gone wrong: switch the bias off, lift, and have the instrument set up anew."""
        self._control.check()
        try:
            self._hook.idle()
            self._approach.break_off()
        finally:
            self._control.emit(Notice(warning, is_warning=True))

    def _start_pass_again(self, landing: Landing) -> None:
        """After a new calibration was begun, put all that its pass now lacks at the head of the queue."""
        self._failed.clear()
        in_pass = [each for each in self._landings if each.vna_pass == landing.vna_pass]
        again = [each for each in in_pass if self._ledger.missing(each)]
        other_passes = [each for each in self._todo if each.vna_pass != landing.vna_pass]
        self._todo = deque(again + other_passes)

    def _offer_review(self, landing: Landing) -> None:
        """In a guided run, let the operator look at a calibration once its last standard is measured."""
        if not (self._control.guided and landing.is_standard):
            return
        for coming in self._todo:
            if coming.vna_pass != landing.vna_pass:
                break
            if coming.is_standard:
                return
        self._report_progress()
        self._approach.ask(prompts.review_calibration(landing))

    def _take_requests(self, last: Landing | None) -> None:
        """Queue the landings that the operator has asked to have measured again."""
        for request in self._control.take_requests():
            queued = {id(each) for each in self._todo}
            for landing in reversed(self._landings):
                if _covers(request, landing) and id(landing) not in queued:
                    is_in_this_pass = last is not None and landing.vna_pass == last.vna_pass
                    self._queue_again(landing, is_in_this_pass=is_in_this_pass)

    def _queue_again(self, landing: Landing, *, is_in_this_pass: bool) -> None:
        """Queue it where it costs the operator least: now, at the end of this pass, or at the end of the run."""
        if landing.is_standard and not is_in_this_pass:
            return
        self._ledger.done -= set(landing.places)
        self._failed = [failed for failed in self._failed if failed.landing is not landing]
        if not is_in_this_pass:
            self._todo.append(landing)
        elif landing.is_standard or landing.probes == self._approach.mounted:
            self._todo.appendleft(landing)
        else:
            rest_of_pass = [each for each in self._todo if each.vna_pass == landing.vna_pass]
            self._todo.insert(len(rest_of_pass), landing)

    def _report_progress(self) -> None:
        seconds_left = None
        if self._visits:
            busy_s = time.monotonic() - self._started - self._control.waited_s
            seconds_left = busy_s / self._visits * len(self._todo)
        total = len(self._landings)
        self._control.emit(Progress(done=total - len(self._todo), total=total, seconds_left=seconds_left))


def _covers(request: Request, landing: Landing) -> bool:
    if landing.die != request.die:
        return False
    if request.structure:
        return landing.structure.name == request.structure
    return not landing.is_standard
