"""Whether measured data, and the line that comes out of it, can be physical."""

import numpy as np

from analysis.arrays import Complex, Mask, entries
from analysis.doubts import Doubt, all_if_common
from analysis.lines.line import Line

_WORST_ASYMMETRY = 0.15  # in S
_WORST_GAIN_NP = 0.02
_LEAST_TRANSMISSION = 3e-3  # -50 dB, about the leakage between two probes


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
    )
