"""Telling a fault of a whole calibration from one of the top of its band."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.calibration.faults import Fault
from analysis.doubts import is_widespread


def widened(faults: Sequence[Fault]) -> list[Fault]:
    """The faults, where each that holds at more than stray points in the lower half of the sweep is one of the whole.

    Parasitics and contact scatter grow with frequency, so they spoil the top first. A wrong file spoils any point.
    """
    return [replace(fault, points=None) if _is_systematic(fault) else fault for fault in faults]


def _is_systematic(fault: Fault) -> bool:
    return fault.points is not None and is_widespread(fault.points[: len(fault.points) // 2])
