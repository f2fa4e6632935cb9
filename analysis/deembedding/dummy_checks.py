"""Whether dummies and thrus are the lumped parasitics that de-embedding takes them for.

Admittances and impedances are normalised to the data's reference. For a line of electrical length theta,

    Y_open Z_short = -tan(theta)^2

and open-short is wrong by about that share of the device's impedance. Pads that are truly a shunt and then a series
element can make the product large too, and come off exactly. But then both elements are constant over frequency,
whereas the capacitance and inductance of a line drift by theta^2 / 3 and twice that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from analysis.arrays import Complex, Mask, Real, diagonal_of, divide_right, product
from analysis.calibration.box_checks import delay_of
from analysis.calibration.faults import Fault, typical
from analysis.doubts import Doubt
from analysis.text.units import format_frequency, format_time

_LEAST_PAD_F = 0.5e-15
_LUMPED = 0.1  # of |Y Z|: 18 degrees of line, and an error of up to 0.05 in S
_SURELY_NOT_LUMPED = 0.5  # the same, for a sweep that is too narrow to show a drift
_WORST_DRIFT = 0.05  # relative, of C or L: a line's at 16 degrees. The skin effect has done its work far below that
_WORST_GROWTH = 0.1  # the same for one dummy alone, which has no product to say where to look
_CLEAR_OF_NOISE = 0.03  # a susceptance or reactance that a calibration's errors do not reach
_MOST_LEFT_OUT = 0.02  # a reactance or susceptance; of a lead the growth shows a third, at each of two ports
_WORST_STAKES = 0.03  # in the S of one pad, of which a device has two
_MOST_LOSS_TANGENT = 0.2  # of a pad on doped silicon; more is a resonance
_REFERENCE_POINTS = 7
_MOST_THROUGH = 0.5  # the transmission of a dummy at the bottom of a sweep
# What a calibration at the tips can overcorrect each pad by: 25 um of misplacement, or an open defined in air.
_LEAST_PAD_H = -10e-12
_LEAST_SHUNT_F = -15e-15


@dataclass(frozen=True, eq=False)
class Dummy:
    """An open or a short dummy, and the element that it gives."""

    kind: Literal["open", "short"]
    name: str  # in warnings
    s: Complex  # (F, N, N), as measured
    element: Complex  # (F, N, N): its Y if it is an open, or else its Z, behind the dummies outside it

    @cached_property
    def own(self) -> Complex:
        """Each port's own Y or Z, (F, N). An infinite one is large, and not NaN."""
        own = diagonal_of(self.element)
        return np.where(np.isfinite(own), own, 1e9)


def dummy_faults(f_hz: Real, dummies: Sequence[Dummy]) -> list[Fault]:
    """What is wrong with one dummy, or with an open and a short. They are listed outermost first."""
    for dummy in dummies:
        faults = wrong_kind(dummy)
        if faults:
            return faults
    failed = _is_long(f_hz, dummies)
    if len(dummies) == 1:
        return _grown(f_hz, dummies[0], failed)
    return _not_lumped(f_hz, dummies, failed)


def missed_pads(f_hz: Real, dummy: Dummy, z_ref: float) -> list[Fault]:
    """The fault of an open with less capacitance than any pad. If that is so at every port, it may have no pads."""
    capacitances = np.array([typical(np.abs(own.imag) / (2 * np.pi * f_hz * z_ref)) for own in dummy.own.T])
    port = int(np.argmin(capacitances))
    if not capacitances[port] < _LEAST_PAD_F:
        return []
    warning = (
        f"{dummy.name} has next to no capacitance at port {port + 1}, {capacitances[port] * 1e15:.1f} fF; were the"
        " probes down?"
    )
    has_a_pad = capacitances.max() > 10 * _LEAST_PAD_F
    return [Fault(Doubt.WRONG_STANDARD, warning, np.full(len(f_hz), has_a_pad))]


def wrong_kind(dummy: Dummy) -> list[Fault]:
    """The fault of a dummy that is of the other kind at a port, or is a thru, at the bottom of the sweep.

    An open is a small capacitance and a short a small inductance. Taken for each other, they are large or negative.
    """
    bottom = slice(max(3, len(dummy.s) // 20))
    through = typical(np.abs(dummy.s[bottom] * (1 - np.eye(dummy.s.shape[-1]))).max(axis=(1, 2)))
    if through > _MOST_THROUGH:
        return [Fault(Doubt.WRONG_STANDARD, f"{dummy.name} transmits {through:.2g}; is it the file of a thru?")]
    for port, values in enumerate(dummy.own[bottom].T):
        is_resistive = typical(values.real) > max(0.7, 2 * typical(np.abs(values.imag)))  # nearer a load than its kind
        if typical(np.abs(values)) > 10 or typical(values.imag) < -0.3 or is_resistive:
            other = "a short" if dummy.kind == "open" else "an open"
            reflection = dummy.s[bottom, port, port]
            warning = (
                f"{dummy.name} looks like {other} or a load at port {port + 1}, where it starts with a reflection of"
                f" {typical(np.abs(reflection)):.2f} at {typical(np.angle(reflection, deg=True)):.0f} degrees; are"
                " the files swapped, or did a probe miss?"
            )
            return [Fault(Doubt.WRONG_STANDARD | Doubt.ASSUMPTION, warning)]
    return []


def _is_long(f_hz: Real, dummies: Sequence[Dummy]) -> Mask:
    """Where the sweep starts behind leads of more than a quarter wave, which may look lumped again: all, or nowhere."""
    reflection = dummies[0].s[:, 0, 0]
    delay = delay_of(f_hz, reflection)
    is_clear_of_noise = 2 * np.pi * delay * np.ptp(f_hz) > 0.2
    return np.full(len(f_hz), is_clear_of_noise and delay * f_hz[0] > 0.5)


def _not_lumped(f_hz: Real, dummies: Sequence[Dummy], failed: Mask) -> list[Fault]:
    """The fault of an open and a short, from where their product is not small and their elements are not constant."""
    open_, short = sorted(dummies, key=lambda dummy: dummy.kind)
    size = np.abs(diagonal_of(product(_alone(open_), _alone(short)))).max(axis=1)
    if len(f_hz) < _REFERENCE_POINTS or f_hz[-1] < 1.2 * f_hz[0]:
        failed = failed | (size > _SURELY_NOT_LUMPED)
    elif np.any(size > _LUMPED):
        reference = _reference(size, _LUMPED / 10)
        drift = np.max([np.abs(_drift(f_hz, dummy.own, reference)).max(axis=1) for dummy in dummies], axis=0)
        failed = failed | ((size > _LUMPED) & (drift > _WORST_DRIFT))
        if _from_the_first(failed).any() and typical(size[:3]) > _LUMPED:  # so the reference itself has drifted
            failed = np.ones_like(failed)

    points = _from_the_first(failed)
    if not points.any():
        return []
    first = int(points.argmax())
    warning = (
        f"from {format_frequency(f_hz[first])} up, {open_.name} and {short.name} are not lumped: |Y_open Z_short| is"
        f" {size[first]:.2g} there and reaches {np.nanmax(size):.3g}, where it should be far below 1; stay below that"
        " frequency, or use TRL"
    )
    return [Fault(Doubt.ASSUMPTION, warning, points)]


def _grown(f_hz: Real, dummy: Dummy, failed: Mask) -> list[Fault]:
    """The fault of one dummy, from where its element grows towards a resonance with what the method leaves out.

    A lossy substrate or the skin effect only makes an element shrink.
    """
    reactive = dummy.own.imag
    reference = _reference(reactive.max(axis=1), _CLEAR_OF_NOISE)
    growth = _drift(f_hz, dummy.own, reference)
    is_clear = np.abs(reactive * growth / (1 + growth)) > _CLEAR_OF_NOISE
    is_past_resonance = reactive < -1
    failed = failed | np.any((growth > _WORST_GROWTH) & is_clear | is_past_resonance, axis=1)
    points = _from_the_first(failed)
    if not points.any():
        return []
    first = int(points.argmax())
    element = "capacitance" if dummy.kind == "open" else "inductance"
    change = np.nan_to_num(np.abs(growth[first])).max()
    evidence = "lies behind a long lead"
    if change > _WORST_GROWTH:
        # The growth is the product of this element and the one that is left out, which matters far below.
        left_out = change / np.abs(reactive[first]).max() * f_hz / f_hz[first]
        points = points | (left_out > _MOST_LEFT_OUT)
        evidence = f"has changed by {change:.0%} at {format_frequency(f_hz[first])}"
    warning = (
        f"{dummy.name} is not one lumped {element}, as it {evidence}; stay below"
        f" {format_frequency(f_hz[points.argmax()])}, or use open-short or TRL"
    )
    return [Fault(Doubt.ASSUMPTION, warning, points)]


def unlike_its_form(f_hz: Real, elements: Complex, stakes: Real, name: str, form: str) -> list[Fault]:
    """The fault of a pad's z and y (F, 2), from where they are not constant and the choice of its form matters.

    `stakes` (F,) is how far the pads of other forms, which explain the thru as well, are from this one in S.
    """
    if len(f_hz) < _REFERENCE_POINTS:
        return []
    size = np.abs(elements.prod(axis=1))
    reference = _reference(size, _LUMPED / 10)
    drift = np.abs(_drift(f_hz, elements, reference)).max(axis=1)
    points = _from_the_first((stakes > _WORST_STAKES) & (drift > _WORST_DRIFT))
    if not points.any():
        return []
    first = int(points.argmax())
    warning = (
        f"from {format_frequency(f_hz[first])} up, {name} is not two {form} pads: their elements have changed by"
        f" {drift[first]:.0%}, and pads of other forms differ by {stakes[first]:.2g} in S; stay below that frequency,"
        " or use TRL"
    )
    return [Fault(Doubt.ASSUMPTION, warning, points)]


def _alone(dummy: Dummy) -> Complex:
    """An open's Y or a short's Z as it was measured, (F, N, N)."""
    s = dummy.s if dummy.kind == "short" else -dummy.s
    identity = np.eye(s.shape[-1])
    return divide_right(identity + s, identity - s)


def _reference(size: Real, least: float) -> Mask:
    """The first few points at which `size` is over `least`, and so clear of noise, but is not yet ten times that."""
    points = np.flatnonzero(size > least)[:_REFERENCE_POINTS]
    small = points[size[points] < 10 * least]
    return small if small.size else points[:3]


def _drift(f_hz: Real, elements: Complex, reference: Mask) -> Real:
    """The relative change (F, N) of the C or L of each Y or Z from its value at the `reference` points.

    A lossy substrate and the skin effect make an element shrink, by up to twice the loss tangent that they add
    (Kramers and Kronig). That much is left out.
    """
    values = elements.imag / f_hz[:, None]
    usual = np.array([typical(column) for column in values[reference].T])
    is_clear = np.abs(elements.imag - usual * f_hz[:, None]) > _CLEAR_OF_NOISE / 10
    change = np.where(is_clear, values / usual - 1, 0)
    added_loss = np.abs(elements.real - elements.real[:3].mean(axis=0)) / np.abs(usual * f_hz[:, None])
    added_loss[: reference[0] if reference.size else None] = 0  # there it is mostly noise
    by_loss = 2 * np.fmax.accumulate(np.minimum(added_loss, _MOST_LOSS_TANGENT), axis=0)
    return np.where(change < 0, np.minimum(change + by_loss, 0), change)


def _from_the_first(failed: Mask) -> Mask:
    """All points from the first of three that fail in a row: a bad point decides nothing, and leads get no shorter."""
    if len(failed) >= _REFERENCE_POINTS:
        failed = failed & np.append(failed[1:-1] & failed[2:], [False, False])
    return np.logical_or.accumulate(failed)


def negative_pads(f_hz: Real, thru: Complex, z_ref: float, name: str, advice: str) -> list[Fault]:
    """The fault of a symmetric thru, as ABCD matrices, that is shorter than no thru at all."""
    transmission = 2 / thru.sum(axis=(1, 2))
    delay = delay_of(f_hz, transmission)
    short = 2 * np.pi * f_hz * abs(delay) < 1  # there B and C are the sums of the series and the shunt elements
    if short.sum() < _REFERENCE_POINTS:
        return []
    omega, lag = 2 * np.pi * f_hz[short], int(short.sum()) // 2
    halves = thru[short].imag / 2
    slopes = (halves[lag:] - halves[:-lag]) / (omega[lag:] - omega[:-lag])[:, None, None]
    inductance, capacitance = typical(slopes[:, 0, 1]) * z_ref, typical(slopes[:, 1, 0]) / z_ref
    span = np.ptp(omega)
    if inductance < _LEAST_PAD_H and -inductance * span / z_ref > _CLEAR_OF_NOISE:
        element = f"{inductance * 1e12:.3g} pH"
    elif capacitance < _LEAST_SHUNT_F and -capacitance * span * z_ref > _CLEAR_OF_NOISE:
        element = f"{capacitance * 1e15:.3g} fF"
    else:
        return []
    warning = f"{name} gives pads of {element} each, with a delay of {format_time(delay, 2)} through both; {advice}"
    return [Fault(Doubt.IMPOSSIBLE, warning)]
