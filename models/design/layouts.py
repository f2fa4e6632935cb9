"""The ways to draw a line on a stack: which metals, which cut, and the range of each free dimension."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Real
from analysis.errors import InputError
from models.geometry.geometry import Geometry, build_geometry
from models.geometry.kinds import KINDS
from models.geometry.stacks import Level, Stack
from models.solver.ribbon_eddies import thick_from_hz

_SLOWEST = 6.3  # the slow-wave factor for which the widest gap is to stay a small part of a wavelength
_LEAST_FILL = 0.25  # of the shield's metal, which foundries ask for


@dataclass(frozen=True)
class Layout:
    """One way to draw a line on a stack, with its dimensions left free.

    A point `x` holds the logarithm of each free dimension, in the order of `ranges`.
    """

    kind: str
    stack: Stack
    strips: tuple[Level, ...]
    lower: Level | None  # of the shield or plane
    cut: str
    f_hz: float

    @property
    def _cut_width(self) -> float:
        least = self.lower.min_space if self.lower else 0.0
        return max(least, self.stack.max_width / 15)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each free dimension, in metres."""
        form = KINDS[self.kind]
        widest = self.stack.max_width
        least_width = max(level.min_width for level in self.strips)
        least_space = max(level.min_space for level in self.strips)
        ranges = {"width": (least_width, widest)}
        if form.grounds:
            widest_gap = min(10 / 3 * widest, 1.2 * SPEED_OF_LIGHT / (2 * np.pi * self.f_hz * _SLOWEST))
            ranges["gap"] = (least_space, widest_gap)
            ranges["ground_width"] = (max(least_width, 1.1 * self._cut_width), widest)
        if form.pair:
            ranges["spacing"] = (least_space, widest)
        if self.cut == "side":
            ranges["cut_offset"] = (0.02, 0.9)  # as a share of the gap
        return {key: (low, max(high, 1.01 * low)) for key, (low, high) in ranges.items()}

    @property
    def bounds(self) -> Real:
        """The least and the greatest `x`: (2, dimensions)."""
        return np.log(list(self.ranges.values())).T

    @property
    def has_thin_ribbons(self) -> bool:
        """Whether its ribbons, if it has any, are thin enough for the model of their eddy currents."""
        shield = self.geometry(self.start({})).shield
        return shield is None or self.f_hz < thick_from_hz(shield)

    def start(self, like: Mapping[str, float]) -> Real:
        """An `x` to search from: the middle of each range, unless another layout's solution has that dimension."""
        middle = dict(zip(self.ranges, self.bounds.mean(axis=0), strict=True))
        return np.clip([like.get(key, value) for key, value in middle.items()], *self.bounds)

    def content(self, x: Real, on_grid: bool = False) -> dict[str, Any]:
        """The tables of a geometry file, without its stack. `on_grid` rounds up to the manufacturing grid."""
        grid = self.stack.grid if on_grid else 1e-13

        def written(length: float) -> str:
            return f"{np.ceil(length / grid - 0.01) * grid * 1e6:.9g}um"

        sizes = dict(zip(self.ranges, np.exp(np.clip(x, *self.bounds)), strict=True))
        cut_offset = sizes.pop("cut_offset", 0.0) * sizes.get("gap", 0.0)
        metals = [level.name for level in self.strips]
        strips = {"metal": metals if len(metals) > 1 else metals[0]}
        strips |= {key: written(size) for key, size in sizes.items()}
        lower = self.lower
        if lower is None:
            return {"strips": strips}
        if not KINDS[self.kind].shield:
            return {"strips": strips, "plane": {"metal": lower.name}}

        # Thin, sparse ribbons have the least eddy loss; gaps well under their distance keep them a sheet.
        distance = self.strips[0].bottom - lower.top
        sparse = min(lower.min_width * (1 / _LEAST_FILL - 1), distance / 3)
        shield = {
            "metal": lower.name,
            "ribbon_width": written(lower.min_width),
            "ribbon_gap": written(max(lower.min_space, sparse)),
        }
        if self.cut != "none":
            shield |= {"cut": self.cut, "cut_width": written(self._cut_width)}
        if cut_offset:
            shield["cut_offset"] = written(cut_offset)
        return {"strips": strips, "shield": shield}

    def geometry(self, x: Real, on_grid: bool = False) -> Geometry:
        return build_geometry({"kind": self.kind, "stack": self.stack, **self.content(x, on_grid)}, "the design")


def layouts(kind: str, stack: Stack, f_hz: float, strips: Sequence[str], lower: str | None) -> list[Layout]:
    """The layouts worth trying: strips on the top metal or the top two, over each metal below that is thin enough.

    `strips` and `lower` name the metals instead, if they are given.
    """
    found = list(_layouts(kind, stack, f_hz, strips, lower))
    if not found:
        raise InputError(f"{stack.name} has no {lower or 'metal'} below the strips; choose other metals")
    thin = [layout for layout in found if layout.has_thin_ribbons]
    return thin or found


def _layouts(kind: str, stack: Stack, f_hz: float, names: Sequence[str], lower: str | None) -> Iterator[Layout]:
    form = KINDS[kind]
    has_lower_metal = form.shield or form.planes > 0
    allowed = stack.levels([lower]) if lower else stack.metal
    if lower and not has_lower_metal:
        raise InputError(f"a {kind} has no metal under its strips")
    if names:
        choices = [tuple(stack.levels(names))]
    elif len(stack.metal) == 1:
        choices = [stack.metal]
    else:
        choices = [stack.metal[-1:], stack.metal[-2:]]
    cuts = ("side", "none", "center") if form.pair else ("none",)

    for strips in choices:
        below: Sequence[Level | None] = [None]
        if has_lower_metal:
            below = [level for level in allowed if level.top < strips[0].bottom]
        for level, cut in product(below, cuts):
            yield Layout(kind=kind, stack=stack, strips=strips, lower=level, cut=cut, f_hz=f_hz)
