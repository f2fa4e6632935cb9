"""Commands on stored runs."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import At, Headless, Json, RunFile, reporting

app = typer.Typer()


@app.command()
def view(run: RunFile, headless: Headless = False) -> None:
    """Open the console on a stored or live run."""
    from station.cli.runs import view_run

    with reporting():
        view_run(run, headless)


@app.command()
def reanalyze(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN.h5...")],
    recipe: Annotated[Path | None, typer.Option(metavar="R.toml", help="A kit, or changes to the run's plan.")] = None,
    at: At = None,
    as_json: Json = False,
) -> None:
    """Recompute results from the raw data, and add them to the run."""
    from station.cli.runs import reanalyse_runs

    with reporting():
        reanalyse_runs(runs, recipe, at, as_json)
