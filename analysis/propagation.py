"""From measured factors exp(gamma * length) to gamma: the right root, and the right number of turns.

A phase is known only to a multiple of 2 pi, and an eigenvalue only up to its inverse. Both choices are
made against a prediction. The first prediction is the non-dispersive line that best explains the
bottom of the sweep, wherever that starts; it then follows the data upwards in short blocks.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Complex, Mask, Real, wrap
from analysis.doubts import Doubt, all_if_common

_INDEX_SEARCH_FACTOR = 2.5  # sqrt(eps_eff) is sought within this factor of its estimate
_SEARCH_STEP_RAD = 0.1
_SEARCH_POINTS = 48
_SEARCH_TRIALS = 20_000
_FIRST_BLOCK_RATIO = 1.3
_FIRST_BLOCK_POINTS = 6
_BLOCK_PHASE_RAD = np.pi / 4
_CLEAR_OF_CROSSING = np.sin(np.radians(15))
_WORST_SURPRISE_RAD = np.radians(30)  # the least that taking the wrong root of a clear point would cause
_WORST_RESIDUAL = 0.2  # rad or Np; repeatable contacts leave a tenth of this at 100 GHz


@dataclass(frozen=True)
class Propagation:
    gamma: Complex  # (F,) 1/m
    inverted: Mask  # (F,) where the factors given were exp(-gamma * length)
    doubts: Mask


def index_from_delay(f_hz: Real, factor: Complex, length: float) -> float:
    """A first sqrt(eps_eff), from the slope of the first turn of phase of exp(gamma * length)."""
    usable = np.isfinite(factor) & (f_hz > 0)
    f_hz, phase = f_hz[usable], np.unwrap(np.angle(factor[usable]))
    if len(f_hz) == 0:
        return 1.0
    slope = 0.0
    if len(f_hz) > 1:
        stop = max(2, int(np.searchsorted(np.maximum.accumulate(phase - phase[0]), 2 * np.pi)))
        slope = np.polyfit(f_hz[:stop] - f_hz[0], phase[:stop], 1)[0]
    if slope <= 0:  # one point, or no usable slope: the least delay that gives this phase
        slope = max(phase[0] % (2 * np.pi), 1e-9) / f_hz[0]
    return float(slope * SPEED_OF_LIGHT / (2 * np.pi * length))


def track_gamma(
    f_hz: Real, factors: Complex, lengths: Real, index: float, *, index_is_given: bool, directed: bool
) -> Propagation:
    """Fit gamma to `factors` (F, L), which are exp(gamma * lengths) with `lengths` (L,) counted from a thru.

    `index` estimates sqrt(eps_eff). Unless `directed`, each frequency's factors may all be inverted.
    """
    gamma = np.full(len(f_hz), np.nan, dtype=complex)
    inverted = np.zeros(len(f_hz), dtype=bool)
    usable = np.all(np.isfinite(factors) & (factors != 0), axis=1) & (f_hz > 0)
    doubts = Doubt.UNDEFINED.where(~usable)
    if not usable.any():
        return Propagation(gamma, inverted, doubts)

    k0 = 2 * np.pi * f_hz[usable] / SPEED_OF_LIGHT
    logs = np.log(factors[usable])
    clear = np.abs(np.sinh(logs)).max(axis=1) > _CLEAR_OF_CROSSING
    first = int(np.searchsorted(k0, max(k0[0] * _FIRST_BLOCK_RATIO, _turn(lengths, index) / 4), "right"))
    first = max(first, _FIRST_BLOCK_POINTS)
    start, ambiguous = _starting_index(k0[:first], logs[:first], lengths, index, index_is_given, directed)
    rough = _follow(k0, logs, lengths, clear, start, directed)
    # Near a crossing both roots look alike, so decide there from the clear points on either side.
    anchors = clear if clear.any() else ~clear
    beta = k0 * np.interp(k0, k0[anchors], rough[anchors] / k0[anchors])
    gamma[usable], inverted[usable], residual = _fit(logs, lengths, beta, directed)

    doubts[usable] |= Doubt.LINES_DISAGREE.where(all_if_common(residual > _WORST_RESIDUAL))
    # Without an estimate, a coarse sweep may have turned more than once between its first points.
    ambiguous |= not index_is_given and bool(np.any(np.diff(k0[:2]) > _turn(lengths, start) / 4))
    lost = np.zeros(len(k0))
    lost[anchors] = _lost_track(k0[anchors], gamma[usable][anchors], lengths)
    doubts[usable] |= Doubt.BRANCH.where(ambiguous | (np.interp(k0, k0[anchors], lost[anchors]) > 0))
    return Propagation(gamma, inverted, doubts)


def _turn(lengths: Real, index: float) -> float:
    """The step in free-space wavenumber that turns the longest line's phase once."""
    return float(2 * np.pi / (index * np.abs(lengths).max()))


def _nearest_root(logs: Complex, expected: Complex, directed: bool) -> tuple[Complex, Mask]:
    """Each log's departure (..., L) from `expected`, on the nearest branch, and where it was inverted."""

    def departure(candidate: Complex) -> Complex:
        difference = candidate - expected
        return difference.real + 1j * wrap(difference.imag)

    forward = departure(logs)
    if directed:
        return forward, np.zeros(forward.shape[:-1], dtype=bool)
    backward = departure(-logs)
    inverted = (np.abs(backward) ** 2).sum(axis=-1) < (np.abs(forward) ** 2).sum(axis=-1)
    return np.where(inverted[..., None], backward, forward), inverted


def _fit(logs: Complex, lengths: Real, beta: Real, directed: bool) -> tuple[Complex, Mask, Real]:
    """Least-squares gamma, with an intercept because the thru's error is common to all lines."""
    # Both roots show the same size of loss; predicting that it is a loss makes the passive one nearer.
    predicted = np.abs(logs.real @ lengths) / (lengths @ lengths) + 1j * beta
    departure, inverted = _nearest_root(logs, predicted[:, None] * lengths, directed)
    centred = np.append(lengths, 0.0) - lengths.sum() / (len(lengths) + 1)
    departure = np.append(departure, np.zeros((len(logs), 1)), axis=1)
    step = (departure * centred).sum(axis=1) / (centred**2).sum()
    residual = departure - departure.mean(axis=1, keepdims=True) - step[:, None] * centred
    return predicted + step, inverted, np.abs(residual).max(axis=1)


def _starting_index(
    k0: Real, logs: Complex, lengths: Real, estimate: float, is_given: bool, directed: bool
) -> tuple[float, bool]:
    """The constant sqrt(eps_eff) that best explains these phases, and whether another does as well."""
    sample = np.unique(np.linspace(0, len(k0) - 1, _SEARCH_POINTS).round().astype(int))
    phases, free_space = 1j * logs[sample].imag, k0[sample, None] * lengths
    reach = np.abs(free_space).max()
    low, high = estimate / _INDEX_SEARCH_FACTOR, estimate * _INDEX_SEARCH_FACTOR
    trials = np.linspace(low, high, int(np.clip((high - low) * reach / _SEARCH_STEP_RAD, 16, _SEARCH_TRIALS)))

    def misfit(indices: Real) -> tuple[Real, Real]:
        """Per index: the rms phase error, and the index moved to the bottom of its valley."""
        error = _nearest_root(phases, 1j * indices[:, None, None] * free_space, directed)[0].imag
        step = (error * free_space).sum(axis=(1, 2)) / (free_space**2).sum()
        return np.sqrt((error**2).mean(axis=(1, 2))), indices + step

    cost, refined = misfit(trials)
    padded = np.pad(cost, 1, constant_values=np.inf)
    valleys = refined[(cost <= padded[:-2]) & (cost <= padded[2:]) & (refined > 0)]
    if not valleys.size:
        return estimate, True
    cost = misfit(valleys)[0]
    rivals = valleys[cost < 2 * cost.min() + 0.02]
    chosen = rivals[np.argmin(np.abs(rivals - estimate))]
    others = rivals[np.abs(rivals - chosen) * reach > 0.5]
    if len(k0) == 1 and not is_given:  # no slope to go by; only an electrically short line is safe
        return float(chosen), bool(chosen * reach > np.pi / 2)
    settled = is_given and np.all(np.abs(others - estimate) > 3 * abs(chosen - estimate))
    return float(chosen), bool(others.size and not settled)


def _follow(k0: Real, logs: Complex, lengths: Real, clear: Mask, index: float, directed: bool) -> Real:
    """Beta, walking up the sweep and predicting each block from the last points clear of a crossing."""
    beta = np.empty(len(k0))
    start, width = 0, _turn(lengths, index) * _BLOCK_PHASE_RAD / (2 * np.pi)
    while start < len(k0):
        block = slice(start, int(np.searchsorted(k0, k0[start] + width, "right")))
        beta[block] = _fit(logs[block], lengths, index * k0[block], directed)[0].imag
        if (found := (beta[block] / k0[block])[clear[block]]).size:
            index = float(np.median(found))
        start = block.stop
    return beta


def _lost_track(k0: Real, gamma: Complex, lengths: Real) -> Mask:
    """True from a jump in phase onwards: the root and the count of turns are then a guess."""
    surprise = np.abs(np.diff(gamma.imag / k0)) * k0[1:] * np.abs(lengths).max()
    # A lone bad point jumps out and back, and the points beyond it still join up.
    across = np.abs((gamma.imag / k0)[2:] - (gamma.imag / k0)[:-2]) * k0[2:] * np.abs(lengths).max()
    lone = np.zeros(len(k0), dtype=bool)
    lone[1:-1] = (surprise[:-1] > _WORST_SURPRISE_RAD) & (across < _WORST_SURPRISE_RAD)
    jump = np.append(False, surprise > _WORST_SURPRISE_RAD) & ~lone & ~np.roll(lone, 1)
    # A passive line that shows gain at points on end is being followed on its other root.
    gain = gamma.real * np.abs(lengths).max() < -_WORST_RESIDUAL
    jump[1:] |= gain[1:] & gain[:-1]
    return lone | np.logical_or.accumulate(jump)
