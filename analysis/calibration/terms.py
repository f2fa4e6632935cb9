"""The error model: one error box and one switch term at each port."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, divide_right


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """Each is (F, N). Only products inward[j] * outward[i] can be observed."""

    directivity: Complex  # reflection on the instrument's side
    match: Complex  # reflection on the device's side
    inward: Complex  # transmission towards the device
    outward: Complex

    def remove_from(self, s: Complex) -> Complex:
        """Correct `s` (F, N, N), which is free of switch terms. Needs no transmission through the device."""
        identity = np.eye(s.shape[-1])
        tracking = self.outward[:, :, None] * self.inward[:, None, :]
        scaled = (s - identity * self.directivity[:, :, None]) / tracking
        return divide_right(scaled, identity + self.match[:, :, None] * scaled)

    def extended(self, delay: Complex) -> "ErrorTerms":
        """Each box with a matched line of transmission `delay` (F, N) added on the device's side."""
        return ErrorTerms(self.directivity, self.match * delay**2, self.inward * delay, self.outward * delay)


def remove_switch_terms(raw: Complex, switch_terms: Complex | None) -> Complex:
    """`switch_terms` (F, N) holds a/b at each port while another port drives."""
    if switch_terms is None:
        return raw
    driven = np.eye(raw.shape[-1], dtype=bool)
    return divide_right(raw, np.where(driven, 1, switch_terms[:, :, None] * raw))
