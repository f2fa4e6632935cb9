"""Error models. Each takes measured S-parameters (F, N, N) to those of the device, and needs no transmission."""

from dataclasses import dataclass, fields, replace

import numpy as np

from analysis.arrays import Complex, Mask, Real, diagonal, divide_right, entries, inverse
from analysis.calibration.roots import signed_root
from analysis.networks import quarters

_WEAKEST_TIE = 0.05


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """A 2-port error box at each port. Each term is (F, N); only inward[j] * outward[i] can be observed."""

    directivity: Complex  # reflection on the instrument's side
    match: Complex  # reflection on the device's side
    inward: Complex  # transmission towards the device
    outward: Complex

    @classmethod
    def of_boxes(cls, *boxes: Complex) -> "ErrorTerms":
        """From 2-ports (F, 2, 2) whose first port faces the instrument."""
        directivity, outward, inward, match = entries(np.stack(boxes, axis=1))
        return cls(directivity, match, inward, outward)

    @classmethod
    def of_pairs(cls, first: "ErrorTerms", second: "ErrorTerms") -> "ErrorTerms":
        """Four ports from two pairs: 1 and 3, and 2 and 4."""
        terms = (np.stack([getattr(pair, term.name) for pair in (first, second)], axis=2) for term in fields(cls))
        return cls(*(term.reshape(-1, 4) for term in terms))

    def remove_from(self, s: Complex) -> Complex:
        return self.with_switch_terms(None).remove_from(s)

    def with_switch_terms(self, switch_terms: Complex | None) -> "TwelveTerms":
        """The same correction for data that still has its switch terms, in one step."""
        match, outward = self.match, self.outward
        if switch_terms is not None:  # a port that is not driving is a load behind its box
            outward = outward / (1 - self.directivity * switch_terms)
            match = match + self.inward * outward * switch_terms
        driving = np.eye(match.shape[1], dtype=bool)
        tracking = np.where(driving, self.outward[:, :, None], outward[:, :, None]) * self.inward[:, None, :]
        return TwelveTerms(
            diagonal(self.directivity), np.where(driving, self.match[:, :, None], match[:, :, None]), tracking
        )

    def followed_by(self, reflection: Complex | float, transmission: Complex) -> "ErrorTerms":
        """With a matched line (no reflection) or a step of impedance added on the device's side of each box."""
        onward = transmission / (1 - self.match * reflection)
        return ErrorTerms(
            self.directivity + self.inward * self.outward * reflection / (1 - self.match * reflection),
            self.match * transmission * onward - reflection,
            self.inward * onward,
            self.outward * onward,
        )

    def rescaled(self, ports: list[int], ratio: Complex) -> "ErrorTerms":
        """Such that corrected transmission from the other ports to these grows by `ratio` (F,)."""
        scale = np.ones_like(self.inward)
        scale[:, ports] = ratio[:, None]
        return replace(self, inward=self.inward * scale, outward=self.outward / scale)

    def tied(
        self, f_hz: Real, s: Complex, ports: list[int], estimate: Complex | None, trusted: Mask
    ) -> tuple["ErrorTerms", Mask]:
        """Fix the scale of the waves at `ports` against the others, by the reciprocity of the device in `s`.

        `estimate` is its rough transmission from port 1 to `ports[0]`, if known, and chooses a sign.
        Also returns where the result is unsure.
        """
        others = [port for port in range(s.shape[-1]) if port not in ports]
        device = self.remove_from(s)
        there, back = device[:, ports][:, :, others], device[:, others][:, :, ports].mT
        ratio_squared = (back * there.conj()).sum(axis=(1, 2)) / (np.abs(there) ** 2).sum(axis=(1, 2))
        square = there[:, 0, 0] ** 2 * ratio_squared
        weak = ~(np.abs(square) > _WEAKEST_TIE**2)
        transmission, unsure = signed_root(f_hz, square, estimate, trusted & ~weak)
        return self.rescaled(ports, transmission / there[:, 0, 0]), unsure | weak


@dataclass(frozen=True, eq=False)
class TwelveTerms:
    """Terms for each driving port (column) and each receiving port (row): (F, N, N)."""

    leakage: Complex
    match: Complex
    tracking: Complex

    def remove_from(self, raw: Complex) -> Complex:
        leaving = (raw - self.leakage) / self.tracking
        return divide_right(leaving, np.eye(raw.shape[-1]) + self.match * leaving)


@dataclass(frozen=True, eq=False)
class CoupledTerms:
    """One error box at each end, inside which the conductors or modes may couple. Each is (F, N, N)."""

    directivity: Complex
    match: Complex
    inward_undone: Complex  # the inverses of the transmissions
    outward_undone: Complex

    @classmethod
    def of_boxes(cls, near: Complex, far: Complex) -> "CoupledTerms":
        """From N-ports whose first half of ports faces the instrument."""
        directivity, outward, inward, match = (
            np.block([[first, 0 * first], [0 * second, second]])
            for first, second in zip(quarters(near), quarters(far), strict=True)
        )
        return cls(directivity, match, inverse(inward), inverse(outward))

    def remove_from(self, s: Complex) -> Complex:
        leaving = self.outward_undone @ (s - self.directivity) @ self.inward_undone
        return divide_right(leaving, np.eye(s.shape[-1]) + self.match @ leaving)


def remove_switch_terms(raw: Complex, switch_terms: Complex | None) -> Complex:
    """`switch_terms` (F, N) holds a/b at each port while another port drives."""
    if switch_terms is None:
        return raw
    driven = np.eye(raw.shape[-1], dtype=bool)
    return divide_right(raw, np.where(driven, 1, switch_terms[:, :, None] * raw))
