"""The server's side of ONC RPC over TCP (RFC 5531), as far as VXI-11 needs it.

Every item is XDR: a big-endian word of four bytes, or a length and that many bytes, padded to a whole word.
"""

import socket
import struct
from dataclasses import dataclass
from enum import IntEnum

from simulated_instruments.transport.device import LONGEST_MESSAGE
from simulated_instruments.transport.sockets import receive_exactly

_LAST_FRAGMENT = 1 << 31
_CALL, _REPLY = 0, 1
_RPC_VERSION = 2
_ACCEPTED = 0
_NO_AUTHENTICATION = (0, 0)  # the flavour, and the length of its body


class Status(IntEnum):
    """What became of a call that was accepted."""

    SUCCESS = 0
    NO_SUCH_PROGRAM = 1
    NO_SUCH_PROCEDURE = 3


class Items:
    """Takes the XDR items of a record in turn. One that is cut short raises ConnectionError."""

    def __init__(self, record: bytes) -> None:
        self._unread = record

    def words(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f">{count}I", self._take(4 * count))

    def opaque(self) -> bytes:
        [size] = self.words(1)
        return self._take(size + -size % 4)[:size]

    def _take(self, size: int) -> bytes:
        if size > len(self._unread):
            raise ConnectionAbortedError("an RPC call is cut short")
        taken = self._unread[:size]
        self._unread = self._unread[size:]
        return taken


@dataclass(frozen=True)
class Call:
    """One remote procedure call. Its reply must bear the same `number`."""

    number: int
    program: int
    procedure: int
    arguments: Items

    def reply(self, results: bytes, status: Status = Status.SUCCESS) -> bytes:
        """The bytes to send in answer, as a record of one fragment."""
        record = words(self.number, _REPLY, _ACCEPTED, *_NO_AUTHENTICATION, status) + results
        return words(_LAST_FRAGMENT | len(record)) + record


def receive_call(client: socket.socket) -> Call:
    """The client's next call. Raises ConnectionError for anything else."""
    items = Items(_receive_record(client))
    number, kind, rpc_version, program, _version, procedure = items.words(6)
    if (kind, rpc_version) != (_CALL, _RPC_VERSION):
        raise ConnectionAbortedError("this is no RPC call")
    for _ in ("credentials", "verifier"):
        items.words(1)
        items.opaque()
    return Call(number=number, program=program, procedure=procedure, arguments=items)


def words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def opaque(data: bytes) -> bytes:
    return words(len(data)) + data + bytes(-len(data) % 4)


def _receive_record(client: socket.socket) -> bytes:
    record = b""
    while True:
        [mark] = Items(receive_exactly(client, 4)).words(1)
        size = mark & ~_LAST_FRAGMENT
        if len(record) + size > LONGEST_MESSAGE:
            raise ConnectionAbortedError("an RPC record is too long")
        record += receive_exactly(client, size)
        if mark & _LAST_FRAGMENT:
            return record
