"""Charts as terminal cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len

from analysis.arrays import Complex, Real, nearest
from station.console.cells import Cells, joined, thinned
from station.console.chart import Chart, Trace, Viewport, within
from station.console.colours import Colours, ramp
from station.console.scales import Scale

MODEL, FLAGGED, BAND = "o", "▒", "░"
_MODEL_EVERY = 7  # cells
_DENSITY_LEVELS = 12
_SMITH_VALUES: tuple[float, ...] = (0.2, 0.5, 1.0, 2.0, 5.0)
_MOST_SMITH_POINTS = 1500


@dataclass(frozen=True)
class Painted:
    cells: Cells
    left: int = 0  # the first column of the plot's area
    x_scale: Scale | None = None

    def x_at(self, column: int) -> float | None:
        if self.x_scale is None:
            return None
        return self.x_scale.at(float(np.clip((column - self.left + 0.5) / (self.cells.width - self.left), 0, 1)))


def paint(chart: Chart, view: Viewport, width: int, height: int, colours: Colours) -> Painted:
    cells = Cells(width, height, colours.paper)
    if width < 16 or height < 4:
        return Painted(cells)
    if chart.kind == "smith":
        _smith(cells, chart, view, colours)
        return Painted(cells)
    if density := chart.density:
        x_scale, y_scale = (Scale(float(axis[0]), float(axis[-1])) for axis in (density.time_s, density.volts))
    else:
        x_scale, y_scale = view.x_scale(chart), view.y_scale(chart)
    area = _axes(cells, x_scale, y_scale, chart, colours)
    left = width - area.width
    if density:
        _density(area, density.counts, colours)
    else:
        flagged = _Lines(area, x_scale, y_scale, colours).draw(chart, view)
        cells.put((height - 2, left + flagged), FLAGGED, colours.warn)
    cells.paste(area, left, 0)
    return Painted(cells, left, None if density else x_scale)


def _axes(cells: Cells, x_scale: Scale, y_scale: Scale, chart: Chart, colours: Colours) -> Cells:
    """Returns the blank area inside them."""
    rows = cells.height - 2
    y_labels, y_unit = y_scale.labels(max(min(rows // 2 - 1, 9), 2), chart.unit)
    left = min(max([4, *map(len, y_labels.values())]) + 1, cells.width // 2)
    area = Cells(cells.width - left, rows, colours.paper)
    cells.put(np.s_[:rows, left - 1], "│", colours.faint)
    cells.text(left - 1, rows, "└" + "─" * area.width, colours.faint)
    if y_unit != chart.unit:
        cells.text(0, rows, y_unit.rjust(left - 1), colours.ink)
    grid_rows = []
    for tick, label in y_labels.items():
        grid_rows.append(row := _cell(1 - y_scale.fraction(tick), rows))
        cells.text(cells.text(0, row, label.rjust(left - 1), colours.muted), row, "┤", colours.faint)
    x_labels, x_unit = x_scale.labels(max(area.width // 8, 3), chart.x_unit)
    end, free = cells.width - len(x_unit), 0
    cells.text(end, rows + 1, x_unit, colours.ink)
    for tick, label in x_labels.items():
        column = _cell(x_scale.fraction(tick), area.width)
        cells.text(left + column, rows, "┬", colours.faint)
        area.put((np.array(grid_rows, dtype=int), column), "·", colours.faint)
        if free <= (start := left + column - len(label) // 2) < end - len(label):
            free = cells.text(start, rows + 1, label, colours.muted) + 1
    return area


def _cell(fraction: Real | float, count: int) -> int:
    return min(max(int(fraction * count), 0), count - 1)


@dataclass(frozen=True)
class _Lines:
    area: Cells
    x_scale: Scale
    y_scale: Scale
    colours: Colours

    def draw(self, chart: Chart, view: Viewport) -> Real:
        """Returns the columns that hold a flagged point."""
        area, colours, own = self.area, self.colours, chart.own
        flagged = np.unique(np.concatenate([np.empty(0), *map(self._flagged, own)])).astype(int)
        area.fill(np.s_[:, flagged], colours.shade)
        for x, ink in ((view.reference, colours.faint), (view.marker, colours.muted)):
            if x is not None and self.x_scale.low <= x <= self.x_scale.high:
                area.put(np.s_[:, _cell(self.x_scale.fraction(x), area.width)], "┊", ink)
        for trace in own:
            self._band(trace)
        for trace in own:
            if trace.model is not None:
                across, down = joined(*self._dots(trace.x, trace.model))
                area.dots(
                    across[across % 2 < 1], down[across % 2 < 1], colours.tint(_model_ink(trace, chart, colours), 0.6)
                )
        for trace in reversed(chart.traces):
            area.dots(*joined(*self._dots(trace.x, trace.y)), _ink(trace, colours))
        for place, trace in enumerate(own):
            self._model_marks(trace, place, _model_ink(trace, chart, colours))
        for x, y, is_most in chart.limits:
            self._mark(x, y, "▼" if is_most else "▲", colours.bad)
        if view.marker is not None:
            for trace in own:
                point = nearest(trace.x, view.marker)
                self._mark(trace.x[point], trace.y[point], "◆", colours.trace(trace.colour))
        self._name(own if len(own) > 1 else [])
        return flagged

    def _dots(self, x: Real, y: Real) -> tuple[Real, Real]:
        """Values beyond the scale leave it at the edge."""
        part = within(x, self.x_scale, 1)
        across = np.clip(self.x_scale.fraction(x[part]), -4, 5) * (2 * self.area.width - 1e-3)
        known = ~np.isnan(across)
        across, values = thinned(across[known], y[part][known])
        return across, np.clip(1 - self.y_scale.fraction(values), -0.2, 1.2) * (4 * self.area.height - 1e-3)

    def _flagged(self, trace: Trace) -> Real:
        """A column counts if any point in it is flagged, or the nearest one is."""
        if trace.flagged is None or not trace.flagged.any():
            return np.empty(0)
        part, width = within(trace.x, self.x_scale), self.area.width
        holding = np.clip(self.x_scale.fraction(trace.x[part][trace.flagged[part]]) * width, 0, width - 1)
        near = np.interp(self._centres(), trace.x, trace.flagged) > 0.5
        return np.concatenate([holding.astype(int), np.flatnonzero(near)])

    def _centres(self) -> Real:
        return self.x_scale.at((np.arange(self.area.width) + 0.5) / self.area.width)

    def _band(self, trace: Trace) -> None:
        """Its edges in dots, and the cells between them tinted."""
        if trace.band is None:
            return
        colour, edges = self.colours.trace(trace.colour), (trace.y + trace.band, trace.y - trace.band)
        top, bottom = (1 - self.y_scale.fraction(np.interp(self._centres(), trace.x, edge)) for edge in edges)
        rows = (np.arange(self.area.height)[:, None] + 0.5) / self.area.height
        self.area.fill((rows >= top) & (rows <= bottom), self.colours.tint(colour, 0.16))
        for edge in edges:
            self.area.dots(*joined(*self._dots(trace.x, edge)), self.colours.tint(colour, 0.4))

    def _model_marks(self, trace: Trace, place: int, ink: str) -> None:
        """On top, so that a model that agrees with the measurement still shows."""
        if trace.model is not None:
            for x in self._centres()[2 + place % 4 :: _MODEL_EVERY]:
                self._mark(x, np.interp(x, trace.x, trace.model), MODEL, ink)

    def _mark(self, x: float, y: float, character: str, ink: str) -> None:
        across, up = float(self.x_scale.fraction(x)), float(self.y_scale.fraction(y))
        if 0 <= across <= 1 and 0 <= up <= 1:
            self.area.text(_cell(across, self.area.width), _cell(1 - up, self.area.height), character, ink)

    def _name(self, traces: list[Trace]) -> None:
        """Each beside its line, where there is room, so that colour is not all that tells them apart."""
        area, centres = self.area, self._centres()
        for place, trace in enumerate(traces):
            size, downs = cell_len(trace.label), 1 - self.y_scale.fraction(np.interp(centres, trace.x, trace.y))
            spots = (
                (row, column)
                for column in range(area.width - size - 1 - 6 * place, 0, -3)
                if 0 <= (down := downs[column + size // 2]) <= 1
                for row in (_cell(down, area.height) - 1, _cell(down, area.height) + 1)
                if 0 <= row < area.height and area.is_blank(np.s_[row, column : column + size]).all()
            )
            if spot := next(spots, None):
                area.text(spot[1], spot[0], trace.label, self.colours.trace(trace.colour))


def _ink(trace: Trace, colours: Colours) -> str:
    if trace.colour < 0:
        return colours.tint(colours.muted, 0.6)
    return colours.trace(trace.colour)


def _model_ink(trace: Trace, chart: Chart, colours: Colours) -> str:
    return colours.ink if len(chart.own) == 1 else colours.trace(trace.colour)


def _smith(cells: Cells, chart: Chart, view: Viewport, colours: Colours) -> None:
    scale, reach = view.x_scale(chart), 1.0
    if view.magnified:
        sizes = np.abs(np.concatenate([trace.y[within(trace.x, scale)] for trace in chart.traces]))
        reach = float(np.clip(1.1 * np.max(sizes, initial=0, where=np.isfinite(sizes)), 0.01, 1))
    radius = (min(cells.width, 2 * cells.height) - 1) / reach  # of the unit circle, in dots

    def dots(gamma: Complex) -> tuple[Real, Real]:
        gamma = np.where(np.abs(gamma) < 3 * reach, gamma, np.nan)
        return cells.width + radius * gamma.real, 2 * cells.height - radius * gamma.imag

    def mark(gamma: complex, text: str, ink: str) -> None:
        x, y = dots(np.array(gamma))
        if np.isfinite(x):
            cells.text(int(x // 2), int(y // 4), text, ink)

    resistances, grid = _smith_grid(radius, reach)
    cells.dots(*joined(*dots(grid)), colours.tint(colours.faint, 0.7))
    cells.dots(*joined(*dots(np.exp(2j * np.pi * np.linspace(0, 1, 181)))), colours.muted)
    for trace in chart.own:
        if trace.model is not None:
            model = trace.model[within(trace.x, scale)]
            for point in model[:: max(len(model) // 16, 1)]:
                mark(point, MODEL, _model_ink(trace, chart, colours))
    for trace in reversed(chart.traces):
        part = within(trace.x, scale)
        gamma = trace.y[part]
        cells.dots(*joined(*dots(gamma[_turning_points(gamma)])), _ink(trace, colours))
        if trace.flagged is not None:
            cells.dots(*dots(gamma[trace.flagged[part]]), colours.warn)
    for r in resistances if radius >= 30 else ():
        if r != 1 or reach < 1:  # a matched trace lies at the centre
            mark((r - 1) / (r + 1), f"{r * (chart.z_ohm or 1):.3g}", colours.muted)
    if view.marker is not None:
        for trace in chart.own:
            mark(trace.y[nearest(trace.x, view.marker)], "◆", colours.ink)
    if reach < 1:
        cells.text(0, 0, f"|Γ| to {reach:.2g}", colours.ink)


@np.errstate(invalid="ignore")
def _smith_grid(radius: float, reach: float) -> tuple[Sequence[float], Complex]:
    """The normalised resistances that have a circle, and all the curves as reflections, parted by NaN."""
    resistances = reactances = (
        _SMITH_VALUES[2:3] if radius < 30 else _SMITH_VALUES[1:4] if radius < 60 else _SMITH_VALUES
    )
    along = np.tan(np.linspace(-1.56, 1.56, 241))
    if reach < 0.3:
        step = Scale(0, 2 * reach).ticks(3)[1]
        resistances, reactances = tuple(1 + step * k for k in range(-2, 3) if step * k > -1), (step, 2 * step)
        along = np.linspace(-4, 4, 121) * reach
    curves = [r + 1j * (1 + r) * along for r in resistances]
    line = 1 + 2 * along[along > -0.5] if reach < 0.3 else along[along >= 0]
    curves += [line + 1j * x for x in (0, *reactances, *(-x for x in reactances))]
    z = np.concatenate([np.append(curve, np.nan) for curve in curves])
    return resistances, (z - 1) / (z + 1)


def _turning_points(gamma: Real) -> Real:
    """Indices of the farthest points in each direction within each stretch, so that a narrow loop survives."""
    if len(gamma) <= _MOST_SMITH_POINTS:
        return np.arange(len(gamma))
    stretch = -(-4 * len(gamma) // _MOST_SMITH_POINTS)
    blocks = np.pad(np.nan_to_num(gamma), (0, -len(gamma) % stretch), mode="edge").reshape(-1, stretch)
    found = [pick(part, axis=1) for part in (blocks.real, blocks.imag) for pick in (np.argmin, np.argmax)]
    return np.unique(np.minimum(np.array(found) + stretch * np.arange(len(blocks)), len(gamma) - 1))


def _density(area: Cells, counts: Real, colours: Colours) -> None:
    """Two pixels to a cell, on a logarithmic ramp. A lone hit always shows."""
    hits = counts[::-1].astype(float)
    for axis, size in enumerate((2 * area.height, area.width)):
        hits = np.maximum.reduceat(hits, np.arange(size) * hits.shape[axis] // size, axis=axis)
    levels = np.ceil(_DENSITY_LEVELS * np.log1p(hits) / np.log1p(max(hits.max(), 1))).astype(int)
    upper, lower = levels[::2], levels[1::2]
    for level in range(1, _DENSITY_LEVELS + 1):
        colour = ramp(level / _DENSITY_LEVELS)
        area.put(upper == level, "▀", colour)
        area.put((lower == level) & (upper == 0), "▄", colour)
        area.fill((lower == level) & (upper > 0), colour)
