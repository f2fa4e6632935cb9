"""FormFactor Velox probe stations, over the message server's TCP port (1412) or GPIB.

Not yet tried on real hardware; docs/probers.md lists the commands that are unconfirmed.
"""

import re

from drivers.prober.heights import Heights
from drivers.prober.motorised import MotorisedProber

_TCP_REPLY = re.compile(r"Rsp=(?P<number>\d+):\s*(?P<error>-?\d+)(?::(?P<values>.*))?")
_GPIB_REPLY = re.compile(r"(?P<error>-?\d+):(?P<values>.*)")
_END_OF_WAFER = 703  # no fault; the position that is read back decides
_VACUUM_FIELD = 5  # in the reply to ReadChuckStatus
_LEAST_SCALING = 20e-6  # of its coordinates; less is a trimming of the stage, or a room's few kelvin


class Velox(MotorisedProber):
    """The driver of a prober under Velox. Over TCP each command bears a number, and over GPIB none."""

    NAME = "Velox prober"
    _number = 1  # of the last command; its reply must bear the same

    def greet(self) -> None:
        if self.link.is_socket:
            reply = self.link.query("FCN=1:RegisterProberApp:cpw-station cpw-station 0")
            match = _TCP_REPLY.fullmatch(reply)
            if match and int(match["error"]):  # the shape of a welcome is unconfirmed
                raise self.link.refusal(f"RegisterProberApp was refused with error {match['error']}: {match['values']}")

    def read_identity(self) -> str:
        version = self.link.persist(lambda: self._command("ReportKernelVersion", "K"))
        return "Velox " + version.replace('"', "")

    def read_holder(self) -> int | None:
        count_and_active = self._read_if_answered("GetAuxSiteCount", "", count=2)
        if count_and_active:
            return round(count_and_active[1])
        status = self._read_if_answered("ReadAuxStatus", "-1", count=1)
        return round(status[0]) if status else None

    def read_heights(self, holder: int) -> Heights:
        if holder:
            return self._aux_heights(holder)
        contact, _overtravel, _align, separation = self._read("ReadChuckHeights", "Y", count=4)
        return _heights(contact, separation)

    def read_xy(self, holder: int) -> tuple[float, float]:
        x, y = self._read("ReadChuckPosition", "Y H", count=2)
        return x, y

    def read_xy_from_zero(self, holder: int) -> tuple[float, float]:
        x, y = self._read("ReadChuckPosition", "Y Z", count=2)
        return x, y

    def read_z(self) -> float:
        _x, _y, z = self._read("ReadChuckPosition", "Y Z", count=3)
        return z

    def read_vacuum(self, holder: int) -> bool | None:
        def ask() -> bool:
            words = self._command("ReadChuckStatus").split()
            return self.numbers(words[_VACUUM_FIELD:], 1, "ReadChuckStatus") != [0]

        if holder:  # no query for an auxiliary chuck's own vacuum is known
            return None
        return self.if_answered("ReadChuckStatus", lambda: self.link.persist(ask))

    def read_landings(self) -> int | None:
        count = self._read_if_answered("ReadContactCount", "C", count=1)
        return round(count[0]) if count else None

    def read_wafer_heights(self) -> Heights | None:
        if not self.read_holder():
            return self.read_heights(0)
        return self.if_answered("ReadAuxHeights 0", lambda: self._aux_heights(0))  # the other may mean the present one

    def read_growth(self) -> float:
        scales = self._read_if_answered("ReadChuckThermoScale", "", count=2) or [1.0, 1.0]
        growth = sum(scales) / 2 - 1
        return growth if abs(growth) > _LEAST_SCALING else 0.0

    def read_set_point(self) -> float:
        return self._read("GetTargetTemp", "C", count=1)[0]

    def temperature_c(self) -> float:
        return self._read("GetHeaterTemp", "C", count=1)[0]

    def go_to_height(self, *, contact: bool, extra_s: float) -> None:
        self._command("MoveChuckContact" if contact else "MoveChuckSeparation", extra_s=extra_s)

    def go_to_holder(self, holder: int, extra_s: float) -> None:
        self._command("MoveAuxSite", str(holder), extra_s)

    def go_to_xy(self, x: float, y: float, extra_s: float) -> None:
        self._command("MoveChuck", f"{x:.2f} {y:.2f} H Y", extra_s)

    def go_to_die(self, column: int, row: int, subsite: int, extra_s: float) -> None:
        self._command("StepNextDie", f"{column} {row} {subsite}", extra_s)

    def go_to_temperature(self, celsius: float, extra_s: float) -> None:
        self._command("SetHeaterTemp", f"{celsius:.1f} C", extra_s)

    def _aux_heights(self, holder: int) -> Heights:
        _, contact, _overtravel, _align, separation = self._read("ReadAuxHeights", f"{holder} Y", count=5)
        return _heights(contact, separation)

    def _read_if_answered(self, name: str, arguments: str, count: int) -> list[float] | None:
        return self.if_answered(name, lambda: self._read(name, arguments, count))

    def _read(self, name: str, arguments: str, count: int) -> list[float]:
        """Ask for `count` numbers, again after a setback."""
        return self.link.persist(lambda: self.numbers(self._command(name, arguments).split(), count, name))

    def _command(self, name: str, arguments: str = "", extra_s: float = 0.0) -> str:
        """Send a command once, and return its values."""
        if self.link.is_socket:
            self._number = self._number + 1 if self._number < 999 else 2
            message = f"Cmd={self._number}:{name}:{arguments}"
            reply = self.link.query(message, extra_s)
            match = _TCP_REPLY.fullmatch(reply)
            if match and match["number"] != str(self._number):
                match = None
        else:
            message = f"{name} {arguments}".strip()
            reply = self.link.query(message, extra_s)
            match = _GPIB_REPLY.fullmatch(reply)
        if match is None:
            raise self.link.garbled(f"{reply!r} is not an answer to {message!r}")
        values = (match["values"] or "").strip()
        if int(match["error"]) not in (0, _END_OF_WAFER):
            raise self.link.refusal(f"{name} was refused with error {match['error']}: {values}")
        return values


def _heights(contact: float, separation: float) -> Heights:
    """A contact height that is not set reads as -1."""
    return Heights(None if contact < 0 else contact, separation)
