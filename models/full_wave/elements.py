"""The finite elements of a cross-section. This is the only module that imports NGSolve.

With functions f(z) from `period.py`, edge elements e(x, y) across the line and nodal ones g(x, y), the field sums

    E = e f + z_hat g df/dz

which are Nedelec's edge elements on hexahedra. For curl curl E = k^2 eps E, the weak form of two of them is

    across * integral(f1 f2) + along * integral(df1/dz df2/dz)
    across = integral of  curl e1 curl e2 - k^2 eps e1 . e2
    along  = integral of  (e1 - grad g1) . (e2 - grad g2) - k^2 eps g1 g2

Lengths are in `UNIT`.
"""

from itertools import pairwise
from typing import Any

import ngsolve
import numpy as np
from netgen import meshing
from scipy import sparse
from scipy.constants import mu_0

from analysis.arrays import SPEED_OF_LIGHT, Complex, Mask, Real
from models.full_wave.grid import UNIT, Grid


class Section:
    """The elements of half a cross-section at one frequency. A vector holds the weights of each e, then of each g."""

    def __init__(self, grid: Grid, f_hz: float, order: int, *, electric_wall: bool) -> None:
        self.grid = grid
        self.omega = 2 * np.pi * f_hz
        self._mesh = _mesh(grid)
        walls = "outer|middle" if electric_wall else "outer"
        self._edges = ngsolve.HCurl(self._mesh, order=order - 1, dirichlet=walls, complex=True)
        self._space = self._edges * ngsolve.H1(self._mesh, order=order, dirichlet=walls, complex=True)
        self.free: Mask = np.array(list(self._space.FreeDofs()))
        self.rippled: Mask = self.free & ~np.array(list(self._space.GetDofs(self._mesh.Materials("smooth"))))
        self.is_edge: Mask = np.arange(self._space.ndof) < self._edges.ndof

    def _per_cell(self, values: Any) -> Any:
        field = ngsolve.GridFunction(ngsolve.L2(self._mesh, order=0, complex=True))
        field.vec.FV().NumPy()[:] = np.broadcast_to(values, self.grid.region.shape).ravel()
        return field

    def _assembled(self, integrand: Any) -> sparse.csr_array:
        form = ngsolve.BilinearForm(self._space, check_unused=False)
        form += integrand * ngsolve.dx
        values, columns, starts = (np.array(part) for part in form.Assemble().mat.CSR())
        matrix = sparse.csr_array((values, columns, starts.astype(np.int32)), shape=(self._space.ndof,) * 2)
        # A third of the entries are zero but for rounding, and would only fill the factors.
        own = np.sqrt(np.abs(matrix.diagonal()))
        rows = np.repeat(np.arange(len(own)), np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) < 1e-14 * own[rows] * own[matrix.indices]] = 0
        matrix.eliminate_zeros()
        return matrix

    def squared(self, x: Any, y: Any, z: Any) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The integrals of x e_x^2 + y e_y^2, and of z g^2, for a weight in each cell."""
        (e, g), (e_test, g_test) = self._space.TnT()
        across = self._per_cell(x) * e[0] * e_test[0] + self._per_cell(y) * e[1] * e_test[1]
        return self._assembled(across), self._assembled(self._per_cell(z) * g * g_test)

    def curls(self, cells: Any = 1) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The parts of `across` and `along` that hold the magnetic field, over some cells."""
        (e, g), (e_test, g_test) = self._space.TnT()
        sx, sy = self.grid.stretch_x, self.grid.stretch_y
        h, h_test = e - ngsolve.grad(g), e_test - ngsolve.grad(g_test)
        across = self._per_cell(cells / (sx * sy)) * ngsolve.curl(e) * ngsolve.curl(e_test)
        along = self._per_cell(cells * sy / sx) * h[0] * h_test[0] + self._per_cell(cells * sx / sy) * h[1] * h_test[1]
        return self._assembled(across), self._assembled(along)

    def materials(self, cells: Any = 1) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The parts of `across` and `along` that hold -k^2 eps, for all but the ribbons, over some cells."""
        grid = self.grid
        sx, sy = grid.stretch_x, grid.stretch_y
        dielectric = -((self.omega / SPEED_OF_LIGHT * UNIT) ** 2) * grid.permittivity
        level = cells * (dielectric + self._conduction(grid.conductivity))
        upward = cells * (dielectric + self._conduction(grid.upward_conductivity))
        return self.squared(level * sy / sx, upward * sx / sy, level * sx * sy)

    def ribbons(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What a ribbon adds to `across` and `along`."""
        conduction = self._conduction(self.grid.ribbon_conductivity)
        return self.squared(conduction, conduction, conduction)

    def _conduction(self, conductivity: Real) -> Complex:
        return 1j * self.omega * mu_0 * conductivity * UNIT**2

    def current(self, strip: str = "signal") -> Real:
        """The weights that give the current along a strip, in A, from E_z in V per `UNIT`."""
        _, g_test = self._space.TestFunction()
        conductivity = np.where(self.grid.region == strip, self.grid.conductivity, 0.0)
        form = ngsolve.LinearForm(self._per_cell(conductivity * UNIT) * g_test * ngsolve.dx)
        return np.array(form.Assemble().vec.FV().NumPy().real)

    def voltage_to(self, x: float) -> Real:
        """The weights that give the integral of E along the strips' underside, from the middle to `x` metres.

        Only an edge's first function has an integral along it, which is 1 towards its higher vertex.
        """
        grid = self.grid
        row = int(np.argmin(np.abs(grid.y)))
        vertices = np.arange(np.argmin(np.abs(grid.x - x)) + 1) * len(grid.y) + row
        edges_at = [{edge.nr for edge in self._mesh[ngsolve.NodeId(ngsolve.VERTEX, int(v))].edges} for v in vertices]
        weights = np.zeros(self._space.ndof)
        for left, right in pairwise(edges_at):
            (edge,) = left & right
            weights[self._edges.GetDofNrs(ngsolve.NodeId(ngsolve.EDGE, edge))[0]] = 1.0
        return weights


def _mesh(grid: Grid) -> Any:
    """The grid as NGSolve's mesh. Vertices and cells are numbered as the grid's arrays are."""
    x, y = np.meshgrid(grid.x / UNIT, grid.y / UNIT, indexing="ij")
    vertex = np.arange(x.size, dtype=np.int32).reshape(x.shape)
    mesh = meshing.Mesh(dim=2)
    mesh.AddPoints(np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]))
    corners = np.stack([vertex[:-1, :-1], vertex[1:, :-1], vertex[1:, 1:], vertex[:-1, 1:]], axis=-1).reshape(-1, 4)
    smooth, rippled = mesh.AddRegion("smooth", dim=2), mesh.AddRegion("rippled", dim=2)
    is_rippled = grid.rippled.ravel()
    for run in np.split(np.arange(len(corners)), np.flatnonzero(np.diff(is_rippled)) + 1):
        mesh.AddElements(dim=2, index=rippled if is_rippled[run[0]] else smooth, data=corners[run], base=0)
    middle, outer = mesh.AddRegion("middle", dim=1), mesh.AddRegion("outer", dim=1)
    for index, side in ((middle, vertex[0]), (outer, vertex[-1]), (outer, vertex[:, 0]), (outer, vertex[:, -1])):
        mesh.AddElements(dim=1, index=index, data=np.column_stack([side[:-1], side[1:]]), base=0)
    return ngsolve.Mesh(mesh)
