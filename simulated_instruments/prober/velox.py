"""A simulated FormFactor Velox message server. Its error numbers, but for 703, and its texts are made up.

It takes the message server's numbered commands, and the plain ones of GPIB.
Unconfirmed on real hardware: the commands for auxiliary chucks, and `GetTargetTemp`.
"""

import re
from collections.abc import Callable, Collection

from simulated_instruments.prober.chuck import Chuck, CommandFailed, NoContactHeight, OutOfRange
from simulated_instruments.transport.faults import Fault
from simulated_instruments.transport.server import Session
from simulated_instruments.wafer.bench import MARK, Bench, Refused
from simulated_instruments.wafer.stage import HOLDERS

_MESSAGE = re.compile(r"(Cmd|FCN)=(\d{1,3}):([^:]*):?(.*)")
_CAN_END_SHORT = re.compile(r"(Cmd=\d+:)?(MoveChuck|Step|SetHeaterTemp)")
_THERMAL_STATES = {"steady": "AtTemp", "heating": "Heating", "cooling": "Cooling"}

# Error numbers.
_UNKNOWN_COMMAND = 501
_BAD_ARGUMENT = 502
_NOT_REGISTERED = 503
_NO_CONTACT_HEIGHT = 504
_INTERLOCK = 505
_OUT_OF_RANGE = 506
_BUSY = 507
_END_OF_WAFER = 703


class SimulatedVelox:
    """Each entry of `commands` takes the command's arguments as text, and returns the values of its reply."""

    def __init__(self, bench: Bench) -> None:
        chuck = Chuck(bench)
        self.bench = bench
        self.chuck = chuck
        self.thermo_scale = 1.0  # by which it stretches its own coordinates, to allow for the wafer's expansion
        self.commands: dict[str, Callable[..., str | None]] = {
            "ReportKernelVersion": lambda _module="K": f'3.4 "{MARK} prober"',
            "ReadChuckHeights": lambda unit="Y": self._heights(bench.holder, unit),
            "ReadAuxHeights": lambda holder, unit="Y": f"{holder} {self._heights(int(holder), unit)}",
            "GetAuxSiteCount": lambda: f"{HOLDERS - 1} {bench.holder}",
            "ReadAuxStatus": lambda holder="-1": f"{bench.holder if holder == '-1' else int(holder)} 0 0",
            "ReadChuckStatus": lambda: f"15 20 0 0 T {bench.stage.has_vacuum:d} 0 0 0 0 0",
            "ReadContactCount": lambda _stage="C": str(bench.landings),
            "ReadChuckThermoScale": lambda: f"{self.thermo_scale:.7f} {self.thermo_scale:.7f}",
            "ReadChuckPosition": self._read_position,
            "MoveAuxSite": lambda holder: chuck.change_holder(int(holder)),
            "MoveChuck": self._move,
            "MoveChuckContact": lambda _speed="100": chuck.contact(),
            "MoveChuckSeparation": lambda _speed="100": chuck.separate(),
            "StepFirstDie": lambda _clear="1": self._step(*next(iter(bench.wafer.dies))),
            "StepNextDie": self._step_to_next_die,
            "StepNextSubDie": self._step_to_subsite,
            "GetHeaterTemp": lambda _unit="C": f"{bench.temperature_c:.2f} C {_THERMAL_STATES[chuck.thermal_state()]}",
            "GetTargetTemp": lambda _unit="C": f"{bench.set_point_c:.1f} C",
            "SetHeaterTemp": lambda value, _unit="C": chuck.set_temperature(float(value)),
        }

    def weaknesses(self, message: str) -> Collection[str]:
        return ["refusal", "clamped"] if _CAN_END_SHORT.match(message) else ["refusal"]

    def connect(self) -> Session:
        is_registered = False  # each client must register before any command

        def session(message: str, fault: Fault | None) -> bytes:
            nonlocal is_registered
            match = _MESSAGE.fullmatch(message)
            if match is None:  # as over GPIB, which has no registration
                name, _, arguments = message.partition(" ")
                code, values = self._outcome(name, arguments, fault)
                return f"{code}: {values}\r\n".encode("latin-1", "replace")
            kind, number, name, arguments = match.groups()
            is_refused = fault is not None and fault.kind == "refusal"
            if kind == "FCN" and name == "RegisterProberApp" and not is_refused:
                is_registered = True
                code, values = 0, ""
            elif is_registered or is_refused:
                code, values = self._outcome(name if kind == "Cmd" else "", arguments, fault)
            else:
                code, values = _NOT_REGISTERED, "The application is not registered"
            return f"Rsp={number}:{code}:{values}\r\n".encode("latin-1", "replace")

        return session

    def _outcome(self, name: str, arguments: str, fault: Fault | None) -> tuple[int, str]:
        """Carry out a command. Returns its error number, and its values or the error's text."""
        if fault and fault.kind == "refusal":
            return _BUSY, "The prober is busy"
        self.chuck.fault = fault
        try:
            return 0, self._execute(name, arguments.split())
        except CommandFailed as failure:
            return failure.code, failure.text

    def _execute(self, name: str, arguments: list[str]) -> str:
        if name not in self.commands:
            raise CommandFailed(_UNKNOWN_COMMAND, "Unknown command")
        try:
            return self.commands[name](*arguments) or ""
        except (TypeError, ValueError, KeyError):
            raise CommandFailed(_BAD_ARGUMENT, "Invalid parameter") from None
        except OutOfRange:
            raise CommandFailed(_OUT_OF_RANGE, "The target is outside the prober's range") from None
        except NoContactHeight:
            raise CommandFailed(_NO_CONTACT_HEIGHT, "No contact height is set") from None
        except Refused as refusal:
            raise CommandFailed(_INTERLOCK, f"Interlock: {refusal}") from None

    def _heights(self, holder: int, unit: str) -> str:
        _require_microns(unit)
        contact = self.chuck.contact_height(holder)
        if contact is None:
            contact = -1
        return f"{contact:.1f} 0.0 50.0 {self.bench.stage.separation_um:.1f} 100.0"

    def _read_position(self, unit: str = "Y", reference: str = "H") -> str:
        _require_microns(unit)
        x, y = self.chuck.xy(reference)
        return f"{x / self.thermo_scale:.2f} {y / self.thermo_scale:.2f} {self.chuck.z:.2f}"

    def _move(self, x: str, y: str, reference: str = "H", unit: str = "Y", _speed: str = "100") -> None:
        _require_microns(unit)
        self.chuck.move(self.thermo_scale * float(x), self.thermo_scale * float(y), reference)

    def _step_to_next_die(self, *place: str) -> str:
        """To the column, row and sub-site that are given, or else to the next die of the route."""
        if place:
            numbers = [int(word) for word in place]
            return self._step(*numbers[:3])
        die = self.chuck.next_die()
        if die is None:
            raise CommandFailed(_END_OF_WAFER, "End of wafer")
        return self._step(*die)

    def _step_to_subsite(self, subsite: str) -> str:
        reply = self._step(*self.chuck.in_map.die, int(subsite))
        _column, _row, rest = reply.split(" ", 2)
        return rest

    def _step(self, column: int, row: int, subsite: int = 0) -> str:
        """It ends at the height that it began at."""
        was_in_contact = self.bench.in_contact
        self.chuck.step(column, row, subsite)
        if was_in_contact:
            self.chuck.contact()
        return f"{column} {row} {subsite} {len(self.bench.wafer.subsites) - 1}"


def _require_microns(unit: str) -> None:
    if unit.upper() not in ("Y", "MICRONS"):
        raise ValueError(unit)
