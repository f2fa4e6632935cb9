"""De-embedding with a thru alone, measured or made from two lines.

The thru is a pad followed by its mirror image. A symmetric thru gives two complex numbers and a pad has three, so
each split assumes the pad's form. With [[A, B], [C, A]] the thru's ABCD matrix, normalised to the data's reference
impedance, one pad has a series impedance z and a shunt admittance y:

    single-series   z = B / 2
    single-shunt                        y = C / 2
    split-pi        z = B / 2           y = C / (A + 1)     the shunt is at the probe
    split-tee       z = B / (A + 1)     y = C / 2           the series is at the probe
    symmetric       pad = (thru + I) / sqrt(2 A + 2)        z and y are spread along a line

The two cancelling splits find no pad. They average the Y (or Z) matrix of device @ inv(thru) with its mirror image,
which removes a shunt (or series) pad from a symmetric device. With Y, that is the step of Mangan, Voinigescu, Yang and
Tazlauanu, "De-embedding transmission line measurements for accurate modeling of IC designs", IEEE Trans. Electron
Devices 53(2), 2006, as given in Franc's thesis (2011), eq. 2.4 to 2.6. With Z, it is the dual.
The plane ends up at the centre of the thru, and the reference impedance stays that of the data.
"""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, entries, inverse2, largest, matrix2, product
from analysis.calibration.box_checks import delay_of
from analysis.calibration.faults import Fault, beyond, called, explained_by, with_faults
from analysis.calibration.line_checks import impossible_gamma
from analysis.calibration.measured import Measured, by_name
from analysis.calibration.result import Calibration, Step, amended
from analysis.calibration.standard_checks import repeated
from analysis.calibration.terms import ErrorTerms
from analysis.deembedding.dummy_checks import negative_pads, unlike_its_form
from analysis.doubts import Doubt, all_if_common, no_doubts
from analysis.lines.extraction import extract_lines
from analysis.networks import flipped, from_chain, symmetrised, to_chain
from analysis.text.units import format_time

Split: TypeAlias = Literal[
    "auto",
    "single-series",
    "single-shunt",
    "split-pi",
    "split-tee",
    "symmetric",
    "admittance-cancel",
    "impedance-cancel",
]
_TWO_ELEMENTS = ("split-pi", "split-tee", "symmetric")
_WORST_RESIDUAL = 0.1  # in S, between the thru and the two pads back to back
_ONE_ELEMENT = 0.01  # the same, for one element to count as enough
_CLEAR_OF_HALF_WAVE = 0.06  # of |A + 1|, which is 20 degrees from 180
_LEAST_TRANSMISSION = 0.03


@np.errstate(all="ignore")
def thru_only(thru: skrf.Network, split: Split = "auto") -> Calibration:
    """Remove two pads that are each other's mirror image, given their thru. The plane ends up at its centre.

    Args:
        thru: The corrected 2-port thru.
        split: The form assumed for a pad: "single-series", "single-shunt", "split-pi", "split-tee" or "symmetric";
            or, for symmetric devices only, "admittance-cancel" or "impedance-cancel". "auto" picks one of the first
            five, and says why in the report. The equations are at the top of this function's module.
    """
    measured = Measured("thru-only", [thru], ports=(2,))
    s = measured.s(thru)
    name = called("thru", thru)
    advice = "has it been de-embedded already, or was it corrected to a plane beyond the pads?"
    faults = negative_pads(measured.f_hz, to_chain(symmetrised(s)), measured.z_in, name, advice)
    return _removing_pads(measured, s, split, named_after=thru, name=name, faults=faults)


@np.errstate(all="ignore")
def l_2l(line: skrf.Network, double: skrf.Network, split: Split = "auto", length: float | None = None) -> Calibration:
    """Remove two mirrored pads, given a line and one twice as long. The plane ends up at the ends of the lines.

    In ABCD matrices, the pads' thru is line @ inv(double) @ line. It is then split as in `thru_only`.

    Args:
        line: The corrected shorter line, with its pads.
        double: The corrected line of twice that length.
        split: The form assumed for a pad; see `thru_only`.
        length: Of the shorter line, in metres. With it, the result's `lines` holds Z0 and gamma.
    """
    measured = Measured("l-2l", [line, double], ports=(2,))
    s_line = measured.s(line)
    s_double = measured.s(double)
    once = to_chain(s_line)
    thru = from_chain(product(product(once, inverse2(to_chain(s_double))), once))

    first, second = called("line", line), called("double line", double)
    name = f"the thru that {first} and {second} imply"
    faults = repeated({first: s_line, second: s_double})
    faults = faults or _longer_first(measured.f_hz, {first: s_line, second: s_double})
    advice = "is one line more than twice as long as the other? Their lengths count from pad to pad"
    faults = faults or negative_pads(measured.f_hz, to_chain(symmetrised(thru)), measured.z_in, name, advice)
    calibration = _removing_pads(measured, thru, split, named_after=line, name=name, faults=faults)
    if not length:
        return calibration
    bare, flagged = calibration.correct_with_doubts(double)
    found = extract_lines([bare], [2 * length])["line"]
    calibration = amended(calibration, lines={"line": replace(found, doubts=found.doubts | flagged)})
    return with_faults(calibration, [] if faults else impossible_gamma({"line": found}))


def _longer_first(f_hz: Real, lines: dict[str, Complex]) -> list[Fault]:
    """The fault of two lines, by name, of which the first has the longer delay."""
    first, second = lines
    once, twice = (delay_of(f_hz, s[:, 1, 0]) for s in lines.values())
    if not once > twice:
        return []
    warning = (
        f"{first} seems to be the longer one: its delay is {format_time(once, 3)}, and that of {second}"
        f" {format_time(twice, 3)}; give L first, and then 2L"
    )
    return [Fault(Doubt.ASSUMPTION, warning)]


def _removing_pads(
    measured: Measured, s: Complex, split: str, *, named_after: skrf.Network, name: str, faults: list[Fault]
) -> Calibration:
    """The tier that removes the pads of the thru `s`, which warnings call `name`."""
    f_hz = measured.f_hz
    doubts = no_doubts(len(f_hz))
    symmetric = symmetrised(s)
    thru = to_chain(symmetric)
    notes = []
    if split == "auto":
        split, reason = _choose(measured.f_hz, symmetric)
        notes.append(f"chose {split}: {reason}")

    judge = None
    if split.endswith("cancel"):
        apply = _cancelling(split, thru)
        judge = _doubt_if_lopsided
        residual = largest(s - symmetric)
        form = "single-shunt" if split == "admittance-cancel" else "single-series"
        misfit = largest(s - _back_to_back(_half(form, thru)))
        notes.append(f"{split} holds only for a symmetric, reciprocal device; any other is flagged")
    else:
        pad = _half(split, thru)
        box = from_chain(pad)
        apply = ErrorTerms.of_boxes(box, box).with_switch_terms(None).remove_from
        residual = largest(s - _back_to_back(pad))
        form, misfit = split, residual
        if split in _TWO_ELEMENTS and not faults:
            faults = _form_faults(f_hz, split, thru, name)
        doubts = doubts | Doubt.ILL_CONDITIONED.where(np.abs(thru[:, 0, 0] + 1) < _CLEAR_OF_HALF_WAVE)

    transmission = np.abs(s[:, 1, 0])
    missed = transmission < _LEAST_TRANSMISSION
    if missed.mean() > 0.5:
        warning = f"{name} passes only {np.median(transmission):.1g}; is it the right file, and did the probes land?"
        faults = [Fault(Doubt.NO_TRANSMISSION, warning)]
    else:
        faults = faults + beyond(
            Doubt.ASSUMPTION, f_hz, misfit, _WORST_RESIDUAL, f"{name} is up to WORST in S from two mirrored {form} pads"
        )
    with explained_by(faults):
        calibration = measured.deembedding(
            f"the centre of the thru, taking each pad as {split}",
            apply,
            doubts | Doubt.NO_TRANSMISSION.where(missed),
            residuals=by_name([named_after], [residual]),
            details={"split": split},
            notes=tuple(notes),
            judge=judge,
        )
    return with_faults(calibration, faults)


def _form_faults(f_hz: Real, split: str, thru: Complex, name: str) -> list[Fault]:
    """Whether the pads have this form. Any form with two elements fits, but only the right one with constants."""
    pads = {form: from_chain(_half(form, thru)) for form in _TWO_ELEMENTS}
    stakes = np.max([largest(pad - pads[split]) for pad in pads.values()], axis=0)
    if split == "symmetric":  # it holds for a line of any length, whose elements can be read only up to a half wave
        stakes[np.logical_or.accumulate(thru[:, 0, 0].real < -0.9)] = 0
    return unlike_its_form(f_hz, np.stack(_elements(split, thru), axis=1), stakes, name, split)


def _half(split: str, thru: Complex) -> Complex:
    """One pad's ABCD matrix, from the probe inwards, given that of the thru."""
    if split == "symmetric":  # the square root that continues a short line's, however long the thru is
        return (thru + np.eye(2)) / np.sqrt(2 * thru[:, :1, :1] + 2)
    z, y = _elements(split, thru)
    return _pad(split, z, y)


def _elements(split: str, thru: Complex) -> tuple[Complex, Complex]:
    """The z and y of one pad."""
    a, b, c, _ = entries(thru)
    if split == "symmetric":
        sinhc = _sinhc(np.arccosh(a))
        return b / (2 * sinhc), c / (2 * sinhc)
    by_split = {
        "single-series": (b / 2, 0 * c),
        "single-shunt": (0 * b, c / 2),
        "split-pi": (b / 2, c / (a + 1)),
        "split-tee": (b / (a + 1), c / 2),
    }
    return by_split[split]


def _pad(split: str, z: Complex, y: Complex) -> Complex:
    """The ABCD matrix, from the probe inwards, of a pad with a series impedance z and a shunt admittance y."""
    if split == "symmetric":
        angle = np.sqrt(z * y)
        sinhc = _sinhc(angle)
        return matrix2(np.cosh(angle), z * sinhc, y * sinhc, np.cosh(angle))
    one = np.ones_like(z)
    if split == "split-tee":
        return matrix2(1 + z * y, z, y, one)
    return matrix2(one, z, y, 1 + z * y)


def _sinhc(x: Complex) -> Complex:
    """sinh(x) / x, which is 1 at 0."""
    return np.sinc(1j * x / np.pi)


def _back_to_back(pad: Complex) -> Complex:
    """The S-parameters of a pad followed by its mirror image."""
    a, b, c, d = entries(pad)
    return from_chain(product(pad, matrix2(d, b, c, a)))


def _choose(f_hz: Real, s: Complex) -> tuple[str, str]:
    """The split that suits a symmetric thru, and the reason for it.

    Every form with two elements fits any such thru exactly, so those are judged with constant R, L, G and C.
    """
    thru = to_chain(s)
    usable = np.isfinite(thru).all(axis=(1, 2))
    if not usable.any():
        return "split-pi", "the thru passes nothing"
    f_hz, s, thru = f_hz[usable], s[usable], thru[usable]

    def misfit(pad: Complex) -> float:
        return _distance(_back_to_back(pad), s)

    one_element = {split: misfit(_half(split, thru)) for split in ("single-series", "single-shunt")}
    simplest = min(one_element, key=one_element.__getitem__)
    if one_element[simplest] < _ONE_ELEMENT:
        return simplest, f"one element explains the thru to {one_element[simplest]:.1g} in S"

    two_elements = {}
    pads = []
    for split in _TWO_ELEMENTS:
        z, y = _elements(split, thru)
        two_elements[split] = misfit(_pad(split, _as_constant(f_hz, z), _as_constant(f_hz, y)))
        pads.append(from_chain(_half(split, thru)))
    ranked = sorted(two_elements, key=two_elements.__getitem__)
    best, second = ranked[:2]
    misfits = ", ".join(f"{split} {two_elements[split]:.1g}" for split in ranked)
    reason = (
        f"one element leaves {one_element[simplest]:.2g} in S; with two constant elements the misfits are {misfits}"
    )
    if two_elements[best] > two_elements[second] / 2:
        best = "split-pi"
        reason += ", which does not decide, so the usual form of a pad is assumed"
    stakes = max(_distance(pad, pads[0]) for pad in pads)
    return best, f"{reason}. The three forms differ by {stakes:.2g} in the pad's S"


def _distance(first: Complex, second: Complex) -> float:
    """The difference in S that nine points in ten stay within."""
    return float(np.percentile(largest(first - second), 90))


def _as_constant(f_hz: Real, values: Complex) -> Complex:
    """The R + j omega L, or G + j omega C, that is typical of the values."""
    above_dc = f_hz > 0
    return np.median(values.real) + 1j * f_hz * np.median(values.imag[above_dc] / f_hz[above_dc])


def _cancelling(split: str, thru: Complex) -> Step:
    """Average Y (or Z) of device @ inv(thru) with its mirror image, which cancels a shunt (or series) pad.

    In ABCD terms, A and D become their mean, B (or C) stays, and C (or B) changes so that AD - BC does not.
    """
    undo = inverse2(thru)

    def apply(s: Complex) -> Complex:
        a, b, c, d = entries(product(to_chain(symmetrised(s)), undo))
        lopsided = ((a - d) / 2) ** 2
        if split == "admittance-cancel":
            c = c + np.where(b == 0, 0, lopsided / b)
        else:
            b = b + np.where(c == 0, 0, lopsided / c)
        return from_chain(matrix2((a + d) / 2, b, c, (a + d) / 2))

    return apply


def _doubt_if_lopsided(s: Complex) -> Mask:
    return Doubt.ASSUMPTION.where(all_if_common(largest(s - flipped(s)) > _WORST_RESIDUAL))
