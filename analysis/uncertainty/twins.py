"""Any method's first-order behaviour, from solving it again on standards that are nudged.

It takes one solution for each number of each standard, so the common methods use `residual_terms.py` instead.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from analysis.arrays import Complex
from analysis.calibration.result import Tier
from analysis.uncertainty.deviations import STEP, Cause, Deviations, flat, stacked
from analysis.uncertainty.solved_tier import LinearTier, SeenStandard, SolvedTier

_DRAWS = 6  # of each circular cause, where a method mixes frequencies
_WIDE_STEP = 1e-4  # for such methods, as they stop iterating long before rounding


def linear_tier(solved: SolvedTier, disturbed: Mapping[SeenStandard, Deviations]) -> LinearTier:
    """The tier's twins, with how much of each every cause asks for. `disturbed` are as the tier is given them."""
    if not solved.standards:
        return LinearTier(Deviations.none(len(solved.f_hz), 0), lambda s, _: flat(s)[:, :, None][:, :, :0], {})
    terms = stacked([disturbed[standard] for standard in solved.standards])
    nudges: Sequence[Complex] = list(np.eye(terms.values.shape[1]))
    step = STEP
    fits_over_the_sweep = solved.name == "lrrm" or solved.impedance_source == "load"
    if solved.method.spans_frequencies or fits_over_the_sweep:
        nudges, terms = _along_each_cause(terms)
        step = _WIDE_STEP

    readings = np.stack([standard.s for standard in solved.standards], axis=1)
    twins = []
    for nudge in nudges:
        nudged = readings + step * nudge.reshape(-1, *readings.shape[1:])
        twins.append(solved.solve(list(nudged.swapaxes(0, 1))))

    def response(s: Complex, corrected: Complex) -> Complex:
        moved = np.empty((*flat(corrected).shape, len(twins)), dtype=complex)
        for number, twin in enumerate(twins):
            moved[:, :, number] = flat(twin.apply(s) - corrected)
        return moved * (1 / step)

    lines = {mode: terms.through(_line_slope(solved.tier, twins, mode) / step) for mode in solved.tier.lines}
    return LinearTier(terms, response, lines)


def _along_each_cause(disturbed: Deviations) -> tuple[list[Complex], Deviations]:
    """Nudges (F, R) that follow each cause over the whole sweep, and how large each is for a unit of its cause."""
    nudges = []
    sizes = []
    causes = []
    for cause, column in _draws(disturbed):
        column = np.nan_to_num(column, posinf=0, neginf=0)
        size = np.abs(column).max()
        if size > 0:
            nudges.append(column / size)
            sizes.append(size)
            causes.append(cause)
    values = np.broadcast_to(np.diag(sizes).astype(complex), (len(disturbed.values), len(sizes), len(sizes)))
    return nudges, Deviations(values, tuple(causes))


def _draws(disturbed: Deviations) -> Iterator[tuple[Cause, Complex]]:
    """Each real cause's column; and for each circular one, a few with seeded random phases that share its power."""
    random = np.random.default_rng(0)
    for cause, column in zip(disturbed.causes, np.moveaxis(disturbed.values, 2, 0), strict=True):
        if not cause.is_circular:
            yield cause, column
            continue
        for draw in range(_DRAWS):
            turns = np.exp(2j * np.pi * random.uniform(size=(len(column), 1)))
            yield cause._replace(label=(cause.label, draw)), column * turns / np.sqrt(_DRAWS)


def _line_slope(nominal: Tier, twins: Sequence[Tier], mode: str) -> Complex:
    """The change (F, 2, twins) of gamma and Z0 in each twin."""
    line = nominal.lines[mode]
    changes = [(twin.lines[mode].gamma - line.gamma, twin.lines[mode].z0 - line.z0) for twin in twins]
    return np.array(changes).T
