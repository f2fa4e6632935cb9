"""A result reduced to what statistics need, so that those of a whole archive fit in memory."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Real, nearest, reaches
from analysis.calibration.result import Reference
from analysis.text.units import format_frequency
from analysis.verification.trust import Level
from station.pipeline.result import Result, Verdict
from station.pipeline.summary import MODE_FIGURES, Summary
from station.plans.places import Pass, Place
from station.quantities import quantity

_MOST_POINTS = 201  # of a curve; a longer sweep gives every few of its points


class Spot(NamedTuple):
    """A figure at a measured frequency. A study's figure has none."""

    figure: str
    f_hz: float | None

    def __str__(self) -> str:
        heading = quantity(self.figure).heading
        if self.f_hz is None:
            return heading
        return f"{heading} at {format_frequency(self.f_hz)}"


@dataclass(frozen=True)
class Choice:
    """What to gather statistics of. Whatever is left empty has its default."""

    structures: Sequence[str] = ()  # all of them
    figures: Sequence[str] = ()  # a structure's usual ones
    at: Sequence[float] = ()  # in Hz; where each figure's own limit is, or else the structure's first

    def takes(self, structure: str) -> bool:
        return not self.structures or structure in self.structures


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """What a survey keeps of one result: its verdict, its chosen figures, and their thinned curves."""

    sweep: int
    place: Place
    role: str
    verdict: Verdict
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]
    values: dict[Spot, float]  # NaN where it is not trusted
    f_hz: Real
    curves: dict[str, Real]  # likewise
    range_hz: tuple[float, float] | None
    offers: tuple[str, ...]  # the names of all its figures
    reference: Reference
    calibration: tuple[Pass, str] | None  # that corrected it, told from others by the residuals of its standards
    is_partial: bool = False  # some of its bands are missing
    is_marginal: bool = False  # its verdict could go the other way within its error bands
    trust: Level | None = None  # in the calibration behind it


def not_measured(place: Place) -> Observation:
    """What stands in for a device that has a limit, but no sweep."""
    return Observation(
        sweep=0,
        place=place,
        role="device",
        verdict="waiting",
        remarks=("it has a limit, but no sweep",),
        warnings=(),
        values={},
        f_hz=np.empty(0),
        curves={},
        range_hz=None,
        offers=(),
        reference=Reference("", "", None, ""),
        calibration=None,
    )


def observe(choice: Choice, results: Iterator[Result]) -> list[Observation]:
    """An observation of each result whose structure is chosen."""
    shared: dict[object, Any] = {}  # one copy of the grid and the names, which thousands of results have alike
    return [_observe(result, choice, shared) for result in results if choice.takes(result.structure)]


def _observe(result: Result, choice: Choice, shared: dict[object, Any]) -> Observation:
    summary = Summary.of(result)
    names = _chosen_figures(result, summary, choice)
    step = math.ceil(max(len(result.f_hz), 1) / _MOST_POINTS)
    values = {}
    curves = {}
    for name in names:
        if name in result.numbers:
            is_trusted = name not in result.undetermined and not result.suspect
            values[Spot(name, None)] = result.numbers[name] if is_trusted else np.nan
            continue
        trusted = _trusted_curve(result, name)
        curves[name] = trusted[::step].astype(np.float32)
        for point in _chosen_points(result, name, choice):
            values[Spot(name, float(result.f_hz[point]))] = float(trusted[point])

    calibration = None
    if result.reports and not result.seams:
        made_by = (result.vna_pass, repr([each.standards for each in result.reports]))
        calibration = shared.setdefault(made_by, made_by)
    f_hz = result.f_hz[::step]
    offers = tuple(summary.figures)
    return Observation(
        sweep=result.sweep,
        place=result.place,
        role=result.role,
        verdict=result.verdict,
        remarks=summary.remarks,
        warnings=(*result.warnings, *_beyond_the_sweep(result, names)),
        values=values,
        f_hz=shared.setdefault(f_hz.tobytes(), f_hz.copy()),
        curves=curves,
        range_hz=(float(result.f_hz[0]), float(result.f_hz[-1])) if len(result.f_hz) else None,
        offers=shared.setdefault(offers, offers),
        reference=result.reference,
        calibration=calibration,
        is_partial=bool(result.missing_bands),
        is_marginal=result.is_marginal,
        trust=result.trust.level if result.trust else None,
    )


def _chosen_figures(result: Result, summary: Summary, choice: Choice) -> list[str]:
    """Those that were asked for, as far as the result has them; or else those of its limits, and its main ones."""
    wanted = list(choice.figures)
    if not wanted:
        wanted = [*(limit.figure for limit in result.limits), *summary.headline, *summary.findings]
        if result.role == "device":
            wanted += MODE_FIGURES
    return [sys.intern(name) for name in dict.fromkeys(wanted) if name in summary.figures]


def _chosen_points(result: Result, name: str, choice: Choice) -> list[int]:
    """The measured points at which a figure is quoted."""
    of_its_limits = [limit.at for limit in result.limits if limit.figure == name and limit.at]
    wanted = choice.at or of_its_limits or [result.spot_hz]
    return [nearest(result.f_hz, at_hz) for at_hz in wanted if reaches(result.f_hz, at_hz)]


def _trusted_curve(result: Result, name: str) -> Real:
    """A figure over frequency, with NaN at its flagged points, and everywhere after drift."""
    curve = result.figures[name]
    if result.suspect:
        return np.full(len(curve.values), np.nan)
    return np.where(curve.doubts == 0, curve.values, np.nan)


def _beyond_the_sweep(result: Result, names: Sequence[str]) -> Iterator[str]:
    for finding in result.findings:
        for name in finding.at_least:
            if name in names:
                label = quantity(name).label
                yield f"{result.structure}: dies whose {label} lies beyond the sweep are not in its statistics"
