"""Writing a run: one small file per record, then one atomic pack."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import h5py

from analysis.errors import InputError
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
    Header,
    Resumption,
    numbered,
    recipe_name,
)
from station.store.files import (
    PARTIAL,
    InUse,
    StorageError,
    is_open_for_writing,
    patiently,
    remove,
    replacing,
    storage_errors,
    sync_folder,
    write_durably,
)
from station.store.paths import RunPaths
from station.store.reader import Damaged, Run
from station.store.records import Record, encode

_PACKING = f"packing{PARTIAL}"
_SPARE_BYTES = 256 * 1024
_WRITE_PERMISSIONS = 0o222


class Busy(InputError):
    """Another process is writing the run."""


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:  # how h5py reports some failed writes
        raise OSError(errno.EIO, str(error)) from error


class RunWriter:
    """The one writer of a run, new or `existing`.

    It holds the run's lock from creation until `close`. `put` may be called from several threads.
    """

    def __init__(self, path: Path, *, existing: bool) -> None:
        self.paths = RunPaths(path)
        self._require(existing=existing)
        with storage_errors(self.path):
            self.paths.packed.parent.mkdir(parents=True, exist_ok=True)
            lock = self.paths.take_lock()
        if lock is None:
            raise Busy(f"{self.path}: another station is writing this run; `station view` can watch it")
        self._lock = lock
        try:
            self._require(existing=existing)  # again, now that nobody else can change the answer
            if existing:
                self._drop_unfinished_analyses(Run(self.path))
        except BaseException:
            self.close()
            raise

    @property
    def path(self) -> Path:
        """The packed file, as the user names it."""
        return self.paths.named

    def begin(self, header: Header) -> None:
        """Store the header, which is the first record of a new run."""
        self.put(HEADER, header.to_record())

    def resume(self, resumption: Resumption) -> None:
        """Store the start of a later sitting, so that the packed file and the spool each tell if the other is lost."""
        run = Run(self.path)
        number = run.last_number(RESUMPTIONS) + 1
        self.put(HEADER, run.record(HEADER))
        self.put(numbered(RESUMPTIONS, number), resumption.to_record())
        if self.paths.packed.exists():
            with suppress(StorageError), self._new_packed_file() as packed:  # measuring matters more than this mark
                packed.attrs[LAST_NUMBERS[RESUMPTIONS]] = number

    def put(self, name: str, record: Record) -> None:
        """Store a record in the spool. Returns once it would survive a power cut."""
        self._require_spool()
        write_durably(self.paths.spooled(name), encode({name: record}))

    def drop_analysis(self, number: int) -> None:
        """Remove an analysis from the spool. One that has been packed stays."""
        names = [name for name in self.paths.spooled_names() if name.startswith(f"{numbered(ANALYSES, number)}/")]
        with storage_errors(self.paths.spool):
            remove(map(self.paths.spooled, names))

    def discard(self) -> None:
        """Take back a new run that holds nothing worth keeping."""
        self._remove_spool()

    def pack(self, *, complete: bool, more: Iterable[tuple[str, bytes]] = ()) -> None:
        """Merge the spool into the one file. If this fails or is killed, the run stays as it was.

        `more` gives further records as they become ready: a group, and an HDF5 file of what goes into it.
        """
        run = Run(self.path)  # refuses a file that is not this run's, so nothing foreign is replaced
        names = sorted(self.paths.spooled_names())
        with storage_errors(self.path):
            size = sum(self.paths.spooled(name).stat().st_size for name in names)
        try:
            with self._new_packed_file(room=size) as packed:
                damaged = self._merge_spool(packed, names, run, complete=complete)
                for group, image in more:
                    self._require_room(2 * len(image))
                    _merge_image(packed, group, image)
        except InUse as error:
            advice = "the run is as it was, so then try again"
            if names:
                advice = f"nothing is lost: keep {self.paths.spool.name} with it, and --resume then packs the two"
            raise InUse(f"{error}; {advice}") from error
        if damaged:
            with suppress(OSError):  # a copy left behind is harmless
                remove(self.paths.spooled(name) for name in set(names) - damaged)
        else:
            self._remove_spool()

    def close(self) -> None:
        """Give the lock up, and remove the spool if it is empty."""
        with suppress(OSError):
            self.paths.spool.rmdir()
        with suppress(OSError):  # Windows refuses while the lock is held, and removes the file on release
            self.paths.lock.unlink()
        self._lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _require_spool(self) -> None:
        if not self.paths.spool.is_dir():
            with storage_errors(self.paths.spool):
                self.paths.spool.mkdir(exist_ok=True)
                sync_folder(self.paths.packed.parent)

    def _require(self, *, existing: bool) -> None:
        """Refuse a run that should exist and cannot be written to, or one that should be new and is not."""
        if existing and not self.paths.exists():
            raise InputError(f"{self.path}: there is no such run to continue")
        if existing and self.paths.packed.exists() and not _is_writable(self.path):
            raise StorageError(f"{self.path}: is write-protected")  # a rename would replace it all the same
        if existing:
            self._require_closed()
        if not existing and self.paths.exists():
            raise InputError(
                f"{self.path}: exists, and a run is never overwritten; name another with --out,"
                " or continue a measurement with --resume"
            )

    def _drop_unfinished_analyses(self, run: Run) -> None:
        with storage_errors(self.paths.spool):
            remove([self.paths.spool / _PACKING])
        for number in run.numbers(ANALYSES):
            if not run.has(recipe_name(number)):
                self.drop_analysis(number)

    def _require_closed(self) -> None:
        """A copy of a file that is being changed may be corrupt, and the changes would go on into the old file."""
        if is_open_for_writing(self.paths.packed):
            raise InUse(f'{self.path}: is open for writing, as by h5py in mode "r+"; close it there')

    def _remove_spool(self) -> None:
        with suppress(OSError):  # what is left behind is harmless
            patiently(lambda: shutil.rmtree(self.paths.spool))

    @contextmanager
    def _new_packed_file(self, room: int = 0) -> Iterator[h5py.File]:
        """A copy of the packed file to add `room` bytes to, which then takes its place in one step."""
        old = self.paths.packed
        is_first = not old.exists()
        self._require_closed()
        with storage_errors(self.path):
            self.paths.spool.mkdir(exist_ok=True)
            self._require_room(room if is_first else room + old.stat().st_size)
        with replacing(old, self.paths.spool / _PACKING) as partial:
            if not is_first:
                patiently(lambda: shutil.copyfile(old, partial))
                shutil.copymode(old, partial)
            with _as_os_errors():
                packed = patiently(lambda: h5py.File(partial, "w" if is_first else "r+", locking=False))
            try:
                yield packed
            finally:
                with _as_os_errors():
                    packed.close()
            self._require_closed()

    def _require_room(self, size: int) -> None:
        """Raise unless `size` bytes are free. HDF5 recovers badly from a write that fails, so none is begun."""
        if shutil.disk_usage(self.paths.spool).free < size + _SPARE_BYTES:
            raise OSError(errno.ENOSPC, "no room")

    @_as_os_errors()
    def _merge_spool(self, packed: h5py.File, names: list[str], run: Run, *, complete: bool) -> set[str]:
        """Copy these records into the packed file, and write the file's own attributes.

        Returns the records that could not be read; their files stay in the spool as evidence.
        """
        damaged = set()
        for name in names:
            folder, _, leaf = name.rpartition("/")
            parent = hdf5.require_group(packed.id, folder)
            if parent.links.exists(leaf.encode()):  # packed before, by a process that died as it emptied the spool
                continue
            try:
                run.record(name)
            except Damaged:
                damaged.add(name)
                continue
            with hdf5.reading(self.paths.spooled(name)) as spooled:
                h5py.h5o.copy(spooled.id, name.encode(), parent, leaf.encode())
        root = {"format": FORMAT, "format_version": FORMAT_VERSION, "run_id": run.header.run_id}
        root |= {attribute: run.last_number(group) for group, attribute in LAST_NUMBERS.items()}
        root[STEPS_HELD] = len(run.sweep_numbers()) + len(run.numbers(SKIPS))
        packed.attrs.update(root | {"complete": int(complete)})
        return damaged


def _is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & _WRITE_PERMISSIONS)


@_as_os_errors()
def _merge_image(packed: h5py.File, group: str, image: bytes) -> None:
    """Copy all that an HDF5 file in memory holds into a group of the packed file."""
    with h5py.File(h5py.h5f.open_file_image(image)) as source:
        parent = hdf5.require_group(packed.id, group)
        for name in hdf5.children(source.id):
            h5py.h5o.copy(source.id, name.encode(), parent, name.encode())


def copy_run(run: Run, path: Path) -> Run:
    """Copy a run to `path`, so that the copy can be written to. A copy that is there from before is used as it is."""
    paths = RunPaths(path)
    if paths.exists():
        copy = Run(path)
        if copy.header.run_id != run.header.run_id or copy.sweep_numbers() != run.sweep_numbers():
            raise InputError(f"{path}: exists, and does not hold the same sweeps as {run.path}; choose another --out")
        return copy
    if run.state == "live":
        raise InputError(f"{run.path}: is still being measured; reanalyse it without --out, or wait until it ends")
    with RunWriter(path, existing=False) as writer, storage_errors(path):
        try:
            for name in run.paths.spooled_names():
                paths.spool.mkdir(exist_ok=True)
                shutil.copyfile(run.paths.spooled(name), paths.spooled(name))
            if run.paths.packed.exists():
                with replacing(paths.packed) as partial:
                    shutil.copyfile(run.paths.packed, partial)
        except BaseException:
            writer.discard()
            raise
    return Run(path)
