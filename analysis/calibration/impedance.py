"""Where the impedance of TRL's lines comes from. The calibration itself cannot measure it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real
from analysis.errors import InputError


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a calibration knows about one mode of its lines."""

    f_hz: Real
    gamma: Complex
    trusted: Mask
    reflections: Callable[[skrf.Network], Complex]  # of a raw network, at the centre of the thru: (F, ports)


@dataclass(frozen=True)
class LineImpedance:
    """A rule for the Z0 of one mode of a calibration's lines, with which TRL renormalises to a real impedance.

    Make one with `stated`, `from_capacitance`, `from_admittance` or `from_load`. All but the first rest on

        Z0 = gamma / (G + j omega C)

    with the measured gamma (1/m) and the line's shunt G (S/m) and C (F/m): Marks and Williams, "Characteristic
    impedance determination using propagation constant measurement", IEEE MGWL 1(6), 1991.

    Attributes:
        uses_gamma: Whether the rule needs gamma, and so the lengths of the lines.
    """

    _rule: Callable[[Evidence], tuple[Complex, str]]
    uses_gamma: bool = True
    _load: skrf.Network | None = None

    def resolve(self, evidence: Evidence) -> tuple[Complex, str]:
        """Z0 over frequency, and the words that state its origin."""
        return self._rule(evidence)

    @classmethod
    def stated(cls, z0: complex) -> "LineImpedance":
        """The same `z0` (ohm) at every frequency."""

        def rule(known: Evidence) -> tuple[Complex, str]:
            return np.full(len(known.f_hz), z0, dtype=complex), f"stated as {z0:g} ohm"

        return cls(rule, uses_gamma=False)

    @classmethod
    def from_admittance(cls, shunt: Callable[[Real], Complex], origin: str) -> "LineImpedance":
        """Z0 = gamma / Y.

        Args:
            shunt: Gives the line's shunt admittance Y (S/m) at frequencies in Hz.
            origin: Where Y comes from, in words, for the statement of the reference impedance.
        """

        def rule(known: Evidence) -> tuple[Complex, str]:
            return known.gamma / shunt(known.f_hz), f"from the measured gamma and {origin}"

        return cls(rule)

    @classmethod
    def from_capacitance(cls, farad_per_metre: float) -> "LineImpedance":
        """Z0 = gamma / (j omega C), for lines of capacitance `farad_per_metre` whose shunt loss is negligible."""
        origin = f"a stated capacitance of {farad_per_metre * 1e12:g} pF/m"
        return cls.from_admittance(lambda f_hz: 2j * np.pi * f_hz * farad_per_metre, origin)

    @classmethod
    def from_load(cls, load: skrf.Network, resistance: float, offset: float = 0.0) -> "LineImpedance":
        """As `from_capacitance`, with C found from a small resistor at every port.

        The resistor's corrected reflection r gives (R + j omega L) / Z0 = (1 + r) / (1 - r). So, whatever its L,

            C = Re[(1 + r) / (1 - r) * gamma / (j omega)] / R

        The median over the lowest quarter of the trusted points is taken. See Williams and Marks, "Transmission line
        capacitance measurement", IEEE MGWL 1(9), 1991.

        Args:
            load: The resistor's raw measurement.
            resistance: Its DC resistance R, in ohm.
            offset: How far it lies from the centre of the thru, away from the port, in metres.
        """

        def rule(known: Evidence) -> tuple[Complex, str]:
            if not known.trusted.any():
                raise InputError("the load gives no capacitance, as the calibration has no trusted point")
            reflection = known.reflections(load) * np.exp(2 * known.gamma * offset)[:, None]
            z0_times_c = known.gamma / (2j * np.pi * known.f_hz)
            r_times_c = ((1 + reflection) / (1 - reflection) * z0_times_c[:, None]).real
            estimates = r_times_c[known.trusted] / resistance
            lowest_quarter = estimates[: max(1, len(estimates) // 4)]  # where the load is most nearly lumped
            capacitance = float(np.median(lowest_quarter))
            if not 1e-12 < capacitance < 1e-8:
                raise InputError(f"{load.name}: gives a capacitance of {capacitance * 1e12:.3g} pF/m; is it the load?")
            words = f"a capacitance of {capacitance * 1e12:.1f} pF/m, found with a load of {resistance:g} ohm"
            return z0_times_c / capacitance, f"from the measured gamma and {words}"

        return cls(rule, _load=load)


def load_of(impedance: LineImpedance) -> skrf.Network | None:
    """The raw resistor that a rule reads, if it reads one."""
    return impedance._load
