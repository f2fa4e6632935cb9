"""From a target and a stack to the best geometry within the stack's rules.

Over x, the logarithms of a layout's free dimensions, this minimises ln(cost), the section's loss or its area, while
each of these misses is zero:

    impedance       ln(Z0 / wanted Z0),  with Z0 = sqrt(Zeven Zodd) for a pair
    coupling        ln(|S21 / S31| sqrt((1 - share) / share)),  for the wanted coupled share of the power
    directivity     (kL + kC) / (1 + kL kC),  which is zero where both modes travel alike

The last two are for couplers only. Each layout is first made to meet the target on a coarse mesh. The best few are
then optimised along it, and the winner is trimmed on the full mesh and put on the manufacturing grid.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import linprog, lsq_linear

from analysis.arrays import Real
from analysis.errors import InputError
from models.design.figures import line_figures, section_figures
from models.design.layouts import Layout
from models.geometry.geometry import Geometry
from models.solver.accuracy import Accuracy, draft
from models.solver.engines import predict
from models.solver.prediction import Prediction, solve

_STEP = 0.03  # in a dimension's logarithm: well above the jumps of a mesh that gains a cell
_MET = 0.01  # of each relative miss
_WORTHWHILE = 3e-3  # a relative fall in cost
_HARMLESS_STRAYING = 0.5  # of what the model warns of
_WORST_STRAYING = 10.0
_FINALISTS = 3
_MOST_IMAGINARY = 0.1  # of Z0, without a warning
_STRAPS_PER_WAVELENGTH = 16


@dataclass(frozen=True)
class Target:
    """What is wanted of a section of line at one frequency: its Z0 in ohm, its electrical length, and any coupling."""

    f_hz: float
    z0: float
    degrees: float = 90.0
    coupling_db: float | None = None  # the coupled share of the power that leaves a coupler's two outputs
    minimise: Literal["loss", "area"] = "loss"

    def length(self, prediction: Prediction) -> float:
        """The length in metres that gives the wanted angle; for a pair, as the mean of its modes."""
        beta = np.mean([line.gamma.imag[0] for line in prediction.lines.values()])
        return float(np.radians(self.degrees) / beta)

    def judge(self, geometry: Geometry, prediction: Prediction) -> Real:
        """The logarithm of the cost, and then each relative miss."""
        length = self.length(prediction)
        figures = line_figures(prediction)
        loss = np.mean([line.loss_db_per_mm[0] for line in prediction.lines.values()])
        cost_per_length = loss if self.minimise == "loss" else geometry.width
        # A wave that strays outside the line depends on what lies around it, so a design pays dearly for that.
        strays = np.clip(np.max(prediction._unconfined), _HARMLESS_STRAYING, _WORST_STRAYING) - _HARMLESS_STRAYING
        log_cost = np.log(length * cost_per_length) + strays
        impedance_miss = np.log(figures["z0"] / self.z0)
        if self.coupling_db is None:
            return np.array([log_cost, impedance_miss])
        _, coupled, through, _ = np.abs(prediction.s(length, figures["z0"])[0, :, 0])
        share = 10 ** (-self.coupling_db / 10)
        coupling_miss = np.log(coupled / through * np.sqrt((1 - share) / share))
        directivity_miss = (figures["k_l"] + figures["k_c"]) / (1 + figures["k_l"] * figures["k_c"])
        return np.array([log_cost, impedance_miss, coupling_miss, directivity_miss])


@dataclass(frozen=True)
class Design:
    """A finished design, with its figures at the target's frequency."""

    content: dict[str, Any]  # of a geometry file, without its stack
    figures: dict[str, float]
    warnings: tuple[str, ...]
    strap_spacing: float | None  # m, the greatest between the straps that tie a coupler's grounds


class _Rank(NamedTuple):
    """How good a point is; less is better.

    All that meet the target tie in `miss`. Those for which the model holds come first, and are then ranked by cost.
    """

    miss: float
    warns: bool
    log_cost: float


class _Hint(NamedTuple):
    """What a search hands on to the next layout with the same cut."""

    solution: dict[str, float]
    miss_slopes: Real | None


@dataclass
class _Search:
    """The search within one layout. `x` is the best point so far."""

    layout: Layout
    target: Target
    x: Real
    accuracy: Accuracy
    _known: dict[bytes, Real] = field(default_factory=dict)
    _warned: set[bytes] = field(default_factory=set)

    def judge(self, x: Real) -> Real:
        """As `Target.judge`: the logarithm of the cost, and then each miss."""
        key = x.tobytes()
        if key not in self._known:
            geometry = self.layout.geometry(x)
            prediction = solve(geometry, [self.target.f_hz], self.accuracy)
            self._known[key] = self.target.judge(geometry, prediction)
            if prediction.warnings:
                self._warned.add(key)
        return self._known[key]

    def misses(self, x: Real) -> Real:
        return self.judge(x)[1:]

    def slopes(self) -> Real:
        """The slopes of `judge` at the best point, by a step towards the middle of each range."""
        steps = np.where(self.x > self.layout.bounds.mean(axis=0), -_STEP, _STEP)
        return np.transpose([self.judge(self.x + step) - self.judge(self.x) for step in np.diag(steps)]) / steps

    def miss_slopes(self) -> Real:
        return self.slopes()[1:]

    @property
    def miss(self) -> float:
        return float(np.abs(self.misses(self.x)).max())

    @property
    def rank(self) -> _Rank:
        log_cost = self.judge(self.x)[0]
        return _Rank(miss=max(self.miss, _MET), warns=self.x.tobytes() in self._warned, log_cost=log_cost)

    def is_sound(self) -> bool:
        """Whether the best point meets the target, with no warning on the full mesh either."""
        if self.miss > _MET or self.rank.warns:
            return False
        return not predict(self.layout.geometry(self.x), [self.target.f_hz]).warnings

    def meet(self, tolerance: float, slopes: Real | None = None) -> Real:
        """Move onto the target by Broyden's method, by the least move within the bounds.

        It ends early where the target is out of reach. The `slopes` of a like layout's misses save measuring them,
        and it returns its own.
        """
        freshly_measured = slopes is None
        if slopes is None:
            slopes = self.miss_slopes()
        reach = 0.8
        for _ in range(14):
            if self.miss < tolerance:
                break
            before = self.misses(self.x)
            step = self._least_move(slopes, before, reach)
            after = self.misses(self.x + step)
            slopes = slopes + np.outer(after - before - slopes @ step, step) / (step @ step + 1e-12)
            gain = 1 - np.linalg.norm(after) / np.linalg.norm(before)
            improved = gain > 0
            stalled = bool(gain < 0.1)
            if improved:
                self.x = self.x + step
            if stalled and freshly_measured and (improved or reach < 0.3):
                break
            if not improved:
                reach /= 3
            if stalled:
                slopes = self.miss_slopes()
            freshly_measured = stalled
        return slopes

    def _least_move(self, slopes: Real, misses: Real, reach: float) -> Real:
        """The step that would best cancel the misses, damped so that it is no longer than it needs to be."""
        low, high = self.layout.bounds
        room = np.maximum(low - self.x, -reach), np.minimum(high - self.x, reach) + 1e-12
        damped = np.vstack([slopes, 0.02 * np.eye(len(self.x))])
        return lsq_linear(damped, np.pad(-misses, (0, len(self.x))), bounds=room, method="bvls").x

    def optimise(self, reach: float) -> None:
        """Step downhill along the target, within a `reach` that shrinks, and come back onto it after each step.

        The mesh makes the cost slightly rough, which would trap a line search.
        """
        has_spare_dimension = len(self.x) > len(self.misses(self.x))
        if self.miss > _MET or not has_spare_dimension:
            return
        for _ in range(8):
            x_before = self.x
            rank_before = self.rank
            slopes = self.slopes()
            cost_slopes, miss_slopes = slopes[0], slopes[1:]
            room = np.clip(self.layout.bounds - self.x, -reach, reach)
            best = linprog(cost_slopes, A_eq=miss_slopes, b_eq=np.zeros(len(miss_slopes)), bounds=room.T)
            if not best.success or best.fun > -_WORTHWHILE:
                return
            self.x = self.x + best.x
            self.meet(_MET / 2, miss_slopes)
            a_third_of_the_promise = rank_before._replace(log_cost=rank_before.log_cost + best.fun / 3)
            if self.rank > a_third_of_the_promise:
                reach /= 2.5
            if not self.rank < rank_before:
                self.x = x_before


def synthesise(target: Target, layouts: Sequence[Layout], progress: Callable[[], None] = lambda: None) -> Design:
    """The best design among the layouts that meets the target. `progress` is called `step_count(layouts)` times."""
    searches = _first_searches(target, layouts, progress)
    finalists = sorted(searches, key=lambda search: search.rank)[:_FINALISTS]
    for search in finalists:
        search.optimise(reach=0.25)
        progress()
    ranked = sorted(searches, key=lambda search: search.rank)
    best = next((search for search in ranked if search.is_sound()), ranked[0])
    trimmed = _Search(best.layout, target, best.x, Accuracy(refine=1.0, only_at_hz=target.f_hz))
    trimmed.meet(_MET / 10, best.miss_slopes())
    design = _finished(trimmed)
    if trimmed.miss > _MET:
        names = ("z0", "coupling_db", "through_db", "k_l", "k_c")
        nearest = ", ".join(f"{name} {design.figures[name]:.3g}" for name in names if name in design.figures)
        raise InputError(
            f"no {best.layout.kind} in {best.layout.stack.name} meets the target; the nearest has {nearest}"
        )
    return design


def _first_searches(target: Target, layouts: Sequence[Layout], progress: Callable[[], None]) -> list[_Search]:
    """Bring each layout onto the target on a coarse mesh."""
    searches = []
    optimised = set()
    hints: dict[str, _Hint] = {}
    for layout in layouts:
        hint = hints.get(layout.cut, _Hint(solution={}, miss_slopes=None))
        search = _Search(layout, target, layout.start(hint.solution), draft(target.f_hz))
        slopes: Real | None = search.meet(_MET, hint.miss_slopes)
        # Its neighbours start from an optimum, and so come near their own. A single line is quick to optimise.
        family = (layout.strips, layout.cut)
        if search.miss < _MET and (target.coupling_db is None or family not in optimised):
            optimised.add(family)
            search.optimise(reach=0.8)
            slopes = None
        hints[layout.cut] = _Hint(solution=dict(zip(layout.ranges, search.x, strict=True)), miss_slopes=slopes)
        searches.append(search)
        progress()
    return searches


def step_count(layouts: Sequence[Layout]) -> int:
    """How many steps of progress `synthesise` reports."""
    return len(layouts) + min(len(layouts), _FINALISTS)


def _complex_impedances(prediction: Prediction) -> list[str]:
    return [
        f"loss makes Z0 complex, {line.z0[0]:.1f} ohm; only its real part is designed"
        for line in prediction.lines.values()
        if abs(line.z0[0].imag) > _MOST_IMAGINARY * line.z0[0].real
    ]


def greatest_strap_spacing(prediction: Prediction) -> float:
    """How far apart, in metres, the straps that tie a pair's grounds may be: a sixteenth of the odd mode's wavelength.

    Between straps d apart, the grounds' voltage is a parabola. That moves the odd mode's gamma^2 by (beta d)^2 / 12, or
    1.3 %, times the grounds' share in that mode. And the slot mode, though it may be four times as slow, is then only
    half way to its first resonance. benchmarks/full_wave_straps.py holds this rule against full wave.
    """
    return float(2 * np.pi / prediction.lines["odd"].gamma.imag.max() / _STRAPS_PER_WAVELENGTH)


def _finished(search: _Search) -> Design:
    """The search's best point on the manufacturing grid, with the full model's figures for it."""
    layout, target = search.layout, search.target
    geometry = layout.geometry(search.x, on_grid=True)
    prediction = predict(geometry, [target.f_hz])
    length = round(target.length(prediction) / layout.stack.grid) * layout.stack.grid
    figures = line_figures(prediction) | section_figures(prediction, length, target.z0)
    figures |= {"length": length, "area_mm2": length * geometry.width * 1e6}
    return Design(
        content={"kind": layout.kind, "length": f"{length * 1e6:.9g}um", **layout.content(search.x, on_grid=True)},
        figures=figures,
        warnings=(*prediction.warnings, *_complex_impedances(prediction)),
        strap_spacing=greatest_strap_spacing(prediction) if geometry.coupled else None,
    )
