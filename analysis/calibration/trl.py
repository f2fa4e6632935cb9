"""Multiline TRL for 2 ports, and for 4 ports as two uncoupled pairs tied by a reciprocal device."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, entries, inverse2
from analysis.calibration.impedance import LineImpedance
from analysis.calibration.result import RAW_Z_REF, Calibration, Reference
from analysis.calibration.roots import signed_root
from analysis.calibration.terms import ErrorTerms, remove_switch_terms
from analysis.doubts import Doubt, all_if_common
from analysis.eigenlines import EigenLines, solve_lines
from analysis.errors import InputError
from analysis.inputs.units import format_length
from analysis.line import Line
from analysis.networks import from_transfer, require_alike, require_grid, s_at

_WELL_CONDITIONED = np.sin(np.radians(20))
_WEAKEST_REFLECT = 0.3
_WEAKEST_TIE = 0.05
_WORST_CROSSTALK = 0.05
_WORST_LINE_MISMATCH = 0.2  # |S11| of a corrected line standard, which should be zero
_WORST_GAIN_NP = 0.05
_PAIRS = {2: ([0, 1],), 4: ([0, 2], [1, 3])}  # the ports that each set of lines joins


@dataclass(frozen=True)
class Reflect:
    """The same reflection at every port. `offset` (m) is from the centre of the thru, away from the port."""

    network: skrf.Network
    kind: Literal["short", "open"] = "short"
    offset: float = 0.0


@dataclass(frozen=True)
class Tie:
    """Any reciprocal 4-port that passes power from port 1 to port 2.

    Its kind and rough `length` (m, measured like those of the lines) only choose a sign.
    """

    network: skrf.Network
    kind: Literal["loop", "coupler"]
    length: float


@dataclass(frozen=True)
class _Solution:
    terms: ErrorTerms
    gamma: Complex  # (F, N): of the lines at each port
    doubts: Mask


@np.errstate(all="ignore")
def multiline_trl(
    lines: Sequence[skrf.Network],
    lengths: Sequence[float],
    reflects: Sequence[Reflect],
    *,
    eps_estimate: float | None = None,
    switch_terms: Sequence[skrf.Network] | None = None,
    tie: Tie | None = None,
    shift: float = 0.0,
    impedance: LineImpedance | None = None,
    z_ref: float = 50.0,
) -> Calibration:
    """Solve a TRL calibration from raw standards. The first line is the thru; one more is plain TRL.

    `switch_terms` are 1-ports in port order: a/b at that port while another drives. The reference plane
    is the centre of the thru, moved `shift` metres away from the port. Corrected data is referred to the
    lines' own impedance, or to `z_ref` ohm once `impedance` says what that of the lines is.
    """
    _check(lines, lengths, reflects, switch_terms, tie)
    f_hz = lines[0].f
    switch = None if switch_terms is None else np.stack([term.s[:, 0, 0] for term in switch_terms], axis=1)

    def unswitched(network: skrf.Network) -> Complex:
        return remove_switch_terms(s_at(network, RAW_Z_REF), switch)

    s_lines = np.stack([unswitched(line) for line in lines], axis=1)
    s_reflects = [unswitched(reflect.network) for reflect in reflects]
    pairs = []
    for ports in _PAIRS[lines[0].nports]:
        solved = solve_lines(f_hz, s_lines[:, :, ports][..., ports], np.asarray(lengths, float), eps_estimate)
        pairs.append(_solve_pair(f_hz, solved, reflects, [s[:, ports, ports] for s in s_reflects]))
    solution = pairs[0]
    if tie is not None:
        solution = _tie_pairs(f_hz, pairs, tie, unswitched(tie.network), lengths[0])

    gamma = solution.gamma.mean(axis=1)
    doubts = solution.doubts | _check_standards(solution.terms, s_lines)
    doubts |= Doubt.GAIN.where(gamma.real * np.ptp(lengths) < -_WORST_GAIN_NP)
    if np.all(doubts & Doubt.UNDEFINED.value):
        raise InputError("the standards have no solution: the lines must differ, and each must transmit")
    z0 = np.full(len(f_hz), complex(np.nan, np.nan)) if impedance is None else impedance.z0(f_hz, gamma)
    return Calibration(
        f_hz,
        _reference(shift, impedance, z_ref),
        Line(f_hz, gamma, z0, doubts),
        doubts,
        solution.terms.extended(np.exp(-solution.gamma * shift)),
        switch,
    )


def _check(
    lines: Sequence[skrf.Network],
    lengths: Sequence[float],
    reflects: Sequence[Reflect],
    switch_terms: Sequence[skrf.Network] | None,
    tie: Tie | None,
) -> None:
    if len(lines) < 2 or len(lines) != len(lengths) or not reflects:
        raise InputError("TRL needs a thru, at least one more line, a length for each, and a reflect")
    thru = lines[0]
    require_alike([*lines, *(standard.network for standard in (*reflects, tie) if standard)])
    if thru.nports not in _PAIRS:
        raise InputError(f"{thru.name}: has {thru.nports} ports; TRL takes 2 or 4")
    if (thru.nports == 4) != (tie is not None):
        raise InputError("4-port TRL needs a tie that joins its two pairs, and 2-port TRL takes none")
    if switch_terms is not None and [term.nports for term in switch_terms] != [1] * thru.nports:
        raise InputError(f"a {thru.nports}-port calibration needs {thru.nports} switch terms, each a 1-port")
    for term in switch_terms or ():
        require_grid(term, thru.f, thru.name)


def _solve_pair(f_hz: Real, lines: EigenLines, reflects: Sequence[Reflect], seen: list[Complex]) -> _Solution:
    """The lines leave one unknown x: A = left @ diag(x, 1) and B = diag(p / x, q) @ inv(right).

    A reflect G, `seen` (F, 2) through each box, gives x G on one side and G p / (q x) on the other.
    """
    doubts = lines.doubts | Doubt.ILL_CONDITIONED.where(lines.separation < _WELL_CONDITIONED)
    trusted = doubts == 0
    a11, a12, a21, a22 = entries(lines.left)
    c11, c12, c21, c22 = entries(lines.right)
    p, q = lines.thru.T
    estimates_of_x = []
    for reflect, measured in zip(reflects, seen, strict=True):
        near = (a12 - measured[:, 0] * a22) / (measured[:, 0] * a21 - a11)
        far = (c21 - measured[:, 1] * c11) / (measured[:, 1] * c12 - c22)
        estimate = (-1 if reflect.kind == "short" else 1) * np.exp(-2 * lines.gamma * reflect.offset)
        reflection, unsure = signed_root(f_hz, near * far * q / p, estimate, trusted)
        doubts = doubts | Doubt.REFLECT.where(unsure | (np.abs(reflection) < _WEAKEST_REFLECT))
        estimates_of_x.append(near / reflection)
    x = np.mean(estimates_of_x, axis=0)
    doubts |= Doubt.REFLECT.where(np.any(np.abs(np.array(estimates_of_x) / x - 1) > 0.2, axis=0))

    near_box = from_transfer(lines.left * np.stack([x, np.ones_like(x)], axis=1)[:, None, :])
    far_box = from_transfer(np.stack([p / x, q], axis=1)[:, :, None] * inverse2(lines.right))
    boxes = np.stack([near_box, far_box[:, ::-1, ::-1]], axis=1)  # port 1 of each faces the instrument
    directivity, outward, inward, match = entries(boxes)
    terms = ErrorTerms(directivity, match, inward, outward)
    return _Solution(terms, np.stack([lines.gamma] * 2, axis=1), doubts)


def _tie_pairs(f_hz: Real, pairs: list[_Solution], tie: Tie, s_tie: Complex, thru_length: float) -> _Solution:
    """Each pair's waves have a scale of their own; the ratio follows from the tie's reciprocity."""

    def interleave(first: Complex, second: Complex) -> Complex:
        return np.stack([first, second], axis=2).reshape(len(f_hz), 4)

    terms = ErrorTerms(
        *(interleave(*(getattr(pair.terms, term.name) for pair in pairs)) for term in fields(ErrorTerms))
    )
    gamma = interleave(pairs[0].gamma, pairs[1].gamma)
    doubts = pairs[0].doubts | pairs[1].doubts
    s = terms.remove_from(s_tie)
    there, back = s[:, 1::2, ::2], s[:, ::2, 1::2].mT  # from the first pair to the second, and the reverse
    ratio_squared = (back * there.conj()).sum(axis=(1, 2)) / (np.abs(there) ** 2).sum(axis=(1, 2))

    delay = np.exp(-gamma[:, 0] * tie.length)
    from_pads = delay if tie.kind == "loop" else 1 - delay**2
    estimate = from_pads * np.exp(gamma[:, 0] * thru_length)  # the planes lie half a thru further in
    square = s[:, 1, 0] ** 2 * ratio_squared
    weak = ~(np.abs(square) > _WEAKEST_TIE**2)
    s21, unsure = signed_root(f_hz, square, estimate, (doubts == 0) & ~weak)
    one = np.ones((len(f_hz), 2))
    scale = interleave(one, one * (s21 / s[:, 1, 0])[:, None])
    terms = replace(terms, inward=terms.inward * scale, outward=terms.outward / scale)
    return _Solution(terms, gamma, doubts | Doubt.TIE.where(unsure | weak))


def _check_standards(terms: ErrorTerms, s_lines: Complex) -> Mask:
    """Corrected, every line should be matched and reciprocal, and one pair should not see the other."""
    corrected = np.stack([terms.remove_from(s) for s in s_lines.swapaxes(0, 1)], axis=1)
    size = np.abs(corrected)
    misfit = np.maximum(
        np.einsum("flii->fli", size).max(axis=(1, 2)), np.abs(corrected - corrected.mT).max(axis=(1, 2, 3))
    )
    doubts = Doubt.UNDEFINED.where(~np.isfinite(misfit)) | Doubt.LINES_DISAGREE.where(
        all_if_common(misfit > _WORST_LINE_MISMATCH)
    )
    if size.shape[-1] == 4:
        doubts |= Doubt.CROSSTALK.where(size[:, :, 1::2, ::2].max(axis=(1, 2, 3)) > _WORST_CROSSTALK)
    return doubts


def _reference(shift: float, impedance: LineImpedance | None, z_ref: float) -> Reference:
    plane = "the centre of the thru"
    if shift:
        plane = f"{format_length(abs(shift))} from {plane}, {'away from' if shift > 0 else 'towards'} each port"
    if impedance is None:
        own = "the calibration lines' own Z0, which TRL does not measure"
        return Reference(plane, own, None, "travelling waves of the calibration lines")
    words = f"{z_ref:g} ohm, renormalised from the lines' Z0, {impedance.origin}"
    return Reference(plane, words, z_ref, "travelling waves; equal to power waves at this real impedance")
