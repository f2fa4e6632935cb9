"""The job of `station info`: what a run, a file of S-parameters or a waveform holds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import skrf

from analysis.carried import carried_warnings
from analysis.errors import InputError
from analysis.formats.datasets import oddities
from analysis.formats.files import holds_networks, read_networks
from analysis.networks import describe_grid, is_simulated
from analysis.time_domain.waveform import Waveform
from station.jobs.analyses import Analysis, analyses_of
from station.jobs.arguments import File, as_path, refuse_idle
from station.jobs.measurements import WaveformReading, tell_of_simulation
from station.jobs.result import JobResult, result_record
from station.jobs.runs import OfOneRun
from station.plans.places import Die
from station.store.contents import ANALYSES, SKIPS, Sweep
from station.store.damage import damaged_results, losses
from station.store.reader import Run

_WAVEFORM_FILES = (".bin", ".csv", ".dat", ".tsv", ".txt")


@result_record
class NetworkInfo(JobResult):
    """The networks of one file."""

    path: Path
    networks: Sequence[skrf.Network]

    @property
    def structures(self) -> list[str]:
        return [network.name for network in self.networks]

    @property
    def summary(self) -> str:
        return f"{self.path}, {self.networks[0].nports} ports, {describe_grid(self.networks[0].f)}"


@result_record
class WaveformInfo(JobResult):
    """The waveform of one file."""

    waveform: Waveform

    @property
    def summary(self) -> str:
        return f"{self.waveform.name}, {len(self.waveform.volts)} points"


@result_record
class RunInfo(OfOneRun):
    """What a run holds, with every checksum checked."""

    sweeps: int  # that are sound
    among: Mapping[str, int]  # how many of them are "rejected", "checks" and "waveforms"
    skipped: int
    dies: Sequence[Die]
    measured: Sequence[str]  # structures
    analyses: Sequence[Analysis]

    @property
    def structures(self) -> list[str]:
        return list(self.measured)

    @property
    def summary(self) -> str:
        return f"{self.run.path}, {self.sweeps} sweeps on {len(self.dies)} dies"


def info(
    file: File, *, sample_interval: str | None = None, channel: str | None = None
) -> NetworkInfo | WaveformInfo | RunInfo:
    """Describe a file. `sample_interval` and `channel` say how to read a waveform."""
    path = as_path(file)
    reading = WaveformReading(sample_interval=sample_interval, channel=channel)
    if path.suffix.lower() == ".toml":
        raise InputError(f"{path}: info describes runs, S-parameters and waveforms; for a plan use `station check`")
    has_networks = holds_networks(path)
    if path.suffix.lower() in _WAVEFORM_FILES and not has_networks:
        waveform = reading.read(path)
        return WaveformInfo(
            waveform=waveform, warnings=tuple(waveform.warnings), simulated=tell_of_simulation(waveform.warnings)
        )
    refuse_idle(path, asdict(reading), "is not a waveform")
    if not has_networks:
        return _run_info(Run(path))
    networks = read_networks(path)
    warnings = [f"{path}: {text}" for network in networks for text in oddities(network)]
    warnings += [text for network in networks for text in carried_warnings(network)]
    return NetworkInfo(
        path=path, networks=networks, warnings=tuple(warnings), simulated=any(map(is_simulated, networks))
    )


def _run_info(run: Run) -> RunInfo:
    damage = [*losses(run), *damaged_results(run, run.numbers(ANALYSES))]
    counts = Counter[str]()
    dies: dict[Die, None] = {}
    structures: dict[str, None] = {}
    for sweep in run.sweeps(damage.append):
        counts[_kind_of(sweep)] += 1
        if sweep.purpose == "structure":
            dies[sweep.die] = None
            structures[sweep.structure] = None
    return RunInfo(
        run=run,
        sweeps=counts.total(),
        among={kind: counts[kind] for kind in ("rejected", "checks", "waveforms")},
        skipped=len(run.numbers(SKIPS)),
        dies=list(dies),
        measured=list(structures),
        analyses=analyses_of(run),
        warnings=tuple(damage),
        simulated=run.header.simulated,
    )


def _kind_of(sweep: Sweep) -> str:
    if sweep.rejected:
        return "rejected"
    if sweep.purpose != "structure":
        return "checks"
    return "waveforms" if sweep.waveform else "networks"
