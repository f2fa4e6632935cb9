"""95 % bands by Monte Carlo: the whole analysis is repeated on data that is disturbed as a repeat would be.

Each of n trials adds noise to every reading, a series impedance at every probe tip, and an error to every length.
A quantity's band is its nominal value plus and minus

    t(0.975, n - 1) * s

where s is its standard deviation over the trials and t is Student's quantile. Real and imaginary parts have bands of
their own. The draws are seeded, so the bands are a function of the data, like every other result.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import skrf
from scipy.special import stdtrit

from analysis.arrays import Complex, Real, decibels, diagonal
from analysis.calibration.result import Calibration, tiers_of
from analysis.calibration.terms import remove_switch_terms
from analysis.deembedding.lumped import Layer, peel
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import make_network, real_reference, s_at
from analysis.uncertainty.scatter import Scatter

_LINE_KEYS = ("z0", "gamma", "eps_eff", "loss_db_per_mm", "q")
_COMPLEX_KEYS = ("s", "z0", "gamma")
_NO_MODE = ""  # in place of a mode's name, for the S-parameters
# The two streams of random numbers.
_STANDARDS = 1
_DEVICES = 2
_MOST_BALANCED = 200
_MOST_KEPT_POINTS = 400_000  # trials times frequencies times ports; beyond it each twin is solved again when needed


@dataclass(frozen=True, eq=False)
class Finding:
    """What an analysis gives, and so what gets bands."""

    s: Complex | None
    lines: Mapping[str, Line]


@cache
def _balanced_draws(trials: int) -> Real:
    """Normal draws, a row for each trial. The columns have a mean of exactly 0, a variance of 1, and no correlation."""
    draws = np.random.default_rng(0).standard_normal((trials, min(trials - 1, _MOST_BALANCED)))
    orthonormal, _ = np.linalg.qr(draws - draws.mean(axis=0))
    return orthonormal * np.sqrt(trials - 1)


class Trial:
    """One imagined repeat of the measurements."""

    def __init__(self, scatter: Scatter, nominal: Calibration | None, number: int, stream: int) -> None:
        self._scatter = scatter
        self._tier = tiers_of(nominal)[0] if nominal else None
        self._switch_terms = None
        if self._tier and self._tier.switch_terms is not None:  # measured once, so shared by standards and devices
            self._random = np.random.default_rng([number])
            self._switch_terms = self._noisy(self._tier.switch_terms)
        self._random = np.random.default_rng([number, stream])
        row = _balanced_draws(scatter.trials or 0)[number]
        split = 3 * len(row) // 4
        self._balanced = iter(row[:split] if stream == _STANDARDS else row[split:])

    def _draw(self) -> float:
        """A unit normal draw for an error that all frequencies share, whose sampling error would not average out."""
        balanced = next(self._balanced, None)
        if balanced is None:  # this trial's row is used up
            return float(self._random.standard_normal())
        return float(balanced)

    def length(self, stated: float) -> float:
        """What a length that is stated as this many metres is in this trial."""
        return stated + self._scatter.length * self._draw()

    @np.errstate(all="ignore")
    def remeasure(self, raw: skrf.Network) -> skrf.Network:
        """The measurement `raw` as it comes out in this trial, with new noise and new contacts.

        Contacts lie behind the first error box, so the result is corrected up to there. A calibration gives the same
        answer on data that another has corrected, so nothing is lost by that.
        """
        z_ref = self._tier.z_in if self._tier else real_reference(raw)
        s = remove_switch_terms(self._noisy(s_at(raw, z_ref)), self._switch_terms)
        if self._tier:
            s = self._tier.to_tips(s)
        resistance_draws = np.array([self._draw() for _ in range(raw.nports)])
        inductance_draws = np.array([self._draw() for _ in range(raw.nports)])
        resistance = self._scatter.contact_resistance * resistance_draws
        reactance = 2j * np.pi * raw.f[:, None] * self._scatter.contact_inductance * inductance_draws
        s = peel(s, [Layer("series", diagonal((resistance + reactance) / z_ref))])
        return make_network(raw.f, s, z0=z_ref, name=raw.name, comments=raw.comments)

    def _noisy(self, values: Complex) -> Complex:
        draws = self._random.standard_normal((*values.shape, 2)).view(complex)[..., 0]
        return values + self._scatter.noise / np.sqrt(2) * draws


class Ensemble:
    """Twins of a calibration, each solved by `solve` from its own trial. With no calibration, trials alone."""

    def __init__(
        self,
        scatter: Scatter,
        nominal: Calibration | None = None,
        solve: Callable[[Trial], Calibration | None] = lambda _: None,
    ) -> None:
        self._scatter = scatter
        self._nominal = nominal
        self._solve = solve
        self._trials = scatter.trials or 0
        self._keep = nominal is None or self._trials * len(nominal.f_hz) * nominal.ports <= _MOST_KEPT_POINTS
        self._twins: dict[int, Calibration | None] = {}

    def bands(
        self, nominal: Sequence[Finding], analyse: Callable[[Calibration | None, Trial], Sequence[Finding]]
    ) -> list[tuple[dict[str, Complex], dict[str, Line]]]:
        """The bands of each finding: the half-widths on "s", "s_db" and "s_deg", and its lines with their `band95`.

        `analyse(twin, trial)` repeats the analysis that gave `nominal`, on the devices as `trial` remeasures them.
        """
        spreads = [_Spread(finding) for finding in nominal]
        for findings in self._repeats(analyse):
            for spread, finding in zip(spreads, findings, strict=True):
                spread.add(finding)
        return [spread.bands() for spread in spreads]

    def _repeats(
        self, analyse: Callable[[Calibration | None, Trial], Sequence[Finding]]
    ) -> Iterator[Sequence[Finding]]:
        for number in range(self._trials):
            try:
                yield analyse(self._twin(number), Trial(self._scatter, self._nominal, number, _DEVICES))
            except InputError as error:
                raise InputError(f"the stated uncertainties are too large for this data: {error}") from None

    def _twin(self, number: int) -> Calibration | None:
        if number in self._twins:
            return self._twins[number]
        twin = self._solve(Trial(self._scatter, self._nominal, number, _STANDARDS))
        if self._keep:
            self._twins[number] = twin
        return twin


class _Spread:
    """Running sums of each quantity's departure from its nominal value; real and imaginary parts apart."""

    def __init__(self, nominal: Finding) -> None:
        self._nominal = nominal
        self._count = 0
        self._sums: dict[tuple[str, str], Complex] = {}  # by mode and quantity: of departures, and of their squares

    @np.errstate(all="ignore")
    def add(self, finding: Finding) -> None:
        self._count += 1
        for key, departure in self._departures(finding):
            parts = np.stack([departure.real, departure.imag])
            self._sums[key] = self._sums.get(key, 0) + np.stack([parts, parts**2])

    def _departures(self, finding: Finding) -> Iterable[tuple[tuple[str, str], Complex]]:
        if finding.s is not None and self._nominal.s is not None:
            ratio = finding.s / self._nominal.s
            yield (_NO_MODE, "s"), finding.s - self._nominal.s
            yield (_NO_MODE, "s_db"), decibels(ratio)
            yield (_NO_MODE, "s_deg"), np.degrees(np.angle(ratio))
        for mode, line in finding.lines.items():
            for name in _LINE_KEYS:
                yield (mode, name), getattr(line, name) - getattr(self._nominal.lines[mode], name)

    @np.errstate(all="ignore")
    def bands(self) -> tuple[dict[str, Complex], dict[str, Line]]:
        count = self._count
        half_widths: dict[str, dict[str, Complex]] = {mode: {} for mode in (_NO_MODE, *self._nominal.lines)}
        for (mode, name), (total, squares) in self._sums.items():
            deviation = np.sqrt(np.abs(squares - total**2 / count) / (count - 1))
            real, imaginary = stdtrit(count - 1, 0.975) * deviation
            half_widths[mode][name] = real + 1j * imaginary if name in _COMPLEX_KEYS else real
        lines = {mode: replace(line, band95=half_widths[mode]) for mode, line in self._nominal.lines.items()}
        return half_widths[_NO_MODE], lines
