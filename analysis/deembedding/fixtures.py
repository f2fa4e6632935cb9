"""Fixtures that are known from files, or found from their 2x-thru as in IEEE P370.

Either way, each fixture is an error box of `calibration/terms.py`, inside which the conductors may couple.
"""

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, diagonal_of, largest
from analysis.calibration.measured import Measured, by_name
from analysis.calibration.result import Calibration
from analysis.calibration.terms import CoupledTerms
from analysis.deembedding.halves import corrected_halves, halves
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.grids import same_grid
from analysis.networks import describe_grid, flipped, ideal_thru, quarters
from analysis.text.units import format_frequency

_LEAST_TRANSMISSION = 0.03
_LEAST_POINTS = 20
_ORDER = 4  # of the differences that show a bad point
_MOST_GLITCHES = 10
_MOST_CORRECTION = 0.25  # in a fixture's S. Boards are made to 10 % in impedance, which gives 0.1 to 0.2
_LEAST_ECHO = 0.02  # below it, a reflection that lands in the wrong fixture does little harm
_LEAST_RISE_TIMES = 4  # the 2x-thru's delay, in rise times of 0.8 / f_max


@np.errstate(all="ignore")
def known_fixtures(left: skrf.Network, right: skrf.Network | None = None, z_ref: float | None = None) -> Calibration:
    """Remove two fixtures whose S-parameters are known, from a measurement of the cascade left, device, right.

    The reference plane ends up at the fixtures' inner ends.

    Args:
        left: A 2-port or 4-port whose first half of ports faces the instrument.
        right: Its first half of ports faces the device. By default it is the mirror image of `left`.
        z_ref: The real impedance of the results, in ohm. By default it is that of `left`.
    """
    fixtures = [left, right] if right else [left]
    measured = Measured("fixtures", fixtures, ports=(2, 4), z_in=z_ref)
    measured.require_known_impedance()
    near = measured.s(left)
    far = near if right is None else flipped(measured.s(right))
    weak = np.minimum(_weakest_transmission(near), _weakest_transmission(far)) < _LEAST_TRANSMISSION
    right_name = "its mirror image" if right is None else right.name
    return measured.deembedding(
        f"the inner ends of {left.name} and {right_name}",
        CoupledTerms.of_boxes(near, far).remove_from,
        Doubt.NO_TRANSMISSION.where(weak),
    )


@np.errstate(all="ignore")
def two_x_thru(thru: skrf.Network, impedance_from: skrf.Network | None = None) -> Calibration:
    """Remove two fixtures, given only the two of them joined: their 2x-thru.

    It is split in the time domain, where what returns before the centre belongs to the near fixture. The split is
    scikit-rf's, of IEEE 370-2020, on a sweep that is first carried on beyond its last frequency. The reference plane
    ends up at the centre of the 2x-thru, and the impedance stays that of the data.

    Args:
        thru: The corrected 2x-thru, of 2 or 4 ports, at 20 or more frequencies that are multiples of the first.
        impedance_from: A device between its fixtures. With it the split is the impedance-corrected one: the fixtures
            get their impedances from this measurement, and only their delay and loss from the 2x-thru.
    """
    measured = Measured("2x-thru", [thru], ports=(2, 4))
    measured.require_known_impedance()
    f_hz = measured.f_hz
    s = measured.s(thru)
    above_dc = f_hz > 0
    harmonics = np.arange(1, above_dc.sum() + 1)
    if len(harmonics) < _LEAST_POINTS or not same_grid(f_hz[above_dc], harmonics * f_hz[-1] / len(harmonics)):
        raise InputError(
            f"{thru.name}: has {describe_grid(f_hz)}, but a 2x-thru needs at least {_LEAST_POINTS} evenly spaced points"
            " whose step equals the first frequency"
        )

    passed = np.median(_weakest_transmission(s[above_dc][:_LEAST_POINTS]))
    if passed < _LEAST_TRANSMISSION:
        raise InputError(
            f"{thru.name}: passes only {passed:.1g} at the bottom of its sweep, so it is no 2x-thru; is it the right"
            " file, and were both ends connected?"
        )

    glitches = np.zeros(len(f_hz), dtype=bool)
    mended, glitches[above_dc] = _without_glitches(s[above_dc])
    step_hz = f_hz[-1] / len(harmonics)
    unsure = np.zeros(len(f_hz), dtype=bool)
    boxes = np.full((2, *s.shape), np.nan, dtype=complex)
    boxes[:, above_dc], unsure[above_dc] = halves(mended, step_hz, measured.z_in)
    residual = largest(CoupledTerms.of_boxes(*boxes).remove_from(s) - ideal_thru(measured.ports))
    notes = []
    remarks = []
    is_unlike = False
    if impedance_from is not None:
        whole, _ = _without_glitches(measured.s(impedance_from)[above_dc])
        plain = boxes[:, above_dc]
        boxes[:, above_dc] = corrected_halves(mended, whole, plain, step_hz, measured.z_in)
        change = float(np.median(largest((boxes[:, above_dc] - plain).swapaxes(0, 1))))
        notes.append(
            f"the fixtures have the impedances of {impedance_from.name}, which changes them by {change:.2g} in S"
        )
        is_unlike = not change < _MOST_CORRECTION or _arrives_sooner(whole, mended)
        if is_unlike:
            remarks.append(
                f"the fixtures in {impedance_from.name} are unlike the 2x-thru, or shorter; were the files swapped?"
            )

    transmission = _forward(mended)[:, 0].sum(axis=1)
    rise_times = -np.unwrap(np.angle(transmission))[-1] / (2 * np.pi) / 0.8
    too_short = rise_times < _LEAST_RISE_TIMES
    mismatched = (largest(diagonal_of(s)) > largest(_forward(s))) & ~glitches
    if unsure.any():
        remarks.append(
            f"from {format_frequency(f_hz[unsure][0])} on, the split rests on a guess of what lies beyond the sweep;"
            " sweep further, or with less noise"
        )
    # Half of the record in time lies before zero. So the far launch's echo must return within half of 1 / step.
    turns_per_step = np.median(np.angle(transmission[:-1] / transmission[1:])) / (2 * np.pi) % 1
    is_aliased = 0.25 < turns_per_step < 0.99 and largest(diagonal_of(mended)).max() > _LEAST_ECHO
    if is_aliased:
        remarks.append(
            "the frequency step is too coarse for so long a 2x-thru, whose echoes fold back into the split; use a step"
            f" under {format_frequency(float(f'{0.25 * step_hz / turns_per_step:.2g}'))}"
        )
    elif too_short:
        remarks.append(
            f"the 2x-thru is only {rise_times:.1f} rise times long, too short to split in time; use thru-only"
        )
    if glitches.any():
        remarks.append(f"{glitches.sum()} points of the 2x-thru do not fit their neighbours, and were passed over")
    if mismatched.any():
        remarks.append("the 2x-thru reflects more than it transmits at the flagged points")
    return measured.deembedding(
        "the centre of the 2x-thru",
        CoupledTerms.of_boxes(*boxes).remove_from,
        Doubt.ASSUMPTION.where(glitches | mismatched | too_short | is_aliased | unsure | is_unlike),
        residuals=by_name([thru], [residual]),
        notes=tuple(notes),
        warnings=tuple(remarks),
    )


def _arrives_sooner(whole: Complex, thru: Complex) -> bool:
    """Whether a pulse gets through fixtures and device before it gets through the fixtures alone, beyond rounding."""
    transmissions = np.stack([_forward(s)[:, 0].sum(axis=1) for s in (whole, thru)])
    pulses = np.abs(np.fft.ifft(transmissions, 4 * len(thru)))  # two samples to each of the sweep's own
    with_device, without = pulses.argmax(axis=1)
    is_a_pulse = pulses[0].max() > 0.5 * pulses[1].max()
    return bool(is_a_pulse and with_device < without - 2)


def _forward(s: Complex) -> Complex:
    """The block of transmissions from the near ports to the far ones."""
    _, _, s21, _ = quarters(s)
    return s21


def _weakest_transmission(s: Complex) -> Real:
    singular_values = np.linalg.svd(np.nan_to_num(_forward(s)), compute_uv=False)
    return singular_values[:, -1]


def _without_glitches(s: Complex) -> tuple[Complex, Mask]:
    """The sweep with its bad points replaced from their neighbours, and where they were.

    In the time domain one bad point would spread to all.
    """
    glitches = np.zeros(len(s), dtype=bool)
    for _ in range(_MOST_GLITCHES):
        roughness = _roughness(s)
        worst = int(roughness.argmax())
        around = slice(max(0, worst - _ORDER), worst + _ORDER + 1)
        # Of the points that make up the worst difference, the culprit is the one whose repair leaves the least.
        suspects = range(worst, worst + _ORDER + 1)
        left_over = {point: _roughness(_mended(s, point))[around].max() for point in suspects}
        culprit = min(suspects, key=left_over.__getitem__)
        if roughness[worst] < max(0.05, 8 * np.median(roughness), 5 * left_over[culprit]):
            break
        s = _mended(s, culprit)
        glitches[culprit] = True
    return s, glitches


def _roughness(s: Complex) -> Real:
    return largest(np.diff(s, _ORDER, axis=0))


def _mended(s: Complex, point: int) -> Complex:
    """A copy in which this point lies on the cubic through its four nearest neighbours."""
    first = int(np.clip(point - _ORDER // 2, 0, len(s) - _ORDER - 1))
    weights = np.diff(np.eye(_ORDER + 1), _ORDER, axis=0)[0]
    difference = np.tensordot(weights, s[first : first + _ORDER + 1], axes=1)
    mended = s.copy()
    mended[point] -= difference / weights[point - first]
    return mended
