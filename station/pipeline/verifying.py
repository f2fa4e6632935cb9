"""Holding a solved chain against its verification standards and its own lines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, diagonal_of, largest
from analysis.errors import InputError, faults_of
from analysis.grids import common_points, describe_grid
from analysis.networks import renormalise
from analysis.text.units import format_frequency
from analysis.uncertainty.causes import line_length
from analysis.uncertainty.deviations import Deviations, summed
from analysis.uncertainty.evidence import OWN_ROUGHNESS
from analysis.uncertainty.residuals import between, modelled
from analysis.uncertainty.solved_tier import Medium, SolvedTier
from analysis.verification.leakage import Leakage, leakage_of
from analysis.verification.left_out import lines_left_out
from analysis.verification.outcome import held_against
from analysis.verification.trust import Shown, Trust, trust_in
from station.pipeline.error_bars import Basis, Deviating, ErrorBars
from station.plans.methods import Use
from station.plans.standards import Standard
from station.plans.verifiers import as_defined, form_of

# In S, for a standard that states none. Tips and placement leave about this on a good substrate at 100 GHz.
DEFAULT_UNCERTAINTY = 0.02
_COVERAGE = 3  # standard deviations: an error in a standard is the same at every point, and there are several entries
_WIDEST_LIMIT = 0.2  # in S; a mixed-up calibration could pass a wider one
_SAME_STANDARD = 0.05  # in S
_ROUNDING = 1e-9
_LEAST_REFLECTION = 0.2  # its wrong sign then misses by twice the widest limit
_LEAST_TRANSMISSION = 0.05  # its wrong sign then misses by more than the default limit
_LEAST_COVERED = 0.9  # of the trusted band


@np.errstate(all="ignore")
def weigh_evidence(
    verifiers: Sequence[Use],
    networks: Mapping[str, skrf.Network],
    tiers: Sequence[SolvedTier],
    bars: ErrorBars | None,
    *,
    usable: Mask,
    suspect: str | None,
) -> Trust:
    """What the trust in these tiers rests on. `usable` are their trusted points; `suspect` is a line at fault."""
    judged = []
    for use in verifiers:
        assert bars is not None
        with faults_of(f"the verification standard {use.name}"):
            judged.append(_verified(use, networks[use.name], tiers, bars, usable))

    # A calibration takes out whatever the tiers before it got wrong; de-embedding does not.
    first = max((place for place, each in enumerate(tiers) if not each.tier.keeps_impedance), default=0)
    left_out = {each: lines_left_out(each, usable) for each in tiers[first:]}
    return trust_in(
        judged,
        [outcome for outcomes in left_out.values() for outcome in outcomes],
        unchecked_methods=[tier.name for tier, outcomes in left_out.items() if not outcomes],
        suspect=suspect,
        is_usable=bool(usable.any()) or not tiers,
    )


def leakage_in(tiers: Sequence[SolvedTier], usable: Mask) -> Leakage | None:
    """What the reflects of the last calibration among these tiers show. A dummy's coupling is meant, so it is none."""
    for solved in reversed(tiers):
        reflects = solved.having("reflect", "open", "short", "load")
        if reflects and not solved.tier.keeps_impedance:
            corrected = [each.corrected for each in reflects]
            if solved.name == "one-path":  # port 2 never drove, whatever the files hold in its place
                corrected = [s * [1, 0] for s in corrected]
            return leakage_of(solved.f_hz, corrected, usable)
    return None


def _verified(use: Use, raw: skrf.Network, tiers: Sequence[SolvedTier], bars: ErrorBars, usable: Mask) -> Shown:
    if tiers and len(common_points(tiers[0].f_hz, raw.f)[0]) < min(len(usable), len(raw.f)):
        raise InputError(
            f"has {describe_grid(raw.f)}, but the calibration has {describe_grid(tiers[0].f_hz)}; it is never"
            " interpolated, so measure it on the calibration's grid"
        )
    basis = bars.basis(raw=raw)
    found = bars.corrected(basis, raw, label=("verify", use.name))
    ports = found.s.shape[-1]
    expected = _expected(use.standard, found.f_hz, ports, tiers[-1] if tiers else None, basis)
    assumes_more = any(each.tier.judge for each in tiers)  # of a device, than that it is linear
    is_made_symmetric = assumes_more and _lopsidedness(found.s) < _ROUNDING
    if is_made_symmetric and _lopsidedness(expected.s) > _SAME_STANDARD:
        raise InputError("is unlike from its two ends, but this calibration takes every device to be symmetric")

    # What passes between two ends is leakage, which has a check of its own. One-path leaves two entries unmeasured.
    transmission = largest(expected.s * (1 - np.eye(ports)))
    transmits = bool(np.nanmax(transmission) > 0)
    is_measured = np.nan_to_num(np.abs(found.s)).any(axis=0) | (not assumes_more)
    entries = np.flatnonzero(is_measured & (transmits | np.eye(ports, dtype=bool)))
    residual = between((found.s, found.deviations), (expected.s, expected.deviations)).take(entries)

    limit = _limit(residual.deviations, basis, use.standard.uncertainty or DEFAULT_UNCERTAINTY)
    points = common_points(tiers[0].f_hz, found.f_hz)[0] if tiers else np.arange(len(found.f_hz))
    trusted = usable[points] if tiers else np.ones(len(points), dtype=bool)
    outcome = held_against(use.name, found.f_hz, np.abs(residual.values), limit, trusted)
    if outcome.outcome == "pass" and np.nanmedian(limit[trusted].max(axis=1)) > _WIDEST_LIMIT:
        outcome = replace(outcome, outcome="inconclusive")

    is_own_line = form_of(use.standard) == "line" and bool(tiers and tiers[-1].medium)
    reflects = np.zeros(tiers[0].ports if tiers else ports, dtype=bool)
    if not is_own_line:  # which reflects only through being renormalised
        reflects[:ports] = np.nanpercentile(np.abs(diagonal_of(expected.s)), 75, axis=0) > _LEAST_REFLECTION
    if tiers and tiers[0].name == "one-path":  # one port drives, whichever way the device lies
        reflects[:] = reflects[0]
    return Shown(
        outcome,
        reflects=tuple(reflects.tolist()),
        transmits=np.nanpercentile(transmission, 75) > _LEAST_TRANSMISSION or any(each.ports == 1 for each in tiers),
        is_own_line=is_own_line,
        weakness=_weakness(expected, tiers, points, usable) if outcome.outcome == "pass" and tiers else "",
    )


def _limit(deviations: Deviations, basis: Basis, own: float) -> Real:
    """How far each entry may be off, (F, entries). `own` is the uncertainty of the standard itself."""
    power = deviations.spread().power
    if "noise" in basis.sizes and basis.sizes["noise"].origin == OWN_ROUGHNESS:
        # A long standard on a coarse grid is rough by rights, and a wrong calibration makes it so. Neither is noise.
        power = power - np.maximum(deviations.only("noise").spread().power - DEFAULT_UNCERTAINTY**2, 0)
    return _COVERAGE * np.sqrt(power + own**2)


def _lopsidedness(s: Complex) -> float:
    """How far S is from its mirror image, but for a few stray points."""
    return float(np.percentile(np.nan_to_num(largest(s - s[:, ::-1, ::-1]), nan=1), 90))


def _weakness(expected: Deviating, tiers: Sequence[SolvedTier], points: Mask, usable: Mask) -> str:
    """Why a standard that has these `points` of the calibration's cannot verify it, if it cannot."""
    trusted_hz = tiers[0].f_hz[usable]
    own_hz = expected.f_hz[usable[points]]
    if np.ptp(own_hz) < _LEAST_COVERED * np.ptp(trusted_hz):
        return f"reaches only from {format_frequency(own_hz[0])} to {format_frequency(own_hz[-1])}"
    gap_hz = np.diff(own_hz).max(initial=0)
    if gap_hz > np.diff(trusted_hz).max(initial=0) + (1 - _LEAST_COVERED) * np.ptp(trusted_hz):
        return f"has a gap of {format_frequency(gap_hz)} between its points"
    ports = expected.s.shape[-1]
    for place, solved in enumerate(tiers):
        for standard in solved.standards:
            s = standard.corrected
            for later in tiers[place + 1 :]:
                s = later.tier.apply(s)
            if np.median(np.nan_to_num(largest(s[points, :ports, :ports] - expected.s), nan=1)) < _SAME_STANDARD:
                return "repeats a standard of the calibration"
    return ""


def _expected(standard: Standard, f_hz: Real, ports: int, last: SolvedTier | None, basis: Basis) -> Deviating:
    """What a verification standard should come out as, and how that moves with the calibration's own lines."""
    form = form_of(standard)
    medium = last.medium if last else None
    if form in ("line", "delay") and ports == 1:
        raise InputError("is a line, so it needs a measurement of both its ends")
    if last is None or medium is None or form not in ("line", "reflection"):
        z_ref = last.z_ref if last else 50.0
        s = renormalise(as_defined(standard, f_hz, ports), np.full((len(f_hz), ports), 50.0), z_ref)
        return Deviating(f_hz, s, Deviations.none(len(f_hz), ports**2))

    if form == "line":
        assert standard.length is not None
        s, deviations = modelled(partial(Medium.line, length=standard.length), medium, basis.linear.lines)
        own_length = line_length(medium, standard.length, "verify").scaled(basis.linear.sizes)
        deviations = summed([deviations, own_length])
    else:
        ends = diagonal_of(as_defined(standard, last.f_hz, last.ports))
        model = partial(Medium.reflect, at_50_ohm=ends, offset=standard.offset)
        s, deviations = modelled(model, medium, basis.linear.lines)
    return Deviating(last.f_hz, s, deviations).on_grid(f_hz).at_ports(np.arange(ports))
