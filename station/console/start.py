"""The start screen: the demo, the plans here, recent runs, and an offer to resume an interrupted one."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.dom import DOMNode
from textual.screen import Screen

from station._version import __version__
from station.console.base_app import BaseApp
from station.console.screens.check import CheckScreen, Choice
from station.console.screens.file_actions import typed_path
from station.console.state.recent_files import RecentRun, plans_in, recent_runs
from station.console.state.worker import Worker
from station.console.widgets.dialogs import Field, Form
from station.console.widgets.key_bar import KeyBar
from station.console.widgets.keys import Keys, key
from station.console.widgets.lines import Lines, clickable, row, say

_STATE_STYLES = {"complete": "good", "live": "key", "interrupted": "warn"}


class _Item(NamedTuple):
    """One line of the menu."""

    heading: str  # that it stands under
    text: Text
    take: Callable[[], None]


class _Files(NamedTuple):
    """The runs and plans of the present folder."""

    runs: list[RecentRun]
    plans: list[Path]


class StartMenu(Screen[None]):
    """The menu of the start screen. It shows at once, and gains the folder's files when they are found."""

    BINDINGS: ClassVar[Keys] = [
        key("down", "step(1)", "Choose", "Choose; or click", "↑↓"),
        key("up", "step(-1)"),
        key("enter", "take", "Open", "Open what is chosen", "Enter"),
        key("d", "demo", "Demo", "Measure the simulated wafer"),
        key("o", "other", "Other file", "Open a plan or a run in another folder"),
    ]

    def __init__(self, problem: str) -> None:
        super().__init__()
        self._problem = problem
        self._cursor = 0
        self._found: _Files | None = None
        self._items = self._list()

    def compose(self) -> ComposeResult:
        yield Lines(id="title")
        yield Lines(id="choices")
        yield KeyBar()

    def on_mount(self) -> None:
        def search() -> _Files:
            return _Files(recent_runs(Path()), plans_in(Path()))

        def done(found: _Files) -> None:
            self._found = found
            self._cursor = 0
            self.redraw()

        def failed(why: str) -> None:
            self._problem = self._problem or why
            done(_Files([], []))

        self.redraw()
        Worker("recent files", self.call_later).submit(search, done, failed)

    def _list(self) -> list[_Item]:
        runs, plans = self._found or _Files([], [])
        interrupted = [run for run in runs[:10] if run.can_resume]
        items = [self._offer("Resume an interrupted run", run) for run in interrupted if not run.later]

        demo = say("Demo      ", ("a wafer of slow-wave lines and couplers, on a simulated bench", "muted"))
        items.append(_Item("Try it", demo, self.action_demo))
        live_demo = say("Live demo ", ("calibrate step by step, then probe by hand", "muted"))
        items.append(_Item("Try it", live_demo, partial(self._end, Choice("live"))))

        for plan in plans:
            items.append(_Item("Measure with a plan", say(plan.name), partial(self._check, plan)))
        hint = "" if plans else "  there is no plan here; `station init` writes one"
        items.append(_Item("Measure with a plan", say("Another file…", (hint, "muted")), self.action_other))

        items += [self._offer("Resume an older run", run) for run in interrupted if run.later]  # never the default

        name_room = min(max([12, *(len(run.path.name) for run in runs)]), 36)
        for run in runs:
            view = partial(self._end, Choice("view", run=run.path))
            items.append(_Item("View a recent run", _run_line(run, name_room), view))
        return items

    def _offer(self, heading: str, run: RecentRun) -> _Item:
        remark = f"{run.later.name} was measured since" if run.later else f"begun {run.created}"
        mark = f"  {run.mark}" if run.mark else ""
        text = say(f"Resume {run.path.name}", mark, (f"  {run.sweeps} sweeps are safe; {remark}", "muted"))
        return _Item(heading, text, partial(self._resume, run))

    def redraw(self) -> None:
        if not self.query_children(KeyBar):  # a key may come before the screen is up
            return
        self._items = self._list()
        box = self.query_one("#choices", Lines)
        lines = [say((f"x {each}", "bad")) for each in self._problem.splitlines()]
        keep = 0
        heading = ""
        for index, item in enumerate(self._items):
            if item.heading != heading:
                heading = item.heading
                if lines:
                    lines.append(row())
                lines.append(row((heading, "bold")))
            line = row((" ▶ " if index == self._cursor else "   ", "key")).append_text(item.text)
            if index == self._cursor:
                keep = len(lines) if index else 0
                line.pad_right(max(box.size.width - line.cell_len, 0))
                line.stylize_before("row")
            lines.append(clickable(line, f"screen.take({index})"))
        box.entitle(str(Path.cwd()), "" if self._found else "looking for plans and runs…")
        box.show(lines, keep)
        title = row((" cpw-station ", "bold"), (f"{__version__}  on-wafer RF measurement", "muted"))
        self.query_one("#title", Lines).show([title])
        self.query_one(KeyBar).show(screen=self, app=self.app)

    def on_resize(self) -> None:
        self.call_after_refresh(self.redraw)

    def _end(self, choice: Choice | None) -> None:
        if choice:
            self.app.exit(choice)

    def _check(self, path: Path) -> None:
        self.app.push_screen(CheckScreen(path), self._end)

    def _resume(self, run: RecentRun) -> None:
        """Resume from the plan's file and not from the run's copy, since a plan can name a program to be started."""

        def take(texts: list[str] | None) -> None:
            if texts:
                self._end(Choice("resume", plan=typed_path(texts[0]), run=run.path))

        if run.is_demo:
            self._end(Choice("resume", run=run.path))
        else:
            plan = Field("The plan that it was started with", run.plan_name)
            self.app.push_screen(Form(f"Resume {run.path.name}", [plan], _missing_file), take)

    def action_step(self, step: int) -> None:
        self._cursor = (self._cursor + step) % len(self._items)
        self.redraw()

    def action_take(self, index: int | None = None) -> None:
        self._items[self._cursor if index is None else index].take()

    def action_demo(self) -> None:
        self._end(Choice("demo"))

    def action_other(self) -> None:
        def take(texts: list[str] | None) -> None:
            if not texts:
                return
            path = typed_path(texts[0])
            if path.suffix.lower() == ".toml":
                self._check(path)
            else:
                self._end(Choice("view", run=path))

        file = Field("A plan or a run", hint="plan.toml or wafer.h5")
        self.app.push_screen(Form("Open", [file], _missing_file), take)


def _missing_file(texts: list[str]) -> str:
    """The fault of a form whose field names no file. A run that is not packed yet has only its spool."""
    path = typed_path(texts[0])
    if texts[0] and (path.exists() or Path(f"{path}.spool").exists()):
        return ""
    return f"{texts[0]}: no such file"


def _run_line(run: RecentRun, room: int) -> Text:
    return say(
        f"{run.path.name:<{room}} ",
        (f"{run.state:<12}", _STATE_STYLES[run.state]),
        f"{run.mark} " if run.mark else "",
        (f"{run.created}  {run.sweeps} sweeps, wafer {run.wafer}", "muted"),
    )


class Start(BaseApp[Choice]):
    """The app of the start screen. It ends in the user's choice, or in None."""

    BINDINGS: ClassVar[Keys] = [Binding("ctrl+c", "quit", priority=True)]

    def __init__(self, problem: str = "") -> None:
        """`problem` is why the last choice came to nothing."""
        super().__init__()
        self._problem = problem

    def get_default_screen(self) -> Screen[None]:
        return StartMenu(self._problem)

    def key_owners(self) -> dict[str, DOMNode]:
        screen = next(each for each in reversed(self.screen_stack) if isinstance(each, StartMenu | CheckScreen))
        return {"Here": screen, "Anywhere": self}
