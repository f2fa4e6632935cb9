"""The standards one by one, each judged as it is measured, and the verdict with the usable band."""

from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical

from analysis.text.units import format_frequency
from station.acquire.events import Answer
from station.console.pages.page import Page, PlotGrid
from station.console.state.calibrations import Calibration, Member, Solution, Standard
from station.console.state.chart_builder import ChartRequest
from station.console.state.overview import neighbour
from station.console.widgets.keys import Keys, key
from station.console.widgets.lines import Lines, Styled, clickable, row, say

_CHARTS = ("magnitude", "eps_eff", "loss_db_per_mm", "smith")
_STYLES = {"GOOD": "good", "DOUBTFUL": "warn", "NOT USABLE": "bad"}
_MOST_BANDS = 4  # that the verdict spells out
# The columns of a standard's line beside its name: up to its residual, and up to its transmission.
_TO_RESIDUAL = 23
_TO_TRANSMISSION = 34


class CalibrationPage(Page):
    """The standards of one calibration, its verdict, and the chosen standard's plots."""

    TITLE = "Calibration"
    SCROLLS = "verdict"
    BINDINGS: ClassVar[Keys] = [
        key("down", "step(1)", "Standard", "Choose a standard", "↑↓"),
        key("up", "step(-1)"),
        key("a", "redo", "Redo", "Measure the chosen standard again"),
        key("g", "guide", "Guided", "Whether the run waits for you to accept each calibration"),
        key("A", "renew", "Calibrate again", "Measure all the standards again"),
        key("v", "turn_plots", "Plots", "Show the next plots"),
    ]
    _series: str | None = None  # None follows the probes

    def compose(self) -> ComposeResult:
        with Vertical(id="review"):
            yield Lines(id="standards")
            yield Lines("Verdict", id="verdict")
        yield PlotGrid()

    def enter(self) -> None:
        self._series = None

    @property
    def _all(self) -> list[str]:
        """The series of every standard."""
        return [each.standard.series for each in self.state.overview.calibrations.members]

    @property
    def chosen(self) -> Member | None:
        """The operator's choice; or else the last one measured, until the probes move on to another calibration."""
        overview = self.state.overview
        if self._series:
            return overview.calibrations.find(self._series)
        members = overview.calibrations.members
        visited = overview.visited_standard
        if visited:
            members = [each for each in members if each.calibration is visited.calibration]
        return max(members, key=lambda each: each.standard.sweep, default=None)

    def request(self) -> ChartRequest | None:
        chosen = self.chosen
        if chosen is None:
            return None
        entry = self.state.overview.entries.get(chosen.standard.series, {}).get(chosen.standard.die)
        if entry is None:
            return None
        return ChartRequest(entry, self.state.settings.trace_set, self.state.settings.residual)

    def redraw(self) -> None:
        chosen = self.chosen
        passes = list(self.state.overview.calibrations.by_pass.values())
        calibration = chosen.calibration if chosen else next(iter(passes), None)

        title = "Standards"
        if calibration:
            title += f", {calibration.title}"
            if len(passes) > 1:
                title += f" ({passes.index(calibration) + 1} of {len(passes)})"
        control = self.state.control
        box = self.lines("standards")
        box.entitle(title, "guided" if control and control.guided and self.state.is_running else "")
        height = 3
        if chosen:
            standards = chosen.calibration.standards
            box.show(self._table(chosen, box.size.width), keep=standards.index(chosen.standard) + 1)
            height = min(len(standards) + 3, max(self.size.height // 2 + 1, 6))
        elif calibration:
            box.show([say(("They are in the recipe's kit.", "muted"))])
        else:
            box.show([say(("This run has no calibration.", "muted"))])
        if box.outer_size.height != height:
            box.styles.height = height

        verdict = self.lines("verdict")
        verdict.show(_verdict(calibration, verdict.size.width) if calibration else [])
        charts = self.state.shown.charts if self.state.shown else {}
        self.query_one(PlotGrid).show(self, [name for name in _CHARTS if name in charts], named=True)

    def _table(self, chosen: Member, width: int) -> list[Text]:
        """A heading, and a line for each standard of the chosen one's calibration."""
        calibration = chosen.calibration
        name_room = min(max(8, *(len(each.name) for each in calibration.standards)), 20)
        is_wide = width >= name_room + _TO_TRANSMISSION
        heading = f"  {'standard':<{name_room}} {'state':<11} residual"
        if is_wide:
            heading += "  transmits"

        lines = [row((heading, "muted"))]
        all_series = self._all
        for standard in calibration.standards:
            is_chosen = standard is chosen.standard
            words, style = self._state_of(calibration, standard)
            line = row(
                ("▶ " if is_chosen else "  ", "key"),
                standard.name.ljust(name_room + 1),
                (words.ljust(11), style),
                _residual(calibration, standard).rjust(9),
                _transmission(standard).rjust(11),
            )
            line.truncate(width if is_wide else name_room + _TO_RESIDUAL, overflow="crop")
            line.pad_right(max(width - line.cell_len, 0))
            if is_chosen:
                line.stylize_before("row")
            lines.append(clickable(line, f"focused.pick({all_series.index(standard.series)})"))
        return lines

    def _state_of(self, calibration: Calibration, standard: Standard) -> Styled:
        overview = self.state.overview
        landed = standard.landed
        reports = calibration.solution.reports if calibration.solution else ()
        if (standard.die, standard.name) in overview.queued:
            return "+ to redo", "warn"
        if landed and landed.rejected:
            return "x rejected", "bad"
        if standard.fault:
            return "? contact", "warn"
        if any(report.suspect == standard.name for report in reports):
            return "? disagrees", "warn"
        if landed and landed.reused_from:
            return "✓ reused", "good"
        if landed:
            return "✓ good" if "change_db" in landed.readings else "✓ measured", "good"
        if overview.visiting and overview.visiting.structure == standard.series:
            return "* now", "bold"
        if calibration.number == 1 and standard.die in overview.entries.get(standard.series, {}):
            return "✓ measured", "good"
        return "· to do", "muted"

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "redo":
            return self.state.is_running
        if action == "guide":
            return self.state.is_running and self.state.live is None
        if action == "renew":
            return self.state.is_running and self.state.live is not None
        return True

    def action_step(self, step: int) -> None:
        if chosen := self.chosen:
            self._series = neighbour(self._all, chosen.standard.series, step)

    def action_pick(self, index: int) -> None:
        self._series = self._all[index]

    def action_turn_plots(self) -> None:
        self.query_one(PlotGrid).turn()

    def action_guide(self) -> None:
        if control := self.state.control:
            control.guided = not control.guided
            self.host.tell(f"The run {'waits' if control.guided else 'does not wait'} for you after each calibration")

    def action_renew(self) -> None:
        if self.state.live and self.state.control:
            self.state.live.calibrate_again()
            self.state.control.pause(False)

    def action_redo(self) -> None:
        """Measure a standard again. Once its calibration is in use, that would change the results that rest on it."""
        overview = self.state.overview
        control = self.state.control
        chosen = self.chosen
        visited = overview.visited_standard
        if not (control and chosen and visited and visited.calibration is chosen.calibration):
            self.host.refuse("A standard can be redone only while its calibration is being made")
            return
        standard = chosen.standard
        if standard.landed:
            control.request(standard.die, standard.name)
            overview.queued.add((standard.die, standard.name))
            if overview.prompt and overview.prompt.kind == "calibration":
                control.answer(overview.prompt, Answer.YES)


def _residual(calibration: Calibration, standard: Standard) -> str:
    reports = calibration.solution.reports if calibration.solution else ()
    for report in reports:
        for each in report.standards:
            if each.name == standard.name:
                return "" if np.isnan(each.residual) else f"{each.residual:.4f}"
    return ""


def _transmission(standard: Standard) -> str:
    level_db = standard.landed.readings.get("transmission_db") if standard.landed else None
    return "" if level_db is None else f"{level_db:.1f} dB"


def _verdict(calibration: Calibration, width: int) -> list[Text]:
    faults = [say((f"{each.name}: {each.fault}", "warn")) for each in calibration.standards if each.fault]
    solution = calibration.solution
    if solution is None:
        missing = [each.name for each in calibration.standards if not each.is_measured]
        words = f"It waits for {', '.join(missing)}." if missing else "Working it out…"
        return [*faults, say((words, "muted"))]

    verdict = solution.verdict
    if faults and verdict == "GOOD":
        verdict = "DOUBTFUL"
    lines = [say((verdict, _STYLES[verdict]), f"  {_usable_words(solution)}"), *_band(solution, width), *faults]
    if solution.trust:
        style = "warn" if solution.trust.level == "failed" else ""
        lines += [say((text, style)) for text in solution.trust.sentences()]
    for report in solution.reports:
        lines += [say((f"? {text}", "warn")) for text in report.warnings]
        lines += [say((f"{report.method}: {text}", "muted")) for text in report.notes]
    if solution.leakage:
        lines.append(say((solution.leakage, "muted")))
    if solution.reports:
        lines += [say((text, "muted")) for text in solution.reports[-1].reference.sentences()[:2]]
    return lines


def _usable_words(solution: Solution) -> str:
    bands = solution.usable_hz
    if not bands:
        return solution.error
    spans = [f"{format_frequency(start)} to {format_frequency(stop)}" for start, stop in bands[:_MOST_BANDS]]
    words = f"usable from {', '.join(spans)}"
    if len(bands) > _MOST_BANDS:
        words += f" and {len(bands) - _MOST_BANDS} more bands"
    return words


def _band(solution: Solution, width: int) -> list[Text]:
    """The sweep as a bar over its first and last frequency. A stretch is drawn as usable only if all of it is."""
    edges = np.linspace(*solution.range_hz, max(width, 2) + 1)
    usable = np.zeros(len(edges) - 1, dtype=bool)
    for start, stop in solution.usable_hz:
        usable |= (edges[:-1] >= start) & (edges[1:] <= stop)
    first, last = map(format_frequency, solution.range_hz)
    return [
        row(*(("█", "good") if each else ("▒", "warn") for each in usable)),
        row((first + last.rjust(width - len(first)), "muted")),
    ]
