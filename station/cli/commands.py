"""Every command's arguments and help. Nothing heavy is imported until a command runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from station import __version__

app = typer.Typer(
    help="An on-wafer RF measurement station: acquire, calibrate, extract Z0 and gamma, compare with a model.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else on stdout.")]
At = Annotated[list[str] | None, typer.Option(metavar="F", help="Only this frequency, like 60GHz. May repeat.")]
Headless = Annotated[bool, typer.Option("--headless", help="Plain text instead of the console.")]
RunOut = Annotated[Path | None, typer.Option(metavar="RUN.h5", help="By default, named after the wafer and the time.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Finish an interrupted run; without --out, the newest one here.")
]
Fast = Annotated[bool, typer.Option("--fast", help="Drop the simulated delays.")]
Force = Annotated[bool, typer.Option("--force", help="Replace output files that exist.")]
Lengths = Annotated[list[str] | None, typer.Option("--length", metavar="L", help="One per file, like 450um.")]
Pairs = Annotated[
    str | None, typer.Option(metavar="A,B,C,D", help="A 4-port's near ends, then their far ends. [default: 1,2,3,4]")
]
EpsEstimate = Annotated[float | None, typer.Option(min=0.01, help="A rough eps_eff, for a narrow or coarse sweep.")]
Z0Method = Annotated[str, typer.Option(metavar="NAME", help="At resonances: bridged, direct or derivative.")]
Noise = Annotated[str | None, typer.Option(metavar="LEVEL", help="For 95 % bands: the rms noise on S, like -60dB.")]
ContactResistance = Annotated[str | None, typer.Option(metavar="R", help="Its deviation per landing, like 0.05ohm.")]
ContactInductance = Annotated[str | None, typer.Option(metavar="L", help="Its deviation per landing, like 0.5pH.")]
LengthError = Annotated[str | None, typer.Option(metavar="L", help="The deviation of each length, like 1um.")]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN.toml")]
RunFile = Annotated[Path, typer.Argument(metavar="RUN.h5")]


@contextmanager
def _reported() -> Iterator[None]:
    from station.cli.failures import reported

    with reported():
        yield


def _scatter(*values: str | None) -> dict[str, str | None]:
    return dict(zip(("noise", "contact_resistance", "contact_inductance", "length"), values, strict=True))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cpw-station {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Carries the options that come before a command."""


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

    with _reported():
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

    with _reported():
        measure_plan(plan, Options(headless, out, resume, yes, fast, as_json))


@app.command()
def check(plan: PlanFile, as_json: Json = False) -> None:
    """Validate a plan and reach its instruments, moving nothing."""
    from station.cli.bench import check_plan

    with _reported():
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

    with _reported():
        serve(instrument, port, plan, on, fast, as_json)


@app.command()
def view(run: RunFile, headless: Headless = False) -> None:
    """Open the console on a stored or live run."""
    from station.cli.runs import view_run

    with _reported():
        view_run(run, headless)


@app.command()
def info(file: Annotated[Path, typer.Argument(metavar="FILE")], as_json: Json = False) -> None:
    """Describe a run, or a Touchstone or MDM file."""
    from station.cli.info import describe_file

    with _reported():
        describe_file(file, as_json)


@app.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")],
    out: Annotated[Path, typer.Option(metavar="RUN.h5")],
    as_json: Json = False,
) -> None:
    """Make a run of Touchstone and MDM files."""
    from station.cli.transfer import import_files

    with _reported():
        import_files(paths, out, as_json)


@app.command()
def export(
    run: RunFile,
    out: Annotated[Path, typer.Option(metavar="FOLDER")],
    corrected: Annotated[bool, typer.Option("--corrected", help="Corrected by the latest recipe, not raw.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a run's sweeps as Touchstone files, with its plan."""
    from station.cli.transfer import export_run

    with _reported():
        export_run(run, out, corrected, force, as_json)


@app.command()
def reanalyze(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN.h5...")],
    recipe: Annotated[Path | None, typer.Option(metavar="R.toml", help="A kit, or changes to the run's plan.")] = None,
    at: At = None,
    as_json: Json = False,
) -> None:
    """Recompute results from the raw data, and add them to the run."""
    from station.cli.runs import reanalyse_runs

    with _reported():
        reanalyse_runs(runs, recipe, at, as_json)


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

    with _reported():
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
    at: At = None,
    as_json: Json = False,
) -> None:
    """Z0 and gamma from one line, or from several without their pads."""
    from station.cli.lines import Extraction, extract

    scatter = _scatter(noise, contact_resistance, contact_inductance, length_error)
    options = Extraction(tuple(lengths or ()), pairs, eps_estimate, z0_method, scatter)
    with _reported():
        extract(files, options, width, at, as_json)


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

    with _reported():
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

    scatter = _scatter(noise, contact_resistance, contact_inductance, length_error)
    options = Extraction(tuple(lengths or ()), pairs, eps_estimate, z0_method, scatter)
    with _reported():
        compare_files(files, options, fit or [], film, at, as_json)


@app.command()
def design(
    at: Annotated[str, typer.Option(metavar="F", help="The frequency, like 120GHz.")],
    geometry: Annotated[Path | None, typer.Argument(metavar="[GEOMETRY.toml]", help="To chart it.")] = None,
    stack: Annotated[str | None, typer.Option(metavar="NAME", help="sg13g2, sky130 or a stack file.")] = None,
    z0: Annotated[str | None, typer.Option("--z0", metavar="OHM", help="A line's Z0, or a coupler's ports.")] = None,
    degrees: Annotated[float | None, typer.Option(help="A line's electrical length. [default: 90]")] = None,
    coupling: Annotated[str | None, typer.Option(metavar="DB", help="Design a coupler, like 3dB.")] = None,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help="A line's: s-cpw, microstrip or cpw.")] = None,
    minimise: Annotated[
        str | None, typer.Option("--minimise", "--minimize", metavar="WHAT", help="loss or area. [default: loss]")
    ] = None,
    strips: Annotated[str | None, typer.Option(metavar="METAL,...", help="Only these, stacked.")] = None,
    under: Annotated[str | None, typer.Option(metavar="METAL", help="Only this, for the shield or plane.")] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=RANGE", help="Like strips.width=2um:20um:10. May repeat.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the chart: .png, .svg or .pdf.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A design's .toml, or a chart's .csv.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Design a line or coupler on a stack, or chart a geometry over its dimensions."""
    from station.cli.design import Wishes, design_or_chart

    wishes = Wishes(stack, z0, degrees, coupling, kind, minimise, strips, under)
    with _reported():
        design_or_chart(geometry, wishes, sweep or [], at, plot, out, force, as_json)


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

    with _reported():
        show_circuit(file, at, out, force, as_json)


@app.command()
def modes(
    file: Annotated[Path, typer.Argument(metavar="FILE")], pairs: Pairs = None, at: At = None, as_json: Json = False
) -> None:
    """Mixed-mode S, Y and Z of a 4-port."""
    from station.cli.modes import show_modes

    with _reported():
        show_modes(file, pairs, at, as_json)


@app.command()
def kit(
    start: Annotated[str, typer.Option(metavar="F")],
    stop: Annotated[str, typer.Option(metavar="F")],
    eps_eff: Annotated[list[float] | None, typer.Option(min=0.01, help="Of the lines; twice for two modes.")] = None,
    geometry: Annotated[Path | None, typer.Option(metavar="GEOMETRY.toml", help="In place of --eps-eff.")] = None,
    thru: Annotated[str, typer.Option(metavar="L", help="The thru's length.")] = "200um",
    longest: Annotated[str, typer.Option(metavar="L", help="The longest line there is room for.")] = "6mm",
    lines: Annotated[
        int | None, typer.Option(min=1, max=8, help="Besides the thru. [default: as few as will do]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Propose the line lengths of a TRL kit for a band."""
    from station.cli.planner import plan_kit

    with _reported():
        plan_kit((start, stop), eps_eff or [], geometry, thru, longest, lines, as_json)
