"""Calibrations on lines with one mode at a time: TRL, multiline TRL, per-mode TRL and thru-line.

The error model and its solution are in `trl_boxes.py`. Moving the plane and renormalising are in `line_family.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import skrf

from analysis.arrays import largest
from analysis.calibration.faults import beyond, called
from analysis.calibration.impedance import LineImpedance
from analysis.calibration.line_family import Basis, LineStandards, Reflect, Solution, finish, line_standards
from analysis.calibration.measured import Measured
from analysis.calibration.result import Calibration, amended
from analysis.calibration.roots import signed_root
from analysis.calibration.standard_checks import unsure_tie
from analysis.calibration.terms import ErrorTerms
from analysis.calibration.trl_boxes import PortPair, boxes, doubts_of, joined, solve_pairs
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.lines.eigenlines import solve_lines
from analysis.lines.modes import swap_basis

_STAND_IN_LENGTH = 1e-3  # m, for a line whose length is not given
_WEAKEST_MIRRORED = 0.1  # transmission of the thru
_WORST_MIRROR = 0.1  # in S, between two fixtures that should be each other's image


@dataclass(frozen=True)
class Tie:
    """The standard that joins the two pairs of a 4-port TRL: any reciprocal 4-port that passes power from 1 to 2.

    Args:
        network: Its raw measurement.
        kind: "loop" for a line from port 1 to port 2, or "coupler" for coupled lines. It only chooses a sign.
        length: Its rough length in metres, measured like those of the lines. It too only chooses that sign.
    """

    network: skrf.Network
    kind: Literal["loop", "coupler"]
    length: float


@np.errstate(all="ignore")
def multiline_trl(
    lines: Sequence[skrf.Network],
    lengths: Sequence[float] | None,
    reflects: Sequence[Reflect],
    *,
    eps_estimate: float | None = None,
    switch_terms: Sequence[skrf.Network] | None = None,
    tie: Tie | None = None,
    shift: float = 0.0,
    impedance: LineImpedance | None = None,
    z_ref: float = 50.0,
) -> Calibration:
    """Thru-reflect-line, with one line besides the thru or with several. 4 ports are two uncoupled pairs.

    The lines give the 8-term error model up to one unknown, and a reflect gives that (Engen and Hoer, 1979; see
    `trl_boxes.py`). Several lines are combined with the weights of Hatab et al. (2022; see `lines/eigenlines.py`).
    The reference plane is the centre of the thru. Corrected data is in the travelling waves of the lines, at their own
    impedance, unless `impedance` says what that is.

    Args:
        lines: The raw lines, all of one cross-section. The first is the thru.
        lengths: Their lengths in metres. For a thru and one line this may be None, and there is then no gamma.
        reflects: One or more reflects, each the same at every port.
        eps_estimate: The lines' rough eps_eff, which only chooses among roots. By default their group delay does.
        switch_terms: A 1-port for each port, in order: a/b there while another drives. Raw data needs them.
        tie: With 4 ports, the standard that joins the pair 1 to 3 with the pair 2 to 4.
        shift: Moves the reference plane this many metres away from each port.
        impedance: A rule for the lines' Z0. With it, corrected data is renormalised to `z_ref`.
        z_ref: The real impedance to renormalise to, in ohm.
    """
    method = "trl" if len(lines) == 2 else "multiline-trl"
    measured = Measured(method, lines, ports=(2, 4), switch_terms=switch_terms)
    if (measured.ports == 4) != (tie is not None):
        raise InputError("4-port TRL needs a tie that joins its two pairs, and 2-port TRL takes none")
    if lengths is None:
        if len(lines) != 2 or shift or tie or any(reflect.offset for reflect in reflects):
            raise InputError(
                "without lengths there is no gamma: give one line and the thru, and no shift, offset or tie"
            )
        standards = replace(line_standards(measured, lines, [0.0, _STAND_IN_LENGTH]), lengths_are_stated=False)
        eps_estimate = None  # it says nothing about a line of unknown length
    else:
        standards = line_standards(measured, lines, lengths)

    s_reflects = [measured.s(reflect.network) for reflect in reflects]
    pair_count = measured.ports // 2
    solution = joined(solve_pairs(standards, reflects, s_reflects, [eps_estimate] * pair_count))
    if tie is not None:
        solution = _tied(solution, standards, tie)
    impedances = [impedance] if impedance else None
    calibration = finish(standards, solution, reflects=reflects, shift=shift, impedances=impedances, z_ref=z_ref)
    if lengths is None:
        return _without_gamma(calibration, impedance)
    return calibration


def _tied(solution: Solution, lines: LineStandards, tie: Tie) -> Solution:
    """Fix the scale between the waves of the two pairs, by the reciprocity of the tie."""
    assert isinstance(solution.terms, ErrorTerms)
    gamma = solution.gamma[:, 0]
    delay = np.exp(-gamma * tie.length)
    between_pads = delay if tie.kind == "loop" else 1 - delay**2
    estimate = between_pads * np.exp(gamma * lines.lengths[0])  # each plane lies half a thru further in than its pad
    terms, unsure = solution.terms.tied(
        lines.measured.f_hz,
        lines.measured.s(tie.network),
        ports=[1, 3],
        estimate=estimate,
        trusted=solution.doubts == 0,
    )
    return replace(solution, terms=terms, faults=(*solution.faults, *unsure_tie(called("tie", tie.network), unsure)))


def _without_gamma(calibration: Calibration, impedance: LineImpedance | None) -> Calibration:
    """Keep only the line's phase. The solution used a made-up length, so its gamma means nothing."""
    if impedance and impedance.uses_gamma:
        raise InputError("without the line's length there is no gamma, so its impedance can only be stated")
    details = {"line_phase_deg": -np.degrees(calibration.lines["line"].gamma.imag * _STAND_IN_LENGTH)}
    return amended(calibration, lines={}, details=details, notes=("the line has no length, so there is no gamma",))


@np.errstate(all="ignore")
def per_mode_trl(
    lines: Sequence[skrf.Network],
    lengths: Sequence[float],
    reflects: Sequence[Reflect],
    *,
    eps_estimates: tuple[float, float] | None = None,
    switch_terms: Sequence[skrf.Network] | None = None,
    shift: float = 0.0,
    impedances: tuple[LineImpedance, LineImpedance] | None = None,
    z_ref: float = 50.0,
) -> Calibration:
    """TRL on the even and the odd mode of coupled lines, each alone. The modes may travel at the same speed.

    The fixtures must be symmetric and reciprocal, as pads are once the probe tips are calibrated. The 4-ports then
    fall into an even and an odd 2-port, and each is solved as in `multiline_trl`. Corrected data is single-ended, at
    the centre of the thru, and at each mode's own impedance unless `impedances` says what those are.

    Args:
        lines: The coupled lines, with port 1 running to 3 and 2 to 4. The first is the thru.
        lengths: Their lengths in metres.
        reflects: One or more reflects, each the same on both conductors and at both ends.
        eps_estimates: The rough eps_eff of the (even, odd) mode. By default the group delay chooses among roots.
        switch_terms: A 1-port for each port, in order: a/b there while another drives.
        shift: Moves the reference plane this many metres away from each port.
        impedances: Rules for the Z0 of the (even, odd) mode. With them, each is renormalised to `z_ref`.
        z_ref: The real impedance of each single-ended port after renormalising, in ohm.
    """
    measured = Measured("per-mode-trl", lines, ports=(4,), switch_terms=switch_terms)
    standards = line_standards(measured, lines, lengths)
    modal_lines = replace(standards, s=swap_basis(standards.s))
    modal_reflects = [swap_basis(measured.s(reflect.network)) for reflect in reflects]
    modes = joined(solve_pairs(modal_lines, reflects, modal_reflects, eps_estimates or (None, None)))
    terms = modes.terms
    assert isinstance(terms, ErrorTerms)

    # Only a device's mode conversion depends on the scale between the modes. Reciprocal boxes fix it:
    # each mode's inward transmission is the root of its round trip.
    round_trip = terms.inward * terms.outward
    odd_over_even, unsure = signed_root(
        measured.f_hz, round_trip[:, 1] / round_trip[:, 0], estimate=None, trusted=modes.doubts == 0
    )
    even_over_odd_as_solved = terms.inward[:, 0] / terms.inward[:, 1]
    solution = Solution(
        terms=terms.rescaled([1, 3], even_over_odd_as_solved * odd_over_even),
        gamma=modes.gamma,
        doubts=modes.doubts | Doubt.TIE.where(unsure),
        basis=Basis.MODES,
        faults=modes.faults,
    )
    return finish(standards, solution, reflects=reflects, shift=shift, impedances=impedances, z_ref=z_ref)


@np.errstate(all="ignore")
def thru_line(
    lines: Sequence[skrf.Network],
    lengths: Sequence[float],
    *,
    eps_estimate: float | None = None,
    shift: float = 0.0,
    impedance: LineImpedance | None = None,
    z_ref: float = 50.0,
) -> Calibration:
    """TRL without a reflect, for two reciprocal fixtures that are each other's mirror image, such as baluns.

    The symmetry takes the place of the reflect: a wave that goes through one box and back has the same history as one
    that goes through both. With `near` and `far` the round trips of the two boxes at x = 1, and `through` the way
    through both, the unknown of `trl_boxes.py` is

        x = (through / near) sqrt(near far / through^2)

    This form is our own. The reference plane and impedance are those of `multiline_trl`.

    Args:
        lines: The 2-port lines, already corrected up to the fixtures. The first is the thru.
        lengths: Their lengths in metres.
        eps_estimate: The lines' rough eps_eff, which only chooses among roots. By default their group delay does.
        shift: Moves the reference plane this many metres away from each port.
        impedance: A rule for the lines' Z0. With it, corrected data is renormalised to `z_ref`.
        z_ref: The real impedance to renormalise to, in ohm.
    """
    measured = Measured("thru-line", lines, ports=(2,))
    standards = line_standards(measured, lines, lengths)
    solved = solve_lines(measured.f_hz, standards.s, standards.lengths, eps_estimate)
    trial = boxes(solved, x=np.ones(len(measured.f_hz)))
    near, far = (trial.inward * trial.outward).T
    through = trial.inward[:, 0] * trial.outward[:, 1]
    terms = boxes(solved, x=through / near * np.sqrt(far * near / through**2))

    thru_transmission = np.abs(standards.s[:, 0, 1, 0])
    doubts = doubts_of(solved) | Doubt.NO_TRANSMISSION.where(thru_transmission < _WEAKEST_MIRRORED)
    between_boxes = np.concatenate([np.diff(terms.directivity), np.diff(terms.match)], axis=1)
    warning = "the two fixtures are not mirror images: their reflections differ by WORST; TRL needs no such symmetry"
    unlike = beyond(Doubt.ASSUMPTION, measured.f_hz, largest(between_boxes) * (doubts == 0), _WORST_MIRROR, warning)

    solution = joined([PortPair(terms, solved.gamma, doubts, tuple(unlike))])
    impedances = [impedance] if impedance else None
    calibration = finish(standards, solution, shift=shift, impedances=impedances, z_ref=z_ref)
    return amended(calibration, to_tips=lambda s: s)  # its data is at the contacts already
