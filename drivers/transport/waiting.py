"""Waits that can be given up: a cancel that holds for a whole block, and calls that run on a thread of their own."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Generic, TypeVar

from drivers.errors import Cancelled

T = TypeVar("T")

TICK_S = 0.1  # how often a wait looks whether it has been cancelled; one that ends sooner is never given up


@dataclass
class _Scope:
    """The cancel that is in force, until it has been acted on."""

    cancel: threading.Event | None


_scope: ContextVar[_Scope | None] = ContextVar("cancel", default=None)


@contextmanager
def cancelled_by(cancel: threading.Event | None) -> Iterator[None]:
    """Let `cancel` end any wait of this thread within the block. None leaves an outer block's in force.

    So it also reaches a reconnection, a greeting and a plug-in's own queries, none of which take it as an argument.
    It acts once: what is sent to tidy up after `Cancelled`, such as an abort, is not cancelled in its turn.
    """
    if cancel is None or cancel is current_cancel():
        yield
        return
    token = _scope.set(_Scope(cancel))
    try:
        yield
    finally:
        _scope.reset(token)


def current_cancel() -> threading.Event | None:
    scope = _scope.get()
    return scope.cancel if scope else None


def raise_if_cancelled() -> None:
    scope = _scope.get()
    if scope and scope.cancel is not None and scope.cancel.is_set():
        scope.cancel = None
        raise Cancelled


def sleep(seconds: float) -> None:
    """Pause, unless or until the cancel in force is set."""
    cancel = current_cancel()
    if cancel is None:
        time.sleep(seconds)
    else:
        cancel.wait(seconds)
        raise_if_cancelled()


class Deadline:
    """A time limit that starts again whenever there is progress. Another thread may watch it."""

    def __init__(self, timeout_s: float) -> None:
        self.renew(timeout_s)

    def renew(self, timeout_s: float) -> None:
        self._end = time.monotonic() + timeout_s

    @property
    def left_s(self) -> float:
        """Negative once it has passed."""
        return self._end - time.monotonic()


class Background(Generic[T]):
    """A call that runs on a thread of its own, so that its caller can walk away from it. It holds up no exit."""

    _result: T

    def __init__(self, call: Callable[[], T]) -> None:
        self.is_done = threading.Event()
        self._error: BaseException | None = None
        try:
            threading.Thread(target=self._run, args=(call,), name="instrument", daemon=True).start()
        except RuntimeError:  # Python starts no thread while it exits, and an exit handler may yet lift the probes
            self._run(call)

    def result(self, deadline: Deadline, grace_s: float = 0.0) -> T:
        """What the call returns or raises. Raises Cancelled, or TimeoutError once it is `grace_s` overdue."""
        while not self.is_done.wait(TICK_S):
            raise_if_cancelled()
            if deadline.left_s < -grace_s:
                raise TimeoutError
        if self._error is not None:
            raise self._error
        return self._result

    def _run(self, call: Callable[[], T]) -> None:
        try:
            self._result = call()
        except BaseException as error:
            self._error = error
        finally:
            self.is_done.set()
