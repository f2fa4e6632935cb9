"""The walk over the wafer.

Its one rule: the chuck is separated before every move, every prompt that is not about landing by hand, and
every pause. It is separated again after any of those, since the operator may have landed it meanwhile.
"""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

from analysis.arrays import Complex
from drivers.prober import Prober
from drivers.vna import Measurement, Vna
from station.acquire import prompts
from station.acquire.control import Control
from station.acquire.events import Notice, Progress, Prompt, Stored, Visiting
from station.plans.plan import Plan
from station.plans.schedule import Probes, Step

_VISIBLE_OFFSET = 50e-6  # m
_THRU_PARTNERS = {2: (1, 0), 4: (2, 3, 0, 1)}  # the index of the port at the other end of each thru


class Ledger(Protocol):
    """Each call returns only once its record is durable."""

    def store(self, step: Step, measurement: Measurement, switch_terms: Complex | None) -> int:
        """Returns the sweep's number."""

    def skip(self, step: Step) -> None: ...


class Sequencer:
    def __init__(self, plan: Plan, vna: Vna, prober: Prober, control: Control, ledger: Ledger) -> None:
        self._plan, self._vna, self._prober, self._control, self._ledger = plan, vna, prober, control, ledger
        self._mounted: Probes | None = None
        self._sign_checks = {} if plan.prober.driver == "manual" else {0: "due", 1: "due"}  # by axis
        self._waited_s = 0.0

    def run(self, steps: Sequence[Step], done_before: int, after_store: Callable[[int], None]) -> None:
        """The caller separates afterwards, however this ends."""
        total, started = done_before + len(steps), time.monotonic()
        # Sweep time grows with the number of ports, and dominates.
        weight_left = weight_total = sum(step.structure.ports for step in steps)
        self._control.emit(Progress(done_before, total))
        self._prober.separate()
        for done, step in enumerate(steps, done_before + 1):
            self._pause_if_asked()
            self._control.emit(Visiting(*step.key))
            self._approach(step)
            self._measure(step, after_store)
            weight_left -= step.structure.ports
            pace = (time.monotonic() - started - self._waited_s) / (weight_total - weight_left)
            self._control.emit(Progress(done, total, pace * weight_left))

    def _pause_if_asked(self) -> bool:
        started = time.monotonic()
        if paused := self._control.wait_while_paused():
            self._prober.separate()
            self._waited_s += time.monotonic() - started
        return paused

    def _ask(self, prompt: Prompt) -> None:
        started = time.monotonic()
        self._control.ask(prompt)
        self._prober.separate()
        self._waited_s += time.monotonic() - started

    def _approach(self, step: Step) -> None:
        """Ends with the right probes over the site, separated."""
        if self._mounted is None or self._mounted.kind != step.probes.kind:
            self._vna.configure(self._plan.setups[step.probes.kind])  # a refused setting shows before any work
            self._ask(prompts.mount_probes(self._plan, step))
            self._ask(prompts.confirm_alignment(self._plan))
            self._mounted = step.probes
        self._prober.move(step.site)

        questions = [prompts.set_span(step)] * (self._mounted != step.probes)
        for question in questions + [prompts.confirm_position(step)] * self._tests_direction(step):
            self._ask(question)
            self._prober.move(step.site)  # in case the operator drove the chuck to look
        self._mounted = step.probes
        if self._pause_if_asked():
            self._prober.move(step.site)

    def _tests_direction(self, step: Step) -> bool:
        """Whether a wrong sign of travel could first show here.

        A whole step of a die looks the same either way, so only an offset within the die settles an axis.
        """
        ask = False
        for axis, state in list(self._sign_checks.items()):
            if abs(step.structure.position[axis]) >= _VISIBLE_OFFSET:
                ask = True
                del self._sign_checks[axis]
            elif state == "due" and (step.site.x, step.site.y)[axis]:
                ask, self._sign_checks[axis] = True, "asked once"
        return ask

    def _measure(self, step: Step, after_store: Callable[[int], None]) -> None:
        measured = False
        while self._land():
            cancel = self._control.stopping
            measurement, switch_terms = self._vna.measure(cancel), None
            if self._carries_switch_terms(step):
                switch_terms = self._vna.measure_switch_terms(_THRU_PARTNERS[step.structure.ports], cancel)
            number = self._ledger.store(step, measurement, switch_terms)
            measured = True
            self._control.emit(Stored(number, *step.key))
            after_store(number)
            again = self._prober.wants_repeat()
            self._prober.separate()
            if not again:
                return
        if not measured:
            self._ledger.skip(step)
            consequence = (
                "; nothing under these probes can be calibrated until --resume measures it" * step.structure.is_standard
            )
            self._control.emit(Notice(f"skipped {step.site.label}{consequence}", is_warning=bool(consequence)))

    def _carries_switch_terms(self, step: Step) -> bool:
        """Also for a method that needs none, so that a recipe can try one that does."""
        first = self._plan.calibrations[step.probes.kind].chain.tiers[0]
        return first.method.raw and any(use.name == step.structure.name for use in first.having("thru"))

    def _land(self) -> bool:
        self._control.check()
        return self._prober.contact()
