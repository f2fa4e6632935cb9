"""The instruments and their troubles; and the log."""

from collections.abc import Sequence
from typing import ClassVar, overload

from rich.text import Text
from textual.app import ComposeResult

from station.console.board import Logged
from station.console.desk import Desk
from station.console.instruments import instrument_lines, plan_lines
from station.console.pages.page import Keys, Page, key
from station.console.status import log_line
from station.console.widgets.lines import Lines, say
from station.plans.plan import Needs


class BenchPage(Page):
    """It asks the instruments nothing: they belong to the run."""

    TITLE, SCROLLS = "Bench", "instruments"

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._facts = plan_lines(desk.plan) if desk.plan else []

    def compose(self) -> ComposeResult:
        yield Lines("Instruments", id="instruments")
        yield Lines("Warnings and errors", id="problems", tail=True)

    def wish(self) -> None:
        return None

    def redraw(self) -> None:
        desk, identities = self.desk, self.desk.header.instruments
        lines = instrument_lines(
            desk.plan.needs if desk.plan else Needs(), identities, {role: self._state(role) for role in identities}, {}
        )
        self.lines("instruments").show(
            [*lines, *self._facts] or [say(("The sweeps were imported from files.", "muted"))]
        )
        self.lines("problems").show([log_line(each) for each in desk.board.problems] or [say(("None", "muted"))])

    def _state(self, role: str) -> tuple[str, str]:
        desk, board = self.desk, self.desk.board
        if desk.control is None:
            return "· as the run recorded it", "muted"
        if board.ended:
            return ("x the run failed; see below", "bad") if board.ended.error else ("· released", "muted")
        if role != "prober":
            return "✓ sweeping" if board.swept and not board.paused else "✓ connected", "good"
        if desk.plan and desk.plan.prober.is_manual:
            return "· in your hands", "bold"
        doing = "probes up" if board.paused or board.prompt else board.activity or "stepping"
        return f"✓ connected, {doing}", "good"


class _Rendered(Sequence[Text]):
    """Makes a line only when it comes into view."""

    def __init__(self, log: Sequence[Logged]) -> None:
        self._log = log

    def __len__(self) -> int:
        return len(self._log)

    @overload
    def __getitem__(self, index: int) -> Text: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Text]: ...
    def __getitem__(self, index: int | slice) -> Text | Sequence[Text]:
        return _Rendered(self._log[index]) if isinstance(index, slice) else log_line(self._log[index])


class LogPage(Page):
    TITLE, SCROLLS = "Log", "log"
    BINDINGS: ClassVar[Keys] = [
        key("up", "turn(-0.01)", "Scroll", "Scroll; Page Up and Page Down go faster", "↑↓"),
        key("down", "turn(0.01)"),
        key("end", "end", "Newest", "To the newest line", "End"),
    ]

    def compose(self) -> ComposeResult:
        yield Lines(id="log", tail=True)

    def wish(self) -> None:
        return None

    def redraw(self) -> None:
        box = self.lines("log")
        box.entitle("Log", "held; End shows the newest" * bool(box.skipped))
        if not box.skipped:
            box.show(_Rendered(list(self.desk.board.log)))

    def action_end(self) -> None:
        self.lines("log").skipped = 0
