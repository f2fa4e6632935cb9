"""A simulated MPI SENTIO prober. Its error numbers are those of MPI's library; its texts are made up.

It starts in the stepping mode BackToContact, read at its worst: every step by the map ends with the probes landed.
Its z compensation moves the heights that it goes to, and not those that it reports.
"""

import math
import random
import re
from collections.abc import Callable, Collection

from simulated_instruments.prober.chuck import Chuck, CommandFailed, NoContactHeight, OutOfRange
from simulated_instruments.transport.faults import Fault
from simulated_instruments.transport.server import Session
from simulated_instruments.wafer.bench import MARK, Bench, Refused
from simulated_instruments.wafer.stage import PARKED_UM

_HOLDERS = ("Wafer", "AuxRight", "AuxLeft", "AuxRight2", "AuxLeft2")
_MODES = ("BackToContact", "StepToSeparation", "LockContact")
_CAN_END_SHORT = re.compile(r"move_chuck_(xy|contact|separation)|map:step_die|status:set_chuck_temp")
_THERMAL_STATES = {"steady": "controlling", "heating": "heating", "cooling": "cooling"}

# Error numbers.
_EXECUTION = 2
_INVALID_COMMAND = 4
_BAD_PARAMETER = 6
_PARAMETER_COUNT = 7
_OUT_OF_BOUNDS = 8
_END_OF_ROUTE = 11
_NO_HOME = 18
_NO_CONTACT_HEIGHT = 23
_WRONG_HEIGHT = 38

# Flags in the status of a step, which are no errors.
_LAST_DIE = 1024
_LAST_SITE = 2048


class SimulatedSentio:
    """Each entry of `commands` takes the command's arguments as text, and returns the values of its reply."""

    def __init__(self, bench: Bench) -> None:
        chuck = Chuck(bench)
        self.bench = bench
        self.chuck = chuck
        self.stepping_mode = _MODES[0]
        self.has_home = True
        self.lifts_from_c = math.inf  # the set temperature from which the chuck must first go down to its lift height
        if bench.as_left and not bench.in_contact:
            dice = random.Random(f"sentio {bench.seed}")
            bench.stage.bow_um = dice.uniform(5, 30)
            self.stepping_mode = dice.choice(_MODES)
            self.lifts_from_c = 60.0
        self._is_native = False
        self._flags = 0
        self.commands: dict[str, Callable[..., str | None]] = {
            "status:get_version": lambda: f"Version: 25.1.0 {MARK}",
            "get_chuck_site_name": lambda: _HOLDERS[bench.holder],
            "get_chuck_site_status": self._status,
            "get_chuck_site_heights": self._heights,
            "get_chuck_xy": self._xy,
            "get_chuck_z": self._z,
            "move_chuck_contact": lambda: self._change_height(chuck.contact),
            "move_chuck_separation": lambda: self._change_height(chuck.separate),
            "move_chuck_site": self._change_holder,
            "move_chuck_xy": self._move,
            "set_stepping_contact_mode": self._set_stepping_mode,
            "map:step_die": lambda column, row, site="0": self._step((int(column), int(row)), int(site)),
            "map:step_first_die": lambda site="0": self._step(next(iter(bench.wafer.dies)), int(site)),
            "map:step_next_die": lambda site="0": self._step(chuck.next_die(), int(site)),
            "map:subsite:step": lambda site: self._step(chuck.in_map.die, int(site)),
            "map:subsite:step_next": self._step_to_next_site,
            "status:get_chuck_temp": lambda: f"{bench.temperature_c:.2f}",
            "status:get_chuck_temp_setpoint": lambda: f"{bench.set_point_c:.2f}",
            "status:set_chuck_temp": self._set_temperature,
            "setup:contact_counter:get": lambda: str(bench.landings),
            "status:get_chuck_thermo_state": lambda: _THERMAL_STATES[chuck.thermal_state()],
        }

    def weaknesses(self, message: str) -> Collection[str]:
        if message.startswith("*"):
            return []
        if _CAN_END_SHORT.match(message):
            return ["refusal", "clamped"]
        return ["refusal"]

    def connect(self) -> Session:
        return self._answer

    def _answer(self, message: str, fault: Fault | None) -> bytes | None:
        if message.startswith("*"):
            return self._answer_common(message.upper())
        name, _, text = message.partition(" ")
        arguments = [each.strip() for each in text.split(",") if each.strip()]
        self._flags = 0
        self.chuck.fault = fault
        try:
            if fault and fault.kind == "refusal":
                raise CommandFailed(_EXECUTION, "The prober is busy")
            values = self._execute(name, arguments)
            code = self._flags
        except CommandFailed as failure:
            code = failure.code
            values = failure.text
        return f"{code},0,{values}\n".encode("latin-1", "replace")

    def _answer_common(self, message: str) -> bytes | None:
        """The commands with a star, which it knows also before its native ones are selected."""
        if message.split() == ["*RCS", "1"]:
            self._is_native = True
        if message == "*IDN?":
            return f"MPI,SENTIO,{MARK},25.1.0\n".encode()
        return None

    def _execute(self, name: str, arguments: list[str]) -> str:
        if not self._is_native or name not in self.commands:
            raise CommandFailed(_INVALID_COMMAND, "Invalid command")
        try:
            return self.commands[name](*arguments) or "ok"
        except TypeError:
            raise CommandFailed(_PARAMETER_COUNT, "Wrong number of parameters") from None
        except (ValueError, KeyError):
            raise CommandFailed(_BAD_PARAMETER, "Invalid parameter") from None
        except OutOfRange:
            raise CommandFailed(_OUT_OF_BOUNDS, "Argument out of bounds") from None
        except NoContactHeight:
            raise CommandFailed(_NO_CONTACT_HEIGHT, "Contact height is not set") from None
        except Refused as refusal:
            raise CommandFailed(_WRONG_HEIGHT, f"Interlock: {refusal}") from None

    def _status(self, site: str) -> str:
        has_contact = self.chuck.contact_height(_HOLDERS.index(site)) is not None
        return f"{self.has_home:d},{has_contact:d},0,{self.bench.stage.has_vacuum:d}"

    def _heights(self, site: str) -> str:
        contact = self.chuck.contact_height(_HOLDERS.index(site)) or 0
        return f"{contact:.1f},{self.bench.stage.separation_um:.1f},0.0,50.0"

    def _z(self, reference: str) -> str:
        if not reference.upper().startswith("Z"):
            raise ValueError(reference)
        return f"{self.chuck.z:.2f}"

    def _set_temperature(self, value: str, may_lift: str = "False") -> None:
        if float(value) >= self.lifts_from_c:
            if may_lift != "True":
                raise CommandFailed(_EXECUTION, "The chuck must be moved to its lift position")
            self.bench.drive_to(min(self.chuck.z, PARKED_UM))
        self.chuck.set_temperature(float(value))

    def _set_stepping_mode(self, mode: str) -> None:
        if mode not in _MODES:
            raise ValueError(mode)
        self.stepping_mode = mode

    def _xy(self, site: str = "", reference: str = "Z") -> str:
        if site and _HOLDERS.index(site) != self.bench.holder:
            raise ValueError(site)
        x, y = self.chuck.xy(reference)
        return f"{x:.2f},{y:.2f}"

    def _change_height(self, action: Callable[[], None]) -> str:
        action()
        return f"{self.chuck.z:.2f}"

    def _change_holder(self, site: str) -> str:
        self.chuck.change_holder(_HOLDERS.index(site))
        return f"{self._xy()},{self.chuck.z:.2f},0.0"

    def _move(self, reference: str, x: str, y: str) -> str:
        if not self.has_home and reference[0].upper() == "H":
            raise CommandFailed(_NO_HOME, "Home position is not set")
        self.chuck.move(float(x), float(y), reference)
        return self._xy()

    def _step(self, die: tuple[int, int] | None, site: int) -> str:
        if die is None:
            raise CommandFailed(_END_OF_ROUTE, "End of route")
        if self.stepping_mode == "LockContact" and self.bench.in_contact:
            raise CommandFailed(_WRONG_HEIGHT, "Stepping at the wrong height")
        self.chuck.step(*die, site)
        if self.stepping_mode == "BackToContact":
            self.chuck.contact()
        self._flags = 0
        if self.chuck.next_die() is None:
            self._flags |= _LAST_DIE
        if site == len(self.bench.wafer.subsites) - 1:
            self._flags |= _LAST_SITE
        return f"{die[0]},{die[1]},{site}"

    def _step_to_next_site(self) -> str:
        site = self.chuck.in_map.subsite + 1
        if site < len(self.bench.wafer.subsites):
            return self._step(self.chuck.in_map.die, site)
        return self._step(self.chuck.next_die(), 0)
