"""A line-based TCP server on the loopback address, for any simulated instrument."""

import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Protocol, Self, runtime_checkable

from simulated_instruments.transport.faults import LINK_FAULTS, Fault, Faults
from simulated_instruments.wafer import operator_actions
from simulated_instruments.wafer.bench import Bench

LOOPBACK = "127.0.0.1"
_LONGEST_MESSAGE = 1 << 20
_OPERATOR = "SIM:"  # starts a message that stands for what an operator does by hand
_STUTTER_S = 0.002

# One message in, and the fault that befalls it; the reply with its line end, if there is one.
Session = Callable[[str, Fault | None], bytes | None]


class Instrument(Protocol):
    """What a server needs of a simulator."""

    bench: Bench

    def connect(self) -> Session:
        """The dialogue with one new client. The instrument's own state outlives it."""

    def weaknesses(self, message: str) -> Collection[str]:
        """The kinds of fault, beside those of the link, that can befall this message."""


@runtime_checkable
class Interruptible(Protocol):
    """A simulator that can be reached while it is busy. Any thread may call these."""

    def interrupt(self, message: str) -> None:
        """Look at a message as it arrives, before it waits its turn: it may abort a sweep."""

    def device_clear(self) -> None:
        """Act on a device clear, which VXI-11 and HiSLIP have and a socket lacks."""


class Server:
    """Serves one simulator, from creation until `close`. Port 0 takes any free port."""

    def __init__(
        self, instrument: Instrument, port: int = 0, faults: Faults | None = None, transport: str = "socket"
    ) -> None:
        self.instrument = instrument
        self.transport = transport
        self.faults = faults
        self._busy = threading.Lock()  # like the real thing, it does one command at a time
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
        threading.Thread(target=self._listener.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()

    @property
    def address(self) -> str:
        """The VISA address that reaches it."""
        return f"TCPIP::{LOOPBACK}::{self.port}::SOCKET"

    def close(self) -> None:
        self._listener.shutdown()
        self._listener.server_close()
        self.drop_clients()

    def drop_clients(self) -> None:
        """Hang up on every client."""
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self, client: socket.socket) -> None:
        session = self.instrument.connect()
        overdue = b""  # a late reply, which goes out before the next one
        self._clients.add(client)
        try:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with client.makefile("rb") as lines:
                while True:
                    line = lines.readline(_LONGEST_MESSAGE)
                    if not line.endswith(b"\n"):
                        return
                    reply, fault = self._answer(session, line.decode("latin-1").strip())
                    reply = overdue + reply
                    overdue = b""
                    match fault:
                        case Fault("dropped", dice):
                            sent = dice.randrange(max(len(reply), 1))
                            client.sendall(reply[:sent])
                            return
                        case Fault("late_reply"):
                            overdue = reply
                        case Fault("line_feed"):  # the reply stops for a moment just after an LF in its data
                            first, line_feed, rest = reply.partition(b"\n")
                            client.sendall(first + line_feed)
                            time.sleep(_STUTTER_S)
                            client.sendall(rest)
                        case _ if reply:
                            client.sendall(reply)
        except OSError:
            pass  # the client has gone
        finally:
            self._clients.discard(client)

    def _answer(self, session: Session, message: str) -> tuple[bytes, Fault | None]:
        """Carry out one message. Returns its reply, which may be empty, and the fault that has befallen it."""
        if message.startswith(_OPERATOR):  # hands do not wait for a sweep
            return operator_actions.perform(self.instrument.bench, message), None
        if isinstance(self.instrument, Interruptible):
            self.instrument.interrupt(message)
        with self._busy:
            fault = self._draw_fault(message)
            if fault is None:
                return session(message, None) or b"", None
            if fault.kind == "timeout" or (fault.kind == "dropped" and fault.random.random() < 0.5):
                return b"", fault  # the message never arrives
            reply = session(message, None if fault.kind in LINK_FAULTS else fault)
            if reply is None or fault.kind == "lost_reply":
                return b"", fault
            return reply, fault

    def _draw_fault(self, message: str) -> Fault | None:
        if self.faults is None:
            return None
        kind = self.faults.draw(message, possible={*LINK_FAULTS, *self.instrument.weaknesses(message)})
        return Fault(kind, self.faults.random) if kind else None
