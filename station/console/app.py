"""The console of one run. It keeps the stop key, and leaves only once the probes are safe."""

from collections.abc import Iterable
from typing import Any, ClassVar

from textual.app import SystemCommand
from textual.binding import Binding
from textual.dom import DOMNode
from textual.screen import Screen

from station.console.desk import Desk
from station.console.pages.page import Keys, app_key
from station.console.screens.dialogs import Form
from station.console.screens.main import Main
from station.console.shell import Shell

_TICK_S = 0.1


class Console(Shell[None]):
    BINDINGS: ClassVar[Keys] = [
        app_key("p", "pause", "Pause", "Pause before the next landing, or go on; in live mode, hold the sweep"),
        Binding("s", "stop", "Stop", priority=True, tooltip="Stop the run; F12 does so even while you type"),
        Binding("f12", "stop_anywhere", priority=True),
        Binding("ctrl+c,ctrl+q", "abandon", priority=True),
    ]
    LEGEND = (
        "Map:   ▶ chosen  * probed  + queued  x failed a limit  ? doubtful",
        "       ~ waits for other sweeps  ! the analysis failed",
        "Plots: o model  ░ 95 % band  ▒ flagged  ▲▼ limits  ◆ marker",
        "A value that ends in ? is at a flagged point.",
    )

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk, self.main = desk, Main(desk)
        self.leaving = False  # any thread may set this; the app closes once the probes are safe
        self.is_abandoned = False  # by Ctrl-C or a signal, so no other screen should follow
        desk.deliver = self.call_later

    def get_default_screen(self) -> Screen[None]:
        return self.main

    def on_mount(self) -> None:
        if self.desk.control is None:
            self.desk.watch(self.desk.library)
        self.set_interval(_TICK_S, self._tick)

    def on_unmount(self) -> None:
        self.desk.close()

    def _tick(self) -> None:
        desk = self.desk
        if desk.catch_up() or desk.is_slow:
            self.main.lead()
            self.main.redraw()
        if self.leaving and not (
            desk.is_running or desk.keeping.is_busy or (desk.writing.is_busy and not self.is_abandoned)
        ):
            self.exit()

    async def run_action(self, action: Any, default_namespace: Any = None, namespaces: Any = None) -> bool:
        """Actions change the state, and the screen follows."""
        if is_handled := await super().run_action(action, default_namespace, namespaces):
            self.main.redraw()
        return is_handled

    def key_owners(self) -> dict[str, DOMNode]:
        return {f"{self.main.page.TITLE} page": self.main.page, "Results and plots": self.main, "Anywhere": self}

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for number, page in enumerate(self.main.pages, 1):
            yield SystemCommand(
                f"{page.TITLE} page", f"Anywhere: {number}", lambda title=page.TITLE: self.main.open(title)
            )
        yield from super().get_system_commands(screen)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "stop" and isinstance(self.screen, Form):  # also before its field has the focus
            return False
        return self.desk.is_running if action in ("pause", "stop") else True

    def leave(self) -> None:
        """For a signal, on any thread."""
        self.is_abandoned = self.leaving = True
        self.action_stop()

    def action_pause(self) -> None:
        if control := self.desk.control:
            control.pause(not control.pausing)

    def action_stop(self) -> None:
        if control := self.desk.control:
            control.stop()

    def action_stop_anywhere(self) -> None:
        self.action_stop()

    def action_abandon(self) -> None:
        self.leave()

    async def action_quit(self) -> None:
        self.leaving = True
        self.action_stop()
        if self.desk.writing.is_busy:
            self.main.tell("Leaving once the export is written; Ctrl-C gives it up")
