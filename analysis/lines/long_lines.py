"""Z0 of a line that is several half waves long.

At each half wave a line is transparent whatever its Z0, so sqrt(B / C) is noise there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Complex, Mask, Real
from analysis.lines.line import Line

_OWN_VALUE_FROM = np.sin(np.radians(45))  # further from a resonance than this, a point always stands alone
_TOLERATED_ERROR = 1.5e-3  # relative; a point whose expected error is smaller stands alone too
_WINDOW = 0.8  # half waves to either side of a resonance
_WANTED_POINTS = 40
_LEAST_POINTS = 8


@dataclass(frozen=True, eq=False)
class Bridge:
    """The fit across one resonance. Its arrays run over the points of its window."""

    window: Mask  # indices into the sweep
    own: Real  # each point's share of its direct Z0
    fitted: Complex  # the shunt admittance, S/m
    basis: Real  # (window, terms); the fit is basis @ projection @ the direct admittances
    projection: Real

    @property
    def leaning(self) -> Mask:
        return self.own < 1


class _Fit(NamedTuple):
    fitted: Complex
    scatter: float  # the typical relative error of a point of weight 1
    basis: Real
    projection: Real


def bridged_z0(
    line: Line, *, length: float, sinh: Real, usable: Mask, least_scatter: float = 0.0
) -> tuple[Complex, list[Bridge]]:
    """The line's Z0, leaning near each resonance on gamma / Y, with the shunt admittance Y fitted across it.

        Z0 = own * direct Z0 + (1 - own) * gamma / fitted Y

    Y is smooth, and gamma has no trouble at a resonance. A point's share `own` follows from the scatter about the
    fit, so clean data is left exactly as it is. The method is our own.

    `length` is the line's, or the least difference of several. `sinh` is |sinh(gamma l)|, which says how well each
    point shows Z0. Only the `usable` points are fitted or changed. Also returns the fits that it leans on.
    `least_scatter` has it lean as far as it would with that relative error.
    """
    half_waves = line.gamma.imag * length / np.pi
    shunt = line.gamma / line.z0
    points = np.flatnonzero(usable & np.isfinite(half_waves))
    points = points[np.argsort(half_waves[points], kind="stable")]
    ordered = half_waves[points]

    z0 = line.z0.copy()
    bridges = []
    for resonance in np.unique(np.rint(ordered[ordered > 0.5])):
        low, high = np.searchsorted(ordered, [resonance - _WINDOW, resonance + _WINDOW])
        spare = max(0, _WANTED_POINTS - (high - low) + 1) // 2  # a sparse sweep gets a wider window
        window = points[max(0, low - spare) : high + spare]
        weights = np.where(np.isfinite(shunt[window]), np.minimum(sinh[window], 1), 0)
        if np.count_nonzero(weights > _OWN_VALUE_FROM / 2) < _LEAST_POINTS:
            continue
        fitted, scatter, basis, projection = _smooth_shunt(line.f_hz[window], np.nan_to_num(shunt[window]), weights)

        stands_alone_from = min(_OWN_VALUE_FROM, max(scatter, least_scatter) / _TOLERATED_ERROR + 1e-9)
        own = np.minimum(1, weights / stands_alone_from) ** 2
        own[np.abs(half_waves[window] - resonance) > 0.5] = 1  # these belong to another resonance
        blended = own * np.nan_to_num(line.z0[window]) + (1 - own) * line.gamma[window] / fitted
        leaning = own < 1
        z0[window[leaning]] = blended[leaning]
        if leaning.any():
            bridges.append(Bridge(window, own, fitted, basis, projection))
    return z0, bridges


def _smooth_shunt(f_hz: Real, shunt: Complex, weights: Real) -> _Fit:
    """As `_fit`: a parabola, or a closer curve if the data is so clean that dispersion could pass for scatter."""
    parabola = _fit(f_hz, shunt, weights, degree=2)
    if parabola.scatter < _TOLERATED_ERROR:
        closer = _fit(f_hz, shunt, weights, degree=5)
        if closer.scatter < parabola.scatter / 3:
            return closer
    return parabola


def _fit(f_hz: Real, values: Complex, weights: Real, degree: int) -> _Fit:
    """A weighted polynomial without its outliers."""
    basis = np.vander(2 * (f_hz - f_hz[0]) / np.ptp(f_hz) - 1, degree + 1)
    weights = weights / f_hz * f_hz.mean()  # the values, and so their errors, grow with frequency
    kept = weights
    for _ in range(3):
        weighted = basis.T * kept**2
        projection = np.linalg.solve(weighted @ basis, weighted)
        fitted = basis @ (projection @ values)
        errors = np.abs(values - fitted) * weights
        middle = len(errors) // 2
        typical = np.partition(errors, middle)[middle]  # the median, more quickly
        outliers = (errors > 6 * typical + 1e-12 * np.abs(fitted)) & (kept > 0)
        if not outliers.any():
            break
        # Only the worst go, as they may have pulled the fit away from good points.
        limit = max(6 * typical, errors[outliers].max() / 2)
        kept = np.where(errors > limit, 0, kept)
    return _Fit(fitted, float(typical / np.abs(fitted).mean()), basis, projection)


def derivative_z0(gamma: Complex, b: Complex, length: float) -> Complex:
    """Z0 = (B + dB / d(gamma l)) exp(-gamma l), with B = Z0 sinh(gamma l) in ohm: Jezzini's thesis (2018), eq. 2.37b.

    It takes Z0 as constant between neighbouring points. It has no spikes, but differentiating multiplies the noise,
    the more the denser the sweep.
    """
    if len(b) < 3:
        return np.full_like(b, np.nan)
    slope = np.gradient(b, edge_order=2) / np.gradient(gamma * length, edge_order=2)
    return (b + slope) * np.exp(-gamma * length)
