"""The meeting point of the operator, who pauses, stops and answers, and the sequencer, which waits for that."""

import threading
import time
from collections.abc import Callable

from station.acquire.events import Answer, Answered, Asked, Event, Observer, Paused, Prompt
from station.plans.places import Die


class Stopped(Exception):
    """Raised in the sequencer once a stop has been asked for."""


class Halted(Exception):
    """The run has decided that going on would be useless. Holds the reason."""


class Control:
    def __init__(self, *, automatic: bool = False) -> None:
        """With `automatic`, every prompt is answered yes."""
        self.automatic = automatic
        self.guided = False  # whether the operator reviews each calibration before it is used
        self.pace = 1.0  # of planned waits; only a simulated bench may shorten them
        self.waited_s = 0.0  # for the operator and for the chuck
        self.on_state: Callable[[str], None] = lambda _: None
        self._requests: list[tuple[Die, str | None]] = []
        self.observer: Observer = lambda _: None
        self.on_answer: Callable[[Prompt, Answer], None] = lambda *_: None
        self.stopping = threading.Event()
        self.pausing = False
        self.prompt: Prompt | None = None
        self._answer: Answer | None = None
        self._changed = threading.Condition()

    # The operator's side; any thread may call these.

    def stop(self) -> None:
        with self._changed:
            self.stopping.set()
            self._changed.notify_all()

    def pause(self, pausing: bool) -> None:
        with self._changed:
            self.pausing = pausing
            self._changed.notify_all()

    def answer(self, prompt: Prompt, answer: Answer) -> None:
        """Ignored unless this very prompt is open, so a late key cannot answer the next question."""
        with self._changed:
            if prompt is self.prompt and answer in dict(prompt.choices):
                self._answer, self.prompt = answer, None
                self._changed.notify_all()

    def request(self, die: Die, structure: str | None = None) -> None:
        """Measure a structure again, or every device of a die."""
        with self._changed:
            self._requests.append((die, structure))

    # The sequencer's side.

    def take_requests(self) -> list[tuple[Die, str | None]]:
        with self._changed:
            requests, self._requests = self._requests, []
        return requests

    def sleep(self, seconds: float) -> None:
        self._wait_until(lambda: False, seconds * self.pace)

    def emit(self, event: Event) -> None:
        try:
            self.observer(event)
        except Exception:  # nobody can see the run any more, as when a terminal closes: end it safely
            self.stop()

    def check(self) -> None:
        if self.stopping.is_set():
            raise Stopped

    def wait_while_paused(self) -> bool:
        """True if there was a pause."""
        self.check()
        if not self.pausing:
            return False
        self.emit(Paused(True))
        self._wait_until(lambda: not self.pausing)
        self.emit(Paused(False))
        return True

    def ask(self, prompt: Prompt) -> Answer:
        self.check()
        answer = Answer.YES
        if not self.automatic:
            with self._changed:
                self.prompt, self._answer = prompt, None
            self.emit(Asked(prompt))
            self._wait_until(lambda: self._answer is not None)
            answer = self._answer or answer
        self.emit(Answered(prompt, answer, self.automatic))
        self.on_answer(prompt, answer)
        return answer

    def _wait_until(self, condition: Callable[[], bool], most_s: float | None = None) -> None:
        started = time.monotonic()
        with self._changed:
            self._changed.wait_for(lambda: condition() or self.stopping.is_set(), most_s)
            self.prompt = None
        self.waited_s += time.monotonic() - started
        self.check()
