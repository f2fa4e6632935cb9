"""A line's Z0 and gamma from its geometry: the fast model.

It starts from the quasi-static line (`quasi_static.py`), to which `distributed` adds what a shield's ribbons do.
For slow-wave lines this follows the lossy model of Margalef-Rovira et al., "Design of mm-wave slow-wave coupled
coplanar waveguides", IEEE T-MTT 68(12), 2020.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import skrf
from numpy.typing import ArrayLike

from analysis.arrays import Complex, Real
from analysis.errors import InputError
from analysis.lines.line import DB_PER_NEPER, Line, typical_values
from analysis.lines.modes import section_of
from analysis.networks import describe_grid, make_network
from models.geometry.geometry import Geometry
from models.solver.accuracy import DEFAULT, Accuracy, validity_warnings
from models.solver.distributed.correction import distributed
from models.solver.quasi_static import quasi_static
from models.solver.series import Series
from models.solver.shield_limits import shield_limits, unconfined
from models.solver.shunt import Electric, solve_electric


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
    _losses: dict[str, dict[str, Real]]  # Np/m, by mode and mechanism
    _unconfined: Real | float = field(default=0.0, kw_only=True)  # see `shield_limits.unconfined`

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
            "r_eddy": {mode: series.eddy.real for mode, series in self._series.items()},
        }
        if "odd" not in shunts:
            return {"circuit": circuit}
        capacitance = {mode: np.full(len(omega), shunt.capacitance) for mode, shunt in shunts.items()}
        return {"circuit": circuit, "k_l": _coupling(inductance), "k_c": _coupling(capacitance)}

    def loss_budget(self) -> dict[str, dict[str, Real]]:
        """Each mode's loss in dB/mm by mechanism. The parts add up to the whole, as each is a share of the power."""
        return {
            mode: {name: DB_PER_NEPER / 1e3 * loss for name, loss in losses.items()}
            for mode, losses in self._losses.items()
        }


def _coupling(by_mode: dict[str, Real]) -> Real:
    return (by_mode["even"] - by_mode["odd"]) / (by_mode["even"] + by_mode["odd"])


def solve(geometry: Geometry, f_hz: ArrayLike, accuracy: Accuracy) -> Prediction:
    """The fast model of a geometry, at a chosen accuracy."""
    f_hz = np.atleast_1d(np.asarray(f_hz, dtype=float))
    if f_hz.ndim != 1 or not f_hz.size or not np.all(np.isfinite(f_hz) & (f_hz > 0)):
        raise InputError("the model needs a list of frequencies above zero")
    electric = solve_electric(geometry, accuracy)
    static = {mode: quasi_static(geometry, mode, f_hz, accuracy) for mode in electric.modes}
    limits = []
    outside = np.zeros(len(f_hz))
    if geometry.shield:
        slow = {mode: distributed(geometry, mode, each, accuracy) for mode, each in static.items()}
        lines = {mode: each.line for mode, each in slow.items()}
        losses = {mode: each.losses for mode, each in slow.items()}
        limits = shield_limits(geometry, slow, f_hz)
        outside = unconfined(geometry, slow)
    else:
        lines = {mode: each.line for mode, each in static.items()}
        losses = {mode: each.losses for mode, each in static.items()}
    warnings = (*validity_warnings(geometry, f_hz, lines), *(limit.warning(f_hz) for limit in limits))
    series = {mode: each.series for mode, each in static.items()}
    return Prediction(f_hz, lines, warnings, _series=series, _electric=electric, _losses=losses, _unconfined=outside)


def admittance(geometry: Geometry, mode: str, f_hz: Real) -> Complex:
    """A mode's shunt admittance gamma / Z0, in S/m. It is zero at DC."""
    at_dc = f_hz == 0
    line = solve(geometry, np.where(at_dc, 1.0, f_hz), DEFAULT).lines[mode]
    return np.where(at_dc, 0, line.gamma / line.z0)
