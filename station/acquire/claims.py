"""One station at a time holds an instrument on a computer, and leaves word of what it has not yet put back.

Each instrument has three files in a folder that all users share: a lock, which the operating system frees when its
process dies; who holds it; and its `Leftovers`, which outlast a kill.
"""

import getpass
import hashlib
import ipaddress
import json
import os
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pyvisa import rname

from drivers.errors import InstrumentError
from station.plans.bench import SIMULATED, InstrumentTable
from station.plans.needs import Needs
from station.store.files import StorageError, write_durably

FOLDER_VARIABLE = "CPW_STATION_LOCKS"
_FOLDER_NAME = "cpw-station-instruments"
_USUAL_PORTS = ("", "1412", "4880", "5001", "5025", "35555")  # at which a host offers its one instrument of a kind
_USUAL_DEVICES = ("", "inst0", "hislip0")
_FOR_EVERYBODY = 0o666
_LONGEST_FILE = 10_000  # bytes


@dataclass(frozen=True)
class Leftovers:
    """What a station has switched on and not yet off again. The next one finds it only if that one was cut short."""

    bias_hook: str = ""  # the hook that may have left a bias on, with its folder and its idle state
    chuck_found_c: float | None = None  # the chuck's set temperature before the station changed it
    chuck_set_c: float | None = None  # what the station changed it to


class Claims:
    """The instruments that this station holds. `claiming` makes it."""

    def __init__(self, stems: Sequence[Path] = (), prober: Path | None = None) -> None:
        """`stems` are the instruments' files less their endings. `prober` is the one of them that has a chuck."""
        self._stems = stems
        self._prober = prober
        self._lock = threading.Lock()
        self._left = {stem: _read_leftovers(stem) for stem in stems}
        bias_hooks = [each.bias_hook for each in self._left.values() if each.bias_hook]
        of_prober = self._left[prober] if prober else Leftovers()
        self.found = replace(of_prober, bias_hook=bias_hooks[0] if bias_hooks else "")

    @property
    def warnings(self) -> list[str]:
        """What a station that will not measure must still say of the last one."""
        if not self.found.bias_hook or not any(each.bias_hook for each in self._left.values()):
            return []
        return [
            f"THE BIAS MAY STILL BE ON, from a run that was cut short with the hook {self.found.bias_hook};"
            " resume that run, or switch the bias off by hand before the probes lift"
        ]

    def note_bias(self, hook: str) -> None:
        """Leave word that this hook may have a bias on, or with no text that none has."""
        for stem in self._stems:
            self._note(stem, bias_hook=hook)

    def note_chuck(self, *, found_c: float | None, set_c: float | None) -> None:
        """Leave word of the chuck's set temperature as it was found and as it is now, or with None that it is back."""
        if self._prober:
            self._note(self._prober, chuck_found_c=found_c, chuck_set_c=set_c)

    def _note(self, stem: Path, **changes: Any) -> None:
        with self._lock:
            left = replace(self._left[stem], **changes)
            if left == self._left[stem]:
                return
            self._left[stem] = left
            if left == Leftovers():
                _remove(stem.with_suffix(".left"))
            else:
                _write(stem.with_suffix(".left"), asdict(left))


@contextmanager
def claiming(needs: Needs, purpose: str) -> Iterator[Claims]:
    """Hold these instruments until the block ends, or raise InstrumentError with who has one. None is touched.

    `purpose` is what another station will be told, such as "run wafer.h5". A simulator that is yet to be started
    belongs to its own station, and needs no claim.
    """
    tables = {}
    for table in needs.tables.values():
        if table.address and table.address != SIMULATED:
            tables[instrument_name(table.role, table.address)] = table
    stems = []
    prober = None
    with ExitStack() as stack:
        for name, table in sorted(tables.items()):  # in one order, so that of two stations one always wins
            stem = _folder() / hashlib.sha256(name.encode()).hexdigest()[:24]
            stack.enter_context(_holding(stem, table, purpose))
            stems.append(stem)
            if table.role == "prober":
                prober = stem
        yield Claims(stems, prober)


def leftover_warnings(needs: Needs) -> list[str]:
    """What a killed run has left on these instruments. There is nothing to say while a station holds them."""
    with suppress(InstrumentError), claiming(needs, purpose="start of a run") as claims:
        return claims.warnings
    return []


def instrument_name(role: str, address: str) -> str:
    """One name for all the addresses that lead to an instrument, as far as that shows without asking it.

    An analyser's socket, VXI-11 and HiSLIP ports are one instrument, and so are its host name and its number.
    """
    parsed = rname.parse_resource_name(address)
    if isinstance(parsed, rname.TCPIPSocket):
        return _network_name(role, parsed.host_address, port=parsed.port, device="")
    if isinstance(parsed, rname.TCPIPInstr):
        host, _, port = parsed.host_address.partition(",")
        device = parsed.lan_device_name.lower()
        if device.startswith("hislip"):
            device, _, port = device.partition(",")
        return _network_name(role, host, port=port, device=device)
    return str(parsed).upper()


def _network_name(role: str, host: str, *, port: str, device: str) -> str:
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    if port in _USUAL_PORTS and not _is_loopback(host):  # where each port is a program of its own
        port = ""
    if device in _USUAL_DEVICES:
        device = ""
    return f"{role} {host.lower()} {port} {device}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@contextmanager
def _holding(stem: Path, table: InstrumentTable, purpose: str) -> Iterator[None]:
    holder_file = stem.with_suffix(".holder")
    lock = FileLock(stem.with_suffix(".lock"), mode=_FOR_EVERYBODY, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        holder = _read(holder_file).get("holder", "another station")
        raise InstrumentError(
            f"the {table.role} at {table.address} is held by {holder}; nothing was touched. Stop that one first"
        ) from None
    except OSError as error:
        raise _unusable(stem.parent, error) from None
    try:
        since = f"{datetime.now():%Y-%m-%d %H:%M}"
        _write(holder_file, {"holder": f"the {purpose} (user {_user()}, process {os.getpid()}, since {since})"})
        yield
    finally:
        _remove(holder_file)
        lock.release()


def _folder() -> Path:
    """The folder of the claims, which every user may write to. It is made if there is none."""
    chosen = os.environ.get(FOLDER_VARIABLE)
    if chosen:
        folder = Path(chosen).absolute()
    else:
        shared = os.environ.get("PUBLIC", "") if sys.platform == "win32" else "/var/tmp"  # neither is per user
        if not os.access(shared, os.W_OK):
            shared = tempfile.gettempdir()
        folder = Path(shared, _FOLDER_NAME)
    try:
        folder.mkdir(parents=True)
        folder.chmod(0o777)
    except FileExistsError:
        pass
    except OSError as error:
        raise _unusable(folder, error) from None
    return folder


def _unusable(folder: Path, error: OSError) -> InstrumentError:
    return InstrumentError(
        f"{folder}: the locks on instruments cannot be kept here: {error.strerror}; make it writable for every user,"
        f" or set {FOLDER_VARIABLE} to the same other folder for every station on this computer"
    )


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


def _read_leftovers(stem: Path) -> Leftovers:
    content = _read(stem.with_suffix(".left"))
    found_c = content.get("chuck_found_c")
    set_c = content.get("chuck_set_c")
    if not (isinstance(found_c, int | float) and isinstance(set_c, int | float)):
        found_c = set_c = None
    return Leftovers(bias_hook=str(content.get("bias_hook", "")), chuck_found_c=found_c, chuck_set_c=set_c)


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError), path.open("rb") as file:
        content = json.loads(file.read(_LONGEST_FILE))
        if isinstance(content, dict):
            return content
    return {}


def _write(path: Path, content: dict[str, Any]) -> None:
    """A full disk must not hold up the bias or the probes, so a failure here is passed over."""
    with suppress(StorageError, OSError):
        write_durably(path, json.dumps(content).encode())
        path.chmod(_FOR_EVERYBODY)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
