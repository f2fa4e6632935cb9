"""A device: its measurements, corrected, with what was asked to be made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import skrf

from analysis.arrays import Complex, Mask
from analysis.calibration.result import REAL_WAVES, Calibration, Reference, corrected
from analysis.carried import (
    AS_CALIBRATED,
    PADS_NOTE,
    PLANE,
    carried_warnings,
    doubts_of,
    includes_pads,
    notes_of,
    pads_warnings,
    with_doubts,
    with_notes,
)
from analysis.deembedding.assembly import assemble
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.grids import common_points
from analysis.lines.extraction import Worked, Z0Method, work_out_lines
from analysis.lines.line import Line
from analysis.lines.modes import reorder_ports
from analysis.lines.plausibility import line_warnings
from analysis.networks import impedance_is_known, make_network, on_shared_grid, s_at
from analysis.uncertainty.evidence import NO_REPEATS, Repeats
from station.pipeline.sides import side_warning
from station.pipeline.tiers import on_grid_of
from station.plans.chain import Chain


@dataclass(frozen=True)
class Request:
    """What to make of a device's measurements, beyond correcting them."""

    lengths: tuple[float, ...] = ()  # one per measurement; with them, line parameters are extracted
    eps_estimate: float | None = None
    z0_method: Z0Method = "bridged"
    pairs: tuple[int, ...] | None = None  # a 4-port's order of ports
    assembled: bool = False
    grouped: bool = False  # the lines are taken shortest first, so that each of them gets the very same parameters
    port: int | None = None  # the side of the calibration that a 1-port was measured at
    repeats: Repeats = NO_REPEATS  # what its run has shown of scatter and drift, for its error bands
    budget: bool = False  # whether to give the bands of each source too

    @property
    def order(self) -> list[int]:
        """The places of the measurements, in the order in which lines are extracted from them."""
        places = range(len(self.lengths))
        return sorted(places, key=self.lengths.__getitem__) if self.grouped else list(places)


@dataclass(frozen=True, eq=False)
class Device:
    """A corrected measurement, with its flags, and its line parameters if those were asked for."""

    network: skrf.Network
    doubts: Mask
    reference: Reference
    lines: Mapping[str, Line] = field(default_factory=dict)  # by mode
    band95: Mapping[str, Complex] = field(default_factory=dict)  # of S
    warnings: tuple[str, ...] = ()  # about this device alone
    budget95: Mapping[str, Mapping[str, Complex]] = field(default_factory=dict)  # `band95` by source
    band_basis: str = ""  # what its bands rest on, in words
    worked: Mapping[str, Worked] = field(default_factory=dict)  # how its lines were found, for their bands


def correct_device(
    calibrations: Sequence[Calibration | None], chain: Chain, raws: Sequence[skrf.Network], request: Request
) -> Device:
    """Correct each of `raws` with its own calibration, and make of them what is requested."""
    calibrations = [own or on_grid_of(raw, chain.tiers) for own, raw in zip(calibrations, raws, strict=True)]
    networks = []
    flags = []
    warnings = []
    for calibration, raw in zip(calibrations, raws, strict=True):
        network, doubts, remarks = _corrected(calibration, chain, raw, request.port)
        networks.append(network)
        flags.append(doubts)
        warnings += [*carried_warnings(raw, "and stay so", shown=True), *remarks]
    grids = [network.f for network in networks]
    networks, left_out = on_shared_grid(networks)
    warnings += left_out
    flags = [own[common_points(f_hz, networks[0].f)[0]] for own, f_hz in zip(flags, grids, strict=True)]
    doubts = np.bitwise_or.reduce(flags)
    reference = calibrations[0].reference if calibrations[0] else _as_measured(networks[0])

    if request.assembled:
        whole, contradictions = assembled(chain, networks)
        networks = [whole]
        doubts = doubts | contradictions
        if reference.z_ohm != 50:
            reference = replace(reference, impedance=f"50 ohm, from {reference.impedance}", z_ohm=50.0)
    if request.pairs:
        networks = [reorder_ports(network, request.pairs) for network in networks]
    device = Device(with_doubts(networks[0], doubts), doubts, reference, warnings=tuple(warnings))
    if not request.lengths:
        return device

    lengths = [request.lengths[place] for place in request.order]
    in_order = [networks[place] for place in request.order]
    worked = work_out_lines(in_order, lengths, request.eps_estimate, request.z0_method)
    lines = {mode: _flagged(work.line, doubts, are_files=not any(calibrations)) for mode, work in worked.items()}
    warnings += [*pads_warnings(networks), *line_warnings(lines)]
    for mode, work in worked.items():
        warnings += [text if mode == "line" else f"in the {mode} mode, {text}" for text in work.warnings]
    return replace(device, lines=lines, warnings=tuple(warnings), worked=worked)


def leaves_pads(chain: Chain) -> bool:
    """Whether a chain ends at the probe tips: with standards of known value, or the instrument's own calibration."""
    tiers = [tier for tier in chain.tiers if not tier.method.assembles]
    return bool(tiers) and (tiers[-1].method.defined or tiers[-1].method.solve is None)


def _corrected(
    calibration: Calibration | None, chain: Chain, raw: skrf.Network, port: int | None
) -> tuple[skrf.Network, Mask, list[str]]:
    """One measurement, corrected, with its doubts and warnings."""
    if calibration is None:
        network, doubts = _unchanged(raw)
        if leaves_pads(chain) and not notes_of(raw, PLANE):  # a file that states its plane knows better
            network = with_notes(network, PADS_NOTE)
        return network, doubts, []
    network, doubts, warnings = corrected(calibration, raw, port)
    if raw.nports < calibration.ports and port is None:
        warnings.append(side_warning(calibration, raw))
    return network, doubts, warnings


def _flagged(line: Line, doubts: Mask, *, are_files: bool) -> Line:
    """The line with the doubts of its measurements too.

    At the bottom of a band both a line and its kit's lines are too short. For files that is listed once, as the
    line's resonance, since scripts have read those bands since 0.1.0. The points are flagged either way.
    """
    doubts = doubts | line.doubts
    if are_files:
        doubts = doubts & ~Doubt.ILL_CONDITIONED.where(line.doubts & Doubt.RESONANCE.value != 0)
    return replace(line, doubts=doubts)


def assembled(chain: Chain, networks: Sequence[skrf.Network]) -> tuple[skrf.Network, Mask]:
    """The 4-port that the 2-ports are parts of, and the flags where they contradict each other."""
    table = chain.assembly
    if table is None:
        raise InputError('assembling needs a last tier with method = "assemble"')
    reflections = [each.definition.reflection("load", networks[0].f) for each in table.terminations]
    loads = np.hstack(reflections) * np.ones(4)  # a single termination stands for all four
    return assemble(networks, table.pairs, loads, symmetric=table.symmetric)


def _unchanged(raw: skrf.Network) -> tuple[skrf.Network, Mask]:
    """A measurement that no tier corrects, at 50 ohm and with its own flags and those of its undefined points."""
    network = make_network(raw.f, s_at(raw, 50.0), 50.0, raw.name, raw.comments or "")
    return network, doubts_of(raw) | Doubt.UNDEFINED.where(~np.isfinite(network.s.sum(axis=(1, 2))))


def _as_measured(network: skrf.Network) -> Reference:
    plane = "that of the instrument or file; no correction was applied here"
    if includes_pads(network):
        plane = AS_CALIBRATED
    if not impedance_is_known(network):
        return Reference(plane, "unknown, as the file says", None, "as in the file")
    return Reference(plane, "50 ohm, trusting the instrument's or file's own reference", 50.0, REAL_WAVES)
