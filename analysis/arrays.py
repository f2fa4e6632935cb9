"""Array aliases and small helpers for matrices stacked over frequency.

In shapes, F counts frequencies, N ports and L lines.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Real: TypeAlias = NDArray[Any]
Complex: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

SPEED_OF_LIGHT = 299_792_458.0  # m/s


def decibels(wave_ratio: Complex) -> Real:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(wave_ratio))


def wrap(angle: Real) -> Real:
    """The same angle within [-pi, pi]."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def nearest(f_hz: Real, at_hz: float) -> int:
    return int(np.argmin(np.abs(f_hz - at_hz)))


def matrix2(a: Complex, b: Complex, c: Complex, d: Complex) -> Complex:
    """Stack [[a, b], [c, d]] along two new last axes."""
    return np.stack([a, b, c, d], axis=-1).reshape(*np.shape(a), 2, 2)


def entries(m: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    return m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]


def inverse2(m: Complex) -> Complex:
    a, b, c, d = entries(m)
    return matrix2(d, -b, -c, a) / (a * d - b * c)[..., None, None]


def divide_right(numerator: Complex, denominator: Complex) -> Complex:
    """numerator @ inv(denominator). A singular point becomes NaN and spares the rest of the sweep."""
    with np.errstate(all="ignore"):
        if denominator.shape[-1] == 2:
            return numerator @ inverse2(denominator)
        determinant = np.linalg.det(denominator)
        solvable = np.isfinite(determinant) & (determinant != 0)
        quotient = np.full(numerator.shape, np.nan, dtype=complex)
        quotient[solvable] = np.linalg.solve(denominator[solvable].mT, numerator[solvable].mT).mT
        return quotient


def true_runs(mask: Mask) -> list[tuple[int, int]]:
    """First and last index of each unbroken run of True."""
    edges = np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0))
    return [(int(start), int(end) - 1) for start, end in zip(edges[::2], edges[1::2], strict=True)]
