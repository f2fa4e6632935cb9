"""Extracting Z0 and gamma from measured lines: the part that `line` and `compare` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast, get_args

import skrf

from analysis.errors import InputError
from analysis.lines.extraction import Z0Method
from analysis.lines.modes import pairing_warnings
from analysis.networks import impedance_is_known
from analysis.text.tables import validate
from analysis.uncertainty.scatter import Scatter
from station.jobs.arguments import Pairs, Value, Values, as_list, length_of
from station.jobs.measurements import Source, file_warnings, network_from, tell_apart
from station.pipeline.calibration import Solved
from station.pipeline.devices import Device, Request
from station.plans.chain import Chain
from station.plans.uncertainty import UncertaintyTable


@dataclass(frozen=True, kw_only=True)
class Extraction:
    """How lines are to be extracted. The last four give 95 % bands; each is one standard deviation."""

    pairs: Pairs = None
    eps_estimate: float | None = None
    z0_method: str = "bridged"
    noise: str | None = None
    contact_resistance: Value | None = None
    contact_inductance: str | None = None
    length_error: Value | None = None

    def read(self, sources: Sequence[Source]) -> list[skrf.Network]:
        """The networks, with their ports in order and names that differ."""
        networks = [network_from(source, self.pairs) for source in sources]
        tell_apart(networks, sources)
        return networks

    def device(self, networks: Sequence[skrf.Network], lengths: Sequence[float]) -> Device:
        """The first of these networks, with the line that they are lengths of."""
        if self.z0_method not in get_args(Z0Method):
            raise InputError(f"--z0-method must be one of {', '.join(get_args(Z0Method))}, not {self.z0_method!r}")
        if isinstance(self.eps_estimate, str):
            raise InputError(f"--eps-estimate takes a number, not the text {self.eps_estimate!r}")
        if self.eps_estimate is not None and not self.eps_estimate > 0:
            raise InputError("--eps-estimate must be greater than zero")
        request = Request(
            lengths=tuple(lengths),
            eps_estimate=self.eps_estimate,
            z0_method=cast(Z0Method, self.z0_method),
            budget=True,
        )
        uncorrected = Solved(Chain((), self._scatter()), {}, {})
        return uncorrected.device(networks, request)

    def _scatter(self) -> Scatter | None:
        keys = {
            "noise": self.noise,
            "contact_resistance": self.contact_resistance,
            "contact_inductance": self.contact_inductance,
            "length": None if self.length_error is None else f"{length_of(self.length_error)!r}m",
        }
        stated = {key: value for key, value in keys.items() if value is not None}
        if not stated:
            return None
        return validate(UncertaintyTable, stated, "the uncertainty").scatter


def lengths_for(files: int, given: Values, *, shared: bool = False) -> list[float]:
    """A length in metres for each file. If they may be `shared`, one length serves for all."""
    if not files:
        raise InputError("give the file of at least one line")
    lengths = [length_of(each) for each in as_list(given)]
    if shared and len(lengths) == 1:
        return lengths * files
    if len(lengths) != files:
        raise InputError(f"give one --length for each file, like --length 450um: {files} files, {len(lengths)} lengths")
    return lengths


def line_warnings(networks: Sequence[skrf.Network]) -> list[str]:
    """What speaks against taking these networks as lines."""
    warnings = file_warnings(networks)
    for network in networks:
        warnings += pairing_warnings(network)
    for network in networks:
        if not impedance_is_known(network):
            warnings.append(
                f"{network.name}: its reference impedance is unknown, so there is no Z0; give the kit an [impedance]"
            )
    return warnings
