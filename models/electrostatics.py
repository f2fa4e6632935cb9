"""A 2-D boundary-element solver for mirror-symmetric conductors in flat dielectric layers.

Metal surfaces and dielectric interfaces are cut into panels, each with a uniform total (free plus bound)
charge in free space. The potential is matched at the middle of each metal panel. On an interface, the
electric flux through the whole panel is balanced, which keeps Gauss's law exact on a coarse mesh.
Points are complex numbers x + jy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.constants import epsilon_0

from analysis.arrays import Complex, Real
from models.mesh import Rectangle, graded

_INTERFACE_REACH = 300  # interfaces end this many structure widths away
_CORNER_FRACTION = 0.02  # a corner panel, as a fraction of the nearest feature's size
_GROWTH = 1.45
_NO_CONDUCTOR = -1
_GAUSS_POINTS = np.array([0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3)])


@dataclass(frozen=True)
class Layers:
    """`permittivities` run from the bottom up, one more of them than rising interface `heights`."""

    heights: tuple[float, ...]
    permittivities: tuple[float, ...]

    def at(self, y: Real) -> Real:
        return np.array(self.permittivities)[np.searchsorted(self.heights, y)]


@dataclass(frozen=True)
class Charges:
    """Free charge per unit length on the metal at x >= 0, for 1 V on each conductor in turn."""

    x: Real  # (P,) the middle of each panel
    conductor: Real  # (P,) the index of the conductor that it belongs to
    per_volt: Real  # (P, conductors) F/m

    @property
    def capacitance(self) -> Real:
        """The Maxwell matrix of the half structure, F/m."""
        matrix = (self.conductor == np.arange(self.per_volt.shape[1])[:, None]) @ self.per_volt
        return (matrix + matrix.T) / 2


@dataclass(frozen=True)
class _Panels:
    start: Complex
    stop: Complex
    conductor: Real
    left: Real  # permittivity to the left of start -> stop: outside metal, above an interface
    right: Real

    @property
    def middle(self) -> Complex:
        return (self.start + self.stop) / 2


def solve_charges(conductors: Sequence[Rectangle], layers: Layers, refine: float = 1.0) -> tuple[Charges, Charges]:
    """Charges when the mirror image has the same potentials (even), and the opposite ones (odd).

    In the even case the structure as a whole is neutral, since a 2-D potential has no zero at infinity.
    """
    panels = _mesh(conductors, layers, refine)
    metal = panels.conductor != _NO_CONDUCTOR
    direct = _influence(panels, panels.start, panels.stop, own=True)
    mirrored = _influence(panels, -panels.start.conj(), -panels.stop.conj(), own=False)
    volts = (panels.conductor[:, None] == np.arange(len(conductors))).astype(float)

    far_potential, neutrality = metal[:, None], np.append(np.where(metal, panels.left, 0), 0)
    bordered = np.vstack([np.hstack([direct + mirrored, far_potential]), neutrality])
    even = np.linalg.solve(bordered, np.vstack([volts, np.zeros(len(conductors))]))[:-1]
    odd = np.linalg.solve(direct - mirrored, volts)

    def free(total: Real) -> Charges:
        per_volt = epsilon_0 * panels.left[metal, None] * total[metal]
        return Charges(panels.middle.real[metal], panels.conductor[metal], per_volt)

    return free(even), free(odd)


def _influence(panels: _Panels, start: Complex, stop: Complex, own: bool) -> Real:
    """Each panel's equation (rows) per unit of charge / epsilon_0 on the sources start -> stop (columns)."""
    metal = panels.conductor != _NO_CONDUCTOR
    scale = np.abs(panels.stop[metal]).max()
    matrix = np.empty((len(metal), len(start)))
    matrix[metal] = -_mean_log_distance(panels.middle[metal] / scale, start / scale, stop / scale) / (2 * np.pi)

    # A line charge sends through a panel the share of its flux that the panel subtends.
    sources = start + _GAUSS_POINTS[:, None, None] * (stop - start)
    first, last = panels.start[~metal, None], panels.stop[~metal, None]
    upward_flux = np.angle((first - sources) * (last - sources).conj()).mean(axis=0) / (2 * np.pi)
    upward_flux[first.imag == (start.imag + stop.imag) / 2] = 0  # sources in the interface's own plane
    above, below = panels.left[~metal, None], panels.right[~metal, None]
    matrix[~metal] = upward_flux * (above - below) / (above + below)
    if own:
        interface = np.flatnonzero(~metal)
        matrix[interface, interface] = 0.5
    return matrix


def _mean_log_distance(points: Complex, start: Complex, stop: Complex) -> Real:
    """ln|point - w| averaged over w on each segment: (points, segments)."""
    length = np.abs(stop - start)
    local = (points[:, None] - start) * ((stop - start) / length).conj()
    along, across = local.real, np.abs(local.imag)

    def antiderivative(u: Real) -> Real:
        return u * np.log(u**2 + across**2 + 1e-300) / 2 + across * np.arctan2(u, across)

    return (antiderivative(along) - antiderivative(along - length)) / length - 1


def _mesh(conductors: Sequence[Rectangle], layers: Layers, refine: float) -> _Panels:
    corners, finest = _corners(conductors)
    finest, growth = finest * _CORNER_FRACTION / refine**2, _GROWTH ** (1 / refine)

    def divide(start: complex, stop: complex) -> Complex:
        """Panels shrink towards every corner, including those that the line only passes."""
        length = abs(stop - start)
        direction = (stop - start) / length
        local = (corners - start) / direction
        near = finest + np.log(growth) * np.abs(local.imag) / 2
        return start + direction * graded(0, length, local.real, near, growth)

    parts: list[tuple[Complex, int, float, float]] = []  # nodes, conductor, permittivity left and right
    for index, metal in enumerate(conductors):
        for start, stop in pairwise(_outline(metal, layers)):
            nodes = divide(start, stop)
            outside = layers.at(np.array(((start + stop) / 2 + 1e-6j * (stop - start)).imag))
            parts.append((nodes, index, float(outside), 0.0))
    reach = _INTERFACE_REACH * max(np.abs(corners).max(), *np.abs(layers.heights), 0)
    for height, (below, above) in zip(layers.heights, pairwise(layers.permittivities), strict=True):
        blocked = sorted((metal.left, metal.right) for metal in conductors if metal.bottom <= height <= metal.top)
        ends = [0.0, *(x for span in blocked for x in span), reach]
        parts += [
            (divide(complex(start, height), complex(stop, height)), _NO_CONDUCTOR, above, below)
            for start, stop in zip(ends[::2], ends[1::2], strict=True)
            if stop > start and above != below
        ]
    counts = [len(part[0]) - 1 for part in parts]
    return _Panels(
        np.concatenate([part[0][:-1] for part in parts]),
        np.concatenate([part[0][1:] for part in parts]),
        *(np.repeat([part[column] for part in parts], counts) for column in (1, 2, 3)),
    )


def _outline(metal: Rectangle, layers: Layers) -> list[complex]:
    """Clockwise, with a node wherever an interface meets a side, and open along the mirror plane."""
    heights = [metal.bottom, *(y for y in layers.heights if metal.bottom < y < metal.top), metal.top]
    path = [complex(metal.left, metal.top), *(complex(metal.right, y) for y in reversed(heights))]
    return path + [complex(metal.left, y) for y in (heights[:1] if metal.on_axis else heights)]


def _corners(conductors: Sequence[Rectangle]) -> tuple[Complex, Real]:
    """Every corner, with the smaller of its rectangle's sides and its clearance from other metal."""
    corners, sizes = [], []
    for metal in conductors:
        for x in (metal.right,) if metal.on_axis else (metal.left, metal.right):
            for y in (metal.bottom, metal.top):
                clearances = (
                    np.hypot(max(other.left - x, x - other.right, 0), max(other.bottom - y, y - other.top, 0))
                    for other in conductors
                    if other is not metal
                )
                corners.append(complex(x, y))
                sizes.append(min(metal.right - metal.left, metal.top - metal.bottom, 2 * x, *clearances))
    return np.array(corners), np.array(sizes)
