"""Commands that fit circuit models."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import At, Force, Json, Plot, reporting

app = typer.Typer()

Start = Annotated[str | None, typer.Option(metavar="F", help="The bottom of the band to fit, like 1GHz.")]
Stop = Annotated[str | None, typer.Option(metavar="F", help="The top of the band to fit, like 40GHz.")]


@app.command()
def fit(
    netlist: Annotated[
        str,
        typer.Argument(
            metavar="NETLIST",
            help="A SPICE subcircuit, or pi-line, inductor, center-tapped-coil, mim-capacitor or lc-resonator.",
        ),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    start: Start = None,
    stop: Stop = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME[=VALUE]", help="Hold a value, like Rdc=1.6. May repeat.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.cir", help="Write the fitted subcircuit.")] = None,
    plot: Plot = None,
    at: At = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit a SPICE netlist's values to S-parameters."""
    from station.cli.fit import fit_file
    from station.cli.outputs import Outputs

    options = {"netlist": netlist, "start": start, "stop": stop, "fix": fix or ()}
    with reporting():
        fit_file(file, options, Outputs([out] if out else [], plot, force, as_json), at)


@app.command()
def rational(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="S-parameters, or a pole-residue table (.csv).")],
    start: Start = None,
    stop: Stop = None,
    poles: Annotated[
        int | None, typer.Option(metavar="N", help="Both of a pair count. [default: as few as will do]")
    ] = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="The largest error in S to aim for. [default: -50dB]")
    ] = None,
    passive: Annotated[bool, typer.Option(help="Enforce passivity. It is checked either way.")] = True,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A table (.csv) or SPICE (.cir). May repeat.")
    ] = None,
    plot: Plot = None,
    at: At = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit poles and residues to S-parameters, and make the model passive."""
    from station.cli.outputs import Outputs
    from station.cli.rational import model_file

    options = {"start": start, "stop": stop, "poles": poles, "tolerance": tolerance, "passive": passive}
    given = {key: value for key, value in options.items() if value is not None}
    with reporting():
        model_file(file, given, Outputs(out or [], plot, force, as_json), at)
