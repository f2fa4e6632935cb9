"""The wafer at a glance: its map, the chosen result's figures and plots, and the last lines of the log."""

from itertools import islice
from typing import ClassVar

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical

from station.console.board import VERDICT, beside, die_towards
from station.console.details import details
from station.console.pages.page import Keys, Page, PlotGrid, key
from station.console.screens.dialogs import Picker
from station.console.status import log_line
from station.console.widgets.lines import Lines, say
from station.console.widgets.plot import Plot
from station.console.widgets.wafer_map import LEGEND_LINES, WaferMap

_TAIL = 8


class MapPage(Page):
    """A map and a result's figures, beside its plots."""

    SCROLLS = "details"
    BINDINGS: ClassVar[Keys] = [
        key("left", "die(-1, 0)", "Die", "Choose a die; or click it", "←↑↓→"),
        key("right", "die(1, 0)"),
        key("up", "die(0, 1)"),
        key("down", "die(0, -1)"),
        key("v", "turn_plots", "Plots", "Show the next plots; a click enlarges one"),
    ]

    def draw_result(self) -> None:
        desk, shown, box = self.desk, self.desk.shown, self.lines("details")
        held = "held; f follows" * (desk.is_running and not desk.board.following and not desk.shows_live)
        if shown:
            box.entitle(shown.title, held)
            box.show(details(shown, desk.board.remarks.get(shown.summary.sweep, []), box.size.width or 34))
        else:
            box.entitle(self.main.chosen, held)
            box.show([say((self.chart("").caption, "muted"))])
        self.query_one(PlotGrid).show(self, list(shown.charts) if shown else [])

    def fit_map(self, most: int) -> None:
        wafer_map = self.query_one(WaferMap)
        frame, rows = LEGEND_LINES + 2, max(wafer_map.rows, 1)
        height = 2 * rows + frame if 2 * rows + frame <= 0.7 * most else min(rows + frame, max(most, 7))
        if wafer_map.outer_size.height != height:
            wafer_map.styles.height = height

    def action_turn_plots(self) -> None:
        self.query_one(PlotGrid).turn()

    def on_plot_pointed(self, pointed: Plot.Pointed) -> None:
        if pointed.zoom == 1 and not pointed.plot.chart.is_empty:
            self.desk.looks.chart = pointed.plot.key
            self.main.open("Plots")


class WaferPage(MapPage):
    TITLE = "Wafer"
    BINDINGS: ClassVar[Keys] = [
        key("m", "figure", "Map", "Colour the map by the next figure"),
        key("M", "pick_figure", "", "Choose the figure that colours the map"),
    ]

    def compose(self) -> ComposeResult:
        with Horizontal():
            with Vertical(classes="side"):
                yield WaferMap()
                yield Lines(id="details")
            yield PlotGrid()
        yield Lines(id="tail", tail=True)

    def enter(self) -> None:
        self.desk.shows_live = False

    def redraw(self) -> None:
        board, wafer_map = self.desk.board, self.query_one(WaferMap)
        figure = board.figure
        example = next((each.summary for each in board.on_dies.values() if figure in each.summary.figures), None)
        wafer_map.entitle(
            example.title(figure) if example else VERDICT if board.series else "Wafer", board.series or ""
        )
        wafer_map.show(board.dies, board.on_dies, figure, (board.revision, board.series))
        wafer_map.point(
            board.die, board.visiting.die if board.visiting else None, frozenset(die for die, _ in board.queued)
        )
        self.fit_map(self.size.height // 2)
        self.draw_result()
        tail = [log_line(each) for each in islice(reversed(board.log), _TAIL)][::-1]
        for line in tail:
            line.no_wrap = True
        self.lines("tail").show(tail)

    def action_die(self, right: int, up: int) -> None:
        board = self.desk.board
        if here := board.die or next(iter(board.dies), None):
            board.choose(die=die_towards(list(board.dies), here, right, up))

    def on_wafer_map_picked(self, picked: WaferMap.Picked) -> None:
        self.desk.board.choose(die=picked.die)
        self.main.redraw()

    def action_figure(self) -> None:
        board = self.desk.board
        board.colour_by(beside(board.figure_names, board.figure, 1))

    def action_pick_figure(self) -> None:
        board = self.desk.board
        names = board.figure_names
        self.main.ask(
            Picker("Colour the map by", names, names.index(board.figure)), lambda index: board.colour_by(names[index])
        )
