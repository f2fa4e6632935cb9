"""The options that commands share, so that each is spelled one way."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else on stdout.")]
At = Annotated[list[str] | None, typer.Option(metavar="F", help="Only this frequency, like 60GHz. May repeat.")]
Headless = Annotated[bool, typer.Option("--headless", help="Plain text instead of the console.")]
RunOut = Annotated[Path | None, typer.Option(metavar="RUN.h5", help="By default, named after the wafer and the time.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish an interrupted run; without --out, the one here.")]
MixSimulated = Annotated[bool, typer.Option("--mix-simulated", help="Allow simulated and real data together.")]
Interpolate = Annotated[bool, typer.Option("--interpolate", help="Interpolate where frequency grids differ.")]
Port = Annotated[int | None, typer.Option(min=1, metavar="N", help="Where 1-ports were measured. [default: 1]")]
Fast = Annotated[bool, typer.Option("--fast", help="Drop the simulated delays.")]
Force = Annotated[bool, typer.Option("--force", help="Replace output files that exist.")]
Lengths = Annotated[list[str] | None, typer.Option("--length", metavar="L", help="One per file, like 450um.")]
Pairs = Annotated[
    str | None, typer.Option(metavar="A,B,C,D", help="A 4-port's near ends, then their far ends. [default: 1,2,3,4]")
]
EpsEstimate = Annotated[
    float | None, typer.Option(min=0.01, metavar="X", help="A rough eps_eff, for a narrow or coarse sweep.")
]
Z0Method = Annotated[str, typer.Option(metavar="NAME", help="At resonances: bridged, direct or derivative.")]
Noise = Annotated[str | None, typer.Option(metavar="LEVEL", help="For 95 % bands: the rms noise on S, like -60dB.")]
ContactResistance = Annotated[str | None, typer.Option(metavar="R", help="Its deviation per landing, like 0.05ohm.")]
ContactInductance = Annotated[str | None, typer.Option(metavar="L", help="Its deviation per landing, like 0.5pH.")]
LengthError = Annotated[str | None, typer.Option(metavar="L", help="The deviation of each length, like 1um.")]
Plot = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf. May repeat.")]
Csv = Annotated[list[Path] | None, typer.Option(metavar="FILE.csv", help="Write the table.")]
Each = Annotated[bool, typer.Option("--each", help="Take every file by itself, and show them together.")]
SampleInterval = Annotated[str | None, typer.Option(metavar="T", help="For a waveform without a time axis, like 25ps.")]
Channel = Annotated[
    str | None, typer.Option(metavar="NAME", help="A waveform's column, by title or number. [default: 1]")
]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN.toml")]
RunFile = Annotated[Path, typer.Argument(metavar="RUN.h5")]


@contextmanager
def reporting() -> Iterator[None]:
    """Around a command's work: an expected failure becomes a message and an exit status."""
    from station.cli.failures import reported

    with reported():
        yield
