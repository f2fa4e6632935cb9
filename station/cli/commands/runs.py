"""Commands on stored runs."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import At, Force, Headless, Json, Plot, RunFile, reporting

app = typer.Typer()

Runs = Annotated[list[Path], typer.Argument(metavar="RUN.h5...", help="Runs, or folders of them.")]
Recipe = Annotated[Path | None, typer.Option(metavar="R.toml", help="A kit, or changes to the run's plan.")]
Jobs = Annotated[int, typer.Option(min=1, max=60, metavar="N", help="Processes on this machine.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a dask.distributed cluster.")]
Analysis = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Use this stored one's recipe, not the latest's.")
]
Structures = Annotated[list[str] | None, typer.Option("--structure", metavar="NAME", help="Only this one. May repeat.")]
Figures = Annotated[
    list[str] | None, typer.Option("--figure", metavar="NAME", help="In place of the usual ones. May repeat.")
]


@app.command()
def view(run: RunFile, headless: Headless = False) -> None:
    """Open the console on a stored or live run."""
    from station.cli.runs import view_run

    with reporting():
        view_run(run, headless)


@app.command()
def reanalyze(
    runs: Runs,
    recipe: Recipe = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Leave the runs as they are, and analyse copies there.")
    ] = None,
    at: At = None,
    force: Annotated[bool, typer.Option("--force", help="In an archive, also redo the runs that are done.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Recompute results from the raw data, and add them to the run."""
    from station.cli.reanalyze import Wishes, reanalyse_runs

    with reporting():
        reanalyse_runs(runs, Wishes(recipe, out, at, force, jobs, scheduler, as_json))


@app.command()
def analyses(
    run: RunFile,
    first: Annotated[int | None, typer.Argument(metavar="[N]", help="Show what has changed since this one.")] = None,
    second: Annotated[int | None, typer.Argument(metavar="[M]", help="[default: the latest]")] = None,
    as_json: Json = False,
) -> None:
    """List a run's analyses, or show what differs between two."""
    from station.cli.analyses import show_analyses

    with reporting():
        show_analyses(run, first, second, as_json)


@app.command()
def stats(
    runs: Runs,
    structures: Structures = None,
    figures: Figures = None,
    at: At = None,
    recipe: Recipe = None,
    analysis: Analysis = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table.")] = None,
    plot: Plot = None,
    force: Force = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Spread, outliers, yield and wafer maps, across dies, wafers and temperatures."""
    from station.cli.outputs import Outputs
    from station.cli.stats import Scope, show_statistics

    scope = Scope(runs, recipe, analysis, structures or [], figures or [], at, jobs, scheduler)
    with reporting():
        show_statistics(scope, Outputs([out] if out else [], plot, force, as_json))


@app.command()
def report(
    runs: Runs,
    out: Annotated[Path, typer.Option(metavar="R.html", help="The file to write.")],
    structures: Structures = None,
    figures: Figures = None,
    at: At = None,
    recipe: Recipe = None,
    analysis: Analysis = None,
    pictures: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Also write each picture there.")] = None,
    kind: Annotated[str, typer.Option("--format", metavar="NAME", help="Of the pictures: svg, png or pdf.")] = "svg",
    force: Force = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML report."""
    from station.cli.stats import Scope, make_report

    scope = Scope(runs, recipe, analysis, structures or [], figures or [], at, jobs, scheduler)
    with reporting():
        make_report(scope, out, pictures, kind, force, as_json)
