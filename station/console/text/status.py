"""The run's state in words: the lines above every page, and the prompt below."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from station.acquire.events import Ended, Prompt
from station.console.state.console_state import ConsoleState
from station.console.state.overview import VERDICT_STYLES, LogLine, RunOverview
from station.console.widgets.lines import Styled, clickable, row, say
from station.jobs.runs import simulation_mark
from station.pipeline.result import WORST_FIRST
from station.plans.places import die_label
from station.quantities.formatting import duration

_BARS = "▁▂▃▄▅▆▇█"
_LEAST_BAR = 9  # columns of the progress bar
_DRIFT_RANGE_DB = 35  # below the limit, that the bars span


def activity(state: ConsoleState) -> Styled:
    """What the run is doing, in a few words."""
    overview = state.overview
    control = state.control
    if overview.ended:
        return overview.ended.status.upper(), "bad" if overview.ended.error else "bold"
    if control is None:
        if state.follower is None or state.follower.state == "reading":
            return "READING the run", "bold"
        return f"VIEWING, {state.follower.state}", "bold"
    if control.stopping.is_set():
        return "STOPPING", "warn"
    if overview.prompt:
        return "WAITING FOR YOU, then pausing" if control.pausing else "WAITING FOR YOU", "warn"
    if state.live and overview.swept:
        return ("HELD; p sweeps on", "warn") if control.pausing else ("SWEEPING", "good")
    if overview.paused:
        return "PAUSED, probes up; p resumes", "warn"
    if control.pausing:
        return "PAUSING before the next landing", "warn"
    if overview.activity:
        return f"WAITING: {overview.activity}", "bold"
    if overview.visiting:
        return f"MEASURING {overview.visiting.structure} on die {die_label(overview.visiting.die)}", "good"
    return "STARTING", "good"


def heading(state: ConsoleState) -> Text:
    """The first line: the wafer, what the run is doing, and its file."""
    parts = []
    if state.header.simulated:
        parts.append((f" {simulation_mark(state.header)} ", "badge"))
    parts += [(f" {state.header.wafer}  ", "bold"), activity(state)]
    if state.cache.name:
        parts.append((f"  recipe: {state.cache.name}", "key"))
    return row(*parts, (f"  {state.cache.run.path}", "muted"))


def progress(overview: RunOverview, width: int) -> Text:
    """The second line. What does not fit is dropped from the end, so yield and drift come before the counts."""
    total = overview.progress.total
    room = width - _LEAST_BAR if total else width
    separator = say((" · ", "faint"))
    text = row(" ")
    for part in (_steps(overview), _yield(overview), _drift(overview, in_full=width >= 100), _counts(overview)):
        if not part or text.cell_len + separator.cell_len + part.cell_len > room:
            continue
        if text.cell_len > 1:
            text.append_text(separator)
        text.append_text(part)
    if not total:
        return text
    bar = min(width - text.cell_len - 2, 60)
    filled = round(bar * overview.progress.done / total)
    return row(" ", ("━" * filled, "key"), ("─" * (bar - filled), "faint")).append_text(text)


def _steps(overview: RunOverview) -> Text | None:
    steps = overview.progress
    if not steps.total:
        return None
    words = f"{steps.done} of {steps.total}"
    if steps.seconds_left and not overview.ended:
        words += f", {duration(steps.seconds_left)} left"
    return say(words)


def _yield(overview: RunOverview) -> Text | None:
    dies = overview.tally.dies
    if not dies.total():
        return None
    return say(
        ("yield ", "muted"), (f"{dies['pass'] / dies.total():.0%}", "bold"), f" {dies['pass']}/{dies.total()} dies"
    )


def _drift(overview: RunOverview, in_full: bool) -> Text | None:
    """The last drift check; `in_full`, also a bar for each earlier one, and the limit."""
    if not overview.drifts:
        return None
    last = overview.drifts[-1]
    level = f"{last.level_db:.0f} dB"
    verdict = (" OVER LIMIT", "bad") if last.level_db > last.limit_db else (" ok", "good")
    if not in_full:
        return say(("drift ", "muted"), level, verdict)
    shares = np.clip([1 + (each.level_db - each.limit_db) / _DRIFT_RANGE_DB for each in overview.drifts], 0, 1)
    history = "".join(_BARS[round(share * (len(_BARS) - 1))] for share in shares)
    return say(("drift ", "muted"), f"{history} {level}", verdict, (f" (limit {last.limit_db:g})", "muted"))


def _counts(overview: RunOverview) -> Text:
    counts = overview.tally.sweeps
    verdicts = [each for each in reversed(WORST_FIRST) if counts[each]]
    return Text(", ").join(say((f"{counts[each]} {each}", VERDICT_STYLES[each])) for each in verdicts)


def tabs(titles: Sequence[str], chosen: int, is_slow: bool) -> Text:
    """The third line: the pages with their numbers."""
    text = row()
    for index, title in enumerate(titles):
        if index == chosen:
            tab = row((f" {index + 1} {title} ", "chosen"))
        else:
            tab = row((f" {index + 1}", "key"), f" {title} ")
        text.append_text(clickable(tab, f"screen.page({index})"))
    if is_slow:
        text.append(" loading…", "warn")
    return text


def question(prompt: Prompt) -> list[Text]:
    """A prompt with its keys. A click answers none of it: the chuck moves only on a deliberate key."""
    choices = [(answer.value, label) for answer, label in prompt.choices]
    if prompt.kind == "calibration":
        choices.append(("a", "redo the chosen standard"))
    choices.append(("s", "stop"))
    keys = row()
    for key, label in choices:
        name = "y or Enter" if key == "y" and prompt.is_routine else key
        keys.append_text(say((f" {name} ", "chosen"), f" {label}   "))
    return [say((prompt.text, "bold")), keys]


def outcome(ended: Ended, reminder: str) -> list[Text]:
    """How the run ended. The last lines of an error come first, as they are the ones about the probes."""
    lines = [say((line, "bad")) for line in reversed(str(ended.error or "").splitlines())]
    if reminder:
        lines.append(say((reminder, "warn")))
    keys = say((" q ", "chosen"), " leave   ", (" Esc ", "chosen"), " stay and look")
    return [*lines, say((f"{ended.status.capitalize()}: ", "bold"), ended.text), keys]


def log_line(logged: LogLine) -> Text:
    return say((f"{logged.time} ", "muted"), (logged.text, logged.style))
