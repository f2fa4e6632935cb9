"""A possible cause of a disagreement between a measurement and its model, and how causes are weighed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.arrays import Real
from models.design.agreement import Agreement, Difference, all_within

PADS, CONTACTS, LENGTH, REFERENCE = "pads", "contacts", "length", "reference impedance"
SWAPPED, MISSING_SUBSTRATE, CUT = "swapped lengths", "missing substrate", "shield.cut"
PER_UNKNOWN = 2.0  # of misfit, which a free number gains by chance (Akaike)
_USUAL_SLIP = 0.3  # of a logarithm; a value is more often wrong by less than this than by more


@dataclass(frozen=True, kw_only=True)
class Cause:
    """One thing that, at the size found, brings the model and the measurement closest."""

    name: str  # one of the names above, or a key of the geometry
    values: Mapping[str, float | str]  # in SI units, as they would have to be
    stated: Mapping[str, float | str] = field(default_factory=dict)  # those of them that were given otherwise
    bound: str = ""  # "at least" or "at most", where the search ended at its limit and the last value is no more
    left: Sequence[Difference]  # once it is allowed for
    score: float  # the misfit that is left, with what speaks against a cause of this size; less is likelier

    @property
    def explains(self) -> bool:
        return all_within(self.left)


def unlikeliness(change: Real | float) -> Real:
    """What speaks against a relative change, as a misfit. Its tail is Cauchy's, as slips of any size do happen."""
    return 2 * np.log1p((np.asarray(change) / _USUAL_SLIP) ** 2)


def best_change(agreement: Agreement, expected: Callable[[Real], Real], low: float, high: float) -> tuple[float, float]:
    """The change between `low` and `high` whose figures fit best, and their misfit.

    `expected` gives the model's figures for changes of the shape (N, 1, 1, 1, 1). The search is on ever finer grids, as
    the misfit may have several hollows.
    """
    for _ in range(3):
        changes = np.linspace(low, high, 21)
        misfits = agreement.misfit(agreement.found, expected(changes.reshape(-1, 1, 1, 1, 1)))
        best = int(np.argmin(misfits))
        low, high = changes[max(best - 1, 0)], changes[min(best + 1, len(changes) - 1)]
    return float(changes[best]), float(misfits[best])
