"""The times of an eye: jitter, width, rise, fall and crossing. Inside, times are in samples."""

from dataclasses import dataclass

import numpy as np
import scipy

from analysis.arrays import Mask, Real
from analysis.time_domain.clock import Clock, group_means
from analysis.time_domain.levels import UNDECIDED, taps_for
from analysis.time_domain.waveform import crossings


def steadied(volts: Real, period: float) -> Real:
    """Averaged over 1/32 of a symbol, so that noise on a densely sampled edge is not taken for its arrival."""
    size = int(period / 32 - 1) | 1
    if size < 3:
        return volts
    known = np.isfinite(volts)
    share = scipy.ndimage.uniform_filter1d(known.astype(np.float32), size)
    return scipy.ndimage.uniform_filter1d(np.where(known, volts, 0), size) / np.where(share > 0.5, share, np.nan)


@dataclass(frozen=True, eq=False)
class Transitions:
    """Transition k leads from symbol k to symbol k + 1, across boundary k + 1."""

    volts: Real
    clock: Clock
    symbols: Real
    levels: Real

    def between(self, first: int, second: int) -> Mask:
        return (self.symbols[:-1] == first) & (self.symbols[1:] == second)

    @property
    def symmetric(self) -> Mask:
        """Those that ought to pass the middle exactly on the boundary: all of NRZ's, and some of PAM4's."""
        before, after = self.symbols[:-1], self.symbols[1:]
        return (before + after == len(self.levels) - 1) & (np.minimum(before, after) != UNDECIDED)

    def through(self, eye: int) -> Mask:
        before, after = self.symbols[:-1], self.symbols[1:]
        return ((before > eye) != (after > eye)) & (np.minimum(before, after) != UNDECIDED)

    def lateness(self, level: float) -> Real:
        """For every transition, how long after its boundary it passes `level`; NaN if it does not."""
        times = crossings(self.volts, level, taps_for(self.clock))
        numbers, means = group_means(np.searchsorted(self.clock.centres, times), times)
        late = np.full(len(self.symbols) + 1, np.nan)
        late[numbers] = means - self.clock.boundaries[numbers]
        return late[1:-1]

    def nearest(self, share: float, middles: Real, side: int) -> Real:
        """From each of `middles`, the time to the nearest passing of a share of the swing, on one side of it."""
        level = self.levels[0] + share * (self.levels[-1] - self.levels[0])
        times = np.concatenate([[-np.inf], crossings(self.volts, level, taps_for(self.clock)), [np.inf]])
        away = times[np.searchsorted(times, middles) - (side < 0)] - middles
        return np.where(np.abs(away) < 0.75 * self.clock.period, away, np.nan)


def _mean_of_most(values: Real) -> float:
    """NaN unless most edges have a value: the few that do would be the fastest."""
    known = np.isfinite(values)
    return float(values[known].mean()) if known.sum() > len(values) / 2 else np.nan


def _spread(late: Real) -> tuple[float, float]:
    late = late[np.isfinite(late)]
    return (float(late.std()), float(np.ptp(late))) if len(late) > 1 else (np.nan, np.nan)


def _mean_edge(transitions: Transitions, late: Real, direction: int, shares: Real) -> Real:
    """When the average full rising (1) or falling (-1) edge passes each share of the swing."""
    chosen = transitions.between(*(0, len(transitions.levels) - 1)[::direction]) & np.isfinite(late)
    middles = (transitions.clock.boundaries[1:-1] + late)[chosen]
    away = [
        0.0
        if share == 0.5
        else _mean_of_most(transitions.nearest(share, middles, direction * (1 if share > 0.5 else -1)))
        for share in shares
    ]
    return _mean_of_most(late[chosen]) + np.array(away)


def timing_figures(transitions: Transitions, interval_s: float) -> tuple[dict[str, float], Real]:
    """The figures, and the time in s that stays clear across each eye."""
    levels, period = transitions.levels, transitions.clock.period
    late = transitions.lateness(float(levels[len(levels) // 2 - 1 : len(levels) // 2 + 1].mean()))
    rms, peak_to_peak = _spread(late[transitions.symmetric])
    clear = []
    for eye, threshold in enumerate((levels[1:] + levels[:-1]) / 2):
        own = late if 2 * eye + 2 == len(levels) else transitions.lateness(float(threshold))
        clear.append(np.maximum(period - _spread(own[transitions.through(eye)])[1], 0) * interval_s)
    shares = np.array([0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9])
    rising, falling = (_mean_edge(transitions, late, direction, shares) * interval_s for direction in (1, -1))
    apart = rising - falling
    known = np.isfinite(apart)
    crossing = np.interp(0, apart[known], shares[known], np.nan, np.nan) if known.any() else np.nan
    figures = {
        "jitter_rms_s": rms * interval_s,
        "jitter_pp_s": peak_to_peak * interval_s,
        "duty_cycle_distortion_s": -apart[3],
        "crossing_percent": 100 * crossing,
        "rise_s": rising[-1] - rising[0],
        "fall_s": falling[0] - falling[-1],
        "rise_20_80_s": rising[-2] - rising[1],
        "fall_20_80_s": falling[1] - falling[-2],
    }
    return figures, np.array(clear)
