"""Groups of plain attributes and datasets, through h5py's low-level calls, which are several times quicker.

Reading never leaves the file: a link, or a dataset that is stored elsewhere, is a ValueError.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5p, h5s, h5t
from numpy.typing import NDArray

from station.store.files import patiently

GroupId: TypeAlias = Any
_TEXT = h5py.string_dtype()
_WHOLE = np.dtype("<i8")
_SCALAR = h5s.create(h5s.SCALAR)
_MOST_BYTES = 2**31  # of one record
_DEEPEST = 8  # levels of groups within one record
_READING_PATIENCE = 0.1  # of the usual; Windows denies a file for an instant while it is replaced or deleted
_UNTIMED = h5p.create(h5p.DATASET_CREATE)
_UNTIMED.set_obj_track_times(False)


class _Types(NamedTuple):
    """The two HDF5 types that stand for one numpy type."""

    in_file: Any
    in_memory: Any


@cache
def _types(dtype: np.dtype[Any]) -> _Types:
    return _Types(in_file=h5t.py_create(dtype, logical=True), in_memory=h5t.py_create(dtype))


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """The file, open for reading. It takes no lock, and minds nobody else's."""
    with ExitStack() as stack:
        yield stack.enter_context(patiently(lambda: _open_file(path, stack), _READING_PATIENCE))


def _open_file(path: Path, stack: ExitStack) -> h5py.File:
    """HDF5 opens a file only once in a process, and refuses to share it between users who lock it differently."""
    for locking in (False, None):  # ours, and then h5py's default, as in a notebook
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "flag" not in str(error):
                raise
    return h5py.File(stack.enter_context(path.open("rb")), "r")  # which HDF5 takes for another file


def exists(parent: GroupId, path: str) -> bool:
    """Whether there is anything at `path`, be it sound or not."""
    folder, _, name = path.rpartition("/")
    try:
        group = open_group(parent, folder) if folder else parent
    except KeyError:
        return False
    return bool(group.links.exists(name.encode()))


def open_group(parent: GroupId, path: str) -> GroupId:
    """The group at `path`. Raises KeyError if there is none."""
    for name in path.encode().split(b"/"):
        if not parent.links.exists(name):
            raise KeyError(f"there is no {path}")
        parent = _open(parent, name)
        if not isinstance(parent, h5g.GroupID):
            raise ValueError(f"{path} is not a group")
    return parent


def require_group(parent: GroupId, path: str) -> GroupId:
    """The group at `path`, which is made if there is none. An empty path is the parent itself."""
    for name in path.encode().split(b"/"):
        if not name:
            continue
        parent = _open(parent, name) if parent.links.exists(name) else h5g.create(parent, name)
    return parent


def children(group: GroupId) -> list[str]:
    """The names of a group's members."""
    names: list[bytes] = []
    group.links.iterate(names.append)
    return [name.decode(errors="replace") for name in names]


def read_attributes(owner: GroupId) -> dict[str, str | int]:
    attributes = {}
    for index in range(h5a.get_num_attrs(owner)):
        attribute = h5a.open(owner, index=index)
        attributes[attribute.name.decode()] = _value(attribute)
    return attributes


def read_text(owner: GroupId, name: str) -> str:
    """One attribute, as text."""
    return str(_value(h5a.open(owner, name.encode())))


def read_arrays(group: GroupId) -> dict[str, NDArray[Any]]:
    """Every dataset in and below the group, by its path within the group."""
    arrays = {}
    total_bytes = 0
    for path, dataset in _datasets(group, prefix=""):
        layout = dataset.get_create_plist()
        if layout.get_external_count() or layout.get_layout() == h5d.VIRTUAL:
            raise ValueError(f"{path} is stored in another file, which is not followed")
        dtype = dataset.dtype
        shape = dataset.shape
        is_numeric = dtype.kind in "biufc"
        if is_numeric:
            total_bytes += dtype.itemsize * int(np.prod(shape, dtype=float))
        if not is_numeric or total_bytes > _MOST_BYTES:
            raise ValueError(f"{path} is not numbers, or makes the record larger than {_MOST_BYTES >> 30} GiB")
        arrays[path] = np.empty(shape, dtype)
        dataset.read(h5s.ALL, h5s.ALL, arrays[path], _types(dtype).in_memory)
    return arrays


def write_attributes(owner: GroupId, attributes: Mapping[str, str | int]) -> None:
    for name, value in attributes.items():
        array = np.array(value, _TEXT if isinstance(value, str) else _WHOLE)
        in_file, in_memory = _types(array.dtype)
        attribute = h5a.create(owner, name.encode(), in_file, _SCALAR)
        attribute.write(array, in_memory)


def write_arrays(group: GroupId, arrays: Mapping[str, NDArray[Any]], units: Mapping[str, str]) -> None:
    """Write each array at its path within the group. `units` is by the last part of a path."""
    folders = {"": group}
    for path, array in arrays.items():
        folder, _, name = path.rpartition("/")
        if folder not in folders:
            folders[folder] = require_group(group, folder)
        in_file, in_memory = _types(array.dtype)
        dataset = h5d.create(folders[folder], name.encode(), in_file, _space(array.shape), dcpl=_UNTIMED)
        dataset.write(h5s.ALL, h5s.ALL, np.asarray(array, order="C"), in_memory)
        if name in units:
            write_attributes(dataset, {"unit": units[name]})


def _value(attribute: Any) -> str | int:
    is_text = isinstance(attribute.get_type(), h5t.TypeStringID)
    value = np.empty((), _TEXT if is_text else _WHOLE)
    attribute.read(value, _types(value.dtype).in_memory)
    return value.item().decode() if is_text else value.item()


def _space(shape: tuple[int, ...]) -> Any:
    return h5s.create_simple(shape) if shape else _SCALAR


def _open(parent: GroupId, name: bytes) -> Any:
    if parent.links.get_info(name).type != h5l.TYPE_HARD:
        raise ValueError(f"{name.decode(errors='replace')} is a link, which is not followed")
    return h5o.open(parent, name)


def _datasets(group: GroupId, prefix: str) -> Iterator[tuple[str, Any]]:
    """Every dataset in and below the group, with its path."""
    if prefix.count("/") > _DEEPEST:
        raise ValueError("its groups are nested too deeply")
    for name in children(group):
        item = _open(group, name.encode())
        if isinstance(item, h5g.GroupID):
            yield from _datasets(item, f"{prefix}{name}/")
        elif isinstance(item, h5d.DatasetID):
            yield prefix + name, item
