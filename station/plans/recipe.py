"""A recipe: everything besides the raw sweeps that results depend on."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pydantic import StrictBool

from analysis.errors import InputError
from analysis.text.encodings import decode
from analysis.text.paths import beside
from analysis.text.tables import Port, Table
from station.plans import consistency
from station.plans.fields import PROBE_PORTS
from station.plans.kit import Kit, is_kit, read_kit
from station.plans.line_groups import line_groups
from station.plans.on_wafer import Chains, OnWafer, chains_of, read_calibrations
from station.plans.one_grid import kit_on_one_grid
from station.plans.overlay import Content, overlay
from station.plans.places import Place
from station.plans.plan import Plan, read_plan
from station.plans.sources import Sources
from station.plans.structures import BENCH_KEYS, CIRCUIT_KEYS, Limit, Subject
from station.plans.studies import Study, read_studies, with_defaults
from station.plans.validation import Parts, valid, with_files
from station.plans.warnings import length_warnings

_KEYS = ("kit", "calibration", "structure", "limit", "study", "interpolate", "port")
_SAME_PLANE = 1e-9  # m


class _Fitting(Table):
    """What a recipe says about sweeps that do not have their calibration's grid or ports."""

    interpolate: StrictBool = False
    port: Port | None = None


@dataclass(frozen=True)
class Recipe:
    """How to analyse a run: what its plan says about analysis, with any recipe file or kit laid over that."""

    subjects: Mapping[str, Subject]
    calibrations: Mapping[int, OnWafer | Kit]  # by number of ports
    limits: tuple[Limit, ...]
    kit_files: Mapping[str, str]  # references by SHA-256, to know a kit's files again among imported sweeps
    warnings: Mapping[str, str]  # by structure
    sources: Sources | None  # of the recipe file; None where the plan stands unchanged
    digest: str
    plan: Sources | None  # that it is laid over
    studies: tuple[Study, ...]
    bands: Mapping[str, tuple[tuple[float, float], ...]]  # by structure, the ranges in Hz that the plan measures
    is_monitored: bool  # whether the run was checked for drift
    caveats: tuple[str, ...] = ()  # warnings on every corrected result
    interpolate: bool = False  # whether a calibration may be interpolated onto a sweep's grid
    port: int | None = None  # the side of the calibration that 1-ports were measured at

    @property
    def kit(self) -> Kit | None:
        """The kit among its calibrations, if there is one."""
        for calibration in self.calibrations.values():
            if isinstance(calibration, Kit):
                return calibration
        return None

    @cached_property
    def line_groups(self) -> Mapping[str, tuple[Subject, ...]]:
        """For each line that is in one, the group of lengths that share their Z0 and gamma."""
        return line_groups(self.subjects)

    def measured_with(self, subject: Subject) -> list[str]:
        """The structures whose sweeps are corrected together with this one's: other lines, or an assembly's parts."""
        if subject.name in self.line_groups:
            return [each.name for each in self.line_groups[subject.name] if each.name != subject.name]
        return [*subject.other_lines, *subject.assemble_with]

    def calibrated_ports(self, ports: int) -> int:
        """The ports of the calibration that holds for a sweep of so many. A 1-port takes a side of the smallest."""
        return min(self.calibrations, default=1) if ports == 1 else ports

    def studies_of(self, place: Place) -> list[Study]:
        """The studies that are made of the sweep or capture at this place."""
        return [each for each in self.studies if each.applies_to(place.structure, place.condition.capture)]

    def limits_on(self, place: Place) -> tuple[Limit, ...]:
        """The limits that hold at a place, in any of its bands.

        One with a frequency holds for a sweep, and one without holds where its study is made.
        """
        own = [each for each in self.limits if each.structure == place.structure and each.holds_in(place.condition)]
        if not own:
            return ()
        of_studies = {name for study in self.studies_of(place) for name in study.figure_names}
        is_a_sweep = not place.condition.capture
        return tuple(limit for limit in own if (is_a_sweep if limit.at else limit.figure in of_studies))


class _Changes(NamedTuple):
    """What is laid over a plan: the content of a recipe file, a kit, or a recipe file with the kit that it names."""

    written: Content | None = None
    kit: Kit | None = None


def read_recipe(stored: Sources | None, changes: Sources | None, imported: frozenset[str] = frozenset()) -> Recipe:
    """A run's `stored` plan with a recipe file or a kit laid over it. `imported` names a run's own structures."""
    plan = read_plan(stored) if stored else None
    content = _analysis_content(stored) if stored else {}
    owner = changes or stored
    parts = Parts(owner.label(owner.main) if owner else "")
    written, kit = _read_changes(parts, changes) if changes else _Changes()
    if written is not None:
        content = overlay(content, written, imported, parts)

    of_fitting = {key: value for key, value in (written or {}).items() if key in _Fitting.model_fields}
    fitting = parts.table(_Fitting, of_fitting) or _Fitting()
    if kit:
        kit = kit_on_one_grid(kit, interpolate=fitting.interpolate)

    subjects = parts.tables(Subject, content.get("structure", []), "structure")
    on_wafer = read_calibrations(parts, content.get("calibration", {}), subjects)
    limits = parts.tables(Limit, content.get("limit", []), "limit")
    captures = plan.captures if plan else ()
    studies: Sequence[Study | None] = plan.studies if plan else ()
    if changes and written and "study" in written:
        studies = read_studies(parts, written["study"], changes, captures)
    studies = with_defaults(studies, captures)
    subjects += _implied_subjects(imported, valid(subjects), valid(limits), valid(studies))

    chains = chains_of(on_wafer)
    for probe, ports in PROBE_PORTS.items():
        if kit and kit.ports == ports:
            chains[probe] = kit.chain
    parts.add(consistency.analysis_faults(subjects, chains, limits, studies))
    if fitting.port and not (kit or on_wafer):
        parts.add(["port: there is no calibration to take a side of; name one with kit"])
    if plan:
        parts.add(consistency.temperature_faults(limits, plan.temperatures))
    parts.raise_faults()

    by_name = {subject.name: subject for subject in valid(subjects)}
    stale = _stale_warnings(plan, by_name, chains, written or {}) if plan else {}
    for name in stale:
        by_name[name] = by_name[name].model_copy(update=dict.fromkeys(("length", *CIRCUIT_KEYS)))
    return Recipe(
        subjects=by_name,
        calibrations=_by_ports(on_wafer, kit, plan),
        limits=valid(limits),
        kit_files=_by_checksum(kit, changes) if kit and changes else {},
        warnings=length_warnings(list(by_name.values()), chains) | stale,
        sources=changes,
        digest=recipe_digest(stored, changes),
        plan=stored,
        studies=valid(studies),
        bands=_planned_ranges(plan) if plan else {},
        is_monitored=bool(plan and plan.monitor),
        interpolate=fitting.interpolate,
        port=fitting.port,
    )


def with_options(changes: Sources, *, interpolate: bool, port: int | None) -> Sources:
    """A recipe file or a kit, as a recipe that also says these. A run stores that, so the analysis can be repeated."""
    keys = {"interpolate": "true" if interpolate else "", "port": "" if port is None else str(port)}
    keys = {key: value for key, value in keys.items() if value}
    if not keys:
        return changes
    content = changes.toml(changes.main)
    text = "".join(f"{key} = {value}\n" for key, value in keys.items())
    if is_kit(content):
        main = f"recipe for {changes.main}"
        text += f"kit = {json.dumps(changes.main, ensure_ascii=False)}\n"
        return Sources(main, {main: text.encode(), **changes.files}, changes.folder)
    for key in keys.keys() & content.keys():
        raise InputError(f"{changes.label(changes.main)}: has the key {key} already; change it there, without --{key}")
    text += decode(changes.read(changes.main), changes.label(changes.main))
    return Sources(changes.main, changes.files | {changes.main: text.encode()}, changes.folder)


def recipe_digest(stored: Sources | None, changes: Sources | None) -> str:
    """The checksum of the recipe that these make."""
    digests = "".join(each.digest for each in (stored, changes) if each)
    return hashlib.sha256(digests.encode()).hexdigest()


def _analysis_content(plan: Sources) -> Content:
    """A plan's tables, without those keys of its structures that only measuring needs."""
    content: Content = with_files(plan.toml(plan.main), plan, plan.main)
    structures = []
    for entry in content["structure"]:
        structures.append({key: value for key, value in entry.items() if key not in BENCH_KEYS})
    return content | {"structure": structures}


def _read_changes(parts: Parts, changes: Sources) -> _Changes:
    content = changes.toml(changes.main)
    if is_kit(content):
        return _Changes(kit=read_kit(changes, changes.main))
    written = with_files(content, changes, changes.main)
    parts.only_keys(written, _KEYS)
    if "kit" not in written:
        return _Changes(written)
    return _Changes(written, read_kit(changes, beside(changes.main, str(written["kit"]))))


def _implied_subjects(
    imported: frozenset[str], subjects: Sequence[Subject], limits: Sequence[Limit], studies: Sequence[Study]
) -> list[Subject]:
    """An imported structure that a limit or a study names needs no [[structure]] of its own."""
    named = {limit.structure for limit in limits}
    for study in studies:
        named.update(study.table.structures, study.relies_on)
    described = {subject.name for subject in subjects}
    return [Subject(name=name) for name in sorted((imported & named) - described)]


def _stale_warnings(plan: Plan, subjects: Mapping[str, Subject], chains: Chains, written: Content) -> dict[str, str]:
    """The devices whose length or circuit in the plan lies between other planes than this recipe's, by name."""
    entries = written.get("structure", [])
    restated = {entry["name"].strip() for entry in entries if "length" in entry or "circuit" in entry}
    stale = {}
    for planned in plan.structures:
        subject = subjects[planned.name]
        chain = chains.get(planned.probe)
        if chain is None or subject.is_standard or subject.name in restated:
            continue
        planned_inset = 0.0 if planned.is_standard else plan.calibrations[planned.probe].chain.inset
        has_moved = abs(chain.inset - planned_inset) > _SAME_PLANE
        if has_moved and (subject.length or subject.circuit):
            key = "circuit" if subject.circuit else "length"
            lost = "figures of merit" if subject.circuit else "line parameters"
            stale[subject.name] = (
                f"structure {subject.name!r}: its {key} in the plan is not between this recipe's reference planes,"
                f" so it gets no {lost}; give its {key} in the recipe"
            )
    return stale


def _by_ports(on_wafer: Mapping[str, OnWafer | None], kit: Kit | None, plan: Plan | None) -> dict[int, OnWafer | Kit]:
    """The calibrations, each with its die filled in. A kit takes the place of the one with as many ports."""
    first_die = plan.wafer.dies[0] if plan else (0, 0)
    calibrations: dict[int, OnWafer | Kit] = {}
    for probe, calibration in on_wafer.items():
        if calibration:
            calibrations[PROBE_PORTS[probe]] = replace(calibration, die=calibration.die or first_die)
    if kit:
        calibrations[kit.ports] = kit
    return calibrations


def _by_checksum(kit: Kit, sources: Sources) -> dict[str, str]:
    return {hashlib.sha256(sources.read(file)).hexdigest(): file for file in kit.roles}


def _planned_ranges(plan: Plan) -> dict[str, tuple[tuple[float, float], ...]]:
    return {each.name: tuple(band.range_hz for band in plan.bands_of(each)) for each in plan.structures}
