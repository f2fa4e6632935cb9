"""A stored run from Python."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np
import skrf

from analysis.arrays import Mask, nearest, reaches
from analysis.carried import with_notes
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import SIMULATED_NOTE
from analysis.text.literal import literal
from analysis.text.tables import suggestion
from station.jobs.arguments import frequencies
from station.jobs.curves import RunCurves
from station.jobs.mixing import require_kit_for
from station.jobs.result import listed
from station.pipeline.analyses import recipe_for, recipe_of
from station.pipeline.notes import result_notes
from station.pipeline.replay import each_result
from station.pipeline.result import Result
from station.plans.recipe import Recipe
from station.plans.sources import Sources
from station.store.reader import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Measured:
    """The current result of one structure on one die."""

    sweep: int
    die: tuple[int, int]
    structure: str
    role: str
    temperature_c: float | None
    state: str
    repeat: int
    verdict: str
    problem: str  # why it has no network, or why it is suspect
    network: skrf.Network | None = field(repr=False)  # corrected; None for a waveform, and if the analysis failed
    flagged: Mask = field(repr=False)  # (F,): the points of `network` that are not to be trusted
    lines: dict[str, Line] = field(repr=False)  # "line", or "even" and "odd"
    _curves: RunCurves | None = field(default=None, repr=False, compare=False)

    def plot(self, path: str | Path | None = None, *, force: bool = False) -> "Figure":
        """Its curves with their model, as a matplotlib figure. With `path`, also as a .png, .svg or .pdf file."""
        if self._curves is None:
            raise InputError("only a result that comes from a run can be drawn")
        return self._curves.plot(path, force=force)


class StoredRun:
    """A run on disk, as `open_run` gives it. It reads lazily, never writes, and computes results from raw sweeps."""

    def __init__(self, run: Run, recipe: Recipe) -> None:
        self._run = run
        self._recipe = recipe
        self.wafer: str = run.header.wafer
        self.simulated: bool = run.header.simulated

    @property
    def path(self) -> Path:
        """Its file, as it was named; or in full, once the working folder has changed."""
        return self._run.path

    def __fspath__(self) -> str:
        """With this, a job takes the run in place of its file."""
        self._run.require_same()
        if self._recipe.digest != recipe_of(self._run, None).digest:
            raise InputError(
                f"{self.path}: is open with a recipe that is not its latest, which a job would not follow; give the"
                " job the run's .path, with recipe= or analysis= if need be"
            )
        return str(self._run.paths.packed)

    def __repr__(self) -> str:
        try:
            self._run.require_same()
        except InputError as error:
            return literal(f"<StoredRun: {error}>")
        words = [f"{self.path}, wafer {self.wafer}", self._run.state, f"{len(self._run.sweep_numbers())} sweeps"]
        if self.simulated:
            words.append("SIMULATED")
        return literal(f"<StoredRun: {', '.join(words)}; structures {listed(self.structures, most=12)}>")

    @property
    def structures(self) -> list[str]:
        """The names of the structures that have been measured, in the plan's order or else by name."""
        planned = [name for name in self._recipe.subjects if name in self._structures]
        return planned + sorted(self._structures.difference(planned))

    def raw(self, sweep: int) -> skrf.Network:
        """A sweep as the instrument or the imported file gave it."""
        self._run.require_same()
        stored = self._run.sweep(sweep)
        if stored.waveform:
            raise InputError(f"{self.path}: sweep {sweep} is a waveform; `station export` writes it as CSV")
        return self._marked(stored.network())

    def results(self, structure: str | None = None) -> Iterator[Measured]:
        """The current result of each structure on each die, or those of one structure."""
        for result in self._results(structure):
            problem = result.error
            if result.waiting and not problem:
                problem = f"it needs {result.waiting}"
            has_network = not problem and result.waveform is None
            yield Measured(
                sweep=result.sweep,
                die=result.die,
                structure=result.structure,
                role=result.role,
                temperature_c=result.condition.temperature_c,
                state=result.condition.state,
                repeat=result.condition.repeat,
                verdict=result.verdict,
                problem=problem or result.suspect,
                network=self._marked(with_notes(result.network(), *result_notes(result))) if has_network else None,
                flagged=result.doubts != 0,
                lines=dict(result.lines),
                _curves=self._curves([result]),
            )

    def network(self, structure: str, die: tuple[int, int] | None = None) -> skrf.Network:
        """A structure's corrected network. It warns if that is doubtful, and fails unless exactly one is meant."""
        found = [each for each in self.results(structure) if each.network or each.problem]
        if die is not None:
            found = [each for each in found if each.die == tuple(die)]
        if len(found) > 1 and len({each.die for each in found}) == 1:
            raise InputError(f"{self.path}: {structure} has several repeats, states or temperatures; use results()")
        if len(found) != 1:
            raise InputError(f"{self.path}: {structure} has {len(found)} results there; name a die, or use results()")
        (result,) = found
        if result.network is None:
            raise InputError(f"{self.path}: {structure} has no corrected data: {result.problem}")
        if result.verdict == "doubtful":
            warn(f"{structure} is doubtful: {result.problem or 'see the flagged points of results()'}", stacklevel=2)
        return result.network

    def table(self, at: str | float | Sequence[str | float] = ()) -> list[dict[str, Any]]:
        """A row for each result and frequency, ready for `pandas.DataFrame`. A value that is not trusted is NaN.

        `at` is like "60GHz" or in Hz, and gives the nearest measured point. By default it is the first limit's.
        """
        wanted = frequencies(at)
        rows = []
        for result in self._results(None):
            spots = wanted if wanted and len(result.f_hz) else [result.spot_hz]
            rows += [self._row(result, at_hz) for at_hz in spots]
        return rows

    def plot(self, path: str | Path | None = None, *, structure: str | None = None, force: bool = False) -> "Figure":
        """Every device, or one `structure`, with its dies overlaid and its model, as a matplotlib figure.

        With `path`, it is also written as a .png, .svg or .pdf file.
        """
        if isinstance(path, str) and path in self._structures:
            raise InputError(f"{path!r} would be the picture's file; to choose a structure, write structure={path!r}")
        results = sorted(self._results(structure), key=lambda result: result.sweep)
        devices = [result for result in results if result.role == "device"]
        return self._curves(devices or results).plot(path, force=force)

    def _curves(self, results: Sequence[Result]) -> RunCurves:
        return RunCurves(wafer=self.wafer, results=results, simulated=self.simulated, inputs=(self._run.paths.packed,))

    def _row(self, result: Result, at_hz: float) -> dict[str, Any]:
        row = {
            "wafer": self.wafer,
            "column": result.die[0],
            "row": result.die[1],
            "structure": result.structure,
            "role": result.role,
            **asdict(result.condition),
            "sweep": result.sweep,
            "verdict": result.verdict,
            "f_hz": np.nan,
        }
        figures = {name: np.nan if name in result.undetermined else value for name, value in result.numbers.items()}
        if len(result.f_hz):
            point = nearest(result.f_hz, at_hz)
            row["f_hz"] = float(result.f_hz[point])
            curves = {} if result.error or result.waiting else result.figures
            is_inside = reaches(result.f_hz, at_hz)
            for name, curve in curves.items():
                figures[name] = float(curve.values[point]) if is_inside and not curve.doubts[point] else np.nan
        if result.suspect:
            figures = dict.fromkeys(figures, np.nan)
        return row | figures

    def _results(self, structure: str | None) -> Iterator[Result]:
        self._run.require_same()
        if structure is not None and structure not in self._structures:
            raise InputError(f"{self.path}: has no structure {structure!r}{suggestion(structure, self._structures)}")
        return each_result(
            self._run, self._recipe, warn, current=True, only=lambda sweep: structure in (None, sweep.structure)
        )

    @cached_property
    def _structures(self) -> frozenset[str]:
        return self._run.structures()

    def _marked(self, network: skrf.Network) -> skrf.Network:
        """The network, with a comment that says so if the run is simulated."""
        if self.simulated and SIMULATED_NOTE not in (network.comments or ""):
            network.comments = f"{SIMULATED_NOTE}\n{network.comments or ''}"
        return network


def open_run(
    path: str | Path, *, recipe: str | Path | None = None, analysis: int | None = None, mix_simulated: bool = False
) -> StoredRun:
    """Open a run, whether it is live, interrupted or packed.

    Its results follow the recipe of its latest analysis, that of another `analysis`, or a `recipe` file.
    `mix_simulated` allows simulated and real data together.
    """
    if recipe is not None and analysis is not None:
        raise InputError("give either recipe or analysis")
    run = Run(Path(path))
    if recipe:
        given = recipe_for(run, Sources.from_disk(Path(recipe)))
        require_kit_for(run, given.kit, mix_simulated=mix_simulated)
        return StoredRun(run, given)
    return StoredRun(run, recipe_of(run, analysis))
