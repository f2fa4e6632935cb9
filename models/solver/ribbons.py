"""What a shield of ribbons does that a perfect floating sheet would not. These derivations are our own.

Field leaks into the gaps (`recess`), eddy currents circle inside each ribbon (`eddy_moments`), and the current that
charges the line has to cross the ribbons to reach the grounds (`Crossing`).
"""

from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from analysis.arrays import Complex, Real
from models.geometry.geometry import Geometry
from models.geometry.tables import Shield, Strips

_CELLS_PER_REGION = 10


def skin_depth(f_hz: Real | float, conductivity: float) -> Real:
    """1 / sqrt(pi f mu_0 sigma), in metres."""
    return 1 / np.sqrt(np.pi * np.asarray(f_hz) * mu_0 * conductivity)


def recess(shield: Shield) -> float:
    """How far below the ribbons' tops the equivalent sheet lies, in metres, as field leaks into the gaps.

    With s the open share of the period p, conformal maps give, in units of p / (2 pi),

        thin ribbons    -ln cos(pi s / 2)
        deep ribbons    (1 + s) ln(1 + s) + (1 - s) ln(1 - s)

    Between the two, the slowest field in a gap decays as exp(-pi y / gap), there and back.
    """
    if not shield.leakage:
        return 0.0
    open_share = shield.ribbon_gap / shield.period
    thin = -np.log(np.cos(np.pi * open_share / 2))
    deep = (1 + open_share) * np.log1p(open_share) + (1 - open_share) * np.log1p(-open_share)
    weight = np.exp(-2 * np.pi * shield.thickness / shield.ribbon_gap)
    return float(shield.period / (2 * np.pi) * (deep + (thin - deep) * weight))


def eddy_moments(shield: Shield) -> Real:
    """Eddy loss per conductivity, length and (omega B)^2, in m^4: for a vertical field, and one along the ribbon.

    The first is thickness * width^3 / 12. The loops of the second lie in the ribbon's cross-section, and give a
    quarter of that rectangle's torsion constant.
    """
    short, long = sorted((shield.thickness, shield.ribbon_width))
    odd = np.arange(1, 20, 2)
    series = (np.tanh(odd * np.pi * long / (2 * short)) / odd**5).sum()
    axial = long * short**3 / 12 * (1 - 192 / np.pi**5 * short / long * series)
    return np.array([shield.thickness * shield.ribbon_width**3 / 12, axial])


def eddy_time_constants(shield: Shield) -> Real:
    """For each direction of the field, the time constant tau (s) with which the eddy loss levels off.

    One pole, 1 / (1 + (omega tau)^2), joins weak eddy currents to those that are strong enough to expel the field:

        tau = mu_0 sigma moment / area

    The area is that from which the field is expelled. For a field along the ribbon it is the ribbon's cross-section.
    A vertical field must squeeze through the gaps. With the fill c = width / period, it adds the areas of two limits:

        deep ribbons    cross-section / (1 - c)
        thin ribbons    -(2 / pi) period^2 ln cos(pi c / 2),  from the conformal map of a grating
    """
    cross_section = shield.thickness * shield.ribbon_width
    fill = shield.ribbon_width / shield.period
    squeezed = cross_section / (1 - fill) - 2 / np.pi * shield.period**2 * np.log(np.cos(np.pi * fill / 2))
    return mu_0 * shield.conductivity * eddy_moments(shield) / np.array([squeezed, cross_section])


def eddy_impedances(shield: Shield, f_hz: Real) -> Complex:
    """What the eddy currents add to a line's series impedance, for each direction of the field: (F, 2).

    Times the integral of |B|^2 across the line, for 1 A, it is in ohm/m. It is

        omega^2 sigma moment / (period (1 + j omega tau))

    Its imaginary part is negative, as the flux that the ribbons expel no longer adds to the inductance.
    """
    omega = 2 * np.pi * f_hz[:, None]
    weak = omega**2 * shield.conductivity * eddy_moments(shield) / shield.period
    return weak / (1 + 1j * omega * eddy_time_constants(shield))


def thick_from_hz(shield: Shield) -> float:
    """The frequency from which the eddy currents are strong enough to change the field."""
    return float(1 / (2 * np.pi * eddy_time_constants(shield).max()))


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
