"""Z0 and gamma from measured lines.

A uniform line of length l (m), impedance Z0 (ohm) and propagation constant gamma (1/m) has the ABCD matrix

    A = D = cosh(gamma l)       B = Z0 sinh(gamma l)       C = sinh(gamma l) / Z0

One bare line gives both directly. Lines between pads give gamma from the eigenvalues of multiline TRL, and Z0 by
Mangan's method. Coupled lines are split into their even and odd modes first, and Z0 is then that of one conductor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import skrf

from analysis.arrays import Complex, Real, entries, inverse2
from analysis.carried import doubts_of
from analysis.doubts import Doubt, no_doubts
from analysis.errors import InputError
from analysis.lines.eigenlines import EigenLines, solve_lines
from analysis.lines.line import Line
from analysis.lines.long_lines import Bridge, bridged_z0, derivative_z0
from analysis.lines.modes import split_modes
from analysis.lines.pads import judge_pads, to_zero_length
from analysis.lines.plausibility import implausible
from analysis.lines.propagation import index_from_delay, track_gamma
from analysis.networks import impedance_is_known, require_alike, s_at, symmetrised, to_chain

Z_REF = 50.0
_CLEAR_OF_RESONANCE = np.sin(np.radians(10))
_WORST_CONVERSION = 0.1

Z0Method: TypeAlias = Literal["bridged", "direct", "derivative"]


@dataclass(frozen=True, eq=False)
class Worked:
    """One mode's line, with the steps on the way to it that its error bands need."""

    line: Line
    s: Complex  # (F, L, 2, 2), at `Z_REF`
    lengths: Real  # m
    direct_z0: Complex  # as each frequency gives it alone
    b: Complex  # (F,) ohm: Z0 sinh(gamma l), of the line or of the difference of the longest and the shortest
    spans: Real  # m, rising: the line's length, or the differences between the lines' lengths
    boxes: EigenLines | None = None  # of several lines
    pad_series: Complex | None = None  # (F,) ohm, where the pads' series impedance was taken out
    bridges: Callable[[Real], Sequence[Bridge]] = lambda _: ()  # as they are where Z0 has this relative error (F,)
    warnings: tuple[str, ...] = ()


def extract_lines(
    networks: Sequence[skrf.Network],
    lengths: Sequence[float],
    eps_estimate: float | None = None,
    z0_method: Z0Method = "bridged",
) -> dict[str, Line]:
    """Z0 and gamma from corrected measurements of a line, or of several lengths of it.

    One network is taken as a bare uniform line. With two or more, the pads cancel: gamma is right for any pads, and
    Z0 for pads that are a shunt admittance (Mangan's two-line method). A series impedance behind that is taken out
    where the data shows it, and Z0 is flagged where other pads may spoil it.

    Args:
        networks: 2-ports, or 4-ports of coupled lines in which port 1 runs to 3 and 2 to 4.
        lengths: The length of each, in metres.
        eps_estimate: A rough eps_eff. It is needed only where the sweep is too narrow to count wavelengths from the
            group delay.
        z0_method: What to do at half-wave resonances. "direct" leaves the spikes in Z0, "bridged" leans on the
            neighbouring frequencies, and "derivative" is the formula of Jezzini's thesis.

    Returns:
        The line by mode: "line" for 2-ports, and "even" and "odd" for 4-ports. Z0 is NaN if the data's reference
        impedance is unknown.
    """
    worked = work_out_lines(networks, lengths, eps_estimate, z0_method)
    carried = np.bitwise_or.reduce([doubts_of(network) for network in networks])
    return {mode: replace(work.line, doubts=work.line.doubts | carried) for mode, work in worked.items()}


@np.errstate(all="ignore")
def work_out_lines(
    networks: Sequence[skrf.Network], lengths: Sequence[float], eps_estimate: float | None, z0_method: Z0Method
) -> dict[str, Worked]:
    """As `extract_lines`, with the working."""
    _check(networks, lengths)
    if z0_method == "derivative" and len(networks) > 2:
        raise InputError("the derivative formula takes one line or two")
    f_hz = networks[0].f
    s = np.stack([s_at(network, Z_REF) for network in networks], axis=1)
    if s.shape[-1] == 2:
        modes = {"line": s}
        conversion_doubts = no_doubts(len(f_hz))
    else:
        even, odd, conversion = split_modes(s)
        modes = {"even": even, "odd": odd}
        conversion_doubts = Doubt.MODE_CONVERSION.where(conversion.max(axis=1) > _WORST_CONVERSION)

    extract = _single_line if len(networks) == 1 else _several_lines
    lines = {}
    for mode, two_ports in modes.items():
        direct = extract(f_hz, two_ports, np.asarray(lengths, dtype=float), eps_estimate)
        doubts = direct.line.doubts | conversion_doubts | implausible(two_ports, direct.line, max(lengths))
        work = replace(direct, line=replace(direct.line, doubts=doubts))
        if all(impedance_is_known(network) for network in networks):
            lines[mode] = _with_best_z0(work, z0_method)
        else:
            unknown = np.full_like(work.direct_z0, complex(np.nan, np.nan))
            lines[mode] = replace(work, line=replace(work.line, z0=unknown))
    return lines


def _check(networks: Sequence[skrf.Network], lengths: Sequence[float]) -> None:
    if not networks or len(networks) != len(lengths):
        raise InputError(f"got {len(networks)} lines and {len(lengths)} lengths; give one length for each line")
    require_alike(networks)
    if networks[0].nports not in (2, 4):
        raise InputError(f"{networks[0].name}: has {networks[0].nports} ports; a line has 2, coupled lines 4")
    if min(lengths) < 0 or max(lengths) <= 0:
        raise InputError("a line's length must be greater than zero")


def _single_line(f_hz: Real, s: Complex, lengths: Real, eps_estimate: float | None) -> Worked:
    """From one bare line (F, 1, 2, 2): sinh(gamma l) = sqrt(B C), exp(gamma l) = A + sinh, and Z0 = B / sinh."""
    cosh, b, c, _ = entries(to_chain(symmetrised(s[:, 0])))
    sinh = np.sqrt(b * c)
    sinh = np.where((b * sinh.conj()).real < 0, -sinh, sinh)  # as Z0 has a positive real part
    factor = cosh + sinh
    index = index_from_delay(f_hz, factor, lengths[0]) if eps_estimate is None else np.sqrt(eps_estimate)
    found = track_gamma(f_hz, factor[:, None], lengths, index, index_is_given=eps_estimate is not None, directed=True)
    doubts = found.doubts | Doubt.RESONANCE.where(np.abs(sinh) < _CLEAR_OF_RESONANCE)
    z0 = Z_REF * b / sinh
    return Worked(Line(f_hz, found.gamma, z0, doubts), s, lengths, z0, b=Z_REF * b, spans=lengths)


def _several_lines(f_hz: Real, s: Complex, lengths: Real, eps_estimate: float | None) -> Worked:
    """From lines (F, L, 2, 2) between pads, by Mangan's method as given in Franc's thesis (2011), eq. 2.2 to 2.9.

    Averaging the Y matrix of long @ inv(short) with its mirror image removes the pads and leaves the B
    entry as it is, so Z0 = B / sinh(gamma * d). With more lines, that is fitted over all pairs by least squares.
    """
    solved = solve_lines(f_hz, s, lengths, eps_estimate)
    chain = to_chain(s)
    differences = lengths[:, None] - lengths
    b = Z_REF * np.einsum("fia,fja->fij", chain[:, :, 0, :], inverse2(chain)[:, :, :, 1])  # of line i @ inv(line j)
    sinh = np.sinh(solved.gamma[:, None, None] * differences)
    z0 = (sinh.conj() * b).sum(axis=(1, 2)) / (np.abs(sinh) ** 2).sum(axis=(1, 2))
    doubts = solved.doubts | Doubt.RESONANCE.where(solved.separation < _CLEAR_OF_RESONANCE)
    return Worked(
        Line(f_hz, solved.gamma, z0, doubts),
        s,
        lengths,
        z0,
        boxes=solved,
        b=b[:, np.argmax(lengths), np.argmin(lengths)],
        spans=np.unique(np.abs(differences))[1:],
    )


def _with_best_z0(work: Worked, method: Z0Method) -> Worked:
    """The line with Z0 free of its pads' series impedance, and with its resonances treated by `method`."""
    no_other_doubt = (work.line.doubts == 0) | (work.line.doubts == Doubt.RESONANCE.value)
    if work.boxes:
        work = _without_pad_series(work)
    line = work.line
    if method == "derivative":
        return replace(work, line=replace(line, z0=derivative_z0(line.gamma, work.b, work.spans[0])))
    if method == "bridged":
        sinh = np.abs(np.sinh(line.gamma[:, None] * work.spans)).max(axis=1)
        bridged = partial(bridged_z0, line, length=work.spans[0], sinh=sinh, usable=no_other_doubt)

        def bridges(error: Real) -> Sequence[Bridge]:
            typical = np.nan_to_num(error * np.minimum(sinh, 1))
            return bridged(least_scatter=float(np.median(typical)))[1]

        return replace(work, line=replace(line, z0=bridged()[0]), bridges=bridges)
    return work


def _without_pad_series(work: Worked) -> Worked:
    line = work.line
    at_zero, _ = to_zero_length(line.gamma, work.lengths)
    _, b, c, _ = entries((at_zero[:, :, None, None] * to_chain(work.s)).sum(axis=1))
    trusted = line.doubts == 0
    pads = judge_pads(line.f_hz, line.gamma, line.z0, Z_REF * b, c / Z_REF, trusted)
    if pads.series is None and not pads.unsure[trusted].any() and not pads.if_lumped:
        return work

    series = Z_REF * b[trusted] / 2
    resistance = np.median(series.real)
    inductance = np.median(series.imag / line.omega[trusted]) * 1e12
    found = f"taken to zero length, the lines leave {resistance:.1f} ohm and {inductance:.1f} pH in series in each pad"
    warnings = []
    if pads.if_lumped:
        warnings.append(
            f"{found}; that is taken to be more of the same line, as the capacitance then comes out constant. If it"
            f" is a lumped lead and the line is dispersive, Z0 is up to {100 * pads.if_lumped:.0f} % off"
        )
    if pads.series is not None:
        warnings.append(f"{found}; Z0 is corrected for that, with the pad's capacitance on the probe's side of it")
    if pads.unsure[trusted].any():
        warnings.append(
            f"{found}, and Z0 may be over 2 % off at the flagged points, though gamma is not; check that the lengths"
            " run from pad to pad, or de-embed the pads first"
        )
    return replace(
        work,
        line=replace(line, z0=pads.z0, doubts=line.doubts | Doubt.ASSUMPTION.where(pads.unsure)),
        direct_z0=pads.z0,
        b=work.b * pads.z0 / line.z0,
        pad_series=pads.series,
        warnings=tuple(warnings),
    )
