"""Thru-reflect-match and line-reflect-match: a known thru, a known match, and a reflect that is only symmetric.

In transfer matrices (F, 2, 2) the thru T reads M = A T B. An end G that reads m1 at port 1 and m2 at port 2 gives

    [m1, 1] ~ A [G, 1]        M [1, m2] ~ A T [1, G]

up to a factor each. The match's two pairs of vectors, as the columns of X and U, leave one unknown k:

    A = X diag(k, 1) inv(U)

A reflect gives k twice, once from each port, and setting the two equal is a quadratic in its value. The method is that
of Eul and Schiek, "Thru-match-reflect: one result of a rigorous theory for de-embedding and network analyzer
calibration", 18th European Microwave Conference, 1988. It has no singular frequency, and works down to DC.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, entries, inverse2, largest, matrix2, product
from analysis.calibration.box_checks import inverted, is_reciprocal
from analysis.calibration.definition_checks import implausible
from analysis.calibration.faults import Fault, beyond, called, explained_by, with_faults
from analysis.calibration.line_family import Reflect
from analysis.calibration.measured import Measured
from analysis.calibration.result import REAL_WAVES, Calibration, Reference
from analysis.calibration.roots import signed_root
from analysis.calibration.standard_checks import repeated, silent_thru, transmitting
from analysis.calibration.standards import Known
from analysis.calibration.systematic import widened
from analysis.calibration.terms import ErrorTerms
from analysis.doubts import Doubt, no_doubts
from analysis.errors import InputError
from analysis.networks import flipped, from_transfer, to_transfer

_WEAKEST_REFLECT = 0.3  # below it the reflect is too like the match, and noise grows threefold
_WORST_PASSIVE = 1.1
_WORST_SOURCE_MATCH = 0.9  # no port that can be measured through reflects more
_WORST_DISAGREEMENT = 0.2  # relative, between the k of one reflect and the mean of all
_WORST_DEFINED_MATCH = 0.8  # a match that reflects everything reads alike from both ends of the thru


@dataclass(frozen=True, eq=False)
class MatchSolution:
    """Error terms at 50 ohm, with what the checks of their standards found."""

    terms: ErrorTerms
    reflections: list[Complex]  # (F,) of each reflect
    mistaken: list[Fault]  # what shows without a solution; if there is any, the others only follow from it
    faults: list[Fault]


@np.errstate(all="ignore")
def trm(
    thru: Known, reflects: Sequence[Reflect], match: Known, *, switch_terms: Sequence[skrf.Network] | None = None
) -> Calibration:
    """Thru-reflect-match; with a thru that has a delay, line-reflect-match. Corrected data is at 50 ohm.

    Args:
        thru: The thru, as measured and as defined. The reference planes are its ends.
        reflects: One or more reflects, each the same at both ports and at the reference plane.
        match: The match at both ports. An error in its definition passes straight into the reference impedance.
        switch_terms: A 1-port for each port, in order: a/b there while another drives. Raw data needs them.
    """
    if any(reflect.offset for reflect in reflects):
        raise InputError("TRM finds no gamma, so its reflect takes no offset")
    is_flush = not thru.definition.delay and thru.definition.data is None
    networks = [thru.network, match.network, *(reflect.network for reflect in reflects)]
    measured = Measured("trm" if is_flush else "lrm", networks, ports=(2,), switch_terms=switch_terms)
    f_hz = measured.f_hz
    everywhere = np.ones(len(f_hz), dtype=bool)
    solution = solve_by_match(
        measured,
        thru=thru.network,
        actual_thru=thru.definition.thru(f_hz),
        match=match.network,
        actual_match=match.definition.reflection("load", f_hz, 2),
        reflects=reflects,
        gamma=np.zeros(len(f_hz)),
        judged=everywhere,
    )
    faults = widened(solution.faults)
    terms = solution.terms
    if not any(fault.warning for fault in faults) and is_reciprocal(measured.s(thru.network)):
        advice = f"is {called('reflect', reflects[0].network)} a short that is declared as an open, or the reverse?"
        faults += inverted(f_hz, terms.inward * terms.outward, terms.directivity, everywhere, advice)
    plane = "the centre of the thru" if is_flush else "the ends of the thru"
    with explained_by(solution.mistaken):
        calibration = measured.calibration(
            Reference(plane, "50 ohm, by the match's definition", z_ohm=50.0, waves=REAL_WAVES),
            terms.with_switch_terms(measured.switch_terms).remove_from,
            no_doubts(len(f_hz)),
            details={"reflect": solution.reflections[0]},
            notes=("no standard is to spare, so an error in the definition of the match or the thru cannot show",),
            warnings=tuple(match.reference_warnings()),
            to_tips=terms.remove_from,
        )
    return with_faults(calibration, implausible(f_hz, {"match": match}) + (solution.mistaken or faults))


def solve_by_match(
    measured: Measured,
    *,
    thru: skrf.Network,
    actual_thru: Complex,
    match: skrf.Network,
    actual_match: Complex,
    reflects: Sequence[Reflect],
    gamma: Complex,
    judged: Mask,
) -> MatchSolution:
    """Solve with a thru that is (F, 2, 2) and a match that is (F, 2).

    `gamma` only serves the reflects' offsets. The solution is checked at the points `judged`.
    """
    if not reflects or any(len(reflect.values) != 1 or reflect.values[0] == 0 for reflect in reflects):
        raise InputError('TRM needs a reflect of one kind at both ports, such as "short" or "open"')
    f_hz = measured.f_hz
    seen_thru = to_transfer(measured.s(thru))
    transfer = to_transfer(actual_thru)
    seen = _from_port_1(seen_thru, measured.reflections(match))
    undo_actual = inverse2(_from_port_1(transfer, actual_match))

    scales = []
    reflections = []
    faults = []
    for reflect in reflects:
        readings = product(inverse2(seen), _from_port_1(seen_thru, measured.reflections(reflect.network)))
        estimate = reflect.values[0] * np.exp(-2 * gamma * reflect.offset)
        reflection, scale, unsure = _reflect(measured, readings, undo_actual, transfer, estimate)
        scales.append(scale)
        reflections.append(reflection)
        at_its_own_place = np.abs(reflection * np.exp(2 * gamma * reflect.offset))
        name = called("reflect", reflect.network)
        faults += _reflect_faults(f_hz, name, np.where(judged, at_its_own_place, np.nan), unsure)
    scale = np.mean(scales, axis=0)
    disagreement = np.abs(np.array(scales) / scale - 1).max(axis=0) * judged
    warning = "the reflects contradict each other, by WORST; check their kinds"
    faults += beyond(Doubt.REFLECT, f_hz, disagreement, _WORST_DISAGREEMENT, warning)

    near = product(seen * np.stack([scale, np.ones_like(scale)], axis=1)[:, None, :], undo_actual)
    far = product(inverse2(product(near, transfer)), seen_thru)
    terms = ErrorTerms.of_boxes(from_transfer(near), flipped(from_transfer(far)))
    faults += _box_faults(f_hz, terms, match, judged)
    faults.append(Fault(Doubt.ILL_CONDITIONED, None, largest(actual_match) > _WORST_DEFINED_MATCH))
    return MatchSolution(terms, reflections, mistaken=_mistaken(measured, thru, match, reflects), faults=faults)


def _from_port_1(thru: Complex, ends: Complex) -> Complex:
    """The columns [G1, 1] and thru @ [1, G2], for reflections (F, 2) at the two ports."""
    t11, t12, t21, t22 = entries(thru)
    first, second = ends.T
    return matrix2(first, t11 + t12 * second, np.ones_like(first), t21 + t22 * second)


def _reflect(
    measured: Measured, readings: Complex, undo_actual: Complex, transfer: Complex, estimate: Complex
) -> tuple[Complex, Complex, Mask]:
    """A reflect's value r, the k that it gives, and where its sign is unsure.

    With p and q the columns of `readings`, u = inv(U) and v = inv(U) T,

        p1 / p2 = k (u11 r + u12) / (u21 r + u22)        q1 / q2 = k (v12 r + v11) / (v22 r + v21)
    """
    p1, q1, p2, q2 = entries(readings)
    u11, u12, u21, u22 = entries(undo_actual)
    v11, v12, v21, v22 = entries(product(undo_actual, transfer))
    # a r^2 + b r + c = 0
    a = p1 * q2 * u21 * v12 - q1 * p2 * u11 * v22
    b = p1 * q2 * (u21 * v11 + u22 * v12) - q1 * p2 * (u11 * v21 + u12 * v22)
    c = p1 * q2 * u22 * v11 - q1 * p2 * u12 * v21
    centre = -b / (2 * a)
    square = centre**2 - c / a
    root, unsure = signed_root(measured.f_hz, square, estimate - centre, np.abs(square) > _WEAKEST_REFLECT**2)
    reflection = centre + root
    return reflection, p1 / p2 * (u21 * reflection + u22) / (u11 * reflection + u12), unsure


def _reflect_faults(f_hz: Real, name: str, size: Real, unsure: Mask) -> list[Fault]:
    """`size` is the magnitude that the reflect comes out with."""
    weak = f"{name} reads much like the match; are they the right files?"
    gaining = f"{name} comes out as WORST; check the files of the thru and the match, and the switch terms"
    return [
        Fault(Doubt.REFLECT, None, unsure),
        *beyond(Doubt.REFLECT, f_hz, -size, -_WEAKEST_REFLECT, weak),
        *beyond(Doubt.WRONG_STANDARD, f_hz, size, _WORST_PASSIVE, gaining),
    ]


def _box_faults(f_hz: Real, terms: ErrorTerms, match: skrf.Network, judged: Mask) -> list[Fault]:
    """A match that is far from its definition makes a port seem to reflect all. How far down that goes is unknown."""
    warning = f"a port's match comes out as WORST; is {called('match', match)} what it is defined as, at both ports?"
    faults = beyond(Doubt.WRONG_STANDARD, f_hz, largest(terms.match) * judged, _WORST_SOURCE_MATCH, warning)
    return [replace(fault, points=None) if fault.warning else fault for fault in faults]


def _mistaken(measured: Measured, thru: skrf.Network, match: skrf.Network, reflects: Sequence[Reflect]) -> list[Fault]:
    """What shows, without a solution, that a standard is not what it is declared to be."""
    ends = {called("match", match): measured.s(match)}
    ends |= {called("reflect", each.network): measured.s(each.network) for each in reflects}
    name = called("thru", thru)
    s_thru = measured.s(thru)
    s_match, s_reflect, *_ = ends.values()
    faults = repeated({**ends, name: s_thru})
    return faults or silent_thru(name, s_thru, s_reflect, s_match) or transmitting(ends, s_thru)
