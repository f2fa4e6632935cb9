"""Multiline TRL, held against each of its own lines as the others alone would correct it.

At the centre of the thru, an error in the boxes gives a line of transmission t the reflection D + G t^2, and an error
in gamma makes the logarithm of t a straight line in length. The solver fits both by least squares, so the error of a
line that is left out is its residual over 1 - h, with h its leverage in that fit. Nothing is solved again.
"""

import numpy as np

from analysis.arrays import Complex, Mask, Real
from analysis.calibration.line_family import WORST_RESIDUAL
from analysis.uncertainty.solved_tier import SolvedTier
from analysis.verification.outcome import Verification, held_against

LEAST_LINES = 3  # the thru included
_LEAST_SAY = 0.005  # 1 - h; with less, the other lines cannot calibrate without this one


@np.errstate(all="ignore")
def lines_left_out(solved: SolvedTier, usable: Mask) -> list[Verification]:
    """One for each line, or none if the tier has no line to spare."""
    lines = solved.having("thru", "line")
    medium = solved.medium
    if medium is None or len(lines) < LEAST_LINES:
        return []
    half = solved.ports // 2
    near = np.arange(half)
    far = near + half
    s = np.stack([medium.in_own_waves(line.corrected) for line in lines], axis=-1)  # (F, N, N, L)
    extra = np.array([line.length for line in lines], dtype=float) - (lines[0].length or 0.0)
    t = np.exp(-medium.gamma[:, :half, None] * extra)  # (F, half, L)

    errors = []
    says = []
    for ends in (near, far):
        residual, say = _fit(s[:, ends, ends] / t, 1 / t, t)
        errors.append(np.abs(residual * t) / say)
        says.append(say)
    for rows, columns in ((far, near), (near, far)):
        residual, say = _fit(np.log(s[:, rows, columns] / t), np.ones_like(t), extra * np.ones_like(t))
        errors.append(np.abs(residual * t) / say)
        says.append(say)
    error = np.concatenate(errors, axis=1)
    say = np.concatenate(says, axis=1)
    error = np.where(say > _LEAST_SAY, error, 0)
    limit = WORST_RESIDUAL / np.sqrt(np.fmax(say, _LEAST_SAY))  # the others miss by more, the further they reach
    return [
        held_against(line.name, solved.f_hz, error[..., place], limit[..., place], usable)
        for place, line in enumerate(lines)
    ]


def _fit(values: Complex, first: Complex, second: Complex) -> tuple[Complex, Real]:
    """The residuals, and 1 - h, of a fit of `values` by two shapes along the last axis."""
    first = first / np.linalg.norm(first, axis=-1, keepdims=True)
    second = second - first * np.vecdot(first, second)[..., None]
    second = second / np.linalg.norm(second, axis=-1, keepdims=True)
    fitted = sum(shape * np.vecdot(shape, values)[..., None] for shape in (first, second))
    return values - fitted, 1 - np.abs(first) ** 2 - np.abs(second) ** 2
