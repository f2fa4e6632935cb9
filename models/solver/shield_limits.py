"""Where the model of a slow-wave line stops being valid. docs/model.md gives the evidence for each limit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from analysis.arrays import Mask, Real
from analysis.text.units import format_frequency
from models.geometry.geometry import Geometry
from models.geometry.tables import Shield
from models.solver.distributed.changes import relative_speed
from models.solver.distributed.correction import Distributed
from models.solver.leakage import recess
from models.solver.ribbon_eddies import thick_from_hz

_MOST_SLOWING = 1.25  # of beta by the ribbons' inductance
_MOST_SLOWING_WITH_FILM = 1.03  # of over twice the dielectric's permittivity, which the sheets follow only roughly
_WIDEST_STRIPS = {"strips.width": 0.6, "strips.ground_width": 2.5}  # radians; the current then moves across them
_CLOSE_PAIR = 25  # width over distance, from which the ribbons under a pair carry most of its odd mode's charge
_WIDEST_CLOSE_PAIR = 0.25  # radians
_MOST_RECESS = 0.18  # of the shield's distance, which `tolerance.py` allows for where leakage is left out
# Shares of the loss that may leak: into a substrate that hardly damps it, and into one that does. What an odd mode
# leaks comes from its straps, and is good to only a third.
_MOST_LEAKED = 0.03
_MOST_ABSORBED = {"line": 0.3, "even": 0.3, "odd": 0.15}
_CHECK = "check it with `station model --check`"


@dataclass(frozen=True, eq=False)
class Limit:
    """A reason not to trust the model, and the frequencies at which it applies."""

    where: Mask
    reason: str

    def warning(self, f_hz: Real) -> str:
        """The reason, after the frequencies of the sweep `f_hz` that it applies to, unless those are all."""
        if self.where.all():
            return self.reason
        rising = np.argsort(f_hz)
        changes = np.diff(self.where[rising].astype(int), prepend=0, append=0)
        lows, highs = f_hz[rising][changes[:-1] > 0], f_hz[rising][changes[1:] < 0]
        stretches = [_stretch(low, high, f_hz.max()) for low, high in zip(lows, highs, strict=True)]
        return f"{', and '.join(stretches)} {self.reason}"


def _stretch(low_hz: float, high_hz: float, last_hz: float) -> str:
    if high_hz == last_hz:
        return f"from {_rounded(low_hz)}"
    if low_hz == high_hz:
        return f"at {_rounded(low_hz)}"
    return f"from {_rounded(low_hz)} to {_rounded(high_hz)}"


def _rounded(f_hz: float) -> str:
    return format_frequency(float(f"{f_hz:.3g}"))


def shield_limits(geometry: Geometry, modes: Mapping[str, Distributed], f_hz: Real) -> list[Limit]:
    """The limits that a sweep of these modes passes."""
    assert geometry.shield
    limits = [*_of_the_wave(geometry, modes), *_of_the_ribbons(geometry, geometry.shield, f_hz)]
    return [limit for limit in limits if limit.where.any()]


def _of_the_wave(geometry: Geometry, modes: Mapping[str, Distributed]) -> Iterator[Limit]:
    too_wide = np.any([~mode.solved | (mode.slowing > _MOST_SLOWING) for mode in modes.values()], axis=0)
    yield Limit(
        too_wide, "the line is too wide for its wavelength, and the ribbons near a resonance; narrow strips.gap"
    )
    yield Limit(
        (unconfined(geometry, modes) > 1) & ~too_wide,
        "part of the wave travels outside the line, in the substrate, so Z0 and the loss depend on the line's length"
        " and on what lies around it; wider grounds or a narrower gap confine it",
    )
    beta = np.max([mode.line.gamma.imag for mode in modes.values()], axis=0)
    widest = dict(_WIDEST_STRIPS)
    if geometry.coupled and geometry.value("strips.width") > _CLOSE_PAIR * geometry.value("shield.distance"):
        widest["strips.width"] = _WIDEST_CLOSE_PAIR
    for key, radians in widest.items():
        reason = f"{key} is too much of a wavelength for the model of the current in the strips; {_CHECK}"
        yield Limit((beta * geometry.value(key) > radians) & ~too_wide, reason)
    if (geometry.value("film.permittivity") or 0.0) > 2 * geometry.dielectric.permittivity:
        dispersing = np.any([mode.slowing > _MOST_SLOWING_WITH_FILM for mode in modes.values()], axis=0)
        yield Limit(dispersing & ~too_wide, f"the line disperses, by more than the model can tell in a film; {_CHECK}")


def unconfined(geometry: Geometry, modes: Mapping[str, Distributed]) -> Real:
    """How much of any mode travels outside the line, on a scale on which the model warns above 1."""
    return np.max([_unconfined(geometry, name, mode) for name, mode in modes.items()], axis=0)


def _unconfined(geometry: Geometry, name: str, mode: Distributed) -> Real:
    """How much the mode mixes with a wave of the substrate, or leaks into one.

    The model follows what leaks well only if that dies out at least twice as fast as the line's own wave.
    """
    line = mode.line
    damping = 2 * np.pi * line.f_hz * mu_0 * (geometry.value("substrate.conductivity") or 0.0)
    outlives = (line.gamma**2).imag > damping / 2
    can_leak = relative_speed(geometry, line.gamma.imag, line.f_hz) > 1
    most = np.where(outlives, _MOST_LEAKED, _MOST_ABSORBED[name])
    return np.maximum(mode.mixing, np.where(can_leak, mode.leaked / most, 0))


def _of_the_ribbons(geometry: Geometry, shield: Shield, f_hz: Real) -> Iterator[Limit]:
    yield Limit(
        f_hz > thick_from_hz(shield),
        f"the ribbons are a few skin depths across, and push the field away, so the loss is rough; {_CHECK}",
    )
    everywhere = np.ones(len(f_hz), dtype=bool)
    leaking = geometry.model_copy(update={"shield": shield.model_copy(update={"leakage": True})})
    if not shield.leakage and recess(leaking) > _MOST_RECESS * shield.distance:
        yield Limit(
            everywhere,
            "much field leaks between ribbons so far apart, and a sheet overstates the capacitance; remove"
            " shield.leakage = false",
        )
    elif shield.period > 3.5 * shield.distance or shield.ribbon_gap > 2.5 * shield.distance:
        yield Limit(
            everywhere,
            "the ribbons' period is over 3.5 times shield.distance, or their gap over 2.5 times, so they no longer"
            f" act as a sheet; {_CHECK}",
        )
    if geometry.value("substrate.conductivity") and geometry.value("substrate.depth") < shield.ribbon_gap / 2:
        yield Limit(
            everywhere,
            "substrate.depth is under half of shield.ribbon_gap, so the field between the ribbons reaches the"
            f" substrate, and the model's loss is too low; {_CHECK}",
        )
