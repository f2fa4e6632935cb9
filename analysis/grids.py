"""Frequency grids: which of their points are the same but for rounding, and which points several grids share."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Mask, Real
from analysis.text.units import format_frequency

# What saving a frequency can do to it. Seven digits, 32-bit floats and whole hertz all do less than these two.
SIX_DIGITS = 5.1e-6  # relative: half a unit in the sixth significant digit
_SIX_DECIMALS_OF_GHZ = 510.0  # Hz
# A sweep that is fit to be used turns by under 180 degrees a step, so this share of a step is under 4 degrees at
# the very worst. Grids that lie further apart were set up differently, however many digits they have in common.
_SHARE_OF_A_STEP = 0.02


def rounding(f_hz: Real) -> Real:
    """How far, in Hz, each point of a grid may have been moved by rounding and still be that point."""
    gaps = np.diff(f_hz, prepend=-np.inf, append=np.inf)
    step = np.minimum(gaps[:-1], gaps[1:]) if len(f_hz) > 1 else f_hz
    return np.minimum(np.maximum(SIX_DIGITS * f_hz, _SIX_DECIMALS_OF_GHZ), _SHARE_OF_A_STEP * np.abs(step))


def nearest_points(f_hz: Real, wanted_hz: Real) -> Mask:
    """For each wanted frequency, the index of the nearest point of the grid `f_hz`."""
    return np.searchsorted((f_hz[:-1] + f_hz[1:]) / 2, wanted_hz)


def common_points(first_hz: Real, second_hz: Real) -> tuple[Mask, Mask]:
    """The points that two grids share but for rounding: their indices in the first, and in the second."""
    if np.array_equal(first_hz, second_hz):
        return np.arange(len(first_hz)), np.arange(len(first_hz))
    partners = nearest_points(second_hz, first_hz)
    allowed = np.minimum(rounding(first_hz), rounding(second_hz)[partners])
    shared = np.flatnonzero(np.abs(second_hz[partners] - first_hz) <= allowed)
    return shared, partners[shared]


def holds(f_hz: Real, part_hz: Real) -> bool:
    """Whether the grid `f_hz` has every point of `part_hz`."""
    return len(common_points(f_hz, part_hz)[0]) == len(part_hz)


def same_grid(first_hz: Real, second_hz: Real) -> bool:
    """Whether two grids differ by no more than rounding."""
    return len(first_hz) == len(second_hz) and holds(first_hz, second_hz)


def within(f_hz: Real, grids: Sequence[Real]) -> Mask:
    """True at the points of `f_hz` that lie between the ends of every one of `grids`."""
    start = max(grid[0] - rounding(grid)[0] for grid in grids)
    stop = min(grid[-1] + rounding(grid)[-1] for grid in grids)
    return (f_hz >= start) & (f_hz <= stop)


def describe_grid(f_hz: Real) -> str:
    """A sweep in words, like "101 points from 10 GHz to 110 GHz"."""
    return f"{len(f_hz)} points from {format_frequency(f_hz[0])} to {format_frequency(f_hz[-1])}"


def describe_left_out(f_hz: Real, kept: Mask) -> str:
    """The points of a grid that are not among the indices `kept`, like "3 of its 40 points (38 GHz to 40 GHz)"."""
    lost = np.delete(f_hz, kept)
    span = " to ".join(dict.fromkeys(map(format_frequency, lost[[0, -1]])))
    return f"{len(lost)} of its {len(f_hz)} points ({span})"
