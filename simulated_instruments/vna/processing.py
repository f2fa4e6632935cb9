"""What an analyser does to S-parameters after it has measured them, if somebody has left that switched on."""

import numpy as np

from simulated_instruments.wafer.wafer import Array

EXTENSION_S = 12e-12  # of each port, as it was left
_FIXTURE_GAIN = 1.06  # of de-embedding a matched pad, one way
_FIXTURE_S = 3e-12
_SMOOTHED_POINTS = 9


def moved(s: Array, f_hz: Array, *, delays_s: list[float], gains: list[complex]) -> Array:
    """S (F, N, N) with each port's plane moved outwards: S_ij g_i g_j exp(j 2 pi f (t_i + t_j))."""
    one_way = np.array(gains) * np.exp(2j * np.pi * f_hz[:, None] * np.array(delays_s))
    return s * one_way[:, :, None] * one_way[:, None, :]


def deembedded(s: Array, f_hz: Array, are_on: list[int]) -> Array:
    """S with somebody's fixture taken off each port whose switch is on."""
    delays_s = [_FIXTURE_S if is_on else 0.0 for is_on in are_on]
    return moved(s, f_hz, delays_s=delays_s, gains=[_FIXTURE_GAIN if is_on else 1.0 for is_on in are_on])


def renormalised(s: Array, z0_ohm: float) -> Array:
    """S at another real impedance: (I - r S)^-1 (S - r I), with r = (Z0 - 50) / (Z0 + 50)."""
    r = (z0_ohm - 50) / (z0_ohm + 50)
    identity = np.eye(s.shape[-1])
    return np.linalg.solve(identity - r * s, s - r * identity)


def factory_corrected(s: Array) -> Array:
    """S after a correction of the analyser's own directivity and tracking, which its ratios do not get."""
    return 1.3 * (s - 0.05 * np.eye(s.shape[-1]))


def smoothed(trace: Array) -> Array:
    """One trace (F,) as a moving average, which is also what a gate in time makes of it."""
    padded = np.pad(trace, _SMOOTHED_POINTS // 2, mode="edge")
    return np.convolve(padded, np.ones(_SMOOTHED_POINTS) / _SMOOTHED_POINTS, mode="valid")
