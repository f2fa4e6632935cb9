"""The job of `station run` and `station demo`: measuring a wafer as a plan describes."""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from analysis.errors import InputError
from analysis.text.literal import file_stem
from station.acquire.control import Control
from station.acquire.events import Ended
from station.acquire.live import LiveSession
from station.acquire.session import Session, open_session
from station.acquire.signals import stopping_on_signals
from station.acquire.sittings import reopen_if_damaged
from station.acquire.targets import by_hand, find_target
from station.demo import demo_sources
from station.jobs.arguments import File, as_path
from station.jobs.operator import ScriptedOperator
from station.jobs.progress import Progress
from station.jobs.result import JobResult, result_record
from station.jobs.resuming import RunChooser, run_to_resume
from station.jobs.stored_run import StoredRun, open_run
from station.pipeline.result import Verdict
from station.plans.plan import Plan, read_plan
from station.plans.sources import Sources
from station.store.output_files import require_run_name
from station.store.paths import Anchored
from station.store.reader import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Operator: TypeAlias = Callable[[Session], Ended]  # runs a session to its end, and answers its prompts


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How a plan is to be run; see `run_plan`."""

    out: Path | None = None
    resume: bool = False
    yes: bool = False
    fast: bool = False
    calibration: Path | None = None
    guided: bool = False  # the operator reviews each calibration before it is used
    simulate: bool = False

    @property
    def pace(self) -> float:
        """Of the simulated instruments, against real time."""
        return 0 if self.fast else 1


@result_record
class RunOutcome(JobResult):
    """How a sitting at the bench ended. Whatever it stored is safe in `path`."""

    status: str  # "complete", "stopped" or "failed"
    text: str  # the same in words, with what to do next
    file: Anchored | None  # None if nothing was measured
    sweeps: int
    error: Exception | None
    verdicts: Mapping[Verdict, int] | None = None  # of the results, counted; None if they were shown as they came

    @property
    def path(self) -> Path | None:
        """The run's file, or None if nothing was measured."""
        return self.file.path if self.file else None

    @property
    def complete(self) -> bool:
        return self.status == "complete"

    @property
    def run(self) -> StoredRun:
        """The stored run, as `open_run` gives it."""
        if self.path is None:
            raise InputError("nothing was measured, so there is no run")
        return open_run(self.path)

    @property
    def structures(self) -> list[str]:
        return self.run.structures if self.path else []

    @property
    def summary(self) -> str:
        counts = [f"{count} {verdict}" for verdict, count in (self.verdicts or {}).items()]
        return ", ".join([f"{self.status}, {self.text}", *counts])

    def plot(self, path: str | Path | None = None, *, force: bool = False) -> "Figure":
        """The picture of the stored run."""
        return self.run.plot(path, force=force)


def run_plan(
    plan: File,
    out: File | None = None,
    *,
    ask: Callable[[str], str] | None = None,
    yes: bool = False,
    resume: bool = False,
    calibration: File | None = None,
    simulate: bool = False,
    fast: bool = False,
    progress: Progress | None = None,
) -> RunOutcome:
    """Measure a wafer into the run `out`, which by default is named after the wafer and the time.

    A bench needs an operator. `ask` is given each prompt with its choices and returns the answer, so `ask=input`
    serves in a notebook. `yes` answers them all, and is refused unless every instrument is simulated. `resume`
    finishes an interrupted run, and needs `out` if more than one could be meant. `calibration` reuses an earlier run's
    standards. `simulate` rehearses on simulators whatever the plan's addresses, and `fast` drops their delays.

    A failure or a Ctrl-C is raised only after the probes are separated and the sweeps are stored.
    """
    if ask is None and not yes:
        raise InputError("a run has prompts: answer them with ask=input, or on a simulated bench with yes=True")
    options = RunOptions(
        out=None if out is None else as_path(out),
        resume=resume,
        yes=yes,
        fast=fast,
        calibration=None if calibration is None else as_path(calibration),
        simulate=simulate,
    )
    operator = ScriptedOperator(ask, progress)
    outcome = measure(Sources.from_disk(as_path(plan)), options, operator, on_signal=operator.interrupted.set)
    if outcome.error:
        raise outcome.error
    if operator.interrupted.is_set():  # or a loop over wafers would go on to the next
        raise KeyboardInterrupt(outcome.text)
    return replace(outcome, warnings=(*outcome.warnings, *operator.warnings), verdicts=operator.wafer.tally())


def measure(
    sources: Sources, options: RunOptions, operator: Operator, on_signal: Callable[[], None] = lambda: None
) -> RunOutcome:
    """Run a plan under an operator: the console, the headless printer or a script. A failure is returned."""
    plan = read_plan(sources)
    if options.simulate:
        plan = plan.rehearsal()
    if options.resume:
        path = options.out or _interrupted_run(plan, options, operator)
    else:
        path = _new_run(f"{plan.wafer.name}-rehearsal" if plan.is_rehearsal else plan.wafer.name, options)
    file = Anchored(path)
    warnings = reopen_if_damaged(path, plan) if options.resume else []
    control = Control(automatic=options.yes)
    control.guided = options.guided
    with (
        _stopping_on_signals(control, on_signal),
        open_session(
            plan, path, control, resume=options.resume, pace=options.pace, calibration=options.calibration
        ) as session,
    ):
        ended = operator(session) if session else Ended("complete", f"{path} was complete already")
    return replace(_outcome(ended, file.path), warnings=tuple(warnings))


def measure_demo(dies: int | None, options: RunOptions, operator: Operator) -> RunOutcome:
    """Run the shipped plan on so many dies. A resumed demo keeps its own number."""
    if options.resume:
        path = options.out or _interrupted_run(read_plan(demo_sources()), options, operator)
        options = replace(options, out=path)
        stored = Run(path).header.plan
        if dies is None and stored:
            dies = len(read_plan(stored).wafer.dies)
    return measure(demo_sources(dies), replace(options, yes=True), operator)


def live_plan(path: Path | None, on: str | None) -> Plan:
    """A plan as it is used to land by hand, with its structure `on` checked. Without a path, the demo's."""
    plan = by_hand(read_plan(Sources.from_disk(path) if path else demo_sources()))
    if on:
        find_target(plan, on)
    return plan


def measure_live(plan: Plan, on: str | None, options: RunOptions, operator: Operator) -> RunOutcome:
    """Sweep continuously while the operator lands by hand, beginning with the structure `on`."""
    path = _new_run(f"{plan.wafer.name}-live", options)
    control = Control()
    with (
        _stopping_on_signals(control),
        open_session(
            plan, path, control, resume=False, pace=options.pace, calibration=options.calibration, kind=LiveSession
        ) as session,
    ):
        assert isinstance(session, LiveSession)
        session.aim(find_target(plan, on) if on else session.target)
        ended = operator(session)
    return _outcome(ended, path)


def _stopping_on_signals(
    control: Control, on_signal: Callable[[], None] = lambda: None
) -> AbstractContextManager[None]:
    """Only the main thread gets signals, and only it may ask for them."""
    if threading.current_thread() is not threading.main_thread():
        return nullcontext()

    def stop() -> None:
        on_signal()
        control.stop()

    return stopping_on_signals(stop)


def _outcome(ended: Ended, path: Path) -> RunOutcome:
    run = None
    with suppress(InputError, OSError):  # nothing was stored, or the disk is gone; `ended` says which
        run = Run(path)
    return RunOutcome(
        status=ended.status,
        text=ended.text,
        error=ended.error,
        file=Anchored(run.path) if run else None,
        sweeps=len(run.sweep_numbers()) if run else 0,
        simulated=run.header.simulated if run else False,
    )


def _new_run(name: str, options: RunOptions) -> Path:
    """The path that was asked for, or else this name with the time."""
    if options.out:
        require_run_name(options.out)
        return options.out
    return Path(f"{file_stem(name)}-{datetime.now():%Y%m%d-%H%M%S}.h5")


def _interrupted_run(plan: Plan, options: RunOptions, operator: Operator) -> Path:
    chooser = operator if isinstance(operator, RunChooser) and not options.yes else None
    return run_to_resume(plan, chooser)
