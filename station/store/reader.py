"""Reading a run, whether it is live, interrupted or packed.

A run is the union of its packed file and its spool. Packing fills the first before it empties the second,
so a reader that looks in the spool first never misses a record. No file is held open between calls,
except within `held_open`.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, TypeVar

import h5py

from analysis.errors import InputError
from station.plans.places import Place
from station.plans.sources import Sources
from station.store import hdf5
from station.store.contents import (
    ANALYSES,
    FORMAT,
    FORMAT_VERSION,
    HEADER,
    SKIPS,
    SWEEPS,
    Header,
    Sweep,
    numbered,
    place_of,
    recipe_name,
    sources_of,
)
from station.store.hdf5 import read_attributes
from station.store.paths import RunPaths
from station.store.records import Record, decode

T = TypeVar("T")
_BATCH_S = 0.05
_HDF5_FAILURES = (OSError, KeyError, ValueError, TypeError, RuntimeError)


class Damaged(InputError):
    """A record that cannot be read as it was written."""


class Run:
    def __init__(self, path: Path) -> None:
        self.paths = RunPaths.of(path)
        self.path = self.paths.packed
        self._held = threading.local()
        if not self.paths.exists():
            raise InputError(f"{self.path}: no such run")
        root = self._root()
        if root is not None and root.get("format") != FORMAT:
            raise InputError(f"{self.path}: this HDF5 file is not a cpw-station run")
        version = (root or self._load(HEADER, read_attributes)).get("format_version")
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise InputError(f"{self.path}: has format version {version}; upgrade cpw-station to read it")
        self.format_version = version
        self.header = Header.from_record(self.record(HEADER))
        if root is not None and root.get("run_id") != self.header.run_id:
            raise InputError(f"{self.path}: is not the run that {self.paths.spool} belongs to; rename one of them")

    @property
    def complete(self) -> bool:
        """Every planned step was stored or skipped, and the run was packed."""
        return bool((self._root() or {}).get("complete"))

    @property
    def state(self) -> Literal["complete", "live", "interrupted"]:
        live = self.paths.is_locked()  # asked first: a run that ends just now is then seen as complete
        return "complete" if self.complete else "live" if live else "interrupted"

    def numbers(self, group: str) -> list[int]:
        inside = (name.removeprefix(f"{group}/") for name in self.paths.spooled_names() if name.startswith(f"{group}/"))
        children = {name.partition("/")[0] for name in inside}
        with self._packed() as file, suppress(KeyError):
            children.update(hdf5.children(hdf5.open_group(file.id, group)) if file else ())
        return sorted(int(child) for child in children if child.isdecimal())

    def has(self, name: str) -> bool:
        if self.paths.spooled(name).exists():
            return True
        with self._packed() as file, suppress(KeyError):
            return file is not None and bool(hdf5.open_group(file.id, name))
        return False

    @contextmanager
    def held_open(self) -> Iterator[None]:
        """Makes many reads on this thread quick. Keep it short: on Windows, the run cannot be packed meanwhile."""
        try:
            self._held.file = file = h5py.File(self.path, "r", locking=False)
        except OSError:  # each read then finds its record in the spool, or says what is wrong
            yield
            return
        try:
            yield
        finally:
            self._held.file = None
            file.close()

    def record(self, name: str) -> Record:
        return self._load(name, decode)

    def attributes(self, name: str) -> dict[str, str | int]:
        """Quick, and not checked against the checksum."""
        return self._load(name, read_attributes)

    def sweep_numbers(self) -> list[int]:
        return self.numbers(SWEEPS)

    def sweep(self, number: int) -> Sweep:
        return Sweep.from_record(number, self.record(numbered(SWEEPS, number)))

    def sweeps(self, on_damage: Callable[[str], None]) -> Iterator[Sweep]:
        numbers = deque(self.sweep_numbers())
        while numbers:
            batch = []
            with self.held_open():
                deadline = time.monotonic() + _BATCH_S
                while numbers and time.monotonic() < deadline:
                    try:
                        batch.append(self.sweep(numbers.popleft()))
                    except Damaged as damage:
                        on_damage(str(damage))
            yield from batch

    def structures(self) -> frozenset[str]:
        names = set()
        with self.held_open():
            for number in self.sweep_numbers():
                with suppress(Damaged):
                    names.add(self._load(numbered(SWEEPS, number), lambda group: hdf5.read_text(group, "structure")))
        return frozenset(names)

    def skipped(self) -> set[Place]:
        return {place_of(self.record(numbered(SKIPS, number)).attributes) for number in self.numbers(SKIPS)}

    def analyses(self) -> list[int]:
        """Those that were finished: an analysis's recipe is stored last."""
        return [number for number in self.numbers(ANALYSES) if self.has(recipe_name(number))]

    def recipe_sources(self, analysis: int) -> Sources | None:
        return sources_of(self.record(recipe_name(analysis)))

    def _root(self) -> dict[str, str | int] | None:
        with self._packed() as file:
            if file is None:
                return None
            if str(file.attrs.get("format")) != FORMAT:
                return {"format": ""}
            for name in set(hdf5.children(file.id)) & {HEADER, SWEEPS, SKIPS, ANALYSES}:
                hdf5.open_group(file.id, name)  # refuses a link, through which a writer would reach another file
            return read_attributes(file["/"].id)

    def _load(self, name: str, read: Callable[[hdf5.GroupId], T]) -> T:
        try:
            if held := getattr(self._held, "file", None):
                with suppress(KeyError):  # then it is in the spool, or was packed since
                    return read(hdf5.open_group(held.id, name))
            try:
                file = h5py.File(self.paths.spooled(name), "r", locking=False)
            except FileNotFoundError:
                file = h5py.File(self.path, "r", locking=False)
            with file:
                return read(hdf5.open_group(file.id, name))
        except _HDF5_FAILURES as error:
            raise Damaged(f"{self.path}: {name} is damaged or missing: {error}") from None

    @contextmanager
    def _packed(self) -> Iterator[h5py.File | None]:
        if not self.path.exists():
            yield None
            return
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                yield file
        except _HDF5_FAILURES as error:
            cause = f"it is not HDF5, or is cut off ({error})" if isinstance(error, OSError) else str(error)
            cause = "it is a folder" if self.path.is_dir() else cause
            raise InputError(f"{self.path}: cannot be read as a run: {cause}") from None
