"""The error bands of one device: those of its measurements, carried through all that is made of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.arrays import Complex
from analysis.lines.extraction import Z_REF
from analysis.lines.line import Line
from analysis.networks import make_network, renormalise
from analysis.uncertainty.bands import by_source, line_bands, s_bands
from analysis.uncertainty.deviations import Deviations, slope_of, summed
from analysis.uncertainty.extracted_lines import line_deviations
from station.pipeline.devices import Device, Request, assembled
from station.pipeline.error_bars import Basis, Deviating
from station.plans.chain import Chain


def with_bands(line: Line, deviations: Deviations, *, budget: bool) -> Line:
    """The line with its bands, and if asked, those of each source."""
    by_each = by_source(partial(line_bands, line), deviations) if budget else {}
    return replace(line, band95=line_bands(line, deviations), budget95=by_each)


@np.errstate(all="ignore")
def with_linear_bands(
    device: Device, measured: Sequence[Deviating], chain: Chain, request: Request, basis: Basis
) -> Device:
    """The device with bands on its S-parameters and its lines. `measured` are all that it was made from."""
    f_hz = device.network.f
    z_ref = device.reference.z_ohm or 50.0
    parts = [each.on_grid(f_hz) for each in measured]
    if request.assembled:
        parts = [_whole(chain, parts, measured_at=z_ref)]
    if request.pairs:
        parts = [each.at_ports(np.array(request.pairs) - 1) for each in parts]

    own = parts[0]
    by_each = by_source(partial(s_bands, own.s), own.deviations) if request.budget else {}
    device = replace(device, band95=s_bands(own.s, own.deviations), budget95=by_each, band_basis=basis.statement)
    if not device.lines:
        return device
    length_error = float(basis.linear.sizes.get("length", 0.0))
    by_mode = line_deviations(device.worked, [_at_50_ohm(parts[place], z_ref) for place in request.order], length_error)
    lines = {mode: with_bands(line, by_mode[mode], budget=request.budget) for mode, line in device.lines.items()}
    return replace(device, lines=lines)


def _at_50_ohm(part: Deviating, z_ref: float) -> Deviations:
    if z_ref == Z_REF:
        return part.deviations
    step = partial(renormalise, z_from=np.full(part.s.shape[:2], z_ref), z_to=Z_REF)
    return part.deviations.through(slope_of(step, part.s, step(part.s)))


def _whole(chain: Chain, parts: Sequence[Deviating], measured_at: float) -> Deviating:
    """The 4-port that 2-port measurements are assembled into."""
    f_hz = parts[0].f_hz
    networks = [make_network(f_hz, each.s, measured_at) for each in parts]

    def whole_with(place: int, s: Complex) -> Complex:
        changed = [*networks[:place], make_network(f_hz, s, measured_at), *networks[place + 1 :]]
        return assembled(chain, changed)[0].s

    whole = whole_with(0, parts[0].s)
    slopes = [slope_of(partial(whole_with, place), each.s, whole) for place, each in enumerate(parts)]
    deviations = summed(each.deviations.through(slope) for each, slope in zip(parts, slopes, strict=True))
    return Deviating(f_hz, whole, deviations)
