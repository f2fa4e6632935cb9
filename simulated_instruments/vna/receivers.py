"""What a simulated analyser makes of its receivers' readings."""

import numpy as np

from simulated_instruments.wafer.bench import Waves
from simulated_instruments.wafer.wafer import Array


def reading(waves: Waves, receiver: str, driving: int) -> Array:
    """What a receiver such as "A2" reads (F,) while a port drives. The receiver "1" reads one."""
    if receiver == "1":
        return np.ones(len(waves.a), dtype=complex)
    matrix = waves.a if receiver[0] == "A" else waves.b
    return matrix[:, int(receiver[1]) - 1, driving - 1]


def averaged(old: Waves, new: Waves, weights: tuple[int, int]) -> Waves:
    return Waves(
        a=np.average([old.a, new.a], axis=0, weights=weights),
        b=np.average([old.b, new.b], axis=0, weights=weights),
        corrected=np.average([old.corrected, new.corrected], axis=0, weights=weights),
    )


def undriven(waves: Waves, dark: list[int], random: np.random.Generator) -> Waves:
    """The readings if the ports of these indices put nothing out. Each is then one noise divided by another."""
    if not dark:
        return waves
    matrices = []
    for matrix in (waves.a, waves.b, waves.corrected):
        noisy = matrix.copy()
        noisy[:, :, dark] = random.standard_normal((*matrix.shape[:2], 2 * len(dark))).view(complex)
        matrices.append(noisy)
    return Waves(*matrices)


def number_pair(s: Array, form: str) -> list[Array]:
    """The two columns that Touchstone gives a parameter in the form RI, MA, or else DB."""
    if form == "RI":
        return [s.real, s.imag]
    size = np.abs(s) if form == "MA" else 20 * np.log10(np.abs(s) + 1e-30)
    return [size, np.angle(s, deg=True)]
