"""An evenly sampled voltage, and what lies between its samples."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Real
from analysis.errors import InputError

_FRACTIONS = 4096  # tabulated positions between two samples
_BLOCK = 1 << 16  # points handled at once, which stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Waveform:
    """NaN in `volts` marks a hole or a clipped sample. `warnings` pass on to every result made from it."""

    volts: Real
    start_s: float
    interval_s: float
    name: str = "the waveform"
    warnings: tuple[str, ...] = ()
    may_be_clipped: bool = True  # False if every NaN is known to be a hole

    def __post_init__(self) -> None:
        if not 0 < self.interval_s < np.inf:
            raise InputError(f"{self.name}: the sample interval must be above zero, not {self.interval_s}")
        if self.volts.ndim != 1 or np.count_nonzero(np.isfinite(self.volts)) < 16:
            raise InputError(f"{self.name}: needs one row of at least 16 valid samples")
        if np.isinf(self.volts).any():
            raise InputError(f"{self.name}: has infinite samples; mark clipped ones as NaN")

    @property
    def time_s(self) -> Real:
        return self.start_s + self.interval_s * np.arange(len(self.volts))


@cache
def _lagrange_weights(taps: int) -> Real:
    nodes, at = np.arange(taps) - (taps // 2 - 1), np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    return np.stack([np.prod((at - nodes[nodes != k]) / (k - nodes[nodes != k]), axis=1) for k in nodes], axis=1)


def interpolate(volts: Real, positions: Real, taps: int) -> Real:
    """At fractional sample numbers, by a polynomial through `taps` samples; near a hole, through two; in one, NaN."""
    windows, weights = sliding_window_view(volts, taps), _lagrange_weights(taps)
    flat = positions.ravel()
    found = np.empty(len(flat))
    for start in range(0, len(flat), _BLOCK):
        part = flat[start : start + _BLOCK]
        whole = np.floor(part)
        first = whole.astype(np.intp) - (taps // 2 - 1)
        inside = np.clip(first, 0, len(windows) - 1)
        rows = weights.take(((part - whole) * _FRACTIONS + 0.5).astype(np.intp), axis=0)
        found[start : start + _BLOCK] = np.where(inside == first, np.einsum("ij,ij->i", windows[inside], rows), np.nan)
    if taps > 2 and (near_gap := np.isnan(found)).any():
        found[near_gap] = interpolate(volts, flat[near_gap], 2)
    return found.reshape(positions.shape)


def crossings(volts: Real, level: float, taps: int) -> Real:
    """The fractional sample numbers at which the voltage passes `level`. None is made up inside a hole."""
    above, below = volts >= level, volts < level
    index = np.flatnonzero((above[:-1] & below[1:]) | (below[:-1] & above[1:]))
    slope = volts[index + 1].astype(float) - volts[index]
    fraction = (level - volts[index]) / slope
    for _ in range(3 if taps > 2 else 0):  # chord steps onto the polynomial
        miss = np.nan_to_num(interpolate(volts, index + fraction, taps) - level)
        fraction = np.clip(fraction - miss / slope, 0, 1)
    return index + fraction


def robust_deviation(values: Real) -> float:
    """The standard deviation of the Gaussian bulk of zero-mean values, whatever a minority does."""
    return float(1.4826 * np.median(np.abs(values)))
