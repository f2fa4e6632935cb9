"""The analyses that a run holds: the recipe of each, and the records that its results are stored as."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from analysis.arrays import Mask
from analysis.errors import InputError
from analysis.networks import SIMULATED_NOTE
from station._version import __version__
from station.pipeline.calibration import solve_kit
from station.pipeline.result import Result, Verdict
from station.plans.recipe import Recipe, read_recipe, recipe_digest
from station.plans.sources import Sources
from station.store.contents import (
    ANALYSES,
    UNCHECKED_AGE,
    now,
    place_attributes,
    recipe_name,
    results_group,
    sources_of,
    sources_record,
)
from station.store.damage import damaged_results
from station.store.reader import Run
from station.store.records import Record

SOFTWARE = f"cpw-station {__version__}"
_DIGEST = "results_sha256"
_LINE_ARRAYS = ("gamma", "z0", "eps_eff", "loss_db_per_mm", "q")  # the run format fixes these


def recipe_for(run: Run, changes: Sources | None, plan: Sources | None = None) -> Recipe:
    """The run's own plan, with a recipe file or a kit laid over it. A kit that cannot be solved is refused here.

    `plan` is that of an earlier sitting, in place of the latest.
    """
    imported: frozenset[str] = frozenset()
    if changes is not None and run.header.plan is None:
        imported = run.structures()
    recipe = read_recipe(plan or run.header.plan, changes, imported)
    if recipe.kit:
        solve_kit(recipe.kit)
    if recipe.kit and recipe.kit.is_simulated and not run.header.simulated:
        return replace(recipe, caveats=(f"{recipe.kit.label}: {SIMULATED_NOTE} corrects this run",))
    return recipe


def latest_recipe(run: Run) -> Recipe:
    """The recipe of the run's latest analysis, or else of its plan."""
    return recipe_of(run, None)


def require_analysis(run: Run, number: int) -> None:
    """Refuses the number of an analysis that the run does not hold."""
    held = run.analyses()
    if number not in held:
        if run.has(recipe_name(number)):
            run.record(recipe_name(number))  # says how it is damaged
        raise InputError(f"{run.path}: has no analysis {number}; it has {', '.join(map(str, held)) or 'none'}")


def recipe_of(run: Run, analysis: int | None) -> Recipe:
    """The recipe of one of the run's analyses.

    By default it is that of the latest; or its plan's, if it has no analysis or was resumed with another plan since.
    """
    if analysis is not None:
        require_analysis(run, analysis)
        return recipe_for(run, run.recipe_sources(analysis), plan_of(run, analysis))
    held = run.analyses()
    if held and plan_of(run, held[-1]) is run.header.plan:
        return recipe_for(run, run.recipe_sources(held[-1]))
    return recipe_for(run, None)


def plan_of(run: Run, analysis: int) -> Sources | None:
    """The plan that held when an analysis was made."""
    record = run.record(recipe_name(analysis))
    changes = sources_of(record)
    for plan in reversed(run.plans):
        if recipe_digest(plan, changes) == record.text("recipe_sha256"):
            return plan
    return run.header.plan


class NewAnalysis:
    """An analysis that is being added to a run. It counts only once its recipe is stored, which is done last."""

    def __init__(self, run: Run, recipe: Recipe) -> None:
        self._run = run
        self._recipe = recipe
        self.number = max(run.numbers(ANALYSES), default=0) + 1
        self.checksums: dict[int, str] = {}  # of its results, by sweep
        self._damage: dict[int, list[str]] = {}  # by analysis

    @property
    def damage(self) -> list[str]:
        """The damaged results that `twin` has come upon."""
        return [text for texts in self._damage.values() for text in texts]

    def twin(self) -> int | None:
        """The last earlier analysis with the same recipe and software, and the same results to the last bit."""
        digest = self._digest()
        for number in reversed(self._run.analyses()):
            is_same = number < self.number and self._run.attributes(recipe_name(number)).get(_DIGEST) == digest
            if is_same and self._is_whole(number):
                return number
        return None

    def recipe_record(self, verdicts: Mapping[Verdict, int]) -> Record:
        """The record that completes it: its recipe's files, and what came of them."""
        attributes: dict[str, str | int] = {
            "created": now(),
            "software": SOFTWARE,
            "recipe_sha256": self._recipe.digest,
            _DIGEST: self._digest(),
            "sweeps": len(self._run.sweep_numbers()),
            "verdicts": json.dumps(dict(verdicts)),
        }
        return sources_record(attributes, self._recipe.sources)

    def _is_whole(self, number: int) -> bool:
        """Whether that analysis still holds all these results."""
        if number not in self._damage:
            self._damage[number] = damaged_results(self._run, [number])
        return not self._damage[number] and self._run.numbers(results_group(number)) == sorted(self.checksums)

    def _digest(self) -> str:
        checksums = [self.checksums[sweep] for sweep in sorted(self.checksums)]
        return hashlib.sha256("".join(checksums).encode()).hexdigest()


def studies_json(result: Result) -> dict[str, Any]:
    """A result's studies by name, as they are stored and printed. Their figures go without the study's name."""
    studies = {}
    for finding in result.findings:
        prefix = f"{finding.name}."
        studies[finding.name] = {
            "kind": finding.kind,
            "problem": finding.error or None,
            "figures": {name.removeprefix(prefix): _finite(value) for name, value in finding.figures.items()},
            "undetermined": sorted(name.removeprefix(prefix) for name in finding.flagged),
        }
    return studies


def result_record(result: Result, digest: str) -> Record:
    """A result as it is stored; docs/run-format.md describes it. One that failed or waits has no arrays."""
    attributes = place_attributes(result.place) | {
        "role": result.role,
        "verdict": result.verdict,
        "problem": result.error or result.waiting,
        "suspect": result.suspect,
        "seams": json.dumps([asdict(seam) for seam in result.seams]),
        "calibration_age_s": json.dumps(result.calibration_age_s),
        "checks": json.dumps([check.as_json() for check in result.checks]),
        "warnings": json.dumps(result.warnings),
        "reference": json.dumps(asdict(result.reference)),
        "tiers": json.dumps([{"method": each.method, **asdict(each.reference)} for each in result.reports]),
        "inputs": json.dumps(result.inputs),
        "recipe_sha256": digest,
        "software": SOFTWARE,
    }
    if result.error or result.waiting:
        return Record(attributes)
    if result.trust:
        attributes["trust"] = result.trust.level
        attributes["evidence"] = json.dumps(result.evidence)
    if result.unchecked_age_s is not None:
        attributes[UNCHECKED_AGE] = json.dumps(result.unchecked_age_s)
    if result.findings:
        attributes["studies"] = json.dumps(studies_json(result))
    if result.circuit:
        bands = {name: asdict(band) if band else None for name, band in result.circuit.measured.bands.items()}
        attributes["bands"] = json.dumps(bands)
    return Record(attributes, _arrays(result))


def _arrays(result: Result) -> dict[str, Any]:
    """A result's arrays, by their paths within its record."""
    arrays: dict[str, Any] = {}
    if not result.waveform:
        arrays |= {"f_hz": result.f_hz, "s": result.s, "doubts": _as_stored(result.doubts)}
    arrays |= _under("band95", result.band95)
    for mode, line in result.lines.items():
        arrays |= _under(f"{mode}/band95", line.band95)
        arrays |= _under(mode, {name: getattr(line, name) for name in _LINE_ARRAYS})
        arrays[f"{mode}/doubts"] = _as_stored(line.doubts)
    for mode, line in result.model.items():
        arrays |= _under(f"model/{mode}", {name: getattr(line, name) for name in _LINE_ARRAYS})
    if result.model_s is not None:
        arrays["model/s"] = result.model_s
    for finding in result.findings:
        arrays |= _under(f"studies/{finding.name}", finding.arrays)
    if result.circuit:
        arrays |= _under("circuit", result.circuit.figures)
        arrays |= _under("model/circuit", result.circuit.model_figures)
    return arrays


def _as_stored(doubts: Mask) -> Mask:
    """Flags take 16 bits, as programs that read runs have always found them, unless a higher one is set."""
    if doubts.max(initial=0) <= np.iinfo(np.uint16).max:
        return doubts.astype(np.uint16)
    return doubts


def _under(group: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{group}/{name}": array for name, array in arrays.items()}


def _finite(value: float) -> float | None:
    """JSON has null for any other number."""
    return value if np.isfinite(value) else None
