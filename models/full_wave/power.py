"""A mode's impedance, and where its loss arises. Each figure is a mean over one period, of half the cross-section.

    Z0 = integral(E x conj(H)) / |I|^2          alpha = what a region absorbs per metre / (2 Re(power))

The power is that outside the absorber, and what the absorber takes is called radiation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.constants import mu_0

from analysis.arrays import Complex, Mask, Real
from models.full_wave.bloch import BlochMode
from models.full_wave.elements import Section
from models.full_wave.grid import UNIT
from models.full_wave.period import Period

_REGIONS = {
    "signal": ("signal",),
    "ground": ("ground",),
    "dielectric": ("dielectric", "film", "passivation"),
    "substrate": ("substrate",),
}
_NO_RADIATION = 1e-3  # of the loss. The absorber's own error is this large, and has either sign


@dataclass(frozen=True)
class Power:
    """What a mode's field says of it."""

    z0: complex  # ohm, of the half that was solved
    alpha_in: dict[str, float]  # Np/m by region. That they add up to the mode's alpha is a check of the solution


def power_of(mode: BlochMode, section: Section, period: Period) -> Power:
    even, odd = period.even, period.odd
    rows = np.concatenate([mode.even, mode.odd])
    # Over the whole period: the half that was solved, and then its mirror image.
    values = np.block([[even.values, even.values], [odd.values, -odd.values]])
    slopes = np.block([[even.slopes, -even.slopes], [odd.slopes, odd.slopes]])
    weights = np.tile(period.weights, 2) / (2 * period.half)
    in_ribbon = weights * np.tile(period.in_ribbon, 2)

    def mean(form: sparse.csr_array, left: Real, right: Real, within: Real, tests: Complex = rows) -> complex:
        return complex(np.sum((tests.conj() @ (form @ rows.T)) * ((left * within) @ right.T)))

    def absorbed(forms: tuple[sparse.csr_array, sparse.csr_array], within: Real = weights) -> float:
        across, along = forms
        return (mean(across.imag, values, values, within) + mean(along.imag, slopes, slopes, within)).real

    grid = section.grid
    open_space = ~grid.absorbing

    def flow_through(cells: Mask) -> complex:
        # E x conj(H) is E_t . conj(grad E_z - dE_t/dz) / (-j omega mu_0). Like the losses, this lacks the omega mu_0.
        return np.conj(1j * mean(section.curls(cells)[1], values, slopes, weights, tests=rows * section.is_edge))

    flow = flow_through(open_space)
    current_squared = weights @ np.abs(rows @ section.current() @ slopes) ** 2

    losses = {}
    for name, regions in _REGIONS.items():
        cells = np.isin(grid.region, regions) & open_space
        losses[name] = absorbed(section.materials(cells))
    losses["ribbon"] = absorbed(section.ribbons(), in_ribbon)
    losses["dielectric"] += absorbed(section.materials(grid.region == "ribbon"))
    losses["radiation"] = absorbed(section.materials(grid.absorbing)) + absorbed(section.curls(grid.absorbing))
    losses["radiation"] -= 2 * mode.gamma.real * UNIT * flow_through(grid.absorbing).real  # what it held already
    if abs(losses["radiation"]) < _NO_RADIATION * sum(losses.values()):
        losses["radiation"] = 0.0
    return Power(
        z0=complex(flow / (section.omega * mu_0 * UNIT) / current_squared),
        alpha_in={name: float(loss / (2 * flow.real) / UNIT) for name, loss in losses.items()},
    )
