"""What a view is, and how a result finds its own.

The view of a result from `station.jobs.NAME` is `VIEW` in `station.views.jobs.NAME`. A result that gives its own
`curves` needs none: `curve_view` makes its table, JSON, CSV and picture. One that has a `geometry` gets its drawing
under its charts.
"""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from analysis.errors import InputError
from station.jobs.result import JobResult
from station.store.output_files import require_ending, require_free, write_file
from station.views.charts.chart import Chart
from station.views.files import CSV, FOLDER, Columns, FileKind, Written, csv_file
from station.views.pictures.charts import chart_picture
from station.views.pictures.picture import FORMATS, Picture, figure_of, render
from station.views.plain_json import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R = TypeVar("R", bound=JobResult)


@dataclass(frozen=True, kw_only=True)
class View(Generic[R]):
    """How one kind of result is shown. Only text and JSON are needed."""

    text: Callable[[R], list[str]]
    json: Callable[[R], dict[str, Any]]
    columns: Callable[[R], Columns] | None = None  # for `--out FILE.csv`
    charts: Callable[[R], Mapping[str, Chart]] | None = None  # for `--plot`
    title: Callable[[R], str] = lambda result: ", ".join(result.structures)  # over the charts
    picture: Callable[[R], Picture] | None = None  # for `--plot`, where charts will not do
    writers: Mapping[FileKind, Callable[[R, Path], Written]] = field(default_factory=dict)  # for any other `--out`
    named_by_result: Collection[FileKind] = (FOLDER,)  # kinds of `--out` from which the files' names only start

    def kind_of(self, path: Path) -> FileKind:
        """What `--out` writes under this name. A name that it cannot write is refused."""
        kinds = [CSV, *self.writers] if self.columns else list(self.writers)
        for kind in kinds:
            if kind.accepts(path):
                return kind
        if not kinds:
            raise InputError(f"{path}: this result cannot be written as a file")
        advice = "; a picture goes to --plot" if path.suffix.lower() in FORMATS and self.has_picture else ""
        raise InputError(f"{path}: must end in {', or '.join(kind.words for kind in kinds)}{advice}")

    @property
    def has_picture(self) -> bool:
        return bool(self.picture or self.charts)

    @property
    def writes_files(self) -> bool:
        return bool(self.columns or self.writers or self.has_picture)

    def files(self, result: R, path: Path) -> Written:
        """What `--out` writes for this result. Nothing reaches the disk yet."""
        if not path.is_dir():
            require_free([path], force=True, inputs=result.inputs)
        kind = self.kind_of(path)
        if kind in self.writers:
            return self.writers[kind](result, path)
        assert self.columns is not None
        return Written({path: csv_file(self.columns(result), simulated=result.simulated)})

    def picture_of(self, result: R) -> Picture:
        if self.picture:
            return self.picture(result)
        if self.charts is None:
            raise InputError(f"a result of kind {type(result).__name__} has no picture")
        charts = chart_picture(self.charts(result).values(), marked(self.title(result), result))
        if not hasattr(result, "geometry"):
            return charts
        from station.views.pictures.cross_section import with_cross_section  # only here, as it loads matplotlib

        return with_cross_section(charts, result.geometry)

    def picture_file(self, result: R, path: Path) -> Written:
        """What `--plot` writes for this result."""
        require_ending(path, FORMATS)
        return Written({path: render(self.picture_of(result), path.suffix)})


def marked(title: str, result: JobResult) -> str:
    """A picture's title, which says so if the data is simulated."""
    if not result.simulated:
        return title
    return f"{title} (SIMULATED)" if title else "SIMULATED"


def view_of(result: R) -> View[R]:
    if hasattr(result, "curves"):
        return import_module("station.views.curve_view").VIEW
    job = type(result).__module__.rpartition(".")[2]
    return import_module(f"station.views.jobs.{job}").VIEW


def write(written: Written, result: JobResult, *, force: bool) -> list[Path]:
    """Put files on the disk: all of them, or none if one is in the way or is an input of the result."""
    require_free(list(written.files), force, result.inputs)
    for path, content in written.files.items():
        write_file(path, content)
    return list(written.files)


# The rest is what a result's own methods call.


def text(result: JobResult) -> list[str]:
    return view_of(result).text(result)


def to_dict(result: JobResult) -> dict[str, Any]:
    return plain({**view_of(result).json(result), "warnings": result.warnings})


def plot(result: JobResult, path: str | Path | None, *, force: bool) -> "Figure":
    view = view_of(result)
    if path is not None:
        write(view.picture_file(result, Path(path)), result, force=force)
    return figure_of(view.picture_of(result))


def save(result: JobResult, path: Path, *, force: bool) -> list[Path]:
    """A doubt that only arises in writing, as about a SPICE model, becomes a Python warning."""
    view = view_of(result)
    is_picture = path.suffix.lower() in FORMATS
    written = view.picture_file(result, path) if is_picture else view.files(result, path)
    paths = write(written, result, force=force)
    for doubt in written.warnings:
        warnings.warn(f"{path}: {doubt}", stacklevel=3)
    return paths
