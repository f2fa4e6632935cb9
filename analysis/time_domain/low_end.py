"""The part of a response between DC and the first measured point."""

import itertools

import numpy as np

from analysis.arrays import Complex, Real

_POINTS = 32  # the most that are fitted
_NOISE_SHARES = np.logspace(-11, 0, 23)  # noise power over signal power


def _covariance(f_hz: Real, other_hz: Real, begin_s: float, length_s: float, decays: bool) -> Complex:
    """Of a response whose echoes start at `begin_s`, and either die away or stop after `length_s`."""
    apart = f_hz[:, None] - other_hz
    turns = apart * length_s
    shape = 1 / (1 + 2j * np.pi * turns) if decays else np.sinc(turns) * np.exp(-1j * np.pi * turns)
    return shape * np.exp(-2j * np.pi * apart * begin_s)


def extrapolate_down(f_hz: Real, values: Complex, wanted_hz: Real, delay_s: float) -> tuple[Complex, float]:
    """The values at `wanted_hz`, below the sweep, and the largest standard deviation among them.

    This is Gaussian-process regression on the lowest points and their
    mirror images. All it assumes is a real, causal response; its length and the noise are those that make the
    data most likely. So a short line is carried smoothly across a wide gap, and a long one keeps its ripple.
    """
    count = min(len(f_hz), max(_POINTS, int(np.searchsorted(f_hz, 4 * f_hz[0]))))
    chosen = np.unique(np.linspace(0, count - 1, _POINTS).round().astype(int))
    f = np.concatenate([-f_hz[chosen], f_hz[chosen]])
    data = np.concatenate([values[chosen].conj(), values[chosen]])
    if np.abs(data).max() < 1e-12:
        return np.zeros(len(wanted_hz), dtype=complex), 0.0
    lengths = np.geomspace(0.02 / f[-1], 0.8 / np.median(np.diff(f_hz[chosen])), 14)
    begins = (0.0, 0.9 * delay_s) if delay_s > 0 else (0.0,)
    trials = []
    for prior in itertools.product(begins, lengths, (False, True)):
        strengths, vectors = np.linalg.eigh(_covariance(f, f, *prior))
        spread = np.maximum(strengths, 0) + _NOISE_SHARES[:, None]
        power = np.mean(np.abs(vectors.conj().T @ data) ** 2 / spread, axis=1)
        surprise = np.log(power) + np.log(spread).mean(axis=1)
        best = int(np.argmin(surprise))
        trials.append((surprise[best], prior, vectors, spread[best], power[best]))
    _, prior, vectors, spread, power = min(trials, key=lambda trial: trial[0])
    reach = _covariance(wanted_hz, f, *prior) @ vectors
    unexplained = 1 - np.sum(np.abs(reach) ** 2 / spread, axis=1)
    return reach @ (vectors.conj().T @ data / spread), float(np.sqrt(power * max(unexplained.max(), 0)))
