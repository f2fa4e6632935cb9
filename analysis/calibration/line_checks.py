"""Whether the lines of a calibration come out as lines of their stated lengths, with a gamma and Z0 that can be."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from analysis.arrays import Complex, Mask, Real, entries, greatest_gain, inverse, largest
from analysis.calibration.faults import Fault, sample, typical, worst
from analysis.calibration.standard_checks import transmission
from analysis.doubts import Doubt, all_if_common, is_widespread, no_doubts
from analysis.lines.line import Line
from analysis.lines.plausibility import line_warnings, upper_half
from analysis.lines.propagation import phase_slope, wavenumber
from analysis.networks import to_transfer
from analysis.text.units import format_length

# With thru and line swapped the solution is consistent, but its boxes reflect more than they get.
_WORST_BOX_MATCH = 1.5
_WORST_GAIN_NP = 0.05
_WORST_PASSIVITY = 1.05
_WORST_RECIPROCITY = 0.1
# A line below this reflects two thirds of the power, and none that probes can land on exceeds free space.
_POSSIBLE_Z0 = (5.0, 377.0)
_COUPLING_MARGIN = 0.9  # of L or 1 / C, even over odd: a loose pair has 1, and a stated value may be a tenth off
_NOTICEABLE_RECIPROCITY = 0.003  # below it, switch terms do not matter either way
_ROUGH_INDEX = (0.05, 100)  # sqrt(eps_eff); a thousandth of any line's lies outside, and so does a thousand times it
_WORST_LOAD = 0.1  # in reflection, which is a fifth in resistance
_TOP = 0.7  # of a sweep
_CLEAR_OF_NOISE_RAD = 0.3
_LEAST_POINTS = 10  # fewer may favour the wrong switch terms by chance
_LEAST_LINES_TO_OUTVOTE = 4
_WORST_LENGTH = 0.02  # of the span of the lengths; mismatch and probe placement leave less in the phase

_LEAST_LENGTH_ERROR = 15e-6  # m; however short the lines, two probes and their contacts scatter by some microns each


def gain(
    f_hz: Real, lines: Mapping[str, Complex], lengths: Real, *, gamma: Complex, match: Complex, conditioned: Mask
) -> list[Fault]:
    """The fault of corrected lines (F, N, N), the thru first, that are not passive or reciprocal, or of active boxes.

    It is judged at the `conditioned` points only: elsewhere noise alone does all this.
    """
    signs = [("an error box reflects", largest(match), _WORST_BOX_MATCH)]
    for (name, s), length in zip(lines.items(), lengths, strict=True):
        signs.append((f"the two directions of {name} differ by", largest(s - s.mT), _WORST_RECIPROCITY))
        if length >= lengths[0]:  # a shorter one lies between the planes backwards
            signs.append((f"{name} has a gain of", greatest_gain(s), _WORST_PASSIVITY))
    growth = np.exp(-gamma.real.min(axis=1) * np.ptp(lengths))
    signs.append(("gamma gives the longest line a gain of", growth, np.exp(_WORST_GAIN_NP)))

    failures = [(values > limit) & conditioned for _, values, limit in signs]
    failed = np.any(failures, axis=0)
    if not is_widespread(failed):
        return [Fault(Doubt.GAIN, None, all_if_common(failed))] if failed.any() else []
    words, values, _ = signs[int(np.argmax(np.sum(failures, axis=1)))]
    warning = (
        f"{words} {worst(f_hz, np.where(conditioned, values, np.nan))}: at {failed.sum()} of {len(failed)} points a"
        " passive line shows gain; likely causes are missing or swapped switch terms, a wrong length, and swapped files"
    )
    # Only the top of a sweep has causes of its own, such as higher modes; and even they give no active box.
    is_at_the_top = np.percentile(np.flatnonzero(failed), 10) > _TOP * len(failed)
    return [Fault(Doubt.GAIN, warning, failed if is_at_the_top and not is_widespread(failures[0]) else None)]


def swapped_switch_terms(raw: Complex, switch_terms: Complex) -> list[Fault]:
    """The fault of switch terms (F, 2) with which 2-port lines (F, L, 2, 2), as measured, fit far better reversed.

    Free of switch terms, every reciprocal standard reads the same S12 / S21: that of the error boxes.
    """
    if len(raw) < _LEAST_POINTS:
        return []
    points = sample(len(raw))
    m11, m12, m21, m22 = entries(raw[points])
    first, second = switch_terms[points].T[:, :, None]

    def spread(at_port_1: Complex, at_port_2: Complex) -> float:
        ratios = m12 * (1 - m11 * at_port_1) / (m21 * (1 - m22 * at_port_2))
        return typical(np.abs(ratios[:, 1:] / ratios[:, :1] - 1).ravel())

    as_given, reversed_ = spread(first, second), spread(second, first)
    if not (as_given > _NOTICEABLE_RECIPROCITY and reversed_ < as_given / 2):
        return []
    warning = (
        f"the lines are {as_given:.2g} from reciprocal with these switch terms, and {reversed_:.1g} with forward and"
        " reverse exchanged; they seem to be swapped"
    )
    return [Fault(Doubt.WRONG_STANDARD, warning)]


def wrong_unit(f_hz: Real, s: Complex, lengths: Real) -> list[Fault]:
    """The fault of lines (F, L, N, N), as measured, whose delay is far from any that their lengths allow.

    Solved near an estimate of eps_eff, such lengths give a gamma that looks possible and means nothing.
    """
    factor = transmission(s[:, np.argmin(lengths)]) / transmission(s[:, np.argmax(lengths)])
    electrical_length = phase_slope(f_hz, factor) / (s.shape[-1] // 2)
    index = electrical_length / np.ptp(lengths)
    if (
        not electrical_length * np.ptp(wavenumber(f_hz)) > _CLEAR_OF_NOISE_RAD
        or _ROUGH_INDEX[0] < index < _ROUGH_INDEX[1]
    ):
        return []
    unknown = np.full(len(f_hz), np.nan)
    return impossible_gamma({"line": Line(f_hz, 1j * index * wavenumber(f_hz), unknown, no_doubts(len(f_hz)))})


def wrong_length(f_hz: Real, names: Sequence[str], s: Complex, lengths: Real) -> list[Fault]:
    """The fault of lines (F, L, N, N), as measured, whose delays do not follow their stated lengths.

    The boxes add the same delay to each, so nothing needs to be solved, and a wrong length cannot mislead it.
    """
    relative = _lag_behind_the_thru(s)
    usable = np.isfinite(relative).all(axis=1)
    lag = int(usable.sum()) // 3
    if len(lengths) < 3 or lag == 0:
        return []
    k0, phases = wavenumber(f_hz[usable]), np.unwrap(np.angle(relative[usable]), axis=0)
    slopes = (phases[lag:] - phases[:-lag]) / (k0[lag:] - k0[:-lag])[:, None]
    delays = np.array([typical(of_one_line) for of_one_line in slopes[sample(len(slopes))].T])
    index = typical(np.abs(delays[1:] / (lengths[1:] - lengths[0])))
    if index * np.ptp(lengths) * np.diff(k0).max() > np.pi:  # the sweep is too coarse to follow the longest line
        return []

    def lengths_by(kept: Mask) -> Real:
        """The length of every line, on the straight line of delay against length that the kept ones give."""
        if np.ptp(delays[kept]) == 0:
            return np.full(len(lengths), np.inf)
        centred = delays - delays[kept].mean()
        return lengths[kept].mean() + centred * (centred[kept] @ lengths[kept]) / (centred[kept] @ centred[kept])

    def misfit(kept: Mask) -> float:
        return float(np.abs(lengths_by(kept) - lengths)[kept].max() / np.ptp(lengths[kept]))

    of_all = misfit(np.ones(len(lengths), dtype=bool))
    if not of_all > max(_WORST_LENGTH, _LEAST_LENGTH_ERROR / np.ptp(lengths)):
        return []
    if len(lengths) >= _LEAST_LINES_TO_OUTVOTE:
        without = ~np.eye(len(lengths), dtype=bool)
        misfits = np.nan_to_num([misfit(kept) for kept in without], nan=np.inf)
        odd_one, runner_up = np.argsort(misfits)[:2]
        if misfits[odd_one] < min(of_all / 3, misfits[runner_up] / 2, _WORST_LENGTH):
            fitting = round(lengths_by(without[odd_one])[odd_one], 5)
            warning = (
                f"{names[odd_one]} is stated as {format_length(lengths[odd_one])} long, but beside the other lines"
                f" its delay is that of about {format_length(fitting)}; check its length and its file"
            )
            return [Fault(Doubt.LINES_DISAGREE, warning)]
    by_delay = ", ".join(names[line] for line in np.argsort(delays))
    warning = (
        f"the lines' delays do not follow their stated lengths; from the shortest delay to the longest they are"
        f" {by_delay}. Check the lengths and the files"
    )
    return [Fault(Doubt.LINES_DISAGREE, warning)]


def _lag_behind_the_thru(s: Complex) -> Complex:
    """exp(gamma times the extra length) of each line, (F, L); for 4-ports, the product over both modes.

    The ratio of the transmissions ripples with the boxes' mismatch, which on a narrow band passes for a delay. The
    eigenvalues of a line over the thru do not, so the ratio only chooses among them.
    """
    rough = transmission(s[:, :1]) / transmission(s)
    transfer = to_transfer(s)
    over_thru = transfer @ inverse(transfer[:, :1])
    eigenvalues = np.linalg.eigvals(np.nan_to_num(over_thru, posinf=0, neginf=0))
    ports = s.shape[-1]
    candidates = eigenvalues[..., list(combinations(range(ports), ports // 2))].prod(axis=-1)
    nearest = np.abs(np.log(candidates / rough[..., None])).argmin(axis=-1, keepdims=True)
    return np.where(np.isfinite(rough), np.take_along_axis(candidates, nearest, axis=-1)[..., 0], np.nan)


def unequal_load(name: str, reflections: Complex) -> list[Fault]:
    """The fault of a resistor whose corrected reflections (F, N) differ between two ports on one line or mode."""
    lowest = reflections[: max(1, len(reflections) // 4)]
    difference = typical(largest(np.subtract(*np.hsplit(lowest, 2))))
    if not difference > _WORST_LOAD:
        return []
    warning = f"{name} differs by {difference:.2g} between its ports; is it the right file, and did the probes land?"
    return [Fault(Doubt.WRONG_STANDARD, warning)]


def impossible_gamma(lines: Mapping[str, Line]) -> list[Fault]:
    """The faults of modes that are faster or slower than any line."""
    return [Fault(Doubt.IMPOSSIBLE, warning) for warning in line_warnings(lines)]


def impossible(lines: Mapping[str, Line], origins: Sequence[str], *, has_gamma: bool) -> list[Fault]:
    """The faults of a gamma that no line has; or else of such a Z0, which would follow from a wrong gamma."""
    faults = impossible_gamma(lines) if has_gamma else []
    if faults or not origins:
        return faults
    return _impossible_z0(lines, origins)


def _impossible_z0(lines: Mapping[str, Line], origins: Sequence[str]) -> list[Fault]:
    """The faults of a Z0 that no calibration line has. `origins` says where that of each mode comes from."""
    low, high = _POSSIBLE_Z0
    found = {mode: _lossless_z0(line) for mode, line in lines.items()}
    faults = []
    for z0, origin in zip(found.values(), origins, strict=True):
        if z0 < low or z0 > high:
            factor = 10.0 ** abs(round(np.log10(max(z0, 1e-30) / 50)))
            warning = (
                f"the data would be renormalised from a Z0 of {z0:.4g} ohm ({origin}), but lines lie between {low:g}"
                f" and {high:g} ohm; is that value, or its unit, {factor:g} times off?"
            )
            faults.append(Fault(Doubt.IMPOSSIBLE, warning))
    if faults or len(lines) == 1:
        return faults
    return _modes_reversed(lines, found["even"], found["odd"])


def _modes_reversed(lines: Mapping[str, Line], even_z0: float, odd_z0: float) -> list[Fault]:
    """The fault of a pair whose mutual inductance or capacitance would be negative. L is Z0 / v, and 1 / C is Z0 v."""
    speeds = typical(np.abs(lines["even"].gamma / lines["odd"].gamma))
    impedances = even_z0 / odd_z0
    if not (impedances < 0.99 and impedances * min(speeds, 1 / speeds) < _COUPLING_MARGIN):
        return []
    warning = (
        f"the even mode's Z0 of {even_z0:.3g} ohm is below the odd mode's {odd_z0:.3g} ohm, which no pair of lines"
        " allows; are even and odd swapped in eps_estimate or in impedance?"
    )
    return [Fault(Doubt.IMPOSSIBLE, warning)]


def _lossless_z0(line: Line) -> float:
    """The typical size of Z0 where the line carries a wave. At low frequencies resistance makes it large by rights."""
    line = upper_half(line)
    return typical(np.abs(line.z0[line.gamma.imag > 2 * line.gamma.real]))
