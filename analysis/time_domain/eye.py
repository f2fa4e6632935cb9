"""The eye of a waveform, and the difference between two eyes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Real, decibels
from analysis.errors import InputError
from analysis.time_domain.clock import LEAST_EDGES, Clock, fit_clock, recover_clock
from analysis.time_domain.levels import UNDECIDED, Density, decide, level_statistics, looks_like_pam4, overlay, taps_for
from analysis.time_domain.options import EyeOptions
from analysis.time_domain.timing import Transitions, steadied, timing_figures
from analysis.time_domain.waveform import Waveform, interpolate

_DEFAULTS = EyeOptions()
_PAM4_EYES = ("lower", "middle", "upper")


@dataclass(frozen=True, eq=False)
class Eye:
    name: str
    modulation: str
    figures: Mapping[str, float]  # in SI units; NaN where undefined
    density: Density
    symbols: Real  # levels from 0 up; -1 where the sample is missing
    warnings: tuple[str, ...]


def eye_from_waveform(waveform: Waveform, options: EyeOptions = _DEFAULTS) -> Eye:
    """Recover the clock, decide the symbols and measure. The keys of `options` that describe a source are unused."""
    clock, exact, warnings = recover_clock(waveform, options)
    warnings += _gap_warnings(waveform, clock)
    samples = _centre_samples(waveform, clock)
    pam4 = looks_like_pam4(samples)
    if options.modulation and pam4 != (options.modulation == "pam4"):
        warnings.append(f"{waveform.name}: is measured as {options.modulation}, but its levels do not look like it")
    count = 4 if (options.modulation == "pam4" if options.modulation else pam4) else 2
    clock = centred(waveform, clock, *decide(samples, count), exact, options.loop_bandwidth)
    symbols, levels = decide(_centre_samples(waveform, clock), count)
    if np.ptp(levels) < 0.5 * np.nanstd(waveform.volts):
        raise InputError(f"{waveform.name}: its levels cannot be told apart; check the rate, and that none is clipped")
    return measure(waveform, clock, symbols, count, warnings)


def _gap_warnings(waveform: Waveform, clock: Clock) -> list[str]:
    """Holes are scattered or few. Many long gaps are a level beyond the screen, of which nothing is known."""
    missing = np.isnan(waveform.volts)
    count, gaps = np.count_nonzero(missing), np.count_nonzero(missing[1:] & ~missing[:-1])
    words = f"{waveform.name}: {count} of {len(missing)} samples are missing or clipped"
    if gaps >= LEAST_EDGES / 2 and count > max(0.1 * len(missing), gaps * max(clock.period / 4, 2)):
        raise InputError(f"{words}, in long runs; record it again, with all levels within the vertical range")
    doubt = f"{words}, and are left out. If they are clipped, the levels and their noise read too small"
    return [doubt] * bool(count and waveform.may_be_clipped)


def _centre_samples(waveform: Waveform, clock: Clock) -> Real:
    samples = interpolate(waveform.volts, clock.centres, taps_for(clock))
    if np.isfinite(samples).sum() < max(0.25 * len(samples), LEAST_EDGES):
        raise InputError(
            f"{waveform.name}: only {np.isfinite(samples).sum()} of {len(samples)} symbols have a valid sample;"
            " record for longer, and within the vertical range"
        )
    return samples


def centred(
    waveform: Waveform, clock: Clock, symbols: Real, levels: Real, exact: bool, loop_hz: float | None = None
) -> Clock:
    """The clock fitted again, now that the true middle level and the symmetric transitions are known."""
    transitions = Transitions(steadied(waveform.volts, clock.period), clock, symbols, levels)
    late = transitions.lateness(float(levels.mean()))
    numbers = np.flatnonzero(transitions.symmetric & np.isfinite(late))
    if len(numbers) < LEAST_EDGES / 2:
        return clock
    times = clock.boundaries[numbers + 1] + late[numbers]
    return fit_clock(waveform, numbers, times, clock.period if exact else None, loop_hz)


def measure(waveform: Waveform, clock: Clock, symbols: Real, count: int, warnings: Sequence[str]) -> Eye:
    """The eye of `count` levels, whose `symbols` were decided or are known."""
    volts, interval, samples = waveform.volts, waveform.interval_s, _centre_samples(waveform, clock)
    symbols = np.where(np.isfinite(samples), symbols, UNDECIDED).astype(np.int8)
    by_level = [samples[symbols == level] for level in range(count)]
    if min(map(len, by_level)) < 2:
        raise InputError(f"{waveform.name}: does not show {count} levels; check the modulation and the vertical range")
    levels, sigmas = level_statistics(volts, clock, symbols, np.array([each.mean() for each in by_level]))
    density, areas = overlay(volts, clock, symbols, count, interval)
    timing, clear = timing_figures(Transitions(steadied(volts, clock.period), clock, symbols, levels), interval)
    gaps, blur, period = np.diff(levels), sigmas[1:] + sigmas[:-1], clock.period * interval
    heights = np.maximum(gaps - 3 * blur, 0)
    openings = np.maximum([by_level[eye + 1].min() - by_level[eye].max() for eye in range(count - 1)], 0)
    clear = np.where(openings > 0, clear, 0)
    # PAM4's edges cross at several distinct times by design, so six sigma of them says nothing.
    width = clear.min() if count == 4 else np.maximum(period - 6 * timing["jitter_rms_s"], 0) * (openings[0] > 0)
    figures = {
        "baud": 1 / period,
        "one_v": levels[-1],
        "zero_v": levels[0],
        "amplitude_v": levels[-1] - levels[0],
        "sigma_one_v": sigmas[-1],
        "sigma_zero_v": sigmas[0],
        "height_v": heights.min(),
        "width_s": width,
        "opening_v": openings.min(),
        "opening_s": clear.min(),
        "area_v_s": areas.min(),
        "q_factor": 1 / np.max(blur / gaps) if np.max(blur / gaps) > 1e-6 else np.nan,
        **timing,
    }
    if count == 4:
        figures |= {f"level_{level}_v": value for level, value in enumerate(levels)} | {"rlm": _mismatch(levels)}
        for eye, height, clear_s in zip(_PAM4_EYES, heights, clear, strict=True):
            figures |= {f"height_{eye}_v": height, f"width_{eye}_s": clear_s}
    notes = [*waveform.warnings, *warnings]
    if heights.min() == 0:
        notes.append(f"{waveform.name}: the eye is closed at 3 sigma, so its figures and a recovered rate are in doubt")
    plain = {key: float(value) for key, value in figures.items()}
    return Eye(waveform.name, "pam4" if count == 4 else "nrz", plain, density, symbols, tuple(notes))


def _mismatch(levels: Real) -> float:
    """The level separation mismatch ratio of IEEE 802.3: 1 for even steps."""
    middle = (levels[0] + levels[3]) / 2
    inner = 3 * (levels[1:3] - middle) / (levels[[0, 3]] - middle)
    return float(min(inner.min(), 2 - inner.max()))


def _require_alike(eye: Eye, other: Eye) -> None:
    if eye.modulation != other.modulation or abs(eye.figures["baud"] / other.figures["baud"] - 1) > 0.01:
        first, second = (
            f"{each.name} is {each.modulation} at {each.figures['baud'] / 1e9:.6g} GBd" for each in (eye, other)
        )
        raise InputError(f"{first}, but {second}; only like signals can be compared")


def eye_difference(predicted: Eye, measured: Eye) -> dict[str, float]:
    """Predicted over measured, less one. `worst` is the largest in size among amplitude, height and width."""
    _require_alike(predicted, measured)
    keys = ("amplitude_v", "height_v", "width_s", "opening_v", "opening_s", "area_v_s", "rise_s", "fall_s")
    pairs = np.array([[each.figures[key] for key in keys] for each in (predicted, measured)])
    shares = pairs[0] / np.where(pairs[1] > 0, pairs[1], np.nan) - 1
    names = [key.removesuffix("_s").removesuffix("_v") if "opening" not in key else key for key in keys]
    return dict(zip(names, shares.tolist(), strict=True)) | {"worst": float(np.abs(shares[:3]).max())}


@np.errstate(all="ignore")
def eye_penalty(eye: Eye, thru: Eye) -> dict[str, float]:
    """What a device costs against a thru; worse is positive, and a closed eye costs infinitely many dB."""
    _require_alike(eye, thru)
    ours, ideal = eye.figures, thru.figures
    ratios = {"amplitude_db": "amplitude_v", "height_db": "height_v", "q_factor_db": "q_factor"}
    added = ours["jitter_rms_s"] ** 2 - ideal["jitter_rms_s"] ** 2
    return {name: float(decibels(np.divide(ideal[key], ours[key]))) for name, key in ratios.items()} | {
        "width_s": ideal["width_s"] - ours["width_s"],
        "area_percent": float(100 * (1 - np.divide(ours["area_v_s"], ideal["area_v_s"]))),
        "jitter_rms_s": float(np.sign(added) * np.sqrt(abs(added))),  # independent jitters add in squares
    }
