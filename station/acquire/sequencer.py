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
        # A wrong sign of travel shows on the first move along each axis, so the operator checks those.
        self._unchecked_axes = set() if plan.prober.driver == "manual" else {"x", "y"}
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

    def _pause_if_asked(self) -> None:
        started = time.monotonic()
        if self._control.wait_while_paused():
            self._prober.separate()
            self._waited_s += time.monotonic() - started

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

        new_axes = {axis for axis in self._unchecked_axes if getattr(step.site, axis)}
        questions = [prompts.set_span(step)] * (self._mounted != step.probes) + [prompts.confirm_position(step)] * bool(
            new_axes
        )
        for question in questions:
            self._ask(question)
            self._prober.move(step.site)  # in case the operator drove the chuck to look
        self._mounted = step.probes
        self._unchecked_axes -= new_axes

    def _measure(self, step: Step, after_store: Callable[[int], None]) -> None:
        measured = False
        while self._land():
            cancel = self._control.stopping
            measurement, switch_terms = self._vna.measure(cancel), None
            if step.structure.role == "thru":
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
            consequence = "; nothing under these probes can be calibrated without it" * step.structure.is_standard
            self._control.emit(Notice(f"skipped {step.site.label}{consequence}", is_warning=bool(consequence)))

    def _land(self) -> bool:
        self._control.check()
        return self._prober.contact()
