"""What a method's checks of its own standards find: flags for the points, and a warning that names the cause."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.arrays import Mask
from analysis.doubts import Doubt, all_if_common, is_widespread


class Finding(NamedTuple):
    """The outcome of one check."""

    doubt: Doubt
    failed: Mask  # (F,)
    warning: str = ""  # for a failure at more than a stray point


def all_if_systematic(failed: Mask) -> Mask:
    """The points that fail a check; or all, if most do, or if more than stray ones in the lower half of the sweep do.

    Parasitics and contact scatter grow with frequency, so they spoil the top first. A wrong file spoils any point.
    """
    return all_if_common(failed) | is_widespread(failed[: len(failed) // 2])


def doubts_in(findings: Sequence[Finding]) -> Mask:
    """The bits of `Doubt` at each frequency."""
    return np.bitwise_or.reduce([each.doubt.where(each.failed) for each in findings])


def warnings_in(findings: Sequence[Finding]) -> tuple[str, ...]:
    return tuple(each.warning for each in findings if each.warning and is_widespread(each.failed))
