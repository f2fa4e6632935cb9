"""From a `Given` to the call of each method's solver. `methods.py` names these in its table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from analysis.arrays import Complex, Real, diagonal
from analysis.calibration.definition_checks import implausible
from analysis.calibration.directions import Directions
from analysis.calibration.faults import with_faults
from analysis.calibration.impedance import LineImpedance
from analysis.calibration.isolation import isolation_of, with_isolation
from analysis.calibration.low_band import with_low_band
from analysis.calibration.lrrm import lrrm
from analysis.calibration.multimode import multimode_trl
from analysis.calibration.no_reflect import lines_only
from analysis.calibration.one_path import one_path
from analysis.calibration.result import Calibration, amended, tiers_of
from analysis.calibration.sixteen_term import sixteen_term
from analysis.calibration.solt import solt, unknown_thru
from analysis.calibration.standards import Definition, Kind
from analysis.calibration.trl import Tie, multiline_trl, per_mode_trl, thru_line
from analysis.calibration.trm import trm
from analysis.deembedding.fixtures import known_fixtures, two_x_thru
from analysis.deembedding.port_extension import port_extension
from analysis.deembedding.thru import l_2l, thru_only
from analysis.errors import InputError
from analysis.method_records import TRANSMITTING, Given, Measurement

T = TypeVar("T")
Solver: TypeAlias = Callable[[Given], Calibration]
ENDS_BY_ROLE = {"short1": ("short", "open"), "short2": ("open", "short")}
_KINDS: tuple[Kind, ...] = ("short", "open", "load")


def isolated(solve: Solver) -> Solver:
    """The solver, with the leakage of its isolation standard, if it has one, taken off standards and devices."""

    def without_leakage(given: Given) -> Calibration:
        if given.isolation is None:
            return solve(given)
        isolation = isolation_of(given.isolation, given.network("thru"))
        freed = []
        others = []
        for each in given.standards:
            network = each.known.network
            if isolation.is_in(network):
                network = isolation.removed_from(network)
                if each.role not in TRANSMITTING:
                    others.append(network)
            freed.append(replace(each, known=replace(each.known, network=network)))
        return with_isolation(solve(replace(given, standards=tuple(freed))), isolation, others)

    return without_leakage


def from_raw(solve: Solver) -> Solver:
    """As `isolated`, for a method that needs sweeps from both ports."""

    def with_both_directions(given: Given) -> Calibration:
        ends = [each.known.network.s for each in given.standards if each.role not in TRANSMITTING]
        for thru in given.having("thru"):
            network = thru.known.network
            if network.nports == 2 and Directions.of(network.s, ends).is_idle:
                raise InputError(
                    f"{network.name}: the reverse direction is empty: S12 and S22 were not measured. For an analyser"
                    ' that drives port 1 only, say method = "one-path", with a short, an open, a load and a thru'
                )
        return isolated(solve)(given)

    return with_both_directions


def by_multiline_trl(given: Given) -> Calibration:
    if not given.having("reflect"):
        return lines_only(
            given.lines,
            _all_lengths(given),
            eps_estimate=given.eps_estimate,
            switch_terms=given.switch_terms,
            shift=given.shift,
        )
    if not given.having("match"):
        return _trl(given, given.impedance)

    match = given.one("match")
    resistance = match.known.definition.resistance or 50.0
    trl = _trl(given, given.impedance or LineImpedance.from_load(match.known.network, resistance, match.offset))
    lengths = given.lengths()
    if trl.ports != 2 or lengths is None:
        note = "the match is no low band here, as that takes 2 ports and the lengths of the lines"
        return amended(trl, notes=(*tiers_of(trl)[-1].notes, note))
    joined = with_low_band(
        trl,
        thru=given.network("thru"),
        lengths=lengths,
        reflects=given.reflects,
        match=match.known,
        offset=match.offset,
        switch_terms=given.switch_terms,
        shift=given.shift,
    )
    return with_faults(joined, implausible(trl.f_hz, {"match": match.known}))


def _trl(given: Given, impedance: LineImpedance | None) -> Calibration:
    tie = None
    if given.having("tie"):
        standard = given.one("tie")
        form: Literal["loop", "coupler"] = "loop" if standard.kind == ("loop",) else "coupler"
        tie = Tie(standard.known.network, form, standard.length or 0.0)
    return multiline_trl(
        given.lines,
        given.lengths(),
        given.reflects,
        eps_estimate=given.eps_estimate,
        switch_terms=given.switch_terms,
        tie=tie,
        shift=given.shift,
        impedance=impedance,
        z_ref=given.z_ref,
    )


def by_multimode_trl(given: Given) -> Calibration:
    even, odd = given.eps_estimates
    return multimode_trl(
        given.lines,
        _all_lengths(given),
        given.reflects[0],
        (even, odd),
        switch_terms=given.switch_terms,
        shift=given.shift,
        impedances=_of_both_modes(given.impedances),
        z_ref=given.z_ref,
    )


def by_per_mode_trl(given: Given) -> Calibration:
    return per_mode_trl(
        given.lines,
        _all_lengths(given),
        given.reflects,
        eps_estimates=_of_both_modes(given.eps_estimates),
        switch_terms=given.switch_terms,
        shift=given.shift,
        impedances=_of_both_modes(given.impedances),
        z_ref=given.z_ref,
    )


def by_thru_line(given: Given) -> Calibration:
    return thru_line(
        given.lines,
        _all_lengths(given),
        eps_estimate=given.eps_estimate,
        shift=given.shift,
        impedance=given.impedance,
        z_ref=given.z_ref,
    )


def by_solt(given: Given) -> Calibration:
    short, open_, load = (given.one(role).known for role in ("short", "open", "load"))
    thru = given.one("thru").known if given.having("thru") else None
    return solt(short, open_, load, thru)


def by_unknown_thru(given: Given) -> Calibration:
    short, open_, load = (given.one(role).known for role in ("short", "open", "load"))
    tie = given.one("tie") if given.having("tie") else None
    return unknown_thru(
        short,
        open_,
        load,
        given.network("thru"),
        switch_terms=given.switch_terms,
        delay=given.one("thru").delay,
        tie=tie.known.network if tie else None,
        tie_delay=tie.delay if tie else None,
    )


def by_lrrm(given: Given) -> Calibration:
    thru, short, open_, load = (given.one(role).known for role in ("thru", "short", "open", "load"))
    return lrrm(thru, short, open_, load, switch_terms=given.switch_terms)


def by_trm(given: Given) -> Calibration:
    return trm(given.one("thru").known, given.reflects, given.one("load").known, switch_terms=given.switch_terms)


def by_one_path(given: Given) -> Calibration:
    short, open_, load, thru = (given.one(role).known for role in ("short", "open", "load", "thru"))
    return one_path(short, open_, load, thru, reverse=given.reverse)


def by_sixteen_term(given: Given) -> Calibration:
    networks = [each.known.network for each in given.standards]
    ends = {kind: given.one(kind).known.definition for kind in _KINDS if given.having(kind)}
    actual = [_as_defined(each, ends, networks[0].f) for each in given.standards]
    faults = implausible(networks[0].f, {kind: given.one(kind).known for kind in ends})
    return with_faults(sixteen_term(networks, actual, switch_terms=given.switch_terms), faults)


def _as_defined(standard: Measurement, ends: Mapping[Kind, Definition], f_hz: Real) -> Complex:
    """What a 2-port standard is, (F, 2, 2). A mixed one is made of the kit's own short, open and load."""
    definition = standard.known.definition
    is_whole = definition.data is not None and definition.data.nports == 2
    if is_whole or standard.role in TRANSMITTING:
        return definition.thru(f_hz)
    if definition.data is not None:
        return diagonal(definition.reflection("load", f_hz, ports=2))
    return mixed_ends(ENDS_BY_ROLE.get(standard.role) or standard.kind or (standard.role,), ends, f_hz)


def mixed_ends(kinds: Sequence[str | float], ends: Mapping[Kind, Definition], f_hz: Real) -> Complex:
    """A 2-port (F, 2, 2) with an end of these kinds at each port. Those that `ends` does not define are ideal."""
    defined = {str(kind): ends.get(kind, Definition()).reflection(kind, f_hz)[:, 0] for kind in _KINDS if kind in kinds}
    columns = [defined[kind] if isinstance(kind, str) else np.full(len(f_hz), kind) for kind in (kinds[0], kinds[-1])]
    return diagonal(np.stack(columns, axis=1).astype(complex))


def by_two_x_thru(given: Given) -> Calibration:
    return two_x_thru(given.network("thru"), given.impedance_from)


def by_port_extension(given: Given) -> Calibration:
    assert given.extension is not None and given.grid is not None
    grid = given.grid
    ports = given.extension.ports if grid.ports == 1 else grid.ports  # a 1-port takes one side
    return port_extension(given.extension, grid.f_hz, ports, start=grid.plane, z_ohm=grid.z_ohm)


def by_error_terms(given: Given) -> Calibration:
    assert given.saved_terms is not None
    return given.saved_terms.calibration()


def by_l_2l(given: Given) -> Calibration:
    """Without their lengths, the shorter line is the one that is listed first."""
    once, twice = given.standards
    if once.length and twice.length and twice.length < once.length:
        once, twice = twice, once
    return l_2l(once.known.network, twice.known.network, given.split, once.length)


def by_thru_only(given: Given) -> Calibration:
    return thru_only(given.network("thru"), given.split)


def by_fixtures(given: Given) -> Calibration:
    assert given.left is not None
    return known_fixtures(given.left, given.right, given.z_in)


def _all_lengths(given: Given) -> list[float]:
    lengths = given.lengths()
    assert lengths is not None  # a file without them is refused when it is read
    return lengths


def _of_both_modes(values: tuple[T, ...]) -> tuple[T, T] | None:
    """Even and odd. A single value serves for both."""
    if not values:
        return None
    return values[0], values[-1]
