"""The error boxes of TRL between one pair of ports, from its lines and its reflects.

In transfer matrices (F, 2, 2), a line that is d longer than the thru reads

    M = A @ diag(exp(-gamma d), exp(gamma d)) @ B

`analysis.lines.eigenlines` finds gamma, and `left`, `right`, p and q with M_thru = left @ diag(p, q) @ inv(right).
That leaves one unknown, x:

    A = left @ diag(x, 1)
    B = diag(p / x, q) @ inv(right)

Corrected with x = 1, a reflect G reads near = x G at one port and far = G p / (q x) at the other. So

    G = +-sqrt(near far q / p)
    x = near / G

and the reflect's rough value chooses the sign. The method is that of Engen and Hoer, "Thru-reflect-line: an improved
technique for calibrating the dual six-port automatic network analyzer", IEEE T-MTT 27(12), 1979.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Mask, Real, diagonal_of, entries, inverse2
from analysis.calibration.faults import Fault, beyond, called, typical
from analysis.calibration.line_family import WELL_CONDITIONED, LineStandards, Reflect, Solution
from analysis.calibration.roots import signed_root
from analysis.calibration.terms import ErrorTerms
from analysis.doubts import Doubt, all_if_common
from analysis.errors import InputError
from analysis.lines.eigenlines import EigenLines, solve_lines
from analysis.networks import flipped, from_transfer

_WEAKEST_REFLECT = 0.3
_WORST_REFLECT_GAIN = 1.1
_WORST_DISAGREEMENT = 0.2  # relative, between the x of one reflect and the mean of all


@dataclass(frozen=True, eq=False)
class PortPair:
    """The solution between two ports, or for one mode."""

    terms: ErrorTerms
    gamma: Complex  # (F,) 1/m
    doubts: Mask
    faults: tuple[Fault, ...] = ()


def solve_pairs(
    lines: LineStandards,
    reflects: Sequence[Reflect],
    s_reflects: Sequence[Complex],
    eps_estimates: Sequence[float | None],
) -> list[PortPair]:
    """Solve one pair of ports, or the two pairs 1 to 3 and 2 to 4. There is an estimate, or None, for each pair."""
    if not reflects or any(len(reflect.values) != 1 or reflect.values[0] == 0 for reflect in reflects):
        raise InputError('TRL needs a reflect of one kind at every port, such as "short" or "open"')
    f_hz = lines.measured.f_hz
    pairs = []
    for first, estimate in enumerate(eps_estimates):
        ports = slice(first, None, len(eps_estimates))
        solved = solve_lines(f_hz, lines.s[:, :, ports, ports], lines.lengths, estimate)
        readings = [diagonal_of(s)[:, ports] for s in s_reflects]
        pairs.append(_with_reflects(f_hz, solved, reflects, readings))
    return pairs


def joined(pairs: Sequence[PortPair]) -> Solution:
    """The solution for all ports. The scale between the waves of two pairs is still open."""
    terms = pairs[0].terms if len(pairs) == 1 else ErrorTerms.of_pairs(pairs[0].terms, pairs[1].terms)
    at_one_end = [pair.gamma for pair in pairs]
    gamma = np.stack(at_one_end + at_one_end, axis=1)
    faults = tuple(fault for pair in pairs for fault in pair.faults)
    return Solution(terms, gamma, doubts=np.bitwise_or.reduce([pair.doubts for pair in pairs]), faults=faults)


def doubts_of(lines: EigenLines) -> Mask:
    """The lines' own doubts, and the points where no two of them differ enough in phase to calibrate with."""
    return lines.doubts | Doubt.ILL_CONDITIONED.where(lines.separation < WELL_CONDITIONED)


def boxes(lines: EigenLines, x: Complex) -> ErrorTerms:
    """The boxes A and B for a value of x (F,)."""
    scale = np.stack([x, np.ones_like(x)], axis=1)
    near = from_transfer(lines.left * scale[:, None, :])
    far = from_transfer((lines.thru / scale)[:, :, None] * inverse2(lines.right))
    return ErrorTerms.of_boxes(near, flipped(far))


def _with_reflects(f_hz: Real, lines: EigenLines, reflects: Sequence[Reflect], readings: Sequence[Complex]) -> PortPair:
    """Find x from each reflect's readings (F, 2) at the two ports, and take the mean."""
    doubts = doubts_of(lines)
    trusted = doubts == 0
    a11, a12, a21, a22 = entries(lines.left)
    c11, c12, c21, c22 = entries(lines.right)
    p, q = lines.thru.T
    estimates_of_x = []
    faults = []
    for reflect, reading in zip(reflects, readings, strict=True):
        near = (a12 - reading[:, 0] * a22) / (reading[:, 0] * a21 - a11)
        far = (c21 - reading[:, 1] * c11) / (reading[:, 1] * c12 - c22)
        estimate = reflect.values[0] * np.exp(-2 * lines.gamma * reflect.offset)
        reflection, unsure = signed_root(f_hz, near * far * q / p, estimate, trusted)
        estimates_of_x.append(near / reflection)

        doubts |= Doubt.REFLECT.where(unsure | (np.abs(reflection) < _WEAKEST_REFLECT))
        at_its_own_place = reflection * np.exp(2 * lines.gamma * reflect.offset)
        faults += _reflect_faults(f_hz, reflect, np.where(trusted, at_its_own_place, np.nan), unsure)
    x = np.mean(estimates_of_x, axis=0)
    disagreement = np.abs(np.array(estimates_of_x) / x - 1).max(axis=0)
    contradicted = disagreement > _WORST_DISAGREEMENT
    doubts |= Doubt.REFLECT.where(all_if_common(contradicted))
    if contradicted.mean() > 0.5:
        names = " and ".join(called("reflect", reflect.network) for reflect in reflects)
        faults.append(Fault(Doubt.REFLECT, f"{names} contradict each other; check the kind and the offset of each"))
    return PortPair(boxes(lines, x), lines.gamma, doubts, tuple(faults))


def _reflect_faults(f_hz: Real, reflect: Reflect, reflection: Complex, unsure: Mask) -> list[Fault]:
    """What is wrong with a reflect, from its corrected value at its own place. That is NaN where the lines fail."""
    name = called("reflect", reflect.network)
    size = np.abs(reflection)
    if typical(size) < _WEAKEST_REFLECT:
        warning = f"{name} reflects only {typical(size):.2g}; is it the file of a load or a line?"
        return [Fault(Doubt.REFLECT, warning)]
    warning = f"{name} comes out with a reflection of WORST; check its offset, its contacts and the switch terms"
    faults = beyond(Doubt.GAIN, f_hz, size, _WORST_REFLECT_GAIN, warning)
    known = reflection[np.isfinite(reflection)]
    if unsure.all() and known.size:
        angle = typical(np.abs(np.angle(known[:5] / reflect.values[0], deg=True)))
        warning = (
            f"{name} starts {angle:.0f} degrees from its stated kind, so its sign is a guess; check its offset, and"
            " that both probes landed on it"
        )
        faults.append(Fault(Doubt.REFLECT, warning))
    return faults
