"""`station run` and `station demo`."""

import glob
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import typer

from analysis.errors import InputError
from station.acquire.control import Control
from station.acquire.events import Ended
from station.acquire.session import Session, open_session
from station.cli.failures import Status
from station.cli.headless import run_headless
from station.cli.output import print_json, say
from station.demo import demo_sources
from station.plans.plan import read_plan
from station.plans.sources import Sources
from station.signals import stopping_on_signals
from station.store.paths import RunPaths
from station.store.reader import Run
from station.text import file_stem


@dataclass(frozen=True)
class Options:
    headless: bool
    out: Path | None
    resume: bool
    yes: bool
    fast: bool
    as_json: bool
    calibration: Path | None = None


def measure_demo(dies: int | None, options: Options) -> None:
    if options.resume:
        options = replace(options, out=options.out or _newest_interrupted("demo"))
        if dies is None and options.out and (stored := Run(options.out).header.plan):
            dies = len(read_plan(stored).wafer.dies)
    _measure(demo_sources(dies), options)


def measure_plan(path: Path, options: Options) -> None:
    _measure(Sources.from_disk(path), options)


def _measure(sources: Sources, options: Options) -> None:
    plan = read_plan(sources)
    wafer = plan.wafer.name
    path = options.out or (_newest_interrupted(wafer) if options.resume else _fresh_name(wafer))
    control = Control(automatic=options.yes)
    with (
        stopping_on_signals(control.stop),
        open_session(
            plan, path, control, resume=options.resume, pace=0 if options.fast else 1, calibration=options.calibration
        ) as session,
    ):
        ended = _observe(session, options) if session else Ended("complete", f"{path} was complete already")

    with suppress(OSError):  # the terminal may be gone
        if options.as_json:
            run = Run(path) if RunPaths.of(path).exists() else None
            held = (
                {"run": run.path, "sweeps": len(run.sweep_numbers()), "simulated": run.header.simulated}
                if run
                else {"run": None, "sweeps": 0}
            )
            print_json({"status": ended.status, "complete": ended.status == "complete", **held})
        else:
            say(f"{ended.status}: {ended.text}")
    if ended.error:
        raise ended.error
    raise typer.Exit(Status.DONE if ended.status == "complete" else Status.STOPPED)


def _observe(session: Session, options: Options) -> Ended:
    if options.headless or options.as_json or not (sys.stdout.isatty() and sys.stdin.isatty()):
        return run_headless(session, sys.stderr if options.as_json else sys.stdout)
    from station.console.launch import operate

    return operate(session)


def _fresh_name(wafer: str) -> Path:
    return Path(f"{file_stem(wafer)}-{datetime.now():%Y%m%d-%H%M%S}.h5")


def _newest_interrupted(wafer: str) -> Path:
    names = {
        RunPaths.of(path).packed
        for suffix in ("h5", "h5.spool")
        for path in Path().glob(f"{glob.escape(file_stem(wafer))}-*.{suffix}")
    }
    for path in sorted(names, reverse=True):
        with suppress(InputError):
            if (run := Run(path)).header.wafer == wafer and run.state == "interrupted":
                return path
    raise InputError(f"there is no interrupted run of wafer {wafer} in this folder; name one with --out")
