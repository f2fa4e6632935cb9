"""From a potential's spectrum to the matrix that couples the pieces of the sheets.

With G the spectrum, and f the cosine (even) or the sine (odd) transform of a piece that holds a unit source,

    M_ij = (2 / pi) times the integral over k > 0 of G(k) f_i(k) f_j(k)

Only the long waves are summed. For short ones every G tends to that of a uniform medium, exp(-k height) / (2 k), whose
integral is a logarithm. That part is the `tail`.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Mask, Real
from models.solver.distributed.sheets import Pieces, Sheets

SHORTEST_WAVE = 16.0  # the highest k that is summed, in radians across half the line
_STEP = 0.5
_KNEE = 1.5  # in the same unit; below it the points are spaced by ratio, and above it evenly
_FIRST = -11.0


def _path(s: Real) -> Complex:
    """k times the half width. It passes above the real axis, on which lie the waves that the substrate guides."""
    t = _KNEE * np.logaddexp(0, s)
    return t * (1 + 1j * np.exp(-((t / 2.5) ** 2)) / (1 + t))


_S = np.arange(_FIRST, SHORTEST_WAVE / _KNEE, _STEP)
_POINTS = _path(_S)
_WEIGHTS = 2 / np.pi * _STEP * (_path(_S + 1e-4) - _path(_S - 1e-4)) / 2e-4


def wavenumbers(sheets: Sheets) -> Complex:
    """The k in rad/m at which spectra are needed."""
    return _POINTS / sheets.half_width


def uniform_spectrum(sheets: Sheets) -> Complex:
    """The spectrum (3, 1, k) of static sources in empty space."""
    k = wavenumbers(sheets)
    return np.exp(-k * sheets.apart * np.array([0, 1, 0])[:, None, None]) / (2 * k)


@dataclass(frozen=True, eq=False)
class Kernel:
    """Couples one set of pieces. The results have no unit."""

    transforms: Complex  # (2, pieces, k): f on the strips' and on the ribbons' sheet, times the root of the weight
    tail: Real  # (pieces, pieces)

    def long_waves(self, spectrum: Complex) -> Complex:
        """M without its tail: (F, pieces, pieces)."""
        strips, ribbons = self.transforms
        on_strips = spectrum[0, :, None] * strips + spectrum[1, :, None] * ribbons
        on_ribbons = spectrum[1, :, None] * strips + spectrum[2, :, None] * ribbons
        return np.concatenate([on_strips, on_ribbons], axis=-1) @ np.vstack([strips.T, ribbons.T])

    def form(self, spectrum: Complex, left: Complex, right: Complex) -> Complex:
        """left M right (F,), without the tail, for sources (F, pieces)."""
        first, second = left @ self.transforms, right @ self.transforms
        pairs = np.stack([first[0] * second[0], first[0] * second[1] + first[1] * second[0], first[1] * second[1]])
        return (spectrum * pairs).sum(axis=(0, 2))


def kernel_of(pieces: Pieces, sheets: Sheets, mirror: int) -> Kernel:
    """The kernel of pieces whose mirror images hold the same sources (+1), or the opposite ones (-1)."""
    unit = sheets.half_width
    k = wavenumbers(sheets)
    wave = np.cos if mirror > 0 else np.sin
    transform = wave(k * pieces.middle[:, None]) * np.sinc(k * pieces.width[:, None] / (2 * np.pi))
    on_sheet: Mask = np.stack([~pieces.on_ribbons, pieces.on_ribbons])
    transforms = on_sheet[:, :, None] * transform * np.sqrt(_WEIGHTS / unit)

    start, stop = pieces.start / unit, pieces.stop / unit
    height = (pieces.on_ribbons[:, None] != pieces.on_ribbons) * sheets.apart / unit
    direct = _mean_log_distance(start, stop, start, stop, height)
    mirrored = _mean_log_distance(start, stop, -stop, -start, height)
    whole = -(direct + mirror * mirrored) / (2 * np.pi)
    if mirror > 0:
        whole = whole + (_WEIGHTS * np.exp(-_POINTS) / (2 * _POINTS)).sum()  # as -ln x = int (cos kx - exp(-k)) / k dk
    summed = Kernel(transforms, tail=np.zeros(0)).long_waves(uniform_spectrum(sheets))[0]
    return Kernel(transforms, tail=(whole - summed).real)


def _mean_log_distance(start: Real, stop: Real, other_start: Real, other_stop: Real, height: Real) -> Real:
    """ln r, averaged over two level stretches that lie `height` apart: a second difference of its twofold integral."""

    def integral(first: Real, second: Real) -> Real:
        across = np.abs(first[:, None] - second)
        z = across + 1j * height
        return (z**2 * (np.log(z + 1e-300) / 2 - 0.75)).real + np.pi / 2 * height * across

    difference = integral(stop, other_start) + integral(start, other_stop)
    difference -= integral(start, other_start) + integral(stop, other_stop)
    return difference / np.outer(stop - start, other_stop - other_start)
