"""The job of `station correct`: calibration or de-embedding with a kit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import skrf

from analysis.arrays import Mask, Real
from analysis.calibration.report import Report
from analysis.calibration.result import Reference
from analysis.carried import INTERPOLATED, PADS_NOTE, PLANE, WARNING, notes_of, with_doubts, with_notes
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.lines.modes import pairing_warnings
from analysis.networks import SIMULATED_NOTE, UNKNOWN_IMPEDANCE_NOTE, describe_grid, is_simulated
from analysis.verification.leakage import Leakage
from analysis.verification.trust import Trust
from station.jobs.arguments import File, Values, as_list, as_path, frequencies, outside_sweep
from station.jobs.measurements import Source, Sources, file_warnings, files_among, networks_from
from station.jobs.result import JobResult, listed, result_record
from station.jobs.turned import with_turned_sweeps
from station.pipeline.against import Comparison, compare_kits
from station.pipeline.calibration import Solved, SolvedKit, solve_kit
from station.pipeline.devices import Device, Request
from station.pipeline.interpolating import Interpolator
from station.plans import sources
from station.plans.kit import Kit, read_kit
from station.plans.one_grid import Ingredients, kit_on_one_grid


@result_record
class Correction(JobResult):
    """Corrected networks, with the report on the calibration that corrected them."""

    devices: Sequence[Device]
    are_standards: bool  # no device was given, so these are the kit's own
    lines: Mapping[str, Line]  # of a kit with lines
    reports: Sequence[Report]  # one for each tier
    doubts: Mask  # of the calibration itself
    kit_f_hz: Real  # the frequencies of `lines`, `reports` and `doubts`; a device may have others
    kit_warnings: tuple[str, ...]
    at: tuple[float, ...]  # Hz; tables show only the points nearest to these
    trust: Trust  # what shows the calibration to be right
    leakage: Leakage | None  # the floor that its reflects show
    band_basis: str  # what the error bands rest on, in words
    against: Comparison | None  # with another calibration

    @property
    def networks(self) -> list[skrf.Network]:
        """The corrected networks, in the order given."""
        return [device.network for device in self.devices]

    @property
    def flagged(self) -> list[Mask]:
        """For each network, true at the points that are not to be trusted."""
        return [device.doubts != 0 for device in self.devices]

    @property
    def f_hz(self) -> Real:
        return self.devices[0].network.f

    @property
    def interpolated(self) -> list[bool]:
        """For each network, whether anything that went into it was interpolated."""
        return [bool(notes_of(network, INTERPOLATED)) for network in self.networks]

    @property
    def reference(self) -> Reference:
        """The plane and the impedance that the networks are referred to."""
        return self.devices[-1].reference

    @property
    def structures(self) -> list[str]:
        return [network.name for network in self.networks]

    @property
    def summary(self) -> str:
        methods = ", then ".join(report.method for report in self.reports) or "no calibration"
        text = f"{listed(self.structures)} by {methods}, {describe_grid(self.f_hz)}"
        most_flagged = max(int(flagged.sum()) for flagged in self.flagged)
        return f"{text}, {most_flagged} flagged" if most_flagged else text


def correct(
    kit: File,
    devices: Sources | None = None,
    *,
    at: Values = None,
    port: int | None = None,
    interpolate: bool = False,
    against: File | None = None,
) -> Correction:
    """Calibrate or de-embed `devices`, which are files or networks, with a kit file.

    Without devices, it corrects the kit's own standards. Nothing is written until the result is saved.
    `port` is the side of the calibration that 1-ports were measured at. `interpolate` allows a device between the
    kit's frequencies, and a kit whose files have different ones. `against` is a second kit from the same bench,
    which this one is compared with.
    """
    wanted = frequencies(at)
    kit_path = as_path(kit)
    calibration, read = _solved_kit(kit_path, interpolate=interpolate)
    solved = calibration.solved
    comparison = None
    of_the_other = []
    if against is not None:
        other, also_read = _solved_kit(as_path(against), interpolate=interpolate)
        comparison = compare_kits(calibration, other)
        of_the_other = [f"{other.kit.label}: {text}" for text in other.warnings]
        read += also_read

    given = as_list(devices)
    if devices is not None and not given:  # as from a pattern that matches nothing
        raise InputError("the list of devices is empty; give at least one, or leave it out for the kit's standards")
    if given:
        corrected = _corrected(calibration.kit, solved, given, port=port, interpolate=interpolate)
    else:
        corrected = [solved.standard(name) for name in solved.chain.names]
    if not corrected:
        raise InputError(f"{kit_path}: has no standards to show; give the files to correct")
    if port is not None and all(device.network.nports > 1 for device in corrected):
        raise InputError("--port says where a 1-port was measured, but none of these devices is one")
    corrected = [_marked(device, calibration) for device in corrected]
    networks = [device.network for device in corrected]

    warnings = [*calibration.warnings, *(text for device in corrected for text in device.warnings)]
    unmarked = [network for network in networks if not is_simulated(network)]
    if calibration.kit.is_simulated and unmarked:
        warnings.append(f"{kit_path}: its standards are SIMULATED, so what they make of real data is no measurement")
        for network in unmarked:
            network.comments = f"{SIMULATED_NOTE}\n{network.comments or ''}"
    if solved.chain.assembly:
        warnings += [text for network in networks for text in pairing_warnings(network)]
    warnings += [*file_warnings(networks), *outside_sweep(networks[0].f, wanted), *of_the_other]
    return Correction(
        devices=corrected,
        are_standards=not given,
        lines=solved.lines,
        reports=solved.reports,
        doubts=solved.calibration.doubts if solved.calibration else corrected[0].doubts,
        kit_f_hz=solved.calibration.f_hz if solved.calibration else networks[0].f,
        kit_warnings=tuple(calibration.warnings),
        at=wanted,
        trust=solved.trust,
        leakage=solved.leakage,
        band_basis=corrected[0].band_basis or solved.band_basis,
        against=comparison,
        warnings=tuple(warnings),
        simulated=any(map(is_simulated, networks)),
        inputs=(*files_among(*given), *read),
    )


def _solved_kit(path: Path, *, interpolate: bool) -> tuple[SolvedKit, list[Path]]:
    """A kit's solution, and the files that were read for it."""
    files = sources.Sources.from_disk(path)
    solved = solve_kit(kit_on_one_grid(read_kit(files, files.main), interpolate=interpolate))
    return solved, [path.parent / file for file in files.files]


def _corrected(
    kit: Kit, solved: Solved, given: Sequence[Source], *, port: int | None, interpolate: bool
) -> list[Device]:
    """Each network of each file. A kit that assembles 4-ports takes the files in groups, one for each pair of ports."""
    files = with_turned_sweeps(kit.chain, [networks_from(source) for source in given], kit.networks)
    interpolator = Interpolator(solved, Ingredients(kit.chain, kit.networks, kit.switch_terms))

    def device(raws: Sequence[skrf.Network], request: Request) -> Device:
        if interpolate and solved.calibration:
            return _with_bias(interpolator.for_grid_of(raws[0]).device(raws, request), raws[0])
        return _with_bias(solved.device(raws, request), raws[0])

    if solved.chain.assembly is None:
        return [device([raw], Request(port=port, budget=True)) for networks in files for raw in networks]

    size = len(solved.chain.assembly.pairs)
    if len(files) % size or len({len(networks) for networks in files}) > 1:
        raise InputError(
            f"each 4-port takes {size} files, in the order of the kit's pairs and with the same biases; got"
            f" {len(files)}"
        )
    devices = []
    for first in range(0, len(files), size):
        for raws in zip(*files[first : first + size], strict=True):
            devices.append(device(raws, Request(assembled=True, budget=True)))
    return devices


def _marked(device: Device, calibration: SolvedKit) -> Device:
    """The device with all that travels in its comments: flags, warnings, and what was interpolated in the kit."""
    kit = calibration.kit
    files = Ingredients(kit.chain, kit.networks, kit.switch_terms).files
    records = [INTERPOLATED + text for file in files for text in notes_of(file, INTERPOLATED)]
    records += [WARNING + text for text in (*calibration.warnings, *device.warnings)]
    return replace(device, network=with_notes(with_doubts(device.network, device.doubts), *records))


def _with_bias(device: Device, raw: skrf.Network) -> Device:
    """The device with the variables and the comments of the block that it came from."""
    if not raw.params:
        return device
    network = device.network.copy()
    network.params = raw.params
    # What the block says of an earlier correction no longer holds.
    outdated = (PLANE, WARNING, "Reference impedance: ", "Waves: ", PADS_NOTE, UNKNOWN_IMPEDANCE_NOTE)
    own = [line for line in (raw.comments or "").splitlines() if not line.strip().startswith(outdated)]
    comments = [*own, *(network.comments or "").splitlines()]
    network.comments = "\n".join(dict.fromkeys(comments))
    return replace(device, network=network)
