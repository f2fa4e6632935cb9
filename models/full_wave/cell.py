"""One mode of one period at one frequency, with the checks before the work and after it."""

from dataclasses import dataclass
from importlib import import_module
from itertools import pairwise

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT
from analysis.errors import InputError
from analysis.text.units import format_frequency, format_length
from models.full_wave.factorisation import mkl
from models.full_wave.grid import Fineness, Grid, make_grid, ribbon_corner_size
from models.full_wave.period import Period, make_period
from models.geometry.geometry import Geometry
from models.geometry.kinds import KINDS

FINE = Fineness(order=2, skin=0.4, corner=0.12, growth=2.5, wave=0.25)
COARSE = Fineness(order=2, skin=0.7, corner=0.22, growth=3.5, wave=0.4)
COARSEST = Fineness(order=2, skin=1.2, corner=0.4, growth=5.0, wave=0.55)

_STRAIGHT_WAVE = 0.05  # rad in a period. A straight line then misses the wave by (0.05)^2 / 12, or 0.02 %
_LONGEST_PERIOD = 1.0  # rad. Towards the stop band at pi, a periodic line no longer has one impedance
_LEAST_KH = 3e-7  # wavenumber times cell. The electric field's part of the matrix is its square, 500 times the rounding
# Of a mesh that is solved in 4 GB. SuperLU keeps both triangles of the factors, and fills them more.
_MOST_UNKNOWNS = 220_000
_MOST_UNKNOWNS_WITHOUT_MKL = 90_000
_RIVAL = 0.25  # a second mode that is driven this strongly carries a fifth of the strip's current
_MOST_IMBALANCE = 0.01  # between a mode's alpha and the sum of its losses


@dataclass(frozen=True)
class CellMode:
    """A solved mode."""

    gamma: complex  # 1/m
    z0: complex  # ohm; for a pair, of each strip
    alpha_in: dict[str, float]  # Np/m by region
    drive: float  # how strongly the signal strip drives it, beside the line's own mode


def require_full_wave(kind: str) -> None:
    """Refuse a kind of line that has no period, or an installation without the extra."""
    if not KINDS[kind].shield:
        raise InputError(f'full wave solves the kinds "s-cpw" and "cs-cpw" only, not "{kind}"')
    try:
        import_module("ngsolve")
    except (ImportError, OSError) as error:
        raise InputError(
            f'full wave needs NGSolve ({error}); in the folder of cpw-station, run: pip install ".[full-wave]"'
        ) from error


def choose_meshes(geometry: Geometry, f_hz: float, start: complex) -> tuple[Fineness, Fineness]:
    """The finest mesh that fits the machine, and the next coarser. `start` is about the mode's gamma.

    This takes milliseconds, and refuses what cannot be solved.
    """
    shield = geometry.shield
    assert shield
    at = f"at {format_frequency(f_hz)}"
    if abs(start) * shield.period > _LONGEST_PERIOD:
        raise InputError(
            f"{at} the shield's period of {format_length(shield.period)} is over a sixth of a wavelength, so the line"
            " is a filter and has no one impedance; lower the frequency, and check its unit"
        )
    most = _MOST_UNKNOWNS if mkl() else _MOST_UNKNOWNS_WITHOUT_MKL
    for fine, coarse in pairwise((FINE, COARSE, COARSEST)):
        grid, period = mesh_of(geometry, f_hz, start, fine)
        smallest = min(np.diff(grid.x).min(), np.diff(grid.y).min())
        if 2 * np.pi * f_hz / SPEED_OF_LIGHT * smallest < _LEAST_KH:
            raise InputError(
                f"{at} rounding would spoil a full-wave solution, as the wavelength is so much longer than the finest"
                f" detail, {smallest * 1e9:.0f} nm; raise the frequency and check its unit, or use the fast model"
            )
        unknowns = _unknowns(grid, period, fine)
        if unknowns <= most:
            return fine, coarse
    raise InputError(
        f"{at} full wave would need {unknowns} unknowns, and only {most} fit in 4 GB; the line is too many skin depths"
        " or wavelengths across, so lower the frequency, and check the units"
    )


def mesh_of(geometry: Geometry, f_hz: float, start: complex, fineness: Fineness) -> tuple[Grid, Period]:
    """The cells across the line, and the functions along it."""
    shield = geometry.shield
    assert shield
    curved = abs(start) * shield.period > _STRAIGHT_WAVE
    period = make_period(shield, ribbon_corner_size(geometry, f_hz, fineness), fineness, curved=curved)
    return make_grid(geometry, f_hz, fineness), period


def _unknowns(grid: Grid, period: Period, fineness: Fineness) -> int:
    everywhere = period.even.everywhere
    ripples = len(period.even.values) - everywhere + len(period.odd.values) - 1
    return 3 * fineness.order**2 * (everywhere * grid.rippled.size + ripples * int(grid.rippled.sum()))


def solve_modes(
    geometry: Geometry,
    f_hz: float,
    name: str,
    start: complex,
    fineness: Fineness = FINE,
    *,
    tied: bool = True,
    least_drive: float = _RIVAL,
) -> list[CellMode]:
    """The modes of one symmetry that the signal drives, the line's own first.

    Args:
        name: "line", "even" or "odd".
        start: About the wanted gamma, in 1/m. The answer does not depend on it.
        tied: Whether straps tie the grounds, which matters only to the odd mode. They are thin and smeared along the
            line: a sheet of current just under the strips, which holds no charge and has no voltage across it.
        least_drive: How weakly a mode may be driven, beside the first.
    """
    from models.full_wave.bloch import SETTLED, Pencil, driven_modes
    from models.full_wave.elements import Section
    from models.full_wave.power import power_of

    grid, period = mesh_of(geometry, f_hz, start, fineness)
    section = Section(grid, f_hz, fineness.order, electric_wall=name == "odd")
    strap = section.voltage_to(geometry.ground_edges[0]) if name == "odd" and tied else None
    found = driven_modes(Pencil(section, period), start, strap, least_drive)
    unsound = f"at {format_frequency(f_hz)} full wave found no sound mode {name!r}"
    if not found or found[0].residual > SETTLED:
        raise InputError(f"{unsound}: it does not settle, as where a line radiates strongly; try a lower frequency")

    powers = [power_of(mode, section, period) for mode in found]
    # A wave of the substrate can be driven as strongly. The line's own has the most current for its power.
    own = min(
        (index for index, mode in enumerate(found) if mode.residual <= SETTLED), key=lambda index: abs(powers[index].z0)
    )
    halves = 2 if name == "line" else 1  # a single strip is two halves in parallel
    modes = [
        CellMode(gamma=mode.gamma, z0=power.z0 / halves, alpha_in=power.alpha_in, drive=mode.drive / found[own].drive)
        for mode, power in zip(found, powers, strict=True)
    ]
    modes.insert(0, modes.pop(own))
    imbalance = abs(sum(modes[0].alpha_in.values()) / modes[0].gamma.real - 1)
    if not imbalance < _MOST_IMBALANCE:
        raise InputError(f"{unsound}: its losses miss its attenuation by {imbalance:.1%}; try another frequency")
    return modes
