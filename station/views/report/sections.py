"""What the report says about each calibration, structure and run."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.calibration.report import Report as TierReport
from analysis.fitting.lumped.fit import LumpedFit
from analysis.fitting.rational.fit import RationalFit
from analysis.networks import describe_grid
from analysis.text.units import format_frequency
from analysis.time_domain.channel import ChannelArray
from analysis.time_domain.eye import Eye
from analysis.time_domain.tdr import Profile
from station.jobs.report import CalibrationUse, Report
from station.pipeline.findings import Finding
from station.pipeline.result import Result
from station.pipeline.survey.groups import Group, Member
from station.plans.bench import Band
from station.plans.plan import read_plan
from station.plans.recipe import Recipe
from station.quantities import quantity
from station.store.contents import DRIFT, SKIPS, seconds_between
from station.store.reader import Run
from station.views.charts.channels import channel_charts
from station.views.charts.chart import Chart
from station.views.charts.lines import line_charts
from station.views.charts.results import frequency_charts
from station.views.charts.time_domain import eye_chart, profile_chart
from station.views.evidence import budget_point, line_budget_rows
from station.views.pictures.charts import chart_panel
from station.views.pictures.fits import draw_lumped, draw_rational
from station.views.pictures.picture import Picture, tiled
from station.views.pictures.survey import spreads, value_maps
from station.views.pictures.wafers import draw_drift

_MOST_SPREADS = 3
_FIT_INCHES = (12, 3.1)


@dataclass(frozen=True, kw_only=True)
class CalibrationSection:
    """One calibration."""

    title: str
    reports: tuple[TierReport, ...]
    result: Result  # one that it corrected
    corrected: int  # how many of the current results
    budget: list[list[str]]  # of the bands on its lines; the headings come first
    pictures: dict[str, Picture]


@dataclass(frozen=True, kw_only=True)
class StructureSection:
    """One structure: over all dies, and on a typical one."""

    group: Group
    typical: Member | None
    result: Result | None  # of the typical die
    over_dies: dict[str, Picture]
    of_typical: dict[str, Picture]


@dataclass(frozen=True, kw_only=True)
class RunSection:
    """Where one run came from, and how stable its bench was."""

    run: Run
    recipe: Recipe
    files: list[tuple[str, str]]  # with the SHA-256 of each
    counts: dict[str, int]
    settings: list[str]
    pictures: dict[str, Picture]


def calibration_section(report: Report, use: CalibrationUse) -> CalibrationSection:
    result = report.result_of(use.example)
    words = [f"{result.measured_ports} ports"]
    if len(report.survey.runs) > 1:
        words.insert(0, use.example.chip.wafer)
    if result.condition.band:
        words.append(result.condition.band)
    if result.condition.temperature_c is not None:
        words.append(f"{result.condition.temperature_c:g} C")

    pictures = {}
    budget = []
    if result.role != "device" and result.lines:
        budget = line_budget_rows(result.lines, budget_point(result.all_doubts, np.arange(len(result.f_hz))))
    if result.role != "device":
        charts = line_charts(result.lines, model=result.model, invalid=result.outside_validity)
        pictures = _pictures(lines=[charts[key] for key in ("eps_eff", "loss_db_per_mm") if key in charts])
    return CalibrationSection(
        title=", ".join(words),
        reports=result.reports,
        result=result,
        corrected=use.corrected,
        budget=budget,
        pictures=pictures,
    )


def structure_section(report: Report, group: Group) -> StructureSection:
    typical = group.typical
    result = report.result_of(typical) if typical else None
    return StructureSection(
        group=group,
        typical=typical,
        result=result,
        over_dies=_pictures_over_dies(group),
        of_typical=_pictures_of(result) if result else {},
    )


def figure_rows(finding: Finding) -> list[tuple[str, str]]:
    """A study's figures: each label with its value and unit. One without a value is left out."""
    elements = finding.outcome.estimates if isinstance(finding.outcome, LumpedFit) else {}
    rows = []
    for name, value in finding.figures.items():
        key = name.partition(".")[2]
        shown = quantity(key, elements[key].unit) if key in elements else quantity(key)
        if name in finding.at_least:
            text = f"above {shown.format(finding.at_least[name])}"
        elif math.isfinite(value) or key in elements:
            text = shown.format(value)
        else:
            continue
        rows.append((shown.label, f"{text}, not determined" if name in finding.flagged else text))
    return rows


def run_section(run: Run, recipe: Recipe) -> RunSection:
    counts = dict.fromkeys(("sweeps stored", "rejected by the contact check", "checks for drift", "drift alarms"), 0)
    minutes = []
    levels_db = []
    imported = {}
    for sweep in run.sweeps(on_damage=lambda _: None):  # the survey has named those
        counts["sweeps stored"] += 1
        if sweep.rejected:
            counts["rejected by the contact check"] += 1
        if sweep.alarm:
            counts["drift alarms"] += 1
        if sweep.is_drift_check:
            counts["checks for drift"] += 1
            minutes.append(seconds_between(run.header.created, sweep.time) / 60)
            levels_db.append(sweep.readings[DRIFT])
        if "sha256" in sweep.source:
            imported[sweep.source["sha256"]] = sweep.source.get("file", "")
    counts["steps skipped"] = len(run.numbers(SKIPS))

    files = []
    for sources in (recipe.plan, recipe.sources):
        if sources:
            files += [(name, hashlib.sha256(data).hexdigest()) for name, data in sources.files.items()]
    files += [(name, digest) for digest, name in imported.items()]

    plan = read_plan(run.header.plan) if run.header.plan else None
    pictures = {}
    if levels_db:
        limit_db = plan.monitor.limit if plan and plan.monitor else None
        pictures["drift"] = tiled([partial(draw_drift, minutes=minutes, levels_db=levels_db, limit_db=limit_db)])
    settings = [_sweep_settings(band) for band in plan.bands] if plan else []
    return RunSection(run=run, recipe=recipe, files=files, counts=counts, settings=settings, pictures=pictures)


def _sweep_settings(band: Band) -> str:
    grid = describe_grid(band.setup("GSG", corrected=False).f_hz)
    power = "power as it was set" if band.power is None else f"{band.power:g} dBm"
    text = f"{grid}, IF bandwidth {format_frequency(band.if_bandwidth)}, {power}, averaging {band.averages}"
    return f"{band.name}: {text}" if band.name else text


def _pictures(**rows: Iterable[Chart]) -> dict[str, Picture]:
    """A picture for each row of charts that is not empty, by the row's name."""
    pictures = {}
    for name, charts in rows.items():
        panels = [chart_panel(chart) for chart in charts if not chart.is_empty]
        if panels:
            pictures[name] = tiled(panels)
    return pictures


def _pictures_over_dies(group: Group) -> dict[str, Picture]:
    statistics = [each for each in group.statistics if each.spread.count]
    if len(group.verdicts) < 2 or not statistics:
        return {}
    mapped = statistics[:_MOST_SPREADS] if len(statistics[0].by_wafer) == 1 else statistics[:1]
    pictures = {"maps": tiled([panel for each in mapped for panel in value_maps(group, each)])}
    over_frequency = spreads(group, group.curve_names[:_MOST_SPREADS])
    if over_frequency:
        pictures["spread"] = tiled(over_frequency)
    return pictures


def _pictures_of(result: Result) -> dict[str, Picture]:
    """The charts that the console shows of it, and a picture of each study."""
    pictures = {}
    if result.waveform is None:
        charts = frequency_charts(result)
        line = [charts[key] for key in ("z0", "eps_eff", "loss_db_per_mm") if key in charts]
        pictures = _pictures(network=[charts["magnitude"], charts["smith"]], line=line)
    for finding in result.findings:
        if finding.outcome is not None:
            pictures[finding.name] = _study_picture(finding)
    return pictures


def _study_picture(finding: Finding) -> Picture:
    outcome = finding.outcome
    match outcome:
        case LumpedFit():
            return Picture(lambda figure: draw_lumped(figure.subplots(1, 3), outcome, "s"), _FIT_INCHES)
        case RationalFit():
            return Picture(lambda figure: draw_rational(figure.subplots(1, 3), outcome), _FIT_INCHES)
        case Profile():
            return Picture(tiled([chart_panel(profile_chart(outcome))]).paint, (8, 3.3))
        case ChannelArray():
            return tiled([chart_panel(chart) for chart in channel_charts(outcome).values()])
        case _:
            assert isinstance(outcome, Eye)
            charts = [eye_chart(outcome, outcome.name)]
            if finding.predicted:
                charts.append(eye_chart(finding.predicted, f"Predicted from {finding.predicted.name}"))
            return tiled([chart_panel(chart) for chart in charts])
