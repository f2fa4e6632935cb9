"""The job of `station design`: from a target and a stack to a geometry."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.text.encodings import read_bytes
from analysis.text.units import COUPLING, FREQUENCY, RESISTANCE, format_frequency
from models.design.layouts import layouts
from models.design.synthesis import Target, step_count, synthesise
from models.full_wave.cell import require_full_wave
from models.geometry.geometry import Geometry, build_geometry
from models.geometry.stacks import load_stack
from models.solver.full_wave import Check, check_model
from station.jobs.arguments import File, Names, Value, as_names
from station.jobs.model import full_wave_progress
from station.jobs.progress import Progress, Steps
from station.jobs.result import JobResult, result_record

_LINE_KINDS = ("s-cpw", "microstrip", "cpw")


@result_record
class DesignResult(JobResult):
    """A geometry that meets a target, with its modelled figures."""

    target: Target
    geometry: Geometry
    tables: Mapping[str, Any]  # of its geometry file
    figures: Mapping[str, float]  # at the target's frequency, by their JSON keys
    strap_spacing: float | None = None  # m, the greatest between the straps that tie a coupler's grounds
    check: Check | None = None  # the fast model beside full wave, if that was asked for

    @property
    def summary(self) -> str:
        return (
            f"{self.geometry.kind} on {self.tables['stack']} for {format_frequency(self.target.f_hz)},"
            f" Z0 {self.figures['z0']:.4g} ohm, {self.tables['length']} long"
        )


def design(
    stack: File,
    at: Value,
    *,
    z0: Value | None = None,
    degrees: float | None = None,
    coupling: Value | None = None,
    kind: str | None = None,
    minimise: str = "loss",
    strips: Names = None,
    under: str | None = None,
    check: bool = False,
    progress: Progress | None = None,
) -> DesignResult:
    """Design a line or a coupler for the frequency `at`, on the stack "sg13g2" or "sky130", or on a stack file.

    A line takes its `z0` and its electrical length in `degrees` (90 by default), and may be of the `kind` "s-cpw",
    "microstrip" or "cpw". A coupler takes its `coupling`, like "3dB". The search will `minimise` "loss" or "area".
    `strips` and `under` name the only metals to use for the strips, and for the shield or plane.
    `check` also solves the design in full wave, and holds the fast model against that.
    """
    target = _target(FREQUENCY.parse(at), z0=z0, degrees=degrees, coupling=coupling, minimise=minimise)
    kinds = _LINE_KINDS if coupling is None else ("cs-cpw",)
    chosen = (kind or kinds[0]).lower()
    if chosen not in kinds:
        raise InputError(f"--kind must be {' or '.join(kinds)} for this target, not {kind!r}")
    if check:
        require_full_wave(chosen)

    metals = [metal for text in as_names(strips, "strips") if text for metal in text.split(",")]
    choices = layouts(chosen, load_stack(str(stack), _read), target.f_hz, metals, under)
    found = synthesise(target, choices, Steps(progress, "Designing", step_count(choices)).advance)
    tables = {"kind": chosen, "stack": str(stack)} | found.content
    geometry = build_geometry(tables, "the design", _read)
    checked = None
    warnings = found.warnings
    faults: tuple[str, ...] = ()
    if check:
        try:
            checked = check_model(geometry, target.f_hz, full_wave_progress(progress))
            warnings += checked.warnings
        except InputError as refusal:  # the design itself is still good to have
            faults = tuple(f"the design is not checked: {fault}" for fault in refusal.faults)
    return DesignResult(
        target=target,
        geometry=geometry,
        strap_spacing=found.strap_spacing,
        check=checked,
        faults=faults,
        tables=tables,
        figures=found.figures,
        warnings=warnings,
        inputs=(Path(stack),),
    )


def _read(path: str) -> bytes:
    return read_bytes(Path(path))


def _target(f_hz: float, *, z0: Value | None, degrees: float | None, coupling: Value | None, minimise: str) -> Target:
    if coupling is None and z0 is None:
        raise InputError("give a target: --z0 50 for a line, or --coupling 3dB for a coupler")
    if minimise.lower() not in ("loss", "area"):
        raise InputError(f"--minimise must be loss or area, not {minimise!r}")
    ohms = 50.0 if z0 is None else RESISTANCE.parse(z0)
    angle = 90.0 if degrees is None else degrees
    if not (1 <= ohms <= 1000 and 0 < angle <= 36000 and 1e6 <= f_hz <= 1e12):
        raise InputError("give a --z0 of 1 to 1000 ohm, --degrees above 0, and a frequency of 1 MHz to 1 THz")
    coupling_db = None if coupling is None else abs(COUPLING.parse(coupling))
    if coupling_db is not None and (degrees is not None or not 0.5 <= coupling_db <= 40):
        raise InputError("a coupler is a quarter wave long, with a --coupling of 0.5 to 40 dB; it takes no --degrees")
    return Target(
        f_hz=f_hz,
        z0=ohms,
        degrees=angle,
        coupling_db=coupling_db,
        minimise="loss" if minimise.lower() == "loss" else "area",
    )
