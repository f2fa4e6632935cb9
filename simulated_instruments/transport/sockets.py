"""What all transports do with a client's socket."""

import socket
from contextlib import suppress

LOOPBACK = "127.0.0.1"


def receive_exactly(client: socket.socket, count: int) -> bytes:
    """The next `count` bytes. Raises ConnectionError if the client hangs up first."""
    data = bytearray()
    while len(data) < count:
        piece = client.recv(count - len(data))
        if not piece:
            raise ConnectionAbortedError("the client hung up")
        data += piece
    return bytes(data)


def hang_up(client: socket.socket) -> None:
    """End a connection from any thread, which also wakes the one that serves it."""
    with suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
