"""A device: its measurements, corrected, with what was asked to be made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import skrf

from analysis.arrays import Complex, Mask
from analysis.calibration.result import REAL_WAVES, Calibration, Reference
from analysis.deembedding.assembly import assemble
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.lines.extraction import Z0Method, extract_lines
from analysis.lines.line import Line
from analysis.lines.modes import reorder_ports
from analysis.networks import impedance_is_known, make_network, require_grid, s_at
from station.plans.chain import Chain


@dataclass(frozen=True)
class Request:
    """What to make of a device's measurements, beyond correcting them."""

    lengths: tuple[float, ...] = ()  # one per measurement; with them, line parameters are extracted
    eps_estimate: float | None = None
    z0_method: Z0Method = "bridged"
    pairs: tuple[int, ...] | None = None  # a 4-port's order of ports
    assembled: bool = False


@dataclass(frozen=True, eq=False)
class Device:
    """A corrected measurement, with its flags, and its line parameters if those were asked for."""

    network: skrf.Network
    doubts: Mask
    reference: Reference
    lines: Mapping[str, Line] = field(default_factory=dict)  # by mode
    band95: Mapping[str, Complex] = field(default_factory=dict)  # of S


def correct_device(
    calibrations: Sequence[Calibration | None], chain: Chain, raws: Sequence[skrf.Network], request: Request
) -> Device:
    """Correct each of `raws` with its own calibration, and make of them what is requested."""
    networks = []
    flags = []
    for calibration, raw in zip(calibrations, raws, strict=True):
        network, doubts = calibration.correct_with_doubts(raw) if calibration else _unchanged(raw)
        networks.append(network)
        flags.append(doubts)
    for other in networks[1:]:
        require_grid(other, networks[0].f, networks[0].name)
    doubts = np.bitwise_or.reduce(flags)
    reference = calibrations[0].reference if calibrations[0] else _as_measured(raws[0])

    if request.assembled:
        whole, contradictions = _assembled(chain, networks)
        networks = [whole]
        doubts = doubts | contradictions
        if reference.z_ohm != 50:
            reference = replace(reference, impedance=f"50 ohm, from {reference.impedance}", z_ohm=50.0)
    if request.pairs:
        networks = [reorder_ports(network, request.pairs) for network in networks]
    lines = {}
    if request.lengths:
        extracted = extract_lines(networks, request.lengths, request.eps_estimate, request.z0_method)
        lines = {mode: replace(line, doubts=line.doubts | doubts) for mode, line in extracted.items()}
    return Device(networks[0], doubts, reference, lines)


def _assembled(chain: Chain, networks: Sequence[skrf.Network]) -> tuple[skrf.Network, Mask]:
    """The 4-port that the 2-ports are parts of, and the flags where they contradict each other."""
    table = chain.assembly
    if table is None:
        raise InputError('assembling needs a last tier with method = "assemble"')
    reflections = [each.definition.reflection("load", networks[0].f) for each in table.terminations]
    loads = np.hstack(reflections) * np.ones(4)  # a single termination stands for all four
    return assemble(networks, table.pairs, loads, symmetric=table.symmetric)


def _unchanged(raw: skrf.Network) -> tuple[skrf.Network, Mask]:
    """A measurement that no tier corrects, at 50 ohm and with its undefined points flagged."""
    network = make_network(raw.f, s_at(raw, 50.0), 50.0, raw.name, raw.comments or "")
    return network, Doubt.UNDEFINED.where(~np.isfinite(network.s.sum(axis=(1, 2))))


def _as_measured(network: skrf.Network) -> Reference:
    plane = "that of the instrument or file; no correction was applied here"
    if not impedance_is_known(network):
        return Reference(plane, "unknown, as the file says", None, "as in the file")
    return Reference(plane, "50 ohm, trusting the instrument's or file's own reference", 50.0, REAL_WAVES)
