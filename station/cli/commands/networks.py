"""Commands that correct and extract from measured files."""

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
    Z0Method,
    reporting,
    scatter_options,
)

app = typer.Typer()


@app.command()
def correct(
    kit: Annotated[Path, typer.Argument(metavar="KIT.toml")],
    devices: Annotated[
        list[Path] | None, typer.Argument(metavar="DUT...", help="[default: the kit's standards]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A folder, or a Touchstone file for one DUT.")
    ] = None,
    at: At = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Calibrate or de-embed with a kit, and report on it."""
    from station.cli.correct import correct_files

    with reporting():
        correct_files(kit, devices or [], out, at, force, as_json)


@app.command()
def line(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    lengths: Lengths = None,
    pairs: Pairs = None,
    eps_estimate: EpsEstimate = None,
    z0_method: Z0Method = "bridged",
    noise: Noise = None,
    contact_resistance: ContactResistance = None,
    contact_inductance: ContactInductance = None,
    length_error: LengthError = None,
    width: Annotated[str | None, typer.Option(metavar="L", help="Across the grounds, for the phase per area.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.cir", help="Write the line as a SPICE subcircuit.")] = None,
    out_length: Annotated[
        str | None, typer.Option(metavar="L", help="Of the line in --out. [default: the longest --length]")
    ] = None,
    at: At = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Z0 and gamma from one line, or from several without their pads."""
    from station.cli.lines import Extraction, extract
    from station.cli.outputs import Outputs

    scatter = scatter_options(noise, contact_resistance, contact_inductance, length_error)
    options = Extraction(tuple(lengths or ()), pairs, eps_estimate, z0_method, scatter)
    with reporting():
        extract(files, options, width, Outputs([out] if out else [], None, force, as_json), out_length, at)


@app.command()
def modes(
    file: Annotated[Path, typer.Argument(metavar="FILE")], pairs: Pairs = None, at: At = None, as_json: Json = False
) -> None:
    """Mixed-mode S, Y and Z of a 4-port."""
    from station.cli.modes import show_modes

    with reporting():
        show_modes(file, pairs, at, as_json)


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
    as_json: Json = False,
) -> None:
    """Propose the line lengths of a TRL kit for a band."""
    from station.cli.planner import plan_kit

    with reporting():
        plan_kit((start, stop), eps_eff or [], geometry, thru_length, longest, lines, as_json)
