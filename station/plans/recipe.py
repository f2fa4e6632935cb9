"""A recipe: everything besides the raw sweeps that results depend on."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analysis.calibration.result import Calibration
from analysis.errors import InputError
from analysis.inputs.tables import suggestion
from station.plans import consistency
from station.plans.kit import read_kit
from station.plans.parts import Parts, with_geometries
from station.plans.plan import read_plan
from station.plans.sources import Sources, beside
from station.plans.tables import PROBE_PORTS, CalibrationTable, Die, Limit, Subject

_KEYS = ("kit", "calibration", "structure", "limit")
_PLACEMENT = ("position", "pad_span")


@dataclass(frozen=True)
class OnWafer:
    """A calibration from standards among the run's own sweeps."""

    table: CalibrationTable
    die: Die
    standards: tuple[Subject, ...]


@dataclass(frozen=True)
class Recipe:
    subjects: Mapping[str, Subject]
    calibrations: Mapping[int, OnWafer | Calibration]  # by number of ports
    limits: tuple[Limit, ...]
    kit_roles: Mapping[str, str]  # by the SHA-256 of each kit file, to know it again among imported sweeps
    sources: Sources | None  # of the recipe file; None where the plan stands unchanged
    digest: str


def read_recipe(plan: Sources | None, changes: Sources | None, imported: frozenset[str] = frozenset()) -> Recipe:
    """The plan's recipe with a recipe file or a kit laid over it. `imported` names a run's own structures."""
    content: dict[str, Any] = {}
    first_die: Die = (0, 0)
    if plan is not None:
        first_die = read_plan(plan).wafer.dies[0]
        content = with_geometries(plan.toml(plan.main), plan, plan.main)
        content["structure"] = [
            {key: value for key, value in entry.items() if key not in _PLACEMENT} for entry in content["structure"]
        ]
    owner = changes or plan
    parts = Parts(owner.label(owner.main) if owner else "")
    kit = None
    if changes is not None:
        written = changes.toml(changes.main)
        if "method" in written:
            kit = read_kit(changes, changes.main)
        else:
            parts.only_keys(written, _KEYS)
            if "kit" in written:
                kit = read_kit(changes, beside(changes.main, str(written["kit"])))
            content = _overlay(content, with_geometries(written, changes, changes.main), imported, parts)

    subjects = parts.tables(Subject, content.get("structure", []), "structure")
    tables = parts.calibrations(content.get("calibration", {}))
    limits = parts.tables(Limit, content.get("limit", []), "limit")
    parts.add(consistency.analysis_faults(subjects, tables, limits))
    parts.raise_faults()

    known = {subject.name: subject for subject in subjects if subject}
    calibrations: dict[int, OnWafer | Calibration] = {
        PROBE_PORTS[probe]: OnWafer(
            table,
            table.die or first_die,
            tuple(each for each in known.values() if each.probe == probe and each.is_standard),
        )
        for probe, table in tables.items()
        if table and table.method != "instrument"
    }
    roles = {}
    if kit and changes:
        calibrations[kit.calibration.ports] = kit.calibration
        roles = {hashlib.sha256(changes.read(file)).hexdigest(): role for file, role in kit.roles.items()}
    digest = hashlib.sha256("".join(each.digest for each in (plan, changes) if each).encode()).hexdigest()
    return Recipe(known, calibrations, tuple(filter(None, limits)), roles, changes, digest)


def _overlay(base: dict[str, Any], changes: dict[str, Any], imported: frozenset[str], parts: Parts) -> dict[str, Any]:
    """Structures merge by name and calibrations by probe type, key by key; limits are replaced as a whole."""
    structures = {entry["name"].strip(): entry for entry in base.get("structure", [])}
    calibrations = {probe.upper(): table for probe, table in base.get("calibration", {}).items()}
    try:
        for entry in changes.get("structure", []):
            name = entry["name"].strip()
            if name not in structures and name not in imported:
                parts.add([f"structure: the run has no {name!r}{suggestion(name, [*structures, *imported])}"])
            structures[name] = structures.get(name, {}) | entry
        for probe, table in changes.get("calibration", {}).items():
            calibrations[probe.upper()] = calibrations.get(probe.upper(), {}) | table
    except (KeyError, TypeError, AttributeError):
        parts.add(
            ["write each change as a [[structure]] with its name, or under [calibration.GSG] or [calibration.GSGSG]"]
        )
        raise InputError(*parts.faults) from None
    limits = changes.get("limit", base.get("limit", []))
    return {"structure": list(structures.values()), "calibration": calibrations, "limit": limits}
