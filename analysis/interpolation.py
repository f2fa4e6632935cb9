"""Putting S-parameters on another frequency grid, with an estimate of the error that this makes.

Behind a cable or a line an entry circles the origin, and a straight line between two points cuts across the circle.
So each entry's own delay tau is taken out, a cubic spline is laid through what is left, and the delay is put back:

    S(f) = exp(-j 2 pi f tau) spline[S exp(+j 2 pi f tau)](f)

A pure delay then comes out exact. The error is estimated by predicting each half of the points from the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skrf
from scipy.interpolate import CubicSpline

from analysis.arrays import Complex, Real, largest
from analysis.carried import INTERPOLATED, doubts_of, with_doubts, with_notes
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.grids import common_points, describe_grid, within
from analysis.networks import at_points, make_network, real_reference, s_at

_LEAST_POINTS = 4  # for a cubic
# Halving the step makes a cubic's error 16 times smaller once a curve is well resolved, and less before. So take 4.
_GAIN_OF_HALVING = 4.0
# At 180 degrees a step, the sense of turning is lost. A delay that is longer still looks like a short one, or like
# one below zero, which nothing has; a resonance may turn backwards, but not far on average.
_MOST_LAG = np.radians(135)
_MOST_LEAD = np.radians(30)
# Of the largest measured wave at that frequency: -40 dB, about what a good on-wafer calibration repeats to.
_WORST_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Interpolated:
    """A network on its new grid, with the likely error of its worst entry at each point (F,), in S."""

    network: skrf.Network
    error: Real


def onto_grid(networks: Sequence[skrf.Network], f_hz: Real, measured: int) -> tuple[list[skrf.Network], list[str]]:
    """Networks that belong together, each cut or else interpolated to the frequencies `f_hz`, and warnings on that.

    All are flagged where any is too coarse, judged against the waves of the first so many, which are `measured`.
    """
    moved = []
    errors = {}  # by the place of each that is interpolated
    for place, network in enumerate(networks):
        points, _ = common_points(network.f, f_hz)
        if len(points) == len(f_hz):
            moved.append(at_points(network, points))
        else:
            found = interpolated(network, f_hz)
            moved.append(found.network)
            errors[place] = found.error
    if not errors:
        return moved, []

    sources = [networks[place] for place in errors]
    record = f"{', '.join(dict.fromkeys(each.name for each in sources))}, from {describe_grid(sources[0].f)}"
    warnings = [f"interpolated on request: {record}"]
    scale = np.max([largest(network.s) for network in moved[:measured]], axis=0)
    too_coarse = np.array(list(errors.values())) > _WORST_ERROR * scale
    if too_coarse.any():
        worst = sources[int(too_coarse.sum(axis=1).argmax())]
        warnings.append(
            f"the grid of {worst.name} is too coarse to interpolate at the flagged points, as its values turn or"
            " ripple too fast; measure all on one grid, or this on a finer one"
        )
    doubts = Doubt.ASSUMPTION.where(too_coarse.any(axis=0))
    flagged = [with_doubts(network, doubts_of(network) | doubts) for network in moved]
    return [with_notes(network, INTERPOLATED + record) for network in flagged], warnings


def interpolated(network: skrf.Network, f_hz: Real) -> Interpolated:
    """The network at the frequencies `f_hz`, which must lie within its own. Points that it has stay as they are.

    A new point carries the flags of both its neighbours.
    """
    own_hz = network.f
    if not within(f_hz, [own_hz]).all():
        raise InputError(f"{network.name}: has {describe_grid(own_hz)}, and nothing is extrapolated beyond those")
    if len(own_hz) < _LEAST_POINTS:
        raise InputError(f"{network.name}: has {len(own_hz)} points, and interpolating takes {_LEAST_POINTS} or more")
    z_ref = real_reference(network)
    s = s_at(network, z_ref)
    delay = _delay(own_hz, s)
    slow = s * np.exp(2j * np.pi * own_hz[:, None, None] * delay)
    values = CubicSpline(own_hz, slow)(f_hz) * np.exp(-2j * np.pi * f_hz[:, None, None] * delay)

    step = np.clip(np.searchsorted(own_hz, f_hz) - 1, 0, len(own_hz) - 2)  # the one that each new point lies in
    error = np.maximum(_spline_error(own_hz, slow), _turning_error(own_hz, s, delay))[step]
    own_doubts = doubts_of(network)
    doubts = own_doubts[step] | own_doubts[step + 1]

    new, old = common_points(f_hz, own_hz)
    values[new] = s[old]
    error[new] = 0.0
    doubts[new] = own_doubts[old]
    moved = make_network(f_hz, values, z_ref, name=network.name, comments=network.comments or "")
    return Interpolated(with_doubts(moved, doubts), error)


def _delay(f_hz: Real, s: Complex) -> Real:
    """The mean group delay (N, N) of each entry, in seconds. Strong points and short steps count most."""
    steps = np.diff(f_hz)[:, None, None]
    turns = s[1:] * s[:-1].conj()
    short = steps <= 1.5 * np.median(steps)  # the long steps of a segmented sweep may hide whole turns
    weights = np.abs(turns) * short
    rough = -np.angle((turns * short).sum(axis=0)) / np.median(steps)
    rest = -np.angle(turns * np.exp(1j * rough * steps))
    span = np.maximum((weights * steps).sum(axis=0), np.finfo(float).tiny)
    return (rough + (weights * rest).sum(axis=0) / span) / (2 * np.pi)


def _spline_error(f_hz: Real, slow: Complex) -> Real:
    """The likely error (F - 1,) within each step, from how well the points at its ends follow from the others."""
    missed = np.zeros(len(f_hz))
    for first in (1, 2):
        hidden = np.arange(first, len(f_hz) - 1, 2)
        spline = CubicSpline(np.delete(f_hz, hidden), np.delete(slow, hidden, axis=0))
        missed[hidden] = largest(spline(f_hz[hidden]) - slow[hidden])
    return np.maximum(missed[:-1], missed[1:]) / _GAIN_OF_HALVING


def _turning_error(f_hz: Real, s: Complex, delay: Real) -> Real:
    """The size (F - 1,) of the largest entry that may have made a whole turn unseen within each step."""
    lag = 2 * np.pi * np.diff(f_hz)[:, None, None] * delay
    unsure = (lag > _MOST_LAG) | (lag < -_MOST_LEAD)
    return largest(np.minimum(np.abs(s[:-1]), np.abs(s[1:])) * unsure)
