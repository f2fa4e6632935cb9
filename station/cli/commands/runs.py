"""Commands on stored runs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import (
    At,
    Csv,
    Force,
    Headless,
    Interpolate,
    Json,
    MixSimulated,
    Plot,
    Port,
    RunFile,
    reporting,
)

TITLE = "Look at stored runs"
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
    from station.cli.output import Output
    from station.jobs.overview import overview
    from station.store.reader import Run
    from station.views.jobs.overview import VIEW

    with reporting():
        if headless or not sys.stdout.isatty():
            Output(VIEW).show(overview(run))
            return
        from station.console.launch import watch

        watch(Run(run))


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
    mix_simulated: MixSimulated = False,
    interpolate: Interpolate = False,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Recompute results from the raw data, and add them to the run."""
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.arguments import frequencies
    from station.jobs.reanalyze import ReanalysisOptions, reanalyze_all
    from station.views.jobs.reanalyze import VIEW, describer

    with reporting():
        wanted = frequencies(at)
        options = ReanalysisOptions(
            recipe=recipe,
            out=out,
            force=force,
            mix_simulated=mix_simulated,
            jobs=jobs,
            scheduler=scheduler,
            interpolate=interpolate,
            port=port,
            at=wanted,
            describe=describer(wanted, as_json=as_json),
        )
        with progress_bar() as progress:
            result = reanalyze_all(runs, options, progress)
        Output(VIEW, as_json=as_json).show(result)


@app.command()
def analyses(
    run: RunFile,
    first: Annotated[int | None, typer.Argument(metavar="[N]", help="Show what has changed since this one.")] = None,
    second: Annotated[int | None, typer.Argument(metavar="[M]", help="[default: the latest]")] = None,
    as_json: Json = False,
) -> None:
    """List a run's analyses, or show what differs between two."""
    from station.cli.output import Output
    from station.jobs.analyses import analyses
    from station.views.jobs.analyses import VIEW

    with reporting():
        Output(VIEW, as_json=as_json).show(analyses(run, first, second))


@app.command()
def stats(
    runs: Runs,
    structures: Structures = None,
    figures: Figures = None,
    at: At = None,
    recipe: Recipe = None,
    analysis: Analysis = None,
    out: Csv = None,
    plot: Plot = None,
    force: Force = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    mix_simulated: MixSimulated = False,
    as_json: Json = False,
) -> None:
    """Spread, outliers, yield and wafer maps, across dies and wafers."""
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.stats import stats
    from station.views.jobs.stats import VIEW

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=runs)
        with progress_bar() as progress:
            result = stats(
                runs,
                structure=structures,
                figure=figures,
                at=at,
                recipe=recipe,
                analysis=analysis,
                skip_unreadable=True,
                mix_simulated=mix_simulated,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
        output.show(result)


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
    mix_simulated: MixSimulated = False,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML report."""
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.report import report
    from station.views.jobs.report import view_with_pictures

    with reporting():
        output = Output(view_with_pictures(pictures, kind), as_json=as_json, out=out, force=force, inputs=runs)
        with progress_bar() as progress:
            result = report(
                runs,
                structure=structures,
                figure=figures,
                at=at,
                recipe=recipe,
                analysis=analysis,
                skip_unreadable=True,
                mix_simulated=mix_simulated,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
        output.show(result)
