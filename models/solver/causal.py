"""What causality adds to a loss: the permittivity that goes with a loss tangent, and the reactance with a resistance.

Both ways of computing it are our own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import CubicSpline

from analysis.arrays import Complex, Real
from models.geometry.tables import Material

_HALF_SPAN = np.log(1e13) / 2  # of ln(f / Hz): from 1 Hz, which stands for DC, to 10 THz
_STEP = 0.25  # of ln(f), in the Kramers-Kronig integral
_LOG_F = np.arange(-8, 56, _STEP)  # so far beyond both ends of that span that the integral's tails are negligible


@dataclass(frozen=True)
class Drift:
    """A way to follow a capacitance over frequency, as each lossy layer's permittivity drifts at its own rate.

    Every permittivity is a power of s = j f, so the capacitance is an analytic and slow function of ln(s). It is solved
    at a few real s, where the permittivities are real too. The polynomial in ln(s) through those also holds at s = j f.
    """

    count: int

    @property
    def _nodes(self) -> Real:
        return chebyshev.chebpts1(self.count)

    def permittivities(self, material: Material) -> Real:
        """A material's permittivity at each real s: (count,)."""
        s = np.exp(_HALF_SPAN * (1 + self._nodes))
        return material.permittivity_at(-1j * s).real

    def weights(self, f_hz: Real) -> Complex:
        """The share (F, count) of each real s in the result at each frequency."""
        log_s = np.clip(np.log(f_hz), 0, 2 * _HALF_SPAN) + 0.5j * np.pi
        to_coefficients = np.linalg.inv(chebyshev.chebvander(self._nodes, self.count - 1))
        return np.asarray(chebyshev.chebvander(log_s / _HALF_SPAN - 1, self.count - 1) @ to_coefficients)


def drift_of(materials: Iterable[Material]) -> Drift | None:
    """A `Drift` that is fine enough for these materials. None if they are lossless."""
    loss_angle = max((np.arctan(material.loss_tangent) for material in materials), default=0.0)
    if not loss_angle:
        return None
    swing = 2 / np.pi * loss_angle * _HALF_SPAN  # of ln(eps), to either end of the span
    return Drift(count=4 + int(np.ceil(4 * swing)))  # which holds the loss to about a thousandth


def causal_reactance(resistance: Callable[[Real], Real], f_hz: Real) -> Real:
    """The reactance that goes with a resistance, which is given as a function of frequency and grows slower than it.

    With u = ln(f), the Kramers-Kronig relation is the principal value

        X(u) = (1 / pi) times the integral over v of R(v) / sinh(v - u)

    The trapezoid rule takes it on a fixed grid. Each u lies midway between two v, so that the pole cancels.
    """
    midway = _LOG_F[1:] - _STEP / 2
    reactance = _STEP / np.pi * (1 / np.sinh(_LOG_F - midway[:, None])) @ resistance(np.exp(_LOG_F))
    per_hz = CubicSpline(midway, reactance / np.exp(midway))
    return np.asarray(f_hz * per_hz(np.clip(np.log(f_hz), 0, 2 * _HALF_SPAN)))
