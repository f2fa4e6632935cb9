"""The job of `station modes`: the mixed-mode parameters of a 4-port."""

from collections.abc import Mapping

from analysis.arrays import Complex, Mask, Real
from analysis.carried import carried_warnings, doubts_of
from analysis.lines.modes import mixed_mode, pairing_warnings
from analysis.networks import describe_grid, impedance_is_known, is_simulated, real_reference
from station.jobs.arguments import Pairs, Values, frequencies, outside_sweep
from station.jobs.measurements import Source, file_warnings, files_among, network_from
from station.jobs.result import JobResult, result_record

ORDER = ("d1", "d2", "c1", "c2")  # of the rows and columns: differential and common, at the near and the far end


@result_record
class MixedMode(JobResult):
    """A 4-port's S, Y and Z between its differential and common modes."""

    name: str
    f_hz: Real
    matrices: Mapping[str, Complex]  # "s", "y" and "z", each (F, 4, 4) in `ORDER`
    doubts: Mask  # that the file carries
    z_ref: float | None  # ohm, single-ended; None where it is unknown
    at: tuple[float, ...]  # Hz; tables show only the points nearest to these

    def entry(self, name: str) -> Complex:
        """One parameter over frequency, like "sdd21" or "zcc11"."""
        matrix, mode_out, mode_in, end_out, end_in = tuple(name)
        return self.matrices[matrix][:, ORDER.index(mode_out + end_out), ORDER.index(mode_in + end_in)]

    @property
    def structures(self) -> list[str]:
        return [self.name]

    @property
    def summary(self) -> str:
        return f"{self.name}, {describe_grid(self.f_hz)}"


def modes(file: Source, *, pairs: Pairs = None, at: Values = None) -> MixedMode:
    """Convert a 4-port to mixed-mode parameters."""
    wanted = frequencies(at)
    network = network_from(file, pairs)
    return MixedMode(
        name=network.name,
        f_hz=network.f,
        matrices=mixed_mode(network),
        doubts=doubts_of(network),
        z_ref=real_reference(network) if impedance_is_known(network) else None,
        at=wanted,
        warnings=(
            *file_warnings([network]),
            *carried_warnings(network, "and stay so", shown=True),
            *pairing_warnings(network),
            *outside_sweep(network.f, wanted),
        ),
        simulated=is_simulated(network),
        inputs=files_among(file),
    )
