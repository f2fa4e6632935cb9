"""What the jobs on stored runs share: finding runs, and naming them."""

from collections.abc import Sequence
from pathlib import Path

from analysis.errors import InputError
from station.jobs.result import JobResult, result_record
from station.store.contents import Header
from station.store.paths import RunPaths
from station.store.reader import Run


@result_record
class OfOneRun(JobResult):
    """A result that is about one stored run."""

    run: Run

    @property
    def title(self) -> str:
        return run_title(self.run)


def run_title(run: Run) -> str:
    """Like "wafer.h5: wafer W1, complete"."""
    mark = f", {simulation_mark(run.header)}" if run.header.simulated else ""
    return f"{run.path}: wafer {run.header.wafer}, {run.state}{mark}"


def simulation_mark(header: Header) -> str:
    """What a simulated run is called wherever it shows."""
    return "SIMULATED rehearsal" if header.rehearsal else "SIMULATED"


def is_folder_of_runs(path: Path) -> bool:
    """A spool is a folder too, but stands for its one run."""
    return path.is_dir() and path.suffix != ".spool"


def find_runs(paths: Sequence[Path]) -> dict[Path, Path]:
    """The runs among these files and folders. Each comes with its name, which in a folder is its path from there."""
    if not paths:
        raise InputError("give at least one run, or a folder of runs")
    found = {}
    for path in paths:
        if not is_folder_of_runs(path):
            run = RunPaths(path).named
            found[run] = Path(run.name)
            continue
        runs = [RunPaths(each).named for each in sorted(path.rglob("*")) if is_run(each)]
        if not runs:
            raise InputError(f"{path}: there is no run in this folder")
        for run in runs:
            found[run] = run.relative_to(path) if run.is_relative_to(path) else Path(run.name)
    return found


def is_run(path: Path) -> bool:
    """A spool's own files are not runs, and nor are the ._ files that macOS leaves."""
    if path.parent.suffix == ".spool" or path.name.startswith("._"):
        return False
    return path.name.lower().endswith((".h5", ".h5.spool"))
