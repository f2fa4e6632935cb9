"""Whether the error boxes that a calibration finds can be those of cables, probes and pads.

Raw data may have any gain and phase at each port, which hides most of this. So the checks of sign and delay speak
only where the data shows that it was corrected before: its thru is reciprocal, and its boxes lose next to nothing.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Complex, Mask, Real, diagonal_of, entries, largest
from analysis.calibration.faults import Fault, caution, sample, typical
from analysis.doubts import Doubt
from analysis.lines.propagation import phase_slope
from analysis.text.units import format_time

_LEAST_POINTS = 5
_BOTTOM_POINTS = 12
_STRAIGHT = 0.95  # the mean of unit phasors about their line, for a scatter of 18 degrees
_NEAR_A_HALF_TURN = np.radians(150)
_SLOW_RAD = np.radians(30)  # from point to point
_RECIPROCAL = 0.05  # relative; corrected data keeps to it, and two receivers over a whole sweep do not
_LOSSLESS = (0.8, 1.1)  # the power that a passive box passes or reflects at the bottom of a sweep
_MOST_ADVANCE_S = 2e-12  # one way; it is 0.6 mm of air, more than a misplaced plane of an earlier tier explains
_FREE_OF_LOSS = 0.95  # a round trip at the top of a sweep, which no cable that is long enough to alias keeps
_BLOCKED = 0.6  # a series capacitor's round trip points to a half turn at DC only where it is under 0.5
_CROSSED = 10  # the two crossing paths of a box over its two straight ones


@dataclass(frozen=True)
class TowardsDc:
    """The straight line that a phase follows at the bottom of a sweep."""

    phase: float  # rad at DC, within +-pi
    delay: float  # s
    size: float  # the magnitude there
    is_fading: bool  # the magnitude falls towards DC

    @property
    def is_inverted(self) -> bool:
        return abs(self.phase) > _NEAR_A_HALF_TURN

    @property
    def is_blocked(self) -> bool:
        """Whether it is the round trip of a DC block, which leads by a half turn where it passes little."""
        return self.is_fading and self.size < _BLOCKED


def towards_dc(f_hz: Real, values: Complex) -> TowardsDc | None:
    """Follow the phase of `values` (F,) down to DC, passing over NaN. None if it is not straight, or DC is too far."""
    usable = np.isfinite(values) & (values != 0) & (f_hz > 0)
    f_hz, values = f_hz[usable], values[usable]
    if len(f_hz) < _LEAST_POINTS:
        return None
    starts_low = f_hz[0] < f_hz[-1] / 10
    count = max(_BOTTOM_POINTS, int(np.searchsorted(f_hz, 3 * f_hz[0])))
    f_hz, values = f_hz[:count], values[:count]
    phase = np.angle(values[0]) + np.append(0, np.cumsum(np.angle(values[1:] / values[:-1])))
    lag = len(f_hz) // 3
    slope = typical((phase[lag:] - phase[:-lag]) / (f_hz[lag:] - f_hz[:-lag]))
    at_dc = np.mean(np.exp(1j * (phase - slope * f_hz)))
    # Over more than half a turn, the dispersion of a waveguide or a filter could supply the sign.
    if abs(at_dc) < _STRAIGHT or not (starts_low or abs(slope) * f_hz[0] < np.pi):
        return None
    # Whole turns between points go unseen. They change nothing at DC if it lies on the grid; otherwise only a phase
    # that falls slowly, or hardly rises, can be believed.
    step = np.diff(f_hz).min()
    is_harmonic = np.allclose(f_hz / step, np.rint(f_hz / step), atol=0.01)
    if not (is_harmonic or -_SLOW_RAD / step < slope < 4 * np.pi * _MOST_ADVANCE_S):
        return None
    sizes = np.abs(values)
    is_fading = typical(sizes[:lag]) < typical(sizes[-lag:])
    return TowardsDc(float(np.angle(at_dc)), delay=-slope / (2 * np.pi), size=typical(sizes), is_fading=is_fading)


def delay_of(f_hz: Real, values: Complex) -> float:
    """The group delay of `values` (F,) in seconds, over their first turn. NaN without two points."""
    return -phase_slope(f_hz, values) / SPEED_OF_LIGHT


def is_reciprocal(s: Complex) -> bool:
    """Whether a thru (F, N, N) reads the same both ways over nine tenths of the sweep."""
    s = s[sample(len(s))]
    across = largest(s * (1 - np.eye(s.shape[-1])))
    return bool(np.mean(largest(s - s.mT) <= _RECIPROCAL * across) > 0.9)


def inverted(f_hz: Real, round_trips: Complex, directivity: Complex, trusted: Mask, advice: str) -> list[Fault]:
    """The fault of a passive box whose round trip (F, N) is -1 towards DC, where any conductor's is +1.

    Every corrected reflection then has the wrong sign. Call it only for data that `is_reciprocal`.
    """
    for port, (round_trip, reflection) in enumerate(zip(round_trips.T, directivity.T, strict=True), start=1):
        found = towards_dc(f_hz[trusted], round_trip[trusted])
        if found is None or not found.is_inverted or found.is_blocked:
            continue
        power = found.size + typical(np.abs(reflection[trusted][:_BOTTOM_POINTS])) ** 2
        if _LOSSLESS[0] < power < _LOSSLESS[1]:
            warning = (
                f"the error box of port {port} inverts the sign towards DC (its round trip ends at"
                f" {abs(np.degrees(found.phase)):.0f} degrees), which no probe or pad does; {advice}"
            )
            return [Fault(Doubt.WRONG_STANDARD, warning)]
    return []


def ahead_of_time(f_hz: Real, round_trips: Complex, advice: str) -> list[Fault]:
    """A warning of a box with a negative delay. Call it only for data that `is_reciprocal`.

    It is no flag, as the plane may lie before that of the earlier calibration by rights: an adapter was taken off.
    A long cable on a coarse grid may seem to have one too, so the box must be free of loss over the whole sweep.
    """
    if len(f_hz) < _BOTTOM_POINTS:
        return []
    for port, round_trip in enumerate(round_trips.T, start=1):
        if not typical(np.abs(round_trip[-_BOTTOM_POINTS:])) > _FREE_OF_LOSS:
            continue
        delay = delay_of(f_hz, round_trip) / 2
        if delay < -_MOST_ADVANCE_S:
            warning = (
                f"the error box of port {port} has a negative delay, {format_time(delay, 3)}; unless this plane lies"
                f" so far before that of the earlier calibration, {advice}"
            )
            return [caution(warning, len(f_hz))]
    return []


def miswired(f_hz: Real, inward: Complex, outward: Complex, trusted: Mask, reflect: str) -> list[Fault]:
    """The faults of a box between two ports and two conductors that exchanges the conductors, or their modes.

    `inward` (F, 2, 2) takes the ports' waves to the conductors, and `outward` takes them back.
    """
    f_hz, inward, outward = f_hz[trusted], inward[trusted], outward[trusted]
    a, b, c, d = entries(inward[sample(len(f_hz))])
    crossing = typical(np.abs(b * c / (a * d)))  # whatever the gain of each port
    if crossing > _CROSSED:
        warning = (
            f"the error box comes out as a crossover: its crossing paths are {10 * np.log10(crossing):.0f} dB above"
            f" its straight ones; is the kind of {reflect} in the other order? That of port 1 comes first"
        )
        return [Fault(Doubt.WRONG_STANDARD, warning)]

    # To exchange even and odd is to invert the second conductor. Only a reciprocal box has no such sign of its own.
    going_in, coming_out = (np.divide(*diagonal_of(each).T) for each in (inward, outward))
    found = towards_dc(f_hz, going_in)
    if found and found.is_inverted and typical(np.abs(going_in / coming_out - 1)) < _RECIPROCAL:
        warning = (
            "the error box turns the even mode into the odd one: towards DC its two conductors are"
            f" {abs(np.degrees(found.phase)):.0f} degrees apart; are even and odd swapped in eps_estimate?"
        )
        return [Fault(Doubt.WRONG_STANDARD, warning)]
    return []
