"""A geometry drawn to scale, with its dimensions under their keys.

A slow-wave line is a hundred times wider than high, so no one view shows it. There is the whole, a close-up of the
signal, the ribbons along the line, and the wafer, each at a true scale of its own.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.patches import Circle, Patch, Rectangle
from scipy.optimize import isotonic_regression

from analysis.arrays import Real
from analysis.text.units import format_length
from models.geometry.blocks import Block, dielectric_blocks, substrate_top
from models.geometry.geometry import Geometry
from models.solver.cross_section import bars, modes_of
from station.views.pictures.dimensions import Dimension, dimensions_across, dimensions_along, metal_corners
from station.views.pictures.picture import Picture

_MICRON = 1e-6
_COLOURS = {
    "dielectric": "#dcebf5",
    "film": "#bfe3d0",
    "passivation": "#f3e3a9",
    "substrate": "#cfcac4",
    "signal": "#e8903a",
    "ground": "#7d8b99",
    "ribbons": "#3fa37c",
    "vias between metals": "#b9a58c",
    "chuck": "#4d4d4d",
}
_MARK_COLOUR = "#8c1510"
_WHOLE_INCHES, _DETAIL_INCHES = 2.0, 2.6  # the heights of the two rows
_LEAST_WIDTH_INCHES = 12.6
_WHOLE_ASPECT, _DETAIL_ASPECT = 9.0, 1.7  # width over height
_FLATTEST_CLOSE_UP = 8  # a signal that is wider than so many heights would hide them, so only its edge is shown
_NAME_HEIGHT, _LETTER_WIDTH = 0.2, 0.044  # of a dimension's name, in heights of a panel
_MOST_RIBBONS = 60  # in the section along the line


class _Piece(NamedTuple):
    """A rectangle of the drawing, in metres. A side may lie at infinity."""

    name: str
    left: float
    right: float
    bottom: float
    top: float


class _Window(NamedTuple):
    """The part of the plane that a panel shows, between two corners x + j y, in metres."""

    low: complex
    high: complex

    def holds(self, dimension: Dimension) -> bool:
        low, high = self
        return all(
            low.real <= point.real <= high.real and low.imag <= point.imag <= high.imag
            for point in (dimension.start, dimension.end)
        )

    def fraction(self, point: complex) -> complex:
        """A point's place in the window, from 0 to 1 in x and in y."""
        offset, size = point - self.low, self.high - self.low
        return complex(offset.real / size.real, offset.imag / size.imag)


@dataclass(frozen=True)
class _Panel:
    title: str
    window: _Window
    dimensions: Sequence[Dimension]
    is_along: bool = False  # the line, and not across it


def with_cross_section(charts: Picture, geometry: Geometry) -> Picture:
    """The picture with the geometry's drawing under it."""
    whole, details = _panels(geometry)
    heights = [charts.size[1], *([_WHOLE_INCHES] if whole else []), _DETAIL_INCHES]

    def paint(figure: Figure) -> None:
        charts.paint(figure)
        rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        _move_axes(figure, rows)
        if whole:
            _draw(figure.add_subplot(rows[1]), whole, geometry)
        places = rows[-1].subgridspec(1, len(details))
        for column, panel in enumerate(details):
            _draw(figure.add_subplot(places[column]), panel, geometry)
        figure.legend(handles=_materials(geometry), loc="outside lower center", ncols=4, frameon=False)

    return Picture(paint, (max(charts.size[0], _LEAST_WIDTH_INCHES), sum(heights) + 0.4), charts.title)


def _move_axes(figure: Figure, rows: GridSpec) -> None:
    """Move the grid of axes that fills the figure into the first of the rows."""
    places = [axes.get_subplotspec() for axes in figure.axes]
    assert places[0]
    grid = rows[0].subgridspec(*places[0].get_geometry()[:2])
    for axes, place in zip(figure.axes, places, strict=True):
        assert place
        axes.set_subplotspec(grid[place.num1])


def _panels(geometry: Geometry) -> tuple[_Panel | None, list[_Panel]]:
    """The whole line, and its details. Each dimension is marked once, in the closest view that holds it."""
    dimensions = dimensions_across(geometry)
    metal = metal_corners(geometry)
    if geometry.vias:
        return None, [_Panel("Cross-section, to scale", _around(metal, _DETAIL_ASPECT), dimensions)]

    heights = [each for each in dimensions if each.is_upright and not each.key.startswith("substrate")]
    close = _around(_signal_corners(geometry, heights), _DETAIL_ASPECT)
    widths = [each for each in dimensions if not each.is_upright]
    wide = _around([*metal, *_ends(heights), *_ends(widths)], _WHOLE_ASPECT)
    near = [each for each in dimensions if close.holds(each)]
    farther = [each for each in dimensions if each not in near and wide.holds(each)]
    deep = [each for each in dimensions if each not in near and each not in farther]

    details = [_Panel("The signal", close, near)]
    if geometry.shield:
        along = dimensions_along(geometry)
        window = _around(_ribbon_corners(geometry, along), _DETAIL_ASPECT)
        details.append(_Panel("Along the line", window, along, is_along=True))
    if deep:
        details.append(_Panel("The wafer", _around([*metal, *_ends(deep)], _DETAIL_ASPECT), deep))
    return _Panel("Cross-section, to scale", wide, farther), details


def _ends(dimensions: Iterable[Dimension]) -> list[complex]:
    return [point for dimension in dimensions for point in (dimension.start, dimension.end)]


def _signal_corners(geometry: Geometry, heights: Sequence[Dimension]) -> list[complex]:
    """Points that the close-up must hold: every height, and the signal with the cuts beside it."""
    top = metal_corners(geometry)[1].imag
    points = [*_ends(heights), 1j * top]
    edge = geometry.signal_edges[1]
    if geometry.kind == "cpw":  # it has no metal underneath, and its field reaches about this deep
        points.append(-1j * edge)
    height = np.ptp(np.imag(points))
    reach = max([edge, *(start for start, _ in geometry.ribbon_edges)])
    if 2 * reach > _FLATTEST_CLOSE_UP * height:
        return [*_ends(heights), complex(edge + height / 2, top)]
    return [*points, complex(-reach), complex(reach)]


def _ribbon_corners(geometry: Geometry, along: Sequence[Dimension]) -> list[complex]:
    """Points that the section along the line must hold: some ribbons, and the signal if they do not vanish under it."""
    shield = geometry.shield
    assert shield
    points = [*_ends(along), -shield.period - 1j * (shield.distance + 2 * shield.thickness)]
    if 2 * _DETAIL_ASPECT * shield.distance < _MOST_RIBBONS * shield.period:
        points.append(0.1j * shield.distance)
    return points


def _around(points: Sequence[complex], aspect: float) -> _Window:
    """The least window of that shape which holds the points with a margin."""
    x, y = np.real(points), np.imag(points)
    centre = complex(x.min() + x.max(), y.min() + y.max()) / 2
    half_height = max(1.1 * np.ptp(x) / aspect, 1.2 * np.ptp(y)) / 2
    half = complex(aspect * half_height, half_height)
    return _Window(centre - half, centre + half)


def _dielectrics(blocks: Iterable[Block]) -> Iterator[_Piece]:
    for block in blocks:
        yield _Piece(block.name, block.left, block.right, block.bottom, block.top)


def _pieces(geometry: Geometry) -> Iterator[_Piece]:
    """Everything at x >= 0 but round vias. Each piece covers those before it."""
    yield from _dielectrics(dielectric_blocks(geometry))
    strips, shield, substrate = geometry.strips, geometry.shield, geometry.substrate
    if strips is None:
        return
    if substrate and substrate.chuck and substrate.thickness:
        yield _Piece("chuck", 0.0, inf, -inf, substrate_top(geometry) - substrate.thickness)
    if len(strips.metal) > 1:
        yield _Piece("vias between metals", *geometry.signal_edges, 0.0, strips.thickness)
        if geometry.form.grounds:
            yield _Piece("vias between metals", *geometry.ground_edges, 0.0, strips.thickness)
    signals = len(modes_of(geometry)[0].volts)
    for bar in bars(geometry):
        shape = bar.shape
        yield _Piece("signal" if bar.net < signals else "ground", shape.left, shape.right, shape.bottom, shape.top)
    if shield:
        for edges in geometry.ribbon_edges:
            yield _Piece("ribbons", *edges, -shield.distance - shield.thickness, -shield.distance)


def _across(geometry: Geometry) -> Iterator[_Piece]:
    """The pieces on both sides of the centre."""
    for piece in _pieces(geometry):
        if piece.left == 0:
            yield piece._replace(left=-piece.right)
        else:
            yield piece
            yield piece._replace(left=-piece.right, right=-piece.left)


def _along(geometry: Geometry, window: _Window) -> Iterator[_Piece]:
    """The pieces that a cut along the signal's outer edge meets."""
    shield = geometry.shield
    assert shield
    x = geometry.signal_edges[1] * (1 - 1e-3)
    for piece in _pieces(geometry):
        if piece.name != "ribbons" and piece.left <= x <= piece.right:
            yield piece._replace(left=-inf, right=inf)
    first, last = (round(corner.real / shield.period) for corner in window)
    for start in shield.period * np.arange(first - 1, last + 1):
        yield _Piece(
            "ribbons", start, start + shield.ribbon_width, -shield.distance - shield.thickness, -shield.distance
        )


def _draw(axes: Axes, panel: _Panel, geometry: Geometry) -> None:
    low, high = (corner / _MICRON for corner in panel.window)
    for piece in _along(geometry, panel.window) if panel.is_along else _across(geometry):
        left, right = np.clip(np.array([piece.left, piece.right]) / _MICRON, low.real, high.real)
        bottom, top = np.clip(np.array([piece.bottom, piece.top]) / _MICRON, low.imag, high.imag)
        if left < right and bottom < top:
            # The outline keeps a sheet in sight that is thinner than a dot.
            style: dict[str, Any] = {"color": _COLOURS[piece.name], "linewidth": 0.3, "label": piece.name}
            axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, **style))
    vias = geometry.vias
    if vias:
        ring = 1j * vias.ring_radius * np.exp(2j * np.pi * np.arange(vias.count) / vias.count)
        for name, centre in [("signal", 0j), *(("ground", centre) for centre in ring / _MICRON)]:
            radius = vias.diameter / 2 / _MICRON
            axes.add_patch(Circle((centre.real, centre.imag), radius, color=_COLOURS[name], linewidth=0, label=name))
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal", xlabel=f"{panel.title} (µm)")
    axes.tick_params(labelsize=7)
    _mark(axes, panel, [each for each in panel.dimensions if each.is_upright], is_upright=True)
    _mark(axes, panel, [each for each in panel.dimensions if not each.is_upright], is_upright=False)


def _mark(axes: Axes, panel: _Panel, dimensions: Sequence[Dimension], *, is_upright: bool) -> None:
    """Mark each dimension, with a leader to its name: heights to the right of the panel, and widths above it."""
    places = np.array([panel.window.fraction(each.middle) for each in dimensions])
    wanted = places.imag if is_upright else places.real
    size = panel.window.high - panel.window.low
    longest = max((len(each.key) for each in dimensions), default=0)
    room = _NAME_HEIGHT if is_upright else _LETTER_WIDTH * longest * size.imag / size.real
    for dimension, place in zip(dimensions, _spread(wanted, room), strict=True):
        ends = np.array([dimension.start, dimension.end]) / _MICRON
        marker = "_" if is_upright else "|"
        axes.plot(ends.real, ends.imag, color=_MARK_COLOUR, linewidth=0.9, marker=marker, markersize=5)
        axes.annotate(
            f"{dimension.key}\n{format_length(float(f'{dimension.size:.4g}')).replace('um', 'µm')}",
            (ends.real.mean(), ends.imag.mean()),
            xytext=(1.04, place) if is_upright else (place, 1.06),
            textcoords="axes fraction",
            horizontalalignment="left" if is_upright else "center",
            verticalalignment="center" if is_upright else "bottom",
            fontsize=7,
            color=_MARK_COLOUR,
            arrowprops={
                "arrowstyle": "-",
                "color": _MARK_COLOUR,
                "linewidth": 0.35,
                "shrinkB": 0,
                "relpos": (0, 0.5) if is_upright else (0.5, 0),
            },
        )


def _spread(wanted: Real, room: float) -> Real:
    """Places in the same order as the wanted ones, at least `room` apart, and as near to them as that allows."""
    if not len(wanted):
        return wanted
    steps = room * np.arange(len(wanted))
    order = np.argsort(wanted, kind="stable")
    places = np.empty(len(wanted))
    places[order] = isotonic_regression(wanted[order] - steps).x + steps
    return places


def _materials(geometry: Geometry) -> list[Patch]:
    """The legend: each material that is drawn, with what the file says of it."""
    labels = {name: name for name in _COLOURS}
    for block in dielectric_blocks(geometry):
        labels[block.name] = f"{block.name}, εr {block.material.permittivity:.4g}"
    signal = geometry.strips or geometry.vias
    for name, table in (("signal", signal), ("ribbons", geometry.shield), ("substrate", geometry.substrate)):
        if table and table.conductivity:
            labels[name] += f", {table.conductivity:.3g} S/m".replace("e+0", "e")
    drawn = {piece.name for piece in _pieces(geometry)} | {"signal", "ground"}
    return [Patch(color=colour, label=labels[name]) for name, colour in _COLOURS.items() if name in drawn]
