"""A mode's gamma, Z0 and losses from its series and shunt branches alone.

With Z the series impedance (ohm/m, `series.py`) and Y the shunt admittance (S/m, `shunt.py`),

    gamma = sqrt(Z Y)       Z0 = sqrt(Z / Y)

A series resistance R gives alpha = R / (2 Re Z0). A resistance Rp (ohm m) in the shunt branch acts as R = Rp |gamma|^2.
"""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Complex, Real
from analysis.doubts import no_doubts
from analysis.lines.line import Line
from models.geometry.geometry import Geometry
from models.solver.accuracy import Accuracy
from models.solver.dispersion import dynamic_impedances
from models.solver.series import Series, solve_mode
from models.solver.shunt import Shunt, solve_electric

SERIES_LOSSES = ("conductors", "roughness", "ribbon_eddy", "substrate_eddy")
_SHUNT_LOSSES = ("ribbon_resistance", "crowding", "dielectric", "substrate_conduction", "radiation")
LOSSES = (*SERIES_LOSSES, *_SHUNT_LOSSES)


@dataclass(frozen=True, eq=False)
class QuasiStatic:
    """One mode of a line that is much narrower than its wavelength."""

    f_hz: Real
    series: Series
    shunt: Shunt
    gamma: Complex
    z0: Complex
    losses: dict[str, Real]  # Np/m by mechanism; they add up to alpha

    @property
    def line(self) -> Line:
        return Line(self.f_hz, gamma=self.gamma, z0=self.z0, doubts=no_doubts(len(self.f_hz)))


def quasi_static(geometry: Geometry, mode: str, f_hz: Real, accuracy: Accuracy) -> QuasiStatic:
    """The mode "line", "even" or "odd" of a geometry."""
    shunt = solve_electric(geometry, accuracy).modes[mode]
    series = solve_mode(geometry, shunt.mode, f_hz, accuracy)
    in_shunt = shunt.impedances(f_hz)
    admittance = 1 / np.sum(list(in_shunt.values()), axis=0)
    dynamic = dynamic_impedances(geometry, mode, f_hz, series.strips.imag, admittance)
    series = replace(series, dispersion=dynamic.dispersion, radiation=dynamic.radiation)
    # Both roots lie in the right half plane, so their product and ratio are on the passive branch.
    root_z = np.sqrt(series.impedance)
    root_y = np.sqrt(admittance)
    gamma, z0 = root_z * root_y, root_z / root_y

    in_series = (series.strips, series.roughness, series.eddy, series.substrate)
    ohms = dict(zip(SERIES_LOSSES, in_series, strict=True))
    ohms |= {name: in_shunt.get(name, 0.0) * np.abs(gamma) ** 2 for name in _SHUNT_LOSSES}
    ohms["dielectric"] = ohms["dielectric"] + dynamic.dispersion
    ohms["radiation"] = ohms["radiation"] + dynamic.radiation
    losses = {name: each.real / (2 * z0.real) for name, each in ohms.items()}
    return QuasiStatic(f_hz, series, shunt, gamma=gamma, z0=z0, losses=losses)
