"""A run in plain text. Lines typed on stdin answer prompts, and `pause`, `resume` and `stop` act at once."""

import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import suppress
from typing import TextIO

from analysis.errors import InputError
from analysis.text.literal import literal
from station.acquire.control import Control
from station.acquire.events import (
    Activity,
    Analysed,
    Answered,
    Asked,
    Drifted,
    Ended,
    Event,
    Notice,
    Paused,
    Progress,
    Prompt,
    Stored,
)
from station.acquire.session import Session
from station.cli.outbox import Outbox
from station.jobs.operator import POLL_S, answer_to, question
from station.pipeline.result import Result
from station.pipeline.summary import Summary, WaferSummary
from station.plans.places import die_label
from station.quantities.formatting import duration
from station.views.results import wafer_text

_PROGRESS_EVERY = 10
_ACTIVITY_EVERY_S = 60.0


class _Printer:
    """Prints a line for each event of a run. Events come from several threads, and none of them waits."""

    def __init__(self, stream: TextIO, outbox: Outbox) -> None:
        self.wafer = WaferSummary()
        self.shown: Prompt | None = None  # the last prompt that has reached the screen
        self._progress: int | None = None
        self._stream = stream
        self._outbox = outbox
        self._said: set[str] = set()
        self._quiet_until = 0.0

    def write(self, *lines: str) -> None:
        self._outbox.put(self._stream, "".join(f"{literal(line)}\n" for line in lines))

    def _ask(self, prompt: Prompt) -> None:
        def note_shown() -> None:
            self.shown = prompt

        self._outbox.put(self._stream, f"prompt: {literal(question(prompt))}\n", then=note_shown)

    def _warn(self, text: str) -> None:
        self._outbox.put(sys.stderr, f"warning: {literal(text)}\n")

    def __call__(self, event: Event) -> None:
        match event:
            case Stored(sweep, die, structure):
                self.write(f"stored {sweep} die {die_label(die)} {structure}")
            case Analysed(result):
                self._tell(result)
            case Progress(done, total, left) if left and done % _PROGRESS_EVERY == 0 and done != self._progress:
                self._progress = done
                self.write(f"progress {done} of {total}, {duration(left)} left")
            case Asked(prompt):
                self._ask(prompt)
            case Answered(prompt, _, automatic=True):
                self.write(f"prompt: {prompt.text} (answered by the simulation)")
            case Activity(text) if time.monotonic() > self._quiet_until:
                self._quiet_until = time.monotonic() + _ACTIVITY_EVERY_S
                self.write(f"waiting: {text}")
            case Drifted(level_db, limit_db):
                self.write(f"drift {level_db:.1f} dB, limit {limit_db:g} dB")
            case Paused(paused):
                self.write("paused, with the probes separated; type resume or stop" if paused else "resumed")
            case Notice(text, is_warning=True):
                self._warn(text)
            case Notice(text):
                self.write(f"note: {text}")

    def _tell(self, result: Result) -> None:
        """Its line, and whichever of its remarks and warnings have not been said before."""
        summary = Summary.of(result)
        self.wafer.add(summary.for_a_map())
        if result.waiting:
            return
        for warning in result.warnings:
            if warning not in self._said:
                self._warn(warning)
        remarks = [text for text in result.announcements if text not in self._said]
        self._said.update(remarks, result.warnings)
        self.write(*(f"note: {text}" for text in remarks), f"result {summary}")


class _Keyboard:
    """Reads stdin on a thread of its own, and keeps the lines that may answer prompts."""

    def __init__(self, control: Control, printer: _Printer) -> None:
        self._control = control
        self._printer = printer
        self._typed: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._is_terminal = sys.stdin is not None and sys.stdin.isatty()
        self.ran_dry = False
        threading.Thread(target=self._read, name="keyboard", daemon=True).start()

    def serve(self) -> None:
        """Answer the open prompt, if there is one and a line has come."""
        prompt = self._control.prompt
        if prompt is None or self._typed.empty():
            return
        word = self._typed.get()
        if word is None:
            self.ran_dry = True
            self._control.stop()
            return
        answer = answer_to(prompt, word)
        if answer is None:
            self._control.emit(Asked(prompt))
        else:
            self._control.answer(prompt, answer)

    def _is_prompt_seen(self) -> bool:
        """A stray key must not answer a later prompt, nor one that a frozen terminal has yet to show."""
        prompt = self._control.prompt
        return prompt is not None and prompt is self._printer.shown

    def _read(self) -> None:
        for word in _lines():
            if word == "stop":
                self._control.stop()
            elif word in ("pause", "resume"):
                self._control.pause(word == "pause")
            elif self._is_prompt_seen() or not self._is_terminal:
                self._typed.put(word)
        self._typed.put(None)


def _lines() -> Iterator[str]:
    """The lines of stdin, in lower case. They come from the descriptor itself:
    a thread left waiting in `sys.stdin` would abort Python's exit."""
    pending = b""
    with suppress(OSError, ValueError, AttributeError):
        while chunk := os.read(sys.stdin.fileno(), 1024):
            *lines, pending = (pending + chunk).split(b"\n")
            yield from (line.decode(errors="replace").strip().lower() for line in lines)
    if pending.strip():
        yield pending.decode(errors="replace").strip().lower()


def run_headless(session: Session, stream: TextIO) -> Ended:
    """Run a session to its end, printing to `stream`."""
    control = session.control
    header = session.header
    outbox = Outbox(on_failure=control.stop)  # nobody can see the run any more
    printer = _Printer(stream, outbox)
    control.observer = printer
    kind = "SIMULATED wafer" if header.simulated else "wafer"
    control.emit(Notice(f"measuring {kind} {header.wafer} into {session.path}: {header.planned} sweeps"))
    keyboard = _Keyboard(control, printer)
    with session.running() as outcome:
        while not wait([outcome], POLL_S).done:
            keyboard.serve()
        printer.write(*wafer_text(printer.wafer))
        outbox.close(is_in_a_hurry=control.stopping.is_set)
    ended = outcome.result()
    if keyboard.ran_dry and not ended.error:
        advice = "the input ended at a prompt; run at a terminal, or pass --yes on a simulated bench"
        return Ended("failed", ended.text, InputError(advice))
    return ended
