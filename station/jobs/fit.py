"""The job of `station fit`: a SPICE netlist's values, fitted to S-parameters."""

import os
from collections.abc import Mapping
from pathlib import Path

from analysis.arrays import Mask
from analysis.carried import doubts_of
from analysis.fitting.lumped.fit import LumpedFit, fit_netlist
from analysis.fitting.lumped.options import FitOptions
from analysis.grids import nearest_points
from analysis.networks import is_simulated
from analysis.text.encodings import read_bytes
from station.jobs.arguments import File, Names, Value, Values, as_list, frequencies, options_from, outside_sweep
from station.jobs.measurements import Source, files_among, fit_warnings, name_of, network_from
from station.jobs.result import JobResult, listed, result_record
from station.quantities import quantity


@result_record
class NetlistFit(JobResult):
    """A netlist with the values that fit a measurement best."""

    name: str  # of the measurement
    fit: LumpedFit
    doubts: Mask  # that the measurement carries, at the fitted frequencies
    data_warnings: tuple[str, ...]  # those that belong in a saved netlist
    at: tuple[float, ...]  # Hz; tables show only the points nearest to these

    @property
    def values(self) -> dict[str, float]:
        """By element name, in SI units."""
        return self.fit.values

    @property
    def interval95(self) -> dict[str, tuple[float, float]]:
        """Of each value. It covers the data's scatter about the model, and not an error of calibration."""
        return {name: estimate.interval95 for name, estimate in self.fit.estimates.items()}

    @property
    def max_error_db(self) -> float:
        """The largest vector error of Y or S."""
        return self.fit.max_error_db

    @property
    def structures(self) -> list[str]:
        return [self.name]

    @property
    def summary(self) -> str:
        estimates = self.fit.estimates.items()
        values = [f"{name} {quantity(name, each.unit).format(each.value)}" for name, each in estimates]
        return f"{self.name}, {listed(values, most=8)}, largest error {self.max_error_db:.1f} dB"


def fit(
    netlist: File,
    file: Source,
    *,
    start: Value | None = None,
    stop: Value | None = None,
    fix: Names | Mapping[str, Value] = None,
    at: Values = None,
) -> NetlistFit:
    """Fit the values of a SPICE subcircuit, or of a ready netlist such as "inductor", to a file or a network.

    `start` and `stop` bound the band that is fitted. `fix` holds elements, each like "Rdc" or "Rdc=1.6",
    or all together like {"Rdc": 1.6}.
    """
    if isinstance(fix, Mapping):
        fix = [f"{name}={value}" for name, value in fix.items()]
    options = options_from(
        FitOptions, {"netlist": os.fspath(netlist), "start": start, "stop": stop, "fix": as_list(fix)}
    )
    wanted = frequencies(at)
    circuit = options.load(lambda name: read_bytes(Path(name)))
    network = network_from(file)
    fitted = fit_netlist(circuit, network, options)
    data_warnings = (*fit_warnings(network, fitted.f_hz), *fitted.warnings)
    return NetlistFit(
        name=name_of(file),
        fit=fitted,
        doubts=doubts_of(network)[nearest_points(network.f, fitted.f_hz)],
        data_warnings=data_warnings,
        at=wanted,
        warnings=(*data_warnings, *outside_sweep(fitted.f_hz, wanted)),
        simulated=is_simulated(network),
        inputs=files_among(file, netlist),
    )
