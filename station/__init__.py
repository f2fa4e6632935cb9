"""The measurement station: everything that the `station` command does, from Python.

Each function is the job of one command. It takes that command's options as keywords, prints nothing, and returns a
result that can be printed, plotted and saved. The names in `__all__` are the public API. Submodules may change
between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from station._siblings import require_own_packages
from station._version import __version__

if TYPE_CHECKING:
    from station.jobs.channel import channel
    from station.jobs.check import check_plan
    from station.jobs.circuit import circuit
    from station.jobs.compare import compare
    from station.jobs.compare_run import compare_run
    from station.jobs.correct import correct
    from station.jobs.design import design
    from station.jobs.design_chart import design_chart
    from station.jobs.export import export
    from station.jobs.eye import eye
    from station.jobs.fit import fit
    from station.jobs.import_files import import_files
    from station.jobs.line import line
    from station.jobs.model import model
    from station.jobs.rational import rational
    from station.jobs.reanalyze import reanalyze
    from station.jobs.report import report
    from station.jobs.run_plan import run_plan
    from station.jobs.stats import stats
    from station.jobs.stored_run import Measured, StoredRun, open_run
    from station.jobs.tdr import tdr
    from station.jobs.terms import terms

__all__ = [
    "Measured",
    "StoredRun",
    "__version__",
    "channel",
    "check_plan",
    "circuit",
    "compare",
    "compare_run",
    "correct",
    "design",
    "design_chart",
    "export",
    "eye",
    "fit",
    "import_files",
    "line",
    "model",
    "open_run",
    "rational",
    "reanalyze",
    "report",
    "run_plan",
    "stats",
    "tdr",
    "terms",
]
# Every other name is in the module of `station.jobs` that is called like it.
_ELSEWHERE = {"Measured": "stored_run", "StoredRun": "stored_run", "open_run": "stored_run", "check_plan": "check"}

require_own_packages()


def __getattr__(name: str) -> Any:
    """A job loads on first use, so that the command starts without numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'station' has no attribute {name!r}")
    return getattr(import_module(f"station.jobs.{_ELSEWHERE.get(name, name)}"), name)


def __dir__() -> list[str]:
    return __all__
