"""The leakage between the probes, which the reflects show as a transmission that they cannot have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from analysis.arrays import Complex, Mask, Real, decibels, largest
from analysis.text.units import format_frequency

NEAR_THE_FLOOR = 10  # times the leakage, which then makes an error of 0.9 dB or 6 degrees
_NOTHING = 1e-7  # -140 dB: below any receiver, so only rounding
_SMOOTHED_POINTS = 5
_COHERENCE_POINTS = 25
_CLEAR_OF_NOISE = 8  # times the usual difference between the two directions
_LEAST_POINTS = 4
_SHORTED = -0.5  # a reflection below this, at the bottom of the sweep, is that of a low impedance


@dataclass(frozen=True, eq=False)
class Leakage:
    """The floor under every corrected transmission."""

    f_hz: Real
    floor: Real  # (F,) the magnitude of the reflects' transmission, noise included
    true_floor: Real  # the same where it is leakage, and 0 where it is noise
    worst_db: float  # over the trusted points
    worst_hz: float
    is_noise: bool  # at that point
    is_of_shorts: bool  # alone, which hide the leakage through the capacitance between the tips

    def at(self, f_hz: Real) -> Real:
        """The true floor at a device's frequencies; 0 outside the calibration's band."""
        return np.interp(f_hz, self.f_hz, self.true_floor, left=0, right=0)

    def __str__(self) -> str:
        text = (
            f"Leakage floor: the reflects transmit up to {self.worst_db:.0f} dB, at {format_frequency(self.worst_hz)}"
        )
        text += ", which is noise" if self.is_noise else "; a transmission within 20 dB of their leakage is flagged"
        if self.is_of_shorts:
            text += ". They are all shorts, and a device of high impedance may leak far more: an open would show that"
        return text


def leakage_of(f_hz: Real, reflects: Sequence[Complex], usable: Mask) -> Leakage | None:
    """From the corrected reflects (F, N, N). None if they hold no transmission, as when made from two 1-ports."""
    if not reflects or reflects[0].shape[-1] == 1:
        return None
    half = reflects[0].shape[-1] // 2
    forward = np.concatenate([s[:, half:, :half].reshape(len(s), -1) for s in reflects], axis=1)
    backward = np.concatenate([s[:, :half, half:].mT.reshape(len(s), -1) for s in reflects], axis=1)
    points = np.flatnonzero(usable & np.isfinite(forward + backward).all(axis=1))
    if len(points) < _LEAST_POINTS:
        return None
    paths = np.concatenate([forward, backward], axis=1)[points]
    size = median_filter(np.abs(paths), size=(_SMOOTHED_POINTS, 1), mode="mirror")  # which passes over a bad point
    if size.max() < _NOTHING:
        return None

    # Leakage has the same phase both ways, or turns steadily with frequency. Noise does neither.
    both_ways = _is_coherent(paths * np.roll(paths, forward.shape[1], axis=1).conj())
    onwards = _is_coherent(paths[1:] * paths[:-1].conj())
    is_leakage = both_ways | np.concatenate([onwards[:1], onwards])
    resonances = _resonances(forward[points], backward[points])
    floor = np.maximum(size.max(axis=1), resonances)
    true_floor = np.maximum(np.where(is_leakage & (size > _NOTHING), size, 0).max(axis=1), resonances)
    worst = int(floor.argmax())
    return Leakage(
        f_hz=f_hz,
        floor=np.interp(f_hz, f_hz[points], floor),
        true_floor=np.interp(f_hz, f_hz[points], true_floor),
        worst_db=float(decibels(floor[worst])),
        worst_hz=float(f_hz[points[worst]]),
        is_noise=bool(true_floor[worst] < floor[worst] / 2),
        is_of_shorts=all(np.diag(s[points[0]]).real.max() < _SHORTED for s in reflects),
    )


def over_bands(bands: Sequence[tuple[Real, Leakage | None]]) -> Leakage | None:
    """That of a stitched device, from the frequencies and the leakage of each of its bands."""
    known = [leakage for _, leakage in bands if leakage]
    if not known:
        return None
    f_hz = np.concatenate([own_hz for own_hz, _ in bands])
    order = np.argsort(f_hz, kind="stable")
    floor = [np.interp(own_hz, each.f_hz, each.floor) if each else 0 * own_hz for own_hz, each in bands]
    true_floor = [each.at(own_hz) if each else 0 * own_hz for own_hz, each in bands]
    worst = max(known, key=lambda leakage: leakage.worst_db)
    return replace(
        worst, f_hz=f_hz[order], floor=np.concatenate(floor)[order], true_floor=np.concatenate(true_floor)[order]
    )


def is_near_the_floor(s: Complex, floor: Real) -> Mask:
    """Where even the strongest transmission of a corrected device is near the leakage. A 1-port never is."""
    ports = s.shape[-1]
    return (ports > 1) & (largest(s * (1 - np.eye(ports))) < NEAR_THE_FLOOR * floor)


def _resonances(forward: Complex, backward: Complex) -> Real:
    """The height (F,) of peaks too narrow for the smoothing, or 0. Unlike a bad point, they are the same both ways."""
    apart = np.abs(forward - backward)
    noise = median_filter(apart, size=(min(_COHERENCE_POINTS, len(apart)), 1), mode="mirror")
    height = np.minimum(np.abs(forward), np.abs(backward))
    stands_out = height > np.maximum(_CLEAR_OF_NOISE * noise, _NOTHING)
    return np.where(stands_out & (apart < height / 2), height, 0).max(axis=1)


def _is_coherent(products: Complex) -> Mask:
    """Where the phase of each column is the same over the points around.

    n random phases have a mean of length c once in exp(n c^2), so the limit is such that n c^2 is 14, if n allows.
    """
    count = min(_COHERENCE_POINTS, len(products))
    turns = np.where(products == 0, 0, np.exp(1j * np.angle(products)))
    means = np.abs(sliding_window_view(turns, count, axis=0).mean(axis=-1))
    window = np.clip(np.arange(len(products)) - count // 2, 0, len(means) - 1)
    return means[window] > min(np.sqrt(14 / count), 0.98)
