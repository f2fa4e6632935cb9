"""The 95 % band of any figure of a result.

A figure without a band of its own is nudged by those of what it is made from, which are taken as independent.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analysis.arrays import Complex, Real
from analysis.lines.line import DB_PER_NEPER, Line
from analysis.networks import make_network
from models.circuits import Circuit
from station.quantities.circuits import VS_MODEL
from station.quantities.lines import line_curves
from station.quantities.networks import network_curves

_NUDGE = 1e-4  # of a band


@np.errstate(all="ignore")
def of_a_line(line: Line, model: Line | None, point: int) -> dict[str, float]:
    """The half-widths of one mode's figures at a point, by key."""
    if not line.band95:
        return {}
    same = np.full(5, point)
    nudged = line.take(same)
    gamma = _NUDGE * line.band95["gamma"][point]
    z0 = np.nan_to_num(_NUDGE * line.band95["z0"][point])
    nudged = replace(
        nudged,
        gamma=nudged.gamma + np.array([0, gamma.real, 1j * gamma.imag, 0, 0]),
        z0=nudged.z0 + np.array([0, 0, 0, z0.real, 1j * z0.imag]),
    )
    bands = _in_quadrature(line_curves(nudged, model.take(same) if model else None))
    return bands | {key: float(line.band95[key][point].real) for key in bands if key in line.band95}


@np.errstate(all="ignore")
def of_a_network(s: Complex, band95: Mapping[str, Complex], point: int) -> dict[str, float]:
    """The half-widths of the figures of S-parameters (F, N, N) at a point, by key."""
    if not band95:
        return {}
    return _in_quadrature(network_curves(_nudged(s, band95, [point])[:, 0]))


@np.errstate(all="ignore")
def of_a_circuit(
    circuit: Circuit, f_hz: Real, s: Complex, band95: Mapping[str, Complex], z_ref: float
) -> dict[str, Real]:
    """The half-widths of a circuit's figures over frequency, by key."""
    if not band95:
        return {}
    figures = [circuit.assess(make_network(f_hz, each, z_ref)).figures for each in _nudged(s, band95, slice(None))]
    bands = {key: _root_sum_square(np.array([each[key] for each in figures])) for key in figures[0]}
    return bands | {key + VS_MODEL: band for key, band in bands.items()}


def _nudged(s: Complex, band95: Mapping[str, Complex], points: list[int] | slice) -> Complex:
    """S as it is, then with each entry's magnitude nudged, and then with each one's phase: (1 + 2 N N, F, N, N)."""
    ports = s.shape[-1]
    one_entry = np.eye(ports * ports).reshape(-1, 1, ports, ports)
    magnitude = np.nan_to_num(band95["s_db"][points], posinf=0) / DB_PER_NEPER
    phase = np.radians(np.nan_to_num(band95["s_deg"][points], posinf=0))
    steps = np.concatenate([0 * one_entry[:1] * phase, one_entry * magnitude, 1j * one_entry * phase])
    return s[points] * np.exp(_NUDGE * steps)


def _in_quadrature(curves: Mapping[str, Real]) -> dict[str, float]:
    return {key: float(_root_sum_square(values)) for key, values in curves.items()}


def _root_sum_square(values: Real) -> Real:
    """Of how far each of the nudged values lies from the first."""
    return np.linalg.norm(values[1:] - values[0], axis=0) / _NUDGE
