"""Commands that correct and extract from measured files."""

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
    Noise,
    Pairs,
    Plot,
    Port,
    Z0Method,
    reporting,
)

if TYPE_CHECKING:
    from station.views.view import View

TITLE = "Calibrate and extract"
app = typer.Typer()


@app.command()
def correct(
    kit: Annotated[Path, typer.Argument(metavar="KIT.toml")],
    devices: Annotated[
        list[Path] | None, typer.Argument(metavar="DUT...", help="[default: the kit's standards]")
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A folder, a Touchstone file for one DUT, or a .csv table."),
    ] = None,
    plot: Plot = None,
    at: At = None,
    port: Port = None,
    interpolate: Interpolate = False,
    against: Annotated[
        Path | None, typer.Option(metavar="OTHER.toml", help="Compare with another kit from the same bench.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Calibrate or de-embed with a kit, and report on it."""
    from station.cli.output import Output
    from station.jobs.correct import correct
    from station.views.jobs.correct import VIEW, report_text

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=[kit, against, *(devices or ())])
        result = correct(kit, devices or None, at=at, port=port, interpolate=interpolate, against=against)
        output.show(result, text=report_text if (output.writes or (against and not devices)) and not at else None)


@app.command()
def line(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    lengths: Lengths = None,
    each: Each = False,
    pairs: Pairs = None,
    eps_estimate: EpsEstimate = None,
    z0_method: Z0Method = "bridged",
    noise: Noise = None,
    contact_resistance: ContactResistance = None,
    contact_inductance: ContactInductance = None,
    length_error: LengthError = None,
    interpolate: Interpolate = False,
    width: Annotated[str | None, typer.Option(metavar="L", help="Across the grounds, for the phase per area.")] = None,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A table (.csv), or the line as SPICE (.cir).")
    ] = None,
    out_length: Annotated[
        str | None, typer.Option(metavar="L", help="Of the line in SPICE. [default: the longest --length]")
    ] = None,
    plot: Plot = None,
    at: At = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Z0 and gamma from one line, or from several without their pads."""
    from analysis.errors import InputError
    from station.cli.output import Output
    from station.jobs.line import line
    from station.views.files import SPICE
    from station.views.jobs import line as one_line
    from station.views.jobs import several

    with reporting():
        if out_length is not None and not any(SPICE.accepts(path) for path in out or ()):
            raise InputError("--out-length goes with --out FILE.cir")
        view: View[Any] = several.VIEW if each else one_line.VIEW
        output = Output(view, as_json=as_json, out=out, plot=plot, force=force, inputs=files)
        result = line(
            files,
            lengths,
            each=each,
            pairs=pairs,
            eps_estimate=eps_estimate,
            z0_method=z0_method,
            noise=noise,
            contact_resistance=contact_resistance,
            contact_inductance=contact_inductance,
            length_error=length_error,
            interpolate=interpolate,
            width=width,
            out_length=out_length,
            at=at,
        )
        output.show(result)


@app.command()
def modes(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    pairs: Pairs = None,
    at: At = None,
    out: Csv = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Mixed-mode S, Y and Z of a 4-port."""
    from station.cli.output import Output
    from station.jobs.modes import modes
    from station.views.jobs.modes import VIEW

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=[file])
        output.show(modes(file, pairs=pairs, at=at))


@app.command()
def kit(
    start: Annotated[str, typer.Option(metavar="F", help="The bottom of the band, like 2GHz.")],
    stop: Annotated[str, typer.Option(metavar="F", help="The top of the band, like 110GHz.")],
    eps_eff: Annotated[
        list[float] | None, typer.Option(min=0.01, metavar="X", help="Of the lines; twice for two modes.")
    ] = None,
    geometry: Annotated[Path | None, typer.Option(metavar="GEOMETRY.toml", help="In place of --eps-eff.")] = None,
    thru_length: Annotated[str, typer.Option(metavar="L", help="From pad to pad.")] = "200um",
    longest: Annotated[str, typer.Option(metavar="L", help="The longest line there is room for.")] = "6mm",
    lines: Annotated[
        int | None, typer.Option(min=1, max=8, metavar="N", help="Besides the thru. [default: as few as will do]")
    ] = None,
    out: Csv = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Propose the line lengths of a TRL kit for a band."""
    from station.cli.output import Output
    from station.jobs.kit import kit
    from station.views.jobs.kit import VIEW

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=[geometry])
        result = kit(
            start, stop, eps_eff=eps_eff or (), geometry=geometry, thru_length=thru_length, longest=longest, lines=lines
        )
        output.show(result)
