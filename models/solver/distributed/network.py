"""The two sheets as an electrical network, whose quasi-static limit is that of the fine solvers.

Thin sheets miss what the strips' thickness and edges do. So a capacitor between each two nets, and an impedance in
series with each strip, make up the difference. All values are per metre of line, for the half x >= 0.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.constants import epsilon_0, mu_0

from analysis.arrays import Complex, Mask, Real
from models.geometry.geometry import Geometry
from models.geometry.tables import Strips
from models.solver.accuracy import Accuracy
from models.solver.cross_section import INNER_RIBBON, SIGNAL, Mode
from models.solver.distributed.kernels import Kernel, kernel_of, uniform_spectrum, wavenumbers
from models.solver.distributed.medium import Medium, medium_around
from models.solver.distributed.sheets import Sheets, cut_into_cells
from models.solver.electrostatics import Charges
from models.solver.ribbons import ribbon_resistance, skin_depth, strip_resistance
from models.solver.series import Series, current_modes, drops
from models.solver.shunt import Shunt


@dataclass(frozen=True, eq=False)
class Network:
    """One mode's network at some frequencies."""

    sheets: Sheets
    of_cells: Kernel
    of_branches: Kernel
    medium: Medium
    far_shift: Real  # (cells,): what each cell's potential adds to them all, as the field far away sees them
    far_elastance: float  # m/F, in series with the way to the chuck
    capacitors: Complex  # (F, cells, cells) F/m, besides the sheets' own capacitance
    along: Complex  # (F, strip cells, strip cells) ohm/m, besides their inductance
    across: Complex  # (F, branches, branches) ohm m, likewise
    static_flux: Complex  # (F, cells): the quasi-static vector potential over mu_0, for 1 A in the signal

    @property
    def omega(self) -> Real:
        return 2 * np.pi * self.medium.f_hz

    def without_stray_current(self) -> "Network":
        """The same network with a choke around all its strips, so that their currents cancel."""
        choke = 1e4j * self.omega * mu_0
        return replace(self, along=self.along + choke[:, None, None])

    def take(self, rows: Mask) -> "Network":
        """The same network at some of its frequencies."""
        return replace(
            self,
            medium=self.medium.take(rows),
            capacitors=self.capacitors[rows],
            along=self.along[rows],
            across=self.across[rows],
            static_flux=self.static_flux[rows],
        )


def sheet_capacitance(of_cells: Kernel, medium: Medium, scalar: Complex, far_elastance: float = 0.0) -> Complex:
    """The sheets' own capacitance matrix (F, cells, cells) in F/m, from the spectrum of the scalar potential."""
    tail = of_cells.tail / medium.between.permittivity[:, :, None]
    return epsilon_0 * np.linalg.inv(of_cells.long_waves(scalar) + tail + epsilon_0 * far_elastance)


def network_of(shunt: Shunt, series: Series, f_hz: Real, accuracy: Accuracy) -> Network:
    """The network of the mode that has this shunt branch, and this series branch at `f_hz`."""
    geometry, mode = shunt.geometry, shunt.mode
    strips = geometry.strips
    assert strips
    sheets, of_cells, of_branches = _meshed(geometry, mode.mirror)
    medium = medium_around(geometry, sheets, f_hz)

    own = sheet_capacitance(of_cells, medium, medium.static(wavenumbers(sheets)))
    if mode.mirror > 0:  # the fine solver holds the line neutral
        charged = own.sum(axis=2)
        own = own - charged[:, :, None] * charged[:, None] / charged.sum(axis=1)[:, None, None]
    missing = shunt.matrix(f_hz) - sheets.in_net.T @ own @ sheets.in_net

    wanted_drops = drops(current_modes(geometry, mode.mirror, accuracy).admittance(f_hz), mode)
    wanted_drops[:, SIGNAL] += mode.halves * (series.roughness + series.eddy)
    along, static_flux = _along(sheets, of_cells, _surface_impedances(strips, sheets, f_hz), wanted_drops, mode, f_hz)

    far_shift, far_elastance = _far_field(shunt, sheets, of_cells, medium)
    return Network(
        sheets=sheets,
        of_cells=of_cells,
        of_branches=of_branches,
        medium=medium,
        far_shift=far_shift,
        far_elastance=far_elastance,
        capacitors=_capacitors(sheets, shunt.charges, missing),
        along=along,
        across=_across(geometry, sheets, f_hz),
        static_flux=static_flux,
    )


@lru_cache(maxsize=8)
def _meshed(geometry: Geometry, mirror: int) -> tuple[Sheets, Kernel, Kernel]:
    """The sheets, and the kernels of their cells and branches. A current across the line has the other symmetry."""
    sheets = cut_into_cells(geometry, mirror)
    return sheets, kernel_of(sheets.cells, sheets, mirror), kernel_of(sheets.branches, sheets, -mirror)


def _far_field(shunt: Shunt, sheets: Sheets, of_cells: Kernel, medium: Medium) -> tuple[Real, float]:
    """The `far_shift` and `far_elastance` that give the fine solver's potential and capacitance to the surroundings.

    The one drives the wave outside the line, and the other sets its speed. A mode that mixes with it needs both.
    """
    if shunt.charges.far_volts is None:
        return np.zeros(len(sheets.net)), 0.0
    insulating = medium.take(np.array([0]))
    if shunt.geometry.substrate:
        insulating = insulating.with_less_conduction(np.array([shunt.geometry.substrate.conductivity]))
    charged = sheet_capacitance(of_cells, insulating, insulating.static(wavenumbers(sheets)))[0].sum(axis=1).real
    missing = shunt.charges.far_volts - sheets.in_net.T @ charged / charged.sum()
    widths = sheets.cells.width
    elastance = 1 / shunt.charges.to_chuck - 1 / charged.sum() if shunt.charges.to_chuck else 0.0
    return widths * (missing / (widths @ sheets.in_net))[sheets.net], elastance


def _capacitors(sheets: Sheets, charges: Charges, missing: Complex) -> Complex:
    """A Maxwell matrix of the nets (F, nets, nets) as one of the cells. Each plate lies where its charge does."""
    cells, in_net = sheets.cells, sheets.in_net
    outside = np.abs(charges.x[:, None] - cells.middle) - cells.width / 2
    nearest = np.argmin(np.where(charges.net[:, None] == sheets.net, outside, np.inf), axis=1)
    charge = np.abs(np.eye(len(in_net))[nearest].T @ charges.per_volt.real) + 1e-30  # (cells, the net that has 1 V)
    shares = charge / (in_net @ in_net.T @ charge)

    def plate(net: int, facing: int) -> Real:
        return in_net[:, net] * shares[:, facing]

    ports, values = [], []
    for first, second in combinations_with_replacement(range(in_net.shape[1]), 2):
        if first == second:  # to the mirror plane
            ports.append(plate(first, first))
            values.append(missing[:, first].sum(axis=1))
        elif first < INNER_RIBBON <= second:  # from each cell of a ribbon to the nearest one of the strip
            for cell in np.flatnonzero(sheets.net == second):
                above = np.argmin(np.where(sheets.net == first, np.abs(cells.middle - cells.middle[cell]), np.inf))
                ports.append(np.subtract(*np.eye(len(in_net))[[above, cell]]))
                values.append(-missing[:, first, second] * shares[cell, first])
        else:
            ports.append(plate(first, second) - plate(second, first))
            values.append(-missing[:, first, second])
    return (np.transpose(ports) * np.transpose(values)[:, None]) @ np.array(ports)


def _across(geometry: Geometry, sheets: Sheets, f_hz: Real) -> Complex:
    """`Network.across`: each branch's resistance, and a mutual inductance where a strip lies over a ribbon.

    A strip's current that opposes the ribbon's runs in its underside, which is nearer than its sheet.
    """
    strips, shield = geometry.strips, geometry.shield
    assert strips and shield
    branches = sheets.branches
    in_strip = ~branches.on_ribbons & ~sheets.is_strap
    per_square = np.outer(ribbon_resistance(shield, f_hz), branches.on_ribbons)
    per_square += np.outer(strip_resistance(strips, f_hz), in_strip)

    shared = np.minimum(branches.stop[:, None], branches.stop) - np.maximum(branches.start[:, None], branches.start)
    overlap = np.maximum(shared, 0) * np.outer(in_strip, branches.on_ribbons)
    nearer = sheets.strips_y - np.minimum(skin_depth(f_hz, strips.conductivity) / 2, strips.thickness / 3)
    mutual = 2j * np.pi * f_hz * mu_0 * nearer / 2
    return per_square[:, None] * np.diag(branches.width) + mutual[:, None, None] * (overlap + overlap.T)


def _surface_impedances(strips: Strips, sheets: Sheets, f_hz: Real) -> Complex:
    """The impedance (F, strip cells) in ohm/m of each cell's metal, as part of a slab with a skin on both faces."""
    decay = np.sqrt(2j * np.pi * f_hz * mu_0 * strips.conductivity)
    per_square = decay / (2 * strips.conductivity * np.tanh(decay * strips.thickness / 2))
    cells = sheets.cells
    changes = np.diff(sheets.net, prepend=-1) > 0
    side_walls = (changes & (cells.start > 0)).astype(int) + np.roll(changes, -1)
    return per_square[:, None] / (cells.width + side_walls * strips.thickness / 2)[: sheets.strip_cells]


def _along(
    sheets: Sheets, of_cells: Kernel, surface: Complex, wanted_drops: Complex, mode: Mode, f_hz: Real
) -> tuple[Complex, Complex]:
    """`Network.along`, with which 1 A makes the `wanted_drops` (F, 2) along signal and ground; and `static_flux`."""
    count = sheets.strip_cells
    in_strip = sheets.in_net[:count, :INNER_RIBBON]
    flux = (of_cells.long_waves(uniform_spectrum(sheets))[0] + of_cells.tail)[:, :count]
    metal = surface[:, None] * np.eye(count)
    per_drop = np.linalg.solve(metal + 2j * np.pi * f_hz[:, None, None] * mu_0 * flux[:count], in_strip[None])
    own_drops = drops(in_strip.T @ per_drop, mode)
    in_series = (wanted_drops - own_drops) * [1, -1]  # the ground's current is the return
    currents = np.einsum("fcn,fn->fc", per_drop, own_drops)
    return metal + (in_strip * in_series[:, None]) @ in_strip.T, currents @ flux.T
