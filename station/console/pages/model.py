"""Change a dimension and see the prediction move over the measurement; or have it fitted."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical

from analysis.errors import InputError
from analysis.text.units import LENGTH
from models.design.comparison import Deviation
from models.design.fitting import Fit, Sample, fit_geometry
from models.geometry.geometry import Geometry
from models.geometry.tables import is_length
from station.console.pages.page import Page, PlotGrid
from station.console.state.chart_builder import ChartRequest
from station.console.state.console_state import ConsoleState
from station.console.widgets.dialogs import Field, Form
from station.console.widgets.keys import Keys, key
from station.console.widgets.lines import Lines, Styled, clickable, row, say
from station.quantities import quantity
from station.quantities.lines import MODEL_ERRORS
from station.views.charts.chart import with_symbols

_FIRST = ("shield.distance", "plane.distance", "dielectric.permittivity", "strips.width")  # what a process varies most
_CHARTS = ("eps_eff", "z0", "loss_db_per_mm", "magnitude", "q", "phase")
_CHANGE_COLUMNS = 6


@dataclass
class EditedGeometry:
    """One structure's geometry as the operator has changed it. Nothing of it is stored."""

    drawn: Geometry
    changes: dict[str, float] = field(default_factory=dict)
    ticked: set[str] = field(default_factory=set)
    cursor: int = 0
    fit: Fit | None = None
    remark: Styled | None = None

    def __post_init__(self) -> None:
        keys = []
        for table, values in self.drawn.model_dump(exclude={"stack"}, exclude_none=True).items():
            if isinstance(values, dict):
                keys += [f"{table}.{name}" for name, value in values.items() if isinstance(value, float)]
        keys = [each for each in keys if not each.endswith(".stated_at")]  # which is no property of the line
        self.keys = [each for each in _FIRST if each in keys]
        self.keys += [each for each in keys if each not in _FIRST]

    @property
    def key(self) -> str:
        """The dimension under the cursor."""
        return self.keys[self.cursor]

    def value(self, key: str) -> float:
        return self.changes.get(key, self.drawn.value(key))

    def set(self, value: float) -> None:
        """Change the dimension under the cursor. Raises InputError if no such line can be built."""
        changes = self.changes | {self.key: value}
        self.drawn.changed(changes)
        self.start_from(changes)

    def start_from(self, changes: dict[str, float]) -> None:
        """Take these changes, and forget any fit."""
        self.changes = changes
        self.fit = None
        self.remark = None


def _number(key: str, value: float, digits: int = 4) -> str:
    if is_length(key):
        return with_symbols(quantity(key, unit="m").format(value, digits))
    return f"{value:.{digits}g}".replace("e+0", "e")


class ModelPage(Page):
    """The dimensions of the chosen line, and how well their model meets the measurement."""

    TITLE = "Model"
    SCROLLS = "agreement"
    BINDINGS: ClassVar[Keys] = [
        key("down", "step(1)", "", "Choose a dimension", "↑↓"),
        key("up", "step(-1)"),
        key("right", "scale(1.02)", "Change", "Change it by 2 %; with Shift by 20 %", "←→"),
        key("left", f"scale({1 / 1.02})"),
        key("shift+right", "scale(1.2)"),
        key("shift+left", f"scale({1 / 1.2})"),
        key("F", "fit", "Fit", "Fit the ticked dimensions, or else the chosen one"),
        key("space", "tick", "Tick", "Tick it, to fit several at once"),
        key("equals_sign", "type", "Type", "Type its value", "="),
        key("0", "reset", "Reset", "Back to the geometry as drawn"),
        key("v", "turn_plots", "Plots", "Show the next plots"),
    ]

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._trials: dict[Geometry, EditedGeometry] = {}

    def compose(self) -> ComposeResult:
        with Vertical(classes="side"):
            yield Lines(id="dimensions")
            yield Lines("Measured against this model", id="agreement")
        yield PlotGrid()

    @property
    def trial(self) -> EditedGeometry | None:
        """The chosen structure's geometry with the operator's changes, if it has a geometry."""
        request = self.state.request()
        subject = self.state.cache.recipe.subjects.get(request.structure) if request else None
        if subject is None or subject.geometry is None:
            return None
        if subject.geometry not in self._trials:
            self._trials[subject.geometry] = EditedGeometry(subject.geometry)
        return self._trials[subject.geometry]

    def request(self) -> ChartRequest | None:
        request = self.state.request()
        trial = self.trial
        if request is None or trial is None:
            return request
        return replace(request, changes=tuple(trial.changes.items()))

    def redraw(self) -> None:
        trial = self.trial
        shown = self.state.shown
        box = self.lines("dimensions")
        box.entitle(shown.title if shown else self.state.chosen_title, trial.drawn.kind if trial else "")
        if trial:
            box.show([_dimension(trial, index, box.size.width) for index in range(len(trial.keys))], keep=trial.cursor)
        else:
            why = "This has no geometry to change. Choose a line that has one with n, or give it one in a recipe."
            box.show([say((why if shown else self.chart("").caption, "muted"))])
        self.lines("agreement").show(self._agreement(trial) if trial else [])
        charts = shown.charts if shown else {}
        self.query_one(PlotGrid).show(self, [name for name in _CHARTS if name in charts and not charts[name].is_empty])

    def _agreement(self, trial: EditedGeometry) -> list[Text]:
        shown = self.state.shown
        lines = []
        if trial.remark:
            lines.append(say(trial.remark))
        if trial.fit:
            lines += _fit_lines(trial.fit)
        if shown and shown.deviations:
            lines += _deviation_table(shown.deviations)
            lines += [say((f"? {text}", "warn")) for text in shown.warnings]
        elif shown and not self.state.is_behind:
            lines.append(say(("This result has no line parameters to compare.", "muted")))
        return lines

    def action_step(self, step: int) -> None:
        if trial := self.trial:
            trial.cursor = (trial.cursor + step) % len(trial.keys)

    def action_scale(self, factor: float) -> None:
        if trial := self.trial:
            try:
                trial.set(trial.value(trial.key) * factor)
            except InputError as error:
                trial.remark = str(error), "bad"
            if trial.value(trial.key) == 0:
                trial.remark = "It is zero; type a value with =", "muted"

    def action_type(self) -> None:
        trial = self.trial
        if trial is None:
            return
        name = trial.key

        def check(texts: list[str]) -> str:
            try:
                trial.set(LENGTH.parse(texts[0]) if is_length(name) else float(texts[0]))
            except InputError as error:
                return str(error)
            except ValueError:
                return f"{texts[0]!r} is not a number"
            return ""

        typed = Field(name, _number(name, trial.value(name), digits=6))
        self.host.ask(Form("Change the model", [typed], check), lambda _: None)  # `check` has set it already

    def action_tick(self) -> None:
        if trial := self.trial:
            trial.ticked ^= {trial.key}

    def action_reset(self) -> None:
        if trial := self.trial:
            trial.start_from({})

    def action_turn_plots(self) -> None:
        self.query_one(PlotGrid).turn()

    def action_fit(self) -> None:
        trial = self.trial
        shown = self.state.shown
        if not (trial and shown and shown.deviations) or self.state.fitting.is_busy:
            return
        if self.state.cache.recipe.subjects[shown.result.structure].geometry != trial.drawn:  # the plots are behind
            return
        start = dict(trial.changes)
        names = [each for each in trial.keys if each in trial.ticked] or [trial.key]

        def done(fit: Fit) -> None:
            trial.changes = start | {name: each.value for name, each in fit.parameters.items()}
            trial.fit = fit
            tell(f"Fitted to {shown.title}; 95 %:", "good")

        def tell(words: str, style: str = "bad") -> None:
            trial.remark = words, style
            self.host.redraw()

        trial.fit = None
        trial.remark = f"Fitting {', '.join(names)}…", "bold"
        sample = Sample(trial.drawn.changed(start) if start else trial.drawn, shown.result.lines)
        self.state.fitting.submit(partial(fit_geometry, [sample], names), done, tell)


def _dimension(trial: EditedGeometry, index: int, width: int) -> Text:
    """One dimension's line: its key as the geometry's file has it, its value, and its change."""
    name = trial.keys[index]
    is_chosen = index == trial.cursor
    cursor = "▶" if is_chosen else " "
    tick = "✓" if name in trial.ticked else " "
    value = f" {_number(name, trial.value(name))}"
    change = _change(trial.drawn.value(name), trial.value(name))
    room = max(width - len(cursor + tick + value) - _CHANGE_COLUMNS, 1)
    label = name.ljust(room) if len(name) <= room else "…" + name[1 - room :]
    line = row((cursor + tick, "key"), label, (value, "bold"), (change.rjust(_CHANGE_COLUMNS), "warn"))
    if is_chosen:
        line.stylize_before("row")
    return clickable(line, f"focused.step({index - trial.cursor})")


def _change(drawn: float, value: float) -> str:
    if value == drawn:
        return ""
    if drawn == 0:
        return "set"
    change = value / drawn - 1
    return f"{change:+.1%}" if abs(change) < 0.0995 else f"{change:+.0%}"


def _fit_lines(fit: Fit) -> list[Text]:
    lines = []
    for name, estimate in fit.parameters.items():
        low, high = estimate.interval95
        half_width = _number(name, (high - low) / 2, digits=2)
        lines.append(say(f"{name} ", (f"{_number(name, estimate.value)} ± {half_width}", "bold")))
    return lines + [say((f"? {text}", "warn")) for text in fit.warnings]


def _deviation_table(by_mode: dict[str, dict[str, Deviation]]) -> list[Text]:
    lines = []
    for mode, deviations in by_mode.items():
        heading = "In %" if mode == "line" else f"{mode.capitalize()} mode, in %"
        lines.append(row((f"{heading:<22}{'median':>7}{'rms':>7}", "muted")))
        for name, error in MODEL_ERRORS.items():
            label = error.label.removesuffix(" against model")
            deviation = deviations[name]
            if deviation.rms >= 0:  # it is NaN where no point can be trusted
                lines.append(say(f"{label:<22} {deviation.median:+6.2f} {deviation.rms:6.2f}"))
    return lines
