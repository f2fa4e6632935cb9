"""The result in view, in words and numbers."""

import math
from typing import NamedTuple

from rich.text import Text

from analysis.lines.modes import MODES
from analysis.text.units import format_frequency
from station.console.state.chart_builder import ChartSet
from station.console.state.overview import VERDICT_STYLES
from station.console.widgets.lines import row, say
from station.pipeline.summary import Summary
from station.quantities import quantity
from station.quantities.circuits import VS_MODEL
from station.quantities.lines import LINE_QUANTITIES, MODEL_ERRORS, mode_prefix
from station.quantities.networks import S_ERROR
from station.views.charts.chart import with_symbols

_MINOR = ("s12_db", "s22_db", "imbalance_db")  # left out for room; the map can still show them
_AGAINST_COLUMNS = 7


class _Figure(NamedTuple):
    """One line of the table. One without a value is a heading."""

    label: str
    value: str = ""
    against_model: str = ""
    band: str = ""  # the half-width of its 95 % band


def details(shown: ChartSet, remarks: list[str], width: int) -> list[Text]:
    """The verdict with its main reason, the operator's `remarks`, the figures, and then whatever else is to be said."""
    summary = shown.summary
    style = VERDICT_STYLES[summary.verdict]
    figures = _figures(summary)
    heading = row((summary.verdict.upper(), style))
    if summary.is_marginal:
        heading.append(", marginal", "warn")
    if figures and summary.f_hz > 0:
        heading.append(f" at {format_frequency(summary.f_hz)}")
    has_model = any(each.against_model for each in figures)
    if has_model:
        heading.append("vs model".rjust(width - heading.cell_len), "muted")

    reasons = [say((remark, style)) for remark in summary.remarks]
    lines = [heading, *reasons[:1]]
    lines += [say((remark, "italic")) for remark in remarks]
    for figure in figures:
        lines += _lines_of(figure, width, has_model)
    lines += reasons[1:]
    lines += [say((note, "muted")) for note in shown.notes if note.removeprefix("? ") not in summary.remarks]
    return lines


def _lines_of(figure: _Figure, width: int, has_model: bool) -> list[Text]:
    """One line; or where that would cut anything short, the label on a line of its own."""
    label, value, against, band = figure
    if not value:
        return [row((label, "muted"))]
    needed = len(label) + 1 + len(value)
    if against or (has_model and needed + _AGAINST_COLUMNS <= width):
        against = f" {against}".rjust(_AGAINST_COLUMNS)
    lines = []
    if band and len(value) + len(band) + 2 + len(against) <= width:
        value = f"{value} ±{band}"
        needed += len(band) + 2
    if needed + len(against) > width:
        lines.append(say(label))
        label = ""
    lines.append(row(label, (value.rjust(width - len(label) - len(against)), "bold"), (against, "muted")))
    return lines


def _figures(summary: Summary) -> list[_Figure]:
    """A single line's own figures come first. Those of a coupled line's modes follow the network's."""
    studies = tuple(name.partition(".")[0] + "." for name in summary.findings)
    figures = _of_a_mode(summary, "line")
    for key in summary.merits:
        figures.append(_figure(summary, key, against_model=f"{summary.figures[key + VS_MODEL]:+.2f}"))
    for key in summary.figures:
        if not key.startswith(studies) and _is_telling(summary, key):
            figures.append(_figure(summary, key))
    for key in summary.figures:
        if key.startswith(studies) and _is_known(summary, key):
            figures.append(_figure(summary, key))
    for mode in MODES:
        of_mode = _of_a_mode(summary, mode)
        if of_mode:
            figures += [_Figure(f"{mode.capitalize()} mode"), *of_mode]
    return figures


def _is_telling(summary: Summary, key: str) -> bool:
    """Whether a figure is listed: a circuit's bandwidths, or any other network's main levels and phases."""
    if key == S_ERROR.key:
        return True
    if summary.merits:
        return key.endswith("_percent")
    return key.endswith(("_db", "_deg")) and key not in _MINOR


def _of_a_mode(summary: Summary, mode: str) -> list[_Figure]:
    prefix = mode_prefix(mode)
    figures = []
    for declared in LINE_QUANTITIES:
        if not _is_known(summary, prefix + declared.key):
            continue
        against = ""
        for name, error in MODEL_ERRORS.items():
            if declared.key.startswith(name) and prefix + error.key in summary.figures:
                against = f"{summary.figures[prefix + error.key]:+.1f}%"
        figures.append(_figure(summary, prefix + declared.key, against)._replace(label=declared.label))
    return figures


def _figure(summary: Summary, key: str, against_model: str = "") -> _Figure:
    return _Figure(
        quantity(key).label, with_symbols(summary.value(key)), against_model, with_symbols(summary.band(key))
    )


def _is_known(summary: Summary, key: str) -> bool:
    return not math.isnan(summary.figures.get(key, math.nan))
