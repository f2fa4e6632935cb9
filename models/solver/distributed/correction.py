"""What the distributed model changes in a quasi-static line, over a sweep.

The changes are small and smooth, so they are solved on a ladder of frequencies and interpolated. The ladder depends on
the geometry alone, and so a result does not depend on the other frequencies that are asked for.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import Akima1DInterpolator
from scipy.special import wrightomega

from analysis.arrays import Complex, Mask, Real
from analysis.doubts import no_doubts
from analysis.lines.line import Line
from models.geometry.geometry import Geometry
from models.solver.accuracy import Accuracy
from models.solver.distributed.changes import changes_of, smooth_step
from models.solver.quasi_static import SERIES_LOSSES, QuasiStatic, quasi_static
from models.solver.shunt import solve_electric

# Phases are those of the wave across half the line's width, in radians.
_WIDEST_PHASE = 6.0  # the sum over long waves needs a beta that is well under its last k
_PHASE_STEP = 0.25
# A current between the line and its surroundings needs a length to build up. Real lines are under a hundred widths
# long, so the correction fades out as that length shrinks from two radians to a half.
FADE_PHASES = (0.5 / 200, 2 / 200)
_LOG_STEP = 0.8  # in ln f, at low frequencies
_LONGEST_STEP_HZ = 30e9  # which follows the waves in a wafer
_TOP_HZ = 600e9
_RUNGS_AT_A_TIME = 4
# A greater change in Z0 is power that an endless line has around it, and that one of real length never builds up.
_MOST_Z0_CHANGE = 0.15


@dataclass(frozen=True, eq=False)
class Distributed:
    """A mode of a slow-wave line, with the figures that say how far it can be trusted."""

    line: Line
    losses: dict[str, Real]  # Np/m, by mechanism
    slowing: Real  # beta over the quasi-static one
    mixing: Real  # with a wave outside the line; see `changes_of`
    leaked: Real
    solved: Mask  # elsewhere it has the changes of the last frequency that was solved


@dataclass(frozen=True)
class _Ladder:
    """Frequencies whose steps grow by a ratio at first, and then are even: rung = ln(f) / _LOG_STEP + f / step."""

    hz_per_radian: float

    @property
    def _knee_hz(self) -> float:
        return min(_PHASE_STEP * self.hz_per_radian, _LONGEST_STEP_HZ) / _LOG_STEP

    @property
    def _lowest_hz(self) -> float:
        return FADE_PHASES[0] * self.hz_per_radian

    @property
    def top_hz(self) -> float:
        return max(min(_WIDEST_PHASE * self.hz_per_radian, _TOP_HZ), self._lowest_hz)

    def rung(self, f_hz: Real | float) -> Real:
        f_hz = np.clip(f_hz, self._lowest_hz, self.top_hz)
        return (np.log(f_hz / self._lowest_hz) + (f_hz - self._lowest_hz) / self._knee_hz) / _LOG_STEP

    def frequencies(self, count: int) -> Real:
        lowest = self._lowest_hz / self._knee_hz
        return self._knee_hz * wrightomega(np.log(lowest) + lowest + _LOG_STEP * np.arange(count))

    def fade(self, f_hz: Real) -> Real:
        """From 0 where the line is quasi-static, smoothly to 1."""
        return smooth_step(np.log(f_hz / self.hz_per_radian), *np.log(FADE_PHASES))


def distributed(geometry: Geometry, mode: str, static: QuasiStatic, accuracy: Accuracy) -> Distributed:
    """One mode of a slow-wave line, at the frequencies of its `static` solution."""
    f_hz = static.f_hz
    ladder = _ladder(geometry, mode, accuracy)
    if accuracy.only_at_hz:
        changes = changes_of(static, accuracy)
    else:
        rungs = ladder.rung(f_hz)
        # The interpolation reads two rungs beyond each side of a step.
        count = _RUNGS_AT_A_TIME * int(np.ceil((np.floor(rungs.max()) + 4) / _RUNGS_AT_A_TIME))
        changes = _interpolated(_on_ladder(geometry, mode, count, accuracy), rungs)
    fade = ladder.fade(f_hz)
    changes = {name: change * fade for name, change in changes.items()}

    alpha = static.gamma.real
    losses = {name: np.maximum(loss + changes[name] * alpha, 0) for name, loss in static.losses.items()}
    slowing = 1 + changes["beta"]
    gamma = sum(losses.values()) + 1j * static.gamma.imag * slowing
    z0_change = np.clip(changes["z0"], -_MOST_Z0_CHANGE, _MOST_Z0_CHANGE)
    z0 = _impedance(gamma, static.z0.real * (1 + z0_change), losses)
    return Distributed(
        line=Line(f_hz, gamma=gamma, z0=z0, doubts=no_doubts(len(f_hz))),
        losses=losses,
        slowing=slowing,
        mixing=changes["mixing"],
        leaked=changes["leaked"],
        solved=(changes["failed"] == 0) & (f_hz <= ladder.top_hz),
    )


def _impedance(gamma: Complex, real_z0: Real, losses: Mapping[str, Real]) -> Complex:
    """Z0, with the imaginary part that leaves the series losses in R = Re(gamma Z0). So the line is passive."""
    resistance = 2 * real_z0 * sum(losses[name] for name in SERIES_LOSSES)
    return real_z0 + 1j * (gamma.real * real_z0 - resistance) / gamma.imag


def _ladder(geometry: Geometry, mode: str, accuracy: Accuracy) -> _Ladder:
    """The ladder for a rough speed of the mode: that of a slow wave with the inductance of thin, round wires."""
    shunt = solve_electric(geometry, accuracy).modes[mode]
    inner, outer = geometry.signal_edges
    radius = (outer - inner + geometry.value("strips.thickness")) / 4
    to_return = inner + outer if shunt.mode.mirror < 0 else geometry.ground_edges[0]
    inductance = 4e-7 * np.log(2 + to_return / radius) / shunt.mode.halves
    half_width = max(geometry.ground_edges[1], geometry.ribbon_edges[-1][1])
    return _Ladder(hz_per_radian=float(1 / (2 * np.pi * np.sqrt(inductance * shunt.capacitance) * half_width)))


@lru_cache(maxsize=64)
def _on_ladder(geometry: Geometry, mode: str, count: int, accuracy: Accuracy) -> dict[str, Real]:
    """The changes on the first rungs. One that could not be solved has those of the rung below."""
    ladder = _ladder(geometry, mode, accuracy)
    f_hz = ladder.frequencies(count)
    changes = changes_of(quasi_static(geometry, mode, f_hz, accuracy), accuracy)
    # A line over a radian wide has several modes, so once its own is lost, any that is found higher up is another.
    failed = changes["failed"] > 0
    failed |= np.logical_or.accumulate(failed & (f_hz > ladder.hz_per_radian))
    last_solved = np.maximum.accumulate(np.where(failed, 0, np.arange(count)))
    return {name: change[last_solved] for name, change in changes.items()} | {"failed": failed.astype(float)}


def _interpolated(on_ladder: Mapping[str, Real], rungs: Real) -> dict[str, Real]:
    table = np.column_stack(list(on_ladder.values()))
    steps = np.arange(len(table))
    values = Akima1DInterpolator(steps, table, method="makima")(rungs)
    return dict(zip(on_ladder, values.T, strict=True)) | {"failed": np.interp(rungs, steps, on_ladder["failed"])}
