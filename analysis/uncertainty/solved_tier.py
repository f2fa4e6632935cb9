"""A solved tier with all that it was solved from, and the lines that its reference planes lie in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.arrays import Complex, Real, diagonal_of, divide_right, inverse
from analysis.calibration.result import Tier
from analysis.calibration.standards import Definition
from analysis.lines.line import Line
from analysis.lines.modes import section_of, side_by_side, swap_basis
from analysis.method_records import Method
from analysis.uncertainty.deviations import Deviations, sandwich

_TO_MODES = np.kron(np.eye(2), [[1, 1], [1, -1]]) / np.sqrt(2)
_ENDLESS = 1e6


@dataclass(frozen=True, eq=False)
class SeenStandard:
    """A standard as its tier sees it, and as that tier corrects it."""

    name: str
    role: str
    s: Complex  # (F, N, N), corrected by the tiers before
    corrected: Complex
    definition: Definition
    length: float | None  # m
    offset: float  # m, from the centre of the thru


@dataclass(frozen=True, eq=False)
class SolvedTier:
    """One tier of a calibration, with its standards and options."""

    name: str  # of its method
    method: Method
    tier: Tier
    f_hz: Real
    ports: int
    standards: tuple[SeenStandard, ...]
    shift: float  # m, of the planes from the centre of the thru
    impedance_source: str  # of its lines' Z0, or "unknown"
    is_plain: bool  # it has no standard or option beyond those that `conditions.py` knows
    solve: Callable[[Sequence[Complex]], Tier]  # again, from other readings of its standards

    def having(self, *roles: str) -> list[SeenStandard]:
        """The standards of these roles, role by role."""
        return [each for role in roles for each in self.standards if each.role == role]

    @property
    def z_ref(self) -> float:
        """The impedance of its corrected data, in ohm; 50 stands in for an unknown one."""
        return self.tier.reference.z_ohm or 50.0

    @cached_property
    def medium(self) -> "Medium | None":
        """Its lines, if it has any of known length."""
        if not self.tier.lines:
            return None
        thrus = self.having("thru")
        half_thru = (thrus[0].length or 0.0) / 2 if thrus else 0.0
        lines = dict(self.tier.lines)
        if self.tier.reference.z_ohm is None:
            lines = {mode: replace(line, z0=np.full_like(line.gamma, self.z_ref)) for mode, line in lines.items()}
        return Medium(lines, self.ports, self.z_ref, self.shift, inset=half_thru + self.shift)

    @cached_property
    def pad_admittance(self) -> Complex:
        """Of the pads between the probe tips and each wave of its lines, over 1 / `z_ref`: (F, N).

        They are part of the error boxes. Seen from the lines, the instrument's own mismatch turns with frequency,
        whereas a pad adds a steady capacitance. A box's match is the inverse of what an endless reading corrects to.
        """
        medium = self.medium
        assert medium is not None
        endless = np.broadcast_to(
            _ENDLESS * np.eye(self.ports, dtype=complex), (len(self.f_hz), self.ports, self.ports)
        )
        at_centre = diagonal_of(inverse(medium.in_own_waves(self.tier.apply(endless))))
        match = at_centre * np.exp(2 * medium.gamma * (medium.inset - medium.shift))
        per_hz = ((1 - match) / (1 + match) / medium.z0).imag / self.f_hz[:, None]
        usable = (self.tier.doubts == 0) & np.isfinite(per_hz).all(axis=1)
        if not usable.any():
            return np.zeros_like(match)
        upper_half = np.flatnonzero(usable)[usable.sum() // 2 :]
        return 1j * self.f_hz[:, None] * np.maximum(np.median(per_hz[upper_half], axis=0), 0)


@dataclass(frozen=True, eq=False)
class LinearTier:
    """How a tier's solution moves with each cause, and how that moves the data which it corrects."""

    terms: Deviations  # of P numbers that stand for its solution
    response: Callable[[Complex, Complex], Complex]  # to those, (F, N * N, P), from a device before and after the tier
    lines: Mapping[str, Deviations]  # by mode: of gamma and of Z0


@dataclass(frozen=True, eq=False)
class Medium:
    """The lines of a calibration, as seen from its corrected data.

    For coupled lines, a "wave" is that of a mode at one end, in the order of `swap_basis`; otherwise it is a port's.
    """

    lines: Mapping[str, Line]  # where the impedance is unknown, Z0 is `z_ref`
    ports: int
    z_ref: float
    shift: float  # m, from the centre of the thru to the planes
    inset: float  # m, from the ends of the lines to the planes

    @property
    def is_coupled(self) -> bool:
        return "even" in self.lines

    @property
    def basis(self) -> Real:
        """From ports to waves, (N, N). It is its own inverse."""
        return _TO_MODES if self.is_coupled else np.eye(self.ports)

    @cached_property
    def gamma(self) -> Complex:
        """Of each wave: (F, N)."""
        return self._by_wave([line.gamma for line in self.lines.values()])

    @cached_property
    def z0(self) -> Complex:
        """Of each wave, over `z_ref`: (F, N)."""
        return self._by_wave([line.z0 for line in self.lines.values()]) / self.z_ref

    def line(self, length: float) -> Complex:
        """The corrected S-parameters of a line that is `length` metres long from end to end."""
        section = section_of(self.lines, length - 2 * self.inset, self.z_ref)
        if section.shape[-1] < self.ports:
            return side_by_side(section, section)
        return section

    def in_ports(self, by_wave: Complex) -> Complex:
        """The matrix (F, N, N) that scales each wave by its entry of `by_wave` (F, N)."""
        return (self.basis * by_wave[:, None, :]) @ self.basis

    def reflect(self, at_50_ohm: Complex, offset: float) -> Complex:
        """The corrected S-parameters of ends (F, N) that lie `offset` metres beyond the centre of the thru."""
        own = _seen_from(self.z0 * self.z_ref / 50, at_50_ohm)
        return self.in_ports(_seen_from(1 / self.z0, own * np.exp(-2 * self.gamma * (offset - self.shift))))

    def in_own_waves(self, s: Complex) -> Complex:
        """Corrected data in the lines' own waves, at the centre of the thru."""
        modal = swap_basis(s) if self.is_coupled else s
        (a, b), (c, d) = self._to_centre
        return divide_right(c * np.eye(self.ports) + d * modal, a * np.eye(self.ports) + b * modal)

    def at_centre(self, s: Complex) -> tuple[Complex, Complex]:
        """As `in_own_waves`, and also the slope of that against `s`."""
        centre = self.in_own_waves(s)
        (_, b), (_, d) = self._to_centre
        left = d * np.eye(self.ports) - centre * b.mT
        right = d * np.eye(self.ports) - b * centre  # the inverse of the incident waves, as a d - b c = 1
        if self.is_coupled:
            return centre, sandwich(left @ self.basis, self.basis @ right)
        return centre, sandwich(left, right)

    @cached_property
    def _to_centre(self) -> tuple[tuple[Complex, Complex], tuple[Complex, Complex]]:
        """The incident and the reflected wave at the centre, from those two at the plane: each (F, N, 1)."""
        step = ((1 - self.z0) / (1 + self.z0))[:, :, None]
        scale = ((1 + self.z0) / (2 * np.sqrt(self.z0)))[:, :, None]
        delay = np.exp(-self.gamma * self.shift)[:, :, None]
        return (scale / delay, scale * step / delay), (scale * step * delay, scale * delay)

    def _by_wave(self, by_mode: list[Complex]) -> Complex:
        return np.tile(np.stack(by_mode, axis=1), self.ports // len(by_mode))


def _seen_from(impedance: Complex, reflection: Complex) -> Complex:
    """A reflection, referred to an impedance that is so many times its present one."""
    step = (impedance - 1) / (impedance + 1)
    return (reflection - step) / (1 - step * reflection)
