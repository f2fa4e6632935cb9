"""A TCP server on the loopback address, for any simulated instrument over any transport."""

import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Protocol, Self

from simulated_instruments.transport.device import Device
from simulated_instruments.transport.device import Instrument as Instrument
from simulated_instruments.transport.device import Interruptible as Interruptible
from simulated_instruments.transport.device import Session as Session
from simulated_instruments.transport.faults import Faults
from simulated_instruments.transport.hislip import HiSlip
from simulated_instruments.transport.raw_socket import RawSocket
from simulated_instruments.transport.sockets import LOOPBACK, hang_up
from simulated_instruments.transport.vxi11 import Vxi11, gateway


class Transport(Protocol):
    """A protocol that carries a device's messages and replies over TCP."""

    def address(self, port: int) -> str:
        """The VISA address that reaches it on this port."""

    def serve(self, client: socket.socket) -> None:
        """Talk to one connection until it ends, which may be with an OSError."""

    def close(self) -> None:
        """End whatever outlives the connections."""


TRANSPORTS: Mapping[str, Callable[[Device], Transport]] = {
    "socket": RawSocket,
    "vxi11": Vxi11,
    "hislip": HiSlip,
    "gateway": gateway,
}


class Server:
    """Serves one simulator over one of the TRANSPORTS, from creation until `close`. Port 0 takes any free port."""

    def __init__(
        self, instrument: Instrument, port: int = 0, faults: Faults | None = None, transport: str = "socket"
    ) -> None:
        if transport not in TRANSPORTS:
            raise ValueError(f"there is no transport {transport!r}; choose from {', '.join(TRANSPORTS)}")
        self.transport = transport
        self._device = Device(instrument, faults)
        self._clients: set[socket.socket] = set()
        serve = self._serve

        class Handler(socketserver.BaseRequestHandler):
            """Hands each new client to this server."""

            def handle(self) -> None:
                serve(self.request)

        class Listener(socketserver.ThreadingTCPServer):
            """Gives each client a thread of its own."""

            daemon_threads = True
            allow_reuse_address = sys.platform != "win32"  # there it would let two servers share a port

        self._listener = Listener((LOOPBACK, port), Handler)
        self.port: int = self._listener.server_address[1]
        self.protocol = TRANSPORTS[transport](self._device)
        threading.Thread(target=self._listener.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()

    @property
    def instrument(self) -> Instrument:
        return self._device.instrument

    @property
    def faults(self) -> Faults | None:
        return self._device.faults

    @faults.setter
    def faults(self, faults: Faults | None) -> None:
        self._device.faults = faults

    @property
    def address(self) -> str:
        """The VISA address that reaches it."""
        return self.protocol.address(self.port)

    def close(self) -> None:
        self._listener.shutdown()
        self._listener.server_close()
        self.drop_clients()
        self.protocol.close()

    def drop_clients(self) -> None:
        """Hang up on every client."""
        for client in list(self._clients):
            hang_up(client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self, client: socket.socket) -> None:
        self._clients.add(client)
        try:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.protocol.serve(client)
        except OSError:
            pass  # the client has gone
        finally:
            self._clients.discard(client)
