"""Validating a file table by table, so that one fault does not hide the others."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from analysis.errors import InputError
from analysis.inputs.tables import Table, suggestion, validate
from models.geometry import parse_geometry
from station.plans.sources import Sources, beside
from station.plans.tables import PROBE_PORTS, CalibrationTable

T = TypeVar("T", bound=Table)


@dataclass(frozen=True)
class _Unreadable:
    """Stands where a geometry file's content would."""

    faults: tuple[str, ...]


def with_geometries(content: Any, sources: Sources, owner: str) -> Any:
    """`content`, with each `geometry = "path"` replaced by what that file holds."""
    if isinstance(content, list):
        return [with_geometries(entry, sources, owner) for entry in content]
    if not isinstance(content, dict):
        return content
    resolved = {key: with_geometries(value, sources, owner) for key, value in content.items()}
    if isinstance(written := content.get("geometry"), str):
        reference = beside(owner, written)
        try:
            resolved["geometry"] = parse_geometry(sources.read(reference), sources.label(reference))
        except InputError as error:
            resolved["geometry"] = _Unreadable(error.faults)
    return resolved


class Parts:
    """Collects faults. A faulty table comes back as None."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._faults: dict[str, None] = {}  # in order, each once

    @property
    def faults(self) -> list[str]:
        return list(self._faults)

    def add(self, faults: Iterable[str]) -> None:
        self._faults.update(dict.fromkeys(f"{self._name}: {fault}" for fault in faults))

    def raise_faults(self) -> None:
        if self._faults:
            raise InputError(*self._faults)

    def only_keys(self, content: Mapping[str, Any], known: Iterable[str]) -> None:
        known = list(known)
        self.add(f"{key}: unknown key{suggestion(key, known)}" for key in content if key not in known)

    def table(self, table: type[T], content: Any, *key: str | int) -> T | None:
        if content is None:
            self.add([f"the table [{key[0]}] is missing"])
            return None
        unreadable = list(_unreadable_in(content))
        self._faults.update(dict.fromkeys(fault for entry in unreadable for fault in entry.faults))
        try:
            return validate(table, content, self._name, key)
        except InputError as error:
            self._faults.update(dict.fromkeys(f for f in error.faults if not (unreadable and "geometry: " in f)))
            return None

    def tables(self, table: type[T], content: Any, key: str) -> list[T | None]:
        if not isinstance(content, list):
            self.add([f"{key}: write each one in double brackets, as [[{key}]]"])
            return [None]
        return [self.table(table, entry, key, index) for index, entry in enumerate(content)]

    def calibrations(self, content: Any) -> dict[str, CalibrationTable | None]:
        if not isinstance(content, dict) or any(probe.upper() not in PROBE_PORTS for probe in content):
            self.add(["calibration: name the probes it is for, as [calibration.GSG] or [calibration.GSGSG]"])
            return dict.fromkeys(PROBE_PORTS)
        return {
            probe.upper(): self.table(CalibrationTable, entry, "calibration", probe) for probe, entry in content.items()
        }


def _unreadable_in(content: Any) -> Iterable[_Unreadable]:
    if isinstance(content, _Unreadable):
        yield content
    elif isinstance(content, dict):
        for value in content.values():
            yield from _unreadable_in(value)
