"""Groups of plain attributes and datasets, through h5py's low-level calls, which are several times quicker.

Reading never leaves the file: a link, or a dataset that is stored elsewhere, is a ValueError.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5p, h5s, h5t
from numpy.typing import NDArray

GroupId: TypeAlias = Any
_TEXT, _WHOLE = h5py.string_dtype(), np.dtype("<i8")
_SCALAR = h5s.create(h5s.SCALAR)
_MOST_BYTES, _DEEPEST = 2**31, 8  # of one record
_UNTIMED = h5p.create(h5p.DATASET_CREATE)
_UNTIMED.set_obj_track_times(False)


@cache
def _types(dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """In the file, and in memory."""
    return h5t.py_create(dtype, logical=True), h5t.py_create(dtype)


def open_group(parent: GroupId, path: str) -> GroupId:
    """Raises KeyError if there is none."""
    for name in path.encode().split(b"/"):
        if not parent.links.exists(name):
            raise KeyError(f"there is no {path}")
        parent = _open(parent, name)
        if not isinstance(parent, h5g.GroupID):
            raise ValueError(f"{path} is not a group")
    return parent


def require_group(parent: GroupId, path: str) -> GroupId:
    for name in filter(None, path.encode().split(b"/")):
        parent = _open(parent, name) if parent.links.exists(name) else h5g.create(parent, name)
    return parent


def children(group: GroupId) -> list[str]:
    names: list[bytes] = []
    group.links.iterate(names.append)
    return [name.decode(errors="replace") for name in names]


def read_attributes(owner: GroupId) -> dict[str, str | int]:
    attributes = (h5a.open(owner, index=index) for index in range(h5a.get_num_attrs(owner)))
    return {each.name.decode(): _value(each) for each in attributes}


def read_text(owner: GroupId, name: str) -> str:
    return str(_value(h5a.open(owner, name.encode())))


def read_arrays(group: GroupId) -> dict[str, NDArray[Any]]:
    """By path within the group."""
    arrays, room = {}, _MOST_BYTES
    for path, dataset in _datasets(group, ""):
        layout, dtype, shape = dataset.get_create_plist(), dataset.dtype, dataset.shape
        if layout.get_external_count() or layout.get_layout() == h5d.VIRTUAL:
            raise ValueError(f"{path} is stored in another file, which is not followed")
        if dtype.kind not in "biufc" or (room := room - dtype.itemsize * int(np.prod(shape, dtype=float))) < 0:
            raise ValueError(f"{path} is not numbers, or makes the record larger than {_MOST_BYTES >> 30} GiB")
        arrays[path] = np.empty(shape, dtype)
        dataset.read(h5s.ALL, h5s.ALL, arrays[path], _types(dtype)[1])
    return arrays


def write_attributes(owner: GroupId, attributes: Mapping[str, str | int]) -> None:
    for name, value in attributes.items():
        array = np.array(value, _TEXT if isinstance(value, str) else _WHOLE)
        in_file, in_memory = _types(array.dtype)
        h5a.create(owner, name.encode(), in_file, _SCALAR).write(array, in_memory)


def write_arrays(group: GroupId, arrays: Mapping[str, NDArray[Any]], units: Mapping[str, str]) -> None:
    """`units` is by the last part of a path."""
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
    attribute.read(value, _types(value.dtype)[1])
    return value.item().decode() if is_text else value.item()


def _space(shape: tuple[int, ...]) -> Any:
    return h5s.create_simple(shape) if shape else _SCALAR


def _open(parent: GroupId, name: bytes) -> Any:
    if parent.links.get_info(name).type != h5l.TYPE_HARD:
        raise ValueError(f"{name.decode(errors='replace')} is a link, which is not followed")
    return h5o.open(parent, name)


def _datasets(group: GroupId, prefix: str) -> Iterator[tuple[str, Any]]:
    if prefix.count("/") > _DEEPEST:
        raise ValueError("its groups are nested too deeply")
    for name in children(group):
        if isinstance(item := _open(group, name.encode()), h5g.GroupID):
            yield from _datasets(item, f"{prefix}{name}/")
        elif isinstance(item, h5d.DatasetID):
            yield prefix + name, item
