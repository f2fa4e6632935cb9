"""The wafer as a grid of dies, coloured by one figure. A verdict is a mark, never a colour alone."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from textual import events
from textual.message import Message
from textual.strip import Strip

from station.console.graphics.cells import Cells
from station.console.graphics.colours import ink_on_ramp, ramp
from station.console.state.overview import VERDICT, VERDICT_STYLES
from station.console.state.result_cache import Entry
from station.console.widgets.lines import Drawn
from station.pipeline.summary import MARKS, Summary
from station.plans.places import Die
from station.quantities import quantity
from station.views.charts.chart import with_symbols

LEGEND_LINES = 2
# The columns that one die may take.
_WIDEST = 8
_LEAST_FOR_VALUES = 7
_WIDEST_WITHOUT_VALUES = 4
_NARROWEST = 2
_RAMP_STEPS = 24
_MARKS = {"x": "fail", "?": "doubt", "!": "error", "~": "waits", "*": "probed", "+": "queued", "=": "marginal"}


@dataclass(frozen=True)
class Colouring:
    """The colour scale of one figure. Flagged values get no colour, and have no say in it."""

    figure: str
    values: Mapping[Die, float]
    title: str = ""  # the figure's label, with the unit that the dies' numbers are in
    unit_size: float = 1.0  # of that unit, such as 1e-12 for pH
    low: float = 0.0
    high: float = 0.0
    median: float = 0.0

    @classmethod
    def of(cls, entries: Mapping[Die, Entry], figure: str) -> "Colouring":
        trusted = {}
        flagged = []
        for die, entry in entries.items():
            value = entry.summary.figures.get(figure, math.nan)
            if figure in entry.summary.flagged:
                flagged.append(value)
            elif math.isfinite(value):
                trusted[die] = value
        values = np.fromiter(trusted.values(), float)
        unit_size, title = quantity(figure).axis(values if trusted else flagged)
        if not trusted:
            return cls(figure, trusted, title, unit_size)
        return cls(
            figure=figure,
            values=trusted,
            title=title,
            unit_size=unit_size,
            low=float(values.min()),
            high=float(values.max()),
            median=float(np.median(values)),
        )

    def fraction(self, die: Die) -> float:
        """Where a die lies on the scale, from 0 to 1."""
        share = 0.5
        if self.high > self.low:
            share = (self.values[die] - self.low) / (self.high - self.low)
        return round(share * _RAMP_STEPS) / _RAMP_STEPS

    def text(self, value: float) -> str:
        """A value with its unit, for the legend."""
        return with_symbols(quantity(self.figure).format(value))


class _Cursors(NamedTuple):
    """The dies that are pointed out."""

    selected: Die | None = None
    probed: Die | None = None
    queued: frozenset[Die] = frozenset()


class _Tile(NamedTuple):
    """The cells that one die takes."""

    column: int
    line: int
    width: int
    height: int


class WaferMap(Drawn):
    """The map of a wafer, with values where there is room. One that does not fit scrolls with the selection."""

    @dataclass
    class Picked(Message):
        """A die has been clicked."""

        die: Die

    def __init__(self, *, id: str | None = None) -> None:
        super().__init__(id=id)
        self.colouring = Colouring("", {})
        self._dies: Collection[Die] = ()
        self._entries: Mapping[Die, Entry] = {}
        self._columns: list[int] = []
        self._rows: list[int] = []
        self._count = 0  # of the dies
        self._content: object = None
        self._cursors = _Cursors()
        self._places: dict[tuple[int, int], Die] = {}  # by cell

    @property
    def rows(self) -> int:
        return len(self._rows)

    def show(self, dies: Collection[Die], entries: Mapping[Die, Entry], figure: str, revision: object) -> None:
        """Show one figure of these results. `revision` has to change whenever the entries do."""
        if len(dies) != self._count:
            self._count = len(dies)
            self._columns = sorted({x for x, _ in dies})
            self._rows = sorted({y for _, y in dies})
        content = (revision, figure, len(dies))
        if content != self._content:
            self._content = content
            self._dies = dies
            self._entries = entries
            self.colouring = Colouring.of(entries, figure)
            self.invalidate()

    def point(self, selected: Die | None, probed: Die | None, queued: frozenset[Die] = frozenset()) -> None:
        """Mark the chosen die, the one under the probes, and those that are to be measured again."""
        cursors = _Cursors(selected, probed, queued)
        if cursors != self._cursors:
            self._cursors = cursors
            self.invalidate()

    def draw(self, width: int, height: int) -> list[Strip]:
        self._places = {}
        if not self._dies:
            return []
        die_width = max(min(width // len(self._columns), _WIDEST), _NARROWEST)
        die_height = 1
        if die_width < _LEAST_FOR_VALUES:
            die_width = min(die_width, _WIDEST_WITHOUT_VALUES)
        elif 2 * self.rows + LEGEND_LINES <= height:
            die_height = 2
        centre_x, centre_y = self._cursors.selected or self._cursors.probed or next(iter(self._dies))
        columns = _window(self._columns, centre_x, width // die_width)
        rows = _window(self._rows, centre_y, height - LEGEND_LINES)
        indent = (width - die_width * len(columns)) // 2

        cells = Cells(width, height, self.colours.paper)
        marks: set[str] = set()
        for line, y in enumerate(reversed(rows)):
            for place, x in enumerate(columns):
                if (x, y) in self._dies:
                    tile = _Tile(indent + place * die_width, line * die_height, die_width, die_height)
                    marks.update(self._draw_die(cells, (x, y), tile))
        self._draw_scale(cells)
        self._draw_legend(cells, marks, is_cut=len(columns) < len(self._columns) or len(rows) < self.rows)
        return cells.strips()

    def _draw_die(self, cells: Cells, die: Die, tile: _Tile) -> str:
        """Draw a die as its cursor, its value and its verdict, and return the marks that it used."""
        entry = self._entries.get(die)
        summary = entry.summary if entry else None
        has_room = tile.width >= _LEAST_FOR_VALUES
        value = _value(summary, self.colouring, tile.width - 2) if has_room else ""
        if summary:
            verdict = summary.mark(self.colouring.figure)
        else:
            verdict = " " if has_room else "·"
        activity = " "
        if die == self._cursors.probed:
            activity = "*"
        elif die in self._cursors.queued:
            activity = "+"

        is_selected = die == self._cursors.selected
        right = verdict
        if is_selected and activity != " " and verdict in " ·":  # the cursor takes the activity's place
            right = activity
        ink, paper = self._colours_of(die, summary)
        cells.text(tile.column, tile.line, activity + value.rjust(tile.width - 2) + right, ink, paper)
        if is_selected:
            cells.text(tile.column, tile.line, "▶", self.colours.paper, self.colours.ink)
        if tile.height == 2:
            cells.text(tile.column, tile.line + 1, "▀" * tile.width, paper)
        for line in range(tile.line, tile.line + tile.height):
            for column in range(tile.column, tile.column + tile.width):
                self._places[column, line] = die
        return verdict + activity

    def _colours_of(self, die: Die, summary: Summary | None) -> tuple[str, str]:
        """A die's ink and paper."""
        colours = self.colours
        if die in self.colouring.values:
            fraction = self.colouring.fraction(die)
            return ink_on_ramp(fraction), ramp(fraction)
        if summary is None:
            return colours.muted, colours.shade
        if self.colouring.figure == VERDICT:
            return colours.paper, getattr(colours, VERDICT_STYLES[summary.verdict])
        return colours.ink, colours.shade

    def _draw_scale(self, cells: Cells) -> None:
        colouring = self.colouring
        if colouring.high <= colouring.low:
            return
        ink = self.colours.ink
        line = cells.height - LEGEND_LINES
        low = f"{colouring.text(colouring.low)} "
        high = f" {colouring.text(colouring.high)}"
        room = cells.width - len(low + high)
        steps = max(min(room, 16), 2)
        column = cells.text((room - steps) // 2, line, low, ink)
        for step in range(steps):
            column = cells.text(column, line, " ", ink, paper=ramp(step / (steps - 1)))
        cells.text(column, line, high, ink)

    def _draw_legend(self, cells: Cells, marks: set[str], is_cut: bool) -> None:
        words = [f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in marks]
        if is_cut:
            words.append("scrolls")
        median = f"median {self.colouring.text(self.colouring.median)}"
        if len(self.colouring.values) > 2 and len("  ".join([median, *words])) <= cells.width:
            words.insert(0, median)
        cells.text(0, cells.height - 1, "  ".join(words).center(cells.width), self.colours.muted)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if die := self._places.get(event.get_content_offset_capture(self)):
            self.post_message(self.Picked(die))


def _value(summary: Summary | None, colouring: Colouring, room: int) -> str:
    """A die's number, in the unit of the map's title. It has fewer digits where it must, but is never cut off."""
    if summary is None:
        return "·".center(room)
    if colouring.figure == VERDICT:
        return _MARKS.get(MARKS[summary.verdict], summary.verdict).center(room)
    number = summary.figures.get(colouring.figure, math.nan) / colouring.unit_size
    if math.isnan(number):
        return "-".center(room)
    for form in ("#.4g", "#.3g", "#.2g", ".0e"):
        text = format(number, form).rstrip(".").replace("e-0", "e-").replace("e+0", "e")
        if len(text) <= room:
            return text
    return "…"


def _window(indices: list[int], centre: int, room: int) -> list[int]:
    """As many of the indices as there is room for, about `centre`."""
    room = max(room, 1)
    last_start = max(len(indices) - room, 0)
    start = int(np.clip(np.searchsorted(indices, centre) - room // 2, 0, last_start))
    return indices[start : start + room]
