"""Writing files so that a kill, a power cut or a full disk leaves either the old state or the new."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
PARTIAL = ".partial"
_PATIENCE_S = 10.0 if sys.platform == "win32" else 0.0
_RETRY_S = 0.05


class StorageError(RuntimeError):
    """The disk did not take what was written."""


class InUse(StorageError):
    """A file cannot be replaced, since another program has it open."""


def patiently(action: Callable[[], T], share: float = 1.0) -> T:
    """Do something to a file, and on Windows try again for a while if that is denied.

    There a virus scanner, an indexer or a reader holds a file for a moment, and lets others only read it.
    `share` is of the usual patience.
    """
    deadline = time.monotonic() + share * _PATIENCE_S
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_RETRY_S)


def remove(files: Iterable[Path]) -> None:
    """Delete those of these files that exist. They share one patience."""
    left = list(files)

    def remove_the_rest() -> None:
        while left:
            left[-1].unlink(missing_ok=True)
            left.pop()

    patiently(remove_the_rest)


def is_open_for_writing(path: Path) -> bool:
    """Whether a program, this one included, holds the lock that HDF5 takes on a file in order to write to it."""
    if sys.platform == "win32":
        return False  # there a file that is open cannot be replaced at all
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:  # any other says that there is no such file, or that its disk has no locks
        return isinstance(error, BlockingIOError)
    return False


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Within this block, an OSError becomes a StorageError that names `path`."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = "the disk is full; free some space"
        else:
            cause = error.strerror or str(error)
        raise StorageError(f"{path}: cannot be written: {cause}") from error


@contextmanager
def replacing(path: Path, partial: Path | None = None) -> Iterator[Path]:
    """Yields a file to fill, which then becomes `path` durably and in one step."""
    partial = partial or path.with_name(path.name + PARTIAL)
    try:
        with storage_errors(path):
            remove([partial])  # a kill may have left one
            yield partial
            with patiently(lambda: partial.open("r+b")) as file:
                os.fsync(file.fileno())
            _rename(partial, path)
            sync_folder(path.parent)
    finally:
        with suppress(OSError):
            remove([partial])


def write_durably(path: Path, data: bytes) -> None:
    """Write a whole file. Returns once it would survive a power cut."""
    with replacing(path) as partial:
        partial.write_bytes(data)


def sync_folder(folder: Path) -> None:
    """Make the folder's list of names durable."""
    if sys.platform == "win32":
        return  # a folder cannot be opened there, and NTFS journals the rename
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems have no such call
            raise
    finally:
        os.close(descriptor)


def _rename(source: Path, target: Path) -> None:
    try:
        patiently(lambda: source.replace(target))
    except PermissionError as error:
        if not (_PATIENCE_S and os.access(target, os.W_OK)):
            raise
        raise InUse(f"{target}: cannot be replaced, as another program has it open; close it there") from error
