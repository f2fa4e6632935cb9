"""Holding each figure of a device against the leakage between the probes, which spoils only transmissions."""

import re

import numpy as np

from analysis.arrays import Complex, Mask, Real, decibels
from analysis.doubts import Doubt
from analysis.verification.leakage import NEAR_THE_FLOOR
from station.plans.structures import Limit

_COUPLER_ENTRIES = {
    "through_db": [(2, 0)],
    "coupling_db": [(1, 0)],
    "isolation_db": [(3, 0)],
    "imbalance_db": [(1, 0), (2, 0)],
    "phase_difference_deg": [(1, 0), (2, 0)],
}


def without_leakage(doubts: Mask) -> Mask:
    """All the other flags."""
    return doubts & ~Doubt.LEAKAGE.where(doubts != 0)


def doubts_of_figure(key: str, s: Complex, floor: Real, doubts: Mask) -> Mask:
    """The device's flags, with `leakage` just where a transmission in this figure is near the floor."""
    doubts = without_leakage(doubts)
    for row, column in _transmissions_in(key):
        doubts |= Doubt.LEAKAGE.where(np.abs(s[:, row, column]) < NEAR_THE_FLOOR * floor)
    return doubts


def holds_despite(limit: Limit, s: Complex, floor: float) -> bool:
    """Whether a level in dB of S (N, N) would meet its limit with the leakage added to it, and with that taken off."""
    entries = _transmissions_in(limit.figure)
    if len(entries) != 1 or not limit.figure.endswith("_db"):
        return False
    size = abs(s[entries[0]])
    sign = -1 if limit.quantity.is_a_loss else 1  # isolation is counted as a loss
    return all(map(limit.admits, sign * decibels(np.array([size + floor, max(size - floor, 0)]))))


def _transmissions_in(key: str) -> list[tuple[int, int]]:
    """The entries between two ports that a figure of a network is made from."""
    entry = re.fullmatch(r"s(\d)(\d)_(db|deg)", key)
    if entry and entry[1] != entry[2]:
        return [(int(entry[1]) - 1, int(entry[2]) - 1)]
    return _COUPLER_ENTRIES.get(key, [])
