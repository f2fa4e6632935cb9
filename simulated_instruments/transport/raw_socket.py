"""The plainest transport: lines over TCP. Nothing outlives a connection, and there is no device clear."""

import socket
import time

from simulated_instruments.transport.device import LONGEST_MESSAGE, STUTTER_S, Device, Reply, Session, text_of
from simulated_instruments.transport.sockets import LOOPBACK


class RawSocket:
    """Serves a device as `TCPIP::host::port::SOCKET`."""

    def __init__(self, device: Device) -> None:
        self._device = device

    def address(self, port: int) -> str:
        return f"TCPIP::{LOOPBACK}::{port}::SOCKET"

    def serve(self, client: socket.socket) -> None:
        session = self._device.instrument.connect()
        overdue = b""  # a late reply, which goes out before the next one
        with client.makefile("rb") as lines:
            while True:
                line = lines.readline(LONGEST_MESSAGE)
                if not line.endswith(b"\n"):
                    return
                reply = self._answer(session, text_of(line))
                if reply.is_late:
                    overdue += reply.data
                    continue
                if overdue:
                    client.sendall(overdue)
                    overdue = b""
                _send(client, reply)
                if reply.hang_up_at is not None:
                    return

    def close(self) -> None:
        """It keeps nothing beyond its connections."""

    def _answer(self, session: Session, message: str) -> Reply:
        done = self._device.by_hand(message)
        if done is not None:
            return Reply(done)
        self._device.announce(message)
        return self._device.answer(session, message)


def _send(client: socket.socket, reply: Reply) -> None:
    data = reply.data[: reply.hang_up_at]
    if reply.stutter_at is not None:
        client.sendall(data[: reply.stutter_at])
        time.sleep(STUTTER_S)
        data = data[reply.stutter_at :]
    if data:
        client.sendall(data)
