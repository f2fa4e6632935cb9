"""An experiment's observations, from runs and from tables."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import nearest, reaches
from analysis.errors import InputError
from analysis.networks import SIMULATED_NOTE
from analysis.statistics.experiments.responses import Observation, title_of
from analysis.statistics.experiments.table import parse_observations
from analysis.text.encodings import read_bytes
from analysis.text.units import format_frequency
from models.design.experiments import Experiment, chosen_figures
from models.geometry.geometry import Geometry
from station.jobs.mixing import require_runs_of_one_kind
from station.jobs.result import listed
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import current_results
from station.pipeline.result import Result
from station.plans.places import Condition
from station.store.reader import Run

_TABLES = (".csv", ".tsv", ".txt")


class Measurements(NamedTuple):
    """All the values that an experiment's fit may use."""

    observations: list[Observation]
    warnings: list[str]
    simulated: bool  # whether any of them is


class _Value(NamedTuple):
    """One figure of one result."""

    value: float = math.nan
    f_hz: float | None = None  # that was measured
    fault: str = ""  # why it cannot be used


@dataclass(frozen=True)
class _Reading:
    """One value of one sweep."""

    observation: Observation  # at the frequency that was asked for
    f_hz: float | None  # that was measured
    condition: Condition
    where: str
    fault: str  # why it is left out


def measured(
    experiment: Experiment, paths: Sequence[Path], at: Sequence[float], *, mix_simulated: bool = False
) -> Measurements:
    """Read an experiment's figures at the frequencies `at`, either from runs or from tables."""
    tables = [path for path in paths if path.suffix.lower() in _TABLES]
    if 0 < len(tables) < len(paths):
        raise InputError("--data takes runs or tables, but not both at once")
    runs = [] if tables else [Run(path) for path in paths]
    identities = [run.header.run_id for run in runs] + [str(path.resolve()) for path in tables]
    if len(set(identities)) < len(identities):
        raise InputError("--data has the same measurements twice, which would pass for replicates; give each once")
    require_runs_of_one_kind(runs, mix_simulated=mix_simulated)

    warnings = [f"{run.path}: {SIMULATED_NOTE}" for run in runs if run.header.simulated]
    found = []
    for path in tables:
        observations, notes = parse_observations(
            read_bytes(path),
            name=str(path),
            factors=experiment.factors,
            ranges=experiment.ranges,
            variants=experiment.variants,
            figures=experiment.table.figures,
            at=at,
        )
        found += observations
        warnings += notes
    readings: list[_Reading] = []
    for run in runs:
        readings += _readings(experiment, run, at, warnings.append)
    found += _usable(readings, warnings.append)

    seen = {each.variant for each in found}
    absent = [name for name in experiment.variants if name not in seen]
    if 0 < len(absent) < len(experiment.variants):
        warnings.append(f"there is no usable measurement of {listed(absent)}")
    if not found:
        raise InputError(*warnings, f"{', '.join(map(str, paths))}: no measured value is left to fit")
    return Measurements(found, warnings, simulated=any(run.header.simulated for run in runs))


def _readings(experiment: Experiment, run: Run, at: Sequence[float], warn: Callable[[str], None]) -> Iterator[_Reading]:
    """Each of the experiment's figures from each result of a run, whether it can be used or not."""
    recipe = latest_recipe(run)
    results = _of_variants(experiment, current_results(run, recipe, warn), run.path, warn)
    geometries = {}
    for result in results:
        subject = recipe.subjects.get(result.structure)
        geometries[result.structure] = subject.geometry if subject else None
    settings = _settings(experiment, geometries, run.path, warn)

    analysed = [each for each in results if not (each.error or each.waiting)]
    if not analysed:
        raise InputError(f"{run.path}: no variant could be analysed: {results[0].error or results[0].waiting}")
    numbers = dict.fromkeys(name for each in analysed for name in each.numbers)
    curves = dict.fromkeys(name for each in analysed for name in each.figures)
    for figure in chosen_figures(experiment.table.figures, [*curves, *numbers]):
        if figure in curves and not at:
            raise InputError(f"give the frequency at which to take {figure}, like --at 60GHz")
        frequencies = at if figure in curves else [None]
        for wanted in frequencies:
            for result in results:
                if not _may_have(result, figure, wanted):
                    continue
                value, f_hz, fault = _value(result, figure, wanted)
                die = (run.header.run_id, result.die)
                observation = Observation(
                    figure=figure,
                    f_hz=wanted,
                    variant=result.structure,
                    settings=settings[result.structure],
                    value=value,
                    die=die,
                )
                yield _Reading(
                    observation=observation, f_hz=f_hz, condition=result.condition, where=str(result.place), fault=fault
                )


def _of_variants(
    experiment: Experiment, results: Sequence[Result], path: Path, warn: Callable[[str], None]
) -> list[Result]:
    """The results of the experiment's variants, at its state and temperature."""
    table = experiment.table
    named_alike = {each.structure for each in results if re.fullmatch(rf"{table.prefix}\d+", each.structure)}
    strangers = sorted(named_alike - experiment.variants.keys())
    if strangers:
        warn(f"{path}: the experiment has {table.count} variants, so these are not used: {listed(strangers)}")
    results = [each for each in results if each.structure in experiment.variants]
    if not results:
        raise InputError(f"{path}: no measured structure is named as a variant is: {listed(list(experiment.variants))}")
    if table.state is not None:
        results = [each for each in results if each.condition.state == table.state]
    if table.temperature is not None:
        results = [each for each in results if each.condition.temperature_c == table.temperature]
    if not results:
        raise InputError(f"{path}: no variant was measured at the experiment's state and temperature")
    return results


def _may_have(result: Result, figure: str, at: float | None) -> bool:
    """Whether the figure is expected of this result. A waveform has no curves, and a sweep may have no study."""
    if at:
        return len(result.f_hz) > 0
    return figure in result.numbers or result.verdict != "pass"


def _settings(
    experiment: Experiment, geometries: dict[str, Geometry | None], path: Path, warn: Callable[[str], None]
) -> dict[str, tuple[float, ...]]:
    """The values of each variant's factors.

    The run's own geometries come first, as the experiment's file may have changed since the wafer was made.
    """
    settings = dict(experiment.variants)
    changed = []
    assumed = []
    for name, geometry in geometries.items():
        if not (geometry and experiment.base):
            assumed.append(name)
            continue
        stored: list[Any] = [geometry.value(key) for key in experiment.keys]
        if not all(isinstance(value, int | float) for value in stored):
            assumed.append(name)
        elif not np.allclose(stored, settings[name], rtol=1e-9, atol=0):
            settings[name] = tuple(stored)
            changed.append(name)
    if changed:
        warn(f"{path}: the run's geometries differ from the experiment's for {listed(changed)}; the run's are used")
    if assumed:
        warn(
            f"{path}: has no dimensions for {listed(assumed)}; the fit holds only if the experiment's file is unchanged"
        )
    return settings


def _value(result: Result, figure: str, at: float | None) -> _Value:
    """A curve's point nearest to `at`, or with None a study's number."""
    if result.error or result.waiting:
        return _Value(fault="not analysed")
    available = result.figures if at else result.numbers
    if figure not in available:
        return _Value(fault="without that figure")
    if at is None:
        found = _Value(result.numbers[figure])
        is_flagged = figure in result.undetermined
    elif reaches(result.f_hz, at):
        point = nearest(result.f_hz, at)
        curve = result.figures[figure]
        found = _Value(float(curve.values[point]), float(result.f_hz[point]))
        is_flagged = bool(curve.doubts[point])
    else:
        return _Value(fault="outside the sweep")

    if is_flagged or not math.isfinite(found.value):
        return found._replace(fault="flagged")
    if result.suspect or 2 * np.count_nonzero(result.all_doubts) > len(result.f_hz):
        return found._replace(fault="of a doubtful sweep")
    return found


def _usable(readings: Sequence[_Reading], warn: Callable[[str], None]) -> list[Observation]:
    """The observations among the readings: one for each figure, frequency, variant and die."""
    _require_one("temperature", {each.condition.temperature_c for each in readings})
    _require_one("state", {each.condition.state for each in readings})
    groups: defaultdict[tuple[str, float | None], list[_Reading]] = defaultdict(list)
    for each in readings:
        groups[each.observation.figure, each.observation.f_hz].append(each)

    found: list[Observation] = []
    for (figure, wanted), group in groups.items():
        title = title_of(figure, wanted)
        kept = _without_faults(group, title, warn)
        f_hz = _shared_frequency(kept, title)
        is_known = any((each.figure, each.f_hz) == (figure, f_hz) for each in found)  # two may have one nearest point
        if not is_known:
            found += _averaged(kept, f_hz)
    return found


def _require_one(key: str, values: Collection[str | float | None]) -> None:
    if len(values) > 1:
        names = ", ".join(sorted("none" if value in (None, "") else str(value) for value in values))
        raise InputError(f"the runs have more than one {key} ({names}); choose with `{key}` in the experiment")


def _without_faults(readings: Sequence[_Reading], title: str, warn: Callable[[str], None]) -> list[_Reading]:
    faulty = [each for each in readings if each.fault]
    if faulty:
        counts = Counter(each.fault for each in faulty)
        why = ", ".join(f"{count} {fault}" for fault, count in counts.items())
        where = listed([each.where for each in faulty])
        warn(f"{title}: {len(faulty)} of {len(readings)} values are left out ({why}): {where}")
    return [each for each in readings if not each.fault]


def _shared_frequency(readings: Sequence[_Reading], title: str) -> float | None:
    """The one frequency at which all of them were measured; None for a figure that has none."""
    points = sorted({each.f_hz for each in readings if each.f_hz})
    if not points:
        return None
    if points[-1] > points[0] * (1 + 1e-6):
        raise InputError(
            f"{title}: the nearest measured points differ, from {format_frequency(points[0])} to"
            f" {format_frequency(points[-1])}; choose a frequency that every sweep has"
        )
    return points[0]


def _averaged(readings: Sequence[_Reading], f_hz: float | None) -> list[Observation]:
    """The mean of each variant's repeats on one die, as those are closer than replicates would be."""
    repeats = defaultdict(list)
    for each in readings:
        repeats[each.observation.variant, each.observation.die].append(each.observation)
    return [replace(same[0], f_hz=f_hz, value=fmean(each.value for each in same)) for same in repeats.values()]
