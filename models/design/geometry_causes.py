"""Causes of a disagreement that lie in the geometry file: a dimension, a material, or something left out.

Each key is moved by itself. What that does to the figures comes from a few solutions on a coarse mesh, each as a
ratio to the stated geometry on that mesh, so that the mesh's error cancels. One step gives every key a first guess, and
the best guesses are then followed until a solution lies at the guess. A key that a first guess takes far is also
moved by whole decades, as a slip of the decimal point or of the unit does.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import make_interp_spline

from analysis.arrays import Real
from analysis.errors import InputError
from models.design.agreement import Agreement, figures_of
from models.design.causes import CUT, MISSING_SUBSTRATE, PER_UNKNOWN, Cause, best_change, unlikeliness
from models.design.parameters import WIDTH_BIAS, Parameter, parameter
from models.geometry.geometry import Geometry
from models.solver.accuracy import Accuracy
from models.solver.prediction import solve

_KEYS = (
    *("shield.distance", "plane.distance", "strips.width", "strips.gap", "strips.spacing", WIDTH_BIAS),
    *("strips.thickness", "strips.ground_width", "strips.conductivity", "strips.roughness"),
    *("shield.ribbon_width", "shield.ribbon_gap", "shield.conductivity", "shield.cut_width", "shield.cut_offset"),
    *("vias.diameter", "vias.gap", "vias.conductivity"),
    *("dielectric.permittivity", "dielectric.loss_tangent", "dielectric.cover"),
    *("film.permittivity", "film.loss_tangent"),
    *("substrate.depth", "substrate.permittivity", "substrate.conductivity", "substrate.loss_tangent"),
)
_SILICON = {"substrate.permittivity": 11.9, "substrate.conductivity": 10.0}  # 10 ohm cm, as in most CMOS
_COARSE = Accuracy(refine=0.5)
_FREQUENCIES = 10  # the ratios are smooth, and are interpolated between so many
_FIRST_STEP = 0.3  # well above the jumps of a mesh that gains a cell
_SETTLED = 0.03
_MOST_STEPS = 4
_MOST_FOLLOWED = 8
_DECADE = np.log(10)
_MOST_DECADES = 3  # as from um to mm
_GROSS = np.log(2)  # an rms factor of two in the figures, which no process gives
_LEAST_GAIN = 0.1  # the share of the way to the data that a decade must go, or else the key hardly acts any more


class _Responses:
    """The figures of other geometries, at the points of an agreement."""

    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement
        self.f_hz = np.geomspace(0.99 * agreement.f_hz.min(), 1.01 * agreement.f_hz.max(), _FREQUENCIES)
        self.stated = self._logarithms(agreement.geometry)

    def of(self, geometry: Geometry) -> Real:
        """The logarithm of its figures over those of the stated geometry."""
        return self._at_points(self._logarithms(geometry) - self.stated)

    def of_far(self, geometry: Geometry) -> Real:
        """The same for one that is decades away. Its mesh has another error, so that a ratio would cancel nothing."""
        return self._at_points(self._logarithms(geometry)) - np.log(np.abs(self.agreement.expected))

    def _at_points(self, logarithms: Real) -> Real:
        by_mode = zip(logarithms, self.agreement.f_hz, strict=True)
        return np.stack([make_interp_spline(np.log(self.f_hz), own, axis=1)(np.log(f_hz)) for own, f_hz in by_mode])

    def _logarithms(self, geometry: Geometry) -> Real:
        try:
            lines = solve(geometry, self.f_hz, _COARSE).lines
        except np.linalg.LinAlgError:  # decades away from any real line
            raise InputError("the model cannot solve this line") from None
        logarithms = np.log(np.abs([figures_of(lines[mode]) for mode in self.agreement.points]))
        if not np.isfinite(logarithms).all():
            raise InputError("the model cannot solve this line")
        return logarithms


@dataclass
class _Search:
    """The search along one parameter, from a geometry that may already differ from the stated one by `given`."""

    name: str
    responses: _Responses
    moved: Parameter
    given: Mapping[str, float | str] = field(default_factory=dict)
    solved: dict[float, Real] = field(default_factory=dict)  # the response, by the parameter's u
    guess: float = 0.0
    score: float = np.inf
    bounds: tuple[float, float] = (0.0, 0.0)  # of u

    def start(self) -> None:
        self.bounds = self.moved.bounds
        if self.given:
            self.step(0.0)
        else:
            self.solved[0.0] = np.zeros_like(self.responses.agreement.expected)
        try:
            self.step(1.0 if self.moved.unit and self.name != WIDTH_BIAS else min(_FIRST_STEP, self.bounds[1]))
        except InputError:  # it is already as large as it can be
            self.step(-_FIRST_STEP)
        if self.moved.unit or self.given:
            return
        if self._remoteness(0.0) > _GROSS:  # then the slope at the stated value may point anywhere
            self._try_decades(-1)
            self._try_decades(1)
        elif abs(self.guess) > np.log(2):
            self._try_decades(np.sign(self.guess))

    def _try_decades(self, direction: float) -> None:
        """Go on for as long as each decade brings the figures closer, and widen the bounds so far."""
        last = 0.0
        for u in direction * _DECADE * np.arange(1, _MOST_DECADES + 1):
            try:
                self._solve(u)
            except InputError:  # no such line can be built
                break
            gain = 1 - self._remoteness(u) / self._remoteness(last)
            if gain > _LEAST_GAIN:
                last = u
            elif last or not gain > 0:  # a key that is far too large may hardly act before its second decade
                break
        if last:
            self.bounds = min(self.bounds[0], last - _DECADE / 2), max(self.bounds[1], last + _DECADE / 2)
        self._guess_anew()

    def _remoteness(self, u: float) -> float:
        """The rms logarithm of measured over model. Unlike the misfit, it still tells far from very far."""
        ratios = np.median(self.responses.agreement.found / self._expected(u), axis=-1)
        return float(np.sqrt(np.nanmean(np.log(ratios) ** 2)))

    def follow(self) -> None:
        for _ in range(_MOST_STEPS):
            if abs(self._nearest() - self.guess) < _SETTLED:
                return
            try:
                self.step(self.guess)
                if self._bound() and not self.moved.unit and not self.given:
                    self._try_decades(np.sign(self.guess))
            except InputError:  # no such line can be built
                break
        agreement = self.responses.agreement
        if abs(self._nearest() - self.guess) > _FIRST_STEP:  # so far from any solution, the guess is not to be trusted
            self.guess = self._nearest()
            self._weigh(float(agreement.misfit(agreement.found, self._expected(self.guess))))

    def step(self, u: float) -> None:
        """Solve at u, and guess anew."""
        self._solve(u)
        if len(self.solved) > 1:
            self._guess_anew()

    def _solve(self, u: float) -> None:
        if u in self.solved:
            return
        agreement = self.responses.agreement
        base = agreement.geometry.changed(self.given) if self.given else agreement.geometry
        is_far = not self.moved.unit and abs(u) > 1.5 * _DECADE
        response = self.responses.of_far if is_far else self.responses.of
        self.solved[u] = response(self.moved.applied(base, u))

    def _guess_anew(self) -> None:
        self.guess, misfit = best_change(self.responses.agreement, self._expected, *self.bounds)
        self._weigh(misfit)

    def cause(self) -> Cause:
        agreement = self.responses.agreement
        key = self.moved.key
        return Cause(
            name=self.name,
            values={**self.given, key: self.moved.value(self.guess)},
            stated={} if self.given else {key: self.moved.nominal},
            bound=self._bound(),
            left=agreement.between(agreement.found, self._expected(self.guess)),
            score=self.score,
        )

    def _bound(self) -> str:
        """Whether the guess is only the end of the search. Zero and a vacuum are nature's ends, and true values."""
        low, high = self.bounds
        if self.guess > high - _SETTLED:
            return "at least"
        is_vacuum = self.moved.key.endswith("permittivity") and np.isclose(self.moved.value(low), 1)
        return "at most" if self.guess < low + _SETTLED and low < 0 and not is_vacuum else ""

    def _nearest(self) -> float:
        return min(self.solved, key=lambda u: abs(u - self.guess))

    def _weigh(self, misfit: float) -> None:
        if self.given:  # something was left out, which is as likely as a value that is half or twice the true one
            size = np.log(2)
        elif self.moved.unit and self.name != WIDTH_BIAS:
            size = np.log(2) * min(self.guess, 1) + np.log(max(self.guess, 1))
        else:  # and so is a slip of the decimal point
            decades = max(round(abs(self.guess) / _DECADE), 1)
            size = min(abs(self.guess), np.log(2) + abs(abs(self.guess) - decades * _DECADE))
        self.score = misfit + PER_UNKNOWN + float(unlikeliness(size))

    def _expected(self, u: Real | float) -> Real:
        """The figures at u, on straight lines through the solutions."""
        known = sorted(self.solved)
        response = make_interp_spline(known, [self.solved[each] for each in known], k=1)(np.squeeze(u))
        return self.responses.agreement.expected * np.exp(np.clip(response, -20, 20))


def geometry_causes(agreement: Agreement) -> list[Cause]:
    """The keys that come closest to explaining the data, each at its best value."""
    try:
        responses = _Responses(agreement)
    except InputError:
        return []
    searches = []
    for search in _searches(responses):
        try:
            search.start()
        except InputError:  # no such line can be built
            continue
        searches.append(search)
    followed = sorted(searches, key=lambda search: search.score)[:_MOST_FOLLOWED]
    for search in followed:
        search.follow()
    return [*(search.cause() for search in followed), *_without_cut(responses)]


def _searches(responses: _Responses) -> Iterator[_Search]:
    geometry = responses.agreement.geometry
    for key in _KEYS:
        try:
            yield _Search(key, responses, parameter(key, [geometry]))
        except InputError:  # it has no such key
            continue
    strips, shield = geometry.strips, geometry.shield
    if strips and not geometry.substrate and not geometry.plane:
        depth = Parameter("substrate.depth", nominal=strips.width / 2)
        yield _Search(MISSING_SUBSTRATE, responses, depth, given=_SILICON | {depth.key: depth.nominal})
    if shield and geometry.coupled and shield.cut != "center":
        width = Parameter("shield.cut_width", nominal=shield.distance)
        yield _Search(CUT, responses, width, given={CUT: "center", width.key: width.nominal})
    if shield and geometry.coupled and shield.cut != "side":
        width = Parameter("shield.cut_width", nominal=shield.distance)
        given: dict[str, float | str] = {CUT: "side", "shield.cut_offset": shield.distance, width.key: width.nominal}
        yield _Search(CUT, responses, width, given=given)


def _without_cut(responses: _Responses) -> Iterator[Cause]:
    agreement = responses.agreement
    shield = agreement.geometry.shield
    if shield is None or shield.cut == "none":
        return
    expected = agreement.expected * np.exp(responses.of(agreement.geometry.changed({CUT: "none"})))
    yield Cause(
        name=CUT,
        values={CUT: "none"},
        stated={CUT: shield.cut},
        left=agreement.between(agreement.found, expected),
        score=float(agreement.misfit(agreement.found, expected) + unlikeliness(np.log(2))),
    )
