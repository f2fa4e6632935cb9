"""HiSLIP 1.0 (IVI-6.1). A session is two connections: one for messages, and one for what must not wait behind them.

A reply belongs to its session, and ends with it. Locks, triggers and service requests are not served.
"""

import itertools
import socket
import struct
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum

from simulated_instruments.transport.device import (
    LONGEST_MESSAGE,
    STUTTER_S,
    Device,
    InputQueue,
    Reply,
    Session,
    text_of,
)
from simulated_instruments.transport.sockets import LOOPBACK, hang_up, receive_exactly

_NAME = "hislip0"
_HEADER = struct.Struct(">2sBBIQ")  # "HS", the kind, a control code, a parameter, and the length of the payload
_VERSION = 0x0100
_VENDOR = int.from_bytes(b"xx")
_OVERLAPPED = 1  # the bit of a control code that stands for this mode
_FIRST_NUMBER = 0xFFFF_FF00
_PIECE_BYTES = 1 << 16
_BAD_INITIALISATION = 3  # a fatal error's code
_UNKNOWN_KIND = 1  # an error's code


class _Kind(IntEnum):
    INITIALISE = 0
    INITIALISE_RESPONSE = 1
    FATAL_ERROR = 2
    ERROR = 3
    DATA = 6
    DATA_END = 7
    CLEAR_COMPLETE = 8
    CLEAR_ACKNOWLEDGE = 9
    REMOTE_LOCAL = 10
    REMOTE_LOCAL_RESPONSE = 11
    MAXIMUM_SIZE = 15
    MAXIMUM_SIZE_RESPONSE = 16
    ASYNC_INITIALISE = 17
    ASYNC_INITIALISE_RESPONSE = 18
    ASYNC_CLEAR = 19
    STATUS_QUERY = 21
    STATUS_RESPONSE = 22
    ASYNC_CLEAR_ACKNOWLEDGE = 23


@dataclass(frozen=True)
class _Packet:
    """One HiSLIP message, named so here to keep it apart from the instrument's messages that it carries."""

    kind: int
    control: int = 0
    parameter: int = 0
    payload: bytes = b""

    def __bytes__(self) -> bytes:
        return _HEADER.pack(b"HS", self.kind, self.control, self.parameter, len(self.payload)) + self.payload


@dataclass
class _Client:
    """One session, with the connection that carries its messages and replies."""

    connection: socket.socket
    session: Session
    is_overlapped: bool
    piece_bytes: int = _PIECE_BYTES
    clears: int = 0  # whatever began before the last device clear is void
    is_clearing: bool = False
    has_left: bool = False
    has_unread_reply: bool = False
    next_number: int = _FIRST_NUMBER  # of the server's packets, in overlapped mode
    late: list[tuple[Reply, int]] = field(default_factory=list)  # each with the number of its query
    sending: threading.Lock = field(default_factory=threading.Lock)

    def send(self, packet: _Packet) -> None:
        with self.sending:
            self.connection.sendall(bytes(packet))

    def deliver(self, reply: Reply, query_number: int) -> None:
        """Send a reply, after any that are late."""
        self.late.append((reply, query_number))
        if reply.is_late:
            return
        due, self.late = self.late, []
        with self.sending, suppress(OSError):  # the client may have gone
            for each, number in due:
                self._send_reply(each, number)

    def _send_reply(self, reply: Reply, query_number: int) -> None:
        size = len(reply.data)
        cuts = sorted({*range(0, size, self.piece_bytes), reply.stutter_at or 0, size})
        for start, end in itertools.pairwise(cuts):
            kind = _Kind.DATA_END if end == size else _Kind.DATA
            packet = bytes(_Packet(kind, parameter=self._number(query_number), payload=reply.data[start:end]))
            if reply.hang_up_at is not None and reply.hang_up_at < end:
                self.connection.sendall(packet[: _HEADER.size + reply.hang_up_at - start])
                break
            self.has_unread_reply = True
            self.connection.sendall(packet)
            if end == reply.stutter_at:
                time.sleep(STUTTER_S)
        if reply.hang_up_at is not None:
            hang_up(self.connection)

    def _number(self, query_number: int) -> int:
        """A reply's packets bear the number of its query, but in overlapped mode the server counts its own."""
        if not self.is_overlapped:
            return query_number
        number = self.next_number
        self.next_number = (number + 2) % 2**32
        return number


class HiSlip:
    """Serves a device as `TCPIP::host::hislip0,port::INSTR`.

    A session starts in the mode that `prefers_overlap` gives, and its client may choose anew at each device clear.
    """

    def __init__(self, device: Device, *, prefers_overlap: bool = False) -> None:
        self.prefers_overlap = prefers_overlap
        self._device = device
        self._input = InputQueue()
        self._clients: dict[int, _Client] = {}
        self._session_numbers = itertools.count(1)

    def address(self, port: int) -> str:
        return f"TCPIP::{LOOPBACK}::{_NAME},{port}::INSTR"

    def serve(self, client: socket.socket) -> None:
        first = _receive(client)
        known = self._clients.get(first.parameter)
        if first.kind == _Kind.INITIALISE and text_of(first.payload).lower() == _NAME:
            self._serve_messages(client)
        elif first.kind == _Kind.ASYNC_INITIALISE and known:
            self._serve_asynchronous(client, known)
        else:
            client.sendall(bytes(_Packet(_Kind.FATAL_ERROR, _BAD_INITIALISATION, payload=b"no such device or session")))

    def close(self) -> None:
        self._input.close()

    def _serve_messages(self, connection: socket.socket) -> None:
        number = next(self._session_numbers) % 2**16
        client = _Client(connection, self._device.instrument.connect(), is_overlapped=self.prefers_overlap)
        self._clients[number] = client
        unfinished = b""
        try:
            client.send(_Packet(_Kind.INITIALISE_RESPONSE, self.prefers_overlap, _VERSION << 16 | number))
            while len(unfinished) <= LONGEST_MESSAGE:
                packet = _receive(connection)
                if packet.kind == _Kind.CLEAR_COMPLETE:
                    unfinished = b""
                    _complete_clear(client, wants_overlap=bool(packet.control & _OVERLAPPED))
                elif packet.kind not in (_Kind.DATA, _Kind.DATA_END):
                    client.send(_Packet(_Kind.ERROR, _UNKNOWN_KIND))
                elif not client.is_clearing:
                    client.has_unread_reply = False
                    unfinished += packet.payload
                    if packet.kind == _Kind.DATA_END:
                        for line in unfinished.removesuffix(b"\n").split(b"\n"):
                            self._accept(client, text_of(line), packet.parameter)
                        unfinished = b""
        finally:
            client.has_left = True
            del self._clients[number]

    def _accept(self, client: _Client, message: str, number: int) -> None:
        """Take a whole message, which the device gets to in its turn."""
        done = self._device.by_hand(message)
        if done is not None:
            client.deliver(Reply(done), number)
            return
        clears = client.clears

        def carry_out() -> None:
            if clears != client.clears:
                return
            reply = self._device.answer(client.session, message)
            if clears == client.clears and not client.has_left:
                client.deliver(reply, number)

        self._device.announce(message)
        self._input.put(carry_out)

    def _serve_asynchronous(self, connection: socket.socket, client: _Client) -> None:
        try:
            connection.sendall(bytes(_Packet(_Kind.ASYNC_INITIALISE_RESPONSE, parameter=_VENDOR)))
            while True:
                connection.sendall(bytes(self._respond(client, _receive(connection))))
        finally:
            with suppress(OSError):  # what the client sent last is still read
                client.connection.shutdown(socket.SHUT_WR)

    def _respond(self, client: _Client, packet: _Packet) -> _Packet:
        match packet.kind:
            case _Kind.MAXIMUM_SIZE:
                room = int.from_bytes(packet.payload) - _HEADER.size
                client.piece_bytes = max(min(room, _PIECE_BYTES), 1)
                return _Packet(_Kind.MAXIMUM_SIZE_RESPONSE, payload=LONGEST_MESSAGE.to_bytes(8))
            case _Kind.ASYNC_CLEAR:
                client.is_clearing = True
                client.clears += 1
                self._device.clear()
                return _Packet(_Kind.ASYNC_CLEAR_ACKNOWLEDGE, self.prefers_overlap)
            case _Kind.STATUS_QUERY:
                if packet.control:  # the client has read a whole reply
                    client.has_unread_reply = False
                return _Packet(_Kind.STATUS_RESPONSE, 16 if client.has_unread_reply else 0)
            case _Kind.REMOTE_LOCAL:
                return _Packet(_Kind.REMOTE_LOCAL_RESPONSE)
        return _Packet(_Kind.ERROR, _UNKNOWN_KIND)


def _complete_clear(client: _Client, *, wants_overlap: bool) -> None:
    client.late = []
    client.has_unread_reply = False
    client.is_overlapped = wants_overlap
    client.next_number = _FIRST_NUMBER
    client.is_clearing = False
    client.send(_Packet(_Kind.CLEAR_ACKNOWLEDGE, wants_overlap))


def _receive(connection: socket.socket) -> _Packet:
    prologue, kind, control, parameter, size = _HEADER.unpack(receive_exactly(connection, _HEADER.size))
    if prologue != b"HS" or size > LONGEST_MESSAGE:
        raise ConnectionAbortedError("this is no HiSLIP message")
    return _Packet(kind, control, parameter, receive_exactly(connection, size))
