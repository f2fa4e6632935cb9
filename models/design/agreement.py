"""Whether a measured line and its model agree, within the tolerances of both.

The points that can be judged are cut into a few stretches of frequency. In each stretch, the median difference in Z0,
in eps_eff and in loss is held against what is allowed:

    allowed = the model's tolerance + the measurement's 95 % band + 3 standard errors of that median

They are added as bounds, since the model's error is no random one. The points at which the model warns have stretches
of their own and a wide tolerance, which can show a disagreement but no agreement. Arrays of figures have the shape
(modes, 3, stretches, points), in which the 3 runs over Z0, eps_eff and loss. The method is our own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skrf

from analysis.arrays import Mask, Real
from analysis.carried import includes_pads
from analysis.lines.line import DB_PER_NEPER, Line
from models.design.comparison import invalid_on, predict_on, warned_on
from models.geometry.geometry import Geometry
from models.solver.tolerance import WIDE_FACTORS, Tolerance, tolerance_of, with_radiation

FIGURES = {"z0": "z0", "eps_eff": "eps_eff", "loss": "loss_db_per_mm"}  # the key of each one's quantity and band
# A measurement that states nothing of its contacts is allowed what two good landings on one line differ by.
USUAL_ERROR_IN_S = 0.005
USUAL_PLACEMENT = 2e-6  # m, of the probes along the line
_WIDE = np.array(WIDE_FACTORS)[:, None]
_MOST_STRETCHES = 6  # enough to tell a constant, a root and a square of frequency apart
_LEAST_POINTS, _MOST_POINTS = 3, 25  # in a stretch
_NEIGHBOURS_ALIKE = 0.9  # the correlation of the errors in adjacent stretches: they drift, and do not jump
_OUTLIER_FREEDOM = 20  # Student's, so that a figure which nothing explains does not drag a fit of the others away


@dataclass(frozen=True, eq=False)
class MeasuredLines:
    """A line's modes as they were extracted, and what they were extracted from."""

    lines: Mapping[str, Line]
    lengths: Sequence[float]  # m
    networks: Sequence[skrf.Network] = ()  # one for each length, where they are at hand

    @property
    def has_pads(self) -> bool:
        """Whether the data says that it was corrected only as far as the probe tips."""
        return any(map(includes_pads, self.networks))

    @property
    def f_hz(self) -> Real:
        return next(iter(self.lines.values())).f_hz

    @property
    def span(self) -> float:
        """The length that gamma rests on, in metres."""
        return max(self.lengths) - min(self.lengths) or self.lengths[0]

    @property
    def has_bands(self) -> bool:
        return all(line.band95 for line in self.lines.values())

    @property
    def covers_contacts(self) -> bool:
        """Whether it has bands of more than noise and lengths. Only those of files can lack the contacts."""
        sources = {source for line in self.lines.values() for source in line.budget95}
        return self.has_bands and not (sources and sources <= {"noise", "length"})


@dataclass(frozen=True)
class Difference:
    """One figure of one mode against its model, in the stretch where it uses most of what is allowed.

    The error and the allowances are in percent of the model.
    """

    mode: str
    figure: str  # "z0", "eps_eff" or "loss"
    f_start_hz: float
    f_stop_hz: float
    error_percent: float
    model_percent: float
    measurement_percent: float
    model_warns: bool = False  # then `model_percent` is the wide tolerance, on the side of the error

    @property
    def share(self) -> float:
        """The error over what both allow."""
        return abs(self.error_percent) / (self.model_percent + self.measurement_percent)


def all_within(differences: Sequence[Difference]) -> bool:
    return all(each.share <= 1 for each in differences)


def figures_of(line: Line) -> Real:
    """Z0, eps_eff and loss, along a new first axis."""
    return np.stack([line.z0.real, line.eps_eff, line.loss_db_per_mm])


@dataclass(frozen=True, eq=False)
class Agreement:
    """A measurement held against the model of a geometry."""

    measured: MeasuredLines
    geometry: Geometry

    @cached_property
    def model(self) -> Mapping[str, Line]:
        return predict_on(self.geometry, self.measured.f_hz).lines

    @cached_property
    def invalid(self) -> Mask:
        return invalid_on(self.geometry, self.measured.f_hz)

    @property
    def tolerance(self) -> Tolerance:
        return tolerance_of(self.geometry)

    @cached_property
    def usable(self) -> dict[str, Mask]:
        """By mode, the indices of the points that are not flagged."""
        found = {}
        for mode, line in self.measured.lines.items():
            is_usable = (line.doubts == 0) & np.isfinite(line.gamma) & (line.f_hz > 0)
            if is_usable.any():
                found[mode] = np.flatnonzero(is_usable)
        return found

    @cached_property
    def points(self) -> dict[str, Mask]:
        """An even sample of those, as (stretches, points). Those at which the model warns are in the last stretches."""
        groups = []
        for belongs in (~self.invalid, self.invalid):
            by_mode = [usable[belongs[usable]] for usable in self.usable.values()]
            if any(map(len, by_mode)):  # a mode with no such points repeats its others, so that all have one shape
                groups.append(
                    [own if len(own) else rest for own, rest in zip(by_mode, self.usable.values(), strict=True)]
                )
        if not groups:
            return {}
        fewest = min(map(len, groups[0]))
        count = min(fewest // _stretches(fewest, _LEAST_POINTS), _MOST_POINTS)
        sampled = [_in_stretches(group, count) for group in groups]
        return dict(zip(self.usable, np.concatenate(sampled, axis=1), strict=True))

    @cached_property
    def warned(self) -> Mask:
        """True where a figure has only the wide tolerance, (modes, 3, stretches)."""
        by_figure = warned_on(self.geometry, self.measured.f_hz)
        return np.stack([by_figure[:, points].any(axis=-1) for points in self.points.values()])

    @cached_property
    def f_hz(self) -> Real:
        """Of those points, (modes, stretches, points)."""
        return np.stack([self.model[mode].f_hz[points] for mode, points in self.points.items()])

    @cached_property
    def found(self) -> Real:
        """The measured figures."""
        return self._sampled(self.measured.lines)

    @cached_property
    def expected(self) -> Real:
        """The model's figures."""
        return self._sampled(self.model)

    @cached_property
    def differences(self) -> list[Difference]:
        """Each known figure of each mode. There are none if no point can be judged."""
        return self.between(self.found, self.expected) if self.points else []

    @property
    def agrees(self) -> bool | None:
        """None if no point can be judged, or if the model warns at all that can and none is beyond what is allowed."""
        if not all_within(self.differences):
            return False
        holds_somewhere = any(not self.invalid[usable].all() for usable in self.usable.values())
        return True if self.differences and holds_somewhere else None

    @property
    def worst(self) -> Difference:
        return max(self.differences, key=lambda each: each.share)

    def between(self, found: Real, expected: Real) -> list[Difference]:
        """The differences between other figures at the same points, as they are once a cause is allowed for."""
        error, size = _difference(found, expected)
        of_measurement = 100 * (self._band + 3 * self._scatter) / size
        wide = np.where(error > 0, 100 * self._wide_above - 100, 100 - 100 / _WIDE)
        of_model = np.where(self.warned, wide, np.array(self.tolerance)[:, None])
        differences = []
        for row, mode in enumerate(self.points):
            for column, figure in enumerate(FIGURES):
                percent = 100 * error[row, column] / size[row, column]
                shares = np.abs(percent) / (of_model[row, column] + of_measurement[row, column])
                if np.isnan(shares).all():
                    continue
                worst = np.nanargmax(shares)
                difference = Difference(
                    mode=mode,
                    figure=figure,
                    f_start_hz=float(self.f_hz[row, worst, 0]),
                    f_stop_hz=float(self.f_hz[row, worst, -1]),
                    error_percent=float(percent[worst]),
                    model_percent=float(of_model[row, column, worst]),
                    measurement_percent=float(of_measurement[row, column, worst]),
                    model_warns=bool(self.warned[row, column, worst]),
                )
                differences.append(difference)
        return differences

    def residuals(self, found: Real, expected: Real) -> Real:
        """Independent residuals of unit size, (..., N). Their sum of squares is -2 ln(likelihood), but for a constant.

        Both tolerances count as two standard deviations of an error that drifts slowly over frequency.
        """
        error, size = _difference(found, expected)
        of_model = np.where(self.warned, np.log(self._wide_above), np.array(self.tolerance)[:, None] / 100)
        deviation = np.nan_to_num(of_model * size + self._band, nan=1.0) / 2
        places = np.arange(error.shape[-1])
        alike = _NEIGHBOURS_ALIKE ** np.abs(places[:, None] - places)
        alike = alike * (self.warned[..., :, None] == self.warned[..., None, :])  # a warning is of another error
        covariance = deviation[..., :, None] * alike * deviation[..., None, :]
        covariance += np.nan_to_num(self._scatter)[..., None] ** 2 * np.eye(len(places))
        white = np.linalg.solve(np.linalg.cholesky(covariance), np.nan_to_num(error)[..., None])[..., 0]
        excess = (white**2).sum(axis=-1, keepdims=True) / _OUTLIER_FREEDOM + 1e-12
        return (white * np.sqrt(np.log1p(excess) / excess)).reshape(*white.shape[:-3], -1)

    def misfit(self, found: Real, expected: Real) -> Real:
        return (self.residuals(found, expected) ** 2).sum(axis=-1)

    def _sampled(self, lines: Mapping[str, Line]) -> Real:
        return np.stack([figures_of(lines[mode].take(points)) for mode, points in self.points.items()])

    @cached_property
    def _wide_above(self) -> Real:
        """The wide factors above the model, (modes, 3, stretches). That of the loss is on top of any radiation."""
        factors = _WIDE * np.ones(self.warned.shape)
        for row, (mode, points) in enumerate(self.points.items()):
            factors[row, 2] *= with_radiation(self.geometry, self.model[mode])[points].max(axis=-1)
        return factors

    @cached_property
    def _band(self) -> Real:
        """The half-width of the measurement's band, (modes, 3, stretches)."""
        bands = []
        for mode, points in self.points.items():
            line = self.measured.lines[mode].take(points)
            band = np.zeros((len(FIGURES), *points.shape))
            if line.band95:
                band = np.nan_to_num([line.band95[key].real for key in FIGURES.values()])
            if not self.measured.covers_contacts:
                band = np.fmax(band, _usual_band(line, self.measured.span))
            bands.append(band)
        return np.median(bands, axis=-1)

    @cached_property
    def _scatter(self) -> Real:
        """The standard error of each median, (modes, 3, stretches). Second differences do not see a smooth error."""
        count = self.found.shape[-1]
        if count < _LEAST_POINTS:
            return np.zeros(self.found.shape[:-1])
        steps = np.diff(self.found / self.expected, n=2) / np.sqrt(6)
        deviation = 1.48 * np.median(np.abs(steps), axis=-1)  # of normal noise, from its median size
        return np.sqrt(np.pi / 2 / count) * deviation * np.median(np.abs(self.expected), axis=-1)


def _stretches(points: int, in_each: int) -> int:
    return int(np.clip(points // in_each, 1, _MOST_STRETCHES))


def _in_stretches(by_mode: Sequence[Mask], count: int) -> Mask:
    """An even sample of each mode's indices, (modes, stretches, count). Where there are too few, they repeat."""
    stretches = _stretches(min(map(len, by_mode)), max(count, _LEAST_POINTS))
    samples = [own[np.linspace(0, len(own) - 1, stretches * count).round().astype(int)] for own in by_mode]
    return np.reshape(samples, (len(by_mode), stretches, count))


def _difference(found: Real, expected: Real) -> tuple[Real, Real]:
    """The median of measured less model in each stretch, and the size of the model there."""
    size = np.median(np.abs(expected), axis=-1)
    return size * np.median(found / expected - 1, axis=-1), size


def _usual_band(line: Line, span: float) -> Real:
    """What the usual errors do to the figures of a line `span` metres long.

    An error d in S moves gamma l by about d, and ln(Z0) by 2 d / sinh(gamma l); both more if the line is mismatched.
    """
    z = np.nan_to_num(np.abs(line.z0) / 50, nan=1.0)
    error = USUAL_ERROR_IN_S * (z + 1 / z) / 2
    of_z0 = 2 * np.abs(line.z0 / np.sinh(line.gamma * span)) * error
    of_eps_eff = 2 * np.abs(line.eps_eff) * (error / np.abs(line.gamma) + USUAL_PLACEMENT) / span
    return np.stack([of_z0, of_eps_eff, DB_PER_NEPER / 1e3 * error / span])
