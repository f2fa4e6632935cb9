"""Commands in the time domain."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from station.cli.commands.options import Channel, Csv, Force, Json, Pairs, Plot, SampleInterval, reporting

TITLE = "Look at the time domain"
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
    out: Annotated[list[Path] | None, _option("FILE", "The profile as .csv, or the gated reflection as .s1p.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """An impedance profile, from S-parameters or a TDR step."""
    from station.cli.output import Output, nothing
    from station.jobs import transform as plain
    from station.jobs.arguments import refuse_idle
    from station.jobs.tdr import tdr
    from station.views.jobs import tdr as of_profile
    from station.views.jobs import transform as of_transform

    for_profile: dict[str, Any] = {
        "rise": rise,
        "stop": stop,
        "gate": gate,
        "eps_eff": eps_eff,
        "loss": loss,
        "loss_at": loss_at,
        "loss_kind": loss_kind,
        "open": open_,
        "short": short,
        "load": load,
        "amplitude": amplitude,
        "z_ref": z_ref,
        "sample_interval": sample_interval,
        "channel": channel,
        "minus": minus,
    }
    output_for = partial(Output, as_json=as_json, out=out, plot=plot, force=force, inputs=[file, open_, short, load])
    with reporting():
        if not transform:
            output_for(of_profile.VIEW).show(tdr(file, mode=mode, port=port, pairs=pairs, **for_profile))
            return
        output = output_for(of_transform.VIEW)
        response = plain.transform(file, transform, mode=mode, port=port, pairs=pairs)
        refuse_idle(file, for_profile, "--transform gives the response as it is")
        output.show(response, text=nothing if output.writes else None)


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
    out: Csv = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """The eye of a waveform, or that predicted from S-parameters."""
    from station.cli.output import Output
    from station.jobs.eye import eye
    from station.views.jobs.eye import VIEW

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=[file, thru, measured])
        result = eye(
            file,
            rate=rate,
            modulation=modulation,
            locked=locked,
            loop_bandwidth=loop_bandwidth,
            sample_interval=sample_interval,
            channel=channel,
            minus=minus,
            pattern=pattern,
            symbols=symbols,
            amplitude=amplitude,
            rise=rise,
            fall=fall,
            edge=edge,
            bandwidth=bandwidth,
            noise=noise,
            source_resistance=source_resistance,
            load_resistance=load_resistance,
            load_capacitance=load_capacitance,
            mode=mode,
            port=port,
            pairs=pairs,
            aggressor=aggressor,
            aggressor_delay=aggressor_delay,
            crosstalk=crosstalk,
            thru=thru,
            measured=measured,
        )
        output.show(result)


@app.command()
def channel(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    stop: Annotated[str | None, _option("F", "The top of the band that is judged, like 40GHz.")] = None,
    mode: Mode = None,
    pairs: Pairs = None,
    crosstalk: Crosstalk = None,
    plot: Plot = None,
    out: Csv = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Bandwidth, delay, crosstalk and skew of channels."""
    from station.cli.output import Output
    from station.jobs.channel import channel
    from station.views.jobs.channel import VIEW

    with reporting():
        output = Output(VIEW, as_json=as_json, out=out, plot=plot, force=force, inputs=files)
        output.show(channel(files, stop=stop, mode=mode, pairs=pairs, crosstalk=crosstalk))
