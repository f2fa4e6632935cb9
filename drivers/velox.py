"""FormFactor Velox probe stations, over the message server's TCP port (1412) or GPIB.

Not yet tried on real hardware. Every move is absolute, from home, and the position is read back before
each move and each contact, so nothing depends on the chuck's interlock settings or on remembered state.
"""

import itertools
import math
import re
from collections.abc import Iterator

from drivers.errors import InstrumentError
from drivers.link import DEFAULT_TIMEOUT_S, Link
from drivers.prober import Site

_MOVE_TIMEOUT_S = 60.0
_TOLERANCE_UM = 3.0
_LEAST_SEPARATION_UM = 20.0
_TCP_REPLY = re.compile(r"Rsp=(\d+):\s*(-?\d+)(?::(.*))?")
_GPIB_REPLY = re.compile(r"()(-?\d+):(.*)")


class Velox:
    def __init__(self, address: str, backend: str = "py", direction: tuple[int, int] = (-1, -1)) -> None:
        """`direction` is the sign of the chuck's travel for a site to the right of home, and for one above."""
        self._link = Link("Velox prober", address, backend, greet=self._register)
        self._direction = direction
        self._ids: Iterator[int] = itertools.cycle(range(2, 1000))
        self._target: tuple[float, float] | None = None
        try:
            self.identity = "Velox " + self._command("ReportKernelVersion", "K").replace('"', "")
        except InstrumentError:
            self.close()
            raise

    def objections(self) -> list[str]:
        contact, separation = self._heights()
        if contact < 0:
            return [f"{self._link.name}: no contact height is set; set it in Velox"]
        if separation < _LEAST_SEPARATION_UM:
            return [
                f"{self._link.name}: the separation is only {separation:g} um, too little to move safely;"
                f" set at least {_LEAST_SEPARATION_UM:g} um in Velox"
            ]
        return []

    def separate(self) -> None:
        try:
            self._command("MoveChuckSeparation", timeout_s=_MOVE_TIMEOUT_S)
        except InstrumentError:  # harmless to repeat, and a broken link is opened anew
            self._command("MoveChuckSeparation", timeout_s=_MOVE_TIMEOUT_S)
        self._require_separated("after MoveChuckSeparation")

    def move(self, site: Site) -> None:
        self._target = None
        self._require_separated("so it was not moved")
        x, y = (sign * metres * 1e6 + 0.0 for sign, metres in zip(self._direction, (site.x, site.y), strict=True))
        self._command("MoveChuck", f"{x:.2f} {y:.2f} H Y", _MOVE_TIMEOUT_S)
        self._target = (x, y)

    def contact(self) -> bool:
        if self._target is None:
            raise self._link.fault("there is no site to land on")
        x, y = self._numbers("ReadChuckPosition", "Y H", 3)[:2]
        if math.dist((x, y), self._target) > _TOLERANCE_UM:
            raise self._link.fault(
                f"the chuck is at ({x:g}, {y:g}) um, not at ({self._target[0]:g}, {self._target[1]:g}) um,"
                " so the probes were not landed"
            )
        self._command("MoveChuckContact", timeout_s=_MOVE_TIMEOUT_S)
        if self._height() < self._heights()[0] - _TOLERANCE_UM:
            raise self._link.fault("the chuck did not reach contact height")
        return True

    def wants_repeat(self) -> bool:
        return False

    def close(self) -> None:
        self._link.close()

    def _require_separated(self, context: str) -> None:
        if objections := self.objections():
            raise InstrumentError(objections[0])
        contact, separation = self._heights()
        if (gap := contact - self._height()) < separation - _TOLERANCE_UM:
            raise self._link.fault(f"the chuck is {gap:g} um below contact, short of its separation, {context}")

    def _heights(self) -> tuple[float, float]:
        """Contact height from zero (-1 if unset), and the separation below it, in um."""
        contact, _overtravel, _align, separation = self._numbers("ReadChuckHeights", "Y", 4)
        return contact, separation

    def _height(self) -> float:
        return self._numbers("ReadChuckPosition", "Y Z", 3)[2]

    def _numbers(self, name: str, arguments: str, count: int) -> list[float]:
        reply = self._command(name, arguments)
        try:
            numbers = [float(word) for word in reply.split()[:count]]
        except ValueError:
            numbers = []
        if len(numbers) < count or not all(map(math.isfinite, numbers)):
            raise self._link.fault(f"{name} answered {reply!r} where {count} numbers were expected")
        return numbers

    def _register(self) -> None:
        if self._link.is_socket:
            self._link.query("FCN=1:RegisterProberApp:cpw-station cpw-station 0")

    def _command(self, name: str, arguments: str = "", timeout_s: float = DEFAULT_TIMEOUT_S) -> str:
        if self._link.is_socket:
            number = str(next(self._ids))
            message, pattern = f"Cmd={number}:{name}:{arguments}", _TCP_REPLY
        else:
            number, message, pattern = "", f"{name} {arguments}".strip(), _GPIB_REPLY
        reply = self._link.query(message, timeout_s)
        match = pattern.fullmatch(reply)
        if match is None or match[1] != number:
            self._link.close()
            raise self._link.fault(f"{reply!r} is not an answer to {message!r}")
        values = (match[3] or "").strip()
        if int(match[2]) != 0:
            raise self._link.fault(f"{name} was refused with error {match[2]}: {values}")
        return values
