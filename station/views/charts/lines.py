"""A line's Z0, eps_eff, loss and Q as charts."""

from collections.abc import Mapping

import numpy as np

from analysis.arrays import Mask
from analysis.lines.line import Line
from models.design.agreement import FIGURES
from models.solver.tolerance import Tolerance
from station.quantities import LINE_QUANTITIES
from station.views.charts.chart import MEASURED, Chart, Trace, chart_of

LINE_CHARTS = ("z0", "eps_eff", "loss_db_per_mm", "q")
_FORMULAS = {each.key: each.formula for each in LINE_QUANTITIES}
_LEAST_SPAN = 0.05


@np.errstate(all="ignore")
def line_chart(
    key: str,
    lines: Mapping[str, Line],
    *,
    model: Mapping[str, Line] | None = None,
    invalid: Mask | None = None,
    label: str = MEASURED,
    tolerance: Tolerance | None = None,
) -> Chart:
    """One quantity of a line, with a trace for each mode. `invalid` marks where the model does not hold."""
    formula = _FORMULAS[key]
    percents = dict(zip(FIGURES.values(), tolerance, strict=True)) if tolerance else {}
    traces = []
    for colour, (mode, line) in enumerate(lines.items()):
        trace = Trace(
            label=label if mode == "line" else mode,
            x=line.f_hz,
            y=formula(line),
            colour=colour,
            flagged=line.doubts != 0,
            model=formula(model[mode]) if model and mode in model else None,
            band=line.band95[key].real if key in line.band95 else None,
            invalid=invalid,
            tolerance=percents[key] / 100 if key in percents else None,
        )
        traces.append(trace)
    return chart_of(key, traces, least_span=_LEAST_SPAN)


def line_charts(
    lines: Mapping[str, Line],
    *,
    model: Mapping[str, Line] | None = None,
    invalid: Mask | None = None,
    label: str = MEASURED,
    tolerance: Tolerance | None = None,
) -> dict[str, Chart]:
    """The usual charts of a line, by key. One with no values, such as an unknown Z0, is left out."""
    charts = {
        key: line_chart(key, lines, model=model, invalid=invalid, label=label, tolerance=tolerance)
        for key in LINE_CHARTS
    }
    return {key: chart for key, chart in charts.items() if chart.has_values}
