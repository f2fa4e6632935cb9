"""The error terms that are equivalent to a solved calibration, whatever its method, for export.

They are found from what the calibration does: a few made-up readings are corrected, the model is fitted to those
pairs, and further readings test it. So planes, impedances, isolation and later tiers are all included.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from analysis.arrays import Complex, diagonal, diagonal_of, divide_right, largest
from analysis.calibration.result import Calibration, Step, Tier, tiers_of
from analysis.calibration.sixteen_term import fit_coupled_terms
from analysis.calibration.terms import CoupledTerms, TwelveTerms, remove_switch_terms
from analysis.errors import InputError

_READINGS = 10  # 6 fix either model
_TESTS = 2
_EXACT = 1e-6  # relative; a model that holds is good to rounding, and one that does not is off by far more


@dataclass(frozen=True, eq=False)
class SixteenTerms:
    """Error boxes that may couple any port to any other, behind switch terms (F, N)."""

    boxes: CoupledTerms
    switch_terms: Complex

    def remove_from(self, raw: Complex) -> Complex:
        return self.boxes.remove_from(remove_switch_terms(raw, self.switch_terms))


Terms: TypeAlias = TwelveTerms | SixteenTerms


@np.errstate(all="ignore")
def equivalent_terms(calibration: Calibration) -> list[Terms]:
    """One set of terms for the whole calibration if there is one, and else a set for each tier."""
    tiers = tiers_of(calibration)
    whole = _fitted(calibration, tiers)
    if whole:
        return [whole]
    stages = []
    for tier in tiers:
        terms = _fitted(calibration, [tier])
        if terms is None:
            raise InputError(
                f"{tier.method} has no error terms, as what it does depends on the device or leaves part of it"
                " undefined; export the tiers before it"
            )
        stages.append(terms)
    return stages


def in_turn(steps: Sequence[Step], s: Complex) -> Complex:
    """`s` after each of the steps."""
    for step in steps:
        s = step(s)
    return s


def _fitted(calibration: Calibration, tiers: Sequence[Tier]) -> Terms | None:
    """The 12-term model if it does what these tiers do, or else the 16-term one, or else None."""
    points, ports = len(calibration.f_hz), calibration.ports
    correct = partial(in_turn, [tier.apply for tier in tiers])
    draws = np.random.default_rng(0).uniform(-0.3, 0.3, (_READINGS + _TESTS, 1, ports, ports, 2))
    raws = draws.view(complex)[..., 0] * np.ones((points, 1, 1))
    corrected = np.stack([correct(raw) for raw in raws])
    is_defined = np.isfinite(corrected).all(axis=(0, 2, 3))
    judged = is_defined & (calibration.doubts == 0)
    if not judged.any():
        judged = is_defined

    def holds(terms: Terms) -> bool:
        tests = zip(raws[_READINGS:], corrected[_READINGS:], strict=True)
        errors = np.array([largest(terms.remove_from(raw) - s) / largest(s) for raw, s in tests])
        return bool(judged.any() and np.all(errors[:, judged] < _EXACT))

    seen, actual = raws[:_READINGS], corrected[:_READINGS]
    twelve = _twelve_terms(seen.swapaxes(0, 1), actual.swapaxes(0, 1))
    if holds(twelve):
        return twelve
    switch_terms = tiers[0].switch_terms
    if switch_terms is None:
        switch_terms = np.zeros((points, ports), dtype=complex)
    unswitched = np.stack([remove_switch_terms(raw, switch_terms) for raw in seen], axis=1)
    sixteen = SixteenTerms(fit_coupled_terms(unswitched, actual.swapaxes(0, 1)), switch_terms)
    return sixteen if holds(sixteen) else None


def _twelve_terms(seen: Complex, actual: Complex) -> TwelveTerms:
    """The terms from K pairs (F, K, N, N). While port j drives, each port's waves are linear in its reading m:

        b = u m + v        a = p m + q        b = S a

    These are solved with u = 1 at port j, and then scaled so that a = 1 + match b there.
    """
    points, _, ports, _ = seen.shape
    identity = np.broadcast_to(np.eye(ports), actual.shape)
    by_column = []
    for driving in range(ports):
        reading = seen[:, :, None, :, driving]
        rows = np.concatenate([identity * reading, identity, -actual * reading, -actual], axis=3)
        unknowns = _with_one_set(rows.reshape(points, -1, 4 * ports), driving)
        u, v, p, q = unknowns.reshape(points, 4, ports).swapaxes(0, 1)
        match = p / u
        incident = (q - match * v)[:, [driving]]
        by_column.append((-v / u, match, incident / u))
    leakage, match, tracking = np.stack(by_column, axis=-1)
    return TwelveTerms(leakage, match, tracking)


def _with_one_set(rows: Complex, place: int) -> Complex:
    """The x (F, U) with rows @ x = 0 whose entry `place` is 1. A second step mends what the normal equations lose."""
    free = np.delete(rows, place, axis=2)
    normal = free.conj().mT @ free
    normal = normal + 1e-15 * diagonal(diagonal_of(normal))
    solved = np.zeros((len(rows), free.shape[2], 1), dtype=complex)
    for _ in range(2):
        misfit = free @ solved + rows[:, :, [place]]
        solved = solved - divide_right((free.conj().mT @ misfit).mT, normal.mT).mT
    return np.insert(solved[:, :, 0], place, 1, axis=1)
