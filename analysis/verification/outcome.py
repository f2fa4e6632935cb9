"""Holding an error against its limit over a sweep."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.arrays import Mask, Real
from analysis.text.units import format_frequency

_STRAY_SHARE = 0.05  # of the points may lie beyond the limit, as noise and lone bad points do


@dataclass(frozen=True)
class Verification:
    """How one standard that took no part in a solution comes out. The figures are those of its telling point."""

    name: str
    outcome: Literal["pass", "fail", "inconclusive"]
    error: float  # in S
    limit: float
    f_hz: float

    def __str__(self) -> str:
        if np.isnan(self.error):
            return f"{self.name} cannot be judged, as no point is trusted"
        figures = f"off by {self.error:.2g} in S at {format_frequency(self.f_hz)}, where the limit is {self.limit:.2g}"
        words = {"pass": "passes", "fail": "FAILS", "inconclusive": "shows nothing, as its limit is so wide"}
        return f"{self.name} {words[self.outcome]}: {figures}"


def held_against(name: str, f_hz: Real, error: Real, limit: Real, usable: Mask) -> Verification:
    """Judge errors (F, entries). The telling point is the worst one that is not among the few strays."""
    with np.errstate(invalid="ignore"):
        ratio = error / limit
    points = np.flatnonzero(usable & np.isfinite(ratio).all(axis=1))
    if len(points) == 0:
        return Verification(name, "inconclusive", np.nan, np.nan, np.nan)
    worst_first = points[np.argsort(-ratio[points].max(axis=1), kind="stable")]
    point = worst_first[int(_STRAY_SHARE * len(points))]
    entry = ratio[point].argmax()
    outcome: Literal["pass", "fail"] = "fail" if ratio[point, entry] > 1 else "pass"
    return Verification(name, outcome, float(error[point, entry]), float(limit[point, entry]), float(f_hz[point]))
