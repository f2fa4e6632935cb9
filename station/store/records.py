"""The unit of storage: an HDF5 group of plain attributes and datasets under one checksum."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

CHECKSUM = "sha256"
_UNITS = {"f_hz": "Hz", "gamma": "1/m", "z0": "ohm", "loss_db_per_mm": "dB/mm", "s_db": "dB", "s_deg": "deg"}
_UNITS |= {"volts": "V", "start_s": "s", "interval_s": "s", "time_s": "s", "z_ohm": "ohm"}
_UNITS |= {"poles": "rad/s", "residues": "rad/s"}
_RATIOS = ("s", "switch_terms", "eps_eff", "q", "rho", "counts", "constant")


@dataclass(frozen=True, eq=False)
class Record:
    attributes: Mapping[str, str | int]
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by path within the group

    @property
    def checksum(self) -> str:
        digest = hashlib.sha256(json.dumps(dict(self.attributes), sort_keys=True).encode())
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name} {array.dtype.str} {list(array.shape)}".encode())
            digest.update(array.tobytes())
        return digest.hexdigest()

    def text(self, key: str) -> str:
        return str(self.attributes[key])

    def number(self, key: str) -> int:
        return int(self.attributes[key])

    def json(self, key: str) -> Any:
        return json.loads(self.text(key))


def encode(name: str, record: Record) -> bytes:
    """A whole HDF5 file, built in memory so that a full disk is an ordinary error of an ordinary write."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        group = file.create_group(name)
        group.attrs.update({**record.attributes, CHECKSUM: record.checksum})
        for path, array in record.arrays.items():
            dataset = group.create_dataset(path, data=array)
            if (leaf := path.rpartition("/")[2]) in (*_UNITS, *_RATIOS):
                dataset.attrs["unit"] = _UNITS.get(leaf, "1")
    return buffer.getvalue()


def read_attributes(group: h5py.Group) -> dict[str, str | int]:
    return {key: value if isinstance(value, str) else int(value) for key, value in group.attrs.items()}


def decode(group: h5py.Group) -> Record:
    """Raises ValueError if the content does not match its checksum."""
    attributes = read_attributes(group)
    stored = attributes.pop(CHECKSUM)
    arrays: dict[str, NDArray[Any]] = {}
    group.visititems(lambda path, item: arrays.update({path: item[()]}) if isinstance(item, h5py.Dataset) else None)
    record = Record(attributes, arrays)
    if record.checksum != stored:
        raise ValueError("its checksum does not match")
    return record


def pack_files(files: Mapping[str, bytes]) -> tuple[str, dict[str, NDArray[Any]]]:
    """Users' files as an attribute that lists their paths, and a byte array for each."""
    arrays = {f"files/{number}": np.frombuffer(data, np.uint8) for number, data in enumerate(files.values())}
    return json.dumps(list(files)), arrays


def unpack_files(record: Record) -> dict[str, bytes]:
    return {path: record.arrays[f"files/{number}"].tobytes() for number, path in enumerate(record.json("files"))}
