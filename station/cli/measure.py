"""Who operates a run: the console or the headless printer. And the start screen, which leads to a run."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer

from analysis.errors import InputError
from drivers.errors import InstrumentError
from station.acquire.events import Ended
from station.acquire.live import LIFT_REMINDER
from station.acquire.session import Session
from station.cli.failures import Status, reported
from station.cli.headless import run_headless
from station.cli.printing import print_json, say, warn
from station.jobs.resuming import Candidate
from station.jobs.run_plan import Operator, RunOptions, RunOutcome, live_plan, measure, measure_demo, measure_live
from station.plans.sources import Sources
from station.store.files import StorageError
from station.store.reader import Run
from station.views.jobs.run_plan import VIEW

if TYPE_CHECKING:
    from station.console.screens.check import Choice


@dataclass(frozen=True)
class _AtATerminal:
    """An operator who sits at a terminal, and so can be asked which run to resume."""

    operate: Operator

    def __call__(self, session: Session) -> Ended:
        return self.operate(session)

    def choose_run(self, candidates: Sequence[Candidate]) -> Path | None:
        """There is no default, so that a tired Enter resumes nothing."""
        paths: dict[str, Path] = {}
        say("More than one run could be meant:")
        for candidate in candidates:
            number = ""
            if candidate.can_resume:
                number = str(len(paths) + 1)
                paths[number] = candidate.path
            say(f"{number:>3}  {candidate}")
        while True:
            try:
                answer = input("Type the number of the one to resume, or nothing to leave: ").strip()
            except EOFError:
                return None
            if not answer or answer in paths:
                return paths.get(answer)


def operator_for(*, headless: bool = False, as_json: bool = False) -> Operator:
    """The console, unless plain text is asked for or there is no terminal."""
    if as_json or not _has_terminal():
        return partial(run_headless, stream=sys.stderr if as_json else sys.stdout)
    if headless:
        return _AtATerminal(partial(run_headless, stream=sys.stdout))
    from station.console.launch import operate

    return _AtATerminal(operate)


def conclude(outcome: RunOutcome, *, as_json: bool = False) -> NoReturn:
    """Say how a run ended, and leave with the status that goes with it."""
    with suppress(OSError):  # the terminal may be gone
        for text in outcome.warnings:
            warn(text)
        if as_json:
            print_json(VIEW.json(outcome))
        else:
            say(*VIEW.text(outcome))
    with reported():
        if outcome.error:
            raise outcome.error
    raise typer.Exit(Status.DONE if outcome.complete else Status.STOPPED)


def land_by_hand(path: Path | None, on: str | None, options: RunOptions) -> NoReturn:
    """Live mode. Without a `path`, on the demo's wafer."""
    plan = live_plan(path, on)
    if not _has_terminal():
        raise InputError("live mode needs a terminal; to measure from a script, use `station run --headless`")
    outcome = measure_live(plan, on, options, operator_for())
    with suppress(OSError):
        say(LIFT_REMINDER)
    conclude(outcome)


def start() -> None:
    """The start screen. A choice that cannot be carried out leads back to it, and so does leaving a viewed run."""
    from station.console.launch import watch
    from station.console.start import Start

    problem = ""
    while choice := Start(problem).run():
        problem = ""
        try:
            if choice.what != "view":
                _carry_out(choice)
            elif choice.run and not watch(Run(choice.run)):
                return
        except (InputError, InstrumentError, StorageError) as error:
            problem = str(error)


def _carry_out(choice: "Choice") -> NoReturn:
    if choice.what == "resume":
        is_rehearsal = choice.run is not None and Run(choice.run).header.rehearsal
        options = RunOptions(out=choice.run, resume=True, simulate=is_rehearsal)
    else:
        options = RunOptions(calibration=choice.run, guided=choice.what == "guided")
    if choice.what == "live":
        land_by_hand(choice.plan, None, options)
    if choice.plan:
        conclude(measure(Sources.from_disk(choice.plan), options, operator_for()))
    conclude(measure_demo(None, options, operator_for()))


def _has_terminal() -> bool:
    return sys.stdout.isatty() and sys.stdin.isatty()
