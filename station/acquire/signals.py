"""Ctrl-C, a kill and a closed terminal as requests to stop in good order."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from station.acquire.console_window import stopping_on_close

_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")  # each where the platform has it
# Suspended by Ctrl-Z, or for using the terminal from the background, a run would stay in contact.
_SUSPENSIONS = ("SIGTSTP", "SIGTTIN", "SIGTTOU")


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Within this block, a signal that would end the process calls `stop` in its place.

    No signal raises meanwhile, so even a second Ctrl-C cannot cut the separation of the probes short.
    """

    def handle(*_: object) -> None:
        threading.Thread(target=stop).start()  # a handler may interrupt the very holder of a lock that `stop` takes

    previous: dict[signal.Signals, Any] = {}
    for number in _on_this_platform(_ENDINGS):
        is_under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
        if not is_under_nohup:  # which asks the run to carry on without its terminal
            previous[number] = signal.signal(number, handle)
    for number in _on_this_platform(_SUSPENSIONS):
        previous[number] = signal.signal(number, signal.SIG_IGN)
    try:
        with stopping_on_close(stop):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _on_this_platform(names: Iterable[str]) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]
