"""One solved calibration held against another, which was measured on the same bench."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real
from analysis.calibration.result import Calibration, corrected
from analysis.errors import InputError
from analysis.grids import common_points, describe_grid, holds, nearest_points
from analysis.lines.modes import swap_basis
from analysis.networks import ideal_thru, make_network, s_at
from analysis.verification.comparison import difference
from station.pipeline.calibration import SolvedKit


@dataclass(frozen=True, eq=False)
class Comparison:
    """How a calibration differs from another. The arrays (F, N) have a column for each of `ports`."""

    other: str  # its kit's file
    ports: tuple[str, ...]  # "port 1", or for coupled lines "even near" and so on
    f_hz: Real
    bound: Real  # (F,) the most by which any S-parameter of a passive device can differ
    delay_s: Real  # by which its plane lies further from the port than the other's
    offset_m: Real  # the same along the lines of either; NaN if neither has any
    impedance_ratio: Complex  # its true reference impedance over the other's, beyond any difference that they state
    z_ohm: Complex  # its true reference impedance if the other is right, or the other's if only its own is known
    z_is_of_the_other: bool
    doubts: Mask  # of either


@np.errstate(all="ignore")
def compare_kits(own: SolvedKit, other: SolvedKit) -> Comparison:
    """Compare at the frequencies that both have. One of the two may be the instrument's own calibration."""
    calibrations = [each.solved.calibration for each in (own, other)]
    solved = [each for each in calibrations if each]
    if not solved:
        raise InputError("neither kit corrects anything, so there is nothing to compare")
    first, last = solved[0], solved[-1]
    if first.ports != last.ports:
        raise InputError(f"{own.kit.label} has {first.ports} ports and {other.kit.label} {last.ports}; they must agree")
    f_hz = first.f_hz[common_points(first.f_hz, last.f_hz)[0]]
    if len(f_hz) == 0:
        raise InputError(
            f"{own.kit.label} has {describe_grid(first.f_hz)} and {other.kit.label} {describe_grid(last.f_hz)},"
            " with no point in common; measure both on one grid"
        )

    lines = first.lines or last.lines
    in_modes = "even" in lines
    standards = _on(f_hz, first.ports, [*own.kit.networks.values(), *other.kit.networks.values()])
    thru = max([1e-3 * ideal_thru(first.ports) * np.ones((len(f_hz), 1, 1)) + 0j, *standards], key=_transmission)
    steps = [partial(_corrected, each, f_hz, in_modes=in_modes) for each in calibrations]
    found = difference(steps[0], steps[1], thru, standards)

    gamma = np.full(found.offset.shape, np.nan, dtype=complex)
    for place, line in enumerate(lines.values()):
        gamma[:, place :: len(lines)] = line.gamma[nearest_points(line.f_hz, f_hz), None]
    own_ohm, other_ohm = (each.reference.z_ohm if each else 50.0 for each in calibrations)
    if other_ohm:
        z_ohm = (own_ohm or 50.0) * found.impedance_ratio
    else:
        z_ohm = (50.0 if own_ohm else np.nan) / found.impedance_ratio
    names = [f"port {number + 1}" for number in range(first.ports)]
    return Comparison(
        other=other.kit.label,
        ports=("even near", "odd near", "even far", "odd far") if in_modes else tuple(names),
        f_hz=f_hz,
        bound=found.bound,
        delay_s=found.offset.imag / (2 * np.pi * f_hz[:, None]),
        offset_m=found.offset.imag / gamma.imag,
        impedance_ratio=found.impedance_ratio,
        z_ohm=z_ohm,
        z_is_of_the_other=not other_ohm,
        doubts=np.bitwise_or.reduce([each.doubts[nearest_points(each.f_hz, f_hz)] for each in solved]),
    )


def _corrected(calibration: Calibration | None, f_hz: Real, raw: Complex, *, in_modes: bool) -> Complex:
    """At 50 ohm, where the impedance is known."""
    s = s_at(corrected(calibration, make_network(f_hz, raw), None)[0], 50.0) if calibration else raw
    return swap_basis(s) if in_modes else s


def _on(f_hz: Real, ports: int, networks: Sequence[skrf.Network]) -> list[Complex]:
    """Those of the networks that have these ports and frequencies, at them."""
    suitable = [each for each in networks if each.nports == ports and holds(each.f, f_hz)]
    return [s_at(each, 50.0)[nearest_points(each.f, f_hz)] for each in suitable]


def _transmission(s: Complex) -> float:
    return float(np.nanmedian(np.abs(s[:, s.shape[-1] // 2, 0])))
