"""The core channel of VXI-11, for an instrument on the LAN or for one behind a LAN-to-GPIB gateway.

There is no port mapper, which would need the privileged port 111, so the address names the port. Locks, service
requests and the abort channel are not served.
"""

import itertools
import math
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from simulated_instruments.transport import rpc
from simulated_instruments.transport.device import LONGEST_MESSAGE, Device, InputQueue, Reply, Session, text_of
from simulated_instruments.transport.output_queue import OutputQueue
from simulated_instruments.transport.sockets import LOOPBACK, hang_up

_CORE_PROGRAM = 0x0607AF
_END_FLAG, _TERMINATOR_FLAG = 8, 128  # of a write that ends its message, and of a read that stops at a character
_COUNT_REACHED, _TERMINATOR_SEEN, _END_SEEN = 1, 2, 4  # why a read has ended
_MESSAGE_AVAILABLE = 16  # in the status byte


class _Procedure(IntEnum):
    NULL = 0
    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STATUS_BYTE = 13
    CLEAR = 15
    REMOTE = 16
    LOCAL = 17
    DESTROY_LINK = 23


_UNSUPPORTED = (14, 18, 19, 20, 25, 26)  # trigger, locks and service requests, which answer with an error code alone


class _Error(IntEnum):
    NONE = 0
    NO_SUCH_DEVICE = 3
    NO_SUCH_LINK = 4
    BAD_PARAMETER = 5
    NOT_SUPPORTED = 8
    TIMEOUT = 15


class _BrokenOff(Exception):
    """The connection is to break half-way through these results."""

    def __init__(self, results: bytes) -> None:
        self.results = results


@dataclass
class _Link:
    """One client's link to the device."""

    client: socket.socket
    session: Session
    unfinished: bytes = b""  # a message whose end has yet to come
    by_hand: OutputQueue = field(default_factory=OutputQueue)  # replies to the operator's deeds, which pass no bus


class Vxi11:
    """Serves a device as `TCPIP::host,port::name::INSTR`.

    `max_recv_size` is the most that one write or read carries, and `bytes_per_s` the speed of the bus behind it.
    """

    def __init__(
        self, device: Device, *, name: str = "inst0", max_recv_size: int = 1 << 16, bytes_per_s: float = math.inf
    ) -> None:
        self.name = name
        self.max_recv_size = max_recv_size
        self.bytes_per_s = bytes_per_s
        self._device = device
        self._input = InputQueue()
        self._output = OutputQueue()
        self._link_numbers = itertools.count(1)

    def address(self, port: int) -> str:
        return f"TCPIP::{LOOPBACK},{port}::{self.name}::INSTR"

    def serve(self, client: socket.socket) -> None:
        links: dict[int, _Link] = {}  # they end with their connection
        while True:
            call = rpc.receive_call(client)
            try:
                client.sendall(self._reply_to(call, client, links))
            except _BrokenOff as broken:
                record = call.reply(broken.results)
                client.sendall(record[: len(record) // 2])
                return

    def close(self) -> None:
        self._input.close()
        self._output.clear()

    def _reply_to(self, call: rpc.Call, client: socket.socket, links: dict[int, _Link]) -> bytes:
        if call.program != _CORE_PROGRAM:
            return call.reply(b"", rpc.Status.NO_SUCH_PROGRAM)
        if call.procedure == _Procedure.NULL:
            return call.reply(b"")
        if call.procedure == _Procedure.CREATE_LINK:
            return call.reply(self._create_link(call.arguments, client, links))
        if call.procedure in _UNSUPPORTED:
            return call.reply(rpc.words(_Error.NOT_SUPPORTED))
        # Each procedure on a link, and how many words follow the error code in its results.
        procedures: dict[int, tuple[Callable[[_Link, rpc.Items], bytes], int]] = {
            _Procedure.WRITE: (self._write, 1),
            _Procedure.READ: (self._read, 2),
            _Procedure.READ_STATUS_BYTE: (self._read_status_byte, 1),
            _Procedure.CLEAR: (self._clear, 0),
            _Procedure.REMOTE: (_acknowledge, 0),
            _Procedure.LOCAL: (_acknowledge, 0),
            _Procedure.DESTROY_LINK: (_acknowledge, 0),
        }
        if call.procedure not in procedures:
            return call.reply(b"", rpc.Status.NO_SUCH_PROCEDURE)
        carry_out, further_words = procedures[call.procedure]
        [number] = call.arguments.words(1)
        if number not in links:
            return call.reply(rpc.words(_Error.NO_SUCH_LINK) + bytes(4 * further_words))
        results = carry_out(links[number], call.arguments)
        if call.procedure == _Procedure.DESTROY_LINK:
            del links[number]
        return call.reply(results)

    def _create_link(self, arguments: rpc.Items, client: socket.socket, links: dict[int, _Link]) -> bytes:
        _client_number, _wants_lock, _lock_timeout_ms = arguments.words(3)
        if text_of(arguments.opaque()).lower() != self.name:
            return rpc.words(_Error.NO_SUCH_DEVICE, 0, 0, 0)
        number = next(self._link_numbers)
        links[number] = _Link(client, self._device.instrument.connect())
        abort_port = 0
        return rpc.words(_Error.NONE, number, abort_port, self.max_recv_size)

    def _write(self, link: _Link, arguments: rpc.Items) -> bytes:
        _timeout_ms, _lock_timeout_ms, flags = arguments.words(3)
        data = arguments.opaque()
        if len(data) > self.max_recv_size or len(link.unfinished) > LONGEST_MESSAGE:
            return rpc.words(_Error.BAD_PARAMETER, 0)
        self._pass_the_bus(data)
        link.unfinished += data
        if flags & _END_FLAG:
            lines = link.unfinished.removesuffix(b"\n").split(b"\n")
            link.unfinished = b""
            for line in lines:
                self._accept(link, text_of(line))
        return rpc.words(_Error.NONE, len(data))

    def _accept(self, link: _Link, message: str) -> None:
        """Take a whole message. The write returns at once, and the device gets to it in its turn."""
        done = self._device.by_hand(message)
        if done is not None:
            link.by_hand.put(Reply(done), link.by_hand.clears)
            return
        clears = self._output.clears

        def carry_out() -> None:
            if clears != self._output.clears:
                return
            reply = self._device.answer(link.session, message)
            self._output.put(reply, clears)
            if reply.hang_up_at == 0:
                hang_up(link.client)

        self._device.announce(message)
        self._input.put(carry_out)

    def _read(self, link: _Link, arguments: rpc.Items) -> bytes:
        wanted, timeout_ms, _lock_timeout_ms, flags, character = arguments.words(5)
        terminator = bytes([character & 0xFF]) if flags & _TERMINATOR_FLAG else None
        timeout_s = timeout_ms / 1e3
        most = min(wanted, self.max_recv_size)
        in_time = int(min(most, self.bytes_per_s * max(timeout_s, 1e-3)))  # what the bus can carry
        portion = (link.by_hand or self._output).take(in_time, terminator, timeout_s)
        if portion is None:
            return rpc.words(_Error.TIMEOUT, 0) + rpc.opaque(b"")
        self._pass_the_bus(portion.data)
        reason = 0
        if len(portion.data) == wanted:
            reason |= _COUNT_REACHED
        if terminator and portion.data.endswith(terminator):
            reason |= _TERMINATOR_SEEN
        if portion.is_end:
            reason |= _END_SEEN
        ran_out_of_time = not reason and len(portion.data) == in_time < most
        results = rpc.words(_Error.TIMEOUT if ran_out_of_time else _Error.NONE, reason) + rpc.opaque(portion.data)
        if portion.hangs_up:
            raise _BrokenOff(results)
        return results

    def _read_status_byte(self, link: _Link, _: rpc.Items) -> bytes:
        return rpc.words(_Error.NONE, _MESSAGE_AVAILABLE if link.by_hand or self._output else 0)

    def _clear(self, link: _Link, _: rpc.Items) -> bytes:
        link.unfinished = b""
        link.by_hand.clear()
        self._output.clear()
        self._device.clear()
        return rpc.words(_Error.NONE)

    def _pass_the_bus(self, data: bytes) -> None:
        if math.isfinite(self.bytes_per_s):
            time.sleep(len(data) / self.bytes_per_s)


def gateway(device: Device) -> Vxi11:
    """A slow LAN-to-GPIB gateway, with the device at GPIB address 16."""
    return Vxi11(device, name="gpib0,16", max_recv_size=4096, bytes_per_s=200e3)


def _acknowledge(_link: _Link, _arguments: rpc.Items) -> bytes:
    return rpc.words(_Error.NONE)
