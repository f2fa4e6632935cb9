"""Bytes to and from an instrument, through any VISA back end."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol, TypeVar, cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from drivers.errors import Cancelled
from drivers.transport.channels import (
    Channel,
    Piece,
    SocketChannel,
    channel_for,
    inner_session,
    mend_pyvisa_py,
    milliseconds,
)
from drivers.transport.printing import printing_to_the_log
from drivers.transport.waiting import TICK_S, Background, Deadline, cancelled_by, current_cancel, raise_if_cancelled

T = TypeVar("T")

_VISA_POLL_S = 0.2  # the longest that a wait which can be cancelled holds the bus at a time
_LINGER_S = 0.3  # for a dropped session to finish its call and take its leave, before its connection is broken
_GRACE_S = 1.0  # for a back end to notice its own time-out, before it is left behind
_LOADING_S = 60.0  # for a VISA library to load
_SMALLEST_PIECE, _LARGEST_PIECE = 1 << 8, 1 << 20  # bytes; less than the smallest in a whole time-out is no progress
_LONGEST_LINE = 1 << 29

_loading = threading.Lock()
_leaving: dict[str, threading.Event] = {}  # by address, set once the session that was dropped last has ended


class Wire(Protocol):
    """One session. Every failure is an OSError, and silence is a TimeoutError.

    A time-out is for silence: a reply may take any time for as long as it keeps coming.
    """

    def write(self, message: bytes) -> None:
        """Send these bytes as they are."""

    def read_reply(self, timeout_s: float, cancel: threading.Event | None) -> bytes:
        """Wait for a reply to begin, and read it up to and including the first LF, or to the end of its message."""

    def read_more(self, count: int | None, timeout_s: float) -> bytes:
        """Go on for exactly `count` bytes, or else to the next LF."""

    def close(self) -> None:
        """End the session. This never fails, and never waits for the instrument."""


def is_socket(address: str) -> bool:
    """Whether a VISA address is that of a raw TCP socket."""
    return address.upper().endswith("::SOCKET")


class VisaWire:
    """A `Wire` over a pyvisa session. After any failure, or `Cancelled`, it is good only for `close`.

    No back end is trusted to return, so each call runs in the background, where a cancel or a deadline can leave it
    behind. Only a raw socket, which can be watched directly, is spared that.
    """

    _channel: Channel

    def __init__(self, address: str, backend: str, timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._opened: Channel | None = None  # what there is to close, however far the opening has come
        self._turn = threading.Lock()  # held by whichever thread is inside the back end
        self._is_dropped = False
        self._is_direct = False
        self._piece_bytes = 4 * _SMALLEST_PIECE
        try:
            deadline = Deadline(_LOADING_S)
            self._call(lambda: self._open(backend, deadline), deadline, grace_s=0)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise _failure_to_open(error) from error
            raise
        self._is_direct = isinstance(self._channel, SocketChannel)

    def write(self, message: bytes) -> None:
        self._call(lambda: self._channel.send(message, self._timeout_s), Deadline(self._timeout_s))

    def read_reply(self, timeout_s: float, cancel: threading.Event | None) -> bytes:
        with cancelled_by(cancel):
            polls = current_cancel() is not None and self._channel.CAN_POLL and not self._is_direct
            deadline = Deadline(timeout_s)

            def read() -> bytes:
                if not polls:
                    return self._gather(None, timeout_s, deadline)
                start = self._first_byte(deadline)
                if start.is_end:
                    return start.data
                deadline.renew(timeout_s)
                return start.data + self._gather(None, timeout_s, deadline)

            return self._call(read, deadline)

    def read_more(self, count: int | None, timeout_s: float) -> bytes:
        deadline = Deadline(timeout_s)
        return self._call(lambda: self._gather(count, timeout_s, deadline), deadline)

    def close(self) -> None:
        if self._is_dropped:
            return
        self._is_dropped = True
        if self._is_direct:
            self._channel.close()
            return
        is_idle = not self._turn.locked()
        has_session = self._opened is not None
        leaving = Background(self._leave).is_done
        if has_session:
            _leaving[self._address] = leaving
        if is_idle:
            leaving.wait(TICK_S)

    def _call(self, action: Callable[[], T], deadline: Deadline, grace_s: float = _GRACE_S) -> T:
        if self._is_direct:
            with _as_os_errors():
                return action()

        def in_turn() -> T:
            with self._turn, printing_to_the_log(), _as_os_errors():
                self._raise_if_dropped()
                return action()

        return Background(in_turn).result(deadline, grace_s)

    def _raise_if_dropped(self) -> None:
        """End a call that has been left behind, before it takes what belongs to the next session."""
        if self._is_dropped:
            raise ConnectionAbortedError("the session was dropped")

    def _open(self, backend: str, deadline: Deadline) -> None:
        manager = _manager(backend)
        earlier = _leaving.pop(self._address, None)
        if earlier is not None:  # its last read could still take a reply that is meant for this session
            earlier.wait(self._timeout_s)
        self._raise_if_dropped()
        deadline.renew(self._timeout_s)
        resource = manager.open_resource(self._address, open_timeout=milliseconds(self._timeout_s / 2))
        session = cast(MessageBasedResource, resource)
        self._opened = Channel(session)
        raw = _tune_socket(session)
        self._channel = SocketChannel(session, raw) if raw else channel_for(session, self._timeout_s)
        self._opened = self._channel
        session.read_termination = "\n"
        session.timeout = milliseconds(self._timeout_s)
        self._raise_if_dropped()
        if is_socket(self._address):
            return
        deadline.renew(self._timeout_s + _GRACE_S)
        if not self._channel.clear():  # anything but a socket keeps a stale reply across sessions
            self._drain()

    def _drain(self) -> None:
        """Read until there is silence, which is the nearest thing to a device clear on a serial line or USB."""
        while True:
            self._raise_if_dropped()
            piece = self._channel.receive(self._piece_bytes, TICK_S, is_line=False)
            if piece is None or not piece.data:
                return

    def _first_byte(self, deadline: Deadline) -> Piece:
        """Wait for a reply in short reads, which leave the bus free in between.

        VISA discards what a read has gathered when it times out, so no more than one byte is asked for.
        """
        while True:
            self._raise_if_dropped()
            asked = time.monotonic()
            wait_s = min(max(deadline.left_s, 0), _VISA_POLL_S)
            piece = self._channel.receive(1, wait_s, is_line=True)
            if piece is not None and (piece.data or piece.is_end):
                return piece
            if deadline.left_s <= 0:
                raise TimeoutError
            if time.monotonic() - asked < wait_s / 2:  # a device that gives up at once is not to be hammered
                time.sleep(wait_s / 10)

    def _gather(self, count: int | None, timeout_s: float, deadline: Deadline) -> bytes:
        """Read `count` bytes or one line, piece by piece. Progress renews the deadline."""
        data = bytearray()
        renewed_at = 0  # bytes
        began = time.monotonic()
        while count is None or len(data) < count:
            most = _LARGEST_PIECE if count is None else count - len(data)
            piece = self._next_piece(most, timeout_s, deadline, is_line=count is None)
            if piece.is_end and not piece.data and (count is not None or not data):
                raise OSError("the reply ended too soon")
            is_first = bool(piece.data) and not data
            data += piece.data
            if len(data) == count or (count is None and piece.is_end):
                break
            if count is None and len(data) > _LONGEST_LINE:
                raise OSError("the reply has no end")
            if is_first or len(data) - renewed_at >= _SMALLEST_PIECE:
                renewed_at = len(data)
                deadline.renew(timeout_s)
            elif deadline.left_s <= 0:
                raise TimeoutError
            self._raise_if_dropped()
            if time.monotonic() - began >= TICK_S:
                raise_if_cancelled()
        return bytes(data)

    def _next_piece(self, most: int, timeout_s: float, deadline: Deadline, *, is_line: bool) -> Piece:
        """One read. Its size follows the link's speed, so that it is over in about a tick however slow that is."""
        if self._is_direct:
            wait_s = min(max(deadline.left_s, 0), TICK_S)
            found = self._channel.receive(min(most, _LARGEST_PIECE), wait_s, is_line=is_line)
            return found or Piece(b"", is_end=False)
        began = time.monotonic()
        piece = self._channel.receive(min(most, self._piece_bytes), timeout_s, is_line=is_line)
        if piece is None:
            raise TimeoutError
        taken_s = time.monotonic() - began
        aim_s = min(TICK_S, timeout_s / 4)
        if taken_s > aim_s:
            self._piece_bytes = max(self._piece_bytes // 2, _SMALLEST_PIECE)
        elif taken_s < aim_s / 2 and len(piece.data) == self._piece_bytes:
            self._piece_bytes = min(2 * self._piece_bytes, _LARGEST_PIECE)
        if not piece.data and not piece.is_end:
            time.sleep(TICK_S / 10)
        return piece

    def _leave(self) -> None:
        """Close the session once its last call is over, and break its connection if either takes long."""
        closed = Background(self._close_in_turn).is_done
        if closed.wait(_LINGER_S):
            return
        if self._opened and self._opened.sockets:
            self._opened.sever()
        else:
            closed.wait()

    def _close_in_turn(self) -> None:
        with self._turn, printing_to_the_log():
            if self._opened:
                self._opened.close()


def _manager(backend: str) -> pyvisa.ResourceManager:
    """`backend` is a name such as "py", the path of a VISA library, or pyvisa's own "file@name"."""
    with _loading:
        manager = pyvisa.ResourceManager(f"@{backend}" if backend.isidentifier() else backend)
        if type(manager.visalib).__module__.startswith("pyvisa_py"):
            mend_pyvisa_py()
    return manager


def _tune_socket(session: MessageBasedResource) -> socket.socket | None:
    """The raw socket under a pyvisa-py session, if it is one, set to send at once."""
    found = getattr(inner_session(session), "interface", None)
    if not isinstance(found, socket.socket):
        return None
    with suppress(OSError):
        found.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return found


def _failure_to_open(error: OSError) -> OSError:
    """The error to report. Back ends wrap the cause in errors of their own, which say less."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ConnectionRefusedError):
            return ConnectionRefusedError(*cause.args)
        if isinstance(cause, TimeoutError):
            return TimeoutError("cannot be opened: there is no answer; check the address and the cable")
        cause = cause.__cause__ or cause.__context__
    return OSError(f"cannot be opened: {' '.join(str(error).split())}")


@contextmanager
def _as_os_errors() -> Iterator[None]:
    """Within this block, whatever a back end raises becomes one of the OSErrors that a `Wire` raises.

    pyvisa-py reports a broken connection as anything from a RuntimeError to a failed assertion.
    """
    try:
        yield
    except (OSError, Cancelled):
        raise
    except Exception as error:
        if isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout:
            raise TimeoutError from error
        raise OSError(str(error) or type(error).__name__) from error
