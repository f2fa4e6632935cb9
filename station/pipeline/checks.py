"""Holding a figure against its limit."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from analysis.arrays import decibels
from analysis.lines.line import DB_PER_NEPER
from analysis.text.units import format_frequency
from station.plans.structures import Limit

_USUAL_DIGITS = 4
_MOST_DIGITS = 12


@dataclass(frozen=True)
class Check:
    """One limit, held against the measured point nearest to its frequency."""

    limit: Limit
    f_hz: float
    value: float
    outcome: Literal["pass", "fail", "doubtful"]
    band95: float = np.nan  # the half-width of the value's band, if it has one

    @property
    def is_marginal(self) -> bool:
        """Whether a bound lies within the value's band, so that a repeat could come out the other way."""
        bounds = [bound for bound in (self.limit.min, self.limit.max) if bound is not None]
        below, above = self._reach
        return self.outcome != "doubtful" and any(self.value - below < bound < self.value + above for bound in bounds)

    @property
    def _reach(self) -> tuple[float, float]:
        """How far the band goes down and up. That of a level is even in magnitude, and so uneven in dB."""
        quantity = self.limit.quantity
        if quantity.unit != "dB":
            return self.band95, self.band95
        relative = self.band95 / DB_PER_NEPER
        weaker, stronger = np.abs(decibels(np.array([np.maximum(1 - relative, 0), 1 + relative])))
        if quantity.is_a_loss:
            return stronger, weaker
        return weaker, stronger

    def __str__(self) -> str:
        text = f"{self.limit.quantity.label} is {self._value_text()}"
        if self.is_marginal:
            text += f" +- {self.limit.quantity.format(self.band95, 2)}"
        if self.limit.at:
            text += f" at {format_frequency(self.f_hz)}"
        if self.outcome == "doubtful":
            text += ", a flagged point" if self.limit.at else ", which is not determined"
        text += f"; wanted {self.limit.bounds}"
        return f"marginal: {text}" if self.is_marginal else text

    def as_json(self) -> dict[str, Any]:
        """As it is stored and printed. JSON has null for a number that is not finite."""
        value, band95 = (number if np.isfinite(number) else None for number in (self.value, self.band95))
        found = {"value": value, "outcome": self.outcome, "band95": band95, "marginal": self.is_marginal}
        return self.limit.model_dump() | found

    def _value_text(self) -> str:
        """A value that fails by a hair gets the digits that tell it from its bound."""
        if np.isnan(self.value):
            return "unknown"
        digits = _USUAL_DIGITS
        if self.outcome == "fail":
            while digits < _MOST_DIGITS and self.limit.admits(float(f"{self.value:.{digits}g}")):
                digits += 1
        return self.limit.quantity.format(self.value, digits)


def judge(limit: Limit, f_hz: float, value: float, *, is_flagged: bool, band95: float = np.nan) -> Check:
    """A value that is flagged or unknown neither passes nor fails."""
    if is_flagged or np.isnan(value):
        return Check(limit, f_hz, value, "doubtful")
    if limit.admits(value):
        return Check(limit, f_hz, value, "pass", band95)
    return Check(limit, f_hz, value, "fail", band95)
