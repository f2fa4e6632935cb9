"""The plots in view as a picture file, and the run as a report. Neither replaces a file."""

from collections.abc import Collection, Sequence
from pathlib import Path

from analysis.errors import InputError
from station.console.state.chart_builder import ChartSet
from station.console.state.result_cache import ResultCache
from station.jobs.report import report_by_recipe
from station.jobs.runs import simulation_mark
from station.store.contents import Header
from station.store.output_files import require_ending, write_file
from station.views.charts.chart import Chart
from station.views.charts.viewport import Viewport
from station.views.pictures.charts import chart_picture
from station.views.pictures.picture import FORMATS, render


def picture_title(shown: ChartSet, header: Header) -> str:
    """What is drawn, with all that a reader of the picture alone has to know about it."""
    title = f"{shown.title}, wafer {header.wafer}"
    if header.simulated:
        title += f" ({simulation_mark(header)})"
    if shown.request.changes:
        title += "; model changed"
    if shown.result.suspect:
        title += f"; SUSPECT: {shown.result.suspect}"
    if shown.result.unchecked_note:
        title += f"; on {shown.result.unchecked_note}"
    return title


def export_plots(plots: Sequence[tuple[Chart, Viewport]], title: str, path: Path) -> Path:
    """Write the picture that `--plot` draws of these charts, zoomed and marked as they are on the screen."""
    _require_new(path, FORMATS)
    charts = [chart for chart, _ in plots]
    viewports = [viewport for _, viewport in plots]
    picture = chart_picture(charts, title, viewports)
    write_file(path, render(picture, path.suffix))
    return path


def export_report(cache: ResultCache, path: Path) -> Path:
    """Write the run's report by the recipe in view, which need not be its latest."""
    _require_new(path, (".html",))
    report_by_recipe(cache.run, cache.recipe).save(path)
    return path


def _require_new(path: Path, endings: Collection[str]) -> None:
    require_ending(path, endings)
    if path.exists():
        raise InputError(f"{path}: exists; choose another name")
