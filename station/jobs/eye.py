"""The job of `station eye`: the eye of a waveform, or the one that S-parameters predict."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

from analysis.errors import InputError
from analysis.text.units import format_time
from analysis.time_domain.eye import Eye, eye_difference, eye_from_waveform, eye_penalty
from analysis.time_domain.options import EyeOptions
from analysis.time_domain.patterns import edge_times
from analysis.time_domain.prediction import eye_from_network
from station.jobs.arguments import File, Pairs, Value, as_list, options_from, refuse_idle
from station.jobs.measurements import (
    Source,
    Sources,
    WaveformReading,
    files_among,
    inherited_warnings,
    is_network,
    label_of,
    name_of,
    network_from,
    simulation_warnings,
    tell_of_simulation,
)
from station.jobs.result import JobResult, result_record
from station.quantities import quantity


@dataclass(frozen=True)
class PatternSource:
    """What the generator of a predicted eye sends."""

    pattern: str
    amplitude_v: float
    rise_s: float
    fall_s: float


@result_record
class EyeResult(JobResult):
    """An eye, and those that it is held against."""

    eye: Eye
    source: PatternSource | None  # None for the eye of a waveform
    thru: Eye | None
    measured: Eye | None  # beside a predicted eye

    @property
    def figures(self) -> Mapping[str, float]:
        """By JSON key, such as "height_v". An undefined one is NaN."""
        return self.eye.figures

    @property
    def penalty(self) -> Mapping[str, float] | None:
        """How much worse the eye is than the thru's."""
        return eye_penalty(self.eye, self.thru) if self.thru else None

    @property
    def difference(self) -> Mapping[str, float] | None:
        """The predicted eye less the measured one, each figure as a fraction."""
        return eye_difference(self.eye, self.measured) if self.measured else None

    @property
    def eyes(self) -> dict[str, Eye]:
        """Every eye by what it is, the main one first."""
        eyes = {"predicted" if self.source else "measured": self.eye}
        if self.measured:
            eyes["measured"] = self.measured
        if self.thru:
            eyes["thru"] = self.thru
        return eyes

    @property
    def structures(self) -> list[str]:
        return [eye.name for eye in self.eyes.values()]

    @property
    def summary(self) -> str:
        height = quantity("height_v").format(self.figures["height_v"])
        rate = f"{self.figures['baud'] / 1e9:.6g} GBd {self.eye.modulation.upper()}"
        return f"{self.eye.name}, {rate}, height {height}, width {format_time(self.figures['width_s'], 3)}"


def eye(
    file: Source,
    *,
    rate: Value | None = None,
    modulation: str | None = None,
    locked: bool = False,
    loop_bandwidth: Value | None = None,
    sample_interval: str | None = None,
    channel: str | None = None,
    minus: str | None = None,
    pattern: str | None = None,
    symbols: int | None = None,
    amplitude: str | None = None,
    rise: str | None = None,
    fall: str | None = None,
    edge: str | None = None,
    bandwidth: Value | None = None,
    noise: str | None = None,
    source_resistance: Value | None = None,
    load_resistance: Value | None = None,
    load_capacitance: str | None = None,
    mode: str | None = None,
    port: int | None = None,
    pairs: Pairs = None,
    aggressor: int | Sequence[int] | None = None,
    aggressor_delay: str | None = None,
    crosstalk: Sources | None = None,
    thru: Source | None = None,
    measured: File | None = None,
) -> EyeResult:
    """The eye of a waveform's file, or the one predicted at a `rate` from a file or a network of S-parameters.

    Values carry their unit, like `rate="44GBd"` or `amplitude="400mV"`. `thru` is a measurement of the same kind,
    that the penalty is counted from. `measured` is a waveform to hold a prediction against, and gives it its rate.
    docs/time-domain.md has every option.
    """
    for_waveforms = {"locked": locked or None, "loop_bandwidth": loop_bandwidth}
    for_predictions = {
        "pattern": pattern,
        "symbols": symbols,
        "amplitude": amplitude,
        "rise": rise,
        "fall": fall,
        "edge": edge,
        "bandwidth": bandwidth,
        "noise": noise,
        "source_resistance": source_resistance,
        "load_resistance": load_resistance,
        "load_capacitance": load_capacitance,
        "mode": mode,
        "port": port,
        "aggressor_delay": aggressor_delay,
    }
    aggressors = as_list(aggressor) or None
    leaks = as_list(crosstalk)
    for_both = {"rate": rate, "modulation": modulation}
    options = options_from(EyeOptions, {**for_both, **for_waveforms, **for_predictions, "aggressors": aggressors})
    reading = WaveformReading(sample_interval=sample_interval, channel=channel, minus=minus)

    predicts = is_network(file)
    if thru is not None and is_network(thru) != predicts:
        raise InputError(
            f"{label_of(thru)}: the thru and {label_of(file)} must both be waveforms, or both S-parameters"
        )
    if measured is not None and is_network(measured):
        raise InputError(f"{label_of(measured)}: --measured takes a waveform, not S-parameters")

    seen = None
    source = None
    if predicts:
        if measured is None:
            refuse_idle(label_of(file), for_waveforms | asdict(reading), "holds S-parameters, not a waveform")
        else:
            seen = eye_from_waveform(reading.read(measured), options)
            options = options.model_copy(update={"rate": seen.figures["baud"], "modulation": seen.modulation})
        main = _predicted(file, options, pairs, leaks)
        reference = None if thru is None else _predicted_thru(thru, options, pairs)
        source = PatternSource(options.pattern, options.amplitude, *edge_times(options, main.figures["baud"]))
    else:
        others = {"aggressor": aggressors, "crosstalk": leaks or None, "measured": measured, "pairs": pairs}
        refuse_idle(file, {**for_predictions, **others}, "is a waveform, and nothing is predicted")
        main = eye_from_waveform(reading.read(file), options)
        reference = None if thru is None else eye_from_waveform(reading.read(thru), options)

    warnings = [text for each in (main, seen, reference) if each for text in each.warnings]
    return EyeResult(
        eye=main,
        source=source,
        thru=reference,
        measured=seen,
        warnings=tuple(warnings),
        simulated=tell_of_simulation(warnings),
        inputs=files_among(file, thru, measured, *leaks),
    )


def _predicted(source: Source, options: EyeOptions, pairs: Pairs, leaks: Sequence[Source] = ()) -> Eye:
    network = network_from(source, pairs)
    crosstalk = [network_from(each) for each in leaks]
    found = eye_from_network(network, options, crosstalk)
    simulated = simulation_warnings([network, *crosstalk])
    name = f"{name_of(source)}, predicted"
    if simulated:
        name += " from simulated data"
    return replace(found, name=name, warnings=(*simulated, *inherited_warnings([network, *crosstalk]), *found.warnings))


def _predicted_thru(source: Source, options: EyeOptions, pairs: Pairs) -> Eye:
    """The thru's eye, without aggressors. One 2-port thru serves every line of an array."""
    options = options.model_copy(update={"aggressors": ()})
    if options.mode == "single" and network_from(source).nports == 2:
        return _predicted(source, options.model_copy(update={"port": 1}), pairs=None)
    return _predicted(source, options, pairs)
