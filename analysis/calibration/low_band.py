"""A match as the low band of TRL: where the lines are too short, thru-reflect-match takes over.

TRM is solved at the centre of the same thru, at 50 ohm. The lines' own gamma and Z0 then take it to the plane and
impedance of the TRL. They are poorly known down there, but the stretch of line that they describe is short too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, largest
from analysis.calibration.faults import doubts_from, warnings_from
from analysis.calibration.line_family import Reflect
from analysis.calibration.measured import Measured
from analysis.calibration.result import Calibration, Step, amended, tiers_of
from analysis.calibration.standards import Known
from analysis.calibration.terms import ErrorTerms
from analysis.calibration.trm import solve_by_match
from analysis.doubts import Doubt
from analysis.lines.line import Line
from analysis.networks import ideal_thru
from analysis.text.units import format_frequency

_WORST_STEP = 0.05  # in S: a match 5 ohm from its definition. A trimmed one is within 0.5 ohm
_SEAM_POINTS = 5  # the step is the median over these, as TRL is still noisy at its first


@np.errstate(all="ignore")
def with_low_band(
    trl: Calibration,
    *,
    thru: skrf.Network,
    lengths: Sequence[float],
    reflects: Sequence[Reflect],
    match: Known,
    offset: float,
    switch_terms: Sequence[skrf.Network] | None,
    shift: float,
) -> Calibration:
    """A 2-port TRL of known impedance, with TRM below its lines. The match lies `offset` m from the thru's centre."""
    tier = tiers_of(trl)[-1]
    line = trl.lines["line"]
    z_ref = tier.reference.z_ohm
    assert z_ref is not None
    f_hz = trl.f_hz
    too_short = np.abs(line.gamma.imag) * np.ptp(lengths) < np.pi / 2
    by_match = too_short & (tier.doubts & Doubt.ILL_CONDITIONED.value != 0)
    details = {**tier.details, "by_match": by_match}
    if not by_match.any():
        return amended(trl, details=details, notes=(*tier.notes, "the lines reach low enough, so TRM is not used"))

    measured = Measured(tier.method, [thru, match.network], ports=(2,), switch_terms=switch_terms)
    solution = solve_by_match(
        measured,
        thru=thru,
        actual_thru=ideal_thru(2) * np.ones((len(f_hz), 1, 1), dtype=complex),
        match=match.network,
        actual_match=_behind(line, offset, match.definition.reflection("load", f_hz, 2)),
        reflects=reflects,
        gamma=line.gamma,
        judged=by_match,
    )
    by_trm = _moved(solution.terms, line, shift, z_ref).with_switch_terms(measured.switch_terms).remove_from
    to_tips = _moved(solution.terms, line, -lengths[0] / 2, 50.0).remove_from

    faults = [replace(each, points=None) if each.warning else each for each in solution.mistaken or solution.faults]
    doubts = tier.doubts.copy()
    doubts[by_match] = doubts_from(faults, len(f_hz))[by_match] | _of_the_whole(tier.doubts)
    warnings = [*match.reference_warnings(), *warnings_from(faults)]
    note = f"TRM takes over up to {format_frequency(f_hz[by_match][-1])}, where the lines are too short"

    seam = np.flatnonzero(~by_match & (tier.doubts == 0))[:_SEAM_POINTS]
    if seam.size:
        ends = [each.s for each in (match.network, *(reflect.network for reflect in reflects))]
        apart = np.max([largest(by_trm(raw) - tier.apply(raw)) for raw in ends], axis=0)
        step = float(np.median(apart[seam]))
        details["step"] = step
        note += f"; the step to TRL is {step:.2g} in S"
        if not step < _WORST_STEP:
            doubts |= Doubt.ASSUMPTION.where(by_match)
            warnings.append(
                f"TRM and TRL differ by {step:.2g} in S where they meet; check the file, resistance, inductance and"
                f" offset of the match {match.network.name}, and the lines' impedance"
            )
    else:
        note += "; TRL is usable nowhere, so the two cannot be compared"
    return amended(
        trl,
        apply=_joined(by_match, by_trm, tier.apply),
        to_tips=_joined(by_match, to_tips, tier.to_tips),
        doubts=doubts,
        details=details,
        notes=(*tier.notes, note),
        warnings=(*tier.warnings, *warnings),
    )


def _of_the_whole(doubts: Mask) -> int:
    """The doubts that TRL has at every point. They may be about the thru or the reflect, which TRM shares."""
    return int(np.bitwise_and.reduce(doubts)) & ~Doubt.ILL_CONDITIONED.value


def _behind(line: Line, length: float, ends: Complex) -> Complex:
    """Reflections (F, 2) at 50 ohm, as they are seen through this much line."""
    if not length:
        return ends
    s11, s21 = line.section(length)[:, :, :1].swapaxes(0, 1)
    return s11 + s21**2 * ends / (1 - s11 * ends)


def _moved(terms: ErrorTerms, line: Line, shift: float, z_ref: float) -> ErrorTerms:
    """Terms at 50 ohm, taken `shift` metres along the line and then to `z_ref`."""
    if not shift:
        return _stepped(terms, np.array(50.0), np.array(z_ref))
    z0 = line.z0[:, None]
    on_the_line = _stepped(terms, np.array(50.0), z0)
    shifted = on_the_line.followed_by(reflection=0, transmission=np.exp(-line.gamma * shift)[:, None])
    return _stepped(shifted, z0, np.array(z_ref))


def _stepped(terms: ErrorTerms, z_from: Complex, z_to: Complex) -> ErrorTerms:
    total = z_to + z_from
    return terms.followed_by(reflection=(z_to - z_from) / total, transmission=2 * np.sqrt(z_from * z_to) / total)


def _joined(is_low: Mask, low: Step, high: Step) -> Step:
    return lambda s: np.where(is_low[:, None, None], low(s), high(s))
