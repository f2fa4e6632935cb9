"""Validating a file table by table, so that one fault does not hide the others."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from analysis.errors import InputError
from analysis.methods import METHODS
from analysis.text.paths import beside
from analysis.text.tables import Key, Table, key_path, suggestion, validate
from analysis.uncertainty.scatter import Scatter
from models.circuits.macromodels import parse_macromodel
from models.circuits.reader import parse_circuit
from models.solver.engines import parse_fast_geometry
from station.plans.die_map import parse_map
from station.plans.sources import Sources
from station.plans.standards import NetworkFile, TierTable
from station.plans.uncertainty import ESTIMATE, UncertaintyTable

T = TypeVar("T", bound=Table)
Part = TypeVar("Part")

# The keys whose values are paths. Each parser takes a file's content, its name, and a way to read the files that it
# refers to in turn.
_FILE_KEYS: dict[str, Callable[[bytes, str, Callable[[str], bytes]], object]] = {
    "geometry": parse_fast_geometry,
    "circuit": parse_circuit,
    "macromodel": lambda data, name, _: parse_macromodel(data, name),
    "data": lambda data, name, _: NetworkFile(data, name),
    "left": lambda data, name, _: NetworkFile(data, name),
    "right": lambda data, name, _: NetworkFile(data, name),
    "dies": lambda data, name, _: parse_map(data, name),
}


@dataclass(frozen=True)
class _Unreadable:
    """The faults of a file, standing where its content would."""

    faults: tuple[str, ...]


def with_files(content: Any, sources: Sources, owner: str) -> Any:
    """`content` of the file `owner`, with each path such as `geometry = "line.toml"` replaced by what that holds."""
    if isinstance(content, list):
        return [with_files(entry, sources, owner) for entry in content]
    if not isinstance(content, dict):
        return content
    resolved = {key: with_files(value, sources, owner) for key, value in content.items()}
    for key, parse in _FILE_KEYS.items():
        if not isinstance(content.get(key), str):
            continue
        reference = beside(owner, content[key])
        try:
            resolved[key] = parse(sources.read(reference), sources.label(reference), sources.reader(reference))
        except InputError as error:
            resolved[key] = _Unreadable(error.faults)
    return resolved


def valid(parts: Iterable[Part | None]) -> tuple[Part, ...]:
    """Those of a file's parts that are not faulty."""
    return tuple(part for part in parts if part is not None)


class Parts:
    """Validates the parts of one file, and collects their faults. A faulty table comes back as None."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._faults: dict[str, None] = {}  # in order, each once

    @property
    def faults(self) -> list[str]:
        return list(self._faults)

    def add(self, faults: Iterable[str]) -> None:
        """Notes faults, with the file's name before each."""
        self._note(f"{self._name}: {fault}" for fault in faults)

    def raise_faults(self) -> None:
        """Raises an InputError with all the faults so far, if there are any."""
        if self._faults:
            raise InputError(*self._faults)

    def only_keys(self, content: Mapping[str, Any], known: Iterable[str], within: Key = ()) -> None:
        """Notes a fault for each key that is not `known`."""
        known = list(known)
        for key in content:
            if key not in known:
                self.add([f"{key_path([*within, key])}: unknown key{suggestion(key, known)}"])

    def table(self, table: type[T], content: Any, *key: str | int) -> T | None:
        """`content` as a `table`. `key` says where in the file it stands."""
        if content is None:
            self.add([f"the table [{key[0]}] is missing"])
            return None
        unreadable = list(_unreadable_in(content))
        for file in unreadable:
            self._note(file.faults)
        try:
            return validate(table, content, self._name, key)
        except InputError as error:
            faults = list(error.faults)
            if unreadable:  # the key of such a file is faulty too, which says nothing new
                faults = [fault for fault in faults if not _is_about_a_file_key(fault)]
            self._note(faults)
            return None

    def tables(self, table: type[T], content: Any, key: str) -> list[T | None]:
        """Each entry of an [[array]] as a `table`."""
        if not isinstance(content, list):
            self.add([f"{key}: write each one in double brackets, as [[{key}]]"])
            return [None]
        return [self.table(table, entry, key, index) for index, entry in enumerate(content)]

    def uncertainty(self, content: Any, *within: str) -> Scatter | None:
        """The scatter that a calibration's [uncertainty] states, if it has a valid one."""
        if content is None:
            return None
        if isinstance(content, str):
            if content.strip().lower() == ESTIMATE:
                return Scatter(estimate=True)
            self.add([f'{key_path([*within, "uncertainty"])}: should be "{ESTIMATE}" or a table, not {content!r}'])
            return None
        table = self.table(UncertaintyTable, content, *within, "uncertainty")
        return table.scatter if table else None

    def tier_entries(self, content: dict[str, Any], *within: str) -> list[tuple[dict[str, Any], Key]]:
        """A calibration's tiers, each with its place in the file. It is one tier, or a list of them under `tier`."""
        if "tier" not in content:
            return [(content, within)]
        self.only_keys(content, ["tier"], within)
        tiers = content["tier"]
        if not isinstance(tiers, list) or not tiers or not all(isinstance(entry, dict) for entry in tiers):
            self.add([f"write each tier in double brackets, as [[{key_path([*within, 'tier'])}]]"])
            return []
        return [(entry, (*within, "tier", index)) for index, entry in enumerate(tiers)]

    def tier(self, content: dict[str, Any], key: Key, other_keys: Iterable[str]) -> TierTable | None:
        """A tier's method and options.

        `other_keys` are those that the caller has taken out, for suggesting in place of a misspelt one.
        """
        method = str(content.get("method")).strip().lower()
        if method not in METHODS:
            found = f"is {content['method']!r}{suggestion(method, METHODS)}" if "method" in content else "is missing"
            self.add([f"{key_path([*key, 'method'])}: {found}; the methods are {', '.join(METHODS)}"])
            return None
        self.only_keys(content, [*TierTable.model_fields, *other_keys], key)
        known = {name: value for name, value in content.items() if name in TierTable.model_fields}
        table = self.table(TierTable, known | {"method": method}, *key)
        if len(known) < len(content):
            return None
        return table

    def _note(self, faults: Iterable[str]) -> None:
        self._faults.update(dict.fromkeys(faults))


def _is_about_a_file_key(fault: str) -> bool:
    return any(f"{key}: " in fault for key in _FILE_KEYS)


def _unreadable_in(content: Any) -> Iterator[_Unreadable]:
    if isinstance(content, _Unreadable):
        yield content
    elif isinstance(content, dict):
        for value in content.values():
            yield from _unreadable_in(value)
    elif isinstance(content, list):
        for value in content:
            yield from _unreadable_in(value)
