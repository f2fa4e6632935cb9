"""What a plot shows. The terminal and an exported picture draw the same record."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from analysis.arrays import Complex, Mask, Real
from analysis.time_domain.levels import Density
from station.quantities import quantity

MEASURED, MODELLED = "measured", "model"  # the labels of a trace that needs no other
_SYMBOLS = {"ohm": "Ω", "deg": "°", "um": "µm"}
_MOST_NAMED = 8  # traces in one chart, beyond which the colours would repeat


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve, with its model, its 95 % band and the points that are not to be trusted."""

    label: str
    x: Real  # rising
    y: Complex  # complex only on a Smith chart
    colour: int = 0  # its place in the palette; negative for one of many overlays
    flagged: Mask | None = None
    model: Complex | None = None
    band: Real | None = None  # half-width, at 95 %
    is_overlay: bool = False  # of another die
    invalid: Mask | None = None  # where the model is outside its validity
    shade: float | None = None  # its place from 0 to 1 in a long series, which a picture colours by this
    tolerance: float | None = None  # of the model where it is valid, as a share of it
    is_points: bool = False  # a picture draws rings, and no line between them

    def point(self, x: float) -> int:
        """The index of the point nearest to `x`."""
        after = min(int(np.searchsorted(self.x, x)), len(self.x) - 1)
        if after > 0 and x - self.x[after - 1] <= self.x[after] - x:
            return after - 1
        return after


class LimitMark(NamedTuple):
    """One bound of a limit, at its frequency."""

    x: float
    y: float
    is_maximum: bool


@dataclass(frozen=True, eq=False)
class Chart:
    """One panel: curves over frequency or time, a Smith chart, or the density of an eye."""

    title: str
    unit: str = ""
    traces: tuple[Trace, ...] = ()
    x_unit: str = "Hz"
    x_name: str = ""  # by default "Frequency" or "Time", after the unit
    kind: Literal["lines", "smith", "density"] = "lines"
    density: Density | None = None
    z_ohm: float | None = None  # at a Smith chart's centre
    limits: tuple[LimitMark, ...] = ()
    caption: str = ""  # or why it is empty
    least_span: float = 0.0  # of y, relative to its size, so that noise does not fill the plot
    y_range: tuple[float, float] | None = None  # of the whole chart, where its values would set a poor one
    seams: tuple[float, ...] = ()  # where two bands are joined

    @property
    def is_empty(self) -> bool:
        return not self.traces and self.density is None

    @property
    def has_values(self) -> bool:
        return any(np.isfinite(trace.y).any() for trace in self.traces)

    @property
    def own(self) -> list[Trace]:
        """The traces that are not overlays."""
        return [trace for trace in self.traces if not trace.is_overlay]

    @property
    def x(self) -> Real:
        return self.traces[0].x

    def snapped(self, x: float) -> float:
        """The measured point nearest to `x`."""
        return float(self.x[self.traces[0].point(x)])


def with_symbols(text: str) -> str:
    """A unit or an axis title as it is printed in a picture: "Z0 (ohm)" becomes "Z0 (Ω)"."""
    label, bracket, unit = text.rpartition("(")
    for word, symbol in _SYMBOLS.items():
        unit = unit.replace(word, symbol)
    return label + bracket + unit


def chart_of(
    key: str, traces: Sequence[Trace], *, x_unit: str = "Hz", limits: Sequence[LimitMark] = (), least_span: float = 0.0
) -> Chart:
    """A chart of a declared quantity."""
    declared = quantity(key)
    return Chart(
        declared.label,
        with_symbols(declared.unit),
        tuple(traces),
        x_unit=x_unit,
        limits=tuple(limits),
        least_span=least_span,
    )


def flagged_throughout(chart: Chart) -> Chart:
    """The chart with every point flagged, as for a sweep that was taken while the bench had drifted."""
    traces = [replace(trace, flagged=np.ones(len(trace.x), dtype=bool)) for trace in chart.traces]
    return replace(chart, traces=tuple(traces))


def overlaid(
    sources: Mapping[str, Mapping[str, Chart]], plural: str = "files", kinds: Mapping[str, str] | None = None
) -> dict[str, Chart]:
    """The charts of several files or dies on shared axes. `sources` holds each one's charts, by name.

    Where there are too many to name, those of one kind share a colour: `kinds` gives each source's, such as its
    temperature. Without kinds, the sources are a series, like biases, and run through a scale of colours.
    """
    keys = dict.fromkeys(key for charts in sources.values() for key in charts)
    merged = {}
    for key in keys:
        having = {name: charts[key] for name, charts in sources.items() if key in charts}
        first = next(iter(having.values()))
        if len(sources) == 1:
            traces = first.traces
        elif sum(len(chart.traces) for chart in having.values()) <= _MOST_NAMED:
            traces = _each_named(having)
        elif kinds and len(set(kinds.values())) * len(first.traces) <= _MOST_NAMED:
            traces = _by_kind(having, kinds, plural)
        elif all(len(chart.traces) == 1 for chart in having.values()):
            traces = _as_a_series(having)
        else:
            traces = _by_kind(having, dict.fromkeys(having, ""), plural)
        merged[key] = replace(first, traces=traces)
    return merged


def _each_named(charts: Mapping[str, Chart]) -> tuple[Trace, ...]:
    traces: list[Trace] = []
    for name, chart in charts.items():
        for trace in chart.traces:
            label = name if trace.label in (MEASURED, MODELLED) else f"{name}, {trace.label}"
            traces.append(replace(trace, label=label, colour=len(traces)))
    return tuple(traces)


def _by_kind(charts: Mapping[str, Chart], kinds: Mapping[str, str], plural: str) -> tuple[Trace, ...]:
    counts = Counter(kinds[name] for name in charts)
    colours: dict[str, int] = {}
    traces = []
    for name, chart in charts.items():
        kind = kinds[name]
        for trace in chart.traces:
            own = "" if kind and trace.label in (MEASURED, MODELLED) else trace.label
            label = ", ".join(word for word in (kind, own, f"{counts[kind]} {plural}") if word)
            traces.append(replace(trace, label=label, colour=colours.setdefault(label, len(colours))))
    return tuple(traces)


def _as_a_series(charts: Mapping[str, Chart]) -> tuple[Trace, ...]:
    """The legend names the first, the middle one and the last."""
    last = len(charts) - 1
    traces = []
    for place, (name, chart) in enumerate(charts.items()):
        label = f"{name} ({place + 1} of {len(charts)})" if place in (0, last // 2, last) else ""
        traces.append(replace(chart.traces[0], label=label, shade=place / last))
    return tuple(traces)
