"""The electric half of the model: capacitances, dielectric loss, and the way through a shield's ribbons.

A mode's shunt admittance Y (S/m) is

    1 / Y = 1 / (j omega C) + R_ribbons + R_strips

C (F/m, complex) is the charge on the signal at 1 V, with the ribbons taken as one floating sheet that holds no net
charge. A conductive substrate and any loss tangent make it depend on frequency. The other terms (ohm m) are the
`Crossing` of `ribbons.py`, and are zero without a shield.

C comes from the whole Maxwell matrix; the Cs, Cg, Css and Cf of Margalef-Rovira et al. (2020) are its largest entries.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.constants import epsilon_0

from analysis.arrays import Complex, Real
from models.geometry.geometry import Geometry
from models.solver.accuracy import DEFAULT, Accuracy
from models.solver.closed_form import closed_form_charges
from models.solver.cross_section import GROUND, INNER_RIBBON, SIGNAL, Mode, layers, modes_of, solids
from models.solver.electrostatics import Charges, solve_charges
from models.solver.ribbons import Crossing, Sinks, crossing, ribbon_resistance, strip_resistance
from models.solver.series import current_modes, drops

_CROWDED_HZ = 100e9  # the crossing matters only where the skin effect has set the current's place


@dataclass(frozen=True, eq=False)
class Shunt:
    """One mode's shunt branch: a lossy capacitance, in series with the way across the shield."""

    geometry: Geometry
    mode: Mode
    charges: Charges
    floating: list[int]  # the nets of ribbons whose potential the field sets
    crossing: Crossing | None

    def _capacitance(self, matrix: Complex) -> Complex:
        volts = _potentials(matrix, self.mode, self.floating)
        return np.einsum("...j,...j", matrix[..., SIGNAL, :], volts) * self.mode.halves

    @property
    def capacitance(self) -> float:
        """C in F/m, for the permittivities as stated and with the substrate as a dielectric."""
        return float(self._capacitance(self.charges.capacitance).real)

    @property
    def resistance(self) -> float:
        """R_ribbons at low frequencies, in ohm m."""
        shield = self.geometry.shield
        return float(self.crossing.ribbon_path * ribbon_resistance(shield)) if self.crossing and shield else 0.0

    @property
    def inductance(self) -> float:
        """The ribbons' inductance in H m, to first order. It is no part of Y, as `distributed` has all of it."""
        return self.crossing.inductance if self.crossing else 0.0

    def matrix(self, f_hz: Real) -> Complex:
        """The Maxwell matrix (F, nets, nets) of the half structure in F/m, with every loss in the dielectrics."""
        conductivity = self.geometry.value("substrate.conductivity") or 0.0
        return self.charges.matrix(f_hz, rise=conductivity / (2j * np.pi * f_hz * epsilon_0))

    def impedances(self, f_hz: Real) -> dict[str, Complex]:
        """The parts of 1 / Y in ohm m, by the name of the loss in each."""
        geometry = self.geometry
        omega = 2 * np.pi * f_hz
        insulating = self.charges.matrix(f_hz) if self.charges.drift else self.charges.capacitance
        parts = {"dielectric": 1 / (1j * omega * self._capacitance(insulating))}
        if self.charges.conduction:
            conducting = self.matrix(f_hz)
            parts["substrate_conduction"] = 1 / (1j * omega * self._capacitance(conducting)) - parts["dielectric"]
        if self.crossing and geometry.shield and geometry.strips:
            parts["ribbon_resistance"] = self.crossing.ribbon_path * ribbon_resistance(geometry.shield, f_hz)
            parts["crowding"] = self.crossing.strip_path * strip_resistance(geometry.strips, f_hz)
        return parts

    def admittance(self, f_hz: Real) -> Complex:
        """Y in S/m."""
        return 1 / np.sum(list(self.impedances(f_hz).values()), axis=0)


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
    """The shunt branch of each mode of a geometry."""

    modes: dict[str, Shunt]
    circuit: Circuit | None  # for a line with a shield


@lru_cache(maxsize=64)
def solve_electric(geometry: Geometry, accuracy: Accuracy = DEFAULT) -> Electric:
    """Solve a geometry's charges, which do not depend on frequency, and from them each mode's shunt branch."""
    # A single line has no odd mode, but the capacitance across a centre cut shows only in that case.
    needs_odd = geometry.form.pair == "edge" or geometry.value("shield.cut") == "center"
    mirrors = (1, -1) if needs_odd else (1,)
    if geometry.engine == "closed-form":
        solved = [closed_form_charges(geometry, mirror) for mirror in mirrors]
    else:
        shapes, nets = solids(geometry)
        solved = solve_charges(shapes, layers(geometry), accuracy.refine, nets=nets, mirrors=mirrors)
    by_mirror = dict(zip(mirrors, solved, strict=True))
    shunts = {mode.name: _shunt(geometry, mode, by_mirror[mode.mirror], accuracy) for mode in modes_of(geometry)}
    if not geometry.shield:
        return Electric(shunts, circuit=None)
    return Electric(shunts, _circuit(geometry, even=solved[0].capacitance.real, odd=solved[-1].capacitance.real))


def _potentials(matrix: Complex, mode: Mode, floating: list[int]) -> Complex:
    """The potential of every net (..., nets), given a Maxwell matrix or a stack of them. Floating nets are neutral."""
    volts = np.zeros(matrix.shape[:-1], dtype=matrix.dtype)
    volts[..., : len(mode.volts)] = mode.volts
    if floating:
        rows = matrix[..., floating, :]
        volts[..., floating] = np.linalg.solve(rows[..., floating], -rows @ volts[..., None])[..., 0]
    return volts


def _shunt(geometry: Geometry, mode: Mode, charges: Charges, accuracy: Accuracy) -> Shunt:
    if not geometry.shield:
        return Shunt(geometry, mode, charges, floating=[], crossing=None)
    floating = []
    for net, (start, _) in enumerate(geometry.ribbon_edges, start=INNER_RIBBON):
        if mode.mirror > 0 or start > 0:  # a ribbon that crosses the centre line is at zero volts in the odd mode
            floating.append(net)
    charge = (charges.per_volt @ _potentials(charges.capacitance, mode, floating)).real
    charge /= charge[charges.net == SIGNAL].sum()

    # Each strip's charge is fed from where its current runs.
    currents = current_modes(geometry, mode.mirror, accuracy)
    cells = currents.filaments
    response = currents.response(np.array([accuracy.only_at_hz or _CROWDED_HZ]))
    along = drops(currents.seen(response, currents.totals), mode)[0]
    cell_current = np.abs(currents.seen(response, currents.patterns)[0] @ along)
    strip_charge = np.bincount(charges.net, weights=charge)[:INNER_RIBBON]
    strip_current = np.bincount(cells.net, weights=cell_current)
    fed = cell_current * (strip_charge / strip_current)[cells.net]

    on_ribbon = charges.net >= INNER_RIBBON
    ribbons = Sinks(charges.x[on_ribbon], charge[on_ribbon])
    strips = Sinks(np.append(charges.x[~on_ribbon], cells.centre.real), np.append(charge[~on_ribbon], -fed))
    way_across = crossing(geometry, mode.mirror, ribbons=ribbons, strips=strips)
    return Shunt(geometry, mode, charges, floating=floating, crossing=way_across.shared_by(mode.halves))


def _circuit(geometry: Geometry, even: Real, odd: Real) -> Circuit:
    """The paper's capacitances, from the Maxwell matrices of the half structure in the even and the odd case."""
    mutual = -even if geometry.coupled else -2 * even
    to_own_image = np.diag(odd - even) / 2
    outer_ribbon = len(even) - 1
    stray = {"signal_to_ground": float(mutual[SIGNAL, GROUND])}
    cf = None
    if geometry.value("shield.cut") == "side":
        cf = float(mutual[INNER_RIBBON, outer_ribbon])
        stray["signal_to_outer_ribbon"] = float(mutual[SIGNAL, outer_ribbon])
        stray["ground_to_inner_ribbon"] = float(mutual[GROUND, INNER_RIBBON])
    elif geometry.value("shield.cut") == "center":
        cf = float(to_own_image[INNER_RIBBON])
    return Circuit(
        cs=float(mutual[SIGNAL, INNER_RIBBON]),
        cg=float(mutual[GROUND, outer_ribbon]),
        css=float(to_own_image[SIGNAL]) if geometry.coupled else None,
        cf=cf,
        stray=stray,
    )
