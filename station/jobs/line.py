"""The job of `station line`: Z0 and gamma from measured lines."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import skrf

from analysis.arrays import Real
from analysis.devices.coupler import Bandwidths, coupler_bandwidths
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import describe_grid, impedance_is_known, is_simulated, s_at
from station.jobs.arguments import Pairs, Value, Values, as_list, frequencies, length_of, outside_sweep
from station.jobs.extraction import Extraction, lengths_for, line_warnings
from station.jobs.measurements import Sources, files_among, on_one_grid
from station.jobs.result import JobResult, listed, result_record
from station.jobs.several import Several, gathered


@result_record
class LineResult(JobResult):
    """A line's parameters over frequency, as extracted from one length of it or from several."""

    lines: Mapping[str, Line]  # "line", or "even" and "odd"
    networks: Sequence[skrf.Network]
    width: float | None  # m, across the grounds
    spice_length: float  # m, of the section that a SPICE file stands for
    at: tuple[float, ...]  # Hz; tables show only the points nearest to these

    @property
    def f_hz(self) -> Real:
        return self.networks[0].f

    @property
    def method(self) -> str:
        return {1: "single-line", 2: "two-line"}.get(len(self.networks), "multiline")

    @property
    def bandwidths(self) -> Bandwidths | None:
        """Those of a single 4-port as a coupler between 50 ohm ports; None for anything else."""
        network = self.networks[0]
        if len(self.networks) > 1 or network.nports != 4 or not impedance_is_known(network):
            return None
        centre_hz = self.at[0] if len(self.at) == 1 else None
        return coupler_bandwidths(self.f_hz, s_at(network, 50.0), centre_hz)

    @property
    def structures(self) -> list[str]:
        return [network.name for network in self.networks]

    @property
    def summary(self) -> str:
        return f"{listed(self.structures)}, {self.method}, {describe_grid(self.f_hz)}"


def line(
    files: Sources,
    length: Values,
    *,
    each: bool = False,
    pairs: Pairs = None,
    eps_estimate: float | None = None,
    z0_method: str = "bridged",
    noise: str | None = None,
    contact_resistance: Value | None = None,
    contact_inductance: str | None = None,
    length_error: Value | None = None,
    width: Value | None = None,
    out_length: Value | None = None,
    at: Values = None,
    interpolate: bool = False,
) -> LineResult | Several[LineResult]:
    """Extract Z0 and gamma from one line, or from several lengths of a line without their pads.

    `files` are files or networks, and `length` gives each its length, like "450um". With `each`, every file is
    extracted by itself, and one length may serve for all. `noise`, `contact_resistance`, `contact_inductance` and
    `length_error` are standard deviations, and give 95 % bands. `width` is that across the grounds, for the phase
    per area. `out_length` is the length of a saved SPICE model; by default that of the longest line.
    `interpolate` allows files whose frequencies differ.
    """
    wanted = frequencies(at)
    across = None if width is None else _positive(width, "--width")
    spice_length = None if out_length is None else _positive(out_length, "--out-length")
    sources = as_list(files)
    lengths = lengths_for(len(sources), length, shared=each)
    extraction = Extraction(
        pairs=pairs,
        eps_estimate=eps_estimate,
        z0_method=z0_method,
        noise=noise,
        contact_resistance=contact_resistance,
        contact_inductance=contact_inductance,
        length_error=length_error,
    )
    networks = extraction.read(sources)
    inputs: tuple[Path, ...] = files_among(*sources)

    def extracted(networks: Sequence[skrf.Network], lengths: Sequence[float]) -> LineResult:
        shared, of_grids = on_one_grid(networks, interpolate=interpolate)
        device = extraction.device(shared, lengths)
        return LineResult(
            lines=device.lines,
            networks=shared,
            width=across,
            spice_length=spice_length or max(lengths),
            at=wanted,
            warnings=(*line_warnings(networks), *of_grids, *device.warnings, *outside_sweep(shared[0].f, wanted)),
            simulated=any(map(is_simulated, networks)),
            inputs=inputs,
        )

    if each:
        return gathered([extracted([network], [own]) for network, own in zip(networks, lengths, strict=True)])
    return extracted(networks, lengths)


def _positive(length: Value, flag: str) -> float:
    metres = length_of(length)
    if metres <= 0:
        raise InputError(f"{flag} must be greater than zero")
    return metres
