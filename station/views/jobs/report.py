"""The view of `station report`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from station.jobs.report import HTML, Report
from station.store.output_files import looks_like_a_file
from station.views.files import Written, ending_in
from station.views.pictures.picture import FORMATS, Picture, render, tiled
from station.views.view import View, marked

_PAGE = ending_in(".html", *HTML)


def view_with_pictures(folder: Path | None, kind: str) -> View[Report]:
    """The view that also writes each of the page's pictures into a folder, as "svg", "png" or "pdf"."""
    suffix = f".{kind.lower()}"
    if suffix not in FORMATS:
        raise InputError(f"--format {kind}: choose svg, png or pdf")
    if folder and looks_like_a_file(folder):
        raise InputError(f"{folder}: --pictures takes a folder; choose their kind with --format")
    return replace(VIEW, writers={_PAGE: partial(_files, folder=folder, suffix=suffix)})


def _files(report: Report, path: Path, folder: Path | None = None, suffix: str = ".svg") -> Written:
    from station.views.report.page import build_page

    page = build_page(report)
    files = {path: page.html.encode(errors="backslashreplace")}
    if folder:
        files |= {folder / f"{name}{suffix}": render(picture, suffix) for name, picture in page.pictures.items()}
    return Written(files)


def _json(report: Report) -> dict[str, Any]:
    return {
        "verdict": report.verdict,
        "verdicts": report.survey.verdicts,
        "simulated": report.simulated,
        "faults": report.faults,
        "conclusion": report.conclusion,
    }


def _picture(report: Report) -> Picture:
    """The verdict on each die."""
    from station.views.pictures.survey import verdict_maps

    return tiled(verdict_maps(report.survey), title=marked(report.verdict.upper(), report))


VIEW = View(text=lambda report: [report.summary], json=_json, picture=_picture, writers={_PAGE: _files})
