"""Joining the forward and the turned-round sweep of each device, for a one-path kit."""

from collections.abc import Sequence

import skrf

from analysis.calibration.one_path import both_ways, has_direction
from analysis.errors import InputError
from station.plans.chain import Chain


def with_turned_sweeps(chain: Chain, files: Sequence[Sequence[skrf.Network]]) -> Sequence[Sequence[skrf.Network]]:
    """The networks of each file; or of each two files, if the kit wants turned-round sweeps and none holds one."""
    is_wanted = any(tier.options.reverse == "turned" for tier in chain.tiers)
    raws = [raw for networks in files for raw in networks]
    if not is_wanted or any(raw.nports != 2 or has_direction(raw.s, driving=1) for raw in raws):
        return files
    if len(files) % 2 or len({len(networks) for networks in files}) > 1:
        raise InputError(
            'with reverse = "turned", each device takes two files with the same biases: its forward sweep, and then'
            f" the one with the device turned round; got {len(files)}"
        )
    return [list(map(both_ways, forward, turned)) for forward, turned in zip(files[::2], files[1::2], strict=True)]
