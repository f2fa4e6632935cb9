"""One result of a run as charts over frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.lines.modes import MODES, split_modes
from models.solver.tolerance import tolerance_of
from station.pipeline.result import Result
from station.quantities.lines import mode_prefix
from station.views.charts.chart import MEASURED, Chart, LimitMark, Trace, chart_of
from station.views.charts.lines import LINE_CHARTS, line_chart
from station.views.charts.networks import Waves

_ONLY_REFLECTIONS = "It shows reflections; t chooses other traces"
_MODE_LETTERS = {"even": "cc", "odd": "dd"}
_MODE_IMPEDANCE = {"even": 0.5, "odd": 2.0}  # of the single-ended reference
_BEFORE_PHASE = 4  # charts, which is as many as fit on the wafer page


def is_raw(result: Result) -> bool:
    """Whether it holds the instrument's data, as it could not be corrected."""
    return bool(result.waiting or result.error)


def trace_sets(result: Result) -> list[str]:
    """The choices of which S-parameters and modes to show; the usual one first."""
    s = result.circuit.measured.s if result.circuit else result.s
    ports = s.shape[-1]
    driven = [f"port {port}" for port in range(1, ports + 1)]
    if ports == 2:
        return [*driven, "S21", "S11"]
    if ports != 4:
        return driven or [""]
    if result.circuit and result.circuit.circuit.kind == "dc-blocker":  # it is balanced, so the odd mode comes first
        return [*reversed(MODES), *driven]
    return [driven[0], *MODES, *driven[1:]]


@np.errstate(all="ignore")
def frequency_charts(result: Result, chosen: str = "", residual: bool = False) -> dict[str, Chart]:
    """Every chart of a result by name, the most telling first.

    `chosen` is one of `trace_sets`. With `residual`, each chart shows the measurement less its model.
    """
    chosen = chosen or trace_sets(result)[0]
    magnitude, phase, smith = _wave_charts(result, chosen)
    main = {"magnitude": magnitude}
    if result.lines:
        main |= {key: _line_chart(result, key, chosen) for key in LINE_CHARTS}
    if result.circuit:
        main |= {key: _merit_chart(result, key) for key in result.circuit.figures}

    filled = [name for name, chart in main.items() if chart.has_values]
    charts = {name: main[name] for name in filled[:_BEFORE_PHASE]}
    charts |= {"phase": phase, "smith": smith}
    charts |= {name: main[name] for name in filled[_BEFORE_PHASE:]}
    charts |= {name: _why_empty(name, chart) for name, chart in main.items() if name not in filled}

    seams = tuple(seam.f_hz for seam in result.seams)
    for name, chart in charts.items():
        if residual:
            chart = _residual(name, chart)
        if is_raw(result):
            chart = replace(chart, title=f"RAW {chart.title}")
        charts[name] = replace(chart, seams=seams)
    return charts


def _why_empty(name: str, chart: Chart) -> Chart:
    why = "TRL does not give Z0, and no source is stated" if name == "z0" else "No point has a finite value"
    return Chart(chart.title, chart.unit, caption=why)


def _waves(result: Result, chosen: str) -> Waves:
    """A circuit goes by its own port numbers and impedance."""
    waves = Waves(
        result.f_hz,
        result.s,
        flagged=result.doubts != 0,
        model=result.model_s,
        band95=result.band95,
        invalid=result.outside_validity,
    )
    if result.circuit:
        s = result.circuit.measured.s
        is_as_measured = s.shape == result.s.shape and np.allclose(s, result.s, equal_nan=True)
        waves = replace(
            waves,
            s=s,
            model=result.circuit.model.s,
            flagged=result.circuit.doubts != 0,
            band95=result.band95 if is_as_measured else {},
        )
    if chosen in MODES:
        which = MODES.index(chosen)
        model = None if waves.model is None else split_modes(waves.model)[which]
        waves = replace(
            waves, s=split_modes(waves.s)[which], model=model, band95={}, prefix=f"S{_MODE_LETTERS[chosen]}"
        )
    return waves


def _wave_charts(result: Result, chosen: str) -> tuple[Chart, Chart, Chart]:
    """Magnitude, phase and the Smith chart."""
    waves = _waves(result, chosen)
    entries = waves.entries()
    if chosen.startswith("port"):
        entries = waves.entries(int(chosen.removeprefix("port ")))
    elif chosen.startswith("S"):
        entries = [(int(chosen[1]), int(chosen[2]))]

    z_ohm = None if result.circuit else result.reference.z_ohm
    if z_ohm and chosen in MODES:
        z_ohm *= _MODE_IMPEDANCE[chosen]
    smith = waves.smith(z_ohm, entries)
    if not smith.traces:
        smith = replace(smith, caption=_ONLY_REFLECTIONS)

    magnitude = waves.magnitude(entries)
    limits = _limits(result, [f"{trace.label.lower()}_db" for trace in magnitude.traces])
    return replace(magnitude, limits=limits), waves.phase(entries), smith


def _line_chart(result: Result, key: str, chosen: str) -> Chart:
    tolerance = tolerance_of(result.geometry) if result.geometry else None
    chart = line_chart(key, result.lines, model=result.model, invalid=result.outside_validity, tolerance=tolerance)
    modes = list(result.lines)
    if chosen in modes:
        chart = replace(chart, traces=(chart.traces[modes.index(chosen)],))
        modes = [chosen]
    return replace(chart, limits=_limits(result, [mode_prefix(mode) + key for mode in modes]))


def _merit_chart(result: Result, key: str) -> Chart:
    circuit = result.circuit
    assert circuit is not None
    trace = Trace(
        MEASURED, result.f_hz, circuit.figures[key], flagged=circuit.doubts != 0, model=circuit.model_figures[key]
    )
    return chart_of(key, [trace], limits=_limits(result, [key]))


def _limits(result: Result, keys: Sequence[str]) -> tuple[LimitMark, ...]:
    marks = []
    for limit in result.limits:
        if limit.at is None or limit.figure not in keys:
            continue
        if limit.min is not None:
            marks.append(LimitMark(limit.at, limit.min, is_maximum=False))
        if limit.max is not None:
            marks.append(LimitMark(limit.at, limit.max, is_maximum=True))
    return tuple(marks)


def _residual(name: str, chart: Chart) -> Chart:
    """The measurement less its model: line parameters in percent, phases wrapped, a Smith chart as the distance."""
    traces = []
    for trace in chart.traces:
        if trace.model is None:
            continue
        difference = trace.y - trace.model
        band = trace.band
        if name in LINE_CHARTS:
            difference = 100 * difference / trace.model
            band = None if band is None else 100 * band / np.abs(trace.model)
        elif name == "smith":
            difference = np.abs(difference)
        elif chart.unit == "°":
            difference = (difference + 180) % 360 - 180
        traces.append(replace(trace, y=difference, band=band, model=None))

    title = "|S − model|" if name == "smith" else f"{chart.title} − model"
    unit = "%" if name in LINE_CHARTS else chart.unit
    if not traces:
        return Chart(title, unit, caption=chart.caption or "This has no model, so it has no residual")
    return Chart(title, unit, tuple(traces))
