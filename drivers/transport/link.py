"""The one path to the wire: a session with a lock, deadlines, bounded retries and readable failures."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

import pyvisa

from drivers.errors import InstrumentError, LinkFault, Refusal, Setback
from drivers.transport import waiting
from drivers.transport.wire import VisaWire, Wire, is_socket

T = TypeVar("T")

MOST_REFUSALS = 4
_MOST_ATTEMPTS = 6
_MOST_ATTEMPTS_UNANSWERED = 3  # with an instrument that has not answered since it was last given up
_SLACK_S = 0.05  # added to a wait after each failure in a row, and doubled, for a computer that is merely busy
_BYTES_PER_TIMEOUT = 1e6  # what an instrument can make ready to send in one time-out
_log = logging.getLogger("drivers")
_log.addHandler(logging.NullHandler())


class Tap(Protocol):
    """Something that sees all the traffic of a connection, such as a recorder."""

    def watch(self, address: str, open_wire: Callable[[], Wire]) -> Wire:
        """Open the wire, and return one that passes everything on to it."""


@dataclass(frozen=True)
class Connection:
    """How to reach an instrument.

    `backend` is "py", "ivi", any other of pyvisa's back ends, or the path of a VISA library. `timeout_s` is the
    wait for a plain reply; every other wait scales with it. `tap` sees all traffic.
    """

    address: str
    backend: str = "py"
    timeout_s: float = 10.0
    tap: Tap | None = None

    def open(self) -> Wire:
        """Open a new session."""

        def open_wire() -> Wire:
            return VisaWire(self.address, self.backend, timeout_s=max(self.timeout_s, 1.0))

        if self.tap:
            return self.tap.watch(self.address, open_wire)
        return open_wire()


def address_fault(address: str) -> str | None:
    """Why this is no VISA address, or None if it is one."""
    try:
        pyvisa.rname.parse_resource_name(address)
    except ValueError:
        return f"{address!r} is not a VISA address like TCPIP::192.0.2.10::5001::SOCKET or GPIB0::6::INSTR"
    return None


class Link:
    """A driver's line to one instrument. It connects on first use, and `greet` runs on each new session.

    After any failed exchange the session is dropped and opened anew, since a late reply would otherwise be read as
    the answer to the next question.

    An exchange is tried once. Wrap in `persist` whatever is safe to repeat.
    """

    def __init__(self, name: str, connection: Connection, greet: Callable[[], None] | None = None) -> None:
        self.name = f"{name} at {connection.address}"
        self.timeout_s = connection.timeout_s
        self.is_socket = is_socket(connection.address)
        self._connection = connection
        self._greet = greet
        self._lock = threading.RLock()
        self._wire: Wire | None = None
        self._is_alive = False  # whether it has answered since it was last given up
        self._slack_s = 0.0

    def fault(self, problem: str) -> InstrumentError:
        """An error to raise for a problem that another attempt would not mend."""
        return InstrumentError(f"{self.name}: {problem}")

    def refusal(self, problem: str) -> Refusal:
        """An error to raise when the instrument answered, but did not do as it was told. `persist` tries again."""
        return Refusal(f"{self.name}: {problem}")

    def garbled(self, problem: str) -> LinkFault:
        """An error to raise for a reply that makes no sense. `persist` tries again.

        It drops the session, and with that whatever else is on its way.
        """
        self.close()
        return LinkFault(f"{self.name}: {problem}")

    def persist(self, action: Callable[[], T], cancel: threading.Event | None = None) -> T:
        """Repeat `action` after a setback, a few times. One that an inner `persist` gave up on is not repeated.

        `cancel` ends any wait within it: for a reply, for a new session, or between attempts.
        """
        with waiting.cancelled_by(cancel):
            return self._persist(action)

    def _persist(self, action: Callable[[], T]) -> T:
        attempts = 0
        refusals = 0
        slack_s = self._slack_s
        try:
            while True:
                try:
                    return action()
                except Setback as setback:
                    attempts += 1
                    if isinstance(setback, Refusal):
                        refusals += 1
                    most = _MOST_ATTEMPTS if self._is_alive else _MOST_ATTEMPTS_UNANSWERED
                    if setback.is_final or attempts >= most or refusals >= MOST_REFUSALS:
                        setback.is_final = True
                        if not isinstance(setback, Refusal):  # which is an answer, at least
                            self._is_alive = False
                        raise
                    _log.warning("%s; trying again", setback)
                self._slack_s = max(slack_s, _SLACK_S * (2**attempts - 1))
                self.pause(attempts)
        finally:
            self._slack_s = slack_s

    def pause(self, failures: int) -> None:
        """Wait before another attempt. The first repeat comes at once; later ones give the instrument a moment."""
        waiting.sleep(self.timeout_s * min(0.02 * (failures - 1), 0.1))

    def write(self, command: str) -> None:
        """Send a command that has no reply."""
        with self._exchange(command):
            pass

    def query(self, command: str, extra_s: float = 0.0, cancel: threading.Event | None = None) -> str:
        """Send a command and return its reply. `extra_s` is the time that the command itself may take."""
        timeout_s = self.timeout_s + self._slack_s + extra_s
        with waiting.cancelled_by(cancel), self._exchange(command) as wire:
            reply = wire.read_reply(timeout_s, cancel)
        self._is_alive = True
        return reply.decode("latin-1").strip()

    def query_blocks(self, command: str, sizes: Sequence[int], cancel: threading.Event | None = None) -> list[bytes]:
        """Send a command whose reply is IEEE 488.2 blocks of exactly these sizes in bytes, and return their data.

        They are read by length, as they may hold LF bytes. The wait lasts for as long as data keeps coming.
        """
        timeout_s = self.timeout_s * (1 + sum(sizes) / _BYTES_PER_TIMEOUT) + self._slack_s
        blocks: list[bytes] = []
        with waiting.cancelled_by(cancel), self._exchange(command) as wire:
            unread = wire.read_reply(timeout_s, cancel)
            for size in sizes:
                if b"\n" not in unread:
                    unread += wire.read_more(None, timeout_s)  # so that the header is whole
                start = self._payload_start(unread, size, command)
                end = start + size
                if len(unread) <= end:
                    unread += wire.read_more(end + 1 - len(unread), timeout_s)
                blocks.append(unread[start:end])
                separator = unread[end : end + 1]
                unread = unread[end + 1 :]
                is_last = len(blocks) == len(sizes)
                allowed = (b"\n",) if is_last else (b"\n", b";")
                if separator not in allowed or (is_last and unread):
                    raise self.garbled(f"a block in the reply to {shortened(command)} is not as long as it says")
        return blocks

    def close(self) -> None:
        """Drop the session. The next exchange opens a new one."""
        with self._lock:
            wire = self._wire
            self._wire = None
            if wire is not None:
                wire.close()

    def _payload_start(self, reply: bytes, size: int, command: str) -> int:
        """Where a block's data begins: after "#", a digit n, and n digits that give its size."""
        start = 0
        if reply[:1] == b"#" and reply[1:2].isdigit():
            start = 2 + int(reply[1:2])
        if not reply[2:start].isdigit():
            raise self.garbled(f"the reply to {shortened(command)} has {reply[:12]!r} where a data block should start")
        found = int(reply[2:start])
        if found != size:
            raise self.garbled(f"the reply to {shortened(command)} holds {found} bytes where {size} were expected")
        return start

    @contextmanager
    def _exchange(self, command: str) -> Iterator[Wire]:
        """Send a command, and give the wire to read its reply from. Any failure in the block drops the session."""
        with self._lock:
            try:
                wire = self._wire
                if wire is None:
                    wire = self._connection.open()
                    self._wire = wire
                    if self._greet is not None:
                        self._greet()
                wire.write(command.encode("latin-1", "replace") + b"\n")
                yield wire
            except OSError as error:
                raise self.garbled(_explain(error, command)) from error
            except BaseException:
                self.close()
                raise


def shortened(command: str) -> str:
    """A command in quotes for a message, cut short if it is long."""
    if len(command) > 60:
        command = command[:57] + "..."
    return repr(command)


def _explain(error: OSError, command: str) -> str:
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused; check the address, and that the instrument's software is running"
    if str(error).startswith("cannot be opened"):
        return str(error)
    if isinstance(error, TimeoutError):
        return f"no reply to {shortened(command)} in time; check the address and the cable"
    return f"the connection failed during {shortened(command)}: {error}"
