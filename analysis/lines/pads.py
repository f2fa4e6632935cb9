"""The series impedance in the pads of several lines, and what it does to their Z0.

Mangan's method takes each pad as a shunt admittance y. If a series impedance z follows it, the method finds

    apparent = Z0 - z^2 / Z0

and the lines, taken to zero length, show z: they then have B = 2 z and C = 2 y (1 + z y). But pads of another form
leave the same B and C, and give another error, or none if they are a piece of the line itself. What tells them apart
is that each error grows with frequency, whereas a line's capacitance hardly changes. The test is our own.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Mask, Real

_NOTICEABLE = 0.01  # of Z0; a smaller error is left alone
_WORST_ERROR = 0.02  # of Z0
_LEAST_SHOWN = 0.1  # of a resistance in B; any less, and noise would pass for it
_LEAST_POINTS = 6


@dataclass(frozen=True, eq=False)
class PadVerdict:
    """Z0 once the pads have been looked at."""

    z0: Complex
    series: Complex | None  # (F,) ohm: z, if it was taken out
    unsure: Mask  # where the pads may leave over 2 % in Z0
    if_lumped: float = 0.0  # the largest relative change that was not made, as the data speaks against it


def to_zero_length(gamma: Complex, lengths: Real) -> tuple[Complex, Complex]:
    """The weights (F, L) that take any ABCD entry of the lines to zero length, and those that give its slope there.

    Each entry is a sum of cosh(gamma l) and sinh(gamma l), which is fitted by least squares.
    """
    cosh = np.cosh(gamma[:, None] * lengths)
    sinh = np.sinh(gamma[:, None] * lengths)
    cc = np.vecdot(cosh, cosh)[:, None]
    ss = np.vecdot(sinh, sinh)[:, None]
    cs = np.vecdot(cosh, sinh)[:, None]
    determinant = cc * ss - np.abs(cs) ** 2
    at_zero = (ss * cosh.conj() - cs * sinh.conj()) / determinant
    slope = (cc * sinh.conj() - cs.conj() * cosh.conj()) / determinant
    return at_zero, slope


def judge_pads(f_hz: Real, gamma: Complex, apparent: Complex, b: Complex, c: Complex, usable: Mask) -> PadVerdict:
    """Take z out where the data shows pads of that form. `b` (ohm) and `c` (S) are those of the pads back to back."""
    series = b / 2
    corrected = (apparent + apparent * np.sqrt(1 + (b / apparent) ** 2)) / 2
    # The most that pads of any form could do: the series alone, and the series with the shunt on either side of it.
    at_stake = np.abs(series / apparent) ** 2 + np.abs(series * c)
    usable = usable & np.isfinite(at_stake) & np.isfinite(corrected) & (f_hz > 0)
    if not usable.any() or np.percentile(at_stake[usable], 90) < _NOTICEABLE:
        return PadVerdict(apparent, None, np.zeros(len(f_hz), dtype=bool))

    change = np.log(np.abs(corrected / apparent))
    share, doubt = _share_shown(change[usable], np.log(np.abs(gamma / apparent / f_hz))[usable])
    is_shown = abs(share - 1) + doubt < 0.5
    left_over = (abs(share - is_shown) + doubt) * np.abs(change)
    # A resistance on the probe's side of the shunt turns Z0 without changing its size, so the test cannot see it.
    unsure = (np.fmin(left_over, at_stake) > _WORST_ERROR) | (_turn_by_resistance(b, c, usable) > _WORST_ERROR)
    if is_shown:
        return PadVerdict(corrected, series, unsure)
    not_made = np.abs(change[usable & ~unsure]).max(initial=0)
    return PadVerdict(apparent, None, unsure, float(not_made) if not_made > _WORST_ERROR else 0.0)


def _turn_by_resistance(b: Complex, c: Complex, usable: Mask) -> Real:
    """The relative error 2 R |y| of a resistance R before the shunt y.

    With u = y z, the pads back to back have Re B = 2 R (1 + 2 u) and C = 2 y (1 + u), and (1 + 2 u)^2 = 1 + B C. An
    inductance thus hides R more and more, so R is also read from the bottom of the sweep.
    """
    a = np.sqrt(1 + b * c)
    bottom = np.array_split(np.flatnonzero(usable), 3)[0]
    at_bottom = np.median((b.real / 2 / np.maximum(np.abs(a), _LEAST_SHOWN))[bottom])
    return np.maximum(np.abs(b.real / 2 * c), np.abs(at_bottom * 2 * c / (1 + a)))


def _share_shown(change: Real, log_capacitance: Real) -> tuple[float, float]:
    """How much of the correction would make the capacitance constant, with twice its standard error."""
    change = change - change.mean()
    if len(change) < _LEAST_POINTS or not change.any():
        return 0.0, np.inf
    departure = log_capacitance - log_capacitance.mean()
    share = change @ departure / (change @ change)
    scatter = np.sum((departure - share * change) ** 2) / (len(change) - 2)
    return float(share), float(2 * np.sqrt(scatter / (change @ change)))
