"""A geometry's figures over a grid of changed dimensions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from analysis.arrays import Real
from analysis.errors import InputError
from analysis.text.units import FREQUENCY, LENGTH
from models.design.figures import line_figures, section_figures
from models.geometry.geometry import Geometry, split_key
from models.geometry.tables import dimension_of, is_switch
from models.solver.accuracy import Accuracy
from models.solver.engines import require_fast_engine
from models.solver.prediction import solve

_MOST_POINTS = 20_000
_REFINE = 0.85
_SWITCHES = {"false": "0", "true": "1"}


@dataclass(frozen=True)
class Axis:
    """A key of a geometry, and the values that it is swept over."""

    key: str
    values: tuple[float, ...] | tuple[str, ...]
    unit: tuple[str, float] | None = None  # a title and a size, to plot it as a ratio

    @property
    def is_numeric(self) -> bool:
        return not isinstance(self.values[0], str)


@dataclass(frozen=True)
class Chart:
    """A geometry's figures at one frequency, at every combination of its axes' values."""

    f_hz: float
    axes: tuple[Axis, ...]
    figures: dict[str, Real]  # each over the axes; NaN where the geometry is impossible
    notes: list[str]  # for each point in turn: why it is impossible, or the model's warnings

    @property
    def idle_keys(self) -> list[str]:
        """The keys that are swept to no effect, as a cut's width is on an uncut shield."""
        idle = []
        for index, axis in enumerate(self.axes):
            steps = np.concatenate([np.diff(values, axis=index).ravel() for values in self.figures.values()])
            known = steps[~np.isnan(steps)]
            if known.size and not known.any():
                idle.append(axis.key)
        return idle


def parse_axis(text: str) -> Axis:
    """An axis from KEY=FIRST:LAST:COUNT, or from KEY=A,B,C."""
    key, _, values = (part.strip() for part in text.partition("="))
    split_key(key)
    if key == "shield.cut":
        words = [word.strip().lower() for word in values.split(",")]
        return Axis(key, tuple(word.replace("centre", "center") for word in words))
    dimension = dimension_of(key)
    try:
        if is_switch(key):
            return Axis(key, _switches(values))
        return Axis(key, _numbers(values, dimension.parse if dimension in (LENGTH, FREQUENCY) else float))
    except InputError as error:
        raise InputError(f"{text}: {error}") from None
    except ValueError:
        raise InputError(f"{text}: write it like strips.width=2um:20um:10, or strips.width=2um,5um") from None


def _switches(text: str) -> tuple[float, ...]:
    """The values of a key that is true or false, as 1 and 0."""
    words = [word.strip().lower() for word in text.split(",")]
    try:
        return _numbers(",".join(_SWITCHES.get(word, word) for word in words), float)
    except ValueError:
        raise InputError("give true, false or both, like true,false") from None


def _numbers(text: str, parse: Callable[[str], float]) -> tuple[float, ...]:
    """The values of a list or of a range, rising."""
    if ":" not in text:
        return tuple(sorted({parse(each) for each in text.split(",")}))
    first, last, count = text.split(":")
    if not 2 <= int(count) <= _MOST_POINTS or parse(first) == parse(last):
        raise InputError(f"give two different ends, and 2 to {_MOST_POINTS} points")
    low, high = sorted([parse(first), parse(last)])
    return tuple(np.linspace(low, high, int(count)).tolist())


def standard_axes(geometry: Geometry) -> list[Axis]:
    """The axes of a design chart when none are asked for: two main sizes, from half to three times their values.

    For a CS-CPW they are the ranges of figures 7 and 9 of Margalef-Rovira et al. (2020).
    """
    if geometry.kind != "cs-cpw":
        keys = [key for key in ("strips.width", "strips.gap", "strips.spacing", "vias.gap") if geometry.value(key)]
        return [Axis(key, tuple(geometry.value(key) * np.geomspace(0.5, 3, 12))) for key in keys[:2]]
    spacing = geometry.value("strips.spacing")
    height = geometry.value("shield.distance")
    return [
        Axis("strips.width", tuple(height * np.linspace(1, 13, 13)), unit=("Ws / h", height)),
        Axis("strips.gap", tuple(spacing * np.linspace(10, 70, 10)), unit=("G / S", spacing)),
        Axis("shield.cut", ("none", "center", "side")),
    ]


def point_count(axes: Sequence[Axis]) -> int:
    """The number of points that these axes span. Too many, or a key that repeats, are refused."""
    if len({axis.key for axis in axes}) < len(axes):
        raise InputError("a key is swept twice; give each once")
    count = math.prod(len(axis.values) for axis in axes)
    if count > _MOST_POINTS:
        raise InputError(f"that is {count} points; the most is {_MOST_POINTS}")
    return count


def sweep(geometry: Geometry, axes: Sequence[Axis], f_hz: float, progress: Callable[[], None] = lambda: None) -> Chart:
    """Model the geometry at every point of the axes. `progress` is called after each."""
    require_fast_engine(geometry)
    count = point_count(axes)
    keys = [axis.key for axis in axes]
    fixed = _default_cut(geometry) if "shield.cut" in keys else {}
    figures: dict[str, Real] = {}
    notes = []
    for index, values in enumerate(product(*(axis.values for axis in axes))):
        point: dict[str, Any] = dict(zip(keys, values, strict=True))
        try:
            changed = geometry.changed(fixed | point)
        except InputError as error:
            notes.append("; ".join(error.faults))
        else:
            prediction = solve(changed, [f_hz], Accuracy(refine=_REFINE, only_at_hz=f_hz))
            found = line_figures(prediction)
            if geometry.length:
                found |= section_figures(prediction, geometry.length, z_ref=50.0)
            for name, value in found.items():
                figures.setdefault(name, np.full(count, np.nan))[index] = value
            notes.append("; ".join(prediction.warnings))
        progress()
    if not figures:
        raise InputError(f"no point of the sweep can be built: {notes[0]}")
    shape = [len(axis.values) for axis in axes]
    return Chart(f_hz, tuple(axes), {name: each.reshape(shape) for name, each in figures.items()}, notes)


def _default_cut(geometry: Geometry) -> dict[str, float]:
    """The keys of a cut that the geometry leaves out. It is as wide, and as far out, as the shield is deep."""
    if geometry.shield is None:
        return {}
    missing = [key for key in ("shield.cut_width", "shield.cut_offset") if geometry.value(key) is None]
    return dict.fromkeys(missing, geometry.shield.distance)
