"""A transmission line's parameters over frequency, measured or modelled."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Complex, Mask, Real, matrix2
from analysis.networks import describe_grid
from analysis.text.units import format_frequency

DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, eq=False)
class Line:
    """One mode of a uniform line, measured or modelled. Every array runs over frequency; an unknown value is NaN.

    Attributes:
        f_hz: The frequencies.
        gamma: The propagation constant alpha + j beta, in 1/m. A wave travels as exp(-gamma z).
        z0: The complex characteristic impedance, in ohm.
        doubts: Bits of `Doubt`; 0 where the point is trusted.
        band95: Half-widths of the 95 % bands by name, such as "z0", if they were asked for.
        budget95: The same for each source of uncertainty alone, by its name, where a budget was made.
    """

    f_hz: Real
    gamma: Complex
    z0: Complex
    doubts: Mask
    band95: Mapping[str, Complex] = field(default_factory=dict)
    budget95: Mapping[str, Mapping[str, Complex]] = field(default_factory=dict)

    def __repr__(self) -> str:
        if len(self.f_hz) == 0:
            return "<Line: no points>"
        return f"<Line: {describe_grid(self.f_hz)}, {np.count_nonzero(self.doubts)} flagged; {typical_values(self)}>"

    @property
    def omega(self) -> Real:
        """The angular frequency in rad/s. It is NaN at DC, so that what is divided by it is undefined there."""
        return np.where(self.f_hz > 0, 2 * np.pi * self.f_hz, np.nan)

    @property
    def eps_eff(self) -> Real:
        """The effective permittivity, Re(-(c gamma / omega)^2)."""
        return -(self.gamma**2).real * (SPEED_OF_LIGHT / self.omega) ** 2

    @property
    def loss_db_per_mm(self) -> Real:
        """The attenuation alpha, in dB/mm."""
        return DB_PER_NEPER * self.gamma.real / 1e3

    @property
    def q(self) -> Real:
        """The quality factor, beta / (2 alpha)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.gamma.imag / (2 * self.gamma.real)

    @property
    def rlgc(self) -> tuple[Real, Real, Real, Real]:
        """Series R (ohm/m) and L (H/m), and shunt G (S/m) and C (F/m).

        R + j omega L = gamma Z0, and G + j omega C = gamma / Z0.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            series = self.gamma * self.z0
            shunt = self.gamma / self.z0
        return series.real, series.imag / self.omega, shunt.real, shunt.imag / self.omega

    @property
    def rlrc(self) -> tuple[Real, Real, Real, Real]:
        """R and L, and the shunt branch as Rp (ohm m) in series with C (F/m), as in a shielded line.

        Rp + 1 / (j omega C) = Z0 / gamma.
        """
        resistance, inductance, _, _ = self.rlgc
        with np.errstate(divide="ignore", invalid="ignore"):
            shunt = self.z0 / self.gamma
            return resistance, inductance, shunt.real, -1 / (self.omega * shunt.imag)

    @property
    def slow_wave_factor(self) -> Real:
        """The free-space wavelength over that on the line."""
        return self.gamma.imag * SPEED_OF_LIGHT / self.omega

    def phase_deg_per_mm2(self, width: float) -> Real:
        """Phase per area of wafer, for a line `width` metres across its grounds."""
        return np.degrees(self.gamma.imag) / width / 1e6

    def take(self, points: Mask | slice) -> "Line":
        """The line at some of its frequencies. `points` is a mask, an array of indices or a slice."""
        bands = {name: band[points] for name, band in self.band95.items()}
        budget = {source: {name: band[points] for name, band in own.items()} for source, own in self.budget95.items()}
        return Line(self.f_hz[points], self.gamma[points], self.z0[points], self.doubts[points], bands, budget)

    def section(self, length: float, z_ref: float = 50.0) -> Complex:
        """S-parameters (F, 2, 2) of this line over `length` metres, between ports of `z_ref` ohm."""
        with np.errstate(invalid="ignore"):
            step = (self.z0 - z_ref) / (self.z0 + z_ref)
            delay = np.exp(-self.gamma * length)
            bounce = 1 - (step * delay) ** 2
            reflected = step * (1 - delay**2) / bounce
            transmitted = delay * (1 - step**2) / bounce
        return matrix2(reflected, transmitted, transmitted, reflected)


def typical_values(line: Line) -> str:
    """Z0, eps_eff and loss in words, at the middle one of the line's trusted points."""
    trusted = np.flatnonzero(line.doubts == 0)
    if trusted.size == 0:
        return "no trusted point"
    point = trusted[len(trusted) // 2]
    z0 = line.z0[point].real
    impedance = f"Z0 {z0:.4g} ohm" if np.isfinite(z0) else "Z0 unknown"
    return (
        f"at {format_frequency(line.f_hz[point])}: {impedance}, eps_eff {line.eps_eff[point]:.4g},"
        f" {line.loss_db_per_mm[point]:.3g} dB/mm"
    )
