"""What is left of a measurement once its known value is taken off, with the ways in which that may deviate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Complex, Mask
from analysis.uncertainty.deviations import STEP, Deviations, flat, stacked, summed
from analysis.uncertainty.solved_tier import Medium


@dataclass(frozen=True, eq=False)
class Residual:
    """Numbers that would be zero if nothing were uncertain."""

    values: Complex  # (F, R)
    deviations: Deviations

    def take(self, rows: Mask | slice | list[int], points: Mask | slice = slice(None)) -> "Residual":
        return Residual(self.values[points][:, rows], self.deviations.take(rows, points))


def together(residuals: Sequence[Residual]) -> Residual:
    """All their numbers, one below the other."""
    values = np.concatenate([each.values for each in residuals], axis=1)
    return Residual(values, stacked([each.deviations for each in residuals]))


def between(first: tuple[Complex, Deviations], second: tuple[Complex, Deviations]) -> Residual:
    """Of two measurements of one thing, each given as its S-parameters and their deviations."""
    opposite = Deviations(-second[1].values, second[1].causes)
    return Residual(flat(first[0] - second[0]), summed([first[1], opposite]))


def non_reciprocity(s: Complex, deviations: Deviations) -> Residual:
    """Each Sij - Sji."""
    ports = s.shape[-1]
    rows, columns = np.triu_indices(ports, 1)
    there, back = rows * ports + columns, columns * ports + rows
    values = deviations.values[:, there] - deviations.values[:, back]
    return Residual(flat(s)[:, there] - flat(s)[:, back], Deviations(values, deviations.causes))


def modelled(
    model: Callable[[Medium], Complex], medium: Medium, of_lines: Mapping[str, Deviations]
) -> tuple[Complex, Deviations]:
    """S-parameters that follow from the calibration's own lines, and how they deviate with their gamma and Z0."""
    s = model(medium)
    parts = []
    for mode, line in medium.lines.items():
        slopes = []
        for nudged, size in (
            (replace(line, gamma=line.gamma * (1 + STEP)), line.gamma),
            (replace(line, z0=line.z0 * (1 + STEP)), line.z0),
        ):
            moved = model(replace(medium, lines={**medium.lines, mode: nudged}))
            slopes.append(flat(moved - s) / (STEP * size[:, None]))
        deviations = of_lines[mode]
        of_known = Deviations(np.nan_to_num(deviations.values), deviations.causes)  # an unknown Z0 has none
        parts.append(of_known.through(np.stack(slopes, axis=2)))
    return s, summed(parts)
