"""The job of `station channel`: bandwidth, delay and crosstalk of channels, and the skew between them."""

from collections.abc import Mapping, Sequence

import numpy as np
import skrf

from analysis.arrays import Mask
from analysis.carried import doubts_of
from analysis.errors import InputError
from analysis.grids import nearest_points
from analysis.networks import describe_grid, is_simulated
from analysis.time_domain.channel import ChannelArray, channel_figures
from analysis.time_domain.options import ChannelOptions
from station.jobs.arguments import Pairs, Value, as_list, options_from
from station.jobs.measurements import (
    Source,
    Sources,
    file_warnings,
    files_among,
    inherited_warnings,
    network_from,
    tell_apart,
)
from station.jobs.result import JobResult, listed, result_record


@result_record
class Channels(JobResult):
    """The figures of each channel of an array, and of the array as a whole."""

    array: ChannelArray
    doubts: Mask  # at the array's frequencies: those that any of its files carries

    @property
    def figures(self) -> Mapping[str, float]:
        """By JSON key, the worst over the channels, and "skew_s". An undefined one is NaN."""
        return self.array.figures

    @property
    def structures(self) -> list[str]:
        return [each.name for each in self.array.channels]

    @property
    def summary(self) -> str:
        return f"{listed(self.structures)}, {describe_grid(self.array.f_hz)}"


def channel(
    files: Sources,
    *,
    stop: Value | None = None,
    mode: str | None = None,
    pairs: Pairs = None,
    crosstalk: Sources | None = None,
) -> Channels:
    """Judge the channels in files or networks, up to the frequency `stop`.

    `mode` is "single", "differential" or "common". Each of `crosstalk` is a 2-port whose S21 couples a neighbour in.
    """
    options = options_from(ChannelOptions, {"stop": stop, "mode": mode})
    sources = as_list(files)
    leak_sources = as_list(crosstalk)
    if not sources:
        raise InputError("give the file of at least one channel")
    networks = _read(sources, pairs)
    leaks = _read(leak_sources, pairs=None)
    array = channel_figures(networks, options, leaks)
    carried = [doubts_of(each)[nearest_points(each.f, array.f_hz)] for each in (*networks, *leaks)]
    return Channels(
        array=array,
        doubts=np.bitwise_or.reduce(carried),
        warnings=(*file_warnings([*networks, *leaks]), *inherited_warnings([*networks, *leaks]), *array.warnings),
        simulated=any(map(is_simulated, [*networks, *leaks])),
        inputs=files_among(*sources, *leak_sources),
    )


def _read(sources: Sequence[Source], pairs: Pairs) -> list[skrf.Network]:
    networks = [network_from(source, pairs) for source in sources]
    tell_apart(networks, sources)
    return networks
