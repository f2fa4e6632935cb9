"""Error models. Each takes measured S-parameters M (F, N, N) to those of the device, S, and needs no transmission.

An error box lies between each port of the instrument and the device:

    M = D + O S inv(I - G S) W

D is the directivity, G the match that the device sees, W the transmission inwards and O that outwards. With

    X = inv(O) (M - D) inv(W)

for the waves that leave the device, the correction is S = X inv(I + G X). For separate boxes the four matrices are
diagonal (`ErrorTerms`, the 8-term model); for coupled ones they have a block at each end (`CoupledTerms`).
For the 8-term and 12-term models and the switch terms that join them, see Marks, "Formulations of the basic
vector network analyzer error model including switch-terms", 50th ARFTG Conference, 1997.
"""

from dataclasses import dataclass, replace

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
        """The terms of four ports from those of two pairs: 1 and 3, and 2 and 4."""

        def interleaved(of_first: Complex, of_second: Complex) -> Complex:
            return np.stack([of_first, of_second], axis=2).reshape(-1, 4)

        return cls(
            directivity=interleaved(first.directivity, second.directivity),
            match=interleaved(first.match, second.match),
            inward=interleaved(first.inward, second.inward),
            outward=interleaved(first.outward, second.outward),
        )

    def at_ports(self, ports: slice) -> "ErrorTerms":
        """The terms of some of the ports."""
        return ErrorTerms(
            self.directivity[:, ports], self.match[:, ports], self.inward[:, ports], self.outward[:, ports]
        )

    def remove_from(self, s: Complex) -> Complex:
        """Correct S-parameters that are free of switch terms."""
        return self.with_switch_terms(None).remove_from(s)

    def with_switch_terms(self, switch_terms: Complex | None) -> "TwelveTerms":
        """The same correction for data that still has its switch terms, in one step."""
        idle_match = self.match
        idle_outward = self.outward
        if switch_terms is not None:  # a port that is not driving is a load behind its box
            idle_outward = self.outward / (1 - self.directivity * switch_terms)
            idle_match = self.match + self.inward * idle_outward * switch_terms
        driving = np.eye(self.match.shape[1], dtype=bool)
        outward = np.where(driving, self.outward[:, :, None], idle_outward[:, :, None])
        return TwelveTerms(
            leakage=diagonal(self.directivity),
            match=np.where(driving, self.match[:, :, None], idle_match[:, :, None]),
            tracking=outward * self.inward[:, None, :],
        )

    def followed_by(self, reflection: Complex | float, transmission: Complex) -> "ErrorTerms":
        """The terms with a matched line, or a step of impedance, added on the device's side of each box.

        What is added has S11 = `reflection`, S22 = -`reflection` and S21 = S12 = `transmission`.
        """
        bounce = 1 - self.match * reflection
        onward = transmission / bounce
        return ErrorTerms(
            directivity=self.directivity + self.inward * self.outward * reflection / bounce,
            match=self.match * transmission * onward - reflection,
            inward=self.inward * onward,
            outward=self.outward * onward,
        )

    def rescaled(self, ports: list[int], ratio: Complex) -> "ErrorTerms":
        """Terms with which corrected transmission from the other ports to `ports` is `ratio` (F,) times as large."""
        scale = np.ones_like(self.inward)
        scale[:, ports] = ratio[:, None]
        return replace(self, inward=self.inward * scale, outward=self.outward / scale)

    def tied(
        self, f_hz: Real, s: Complex, *, ports: list[int], estimate: Complex | None, trusted: Mask
    ) -> tuple["ErrorTerms", Mask]:
        """Fix the scale of the waves at `ports` against the others, by the reciprocity of the device in `s`.

        A scale k multiplies the transmission to those ports, `there`, and divides the one from them, `back`. The
        two must come out equal, so k^2 = back / there, which is fitted over all paths. `estimate` is the rough
        transmission from port 1 to `ports[0]`, if known, and chooses the sign of k. Also returns where the result is
        unsure.
        """
        others = [port for port in range(s.shape[-1]) if port not in ports]
        device = self.remove_from(s)
        there = device[:, ports][:, :, others]
        back = device[:, others][:, :, ports].mT
        scale_squared = (back * there.conj()).sum(axis=(1, 2)) / (np.abs(there) ** 2).sum(axis=(1, 2))
        square = there[:, 0, 0] ** 2 * scale_squared
        weak = ~(np.abs(square) > _WEAKEST_TIE**2)  # written so that NaN counts as weak
        transmission, unsure = signed_root(f_hz, square, estimate, trusted & ~weak)
        return self.rescaled(ports, transmission / there[:, 0, 0]), unsure | weak


@dataclass(frozen=True, eq=False)
class TwelveTerms:
    """The 12-term model, for any number of ports: terms (F, N, N) for each driving port and each receiving one.

    Columns drive and rows receive. So the diagonals hold directivity, source match and reflection tracking, and the
    other entries isolation, load match and transmission tracking. They act entry by entry, not as matrices.
    """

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
        blocks = []
        for of_near, of_far in zip(quarters(near), quarters(far), strict=True):
            blocks.append(np.block([[of_near, 0 * of_near], [0 * of_far, of_far]]))
        directivity, outward, inward, match = blocks
        return cls(directivity, match, inward_undone=inverse(inward), outward_undone=inverse(outward))

    def remove_from(self, s: Complex) -> Complex:
        leaving = self.outward_undone @ (s - self.directivity) @ self.inward_undone
        return divide_right(leaving, np.eye(s.shape[-1]) + self.match @ leaving)


def remove_switch_terms(raw: Complex, switch_terms: Complex | None) -> Complex:
    """The S-parameters that the instrument would read if the ports that are not driving were matched.

    `switch_terms` (F, N) holds a/b at each port while another port drives. The result is raw @ inv(A), where A holds
    the incident waves of each sweep: 1 at the driving port, and switch term times raw reading at the others.
    """
    if switch_terms is None:
        return raw
    driven = np.eye(raw.shape[-1], dtype=bool)
    return divide_right(raw, np.where(driven, 1, switch_terms[:, :, None] * raw))


def add_switch_terms(s: Complex, switch_terms: Complex | None) -> Complex:
    """The raw readings of S-parameters that are free of switch terms; the inverse of `remove_switch_terms`.

    While port j drives, b = inv(I - S R) S e_j, where the diagonal R holds the switch terms of the other ports.
    """
    if switch_terms is None:
        return s
    identity = np.eye(s.shape[-1])
    columns = []
    for driving, others in enumerate(1 - identity):
        returned = (switch_terms * others)[:, None, :]
        columns.append(inverse(identity - s * returned) @ s[:, :, driving, None])
    return np.concatenate(columns, axis=2)
