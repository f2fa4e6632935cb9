"""Full-wave solutions as a `Prediction`, and the fast model held against them.

The physics is all in `models.full_wave`. The fast model only tells it near which gamma to look.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Real
from analysis.doubts import no_doubts
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.text.units import format_frequency
from models.full_wave.cell import CellMode, choose_meshes, require_full_wave, solve_modes
from models.geometry.geometry import Geometry
from models.solver.accuracy import DEFAULT
from models.solver.distributed.correction import FADE_PHASES
from models.solver.prediction import Prediction, solve

MOST_FREQUENCIES = 20
Percents = dict[str, dict[str, Real]]  # by mode, and then by the keys of `FIGURES`


class Figure(NamedTuple):
    """One of the figures by which two solutions of a line are compared."""

    label: str
    of: Callable[[Line], Real]
    tolerance: float  # %, that the fast model claims where it does not warn


FIGURES = {
    "z0": Figure("Z0", lambda line: line.z0.real, tolerance=6.0),
    "eps_eff": Figure("eps_eff", lambda line: line.eps_eff, tolerance=2.0),
    "loss_db_per_mm": Figure("loss", lambda line: line.loss_db_per_mm, tolerance=6.0),
}
_MESH_SHARE = 0.5  # of such a tolerance. A referee whose own error is larger cannot judge
_MOST_RADIATED = 0.1  # of the loss. Beyond it, the power depends by per cents on how far out it is counted


@dataclass(frozen=True, eq=False, repr=False)
class FullWavePrediction(Prediction):
    """A prediction whose lines are full-wave solutions. Its `loss_budget` is by the region in which loss arises.

    Attributes:
        mesh_error_percent: By mode, how far "z0", "eps_eff" and "loss_db_per_mm" move on a coarser mesh.
    """

    mesh_error_percent: Percents

    def elements(self) -> dict[str, Any]:
        """The keys that the fast model has. Full wave gives a mode's whole inductance; the other parts are None.

        The couplings are those of the modes' L and C at each frequency.
        """
        found = super().elements()
        inductance = {mode: line.rlrc[1] for mode, line in self.lines.items()}
        circuit = dict.fromkeys(found["circuit"]) | {"l": inductance}
        if "odd" not in self.lines:
            return {"circuit": circuit}
        _, even_l, _, even_c = self.lines["even"].rlrc
        _, odd_l, _, odd_c = self.lines["odd"].rlrc
        return {
            "circuit": circuit,
            "k_l": (even_l - odd_l) / (even_l + odd_l),
            "k_c": (even_c - odd_c) / (even_c + odd_c),
        }


def _fast(geometry: Geometry, f_hz: ArrayLike) -> Prediction:
    """The fast model of what full wave solves, whose metal is smooth."""
    if geometry.value("strips.roughness"):
        geometry = geometry.changed({"strips.roughness": 0.0})
    if geometry.engine == "full-wave":
        geometry = geometry.model_copy(update={"engine": "solver"})
    return solve(geometry, f_hz, DEFAULT)


def solve_full_wave(
    geometry: Geometry, f_hz: ArrayLike, advance: Callable[[float], None] = lambda share: None
) -> FullWavePrediction:
    """Solve each mode at each frequency, on two meshes. `advance` is told each further share of the work done."""
    require_full_wave(geometry.kind)
    if np.size(f_hz) > MOST_FREQUENCIES:
        raise InputError(
            f"full wave takes up to a minute for each frequency, so it solves at most {MOST_FREQUENCIES}, not"
            f" {np.size(f_hz)}; choose fewer, or use the fast model"
        )
    fast = _fast(geometry, f_hz)
    meshes = {  # all of them first, so that a refusal comes before any work
        mode: [choose_meshes(geometry, *point) for point in zip(fast.f_hz, line.gamma, strict=True)]
        for mode, line in fast.lines.items()
    }

    warnings = list(geometry.broken_rules)
    if geometry.value("strips.roughness"):
        warnings.append("full wave solves smooth metal, so its loss, and any check by it, leaves out strips.roughness")
    lines, coarse_lines, losses = {}, {}, {}
    for mode, line in fast.lines.items():
        fine, coarse = [], []
        for frequency, start, (finer, coarser) in zip(fast.f_hz, line.gamma, meshes[mode], strict=True):
            # The quick solve comes first, as it gives the slow one a better start.
            coarse.append(solve_modes(geometry, frequency, mode, start, coarser)[0])
            solved, *rivals = solve_modes(geometry, frequency, mode, coarse[-1].gamma, finer)
            fine.append(solved)
            warnings += _doubts(_where(frequency, mode), solved, rivals)
            advance(1 / (len(fast.lines) * len(fast.f_hz)))
        lines[mode], coarse_lines[mode] = _line(fast.f_hz, fine), _line(fast.f_hz, coarse)
        losses[mode] = {region: np.array([each.alpha_in[region] for each in fine]) for region in fine[0].alpha_in}

    mesh_error = {
        mode: {key: np.abs(percent) for key, percent in percents.items()}
        for mode, percents in _differences(coarse_lines, lines).items()
    }
    for where, figure, percent in _beyond(mesh_error, fast.f_hz, _MESH_SHARE):
        warnings.append(
            f"{where} full wave's {figure.label} moves by {percent:.1f} % on a coarser mesh, so it is rough"
        )
    inherited: dict[str, Any] = vars(fast) | {"lines": lines, "warnings": tuple(warnings), "_losses": losses}
    return FullWavePrediction(**inherited, mesh_error_percent=mesh_error)


def _line(f_hz: Real, modes: Sequence[CellMode]) -> Line:
    gamma = np.array([mode.gamma for mode in modes])
    return Line(f_hz, gamma=gamma, z0=np.array([mode.z0 for mode in modes]), doubts=no_doubts(len(f_hz)))


def _where(f_hz: float, mode: str) -> str:
    at = f"at {format_frequency(f_hz)}"
    return at if mode == "line" else f"{at}, in the {mode} mode,"


def _doubts(where: str, mode: CellMode, rivals: Sequence[CellMode]) -> Iterator[str]:
    """The ways in which a mode, though rightly solved, may not describe the line."""
    if rivals:
        yield (
            f"{where} the signal also drives a second wave, {100 * rivals[0].drive:.0f} % as strongly, so one Z0 and"
            " gamma do not describe the line; widen the grounds, or narrow strips.gap"
        )
    radiated = mode.alpha_in["radiation"] / mode.gamma.real
    if radiated > _MOST_RADIATED:
        yield (
            f"{where} {100 * radiated:.0f} % of the loss leaves as a wave in the substrate. Z0 counts that wave's power"
            " and is rough, and a short line loses less; widen the grounds, or make the line slower"
        )


def _differences(lines: Mapping[str, Line], reference: Mapping[str, Line]) -> Percents:
    return {
        mode: {key: 100 * (figure.of(line) / figure.of(reference[mode]) - 1) for key, figure in FIGURES.items()}
        for mode, line in lines.items()
    }


def _beyond(percents: Percents, f_hz: Real, share: float) -> Iterator[tuple[str, Figure, float]]:
    """Each figure that is off by more than a share of its tolerance: where it is worst, the figure, and by how much."""
    for mode, by_key in percents.items():
        for key, percent in by_key.items():
            worst = int(np.argmax(np.abs(percent)))
            if not abs(percent[worst]) <= share * FIGURES[key].tolerance:
                yield _where(f_hz[worst], mode), FIGURES[key], float(percent[worst])


@dataclass(frozen=True, eq=False)
class Check:
    """The fast model and full wave, for one geometry at the same frequencies."""

    fast: Prediction
    full_wave: FullWavePrediction
    is_short: bool = False  # whether any real length of the line is a small part of a wavelength

    @property
    def difference_percent(self) -> Percents:
        """By mode, how far the fast model's "z0", "eps_eff" and "loss_db_per_mm" are above those of full wave."""
        return _differences(self.fast.lines, self.full_wave.lines)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of full wave, and one for each figure in which the fast model is beyond its tolerance."""
        found = list(self.full_wave.warnings)
        advice = "mind full wave's own warnings too" if found else "rely on full wave here"
        if self.is_short:
            advice = "full wave solves an endless line, and at so low a frequency a real one follows the fast model"
        for where, figure, percent in _beyond(self.difference_percent, self.fast.f_hz, share=1.0):
            side = "above" if percent > 0 else "below"
            found.append(
                f"{where} the fast model's {figure.label} is {abs(percent):.1f} % {side} that of full wave, beyond its"
                f" tolerance of {figure.tolerance:g} %; {advice}"
            )
        return tuple(found)


def check_model(geometry: Geometry, f_hz: ArrayLike, advance: Callable[[float], None] = lambda share: None) -> Check:
    """Solve a geometry both ways, whichever engine it asks for."""
    full_wave = solve_full_wave(geometry, f_hz, advance)
    fast = _fast(geometry, f_hz)
    beta = max(line.gamma.imag.max() for line in fast.lines.values())
    return Check(fast=fast, full_wave=full_wave, is_short=bool(beta * geometry.width / 2 < FADE_PHASES[1]))
