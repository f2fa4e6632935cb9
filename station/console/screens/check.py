"""A plan's bench before a run: each instrument's state, and every problem at once."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar, Literal

from textual.app import ComposeResult
from textual.screen import Screen

from station.acquire.inspection import Inspection, inspect_plan
from station.console.instruments import instrument_lines, plan_lines
from station.console.jobs import Lane
from station.console.nearby import recent_runs
from station.console.pages.page import Keys, key
from station.console.screens.dialogs import Picker
from station.console.widgets.key_bar import KeyBar, bindings_of, key_name, usable
from station.console.widgets.lines import Lines, clickable, row, say


@dataclass(frozen=True)
class Choice:
    """What the start screen ends in."""

    what: Literal["demo", "run", "guided", "live", "resume", "view"]
    plan: Path | None = None  # None for the demo's
    run: Path | None = None  # to be viewed or resumed, or to take the calibration from


class Check(Screen[Choice | None]):
    BINDINGS: ClassVar[Keys] = [
        key("g", "go('guided')", "Guided run", "Measure the wafer, and review each calibration"),
        key("u", "go('run')", "Run", "Measure the wafer without that review"),
        key("l", "go('live')", "Live", "Sweep continuously, landing by hand"),
        key("c", "calibration", "Calibration", "Take the calibration from an earlier run"),
        key("r", "look", "Retry", "Read the plan and reach the instruments again"),
        key("escape", "dismiss", "Back", "Back to the start", "Esc"),
        key("pagedown,down", "turn(0.5)"),
        key("pageup,up", "turn(-0.5)"),
    ]

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._failure = path, ""
        self._found: Inspection | None = None
        self._calibration: Path | None = None
        self._lane = Lane("bench", self.call_later)

    def compose(self) -> ComposeResult:
        yield Lines(id="title")
        yield Lines("Bench", id="bench")
        yield KeyBar()

    def on_mount(self) -> None:
        self.action_look()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        found = self._found
        if action == "go" and found and parameters == ("live",):
            return not found.faults and not any(
                each.problems for role, each in found.instruments.items() if role.startswith("vna")
            )
        if action in ("go", "calibration"):
            return found is not None and not (found.faults if action == "calibration" else found.problems)
        return action != "look" or found is not None or bool(self._failure)

    def action_look(self) -> None:
        def done(found: Inspection | None, failure: str = "") -> None:
            self._found, self._failure = found, failure
            self.redraw()

        done(None)
        self._lane.submit(partial(inspect_plan, self._path), done, partial(done, None))

    def redraw(self) -> None:
        found, lines = self._found, []
        state = (f"x {self._failure}", "bad") if self._failure else ("Reaching the instruments; nothing moves…", "bold")
        if found:
            count, checked = len(found.problems), found.instruments
            state = (f"x {count} problem{'s' * (count > 1)}", "bad") if count else ("✓ READY", "good")
            states = dict.fromkeys(found.needs.tables, ("· not tried", "muted")) | {
                role: ("x not reached", "bad")
                if not each.identity
                else ("x cannot do its part", "bad")
                if each.problems
                else ("✓ ready", "good")
                for role, each in checked.items()
            }
            lines = instrument_lines(
                found.needs, found.identities, states, {role: each.problems for role, each in checked.items()}
            )
            if found.faults:
                lines += [
                    *[row()] * bool(lines),
                    say(("Plan", "bold")),
                    *(say("    ", (f"x {each}", "bad")) for each in found.faults),
                ]
            if found.plan:
                lines += [*plan_lines(found.plan), *(say((f"? {each}", "warn")) for each in found.plan.warnings)]
                source = f"from {self._calibration}" if self._calibration else "measured at the start"
                lines += [row(), say(("Calibration ", "bold"), source)]
        ways = [each for each in bindings_of(self) if usable(self, each)]
        lines += [
            row(),
            *(
                clickable(row((f"{key_name(each):>4}  ", "key"), each.tooltip), f"screen.{each.action}")
                for each in ways
            ),
        ]
        self.query_one("#title", Lines).show([row((f" {self._path}  ", "bold"), state)])
        self.query_one("#bench", Lines).show(lines)
        self.query_one(KeyBar).show(screen=self, app=self.app)

    def action_go(self, what: Literal["run", "guided", "live"]) -> None:
        self.dismiss(Choice(what, self._path, self._calibration))

    def action_calibration(self) -> None:
        def offer(paths: list[Path]) -> None:
            def take(index: int | None) -> None:
                if index is not None:
                    self._calibration = [None, *paths][index]
                    self.redraw()

            self.app.push_screen(
                Picker("Calibration", ["measure the standards", *(f"from {each}" for each in paths)]), take
            )

        self._lane.submit(
            lambda: [each.path for each in recent_runs(Path()) if each.plan_name], offer, lambda _: offer([])
        )

    def action_turn(self, pages: float) -> None:
        self.query_one("#bench", Lines).turn(pages)
