"""The job of `station experiment`: Latin-hypercube variants of a geometry, and response surfaces through them."""

from collections.abc import Sequence
from typing import Literal

from analysis.statistics.experiments.responses import Observation, Response, fit_responses
from analysis.statistics.experiments.surface import terms_of, variants_needed
from models.design.experiments import Experiment, modelled, read_experiment
from station.jobs.arguments import File, Files, Values, as_path, as_paths, frequencies
from station.jobs.experiment_data import measured
from station.jobs.progress import Progress, Steps
from station.jobs.result import JobResult, result_record


@result_record
class ExperimentResult(JobResult):
    """An experiment's variants, and a response surface for each figure and frequency."""

    name: str
    experiment: Experiment
    source: Literal["model", "measured", "simulated"] | None  # of the figures; None if there are none
    responses: Sequence[Response]

    @property
    def structures(self) -> list[str]:
        return list(self.experiment.variants)

    @property
    def summary(self) -> str:
        return f"{self.name}, {len(self.experiment.variants)} variants, {len(self.responses)} surfaces"


def experiment(
    file: File,
    *,
    data: Files | None = None,
    at: Values = None,
    progress: Progress | None = None,
    mix_simulated: bool = False,
) -> ExperimentResult:
    """Draw an experiment's variants, and fit surfaces to their figures: from runs or tables in `data`, or modelled.

    `mix_simulated` allows simulated and real data together.
    """
    path = as_path(file)
    measurements = as_paths(data)
    described = read_experiment(path)
    wanted = list(dict.fromkeys(frequencies(at) or described.table.at))

    source: Literal["model", "measured", "simulated"] | None = None
    observations: Sequence[Observation] = []
    doubts: Sequence[str] = []
    if measurements:
        observations, doubts, is_simulated = measured(described, measurements, wanted, mix_simulated=mix_simulated)
        source = "simulated" if is_simulated else "measured"
    elif wanted and described.base:
        steps = Steps(progress, "Modelling", len(described.variants) * len(wanted))
        observations, doubts = modelled(described, wanted, steps.advance)
        source = "model"

    responses = fit_responses(observations, described.keys, described.ranges, described.table.surface)
    of_fits = _fit_warnings(responses) if responses else _count_warnings(described)
    return ExperimentResult(
        name=path.name,
        experiment=described,
        source=source,
        responses=responses,
        warnings=(*described.warnings, *doubts, *of_fits),
        simulated=source == "simulated",
        inputs=(path, *measurements, *(described.base.files if described.base else ())),
    )


def _fit_warnings(responses: Sequence[Response]) -> list[str]:
    """Each surface's warnings under its title. One that holds for every surface is said once, without."""
    common: set[str] = set()
    if len(responses) > 1:
        common = set.intersection(*(set(each.surface.warnings) for each in responses))
    warnings = []
    for response in responses:
        warnings += [text if text in common else f"{response.title}: {text}" for text in response.surface.warnings]
    return warnings


def _count_warnings(experiment: Experiment) -> list[str]:
    """That there are too few variants for the surface, which is best heard before they are made."""
    factors = len(experiment.factors)
    count = experiment.table.count
    terms = len(terms_of(experiment.table.surface, factors, range(factors)))
    needed = variants_needed(terms)
    if count < needed:
        return [f"{count} variants are too few for {terms} terms, which take {needed}"]
    return []
