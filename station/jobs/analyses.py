"""The job of `station analyses`: those that a run holds, and what differs between two, as they were stored."""

import difflib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.text.encodings import decode
from station.jobs.arguments import File, as_path
from station.jobs.result import result_record
from station.jobs.runs import OfOneRun
from station.pipeline.analyses import plan_of, require_analysis
from station.plans.places import Die, Place
from station.store.contents import numbered, place_of, recipe_name, results_group
from station.store.damage import losses
from station.store.reader import Damaged, Run
from station.store.records import Record

_RELATIVE = ("z0", "eps_eff", "loss_db_per_mm")
_MAIN_FILE = "the recipe"
_PLAN_FILE = "the plan"


@dataclass(frozen=True)
class Analysis:
    """One analysis that a run holds."""

    number: int
    recipe: str  # the name of its file, or "the plan"
    created: str
    software: str
    verdicts: Mapping[str, int]


@dataclass(frozen=True)
class ChangedVerdict:
    """A result whose verdict differs between two analyses."""

    sweep: int
    die: Die
    name: str
    place: str
    was: str
    now: str


@dataclass
class Changes:
    """What differs from one analysis to another. The fields are its JSON keys."""

    recipe: list[str]  # the lines of a unified diff
    largest_changes: dict[str, dict[str, float]] = field(default_factory=dict)  # by structure and figure
    verdicts: list[ChangedVerdict] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    only_in_first: list[int] = field(default_factory=list)  # sweeps
    only_in_second: list[int] = field(default_factory=list)


@result_record
class Analyses(OfOneRun):
    """All analyses of a run; or two of them, with the changes from the first to the second."""

    analyses: Sequence[Analysis]
    changes: Changes | None = None

    @property
    def summary(self) -> str:
        return f"{self.run.path}, analyses {', '.join(str(each.number) for each in self.analyses) or 'none'}"


def analyses(run: File, first: int | None = None, second: int | None = None) -> Analyses:
    """List a run's analyses, or compare the `first` with the `second`, which is by default the latest."""
    stored = Run(as_path(run))
    damage = losses(stored)
    if first is None:
        held = analyses_of(stored)
        return Analyses(run=stored, analyses=held, warnings=tuple(damage), simulated=stored.header.simulated)
    pair = (first, second or max(stored.analyses(), default=0))
    for number in pair:
        require_analysis(stored, number)
    changes = _changes(stored, pair, damage)
    return Analyses(
        run=stored,
        analyses=[analysis_of(stored, number) for number in pair],
        changes=changes,
        warnings=tuple(damage),
        simulated=stored.header.simulated,
    )


def analyses_of(run: Run) -> list[Analysis]:
    return [analysis_of(run, number) for number in run.analyses()]


def analysis_of(run: Run, number: int) -> Analysis:
    held = run.attributes(recipe_name(number))
    files = json.loads(str(held["files"]))
    return Analysis(
        number=number,
        recipe=next(iter(files), "the plan"),
        created=str(held["created"]),
        software=str(held["software"]),
        verdicts=json.loads(str(held["verdicts"])),
    )


def _changes(run: Run, pair: tuple[int, int], damage: list[str]) -> Changes:
    """Results that cannot be read are passed over, and named in `damage`."""
    in_first, in_second = (set(run.numbers(results_group(number))) for number in pair)
    largest: defaultdict[str, dict[str, float]] = defaultdict(dict)
    verdicts = []
    notes: dict[str, None] = {}
    with run.held_open():
        for sweep in sorted(in_first & in_second):
            try:
                old, new = (run.record(numbered(results_group(number), sweep)) for number in pair)
            except Damaged as error:
                damage.append(str(error))
                continue
            place = place_of(new.attributes)
            name = place.condition.label(place.structure)
            for figure, change in (*_curve_changes(old, new), *_study_changes(old, new)):
                largest[name][figure] = max(change, largest[name].get(figure, 0.0))
            notes |= dict.fromkeys(_notes(old, new, place))
            was = old.text("verdict")
            now = new.text("verdict")
            if was != now:
                verdicts.append(ChangedVerdict(sweep, place.die, name, place=str(place), was=was, now=now))
    return Changes(
        recipe=list(_recipe_changes(run, *pair)),
        largest_changes=dict(largest),
        verdicts=verdicts,
        notes=list(notes),
        only_in_first=sorted(in_first - in_second),
        only_in_second=sorted(in_second - in_first),
    )


def _recipe_changes(run: Run, first: int, second: int) -> Iterator[str]:
    """A diff of the TOML files, and a line for each other file that changed."""
    before = _recipe_files(run, first)
    after = _recipe_files(run, second)
    old_plan, new_plan = plan_of(run, first), plan_of(run, second)
    if old_plan and new_plan and old_plan is not new_plan:  # a later sitting changed it
        before[_PLAN_FILE] = old_plan.files[old_plan.main]
        after[_PLAN_FILE] = new_plan.files[new_plan.main]
    for name in before | after:
        if name in (_MAIN_FILE, _PLAN_FILE) or name.endswith(".toml"):
            old, new = (decode(files.get(name, b""), name).splitlines() for files in (before, after))
            yield from difflib.unified_diff(old, new, f"{name} of {first}", f"{name} of {second}", n=1, lineterm="")
        elif name not in before:
            yield f"{name}: added"
        elif name not in after:
            yield f"{name}: removed"
        elif before[name] != after[name]:
            yield f"{name}: changed"


def _recipe_files(run: Run, number: int) -> dict[str, bytes]:
    """By name. Two recipes' main files are compared whatever they are called."""
    sources = run.recipe_sources(number)
    if sources is None:
        return {}
    return {_MAIN_FILE if name == sources.main else name: data for name, data in sources.files.items()}


@np.errstate(all="ignore")
def _curve_changes(old: Record, new: Record) -> Iterator[tuple[str, float]]:
    """The largest change over the points that both trust: of a line in percent, and otherwise as a distance."""
    for path, after in new.arrays.items():
        folder, _, leaf = path.rpartition("/")
        before = old.arrays.get(path)
        if before is None or before.shape != after.shape or path.startswith("studies/") or "band95" in folder:
            continue
        is_relative = leaf in _RELATIVE and "circuit" not in folder
        if not (is_relative or leaf == "s" or "circuit" in folder):
            continue
        name = path.replace("line/", "").replace("/", ".")
        change = np.abs(after - before)
        if is_relative:
            name += "_percent"
            change = change * (100 / np.abs(before))
        flags = f"{folder}/doubts" if f"{folder}/doubts" in new.arrays else "doubts"
        change = change[(old.arrays[flags] | new.arrays[flags]) == 0]
        if np.isfinite(change).any():
            yield name, float(change[np.isfinite(change)].max())


def _study_changes(old: Record, new: Record) -> Iterator[tuple[str, float]]:
    """Of each study's figure, in percent."""
    before = _study_figures(old)
    for name, after in _study_figures(new).items():
        if before.get(name) and after is not None:
            yield f"{name}_percent", abs(100 * (after / before[name] - 1))


def _study_figures(record: Record) -> dict[str, Any]:
    studies = record.json("studies") if "studies" in record.attributes else {}
    return {f"{study}.{name}": value for study, found in studies.items() for name, value in found["figures"].items()}


def _notes(old: Record, new: Record, place: Place) -> Iterator[str]:
    """The changes that are not numbers: a role, the reference, and what a result holds at all."""
    if old.text("role") != new.text("role"):
        yield f"{place.structure} was a {old.text('role')}, and is now a {new.text('role')}"
    if old.arrays and new.arrays:
        for key in ("plane", "impedance"):
            was = old.json("reference")[key]
            now = new.json("reference")[key]
            if was != now:
                yield f"The reference {key} was {was}, and is now {now}"
    before = {path.partition("/")[0] for path in old.arrays}
    after = {path.partition("/")[0] for path in new.arrays}
    if before - after:
        yield f"{place.structure} no longer has {', '.join(sorted(before - after))}"
    if after - before:
        yield f"{place.structure} now has {', '.join(sorted(after - before))}"
