"""A swept response made fit for the time domain: from DC, at any frequency, and checked for causality."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy

from analysis.arrays import Complex, Real
from analysis.errors import InputError
from analysis.text.units import format_frequency, format_time
from analysis.time_domain.low_end import extrapolate_down
from analysis.time_domain.waveform import robust_deviation

RISE_PER_SIGMA = 2.5631  # a Gaussian edge's time from 10 to 90 %
Transform = Literal["impulse", "step", "band-pass"]
_MOST_POINTS = 1 << 16
_MOST_MISFIT = 0.1  # between neighbouring points, up to which a spline through them is good to about 1 %
_NOTICEABLE = 0.02  # an echo before the stimulus, as a share of the incident wave
_DRIFT = 0.005  # a level's drift that draws a warning, likewise


def gaussian_edge(f_hz: Real, rise_s: float) -> Real:
    """The spectrum of the slope of a unit Gaussian edge, which rises from 10 to 90 % in `rise_s`."""
    return np.exp(-2 * (np.pi * f_hz * rise_s / RISE_PER_SIGMA) ** 2)


def _tones(values: Complex, step_hz: float, time_s: Real) -> Complex:
    """The sum of values[k] exp(2 pi j k step t), at evenly spaced times."""
    turn = 2j * np.pi * step_hz
    return scipy.signal.czt(
        values, m=len(time_s), w=np.exp(turn * (time_s[1] - time_s[0])), a=np.exp(-turn * time_s[0])
    )


def impulse_response(values: Complex, step_hz: float, time_s: Real) -> Real:
    """The real impulse response at evenly spaced times, from the values H_k at 0, step, 2 step...

    Each sample is what the step response gains in its interval dt:

        h(t) = (2 Re sum_k H_k exp(2 pi j k step t) - H_0) step dt
    """
    return (2 * _tones(values, step_hz, time_s).real - values[0].real) * step_hz * (time_s[1] - time_s[0])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One S-parameter from DC up, which can be had at any frequency, and what is in doubt about it."""

    name: str
    f_hz: Real  # from DC
    values: Complex
    delay_s: float  # of the bulk of the response
    step_hz: float  # of an even grid from DC that loses nothing
    span_s: float  # later echoes cannot be told from earlier ones
    gap_hz: float  # below this, the values are extrapolated
    gap_deviation: float  # the largest standard deviation of those values
    faults: tuple[str, ...]  # the warnings that hold however long a step is followed

    def warnings(self, duration_s: float) -> tuple[str, ...]:
        """The warnings for a step that is followed that long: an error below the sweep builds up as a ramp."""
        drift = 3 * self.gap_deviation * min(1, 2 * self.gap_hz * duration_s)
        if drift < _DRIFT:
            return self.faults
        return (
            f"{self.name}: below {format_frequency(self.gap_hz)} the response is extrapolated, so levels may drift"
            f" by {drift:.1%} of the step; sweep from lower down",
            *self.faults,
        )

    def at(self, f_hz: Real) -> Complex:
        """The values at any frequencies, from a spline through the data with its bulk delay taken out.

        Above the sweep, the last value keeps the bulk delay and fades out within half the band again.
        """
        top = self.f_hz[-1]
        slow = self.values * np.exp(2j * np.pi * self.f_hz * self.delay_s)
        mirrored_hz = np.concatenate([-self.f_hz[:0:-1], self.f_hz])
        mirrored = np.concatenate([slow[:0:-1].conj(), slow])
        degree = 5 if _is_even(self.f_hz[len(self.f_hz) // 2 :]) else 3
        spline = scipy.interpolate.make_interp_spline(mirrored_hz, mirrored, k=degree)
        fade = np.cos(np.pi * np.clip(f_hz / top - 1, 0, 0.5)) ** 2
        return spline(np.minimum(f_hz, top)) * fade * np.exp(-2j * np.pi * f_hz * self.delay_s)

    @property
    def even_grid(self) -> Real:
        return self.step_hz * np.arange(int(self.f_hz[-1] / self.step_hz + 1e-6) + 1)

    def echoes(self, rise_s: float, start_s: float, stop_s: float) -> tuple[Real, Real]:
        """Times, and the size of the reflection or transmission that would explain the response at each."""
        f_hz = self.even_grid
        count = int(np.clip(3 * (stop_s - start_s) / rise_s, 8, 4 * _MOST_POINTS))
        time_s = np.linspace(start_s, stop_s, count)
        window = gaussian_edge(f_hz, rise_s)
        unit = (2 * window.sum() - 1) * self.step_hz * (time_s[1] - time_s[0])  # the peak of a total reflection
        return time_s, np.abs(impulse_response(self.at(f_hz) * window, self.step_hz, time_s)) / unit


def _is_even(f_hz: Real) -> bool:
    steps = np.diff(f_hz)
    return bool(np.ptp(steps) < 0.01 * steps.mean())


def bulk_delay(f_hz: Real, values: Complex) -> float:
    """The power-weighted group delay. A turn between two points is read as a lag, unless it is a slight lead."""
    turns = values[:-1] * values[1:].conj()
    usual = np.angle(turns.sum()) if _is_even(f_hz) else 0.0
    if usual < -np.pi / 4:
        usual += 2 * np.pi
    lags = usual + np.angle(turns * np.exp(-1j * usual))
    weight = float(np.abs(turns) @ np.diff(f_hz))
    return float(np.abs(turns) @ lags) / (2 * np.pi * weight) if weight else 0.0


def make_spectrum(f_hz: Real, values: Complex, name: str) -> Spectrum:
    """The spectrum of one S-parameter that was swept on any rising grid, with or without DC."""
    known = np.isfinite(values)
    if known.sum() < 4:
        raise InputError(f"{name}: has {known.sum()} usable frequencies; the time domain needs a sweep")
    if f_hz[0] > 0.34 * f_hz[-1]:
        raise InputError(
            f"{name}: starts at {format_frequency(f_hz[0])}, too far from DC for a step response; sweep from lower down"
        )
    warnings = []
    if not known.all():
        warnings.append(f"{name}: {np.sum(~known)} undefined points are bridged from their neighbours")
    is_even = _is_even(f_hz)
    step_hz, span_s = _step_and_span(f_hz)

    f_hz = f_hz[known]
    values = values[known].astype(complex)
    delay_s = bulk_delay(f_hz, values)
    gap_hz = float(f_hz[0])
    is_undersampled = not is_even and _is_undersampled(f_hz, values, delay_s)
    if not is_even:
        f_hz, values = _graded(f_hz, values, delay_s)
    if f_hz[0] < 0.02 * (f_hz[1] - f_hz[0]):  # as good as DC
        f_hz = np.append(0, f_hz[1:])
        values = np.append(values[0].real, values[1:])
        deviation = 0.0
    else:
        missing = int(np.clip(round(f_hz[0] / step_hz), 1, 1024))
        below_hz = np.linspace(0, f_hz[0], missing, endpoint=False)
        filled, deviation = extrapolate_down(f_hz, values, below_hz, delay_s)
        f_hz = np.append(below_hz, f_hz)
        values = np.concatenate([filled[:1].real, filled[1:], values])
    spectrum = Spectrum(
        name=name,
        f_hz=f_hz,
        values=values,
        delay_s=delay_s,
        step_hz=step_hz,
        span_s=span_s,
        gap_hz=gap_hz,
        gap_deviation=deviation,
        faults=(),
    )
    aliasing = _causality_warnings(spectrum)
    if is_undersampled and not aliasing:
        aliasing.append(
            f"{name}: changes too fast for its widest frequency steps, so the result is not to be trusted;"
            " sweep in finer or even steps"
        )
    return replace(spectrum, faults=(*warnings, *aliasing))


def _is_undersampled(f_hz: Real, values: Complex, delay_s: float) -> bool:
    """Whether the points lie far from the line between their neighbours, as an rms over the band that counts.

    On an uneven grid, such as a logarithmic one, a late echo is not wrapped round but smeared, so only this shows it.
    """
    slow = values * np.exp(2j * np.pi * f_hz * delay_s)
    steps = np.diff(f_hz)
    widths = steps[:-1] + steps[1:]
    between = (slow[:-2] * steps[1:] + slow[2:] * steps[:-1]) / widths
    weights = widths * (f_hz[:-2] <= max(0.7 * f_hz[-1], f_hz[0]))
    misfit = np.sqrt(np.average(np.abs(slow[1:-1] - between) ** 2, weights=weights))
    size = np.sqrt(np.average(np.abs(between) ** 2, weights=weights))
    return bool(misfit > np.clip(size / 2, _NOTICEABLE, _MOST_MISFIT))


def _step_and_span(f_hz: Real) -> tuple[float, float]:
    """The step of an even grid that loses nothing of a sweep, and the time that the sweep covers without aliasing."""
    steps = np.diff(f_hz)
    if _is_even(f_hz):
        step_hz = float(steps.mean())
        is_on_harmonics = abs(f_hz[0] / step_hz - round(f_hz[0] / step_hz)) < 0.02
        if is_on_harmonics:
            return step_hz, 0.75 / step_hz
    else:
        step_hz = float(max(np.median(steps) / 2, f_hz[-1] / _MOST_POINTS))
    # A Gaussian edge leaves little above 70 % of the band, so the widest step below that sets the span.
    widest_hz = float(steps[f_hz[:-1] <= 0.7 * f_hz[-1]].max())
    return step_hz, 0.5 / widest_hz


def _graded(f_hz: Real, values: Complex, delay_s: float) -> tuple[Real, Complex]:
    """The sweep with crowded points averaged beside a wide step, across which a spline would swell their noise.

    The spacing that is wanted is a third of any step, less a quarter of the distance from that step.
    """
    steps = np.diff(f_hz)
    slope = 0.25 * (f_hz[1:] + f_hz[:-1]) / 2
    after = np.maximum.accumulate(steps / 3 + slope) - slope
    before = np.maximum.accumulate((steps / 3 - slope)[::-1])[::-1] + slope
    spacing = np.maximum(after, before)
    groups = np.floor(np.append(0, np.cumsum(steps / spacing)))
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    sizes = np.diff(starts, append=len(f_hz))
    slow = values * np.exp(2j * np.pi * f_hz * delay_s)
    mean_hz = np.add.reduceat(f_hz, starts) / sizes
    return mean_hz, np.add.reduceat(slow, starts) / sizes * np.exp(-2j * np.pi * mean_hz * delay_s)


def _causality_warnings(spectrum: Spectrum) -> list[str]:
    """A warning if something arrives before the stimulus: a non-causal echo, or a late one that has wrapped round."""
    name = spectrum.name
    rise = 1 / spectrum.f_hz[-1]
    if spectrum.span_s < 10 * rise:
        return [f"{name}: has too few frequencies to rule out aliasing; sweep with more points"]
    time_s, size = spectrum.echoes(rise, -spectrum.span_s / 3, spectrum.span_s)
    early = np.where(time_s < -1.5 * rise, size, 0)
    if early.max() < np.clip(6 * robust_deviation(size), _NOTICEABLE, 3 * _NOTICEABLE):
        return []
    return [
        f"{name}: {early.max():.0%} of the wave arrives {format_time(-time_s[np.argmax(early)], 3)} before it is"
        f" sent, so the result is not to be trusted. Either the response outlasts {format_time(spectrum.span_s, 3)}"
        " and is aliased (sweep in finer steps), or the data is not causal (check the reference planes)"
    ]


def plain_transform(f_hz: Real, values: Complex, kind: Transform, name: str) -> tuple[Real, Real, tuple[str, ...]]:
    """Times, response and warnings, as a VNA transforms without window or padding. Band-pass gives magnitudes."""
    if kind == "band-pass":
        if len(f_hz) < 2 or not _is_even(f_hz) or not np.isfinite(values).all():
            raise InputError(f"{name}: a band-pass transform needs evenly spaced frequencies, all of them defined")
        count = len(f_hz)
        step = float(np.diff(f_hz).mean())
        time_s = (np.arange(count) - count // 2) / (count * step)
        return time_s, np.abs(_tones(values, step, time_s)) / count, ()
    spectrum = make_spectrum(f_hz, values, name)
    grid = spectrum.even_grid
    time_s = np.arange(1 - len(grid), len(grid)) / ((2 * len(grid) - 1) * spectrum.step_hz)
    response = impulse_response(spectrum.at(grid), spectrum.step_hz, time_s)
    if kind == "step":
        response = scipy.integrate.cumulative_trapezoid(response, initial=0)
    return time_s, response, spectrum.warnings(time_s[-1])
