"""Series impedance with skin and proximity effect, from filaments of uniform current.

Each filament's resistance and partial inductances do not depend on frequency, so one symmetric
eigendecomposition of R^-1/2 L R^-1/2 serves a whole sweep. Only x >= 0 is meshed; the mirror image carries
the same currents (even) or the opposite ones (odd).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from analysis.arrays import Complex, Real
from models.mesh import Rectangle, graded

MESH_FREQUENCY_HZ = 300e9  # fixed, so that a result does not depend on the other frequencies asked for
_SURFACE_CELL_IN_SKIN_DEPTHS = 0.2
_GROWTH = 1.9
_FAR = 4.0  # pairs further apart than this many cell diagonals use the expansion
_CORNER_SIGNS = np.array([1, 1, -1, -1])


@dataclass(frozen=True, eq=False)
class Filaments:
    centre: Complex  # (N,) x + jy
    size: Complex  # (N,) width + j height
    conductor: Real  # (N,) index


@dataclass(frozen=True, eq=False)
class CurrentModes:
    """Current patterns that decay independently of each other."""

    filaments: Filaments
    mirror: int  # +1 even, -1 odd
    patterns: Real  # (N, N): a column of filament currents per mode
    time_constants: Real  # (N,) s
    totals: Real  # (conductors, N): each mode's net current in each conductor

    def _response(self, f_hz: Real) -> Complex:
        return 1 / (1 + 2j * np.pi * f_hz[:, None] * self.time_constants)

    def admittance(self, f_hz: Real) -> Complex:
        """Conductor currents per volt/metre of drop along each conductor: (F, conductors, conductors)."""
        count = len(self.totals)
        products = (self.totals[:, None] * self.totals).reshape(count**2, -1)
        return (self._response(f_hz) @ products.T).reshape(-1, count, count)

    def amplitudes(self, f_hz: Real, drops: Complex) -> Complex:
        """How strongly drops (F, conductors) in V/m drive each mode: (F, N)."""
        return (drops @ self.totals) * self._response(f_hz)

    def flux_density(self, points: Complex) -> tuple[Real, Real]:
        """Bx and By in tesla at `points` outside the metal, per unit amplitude of each mode: (points, N)."""
        centre, size = self.filaments.centre, self.filaments.size
        field = sum(
            sign * _mean_inverse_distance(points[:, None] - source, size)
            for sign, source in ((1, centre), (self.mirror, -centre.conj()))
        ) * (mu_0 / (2 * np.pi))
        return np.imag(field) @ self.patterns, np.real(field) @ self.patterns


def solve_currents(
    conductors: Sequence[Rectangle], conductivity: float, mirror: int, refine: float = 1.0
) -> CurrentModes:
    filaments = _mesh(conductors, conductivity, refine)
    inductance = partial_inductance(filaments, mirror)
    root_conductance = np.sqrt(conductivity * filaments.size.real * filaments.size.imag)
    time_constants, vectors = np.linalg.eigh(root_conductance[:, None] * inductance * root_conductance)
    patterns = root_conductance[:, None] * vectors
    totals = (filaments.conductor == np.arange(len(conductors))[:, None]) @ patterns
    return CurrentModes(filaments, mirror, patterns, time_constants, totals)


def partial_inductance(filaments: Filaments, mirror: int) -> Real:
    """H/m. The reference radius cancels in any closed loop; it exceeds the structure to keep L positive."""
    radius = 4 * (np.abs(filaments.centre - 1j * filaments.centre.imag.mean()) + np.abs(filaments.size)).max()
    centre, size = filaments.centre / radius, filaments.size / radius
    direct = _mean_log_distance(centre[:, None] - centre, size)
    mirrored = _mean_log_distance(centre[:, None] + centre.conj(), size)
    return -mu_0 / (2 * np.pi) * (direct + mirror * mirrored)


def _mesh(conductors: Sequence[Rectangle], conductivity: float, refine: float) -> Filaments:
    skin_depth = 1 / np.sqrt(np.pi * MESH_FREQUENCY_HZ * mu_0 * conductivity)

    def divide(start: float, stop: float, surfaces: list[float]) -> tuple[Real, Real]:
        finest = min(skin_depth * _SURFACE_CELL_IN_SKIN_DEPTHS, (stop - start) / 4) / refine
        edges = graded(start, stop, np.array(surfaces), np.full(len(surfaces), finest), _GROWTH ** (1 / refine))
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    centres, sizes = [], []
    for metal in conductors:
        x, width = divide(metal.left, metal.right, [metal.right] if metal.on_axis else [metal.left, metal.right])
        y, height = divide(metal.bottom, metal.top, [metal.bottom, metal.top])
        centres.append((x[:, None] + 1j * y).ravel())
        sizes.append((width[:, None] + 1j * height).ravel())
    conductor = np.repeat(np.arange(len(conductors)), [len(part) for part in centres])
    return Filaments(np.concatenate(centres), np.concatenate(sizes), conductor)


def _mean_log_distance(apart: Complex, size: Complex) -> Real:
    """ln of the geometric mean distance between cells whose centres are `apart` (N, N), a symmetric result.

    The exact formula cancels badly for distant cells, where a multipole expansion takes over.
    """
    width, height = size.real, size.imag
    second = (width**2 - height**2) / 12
    fourth = (width**4 + height**4) / 80 - (width * height) ** 2 / 24
    near = np.abs(apart) < _FAR * (np.abs(size)[:, None] + np.abs(size)) / 2
    far = np.where(near, 1, apart)
    inverse_square = 1 / far**2
    pair_fourth = fourth[:, None] + fourth + 6 * second[:, None] * second
    series = inverse_square * ((second[:, None] + second) / 2 + inverse_square * pair_fourth / 4)
    result = np.log(np.abs(far)) - series.real
    i, j = np.nonzero(np.triu(near))
    result[i, j] = result[j, i] = _exact_mean_log_distance(apart[i, j], size[i], size[j])
    return result


def _exact_mean_log_distance(apart: Complex, first: Complex, second: Complex) -> Real:
    """A fourth difference of the fourfold integral of ln(r)."""
    spans = np.stack([first + second, -first - second, first - second, second - first]) / 2
    x, y = np.abs(apart.real + spans.real)[:, None], np.abs(apart.imag + spans.imag)[None, :]
    x2, y2 = x * x, y * y
    angle = np.arctan2(y, x)
    integral = (6 * x2 * y2 - x2 * x2 - y2 * y2) * np.log(x2 + y2 + 1e-300) / 48
    integral += x * y * (x2 * angle + y2 * (np.pi / 2 - angle)) / 6
    areas = first.real * first.imag * second.real * second.imag
    return np.einsum("a,b,abn->n", _CORNER_SIGNS, _CORNER_SIGNS, integral) / areas - 25 / 12


def _mean_inverse_distance(apart: Complex, size: Complex) -> Complex:
    """1 / (point - w), averaged over each cell: (points, N). A point must lie below or above every cell."""
    inverse = 1 / apart
    result = inverse + inverse * inverse * inverse * (size.real**2 - size.imag**2) / 12
    point, cell = np.nonzero(np.abs(apart) < _FAR * np.abs(size))
    near = size[cell]
    corners = apart[point, cell] + np.stack([near, -near, near.conj(), -near.conj()]) / 2
    result[point, cell] = _CORNER_SIGNS @ (corners * np.log(corners)) / (1j * near.real * near.imag)
    return result
