"""Commands in the time domain."""

from pathlib import Path
from typing import Annotated, Any

import typer

from station.cli.commands.options import Channel, Force, Json, Pairs, Plot, SampleInterval, reporting

app = typer.Typer()


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


File = Annotated[Path, typer.Argument(metavar="FILE", help="S-parameters, a scope's CSV, or raw float32 (.bin).")]
Minus = Annotated[str | None, _option("NAME", "A column to subtract, for a differential signal.")]
Mode = Annotated[str | None, _option("NAME", "single, differential or common. [default: single]")]
Port = Annotated[int | None, _option("N", "The driven port; of a pair, the first. [default: 1]")]
Termination = Annotated[str | None, _option("R", "On each line. [default: the file's reference]")]
Crosstalk = Annotated[list[Path] | None, _option("FILE", "A 2-port whose S21 couples a neighbour in. May repeat.")]


@app.command()
def tdr(
    file: File,
    rise: Annotated[str | None, _option("T", "The resolution, 10 to 90 %. [default: what the data supports]")] = None,
    stop: Annotated[str | None, _option("T", "The last round-trip time, like 2ns.")] = None,
    gate: Annotated[tuple[str, str] | None, _option("FROM TO", "Keep only this stretch, like 100ps 300ps.")] = None,
    eps_eff: Annotated[float | None, _option("X", "Of the line, for distances.")] = None,
    loss: Annotated[str | None, _option("LOSS", "Compensate this loss, like 0.5dB/mm.")] = None,
    loss_at: Annotated[str | None, _option("F", "The frequency at which it holds.")] = None,
    loss_kind: Annotated[str | None, _option("NAME", "skin, dielectric or resistive. [default: skin]")] = None,
    mode: Mode = None,
    port: Port = None,
    pairs: Pairs = None,
    transform: Annotated[str | None, _option("NAME", "No profile, but impulse, step or band-pass.")] = None,
    open_: Annotated[Path | None, typer.Option("--open", metavar="FILE", help="The step into an open.")] = None,
    short: Annotated[Path | None, _option("FILE", "The step into a short.")] = None,
    load: Annotated[Path | None, _option("FILE", "The step into a matched load.")] = None,
    amplitude: Annotated[str | None, _option("V", "Of an incident step that is not in the record.")] = None,
    z_ref: Annotated[str | None, _option("R", "Of the step's source. [default: 50ohm a line]")] = None,
    sample_interval: SampleInterval = None,
    channel: Channel = None,
    minus: Minus = None,
    plot: Plot = None,
    out: Annotated[Path | None, _option("FILE", "The profile as .csv, or the gated reflection as .s1p.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """An impedance profile, from S-parameters or a TDR step."""
    from station.cli.outputs import Outputs
    from station.cli.tdr import show_profile
    from station.cli.time_domain import Reading

    keys = {"rise": rise, "stop": stop, "gate": gate, "eps_eff": eps_eff, "mode": mode, "port": port, "z_ref": z_ref}
    keys |= {"loss": loss, "loss_at": loss_at, "loss_kind": loss_kind, "amplitude": amplitude}
    reading, outputs = (
        Reading(sample_interval, channel, minus, pairs),
        Outputs([out] if out else [], plot, force, as_json),
    )
    with reporting():
        show_profile(file, keys, {"open": open_, "short": short, "load": load}, transform, reading, outputs)


@app.command()
def eye(
    file: File,
    rate: Annotated[str | None, _option("RATE", "Like 44GBd. [default: recovered from a waveform]")] = None,
    sample_interval: SampleInterval = None,
    channel: Channel = None,
    minus: Minus = None,
    modulation: Annotated[str | None, _option("NAME", "nrz or pam4. [default: detected; nrz to predict]")] = None,
    locked: Annotated[bool, typer.Option("--locked", help="The capture is pattern-locked: --rate is exact.")] = False,
    loop_bandwidth: Annotated[str | None, _option("F", "Follow the clock's wander, like 4MHz.")] = None,
    pattern: Annotated[str | None, _option("NAME", "prbs7 to prbs15, or prbs31. [default: prbs7]")] = None,
    symbols: Annotated[int | None, _option("N", "How much of prbs31. [default: 32768]")] = None,
    amplitude: Annotated[str | None, _option("V", "Of the source, peak to peak. [default: 1V]")] = None,
    rise: Annotated[str | None, _option("T", "Of the source, 10 to 90 %. [default: 0.35 symbols]")] = None,
    fall: Annotated[str | None, _option("T", "[default: the rise]")] = None,
    edge: Annotated[str | None, _option("NAME", "gaussian or linear. [default: gaussian]")] = None,
    bandwidth: Annotated[str | None, _option("F", "Of a fourth-order Bessel-Thomson receiver.")] = None,
    noise: Annotated[str | None, _option("V", "The receiver's rms noise, like 1mV.")] = None,
    source_resistance: Termination = None,
    load_resistance: Termination = None,
    load_capacitance: Annotated[str | None, _option("C", "Across each load, like 30fF.")] = None,
    mode: Mode = None,
    port: Port = None,
    pairs: Pairs = None,
    aggressor: Annotated[list[int] | None, _option("N", "Another driven port. May repeat.")] = None,
    aggressor_delay: Annotated[str | None, _option("T", "How much later the aggressors switch.")] = None,
    crosstalk: Crosstalk = None,
    thru: Annotated[Path | None, _option("FILE", "A thru of the same kind as FILE, for the penalty.")] = None,
    measured: Annotated[Path | None, _option("FILE", "A waveform to hold the prediction against.")] = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """The eye of a waveform, or that predicted from S-parameters."""
    from station.cli.eye import show_eye
    from station.cli.outputs import Outputs
    from station.cli.time_domain import Reading

    keys = {"rate": rate, "modulation": modulation, "locked": locked or None, "loop_bandwidth": loop_bandwidth}
    signal = {"pattern": pattern, "symbols": symbols, "amplitude": amplitude, "rise": rise, "fall": fall, "edge": edge}
    ends = {
        "bandwidth": bandwidth,
        "noise": noise,
        "source_resistance": source_resistance,
        "load_resistance": load_resistance,
        "load_capacitance": load_capacitance,
    }
    paths = {"mode": mode, "port": port, "aggressors": aggressor or None, "aggressor_delay": aggressor_delay}
    reading, outputs = Reading(sample_interval, channel, minus, pairs), Outputs([], plot, force, as_json)
    with reporting():
        show_eye(file, keys | signal | ends | paths, crosstalk or [], thru, measured, reading, outputs)


@app.command()
def channel(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    stop: Annotated[str | None, _option("F", "The top of the band that is judged, like 40GHz.")] = None,
    mode: Mode = None,
    pairs: Pairs = None,
    crosstalk: Crosstalk = None,
    plot: Plot = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Bandwidth, delay and crosstalk of channels, and the skew between them."""
    from station.cli.channel import show_channels
    from station.cli.outputs import Outputs

    with reporting():
        show_channels(files, {"stop": stop, "mode": mode}, crosstalk or [], pairs, Outputs([], plot, force, as_json))
