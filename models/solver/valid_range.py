"""The frequencies of a sweep at which the model does not hold, for hatching them in a picture."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from analysis.arrays import Mask, Real
from analysis.lines.line import Line
from models.geometry.geometry import Geometry
from models.solver.accuracy import DEFAULT, validity_warnings
from models.solver.cross_section import modes_of
from models.solver.distributed.correction import distributed
from models.solver.quasi_static import quasi_static
from models.solver.shield_limits import shield_limits


def outside_validity(geometry: Geometry, lines: Mapping[str, Line]) -> Mask:
    """True at each frequency of the modelled `lines` at which the model warns. A broken layout rule does not count."""
    f_hz = next(iter(lines.values())).f_hz

    def warns(point: int) -> bool:
        there = {mode: line.take(slice(point, point + 1)) for mode, line in lines.items()}
        warnings = set(validity_warnings(geometry, f_hz[point : point + 1], there))
        return bool(warnings - set(geometry.broken_rules))

    invalid = from_first_warning(f_hz, warns)
    if geometry.shield:
        invalid |= _outside_shield_limits(geometry, f_hz.tobytes())
    return invalid


@lru_cache(maxsize=16)  # every die of a wafer has the same few geometries
def _outside_shield_limits(geometry: Geometry, frequencies: bytes) -> Mask:
    """A slow-wave line's limits are not all upper ones."""
    f_hz = np.frombuffer(frequencies)
    static = {mode.name: quasi_static(geometry, mode.name, f_hz, DEFAULT) for mode in modes_of(geometry)}
    modes = {mode: distributed(geometry, mode, each, DEFAULT) for mode, each in static.items()}
    outside = np.zeros(len(f_hz), dtype=bool)
    for limit in shield_limits(geometry, modes, f_hz):
        outside |= limit.where
    return outside


def from_first_warning(f_hz: Real, warns: Callable[[int], bool]) -> Mask:
    """True from the lowest frequency whose point `warns`. Each limit of the model is an upper one, so it bisects."""
    rising = np.argsort(f_hz).tolist()
    first = bisect_left(rising, True, key=warns)
    invalid = np.zeros(len(f_hz), dtype=bool)
    invalid[rising[first:]] = True
    return invalid
