"""Whether a known standard's stated values can be those of a real one. A wrong prefix makes them 1000 times off."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial.polynomial import polyval

from analysis.arrays import Real
from analysis.calibration.faults import Fault, called, caution
from analysis.calibration.standards import Known
from analysis.doubts import Doubt
from analysis.text.units import format_frequency, format_time

# The parasitics of probe tips and of coaxial kits are ten times smaller. Only a hand-made standard comes near.
_MOST_INDUCTANCE = 0.5e-9
_MOST_CAPACITANCE = 1e-12
_MOST_OFFSET_S = 1e-9  # 30 cm of air


def implausible(f_hz: Real, ends: Mapping[str, Known]) -> list[Fault]:
    """A fault for each absurd value in the definitions of these ends, which are given by role.

    A large value is possible, and gets a warning. It is flagged if it is negative, which takes a plane that is
    centimetres off, or if it outweighs 50 ohm within the sweep, so that the end is no longer of its kind.
    """
    faults = []
    for role, known in ends.items():
        name = called(role, known.network)
        definition = known.definition
        for key, coefficients, most, to_50_ohm, unit, scale in (
            ("an inductance", definition.inductance, _MOST_INDUCTANCE, 1 / 50, "nH", 1e9),
            ("a capacitance", definition.capacitance, _MOST_CAPACITANCE, 50, "pF", 1e12),
        ):
            values = polyval(f_hz, coefficients)
            point = int(np.abs(values).argmax())
            if abs(values[point]) < most:
                continue
            where = f" at {format_frequency(f_hz[point])}" if any(coefficients[1:]) else ""
            warning = (
                f"{name} is defined with {key} of {values[point] * scale:.3g} {unit}{where}, far more than a"
                " standard has; check that value and its unit"
            )
            is_absurd = values[point] < 0 or np.max(2 * np.pi * f_hz * values * to_50_ohm) > 1
            faults.append(Fault(Doubt.IMPOSSIBLE, warning) if is_absurd else caution(warning, len(f_hz)))
        if abs(definition.delay) >= _MOST_OFFSET_S:
            warning = (
                f"{name} is defined with a delay of {format_time(definition.delay, 3)}, far more than a standard's"
                " offset has; check that value and its unit"
            )
            faults.append(caution(warning, len(f_hz)))
    return faults
