"""The job of `station stats`: spread, outliers and yield across dies, wafers and temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError
from station.jobs.arguments import File, Files, Names, Values, as_names, as_path, as_paths, frequencies
from station.jobs.mixing import require_kit_for, require_runs_of_one_kind
from station.jobs.progress import Progress, Steps
from station.jobs.result import JobResult, listed, result_record
from station.jobs.runs import find_runs
from station.pipeline.analyses import recipe_for, recipe_of
from station.pipeline.survey.observations import Choice
from station.pipeline.survey.survey import Survey, survey
from station.pipeline.workers import open_workers
from station.plans.recipe import Recipe
from station.plans.sources import Sources
from station.quantities.formatting import yield_text
from station.store.reader import Run


@result_record
class Statistics(JobResult):
    """The results of one run or many, gathered by structure."""

    survey: Survey
    has_chosen_figures: bool  # a picture then shows them all, and not only each structure's main one

    @property
    def verdicts(self) -> dict[str, int]:
        """How many results have each verdict."""
        return {str(verdict): count for verdict, count in self.survey.verdicts.items()}

    @property
    def structures(self) -> list[str]:
        return list(dict.fromkeys(group.structure for group in self.survey.groups))

    @property
    def summary(self) -> str:
        return f"{listed(self.survey.wafers)}, {yield_text(self.survey.yield_())}"


@dataclass(frozen=True)
class _Opened:
    """The runs that could be read with the recipe of each, and the faults of the others."""

    runs: Sequence[Run]
    recipes: Sequence[Recipe]
    faults: tuple[str, ...]


def stats(
    runs: Files,
    *,
    structure: Names = None,
    figure: Names = None,
    at: Values = None,
    recipe: File | None = None,
    analysis: int | None = None,
    skip_unreadable: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    mix_simulated: bool = False,
) -> Statistics:
    """Statistics over runs, or over folders of runs.

    `structure` and `figure` choose one or several by name, and `at` their frequencies. Each run has its latest
    recipe, that of its stored `analysis`, or the `recipe` file. With `skip_unreadable`, a run that cannot be read is
    left out and named in the result's `faults`. `jobs` and `scheduler` are as for `reanalyze`.
    `mix_simulated` allows simulated and real data together.
    """
    if recipe and analysis:
        raise InputError("give either --recipe or --analysis")
    choice = Choice(structures=as_names(structure, "structure"), figures=as_names(figure, "figure"), at=frequencies(at))
    paths = as_paths(runs)
    opened = _open(paths, None if recipe is None else as_path(recipe), analysis)
    if opened.faults and not (skip_unreadable and opened.runs):
        raise InputError(*opened.faults)
    require_runs_of_one_kind(opened.runs, mix_simulated=mix_simulated)
    if recipe:
        for run, its_recipe in zip(opened.runs, opened.recipes, strict=True):
            require_kit_for(run, its_recipe.kit, mix_simulated=mix_simulated)
    with open_workers(jobs, scheduler) as workers:
        steps = Steps(progress, "Analysing", len(opened.runs))
        found = survey(opened.runs, opened.recipes, choice, workers, steps.advance)
    return Statistics(
        survey=found,
        has_chosen_figures=bool(choice.figures),
        warnings=tuple(found.warnings),
        faults=opened.faults,
        simulated=found.simulated,
        inputs=(*paths, *(run.path for run in opened.runs)),
    )


def _open(paths: Sequence[Path], recipe: Path | None, analysis: int | None) -> _Opened:
    runs = []
    recipes = []
    faults: list[str] = []
    for path in find_runs(paths):
        try:
            run = Run(path)
            recipes.append(recipe_for(run, Sources.from_disk(recipe)) if recipe else recipe_of(run, analysis))
            runs.append(run)
        except InputError as error:
            faults += error.faults
    return _Opened(runs, recipes, tuple(dict.fromkeys(faults)))
