"""The eddy currents that the strips' magnetic field drives in a shield's ribbons. This derivation is our own.

For each direction of a flux density B, one ribbon's currents are a sum of modes that decay with a time constant tau.
Times the integral of |B|^2 across the line, for 1 A, this is what they add to the series impedance in ohm/m:

    omega^2 (sigma / period) sum(moment / (1 + j omega tau))

The moments are in m^4. The imaginary part is negative, as the flux that the ribbons expel adds no inductance.
"""

from functools import lru_cache

import numpy as np
from scipy.constants import mu_0

from analysis.arrays import Complex, Real
from models.geometry.tables import Shield
from models.solver.filaments import cut_into_filaments, partial_inductance
from models.solver.mesh import Bar, Rectangle

_THICK = 0.75  # omega tau
_ODD = np.arange(1, 24, 2)


def eddy_impedances(shield: Shield, f_hz: Real) -> Complex:
    """That sum (F, 2), for a vertical field and for one along the ribbons."""
    omega = 2 * np.pi * f_hz[:, None]
    sums = []
    for moments, time_constants in _modes(shield.ribbon_width, shield.thickness, shield.period, shield.conductivity):
        sums.append(1 / (1 + 1j * omega * time_constants) @ moments)
    return omega**2 * shield.conductivity / shield.period * np.column_stack(sums)


def thick_from_hz(shield: Shield) -> float:
    """The frequency from which the eddy currents are strong enough to change the field at the strips."""
    directions = _modes(shield.ribbon_width, shield.thickness, shield.period, shield.conductivity)
    slowest = max(time_constants[moments.argmax()] for moments, time_constants in directions)
    return float(_THICK / (2 * np.pi * slowest))


@lru_cache(maxsize=64)
def _modes(width: float, thickness: float, period: float, conductivity: float) -> list[tuple[Real, Real]]:
    """The moments and time constants of each direction."""
    return [_vertical(width, thickness, period, conductivity), _axial(width, thickness, conductivity)]


def _vertical(width: float, thickness: float, period: float, conductivity: float) -> tuple[Real, Real]:
    """Currents that run out along one side of a ribbon and back along the other, from filaments.

    The flux must squeeze through the gaps, so the neighbours matter: a row of wires has ln|sin(pi r / period)| in place
    of one wire's ln r.
    """
    half = Bar(Rectangle(0.0, width / 2, 0.0, thickness), net=0, conductivity=conductivity)
    skin_of_a_third_hz = 9 / (np.pi * mu_0 * conductivity * width * min(width, thickness))
    cells = cut_into_filaments([half], top_hz=skin_of_a_third_hz)
    to_cell = _neighbours((cells.centre[:, None] - cells.centre) / period)
    to_image = _neighbours((cells.centre[:, None] + cells.centre.conj()) / period)
    inductance = partial_inductance(cells, mirror=-1) - mu_0 / (2 * np.pi) * (to_cell - to_image)

    root_conductance = np.sqrt(cells.conductance)
    time_constants, vectors = np.linalg.eigh(root_conductance[:, None] * inductance * root_conductance)
    shares = (root_conductance * cells.centre.real @ vectors) ** 2
    shares /= shares.sum()
    matter = shares > 1e-6
    return shares[matter] * thickness * width**3 / 12, np.abs(time_constants[matter])


def _neighbours(apart: Complex) -> Real:
    """ln|sin(pi r) / (pi r)|, at distances r in periods, in a form that cannot overflow."""
    angle = np.pi * (apart.real + 1j * np.abs(apart.imag)) + 1e-12
    return angle.imag + np.log(np.abs(np.expm1(2j * angle) / (2 * angle)))


def _axial(width: float, thickness: float, conductivity: float) -> tuple[Real, Real]:
    """Currents that circle in a ribbon's cross-section, whose modes are sin(m pi z / width) sin(n pi y / thickness).

    Their moments add up to a quarter of that rectangle's torsion constant.
    """
    m, n = _ODD[:, None], _ODD
    rate = np.pi**2 * (m**2 / width**2 + n**2 / thickness**2)
    moments = 64 * width * thickness / (np.pi**4 * m**2 * n**2 * rate)
    matter = moments > 1e-4 * moments.max()
    return moments[matter], mu_0 * conductivity / rate[matter]
