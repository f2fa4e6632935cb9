"""Single reads and writes on each kind of VISA session.

`Channel` needs only what every back end has. The others reach into pyvisa-py, whose own reads spin when the peer
hangs up, run out of time on a slow bus, or miss the end of a reply. Where its insides are not as they expect,
`Channel` is used.
"""

import select
import socket
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

from pyvisa import VisaIOError
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.resources import MessageBasedResource

from drivers.transport.waiting import TICK_S, Deadline, raise_if_cancelled

_UNSUPPORTED = (StatusCode.error_nonsupported_operation, StatusCode.error_nonimplemented_operation)


class Piece(NamedTuple):
    """Part of a reply."""

    data: bytes
    is_end: bool  # of the line or of the whole message


class Channel:
    """A session of any back end."""

    # Whether a read of one byte may time out, and be made again, without losing anything.
    CAN_POLL: ClassVar[bool] = True

    def __init__(self, session: MessageBasedResource) -> None:
        self.session = session
        self.sockets: tuple[socket.socket, ...] = ()

    def send(self, message: bytes, timeout_s: float) -> None:
        self.session.timeout = milliseconds(timeout_s)
        self.session.write_raw(message)

    def receive(self, most: int, timeout_s: float, *, is_line: bool) -> Piece | None:
        """At most so many bytes, or None if the time runs out. With `is_line`, an LF ends them."""
        termination = "\n" if is_line else None
        if self.session.read_termination != termination:
            self.session.read_termination = termination
        self.session.timeout = milliseconds(timeout_s)
        try:
            data = self.session.read_bytes(most, chunk_size=most, break_on_termchar=True)
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                return None
            raise
        return Piece(data, is_end=len(data) < most or self._is_end(data))

    def clear(self) -> bool:
        """Send a device clear. Returns whether this kind of session has one."""
        try:
            self.session.clear()
        except NotImplementedError:
            return False
        except VisaIOError as error:
            if error.error_code in _UNSUPPORTED:
                return False
            raise
        return True

    def sever(self) -> None:
        """Break the connection, if it is within reach, which ends a call that another thread is stuck in."""
        for each in self.sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """End the session, and forget it. This never fails."""
        with suppress(Exception):
            handle = self.session.session
            try:
                self.session.close()
            finally:
                # pyvisa keeps every session that it ever opened, buffers and all, which a night's reconnecting shows.
                for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
                    getattr(self.session.visalib, table, {}).pop(handle, None)
        for each in self.sockets:  # which a close that failed half-way has left open
            with suppress(OSError):
                each.close()

    def _is_end(self, data: bytes) -> bool:
        """Whether a read that got all it asked for has also reached the end."""
        if data.endswith(b"\n"):
            return True
        return self.session.last_status == StatusCode.success and self.session.resource_class != "SOCKET"


class SocketChannel(Channel):
    """A raw socket of pyvisa-py. A read returns as soon as anything has come, so a time-out loses nothing."""

    _SEND_BYTES = 4096

    def __init__(self, session: MessageBasedResource, connection: socket.socket) -> None:
        super().__init__(session)
        self.sockets = (connection,)
        self._connection = connection
        self._unread = b""

    def send(self, message: bytes, timeout_s: float) -> None:
        """pyvisa-py would wait for ever for a peer that has stopped reading, so it gets only what there is room for."""
        for start in range(0, len(message), self._SEND_BYTES):
            deadline = Deadline(timeout_s)
            while not select.select([], [self._connection], [], TICK_S)[1]:
                raise_if_cancelled()
                if deadline.left_s < 0:
                    raise TimeoutError
            self.session.write_raw(message[start : start + self._SEND_BYTES])

    def receive(self, most: int, timeout_s: float, *, is_line: bool) -> Piece | None:
        if not self._unread:
            readable, _, _ = select.select([self._connection], [], [], timeout_s)
            if not readable:
                return None
            self._unread = _receive_some(self._connection, most)
        size = most
        if is_line and b"\n" in self._unread[:most]:
            size = self._unread.index(b"\n") + 1
        data = self._unread[:size]
        self._unread = self._unread[size:]
        return Piece(data, is_end=data.endswith(b"\n"))


class Vxi11Channel(Channel):
    """A VXI-11 link of pyvisa-py. Each piece is one call of device_read, with a time-out of its own."""

    _TERMINATOR_FLAG = 128
    _TERMINATOR_OR_END = 2 | 4  # among the reasons why a read has ended
    _TIMEOUT = 15

    def __init__(self, session: MessageBasedResource, inner: Any, timeout_s: float) -> None:
        super().__init__(session)
        self._inner = inner
        self._client = client = inner.interface
        self.sockets = (client.sock,)
        do_call = client.do_call

        def do_call_patiently() -> None:
            """pyvisa-py allows a second beyond the read's own time-out, too little for a gateway whose bus is busy."""
            client.timeout += timeout_s
            do_call()

        client.do_call = do_call_patiently

    def receive(self, most: int, timeout_s: float, *, is_line: bool) -> Piece | None:
        inner = self._inner
        size = min(most, inner.max_recv_size or most)
        flags = self._TERMINATOR_FLAG if is_line else 0
        error, reason, data = self._client.device_read(
            inner.link, size, milliseconds(timeout_s), inner.lock_timeout, flags, ord("\n")
        )
        if error not in (0, self._TIMEOUT):
            raise OSError(f"a VXI-11 read failed with error {error}")
        is_end = not error and bool(reason & self._TERMINATOR_OR_END)
        if not data and not is_end:
            return None if error else Piece(b"", is_end=False)
        return Piece(bytes(data), is_end)  # a read that timed out still delivers what it has gathered


class HiSlipChannel(Channel):
    """A HiSLIP session of pyvisa-py. It knows no termination character, so a line lasts to the end of its message."""

    CAN_POLL = False  # half a header would be lost
    _OVERLAPPED = 1

    def __init__(self, session: MessageBasedResource, client: Any) -> None:
        super().__init__(session)
        self.sockets = (client._sync, client._async)
        complete = client.device_clear_complete
        # pyvisa-py agrees to overlapped mode, but then takes only replies that are numbered as in synchronized mode.
        client.device_clear_complete = lambda features: complete(features & ~self._OVERLAPPED)

    def _is_end(self, data: bytes) -> bool:
        return self.session.last_status == StatusCode.success_termination_character_read


def channel_for(session: MessageBasedResource, timeout_s: float) -> Channel:
    """The channel that suits any session but a raw socket of pyvisa-py."""
    inner = inner_session(session)
    client: Any = getattr(inner, "interface", None)
    if _has(client, "sock", "device_read", "do_call") and _has(inner, "link", "lock_timeout", "max_recv_size"):
        return Vxi11Channel(session, inner, timeout_s)
    if _has(client, "_sync", "_async", "device_clear_complete"):
        return HiSlipChannel(session, client)
    with suppress(Exception):  # most kinds of session have no such attribute, and each says so in its own way
        session.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
    return Channel(session)


def inner_session(session: MessageBasedResource) -> Any:
    """pyvisa-py's own object for a session. Under other back ends it is None, or something else."""
    return getattr(session.visalib, "sessions", {}).get(session.session)


@cache
def mend_pyvisa_py() -> None:
    """Make a hang-up an error in the two loops of pyvisa-py that would spin on it, one of them for ever.

    This is done to its modules, since the first loop already runs while a session is being opened.
    """
    with suppress(ImportError, AttributeError):
        rpc: Any = import_module("pyvisa_py.protocols.rpc")
        hislip: Any = import_module("pyvisa_py.protocols.hislip")
        receive_record = rpc._recvrecord

        def receive_record_or_fail(connection: socket.socket, timeout: Any, read_fun: Any = None, **more: Any) -> Any:
            if read_fun or more.get("min_packages"):  # a port mapper may end its answer by hanging up
                return receive_record(connection, timeout, read_fun, **more)
            return receive_record(connection, timeout, lambda most: _receive_some(connection, most), **more)

        rpc._recvrecord = receive_record_or_fail
        hislip.receive_flush = _discard


def milliseconds(seconds: float) -> int:
    """A time-out as VISA takes it, where 0 would mean not to wait, and 32 bits are all there is."""
    return round(min(max(1e3 * seconds, 1), 2**31 - 1))


def _has(thing: object, *names: str) -> bool:
    return all(hasattr(thing, name) for name in names)


def _receive_some(connection: socket.socket, most: int) -> bytes:
    data = connection.recv(most)
    if not data:
        raise ConnectionResetError("the instrument hung up")
    return data


def _discard(connection: socket.socket, count: int) -> None:
    while count > 0:
        count -= len(_receive_some(connection, min(count, 1 << 16)))
