"""Commands that predict and design."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.commands.options import (
    At,
    ContactInductance,
    ContactResistance,
    EpsEstimate,
    Force,
    Json,
    LengthError,
    Lengths,
    Noise,
    Pairs,
    Plot,
    Z0Method,
    reporting,
    scatter_options,
)

app = typer.Typer()


@app.command()
def model(
    geometry: Annotated[Path, typer.Argument(metavar="GEOMETRY.toml")],
    length: Annotated[str | None, typer.Option(metavar="L", help="In place of the file's.")] = None,
    at: At = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the S-parameters as Touchstone.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Predict a line or a coupled pair from its geometry."""
    from station.cli.lines import predict_geometry

    with reporting():
        predict_geometry(geometry, length, at, out, force, as_json)


@app.command()
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="GEOMETRY.toml FILE... | RUN.h5")],
    lengths: Lengths = None,
    pairs: Pairs = None,
    eps_estimate: EpsEstimate = None,
    z0_method: Z0Method = "bridged",
    noise: Noise = None,
    contact_resistance: ContactResistance = None,
    contact_inductance: ContactInductance = None,
    length_error: LengthError = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Fit distance, permittivity, conductivity, width-bias or a geometry's key. May repeat."
        ),
    ] = None,
    film: Annotated[bool, typer.Option("--film", help="Extract the layer under the strips over frequency.")] = False,
    at: At = None,
    as_json: Json = False,
) -> None:
    """Hold measured lines against their model, and fit it to them."""
    from station.cli.lines import Extraction, compare_files

    scatter = scatter_options(noise, contact_resistance, contact_inductance, length_error)
    options = Extraction(tuple(lengths or ()), pairs, eps_estimate, z0_method, scatter)
    with reporting():
        compare_files(files, options, fit or [], film, at, as_json)


@app.command()
def design(
    at: Annotated[str, typer.Option(metavar="F", help="The frequency, like 120GHz.")],
    geometry: Annotated[Path | None, typer.Argument(metavar="[GEOMETRY.toml]", help="To chart it.")] = None,
    stack: Annotated[str | None, typer.Option(metavar="NAME", help="sg13g2, sky130 or a stack file.")] = None,
    z0: Annotated[str | None, typer.Option("--z0", metavar="R", help="A line's Z0, or a coupler's ports.")] = None,
    degrees: Annotated[
        float | None, typer.Option(metavar="X", help="A line's electrical length. [default: 90]")
    ] = None,
    coupling: Annotated[str | None, typer.Option(metavar="LEVEL", help="Design a coupler, like 3dB.")] = None,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help="A line's: s-cpw, microstrip or cpw.")] = None,
    minimise: Annotated[
        str | None, typer.Option("--minimise", "--minimize", metavar="NAME", help="loss or area. [default: loss]")
    ] = None,
    strips: Annotated[str | None, typer.Option(metavar="METAL,...", help="Only these, stacked.")] = None,
    under: Annotated[str | None, typer.Option(metavar="METAL", help="Only this, for the shield or plane.")] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=RANGE", help="Like strips.width=2um:20um:10. May repeat.")
    ] = None,
    plot: Plot = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A design's .toml, or a chart's .csv.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Design a line or coupler on a stack, or chart a geometry over its dimensions."""
    from station.cli.design import Wishes, design_or_chart

    wishes = Wishes(stack, z0, degrees, coupling, kind, minimise, strips, under)
    with reporting():
        design_or_chart(geometry, wishes, sweep or [], at, plot, out, force, as_json)


@app.command()
def experiment(
    file: Annotated[Path, typer.Argument(metavar="EXPERIMENT.toml")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="Runs or CSV tables to fit, in place of the model.")
    ] = None,
    at: At = None,
    plot: Plot = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the variants: a table, geometries and plan entries.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Latin-hypercube variants of a geometry, and a response surface through their figures."""
    from station.cli.experiment import show_experiment
    from station.cli.outputs import Outputs

    if more and not data:
        raise typer.BadParameter(f"give one experiment; measurements go after --data, like --data {more[0]}")
    with reporting():
        show_experiment(file, [*(data or []), *(more or [])], at, Outputs([out] if out else [], plot, force, as_json))


@app.command()
def circuit(
    file: Annotated[Path, typer.Argument(metavar="CIRCUIT.toml")],
    at: At = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the S-parameters as Touchstone.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """The response and figures of merit of a circuit made of modelled or measured lines."""
    from station.cli.circuit import show_circuit

    with reporting():
        show_circuit(file, at, out, force, as_json)
