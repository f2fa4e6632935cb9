"""One titled plot of measured traces, with the model on top."""

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Static
from textual_plot import HiResMode, NumericAxisFormatter, PlotWidget

from analysis.arrays import Real, true_runs
from station.console.traces import Trace

_COLOURS = ("#3fa7ff", "#ff9f40", "#4cc98a", "#d984e8")
_FLAGGED = "#777777"
_MODEL_MARKER = "o"
_FLOOR_DB = -60.0


class _FewTicks(NumericAxisFormatter):
    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        return super().get_ticks(min_, max_, min(max_ticks, 5))


class Plot(Vertical):
    def __init__(self, name: str, title: str) -> None:
        super().__init__(id=f"plot-{name}")
        self._title, self._is_db = title, name == "s"
        self.traces: list[Trace] = []

    def compose(self) -> ComposeResult:
        canvas = PlotWidget(allow_pan_and_zoom=False)
        canvas.can_focus = False
        yield canvas
        yield Static(markup=False)

    def on_mount(self) -> None:
        canvas = self.query_one(PlotWidget)
        canvas.margin_top, canvas.margin_bottom, canvas.margin_left = 0, 1, 7
        canvas.set_x_formatter(_FewTicks())
        canvas.set_y_formatter(_FewTicks())
        self.show([], "Nothing is measured yet")

    def show(self, traces: list[Trace], why_empty: str, is_raw: bool = False) -> None:
        self.traces = traces = [trace for trace in traces if np.isfinite(trace.values).any()]
        canvas, message = self.query_one(PlotWidget), self.query_children(Static).first()
        canvas.display, message.display = bool(traces), not traces
        message.update(why_empty)
        self.border_title = f"{'RAW ' * (is_raw and bool(traces))}{self._title}"
        self.border_subtitle = _legend(traces)
        if not traces:
            return
        low, high = self._limits(traces)
        canvas.clear()
        canvas.set_ylimits(low, high)
        canvas.set_xlimits(0 if traces[0].ghz[0] < 0.1 * traces[0].ghz[-1] else None, None)
        for trace, colour in reversed(list(zip(traces, _COLOURS, strict=False))):
            values = np.clip(trace.values, low, high)
            inside = (values == trace.values) | trace.trusted
            for drawn, style in ((~trace.trusted & inside, _FLAGGED), (trace.trusted, colour)):
                for first, last in true_runs(drawn & np.isfinite(values)):
                    points = [first, *range(first, last + 1)]  # the first twice, so that a lone point shows
                    canvas.plot(trace.ghz[points], values[points], style, HiResMode.BRAILLE)
        for trace, colour in zip(traces, _COLOURS, strict=False):
            if trace.model is not None:
                ghz, model = trace.model
                inside = (model > low) & (model < high)
                canvas.scatter(ghz[inside], model[inside], _MODEL_MARKER, f"bold {colour}")

    def _limits(self, traces: list[Trace]) -> tuple[float, float]:
        """Set by the trusted points and the model, so that a flagged spike does not flatten the rest."""
        values: Real = np.concatenate(
            [trace.values[trace.trusted] if trace.trusted.any() else trace.values for trace in traces]
        )
        values = np.concatenate([values, *(trace.model[1] for trace in traces if trace.model is not None)])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        if self._is_db:
            return max(low, min(high, 0) + _FLOOR_DB) - 1, max(high, 0) + 1
        margin = max(0.08 * (high - low), 0.03 * abs(high), 1e-9)
        return low - margin, high + margin


def _legend(traces: list[Trace]) -> Text:
    parts = [Text(f"─{trace.label}", colour) for trace, colour in zip(traces, _COLOURS, strict=False)]
    if any(trace.model is not None for trace in traces):
        parts.append(Text(f"{_MODEL_MARKER} model"))
    if any(not trace.trusted.all() for trace in traces):
        parts.append(Text("─flagged", _FLAGGED))
    return Text(" ").join(parts)
