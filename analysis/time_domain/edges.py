"""Finding the first edge of a recorded step, and the level on which it settles."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Real
from analysis.errors import InputError
from analysis.time_domain.waveform import robust_deviation


@dataclass(frozen=True)
class Edge:
    """Positions and durations are in samples."""

    before: float
    after: float
    middle: float
    rise: float
    begins: int
    settled: int  # from here on, what moves is a reflection
    is_flat: bool = True
    is_plain: bool = True

    @property
    def height(self) -> float:
        return self.after - self.before


def white_noise(volts: Real) -> float:
    return robust_deviation(np.diff(volts, 2)) / np.sqrt(6)


def _passes(rising: Real, level: float) -> float:
    """Where a record first passes `level`."""
    index = max(int(np.argmax(rising >= level)), 1)
    return index - float(np.clip((rising[index] - level) / max(rising[index] - rising[index - 1], 1e-300), 0, 1))


def _block_means(volts: Real, block: int, most: int) -> Real:
    return volts[: block * min(len(volts) // block, most)].reshape(-1, block).mean(axis=1)


def _first_hump(volts: Real, name: str) -> tuple[int, int]:
    """Where the first large move of a record starts, and where most of its slope is over."""
    away = scipy.ndimage.uniform_filter1d(volts, 3) - np.median(volts[:5])
    reach = float(np.abs(away).max())
    if reach <= max(12 * white_noise(volts), 1e-9 * np.abs(volts).max()):
        raise InputError(f"{name}: shows no step above its noise; record the incident edge, or average more")
    start = int(np.argmax(np.abs(away) > 0.25 * reach))
    sign = np.sign(away[start])
    foot = start - int(np.argmax(sign * away[start::-1] < 0.08 * reach))
    span = (start - foot) | 1  # long enough to quieten the noise, and short beside the edge
    slope = (
        sign * np.gradient(scipy.ndimage.uniform_filter1d(scipy.ndimage.uniform_filter1d(volts, span), span))[start:]
    )
    return foot, start + int(np.argmax(slope < 0.25 * np.maximum.accumulate(slope)))


def _plateau(levels: Real, scatter: float) -> tuple[float, int, bool]:
    """From block means behind an edge, less the level before it: its height, the blocks it takes, and if it is flat."""
    tolerance = max(1e-3 * abs(levels[0]), 5 * scatter)
    unrest = np.ptp(sliding_window_view(levels, 3), axis=1)
    # Ringing and creep die down. What stirs the level up again, or moves it by a quarter, is a reflection.
    stirred = unrest > np.maximum(3 * np.minimum.accumulate(unrest), 1.5 * tolerance)
    moved = np.abs(levels[2:] - levels[:2].mean()) > 0.25 * abs(levels[0])
    unrest[np.maximum.accumulate(stirred | moved)] = np.inf
    first = int(np.argmax(unrest <= max(tolerance, unrest.min())))
    last = first + (2 if np.isfinite(unrest[first]) else 1)
    # Under noise, the level is averaged for as long as it stays flat, short of the foot of the next edge.
    for later in range(last + 1, len(levels)):
        if abs(levels[later] - levels[(first + later) // 2 : later].mean()) > 4.5 * scatter:
            break
        last = later
    flat = first + (last - first) // 3
    height = float(levels[flat:last].mean())
    return height, min(max(flat, first + 2), last), bool(unrest[first] <= max(tolerance, 0.01 * abs(height)))


def first_edge(volts: Real, name: str) -> Edge:
    foot, over = _first_hump(volts, name)
    block = max((over - foot) // 2, 2)
    begins, levels = max(foot - 3 * block, min(foot - block, 4)), _block_means(volts[over:], block, 20)
    if begins < 1 or len(levels) < 3:
        raise InputError(f"{name}: needs a flat stretch before and after its first edge; move or widen the timebase")
    before = float(volts[max(begins - 40 * block, 0) : begins].mean())
    # A densely sampled record has noise that is not white, which only the baseline shows.
    baseline = _block_means(volts[begins::-1], block, 40)
    scatter = max(white_noise(volts) / np.sqrt(block), 0.8 * float(baseline.std()) if len(baseline) >= 6 else 0)
    height, blocks, is_flat = _plateau(levels - before, scatter)
    share = (scipy.ndimage.uniform_filter1d(volts, (block // 4) | 1)[begins:] - before) / height
    low, middle, high = (_passes(share, level) for level in (0.1, 0.5, 0.9))
    gains = np.diff(levels[: blocks + 1]) / height
    # A plain edge only ever slows down: it neither turns back nor picks up again.
    kink = max(-gains.min(), float((gains - np.minimum.accumulate(gains)).max()))
    is_plain = kink < max(0.005, 8 * scatter / abs(height))
    settled = over + blocks * block
    return Edge(before, before + height, begins + middle, max(high - low, 1), begins, settled, is_flat, is_plain)
