"""Series impedance with skin and proximity effect, from filaments of uniform current.

The metal is cut into N rectangular cells, with currents I (A) and drops V (V/m) along the line:

    V = (R + j omega L) I
    R_ii = 1 / (conductivity * area)                    ohm/m
    L_ij = -mu_0 / (2 pi) (ln g_ij +- ln g'_ij)         H/m

g is the geometric mean distance between two cells, and g' that from one to the mirror image of the other. Only x >= 0
is meshed; the mirror image carries the same currents (even) or the opposite ones (odd). The method is that of Weeks,
Wu, McAllister and Singh, "Resistive and inductive skin effect in rectangular conductors", IBM J. Res. Dev. 23(6), 1979.

R and L do not depend on frequency, so one symmetric eigendecomposition serves a whole sweep:

    R^-1/2 L R^-1/2 = U diag(tau) U^T
    I = P diag(1 / (1 + j omega tau)) P^T V,  with the patterns P = R^-1/2 U
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.constants import mu_0

from analysis.arrays import Complex, Mask, Real
from models.solver.mesh import Bar, graded
from models.solver.ribbons import skin_depth

MESH_FREQUENCY_HZ = 300e9  # fixed, so that a result does not depend on the other frequencies asked for
_SURFACE_CELL_IN_SKIN_DEPTHS = 0.2
_FACING_CELL_IN_CLEARANCES = 0.15
_GROWTH = 1.9
_MOST_CELLS = 1600  # keeps the memory under 500 MB
_POINTLIKE = 30  # a cell this many times smaller than another, and well clear of it, is a point
_FAR = 4.0  # pairs further apart than this many cell diagonals use the expansion
_ANSWERS_PER_DECADE = 4  # which keeps an impedance exact to about 1e-8
_CORNER_SIGNS = np.array([1, 1, -1, -1])


@dataclass(frozen=True, eq=False)
class Filaments:
    """The cells that the metal at x >= 0 is cut into."""

    centre: Complex  # (N,) x + jy
    size: Complex  # (N,) width + j height
    net: Mask  # (N,)
    conductance: Real  # (N,) S m

    @cached_property
    def log_distances(self) -> tuple[Real, Real]:
        """ln g and ln g', each (N, N), with the distances taken over a reference radius.

        That radius cancels in any closed loop; it exceeds the structure to keep the inductance positive.
        """
        middle = 1j * self.centre.imag.mean()
        radius = 4 * (np.abs(self.centre - middle) + np.abs(self.size)).max()
        centre = self.centre / radius
        size = self.size / radius
        direct = _mean_log_distance(centre[:, None] - centre, size)
        mirrored = _mean_log_distance(centre[:, None] + centre.conj(), size)
        return direct, mirrored


@dataclass(frozen=True, eq=False)
class CurrentModes:
    """Current patterns that decay independently of each other."""

    filaments: Filaments
    mirror: int  # +1 even, -1 odd
    patterns: Real  # (N, modes): a column of filament currents per mode
    time_constants: Real  # (modes,) s
    totals: Real  # (nets, modes): each mode's current in each net

    def response(self, f_hz: Real) -> Real:
        """Each mode's 1 / (1 + j omega tau), as real and imaginary parts (2, F, modes): real products are quicker."""
        parts = np.empty((2, len(f_hz), len(self.time_constants)))
        np.outer(-2 * np.pi * f_hz, self.time_constants, out=parts[1])
        np.reciprocal(1 + parts[1] ** 2, out=parts[0])
        parts[1] *= parts[0]
        return parts

    def seen(self, response: Real, rows: Real) -> Complex:
        """What `rows` (R, modes) read off the modes, per volt/metre of drop along each net: (F, R, nets)."""
        residues = (rows[:, None] * self.totals).reshape(-1, rows.shape[1])
        real, imaginary = response @ residues.T
        return (real + 1j * imaginary).reshape(-1, len(rows), len(self.totals))

    def admittance(self, f_hz: Real) -> Complex:
        """Currents per volt/metre of drop along each net: (F, nets, nets)."""
        return self.seen(self.response(f_hz), self.totals)

    def flux_density(self, points: Complex) -> tuple[Real, Real]:
        """Bx and By in tesla at `points` outside the metal, per unit amplitude of each mode: (points, modes)."""
        centre, size = self.filaments.centre, self.filaments.size
        direct = _mean_inverse_distance(points[:, None] - centre, size)
        mirrored = _mean_inverse_distance(points[:, None] + centre.conj(), size)
        field = (direct + self.mirror * mirrored) * (mu_0 / (2 * np.pi))  # By + j Bx, per ampere in each cell
        return field.imag @ self.patterns, field.real @ self.patterns


def solve_currents(filaments: Filaments, mirror: int, only_at_hz: float | None = None) -> CurrentModes:
    """The current modes of the even (+1) or the odd (-1) case.

    With `only_at_hz`, just the few patterns that are needed to be exact at that frequency.
    """
    root_conductance = np.sqrt(filaments.conductance)
    in_net = filaments.net == np.arange(filaments.net.max() + 1)[:, None]
    scaled = root_conductance[:, None] * partial_inductance(filaments, mirror) * root_conductance
    if only_at_hz is None:
        time_constants, vectors = np.linalg.eigh(scaled)
        time_constants, mixtures = _driven_modes(time_constants, drives=(in_net * root_conductance) @ vectors)
        vectors = vectors @ mixtures
    else:
        impedance = np.eye(len(scaled)) + 2j * np.pi * only_at_hz * scaled
        currents = np.linalg.solve(impedance, (in_net * root_conductance).T)
        basis, _ = np.linalg.qr(np.hstack([currents.real, currents.imag]))
        time_constants, mixtures = np.linalg.eigh(basis.T @ scaled @ basis)
        vectors = basis @ mixtures
    patterns = root_conductance[:, None] * vectors
    return CurrentModes(
        filaments=replace(filaments),  # the copy does not hold on to the large cached matrices
        mirror=mirror,
        patterns=patterns,
        time_constants=time_constants,
        totals=in_net @ patterns,
    )


def _driven_modes(time_constants: Real, drives: Real) -> tuple[Real, Real]:
    """A few mixtures (N, modes) of all the modes, and their time constants, that answer the nets' `drives` as all do.

    They span the answers to drives that grow as exp(t / tau), with tau over the whole range of the time constants.
    """
    shortest, longest = np.abs(time_constants).min(), time_constants.max()
    count = int(_ANSWERS_PER_DECADE * (np.log10(longest / shortest) + 2))
    taus = np.geomspace(shortest / 10, 10 * longest, count)
    answers = drives[:, None] * taus[:, None] / (taus[:, None] + time_constants)
    basis, _ = np.linalg.qr(np.vstack([drives, *answers]).T)
    reduced, mixtures = np.linalg.eigh(basis.T * time_constants @ basis)
    return reduced, basis @ mixtures


def partial_inductance(filaments: Filaments, mirror: int) -> Real:
    """L (N, N) in H/m."""
    direct, mirrored = filaments.log_distances
    return -mu_0 / (2 * np.pi) * (direct + mirror * mirrored)


def cut_into_filaments(bars: Sequence[Bar], top_hz: float = MESH_FREQUENCY_HZ, refine: float = 1.0) -> Filaments:
    """Mesh the bars finely enough to resolve the skin at `top_hz`, or more coarsely if that takes too many cells."""
    centres, sizes = [], []
    for bar in bars:
        x, y = _cell_edges(bar, bars, top_hz, refine)
        centres.append(((x[1:] + x[:-1])[:, None] + 1j * (y[1:] + y[:-1])).ravel() / 2)
        sizes.append((np.diff(x)[:, None] + 1j * np.diff(y)).ravel())
    counts = [len(part) for part in centres]
    if sum(counts) > _MOST_CELLS * max(1.0, refine) ** 2:
        return cut_into_filaments(bars, top_hz, refine * 0.9)
    size = np.concatenate(sizes)
    conductivity = np.repeat([bar.conductivity for bar in bars], counts)
    return Filaments(
        centre=np.concatenate(centres),
        size=size,
        net=np.repeat([bar.net for bar in bars], counts),
        conductance=conductivity * size.real * size.imag,
    )


def _cell_edges(bar: Bar, bars: Sequence[Bar], top_hz: float, refine: float) -> tuple[Real, Real]:
    """The x and y that divide one bar. Cells shrink towards each surface, and under or over another net's edge."""
    metal = bar.shape
    skin = float(skin_depth(top_hz, bar.conductivity)) * _SURFACE_CELL_IN_SKIN_DEPTHS
    # The size of cell that is wanted at each of a few places.
    upwards = dict.fromkeys((metal.bottom, metal.top), min(skin, (metal.top - metal.bottom) / 4))
    across = dict.fromkeys(metal.sides, min(skin, (metal.right - metal.left) / 4))
    for other in bars:
        clearance = max(other.shape.bottom - metal.top, metal.bottom - other.shape.top)
        if other.net != bar.net and clearance > 0:
            for side in other.shape.sides:
                across.setdefault(side, clearance * _FACING_CELL_IN_CLEARANCES)

    def divide(start: float, stop: float, wanted: dict[float, float]) -> Real:
        finest = np.array(list(wanted.values())) / refine
        return graded(start, stop, fine_at=np.array(list(wanted)), finest=finest, growth=_GROWTH ** (1 / refine))

    return divide(metal.left, metal.right, across), divide(metal.bottom, metal.top, upwards)


def _mean_log_distance(apart: Complex, size: Complex) -> Real:
    """ln of the geometric mean distance between cells whose centres are `apart` (N, N), a symmetric result.

    The exact formula cancels badly for distant cells, where a multipole expansion takes over. With z the offset, and
    m2 and m4 the moments of the complex offset between a point of one cell and a point of the other,

        ln g = ln|z| - Re(m2 / (2 z^2) + m4 / (4 z^4))
    """
    width, height = size.real, size.imag
    diagonal = np.abs(size)
    second = (width**2 - height**2) / 12  # the moments of each cell alone
    fourth = (width**4 + height**4) / 80 - (width * height) ** 2 / 24
    i, j = np.triu_indices(len(size))
    offset = apart[i, j]
    near = np.abs(offset) < _FAR / 2 * (diagonal[i] + diagonal[j])
    offset[near] = 1  # any harmless value; these pairs are replaced below
    inverse_square = 1 / (offset * offset)
    pair_fourth = fourth[i] + fourth[j] + 6 * second[i] * second[j]
    series = inverse_square * ((second[i] + second[j]) / 2 + inverse_square * (pair_fourth / 4))
    result = np.empty(apart.shape)
    result[i, j] = result[j, i] = np.log(np.abs(offset)) - series.real

    i, j = i[near], j[near]
    small, large = np.where(diagonal[i] < diagonal[j], (i, j), (j, i))
    result[i, j] = result[j, i] = _near_mean_log_distance(apart[small, large], size[small], size[large])
    return result


def _near_mean_log_distance(apart: Complex, small: Complex, large: Complex) -> Real:
    """ln g of pairs of cells that are close. A tiny cell that is well clear of a large one counts as a point."""
    clearance = np.maximum(np.abs(apart.real) - large.real / 2, np.abs(apart.imag) - large.imag / 2)
    point = _POINTLIKE * np.abs(small) < np.minimum(np.abs(large), 3 * clearance)
    values = np.empty(len(apart))
    values[point] = _mean_log_distance_from_point(apart[point], large[point])
    values[~point] = _exact_mean_log_distance(apart[~point], small[~point], large[~point])
    return values


def _mean_log_distance_from_point(apart: Complex, size: Complex) -> Real:
    """ln g between a point and a cell: the twofold integral of ln(r), taken between the cell's corners."""
    corners = apart + np.stack([size, -size, size.conj(), -size.conj()]) / 2
    x, y = np.abs(corners.real), np.abs(corners.imag)
    integral = x * y * np.log(x * x + y * y) + x * x * np.arctan2(y, x) + y * y * np.arctan2(x, y)
    return _CORNER_SIGNS @ (np.sign(corners.real * corners.imag) * integral) / (2 * size.real * size.imag) - 1.5


def _exact_mean_log_distance(apart: Complex, first: Complex, second: Complex) -> Real:
    """ln g between two cells of these sizes: a fourth difference of the fourfold integral of ln(r)."""
    spans = np.stack([first + second, -first - second, first - second, second - first]) / 2
    x = np.abs(apart.real + spans.real)[:, None]
    y = np.abs(apart.imag + spans.imag)[None, :]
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
    # That expansion holds far from a cell. Near it, the exact integral takes over.
    point, cell = np.nonzero(np.abs(apart) < _FAR * np.abs(size))
    near = size[cell]
    corners = apart[point, cell] + np.stack([near, -near, near.conj(), -near.conj()]) / 2
    result[point, cell] = _CORNER_SIGNS @ (corners * np.log(corners)) / (1j * near.real * near.imag)
    return result
