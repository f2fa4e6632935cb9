"""The wafer as a grid of dies, coloured by one figure. A verdict is a mark, never a colour alone."""

from collections.abc import Mapping, Sequence

import numpy as np
from rich.text import Text

from station.pipeline.summary import Summary
from station.plans.places import Die

_RAMP = np.array([(68, 28, 120), (52, 94, 141), (33, 145, 140), (94, 201, 98), (253, 231, 37)])  # after viridis
_WIDE_CELL, _NARROW_CELL = 8, 2
_LEGEND_STEPS = 12


def draw_map(
    dies: Sequence[Die],
    summaries: Mapping[Die, Summary],
    figure: str,
    selected: Die | None,
    visiting: Die | None,
    size: tuple[int, int],
) -> Text:
    """Values are printed where `size` (columns, lines) has room. A larger wafer scrolls with the selection."""
    if not dies:
        return Text()
    values = {
        die: value
        for die, summary in summaries.items()
        if np.isfinite(value := summary.figures.get(figure, np.nan)) and figure not in summary.flagged
    }
    low, high = min(values.values(), default=0.0), max(values.values(), default=0.0)
    all_columns, all_rows = (sorted({die[axis] for die in dies}) for axis in (0, 1))
    width = _WIDE_CELL if len(all_columns) * _WIDE_CELL <= size[0] else _NARROW_CELL
    centre = selected or visiting or dies[0]
    columns, rows = (_window(all_columns, centre[0], size[0] // width), _window(all_rows, centre[1], size[1] - 2))
    indent, present = " " * ((size[0] - width * len(columns)) // 2), set(dies)

    text = Text(no_wrap=True)
    for row in reversed(rows):
        text.append(indent)
        for die in ((column, row) for column in columns):
            if die not in present:
                text.append(" " * width)
                continue
            style = _colour((values[die] - low) / (high - low) if high > low else 0.5) if die in values else ""
            cursor = ">" if die == selected else "*" if die == visiting else " "
            text.append(_cell(summaries.get(die), figure, cursor, width), f"{style} {'bold' * (die == selected)}")
        text.append("\n")
    if high > low:
        text.append(f"{low:#.4g} ".rjust((size[0] - _LEGEND_STEPS) // 2))
        for step in np.linspace(0, 1, _LEGEND_STEPS):
            text.append(" ", _colour(step))
        text.append(f" {high:#.4g}")
    text.append("\n" + "> shown  * probed  x fail  ? doubt".center(size[0]), "dim")
    return text


def _cell(summary: Summary | None, figure: str, cursor: str, width: int) -> str:
    if width == _NARROW_CELL:
        return cursor + ("·" if summary is None else summary.mark(figure))
    value = "·  " if summary is None or not summary.figures else summary.value(figure).rstrip("?")
    if summary and len(value) > width - 2:  # fewer digits, never a cut-off number
        number = summary.figures[figure]
        value = f"{number:.3f}" if abs(number) < 1 else f"{number:.0e}"
    content = value + (summary.mark(figure) if summary else " ")
    return cursor + content.rjust(width - 1)


def _window(indices: list[int], centre: int, room: int) -> list[int]:
    room = max(room, 1)
    start = int(np.clip(np.searchsorted(indices, centre) - room // 2, 0, max(len(indices) - room, 0)))
    return indices[start : start + room]


def _colour(fraction: float) -> str:
    red, green, blue = (round(np.interp(fraction, np.linspace(0, 1, len(_RAMP)), channel)) for channel in _RAMP.T)
    return f"{'#000000' if fraction > 0.55 else '#ffffff'} on #{red:02x}{green:02x}{blue:02x}"
