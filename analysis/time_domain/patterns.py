"""Pseudorandom test patterns, and their spectra."""

import numpy as np
import scipy
from scipy.fft import fft

from analysis.arrays import Complex, Real
from analysis.time_domain.options import EyeOptions, Pattern
from analysis.time_domain.spectrum import gaussian_edge

# The middle powers of each polynomial: 7: (6,) is x^7 + x^6 + 1. 9, 11, 15 and 31 are ITU-T O.150's, 13 IEEE 802.3's.
_POWERS = {
    7: (6,),
    8: (6, 5, 4),
    9: (5,),
    10: (7,),
    11: (9,),
    12: (11, 10, 4),
    13: (12, 2, 1),
    14: (13, 12, 2),
    15: (14,),
    31: (28,),
}
PRBS31_SYMBOLS = 1 << 15
# From all ones, PRBS31 stays unbalanced for many thousand bits; any mixed state is a typical part of it.
_MIXED_STATE = 0x5A3C96E1
_DEFAULT_RISE = 0.35  # symbols


def prbs(pattern: Pattern, length: int) -> Real:
    order = int(pattern.removeprefix("prbs"))
    state = (_MIXED_STATE >> np.arange(order)) & 1 if order == 31 else None
    return scipy.signal.max_len_seq(order, state, length, [order - power for power in _POWERS[order]])[0]


def pattern_symbols(options: EyeOptions) -> Real:
    """One period, as levels from 0 up. PAM4 takes the bits in Gray-coded pairs."""
    whole = 2 ** int(options.pattern.removeprefix("prbs")) - 1
    length = options.symbols or PRBS31_SYMBOLS if options.pattern == "prbs31" else whole
    if options.modulation != "pam4":
        return prbs(options.pattern, length)
    first, second = prbs(options.pattern, 2 * length).reshape(-1, 2).T
    return 2 * first + (first ^ second)


def edge_times(options: EyeOptions, baud: float) -> tuple[float, float]:
    rise = options.rise or options.fall or _DEFAULT_RISE / baud
    return rise, options.fall or rise


def source_harmonics(symbols: Real, f_hz: Real, baud: float, options: EyeOptions) -> Complex:
    """The Fourier coefficients, in V, of the repeating pattern at all its harmonics `f_hz` from DC."""
    volts = options.amplitude * (symbols / (3 if options.modulation == "pam4" else 1) - 0.5)
    jumps, number = volts - np.roll(volts, 1), np.arange(len(f_hz))
    slope = np.zeros(len(f_hz), dtype=complex)
    for part, duration in zip((np.maximum(jumps, 0), np.minimum(jumps, 0)), edge_times(options, baud), strict=True):
        edge = gaussian_edge(f_hz, duration) if options.edge == "gaussian" else np.sinc(f_hz * duration / 0.8)
        slope += fft(part)[number % len(symbols)] * edge
    return np.append(volts.mean(), slope[1:] / (2j * np.pi * number[1:]))
