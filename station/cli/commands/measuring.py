"""Commands that use instruments."""

import threading
from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import Fast, Force, Headless, Json, PlanFile, Resume, RunOut, reporting

TITLE = "Measure a wafer"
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
    from station.cli.measure import conclude, operator_for
    from station.jobs.run_plan import RunOptions, measure_demo

    with reporting():
        options = RunOptions(out=out, resume=resume, fast=fast)
        conclude(measure_demo(dies, options, operator_for(headless=headless, as_json=as_json)), as_json=as_json)


@app.command()
def init(
    plan: Annotated[Path, typer.Argument(metavar="[PLAN.toml]")] = Path("plan.toml"),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented plan to start from."""
    from station.cli.output import Output
    from station.jobs.init import init
    from station.views.jobs.init import VIEW

    with reporting():
        Output(VIEW, as_json=as_json).show(init(plan, force=force))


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
    from station.cli.measure import conclude, operator_for
    from station.jobs.run_plan import RunOptions, measure
    from station.plans.sources import Sources

    options = RunOptions(
        out=out, resume=resume, yes=yes, fast=fast, calibration=calibration, guided=guided, simulate=simulate
    )
    with reporting():
        outcome = measure(Sources.from_disk(plan), options, operator_for(headless=headless, as_json=as_json))
        conclude(outcome, as_json=as_json)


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
    from station.cli.measure import land_by_hand
    from station.jobs.run_plan import RunOptions

    with reporting():
        land_by_hand(plan, on, RunOptions(out=out, fast=fast, calibration=calibration))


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
    from station.cli.output import Output
    from station.jobs.check import check_plan
    from station.views.jobs.check import VIEW

    with reporting():
        output = Output(VIEW, as_json=as_json, out=record, force=force, inputs=[plan])
        output.show(check_plan(plan, record=record is not None))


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
    transport: Annotated[
        str, typer.Option(metavar="KIND", help="socket, vxi11, hislip, or gateway for a slow LAN-to-GPIB gateway.")
    ] = "socket",
    as_left: Annotated[
        bool, typer.Option("--as-left", help="Start the instruments as an earlier user left them.")
    ] = False,
    fast: Fast = False,
    as_json: Json = False,
) -> None:
    """Serve simulated instruments on loopback, until Ctrl-C."""
    from station.acquire.signals import stopping_on_signals
    from station.cli.output import Output
    from station.jobs.sim import serve
    from station.views.jobs.sim import VIEW

    stop = threading.Event()
    with (
        reporting(),
        stopping_on_signals(stop.set),
        serve(instrument, port=port, plan=plan, on=on, fast=fast, transport=transport, as_left=as_left) as served,
    ):
        Output(VIEW, as_json=as_json).show(served)
        while not stop.wait(0.2):  # in slices, as Windows delivers no Ctrl-C during a wait
            pass
