"""The live screen."""

import queue
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid, Horizontal, Vertical, VerticalScroll
from textual.widgets import Footer, ProgressBar, RichLog, Static

from analysis.inputs.units import format_frequency
from station.acquire import events
from station.acquire.control import Control
from station.console.details import VERDICT_STYLES, draw_details
from station.console.plot import Plot
from station.console.state import Results
from station.console.traces import PLOTS, Shown
from station.console.wafer_map import draw_map
from station.plans.places import Die, die_label
from station.text import duration, literal

_TITLES = ("S, dB / GHz", "Z0, ohm / GHz", "eps_eff / GHz", "Loss, dB/mm / GHz")
_TICK_S = 0.1
_MAP_WIDTH = 42


@dataclass(frozen=True)
class Heading:
    wafer: str
    path: str
    simulated: bool
    dies: tuple[Die, ...]


class Console(App[None]):
    """With a `control` it operates a run; without one it only watches."""

    CSS_PATH = "app.tcss"
    TITLE = "cpw-station"
    ENABLE_COMMAND_PALETTE = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (116, "-wide")]  # noqa: RUF012 (Textual's own declaration)
    VERTICAL_BREAKPOINTS = [(0, "-short"), (32, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("p", "pause", "Pause"),
        Binding("s", "stop", "Stop", priority=True),
        Binding("q", "quit", "Quit"),
        Binding("ctrl+c", "quit", show=False, priority=True),
        Binding("left", "die(-1, 0)", "Die", key_display="←↑↓→", priority=True),
        Binding("right", "die(1, 0)", show=False, priority=True),
        Binding("up", "die(0, 1)", show=False, priority=True),
        Binding("down", "die(0, -1)", show=False, priority=True),
        Binding("n", "structure(1)", "Structure", key_display="n/b"),
        Binding("b", "structure(-1)", show=False),
        Binding("m", "figure", "Map"),
        Binding("v", "plot", "Plot"),
        Binding("f", "follow", "Follow"),
        *(Binding(answer.value, f"answer('{answer.value}')", show=False) for answer in events.Answer),
        Binding("pagedown", "scroll_details(1)", show=False),
        Binding("pageup", "scroll_details(-1)", show=False),
        Binding("enter", "answer('')", show=False),
    ]

    def __init__(self, heading: Heading, control: Control | None) -> None:
        super().__init__()
        self.results = Results(list(heading.dies))
        self.prompt: events.Prompt | None = None
        self.ended: events.Ended | None = None
        self.leaving = False  # any thread may set this; the app closes once the probes are safe
        self._heading, self._control = heading, control
        self._inbox: queue.SimpleQueue[events.Event | Shown] = queue.SimpleQueue()
        self._progress = events.Progress(0, 0)
        self._visiting: events.Visiting | None = None
        self._paused = False
        self._plotted: Shown | None = None
        self._said: set[str] = set()

    def observe(self, event: events.Event) -> None:
        """Called on the run's threads, and never waits for the screen."""
        self._inbox.put(Shown.of(event.result) if isinstance(event, events.Analysed) else event)

    def compose(self) -> ComposeResult:
        yield Static(id="status")
        with Horizontal(id="progress-row"):
            yield ProgressBar(1, show_percentage=False, show_eta=False, id="progress")
            yield Static(id="counts")
        with Horizontal(id="body"):
            with Vertical(id="side"):
                yield Static(id="map")
                with VerticalScroll(id="details", can_focus=False):
                    yield Static()
            with Grid(id="plots"):
                yield from map(Plot, PLOTS, _TITLES)
        yield Static(id="prompt")
        yield RichLog(id="log", wrap=True, min_width=40, max_lines=2000)
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.query_one(Plot).add_class("chosen")
        self.query_one(RichLog).can_focus = False
        self.query_one("#prompt").border_title = "Operator"
        self.set_interval(_TICK_S, self._tick)
        self._redraw()

    def on_resize(self) -> None:
        self.call_after_refresh(self._redraw)
        self.call_after_refresh(self.refresh_bindings)

    def _tick(self) -> None:
        if not self.query("#log"):  # the screen is being taken down
            return
        if pending := self._inbox.qsize():
            for _ in range(pending):
                self._take(self._inbox.get())
            self._redraw()
        if self.leaving and (self.ended or not self._control):
            self.exit()

    def _take(self, event: events.Event | Shown) -> None:
        match event:
            case Shown(summary=summary):
                self.results.add(event)
                if summary.verdict != "waiting":
                    self._write(str(summary), "" if summary.verdict == "pass" else VERDICT_STYLES[summary.verdict])
                for text in (*event.headlines, *event.warnings):
                    if text not in self._said:
                        self._take(events.Notice(text, is_warning=text in event.warnings))
                    self._said.add(text)
            case events.Stored(sweep, die, structure):
                self._write(f"stored {sweep} die {die_label(die)} {structure}", "dim")
            case events.Visiting():
                self._visiting = event
            case events.Progress():
                self._progress = event
            case events.Paused(paused):
                self._paused = paused
            case events.Asked(prompt):
                self.prompt = prompt
            case events.Answered(prompt, answer, automatic):
                self.prompt = None if self.prompt is prompt else self.prompt
                reply = "answered by the simulation" if automatic else dict(prompt.choices)[answer]
                self._write(f"{prompt.text} ({reply})", "dim")
            case events.Notice(text, is_warning):
                self._write(f"{'warning: ' * is_warning}{text}", "yellow" * is_warning)
            case events.Ended(status, text, error):
                self.ended, self.prompt, self._visiting = event, None, None
                self.refresh_bindings()
                self._write(f"{status}: {text}", "bold")
                for line in str(error or "").splitlines():
                    self._write(line, "bold red")

    def _write(self, text: str, style: str) -> None:
        log = self.query_one(RichLog)
        line = Text.assemble((f"{datetime.now():%H:%M:%S} ", "dim"), (literal(text), style))
        log.write(line, width=log.scrollable_content_region.width or None)

    def _redraw(self) -> None:
        self._draw_status()
        self._draw_prompt()
        self._draw_results()

    def _activity(self) -> tuple[str, str]:
        control = self._control
        if self.ended:
            return self.ended.status.upper(), "bold red" if self.ended.error else "bold"
        if control is None:
            return "VIEWING", "bold"
        if control.stopping.is_set():
            return "STOPPING", "bold yellow"
        if self.prompt:
            return f"WAITING FOR YOU{', then pausing' * control.pausing}", "bold yellow"
        if self._paused or control.pausing:
            return (
                "PAUSED, probes up; p resumes" if self._paused else "PAUSING before the next landing",
                "bold yellow",
            )
        where = self._visiting
        return (f"MEASURING {where.structure} on die {die_label(where.die)}" if where else "STARTING"), "bold green"

    def _draw_status(self) -> None:
        heading, progress, (activity, style) = self._heading, self._progress, self._activity()
        self.query_one("#status", Static).update(
            Text.assemble(
                (" SIMULATED " * heading.simulated, "bold black on yellow"),
                (f" Wafer {literal(heading.wafer)}  ", "bold"),
                (literal(activity), style),
                (f"  {literal(heading.path)}", "dim"),
            )
        )
        self.query_one(ProgressBar).update(total=max(progress.total, 1), progress=progress.done)
        left = f"{duration(progress.seconds_left)} left" if progress.seconds_left and not self.ended else ""
        counts = (f"{progress.done} of {progress.total}", left, self.results.wafer.tally_text())
        self.query_one("#counts", Static).update(Text(" · ".join(filter(None, counts))))

    def _draw_prompt(self) -> None:
        box = self.query_one("#prompt", Static)
        box.display = self.prompt is not None
        if self.prompt:
            text = Text(f"{literal(self.prompt.text)}\n")
            keys = [(answer.value, label) for answer, label in self.prompt.choices]
            for key, label in (*keys, ("s", "stop")):
                shown = "y or Enter" if key == "y" and self.prompt.is_routine else key
                text.append_text(Text.assemble((f" {shown} ", "bold reverse"), f" {label}   "))
            box.update(text)

    def _draw_results(self) -> None:
        results, shown = self.results, self.results.current
        summaries = results.wafer.by_structure.get(results.structure or "", {})
        wafer_map, details = self.query_one("#map", Static), self.query_one("#details")
        spot = next((f" at {format_frequency(each.f_hz)}" for each in summaries.values() if each.figures), "")
        wafer_map.border_title = Text(f"{results.figure}{spot}" if results.figure else "Wafer")
        room = (_MAP_WIDTH, max(self.size.height // 3, 7))
        visiting = self._visiting.die if self._visiting else None
        wafer_map.update(draw_map(results.dies, summaries, results.figure, results.die, visiting, room))
        where = f"{results.structure} on die {die_label(results.die)}" if results.die else "Result"
        details.border_title = Text(literal(where))
        details.border_subtitle = "" if results.following else "held; f follows"
        details.query_one(Static).update(draw_details(shown))
        if shown is not self._plotted:
            self._plotted = shown
            for name, plot in zip(PLOTS, self.query(Plot), strict=True):
                plot.show(shown.plots[name] if shown else [], _why_empty(shown, name), bool(shown and shown.is_raw))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("pause", "stop"):
            return self._control is not None and self.ended is None
        if action == "plot":
            return self.screen.has_class("-narrow") or self.screen.has_class("-short")
        return True

    def action_pause(self) -> None:
        if self._control:
            self._control.pause(not self._control.pausing)
        self._redraw()

    def action_stop(self) -> None:
        if self._control:
            self._control.stop()
        self._redraw()

    async def action_quit(self) -> None:
        self.leaving = True
        self.action_stop()

    def action_answer(self, key: str) -> None:
        if self._control and self.prompt and (key or self.prompt.is_routine):
            self._control.answer(self.prompt, events.Answer(key or "y"))

    def action_die(self, right: int, up: int) -> None:
        self.results.step_die(right, up)
        self._redraw()

    def action_structure(self, step: int) -> None:
        self.results.step_structure(step)
        self._redraw()

    def action_figure(self) -> None:
        self.results.step_figure()
        self._redraw()

    def action_follow(self) -> None:
        self.results.follow()
        self._redraw()

    def action_scroll_details(self, pages: int) -> None:
        details = self.query_one("#details")
        details.scroll_relative(y=pages * details.size.height, animate=False)

    def action_plot(self) -> None:
        plots = list(self.query(Plot))
        chosen = plots.index(self.query_one(".chosen", Plot))
        plots[chosen].remove_class("chosen")
        plots[(chosen + 1) % len(plots)].add_class("chosen")


def _why_empty(shown: Shown | None, plot: str) -> str:
    if shown is None:
        return "Not measured"
    if shown.is_raw:
        return "Waiting for other sweeps" if shown.summary.verdict == "waiting" else "The analysis failed"
    return (
        "TRL does not give Z0,\nand no source is stated"
        if plot == "z0" and shown.plots[plot]
        else "Not a line of known length"
    )
