"""Joining the forward and the turned-round sweep of each device, for a one-path kit."""

from collections.abc import Mapping, Sequence

import skrf

from analysis.calibration.directions import Directions, has_direction
from analysis.calibration.one_path import both_ways
from analysis.errors import InputError
from station.plans.chain import Chain


def with_turned_sweeps(
    chain: Chain, files: Sequence[Sequence[skrf.Network]], standards: Mapping[str, skrf.Network] | None = None
) -> Sequence[Sequence[skrf.Network]]:
    """The networks of each file; or of each two files, if the kit wants turned-round sweeps and none holds one.

    The kit's `standards` show what a direction that was not measured looks like. Without them it must hold zeros.
    """
    tier = next((tier for tier in chain.tiers if tier.options.reverse == "turned"), None)
    raws = [raw for networks in files for raw in networks]
    if tier is None or any(raw.nports != 2 for raw in raws):
        return files
    if standards:
        ends = [standards[use.name].s for use in tier.having("short", "open", "load")]
        directions = Directions.of(standards[tier.having("thru")[0].name].s, ends)
        are_whole = any(directions.has_reverse(raw.s) for raw in raws)
    else:
        are_whole = any(has_direction(raw.s, driving=1) for raw in raws)
    if are_whole:
        return files
    if len(files) % 2 or len({len(networks) for networks in files}) > 1:
        raise InputError(
            'with reverse = "turned", each device takes two files with the same biases: its forward sweep, and then'
            f" the one with the device turned round; got {len(files)}"
        )
    return [list(map(both_ways, forward, turned)) for forward, turned in zip(files[::2], files[1::2], strict=True)]
