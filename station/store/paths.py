"""The files that make up a run, and the lock that admits one writer."""

import re
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from analysis.errors import InputError

_RECORD = re.compile(r"(header|(sweeps|skips|resumptions)\.\d+|analyses\.\d+\.(recipe|results\.\d+))\.h5")
_SPOOL = ".spool"
_LOCK_PATIENCE_S = 1.0  # a reader asking whether the run is live holds the lock for an instant


class Anchored:
    """A path that keeps to its file when the working folder changes, as it may at any time in a notebook."""

    def __init__(self, path: Path) -> None:
        self._typed = path
        self.absolute = path.absolute()

    @property
    def path(self) -> Path:
        """As it was typed, for as long as that means the same file."""
        with suppress(OSError):  # the working folder may be gone
            if self._typed.absolute() == self.absolute:
                return self._typed
        return self.absolute


class RunPaths:
    """Where a run lies: the packed file RUN.h5, and beside it the folder RUN.h5.spool and the file RUN.h5.lock.

    They keep to the run when the working folder changes.
    """

    def __init__(self, path: Path) -> None:
        """The spool names its run too, since shell completion offers that."""
        if not path.name:
            raise InputError(f"{path}: is a folder; name a run, like wafer.h5")
        if path.suffix == _SPOOL:
            path = path.with_suffix("")
        if path.is_symlink():
            path = path.resolve()
        self._file = Anchored(path)
        self.packed = self._file.absolute

    @property
    def named(self) -> Path:
        """The packed file, as the user names it."""
        return self._file.path

    @property
    def spool(self) -> Path:
        return self.packed.with_name(self.packed.name + _SPOOL)

    @property
    def lock(self) -> Path:
        return self.packed.with_name(self.packed.name + ".lock")

    def spooled(self, name: str) -> Path:
        """The file in the spool for the record of this name."""
        return self.spool / f"{name.replace('/', '.')}.h5"

    def spooled_names(self) -> list[str]:
        """The names of the records that are in the spool."""
        try:
            return [file.stem.replace(".", "/") for file in self.spool.iterdir() if _is_record(file)]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def exists(self) -> bool:
        return bool(self.spooled_names()) or self.packed.exists()

    def take_lock(self) -> FileLock | None:
        """Take the writer's lock, or give None if another process holds it.

        The operating system frees it when its process dies, so there is no stale lock to clear.
        """
        lock = FileLock(self.lock, thread_local=False)
        try:
            lock.acquire(timeout=_LOCK_PATIENCE_S)
        except Timeout:
            return None
        return lock

    def is_locked(self) -> bool:
        """Whether a writer holds the run just now."""
        if not self.lock.exists():
            return False
        try:
            with FileLock(self.lock, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # a read-only folder, with no writer
            return False


def _is_record(file: Path) -> bool:
    """Whether we wrote this file. Sync clients and macOS leave copies under other names."""
    return _RECORD.fullmatch(file.name) is not None
