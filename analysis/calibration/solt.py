"""Calibrations on known reflections: SOLT, and the unknown thru (SOLR).

At each port, a standard of true reflection G reads

    m = directivity + tracking G / (1 - match G)

and a short, an open and a load give the three terms. The thru gives the rest. Corrected data is at 50 ohm, at the
plane where the standards are defined. The symbols of the whole error model are in `terms.py`.

scikit-rf solves these point by point; here they are closed forms on stacked arrays, tested against it.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, diagonal, diagonal_of, entries, matrix2
from analysis.calibration.box_checks import ahead_of_time, inverted, is_reciprocal
from analysis.calibration.definition_checks import implausible
from analysis.calibration.faults import Fault, beyond, called, explained_by, with_faults
from analysis.calibration.measured import Measured
from analysis.calibration.result import REAL_WAVES, Calibration, Reference
from analysis.calibration.standard_checks import of_a_known_kit, require_both_directions, unsure_tie
from analysis.calibration.standards import Known
from analysis.calibration.terms import ErrorTerms, TwelveTerms
from analysis.calibration.thru_checks import thru_faults
from analysis.doubts import Doubt
from analysis.errors import InputError

_CLOSEST_STANDARDS = 0.2  # in reflection
_WORST_SOURCE_MATCH = 0.9
_WORST_PASSIVE = 1.1
AS_DEFINED = Reference(
    plane="that of the standards' definitions",
    impedance="50 ohm, by the standards' definitions",
    z_ohm=50.0,
    waves=REAL_WAVES,
)


@np.errstate(all="ignore")
def solt(short: Known, open_: Known, load: Known, thru: Known | None = None) -> Calibration:
    """Short-open-load-thru: the 12-term calibration, which needs no switch terms. Isolation is not corrected.

    Corrected data is at 50 ohm, at the plane where the standards are defined. The model is that of Rytting,
    "Network analyzer error models and calibration methods", ARFTG/NIST short course, 1996.

    Args:
        short: The short, as measured and as defined.
        open_: The open, likewise.
        load: The load, likewise. Its definition sets the reference impedance.
        thru: The thru between two ports, fully known. Leave it out for 1-port data.
    """
    networks = [short.network, open_.network, load.network]
    if thru is None:
        measured = Measured("solt", networks, ports=(1,))
    else:
        measured = Measured("solt", [thru.network, *networks], ports=(2,))
    faults = standard_faults(measured, short, open_, load, thru.network if thru else None)
    terms, doubts = _reflection_terms(measured, short, open_, load)
    if thru is None:
        found = box_faults(measured, terms, short, open_, None)
        twelve = terms.with_switch_terms(None)
    else:
        twelve = _with_thru(terms, measured.s(thru.network), thru.definition.thru(measured.f_hz))
        # A known thru tests the delays of the short and the open, which the boxes' own can only suggest.
        found = box_faults(measured, terms, short, open_, thru.network, with_delay=False)
        found += thru_faults(measured.f_hz, twelve, thru.network)
    with explained_by(faults):
        calibration = measured.calibration(
            AS_DEFINED,
            twelve.remove_from,
            doubts,
            to_tips=twelve.remove_from,
            warnings=tuple(load.reference_warnings()),
        )
    absurd = implausible(measured.f_hz, {"short": short, "open": open_, "load": load})
    return with_faults(calibration, absurd + (faults or found + active_ports(measured.f_hz, terms.match)))


@np.errstate(all="ignore")
def unknown_thru(
    short: Known,
    open_: Known,
    load: Known,
    thru: skrf.Network,
    *,
    switch_terms: Sequence[skrf.Network] | None = None,
    delay: float | None = None,
    tie: skrf.Network | None = None,
    tie_delay: float | None = None,
) -> Calibration:
    """SOLT with any reciprocal thru (SOLR), for 2 or 4 ports.

    The reflections leave one unknown in the 8-term model, the scale between two ports' waves. S21 = S12 of the thru
    gives its square: Ferrero and Pisani, "Two-port network analyzer calibration using an unknown 'thru'", IEEE MGWL
    2(12), 1992. Corrected data is at 50 ohm, at the plane where the standards are defined.

    Args:
        short: The short, as measured and as defined.
        open_: The open, likewise.
        load: The load, likewise. Its definition sets the reference impedance.
        thru: The raw thru. With 4 ports it joins 1 to 3 and 2 to 4.
        switch_terms: A 1-port for each port, in order: a/b there while another drives. Raw data needs them.
        delay: The thru's rough delay in seconds, which only chooses a sign. By default its group delay does.
        tie: With 4 ports, any raw reciprocal device that joins port 1 to port 2.
        tie_delay: As `delay`, for the tie.
    """
    networks = [thru, short.network, open_.network, load.network]
    measured = Measured("unknown-thru", networks, ports=(2, 4), switch_terms=switch_terms)
    if (measured.ports == 4) != (tie is not None):
        raise InputError("with 4 ports the unknown thru needs a tie that joins its two pairs; with 2 it takes none")
    faults = standard_faults(measured, short, open_, load, thru)
    terms, doubts = _reflection_terms(measured, short, open_, load)
    f_hz = measured.f_hz
    s_thru = measured.s(thru)

    found = []
    pairs = []
    pair_count = measured.ports // 2
    for first in range(pair_count):
        ports = slice(first, None, pair_count)
        pair, unsure = terms.at_ports(ports).tied(
            f_hz, s_thru[:, ports, ports], ports=[1], estimate=_transmission(f_hz, delay), trusted=doubts == 0
        )
        pairs.append(pair)
        doubts |= Doubt.TIE.where(unsure)
        found += unsure_tie(called("thru", thru), unsure)
    if tie is None:
        terms = pairs[0]
    else:
        terms, unsure = ErrorTerms.of_pairs(*pairs).tied(
            f_hz, measured.s(tie), ports=[1, 3], estimate=_transmission(f_hz, tie_delay), trusted=doubts == 0
        )
        found += unsure_tie(called("tie", tie), unsure)

    power_out = (np.abs(terms.remove_from(s_thru)) ** 2).sum(axis=1)  # of the corrected thru, by driving port
    found += box_faults(measured, terms, short, open_, thru) + active_ports(f_hz, terms.match)
    warning = f"{called('thru', thru)} comes out with a gain of WORST; check the switch terms, and the other standards"
    found += beyond(Doubt.GAIN, f_hz, np.sqrt(power_out.max(axis=1)), _WORST_PASSIVE, warning)
    apply = terms.with_switch_terms(measured.switch_terms).remove_from
    with explained_by(faults):
        calibration = measured.calibration(
            AS_DEFINED, apply, doubts, to_tips=terms.remove_from, warnings=tuple(load.reference_warnings())
        )
    absurd = implausible(f_hz, {"short": short, "open": open_, "load": load})
    return with_faults(calibration, absurd + (faults or found))


def standard_faults(
    measured: Measured, short: Known, open_: Known, load: Known, thru: skrf.Network | None
) -> list[Fault]:
    """What shows, before solving, that a short, an open, a load or their thru is not what it is declared to be."""
    thrus = {} if thru is None else {called("thru", thru): measured.s(thru)}
    for name, s in thrus.items():
        require_both_directions(measured.method, name, s)
    roles = {"short": short.network, "open": open_.network, "load": load.network}
    return of_a_known_kit({called(role, each): measured.s(each) for role, each in roles.items()}, thrus)


def box_faults(
    measured: Measured,
    terms: ErrorTerms,
    short: Known,
    open_: Known,
    thru: skrf.Network | None,
    *,
    with_delay: bool = True,
) -> list[Fault]:
    """What the sign and the delay of the boxes show, on data that was corrected before."""
    if thru is not None and not is_reciprocal(measured.s(thru)):
        return []
    f_hz = measured.f_hz
    round_trips = terms.inward * terms.outward
    names = f"{called('short', short.network)} and {called('open', open_.network)}"
    everywhere = np.ones(len(f_hz), dtype=bool)
    faults = inverted(f_hz, round_trips, terms.directivity, everywhere, advice=f"are {names} swapped?")
    if faults or not with_delay:
        return faults
    return ahead_of_time(f_hz, round_trips, advice="check the delays of the standards, and their unit")


def active_ports(f_hz: Real, match: Complex) -> list[Fault]:
    """The fault of a port whose match (F, N) is about a total reflection: two standards were mixed up, or missed."""
    match = np.abs(match)
    port = int(np.argmax((match > _WORST_SOURCE_MATCH).sum(axis=0))) + 1
    warning = f"the match of port {port} comes out as WORST; were short, open and load mixed up, or was one missed?"
    return beyond(Doubt.ASSUMPTION, f_hz, match.max(axis=1), _WORST_SOURCE_MATCH, warning)


def one_port_terms(seen: Complex, actual: Complex) -> ErrorTerms:
    """Each port's terms from three reflections (3, F, N). All of its reflection tracking is put in `outward`.

    With slope = tracking - directivity * match, the 1-port model is linear:

        seen = directivity + match * (actual * seen) + slope * actual

    Taking the first standard from the other two leaves w = match * u + slope * v twice, for Cramer's rule.
    """
    u1, u2 = _less_the_first(actual * seen)
    v1, v2 = _less_the_first(actual)
    w1, w2 = _less_the_first(seen)
    determinant = u1 * v2 - u2 * v1
    match = (w1 * v2 - w2 * v1) / determinant
    slope = (u1 * w2 - u2 * w1) / determinant
    directivity = seen[0] - (match * seen[0] + slope) * actual[0]
    return ErrorTerms(directivity, match, inward=np.ones_like(match), outward=slope + directivity * match)


def _less_the_first(values: Complex) -> Complex:
    return values[1:] - values[0]


def _reflection_terms(measured: Measured, short: Known, open_: Known, load: Known) -> tuple[ErrorTerms, Mask]:
    """The three terms of each port, and the doubts about them."""
    actual = np.stack(
        [
            short.definition.reflection("short", measured.f_hz, measured.ports),
            open_.definition.reflection("open", measured.f_hz, measured.ports),
            load.definition.reflection("load", measured.f_hz, measured.ports),
        ]
    )
    seen = np.stack([measured.reflections(each.network) for each in (short, open_, load)])
    terms = one_port_terms(seen, actual)
    distances = [np.abs(first - second).min(axis=1) for first, second in combinations(actual, 2)]
    too_close = np.min(distances, axis=0) < _CLOSEST_STANDARDS
    return terms, Doubt.ILL_CONDITIONED.where(too_close)


def _with_thru(terms: ErrorTerms, raw: Complex, actual: Complex) -> TwelveTerms:
    """Add the load match and the transmission tracking, from a thru that is T and reads M. With port 1 driving,

        seen = T11 + T12 T21 load_match / (1 - T22 load_match)
        M21 = tracking T21 / ((1 - match seen) (1 - T22 load_match))

    where `seen` is M11 corrected as a 1-port. The arrays (F, 2) have a column for each driving port.
    """
    leaving = (diagonal_of(raw) - terms.directivity) / terms.outward
    seen = leaving / (1 + terms.match * leaving)
    t11, t12, t21, t22 = entries(actual)
    near = np.stack([t11, t22], axis=1)
    far = np.stack([t22, t11], axis=1)
    onward = np.stack([t21, t12], axis=1)
    load_match = (seen - near) / ((t12 * t21)[:, None] + far * (seen - near))
    raw_onward = raw[:, [1, 0], [0, 1]]
    tracking = raw_onward * (1 - terms.match * seen) * (1 - far * load_match) / onward
    return TwelveTerms(
        leakage=diagonal(terms.directivity),
        match=matrix2(terms.match[:, 0], load_match[:, 1], load_match[:, 0], terms.match[:, 1]),
        tracking=matrix2(terms.outward[:, 0], tracking[:, 1], tracking[:, 0], terms.outward[:, 1]),
    )


def _transmission(f_hz: Real, delay: float | None) -> Complex | None:
    if delay is None:
        return None
    return np.exp(-2j * np.pi * f_hz * delay)
