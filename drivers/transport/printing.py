"""Keeps what a VISA back end prints off the standard output, which may be a program's JSON."""

import logging
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO, cast

_log = logging.getLogger("drivers")
_lock = threading.Lock()
_diverted: set[int] = set()  # the threads that are inside a back end


class _Diverter:
    """Stands in for the standard output. It logs what the diverted threads write, and passes on all else."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        if threading.get_ident() not in _diverted:
            return self.stream.write(text)
        if text.strip():
            _log.debug("the VISA back end printed: %s", text.strip())
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        if threading.get_ident() not in _diverted:  # a blocked terminal must not hold up an instrument
            self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# It is kept and used again, since `print` on another thread may hold it without owning a reference.
_diverter: _Diverter | None = None


@contextmanager
def printing_to_the_log() -> Iterator[None]:
    """Within this block, what this thread prints goes to the logger `drivers`. Other threads print as ever."""
    thread = threading.get_ident()
    with _lock:
        _diverted.add(thread)
        _stand_in()
    try:
        yield
    finally:
        with _lock:
            _diverted.discard(thread)
            found: object = sys.stdout
            if not _diverted and isinstance(found, _Diverter):
                _replace(found, found.stream)


def _stand_in() -> None:
    global _diverter
    found = sys.stdout
    if found is None or isinstance(found, _Diverter):
        return
    if _diverter is None or _diverter.stream is not found:
        _diverter = _Diverter(found)
    _replace(found, cast(TextIO, _diverter))


def _replace(found: object, stream: TextIO) -> None:
    if sys.stdout is found:  # unless another thread has redirected it meanwhile
        sys.stdout = stream
