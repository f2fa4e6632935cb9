"""The electric half of the slow-wave model: capacitances, and the resistance of the shield's ribbons.

The ribbons are taken as one floating sheet. Each mode's capacitance comes from the whole Maxwell matrix;
the paper's Cs, Cg, Css and Cf are its largest entries.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analysis.arrays import Complex, Real
from models.electrostatics import Charges, Layers, solve_charges
from models.geometry import Geometry
from models.mesh import Rectangle

_SIGNAL, _GROUND, _INNER_RIBBON = 0, 1, 2


@dataclass(frozen=True)
class Shunt:
    """One mode's shunt branch: a capacitance in series with the ribbons' resistance."""

    capacitance: float  # F/m
    resistance: float  # ohm m

    def admittance(self, f_hz: Real) -> Complex:
        susceptance = 2j * np.pi * f_hz * self.capacitance
        return susceptance / (1 + susceptance * self.resistance)


@dataclass(frozen=True)
class Circuit:
    """The equivalent circuit of Margalef-Rovira et al. (2020), figure 3, in F/m.

    For a coupled pair the values are those of one half; for a single line, of the whole.
    """

    cs: float  # signal to the ribbon under it
    cg: float  # ground to the ribbon under it
    css: float | None  # signal to signal
    cf: float | None  # across the cut
    stray: dict[str, float]  # what the paper's circuit leaves out


@dataclass(frozen=True)
class Electric:
    modes: dict[str, Shunt]
    circuit: Circuit


@lru_cache(maxsize=256)
def solve_electric(geometry: Geometry, refine: float = 1.0) -> Electric:
    conductors, layers = cross_section(geometry)
    even, odd = solve_charges(conductors, layers, refine)
    ribbons = list(range(_INNER_RIBBON, len(conductors)))
    even_half = _shunt(geometry, even, floating=ribbons)
    circuit = _circuit(geometry, even.capacitance, odd.capacitance)
    if not geometry.coupled:
        return Electric({"line": Shunt(2 * even_half.capacitance, even_half.resistance / 2)}, circuit)
    # A ribbon that crosses the centre line is at zero volts in the odd mode.
    floating = [index for index in ribbons if not conductors[index].on_axis]
    return Electric({"even": even_half, "odd": _shunt(geometry, odd, floating)}, circuit)


def cross_section(geometry: Geometry) -> tuple[list[Rectangle], Layers]:
    """Signal, ground and ribbon pieces at x >= 0, and the dielectric layers around them."""
    shield, dielectric = geometry.shield, geometry.dielectric
    bottom, top = shield.distance, shield.distance + geometry.strips.thickness
    conductors = [Rectangle(*edges, bottom, top) for edges in (geometry.signal_edges, geometry.ground_edges)]
    conductors += [Rectangle(*edges, -shield.thickness, 0.0) for edges in geometry.ribbon_edges]

    heights, permittivities = [top + dielectric.cover], [dielectric.permittivity]
    if dielectric.passivation_thickness and dielectric.passivation_permittivity:
        heights.append(heights[0] + dielectric.passivation_thickness)
        permittivities.append(dielectric.passivation_permittivity)
    if geometry.substrate:
        heights.insert(0, -shield.thickness - geometry.substrate.depth)
        permittivities.insert(0, geometry.substrate.permittivity)
    return conductors, Layers(tuple(heights), (*permittivities, 1.0))


def _shunt(geometry: Geometry, charges: Charges, floating: list[int]) -> Shunt:
    """With 1 V on the signal. The resistance is the one that dissipates what the ribbons do.

    The current at any point of a ribbon is j omega times the charge lying further out on it.
    """
    matrix = charges.capacitance
    volts = np.zeros(len(matrix))
    volts[_SIGNAL] = 1
    volts[floating] = np.linalg.solve(matrix[np.ix_(floating, floating)], -matrix[floating, _SIGNAL])
    capacitance = float(matrix[_SIGNAL] @ volts)

    charge_squared_metres = 0.0
    for index, (start, _) in enumerate(geometry.ribbon_edges, _INNER_RIBBON):
        on_ribbon = charges.conductor == index
        inwards = np.argsort(-charges.x[on_ribbon])
        further_out = np.cumsum((charges.per_volt[on_ribbon] @ volts)[inwards])
        charge_squared_metres -= further_out**2 @ np.diff(charges.x[on_ribbon][inwards], append=start)
    shield = geometry.shield
    ohm_per_square = shield.period / (shield.conductivity * shield.thickness * shield.ribbon_width)
    return Shunt(capacitance, float(ohm_per_square * charge_squared_metres) / capacitance**2)


def _circuit(geometry: Geometry, even: Real, odd: Real) -> Circuit:
    mutual = -even * (1 if geometry.coupled else 2)
    to_own_image = np.diag(odd - even) / 2
    outer_ribbon = len(even) - 1
    stray = {"signal_to_ground": float(mutual[_SIGNAL, _GROUND])}
    cf = None
    if geometry.shield.cut == "side":
        cf = float(mutual[_INNER_RIBBON, outer_ribbon])
        stray["signal_to_outer_ribbon"] = float(mutual[_SIGNAL, outer_ribbon])
        stray["ground_to_inner_ribbon"] = float(mutual[_GROUND, _INNER_RIBBON])
    elif geometry.shield.cut == "center":
        cf = float(to_own_image[_INNER_RIBBON])
    return Circuit(
        cs=float(mutual[_SIGNAL, _INNER_RIBBON]),
        cg=float(mutual[_GROUND, outer_ribbon]),
        css=float(to_own_image[_SIGNAL]) if geometry.coupled else None,
        cf=cf,
        stray=stray,
    )
