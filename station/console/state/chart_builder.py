"""Making the charts that the operator asks for. This runs on a worker, never on the screen's thread."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from analysis.doubts import describe_doubts
from models.design.comparison import Deviation, deviations, predict_on
from station.acquire.events import Swept
from station.console.graphics.cells import thinned
from station.console.state.result_cache import Entry, ResultCache
from station.console.state.time_charts import studied_charts, time_charts
from station.pipeline.result import Result
from station.pipeline.summary import Summary
from station.plans.places import die_label
from station.plans.structures import Subject
from station.quantities.formatting import age
from station.views.charts.chart import Chart, Trace, flagged_throughout
from station.views.charts.results import frequency_charts, is_raw, trace_sets

_OVERLAY_STEPS = 1000
_FIRST_PIN_COLOUR = 4
_GREY = -1  # the colour of one of many overlays


@dataclass(frozen=True)
class ChartRequest:
    """Which result is to be charted, and how."""

    source: Entry | Swept
    trace_set: str = ""
    residual: bool = False
    pinned: tuple[Entry, ...] = ()  # each in a colour of its own
    others: tuple[Entry, ...] = ()  # in grey
    changes: tuple[tuple[str, float], ...] | None = None  # to the model's geometry
    in_time: bool = False
    rate: float | None = None  # of a predicted eye

    @property
    def swept(self) -> Swept | None:
        """The live sweep, if that is the source."""
        return self.source if isinstance(self.source, Swept) else None

    @property
    def structure(self) -> str:
        return self.source.raw.structure if isinstance(self.source, Swept) else self.source.summary.structure


@dataclass(frozen=True, eq=False)
class ChartSet:
    """A result with its charts, as one request asked for them."""

    request: ChartRequest
    result: Result
    summary: Summary
    charts: dict[str, Chart]
    trace_sets: list[str]
    trace_set: str
    notes: list[str]
    warnings: list[str] = field(default_factory=list)  # of the changed model, or of the time domain
    deviations: dict[str, dict[str, Deviation]] = field(default_factory=dict)  # by mode

    @property
    def name(self) -> str:
        return f"{self.summary.label} on die {die_label(self.summary.die)}"

    @property
    def title(self) -> str:
        return f"LIVE {self.name}" if self.request.swept else self.name


class _Overlay(NamedTuple):
    """Another result, as it is drawn under the one in view."""

    entry: Entry
    trace_set: str
    residual: bool


class ChartBuilder:
    """Makes chart sets. It remembers the overlays' thinned traces, so stepping through dies does not load them all."""

    def __init__(self, cache: ResultCache) -> None:
        self.cache = cache
        self._overlays: dict[_Overlay, dict[str, list[Trace]]] = {}  # the traces, by chart

    def prepare(self, request: ChartRequest) -> ChartSet:
        source = request.source
        result = source.result if isinstance(source, Swept) else self.cache.result(source)
        summary = Summary.of(result)
        choices = trace_sets(result)
        chosen = request.trace_set if request.trace_set in choices else choices[0]

        warnings: list[str] = []
        from_model = {}
        subject = self.cache.recipe.subjects.get(result.structure)
        if request.changes is not None and result.model and subject:
            result, warnings = _with_changes(result, subject, dict(request.changes))
            from_model = {mode: deviations(line, result.model[mode]) for mode, line in result.lines.items()}
        if request.in_time:
            charts, warnings = time_charts(result, chosen, request.rate)
            charts = _flagged_if_suspect(charts, result)
        else:
            charts = self._overlaid(_charts(result, chosen, request.residual), request, chosen)
        return ChartSet(
            request=request,
            result=result,
            summary=summary,
            charts=charts,
            trace_sets=choices,
            trace_set=chosen,
            notes=_notes(result),
            warnings=warnings,
            deviations=from_model,
        )

    def _overlaid(self, charts: dict[str, Chart], request: ChartRequest, chosen: str) -> dict[str, Chart]:
        colours = dict.fromkeys(request.others, _GREY)
        for place, entry in enumerate(request.pinned):
            colours[entry] = _FIRST_PIN_COLOUR + place
        pinned_first = sorted(colours, key=lambda entry: colours[entry] == _GREY)
        wanted = [_Overlay(entry, chosen, request.residual) for entry in pinned_first]
        self._overlays = {each: self._overlays.get(each) or self._thinned_traces(each) for each in wanted}

        for name, chart in charts.items():
            if not chart.traces:
                continue
            traces = list(chart.traces)
            for overlay, by_chart in self._overlays.items():
                if overlay.entry is not request.source:
                    traces += [replace(trace, colour=colours[overlay.entry]) for trace in by_chart.get(name, ())]
            charts[name] = replace(chart, traces=tuple(traces))
        return charts

    def _thinned_traces(self, overlay: _Overlay) -> dict[str, list[Trace]]:
        result = self.cache.result(overlay.entry)
        if is_raw(result) or overlay.trace_set not in trace_sets(result):
            return {}
        summary = overlay.entry.summary
        label = f"{summary.label} {die_label(summary.die)}"
        charts = _charts(result, overlay.trace_set, overlay.residual)
        return {name: [_as_overlay(trace, label) for trace in chart.traces] for name, chart in charts.items()}


def _charts(result: Result, chosen: str, residual: bool) -> dict[str, Chart]:
    charts = {} if result.waveform else frequency_charts(result, chosen, residual)
    return _flagged_if_suspect(charts | studied_charts(result), result)


def _flagged_if_suspect(charts: dict[str, Chart], result: Result) -> dict[str, Chart]:
    if not result.suspect:
        return charts
    return {name: flagged_throughout(chart) for name, chart in charts.items()}


def _as_overlay(trace: Trace, label: str) -> Trace:
    """A small copy of the trace. It leaves out the flagged points, for which an overlay has no mark."""
    x = trace.x
    y = trace.y if trace.flagged is None else np.where(trace.flagged, np.nan, trace.y)
    if np.iscomplexobj(y):
        step = len(x) // (4 * _OVERLAY_STEPS) + 1
        return Trace(label, x[::step].copy(), y[::step].copy(), is_overlay=True)
    places = np.linspace(0, _OVERLAY_STEPS, len(x))
    kept_places, y = thinned(places, y)
    return Trace(label, np.interp(kept_places, places, x), y.copy(), is_overlay=True)


def _with_changes(result: Result, subject: Subject, changes: dict[str, float]) -> tuple[Result, list[str]]:
    """The result with the model of a changed geometry, and that model's warnings."""
    assert subject.geometry
    geometry = subject.geometry.changed(changes) if changes else subject.geometry
    prediction = predict_on(geometry, result.f_hz)
    z_ohm = result.reference.z_ohm
    model_s = None
    if result.model_s is not None and subject.length and z_ohm:
        model_s = prediction.s(subject.length, z_ohm)
    return replace(result, model=prediction.lines, model_s=model_s), list(prediction.warnings)


def _notes(result: Result) -> list[str]:
    notes = [f"? {sentence}" for sentence in describe_doubts(result.f_hz, result.all_doubts)]
    notes += result.reference.sentences()[:2]
    if result.calibration_age_s is not None:
        notes.append(f"Calibrated {age(result.calibration_age_s)} before")
    return notes + result.evidence
