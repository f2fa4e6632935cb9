"""Definitions of known standards, in the model that calibration-kit data sheets use."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import skrf
from numpy.polynomial.polynomial import polyval

from analysis.arrays import Complex, Real, diagonal_of
from analysis.doubts import no_doubts
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import impedance_is_known, on_grid, real_reference, s_at

Kind = Literal["open", "short", "load"]


@dataclass(frozen=True)
class Definition:
    """What a standard is: a termination behind an offset line, that line alone for a thru, or else data.

    With no arguments a standard is ideal. The offset line has, with k = loss * sqrt(f / 1 GHz),

        gamma * length = (1 + j) k delay / (2 z0) + j omega delay
        Zc = z0 + (1 - j) k / (2 omega)

    An open ends in C. A short or a load ends in R + j omega L, with C across that. The offset line and the
    polynomials are those of Keysight's application note 1287-11, "Specifying calibration standards and kits".

    Args:
        capacitance: C0, C1, ... of C(f) = C0 + C1 f + ..., in farads, with f in Hz.
        inductance: L0, L1, ... likewise, in henries.
        resistance: R in ohm; by default 50 for a load and 0 for a short.
        delay: Of the offset line, one way, in seconds.
        loss: Of the offset line, in ohm per second at 1 GHz.
        z0: Of the offset line without its loss, in ohm.
        data: The standard's true S-parameters at every measured frequency, in place of all the above.
    """

    capacitance: tuple[float, ...] = (0.0,)
    inductance: tuple[float, ...] = (0.0,)
    resistance: float | None = None  # by default 50 ohm for a load, and 0 for a short
    delay: float = 0.0  # s, one way
    loss: float = 0.0
    z0: float = 50.0
    data: skrf.Network | None = None

    def thru(self, f_hz: Real) -> Complex:
        """The offset line's S-parameters (F, 2, 2) at 50 ohm."""
        if self.data is not None:
            return self._data(f_hz, ports=(2,))
        omega = 2 * np.pi * f_hz
        skin = self.loss * np.sqrt(f_hz / 1e9)
        gamma_length = (1 + 1j) * skin * self.delay / (2 * self.z0) + 1j * omega * self.delay
        z0 = self.z0 + (1 - 1j) * skin / (2 * np.where(omega > 0, omega, 1))
        return Line(f_hz, gamma_length, z0, no_doubts(len(f_hz))).section(length=1.0)

    def reflection(self, kind: Kind, f_hz: Real, ports: int = 1) -> Complex:
        """The reflection (F, ports) at 50 ohm of this standard as an "open", a "short" or a "load"."""
        if self.data is not None:
            return diagonal_of(self._data(f_hz, ports=(1, ports))) * np.ones(ports)
        end = self._termination(kind, f_hz)
        offset = self.thru(f_hz)
        through_offset = offset[:, 0, 0] + offset[:, 1, 0] ** 2 * end / (1 - offset[:, 1, 1] * end)
        return through_offset[:, None] * np.ones(ports)

    def _termination(self, kind: Kind, f_hz: Real) -> Complex:
        """The reflection of the end alone. Its impedance and admittance are normalised to 50 ohm."""
        omega = 2 * np.pi * f_hz
        shunt = 50j * omega * polyval(f_hz, self.capacitance)
        if kind == "open":
            return (1 - shunt) / (1 + shunt)
        resistance = self.resistance
        if resistance is None:
            resistance = 50.0 if kind == "load" else 0.0
        volts = (resistance + 1j * omega * polyval(f_hz, self.inductance)) / 50  # for a unit current in R and L
        amps = 1 + shunt * volts
        return (volts - amps) / (volts + amps)

    def _data(self, f_hz: Real, ports: tuple[int, ...]) -> Complex:
        assert self.data is not None
        if self.data.nports not in ports:
            raise InputError(f"{self.data.name}: has {self.data.nports} ports, but this definition needs {ports[-1]}")
        if not impedance_is_known(self.data):
            raise InputError(
                f"{self.data.name}: its reference impedance is unknown, so it cannot define a standard; correct it"
                " with a kit that has an [impedance]"
            )
        return s_at(on_grid(self.data, f_hz, "the measurement"), 50.0)


@dataclass(frozen=True)
class Known:
    """A standard whose true value is known.

    Args:
        network: Its raw measurement, at every port at once.
        definition: What it is; ideal by default.
    """

    network: skrf.Network
    definition: Definition = Definition()

    def reference_warnings(self) -> list[str]:
        """A warning if this load is taken for 50 ohm although its files are at another impedance."""
        z_ref = real_reference(self.network)
        if z_ref == 50 or self.definition.resistance is not None or self.definition.data is not None:
            return []
        return [f"the files are at {z_ref:g} ohm, but the load is taken as 50 ohm; state its resistance"]
