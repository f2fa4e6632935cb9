"""Calibration of an analyser that drives port 1 only, such as one with a single T/R extender.

Short, open, load and thru give the five forward terms of the 12-term model. One sweep then gives the waves at the
device, a1 = 1 + source_match b1 and a2 = load_match b2, which are two equations for its four S-parameters. Enhanced
response takes a2 as zero:

    b1 / a1 = S11 + S12 S21 load_match / (1 - S22 load_match)        b2 / a1 = S21 / (1 - S22 load_match)

A second sweep, with the device turned round, gives the other two equations through the same five terms.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, entries, matrix2
from analysis.calibration.directions import Directions, has_direction, is_copied
from analysis.calibration.faults import beyond, called, explained_by, with_faults
from analysis.calibration.measured import Measured
from analysis.calibration.result import Calibration, amended, tiers_of
from analysis.calibration.solt import one_port_terms, solt
from analysis.calibration.standard_checks import transmitting
from analysis.calibration.standards import Definition, Kind, Known
from analysis.calibration.systematic import widened
from analysis.calibration.terms import TwelveTerms
from analysis.doubts import Doubt, no_doubts
from analysis.errors import InputError
from analysis.networks import flipped, make_network, real_reference, require_alike, s_at

Reverse: TypeAlias = Literal["unknown", "zero", "symmetric", "turned"]

_WORST_LOAD_MATCH = 0.9  # no receiver that can be measured with reflects more
_KINDS: tuple[Kind, ...] = ("short", "open", "load")


@np.errstate(all="ignore")
def one_path(short: Known, open_: Known, load: Known, thru: Known, *, reverse: Reverse = "unknown") -> Calibration:
    """Calibrate from S11 and S21 alone. Corrected data is at 50 ohm, at the plane where the standards are defined.

    Args:
        short: The short at port 1, as measured and as defined: a 1-port, or a 2-port whose S11 counts.
        open_: The open, likewise.
        load: The load, likewise.
        thru: The thru, fully known.
        reverse: What is known of a device's S12 and S22. With "unknown" they come out as NaN and with "zero" as 0,
            both flagged, and S11 and S21 are those of enhanced response. With "symmetric" they equal S21 and S11.
            With "turned" they hold a second sweep, as from `both_ways`. The last two correct in full.
    """
    measured = Measured("one-path", [thru.network], ports=(2,))
    raw_thru = measured.s(thru.network)
    raw_ends = [each.network.s for each in (short, open_, load) if each.network.nports == 2]
    directions = Directions.of(thru.network.s, raw_ends)
    is_backwards = Directions.of(flipped(thru.network.s), [flipped(s) for s in raw_ends]).is_idle
    for network in (thru.network, short.network, open_.network, load.network):
        if is_backwards or (network.nports == 2 and np.any(network.s) and not has_direction(network.s, driving=0)):
            raise InputError(f"{network.name}: has no S11 and S21; one-path takes port 1 as the one that drives")
    if reverse == "turned" and directions.is_foreign:
        raise InputError(
            f"{thru.network.name}: its S12 and S22 are neither empty nor its turned-round sweep, so a device's could"
            ' not be told from one. If port 2 drives, use method = "solt"; otherwise save every file with zeros there'
        )
    ends = [Known(_port_1(each.network), _at_port_1(each.definition)) for each in (short, open_, load)]
    require_alike([_port_1(thru.network), *(each.network for each in ends)])
    tier = tiers_of(solt(*ends))[0]  # for its checks of the three standards
    terms = _terms(measured, ends, raw_thru, thru.definition.thru(measured.f_hz))
    load_match = np.abs(terms.match[:, 1, 0])

    name = called("thru", thru.network)
    warning = f"through {name}, the receiving port reflects WORST; is it the right file, and are the others?"
    faults = widened(beyond(Doubt.WRONG_STANDARD, measured.f_hz, load_match, _WORST_LOAD_MATCH, warning))
    standards = zip(_KINDS, (short.network, open_.network, load.network), strict=True)
    driven = {called(kind, end): end.s * [1, 0] for kind, end in standards if end.nports == 2}
    mistaken = transmitting(driven, raw_thru)

    def enhanced(raw: Complex) -> Complex:
        """Each column as enhanced response corrects it."""
        leaving = (raw - terms.leakage) / terms.tracking
        incident = 1 + np.einsum("fii->fi", terms.match * leaving)
        return leaving / incident[:, None, :]

    def forward_only(raw: Complex) -> Complex:
        return enhanced(raw) * [1, 0]

    def is_turned(raw: Complex) -> bool:
        return reverse == "turned" and directions.has_reverse(raw)

    def completed(raw: Complex) -> Complex:
        if is_turned(raw):
            return terms.remove_from(raw)
        if reverse == "symmetric":
            return terms.remove_from(_joined(raw, raw))
        return np.where([True, False], enhanced(raw), 0 if reverse == "zero" else complex(np.nan, np.nan))

    def judge(raw: Complex) -> Mask:
        is_complete = reverse == "symmetric" or is_turned(raw)
        return no_doubts(len(raw)) if is_complete else Doubt.ASSUMPTION.where(np.ones(len(raw), dtype=bool))

    def remark(raw: Complex) -> list[str]:
        if is_turned(raw) and is_copied(raw) and raw[:, 1, 0].any():
            return ["its turned-round sweep repeats the forward one to the last digit; was one sweep saved twice?"]
        return []

    notes, warnings = _statements(reverse, float(np.nanmax(load_match, initial=0)))
    with explained_by(mistaken or faults):
        calibration = measured.calibration(
            tier.reference,
            forward_only,
            tier.doubts,
            details={"load_match": terms.match[:, 1, 0]},
            notes=notes,
            warnings=(*tier.warnings, *warnings),
            to_tips=lambda s: enhanced(s) if is_turned(s) else forward_only(s),
            judge=judge,
            remark=remark,
        )
    return with_faults(amended(calibration, apply=completed), mistaken or faults)


def both_ways(forward: skrf.Network, turned: skrf.Network) -> skrf.Network:
    """One raw 2-port from two one-path sweeps of a device, the second with the device turned round."""
    require_alike([forward, turned])
    if forward.nports != 2:
        raise InputError(f"{forward.name}: has {forward.nports} ports, but a sweep with S11 and S21 has 2")
    z_in = real_reference(forward)
    s = _joined(s_at(forward, z_in), s_at(turned, z_in))
    if forward.name == turned.name and is_copied(s):
        raise InputError(
            f"{forward.name}: is given as both the forward and the turned-round sweep; measure the device turned"
            ' round, or if it is symmetric, say reverse = "symmetric"'
        )
    return make_network(forward.f, s, z_in, forward.name, forward.comments or "")


def _joined(forward: Complex, turned: Complex) -> Complex:
    return np.where([True, False], forward, flipped(turned))


def _port_1(network: skrf.Network) -> skrf.Network:
    return make_network(network.f, network.s[:, :1, :1], network.z0[:, :1], network.name, network.comments or "")


def _at_port_1(definition: Definition) -> Definition:
    return definition if definition.data is None else replace(definition, data=_port_1(definition.data))


def _terms(measured: Measured, ends: Sequence[Known], raw_thru: Complex, actual_thru: Complex) -> TwelveTerms:
    """The forward terms, which also stand for the reverse ones: it is the device that turns. See `solt.py`."""
    actual = [end.definition.reflection(kind, measured.f_hz) for kind, end in zip(_KINDS, ends, strict=True)]
    readings = [s_at(end.network, measured.z_in)[:, 0] for end in ends]
    port = one_port_terms(np.stack(readings), np.stack(actual))
    directivity, source_match, tracking = port.directivity[:, 0], port.match[:, 0], port.outward[:, 0]

    t11, t12, t21, t22 = entries(actual_thru)
    seen = port.remove_from(raw_thru[:, :1, :1])[:, 0, 0]
    load_match = (seen - t11) / (t12 * t21 + t22 * (seen - t11))
    onward = raw_thru[:, 1, 0] * (1 - source_match * seen) * (1 - t22 * load_match) / t21
    nothing = np.zeros_like(directivity)
    return TwelveTerms(
        leakage=matrix2(directivity, nothing, nothing, directivity),
        match=matrix2(source_match, load_match, load_match, source_match),
        tracking=matrix2(tracking, onward, onward, tracking),
    )


def _statements(reverse: Reverse, load_match: float) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and the warnings that say what a result rests on."""
    if reverse == "symmetric":
        return ("every device is taken to be symmetric and reciprocal, which one sweep cannot check",), ()
    if reverse == "turned":
        return ("S22 and S12 of a device's file are its turned-round sweep; without one they are undefined",), ()
    fate = "written as 0" if reverse == "zero" else "left undefined"
    warning = (
        f"S12 and S22 are not measured, so they are {fate} and a device is flagged throughout. The receiving port"
        f" reflects up to {load_match:.2g}, which stays in S11 times S21 S12, and in S21 times S22. For a full"
        ' correction say reverse = "symmetric" or "turned"'
    )
    if reverse == "unknown":
        warning += '; a Touchstone file needs one of those, or "zero"'
    return (), (warning,)
