"""Outliving the terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _Forgiving:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def surviving_hangup() -> Iterator[None]:
    """Once the terminal has closed, a failed write kills Textual's output thread, and the app then waits
    for that thread for ever, with the run still locked. So its writes are made not to fail.
    """
    streams = {name: getattr(sys, name) for name in ("__stdout__", "__stderr__")}
    for name, stream in streams.items():
        setattr(sys, name, _Forgiving(stream))
    try:
        yield
    finally:
        for name, stream in streams.items():
            setattr(sys, name, stream)
