"""Commands that use instruments."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import Fast, Force, Headless, Json, PlanFile, Resume, RunOut, reporting

app = typer.Typer()
_Calibration = Annotated[Path | None, typer.Option(metavar="RUN.h5", help="Reuse this earlier run's standards.")]


@app.command()
def demo(
    headless: Headless = False,
    out: RunOut = None,
    dies: Annotated[
        int | None, typer.Option(min=1, max=600, metavar="N", help="How many to measure. [default: 21]")
    ] = None,
    fast: Fast = False,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Measure a simulated wafer of slow-wave lines and couplers."""
    from station.cli.measure import Options, measure_demo

    with reporting():
        measure_demo(dies, Options(headless, out, resume, True, fast, as_json))


@app.command()
def init(
    plan: Annotated[Path, typer.Argument(metavar="[PLAN.toml]")] = Path("plan.toml"),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented plan to start from."""
    from station.cli.bench import write_plan

    with reporting():
        write_plan(plan, force, as_json)


@app.command()
def run(
    plan: PlanFile,
    headless: Headless = False,
    out: RunOut = None,
    resume: Resume = False,
    yes: Annotated[bool, typer.Option("--yes", help="Answer every prompt. Simulated benches only.")] = False,
    calibration: _Calibration = None,
    guided: Annotated[bool, typer.Option("--guided", help="Review each calibration before it is used.")] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Rehearse on simulators, whatever the addresses.")
    ] = False,
    fast: Fast = False,
    as_json: Json = False,
) -> None:
    """Measure a wafer as a plan describes."""
    from station.cli.measure import Options, measure_plan

    with reporting():
        measure_plan(plan, Options(headless, out, resume, yes, fast, as_json, calibration, guided, simulate))


@app.command()
def live(
    plan: PlanFile,
    out: RunOut = None,
    calibration: _Calibration = None,
    on: Annotated[
        str | None, typer.Option(metavar="STRUCTURE", help="The device to begin with. [default: the first]")
    ] = None,
    fast: Fast = False,
) -> None:
    """Sweep continuously, corrected, while you land the probes by hand."""
    from station.cli.measure import Options, measure_live

    with reporting():
        measure_live(plan, on, Options(out=out, fast=fast, calibration=calibration))


@app.command()
def check(
    plan: PlanFile,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Also take one sweep, and save all the traffic.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Validate a plan and reach its instruments, moving nothing."""
    from station.cli.bench import check_plan

    with reporting():
        check_plan(plan, record, force, as_json)


@app.command()
def sim(
    instrument: Annotated[
        str, typer.Argument(help="A driver's name, like pna, or bench for all of a plan's instruments.")
    ],
    port: Annotated[
        int | None, typer.Option(min=0, max=65534, metavar="N", help="0 takes any free one. A bench counts up from it.")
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
