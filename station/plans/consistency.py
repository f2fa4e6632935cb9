"""Faults that lie between tables. A table that is faulty itself is None, and raises no further faults."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from analysis.inputs.tables import suggestion
from analysis.inputs.units import format_frequency, format_length
from station.plans.figures import figure_names
from station.plans.tables import (
    SIMULATED,
    CalibrationTable,
    Limit,
    ProberTable,
    Structure,
    Subject,
    SweepTable,
    VnaTable,
    WaferTable,
    die_label,
)

Calibrations = Mapping[str, CalibrationTable | None]
_SAME_PLACE = 20e-6


def analysis_faults(
    subjects: Sequence[Subject | None], calibrations: Calibrations, limits: Sequence[Limit | None]
) -> Iterator[str]:
    known = {subject.name: subject for subject in subjects if subject}
    whole = None not in subjects
    for name, count in Counter(subject.name for subject in subjects if subject).items():
        if count > 1:
            yield f"structure: the name {name!r} is used {count} times"
    for subject in known.values():
        yield from _subject_faults(subject, known, whole)
    for probe, calibration in calibrations.items():
        standards = [subject for subject in known.values() if subject.probe == probe and subject.is_standard]
        if calibration and whole:
            yield from (f"calibration.{probe}: {fault}" for fault in _standards_faults(probe, calibration, standards))
    for number, limit in enumerate(limits, 1):
        if limit and limit.structure in known:
            subject = known[limit.structure]
            if limit.figure not in (names := figure_names(subject, calibrations.get(subject.probe))):
                yield f"limit[{number}].figure: {subject.name} has no {limit.figure!r}; it has {', '.join(names)}"
        elif limit and whole:
            yield f"limit[{number}].structure: there is no {limit.structure!r}{suggestion(limit.structure, known)}"


def _subject_faults(subject: Subject, known: Mapping[str, Subject], whole: bool) -> Iterator[str]:
    where = f"structure {subject.name!r}"
    coupled = subject.ports == 4 and (subject.role == "device" or subject.kind == "coupler")
    if subject.geometry and subject.geometry.coupled != coupled:
        wanted = "cs-cpw" if coupled else "s-cpw"
        yield f"{where}: a {subject.role} under {subject.probe} probes needs a geometry of kind {wanted}"
    if subject.two_line_with is None:
        return
    if (partner := known.get(subject.two_line_with)) is None:
        if whole:
            yield f"{where}: two_line_with names {subject.two_line_with!r}, which is not a structure"
    elif partner.is_standard or partner.probe != subject.probe or partner.length in (None, subject.length):
        yield f"{where}: two_line_with must name a device with the same probes and another length"
    elif subject.geometry and partner.geometry and not subject.geometry.same_cross_section(partner.geometry):
        yield f"{where}: the two-line method needs the same cross-section as {partner.name!r}"


def _standards_faults(probe: str, calibration: CalibrationTable, standards: list[Subject]) -> Iterator[str]:
    roles = Counter(standard.role for standard in standards)
    if calibration.method == "instrument":
        if standards:
            yield f"the instrument's own calibration uses no standards; make {standards[0].name!r} a device"
        return
    if roles["thru"] != 1:
        yield f'needs one structure with role = "thru", but there are {roles["thru"]}'
    yield from (f'needs a structure with role = "{role}"' for role in ("line", "reflect") if not roles[role])
    if roles["tie"] != (probe == "GSGSG"):
        yield f'GSGSG needs one structure with role = "tie" and GSG none, but there are {roles["tie"]}'
    lines = [standard for standard in standards if standard.role in ("thru", "line")]
    if len(lines) > 1 and len({line.length for line in lines}) == 1:
        yield "the thru and the lines all have the same length"


def bench_faults(vna: VnaTable | None, prober: ProberTable | None) -> Iterator[str]:
    if vna and prober and prober.address and (vna.address == SIMULATED) != (prober.address == SIMULATED):
        yield f'vna and prober: either both addresses are "{SIMULATED}" or neither is'


def layout_faults(
    wafer: WaferTable | None, structures: Sequence[Structure | None], calibrations: Calibrations
) -> Iterator[str]:
    valid = [structure for structure in structures if structure]
    if not structures:
        yield "there is no [[structure]] to measure"
    for kind in sorted({structure.probe for structure in valid} - set(calibrations)):
        yield f"the table [calibration.{kind}] is missing, though structures use {kind} probes"
    for first, second in combinations(valid, 2):
        if math.dist(first.position, second.position) < _SAME_PLACE:
            yield f"structure {second.name!r}: has the same position as {first.name!r}"
    if wafer is None:
        return
    for die, count in Counter(wafer.dies).items():
        if count > 1:
            yield f"wafer.dies: die {die_label(die)} is listed {count} times"
    for probe, calibration in calibrations.items():
        if calibration and calibration.die and calibration.die not in wafer.dies:
            yield f"calibration.{probe}.die: {die_label(calibration.die)} is not in wafer.dies"
    for structure in valid:
        (x, y), (width, height) = structure.position, wafer.pitch
        if abs(x) >= width or abs(y) >= height or structure.pad_span >= width:
            yield f"structure {structure.name!r}: its position or pad_span exceeds wafer.pitch; check the units"


def sweep_faults(sweep: SweepTable | None, limits: Sequence[Limit | None]) -> Iterator[str]:
    for number, limit in enumerate(limits, 1):
        if sweep and limit and not sweep.start <= limit.at <= sweep.stop:
            yield f"limit[{number}].at: {format_frequency(limit.at)} is outside the sweep"


def length_warnings(structures: Sequence[Structure], calibrations: Mapping[str, CalibrationTable]) -> Iterator[str]:
    """Pad spans give a second opinion on lengths, as every structure has the thru's pads."""
    thrus = {structure.probe: structure for structure in structures if structure.role == "thru"}
    for structure in structures:
        thru = thrus.get(structure.probe)
        if thru is None or not structure.length or structure.role not in ("line", "device"):
            continue
        start = thru.length or 0.0 if structure.is_standard else -2 * calibrations[structure.probe].shift
        implied = start + structure.pad_span - thru.pad_span
        if abs(implied - structure.length) > 0.005 * structure.length:
            between = "its pads" if structure.is_standard else "the reference planes"
            yield (
                f"structure {structure.name!r}: its pad_span leaves {format_length(implied)} between {between},"
                f" but its length is {format_length(structure.length)}; unless it bends, its results will be wrong"
            )
