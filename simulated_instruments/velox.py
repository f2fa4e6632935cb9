"""A simulated FormFactor Velox message server. Its error numbers and texts are made up.

The chuck carries the wafer, so it travels opposite to the point that the probes are over.
"""

import math
import re
from collections.abc import Callable

from simulated_instruments.bench import MARK, Bench, Refused
from simulated_instruments.server import Session

_MESSAGE = re.compile(r"(Cmd|FCN)=(\d{1,3}):([^:]*):?(.*)")
_HOME_FROM_ZERO_UM = (150_000.0, 150_000.0)
_TRAVEL_UM = 250_000.0
_SPEED_UM_PER_S, _SETTLING_S, _LIFT_S = 200_000.0, 0.04, 0.04
_UNKNOWN_COMMAND, _BAD_ARGUMENT, _NOT_REGISTERED, _NO_CONTACT_HEIGHT, _INTERLOCK, _OUT_OF_RANGE = range(501, 507)


class _Failure(Exception):
    """Holds the error number and its text."""


class SimulatedVelox:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.contact_um: float | None = 12_000.0  # None while no contact height is set
        self.separation_um = 250.0
        self.commands: dict[str, Callable[..., str]] = {
            "ReportKernelVersion": lambda _module="K": f'3.4 "{MARK} prober"',
            "ReadChuckHeights": self._read_heights,
            "ReadChuckPosition": self._read_position,
            "MoveChuck": self._move,
            "MoveChuckContact": lambda _speed="100": self._change_height(bench.land),
            "MoveChuckSeparation": lambda _speed="100": self._change_height(bench.lift),
        }

    def connect(self) -> Session:
        registered = False

        def session(message: str) -> bytes:
            nonlocal registered
            kind, number, name, arguments = (
                match.groups() if (match := _MESSAGE.fullmatch(message)) else ("", "0", "", "")
            )
            try:
                if (kind, name) == ("FCN", "RegisterProberApp"):
                    registered, code, values = True, 0, ""
                elif not registered:
                    raise _Failure(_NOT_REGISTERED, "The application is not registered")
                else:
                    code, values = 0, self._execute(name if kind == "Cmd" else "", arguments.split())
            except _Failure as failure:
                code, values = failure.args
            return f"Rsp={number}:{code}:{values}\r\n".encode("latin-1", "replace")

        return session

    def _execute(self, name: str, arguments: list[str]) -> str:
        if name not in self.commands:
            raise _Failure(_UNKNOWN_COMMAND, "Unknown command")
        try:
            return self.commands[name](*arguments)
        except (TypeError, ValueError, KeyError):
            raise _Failure(_BAD_ARGUMENT, "Invalid parameter") from None
        except Refused as refusal:
            raise _Failure(_INTERLOCK, f"Interlock: {refusal}") from None

    def _from_home(self) -> tuple[float, float]:
        x, y = self._bench.position
        return 0.0 - x * 1e6, 0.0 - y * 1e6

    def _origin(self, reference: str, unit: str) -> tuple[float, float]:
        """Where a reference lies, in um from home."""
        if unit.upper() not in ("Y", "MICRONS"):
            raise ValueError(unit)
        zero = (-_HOME_FROM_ZERO_UM[0], -_HOME_FROM_ZERO_UM[1])
        return {"H": (0.0, 0.0), "C": (0.0, 0.0), "Z": zero, "R": self._from_home()}[reference[0].upper()]

    def _read_heights(self, unit: str = "Y") -> str:
        self._origin("H", unit)
        return f"{-1 if self.contact_um is None else self.contact_um:.1f} 0.0 50.0 {self.separation_um:.1f} 100.0"

    def _read_position(self, unit: str = "Y", reference: str = "H") -> str:
        (x, y), (x0, y0) = self._from_home(), self._origin(reference, unit)
        z = 0.0 if self.contact_um is None else self.contact_um - self.separation_um * (not self._bench.in_contact)
        return f"{x - x0:.2f} {y - y0:.2f} {z:.2f}"

    def _move(self, x: str, y: str, reference: str = "H", unit: str = "Y", _speed: str = "100") -> str:
        x0, y0 = self._origin(reference, unit)
        target = (x0 + float(x), y0 + float(y))
        if not all(abs(value) <= _TRAVEL_UM for value in target):
            raise _Failure(_OUT_OF_RANGE, "The position is outside the chuck's range")
        distance = math.dist(self._from_home(), target)
        self._bench.move(-target[0] * 1e-6, -target[1] * 1e-6)
        self._bench.spend(_SETTLING_S + distance / _SPEED_UM_PER_S)
        return ""

    def _change_height(self, action: Callable[[], None]) -> str:
        if self.contact_um is None:
            raise _Failure(_NO_CONTACT_HEIGHT, "No contact height is set")
        self._bench.spend(_LIFT_S)
        action()
        return ""
