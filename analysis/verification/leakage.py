"""The leakage between the probes, which the reflects show as a transmission that they cannot have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.arrays import Complex, Mask, Real, decibels, largest
from analysis.text.units import format_frequency

NEAR_THE_FLOOR = 10  # times the leakage, which then makes an error of 0.9 dB or 6 degrees
_NOTHING = 1e-7  # -140 dB: below any receiver, so only rounding
_SMOOTHED_POINTS = 5
_COHERENCE_POINTS = 21
_COHERENT = 0.7  # of the power; noise over 21 points reaches this once in 30,000


@dataclass(frozen=True, eq=False)
class Leakage:
    """The floor under every corrected transmission."""

    f_hz: Real
    floor: Real  # (F,) the magnitude of the reflects' transmission, noise included
    true_floor: Real  # the same where it is leakage, and 0 where it is noise
    worst_db: float  # over the trusted points
    worst_hz: float
    is_noise: bool  # at that point

    def at(self, f_hz: Real) -> Real:
        """The true floor at a device's frequencies; 0 outside the calibration's band."""
        return np.interp(f_hz, self.f_hz, self.true_floor, left=0, right=0)

    def __str__(self) -> str:
        cause = "which is noise" if self.is_noise else "and a transmission within 20 dB of it is flagged"
        return f"Leakage floor: at most {self.worst_db:.0f} dB, at {format_frequency(self.worst_hz)}, {cause}"


def leakage_of(f_hz: Real, reflects: Sequence[Complex], usable: Mask) -> Leakage | None:
    """From the corrected reflects (F, N, N). None if they hold no transmission, as when made from two 1-ports."""
    if not reflects or reflects[0].shape[-1] == 1 or not usable.any():
        return None
    half = reflects[0].shape[-1] // 2
    forward = np.concatenate([s[:, half:, :half].reshape(len(s), -1) for s in reflects], axis=1)
    backward = np.concatenate([s[:, :half, half:].mT.reshape(len(s), -1) for s in reflects], axis=1)
    points = np.flatnonzero(usable & np.isfinite(forward + backward).all(axis=1))
    paths = np.concatenate([forward, backward], axis=1)[points]
    if len(points) == 0 or np.abs(paths).max() < _NOTHING:
        return None

    # Leakage is the same both ways, or nearly the same at the next frequency. Noise is neither.
    power = np.abs(paths) ** 2
    both_ways = _mean(paths * np.roll(paths, forward.shape[1], axis=1).conj(), _COHERENCE_POINTS)
    onwards = _mean(paths * np.concatenate([paths[1:], paths[-1:]]).conj(), _COHERENCE_POINTS)
    is_leakage = np.maximum(np.abs(both_ways), np.abs(onwards)) > _COHERENT * _mean(power, _COHERENCE_POINTS)
    size = np.sqrt(np.abs(_mean(power, _SMOOTHED_POINTS)))
    floor = size.max(axis=1)
    true_floor = np.where(is_leakage & (size > _NOTHING), size, 0).max(axis=1)
    worst = int(floor.argmax())
    return Leakage(
        f_hz=f_hz,
        floor=np.interp(f_hz, f_hz[points], floor),
        true_floor=np.interp(f_hz, f_hz[points], true_floor),
        worst_db=float(decibels(floor[worst])),
        worst_hz=float(f_hz[points[worst]]),
        is_noise=bool(true_floor[worst] < floor[worst] / 2),
    )


def is_near_the_floor(s: Complex, floor: Real) -> Mask:
    """Where even the strongest transmission of a corrected device is near the leakage. A 1-port never is."""
    ports = s.shape[-1]
    return (ports > 1) & (largest(s * (1 - np.eye(ports))) < NEAR_THE_FLOOR * floor)


def _mean(values: Complex, points: int) -> Complex:
    """A running mean over frequency."""
    return uniform_filter1d(values, points, axis=0, mode="reflect")
