"""Commands that use instruments."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import Fast, Headless, Json, PlanFile, Resume, RunOut, reporting

app = typer.Typer()


@app.command()
def demo(
    headless: Headless = False,
    out: RunOut = None,
    dies: Annotated[int | None, typer.Option(min=1, max=600, metavar="N", help="[default: 21]")] = None,
    fast: Fast = False,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Measure a simulated wafer of slow-wave lines and couplers."""
    from station.cli.measure import Options, measure_demo

    with reporting():
        measure_demo(dies, Options(headless, out, resume, True, fast, as_json))


@app.command()
def run(
    plan: PlanFile,
    headless: Headless = False,
    out: RunOut = None,
    resume: Resume = False,
    yes: Annotated[bool, typer.Option("--yes", help="Answer every prompt. Simulated benches only.")] = False,
    fast: Fast = False,
    as_json: Json = False,
) -> None:
    """Measure a wafer as a plan describes."""
    from station.cli.measure import Options, measure_plan

    with reporting():
        measure_plan(plan, Options(headless, out, resume, yes, fast, as_json))


@app.command()
def check(plan: PlanFile, as_json: Json = False) -> None:
    """Validate a plan and reach its instruments, moving nothing."""
    from station.cli.bench import check_plan

    with reporting():
        check_plan(plan, as_json)


@app.command()
def sim(
    instrument: Annotated[str, typer.Argument(help="vectorstar, velox, or bench for both.")],
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65534, metavar="N", help="0 takes any free one. A bench's prober takes the next."),
    ] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="PLAN.toml", help="The wafer to simulate. [default: the demo]")
    ] = None,
    on: Annotated[
        str | None, typer.Option(metavar="STRUCTURE", help="Start with the probes on this structure.")
    ] = None,
    fast: Fast = False,
    as_json: Json = False,
) -> None:
    """Serve simulated instruments on loopback, until Ctrl-C."""
    from station.cli.bench import serve

    with reporting():
        serve(instrument, port, plan, on, fast, as_json)
