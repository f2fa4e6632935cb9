"""The electric field that sinks into the gaps between a shield's ribbons. This derivation is our own.

One period p of the ribbons lies under a plate at the distance h. Across a gap g, the potential at the ribbons' top and
at their underside is a sum of the gap's own modes cos(k z), with k = (2 m + 1) pi / g. Above and below it is a sum of
the period's harmonics cos(2 pi n z / p). The potential that stores the least energy gives the capacitance, which is
that of a sheet at h + recess.
"""

from functools import lru_cache

import numpy as np

from models.geometry.geometry import Geometry
from models.geometry.tables import Shield

_GAP_MODES = 48
_MOST_HARMONICS = 2000  # only gaps so narrow that hardly any field enters them would need more


def recess(geometry: Geometry) -> float:
    """How far below the ribbons' tops the equivalent sheet lies, in metres. It is zero without a leaking shield."""
    shield = geometry.shield
    if shield is None or not shield.leakage:
        return 0.0
    between = geometry.dielectric.permittivity
    above = geometry.value("film.permittivity") or between
    below = geometry.value("substrate.permittivity") or between
    return _recess(shield, between / above, below / above, depth=geometry.value("substrate.depth") or 0.0)


@lru_cache(maxsize=64)
def _recess(shield: Shield, between: float, below: float, depth: float) -> float:
    """The permittivities between the ribbons, and from a `depth` below them, are relative to that above them."""
    # Lengths are in periods.
    gap, thickness, distance = np.array([shield.ribbon_gap, shield.thickness, shield.distance]) / shield.period
    k = (2 * np.arange(_GAP_MODES) + 1) * np.pi / gap
    harmonics = 2 * np.pi * np.arange(min(int(4 * _GAP_MODES / gap), _MOST_HARMONICS))[:, None]
    # The integral of each mode times each harmonic, over the gap.
    overlap = gap / 2 * (np.sinc((k - harmonics) * gap / (2 * np.pi)) + np.sinc((k + harmonics) * gap / (2 * np.pi)))
    mean, ripple, rate = overlap[0], overlap[1:], harmonics[1:]

    # Energies, as quadratic forms in the modes' amplitudes at the top and at the underside.
    upwards = 2 * ripple.T @ (ripple * rate / np.tanh(rate * distance))
    tanh = np.tanh(rate * depth / shield.period)
    downwards = 2 * ripple.T @ (ripple * rate * between * (below + between * tanh) / (between + below * tanh))
    own = np.diag(between * gap / 2 * k / np.tanh(k * thickness))
    mutual = own * 2 * np.exp(-k * thickness) / (1 + np.exp(-2 * k * thickness))
    at_top = upwards + own - mutual @ np.linalg.solve(downwards + own, mutual)
    return float(shield.period * mean @ np.linalg.solve(at_top, mean))
