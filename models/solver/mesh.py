"""The shapes of metal, and graded divisions of their sides."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from analysis.arrays import Real

_SAMPLES = np.linspace(0, 1, 60)  # of the wanted size around each point, evenly in the logarithm of the distance


@dataclass(frozen=True)
class Rectangle:
    """Metal in the half plane x >= 0. One with `left` = 0 continues into its mirror image."""

    left: float
    right: float
    bottom: float
    top: float

    @property
    def on_axis(self) -> bool:
        return self.left == 0

    @property
    def sides(self) -> tuple[float, ...]:
        """The x of each upright surface. There is none on the mirror plane."""
        return (self.right,) if self.on_axis else (self.left, self.right)


@dataclass(frozen=True)
class Disc:
    """Round metal, either wholly at x > 0 or centred on the mirror plane."""

    centre: complex
    radius: float

    @property
    def on_axis(self) -> bool:
        return self.centre.real == 0


Shape: TypeAlias = Rectangle | Disc


@dataclass(frozen=True)
class Bar:
    """Metal that carries current along the line."""

    shape: Rectangle
    net: int
    conductivity: float


def graded(start: float, stop: float, fine_at: Real, finest: Real, growth: float) -> Real:
    """Cell edges from `start` to `stop`.

    A cell near the point `fine_at[k]` is about `finest[k]` long, and cells lengthen by the factor `growth`
    from one to the next. The points may lie outside the interval.
    """
    least = finest.min() / 4
    offsets = least * ((stop - start) / least) ** _SAMPLES
    around_points = (fine_at[:, None] + np.append(offsets, -offsets)).ravel()
    x = np.unique(np.clip(np.concatenate([[start, stop], around_points, fine_at]), start, stop))
    middles = (x[1:] + x[:-1]) / 2
    wanted_size = (finest + np.log(growth) * np.abs(middles[:, None] - fine_at)).min(axis=1)

    # The integral of 1 / size counts the cells up to each x. The edges lie at equal steps of that count.
    cells = np.append(0, np.cumsum(np.diff(x) / wanted_size))
    count = max(1, int(np.ceil(cells[-1])))
    return np.interp(np.linspace(0, cells[-1], count + 1), cells, x)
