"""Commands on stored runs."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import At, Force, Headless, Json, RunFile, reporting

app = typer.Typer()


@app.command()
def view(run: RunFile, headless: Headless = False) -> None:
    """Open the console on a stored or live run."""
    from station.cli.runs import view_run

    with reporting():
        view_run(run, headless)


@app.command()
def info(file: Annotated[Path, typer.Argument(metavar="FILE")], as_json: Json = False) -> None:
    """Describe a run, or a Touchstone or MDM file."""
    from station.cli.info import describe_file

    with reporting():
        describe_file(file, as_json)


@app.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")],
    out: Annotated[Path, typer.Option(metavar="RUN.h5")],
    as_json: Json = False,
) -> None:
    """Make a run of Touchstone and MDM files."""
    from station.cli.transfer import import_files

    with reporting():
        import_files(paths, out, as_json)


@app.command()
def export(
    run: RunFile,
    out: Annotated[Path, typer.Option(metavar="FOLDER")],
    corrected: Annotated[bool, typer.Option("--corrected", help="Corrected by the latest recipe, not raw.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a run's sweeps as Touchstone files, with its plan."""
    from station.cli.transfer import export_run

    with reporting():
        export_run(run, out, corrected, force, as_json)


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
