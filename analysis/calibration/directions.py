"""Whether a raw 2-port holds a sweep from port 2, or only what an analyser writes there when port 1 alone drives.

That may be zeros, the noise of an idle receiver, or copies of S11 and S21. A kit's own thru shows which.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Real
from analysis.calibration.faults import typical
from analysis.networks import flipped

_EMPTY = 1e-9  # against the forward readings: far below any receiver's noise, and above a file's stand-in for zero
_SILENT = 1e-3  # against the thru. A port that drives reads more than -60 dB from its own coupler alone
_QUIET = 0.03  # likewise: the worst floor that an analyser can be used with
_REPEATABLE = 0.05  # against the thru: two landings on it agree better than this
_ALIKE = 3.0  # the ratio within which two sweeps of the same noise agree in level


@dataclass(frozen=True, eq=False)
class Directions:
    """What a kit's raw standards show of the direction from port 2."""

    thru: Complex  # (F, 2, 2)
    is_idle: bool  # the thru's S12 and S22 hold no signal

    @classmethod
    def of(cls, thru: Complex, ends: Sequence[Complex]) -> "Directions":
        """From the thru, and standards that transmit nothing. Of those, only 2-ports tell anything."""
        levels = _levels(thru)
        leaks = [_levels(end) for end in ends if end.shape[-1] == 2]
        is_idle = levels[:, 1].max() < _SILENT * levels[:, 0].max()
        if leaks and not is_idle:
            leak = np.min(leaks, axis=0)
            is_idle = levels[0, 1] < _ALIKE * leak[0, 1] and _QUIET * levels[1, 0] > leak[1, 0]
        return cls(thru, bool(is_idle))

    @property
    def is_foreign(self) -> bool:
        """Whether the thru's S12 and S22 hold a signal, but not its own S21 and S11, as they would if turned round."""
        forward, reverse = _levels(self.thru).max(axis=0)
        if self.is_idle or reverse < _QUIET * forward:
            return False
        return bool(_levels(self.thru - flipped(self.thru)).max() > _REPEATABLE * forward)

    def has_reverse(self, s: Complex) -> bool:
        """Whether a device's S12 and S22 are a sweep, and not what the thru has there."""
        if is_copied(s) and is_copied(self.thru):
            return False
        level = _levels(s)[:, 1].max()
        forward, idle = _levels(self.thru).max(axis=0)
        if not level > _SILENT * forward:
            return False
        if not self.is_idle:
            return True
        if idle < _QUIET * forward:
            return bool(level > _ALIKE * idle)
        # The ratio of two idle receivers is as large as a signal. Only its roughness tells it from one.
        with np.errstate(divide="ignore", invalid="ignore"):  # a constant has no roughness
            ratios = _texture(s) / _texture(self.thru)
        return bool(np.any((ratios > _ALIKE) | (ratios < 1 / _ALIKE)))


def has_direction(s: Complex, *, driving: int) -> bool:
    """Whether a 2-port's raw data holds anything but zeros from this port, counted from 0."""
    levels = _levels(s).max(axis=0)
    return bool(levels[driving] > _EMPTY * levels.max())


def is_copied(s: Complex) -> bool:
    """Whether S22 and S12 repeat S11 and S21 to the last digit, as no two sweeps of a real analyser do."""
    return np.array_equal(s, flipped(s), equal_nan=True)


def _levels(s: Complex) -> Real:
    """The typical magnitude of each entry, (2, 2)."""
    return np.array([typical(trace) for trace in np.abs(s).reshape(-1, 4).T]).reshape(2, 2)


def _texture(s: Complex) -> Real:
    """The levels of S12 and S22, and of the change in their magnitudes from point to point."""
    return np.concatenate([_levels(s)[:, 1], _levels(np.diff(np.abs(s), axis=0))[:, 1]])
