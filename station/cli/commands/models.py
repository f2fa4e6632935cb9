"""Commands that predict and design."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from station.cli.commands.options import (
    At,
    ContactInductance,
    ContactResistance,
    Csv,
    Each,
    EpsEstimate,
    Force,
    Interpolate,
    Json,
    LengthError,
    Lengths,
    MixSimulated,
    Noise,
    Pairs,
    Plot,
    Z0Method,
    reporting,
)

if TYPE_CHECKING:
    from station.cli.output import Output
    from station.views.view import View

    OutputFor = Callable[[View[Any]], Output[Any]]

TITLE = "Model and design"
app = typer.Typer()

Check = Annotated[
    bool, typer.Option("--check", help="Also solve a slow-wave line in full wave, and show both. Takes up to a minute.")
]


@app.command()
def model(
    geometry: Annotated[Path, typer.Argument(metavar="GEOMETRY.toml")],
    length: Annotated[str | None, typer.Option(metavar="L", help="In place of the file's.")] = None,
    at: At = None,
    start: Annotated[str | None, typer.Option(metavar="F", help="Of a sweep, like 1GHz. [default: one step]")] = None,
    stop: Annotated[
        str | None, typer.Option(metavar="F", help="[default: 220GHz, or as far as the model holds]")
    ] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help="[default: 201, with --start or --stop]")] = None,
    check: Check = False,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A table (.csv), Touchstone or SPICE (.cir).")
    ] = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Predict a line or a coupled pair from its geometry."""
    from models import read_geometry
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.model import model
    from station.views.files import SPICE
    from station.views.jobs.model import VIEW, require_sweep_for_spice

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=[geometry])
        if any(SPICE.accepts(path) for path in out or ()):
            require_sweep_for_spice(read_geometry(geometry))
        with progress_bar() as progress:
            result = model(
                geometry, length=length, at=at, start=start, stop=stop, points=points, check=check, progress=progress
            )
        output.show(result)


@app.command()
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="GEOMETRY.toml FILE... | RUN.h5")],
    lengths: Lengths = None,
    each: Each = False,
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
    interpolate: Interpolate = False,
    at: At = None,
    out: Csv = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Hold measured lines against their model, and fit it to them."""
    from analysis.errors import InputError
    from analysis.formats.files import holds_networks
    from station.cli.output import Output
    from station.jobs.compare import compare
    from station.views.jobs import compare as one_line
    from station.views.jobs import several

    geometries = [path for path in files if path.suffix.lower() == ".toml"]
    measured = [path for path in files if path not in geometries]
    output_for = partial(Output, as_json=as_json, out=out, plot=plot, force=force, inputs=files)
    with reporting():
        if len(files) == len(measured) == 1 and not holds_networks(measured[0]):
            for_files = (lengths, pairs, eps_estimate, noise, contact_resistance, contact_inductance, length_error)
            if each or interpolate or z0_method != "bridged" or any(option is not None for option in for_files):
                raise InputError("a run is compared as its recipe says; change that with `station reanalyze --recipe`")
            if film or (fit and at):
                raise InputError(
                    "a run takes --fit without --at; for --film, write its files with `station export --corrected`"
                )
            _compare_run(measured[0], fit, at, output_for)
            return
        if not geometries or not measured:
            raise InputError("give a GEOMETRY.toml and the Touchstone files to compare with it, or one RUN.h5 alone")
        view: View[Any] = several.VIEW if each else one_line.VIEW
        output = output_for(view)
        result = compare(
            geometries,
            measured,
            lengths,
            fit=fit,
            film=film,
            each=each,
            pairs=pairs,
            eps_estimate=eps_estimate,
            z0_method=z0_method,
            noise=noise,
            contact_resistance=contact_resistance,
            contact_inductance=contact_inductance,
            length_error=length_error,
            interpolate=interpolate,
            at=at,
        )
        output.show(result)


def _compare_run(run: Path, fit: list[str] | None, at: list[str] | None, output_for: "OutputFor") -> None:
    from station.cli.printing import progress_bar
    from station.jobs.compare_run import compare_run
    from station.jobs.fit_run import fit_run
    from station.views.jobs import compare_run as compared
    from station.views.jobs import fit_run as fitted

    if not fit:
        output_for(compared.VIEW).show(compare_run(run, at=at))
        return
    output = output_for(fitted.VIEW)
    with progress_bar() as progress:
        result = fit_run(run, fit, progress=progress)
    output.show(result)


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
    check: Check = False,
    plot: Plot = None,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A design's geometry (.toml), or a table (.csv).")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Design a line or coupler on a stack, or chart a geometry."""
    from analysis.errors import InputError
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.design import design
    from station.views.jobs.design import VIEW

    output_for = partial(Output, as_json=as_json, out=out, plot=plot, force=force, inputs=[geometry])
    has_target = any(option is not None for option in (stack, z0, degrees, coupling, kind, minimise, strips, under))
    with reporting():
        if (geometry and has_target) or (sweep and not geometry):
            raise InputError("give a --stack and a target to design; or a GEOMETRY.toml, with --sweep, to chart")
        if geometry and check:
            raise InputError(
                "a chart has too many points for --check; use `station model GEOMETRY.toml --at F --check`"
            )
        if geometry:
            _chart(geometry, at, sweep, is_drawn=bool(plot), output_for=output_for)
            return
        if stack is None:
            raise InputError("give a --stack to design on, like --stack sg13g2; or a GEOMETRY.toml to chart")
        output = output_for(VIEW)
        with progress_bar() as progress:
            result = design(
                stack,
                at,
                z0=z0,
                degrees=degrees,
                coupling=coupling,
                kind=kind,
                minimise=minimise or "loss",
                strips=strips,
                under=under,
                check=check,
                progress=progress,
            )
        output.show(result)


def _chart(geometry: Path, at: str, sweep: list[str] | None, *, is_drawn: bool, output_for: "OutputFor") -> None:
    from models import read_geometry
    from station.cli.output import nothing
    from station.cli.printing import progress_bar
    from station.jobs.design_chart import chart_axes, design_chart
    from station.views.jobs.design_chart import VIEW

    output = output_for(VIEW)
    if is_drawn:
        from station.views.pictures.design import check_axes

        check_axes(chart_axes(read_geometry(geometry), sweep))
    with progress_bar() as progress:
        result = design_chart(geometry, at, sweep=sweep, progress=progress)
    output.show(result, text=nothing if output.writes else None)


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
        list[Path] | None, typer.Option(metavar="PATH", help="A folder for the variants' files, or a table (.csv).")
    ] = None,
    force: Force = False,
    mix_simulated: MixSimulated = False,
    as_json: Json = False,
) -> None:
    """Latin-hypercube variants of a geometry, and response surfaces."""
    from station.cli.output import Output
    from station.cli.printing import progress_bar
    from station.jobs.experiment import experiment
    from station.views.jobs.experiment import VIEW

    if more and not data:
        raise typer.BadParameter(f"give one experiment; measurements go after --data, like --data {more[0]}")
    measurements = [*(data or ()), *(more or ())]
    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=[file, *measurements])
        with progress_bar() as progress:
            result = experiment(file, data=measurements, at=at, progress=progress, mix_simulated=mix_simulated)
        output.show(result)


@app.command()
def circuit(
    file: Annotated[Path, typer.Argument(metavar="CIRCUIT.toml")],
    at: At = None,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A table (.csv), or Touchstone.")] = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """The response and figures of merit of a circuit of lines."""
    from station.cli.output import Output
    from station.jobs.circuit import circuit
    from station.views.jobs.circuit import VIEW

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=[file])
        output.show(circuit(file, at=at))
