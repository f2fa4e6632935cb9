"""The way of the current that charges a line, across its shield to the grounds. These derivations are our own."""

from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from analysis.arrays import Real
from models.geometry.geometry import Geometry
from models.geometry.tables import Shield, Strips

_CELLS_PER_REGION = 10


def skin_depth(f_hz: Real | float, conductivity: float) -> Real:
    """1 / sqrt(pi f mu_0 sigma), in metres."""
    return 1 / np.sqrt(np.pi * np.asarray(f_hz) * mu_0 * conductivity)


def ribbon_resistance(shield: Shield, f_hz: Real | float = 1.0) -> Real:
    """The shield's resistance across the line, in ohm a square. The current moves to a skin around each ribbon.

        R = period / (sigma area) (1 + n^4)^(1/4),   n = area / (perimeter * skin depth)

    The area and the perimeter are those of one ribbon's cross-section.
    """
    area = shield.thickness * shield.ribbon_width
    in_skins = area / (2 * (shield.thickness + shield.ribbon_width) * skin_depth(f_hz, shield.conductivity))
    return shield.period / (shield.conductivity * area) * (1 + in_skins**4) ** 0.25


def strip_resistance(strips: Strips, f_hz: Real) -> Real:
    """The strips' resistance in ohm a square, for a current that runs across them in one skin.

    With d the skin depth, R = 1 / (sigma d (1 - exp(-thickness / d))).
    """
    depth = skin_depth(f_hz, strips.conductivity)
    return 1 / (strips.conductivity * depth * -np.expm1(-strips.thickness / depth))


@dataclass(frozen=True)
class Crossing:
    """The charging current's way across the line, from the signal to the grounds. Lengths are m of path."""

    ribbon_path: float  # the integral of (current in the ribbons / total current)^2 over x
    strip_path: float  # likewise in the strips: from where the line's current runs to where its charge lies
    inductance: float  # H m

    def shared_by(self, halves: int) -> "Crossing":
        """The crossing of a whole line whose current divides between this many halves."""
        return Crossing(self.ribbon_path / halves, self.strip_path / halves, self.inductance / halves)


@dataclass(frozen=True, eq=False)
class Sinks:
    """Places where current leaves a conductor, and how much, as shares of the whole. A source is negative."""

    x: Real
    shares: Real


def crossing(geometry: Geometry, mirror: int, *, ribbons: Sinks, strips: Sinks) -> Crossing:
    """The crossing of half a line, from all sinks of current in the ribbons and in the strips.

    The current at any x is the sum of the sinks further out.
    """
    marks = np.unique([0.0, *geometry.signal_edges, *geometry.ground_edges, *np.ravel(geometry.ribbon_edges)])
    in_regions = np.arange((len(marks) - 1) * _CELLS_PER_REGION + 1) / _CELLS_PER_REGION
    edges = np.interp(in_regions, range(len(marks)), marks)
    edges = edges[np.diff(edges, prepend=-1) > 1e-13]
    widths = np.diff(edges)

    def mean_current(sinks: Sinks) -> Real:
        passed_share_of_cell = np.clip((sinks.x - edges[:-1, None]) / widths[:, None], 0, 1)
        return passed_share_of_cell @ sinks.shares

    in_ribbons = mean_current(ribbons)
    in_strips = mean_current(strips)
    return Crossing(
        ribbon_path=float(in_ribbons**2 @ widths),
        strip_path=float(in_strips**2 @ widths),
        inductance=_sheet_inductance(edges, in_ribbons + in_strips, mirror),
    )


def _sheet_inductance(edges: Real, current: Real, mirror: int) -> float:
    """Half the partial inductance of the crossing current, which is the energy of its field along the line.

        L = -mu_0 / (4 pi) times the integral over x, x' >= 0 of i(x) i(x') (ln|x - x'| - mirror ln(x + x'))

    Here i is the share of the current that crosses at x, and the logarithms take lengths over the line's width. The
    other half of the inductance is offset, as a slow wave draws in the field of the strips' own current.
    """
    unit = 2 * edges[-1]

    def twice_integrated_log(u: Real) -> Real:
        return np.diff(np.diff(u**2 * (np.log(np.abs(u) + 1e-300) / 2 - 0.75), axis=0), axis=1)

    x = edges / unit
    kernel = twice_integrated_log(x[:, None] - x) + mirror * twice_integrated_log(x[:, None] + x)
    return float(mu_0 / (4 * np.pi) * unit**2 * current @ kernel @ current)
