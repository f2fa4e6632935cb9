"""A geometry's figures over its swept dimensions, with the geometry itself marked and invalid points hatched."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.arrays import Mask, Real
from analysis.errors import InputError
from models.design.sweeps import Axis, Chart
from models.geometry.geometry import Geometry, show
from models.geometry.tables import is_length
from station.quantities import quantity
from station.views.charts.chart import with_symbols
from station.views.pictures.charts import INVALID, cell_edges, hatch, hatch_style
from station.views.pictures.picture import Picture

_SINGLE = {key: quantity(key) for key in ("z0", "eps_eff", "loss_db_per_mm", "q")}
_COUPLED = {
    "z0": replace(quantity("z0"), label="Zc = √(Zeven Zodd)"),
    "k_c": replace(quantity("k_c"), label="|kC|"),
    "k_l": quantity("k_l"),
}
_MOST_COLUMNS = 6
_MARK_COLOUR = "#b3261e"


class _Layout(NamedTuple):
    """What becomes of each swept axis, by its place among them."""

    plotted: list[int]  # one for curves, two for contours
    across: list[int]  # each of its values has a column of panels


@dataclass(frozen=True)
class _Scale:
    """One axis of a panel, in the unit of its title."""

    title: str
    values: Real
    own: float | None  # the geometry's, if it has this key


def check_axes(axes: Sequence[Axis]) -> None:
    """Refuse a sweep that no picture can show, before it is computed."""
    layout = _layout(axes)
    has_too_many = len(layout.across) > 1 or any(len(axes[index].values) > _MOST_COLUMNS for index in layout.across)
    if not layout.plotted or has_too_many:
        raise InputError("a picture shows one or two swept numbers, and up to 6 values of one more key; or use --out")


def design_picture(chart: Chart, invalid: Mask, geometry: Geometry, title: str) -> Picture:
    """A panel for each figure, and a column of them for each value of a third key."""
    check_axes(chart.axes)
    figures = len(_COUPLED if geometry.coupled else _SINGLE)
    across = _layout(chart.axes).across
    if across:
        shape = (figures, len(chart.axes[across[0]].values))
    else:
        shape = (2, 2) if figures == 4 else (1, figures)
    paint = partial(_paint, chart=chart, invalid=invalid, geometry=geometry, shape=shape)
    return Picture(paint, (4.2 * shape[1], 3.2 * shape[0] + 0.8), title)


def _layout(axes: Sequence[Axis]) -> _Layout:
    swept = [index for index, axis in enumerate(axes) if len(axis.values) > 1]
    plotted = [index for index in swept if axes[index].is_numeric][:2]
    return _Layout(plotted, [index for index in swept if index not in plotted])


def _scale(axis: Axis, geometry: Geometry) -> _Scale:
    if axis.unit:
        title, size = axis.unit
    elif is_length(axis.key):
        title, size = f"{axis.key} (µm)", 1e-6
    else:
        unit = "Hz" if axis.key.endswith("stated_at") else "S/m" if axis.key.endswith("conductivity") else ""
        size, title = quantity(axis.key, unit).axis(axis.values)
    own = geometry.value(axis.key)
    return _Scale(title, np.array(axis.values) / size, None if own is None else own / size)


def _paint(figure: Figure, chart: Chart, invalid: Mask, geometry: Geometry, shape: tuple[int, int]) -> None:
    layout = _layout(chart.axes)
    scales = [_scale(chart.axes[index], geometry) for index in layout.plotted]
    varied = chart.axes[layout.across[0]] if layout.across else None
    columns = len(varied.values) if varied else 1
    shown = _COUPLED if geometry.coupled else _SINGLE
    panels = figure.subplots(*shape, squeeze=False).reshape(len(shown), columns)

    def by_column(values: Real) -> Real:
        """(columns, x) or (columns, x, y)."""
        order = [*layout.across, *layout.plotted]
        return np.moveaxis(values, order, range(len(order))).reshape(columns, *(len(each.values) for each in scales))

    is_marked = all(scale.own is not None for scale in scales)
    for row, (key, declared) in zip(panels, shown.items(), strict=True):
        grids = by_column(np.abs(chart.figures[key]))
        for column, panel in enumerate(row):
            title = with_symbols(declared.title)
            where = f"{varied.key} = {show(varied.key, varied.values[column])}" if varied else ""
            if len(scales) == 1:
                _draw_curve(panel, scales[0], grids[column], by_column(invalid)[column])
                panel.set(ylabel=title, title=where)
            else:
                _draw_contours(panel, scales, grids[column], by_column(invalid)[column])
                panel.set_title(f"{title}\n{where}".strip())
            if is_marked:
                _mark_geometry(panel, scales, is_own=_is_own_slice(chart, layout, column, geometry))
    _legend(figure, is_marked=is_marked, is_a_map=len(scales) == 2, has_invalid=bool(invalid.any()))


def _is_own_slice(chart: Chart, layout: _Layout, column: int, geometry: Geometry) -> bool:
    """Whether this column of panels has the geometry's own value of every key that is not on its axes."""
    for index, axis in enumerate(chart.axes):
        if index in layout.plotted:
            continue
        value = axis.values[column if index in layout.across else 0]
        own = geometry.value(axis.key)
        is_same = value == own if isinstance(value, str) or own is None else np.isclose(value, own, atol=0)
        if not is_same:
            return False
    return True


def _draw_curve(panel: Axes, scale: _Scale, values: Real, invalid: Mask) -> None:
    """Invalid points are pale, and no line joins them to the valid ones."""
    panel.plot(scale.values, np.where(invalid, np.nan, values), marker=".", color="C0")
    panel.plot(scale.values, np.where(invalid, values, np.nan), marker=".", color="C0", alpha=0.4)
    hatch(panel, scale.values, invalid, INVALID)
    panel.set_xlabel(scale.title)
    panel.grid(alpha=0.3)


def _draw_contours(panel: Axes, scales: Sequence[_Scale], values: Real, invalid: Mask) -> None:
    """Only valid points are drawn or interpolated between: an invalid one is often wild, and would bend the lines."""
    x, y = scales
    panel.set(xlabel=x.title, ylabel=y.title, xlim=x.values[[0, -1]], ylim=y.values[[0, -1]])
    _hatch_cells(panel, x.values, y.values, invalid)
    valid = np.ma.masked_where(invalid | ~np.isfinite(values), values).T
    if not valid.count():
        return

    levels = MaxNLocator(10).tick_values(*_span(valid.min(), valid.max()))
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.05, 0.7, len(levels) - 1)))
    scale: dict[str, Any] = {"cmap": colours, "norm": BoundaryNorm(levels, colours.N, clip=True)}
    # Each point first fills its own cell, which stays in sight where it has no valid neighbours.
    cells = panel.pcolormesh(cell_edges(x.values), cell_edges(y.values), valid, zorder=0.5, **scale)
    panel.contourf(x.values, y.values, valid, levels=levels, corner_mask=False, **scale)
    lines = panel.contour(x.values, y.values, valid, levels=levels, corner_mask=False, colors="black", linewidths=0.5)
    panel.figure.colorbar(cells, ax=panel, format="%g").add_lines(lines)


def _span(least: float, most: float) -> tuple[float, float]:
    """The ends of a scale of colours, which must differ."""
    if least < most:
        return least, most
    margin = 0.01 * abs(least) or 1.0
    return least - margin, most + margin


def _hatch_cells(panel: Axes, x: Real, y: Real, invalid: Mask) -> None:
    x_edges = cell_edges(x)
    y_edges = cell_edges(y)
    cells = []
    for i, j in np.argwhere(invalid):
        left, right = x_edges[i : i + 2]
        bottom, top = y_edges[j : j + 2]
        cells.append([(left, bottom), (right, bottom), (right, top), (left, top)])
    if cells:
        panel.add_collection(PolyCollection(cells, label=INVALID, zorder=2.5, **hatch_style(INVALID)), autolim=False)


def _mark_geometry(panel: Axes, scales: Sequence[_Scale], *, is_own: bool) -> None:
    """The axes widen to hold it. The mark is hollow, or dotted, where another key differs from the geometry's."""
    position = [scale.own for scale in scales if scale.own is not None]
    if len(position) == 1:
        panel.axvline(position[0], color=_MARK_COLOUR, linewidth=1, linestyle="-" if is_own else ":")
        return
    face = _MARK_COLOUR if is_own else "none"
    panel.plot(*position, "*", markersize=13, color=_MARK_COLOUR, markerfacecolor=face, clip_on=False, zorder=5)
    panel.set_xlim(_holding(scales[0].values, position[0]))
    panel.set_ylim(_holding(scales[1].values, position[1]))


def _holding(values: Real, own: float) -> tuple[float, float]:
    """The ends of an axis, moved out if need be so that `own` lies a little inside them."""
    margin = 0.04 * np.ptp([*values, own])
    return min(values[0], own - margin), max(values[-1], own + margin)


def _legend(figure: Figure, *, is_marked: bool, is_a_map: bool, has_invalid: bool) -> None:
    handles: list[Line2D | Patch] = []
    if is_marked and is_a_map:
        handles.append(Line2D([], [], linestyle="", marker="*", markersize=13, color=_MARK_COLOUR, label="this design"))
    elif is_marked:
        handles.append(Line2D([], [], color=_MARK_COLOUR, linewidth=1, label="this design"))
    if has_invalid:
        handles.append(Patch(label=f"impossible, against a rule, or {INVALID}", **hatch_style(INVALID)))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
