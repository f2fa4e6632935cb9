"""A line-based TCP server on the loopback address, for any simulated instrument."""

import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, Self

LOOPBACK = "127.0.0.1"
_LONGEST_MESSAGE = 65_536

Session = Callable[[str], bytes | None]  # one message in; the reply with its line end, if there is one


class Instrument(Protocol):
    def connect(self) -> Session:
        """The dialogue with one new client. The instrument's own state outlives it."""


class Server:
    """Serves from creation until `close`. Port 0 takes any free port."""

    def __init__(self, instrument: Instrument, port: int = 0) -> None:
        busy = threading.Lock()  # like the real thing, it does one command at a time
        clients: set[socket.socket] = set()

        class Handler(socketserver.StreamRequestHandler):
            disable_nagle_algorithm = True

            def handle(self) -> None:
                session = instrument.connect()
                clients.add(self.connection)
                try:
                    while (line := self.rfile.readline(_LONGEST_MESSAGE)).endswith(b"\n"):
                        with busy:
                            reply = session(line.decode("latin-1").strip())
                        if reply is not None:
                            self.wfile.write(reply)
                except OSError:
                    pass  # the client has gone
                finally:
                    clients.discard(self.connection)

        class Listener(socketserver.ThreadingTCPServer):
            daemon_threads = True
            allow_reuse_address = sys.platform != "win32"  # there it would let two servers share a port

        self._clients = clients
        self._listener = Listener((LOOPBACK, port), Handler)
        self.port: int = self._listener.server_address[1]
        threading.Thread(target=self._listener.serve_forever, args=(0.05,), daemon=True).start()

    @property
    def address(self) -> str:
        return f"TCPIP::{LOOPBACK}::{self.port}::SOCKET"

    def close(self) -> None:
        self._listener.shutdown()
        self._listener.server_close()
        self.drop_clients()

    def drop_clients(self) -> None:
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
