"""The Bloch modes of one period, and which of them is the line's.

A mode repeats from one period to the next with the factor p = exp(-gamma period). In p that is a quadratic
eigenproblem. But a period is its own mirror image, so with the even and odd functions of `period.py` it becomes

    even x = t^2 odd x,         t = tanh(gamma period / 2)

which is linear and symmetric, and has the forward and the backward wave as one mode. It is solved by Arnoldi's method
with shift and invert, starting from the field that a voltage along the signal strip drives.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from analysis.arrays import Complex, Real
from models.full_wave.elements import Section
from models.full_wave.factorisation import Solve, factorised
from models.full_wave.grid import UNIT
from models.full_wave.period import Functions, Period

SETTLED = 1e-6  # the relative residual of a mode that has converged
_LEAST_STEPS = 6  # in which a second mode of the strips shows itself
_MOST_STEPS = 50
_WIDEST_MISS = (
    30.0  # in t^2 from the start. Beyond lie only the modes that do not travel: t = 0, and those in the metal
)


@dataclass(frozen=True, eq=False)
class BlochMode:
    """One mode of a period. Its field is the sum of each function along z times its row of weights."""

    gamma: complex  # 1/m
    even: Complex  # (even functions, the section's unknowns)
    odd: Complex  # (odd functions, the section's unknowns)
    drive: float  # how strongly a voltage along the strip drives it, beside the most driven mode
    residual: float  # relative


class Pencil:
    """The matrices `even` and `odd` of one period. The unknowns of the two first functions are the same ones."""

    def __init__(self, section: Section, period: Period) -> None:
        self.section = section
        self.period = period
        self._free, self._rippled = np.flatnonzero(section.free), np.flatnonzero(section.rippled)
        self.size = len(self._free)
        self._even_starts = self._place(period.even)
        self._odd_starts = self._place(period.odd)
        across, along = (curls + rest for curls, rest in zip(section.curls(), section.materials(), strict=True))
        forms = (across, along, *section.ribbons())
        self.even = self._matrix(forms, period.even, self._even_starts)
        self.odd = self._matrix(forms, period.odd, self._odd_starts)

    def _used(self, functions: Functions, index: int) -> np.ndarray:
        """The section's unknowns that go with one function."""
        return self._free if index < functions.everywhere else self._rippled

    def _place(self, functions: Functions) -> list[int]:
        """Make room for the unknowns of each function, and return where they start."""
        starts = [0]
        for index in range(1, len(functions.values)):
            starts.append(self.size)
            self.size += len(self._used(functions, index))
        return starts

    def _matrix(self, forms: tuple[sparse.csr_array, ...], functions: Functions, starts: list[int]) -> sparse.csr_array:
        weights = self.period.weights
        integrals = []  # over z, of each pair of functions: one for each of the forms
        for within in (weights, weights * self.period.in_ribbon):
            for samples in (functions.values, functions.slopes):
                integral = (samples * within) @ samples.T
                own = np.sqrt(np.diag(integral))
                integrals.append(np.where(np.abs(integral) > 1e-12 * np.outer(own, own), integral, 0.0))
        rows, columns, values = [], [], []
        for first, second in np.argwhere(np.any(integrals, axis=0)):
            used, used_too = self._used(functions, first), self._used(functions, second)
            parts = [form[used] * each[first, second] for form, each in zip(forms, integrals, strict=True)]
            block = sum(parts[1:], parts[0])[:, used_too].tocoo()
            rows.append(block.row + starts[first])
            columns.append(block.col + starts[second])
            values.append(block.data)
        places = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
        return sparse.csr_array((np.concatenate(values), places), shape=(self.size, self.size))

    def current(self, strip: str) -> Complex:
        """The weights that give a strip's mean current, but for a factor. A ripple's slope has no mean."""
        weights = np.zeros(self.size, dtype=complex)
        weights[: len(self._free)] = self.section.current(strip)[self._free]
        return weights

    def averaged(self, across: Real) -> Complex:
        """The weights that give the mean along z of what `across` gives in a cross-section."""
        functions = self.period.even
        weights = np.zeros(self.size, dtype=complex)
        for index, mean in enumerate(functions.values @ self.period.weights / self.period.half):
            used = self._used(functions, index)
            weights[self._even_starts[index] :][: len(used)] = mean * across[used]
        return weights

    def _rows(self, vector: Complex, functions: Functions, starts: list[int]) -> Complex:
        rows = np.zeros((len(starts), len(self.section.free)), dtype=complex)
        for index, start in enumerate(starts):
            used = self._used(functions, index)
            rows[index, used] = vector[start:][: len(used)]
        return rows

    def mode(self, t_squared: complex, vector: Complex, drive: float, residual: float) -> BlochMode:
        t = 1j * np.sqrt(-t_squared)  # the wave whose phase travels forwards
        return BlochMode(
            gamma=complex(np.arctanh(t) / (self.period.half * UNIT)),
            even=self._rows(vector, self.period.even, self._even_starts),
            odd=-t * self._rows(vector, self.period.odd, self._odd_starts),
            drive=drive,
            residual=residual,
        )


def driven_modes(
    pencil: Pencil, start: complex, strap: Real | None, least_drive: float, strip: str = "signal"
) -> list[BlochMode]:
    """The modes near the gamma `start` that a strip drives, the most driven first.

    A mode is driven as I^2 / power, which is its residue in the strip's response. `strap` gives a voltage of the
    cross-section that is held at zero. Modes are left out if they are driven less than `least_drive` times the first.
    """
    shift = np.tanh(start * pencil.period.half * UNIT) ** 2
    solve = factorised(pencil.even - shift * pencil.odd)
    if strap is not None:
        solve = _constrained(solve, pencil.averaged(strap))
    current = pencil.current(strip)
    # The second solve removes the plain conduction current, which has t = 0 and would swamp the waves.
    first = solve(pencil.even @ solve(current))

    basis = np.zeros((_MOST_STEPS + 1, pencil.size), dtype=complex)
    basis[0] = first / np.linalg.norm(first)
    hessenberg = np.zeros((_MOST_STEPS + 1, _MOST_STEPS), dtype=complex)
    gram = np.zeros((_MOST_STEPS, _MOST_STEPS), dtype=complex)  # basis odd basis^T
    for count in range(1, _MOST_STEPS + 1):
        known = basis[:count]
        loaded = pencil.odd @ known[-1]
        gram[count - 1, :count] = gram[:count, count - 1] = known @ loaded
        new = solve(loaded)
        for _ in range(2):  # the second pass mends the rounding of the first
            overlaps = (known @ new.conj()).conj()
            new -= overlaps @ known
            hessenberg[:count, count - 1] += overlaps
        left_over = hessenberg[count, count - 1] = np.linalg.norm(new)
        basis[count] = new / left_over

        inverted, mixes = np.linalg.eig(hessenberg[:count, :count])
        t_squared = shift + 1 / inverted
        residuals = np.abs(left_over * mixes[-1] / inverted)
        powers = np.einsum("im,ij,jm->m", mixes, gram[:count, :count], mixes)
        travels = np.abs(np.log(np.abs(t_squared / shift))) < np.log(_WIDEST_MISS)
        drives = np.where(travels, np.abs((known @ current @ mixes) ** 2 / powers), 0.0)
        drives /= drives.max() or 1.0
        chosen = [index for index in np.argsort(-drives) if drives[index] > least_drive]
        if count >= _LEAST_STEPS and chosen and residuals[chosen].max() < SETTLED:
            break
    return [pencil.mode(t_squared[i], mixes[:, i] @ known, float(drives[i]), float(residuals[i])) for i in chosen]


def _constrained(solve: Solve, weights: Complex) -> Solve:
    """`solve` with a current added along `weights`, of whatever size makes weights . x zero."""
    response = solve(weights)

    def constrained(right_side: Complex) -> Complex:
        free = solve(right_side)
        return free - response * (weights @ free) / (weights @ response)

    return constrained
