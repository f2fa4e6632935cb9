"""The functions along one period, of which the field is made: continuous, and polynomial within each slice.

z runs from the middle of a ribbon to the middle of the next gap. The other half of the period is its mirror image, so
each function is even or odd. The first even one is 1 and the first odd one is z / (period / 2); all others are zero at
the period's ends. A Bloch wave is then

    (first even - t first odd) + any of the others,      t = tanh(gamma period / 2)

The others describe the ribbons' ripple, and so are needed only near the ribbons.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, legendre

from analysis.arrays import Mask, Real
from models.full_wave.grid import UNIT, Fineness, graded
from models.geometry.tables import Shield


@dataclass(frozen=True, eq=False)
class Functions:
    """The even or the odd functions, at the quadrature points."""

    values: Real  # (functions, points)
    slopes: Real  # (functions, points), per unit of length
    everywhere: int  # how many of them, from the first, are used far from the ribbons too


@dataclass(frozen=True, eq=False)
class Period:
    """Half a period, with its quadrature. Lengths are in `UNIT`."""

    half: float
    weights: Real  # (points,)
    in_ribbon: Mask  # (points,)
    even: Functions
    odd: Functions


def make_period(shield: Shield, corner: float, fineness: Fineness, *, curved: bool) -> Period:
    """The functions for slices that start `corner` metres thick at a ribbon's edge.

    `curved` adds a parabola far from the ribbons, for a period along which the wave is not nearly a straight line.
    """
    half = shield.period / 2 / UNIT
    edge = shield.ribbon_width / 2 / UNIT
    nodes = graded({0.0: np.inf, edge: corner / UNIT, half: np.inf}, fineness.growth)
    thickness = np.diff(nodes)
    local, local_weights = legendre.leggauss(fineness.order + 1)
    z = (nodes[:-1, None] + thickness[:, None] * (local + 1) / 2).ravel()
    slice_of = np.repeat(np.arange(len(thickness)), len(local))

    ripples = []  # each is its values and its slopes
    for at_nodes in np.eye(len(nodes))[:-1]:
        ripples.append((np.interp(z, nodes, at_nodes), (np.diff(at_nodes) / thickness)[slice_of]))
    for degree in range(2, fineness.order + 1):
        bubble = Legendre.basis(degree - 1).integ(lbnd=-1)
        for index, size in enumerate(thickness):
            within = slice_of == index
            at = np.tile(local, len(thickness))
            ripples.append((np.where(within, bubble(at), 0), np.where(within, bubble.deriv()(at) * 2 / size, 0)))

    at_centre, *off_centre = ripples
    if curved:
        at_centre = (1 - (z / half) ** 2, -2 * z / half**2)
    even = np.array([(np.ones_like(z), np.zeros_like(z)), at_centre, *off_centre])
    odd = np.array([(z / half, np.ones_like(z) / half), *off_centre])
    return Period(
        half=half,
        weights=(thickness[:, None] * local_weights / 2).ravel(),
        in_ribbon=z < edge,
        even=Functions(even[:, 0], even[:, 1], everywhere=2 if curved else 1),
        odd=Functions(odd[:, 0], odd[:, 1], everywhere=1),
    )
