"""Switching the bias off and lifting the probes, whatever the rest of the run is doing."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from drivers.errors import InstrumentError
from station.acquire.chuck import Chuck
from station.acquire.control import Control
from station.acquire.hook import Hook

_PATIENCE_S = 0.7  # for the sequencer to end a landing by itself after a stop
_POLL_S = 0.1


def make_safe(hook: Hook, chuck: Chuck) -> list[str]:
    """Set the hook idle, and then lift the probes. Returns what the operator must still do by hand.

    A hook that fails does not keep the probes down. A bias that another plan left on does: we never landed them.
    """
    if hook.foreign_bias:
        return hook.warnings
    dangers = []
    try:
        hook.idle()
    except Exception as error:
        dangers.append(f"THE BIAS MAY STILL BE ON; switch it off by hand: {error}")
    try:
        chuck.lift()
    except Exception as error:
        dangers.append(f"THE PROBES MAY STILL BE IN CONTACT; separate them by hand: {error}")
    return dangers


def after_refused_start(hook: Hook, chuck: Chuck | None) -> list[str]:
    """Switch off a bias that a killed run has left on, and only then lift its probes. Returns what is left to do."""
    is_in_contact = False
    with suppress(InstrumentError):  # the refusal says what is wrong with the prober
        is_in_contact = chuck is not None and chuck.whereabouts().in_contact
    if hook.foreign_bias:
        return hook.warnings
    if is_in_contact or hook.warnings:
        try:
            hook.idle()
        except InstrumentError as error:
            return [f"THE BIAS MAY STILL BE ON; switch it off by hand before the probes lift: {error}"]
    return make_safe(hook, chuck) if chuck and is_in_contact else []


@contextmanager
def lifting_on_stop(hook: Hook, chuck: Chuck, control: Control) -> Iterator[None]:
    """Within this block a stop lifts the probes, even if the sequencer is stuck in a driver, an observer or a disk."""
    left = threading.Event()

    def stand_by() -> None:
        while not control.stopping.wait(_POLL_S):
            if left.is_set():
                return
        if left.wait(_PATIENCE_S):
            return
        chuck.abandon()
        if chuck.is_manual:  # the operator lifts, and is told so at the end
            with suppress(InstrumentError):
                hook.idle()
        else:
            make_safe(hook, chuck)  # what fails here fails again for the sequencer, which reports it

    watchdog = threading.Thread(target=stand_by, name="safety", daemon=True)
    watchdog.start()
    try:
        yield
    finally:
        left.set()
        if control.stopping.is_set():
            watchdog.join()
