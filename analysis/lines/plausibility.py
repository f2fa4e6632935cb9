"""Whether measured data, and the line that comes out of it, can be physical."""

from collections.abc import Mapping

import numpy as np

from analysis.arrays import Complex, Mask, entries
from analysis.doubts import Doubt, all_if_common
from analysis.lines.line import Line
from analysis.lines.propagation import wavenumber

_WORST_ASYMMETRY = 0.15  # in S
_WORST_GAIN_NP = 0.02
_LEAST_TRANSMISSION = 3e-3  # -50 dB, about the leakage between two probes
# No signal outruns light. The margin is for a line of air whose length is known roughly.
_LEAST_INDEX = 0.8
# A waveguide's phase does outrun it, but five times only within 2 % of its cut-off.
_LEAST_PHASE_INDEX = 0.2
# Slow-wave lines reach several hundred, and ferroelectric or superconducting ones a few thousand.
_MOST_EPS_EFF = 1e4
# An RC line loses a neper for each radian. Only a line with no wave on it loses much more.
_MOST_NEPER_PER_RAD = 3
_MOSTLY_NOISE = (Doubt.ILL_CONDITIONED | Doubt.RESONANCE | Doubt.UNDEFINED | Doubt.NO_TRANSMISSION).value
_MOST_POINTS = 64  # that a verdict on a whole sweep looks at


def implausible(s: Complex, line: Line, length: float) -> Mask:
    """Flag data (F, L, 2, 2) that no passive uniform line gives: raw data, or a probe that missed."""
    s11, s12, s21, s22 = entries(s)
    lopsided = (np.abs(s11 - s22) > _WORST_ASYMMETRY) | (np.abs(s21 / s12 - 1) > _WORST_ASYMMETRY)
    # A passive line's Z0 is within 45 degrees of real, and no guided wave is five times faster than light.
    clear_of_resonance = line.doubts & Doubt.RESONANCE.value == 0
    unphysical = (np.abs(line.z0.imag) > 1.5 * line.z0.real) & clear_of_resonance
    too_fast = np.mean(line.slow_wave_factor < 0.2) > 0.5
    return (
        Doubt.NOT_A_LINE.where(all_if_common(lopsided.any(axis=1) | unphysical | too_fast))
        | Doubt.NO_TRANSMISSION.where(np.abs(s21).min(axis=1) < _LEAST_TRANSMISSION)
        | Doubt.GAIN.where(line.gamma.real * length < -_WORST_GAIN_NP)
        | Doubt.UNDEFINED.where(~np.isfinite(line.z0))
        | Doubt.IMPOSSIBLE.where(np.full(len(s), impossible_gamma(line) is not None))
    )


def line_warnings(lines: Mapping[str, Line]) -> list[str]:
    """A warning, with the likely slip, for each of these modes whose gamma no physical line has."""
    warnings = []
    for mode, line in lines.items():
        reason = impossible_gamma(line)
        if reason:
            warnings.append(reason if len(lines) == 1 else f"in the {mode} mode, {reason}")
    return warnings


def upper_half(line: Line) -> Line:
    """A sample of the upper half of the line's well-conditioned points. There loss and noise matter least."""
    points = np.flatnonzero((line.doubts & _MOSTLY_NOISE == 0) & np.isfinite(line.gamma) & (line.f_hz > 0))
    points = points[len(points) // 2 :]
    return line.take(points[:: 1 + len(points) // _MOST_POINTS])


def impossible_gamma(line: Line) -> str | None:
    """Why no physical line has this gamma, and the likely slip; None if one may."""
    line = upper_half(line)
    if len(line.f_hz) == 0:
        return None
    values = [line.eps_eff, line.gamma.real, np.abs(line.gamma.imag), np.abs(line.slow_wave_factor)]
    eps_eff, alpha, beta, phase_index = np.sort(values)[:, len(line.f_hz) // 2]  # the median of each
    if alpha > _MOST_NEPER_PER_RAD * beta:
        return (
            f"the line loses {np.median(line.loss_db_per_mm):.3g} dB/mm with next to no phase, as an attenuator or"
            " a gap does; is it the right file, and did both probes land?"
        )
    if eps_eff > _MOST_EPS_EFF:
        return (
            f"eps_eff comes out as {eps_eff:.3g}, slower than any line; the lengths are too short, so check their"
            f" unit: with mm for um it would be {eps_eff / 1e6:.3g}"
        )
    if not _outruns_light(line, phase_index):
        return None
    reason = f"eps_eff comes out as {eps_eff:.3g}, faster than light; the lengths are too long, so check"
    if 0 < eps_eff * 1e6 < _MOST_EPS_EFF:
        return f"{reason} their unit: with um for mm it would be {eps_eff * 1e6:.3g}"
    return f"{reason} them and their unit"


def _outruns_light(line: Line, phase_index: float) -> bool:
    """Whether both the phase and the signal do. In a waveguide the phase does by rights, and the signal is slow."""
    lag = len(line.f_hz) // 2
    if lag == 0 or not _LEAST_PHASE_INDEX < phase_index < _LEAST_INDEX:
        return bool(phase_index <= _LEAST_PHASE_INDEX)
    beta, k0 = line.gamma.imag, wavenumber(line.f_hz)
    group_index = np.median((beta[lag:] - beta[:-lag]) / (k0[lag:] - k0[:-lag]))
    return bool(abs(group_index) < _LEAST_INDEX)
