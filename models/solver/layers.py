"""The dielectrics that the electric field meets: flat layers, the top ones of which may rise over the strips."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Mask, Real
from models.geometry.tables import Material


@dataclass(frozen=True)
class Ridge:
    """A stretch of x over which the surface of one `layer` rises to `top`. Ridges may overlap."""

    layer: int
    left: float
    right: float
    top: float


@dataclass(frozen=True)
class Layers:
    """Dielectric layers from the bottom up: their `permittivities`, and the `heights` between them where flat."""

    heights: tuple[float, ...]
    permittivities: tuple[complex, ...]  # as they are stated
    conductive: int | None = None  # the layer that also has a conductivity
    ridges: tuple[Ridge, ...] = ()
    chuck: float | None = None  # the height of a floating metal plane, on which the lowest layer lies
    materials: tuple[Material, ...] = ()  # without them, the permittivities hold at every frequency

    def index(self, points: Complex) -> Mask:
        """The layer that each point x + jy lies in."""
        layer = np.searchsorted(self.heights, points.imag)
        for ridge in self.ridges:
            under = (ridge.left <= points.real) & (points.real < ridge.right) & (points.imag < ridge.top)
            layer = np.where(under, np.minimum(layer, ridge.layer), layer)
        return np.asarray(layer)

    def at(self, y: Real) -> Complex:
        """The permittivity at each height, away from any ridge."""
        return np.array(self.permittivities)[np.searchsorted(self.heights, y)]

    def differ(self, first: int, second: int) -> bool:
        """Whether the boundary between two layers carries charge at any frequency."""
        if first != second and self.conductive in (first, second):
            return True
        if self.permittivities[first] != self.permittivities[second]:
            return True
        if not self.materials or not self.materials[first].loss_tangent:
            return False
        return self.materials[first].stated_at != self.materials[second].stated_at
