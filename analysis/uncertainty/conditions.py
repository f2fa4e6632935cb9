"""What each calibration forces its own corrected standards to be, to first order.

A solver chooses its error terms so that some sums over the corrected standards' S-parameters take fixed values: a
load's reflection, the difference between a reflect's two ends, a weighted sum over the lines. Whatever disturbs a
standard, the terms move so that these sums do not. `residual_terms.py` solves for that; no solver is run again.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from analysis.arrays import Complex
from analysis.uncertainty.solved_tier import SeenStandard, SolvedTier

# One sum, as its weight (F,) on entry (row, column) of each standard that takes part.
Entry: TypeAlias = tuple[SeenStandard, int, int, Complex | float]
Condition: TypeAlias = Sequence[Entry]
Corrected: TypeAlias = Mapping[SeenStandard, Complex]  # for lines, in their own waves at the centre of the thru


def of_known_standards(solved: SolvedTier) -> Iterator[Condition]:
    """Those of SOLT, the unknown thru, LRRM and TRM."""
    ports = solved.ports
    if solved.name == "lrrm":
        yield [(solved.having("load")[0], 0, 0, 1)]
        for reflect in solved.having("short", "open"):
            yield [(reflect, 0, 0, 1), (reflect, 1, 1, -1)]
    else:
        for standard in solved.having("short", "open", "load"):
            yield from ([(standard, port, port, 1)] for port in range(ports))

    reflects = solved.having("reflect")
    if reflects:
        yield _equal_ends(reflects, {each: each.corrected for each in reflects}, 0, 1)

    for thru in solved.having("thru"):
        if solved.method.thru_is_unknown:
            half = ports // 2
            yield from ([(thru, near + half, near, 1), (thru, near, near + half, -1)] for near in range(half))
        else:
            yield from ([(thru, row, column, 1)] for row, column in np.ndindex(2, 2))
    for tie in solved.having("tie"):
        yield _reciprocal_tie(tie, tie.corrected)


def of_lines(solved: SolvedTier, corrected: Corrected) -> Iterator[Condition]:
    """Those of TRL in all its forms."""
    half = solved.ports // 2
    are_coupled = solved.method.modes_are_coupled
    lines = solved.having("thru", "line")
    waves = [_waves(corrected[line]) for line in lines]
    for first, second in np.ndindex(solved.ports, solved.ports):
        if first == second:
            yield [(lines[0], first, (first + half) % solved.ports, 1)]  # the thru transmits 1
        elif are_coupled or first % half == second % half:
            yield from _off_the_diagonal(lines, waves, first, second)

    reflects = solved.having("reflect")
    if are_coupled:
        yield from _coupled_reflect(reflects[0], corrected[reflects[0]])
    else:
        yield from (_equal_ends(reflects, corrected, near, near + half) for near in range(half))
    for tie in solved.having("tie"):
        yield _reciprocal_tie(tie, corrected[tie])


def _waves(line: Complex) -> Complex:
    """The diagonal (F, N) of a matched line's transfer matrix: exp(-gamma l) of each mode, and then the inverses."""
    half = line.shape[-1] // 2
    transmission = line[:, np.arange(half) + half, np.arange(half)]
    return np.concatenate([transmission, 1 / transmission], axis=1)


def _off_the_diagonal(
    lines: Sequence[SeenStandard], waves: Sequence[Complex], first: int, second: int
) -> Iterator[Condition]:
    """The boxes leave the least sum of squares in this entry of the lines' transfer matrices.

    The entry is x w[second] - w[first] y for errors x and y of the two boxes, so these are the normal equations.
    Of a matched line it is one S-parameter, times the inverse transmission for each far port among the two.
    """
    ports = waves[0].shape[1]
    half = ports // 2
    column = (second + half) % ports
    for side in (first, second):
        condition: list[Entry] = []
        for line, wave in zip(lines, waves, strict=True):
            far = [index for index in (first, second) if index >= half]
            condition.append((line, first, column, wave[:, side].conj() * wave[:, far].prod(axis=1)))
        yield condition


def _equal_ends(reflects: Sequence[SeenStandard], corrected: Corrected, near: int, far: int) -> Condition:
    """The ratios between the two ends of the reflects have a mean of 1."""
    condition: list[Entry] = []
    for reflect in reflects:
        weight = 1 / corrected[reflect][:, near, near]
        condition += [(reflect, near, near, weight), (reflect, far, far, -weight)]
    return condition


def _coupled_reflect(reflect: SeenStandard, s: Complex) -> Iterator[Condition]:
    """It couples alike at both ends, is reciprocal, and reflects alike, with each mode counting by its strength."""
    yield [(reflect, 0, 1, 1), (reflect, 1, 0, 1), (reflect, 2, 3, -1), (reflect, 3, 2, -1)]
    yield [(reflect, 0, 1, 1), (reflect, 1, 0, -1), (reflect, 2, 3, 1), (reflect, 3, 2, -1)]
    even = s[:, 0, 0].conj()
    odd = s[:, 1, 1].conj()
    yield [(reflect, 0, 0, even), (reflect, 2, 2, -even), (reflect, 1, 1, -odd), (reflect, 3, 3, odd)]


def _reciprocal_tie(tie: SeenStandard, s: Complex) -> Condition:
    """Its paths between the two pairs are reciprocal, with each counting by its strength."""
    condition: list[Entry] = []
    for row in (1, 3):
        for column in (0, 2):
            weight = s[:, row, column].conj()
            condition += [(tie, row, column, weight), (tie, column, row, -weight)]
    return condition
