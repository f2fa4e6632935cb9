"""The job of `station tdr`: an impedance profile, from S-parameters or from a recorded step."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import skrf

from analysis.arrays import Real
from analysis.lines.modes import pairing_warnings
from analysis.text.units import format_time
from analysis.time_domain.options import TdrOptions
from analysis.time_domain.steps import Standard
from analysis.time_domain.tdr import Profile, profile_from_network, profile_from_step
from station.jobs.arguments import File, Pairs, Value, options_from, refuse_idle
from station.jobs.measurements import (
    Source,
    WaveformReading,
    file_warnings,
    files_among,
    inherited_warnings,
    is_network,
    label_of,
    name_of,
    network_from,
    tell_of_simulation,
)
from station.jobs.result import JobResult, result_record


@result_record
class ImpedanceProfile(JobResult):
    """Impedance over round-trip time, with the multiple reflections peeled away."""

    name: str
    profile: Profile

    @property
    def time_s(self) -> Real:
        return self.profile.time_s

    @property
    def z_ohm(self) -> Real:
        return self.profile.z_ohm

    @property
    def figures(self) -> Mapping[str, float]:
        """By JSON key, such as "z_min_ohm". An undefined one is NaN."""
        return self.profile.figures

    @property
    def structures(self) -> list[str]:
        return [self.name]

    @property
    def summary(self) -> str:
        span = f"{self.figures['z_min_ohm']:.4g} to {self.figures['z_max_ohm']:.4g} ohm"
        return f"{self.name}, {span}, resolution {format_time(self.profile.resolution_s, 3)}"


def tdr(
    file: Source,
    *,
    rise: str | None = None,
    stop: str | None = None,
    gate: Sequence[str] | None = None,
    eps_eff: float | None = None,
    loss: str | None = None,
    loss_at: Value | None = None,
    loss_kind: str | None = None,
    mode: str | None = None,
    port: int | None = None,
    pairs: Pairs = None,
    open: File | None = None,
    short: File | None = None,
    load: File | None = None,
    amplitude: str | None = None,
    z_ref: Value | None = None,
    sample_interval: str | None = None,
    channel: str | None = None,
    minus: str | None = None,
) -> ImpedanceProfile:
    """The impedance profile of a file or a network of S-parameters, or of a recorded TDR step.

    Times are round trips, and carry their unit, like `rise="10ps"` or `gate=("100ps", "300ps")`. `eps_eff` gives
    distances. `open`, `short` and `load` are the steps into those standards. docs/time-domain.md has every option.
    """
    keys = {
        "rise": rise,
        "stop": stop,
        "gate": gate,
        "eps_eff": eps_eff,
        "loss": loss,
        "loss_at": loss_at,
        "loss_kind": loss_kind,
        "mode": mode,
        "port": port,
        "z_ref": z_ref,
        "amplitude": amplitude,
    }
    options = options_from(TdrOptions, keys)
    reading = WaveformReading(sample_interval=sample_interval, channel=channel, minus=minus)
    references: dict[Standard, File | None] = {"open": open, "short": short, "load": load}

    if is_network(file):
        for_steps = {"amplitude": amplitude, "z_ref": z_ref, "open": open, "short": short, "load": load}
        refuse_idle(label_of(file), for_steps | asdict(reading), "holds S-parameters, not a recorded step")
        network = network_from(file, pairs)
        warnings = reflection_warnings(network, options)
        profile = profile_from_network(network, options)
    else:
        refuse_idle(file, {"port": port, "pairs": pairs}, "is a waveform")
        standards = {kind: reading.read(step) for kind, step in references.items() if step}
        warnings = []
        profile = profile_from_step(reading.read(file), options, standards)
    warnings += profile.warnings
    return ImpedanceProfile(
        name=name_of(file),
        profile=profile,
        warnings=tuple(warnings),
        simulated=tell_of_simulation(warnings),
        inputs=files_among(file, open, short, load),
    )


def reflection_warnings(network: skrf.Network, options: TdrOptions) -> list[str]:
    """What speaks against the file. The order of its ports matters only where two are driven as a pair."""
    warnings = [*file_warnings([network]), *inherited_warnings([network])]
    if options.mode != "single":
        warnings += pairing_warnings(network)
    return warnings
