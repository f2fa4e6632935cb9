"""Even and odd modes of a symmetric 4-port: ports 1 and 2 at the near end, 1 running to 3 and 2 to 4."""

from collections.abc import Sequence

import numpy as np
import skrf

from analysis.arrays import Complex, Real
from analysis.errors import InputError
from analysis.networks import make_network

# Rows: even near, even far, odd near, odd far. Each mode keeps the impedance of one port.
_TO_MODES = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, -1, 0, 0], [0, 0, 1, -1]]) / np.sqrt(2)


def split_modes(s: Complex) -> tuple[Complex, Complex, Real]:
    """The even and odd 2-ports (F, 2, 2), and the largest conversion between them (F,)."""
    modal = _TO_MODES @ s @ _TO_MODES.T
    conversion = np.maximum(np.abs(modal[:, :2, 2:]), np.abs(modal[:, 2:, :2])).max(axis=(1, 2))
    return modal[:, :2, :2], modal[:, 2:, 2:], conversion


def join_modes(even: Complex, odd: Complex) -> Complex:
    modal = np.zeros((len(even), 4, 4), dtype=complex)
    modal[:, :2, :2], modal[:, 2:, 2:] = even, odd
    return _TO_MODES.T @ modal @ _TO_MODES


def reorder_ports(network: skrf.Network, pairs: Sequence[int]) -> skrf.Network:
    """`pairs` lists the network's own port numbers: both near ends, then the far ends that they run to."""
    if network.nports != 4:
        raise InputError(f"{network.name}: has {network.nports} ports, so there are no pairs to order")
    if sorted(pairs) != [1, 2, 3, 4]:
        raise InputError(f"the pairs {list(pairs)} must name each of the ports 1 to 4 once, like 1,3,2,4")
    order = np.array(pairs) - 1
    s = network.s[:, order][:, :, order]
    return make_network(network.f, s, network.z0[:, order], network.name, network.comments, network.s_def)


def pairing_warnings(network: skrf.Network) -> list[str]:
    """At the bottom of a sweep, a line passes most of its power to its own far end."""
    if network.nports != 4:
        return []
    low = np.abs(network.s[: max(1, len(network.f) // 20), :, 0]).mean(axis=0)
    strongest = 2 + int(np.argmax(low[1:]))
    if not low[2] < 0.6 * low[strongest - 1]:
        return []
    return [
        f"{network.name}: port 1 seems to run to port {strongest}, not to port 3; if so, the modes are"
        f" wrong: give --pairs {'1,3,2,4' if strongest == 2 else '1,2,4,3'}"
    ]
