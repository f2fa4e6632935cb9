"""From deviations to the half-widths of 95 % bands, in all and by source."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Complex
from analysis.lines.line import DB_PER_NEPER, Line
from analysis.uncertainty.deviations import Deviations, Spread
from analysis.uncertainty.scatter import SOURCES

Bands: TypeAlias = Mapping[str, Complex]  # by quantity; of a complex one, for its real and its imaginary part


@np.errstate(all="ignore")
def s_bands(s: Complex, deviations: Deviations) -> dict[str, Complex]:
    """Those of "s", "s_db" and "s_deg", each (F, N, N)."""
    flat = deviations.spread()
    spread = Spread(flat.power.reshape(s.shape), flat.square.reshape(s.shape))
    relative = spread.band(1 / s)
    return {"s": spread.band(), "s_db": DB_PER_NEPER * relative.real, "s_deg": np.degrees(relative.imag)}


@np.errstate(all="ignore")
def line_bands(line: Line, deviations: Deviations) -> dict[str, Complex]:
    """Those of a line's quantities, from the deviations of its gamma and its Z0."""
    both = deviations.spread()
    gamma, z0 = (Spread(both.power[:, row], both.square[:, row]) for row in range(2))
    of_gamma = gamma.band()
    alpha, beta = line.gamma.real, line.gamma.imag
    return {
        "z0": np.where(np.isfinite(line.z0), z0.band(), complex(np.nan, np.nan)),
        "gamma": of_gamma,
        "eps_eff": gamma.band(2 * line.gamma * (SPEED_OF_LIGHT / line.omega) ** 2).real,
        "loss_db_per_mm": DB_PER_NEPER * of_gamma.real / 1e3,
        "q": gamma.band((beta + 1j * alpha) / (2 * alpha**2)).real,
    }


def by_source(bands: Callable[[Deviations], Bands], deviations: Deviations) -> dict[str, Bands]:
    """The budget: the bands that each source would give alone. Their squares add up to that of the whole."""
    present = deviations.sources
    return {source: bands(deviations.only(source)) for source in SOURCES if source in present}


def in_quadrature(first: Bands, second: Bands) -> dict[str, Complex]:
    """The bands of two independent sets of sources together."""
    both = {}
    for name, band in first.items():
        both[name] = np.hypot(band.real, second[name].real)
        if np.iscomplexobj(band):
            both[name] = both[name] + 1j * np.hypot(band.imag, second[name].imag)
    return both
