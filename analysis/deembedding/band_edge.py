"""Carrying a sweep on beyond its last frequency, so that a transform to time does not ring at the band's edge.

A few reflections at distinct delays make each S-parameter a sum of spirals over an even grid. Such a sum obeys

    x[n] = a1 x[n - 1] + ... + ap x[n - p]

so the coefficients are fitted to the top of the sweep and then run onwards: linear prediction. See Makhoul, "Linear
prediction: a tutorial review", Proceedings of the IEEE 63(4), 1975.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter, lfiltic

from analysis.arrays import Complex

_MOST_ORDER = 24  # a spiral each for launch, steps and their echoes, with some to spare for loss and noise
_LEAST_ADDED = 16  # points, to fade out over
_RIDGE = 1e-10  # relative to the power of the data; without noise, the fit has many exact solutions
_MOST_GROWTH = 2.0  # of any spiral, over all the added points


def extended(s: Complex) -> Complex:
    """S-parameters (F, N, N) on an even grid, with half as many points again. The reflections fade out over those."""
    added = max(len(s) // 2, _LEAST_ADDED)
    traces = s.reshape(len(s), -1).T
    more = np.stack([_predicted(trace, added) for trace in traces], axis=1).reshape(added, *s.shape[1:])
    window = np.cos(np.linspace(0, np.pi / 2, added + 1)[1:]) ** 2
    ports = s.shape[-1]
    at_one_end = np.kron(np.eye(2), np.ones((ports // 2, ports // 2))) > 0
    return np.concatenate([s, np.where(at_one_end, more * window[:, None, None], more)])


def _predicted(trace: Complex, count: int) -> Complex:
    """The next `count` values. On a dense grid each is predicted from points a stride apart, which reach further."""
    top = trace[len(trace) // 3 :]
    order = min(_MOST_ORDER, len(top) // 3)
    stride = max(1, len(top) // (6 * order))
    rows = sliding_window_view(top, order * stride + 1)[:, ::-stride]  # each value, then those before it
    power = np.sum(np.abs(rows[:, 0]) ** 2)
    if not 0 < power < np.inf:
        return np.zeros(count, dtype=complex)
    past = rows[:, 1:]
    weights = np.linalg.solve(past.conj().T @ past + _RIDGE * power * np.eye(order), past.conj().T @ rows[:, 0])

    poles = np.roots([1, *-weights])
    most = _MOST_GROWTH ** (stride / count)
    denominator = np.zeros(order * stride + 1, dtype=complex)
    denominator[::stride] = np.poly(poles / np.maximum(np.abs(poles) / most, 1))
    state = lfiltic([1.0 + 0j], denominator, top[::-1])
    return lfilter([1.0 + 0j], denominator, np.zeros(count, dtype=complex), zi=state)[0]
