"""Reading a run, whether it is live, interrupted or packed.

A run is the union of its packed file and its spool. Packing fills the first before it empties the second,
so a reader that looks in the spool first never misses a record. No file is held open between calls,
except within `held_open`.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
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
    LAST_NUMBERS,
    RESUMPTIONS,
    SKIPS,
    STEPS_HELD,
    SWEEPS,
    Header,
    Resumption,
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
_BATCH_S = 0.05  # how long `sweeps` holds the packed file open at a time
_HDF5_FAILURES = (OSError, KeyError, ValueError, TypeError, RuntimeError)


class Damaged(InputError):
    """A record that cannot be read as it was written."""


class Run:
    """A stored run, for reading. Each call looks at the disk anew, so it follows a run that is being measured."""

    def __init__(self, path: Path) -> None:
        self.paths = RunPaths(path)
        self._held = threading.local()
        if not self.paths.exists():
            raise InputError(f"{self.path}: no such run")
        root = self._root()
        if root is not None and root.get("format") != FORMAT:
            raise InputError(f"{self.path}: this HDF5 file is not a cpw-station run")
        if root is None and not self.has(HEADER):
            raise InputError(f"{self.path}: is missing, and its spool holds only part of the run; put the two together")
        with self._needing_header():
            attributes = self.attributes(HEADER) if root is None else root
        version = attributes.get("format_version")
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise InputError(f"{self.path}: has format version {version}; upgrade cpw-station to read it")
        self.format_version = version
        with self._needing_header():
            header = Header.from_record(self.record(HEADER))
        if root is not None and root.get("run_id") != header.run_id:
            raise InputError(f"{self.path}: is not the run that {self.paths.spool} belongs to; rename one of them")
        if root is not None:
            self._require_current_spool(int(root.get(LAST_NUMBERS[RESUMPTIONS], 0)))
        self.resumptions = [Resumption.from_record(record) for record in self._sound_records(RESUMPTIONS)]
        self.plans = [header.plan, *(each.plan for each in self.resumptions)]  # of each sitting
        self.header = replace(header, plan=self.plans[-1])  # with the plan that holds now

    @property
    def path(self) -> Path:
        """The packed file, as the user names it."""
        return self.paths.named

    @property
    def complete(self) -> bool:
        """Whether every planned step was stored or skipped, the run was packed, and none has gone missing since."""
        root = self._root()
        if root is None or not root.get("complete"):
            return False
        sweeps = len(self.sweep_numbers())
        if STEPS_HELD in root:
            return sweeps + len(self.numbers(SKIPS)) >= int(root[STEPS_HELD])
        return sweeps >= self.last_number(SWEEPS)

    @property
    def state(self) -> Literal["complete", "live", "interrupted"]:
        is_locked = self.paths.is_locked()  # asked first: a run that ends just now is then seen as complete
        if self.complete:
            return "complete"
        return "live" if is_locked else "interrupted"

    def require_same(self) -> None:
        """Refuse to go on if another run has taken this one's name since it was opened."""
        if not self.paths.exists():
            raise InputError(f"{self.path}: has been moved or deleted since it was opened")
        if self.attributes(HEADER).get("run_id") != self.header.run_id:
            raise InputError(f"{self.path}: has been replaced by another run since it was opened; open it again")

    def numbers(self, group: str) -> list[int]:
        """The numbers of a group's members, in rising order."""
        prefix = f"{group}/"
        children = set()
        for name in self.paths.spooled_names():
            if name.startswith(prefix):
                children.add(name.removeprefix(prefix).split("/")[0])
        with self._packed() as file, suppress(KeyError):
            if file is not None:
                children.update(hdf5.children(hdf5.open_group(file.id, group)))
        return sorted(int(child) for child in children if child.isdecimal())

    def last_number(self, group: str) -> int:
        """The highest number that a sweep, a skip or a resumption is known to have had, be it still there or not."""
        root = self._root() or {}
        known = [int(root.get(LAST_NUMBERS[group], 0)), *self.numbers(group)[-1:]]
        if group == SWEEPS:
            known += [each.last_sweep for each in self.resumptions]
            if root and LAST_NUMBERS[SWEEPS] not in root:  # release 0.1.0 packed it
                known += [self.record(recipe_name(number)).number("sweeps") for number in self.analyses()]
                known.append(0 if self.header.plan else self.header.planned)
        return max(known)

    def gaps(self, group: str) -> list[range]:
        """The stretches of numbers that are missing from the sweeps, the skips or the resumptions."""
        last = self.last_number(group)  # first, as a live run grows
        ends = pairwise([0, *self.numbers(group), last + 1])
        gaps = [range(before + 1, after) for before, after in ends if after > before + 1]
        return [gap for gap in gaps if not self.has(numbered(group, gap.start))]  # a listing can miss a new file

    def has(self, name: str) -> bool:
        """Whether the run holds a record of this name."""
        if self.paths.spooled(name).exists():
            return True
        with self._packed() as file:
            try:
                return file is not None and hdf5.exists(file.id, name)
            except _HDF5_FAILURES:  # the way to it is damaged, which reading it will say
                return True

    @contextmanager
    def held_open(self) -> Iterator[None]:
        """Keep the packed file open, which makes many reads on this thread quick.

        Keep the block short: on Windows, the run cannot be packed meanwhile.
        """
        with ExitStack() as stack:
            with suppress(OSError):  # each read then finds its record in the spool, or says what is wrong
                self._held.file = stack.enter_context(hdf5.reading(self.paths.packed))
            try:
                yield
            finally:
                self._held.file = None

    def record(self, name: str) -> Record:
        """The record of this name, checked against its checksum. Raises Damaged."""
        return self._load(name, decode)

    def attributes(self, name: str) -> dict[str, str | int]:
        """A record's attributes alone. This is quick, as they are not checked against the checksum."""
        return self._load(name, read_attributes)

    def sweep_numbers(self) -> list[int]:
        return self.numbers(SWEEPS)

    def sweep(self, number: int) -> Sweep:
        return Sweep.from_record(number, self.record(numbered(SWEEPS, number)))

    def sweeps(self, on_damage: Callable[[str], None]) -> Iterator[Sweep]:
        """Every sweep, in the order measured. A damaged one is left out, and `on_damage` gets the message."""
        self.require_same()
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
        """The names of the structures that have a sweep."""
        self.require_same()
        names = set()
        with self.held_open():
            for number in self.sweep_numbers():
                with suppress(Damaged):
                    name = self._load(numbered(SWEEPS, number), lambda group: hdf5.read_text(group, "structure"))
                    names.add(name)
        return frozenset(names)

    def skipped(self) -> set[Place]:
        """The places that were given up on. A damaged record is passed over; `station.store.damage` names it."""
        return {place_of(record.attributes) for record in self._sound_records(SKIPS)}

    def analyses(self) -> list[int]:
        """The numbers of the analyses that were finished, which their recipes show. A damaged one is passed over."""
        sound = []
        for number in self.numbers(ANALYSES):
            with suppress(Damaged):
                self.record(recipe_name(number))
                sound.append(number)
        return sound

    def recipe_sources(self, analysis: int) -> Sources | None:
        """The files of an analysis's recipe, if it had any."""
        return sources_of(self.record(recipe_name(analysis)))

    def _require_current_spool(self, last_resumption: int) -> None:
        """Refuse a spool that was put back after the run had been resumed without it: their numbers clash."""
        spooled = [name for name in self.paths.spooled_names() if name.startswith(RESUMPTIONS)]
        if not spooled or max(spooled) >= numbered(RESUMPTIONS, last_resumption):
            return
        with self._packed() as file:
            if file is None or hdf5.exists(file.id, max(spooled)):
                return
        try:
            self.record(max(spooled))
        except Damaged:  # packing has left it there as evidence
            return
        raise InputError(f"{self.path}: was resumed without {self.paths.spool.name}; move that spool away")

    def _sound_records(self, group: str) -> Iterator[Record]:
        for number in self.numbers(group):
            with suppress(Damaged):
                yield self.record(numbered(group, number))

    @contextmanager
    def _needing_header(self) -> Iterator[None]:
        """The header holds the plan, so it is the one record that a run cannot do without."""
        try:
            yield
        except Damaged as damage:
            raise Damaged(f"{damage}; restore it from a copy. Without it, h5py can still read the sweeps") from None

    def _root(self) -> dict[str, str | int] | None:
        """The attributes at the top of the packed file, or None if there is no such file yet."""
        with self._packed() as file:
            if file is None:
                return None
            if str(file.attrs.get("format")) != FORMAT:
                return {"format": ""}
            for name in set(hdf5.children(file.id)) & {HEADER, SWEEPS, SKIPS, ANALYSES, RESUMPTIONS}:
                hdf5.open_group(file.id, name)  # refuses a link, through which a writer would reach another file
            return read_attributes(file["/"].id)

    def _load(self, name: str, read: Callable[[hdf5.GroupId], T]) -> T:
        """Apply `read` to a record's group, wherever that lies just now."""
        try:
            held = getattr(self._held, "file", None)
            if held:
                with suppress(KeyError):  # then it is in the spool, or was packed since
                    return read(hdf5.open_group(held.id, name))
            try:
                return _read_from(self.paths.spooled(name), name, read)
            except FileNotFoundError:
                return _read_from(self.paths.packed, name, read)
            except _HDF5_FAILURES:
                with suppress(*_HDF5_FAILURES):  # it may be in both
                    return _read_from(self.paths.packed, name, read)
                raise
        except _HDF5_FAILURES as error:
            raise Damaged(f"{self.path}: {name} is damaged or missing: {error}") from None

    @contextmanager
    def _packed(self) -> Iterator[h5py.File | None]:
        """The packed file, open, or None if there is none yet."""
        if not self.paths.packed.exists():
            yield None
            return
        try:
            with hdf5.reading(self.paths.packed) as file:
                yield file
        except _HDF5_FAILURES as error:
            if self.paths.packed.is_dir():
                cause = "it is a folder"
            elif isinstance(error, OSError):
                cause = f"it is not HDF5, or is cut off ({error})"
            else:
                cause = str(error)
            raise InputError(f"{self.path}: cannot be read as a run: {cause}") from None


def _read_from(path: Path, name: str, read: Callable[[hdf5.GroupId], T]) -> T:
    with hdf5.reading(path) as file:
        return read(hdf5.open_group(file.id, name))
