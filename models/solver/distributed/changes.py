"""How the sheets' mode differs from the quasi-static one, at each of some frequencies.

A line that is about as fast as a wave of its substrate mixes with that wave, if it is long enough. A real one is
seldom so long, and its probes make all its current return in its grounds. So where the endless line's mode is
strongly mixed, and the model warns, it gives way to the mode that has no stray current.
"""

import numpy as np
from scipy.constants import epsilon_0

from analysis.arrays import SPEED_OF_LIGHT, Real
from models.geometry.geometry import Geometry
from models.solver.accuracy import Accuracy
from models.solver.distributed.network import Network, network_of
from models.solver.distributed.wave import Wave, find_wave
from models.solver.quasi_static import LOSSES, QuasiStatic

# Up to these, a mode counts as the line's own: a share of its current, and a relative change in Z0.
_MOST_STRAY_CURRENT = 0.2
_MOST_Z0_CHANGE = 0.09  # which is also how far a short line may be from the endless one
_SLOW_ALLOWANCE = 2.0  # how much more a line may have that is far slower than the substrate's waves
# The sheets place a wave outside the line to some 4 % in gamma^2, so how it mixes is known only from three times that.
_LEAST_DETUNING = 0.12
_SPEEDS = (0.7, 2.5)  # of beta over the quasi-static one; beyond these it is another mode
_OUTSIDE_LOSSES = ("substrate_conduction", "substrate_eddy", "radiation")


def smooth_step(x: Real, start: float, stop: float) -> Real:
    """From 0 at `start` to 1 at `stop`, with no kink."""
    share = np.clip((x - start) / (stop - start), 0, 1)
    return share**2 * (3 - 2 * share)


def relative_speed(geometry: Geometry, beta: Real, f_hz: Real, conduction: Real | float = 0.0) -> Real:
    """A wave's speed over that of light in the densest thick layer. Above 1 it can leak into that layer."""
    densest = max(geometry.dielectric.permittivity, geometry.value("substrate.permittivity") or 1.0)
    return 2 * np.pi * f_hz * np.sqrt(np.hypot(densest, conduction)) / (SPEED_OF_LIGHT * beta)


def changes_of(static: QuasiStatic, accuracy: Accuracy) -> dict[str, Real]:
    """The relative changes of "beta" and "z0", and that of each loss over the whole. Three more keys judge them:

    - "mixing" is 1 where the endless line's mode stops being the line's own;
    - "leaked" is the share of its loss that the wave adds outside the line;
    - "failed" is 1 where no mode was found, and nothing is changed.
    """
    shunt = static.shunt
    network = network_of(shunt, static.series, static.f_hz, accuracy)
    changes = _solved(static, network)
    stray, nearness = changes.pop("stray_current"), changes.pop("nearness")
    added_outside = np.sum([changes[name] for name in _OUTSIDE_LOSSES], axis=0)
    leaked = added_outside / (1 + np.sum([changes[name] for name in LOSSES], axis=0))

    # A line that is far slower than the substrate's waves reaches its own mode within a wavelength.
    # At low frequencies a conducting wafer's waves are slow too, as its permittivity is then mostly conduction.
    conduction = (shunt.geometry.value("substrate.conductivity") or 0.0) / (2 * np.pi * static.f_hz * epsilon_0)
    can_mix = smooth_step(relative_speed(shunt.geometry, static.gamma.imag, static.f_hz, conduction), 0.7, 1)
    mixing = np.maximum(stray / _MOST_STRAY_CURRENT, np.abs(changes["z0"]) / _MOST_Z0_CHANGE)
    mixing /= _SLOW_ALLOWANCE - (_SLOW_ALLOWANCE - 1) * can_mix
    mixing = np.maximum(mixing, nearness)
    gives_way = smooth_step(mixing, 1, 2) * can_mix
    if shunt.mode.mirror > 0 and gives_way.any():
        confined = _solved(static, network.without_stray_current())
        gives_way = gives_way * (1 - confined["failed"])
        changes = {name: change + gives_way * (confined[name] - change) for name, change in changes.items()}
    return changes | {"mixing": mixing, "leaked": leaked}


def _solved(static: QuasiStatic, network: Network) -> dict[str, Real]:
    shunt = static.shunt
    halves = shunt.mode.halves
    beta = static.gamma.imag
    # To first order the ribbons' inductance is in series with the capacitance.
    guess = beta * np.sqrt(1 + (2 * np.pi * static.f_hz) ** 2 * shunt.inductance * shunt.capacitance)
    watts = {name: 2 * halves * static.z0.real * loss for name, loss in static.losses.items()}  # per metre, for 1 A
    near = watts["dielectric"] + np.sum([watts[name] for name in _OUTSIDE_LOSSES], axis=0)
    with np.errstate(all="ignore"):  # a frequency that fails is marked below
        wave = find_wave(
            shunt.geometry, network, guess, eddy=watts["ribbon_eddy"], dielectric=watts["dielectric"], near=near
        )
        losses = _losses(shunt.geometry, wave, static)
    slowing = wave.gamma.imag / beta
    changes = {name: (losses[name] - static.losses[name]) / static.gamma.real for name in LOSSES}
    changes |= {"beta": slowing - 1, "z0": wave.power / halves / static.z0.real - 1}
    changes |= {"stray_current": np.zeros(len(beta)), "nearness": np.zeros(len(beta))}
    if shunt.mode.mirror > 0:  # in an odd mode the two halves' currents cancel
        changes |= {"stray_current": wave.net_current, "nearness": _LEAST_DETUNING / wave.detuning}

    is_the_mode = (slowing > _SPEEDS[0]) & (slowing < _SPEEDS[1])
    solved = wave.settled & is_the_mode & (wave.gamma.real > 0) & (wave.power > 0)
    solved &= np.isfinite(list(changes.values())).all(axis=0)
    return {name: np.where(solved, change, 0.0) for name, change in changes.items()} | {"failed": 1.0 - solved}


def _losses(geometry: Geometry, wave: Wave, static: QuasiStatic) -> dict[str, Real]:
    """The wave's alpha by mechanism. What the sheets cannot tell apart is shared out as in the quasi-static line."""
    per_watt = wave.gamma.real / sum(wave.losses.values())
    losses = {name: loss * per_watt for name, loss in wave.losses.items()}
    before = static.losses
    strips = losses.pop("strips") / (before["conductors"] + before["roughness"])
    losses |= {"conductors": strips * before["conductors"], "roughness": strips * before["roughness"]}

    field = losses.pop("field")
    nothing = np.zeros(len(field))
    dielectric = before["dielectric"] * wave.gamma.imag / static.gamma.imag
    rest = np.maximum(field - dielectric, 0)
    losses |= {"dielectric": dielectric, "substrate_eddy": nothing, "substrate_conduction": nothing}
    if geometry.value("substrate.conductivity"):  # which also absorbs what is radiated into it
        eddy = np.minimum(before["substrate_eddy"], rest)
        return losses | {"substrate_eddy": eddy, "substrate_conduction": rest - eddy, "radiation": nothing}
    is_fast = relative_speed(geometry, wave.gamma.imag, static.f_hz) > 1
    is_lossy = before["dielectric"] > 0
    return losses | {
        "dielectric": np.where(is_lossy & ~is_fast, field, dielectric),
        "radiation": np.where(is_fast, rest, 0),
    }
