"""The potentials that the two sheets make in flat layers, as spectra over the wavenumber k across the line.

A source that varies as exp(-j k x - j beta z) has a field that decays as exp(-q |y|) in each layer, with

    q^2 = k^2 + beta^2 - eps k0^2

Upwards, the layers are a chain of transmission lines, of admittance q for a TE wave and eps / q for a TM wave. With
V the voltage that a unit current source makes on such a chain,

    vector potential / (mu_0 current)       = V_TE
    epsilon_0 scalar potential / charge     = (V_TM + k0^2 V_TE) / (k^2 + beta^2)

These are the usual mixed potentials of currents that lie parallel to the layers. A spectrum is an array (3, F, k):
from the strips to the strips, between the two sheets, and from the ribbons to the ribbons.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.constants import epsilon_0

from analysis.arrays import SPEED_OF_LIGHT, Complex, Mask, Real
from models.geometry.blocks import substrate_top
from models.geometry.geometry import Geometry
from models.solver.distributed.sheets import Sheets

_METAL = -1e14j  # a relative permittivity that shorts every wave


class Layer(NamedTuple):
    permittivity: Complex  # (F, 1), with any conduction
    thickness: float


class Potentials(NamedTuple):
    """The spectra of the two potentials."""

    vector: Complex
    scalar: Complex


@dataclass(frozen=True, eq=False)
class Medium:
    """The layers around the sheets, at some frequencies. `above` and `below` run away from the sheets."""

    f_hz: Real
    between: Layer
    above: tuple[Layer, ...]
    below: tuple[Layer, ...]
    film: float  # m: what a film adds to the permittivity, times its thickness. It counts as a sheet on the ribbons

    def take(self, rows: Mask) -> "Medium":
        """The same medium at some of its frequencies."""

        def taken(layer: Layer) -> Layer:
            return Layer(layer.permittivity[rows], layer.thickness)

        above, below = tuple(map(taken, self.above)), tuple(map(taken, self.below))
        return replace(self, f_hz=self.f_hz[rows], between=taken(self.between), above=above, below=below)

    def with_less_conduction(self, by: Real) -> "Medium":
        """The same medium with the substrate's conductivity lowered `by` (F,) S/m."""
        oxide, substrate, *rest = self.below
        permittivity = substrate.permittivity - _conduction(by, self.f_hz)
        return replace(self, below=(oxide, Layer(permittivity, substrate.thickness), *rest))

    def travelling(self, k: Complex, beta: Real) -> Potentials:
        """The potentials of sources that travel along the line with the phase constant `beta` (F,)."""
        k0_squared = (2 * np.pi * self.f_hz[:, None] / SPEED_OF_LIGHT) ** 2
        in_plane = k**2 + beta[:, None] ** 2
        te, tm = self._voltages(in_plane, k0_squared).swapaxes(0, 1)
        return Potentials(vector=te, scalar=(tm + k0_squared * te) / in_plane)

    def static(self, k: Complex) -> Complex:
        """The scalar potential of charges that are uniform along the line, with no delay."""
        return self._voltages(k**2, k0_squared=0.0)[:, 1] / k**2

    def _voltages(self, in_plane: Complex, k0_squared: Real | float) -> Complex:
        """V of the TE and the TM wave: (3, 2, F, k)."""

        def line(layer: Layer) -> tuple[Complex, Complex]:
            q = np.sqrt(in_plane - layer.permittivity * k0_squared)
            return q, np.stack([q, layer.permittivity / q])

        def looking_into(layers: Sequence[Layer]) -> Complex:
            _, admittance = line(layers[-1])
            for layer in layers[-2::-1]:
                q, own = line(layer)
                tanh = np.tanh(q * layer.thickness)
                admittance = own * (admittance + own * tanh) / (own + admittance * tanh)
            return admittance

        up, down = looking_into(self.above), looking_into(self.below)
        down[0] -= k0_squared * self.film
        down[1] += self.film
        q, own = line(self.between)
        shorted = own / np.tanh(q * self.between.thickness)
        decay = np.exp(-q * self.between.thickness)
        mutual = shorted * 2 * decay / (1 + decay**2)  # own / sinh, in a form that cannot overflow
        return np.stack([down + shorted, mutual, up + shorted]) / (up * down + (up + down) * shorted + own**2)


def _conduction(conductivity: Real | float, f_hz: Real) -> Complex:
    """What a conductivity adds to a relative permittivity: (F, 1)."""
    return (conductivity / (2j * np.pi * f_hz * epsilon_0))[:, None]


def medium_around(geometry: Geometry, sheets: Sheets, f_hz: Real) -> Medium:
    """A geometry's layers. The shape of a conformal coating matters only near the strips."""
    dielectric, substrate = geometry.dielectric, geometry.substrate
    oxide = dielectric.permittivity_at(f_hz)[:, None]
    air = np.ones_like(oxide)

    above = []
    if isinstance(dielectric.cover, float):
        surface = geometry.value("strips.thickness") + dielectric.cover
        if dielectric.is_conformal:
            surface -= dielectric.step or geometry.value("strips.thickness")
        above.append(Layer(oxide, max(0.0, surface - sheets.strips_y)))
    if dielectric.passivation_thickness and dielectric.passivation_permittivity:
        above.append(Layer(air * dielectric.passivation_permittivity, dielectric.passivation_thickness))
    above.append(Layer(air, inf))

    below = [Layer(oxide, inf)]
    if substrate:
        wafer = substrate.permittivity_at(f_hz)[:, None] + _conduction(substrate.conductivity, f_hz)
        below = [Layer(oxide, sheets.ribbons_y - substrate_top(geometry)), Layer(wafer, substrate.thickness or inf)]
        if substrate.thickness:
            below.append(Layer(air * _METAL if substrate.chuck else air, inf))
    denser_by = max(0.0, (geometry.film or dielectric).permittivity - dielectric.permittivity)
    film = denser_by * geometry.value("shield.distance")
    return Medium(f_hz, between=Layer(oxide, sheets.apart), above=tuple(above), below=tuple(below), film=film)
