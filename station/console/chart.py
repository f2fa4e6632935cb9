"""What a plot shows, and the part of it that is in view. The terminal and an exported picture draw the same."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.arrays import Complex, Mask, Real
from analysis.time_domain.levels import Density
from station.console.scales import Scale

MODEL, FLAGGED, BAND = "o", "▒", "░"
_DB_RANGE = 100.0
_LEAST_POINTS = 4


@dataclass(frozen=True, eq=False)
class Trace:
    label: str
    x: Real  # rising
    y: Complex  # complex only on a Smith chart
    colour: int = 0
    flagged: Mask | None = None
    model: Complex | None = None
    band: Real | None = None  # half-width, at 95 %
    is_overlay: bool = False  # of another die

    def point(self, x: float) -> int:
        """The index of the nearest."""
        after = min(int(np.searchsorted(self.x, x)), len(self.x) - 1)
        return after - 1 if after and x - self.x[after - 1] <= self.x[after] - x else after


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    unit: str = ""
    traces: tuple[Trace, ...] = ()
    x_unit: str = "Hz"
    kind: Literal["lines", "smith", "density"] = "lines"
    density: Density | None = None
    z_ohm: float | None = None  # at a Smith chart's centre
    limits: tuple[tuple[float, float, bool], ...] = ()  # x, y, and whether it is a maximum
    caption: str = ""  # or why it is empty
    least_span: float = 0.0  # of y, relative to its size, so that noise does not fill the plot

    @property
    def is_empty(self) -> bool:
        return not self.traces and self.density is None

    @property
    def own(self) -> list[Trace]:
        return [trace for trace in self.traces if not trace.is_overlay]

    @property
    def x(self) -> Real:
        return self.traces[0].x

    def snapped(self, x: float) -> float:
        return float(self.x[self.traces[0].point(x)])


@dataclass(frozen=True)
class Viewport:
    span: tuple[float, float] | None = None  # None for all of it
    log_x: bool = False
    log_y: bool = False
    magnified: bool = False  # a Smith chart, until its traces fill it
    marker: float | None = None
    reference: float | None = None  # a second marker, that differences are counted from

    def x_scale(self, chart: Chart) -> Scale:
        is_log = self.log_x and chart.x[-1] > 0
        x = chart.x[np.searchsorted(chart.x, 0, "right") :] if is_log else chart.x
        low, high = float(x[0]), float(x[-1])
        if self.span and max(self.span[0], low) < min(self.span[1], high):
            low, high = max(self.span[0], low), min(self.span[1], high)
        return Scale(low, high, is_log) if high > low else Scale(low - (abs(low) or 1) / 10, low + (abs(low) or 1) / 10)

    def y_scale(self, chart: Chart) -> Scale:
        """Set by the trusted points in view and the model, so that a flagged spike does not flatten the rest."""
        scale, parts = self.x_scale(chart), []
        for trace in chart.traces:
            part = within(trace.x, scale)
            y, flagged = trace.y[part], None if trace.flagged is None else trace.flagged[part]
            kept = np.s_[:] if flagged is None or flagged.all() else ~flagged
            parts += [y[kept]] + ([] if trace.model is None else [trace.model[part]])
            if trace.band is not None and np.isfinite(band := trace.band[part][kept]).any():
                typical = float(np.median(band[np.isfinite(band)]))
                parts += [y[kept] - typical, y[kept] + typical]
        values = np.concatenate(parts)
        values = values[np.isfinite(values)]
        if self.log_y and chart.unit != "dB" and (positive := values[values > 0]).size:
            return Scale(float(positive.min()) / 1.1, float(positive.max()) * 1.1, True)
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        if chart.unit == "dB":
            low = max(low, high - _DB_RANGE)
        margin = max(0.06 * (high - low), (chart.least_span * abs(high) - (high - low)) / 2, 1e-6 * abs(high)) or 1.0
        return Scale(low - margin, high + margin)

    def marker_moved(self, chart: Chart, fraction: float) -> "Viewport":
        """By that share of the view, and at least to the next point. The view follows it."""
        scale, x = self.x_scale(chart), chart.x
        if self.marker is None:
            return self.marked(chart, scale.at(0.5))
        here = chart.traces[0].point(max(self.marker, scale.low) if scale.is_log else self.marker)
        there = chart.traces[0].point(scale.at(float(np.nan_to_num(scale.fraction(x[here]), neginf=0)) + fraction))
        there = int(np.clip(there if there != here else here + np.sign(fraction), 0, len(x) - 1))
        moved = replace(self, marker=float(x[there]))
        return moved if scale.low <= x[there] <= scale.high else moved.zoomed(chart, 1)

    def marked(self, chart: Chart, x: float) -> "Viewport":
        return replace(self, marker=chart.snapped(x))

    def at_extreme(self, chart: Chart, sign: int) -> "Viewport":
        """The marker on the first trace's highest (1) or lowest (-1) point in view."""
        trace = chart.traces[0]
        part = within(trace.x, self.x_scale(chart))
        y = np.abs(trace.y[part]) if chart.kind == "smith" else trace.y[part]
        return self if np.isnan(y).all() else replace(self, marker=float(trace.x[part][np.nanargmax(sign * y)]))

    def zoomed(self, chart: Chart, factor: float) -> "Viewport":
        """About the marker, or else the centre."""
        whole, now = replace(self, span=None).x_scale(chart), self.x_scale(chart)
        low, high = float(whole.fraction(now.low)), float(whole.fraction(now.high))
        centre = (low + high) / 2 if self.marker is None else float(np.nan_to_num(whole.fraction(self.marker)))
        width = (high - low) / factor
        if width >= 1 - 1e-9:
            return replace(self, span=None)
        start = min(max(centre - width / 2, 0), 1 - width)
        span = whole.at(start), whole.at(start + width)
        is_too_close = factor > 1 and len(chart.x[within(chart.x, Scale(*span))]) < _LEAST_POINTS
        return self if is_too_close else replace(self, span=span)


def within(x: Real, scale: Scale, spare: int = 0) -> slice:
    """The points in view, and `spare` more on each side."""
    first, stop = int(np.searchsorted(x, scale.low)), int(np.searchsorted(x, scale.high, "right"))
    return slice(max(first - spare, 0), stop + spare)
