"""The lossy S-CPW and CS-CPW model of Margalef-Rovira et al., IEEE T-MTT 68(12), 2020."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import skrf
from numpy.typing import ArrayLike

from analysis.arrays import Complex, Real
from analysis.errors import InputError
from analysis.inputs.units import format_frequency
from analysis.line import Line
from analysis.modes import join_modes
from analysis.networks import make_network
from models.filaments import MESH_FREQUENCY_HZ
from models.geometry import Geometry
from models.series import Series, solve_series
from models.shunt import Electric, solve_electric

_WIDEST_GAP = 100e-6  # beyond it the ribbons' own inductance matters, by section II of the paper


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a geometry gives. `lines` has the mode "line", or "even" and "odd" for a coupled pair."""

    f_hz: Real
    lines: dict[str, Line]
    warnings: tuple[str, ...]  # where the geometry or sweep is outside the model's validity
    _series: dict[str, Series]
    _electric: Electric

    def s(self, length: float, z_ref: float = 50.0) -> Complex:
        """A section of `length` metres between ports of `z_ref` ohm. In a pair, 1 runs to 3 and 2 to 4."""
        sections = [line.section(length, z_ref) for line in self.lines.values()]
        return sections[0] if len(sections) == 1 else join_modes(*sections)

    def network(self, length: float, z_ref: float = 50.0) -> skrf.Network:
        """The same as `s`, for frequencies that rise."""
        return make_network(self.f_hz, self.s(length, z_ref), z_ref, "model")

    def elements(self) -> dict[str, Any]:
        """The equivalent `circuit` per unit length, and `k_l` and `k_c` for a pair; see docs/model.md.

        kC is negative, as in the paper's eq. 3, so a coupler is directive where kL = |kC|.
        """
        shunts, omega = self._electric.modes, 2 * np.pi * self.f_hz
        capacitance = {mode: np.full(len(omega), shunt.capacitance) for mode, shunt in shunts.items()}
        inductance = {mode: series.strips.imag / omega for mode, series in self._series.items()}
        circuit = asdict(self._electric.circuit) | {
            "c": {mode: shunt.capacitance for mode, shunt in shunts.items()},
            "rf": {mode: shunt.resistance for mode, shunt in shunts.items()},
            "l": inductance,
            "r_strips": {mode: series.strips.real for mode, series in self._series.items()},
            "r_eddy": {mode: series.eddy for mode, series in self._series.items()},
        }
        if "odd" not in shunts:
            return {"circuit": circuit}
        return {"circuit": circuit, "k_l": _coupling(inductance), "k_c": _coupling(capacitance)}


def _coupling(by_mode: dict[str, Real]) -> Real:
    return (by_mode["even"] - by_mode["odd"]) / (by_mode["even"] + by_mode["odd"])


def predict(geometry: Geometry, f_hz: ArrayLike) -> Prediction:
    """Z0 and gamma of each mode, from the geometry alone."""
    f_hz = np.atleast_1d(np.asarray(f_hz, dtype=float))
    if f_hz.ndim != 1 or not f_hz.size or not np.all(np.isfinite(f_hz) & (f_hz > 0)):
        raise InputError("the model needs a list of frequencies above zero")
    series, electric = solve_series(geometry, f_hz), solve_electric(geometry)
    lines = {}
    for mode, shunt in electric.modes.items():
        # Both roots lie in the first quadrant, so their product and ratio are on the passive branch.
        root_z, root_y = np.sqrt(series[mode].impedance), np.sqrt(shunt.admittance(f_hz))
        lines[mode] = Line(f_hz, root_z * root_y, root_z / root_y, np.zeros(len(f_hz), dtype=np.uint16))
    return Prediction(f_hz, lines, _validity(geometry, f_hz), series, electric)


def _validity(geometry: Geometry, f_hz: Real) -> tuple[str, ...]:
    warnings = []
    if geometry.strips.gap > _WIDEST_GAP:
        warnings.append("strips.gap is over 100 um, where the ribbons' inductance, which the model omits, matters")
    if geometry.shield.ribbon_gap > 2 * geometry.shield.distance:
        warnings.append(
            "shield.ribbon_gap is over twice shield.distance: field leaks between the ribbons, and the model,"
            " which takes them as a sheet, overstates the capacitance"
        )
    if f_hz.max() > 2 * MESH_FREQUENCY_HZ:
        warnings.append(f"above {format_frequency(2 * MESH_FREQUENCY_HZ)} the mesh does not resolve the skin depth")
    return tuple(warnings)
