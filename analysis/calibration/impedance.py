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
    """A rule for the Z0 of one mode. Make one with a class method."""

    _rule: Callable[[Evidence], tuple[Complex, str]]
    uses_gamma: bool = True

    def resolve(self, evidence: Evidence) -> tuple[Complex, str]:
        """Z0 over frequency, and the words that state its origin."""
        return self._rule(evidence)

    @classmethod
    def stated(cls, z0: complex) -> "LineImpedance":
        return cls(lambda known: (np.full(len(known.f_hz), z0, dtype=complex), f"stated as {z0:g} ohm"), False)

    @classmethod
    def from_admittance(cls, shunt: Callable[[Real], Complex], origin: str) -> "LineImpedance":
        """Z0 = gamma / Y, where `shunt` gives Y in S/m over frequency."""
        return cls(lambda known: (known.gamma / shunt(known.f_hz), f"from the measured gamma and {origin}"))

    @classmethod
    def from_capacitance(cls, farad_per_metre: float) -> "LineImpedance":
        """Z0 = gamma / (j omega C), for lines whose shunt loss is negligible."""
        origin = f"a stated capacitance of {farad_per_metre * 1e12:g} pF/m"
        return cls.from_admittance(lambda f_hz: 2j * np.pi * f_hz * farad_per_metre, origin)

    @classmethod
    def from_load(cls, load: skrf.Network, resistance: float, offset: float = 0.0) -> "LineImpedance":
        """As `from_capacitance`, with C found from a small resistor of known DC `resistance` at every port.

        `load` is its raw measurement, `offset` metres from the centre of the thru.
        """

        def rule(known: Evidence) -> tuple[Complex, str]:
            if not known.trusted.any():
                raise InputError("the load gives no capacitance, as the calibration has no trusted point")
            reflection = known.reflections(load) * np.exp(2 * known.gamma * offset)[:, None]
            per_farad = known.gamma / (2j * np.pi * known.f_hz)  # Z0 times C
            # (R + j omega L) / Z0 is measured, so the real part gives R C whatever the inductance.
            found = ((1 + reflection) / (1 - reflection) * per_farad[:, None]).real[known.trusted] / resistance
            capacitance = float(np.median(found[: max(1, len(found) // 4)]))  # where it is most nearly lumped
            if not 1e-12 < capacitance < 1e-8:
                raise InputError(f"{load.name}: gives a capacitance of {capacitance * 1e12:.3g} pF/m; is it the load?")
            words = f"a capacitance of {capacitance * 1e12:.1f} pF/m, found with a load of {resistance:g} ohm"
            return per_farad / capacitance, f"from the measured gamma and {words}"

        return cls(rule)
