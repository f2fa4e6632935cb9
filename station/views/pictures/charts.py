"""Charts on paper: curves with their models and bands, and hatching where they are not to be trusted."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.arrays import Mask, Real, true_runs
from analysis.text.literal import literal
from station.views.charts.chart import Chart, Trace
from station.views.charts.scales import best_unit, engineering
from station.views.charts.viewport import Viewport, within
from station.views.pictures.picture import PALETTE, Panel, Picture, side_by_side, tiled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLAGGED, INVALID = "flagged", "outside the model's validity"
_HATCHES = {FLAGGED: ("////", "0.6"), INVALID: ("\\\\\\\\", "#d9958f")}  # pattern and colour
_X_NAMES = {"Hz": "Frequency", "s": "Time", "m": "Distance"}
_WHOLE = Viewport()
_FEW_POINTS = 12  # up to which each gets a dot
_SMITH_CIRCLES = (0.2, 0.5, 1, 2, 5)


def chart_picture(charts: Iterable[Chart], title: str = "", viewports: Sequence[Viewport] = ()) -> Picture:
    """One figure with a panel for each chart. `viewports` zoom them, as in the console."""
    charts = list(charts)
    viewports = viewports or [_WHOLE] * len(charts)
    panels = [chart_panel(chart, viewport) for chart, viewport in zip(charts, viewports, strict=True)]
    if len(panels) <= 2:
        return side_by_side(panels, title)
    return tiled(panels, columns=2 if len(panels) == 4 else 3, title=title)


def chart_panel(chart: Chart, viewport: Viewport = _WHOLE) -> Panel:
    return partial(draw_chart, chart=chart, viewport=viewport)


def draw_chart(axes: "Axes", chart: Chart, viewport: Viewport = _WHOLE) -> None:
    """Draw a chart of any kind."""
    if chart.density:
        _draw_density(axes, chart)
    elif chart.kind == "smith":
        _draw_smith(axes, chart, viewport)
    elif chart.traces:
        _draw_curves(axes, chart, viewport)
    else:
        axes.axis("off")
        axes.set_title(literal(chart.title))
    if chart.caption:
        axes.set_title(f"{axes.get_title()}\n{literal(chart.caption)}".strip(), fontsize=8.5)


def hatch_style(reason: str) -> dict[str, Any]:
    """How a region is drawn that is FLAGGED or INVALID."""
    pattern, colour = _HATCHES[reason]
    return {"facecolor": "none", "edgecolor": colour, "hatch": pattern, "linewidth": 0}


def cell_edges(x: Real) -> Real:
    """The borders of each point's share of an axis: halfway to its neighbours."""
    return np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]


def hatch(axes: "Axes", x: Real, marked: Mask, reason: str) -> None:
    """Hatch each stretch of marked points over the whole height."""
    edges = cell_edges(x)
    spans = [(edges[first], edges[last + 1] - edges[first]) for first, last in true_runs(marked)]
    if spans:
        full_height = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=full_height, zorder=0, label=reason, **hatch_style(reason))


def legend(axes: "Axes", *, outside: bool = False) -> None:
    """A legend that names each label once, as it is written."""
    named = {}
    for artist in (*axes.lines, *axes.collections, *axes.patches):
        label = str(artist.get_label())
        if label and not label.startswith("_child"):  # matplotlib's name for what has none
            named[literal(label)] = artist
    if not named:
        return
    placing: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0.95, 1), "frameon": False} if outside else {}
    drawn = axes.legend(named.values(), ["."] * len(named), ncols=math.ceil(len(named) / 6), fontsize=7, **placing)
    for text, label in zip(drawn.get_texts(), named, strict=True):
        text.set_text(label)  # afterwards, as matplotlib drops a label that starts with an underscore


def _draw_curves(axes: "Axes", chart: Chart, viewport: Viewport) -> None:
    across = viewport.x_scale(chart)
    up = viewport.y_scale(chart)
    x_size, x_unit = best_unit(across.high, chart.x_unit)
    y_size, y_unit = best_unit(max(abs(up.low), abs(up.high)), chart.unit)

    for trace in chart.traces:
        _draw_trace(axes, trace, x_size, y_size)
        if viewport.marker is not None and not trace.is_overlay:
            point = trace.point(viewport.marker)
            reading = f"{engineering(trace.y[point], chart.unit)} at {engineering(trace.x[point], chart.x_unit, 6)}"
            position = (trace.x[point] / x_size, trace.y[point] / y_size)
            axes.plot(*position, "D", color=_colour(trace), markersize=4, label=reading)
    _name_models_and_bands(axes, chart)
    _hatch_traces(axes, chart, x_size)
    for mark in chart.limits:
        axes.plot(mark.x / x_size, mark.y / y_size, "v" if mark.is_maximum else "^", color="#b3261e", label="limit")
    for seam in chart.seams:
        axes.axvline(seam / x_size, color="0.4", linestyle=":", linewidth=1, label="seam")

    bounds = [up.low, up.high, *(mark.y for mark in chart.limits if abs(mark.y - up.at(0.5)) < 3 * (up.high - up.low))]
    edges = [] if up.is_log else _tolerances_in_view(chart, up.low, up.high)
    bounds += edges
    margin = 0.03 * np.ptp(bounds) if (chart.limits or edges) and not up.is_log else 0
    axes.set_xscale("log" if across.is_log else "linear")
    axes.set_yscale("log" if up.is_log else "linear")
    axes.set_xlim(across.low / x_size, across.high / x_size)
    axes.set_ylim((min(bounds) - margin) / y_size, (max(bounds) + margin) / y_size)
    axes.set_xlabel(f"{chart.x_name or _X_NAMES[chart.x_unit]} ({x_unit})")
    axes.set_ylabel(literal(f"{chart.title} ({y_unit})" if y_unit else chart.title))
    axes.grid(alpha=0.3)
    legend(axes)


def _draw_trace(axes: "Axes", trace: Trace, x_size: float, y_size: float) -> None:
    x = trace.x / x_size
    y = _finite(trace.y) / y_size
    colour = _colour(trace)
    style: dict[str, Any] = {"color": colour, "linewidth": 1.2, "zorder": _layer(trace)}
    if trace.is_points:
        style |= {"marker": "o", "markerfacecolor": "none", "linestyle": "none", "clip_on": False}
    elif len(x) <= _FEW_POINTS:
        style["marker"] = "."
    trusted = y
    if trace.flagged is not None and trace.flagged.any():  # pale, which shows whose the hatching is
        axes.plot(x, y, alpha=0.4, **style)
        trusted = np.where(trace.flagged, np.nan, y)
    axes.plot(x, trusted, label=_label(trace), **style)
    if trace.band is not None:
        half_width = _finite(trace.band) / y_size
        axes.fill_between(x, y - half_width, y + half_width, color=colour, alpha=0.22, linewidth=0)
    if trace.model is not None:
        axes.plot(x, _finite(trace.model) / y_size, "--", color=_darker(colour), linewidth=1, zorder=5)
    for edge in _tolerance_edges(trace):  # lines and not a shade, which would darken with every die
        axes.plot(x, edge / y_size, ":", color=_darker(colour), linewidth=0.9, zorder=5)


def _tolerance_edges(trace: Trace) -> list[Real]:
    """The lower and upper edge of the model's tolerance. It claims none where it is not valid."""
    if trace.model is None or trace.tolerance is None:
        return []
    valid = _finite(trace.model) if trace.invalid is None else np.where(trace.invalid, np.nan, trace.model)
    if np.isnan(valid).all():
        return []
    return [valid * (1 - trace.tolerance), valid * (1 + trace.tolerance)]


def _tolerances_in_view(chart: Chart, low: float, high: float) -> list[float]:
    """The extremes of the models' tolerances, over the points at which the models lie between `low` and `high`."""
    extremes = []
    for trace in chart.traces:
        for edge in _tolerance_edges(trace):
            assert trace.model is not None
            shown = edge[(low <= trace.model) & (trace.model <= high) & np.isfinite(edge)]
            if shown.size:
                extremes += [float(shown.min()), float(shown.max())]
    return extremes


def _name_models_and_bands(axes: "Axes", chart: Chart) -> None:
    """One entry in the legend stands for every trace's model, and one for every band."""
    if any(trace.model is not None for trace in chart.traces):
        axes.plot([], [], "--", color="0.15", linewidth=1, label="model")
    if any(_tolerance_edges(trace) for trace in chart.traces):
        axes.plot([], [], ":", color="0.15", linewidth=0.9, label="model's tolerance")
    if chart.kind == "lines" and any(trace.band is not None for trace in chart.traces):
        axes.fill_between([], [], [], color="0.4", alpha=0.25, linewidth=0, label="95 % band")


def _hatch_traces(axes: "Axes", chart: Chart, x_size: float) -> None:
    """Traces on one grid are hatched together."""
    marked: dict[tuple[str, bytes], Mask] = {}
    for trace in chart.own:
        for reason, points in ((FLAGGED, trace.flagged), (INVALID, trace.invalid)):
            if points is not None:
                key = (reason, np.asarray(trace.x, dtype=float).tobytes())
                marked[key] = points | marked.get(key, False)
    for (reason, grid), points in marked.items():
        hatch(axes, np.frombuffer(grid) / x_size, points, reason)


def _draw_smith(axes: "Axes", chart: Chart, viewport: Viewport) -> None:
    """A dot marks each trace's lowest frequency, and crosses its flagged points."""
    _draw_smith_grid(axes, chart.z_ohm)
    for trace in chart.traces:
        part = within(trace.x, viewport.x_scale(chart))
        colour = _colour(trace)
        locus = trace.y[part]
        flagged = np.zeros(len(locus), dtype=bool) if trace.flagged is None else trace.flagged[part]
        trusted = np.where(flagged, complex(np.nan, np.nan), locus)
        axes.plot(trusted.real, trusted.imag, color=colour, linewidth=1.2, label=_label(trace), zorder=_layer(trace))
        start = trusted[np.isfinite(trusted)][:1]
        axes.plot(start.real, start.imag, "o", color=colour, markersize=4)
        if flagged.any():
            axes.plot(locus[flagged].real, locus[flagged].imag, "x", color="0.55", markersize=3, label=FLAGGED)
        if trace.model is not None:
            model = trace.model[part]
            axes.plot(model.real, model.imag, "--", color=_darker(colour), linewidth=1, zorder=5)
    _name_models_and_bands(axes, chart)
    axes.set_title(f"{chart.title}, {chart.z_ohm:g} Ω" if chart.z_ohm else f"{chart.title}, normalised")
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    axes.axis("off")
    legend(axes, outside=True)


def _draw_smith_grid(axes: "Axes", z_ohm: float | None) -> None:
    """Circles of constant resistance and reactance: gamma = (z - 1) / (z + 1), for the normalised impedance z."""
    sweep = np.tan(np.linspace(-1.5707, 1.5707, 401))
    for value in (0, *_SMITH_CIRCLES):
        for z in (value + 1j * sweep, np.abs(sweep) + 1j * value, np.abs(sweep) - 1j * value):
            gamma = (z - 1) / (z + 1)
            axes.plot(gamma.real, gamma.imag, "0.82" if value else "0.5", linewidth=0.6, zorder=1)
    for value in _SMITH_CIRCLES:
        axes.text((value - 1) / (value + 1), 0.02, f"{value * (z_ohm or 1):g}", fontsize=6, color="0.45", ha="right")


def _draw_density(axes: "Axes", chart: Chart) -> None:
    density = chart.density
    assert density is not None
    seconds, x_unit = best_unit(density.time_s[-1], "s")
    volts, y_unit = best_unit(np.abs(density.volts).max(), "V")
    counts = np.ma.masked_equal(density.counts, 0)
    axes.pcolormesh(
        density.time_s / seconds, density.volts / volts, counts, norm="log", cmap="viridis_r", rasterized=True
    )
    axes.set(xlabel=f"Time ({x_unit})", ylabel=f"Voltage ({y_unit})", title=literal(chart.title))


def _finite(values: Real) -> Real:
    return np.where(np.isfinite(values), values, np.nan)


def _label(trace: Trace) -> str:
    return "other dies" if trace.colour < 0 else trace.label


def _colour(trace: Trace) -> str:
    if trace.shade is not None:
        from matplotlib import colormaps, colors

        return colors.to_hex(colormaps["viridis"](0.9 * trace.shade))  # its yellow end is too pale for a line
    return "#c4c9d0" if trace.colour < 0 else PALETTE[trace.colour % len(PALETTE)]


def _darker(colour: str) -> str:
    """For a model, which would vanish on a measurement of its own colour that agrees with it."""
    return "#" + "".join(f"{channel // 3:02x}" for channel in bytes.fromhex(colour[1:]))


def _layer(trace: Trace) -> float:
    """The die in view lies on top of the others, and its first trace on top of its later ones."""
    if trace.colour < 0:
        return 2
    return 3 if trace.is_overlay else 4 + 1 / (2 + trace.colour)
