"""Z0 and gamma from measured lines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, entries, inverse2
from analysis.doubts import Doubt, all_if_common
from analysis.eigenlines import solve_lines
from analysis.errors import InputError
from analysis.line import Line
from analysis.modes import split_modes
from analysis.networks import impedance_is_known, require_alike, s_at, to_chain
from analysis.propagation import index_from_delay, track_gamma

_Z_REF = 50.0
_CLEAR_OF_RESONANCE = np.sin(np.radians(10))
_WORST_ASYMMETRY = 0.15  # in S
_WORST_CONVERSION = 0.1
_WORST_GAIN_NP = 0.02
_LEAST_TRANSMISSION = 3e-3  # -50 dB, about the leakage between two probes


@np.errstate(all="ignore")
def extract_lines(
    networks: Sequence[skrf.Network], lengths: Sequence[float], eps_estimate: float | None = None
) -> dict[str, Line]:
    """Line parameters by mode: "line" for 2-ports, "even" and "odd" for 4-ports. Lengths are in metres.

    One network is taken as a bare uniform line. With two or more, the pads cancel: gamma is right for any
    pads, and Z0 for pads that are a shunt admittance (Mangan's two-line method). Z0 is NaN when the data's
    reference impedance is unknown. `eps_estimate` is needed only where the sweep is too narrow to count
    wavelengths from the group delay.
    """
    _check(networks, lengths)
    f_hz = networks[0].f
    s = np.stack([s_at(network, _Z_REF) for network in networks], axis=1)
    if s.shape[-1] == 2:
        modes, doubts = {"line": s}, np.zeros(len(f_hz), dtype=np.uint16)
    else:
        even, odd, conversion = (
            part.reshape(*s.shape[:2], *part.shape[1:]) for part in split_modes(s.reshape(-1, 4, 4))
        )
        modes = {"even": even, "odd": odd}
        doubts = Doubt.MODE_CONVERSION.where(conversion.max(axis=1) > _WORST_CONVERSION)

    extract = _single_line if len(networks) == 1 else _several_lines
    known = all(impedance_is_known(network) for network in networks)
    lines = {}
    for mode, two_ports in modes.items():
        line = extract(f_hz, two_ports, np.asarray(lengths, dtype=float), eps_estimate)
        found = line.doubts | doubts | _implausible(two_ports, line, max(lengths))
        lines[mode] = replace(
            line, z0=line.z0 if known else np.full_like(line.z0, complex(np.nan, np.nan)), doubts=found
        )
    return lines


def _check(networks: Sequence[skrf.Network], lengths: Sequence[float]) -> None:
    if not networks or len(networks) != len(lengths):
        raise InputError(f"got {len(networks)} lines and {len(lengths)} lengths; give one length for each line")
    require_alike(networks)
    if networks[0].nports not in (2, 4):
        raise InputError(f"{networks[0].name}: has {networks[0].nports} ports; a line has 2, coupled lines 4")
    if min(lengths) < 0 or max(lengths) <= 0:
        raise InputError("a line's length must be greater than zero")


def _single_line(f_hz: Real, s: Complex, lengths: Real, eps_estimate: float | None) -> Line:
    symmetric = (s[:, 0] + s[:, 0, ::-1, ::-1]) / 2
    cosh, b, c, _ = entries(to_chain(symmetric, _Z_REF))
    sinh = np.sqrt(b * c)
    sinh = np.where((b * sinh.conj()).real < 0, -sinh, sinh)  # B = Z0 sinh, and Z0 has a positive real part
    factor = cosh + sinh
    index = index_from_delay(f_hz, factor, lengths[0]) if eps_estimate is None else np.sqrt(eps_estimate)
    found = track_gamma(f_hz, factor[:, None], lengths, index, index_is_given=eps_estimate is not None, directed=True)
    doubts = found.doubts | Doubt.RESONANCE.where(np.abs(sinh) < _CLEAR_OF_RESONANCE)
    return Line(f_hz, found.gamma, np.sqrt(b / c), doubts)


def _several_lines(f_hz: Real, s: Complex, lengths: Real, eps_estimate: float | None) -> Line:
    """Mangan's method, as given in Franc's thesis (2011), eq. 2.2 to 2.9.

    Averaging the Y matrix of long @ inv(short) with its mirror image removes the pads and leaves the B
    entry as it is, so Z0 = B / sinh(gamma * d). With more lines, that is fitted over all pairs.
    """
    solved = solve_lines(f_hz, s, lengths, eps_estimate)
    chain = to_chain(s, _Z_REF)
    b = np.einsum("fia,fja->fij", chain[:, :, 0, :], inverse2(chain)[:, :, :, 1])
    sinh = np.sinh(solved.gamma[:, None, None] * (lengths[:, None] - lengths))
    z0 = (sinh.conj() * b).sum(axis=(1, 2)) / (np.abs(sinh) ** 2).sum(axis=(1, 2))
    doubts = solved.doubts | Doubt.RESONANCE.where(solved.separation < _CLEAR_OF_RESONANCE)
    return Line(f_hz, solved.gamma, z0, doubts)


def _implausible(s: Complex, line: Line, length: float) -> Mask:
    """Flag data (F, L, 2, 2) that no passive uniform line gives: raw data, or a probe that missed."""
    s11, s12, s21, s22 = entries(s)
    lopsided = (np.abs(s11 - s22) > _WORST_ASYMMETRY) | (np.abs(s21 / s12 - 1) > _WORST_ASYMMETRY)
    return (
        Doubt.NOT_A_LINE.where(all_if_common(lopsided.any(axis=1) | (line.z0.real < 0)))
        | Doubt.NO_TRANSMISSION.where(np.abs(s21).min(axis=1) < _LEAST_TRANSMISSION)
        | Doubt.GAIN.where(line.gamma.real * length < -_WORST_GAIN_NP)
        | Doubt.UNDEFINED.where(~np.isfinite(line.z0))
    )
