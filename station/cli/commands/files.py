"""Commands that describe files, and move data into and out of runs."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import At, Channel, Force, Json, MixSimulated, RunFile, SampleInterval, reporting

TITLE = "Bring files in and out"
app = typer.Typer()


@app.command()
def info(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    sample_interval: SampleInterval = None,
    channel: Channel = None,
    as_json: Json = False,
) -> None:
    """Describe a run, a file of S-parameters or a waveform."""
    from station.cli.output import Output
    from station.jobs.info import info
    from station.views.jobs.info import VIEW

    with reporting():
        Output(VIEW, as_json=as_json).show(info(file, sample_interval=sample_interval, channel=channel))


@app.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")],
    pattern: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="Like '{wafer}/x{column}_y{row}/{structure}.s2p'. Also {temperature}, {state}, {band}, {repeat},"
            " and the wildcards *, ? and **/.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN.h5", help="For several wafers, a folder or like 'runs/{wafer}.h5'.")
    ] = None,
    preview: Annotated[bool, typer.Option("--preview", help="Show where each file would go; write nothing.")] = False,
    skip_unreadable: Annotated[
        bool, typer.Option("--skip-unreadable", help="Leave faulty files out, instead of importing nothing.")
    ] = False,
    mix_simulated: MixSimulated = False,
    as_json: Json = False,
) -> None:
    """Make a run for each wafer from files of S-parameters."""
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.import_files import import_files
    from station.views.jobs.import_files import VIEW

    with reporting():
        with progress_bar() as progress:
            result = import_files(
                paths,
                out,
                pattern=pattern,
                preview=preview,
                skip_unreadable=skip_unreadable,
                progress=progress,
                mix_simulated=mix_simulated,
            )
        Output(VIEW, as_json=as_json).show(result)


@app.command()
def export(
    run: RunFile,
    out: Annotated[Path, typer.Option(metavar="FOLDER")],
    form: Annotated[str, typer.Option("--format", metavar="NAME", help="touchstone, mdif or csv.")] = "touchstone",
    corrected: Annotated[bool, typer.Option("--corrected", help="Corrected by the latest recipe, not raw.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a run's sweeps as Touchstone, MDIF or CSV files, with its plan."""
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.export import export
    from station.views.jobs.export import VIEW

    with reporting():
        with progress_bar() as progress:
            result = export(run, out, format=form, corrected=corrected, force=force, progress=progress)
        Output(VIEW, as_json=as_json).show(result)


@app.command()
def terms(
    kit: Annotated[Path, typer.Argument(metavar="KIT.toml")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .cti file, which a kit can read again, or a .csv table.")
    ] = None,
    at: At = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show or export the error terms of a kit."""
    from station.cli.output import Output
    from station.jobs.terms import terms
    from station.views.jobs.terms import VIEW

    with reporting():
        Output(VIEW, as_json=as_json, out=out, force=force, inputs=[kit]).show(terms(kit, at=at))
