"""The job of `station kit`: the line lengths of a TRL kit for a band."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Real, true_runs
from analysis.calibration.planner import propose_kit
from analysis.errors import InputError
from analysis.lines.propagation import wavenumber
from analysis.text.units import FREQUENCY, format_length
from models.solver.engines import predict
from station.jobs.arguments import File, Value, length_of
from station.jobs.model import geometry_from
from station.jobs.result import JobResult, result_record

FLAGGED_BELOW_DEG = 20
_POINTS = 500


@result_record
class KitProposal(JobResult):
    """The lengths of a kit's standards, from pad to pad, and how well they cover the band."""

    thru: float  # m
    lines: Sequence[float]  # m
    f_hz: Real
    margin_deg: Real  # how far the lines' phases are from 0 and 180 degrees; 90 is ideal

    @property
    def usable_bands_hz(self) -> list[tuple[float, float]]:
        runs = true_runs(self.margin_deg >= FLAGGED_BELOW_DEG)
        return [(float(self.f_hz[first]), float(self.f_hz[last])) for first, last in runs]

    @property
    def summary(self) -> str:
        return f"thru {format_length(self.thru)}, lines {', '.join(map(format_length, self.lines))}"


def kit(
    start: Value,
    stop: Value,
    *,
    eps_eff: Sequence[float] = (),
    geometry: File | None = None,
    thru_length: Value = "200um",
    longest: Value = "6mm",
    lines: int | None = None,
) -> KitProposal:
    """Propose so many `lines`, or as few as will do, from the lines' `geometry` or from each mode's `eps_eff`."""
    start_hz = FREQUENCY.parse(start)
    stop_hz = FREQUENCY.parse(stop)
    thru = length_of(thru_length)
    if not 0 < start_hz < stop_hz or thru < 0:
        raise InputError("--stop must be above --start, and --thru-length not negative")
    if bool(geometry) == bool(eps_eff) or len(eps_eff) > 2:
        raise InputError("give either --geometry, or --eps-eff: once for a line, twice for the modes of coupled lines")

    f_hz = np.linspace(start_hz, stop_hz, _POINTS)
    betas = [np.sqrt(eps) * wavenumber(f_hz) for eps in eps_eff]
    if geometry:
        _, described, _ = geometry_from(geometry)
        betas = [line.gamma.imag for line in predict(described, f_hz).lines.values()]
    proposed = propose_kit(betas, lines, length_of(longest) - thru)

    warnings = []
    if proposed.margin_deg.min() < FLAGGED_BELOW_DEG:
        advice = "allow a longer line or more lines, or narrow the band"
        if len(betas) == 2:
            advice += ", or make the modes' speeds differ more"
        warnings.append(f"part of the band would be flagged as ill-conditioned; {advice}")
    return KitProposal(
        thru=thru,
        lines=[round(thru + extra, 9) for extra in proposed.extra_lengths],
        f_hz=f_hz,
        margin_deg=proposed.margin_deg,
        warnings=tuple(warnings),
    )
