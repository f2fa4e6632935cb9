"""First-order deviations of complex quantities, with a column for each independent cause.

Quantities that share a cause are correlated, so the columns hold the whole covariance: it is their outer product.
A cause is of one of two kinds:

    real        One real unknown, the same at every frequency, such as a length. It moves a quantity along its column.
    circular    A complex unknown of any phase, anew at each frequency, such as noise.

S-parameters (F, N, N) are flattened row by row, so a slope from one network to another is (F, N * N, N * N).
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Complex, Mask, Real, true_runs
from analysis.uncertainty.scatter import Sizes

STEP = 1e-7  # of a finite difference in S: far above rounding, and far below any curvature
Z95 = 1.959964  # standard deviations to either side that hold 95 %


class Cause(NamedTuple):
    """One independent unknown."""

    source: str  # a key of `SOURCES`
    label: Hashable  # tells it from the others of its source
    is_circular: bool


@dataclass(frozen=True, eq=False)
class Spread:
    """The second moments of complex deviations d. They give the variance along any direction of the complex plane."""

    power: Real  # the mean of |d|^2
    square: Complex  # the mean of d^2, which is 0 for noise

    def __add__(self, other: "Spread") -> "Spread":
        return Spread(self.power + other.power, self.square + other.square)

    def band(self, factor: Complex | complex = 1) -> Complex:
        """The 95 % half-widths of the real and imaginary part of factor * d, as the two parts of a complex number."""
        power = self.power * np.abs(factor) ** 2
        along_real = (self.square * factor**2).real
        band = np.empty(power.shape, dtype=complex)
        band.real = np.sqrt(np.maximum(power + along_real, 0) / 2)
        band.imag = np.sqrt(np.maximum(power - along_real, 0) / 2)
        return Z95 * band


@dataclass(frozen=True, eq=False)
class Deviations:
    """How far each of R quantities moves for each of C causes."""

    values: Complex  # (F, R, C)
    causes: tuple[Cause, ...]

    @classmethod
    def none(cls, points: int, rows: int) -> "Deviations":
        return cls(np.zeros((points, rows, 0), dtype=complex), ())

    @classmethod
    def of(cls, source: str, label: Hashable, values: Complex, *, is_circular: bool = False) -> "Deviations":
        """`values` (F, R, C) as C causes of one source."""
        return cls(values, tuple(Cause(source, (label, index), is_circular) for index in range(values.shape[-1])))

    @property
    def circular(self) -> Mask:
        return np.array([cause.is_circular for cause in self.causes], dtype=bool)

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(cause.source for cause in self.causes))

    def through(self, slope: Complex) -> "Deviations":
        """Those of other quantities, whose slope against these is (F, others, R)."""
        return Deviations(slope @ self.values, self.causes)

    def take(self, rows: Mask | slice | list[int], points: Mask | slice = slice(None)) -> "Deviations":
        """Those of some of the quantities, at some of the frequencies."""
        return Deviations(self.values[points][:, rows], self.causes)

    def only(self, *sources: str) -> "Deviations":
        kept = [index for index, cause in enumerate(self.causes) if cause.source in sources]
        return Deviations(self.values[:, :, kept], tuple(self.causes[index] for index in kept))

    def scaled(self, sizes: Sizes) -> "Deviations":
        """From causes of size 1 to causes of these sizes. A source that has none is left out."""
        kept = self if set(self.sources) <= set(sizes) else self.only(*sizes)
        factors = np.empty((len(self.values), 1, len(kept.causes)))
        for index, cause in enumerate(kept.causes):
            factors[:, 0, index] = sizes[cause.source]
        return Deviations(kept.values * factors, kept.causes)

    def by_kind(self) -> "Deviations":
        """The same causes with the real ones together, which makes `spread` quicker."""
        order = np.argsort(self.circular, kind="stable")
        return Deviations(np.ascontiguousarray(self.values[:, :, order]), tuple(self.causes[index] for index in order))

    def spread(self) -> Spread:
        """Of each quantity (F, R), over all causes."""
        square = np.zeros(self.values.shape[:2], dtype=complex)
        for first, last in true_runs(~self.circular):  # slices, so that nothing is copied
            real = self.values[:, :, first : last + 1]
            square += (real[:, :, None, :] @ real[:, :, :, None])[:, :, 0, 0]
        return Spread(np.vecdot(self.values, self.values).real, square)


def summed(parts: Iterable[Deviations]) -> Deviations:
    """The deviations of a sum. Columns of one cause add, and so may cancel."""
    parts = list(parts)
    if len(parts) == 1:
        return parts[0]
    places: dict[Cause, int] = {}
    columns = [[places.setdefault(cause, len(places)) for cause in part.causes] for part in parts]
    values = np.empty((*parts[0].values.shape[:2], len(places)), dtype=complex)
    filled = 0
    for part, own in zip(parts, columns, strict=True):
        known = [index for index, place in enumerate(own) if place < filled]
        new = [index for index, place in enumerate(own) if place >= filled]
        values[:, :, _as_index([own[index] for index in known])] += part.values[:, :, _as_index(known)]
        values[:, :, filled : filled + len(new)] = part.values[:, :, _as_index(new)]
        filled += len(new)
    return Deviations(values, tuple(places))


def stacked(parts: Sequence[Deviations]) -> Deviations:
    """The quantities of all the parts, one below the other."""
    places: dict[Cause, int] = {}
    columns = [[places.setdefault(cause, len(places)) for cause in part.causes] for part in parts]
    ends = np.cumsum([part.values.shape[1] for part in parts])
    values = np.zeros((len(parts[0].values), ends[-1], len(places)), dtype=complex)
    for part, own, end in zip(parts, columns, ends, strict=True):
        values[:, end - part.values.shape[1] : end, _as_index(own)] = part.values
    return Deviations(values, tuple(places))


def _as_index(columns: list[int]) -> slice | list[int]:
    """A slice where one will do, as that is much the quicker."""
    if columns and columns == list(range(columns[0], columns[-1] + 1)):
        return slice(columns[0], columns[-1] + 1)
    return columns


def over_the_sweep(found: Deviations, weights: Real, effect: Complex, label: Hashable) -> Deviations:
    """What follows from one real number that is fitted over the whole sweep, as the sum of weights * Re(found).

    `found` has one row, and `effect` (F, R) is what a unit of that number does. Circular causes average out over the
    sweep, and what each source leaves of them is one real cause.
    """
    terms = np.where(weights[:, None] != 0, weights[:, None] * found.values[:, 0], 0)
    circular = found.circular
    causes = [cause for cause in found.causes if not cause.is_circular]
    totals = list(terms[:, ~circular].real.sum(axis=0))
    variances: dict[str, float] = {}
    for index in np.flatnonzero(circular):
        source = found.causes[index].source
        variances[source] = variances.get(source, 0.0) + float(np.sum(np.abs(terms[:, index]) ** 2) / 2)
    for source, variance in variances.items():
        causes.append(Cause(source, label, is_circular=False))
        totals.append(np.sqrt(variance))
    return Deviations(effect[:, :, None] * np.array(totals), tuple(causes))


def flat(s: Complex) -> Complex:
    """Matrices (F, N, N) as rows (F, N * N)."""
    return s.reshape(len(s), -1)


def outer(left: Complex, right: Complex) -> Complex:
    """Column k of `left` (F, N, K) times row k of `right` (F, K, N), flattened, for each k: (F, N * N, K)."""
    products = left[:, :, None, :] * right.mT[:, None, :, :]
    return products.reshape(len(products), -1, products.shape[-1])


def sandwich(left: Complex, right: Complex) -> Complex:
    """The slope of left @ S @ right against S."""
    products = left[:, :, None, :, None] * right.mT[:, None, :, None, :]
    return products.reshape(len(products), left.shape[-1] ** 2, -1)


def slope_of(step: Callable[[Complex], Complex], s: Complex, result: Complex) -> Complex:
    """The slope of `step`, which works on each frequency alone and takes `s` to `result`, by finite differences."""
    ports = s.shape[-1]
    nudges = STEP * np.eye(ports * ports).reshape(-1, ports, ports)
    moved = np.stack([flat(step(s + nudge)) for nudge in nudges], axis=2)
    return (moved - flat(result)[:, :, None]) * (1 / STEP)
