"""The dies of a wafer: listed, read from a CSV map, or all that fit its diameter."""

import math
from itertools import product
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from analysis.text import limits
from analysis.text.tables import Length, NonNegativeLength, PositiveLength, Table
from analysis.text.units import format_length
from station.plans.fields import PAIR, DieIndex, Name
from station.plans.places import Die, die_label


class WaferTable(Table):
    """The [wafer] table. Once it is valid, `dies` holds exactly those to measure, in their order."""

    name: Name
    pitch: Annotated[tuple[PositiveLength, PositiveLength], PAIR]
    dies: Annotated[tuple[DieIndex, ...], Field(min_length=1, max_length=limits.DIES)] = ()
    exclude: tuple[DieIndex, ...] = ()
    home: DieIndex = (0, 0)
    diameter: PositiveLength = 0.3
    edge: NonNegativeLength = 3e-3  # that no die may reach into
    offset: Annotated[tuple[Length, Length], PAIR] = (0.0, 0.0)  # of the middle of die 0,0 from that of the wafer
    vacuum: bool = True  # whether it needs the chuck's vacuum; a piece that is glued or taped down does not

    def origin(self, die: Die) -> tuple[float, float]:
        """Where a die lies, in metres from the home die."""
        return (die[0] - self.home[0]) * self.pitch[0], (die[1] - self.home[1]) * self.pitch[1]

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_dies(cls, content: Any, build: Any) -> Self:
        wafer: Self = build(content)
        given = wafer.model_fields_set
        if "dies" not in given and "diameter" not in given:
            raise ValueError('give dies, as a list or "map.csv", or else a diameter to take every whole die')
        for key in ("edge", "offset"):
            if wafer.dies and key in given:
                raise ValueError(f"{key} is only for a wafer whose dies follow from its diameter")
        dies = wafer._without_excluded(wafer.dies or wafer._whole_dies())
        if not dies:
            raise ValueError("there is no die to measure; check diameter, pitch and exclude")
        wafer._require_within_diameter(dies)
        return wafer.model_copy(update={"dies": dies})

    def _without_excluded(self, dies: tuple[Die, ...]) -> tuple[Die, ...]:
        known = set(dies)
        for die in self.exclude:
            if die not in known:
                raise ValueError(f"exclude: {die_label(die)} is not one of the dies")
        excluded = set(self.exclude)
        return tuple(die for die in dies if die not in excluded)

    def _require_within_diameter(self, dies: tuple[Die, ...]) -> None:
        for axis in (0, 1):
            indices = [die[axis] for die in (*dies, self.home)]
            steps = max(max(indices) - min(indices), 1)
            extent = steps * self.pitch[axis]
            if extent > self.diameter:
                raise ValueError(
                    f"the dies and home spread over {format_length(extent)}, more than the"
                    f" diameter of {format_length(self.diameter)}; check pitch and dies"
                )

    def _whole_dies(self) -> tuple[Die, ...]:
        """Every die that lies wholly inside the edge."""
        radius = self.diameter / 2 - self.edge
        if max(self.pitch) > 2 * radius:
            return ()
        if math.pi * (radius / self.pitch[0]) * (radius / self.pitch[1]) > limits.DIES:
            raise ValueError(f"more than {limits.DIES} dies would fit; check diameter and pitch")
        candidates = product(self._indices_within(radius, axis=0), self._indices_within(radius, axis=1))
        whole = [die for die in candidates if self._far_corner(die) <= radius + 1e-12]
        return tuple(sorted(whole, key=_meander))

    def _indices_within(self, radius: float, axis: int) -> range:
        first = math.floor((-radius - self.offset[axis]) / self.pitch[axis])
        last = math.ceil((radius - self.offset[axis]) / self.pitch[axis])
        return range(first, last + 1)

    def _far_corner(self, die: Die) -> float:
        """How far the die's outermost corner lies from the middle of the wafer."""
        x, y = (abs(die[axis] * self.pitch[axis] + self.offset[axis]) + self.pitch[axis] / 2 for axis in (0, 1))
        return math.hypot(x, y)


def _meander(die: Die) -> tuple[int, int]:
    """Sorts from the top row down, each row the other way from the last, so that every step is short."""
    column, row = die
    if row % 2 == 0:
        return -row, column
    return -row, -column
