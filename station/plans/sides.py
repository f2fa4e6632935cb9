"""A kit's standard that was saved as a file for each port, `port1` and `port2`.

An analyser that is set to two ports saves all four S-parameters, though only one port has the standard on it. So a
2-port file gives its S11 as `port1`, and its S22 as `port2`. The other side of such a file shows whether that is right.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import skrf

from analysis.arrays import Complex, diagonal
from analysis.errors import InputError
from analysis.networks import make_network, require_grid
from station.plans.methods import TierSpec

# Unlike standards differ by 1 or 2 in reflection, and two landings on the same one by under a tenth of that.
_ALIKE = 0.1


def from_sides(port1: skrf.Network, port2: skrf.Network) -> skrf.Network:
    """The 2-port that has the reflection of each file at its port, and no transmission."""
    require_grid(port2, port1.f, port1.name)
    reflections = []
    impedances = []
    for port, side in enumerate((port1, port2)):
        if side.nports > 2:
            raise InputError(f"{side.name}: has {side.nports} ports, but port1 and port2 take 1-port or 2-port files")
        taken = min(port, side.nports - 1)
        if side.nports == 2 and not np.any(_reading(side, taken)) and np.any(_reading(side, 1 - taken)):
            raise InputError(
                f"{side.name}: is given as port{port + 1}, but its S{port + 1}{port + 1} is empty; were port1 and port2"
                " swapped?"
            )
        reflections.append(_reading(side, taken))
        impedances.append(side.z0[:, taken])
    comments = dict.fromkeys(line for side in (port1, port2) for line in (side.comments or "").splitlines())
    s = diagonal(np.stack(reflections, axis=1))
    return make_network(port1.f, s, np.stack(impedances, axis=1), port1.name, "\n".join(comments))


def side_faults(tier: TierSpec, files: Mapping[str, Sequence[skrf.Network]]) -> Iterator[str]:
    """Two standards that read alike at the side that is taken, and differ at the other, were on that other side."""
    split = [use for use in tier.having("short", "open", "load", "match") if len(files[use.name]) == 2]
    for first, second in combinations(split, 2):
        if {first.role, second.role} == {"load", "match"}:
            continue
        for port, (one, other) in enumerate(zip(files[first.name], files[second.name], strict=True)):
            if one.nports != 2 or one.s.shape != other.s.shape:
                continue
            taken, unused = (np.abs(_reading(one, side) - _reading(other, side)) for side in (port, 1 - port))
            if np.median(taken) < _ALIKE * np.median(unused):
                yield (
                    f"{one.name} and {other.name} are given as port{port + 1} of the {first.role} and the"
                    f" {second.role}, but they read alike there and differ at port {2 - port}; were port1 and port2"
                    " swapped?"
                )


def _reading(network: skrf.Network, port: int) -> Complex:
    return network.s[:, port, port]
