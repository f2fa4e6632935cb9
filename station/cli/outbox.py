"""Printing that never holds up a run, though the terminal is frozen by Ctrl-S or a selection, or a pipe is full."""

import os
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TextIO

_STUCK_AFTER_S = 1.0
_POLL_S = 0.02


class _Letter(NamedTuple):
    """Text that waits to be written."""

    stream: TextIO
    text: str
    then: Callable[[], None]


class Outbox:
    """Takes text at once, and writes it in order on a thread of its own."""

    def __init__(self, on_failure: Callable[[], None]) -> None:
        """`on_failure` is called if a stream is gone for good, as when its terminal has closed."""
        self._on_failure = on_failure
        self._waiting: queue.SimpleQueue[_Letter | None] = queue.SimpleQueue()
        self._own: dict[TextIO, TextIO] = {}
        self._writing_to: TextIO | None = None
        self._written = 0
        self._thread = threading.Thread(target=self._work, name="output", daemon=True)
        self._thread.start()

    def put(self, stream: TextIO, text: str, then: Callable[[], None] = lambda: None) -> None:
        """Have the text written, and call `then` once it is."""
        self._waiting.put(_Letter(stream, text, then))

    def close(self, is_in_a_hurry: Callable[[], bool]) -> None:
        """Wait until all is written. In a hurry, give up for good on a stream that takes nothing."""
        self._waiting.put(None)
        stuck_s = 0.0
        while self._thread.is_alive():
            before = self._written
            self._thread.join(_POLL_S)
            if self._written != before or not is_in_a_hurry():
                stuck_s = 0.0
            stuck_s += _POLL_S
            if stuck_s > _STUCK_AFTER_S and self._writing_to:
                _discard_output(self._writing_to)
                return

    def _work(self) -> None:
        while letter := self._waiting.get():
            stream, text, then = letter
            self._writing_to = stream
            try:
                own = self._own_copy(stream)
                own.write(text)
                own.flush()
                then()
            except (OSError, ValueError):
                self._on_failure()
            self._written += 1
        for stream, own in self._own.items():
            if own is not stream:
                with suppress(OSError):
                    own.close()

    def _own_copy(self, stream: TextIO) -> TextIO:
        """Another file on the same terminal or pipe: Python could not exit while a thread is stuck in `sys.stdout`."""
        if stream not in self._own:
            try:
                descriptor = os.dup(stream.fileno())
                self._own[stream] = os.fdopen(descriptor, "w", encoding=stream.encoding, errors="backslashreplace")
            except (OSError, ValueError):  # it is no file of the system's, and cannot block
                self._own[stream] = stream
        return self._own[stream]


def _discard_output(stream: TextIO) -> None:
    with suppress(OSError, ValueError):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)
