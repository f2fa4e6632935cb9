"""The magnetic half of the model: the metal's loop impedance, and eddy currents in ribbons and substrate.

No current runs along a shield of ribbons, so the strips above one behave as a plain CPW. Per metre of line,

    Z = Z_strips + Z_roughness + Z_eddy + Z_substrate

    Z_strips        the drop around the loop for 1 A, from `filaments.py`
    Z_roughness     Re(Z_strips) (2 / pi) arctan(1.4 (roughness / skin depth)^2), Hammerstad and Jensen (1980),
                    with the reactance that makes it causal
    Z_eddy          omega^2 (sigma / period) times the integral over x of moment |B|^2 / (1 + j omega tau)
    Z_substrate     j omega (mu_0 / pi) times the integral over ln k of |J(k)|^2 reflection(k)

These are for the half x >= 0, with 1 A in its signal metal. A single line is two such halves in parallel, so its Z is
half as large. B is the flux density at the ribbons, which have the conductivity sigma; `ribbon_eddies.py` has the
`moment` and tau of their modes. J(k) is the cosine (even) or sine (odd) transform of the half's current, as it
reaches the substrate, and `_reflection` gives reflection(k). The last two terms take the current as the strips alone
would carry it, and are our own derivations. A plain line's dispersion and radiation, from `dispersion.py`, add to Z.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.constants import epsilon_0, mu_0
from scipy.special import jve

from analysis.arrays import Complex, Real
from models.geometry.blocks import substrate_top
from models.geometry.geometry import Geometry
from models.geometry.tables import Shield, Substrate, Vias
from models.solver.accuracy import DEFAULT, Accuracy, draft, mesh_frequency
from models.solver.causal import causal_reactance
from models.solver.cross_section import Mode, bars, modes_of, solids
from models.solver.electrostatics import solve_charges
from models.solver.filaments import CurrentModes, cut_into_filaments, solve_currents
from models.solver.layers import Layers
from models.solver.mesh import Bar, graded
from models.solver.ribbon_eddies import eddy_impedances
from models.solver.ribbons import skin_depth

_BLOCK = 2048  # frequencies at a time, to bound memory
_SPATIAL_FREQUENCIES = np.geomspace(1e-3, 3e2, 96)  # radians across the line's width


@dataclass(frozen=True, eq=False)
class Series:
    """One mode's series branch, in ohm/m over frequency."""

    strips: Complex  # smooth metal, planes and vias included
    roughness: Complex
    eddy: Complex  # in the ribbons
    substrate: Complex
    dispersion: Complex | float = 0.0  # these two are beyond the quasi-static solution
    radiation: Real | float = 0.0

    @property
    def impedance(self) -> Complex:
        return self.strips + self.roughness + self.eddy + self.substrate + self.dispersion + self.radiation


def solve_series(geometry: Geometry, f_hz: Real, accuracy: Accuracy = DEFAULT) -> dict[str, Series]:
    """The series branch of each mode, by its name."""
    return {mode.name: solve_mode(geometry, mode, f_hz, accuracy) for mode in modes_of(geometry)}


def solve_mode(geometry: Geometry, mode: Mode, f_hz: Real, accuracy: Accuracy) -> Series:
    """The series branch of one mode."""
    if geometry.vias:
        loop = _via_impedance(geometry, geometry.vias, f_hz, accuracy)
        eddy = substrate = np.zeros(len(f_hz), dtype=complex)
    else:
        loop, eddy, substrate = _bar_impedances(geometry, mode, f_hz, accuracy)
    roughness = _roughness(geometry, mode, f_hz, loop.real, accuracy)
    return Series(strips=loop, roughness=roughness, eddy=eddy, substrate=substrate)


def _roughness(geometry: Geometry, mode: Mode, f_hz: Real, smooth: Real, accuracy: Accuracy) -> Complex:
    """Z_roughness, from the `smooth` metal's resistance at these frequencies."""
    metal = geometry.strips or geometry.vias
    assert metal
    if not metal.roughness:
        return np.zeros(len(f_hz), dtype=complex)
    # The reactance is small but depends on every frequency, so a solution for just one takes it from a coarse mesh.
    broadband = replace(draft(accuracy.only_at_hz), only_at_hz=None) if accuracy.only_at_hz else accuracy

    def rise(f_hz: Real) -> Real:
        """The loss doubles once the roughness is well over the skin depth."""
        return 2 / np.pi * np.arctan(1.4 * (metal.roughness / skin_depth(f_hz, metal.conductivity)) ** 2)

    def added_anywhere(f_hz: Real) -> Real:
        """Beyond the frequencies that the mesh resolves, the skin's resistance goes on as the root of frequency."""
        resolved = np.minimum(f_hz, mesh_frequency(geometry))
        if geometry.vias:
            loop = _via_impedance(geometry, geometry.vias, resolved, broadband)
        else:
            loop = _bar_impedances(geometry, mode, resolved, broadband)[0]
        return loop.real * np.sqrt(f_hz / resolved) * rise(f_hz)

    return smooth * rise(f_hz) + 1j * causal_reactance(added_anywhere, f_hz)


def current_modes(geometry: Geometry, mirror: int, accuracy: Accuracy) -> CurrentModes:
    """The current modes of the geometry's metal, in the even (+1) or the odd (-1) case."""
    top_hz = accuracy.only_at_hz or mesh_frequency(geometry)
    return _remembered(bars(geometry), mirror, top_hz, accuracy)


@lru_cache(maxsize=6)
def _remembered(metal: tuple[Bar, ...], mirror: int, top_hz: float, accuracy: Accuracy) -> CurrentModes:
    """The slow step. It does not depend on a shield, so it is shared by all the dies of a wafer."""
    return solve_currents(_shared_filaments(metal, top_hz, accuracy.refine), mirror, accuracy.only_at_hz)


_shared_filaments = lru_cache(maxsize=1)(cut_into_filaments)  # by the even and the odd mode


def drops(admittance: Complex, mode: Mode) -> Complex:
    """The drop in V/m along each net (F, nets), for 1 A in the signal metal at x >= 0."""
    if mode.mirror > 0:
        return np.linalg.solve(admittance, _loop_currents(mode))
    # The grounds on the two sides are tied together, so neither has a drop.
    signals = len(mode.volts)
    along_signals = np.linalg.solve(admittance[:, :signals, :signals], np.array(mode.volts))
    return np.pad(along_signals, ((0, 0), (0, 1)))


def _loop_currents(mode: Mode) -> Real:
    """The current in each signal net, which follows the mode's voltages, and then their return in the ground."""
    return np.append(mode.volts, -sum(mode.volts))


def _bar_impedances(geometry: Geometry, mode: Mode, f_hz: Real, accuracy: Accuracy) -> Complex:
    """Z_strips, Z_eddy and Z_substrate: (3, F)."""
    currents = current_modes(geometry, mode.mirror, accuracy)
    shield = geometry.shield
    fields = _eddy_fields(geometry, shield, currents) if shield else None
    substrate = geometry.substrate
    on_chuck = bool(substrate and substrate.chuck and not shield)
    spectrum = None
    if substrate and (substrate.conductivity or on_chuck) and not geometry.plane:  # a plane keeps the field out of it
        spectrum = _spectrum(geometry, currents)

    impedances = np.zeros((3, len(f_hz)), dtype=complex)
    loop, in_ribbons, in_substrate = impedances
    for start in range(0, len(f_hz), _BLOCK):
        block = slice(start, start + _BLOCK)
        omega = 2 * np.pi * f_hz[block]
        response = currents.response(f_hz[block])
        along = drops(currents.seen(response, currents.totals), mode)
        loop[block] = along @ _loop_currents(mode)
        if shield and fields is not None:
            by_direction = _squared(currents.seen(response, fields), along).reshape(len(omega), 2, -1).sum(axis=2)
            in_ribbons[block] = (by_direction * eddy_impedances(shield, f_hz[block])).sum(axis=1)
        if substrate and spectrum is not None:
            incident = _squared(currents.seen(response, spectrum), along)
            reflected = incident * _reflection(substrate, geometry.width, omega, on_chuck=on_chuck)
            in_substrate[block] = 1j * omega * mu_0 / np.pi * np.trapezoid(reflected, np.log(_SPATIAL_FREQUENCIES))
    return impedances / (mode.halves * len(mode.volts))


def _squared(per_drop: Complex, along: Complex) -> Real:
    """The squared magnitude (F, R) of quantities that are `per_drop` (F, R, nets), at the drops `along` (F, nets)."""
    return np.abs(np.einsum("frn,fn->fr", per_drop, along)) ** 2


def _spectrum(geometry: Geometry, currents: CurrentModes) -> Real:
    """Each current mode's Fourier transform across the line, as it reaches the substrate: (k, N)."""
    cells = currents.filaments
    k = _SPATIAL_FREQUENCIES[:, None] / geometry.width
    phase = k * cells.centre.real
    wave = np.cos(phase) if currents.mirror > 0 else np.sin(phase)
    over_cell = np.sinc(k * cells.size.real / 2 / np.pi)
    decay = np.exp(k * (substrate_top(geometry) - cells.centre.imag))
    return wave * over_cell * decay @ currents.patterns


def _reflection(substrate: Substrate, width: float, omega: Real, *, on_chuck: bool) -> Complex:
    """The reflection (F, k) of the magnetic vector potential from a conducting slab.

    Its surface reflects (k - q) / (k + q), with q^2 = k^2 + j omega mu_0 sigma, and its underside sends an echo.
    A chuck there is a perfect conductor, which reflects -1.
    """
    k = _SPATIAL_FREQUENCIES / width
    diffusion = 1j * omega[:, None] * mu_0 * substrate.conductivity
    q = np.sqrt(k**2 + diffusion)
    surface = -diffusion / (k + q) ** 2  # the same, without the cancellation in k - q
    echo = np.exp(-2 * q * substrate.thickness) if substrate.thickness else 0
    underside = -1 if on_chuck else -surface
    return (surface + underside * echo) / (1 + surface * underside * echo)


@lru_cache(maxsize=2)  # the even and the odd mode
def _eddy_fields(geometry: Geometry, shield: Shield, modes: CurrentModes) -> Real:
    """Flux densities along the ribbons per current mode, weighted so that sum(|B|^2) is an integral over x.

    The vertical field's rows come first.
    """
    depth = shield.distance + shield.thickness / 2
    corners = np.array([*geometry.signal_edges, *geometry.ground_edges])
    finest = np.full(len(corners), depth / 4)
    pieces = [graded(start, stop, fine_at=corners, finest=finest, growth=1.25) for start, stop in geometry.ribbon_edges]
    x = np.concatenate([(edges[1:] + edges[:-1]) / 2 for edges in pieces])
    widths = np.concatenate([np.diff(edges) for edges in pieces])

    along, vertical = modes.flux_density(x - 1j * depth)
    weight = np.sqrt(widths)[:, None]
    return np.vstack([weight * vertical, weight * along])


def _via_impedance(geometry: Geometry, vias: Vias, f_hz: Real, accuracy: Accuracy) -> Complex:
    """Z_strips of a signal via inside a ring of n ground vias, all of radius a.

        Z = (1 + 1 / n + crowding * skin effect) / (sigma pi a^2) + j omega mu_0 epsilon_0 / C
        skin effect = (x / 2) J0(x) / J1(x) - 1,  with x = (1 - j) a / skin depth

    C is the capacitance in a vacuum. A skin's current lies as the charge does there, and that crowding scales a round
    wire's own skin effect.
    """
    shapes, nets = solids(geometry)
    vacuum = Layers(heights=(), permittivities=(1.0,))
    (charges,) = solve_charges(shapes, vacuum, accuracy.refine, nets, mirrors=(1,))
    radius = vias.diameter / 2
    charge = charges.per_volt[:, 0]
    capacitance = 2 * charges.capacitance[0, 0]
    crowding = 2 * np.pi * radius * 2 * (charge**2 / charges.size).sum() / capacitance**2
    x = (1 - 1j) * radius / skin_depth(f_hz, vias.conductivity)
    skin_effect = x / 2 * jve(0, x) / jve(1, x) - 1
    internal = (1 + 1 / vias.count + crowding * skin_effect) / (vias.conductivity * np.pi * radius**2)
    return internal + 2j * np.pi * f_hz * mu_0 * epsilon_0 / capacitance
