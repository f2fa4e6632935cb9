"""The strips and the ribbons at x >= 0 as two thin sheets, each cut into cells across the line."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.arrays import Mask, Real
from models.geometry.geometry import Geometry
from models.solver.cross_section import GROUND, INNER_RIBBON
from models.solver.mesh import graded

_GROWTH = 2.2
_FINEST = 0.01  # of half the line's width; what happens on a finer scale is quasi-static


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of the two sheets, each with a uniform charge or current. Lengths are in metres."""

    start: Real
    stop: Real
    on_ribbons: Mask  # or else on the strips' sheet

    @property
    def width(self) -> Real:
        return self.stop - self.start

    @property
    def middle(self) -> Real:
        return (self.start + self.stop) / 2


@dataclass(frozen=True, eq=False)
class Sheets:
    """Cells, which hold charge, and the branches that carry current across the line between their middles.

    The strips' cells come first. Only they carry current along the line.
    """

    cells: Pieces
    net: Mask  # (cells,)
    branches: Pieces
    rise: Real  # (branches, cells): from the cells' potentials to the rise along each branch
    is_strap: Mask  # (branches,)
    strips_y: float  # the height of each sheet over the strips' underside
    ribbons_y: float

    @property
    def strip_cells(self) -> int:
        return int(np.count_nonzero(~self.cells.on_ribbons))

    @property
    def in_net(self) -> Real:
        """(cells, nets): 1 where a cell belongs to a net."""
        return (self.net[:, None] == np.arange(self.net.max() + 1)).astype(float)

    @property
    def apart(self) -> float:
        return self.strips_y - self.ribbons_y

    @property
    def half_width(self) -> float:
        return float(self.cells.stop.max())


def cut_into_cells(geometry: Geometry, mirror: int) -> Sheets:
    """The sheets of the even (+1) or the odd (-1) mode. Cells line up between the two, and shrink towards edges."""
    strips, shield = geometry.strips, geometry.shield
    assert strips and shield
    stands_on_dielectric = geometry.dielectric.cover == "none"
    strips_y = 0.0 if stands_on_dielectric else strips.thickness / 2
    ribbons_y = -shield.distance - shield.thickness / 2

    spans = np.array([geometry.signal_edges, geometry.ground_edges, *geometry.ribbon_edges])  # of each net
    edges = _cell_edges(spans, finest=max(strips_y - ribbons_y, _FINEST * spans.max()))
    middles = (edges[1:] + edges[:-1]) / 2
    net, column = np.nonzero((middles > spans[:, :1]) & (middles < spans[:, 1:]))
    cells = Pieces(start=edges[column], stop=edges[column + 1], on_ribbons=net >= INNER_RIBBON)

    # A branch ends in each cell that has a neighbour further in.
    outer = np.flatnonzero(net[1:] == net[:-1]) + 1
    start = cells.middle[outer - 1]
    rise = np.eye(len(net))[outer] - np.eye(len(net))[outer - 1]
    is_strap = np.zeros(len(outer), dtype=bool)
    if mirror < 0:
        # The mirror plane is at zero volts. Straps tie the ground to it, and so does a ribbon that crosses it.
        tied_nets = [GROUND, INNER_RIBBON] if spans[INNER_RIBBON, 0] == 0 else [GROUND]
        tied = np.searchsorted(net, tied_nets)
        outer = np.append(outer, tied)
        start = np.append(start, np.zeros(len(tied)))
        rise = np.vstack([rise, np.eye(len(net))[tied]])
        is_strap = np.append(is_strap, net[tied] == GROUND)
    branches = Pieces(start=start, stop=cells.middle[outer], on_ribbons=cells.on_ribbons[outer])
    return Sheets(cells, net, branches, rise=rise, is_strap=is_strap, strips_y=strips_y, ribbons_y=ribbons_y)


def _cell_edges(spans: Real, finest: float) -> Real:
    marks = np.unique(np.round(np.append(0.0, spans), 13))
    sizes = np.full(len(marks) - 1, finest)
    pieces = [graded(start, stop, marks[1:], sizes, _GROWTH)[1:] for start, stop in pairwise(marks)]
    return np.concatenate([[0.0], *pieces])
