"""Output files. None is replaced unasked, and none is left half written."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import skrf

from analysis.errors import InputError
from analysis.inputs.touchstone import format_network
from station.store.files import storage_errors, write_durably


def require_free(paths: Sequence[Path], force: bool, inputs: Iterable[Path] = ()) -> None:
    """Checked for all files before the first is written."""
    protected = {path.resolve() for path in inputs}
    for name, count in Counter(str(path).lower() for path in paths).items():
        if count > 1:
            raise InputError(f"{name}: {count} outputs would have this name; handle them one at a time")
    for path in paths:
        if path.resolve() in protected:
            raise InputError(f"{path}: is one of the inputs, and raw data is never overwritten; choose another --out")
        if path.exists() and not force:
            raise InputError(f"{path}: exists; choose another --out, or replace it with --force")
        if blocker := next((parent for parent in path.parents if parent.is_file()), None):
            raise InputError(f"{blocker}: is a file, where a folder is needed; choose another --out")


def write_file(path: Path, data: bytes) -> None:
    with storage_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_durably(path, data)


def write_network(path: Path, network: skrf.Network, notes: Iterable[str] = ()) -> None:
    """Touchstone has no undefined value, so such points are left out, and a comment says so."""
    if path.suffix.lower() != f".s{network.nports}p":
        raise InputError(f"{path}: a {network.nports}-port file must end in .s{network.nports}p")
    defined = np.isfinite(network.s).all(axis=(1, 2))
    if not defined.any():
        raise InputError(f"{path}: there is no defined point to write")
    copy = network.copy() if defined.all() else network[np.flatnonzero(defined).tolist()]
    dropped = [] if defined.all() else [f"{np.sum(~defined)} points without a finite solution are left out"]
    copy.comments = "\n".join(filter(None, [network.comments, *notes, *dropped]))
    write_file(path, format_network(copy).encode())
