"""The mechanics that the simulated probers share, in um.

The chuck carries the wafer, so it travels opposite to the point that the probes are over.
"""

import math
import random
from typing import Literal, NamedTuple

from simulated_instruments.transport.faults import Fault
from simulated_instruments.transport.timing import taking
from simulated_instruments.wafer.bench import Bench
from simulated_instruments.wafer.stage import HOLDERS, PARKED_UM

_HOME_FROM_ZERO_UM = 150_000.0
_TRAVEL_UM = 250_000.0
_SPEED_UM_PER_S = 200_000.0
_SETTLING_S = 0.04
_LIFT_S = 0.04
_CHANGE_OF_HOLDER_S = 0.8
_COLDEST_C = -60.0
_HOTTEST_C = 300.0
_STEADY_K = 0.05
# How far the fault "clamped" makes a move or a temperature fall short.
_SHORTFALL_UM = 35.0
_SHORTFALL_K = 5.0


class OutOfRange(Exception):
    """There is no such place, holder or temperature."""


class NoContactHeight(Exception):
    """No contact height has been set."""


class CommandFailed(Exception):
    """A command has failed, with the dialect's own error number and text."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text


class MapPlace(NamedTuple):
    """A place in the prober's own wafer map."""

    die: tuple[int, int]  # column and row
    subsite: int


class Chuck:
    """The bench's chuck as a prober sees it: with heights, reference points, a wafer map and a limited travel."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.stage = bench.stage
        self.map_grows = False  # whether its map allows for the wafer's expansion
        self.in_map = MapPlace((0, 0), subsite=0)  # where the map was last stepped to
        self.fault: Fault | None = None  # of the command that is being carried out
        if bench.as_left and not bench.in_contact:
            self._leave_anywhere(random.Random(f"chuck {bench.seed}"))

    def contact_height(self, holder: int) -> float | None:
        if not 0 <= holder < HOLDERS:
            raise OutOfRange
        return self.stage.taught_um(holder)

    @property
    def z(self) -> float:
        return self.stage.z_um

    def xy(self, reference: str = "H") -> tuple[float, float]:
        """The chuck's travel from a reference point: Home, Centre, Zero, or Relative to where it is."""
        x, y = self.bench.position
        x0, y0 = self._origin(reference)
        return 0.0 - x * 1e6 - x0, 0.0 - y * 1e6 - y0

    def move(self, x: float, y: float, reference: str = "H") -> None:
        x0, y0 = self._origin(reference)
        shortfall = _SHORTFALL_UM if self.fault else 0.0
        target = (x0 + x - shortfall, y0 + y)
        if not all(abs(value) <= _TRAVEL_UM for value in target):
            raise OutOfRange
        distance = math.dist(self.xy(), target)
        with taking(self.bench, _SETTLING_S + distance / _SPEED_UM_PER_S):
            self.bench.move(-target[0] * 1e-6, -target[1] * 1e-6)

    def change_holder(self, holder: int) -> None:
        self.contact_height(holder)  # raises if there is no such holder
        self.bench.move(0.0, 0.0, holder)
        if self.stage.contact_um is not None:  # it arrives at the other holder's separation
            self._go_to_height(below_contact_um=self.stage.separation_um)
        self.bench.spend(_CHANGE_OF_HOLDER_S)

    def step(self, column: int, row: int, subsite: int) -> None:
        """Step by the map, which is the virtual wafer's own. Like the real ones, it ends at separation."""
        dies = self.bench.wafer.dies
        subsites = self.bench.wafer.subsites
        if (column, row) not in dies or not 0 <= subsite < len(subsites):
            raise OutOfRange
        if self.bench.in_contact:
            self.separate()
        if self.bench.holder:
            self.change_holder(0)
        x, y = dies[column, row]
        dx, dy = subsites[subsite]
        scale = 1 + self.bench.growth if self.map_grows else 1.0
        self.move(-1e6 * scale * (x + dx), -1e6 * scale * (y + dy))
        self.in_map = MapPlace((column, row), subsite)
        self._go_to_height(below_contact_um=self.stage.separation_um)

    def next_die(self) -> tuple[int, int] | None:
        """The die after the one that was last stepped to, or None at the end of the route."""
        route = list(self.bench.wafer.dies)
        index = route.index(self.in_map.die) + 1 if self.in_map.die in route else 0
        return route[index] if index < len(route) else None

    def contact(self) -> None:
        self._change_height(below_contact_um=0.0)

    def separate(self) -> None:
        """Separation is a height: from below, this raises the chuck."""
        self._change_height(below_contact_um=self.stage.separation_um)

    def set_temperature(self, celsius: float) -> None:
        if not _COLDEST_C <= celsius <= _HOTTEST_C:
            raise OutOfRange
        if self.fault:
            celsius -= _SHORTFALL_K
        self.bench.set_temperature(celsius)

    def thermal_state(self) -> Literal["steady", "heating", "cooling"]:
        change = self.bench.set_point_c - self.bench.temperature_c
        if abs(change) < _STEADY_K:
            return "steady"
        return "heating" if change > 0 else "cooling"

    def _change_height(self, *, below_contact_um: float) -> None:
        with taking(self.bench, _LIFT_S):
            if not self.fault:
                self._go_to_height(below_contact_um=below_contact_um)

    def _go_to_height(self, *, below_contact_um: float) -> None:
        bench = self.bench
        contact_um = self.contact_height(bench.holder)
        if contact_um is None:
            raise NoContactHeight
        bench.drive_to(contact_um + self.stage.compensation_um(bench.position, bench.holder) - below_contact_um)

    def _leave_anywhere(self, dice: random.Random) -> None:
        """Put the chuck where the last user may have left it: off home, on another holder, or parked."""
        self.bench.move(dice.uniform(-5e-3, 5e-3), dice.uniform(-5e-3, 5e-3), holder=dice.choice([0, 0, 1, 2]))
        if dice.random() < 0.5:
            self.bench.drive_to(PARKED_UM, by_hand=True)

    def _origin(self, reference: str) -> tuple[float, float]:
        """Where home, centre, zero or the present place lies, from the wafer's true home."""
        letter = reference[:1].upper()
        if letter == "R":
            return self.xy()
        x, y = (0.0, 0.0) if self.bench.holder else self.stage.home
        return {"H": (-1e6 * x, -1e6 * y), "C": (0.0, 0.0), "Z": (-_HOME_FROM_ZERO_UM, -_HOME_FROM_ZERO_UM)}[letter]
