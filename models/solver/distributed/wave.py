"""The mode of the sheets' network: its gamma, its impedance, and where its power goes.

With v the cells' potentials, i the currents along the strips and D the `rise` along each branch,

    Z_along i = gamma v             (j omega C + D^T Z_across^-1 D) v = gamma i

That is an eigenproblem for gamma^2. But C and the inductances depend on gamma too. They are taken at a real phase
constant beta, where the medium is passive even if the line radiates. Newton's method moves beta to the mode's own.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.constants import epsilon_0, mu_0

from analysis.arrays import Complex, Mask, Real
from models.geometry.geometry import Geometry
from models.solver.cross_section import SIGNAL
from models.solver.distributed.kernels import wavenumbers
from models.solver.distributed.medium import Potentials
from models.solver.distributed.network import Network, sheet_capacitance
from models.solver.ribbon_eddies import eddy_impedances

_MOST_STEPS = 8
_SETTLED = 2e-3  # a relative step in beta; the error that it leaves is of the second order
_PROBE = 1.01  # beta is changed by this factor to find a slope
_LONGEST_STEP = 1.3
_OWN_WAVELENGTHS = 3  # in the substrate; what has leaked further is no longer counted as the line's power
_NEGLIGIBLE = 1e-3  # of the loss in the strips


@dataclass(frozen=True, eq=False)
class _State:
    """The mode at one guess of beta, for 1 A in the signal. Each array has a row for each frequency."""

    beta: Real
    gamma_squared: Complex  # with the network as it is at that beta
    slope: Complex  # of `gamma_squared` over -beta^2
    detuning: Real  # how far the nearest other mode's gamma^2 is, relative to its own
    volts: Complex
    charges: Complex  # C/m, of the sheets' own capacitance
    along: Complex  # A
    across: Complex  # A/m
    flux: Complex  # the vector potential along the line, over mu_0, at each cell
    field_power: Real  # W/m that the dielectrics, the substrate and radiation take

    @property
    def gamma(self) -> Complex:
        """Where `gamma_squared`, continued along its slope, agrees with the beta that it was found at."""
        return 1j * np.sqrt(-(self.gamma_squared + self.slope * self.beta**2) / (1 - self.slope))


@dataclass(frozen=True, eq=False)
class Wave:
    """The mode of half a line, for 1 A rms in its signal."""

    gamma: Complex
    power: Real  # W, which is also the real part of Z0
    losses: dict[str, Real]  # W/m, in "strips", "ribbon_eddy", "ribbon_resistance", "crowding" and the "field"
    net_current: Real  # A that the signal and the ground do not cancel
    detuning: Real  # see `_State`
    settled: Mask


def find_wave(geometry: Geometry, network: Network, beta: Real, *, eddy: Real, dielectric: Real, near: Real) -> Wave:
    """The mode that the signal's current drives most, from a guess of its `beta`.

    `eddy` is the ribbons' quasi-static eddy resistance, which the network has in series with the signal.
    Of the quasi-static line's loss in W/m, loss tangents cause `dielectric`, and all of its field `near`.
    """
    state = _state(network, beta)
    moving = _is_moving(state)
    for _ in range(_MOST_STEPS):
        if not moving.any():
            break
        last = state.beta[moving]
        beta = np.clip(state.gamma.imag[moving], last / _LONGEST_STEP, last * _LONGEST_STEP)
        moved = _state(network.take(moving), beta)
        for field in fields(_State):
            getattr(state, field.name)[moving] = getattr(moved, field.name)
        moving = _is_moving(state)

    in_branches = network.across.real.diagonal(axis1=1, axis2=2) * np.abs(state.across) ** 2
    on_ribbons = network.sheets.branches.on_ribbons
    losses = {
        "strips": _power(network.along, state.along).real - eddy,
        "ribbon_eddy": eddy,
        "ribbon_resistance": in_branches[:, on_ribbons].sum(axis=1),
        "crowding": in_branches[:, ~on_ribbons].sum(axis=1),
        "field": state.field_power,
    }
    # The power follows from alpha = loss / (2 power). A slope changes alpha, but not the loss.
    strip_volts = state.volts[:, : network.sheets.strip_cells]
    power = (state.along.conj() * strip_volts).sum(axis=1).real * (1 - state.slope.real)
    leaked = np.maximum(state.field_power - near, 0)  # only this can trail, and at most once more
    trailing = np.minimum(_trailing_loss(geometry, network, state, dielectric), leaked)
    growth = 1 + trailing / sum(losses.values())
    losses["field"] = losses["field"] + trailing
    more_eddy = _more_eddy_loss(geometry, network, state)
    losses["ribbon_eddy"] = eddy + more_eddy
    return Wave(
        gamma=state.gamma + more_eddy / (2 * power * growth),
        power=power * growth,
        losses=losses,
        net_current=np.abs(state.along.sum(axis=1)),
        detuning=state.detuning,
        settled=~moving,
    )


def _is_moving(state: _State) -> Mask:
    return np.abs(state.gamma.imag / state.beta - 1) > _SETTLED


def _times(matrix: Complex, vector: Complex) -> Complex:
    return (matrix @ vector[:, :, None])[:, :, 0]


def _power(matrix: Complex, vector: Complex) -> Complex:
    return (vector.conj() * _times(matrix, vector)).sum(axis=1)


def _state(network: Network, beta: Real) -> _State:
    sheets = network.sheets
    count = sheets.strip_cells
    j_omega = 1j * network.omega[:, None, None]
    k = wavenumbers(sheets)
    potentials = network.medium.travelling(k, beta)

    flux_per_amp = (network.of_cells.long_waves(potentials.vector) + network.of_cells.tail)[:, :, :count]
    z_along = j_omega * mu_0 * flux_per_amp[:, :count] + network.along
    lengths = sheets.branches.width
    between_branches = network.of_branches.long_waves(potentials.vector) + network.of_branches.tail
    z_across = j_omega * mu_0 * between_branches * np.outer(lengths, lengths) + network.across
    across_per_volt = -np.linalg.solve(z_across, sheets.rise[None])
    shifted = np.eye(len(sheets.net)) + network.far_shift
    capacitance = sheet_capacitance(network.of_cells, network.medium, potentials.scalar, network.far_elastance)
    charges_per_volt = capacitance @ shifted
    admittance = j_omega * (shifted.T @ charges_per_volt + network.capacitors) - sheets.rise.T @ across_per_volt
    volts_per_feed = np.linalg.solve(admittance, np.eye(len(sheets.net), count)[None])

    gamma_squared, along, detuning = _driven_most(z_along, volts_per_feed[:, :count], sheets.in_net[:count, SIGNAL])
    volts = _times(volts_per_feed, along) * 1j * np.sqrt(-gamma_squared)[:, None]
    sources = _Sources(network, along, _times(across_per_volt, volts), _times(charges_per_volt, volts))

    # gamma^2 is stationary, so its slope needs no new solution.
    probed = network.medium.travelling(k, beta * _PROBE)
    change = Potentials(probed.vector - potentials.vector, probed.scalar - potentials.scalar)
    relative_change = sources.reaction(change) / (along * _times(z_along, along)).sum(axis=1)
    return _State(
        beta=beta.copy(),
        gamma_squared=gamma_squared,
        slope=gamma_squared * relative_change / (beta**2 * (1 - _PROBE**2)),
        detuning=detuning,
        volts=volts,
        charges=sources.charges,
        along=along,
        across=sources.across,
        flux=_times(flux_per_amp, along),
        field_power=sources.power(potentials) + _near_field_power(network, sources.charges, volts),
    )


def _driven_most(z_along: Complex, z_shunt: Complex, in_signal: Real) -> tuple[Complex, Complex, Real]:
    """gamma^2, the currents and the detuning of the mode that has the most signal current for its energy."""
    values, currents = np.linalg.eig(np.linalg.solve(z_shunt, z_along))
    in_each = in_signal @ currents
    energy = (currents * (z_along @ currents)).sum(axis=1)
    rows = np.arange(len(values))
    best = np.argmax(np.abs(in_each**2 / energy), axis=1)
    detuning = np.sort(np.abs(values / values[rows, best, None] - 1), axis=1)[:, 1]
    return values[rows, best], currents[rows, :, best] / in_each[rows, best, None], detuning


@dataclass(frozen=True, eq=False)
class _Sources:
    """A mode's currents and charges, and what they exchange with the long waves of a field."""

    network: Network
    along: Complex
    across: Complex
    charges: Complex

    def reaction(self, potentials: Potentials) -> Complex:
        """Their reaction in ohm A^2 / m with the same mode going backwards."""
        along, across, electric = self._forms(potentials, conjugate=False)
        return 1j * self.network.omega * (along - across - electric)

    def power(self, potentials: Potentials) -> Real:
        """The power in W/m that they give to the field."""
        along, across, electric = self._forms(potentials, conjugate=True)
        return self.network.omega * (electric - along - across).imag

    def _forms(self, potentials: Potentials, conjugate: bool) -> tuple[Complex, Complex, Complex]:
        network = self.network
        along = np.zeros_like(self.charges)
        along[:, : network.sheets.strip_cells] = self.along
        across = self.across * network.sheets.branches.width
        left = np.conj if conjugate else np.asarray
        return (
            mu_0 * network.of_cells.form(potentials.vector, left(along), along),
            mu_0 * network.of_branches.form(potentials.vector, left(across), across),
            network.of_cells.form(potentials.scalar, left(self.charges), self.charges) / epsilon_0,
        )


def _near_field_power(network: Network, charges: Complex, volts: Complex) -> Real:
    """The dielectric loss in W/m of the short waves, and of the capacitors."""
    elastance = network.of_cells.tail / (epsilon_0 * network.medium.between.permittivity[:, :, None])
    return network.omega * (_power(elastance, charges) - _power(network.capacitors, volts)).imag


def _trailing_loss(geometry: Geometry, network: Network, state: _State, dielectric: Real) -> Real:
    """The loss in W/m that a conducting substrate has because the line was stronger further back.

    What leaked there is still on its way. In the substrate's wave equation, the line's decay acts as a conductivity
    that is lower by Im(gamma^2) / (omega mu_0). As that nears the whole, the power grows without bound and stops
    being the line's own; so it is counted up to a half.
    """
    trailing = np.zeros(len(state.beta))
    conductivity = geometry.value("substrate.conductivity")
    if not conductivity:
        return trailing
    lower_by = np.clip((state.gamma**2).imag / (network.omega * mu_0 * conductivity), 0, 0.5)
    conducted = state.field_power - dielectric
    matters = lower_by * conducted > _NEGLIGIBLE * _power(network.along, state.along).real
    if matters.any():
        some = network.take(matters)
        medium = some.medium.with_less_conduction(lower_by[matters] * conductivity)
        decaying = _state(replace(some, medium=medium), state.beta[matters])
        trailing[matters] = (decaying.field_power - dielectric[matters]) / (1 - lower_by[matters]) - conducted[matters]
    loss_tangent = conductivity / (network.omega * epsilon_0 * geometry.value("substrate.permittivity"))
    return trailing * -np.expm1(-2 * np.pi * _OWN_WAVELENGTHS * loss_tangent)


def _more_eddy_loss(geometry: Geometry, network: Network, state: _State) -> Real:
    """What the wave adds to the ribbons' eddy loss, in W/m, by changing the vertical flux density B = dA/dx."""
    assert geometry.shield
    sheets = network.sheets
    on_ribbons = sheets.branches.on_ribbons

    def squared_field(flux: Complex) -> Real:
        return np.abs(flux @ sheets.rise[on_ribbons].T) ** 2 @ (1 / sheets.branches.width[on_ribbons])

    # B follows from the whole field along the line, to which the gradient of the potential adds.
    gamma = 1j * np.sqrt(-state.gamma_squared)
    travelling = mu_0 * state.flux - (gamma / (1j * network.omega))[:, None] * state.volts
    vertical = eddy_impedances(geometry.shield, network.medium.f_hz)[:, 0].real
    return vertical * (squared_field(travelling) - squared_field(mu_0 * network.static_flux))
