"""The one path to the wire: a pyvisa session with a lock, deadlines and readable failures."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from drivers.errors import Cancelled, InstrumentError

DEFAULT_TIMEOUT_S = 10.0
_POLL_S = 1.0  # how often a long wait looks whether it has been cancelled


def address_fault(address: str) -> str | None:
    try:
        pyvisa.rname.parse_resource_name(address)
    except ValueError:
        return f"{address!r} is not a VISA address like TCPIP::192.0.2.10::5001::SOCKET or GPIB0::6::INSTR"
    return None


class Link:
    """After any failed exchange the session is dropped and opened anew, since a late reply would otherwise
    be read as the answer to the next question. `greet` runs on each new session.
    """

    def __init__(self, name: str, address: str, backend: str = "py", greet: Callable[[], None] | None = None) -> None:
        self.name = f"{name} at {address}"
        self.is_socket = address.upper().endswith("::SOCKET")
        self._address, self._backend, self._greet = address, backend, greet
        self._lock = threading.RLock()
        self._session: MessageBasedResource | None = None

    def fault(self, problem: str) -> InstrumentError:
        return InstrumentError(f"{self.name}: {problem}")

    def write(self, command: str) -> None:
        with self._exchange(command, DEFAULT_TIMEOUT_S):
            pass

    def query(self, command: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> str:
        with self._exchange(command, timeout_s) as session:
            return session.read().strip()

    def wait_for(self, command: str, timeout_s: float, cancel: threading.Event | None) -> str:
        """A query whose reply takes long. Setting `cancel` ends the wait within a second."""
        deadline = time.monotonic() + timeout_s
        with self._exchange(command, timeout_s) as session:
            session.timeout = 1e3 * _POLL_S
            while True:
                try:
                    return session.read().strip()
                except pyvisa.VisaIOError as error:
                    if error.error_code != StatusCode.error_timeout or time.monotonic() > deadline:
                        raise
                if cancel is not None and cancel.is_set():
                    raise Cancelled

    def query_block(self, command: str, size: int) -> bytes:
        """An IEEE 488.2 block of exactly `size` bytes. It is read by length, as it may hold LF bytes."""
        with self._exchange(command, DEFAULT_TIMEOUT_S + size / 1e5) as session:
            header = session.read_bytes(2)
            digits = session.read_bytes(int(header[1:])) if header[:1] == b"#" and header[1:] in b"123456789" else b""
            if not digits.isdigit():
                raise self.fault(f"the reply to {command!r} starts {header + digits!r}, which is no data block")
            if int(digits) != size:
                raise self.fault(f"the reply to {command!r} holds {int(digits)} bytes where {size} were expected")
            block = session.read_bytes(size + 1)
            if block[-1:] != b"\n":
                raise self.fault(f"the reply to {command!r} is longer than its header says")
            return block[:-1]

    def close(self) -> None:
        with self._lock:
            session, self._session = self._session, None
            if session is not None:
                with suppress(pyvisa.Error, OSError):
                    session.close()

    @contextmanager
    def _exchange(self, command: str, timeout_s: float) -> Iterator[MessageBasedResource]:
        with self._lock:
            try:
                session = self._session or self._open()
                session.timeout = 1e3 * timeout_s
                session.write(command)
                yield session
            except BaseException as error:
                self.close()
                if isinstance(error, pyvisa.Error | OSError):
                    raise self.fault(_explain(error, command, timeout_s)) from error
                raise

    def _open(self) -> MessageBasedResource:
        try:
            resource = pyvisa.ResourceManager(f"@{self._backend}").open_resource(
                self._address, read_termination="\n", write_termination="\n", encoding="latin-1", open_timeout=5000
            )
        except Exception as error:  # pyvisa-py raises a bare Exception for some failures to connect
            raise self.fault(f"cannot be opened: {' '.join(str(error).split())}") from error
        session = self._session = cast(MessageBasedResource, resource)
        if not self.is_socket:  # GPIB and VXI-11 keep a stale reply across sessions; a socket has no device clear
            with suppress(NotImplementedError):
                session.clear()
        if self._greet is not None:
            self._greet()
        return session


def _explain(error: BaseException, command: str, timeout_s: float) -> str:
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused; check the address, and that the instrument's software is running"
    if isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout:
        return f"no reply to {command!r} within {timeout_s:.0f} s; check the address and the cable"
    return f"the connection failed during {command!r}: {error}"
