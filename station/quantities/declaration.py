"""What the declaration of a quantity holds, and how its values are written and read."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Complex, Real
from analysis.errors import InputError
from analysis.lines.line import Line
from station.quantities.units import UNITS, factor_to, split_typed, unit_of

_ROUNDING_NOISE = 1e-9  # of a dB, a degree, or the smallest prefix of a unit
_HALF_POWER_DB = 3.0


@dataclass(frozen=True)
class Quantity:
    """Something that is measured or predicted: its name in files, its name for people, its unit and its formula.

    Where an analysis or a kind of circuit computes it, `formula` says so in words.
    """

    key: str  # in JSON, in limits and on the command line
    label: str
    unit: str  # of the stored number
    formula: str | Callable[..., Any]
    _: KW_ONLY
    needs_impedance: bool = False  # it is unknown unless the calibration gives the reference impedance
    is_wrapped: bool = False  # a phase that is known only up to whole turns
    sign: Literal["positive", "negative", "either"] = "either"  # of a level in dB, for a passive device
    is_a_rejection: bool = False  # a wanted signal over an unwanted one, which may have either sign

    @property
    def is_a_loss(self) -> bool:
        """Whether this level grows as the signal that it is taken from gets weaker."""
        return self.sign == "positive" or self.is_a_rejection

    @property
    def title(self) -> str:
        """The label with the stored unit, like "Loss (dB/mm)"."""
        return self._titled(self.unit)

    @property
    def heading(self) -> str:
        """What stands over values that each choose their own prefix: the title, but only the label if they may."""
        if unit_of(self.unit).takes_prefixes:
            return self.label
        return self.title

    def format(self, value: float, digits: int = 4) -> str:
        """A value with its unit, like "500 pH", to `digits` significant digits. An unknown one is a dash."""
        if math.isnan(value):
            return "-"
        size, symbol = unit_of(self.unit).scale(value, digits)
        if self.unit in UNITS and abs(value / size) < _ROUNDING_NOISE:
            return f"0 {self.unit}"
        return f"{_decimal_text(value / size, digits, self.unit)} {symbol}".rstrip()

    def axis(self, values: ArrayLike) -> tuple[float, str]:
        """The one prefixed unit that suits all of `values`, as its size and a title: (1e-12, "L1 (pH)").

        `values / size` then goes on an axis, a map or in a column.
        """
        sizes = np.abs(np.asarray(values))
        largest = float(np.max(sizes[np.isfinite(sizes)], initial=0.0))
        size, symbol = unit_of(self.unit).scale(largest)
        return size, self._titled(symbol)

    def parse(self, typed: object) -> float:
        """The stored number that a text like "0.45nH" means. A bare number is in the stored unit already."""
        if isinstance(typed, bool):
            raise InputError("should be a number, not true or false")
        parts = split_typed(str(typed))
        if parts is None:
            raise InputError(f"{typed!r} is not a number; {self._how_to_write()}")
        number, typed_unit = parts
        if typed_unit:
            factor = factor_to(self.unit, typed_unit)
            if factor is None:
                raise InputError(f"the unit of {typed!r} does not suit; {self._how_to_write()}")
            number *= factor
        if not math.isfinite(float(number)):
            raise InputError(f"{typed!r} is too large")
        return float(number)

    def doubt_about(self, value: float) -> str | None:
        """Why a value that somebody typed is probably not what they meant, if it is not."""
        unit = unit_of(self.unit)
        least, most = unit.usual
        if value != 0 and not least <= abs(value) < most:
            return f'means {self.format(value)}; if that is not meant, give its unit, like "{unit.example}"'
        if self.sign == "positive" and value <= -_HALF_POWER_DB:
            return f"is negative, but {self.key} is a loss, which is counted positive"
        if self.sign == "negative" and value >= _HALF_POWER_DB:
            return f"is positive, but {self.key} is a gain, which is negative for a passive device"
        return None

    def _titled(self, symbol: str) -> str:
        if not symbol:
            return self.label
        return f"{self.label} ({symbol})"

    def _how_to_write(self) -> str:
        if not self.unit:
            return f"{self.key} has no unit, so write a bare number"
        return f'{self.key} is in {self.unit}, so write it like "{unit_of(self.unit).example}"'


@dataclass(frozen=True)
class LineQuantity(Quantity):
    """A quantity whose formula takes one mode of a line, and gives a real curve over frequency."""

    formula: Callable[[Line], Real]


@dataclass(frozen=True)
class NetworkQuantity(Quantity):
    """A quantity whose formula takes S-parameters (F, N, N), and gives a real curve over frequency."""

    formula: Callable[[Complex], Real]
    _: KW_ONLY
    least_ports: int = 1


def _decimal_text(value: float, digits: int, unit: str) -> str:
    """Without trailing zeros, and without an exponent. Only a pure number far from 1 has no other way."""
    rounded = f"{value + 0.0:.{digits}g}"  # adding zero turns -0.0 into 0.0
    is_extreme = abs(value) >= 1e12 or (unit not in UNITS and abs(value) < 1e-6)
    if is_extreme:
        return rounded
    return f"{Decimal(rounded):f}"
