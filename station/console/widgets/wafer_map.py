"""The wafer as a grid of dies, coloured by one figure. A verdict is a mark, never a colour alone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from textual import events
from textual.message import Message
from textual.strip import Strip

from station.console.board import VERDICT
from station.console.cells import Cells
from station.console.colours import VERDICT_STYLES, ink_on_ramp, ramp
from station.console.library import Entry
from station.console.widgets.lines import Drawn
from station.pipeline.summary import Summary
from station.plans.places import Die

_WIDEST, _LEAST_FOR_VALUES, _NARROWEST = 8, 7, 2
_RAMP_STEPS = 24
_MARKS = {"x": "fail", "?": "doubt", "!": "error", "~": "waits", "*": "probed", "+": "queued"}
LEGEND_LINES = 2


@dataclass(frozen=True)
class Colouring:
    """Flagged values get no colour, and have no say in the scale."""

    figure: str
    values: Mapping[Die, float]
    low: float = 0.0
    high: float = 0.0
    median: float = 0.0

    @classmethod
    def of(cls, entries: Mapping[Die, Entry], figure: str) -> "Colouring":
        values = {
            die: value
            for die, each in entries.items()
            if -np.inf < (value := each.summary.figures.get(figure, np.nan)) < np.inf
            and figure not in each.summary.flagged
        }
        if not values:
            return cls(figure, values)
        array = np.fromiter(values.values(), float)
        return cls(figure, values, float(array.min()), float(array.max()), float(np.median(array)))

    def fraction(self, die: Die) -> float:
        share = (self.values[die] - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(share * _RAMP_STEPS) / _RAMP_STEPS


class WaferMap(Drawn):
    """Values are printed where there is room. A wafer that does not fit scrolls with the selection."""

    @dataclass
    class Picked(Message):
        die: Die

    def __init__(self, *, id: str | None = None) -> None:
        super().__init__(id=id)
        self._dies: Collection[Die] = ()
        self._entries: Mapping[Die, Entry] = {}
        self._axes: tuple[list[int], list[int]] = [], []
        self._count, self._colouring = 0, Colouring("", {})
        self._content: object = None
        self._cursors: tuple[Die | None, Die | None, frozenset[Die]] = None, None, frozenset()
        self._places: dict[tuple[int, int], Die] = {}  # by cell

    @property
    def rows(self) -> int:
        return len(self._axes[1])

    def show(self, dies: Collection[Die], entries: Mapping[Die, Entry], figure: str, content: object) -> None:
        """`content` changes whenever the entries do."""
        if len(dies) != self._count:
            self._count, self._axes = len(dies), (sorted({x for x, _ in dies}), sorted({y for _, y in dies}))
        if (content, figure, len(dies)) != self._content:
            self._dies, self._entries, self._content = dies, entries, (content, figure, len(dies))
            self._colouring = Colouring.of(entries, figure)
            self.invalidate()

    def point(self, selected: Die | None, probed: Die | None, queued: frozenset[Die] = frozenset()) -> None:
        if (selected, probed, queued) != self._cursors:
            self._cursors = selected, probed, queued
            self.invalidate()

    def draw(self, width: int, height: int) -> list[Strip]:
        cells, self._places = Cells(width, height, self.colours.paper), {}
        if not self._dies:
            return []
        size = max(min(width // len(self._axes[0]), _WIDEST), _NARROWEST)
        size = size if size >= _LEAST_FOR_VALUES else min(size, 4)
        tall = 2 if size >= _LEAST_FOR_VALUES and 2 * self.rows + LEGEND_LINES <= height else 1
        centre = self._cursors[0] or self._cursors[1] or next(iter(self._dies))
        columns = _window(self._axes[0], centre[0], width // size)
        rows = _window(self._axes[1], centre[1], height - LEGEND_LINES)
        indent, marks = (width - size * len(columns)) // 2, set[str]()
        for line, y in enumerate(reversed(rows)):
            for place, x in enumerate(columns):
                if (x, y) in self._dies:
                    marks.update(self._die(cells, (x, y), indent + place * size, line * tall, size, tall))
        self._legend(cells, marks, is_cut=(len(columns), len(rows)) != (len(self._axes[0]), self.rows))
        return cells.strips()

    def _die(self, cells: Cells, die: Die, column: int, line: int, size: int, tall: int) -> str:
        """Returns the marks that it used."""
        colours, colouring, (selected, probed, queued) = self.colours, self._colouring, self._cursors
        summary = entry.summary if (entry := self._entries.get(die)) else None
        ink, paper = colours.ink if summary else colours.muted, colours.shade
        if die in colouring.values:
            ink, paper = ink_on_ramp(colouring.fraction(die)), ramp(colouring.fraction(die))
        elif summary and colouring.figure == VERDICT:
            ink, paper = colours.paper, getattr(colours, VERDICT_STYLES[summary.verdict])
        state = "*" if die == probed else "+" if die in queued else " "
        mark = summary.mark(colouring.figure) if summary else " " if size >= _LEAST_FOR_VALUES else "·"
        value = _value(summary, colouring.figure, size - 2) if size >= _LEAST_FOR_VALUES else ""
        cursor = "▶" if die == selected else state
        text = cursor + value.rjust(size - 2) + (state if mark in " ·" and die == selected and state != " " else mark)
        if tall == 2:
            cells.text(column, line + 1, "▀" * size, paper)
        if die == selected:
            cells.text(column, line, text, ink, paper)
            cells.text(column, line, cursor, colours.paper, colours.ink)
        else:
            cells.text(column, line, text, ink, paper)
        self._places |= {(column + right, line + down): die for right in range(size) for down in range(tall)}
        return mark + state

    def _legend(self, cells: Cells, marks: set[str], is_cut: bool) -> None:
        colours, colouring, line = self.colours, self._colouring, cells.height - LEGEND_LINES
        if colouring.high > colouring.low:
            low, high = f"{colouring.low:#.4g} ", f" {colouring.high:#.4g}"
            steps = max(min(cells.width - len(low + high), 16), 2)
            column = cells.text((cells.width - len(low + high) - steps) // 2, line, low, colours.ink)
            for step in range(steps):
                column = cells.text(column, line, " ", colours.ink, ramp(step / (steps - 1)))
            cells.text(column, line, high, colours.ink)
        words = [f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in marks] + ["scrolls"] * is_cut
        if len(colouring.values) > 2 and len("  ".join(words)) + 16 <= cells.width:
            words.insert(0, f"median {colouring.median:#.4g}")
        cells.text(0, line + 1, "  ".join(words).center(cells.width), colours.muted)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if die := self._places.get(event.get_content_offset_capture(self)):
            self.post_message(self.Picked(die))


def _value(summary: Summary | None, figure: str, room: int) -> str:
    """With fewer digits where it must, but never a cut-off number."""
    if summary is None:
        return "·".center(room)
    if figure == VERDICT:
        return summary.verdict[:5].center(room)
    if np.isnan(number := summary.figures.get(figure, np.nan)):
        return "-".center(room)
    forms = (f"{number:#.{digits}g}".rstrip(".").replace("e-0", "e-").replace("e+0", "e") for digits in (4, 3, 2))
    return next((form for form in (*forms, f"{number:.0e}".replace("e-0", "e-")) if len(form) <= room), "…")


def _window(indices: list[int], centre: int, room: int) -> list[int]:
    room = max(room, 1)
    start = int(np.clip(np.searchsorted(indices, centre) - room // 2, 0, max(len(indices) - room, 0)))
    return indices[start : start + room]
