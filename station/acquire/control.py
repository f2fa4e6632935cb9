"""The meeting point of the operator, who pauses, stops and answers, and the sequencer, which waits for that."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from station.acquire.events import Answer, Answered, Asked, Event, Observer, Paused, Prompt
from station.plans.places import Die


class Stopped(Exception):
    """Raised in the sequencer once a stop has been asked for."""


class Halted(Exception):
    """The run has decided that going on would be useless. Holds the reason."""


class Request(NamedTuple):
    """The operator's wish to have a structure measured again. Without a structure, it is every device of the die."""

    die: Die
    structure: str | None


class Control:
    """The handle on a run: a screen observes and steers through it, and the sequencer emits and waits on it."""

    def __init__(self, *, automatic: bool = False) -> None:
        """With `automatic`, every prompt is answered yes."""
        self.automatic = automatic
        self.guided = False  # whether the operator reviews each calibration before it is used
        self.pace = 1.0  # of planned waits; only a simulated bench may shorten them
        self.observer: Observer = lambda _: None
        # Through these two, a simulated bench acts out the hook's states and the operator's answers.
        self.on_state: Callable[[str], None] = lambda _: None
        self.on_answer: Callable[[Prompt, Answer], None] = lambda *_: None
        self.on_prompt: Callable[[Prompt], None] = lambda _: None  # calls the operator
        self.on_failed_verification: Callable[[str], None] = lambda _: None  # likewise

        self.waited_s = 0.0  # for the operator and for the chuck
        self.stopping = threading.Event()
        self.pausing = False
        self.was_pause_asked = False  # since `wait_while_paused` last looked
        self.prompt: Prompt | None = None  # the one that is open
        self.was_lifted_by_hand = False  # whether the last thing that the operator did was to lift the probes
        self._answer: Answer | None = None
        self._requests: list[Request] = []
        self._changed = threading.Condition()

    # The operator's side; any thread may call these.

    def stop(self) -> None:
        """End the run in good order, as soon as that is safe."""
        with self._changed:
            self.stopping.set()
            self._changed.notify_all()

    def pause(self, pausing: bool) -> None:
        """Hold the run at the next moment when the probes are up, or let it go on."""
        with self._changed:
            self.pausing = pausing
            self.was_pause_asked |= pausing
            self._changed.notify_all()

    def answer(self, prompt: Prompt, answer: Answer) -> None:
        """Answer a prompt. It is ignored unless this very prompt is open, so a late key cannot answer the next one."""
        with self._changed:
            if prompt is self.prompt and answer in dict(prompt.choices):
                self._answer = answer
                self.prompt = None
                self._changed.notify_all()

    def request(self, die: Die, structure: str | None = None) -> None:
        """Measure a structure again, or every device of a die."""
        with self._changed:
            self._requests.append(Request(die, structure))

    # The sequencer's side.

    def take_requests(self) -> list[Request]:
        """The requests that were made since the last call."""
        with self._changed:
            requests = self._requests
            self._requests = []
        return requests

    def sleep(self, seconds: float) -> None:
        """A planned wait, which a stop cuts short."""
        self._wait_until(lambda: False, most_s=seconds * self.pace)

    def emit(self, event: Event) -> None:
        """Tell the observer."""
        try:
            self.observer(event)
        except Exception:  # nobody can see the run any more, as when a terminal closes: end it safely
            self.stop()

    def check(self) -> None:
        """Raise Stopped if a stop has been asked for."""
        if self.stopping.is_set():
            raise Stopped

    def wait_while_paused(self) -> bool:
        """Wait out a pause. True if there was one, or one was asked for and withdrawn: the operator did not wait."""
        self.check()
        with self._changed:
            was_asked = self.was_pause_asked
            self.was_pause_asked = False
        if not self.pausing:
            return was_asked
        self.was_lifted_by_hand = False
        self.emit(Paused(paused=True))
        self._wait_until(lambda: not self.pausing)
        self.was_pause_asked = self.pausing  # asking again during the pause is no second one
        self.emit(Paused(paused=False))
        return True

    def ask(self, prompt: Prompt) -> Answer:
        """Put a prompt to the operator, and wait for the answer or for a stop."""
        self.check()
        self.was_lifted_by_hand = False
        answer = Answer.YES
        if not self.automatic:
            with self._changed:
                self.prompt = prompt
                self._answer = None
            self.on_prompt(prompt)
            self.emit(Asked(prompt))
            self._wait_until(lambda: self._answer is not None)
            answer = self._answer or answer
        self.emit(Answered(prompt, answer, self.automatic))
        self.on_answer(prompt, answer)
        self.was_lifted_by_hand = prompt.kind == "lift"
        return answer

    def _wait_until(self, condition: Callable[[], bool], most_s: float | None = None) -> None:
        started = time.monotonic()
        with self._changed:
            self._changed.wait_for(lambda: condition() or self.stopping.is_set(), most_s)
            self.prompt = None
        self.waited_s += time.monotonic() - started
        self.check()
