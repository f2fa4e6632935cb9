"""What a check finds wrong with a calibration (`Fault`), and how that reaches its flags and its warnings.

The checks themselves are in `standard_checks.py`, `box_checks.py`, `line_checks.py` and `deembedding/dummy_checks.py`.
Each returns a list of faults, which is empty for a sound kit.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import skrf

from analysis.arrays import Mask, Real
from analysis.calibration.result import Calibration, amended, tiers_of
from analysis.doubts import Doubt, all_if_common, is_widespread, no_doubts
from analysis.errors import InputError
from analysis.text.units import format_frequency

_MOST_POINTS = 64  # that a verdict on a whole sweep looks at
_NARROW = 0.15  # of a sweep


@dataclass(frozen=True, eq=False)
class Fault:
    """One finding: the flag to raise, and a warning that names the standard and the value that tripped it."""

    doubt: Doubt
    warning: str | None  # None for a stray point, which is flagged without a word
    points: Mask | None = None  # (F,); by default it is a fault of the whole calibration


def caution(warning: str, points: int) -> Fault:
    """A finding that a sound kit may also give. It warns, and flags none of a sweep's points."""
    return Fault(Doubt.WRONG_STANDARD, warning, np.zeros(points, dtype=bool))


def with_faults(calibration: Calibration, faults: Sequence[Fault]) -> Calibration:
    """The calibration with these flags and warnings on its last tier. Its lines get the flags too."""
    if not faults:
        return calibration
    tier = tiers_of(calibration)[-1]
    doubts = doubts_from(faults, len(calibration.f_hz))
    return amended(
        calibration,
        doubts=tier.doubts | doubts,
        lines={mode: replace(line, doubts=line.doubts | doubts) for mode, line in tier.lines.items()},
        warnings=(*warnings_from(faults), *tier.warnings),
    )


def doubts_from(faults: Sequence[Fault], points: int) -> Mask:
    """The bits of `Doubt` that these faults raise over a sweep of so many points."""
    doubts = no_doubts(points)
    for fault in faults:
        doubts |= fault.doubt.where(np.ones(points, dtype=bool) if fault.points is None else fault.points)
    return doubts


def warnings_from(faults: Sequence[Fault]) -> list[str]:
    """The faults' warnings, each once."""
    return list(dict.fromkeys(fault.warning for fault in faults if fault.warning))


@contextmanager
def explained_by(faults: Sequence[Fault]) -> Iterator[None]:
    """If the standards turn out to have no solution, give what is already known to be wrong as the reason."""
    try:
        yield
    except InputError as error:
        if not faults:
            raise
        raise InputError(f"these standards have no solution: {'; '.join(warnings_from(faults))}") from error


def beyond(doubt: Doubt, f_hz: Real, values: Real, limit: float, warning: str) -> list[Fault]:
    """The fault of `values` (F,) that exceed `limit`, if any do. It may be a fault of the whole: see `spoilt`.

    In `warning`, WORST stands for the largest value and its frequency.
    """
    failed = values > limit
    if not failed.any():
        return []
    words = warning.replace("WORST", worst(f_hz, values), 1) if is_widespread(failed) or failed.all() else None
    return [Fault(doubt, words, spoilt(failed))]


def spoilt(failed: Mask) -> Mask:
    """The points that a check's failure spoils: those that fail, or all if it is a fault of the whole calibration.

    What one band alone has, such as a higher mode or the edge of an extender, lies in the upper half of a sweep or is
    narrow. A failure that starts lower and goes on is a mistake, which shows at some phases and is there at all.
    """
    if not is_widespread(failed):
        return all_if_common(failed)
    first, last = np.percentile(np.flatnonzero(failed), [10, 90]) / len(failed)
    return all_if_common(failed) | (first < 0.5 and last - first > _NARROW)


def worst(f_hz: Real, values: Real) -> str:
    """The largest of `values` (F,) and where it is, like "1.12 at 48 GHz"."""
    point = int(np.nanargmax(values))
    return f"{values[point]:.3g} at {format_frequency(f_hz[point])}"


def sample(points: int) -> slice:
    """Enough of a sweep for a verdict on the whole of it."""
    return slice(None, None, 1 + points // _MOST_POINTS)


def typical(values: Real) -> float:
    """The median of the finite values; NaN, which fails every comparison, if there are none."""
    finite = np.sort(values[np.isfinite(values)])
    return float(finite[len(finite) // 2]) if finite.size else np.nan


def called(role: str, network: skrf.Network) -> str:
    """A standard in a warning, like "the load (m2)"."""
    if not network.name or network.name == role:
        return f"the {role}"
    return f"the {role} ({network.name})"
