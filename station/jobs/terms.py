"""The job of `station terms`: a kit's error terms, for another program or a later kit."""

from analysis.calibration.terms_file import SavedTerms, saved_terms
from analysis.errors import InputError, faults_of
from analysis.networks import describe_grid
from station.jobs.arguments import File, Values, as_path, frequencies, outside_sweep
from station.jobs.result import JobResult, result_record
from station.pipeline.calibration import solve_kit
from station.plans.kit import read_kit
from station.plans.one_grid import kit_on_one_grid
from station.plans.sources import Sources


@result_record
class KitTerms(JobResult):
    """The error terms that are equivalent to a kit."""

    saved: SavedTerms
    at: tuple[float, ...]  # Hz; tables show only the points nearest to these

    @property
    def summary(self) -> str:
        return f"the error terms of {self.saved.origin}, {describe_grid(self.saved.f_hz)}"


def terms(kit: File, *, at: Values = None) -> KitTerms:
    """The error terms of a kit file. Saved as `.cti`, a kit with `method = "error-terms"` reads them again."""
    wanted = frequencies(at)
    kit_path = as_path(kit)
    files = Sources.from_disk(kit_path)
    solution = solve_kit(kit_on_one_grid(read_kit(files, files.main), interpolate=False))
    calibration = solution.solved.calibration
    if calibration is None:
        raise InputError(f"{kit_path}: has no standards, and so no frequencies to give error terms at")
    is_simulated = solution.kit.is_simulated
    with faults_of(str(kit_path)):
        saved = saved_terms(calibration, solution.warnings, is_simulated=is_simulated)
    warnings = [*solution.warnings, *outside_sweep(saved.f_hz, wanted)]
    if solution.solved.chain.assembly:
        warnings.append("these are the terms of each 2-port measurement; assembling is no part of them")
    return KitTerms(
        saved=saved,
        at=wanted,
        warnings=tuple(warnings),
        simulated=is_simulated,
        inputs=tuple(kit_path.parent / file for file in files.files),
    )
