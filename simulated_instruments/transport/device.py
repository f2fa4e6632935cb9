"""A simulator as every transport sees it: messages go in one at a time, and replies come out with their faults."""

import queue
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from simulated_instruments.transport.faults import LINK_FAULTS, Fault, Faults
from simulated_instruments.wafer import operator_actions
from simulated_instruments.wafer.bench import Bench

LONGEST_MESSAGE = 1 << 20
STUTTER_S = 0.002
_OPERATOR = "SIM:"  # starts a message that stands for what an operator does by hand

# One message in, and the fault that befalls it; the reply with its line end, if there is one.
Session = Callable[[str, Fault | None], bytes | None]


class Instrument(Protocol):
    """What a server needs of a simulator."""

    bench: Bench

    def connect(self) -> Session:
        """The dialogue with one new client. The instrument's own state outlives it."""

    def weaknesses(self, message: str) -> Collection[str]:
        """The kinds of fault, beside those of the link, that can befall this message."""


@runtime_checkable
class Interruptible(Protocol):
    """A simulator that can be reached while it is busy. Any thread may call these."""

    def interrupt(self, message: str) -> None:
        """Look at a message as it arrives, before it waits its turn: it may abort a sweep."""

    def device_clear(self) -> None:
        """Act on a device clear, which VXI-11 and HiSLIP have and a socket lacks."""


@dataclass(frozen=True)
class Reply:
    """What comes of one message, and what the transport is to do to it. `data` may be empty."""

    data: bytes = b""
    is_late: bool = False  # it is held back until the next message
    hang_up_at: int | None = None  # the connection closes after this many bytes
    stutter_at: int | None = None  # it stops for a moment after this many bytes


class Device:
    """One simulator and its faults, shared by all clients. Like the real thing, it does one command at a time."""

    def __init__(self, instrument: Instrument, faults: Faults | None) -> None:
        self.instrument = instrument
        self.faults = faults
        self._interruptible = instrument if isinstance(instrument, Interruptible) else None
        self._busy = threading.Lock()

    def by_hand(self, message: str) -> bytes | None:
        """Carry out an operator's deed, and return its reply; None for any other message.

        Hands wait for no sweep, and meet no fault.
        """
        if message.startswith(_OPERATOR):
            return operator_actions.perform(self.instrument.bench, message)
        return None

    def announce(self, message: str) -> None:
        """Let the simulator see a message that has yet to wait its turn."""
        if self._interruptible:
            self._interruptible.interrupt(message)

    def clear(self) -> None:
        """Pass a device clear on to the simulator."""
        if self._interruptible:
            self._interruptible.device_clear()

    def answer(self, session: Session, message: str) -> Reply:
        """Wait for the message's turn, and carry it out."""
        with self._busy:
            fault = self._draw_fault(message)
            if fault is None:
                return Reply(session(message, None) or b"")
            if fault.kind == "timeout" or (fault.kind == "dropped" and fault.random.random() < 0.5):
                return _spoilt(b"", fault)  # the message never arrives
            data = session(message, None if fault.kind in LINK_FAULTS else fault)
            return _spoilt(data or b"", fault)

    def _draw_fault(self, message: str) -> Fault | None:
        if self.faults is None:
            return None
        kind = self.faults.draw(message, possible={*LINK_FAULTS, *self.instrument.weaknesses(message)})
        return Fault(kind, self.faults.random) if kind else None


class InputQueue:
    """Work that is done in order on a thread of its own, so that a transport can listen while the device is busy."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    def put(self, work: Callable[[], None]) -> None:
        self._waiting.put(work)

    def close(self) -> None:
        self._waiting.put(None)

    def _work(self) -> None:
        try:
            for work in iter(self._waiting.get, None):
                work()
        except Exception:  # a simulator's bug is shown, and costs only the message that met it
            threading.Thread(target=self._work, daemon=True).start()
            raise


def text_of(message: bytes) -> str:
    """A message as the simulators take it, without its line end."""
    return message.decode("latin-1").strip()


def _spoilt(data: bytes, fault: Fault) -> Reply:
    match fault.kind:
        case "lost_reply":
            return Reply()
        case "late_reply":
            return Reply(data, is_late=True)
        case "dropped":
            return Reply(data, hang_up_at=fault.random.randrange(max(len(data), 1)))
        case "line_feed" if b"\n" in data[:-1]:
            return Reply(data, stutter_at=data.index(b"\n") + 1)
    return Reply(data)
