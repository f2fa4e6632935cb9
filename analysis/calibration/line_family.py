"""What all calibrations on lines share: their standards and, once the error terms are known, checks and reference.

A solver leaves the planes at the centre of the thru, and the waves those of the lines themselves. To move a plane by
d, its box is followed by a matched line of transmission exp(-gamma d). To renormalise from the lines' Z0 to a real Z,
it is then followed by a step of reflection (Z - Z0) / (Z + Z0) and transmission 2 sqrt(Z0 Z) / (Z + Z0).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, diagonal_of, inverse, largest
from analysis.calibration.box_checks import inverted, is_reciprocal
from analysis.calibration.faults import Fault, called, doubts_from, explained_by, with_faults
from analysis.calibration.impedance import Evidence, LineImpedance, load_of
from analysis.calibration.line_checks import (
    gain,
    impossible,
    swapped_switch_terms,
    unequal_load,
    wrong_length,
    wrong_unit,
)
from analysis.calibration.measured import Measured, by_name
from analysis.calibration.result import REAL_WAVES, Calibration, Reference, Step
from analysis.calibration.standard_checks import of_a_line_kit, require_both_directions
from analysis.calibration.terms import CoupledTerms, ErrorTerms, remove_switch_terms
from analysis.doubts import Doubt, all_if_common, is_widespread
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.lines.modes import swap_basis
from analysis.networks import ideal_thru, renormalise
from analysis.text.units import format_length

WELL_CONDITIONED = np.sin(np.radians(20))
WORST_RESIDUAL = 0.2  # in S, of a corrected line standard
_WORST_CROSSTALK = 0.05
_NOTICEABLE_RESIDUAL = 0.05  # in S; from here on it is worth asking whether a length is wrong
_CONDITIONING = (Doubt.ILL_CONDITIONED | Doubt.MODES_ALIKE | Doubt.REFLECT_UNCOUPLED | Doubt.NO_TRANSMISSION).value

Termination: TypeAlias = Literal["short", "open", "load"] | complex
_REFLECTIONS = {"short": -1, "open": 1, "load": 0}


@dataclass(frozen=True)
class Reflect:
    """A reflect standard of TRL. Its value is unknown, but it must be the same at both ends.

    Args:
        network: Its raw measurement, at every port at once.
        kind: Its rough value, which only chooses a sign: "short", "open", "load" or a reflection coefficient.
            Multimode TRL takes a pair, with one for each conductor.
        offset: How far it lies from the centre of the thru, away from the port, in metres.
    """

    network: skrf.Network
    kind: Termination | tuple[Termination, Termination] = "short"
    offset: float = 0.0

    @property
    def values(self) -> list[complex]:
        """`kind` as reflection coefficients: one, or one for each conductor."""
        kinds = self.kind if isinstance(self.kind, tuple) else (self.kind,)
        return [_REFLECTIONS[kind] if isinstance(kind, str) else kind for kind in kinds]


@dataclass(frozen=True, eq=False)
class LineStandards:
    """The lines of a calibration. The first is the thru."""

    measured: Measured
    networks: Sequence[skrf.Network]
    s: Complex  # (F, L, N, N), free of switch terms
    lengths: Real  # (L,) m
    lengths_are_stated: bool = True  # or else they are stand-ins, and gamma means nothing

    @property
    def names(self) -> list[str]:
        return list(by_name(self.networks, self.networks))


def line_standards(measured: Measured, lines: Sequence[skrf.Network], lengths: Sequence[float]) -> LineStandards:
    """The lines as arrays, once it is clear that they can make a calibration."""
    if len(lines) < 2 or len(lines) != len(lengths):
        raise InputError("this method needs a thru and at least one more line, and a length for each")
    if len(set(lengths)) == 1:
        raise InputError("the lines all have the same length; at least two different lengths are needed")
    s = np.stack([measured.s(line) for line in lines], axis=1)
    require_both_directions(measured.method, called("thru", lines[0]), s[:, 0])
    return LineStandards(measured, lines, s, np.asarray(lengths, dtype=float))


class Basis(Enum):
    """What error terms take in and give out: the waves of single-ended ports, or those of even and odd modes."""

    PORTS = auto()  # ports in, ports out
    PORTS_TO_MODES = auto()  # ports in, modes out
    MODES = auto()  # modes in, modes out


# What it means if a corrected 4-port line leaks from one of its two paths into the other.
_MEANING_OF_A_LEAK = {
    Basis.PORTS: Doubt.CROSSTALK,
    Basis.PORTS_TO_MODES: Doubt.LINES_DISAGREE,
    Basis.MODES: Doubt.MODE_CONVERSION,
}


@dataclass(frozen=True, eq=False)
class Solution:
    """Error terms up to the centre of the thru, in the lines' own travelling waves."""

    terms: ErrorTerms | CoupledTerms
    gamma: Complex  # (F, N) 1/m: of the line at each port, or of the mode in its place
    doubts: Mask
    basis: Basis = Basis.PORTS
    faults: tuple[Fault, ...] = ()  # that the solver has found

    @property
    def in_modes(self) -> bool:
        return self.basis is not Basis.PORTS

    @property
    def ports_by_mode(self) -> dict[str, slice]:
        """The columns of corrected data that belong to each mode."""
        if self.in_modes:
            return {"even": slice(0, None, 2), "odd": slice(1, None, 2)}
        return {"line": slice(None)}

    def at_centre(self, s: Complex) -> Complex:
        """Correct single-ended data that is free of switch terms. The result is in modes if `in_modes`."""
        if self.basis is Basis.MODES:
            s = swap_basis(s)
        return self.terms.remove_from(s)


def finish(
    lines: LineStandards,
    solution: Solution,
    *,
    reflects: Sequence[Reflect] = (),
    shift: float,
    impedances: Sequence[LineImpedance] | None,
    z_ref: float,
) -> Calibration:
    """Check a solution against its own lines, move its planes by `shift` metres, and state its reference.

    `impedances` has a rule for the Z0 of each mode. With them, corrected data is renormalised to `z_ref` ohm.
    """
    measured = lines.measured
    loads = [load for load in map(load_of, impedances or ()) if load is not None][:1]
    mistaken = _mistaken_standards(lines, reflects, loads)
    residuals, doubts, faults = _check_lines(solution, lines)
    faults += solution.faults
    doubts |= doubts_from(faults, len(doubts))

    def reflections(ports: slice, raw: skrf.Network) -> Complex:
        return diagonal_of(solution.at_centre(measured.s(raw)))[:, ports]

    z0 = np.full_like(solution.gamma, complex(np.nan, np.nan))
    by_mode = {}
    origins = []
    for place, (mode, ports) in enumerate(solution.ports_by_mode.items()):
        gamma = solution.gamma[:, ports].mean(axis=1)
        if impedances:
            evidence = Evidence(measured.f_hz, gamma, trusted=doubts == 0, reflections=partial(reflections, ports))
            with explained_by(mistaken or [fault for fault in faults if fault.warning]):
                values, origin = impedances[place].resolve(evidence)
            z0[:, ports] = values[:, None]
            origins.append(f"{mode} {origin}" if solution.in_modes else origin)
        by_mode[mode] = Line(measured.f_hz, gamma, z0[:, ports][:, 0], doubts)
    known_z0 = z0 if impedances else None

    def to_tips(s: Complex) -> Complex:
        ends_of_thru = -lines.lengths[0] / 2
        return _correction(solution, shift=ends_of_thru, z0=known_z0, z_ref=50.0, switch_terms=None)(s)

    trusted = doubts == 0
    if trusted.any() or not any(fault.warning for fault in faults):  # or else it only follows from what is named
        faults += impossible(by_mode, origins, has_gamma=lines.lengths_are_stated)
    if trusted.any():
        faults += _inverted_boxes(lines, solution, reflects, trusted)
        for load in loads:
            faults += unequal_load(called("load", load), reflections(slice(None), load)[trusted])
    with explained_by(mistaken):
        calibration = measured.calibration(
            _reference(shift, origins, z_ref, solution.in_modes),
            _correction(solution, shift=shift, z0=known_z0, z_ref=z_ref, switch_terms=measured.switch_terms),
            doubts,
            lines=by_mode,
            residuals=by_name(lines.networks, residuals),
            to_tips=to_tips,
        )
    return with_faults(calibration, mistaken or faults)


def _mistaken_standards(lines: LineStandards, reflects: Sequence[Reflect], loads: list[skrf.Network]) -> list[Fault]:
    """What shows, without a solution, that a standard is not what it is declared to be."""
    measured = lines.measured
    by_line = {f"the line {name}": s for name, s in zip(lines.names, lines.s.swapaxes(0, 1), strict=True)}
    ends = {called("reflect", each.network): measured.s(each.network) for each in reflects}
    ends |= {called("load", load): measured.s(load) for load in loads}
    return of_a_line_kit(by_line, lines.lengths, ends)


def _inverted_boxes(
    lines: LineStandards, solution: Solution, reflects: Sequence[Reflect], trusted: Mask
) -> list[Fault]:
    """The fault of a reflect that is declared with the wrong sign, which shows on data that was corrected before."""
    if not reflects or not is_reciprocal(lines.s[:, 0]):
        return []
    terms = solution.terms
    if isinstance(terms, ErrorTerms):
        round_trips, directivity = terms.inward * terms.outward, terms.directivity
    else:
        round_trips = diagonal_of(inverse(terms.inward_undone @ terms.outward_undone))
        directivity = diagonal_of(terms.directivity)
    advice = f"is {called('reflect', reflects[0].network)} a short that is declared as an open, or the other way round?"
    return inverted(lines.measured.f_hz, round_trips, directivity, trusted, advice)


def _correction(
    solution: Solution, *, shift: float, z0: Complex | None, z_ref: float, switch_terms: Complex | None
) -> Step:
    """The whole correction, to planes `shift` metres beyond the centre; and to `z_ref`, if `z0` (F, N) is known."""
    delay = np.exp(-solution.gamma * shift)
    terms = solution.terms
    if isinstance(terms, ErrorTerms) and not solution.in_modes:  # it all folds into one set of terms
        terms = terms.followed_by(reflection=0, transmission=delay)
        if z0 is not None:
            terms = terms.followed_by(
                reflection=(z_ref - z0) / (z_ref + z0), transmission=2 * np.sqrt(z0 * z_ref) / (z_ref + z0)
            )
        return terms.with_switch_terms(switch_terms).remove_from

    def apply(raw: Complex) -> Complex:
        modal = solution.at_centre(remove_switch_terms(raw, switch_terms))
        modal = modal / (delay[:, :, None] * delay[:, None, :])
        if z0 is not None:
            modal = renormalise(modal, z0, z_ref)
        return swap_basis(modal)

    return apply


def _check_lines(solution: Solution, lines: LineStandards) -> tuple[list[Real], Mask, list[Fault]]:
    """Each line's distance in S from its model, the solution's doubts with those that this raises, and the faults.

    Corrected, each line should be matched, passive and reciprocal, follow gamma, and keep its pairs or modes apart.
    """
    correct: Step = solution.at_centre
    if isinstance(solution.terms, ErrorTerms) and not solution.in_modes:
        correct = solution.terms.with_switch_terms(None).remove_from  # the same, but prepared once for all lines
    ports = lines.measured.ports
    thru = ideal_thru(ports)
    thru_length = lines.lengths[0]

    residuals = []
    leak = np.zeros(len(lines.s))
    corrected = {}
    for name, s, length in zip(lines.names, lines.s.swapaxes(0, 1), lines.lengths, strict=True):
        corrected[name] = correct(s)
        error = corrected[name] - np.exp(-solution.gamma * (length - thru_length))[:, :, None] * thru
        residuals.append(largest(error))
        if ports == 4:
            leak = np.maximum(leak, largest(error[:, 1::2, ::2]))

    f_hz = lines.measured.f_hz
    worst_residual = np.max(residuals, axis=0)
    conditioned = solution.doubts & _CONDITIONING == 0
    doubts = solution.doubts | Doubt.LINES_DISAGREE.where(all_if_common(worst_residual > WORST_RESIDUAL))
    doubts |= _MEANING_OF_A_LEAK[solution.basis].where(all_if_common(leak > _WORST_CROSSTALK))
    match = solution.terms.match
    faults = gain(f_hz, corrected, lines.lengths, gamma=solution.gamma, match=match, conditioned=conditioned)
    if is_widespread((worst_residual > _NOTICEABLE_RESIDUAL) & conditioned):
        faults = wrong_length(f_hz, lines.names, lines.s, lines.lengths) + faults
    if lines.lengths_are_stated:
        faults = wrong_unit(f_hz, lines.s, lines.lengths) or faults
    switch_terms = lines.measured.switch_terms
    if switch_terms is not None and ports == 2:
        faults += swapped_switch_terms(np.stack([line.s for line in lines.networks], axis=1), switch_terms)
    return residuals, doubts, faults


def _reference(shift: float, origins: list[str], z_ref: float, in_modes: bool) -> Reference:
    """`origins` says where each mode's Z0 comes from, and is empty if that is unknown."""
    plane = "the centre of the thru"
    if shift:
        direction = "away from" if shift > 0 else "towards"
        plane = f"{format_length(abs(shift))} from {plane}, {direction} each port"
    if not origins:
        own = "own Z0 for each mode" if in_modes else "own Z0"
        impedance = f"the calibration lines' {own}, which the calibration does not measure"
        return Reference(plane, impedance, z_ohm=None, waves="travelling waves of the calibration lines")
    whose = "each mode's Z0:" if in_modes else "the lines' Z0,"
    impedance = f"{z_ref:g} ohm, renormalised from {whose} {'; '.join(origins)}"
    return Reference(plane, impedance, z_ohm=z_ref, waves=REAL_WAVES)
