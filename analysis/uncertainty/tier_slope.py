"""The slope of a tier's corrected data against the data that it is given.

Through error boxes, a change in column j of the raw data M has the form dS = P_j dM[:, j] q_j, where

    P_j = P (I - S0 G_j)

with S0 the data free of switch terms, and G_j those terms with that of the driving port j left out. So one column and
one entry of each other give the whole slope: for 4 ports, 7 finite differences in place of 16.
"""

import numpy as np

from analysis.arrays import Complex, divide_right
from analysis.calibration.result import Tier
from analysis.calibration.terms import remove_switch_terms
from analysis.uncertainty.deviations import STEP, slope_of


def tier_slope(tier: Tier, s: Complex, corrected: Complex) -> Complex:
    """(F, N * N, N * N). Some methods for 2 ports are no error boxes, but all for more ports are."""
    points, ports, _ = s.shape
    if ports <= 2:
        return slope_of(tier.apply, s, corrected)
    identity = np.eye(ports)

    def moved(row: int, column: int) -> Complex:
        return (tier.apply(s + STEP * np.outer(identity[row], identity[column])) - corrected) / STEP

    by_first = np.stack([moved(row, 0) for row in range(ports)], axis=2)  # (F, N, N, N): P_0 times q_0
    rows = by_first.reshape(points, -1, ports)
    q = rows[np.arange(points), np.nan_to_num(np.abs(rows)).sum(axis=2).argmax(axis=1)]
    p = (rows @ q.conj()[:, :, None] / np.vecdot(q, q)[:, None, None]).reshape(s.shape)

    factors = [np.broadcast_to(identity, s.shape)] * ports
    if tier.switch_terms is not None:
        loaded = remove_switch_terms(s, tier.switch_terms) * tier.switch_terms[:, None, :]
        factors = [identity - loaded * (1 - identity[column]) for column in range(ports)]
        p = divide_right(p, factors[0])

    slope = np.empty((points, ports, ports, ports, ports), dtype=complex)
    slope[..., 0] = by_first.swapaxes(2, 3)
    for column in range(1, ports):
        own = p @ factors[column]
        along = own[:, :, column]
        q = (along.conj()[:, None, :] @ moved(column, column))[:, 0] / np.vecdot(along, along)[:, None]
        slope[..., column] = own[:, :, None, :] * q[:, None, :, None]
    return slope.reshape(points, ports**2, ports**2)
