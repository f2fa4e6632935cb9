"""Z0 and gamma from measured lines.

A uniform line of length l (m), impedance Z0 (ohm) and propagation constant gamma (1/m) has the ABCD matrix

    A = D = cosh(gamma l)       B = Z0 sinh(gamma l)       C = sinh(gamma l) / Z0

One bare line gives both directly. Lines between pads give gamma from the eigenvalues of multiline TRL, and Z0 by
Mangan's method. Coupled lines are split into their even and odd modes first, and Z0 is then that of one conductor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, entries, inverse2
from analysis.doubts import Doubt, no_doubts
from analysis.errors import InputError
from analysis.lines.eigenlines import solve_lines
from analysis.lines.line import Line
from analysis.lines.long_lines import bridged_z0, derivative_z0
from analysis.lines.modes import split_modes
from analysis.lines.plausibility import implausible
from analysis.lines.propagation import index_from_delay, track_gamma
from analysis.networks import impedance_is_known, require_alike, s_at, symmetrised, to_chain

_Z_REF = 50.0
_CLEAR_OF_RESONANCE = np.sin(np.radians(10))
_WORST_CONVERSION = 0.1

Z0Method: TypeAlias = Literal["bridged", "direct", "derivative"]


@dataclass(frozen=True, eq=False)
class _Direct:
    """A line whose Z0 was found at each frequency alone."""

    line: Line
    b: Complex  # (F,) ohm: Z0 sinh(gamma l), of the line or of the difference of the longest and the shortest
    spans: Real  # m, rising: the line's length, or the differences between the lines' lengths


@np.errstate(all="ignore")
def extract_lines(
    networks: Sequence[skrf.Network],
    lengths: Sequence[float],
    eps_estimate: float | None = None,
    z0_method: Z0Method = "bridged",
) -> dict[str, Line]:
    """Z0 and gamma from corrected measurements of a line, or of several lengths of it.

    One network is taken as a bare uniform line. With two or more, the pads cancel: gamma is right for any pads, and
    Z0 for pads that are a shunt admittance (Mangan's two-line method).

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
    _check(networks, lengths)
    if z0_method == "derivative" and len(networks) > 2:
        raise InputError("the derivative formula takes one line or two")
    f_hz = networks[0].f
    s = np.stack([s_at(network, _Z_REF) for network in networks], axis=1)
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
        if all(impedance_is_known(network) for network in networks):
            z0 = _z0(direct, z0_method, doubts)
        else:
            z0 = np.full_like(direct.line.z0, complex(np.nan, np.nan))
        lines[mode] = replace(direct.line, z0=z0, doubts=doubts)
    return lines


def _check(networks: Sequence[skrf.Network], lengths: Sequence[float]) -> None:
    if not networks or len(networks) != len(lengths):
        raise InputError(f"got {len(networks)} lines and {len(lengths)} lengths; give one length for each line")
    require_alike(networks)
    if networks[0].nports not in (2, 4):
        raise InputError(f"{networks[0].name}: has {networks[0].nports} ports; a line has 2, coupled lines 4")
    if min(lengths) < 0 or max(lengths) <= 0:
        raise InputError("a line's length must be greater than zero")


def _single_line(f_hz: Real, s: Complex, lengths: Real, eps_estimate: float | None) -> _Direct:
    """From one bare line (F, 1, 2, 2): sinh(gamma l) = sqrt(B C), exp(gamma l) = A + sinh, and Z0 = B / sinh."""
    cosh, b, c, _ = entries(to_chain(symmetrised(s[:, 0])))
    sinh = np.sqrt(b * c)
    sinh = np.where((b * sinh.conj()).real < 0, -sinh, sinh)  # as Z0 has a positive real part
    factor = cosh + sinh
    index = index_from_delay(f_hz, factor, lengths[0]) if eps_estimate is None else np.sqrt(eps_estimate)
    found = track_gamma(f_hz, factor[:, None], lengths, index, index_is_given=eps_estimate is not None, directed=True)
    doubts = found.doubts | Doubt.RESONANCE.where(np.abs(sinh) < _CLEAR_OF_RESONANCE)
    return _Direct(Line(f_hz, found.gamma, _Z_REF * b / sinh, doubts), b=_Z_REF * b, spans=lengths)


def _several_lines(f_hz: Real, s: Complex, lengths: Real, eps_estimate: float | None) -> _Direct:
    """From lines (F, L, 2, 2) between pads, by Mangan's method as given in Franc's thesis (2011), eq. 2.2 to 2.9.

    Averaging the Y matrix of long @ inv(short) with its mirror image removes the pads and leaves the B
    entry as it is, so Z0 = B / sinh(gamma * d). With more lines, that is fitted over all pairs by least squares.
    """
    solved = solve_lines(f_hz, s, lengths, eps_estimate)
    chain = to_chain(s)
    differences = lengths[:, None] - lengths
    b = _Z_REF * np.einsum("fia,fja->fij", chain[:, :, 0, :], inverse2(chain)[:, :, :, 1])  # of line i @ inv(line j)
    sinh = np.sinh(solved.gamma[:, None, None] * differences)
    z0 = (sinh.conj() * b).sum(axis=(1, 2)) / (np.abs(sinh) ** 2).sum(axis=(1, 2))
    doubts = solved.doubts | Doubt.RESONANCE.where(solved.separation < _CLEAR_OF_RESONANCE)
    return _Direct(
        Line(f_hz, solved.gamma, z0, doubts),
        b=b[:, np.argmax(lengths), np.argmin(lengths)],
        spans=np.unique(np.abs(differences))[1:],
    )


def _z0(direct: _Direct, method: Z0Method, doubts: Mask) -> Complex:
    line = direct.line
    if method == "derivative":
        return derivative_z0(line.gamma, direct.b, direct.spans[0])
    if method == "bridged":
        sinh = np.abs(np.sinh(line.gamma[:, None] * direct.spans)).max(axis=1)
        no_other_doubt = (doubts == 0) | (doubts == Doubt.RESONANCE.value)
        return bridged_z0(line, length=direct.spans[0], sinh=sinh, usable=no_other_doubt)
    return line.z0
