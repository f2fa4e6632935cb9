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
