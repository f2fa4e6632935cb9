"""Proposing the lengths of a TRL kit's lines for a band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from analysis.arrays import Real
from analysis.errors import InputError

WANTED_MARGIN_DEG = 30.0  # the flag is at 20; the rest allows for an error in eps_eff
MOST_LINES = 6
_GRID = 5e-6  # lengths are multiples of this
_MODE_DIFFERENCE_WEIGHT = 2  # modes are flagged as alike at half the angle at which lines are


@dataclass(frozen=True, eq=False)
class KitProposal:
    extra_lengths: tuple[float, ...]  # m, beyond the thru
    margin_deg: Real  # over frequency: how far the best pair of lines is from a multiple of 180 degrees


def phase_margin(betas: Sequence[Real], extra_lengths: Real) -> Real:
    """In degrees, (..., F), for kits `extra_lengths` (..., lines) and each mode's beta (F,) in rad/m.

    With two modes, their forward and backward waves must all be told apart, and the worst case counts.
    """
    lengths = np.concatenate([np.zeros((*extra_lengths.shape[:-1], 1)), extra_lengths], axis=-1)
    first, second = np.triu_indices(lengths.shape[-1], 1)
    differences = (lengths[..., first] - lengths[..., second])[..., None]
    waves = [(beta, 1) for beta in betas]
    if len(betas) == 2:
        waves += [((betas[0] + betas[1]) / 2, 1), ((betas[0] - betas[1]) / 2, _MODE_DIFFERENCE_WEIGHT)]
    margins = [weight * np.arcsin(np.abs(np.sin(beta * differences)).max(axis=-2)) for beta, weight in waves]
    return np.degrees(np.min(margins, axis=0))


def propose_kit(betas: Sequence[Real], lines: int | None = None, longest: float = 5e-3) -> KitProposal:
    """The lengths with the widest worst-case margin. Without `lines`, the fewest that give a good one."""
    if longest < 4 * _GRID:
        raise InputError("the longest line allowed is too short to make a kit")
    best = _optimise(betas, lines or 1, longest)
    for count in range(2, MOST_LINES + 1) if lines is None else ():
        if (best.margin_deg + _allowance(betas, longest)).min() >= 0.97 * WANTED_MARGIN_DEG:
            break
        best = _optimise(betas, count, longest)
    return best


def _allowance(betas: Sequence[Real], longest: float) -> Real:
    """What is missing where even the longest line is too short; no choice of the others can help there."""
    slowest = np.min([*betas, *([np.abs(betas[0] - betas[1])] if len(betas) == 2 else [])], axis=0)
    return np.maximum(0, WANTED_MARGIN_DEG - np.degrees(slowest * longest))


def _optimise(betas: Sequence[Real], count: int, longest: float) -> KitProposal:
    shortest = min(max(_GRID, 0.3 / max(beta.max() for beta in betas)), longest / 2)

    def lengths(logs: Real) -> Real:
        return np.minimum(np.rint(np.exp(logs.T) / _GRID) * _GRID, longest)

    def cost(logs: Real) -> Real:
        """The worst margin first; then the soft minimum, which cares for the rest of the band."""
        margin = phase_margin(betas, lengths(logs)) + _allowance(betas, longest)
        return -margin.min(axis=-1) + 5 * np.exp(-margin / 15).mean(axis=-1)

    bounds = [(np.log(shortest), np.log(longest))] * count
    found = scipy.optimize.differential_evolution(
        cost, bounds, seed=0, maxiter=60, popsize=12, polish=False, vectorized=True, updating="deferred", tol=1e-3
    )
    extra = np.sort(lengths(found.x))
    return KitProposal(tuple(extra.round(9).tolist()), phase_margin(betas, extra))
