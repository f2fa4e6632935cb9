"""MPI probe stations under SENTIO, over TCP (port 35555) or GPIB.

Not yet tried on real hardware. The commands are those of MPI's own Python library.
"""

import re

from drivers.errors import Refusal
from drivers.prober.heights import Heights
from drivers.prober.motorised import MotorisedProber

_REPLY = re.compile(r"(\d+),\s*\d+,(.*)")
_ERROR_BITS = 1023  # the bits above flag the end of the route and the last site, which are no faults
_UNKNOWN_COMMAND = (3, 4)
_UNKNOWN_ARGUMENT = (6, 7)
_HOLDERS = ("Wafer", "AuxRight", "AuxLeft", "AuxRight2", "AuxLeft2")


class Sentio(MotorisedProber):
    """The driver of a prober under SENTIO. Each reply is a status, a command number and the values."""

    NAME = "SENTIO prober"
    _last_error = 0
    _takes_lift_argument = True  # when its temperature is set; versions before 2025 do not

    def greet(self) -> None:
        self.link.write("*RCS 1")  # selects the native commands, and has no reply

    def read_identity(self) -> str:
        return "SENTIO " + self._ask("status:get_version")

    def read_holder(self) -> int | None:
        name = self.if_answered("get_chuck_site_name", lambda: self._ask("get_chuck_site_name"))
        if name is None:
            return None
        for holder, known in enumerate(_HOLDERS):
            if name.lower() == known.lower():
                return holder
        raise self.link.fault(f"is on its site {name!r}, which holds no wafer or substrate; move it to the wafer")

    def read_heights(self, holder: int) -> Heights:
        has_home, has_contact = self._read(f"get_chuck_site_status {self._name(holder)}", count=2)
        contact, separation = self._read(f"get_chuck_site_heights {self._name(holder)}", count=2)
        # MPI's library calls the second number a height in one place and a gap in another.
        gap = contact - separation if separation > contact / 2 else separation
        return Heights(
            contact=contact if has_contact else None, separation=gap, has_home=bool(has_home), hides_compensation=True
        )

    def read_xy(self, holder: int) -> tuple[float, float]:
        x, y = self._read(f"get_chuck_xy {self._name(holder)}, H", count=2)
        return x, y

    def read_xy_from_zero(self, holder: int) -> tuple[float, float]:
        x, y = self._read(f"get_chuck_xy {self._name(holder)}, Z", count=2)
        return x, y

    def read_z(self) -> float:
        return self._read("get_chuck_z Z", count=1)[0]

    def read_vacuum(self, holder: int) -> bool:
        _home, _contact, _overtravel, vacuum = self._read(f"get_chuck_site_status {self._name(holder)}", count=4)
        return bool(vacuum)

    def read_landings(self) -> int | None:
        command = "setup:contact_counter:get"
        count = self.if_answered(command, lambda: self._read(command, count=1))
        return round(count[0]) if count else None

    def read_set_point(self) -> float:
        return self._read("status:get_chuck_temp_setpoint", count=1)[0]

    def temperature_c(self) -> float:
        return self._read("status:get_chuck_temp", count=1)[0]

    def go_to_height(self, *, contact: bool, extra_s: float) -> None:
        self._command("move_chuck_contact" if contact else "move_chuck_separation", extra_s)

    def go_to_holder(self, holder: int, extra_s: float) -> None:
        self._command(f"move_chuck_site {self._name(holder)}", extra_s)

    def go_to_xy(self, x: float, y: float, extra_s: float) -> None:
        self._command(f"move_chuck_xy H, {x:.2f}, {y:.2f}", extra_s)

    def go_to_die(self, column: int, row: int, subsite: int, extra_s: float) -> None:
        """The stepping mode cannot be read, so it is set before every step: BackToContact would land unchecked."""
        self._ask("set_stepping_contact_mode StepToSeparation")
        self._command(f"map:step_die {column}, {row}, {subsite}", extra_s)

    def go_to_temperature(self, celsius: float, extra_s: float) -> None:
        """Some temperatures need the chuck down at its lift height first, which the second argument allows."""
        command = f"status:set_chuck_temp {celsius:.2f}"
        if self._takes_lift_argument:
            try:
                self._command(f"{command}, True", extra_s)
                return
            except Refusal:
                if self._last_error not in _UNKNOWN_ARGUMENT:
                    raise
        self._command(command, extra_s)
        self._takes_lift_argument = False

    def _name(self, holder: int) -> str:
        if not 0 <= holder < len(_HOLDERS):
            raise self.link.fault(f"has no holder {holder}; its auxiliary chucks are 1 to {len(_HOLDERS) - 1}")
        return _HOLDERS[holder]

    def _read(self, command: str, count: int) -> list[float]:
        """Ask for `count` numbers, again after a setback."""
        return self.link.persist(lambda: self.numbers(self._command(command).split(","), count, command))

    def _ask(self, command: str) -> str:
        """Send a command that is safe to repeat, and return its values."""
        return self.link.persist(lambda: self._command(command))

    def _command(self, command: str, extra_s: float = 0.0) -> str:
        """Send a command once, and return its values."""
        reply = self.link.query(command, extra_s)
        match = _REPLY.fullmatch(reply)
        if match is None:
            raise self.link.garbled(f"{reply!r} is not an answer to {command!r}")
        error = int(match[1]) & _ERROR_BITS
        self._last_error = error
        values = match[2].strip()
        if error:
            if error in _UNKNOWN_COMMAND:  # it may have left the native commands, which a new session selects again
                self.link.close()
            raise self.link.refusal(f"{command.split()[0]} was refused with error {error}: {values}")
        return values
