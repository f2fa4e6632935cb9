"""The job of `station reanalyze`: results recomputed from raw data, for one run or an archive."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from analysis.arrays import Real
from analysis.calibration.report import Report
from analysis.errors import InputError
from station.jobs.analyses import analysis_of
from station.jobs.arguments import File, Files, as_path, as_paths, outside_sweep
from station.jobs.mixing import require_kit_for
from station.jobs.progress import Progress, Steps
from station.jobs.result import JobResult, result_record
from station.jobs.runs import find_runs, is_folder_of_runs
from station.jobs.stored_run import StoredRun
from station.pipeline.analyses import latest_recipe, recipe_for
from station.pipeline.reanalysis import finished_analysis, reanalyse
from station.pipeline.result import Result
from station.pipeline.summary import WaferSummary
from station.pipeline.workers import Workers, open_workers
from station.plans.places import Pass
from station.plans.recipe import Recipe, with_options
from station.plans.sources import Sources
from station.store.damage import losses
from station.store.files import StorageError
from station.store.output_files import require_folder_name
from station.store.paths import Anchored
from station.store.reader import Run
from station.store.writer import copy_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Makes what is to be shown of one result. It runs where the result is computed, so the arrays need not travel.
Describe: TypeAlias = Callable[[Result], Any]


class UsedCalibration(NamedTuple):
    """The reports on a calibration's tiers, with the frequencies that they run over."""

    reports: Sequence[Report]
    f_hz: Real


@dataclass
class Collected:
    """What is kept of a run's results, which would not all fit in memory."""

    at: Sequence[float] = ()
    describe: Describe | None = None
    in_full: bool = True  # otherwise only the warnings are kept
    described: dict[int, Any] = field(default_factory=dict)  # by sweep
    calibrations: dict[Pass, UsedCalibration] = field(default_factory=dict)  # the latest of each pass
    references: dict[str, None] = field(default_factory=dict)  # sentences, each once
    warnings: dict[str, None] = field(default_factory=dict)

    def add(self, result: Result) -> None:
        self.warnings |= dict.fromkeys(result.warnings)
        if not result.condition.band:  # one band of several need not reach every frequency
            self.warnings |= dict.fromkeys(outside_sweep(result.f_hz, self.at))
        if not self.in_full:
            return
        if self.describe:
            self.described[result.sweep] = self.describe(result)
        if result.waiting or result.error or result.waveform:
            return
        self.references |= dict.fromkeys(result.reference.sentences())
        if result.reports and not result.seams:
            self.calibrations[result.vna_pass] = UsedCalibration(result.reports, result.f_hz)

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    def merge(self, later: "Collected") -> None:
        self.described |= later.described
        self.calibrations |= later.calibrations
        self.references |= later.references
        self.warnings |= later.warnings


@dataclass(frozen=True, kw_only=True, eq=False)
class ReanalysedRun:
    """What came of one run."""

    path: Path
    verdicts: Mapping[Any, int] = field(default_factory=dict)
    analysis: int | None = None  # its number in the run; None if it was not stored
    identical_to: int | None = None  # an earlier analysis with the very same results
    skipped: bool = False  # its latest analysis was by this recipe already
    problem: str | None = None
    run: Run | None = field(default=None, repr=False)  # None if it could not be analysed at all
    recipe: Recipe | None = field(default=None, repr=False)
    wafer: WaferSummary = field(default_factory=WaferSummary, repr=False)
    collected: Collected = field(default_factory=Collected, repr=False)

    def open(self) -> StoredRun:
        """The run, with the results of this recipe."""
        if self.run is None or self.recipe is None:
            raise InputError(self.problem or f"{self.path}: could not be analysed")
        return StoredRun(self.run, self.recipe)


@result_record
class Reanalysed(JobResult):
    """The new analysis of each run."""

    outcomes: Sequence[ReanalysedRun]

    @property
    def runs(self) -> list[StoredRun]:
        """The runs that were analysed, as `open_run` gives them."""
        return [each.open() for each in self.outcomes if each.run]

    @property
    def run(self) -> StoredRun:
        """The only run."""
        if len(self.outcomes) != 1:
            raise InputError(f"there are {len(self.outcomes)} runs; choose one of .runs")
        return self.outcomes[0].open()

    @property
    def verdicts(self) -> dict[str, int]:
        """How many results of all the runs have each verdict."""
        counts: dict[str, int] = {}
        for outcome in self.outcomes:
            for verdict, count in outcome.verdicts.items():
                counts[verdict] = counts.get(verdict, 0) + count
        return counts

    @property
    def structures(self) -> list[str]:
        return list(dict.fromkeys(name for run in self.runs for name in run.structures))

    @property
    def summary(self) -> str:
        runs = str(self.outcomes[0].path) if len(self.outcomes) == 1 else f"{len(self.outcomes)} runs"
        return ", ".join([runs, *(f"{count} {verdict}" for verdict, count in self.verdicts.items())])

    def plot(self, path: str | Path | None = None, *, force: bool = False) -> "Figure":
        """The picture of the only run."""
        return self.run.plot(path, force=force)


@dataclass(frozen=True, kw_only=True)
class ReanalysisOptions:
    """How runs are to be reanalysed; see `reanalyze`."""

    recipe: Path | None = None
    out: Path | None = None
    force: bool = False
    jobs: int = 1
    scheduler: str | None = None
    at: Sequence[float] = ()
    describe: Describe | None = None
    mix_simulated: bool = False
    interpolate: bool = False
    port: int | None = None


def reanalyze(
    runs: Files,
    recipe: File | None = None,
    *,
    out: File | None = None,
    force: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    mix_simulated: bool = False,
    interpolate: bool = False,
    port: int | None = None,
) -> Reanalysed:
    """Recompute the results of runs, or of folders of runs, and add them to each as a new analysis.

    `recipe` is a kit, or changes to the runs' plans. With the folder `out`, the runs stay as they are, and copies are
    analysed there. Of several runs, those that this recipe has analysed already are skipped, unless by `force`. The
    work may be shared among so many `jobs`, or on the dask.distributed cluster at `scheduler`.

    A run that fails does not stop the others. Its fault is raised when they are done.
    `mix_simulated` allows a simulated kit on real data. `interpolate` and `port` are as in `correct`, and are stored
    as part of the recipe.
    """
    options = ReanalysisOptions(
        recipe=None if recipe is None else as_path(recipe),
        out=None if out is None else as_path(out),
        force=force,
        mix_simulated=mix_simulated,
        jobs=jobs,
        scheduler=scheduler,
        interpolate=interpolate,
        port=port,
    )
    result = reanalyze_all(as_paths(runs), options, progress)
    if result.faults:
        raise InputError(*result.faults)
    return result


def reanalyze_all(paths: Sequence[Path], options: ReanalysisOptions, progress: Progress | None = None) -> Reanalysed:
    """As `reanalyze`, but the runs that fail are returned among the `faults`."""
    found = _runs_to_do(paths, options.out)
    is_archive = len(found) > 1 or any(map(is_folder_of_runs, paths))
    if options.recipe:
        sources = Sources.from_disk(options.recipe)
        sources.toml(sources.main)  # a fault here would be one of every run
    elif options.interpolate or options.port is not None:
        raise InputError("--interpolate and --port go with --recipe; name the kit or the recipe that they are for")

    with open_workers(options.jobs, options.scheduler) as workers:
        batch = _Batch(
            options=options,
            copies={
                Anchored(path): Anchored(options.out / name) if options.out else None for path, name in found.items()
            },
            recipe=Anchored(options.recipe) if options.recipe else None,
            is_archive=is_archive,
            workers=workers,
            steps=Steps(progress, "Analysing", len(found)),
        )
        outcomes = batch.analyse_all()

    warnings = []
    for outcome in outcomes:
        owner = f"{outcome.path}: " if is_archive else ""
        warnings += [owner + text for text in outcome.collected.warnings]
    return Reanalysed(
        outcomes=outcomes,
        warnings=tuple(warnings),
        faults=tuple(line for outcome in outcomes for line in (outcome.problem or "").splitlines()),
        simulated=any(outcome.run.header.simulated for outcome in outcomes if outcome.run),
    )


def _runs_to_do(paths: Sequence[Path], out: Path | None) -> dict[Path, Path]:
    """Each run with its name under `out`. The copies that an earlier call left there are not taken up again."""
    found = find_runs(paths)
    if out is None:
        return found
    require_folder_name(out, "the copies of the runs")
    folder = out.resolve()
    if not any(path.resolve().is_relative_to(folder) for path in paths):
        found = {path: name for path, name in found.items() if not path.resolve().is_relative_to(folder)}
    if len(set(found.values())) < len(found):
        raise InputError("two of these runs have the same name, so --out cannot hold both; name their common folder")
    return found


@dataclass(frozen=True)
class _Batch:
    """The runs of one call, and what their analyses share."""

    options: ReanalysisOptions
    copies: Mapping[Anchored, Anchored | None]  # each run, and where it is copied to if it is to stay as it is
    recipe: Anchored | None
    is_archive: bool
    workers: Workers | None
    steps: Steps

    def analyse_all(self) -> list[ReanalysedRun]:
        if not (self.workers and self.is_archive):
            return [self._attempt(file) for file in self.copies]
        threads = ThreadPoolExecutor(self.workers.count)  # several at once, or small runs would leave workers idle
        try:
            return list(threads.map(self._attempt, self.copies))
        finally:
            threads.shutdown(cancel_futures=True)

    def _attempt(self, file: Anchored) -> ReanalysedRun:
        """In an archive, a failure is kept as the run's problem."""
        try:
            return self._analyse(file)
        except Exception as error:
            if not self.is_archive:
                raise
            cause = str(error) if isinstance(error, InputError | StorageError) else f"{type(error).__name__}: {error}"
            return ReanalysedRun(path=file.path, problem=cause)

    def _analyse(self, file: Anchored) -> ReanalysedRun:
        run = Run(file.path)
        recipe = self._recipe(run)
        copy = self.copies[file]
        if copy:
            run = copy_run(run, copy.path)

        finished = finished_analysis(run, recipe) if self.is_archive and not self.options.force else None
        if finished:
            self.steps.advance()
            verdicts = analysis_of(run, finished).verdicts
            return ReanalysedRun(
                path=run.path,
                run=run,
                recipe=recipe,
                analysis=finished,
                skipped=True,
                verdicts=verdicts,
                collected=Collected(warnings=dict.fromkeys(losses(run))),
            )

        in_full = not self.is_archive or bool(self.options.at)
        collector = partial(Collected, self.options.at, self.options.describe, in_full)
        whole = collector()
        done = reanalyse(
            run, recipe, warn=whole.warn, collector=collector, workers=self.workers, advance=self.steps.advance
        )
        for piece in done.collected:
            whole.merge(piece)
        tally = done.wafer.tally()
        return ReanalysedRun(
            path=run.path,
            run=run,
            recipe=recipe,
            analysis=done.analysis,
            identical_to=done.identical_to,
            verdicts=tally,
            problem=f"{run.path}: the recipe suits none of the sweeps" if set(tally) == {"error"} else None,
            wafer=done.wafer,
            collected=whole,
        )

    def _recipe(self, run: Run) -> Recipe:
        """The one that was given; or else the run's plan; or else, for imported files, its latest."""
        if self.recipe:
            written = Sources.from_disk(self.recipe.path)
            recipe = recipe_for(
                run, with_options(written, interpolate=self.options.interpolate, port=self.options.port)
            )
            require_kit_for(run, recipe.kit, mix_simulated=self.options.mix_simulated)
            return recipe
        return recipe_for(run, None) if run.header.plan else latest_recipe(run)
