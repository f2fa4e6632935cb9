"""The boundary-element mesh: metal surfaces and dielectric interfaces, cut into straight panels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product

import numpy as np

from analysis.arrays import Complex, Mask, Real
from models.solver.layers import Layers
from models.solver.mesh import Disc, Rectangle, Shape, graded

_INTERFACE_REACH = 300  # interfaces end this many structure widths away
_CORNER_FRACTION = 0.02  # a corner panel, as a fraction of the nearest feature's size
_GROWTH = 1.45
_SIDES_OF_HALF_A_DISC = 40
_HIGH_PERMITTIVITY = 20
_THIN = 0.2  # of half the structure's width
_HAIR = 1e-14  # m
_NO_METAL = -1
_METAL_CELL = -1  # in place of a layer's index


@dataclass(frozen=True)
class Panels:
    """Straight pieces of surface, those of the metal first. Points are complex numbers x + jy."""

    start: Complex
    stop: Complex
    shape: Mask  # the index of the metal that each belongs to
    left: Mask  # the layer to the left of start -> stop: outside metal, above a level interface
    right: Mask

    @property
    def middle(self) -> Complex:
        return (self.start + self.stop) / 2

    @property
    def is_metal(self) -> Mask:
        return self.shape != _NO_METAL


@dataclass(frozen=True, eq=False)
class _Row:
    """Panels end to end, between `nodes`. They share their metal and their layers; see `Panels`."""

    nodes: Complex
    shape: int
    left: int = 0
    right: int = 0


@dataclass(frozen=True)
class _Band:
    """The heights between which one thin layer lies, or several that touch."""

    bottom: float
    top: float


def cut_into_panels(shapes: Sequence[Shape], layers: Layers, refine: float) -> Panels:
    """Mesh the metal and the interfaces. The metal is either rectangles, or discs in a single dielectric."""
    rows = []
    rectangles = [shape for shape in shapes if isinstance(shape, Rectangle)]
    if rectangles:
        mesher = _Mesher(rectangles, layers, refine)
        rows = [*mesher.metal_rows(), *mesher.interface_rows()]
    for index, shape in enumerate(shapes):
        if isinstance(shape, Disc):
            rows.append(_Row(_polygon(shape, refine), shape=index))
    counts = [len(row.nodes) - 1 for row in rows]
    return Panels(
        start=np.concatenate([row.nodes[:-1] for row in rows]),
        stop=np.concatenate([row.nodes[1:] for row in rows]),
        shape=np.repeat([row.shape for row in rows], counts),
        left=np.repeat([row.left for row in rows], counts),
        right=np.repeat([row.right for row in rows], counts),
    )


def _polygon(disc: Disc, refine: float) -> Complex:
    """The nodes of a polygon with the disc's area, clockwise from the top; only half of it for a disc on the axis."""
    half_sides = round(_SIDES_OF_HALF_A_DISC * refine)
    step = np.pi / half_sides
    sides = half_sides if disc.on_axis else 2 * half_sides
    angles = step * np.arange(sides + 1)
    return disc.centre + 1j * disc.radius * np.sqrt(step / np.sin(step)) * np.exp(-1j * angles)


class _Mesher:
    """Divides the sides of rectangles, and the interfaces between them, into panels that shrink towards corners."""

    def __init__(self, conductors: Sequence[Rectangle], layers: Layers, refine: float) -> None:
        self._conductors = conductors
        self._layers = layers
        self._refine = refine
        self._corners, feature_sizes = _corners(conductors)
        self._finest = feature_sizes * _CORNER_FRACTION / refine**2
        self._growth = _GROWTH ** (1 / refine)
        self._bands = _thin_bands(layers, conductors)

    def metal_rows(self) -> Iterator[_Row]:
        for index, metal in enumerate(self._conductors):
            for start, stop in pairwise(_outline(metal, self._layers)):
                # The outline is clockwise, so the outside is on its left.
                just_outside = (start + stop) / 2 + 1j * _HAIR * (stop - start) / abs(stop - start)
                outside = int(self._layers.index(np.array(just_outside)))
                yield _Row(self._divide(start, stop), shape=index, left=outside)

    def interface_rows(self) -> Iterator[_Row]:
        """Level interfaces, which run to the right, and the walls of ridges, which run down.

        Every edge of a metal, a layer or a ridge is a line of one grid. An interface parts unlike cells of it.
        """
        layers = self._layers
        reach = _INTERFACE_REACH * max(np.abs(self._corners).max(), *np.abs(layers.heights), -(layers.chuck or 0))
        edges = np.append(self._corners, _ridge_corners(layers))
        x = np.unique([0.0, *edges.real, reach])
        y = np.unique([-2 * reach, *edges.imag, *layers.heights, 2 * reach])[::-1]
        middles = (x[1:] + x[:-1]) / 2 + 1j * (y[1:] + y[:-1])[:, None] / 2  # (rows from the top, columns)
        cells = np.where(_in_metal(middles, self._conductors), _METAL_CELL, layers.index(middles))
        for height, above, below in reversed(list(zip(y[1:-1], cells[:-1], cells[1:], strict=True))):
            yield from self._interfaces_along(x + 1j * height, left=above, right=below)
        for place, inner, outer in zip(x[1:-1], cells.T[:-1], cells.T[1:], strict=True):
            yield from self._interfaces_along(place + 1j * y, left=outer, right=inner)

    def _interfaces_along(self, nodes: Complex, left: Mask, right: Mask) -> Iterator[_Row]:
        """The interfaces on one line of the grid, given the cells on each side of it between its `nodes`."""
        first = 0
        for sides, run in groupby(zip(left.tolist(), right.tolist(), strict=True)):
            last = first + len(list(run))
            if _METAL_CELL not in sides and self._layers.differ(*sides):
                yield _Row(self._divide(nodes[first], nodes[last]), shape=_NO_METAL, left=sides[0], right=sides[1])
            first = last

    def _divide(self, start: complex, stop: complex) -> Complex:
        """The nodes of a straight line. Panels shrink towards every corner, including those that it only passes."""
        for band in self._bands:
            if start.imag == stop.imag and band.bottom <= start.imag <= band.top:
                return self._divide_in_band(start.real, stop.real, band) + 1j * start.imag
        length = abs(stop - start)
        direction = (stop - start) / length
        local = (self._corners - start) / direction  # each corner's place along the line, and its distance from it
        finest = self._finest + np.log(self._growth) * np.abs(local.imag) / 2
        return start + direction * graded(0, length, fine_at=local.real, finest=finest, growth=self._growth)

    def _divide_in_band(self, start: float, stop: float, band: _Band) -> Real:
        """The x of the nodes on a face of a thin layer.

        Its two faces have large charges that nearly cancel, so their panels must line up.
        """
        corners = self._corners
        away = np.abs(corners.imag - np.clip(corners.imag, band.bottom, band.top))
        finest = np.minimum(self._finest, (band.top - band.bottom) / (4 * self._refine))
        finest = finest + np.log(self._growth) * away / 2

        # A layer that touches metal, or has a high permittivity, carries much flux; its panels lengthen slowly.
        touching = corners.real[away == 0]
        permittivity = self._layers.at(np.array((band.bottom + band.top) / 2))
        is_busy = touching.size > 0 or abs(permittivity) > _HIGH_PERMITTIVITY
        growth = self._growth**0.5 if is_busy else self._growth

        low, high = sorted((start, stop))
        marks = np.unique(np.clip([low, high, *touching], low, high))
        pieces = [graded(a, b, fine_at=corners.real, finest=finest, growth=growth)[1:] for a, b in pairwise(marks)]
        x = np.concatenate([[low], *pieces])
        return x if start < stop else x[::-1]


def _thin_bands(layers: Layers, conductors: Sequence[Rectangle]) -> list[_Band]:
    """The thin layers that are unlike their neighbours, and bury no metal."""
    half_width = max(metal.right for metal in conductors)
    bands: list[_Band] = []
    for index, (bottom, top) in enumerate(pairwise(layers.heights), start=1):
        below, own, above = np.abs(layers.permittivities[index - 1 : index + 2])
        neighbour = max(below, above)
        is_unlike = own > 2 * neighbour or 2 * own < neighbour or index == layers.conductive
        is_thin = top - bottom < _THIN * half_width
        buries = any(bottom < metal.bottom and metal.top <= top for metal in conductors)
        if not (is_unlike and is_thin) or buries or top == bottom:
            continue
        if bands and bands[-1].top == bottom:
            bands[-1] = _Band(bands[-1].bottom, top)
        else:
            bands.append(_Band(bottom, top))
    return bands


def _outline(metal: Rectangle, layers: Layers) -> list[complex]:
    """A rectangle's corners clockwise from the top left, with a node wherever an interface meets a side.

    It is open along the mirror plane.
    """
    crossings = sorted({y for y in layers.heights if metal.bottom < y < metal.top})
    heights = [metal.bottom, *crossings, metal.top]
    down_the_right = [complex(metal.right, y) for y in reversed(heights)]
    up_the_left = [complex(metal.left, y) for y in heights]
    if metal.on_axis:
        up_the_left = up_the_left[:1]
    return [complex(metal.left, metal.top), *down_the_right, *up_the_left]


def _corners(conductors: Sequence[Rectangle]) -> tuple[Complex, Real]:
    """Every corner, with the smaller of its rectangle's sides and its clearance from other metal."""
    corners, sizes = [], []
    for metal in conductors:
        for x, y in product(metal.sides, (metal.bottom, metal.top)):
            clearances = [_distance(x, y, other) for other in conductors if other is not metal]
            to_own_image = 2 * x
            corners.append(complex(x, y))
            sizes.append(min(metal.right - metal.left, metal.top - metal.bottom, to_own_image, *clearances))
    return np.array(corners), np.array(sizes)


def _ridge_corners(layers: Layers) -> Complex:
    """The two upper corners of every ridge."""
    return np.array([complex(x, ridge.top) for ridge in layers.ridges for x in (ridge.left, ridge.right)])


def _in_metal(points: Complex, conductors: Sequence[Rectangle]) -> Mask:
    x, y = points.real, points.imag
    inside = [(each.left < x) & (x < each.right) & (each.bottom < y) & (y < each.top) for each in conductors]
    return np.asarray(np.any(inside, axis=0))


def _distance(x: float, y: float, metal: Rectangle) -> float:
    return np.hypot(max(metal.left - x, x - metal.right, 0), max(metal.bottom - y, y - metal.top, 0))
