"""The magnetic half of the slow-wave model: the strips' loop impedance, and eddy loss in the ribbons.

No current runs along the shield, so the strips behave as a plain CPW.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analysis.arrays import Complex, Real
from models.filaments import CurrentModes, solve_currents
from models.geometry import Geometry, Shield
from models.mesh import Rectangle, graded

_BLOCK = 2048  # frequencies at a time, to bound memory


@dataclass(frozen=True, eq=False)
class Series:
    """One mode's series branch, in ohm/m over frequency."""

    strips: Complex
    eddy: Real

    @property
    def impedance(self) -> Complex:
        return self.strips + self.eddy


def solve_series(geometry: Geometry, f_hz: Real, refine: float = 1.0) -> dict[str, Series]:
    if geometry.coupled:
        return {"even": _half(geometry, f_hz, 1, refine), "odd": _half(geometry, f_hz, -1, refine)}
    half = _half(geometry, f_hz, 1, refine)
    return {"line": Series(half.strips / 2, half.eddy / 2)}


@lru_cache(maxsize=16)
def _strip_modes(strips: tuple[Rectangle, ...], conductivity: float, mirror: int, refine: float) -> CurrentModes:
    """The slow step. It does not depend on the shield, so it is shared by all the dies of a wafer."""
    return solve_currents(strips, conductivity, mirror, refine)


def _half(geometry: Geometry, f_hz: Real, mirror: int, refine: float) -> Series:
    """For 1 A in the signal metal at x >= 0."""
    strips = tuple(
        Rectangle(*edges, 0.0, geometry.strips.thickness) for edges in (geometry.signal_edges, geometry.ground_edges)
    )
    modes = _strip_modes(strips, geometry.strips.conductivity, mirror, refine)
    eddy_fields = _eddy_fields(geometry, modes)
    loop, eddy = [], []
    for block in np.array_split(f_hz, -(-len(f_hz) // _BLOCK)):
        admittance = modes.admittance(block)
        if mirror > 0:  # the current returns through the ground beside it
            drops = np.linalg.solve(admittance, np.array([1.0, -1.0]))
        else:  # the grounds are tied together, so neither has a drop
            drops = np.array([1.0, 0.0]) / admittance[:, 0, :1]
        loop.append(drops[:, 0] - drops[:, 1])
        weighted = modes.amplitudes(block, drops) @ eddy_fields.T
        eddy.append((2 * np.pi * block) ** 2 * (np.abs(weighted) ** 2).sum(axis=1))
    return Series(np.concatenate(loop), np.concatenate(eddy))


def _eddy_fields(geometry: Geometry, modes: CurrentModes) -> Real:
    """Flux densities along the ribbons per current mode, weighted so that R = omega^2 * sum(|B|^2).

    The eddy currents are taken as too weak to change the field, which makes their loss grow as f squared.
    """
    shield = geometry.shield
    depth = shield.distance + shield.thickness / 2
    corners = np.array([*geometry.signal_edges, *geometry.ground_edges])
    pieces = [graded(*ends, corners, np.full(4, depth / 4), 1.15) for ends in geometry.ribbon_edges]
    x = np.concatenate([(edges[1:] + edges[:-1]) / 2 for edges in pieces])
    widths = np.concatenate([np.diff(edges) for edges in pieces])
    along, vertical = modes.flux_density(x - 1j * depth)
    weight = np.sqrt(shield.conductivity * widths / shield.period)[:, None]
    vertical_moment = shield.thickness * shield.ribbon_width**3 / 12
    return np.vstack([weight * vertical * np.sqrt(vertical_moment), weight * along * np.sqrt(_axial_moment(shield))])


def _axial_moment(shield: Shield) -> float:
    """For a field along a bar, the loops lie in its cross-section: a quarter of its torsion constant (m^4)."""
    short, long = sorted((shield.thickness, shield.ribbon_width))
    odd = np.arange(1, 20, 2)
    series = (np.tanh(odd * np.pi * long / (2 * short)) / odd**5).sum()
    return float(long * short**3 / 12 * (1 - 192 / np.pi**5 * short / long * series))
