"""Putting the report's page together."""

import base64
import math
from dataclasses import dataclass
from importlib import resources

import jinja2

from analysis.text.literal import file_stem, literal
from analysis.text.units import format_frequency
from station.jobs.report import MOST_CALIBRATIONS, MOST_STRUCTURES, Report
from station.pipeline.analyses import SOFTWARE
from station.pipeline.result import WORST_FIRST
from station.pipeline.survey.groups import worst_by_chip
from station.quantities import quantity
from station.quantities.formatting import age, number, yield_text
from station.store.contents import now
from station.views.lines import deviations_text
from station.views.pictures.picture import Picture, render, tiled
from station.views.pictures.survey import verdict_maps
from station.views.report.sections import calibration_section, figure_rows, run_section, structure_section
from station.views.statistics import HEADINGS, mean_text, statistic_rows, trend_text

# More than these would make a file that nobody opens; what is left out is said.
_MOST = {"structures": MOST_STRUCTURES, "calibrations": MOST_CALIBRATIONS, "rows": 60, "wafers": 30}
_PIXELS_PER_INCH = 90


@dataclass(frozen=True)
class Page:
    """The report's HTML, and the pictures in it."""

    html: str
    pictures: dict[str, Picture]  # by a name fit for a file


def build_page(report: Report) -> Page:
    survey = report.survey
    pictures: dict[str, Picture] = {}

    def embed(picture: Picture, *names: str) -> dict[str, object]:
        pictures[file_stem(f"{len(pictures) + 1:02d}-{'-'.join(names)}")] = picture
        data = base64.b64encode(render(picture, ".svg")).decode()
        return {"source": f"data:image/svg+xml;base64,{data}", "width": round(picture.size[0] * _PIXELS_PER_INCH)}

    has_several_dies = len(worst_by_chip(survey.devices)) > 1
    troubled = [member for member in survey.members if member.seen.verdict != "pass" or member.seen.is_marginal]
    html = _template().render(
        survey=survey,
        verdict=report.verdict,
        summary=report.conclusion,
        most=_MOST,
        troubled=sorted(troubled, key=lambda member: WORST_FIRST.index(member.seen.verdict)),
        warnings=[*(f"Left out: {text}" for text in report.faults), *survey.warnings],
        verdict_maps=tiled(verdict_maps(survey)[: _MOST["wafers"]]) if has_several_dies else None,
        calibration_count=len(report.calibrations),
        calibrations=[calibration_section(report, use) for use in report.calibrations[:MOST_CALIBRATIONS]],
        structures=[structure_section(report, group) for group in survey.groups[:MOST_STRUCTURES]],
        runs=[run_section(run, recipe) for run, recipe in zip(survey.runs, survey.recipes, strict=True)],
        embed=embed,
        software=SOFTWARE,
        created=now(),
    )
    return Page(html, pictures)


def _template() -> jinja2.Template:
    """Every value is escaped, and its control characters are spelled out."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: literal(value) if type(value) is str else value,
    )
    environment.filters["decimals"] = lambda value: f"{value:.4f}" if math.isfinite(value) else "-"
    environment.filters |= {"number": number, "yield_text": yield_text, "frequency": format_frequency, "age": age}
    environment.globals |= {
        "headings": HEADINGS,
        "deviations_text": deviations_text,
        "figure_rows": figure_rows,
        "mean_text": mean_text,
        "quantity": quantity,
        "statistic_rows": statistic_rows,
        "trend_text": trend_text,
    }
    return environment.from_string((resources.files(__package__) / "report.html").read_text("utf-8"))
