"""From a band-limited reflection to impedances: undoing a known loss, and peeling layer by layer."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Complex, Real
from analysis.time_domain.options import TdrOptions

End = Literal["open", "short"]
# At this ratio to the reference, under a quarter of the step gets through and back, and noise takes over.
_END_RATIO = 15.0
MOST_GAIN_DB = 20.0


@dataclass(frozen=True, eq=False)
class Reflection:
    """A reflection coefficient at 0, step, 2 step..., and the spectrum of the edge through which it is seen."""

    name: str
    step_hz: float
    values: Complex
    window: Real
    z_ref: float
    last_s: float  # the latest time that the data covers
    usual_stop_s: float
    warnings: tuple[str, ...]
    blind_s: float = 0.0

    @property
    def f_hz(self) -> Real:
        return self.step_hz * np.arange(len(self.values))


def peel(impulse: Real) -> tuple[Real, End | None]:
    """Each layer's impedance over the reference, up to an open or short if there is one.

    Schur's recursion: the first sample of the returning wave
    gives the next interface, and both waves are then carried across it, which removes its multiple reflections.
    """
    down, up = np.zeros(len(impulse)), impulse.copy()
    down[0], ratio = 1.0, 1.0
    ratios = np.empty(len(impulse))
    for layer in range(len(impulse)):
        reflection = up[0] / down[0]
        ratio *= (1 + reflection) / (1 - reflection) if abs(reflection) < 1 else np.inf
        if not 1 / _END_RATIO < ratio < _END_RATIO:
            return ratios[:layer], "open" if reflection > 0 else "short"
        ratios[layer] = ratio
        down, up = down[:-1] - reflection * up[:-1], up[1:] - reflection * down[1:]
    return ratios, None


def _loss_factors(f_hz: Real, options: TdrOptions) -> tuple[Complex, Complex]:
    """What a causal loss multiplies gamma and Z0 by."""
    assert options.loss and options.eps_eff
    at_hz = options.loss_at or 1e9  # a resistance loses the same at every frequency
    beta = 2 * np.pi * at_hz * np.sqrt(options.eps_eff) / SPEED_OF_LIGHT
    tangent, s = 2 * (options.loss * np.log(10) / 20) / beta, 1j * f_hz / at_hz
    if options.loss_kind == "dielectric":  # a constant loss angle
        root = s ** (-np.arctan(tangent) / np.pi)
        return root, 1 / root
    root = np.sqrt(1 + tangent * (np.sqrt(2 / s) if options.loss_kind == "skin" else 1 / s))
    return root, root


def lossless_impulse(reflection: Reflection, time_s: Real, options: TdrOptions) -> tuple[Real, bool]:
    """The impulse response that the structure would have without its loss, and whether the gain was capped.

    With the same loss per delay everywhere, the input impedance at j omega is that of the lossless structure at
    p = gamma v, scaled as Z0 is. So the inverse Laplace transform is taken along p, multiple reflections included.
    """
    # Near DC the path bends sharply, so it gets points of its own.
    near_dc = reflection.step_hz * np.linspace(0.01, 4, 96, endpoint=False) ** 2
    f_hz = np.append(near_dc[near_dc < reflection.f_hz[-1]], reflection.f_hz[16:])
    measured = np.interp(f_hz, reflection.f_hz, reflection.values)
    window = np.interp(f_hz, reflection.f_hz, reflection.window)
    slowing, scaling = _loss_factors(f_hz, options)
    p = 2j * np.pi * f_hz * slowing
    lossless = ((1 + measured) - scaling * (1 - measured)) / ((1 + measured) + scaling * (1 - measured))
    terms = lossless * window * np.gradient(p) * (time_s[1] - time_s[0]) / (1j * np.pi)
    cap = MOST_GAIN_DB * np.log(10) / 20
    impulse = [
        (np.exp(np.minimum(np.outer(times, p.real), cap) + 1j * np.outer(times, p.imag)) @ terms).real
        for times in np.array_split(time_s, 1 + len(time_s) * len(p) // 2**20)
    ]
    return np.concatenate(impulse), bool(p.real[window > 0.25].max() * time_s[-1] > cap)
