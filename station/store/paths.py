"""The files that make up a run, and the lock that admits one writer."""

import re
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from analysis.errors import InputError

_RECORD = re.compile(r"(header|(sweeps|skips)\.\d+|analyses\.\d+\.(recipe|results\.\d+))\.h5")
_SPOOL = ".spool"
_LOCK_PATIENCE_S = 1.0  # a reader asking whether the run is live holds the lock for an instant


@dataclass(frozen=True)
class RunPaths:
    packed: Path

    @classmethod
    def of(cls, path: Path) -> "RunPaths":
        """Shell completion offers the spool while a run is not packed, so that names the run too."""
        if not path.name:
            raise InputError(f"{path}: is a folder; name a run, like wafer.h5")
        path = path.with_suffix("") if path.suffix == _SPOOL else path
        return cls(path.resolve() if path.is_symlink() else path)

    @property
    def spool(self) -> Path:
        return self.packed.with_name(self.packed.name + _SPOOL)

    @property
    def lock(self) -> Path:
        return self.packed.with_name(self.packed.name + ".lock")

    def spooled(self, name: str) -> Path:
        return self.spool / f"{name.replace('/', '.')}.h5"

    def spooled_names(self) -> list[str]:
        try:
            return [file.stem.replace(".", "/") for file in self.spool.iterdir() if _is_record(file)]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def exists(self) -> bool:
        return bool(self.spooled_names()) or self.packed.exists()

    def take_lock(self) -> FileLock | None:
        """The operating system frees it when its process dies, so there is no stale lock to clear."""
        lock = FileLock(self.lock, thread_local=False)
        try:
            lock.acquire(timeout=_LOCK_PATIENCE_S)
        except Timeout:
            return None
        return lock

    def is_locked(self) -> bool:
        if not self.lock.exists():
            return False
        try:
            with FileLock(self.lock, timeout=0):
                return False
        except OSError as error:  # Timeout is one; any other means a read-only folder, with no writer
            return isinstance(error, Timeout)


def _is_record(file: Path) -> bool:
    """Sync clients and macOS leave copies under other names."""
    return _RECORD.fullmatch(file.name) is not None
