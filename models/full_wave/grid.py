"""Half a slow-wave line's cross-section as a graded grid of rectangles, and what fills each. Lengths are in metres."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isfinite

import numpy as np
from scipy.constants import epsilon_0, mu_0

from analysis.arrays import SPEED_OF_LIGHT, Complex, Mask, Real
from models.geometry.blocks import Block, dielectric_blocks
from models.geometry.geometry import Geometry
from models.geometry.stacks import mean_conductivity

UNIT = 1e-6  # m, of lengths in the matrices
# Turning the outer cells by 45 degrees into the complex plane damps travelling and decaying fields alike.
_STRETCH = np.exp(-0.25j * np.pi)
# The absorber starts so many half-widths from the line, or so many wavelengths if that is less. A mode's gamma does
# not depend on that, but its power is counted only up to there, and a wave that leaks into silicon carries some far.
_OPEN_HALF_WIDTHS = 20.0
_OPEN_WAVELENGTHS = 3.0
_FAR_WALL = 60.0  # half-widths. A dipole has (1 / 60)^2 of its energy beyond, and no mode of the line reaches further
_RIPPLE_REACH = 0.6  # periods from the ribbons, where the energy of their ripple, exp(-4 pi d / period), is 5e-4
_SAME_PLACE = 10  # decimals of a metre


@dataclass(frozen=True)
class Fineness:
    """How fine a mesh is."""

    order: int  # of the edge elements; 2 is exact for a quadratic potential
    skin: float  # the first cell in a metal, in skin depths
    corner: float  # the cell at a metal's corner, as a share of the least size nearby
    growth: float  # from one cell to the next
    wave: float  # the largest cell outside the absorber, in wavelengths of its material


@dataclass(frozen=True)
class Conductor:
    """A rectangle of metal."""

    name: str  # "signal", "ground" or "ribbon"
    left: float
    right: float
    bottom: float
    top: float
    conductivity: float
    is_vias: bool = False  # they conduct only upwards


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of x >= 0. The arrays that describe cells are (X, Y)."""

    x: Real  # (X + 1,) the cells' edges
    y: Real  # (Y + 1,)
    region: np.ndarray  # the name of each cell's conductor or block, or "air"; between ribbons, "ribbon" too
    permittivity: Complex  # relative, with a substrate's conduction; in a metal, that of what surrounds it
    conductivity: Real  # of the strips, across the line and along it
    upward_conductivity: Real
    ribbon_conductivity: Real  # holds only for the part of the period that a ribbon fills
    stretch_x: Complex  # 1 outside the absorber
    stretch_y: Complex
    rippled: Mask  # where the field varies within a period

    @property
    def absorbing(self) -> Mask:
        return (self.stretch_x != 1) | (self.stretch_y != 1)


def skin_depth(f_hz: float, conductivity: float) -> float:
    return float(1 / np.sqrt(np.pi * f_hz * mu_0 * conductivity))


def graded(sizes: dict[float, float], growth: float, limits: tuple[tuple[float, float, float], ...] = ()) -> Real:
    """The edges of cells along one axis.

    `sizes` has each place that must be an edge, with the size of the cells beside it; from there they grow.
    Each of `limits` is a start, an end, and the largest cell between them.
    """
    places = np.array(sorted(sizes))
    slope = np.log(growth)
    # Cells of equal integral of dx / (start + slope x) grow by `growth`, and the first has the size asked for.
    starts = np.array([sizes[place] for place in places]) * slope / (growth - 1)
    edges = [places[:1]]
    for low, high in pairwise(places):
        from_an_end = np.geomspace(1e-7, 0.5, 200)
        at = low + (high - low) * np.concatenate([[0], from_an_end, 1 - from_an_end[-2::-1], [1]])
        size = (starts + slope * np.abs(at[:, None] - places)).min(axis=1)
        for start, end, largest in limits:
            if start < (low + high) / 2 < end:
                size = np.minimum(size, largest)
        cells = np.concatenate([[0], np.cumsum(np.diff(at) * 2 / (size[1:] + size[:-1]))])
        count = max(1, int(np.ceil(cells[-1] - 0.2)))  # a fifth of a cell is not worth another
        edges += [np.interp(np.arange(1, count) * cells[-1] / count, cells, at), np.array([high])]
    return np.concatenate(edges)


def conductors(geometry: Geometry) -> list[Conductor]:
    """The metal at x >= 0. Each covers those before it."""
    strips, shield = geometry.strips, geometry.shield
    assert strips and shield
    found = []
    for name, (left, right) in (("signal", geometry.signal_edges), ("ground", geometry.ground_edges)):
        levels = [Conductor(name, left, right, *level) for level in _levels(geometry)]
        if len(levels) > 1:
            found.append(Conductor(name, left, right, 0.0, strips.thickness, strips.conductivity, is_vias=True))
        found += levels
    top = -shield.distance
    for left, right in geometry.ribbon_edges:
        found.append(Conductor("ribbon", left, right, top - shield.thickness, top, shield.conductivity))
    return found


def _levels(geometry: Geometry) -> Iterator[tuple[float, float, float]]:
    """The bottom, top and conductivity of each metal of the strips. A geometry may scale what its stack gives."""
    strips = geometry.strips
    assert strips
    if not geometry.stack or len(strips.metal) < 2:
        yield 0.0, strips.thickness, strips.conductivity
        return
    levels = geometry.stack.levels(strips.metal)
    floor = levels[0].bottom
    taller = strips.thickness / (levels[-1].top - floor)
    better = strips.conductivity / mean_conductivity(levels)
    for level in levels:
        yield (level.bottom - floor) * taller, (level.top - floor) * taller, level.conductivity * better


def ribbon_corner_size(geometry: Geometry, f_hz: float, fineness: Fineness) -> float:
    """The size of the cells at a ribbon's long edges.

    The ripple there holds about period / distance of the line's energy, and a corner's error grows as its cell to the
    power 4/3. So ribbons that are fine beside their distance take larger cells for the same error.
    """
    shield = geometry.shield
    assert shield
    least = min(shield.ribbon_width, shield.ribbon_gap, shield.distance)
    corner = 3 * fineness.corner * least * max(1.0, shield.distance / shield.period) ** 0.75
    return min(corner, 2 * fineness.skin * skin_depth(f_hz, shield.conductivity))


def _permittivity(block: Block, geometry: Geometry, f_hz: float) -> complex:
    permittivity = complex(block.material.permittivity_at(np.array([f_hz]))[0])
    if block.name == "substrate" and geometry.substrate:
        permittivity -= 1j * geometry.substrate.conductivity / (2 * np.pi * f_hz * epsilon_0)
    return permittivity


def _require(sizes: dict[float, float], place: float, size: float = inf) -> None:
    if isfinite(place):
        place = round(place, _SAME_PLACE)
        sizes[place] = min(size, sizes.get(place, inf))


def _metal_edges(geometry: Geometry, f_hz: float, fineness: Fineness) -> tuple[dict[float, float], dict[float, float]]:
    """The x and the y of the metal's surfaces, each with the size of the cells there."""
    strips, shield = geometry.strips, geometry.shield
    assert strips and shield
    sizes = (strips.width, strips.thickness, strips.gap, strips.ground_width, strips.spacing, shield.distance)
    corner = fineness.corner * min(size for size in sizes if size)
    across: dict[float, float] = {}
    upwards: dict[float, float] = {}
    for metal in conductors(geometry):
        if metal.name == "ribbon":
            height = ribbon_corner_size(geometry, f_hz, fineness)
            # No current leaves a ribbon's end, so there is no skin to resolve there.
            width = 2 * fineness.corner * min(shield.distance, shield.cut_width or inf)
        else:
            width = height = min(corner, fineness.skin * skin_depth(f_hz, metal.conductivity))
        for x in (metal.left, metal.right):
            _require(across, x, width if x > 0 else inf)
        for y in (metal.bottom, metal.top):
            _require(upwards, y, height)
    return across, upwards


def _axes(geometry: Geometry, f_hz: float, fineness: Fineness) -> tuple[Real, Real, float, float]:
    """The cells' edges in x and in y; and the x beyond which, and the y below which, they absorb."""
    across, upwards = _metal_edges(geometry, f_hz, fineness)
    half_width = max(max(across), max(upwards) - min(upwards))
    blocks = dielectric_blocks(geometry)

    def wavelength(block: Block) -> float:
        return SPEED_OF_LIGHT / f_hz / abs(_permittivity(block, geometry, f_hz)) ** 0.5

    shortest = min(wavelength(block) for block in blocks if block.name in ("dielectric", "substrate"))
    open_space = max(half_width, min(_OPEN_HALF_WIDTHS * half_width, _OPEN_WAVELENGTHS * shortest))
    open_to = round(max(across) + open_space, _SAME_PLACE)
    open_down_to = min(upwards) - open_space
    for block in blocks:
        for x in (block.left, block.right):
            _require(across, x)
        for y in (block.bottom, block.top):
            _require(upwards, y)

    on_chuck = bool(geometry.substrate and geometry.substrate.chuck and geometry.substrate.thickness)
    depth = -min(upwards)
    far = max(_FAR_WALL * half_width, 4 * depth)  # between a line and a chuck, the field dies out within that
    _require(across, 0.0)
    _require(across, open_to)
    _require(across, open_to + far)
    _require(upwards, max(upwards) + far)
    if on_chuck:
        open_down_to = -depth
    else:
        open_down_to = round(min(open_down_to, -depth), _SAME_PLACE)
        _require(upwards, open_down_to)
        _require(upwards, open_down_to - far)

    layers = tuple((max(block.bottom, open_down_to), block.top, fineness.wave * wavelength(block)) for block in blocks)
    x_edges = graded(across, fineness.growth, ((0.0, open_to, fineness.wave * shortest),))
    return x_edges, graded(upwards, fineness.growth, layers), open_to, open_down_to


def make_grid(geometry: Geometry, f_hz: float, fineness: Fineness) -> Grid:
    """The grid of a slow-wave line at one frequency. It ends at electric walls, behind an absorber or at a chuck."""
    shield = geometry.shield
    assert shield
    x_edges, y_edges, open_to, open_down_to = _axes(geometry, f_hz, fineness)
    x, y = np.meshgrid((x_edges[1:] + x_edges[:-1]) / 2, (y_edges[1:] + y_edges[:-1]) / 2, indexing="ij")

    def inside(shape: Block | Conductor) -> Mask:
        return (x > shape.left) & (x < shape.right) & (y > shape.bottom) & (y < shape.top)

    region = np.full(x.shape, "air", dtype=object)
    permittivity = np.ones(x.shape, dtype=complex)
    for block in dielectric_blocks(geometry):
        region[inside(block)] = block.name
        permittivity[inside(block)] = _permittivity(block, geometry, f_hz)
    along, upward, ribbon = np.zeros((3, *x.shape))
    for metal in conductors(geometry):
        cells = inside(metal)
        region[cells] = metal.name
        if metal.name == "ribbon":
            ribbon[cells] = metal.conductivity
        else:
            upward[cells] = metal.conductivity
            along[cells] = 0.0 if metal.is_vias else metal.conductivity

    # Every cell that comes within reach of the ribbons.
    reach = _RIPPLE_REACH * shield.period
    top = -shield.distance
    columns = x_edges[:-1] < geometry.ribbon_edges[-1][1] + reach
    rows = (y_edges[:-1] < top + reach) & (y_edges[1:] > top - shield.thickness - reach)
    return Grid(
        x=x_edges,
        y=y_edges,
        region=region,
        permittivity=permittivity,
        conductivity=along,
        upward_conductivity=upward,
        ribbon_conductivity=ribbon,
        stretch_x=np.where(x > open_to, _STRETCH, 1),
        stretch_y=np.where(y < open_down_to, _STRETCH, 1),
        rippled=np.outer(columns, rows),
    )
