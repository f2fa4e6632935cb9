"""A line's Z0 and gamma from its series and shunt branches.

With Z the series impedance (ohm/m, `series.py`) and Y the shunt admittance (S/m, `shunt.py`) of a mode,

    gamma = sqrt(Z Y)       Z0 = sqrt(Z / Y)

For slow-wave lines this follows the lossy model of Margalef-Rovira et al., "Design of mm-wave slow-wave coupled
coplanar waveguides", IEEE T-MTT 68(12), 2020.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import skrf
from numpy.typing import ArrayLike

from analysis.arrays import Complex, Real
from analysis.doubts import no_doubts
from analysis.errors import InputError
from analysis.lines.line import DB_PER_NEPER, Line, typical_values
from analysis.lines.modes import section_of
from analysis.networks import describe_grid, make_network
from models.geometry.geometry import Geometry
from models.solver.accuracy import Accuracy, validity_warnings
from models.solver.series import Series, solve_series
from models.solver.shunt import Electric, solve_electric

_SHUNT_LOSSES = ("ribbon_resistance", "crowding", "dielectric", "substrate_conduction")


@dataclass(frozen=True, eq=False)
class Prediction:
    """The model's lines for a geometry, over frequency. Get one from `predict`.

    Attributes:
        f_hz: The frequencies, (F,).
        lines: The `Line` of the mode "line", or of "even" and "odd" for a coupled pair.
        warnings: Where the geometry or the sweep is outside the model's validity.
    """

    f_hz: Real
    lines: dict[str, Line]
    warnings: tuple[str, ...]
    _series: dict[str, Series]
    _electric: Electric

    def __repr__(self) -> str:
        facts = [describe_grid(self.f_hz)]
        facts += [f"{mode} {typical_values(line)}" for mode, line in self.lines.items()]
        if self.warnings:
            facts.append(f"warnings: {len(self.warnings)}")
        return f"<Prediction: {'; '.join(facts)}>"

    def s(self, length: float, z_ref: float = 50.0) -> Complex:
        """The S-parameters (F, N, N) of `length` metres between ports of `z_ref` ohm. In a pair, 1 runs to 3."""
        return section_of(self.lines, length, z_ref)

    def network(self, length: float, z_ref: float = 50.0) -> skrf.Network:
        """The same section as `s` gives, as a network. The frequencies must rise."""
        return make_network(self.f_hz, self.s(length, z_ref), z0=z_ref, name="model")

    def elements(self) -> dict[str, Any]:
        """The equivalent "circuit" per unit length, and the couplings "k_l" and "k_c" of a pair; see docs/model.md.

        Each coupling is (even - odd) / (even + odd). kC is negative, as in eq. 3 of Margalef-Rovira et al. (2020),
        so a coupler is directive where kL = |kC|.
        """
        shunts = self._electric.modes
        omega = 2 * np.pi * self.f_hz
        inductance = {mode: series.impedance.imag / omega for mode, series in self._series.items()}
        circuit = asdict(self._electric.circuit) if self._electric.circuit else {}
        circuit |= {
            "c": {mode: shunt.capacitance for mode, shunt in shunts.items()},
            "rf": {mode: shunt.resistance for mode, shunt in shunts.items()},
            "lf": {mode: shunt.inductance for mode, shunt in shunts.items()},
            "l": inductance,
            "r_strips": {mode: (series.strips + series.roughness).real for mode, series in self._series.items()},
            "r_eddy": {mode: series.eddy for mode, series in self._series.items()},
        }
        if "odd" not in shunts:
            return {"circuit": circuit}
        capacitance = {mode: np.full(len(omega), shunt.capacitance) for mode, shunt in shunts.items()}
        return {"circuit": circuit, "k_l": _coupling(inductance), "k_c": _coupling(capacitance)}

    def loss_budget(self) -> dict[str, dict[str, Real]]:
        """Each mode's loss in dB/mm by mechanism. The parts add up to the whole, as each is a share of the power.

        A series resistance R (ohm/m) gives alpha = R / (2 Re Z0). A resistance Rp (ohm m) in the shunt branch acts as
        R = Rp |gamma|^2.
        """
        budgets = {}
        for mode, line in self.lines.items():
            series = self._series[mode]
            ohms = {
                "conductors": series.strips.real,
                "roughness": series.roughness.real,
                "ribbon_eddy": series.eddy,
                "substrate_eddy": series.substrate.real,
            }
            shunt = self._electric.modes[mode].impedances(self.f_hz)
            for name in _SHUNT_LOSSES:
                ohms[name] = shunt.get(name, np.zeros(len(self.f_hz))).real * np.abs(line.gamma) ** 2
            budgets[mode] = {name: DB_PER_NEPER / 1e3 * each / (2 * line.z0.real) for name, each in ohms.items()}
        return budgets


def _coupling(by_mode: dict[str, Real]) -> Real:
    return (by_mode["even"] - by_mode["odd"]) / (by_mode["even"] + by_mode["odd"])


def solve(geometry: Geometry, f_hz: ArrayLike, accuracy: Accuracy) -> Prediction:
    """The fast model of a geometry, at a chosen accuracy."""
    f_hz = np.atleast_1d(np.asarray(f_hz, dtype=float))
    if f_hz.ndim != 1 or not f_hz.size or not np.all(np.isfinite(f_hz) & (f_hz > 0)):
        raise InputError("the model needs a list of frequencies above zero")
    series = solve_series(geometry, f_hz, accuracy)
    electric = solve_electric(geometry, accuracy)
    lines = {}
    for mode, shunt in electric.modes.items():
        # Both roots lie in the right half plane, so their product and ratio are on the passive branch.
        root_z = np.sqrt(series[mode].impedance)
        root_y = np.sqrt(shunt.admittance(f_hz))
        lines[mode] = Line(f_hz, gamma=root_z * root_y, z0=root_z / root_y, doubts=no_doubts(len(f_hz)))
    warnings = tuple(validity_warnings(geometry, f_hz, lines))
    return Prediction(f_hz, lines, warnings, _series=series, _electric=electric)
