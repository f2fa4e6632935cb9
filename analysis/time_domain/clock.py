"""Clock recovery from the times at which a signal changes sides. Times are in samples, and rates per sample."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.fft import next_fast_len, rfft

from analysis.arrays import Real
from analysis.errors import InputError
from analysis.time_domain.options import EyeOptions
from analysis.time_domain.waveform import Waveform, crossings

LEAST_EDGES = 16
_SEARCHED_EDGES = 2048
_TRACKED_EDGES = 129  # the phase is averaged over this many to count the symbols between edges
_PULL_IN = 0.01  # how far the true rate may be from a stated one


@dataclass(frozen=True, eq=False)
class Clock:
    boundaries: Real  # symbol k lasts from boundaries[k] to boundaries[k + 1]
    period: float

    @property
    def centres(self) -> Real:
        return self.boundaries[:-1] + self.period / 2


def group_means(groups: Real, values: Real) -> tuple[Real, Real]:
    """The distinct members of a sorted `groups`, and the mean value of each."""
    starts = np.flatnonzero(np.diff(groups, prepend=-np.inf))
    sums = np.add.reduceat(values, starts) if len(starts) else values
    return groups[starts], sums / np.diff(starts, append=len(groups))


def _edges(waveform: Waveform) -> Real:
    """One time for each swing through a band about the middle, however often noise crosses within it."""
    volts = waveform.volts
    low, high = np.nanpercentile(volts, [3, 97])
    middle, band = (low + high) / 2, 0.08 * (high - low)
    sides = (volts > middle + band).astype(np.int8) - (volts < middle - band)
    entries = np.flatnonzero((sides[1:] != sides[:-1]) & (sides[1:] != 0)) + 1
    entered = np.append(sides[0], sides[entries])
    swings = entered[1:] != entered[:-1]
    times = crossings(volts, float(middle), 2)
    groups, means = group_means(np.searchsorted(entries, times), times)
    return means[np.append(swings, False)[groups]]


def _spectral_line(edges: Real, lowest: float, highest: float) -> float | None:
    """The lowest rate that the edges clearly keep step with. Its harmonics are as strong, so it is not the peak."""
    edges = edges[:_SEARCHED_EDGES] - edges[0]
    bin_width = 1 / (8 * highest)
    edges = edges[edges < bin_width * 2**20]
    size = next_fast_len(int(8 * (edges[-1] / bin_width + 2)), real=True)
    coherence = np.abs(rfft(np.bincount(np.rint(edges / bin_width).astype(int)), size)) / len(edges)
    rates = np.arange(len(coherence)) / (size * bin_width)
    coherence[(rates < lowest) | (rates > highest)] = 0
    # Edges at random times would reach sqrt(ln(trials) / count).
    if coherence.max() < min(4 / np.sqrt(len(edges)), 0.8):
        return None
    first = int(np.argmax(coherence > 0.6 * coherence.max()))
    return float(rates[first + np.argmax(coherence[first : int(first * 1.01) + 8])])


def _find_rate(waveform: Waveform, edges: Real, options: EyeOptions) -> tuple[float, list[str]]:
    # No symbol has two edges, and the shortest gaps between edges last about one symbol.
    short = float(np.percentile(np.diff(edges), 20))
    found = _spectral_line(edges, 0.45 / short, min(2.6 / short, 0.75))
    if options.rate is None:
        if found is None:
            raise InputError(f"{waveform.name}: its edges keep step with no clock; if the eye is closed, give the rate")
        return found, []
    rate = options.rate * waveform.interval_s
    if rate > 0.5:
        raise InputError(f"{waveform.name}: has {1 / rate:.3g} samples a symbol, and an eye needs 2; check the rate")
    near = _spectral_line(edges, rate * (1 - _PULL_IN), rate * (1 + _PULL_IN))
    if found and abs(found / rate - 1) > (_PULL_IN if near is None else 0.3):
        words = f"{waveform.name}: its edges keep step with {found / waveform.interval_s / 1e9:.4g} GBd"
        if near is None:
            raise InputError(f"{words}, not {options.rate / 1e9:.6g} GBd; check the rate and the sample interval")
        return rate if options.locked else near, [f"{words} too; check the rate"]
    if near is None and not options.locked:
        return rate, [f"{waveform.name}: no clock can be recovered, so the stated rate is taken as exact"]
    return rate if options.locked or near is None else near, []


def fit_clock(waveform: Waveform, numbers: Real, times: Real, period: float | None, loop_hz: float | None) -> Clock:
    """Through the `times` of the boundaries with those `numbers`, over the whole record. A `period` is kept."""
    middle, time = numbers.mean(), times.mean()
    period = period or float((numbers - middle) @ (times - time) / np.sum((numbers - middle) ** 2))
    origin = time - period * middle
    every = np.arange(np.ceil(-origin / period), np.floor((len(waveform.volts) - 1 - origin) / period) + 1)
    boundaries = origin + period * every
    if loop_hz:
        error = np.interp(every, numbers, times - origin - period * numbers)
        gain = -np.expm1(-2 * np.pi * loop_hz * period * waveform.interval_s)
        settled = error[: int(1 / gain) + 1].mean()  # the loop was in lock before the record began
        boundaries += settled + scipy.signal.lfilter([0, gain], [1, gain - 1], error - settled)
    return Clock(boundaries, period)


def recover_clock(waveform: Waveform, options: EyeOptions) -> tuple[Clock, bool, list[str]]:
    """The clock, whether its rate was taken as exact, and warnings."""
    edges = _edges(waveform)
    if len(edges) < LEAST_EDGES:
        raise InputError(f"{waveform.name}: has {len(edges)} edges, and an eye needs at least {LEAST_EDGES}")
    rate, warnings = _find_rate(waveform, edges, options)
    exact = options.rate is not None and rate == options.rate * waveform.interval_s
    turns = np.exp(2j * np.pi * rate * edges)
    drift = np.unwrap(np.angle(scipy.ndimage.uniform_filter1d(turns, _TRACKED_EDGES))) / (2 * np.pi)
    if exact and not options.loop_bandwidth:
        drift = np.full(len(edges), np.angle(turns.mean()) / (2 * np.pi))
    numbers, times = group_means(np.maximum.accumulate(np.rint(rate * edges - drift)), edges)
    clock = fit_clock(waveform, numbers, times, 1 / rate if exact else None, options.loop_bandwidth)
    if not exact and not options.loop_bandwidth:
        wander = float(np.std(drift - np.polyval(np.polyfit(edges - edges.mean(), drift, 1), edges - edges.mean())))
        if wander > 0.05:
            warnings.append(
                f"{waveform.name}: the clock wanders by {wander:.2g} symbols rms, which counts as jitter; a receiver"
                " would follow it, and so does a loop_bandwidth of about the rate over 1667"
            )
    return clock, exact, warnings
