"""The runs and plans in a folder, for the start screen."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from analysis.errors import InputError
from analysis.text.tables import parse_toml
from station.demo import demo_sources
from station.jobs.resuming import last_measured
from station.jobs.runs import simulation_mark
from station.plans.plan import read_plan
from station.store.paths import RunPaths
from station.store.reader import Run

_MOST_RUNS = 30
_MOST_PLANS = 20


@dataclass(frozen=True)
class RecentRun:
    """What the start screen says of a run."""

    path: Path
    wafer: str
    created: str  # in local time
    state: str
    sweeps: int
    mark: str  # of a simulated run; otherwise empty
    last_measured: str
    can_resume: bool
    plan_name: str  # of the file that it was started from
    is_demo: bool
    later: Path | None = None  # a run of the same wafer that has been measured since


def recent_runs(folder: Path) -> list[RecentRun]:
    """The runs in this folder itself, the newest first. Other HDF5 files are passed over."""
    changed: dict[Path, float] = {}
    for path in (*folder.glob("*.h5"), *folder.glob("*.h5.spool")):
        with suppress(OSError):
            changed[RunPaths(path).named] = path.stat().st_mtime
    runs = []
    newest_first = sorted(changed, key=lambda path: changed[path], reverse=True)
    for path in newest_first[:_MOST_RUNS]:
        with suppress(InputError):
            runs.append(_described(Run(path)))
    return [replace(run, later=_later_than(run, runs)) for run in runs]


def _later_than(run: RecentRun, runs: list[RecentRun]) -> Path | None:
    alike = [each for each in runs if each.wafer == run.wafer and bool(each.mark) == bool(run.mark)]
    latest = max(alike, key=lambda each: each.last_measured)
    return latest.path if latest.last_measured > run.last_measured else None


def _described(run: Run) -> RecentRun:
    header = run.header
    state = run.state
    can_resume = state == "interrupted" and header.plan is not None and header.planned > 0
    is_demo = False
    if can_resume and header.plan:
        plan = read_plan(header.plan)
        is_demo = not plan.differences(read_plan(demo_sources(len(plan.wafer.dies))))
    created = f"{datetime.fromisoformat(header.created).astimezone():%Y-%m-%d %H:%M}"
    return RecentRun(
        path=run.path,
        wafer=header.wafer,
        created=created,
        state=state,
        sweeps=len(run.sweep_numbers()),
        mark=simulation_mark(header) if header.simulated else "",
        last_measured=last_measured(run),
        can_resume=can_resume,
        plan_name=header.plan.main if header.plan else "",
        is_demo=is_demo,
    )


def plans_in(folder: Path) -> list[Path]:
    """The TOML files that name a VNA, whatever else is wrong with them."""
    plans = []
    for path in sorted(folder.glob("*.toml")):
        with suppress(InputError, OSError):
            if "vna" in parse_toml(path.read_bytes(), str(path)):
                plans.append(path)
    return plans[:_MOST_PLANS]
