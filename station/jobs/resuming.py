"""Which run `--resume` means when it is given no name."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol, runtime_checkable

from analysis.errors import InputError
from analysis.text.literal import file_stem
from station.jobs.runs import is_run, simulation_mark
from station.plans.plan import Plan
from station.store.paths import RunPaths
from station.store.reader import Damaged, Run

_LOOPBACK = re.compile(r"::(127\.[\d.]+|localhost)[:,]", re.IGNORECASE)  # the only place that `station sim` serves


@dataclass(frozen=True)
class Candidate:
    """A run that could be meant."""

    path: Path
    description: str
    can_resume: bool

    def __str__(self) -> str:
        return f"{self.path}: {self.description}"


@runtime_checkable
class RunChooser(Protocol):
    """An operator who can also be asked which run is meant."""

    def choose_run(self, candidates: Sequence[Candidate]) -> Path | None:
        """The path of one that can be resumed, or None for no choice."""


def run_to_resume(plan: Plan, chooser: RunChooser | None) -> Path:
    """The interrupted run of the plan's wafer in the working folder. If others could be meant too, it asks or refuses.

    Those are other interrupted runs, a later run of the wafer, and a file of its name that cannot be read.
    """
    wafer = plan.wafer.name
    runs, unreadable = _runs_of(wafer)
    suitable = sorted((run for run in runs if _suits(run, plan)), key=last_measured, reverse=True)
    candidates = [_described(run) for run in suitable]
    while candidates and not candidates[-1].can_resume:  # older than every interrupted one
        candidates.pop()
    if not candidates:
        others = [_described(run) for run in runs if not _suits(run, plan)]
        raise InputError(
            f"there is no interrupted run of wafer {wafer} in this folder; name one with --out",
            *(f"{each}; it is not of this bench" for each in others if each.can_resume),
            *map(str, unreadable),
        )
    candidates += unreadable
    if len(candidates) == 1:
        return candidates[0].path
    chosen = chooser.choose_run(candidates) if chooser else None
    if chosen is None:
        raise InputError(
            f"more than one run of wafer {wafer} could be meant; name one with --out", *map(str, candidates)
        )
    return chosen


def last_measured(run: Run) -> str:
    """When the run was last measured into. A file's own time will not do, as copying and reanalysing change it."""
    times = [run.header.created, *(each.created for each in run.resumptions)]
    for number in run.sweep_numbers()[-1:]:
        with suppress(Damaged):
            times.append(run.sweep(number).time)
    return max(times)


def _runs_of(wafer: str) -> tuple[list[Run], list[Candidate]]:
    """The runs that a plan has made of this wafer, and the files of its name that cannot be read."""
    runs = []
    unreadable = []
    for path in _run_files():
        try:
            run = Run(path)
        except InputError as error:
            if re.fullmatch(re.escape(file_stem(wafer)) + r"(-rehearsal)?-\d{8}-\d{6}", path.stem):
                unreadable.append(Candidate(path, str(error).removeprefix(f"{path}: "), can_resume=False))
            continue
        if run.header.wafer == wafer and run.header.plan and run.header.planned:
            runs.append(run)
    return runs, unreadable


def _run_files() -> Iterator[Path]:
    yield from sorted({RunPaths(path).named for path in Path().iterdir() if is_run(path)})


def _suits(run: Run, plan: Plan) -> bool:
    """Whether the run and the plan's bench are both simulated or both real, as far as addresses tell."""
    if plan.is_simulated:
        return run.header.simulated
    if run.header.rehearsal:
        return False
    may_be_simulated = any(_LOOPBACK.search(table.address or "") for table in plan.needs.tables.values())
    return may_be_simulated or not run.header.simulated


def _described(run: Run) -> Candidate:
    state = run.state
    when = datetime.fromisoformat(last_measured(run)).astimezone()
    words = [state, f"{len(run.sweep_numbers())} sweeps", f"last measured {when:%Y-%m-%d %H:%M}"]
    if run.header.simulated:
        words.append(simulation_mark(run.header))
    return Candidate(run.path, ", ".join(words), can_resume=state == "interrupted")
