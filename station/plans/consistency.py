"""Faults that lie between tables. A table that is faulty itself is None, and raises no further faults."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from analysis.text.tables import suggestion
from station.plans.chain import Chain
from station.plans.figures import figure_names
from station.plans.line_groups import group_faults, line_groups
from station.plans.on_wafer import Chains, OnWafer
from station.plans.places import die_label
from station.plans.structures import Limit, Structure, Subject
from station.plans.studies import Study, study_faults
from station.plans.validation import valid
from station.plans.wafer import WaferTable

_SAME_PLACE = 20e-6  # m


def analysis_faults(
    subjects: Sequence[Subject | None], chains: Chains, limits: Sequence[Limit | None], studies: Sequence[Study | None]
) -> Iterator[str]:
    """The faults between structures, calibrations, limits and studies. Plans and recipes share these."""
    known = {subject.name: subject for subject in valid(subjects)}
    all_are_known = None not in subjects  # or else a name that is missing may be that of a faulty structure
    for name, count in Counter(subject.name for subject in valid(subjects)).items():
        if count > 1:
            yield f"structure: the name {name!r} is used {count} times"

    groups = line_groups(known)
    for subject in known.values():
        chain = chains.get(subject.probe)
        faults = [*_geometry_faults(subject, known, chain), *_circuit_faults(subject, known, chain)]
        if all_are_known:
            faults += _partner_faults(subject, known, chain)
        if subject.name in groups:
            faults += group_faults(subject, groups[subject.name])
        for fault in faults:
            yield f"structure {subject.name!r}: {fault}"
    if all_are_known:
        yield from study_faults(valid(studies), known)

    for number, limit in enumerate(limits, 1):
        if limit is None:
            continue
        if limit.structure not in known:
            if all_are_known:
                yield f"limit[{number}].structure: there is no {limit.structure!r}{suggestion(limit.structure, known)}"
        elif None not in studies:
            subject = known[limit.structure]
            for fault in _limit_faults(limit, subject, chains.get(subject.probe), valid(studies)):
                yield f"limit[{number}].{fault}"


def _limit_faults(limit: Limit, subject: Subject, chain: Chain | None, studies: Sequence[Study]) -> Iterator[str]:
    curves = figure_names(subject, chain)
    numbers = []
    for study in studies:
        if subject.name in study.table.structures:
            numbers += study.figure_names
    if limit.figure not in curves + numbers:
        yield f"figure: {subject.name} has no {limit.figure!r}; it has {', '.join(curves + numbers)}"
    elif limit.at is None and limit.figure in curves:
        yield "at: is missing"
    elif limit.at and limit.figure in numbers:
        yield f"at: {limit.figure} is one number, so it takes no frequency"
    if limit.state and limit.state not in subject.states:
        yield f"state: {subject.name} is not stepped to {limit.state!r}"


def temperature_faults(limits: Sequence[Limit | None], temperatures: Sequence[float | None]) -> Iterator[str]:
    """The limits that would never be judged, as nothing is measured at their temperature."""
    for number, limit in enumerate(limits, 1):
        if limit and limit.temperature is not None and limit.temperature not in temperatures:
            yield f"limit[{number}].temperature: {limit.temperature:g} C is not among the plan's temperature.values"


def _geometry_faults(subject: Subject, known: Mapping[str, Subject], chain: Chain | None) -> Iterator[str]:
    if subject.geometry is None or (subject.is_standard and chain is None):
        return
    tiers = chain.tiers_using(subject.name) if chain else []
    modes = max((tier.method.modes for tier in tiers), default=0)
    is_coupled = subject.is_four_port_device or subject.kind == ("coupler",) or modes == 2
    is_compared = not subject.is_standard or modes > 0
    if is_compared and subject.geometry.coupled != is_coupled:
        yield f"this {subject.role} needs a geometry of kind {'cs-cpw' if is_coupled else 's-cpw'}"
    group = line_groups(known).get(subject.name, ()) if subject.two_line_with else ()
    for name in dict.fromkeys([*subject.other_lines, *(each.name for each in group)]):
        partner = known.get(name)
        if partner and partner.geometry and not subject.geometry.same_cross_section(partner.geometry):
            yield f"the two-line method needs the same cross-section as {partner.name!r}"


def _circuit_faults(subject: Subject, known: Mapping[str, Subject], chain: Chain | None) -> Iterator[str]:
    if subject.circuit and chain and not chain.impedance_is_known:
        yield "a circuit's figures need a known reference impedance; give the calibration an impedance"
    partner = known.get(subject.shift_from or "")
    if partner and (partner.circuit != subject.circuit or partner.state == subject.state):
        yield "shift_from must name a device with the same circuit in another state"


def _partner_faults(subject: Subject, known: Mapping[str, Subject], chain: Chain | None) -> Iterator[str]:
    for name in (*subject.other_lines, subject.shift_from, *subject.assemble_with):
        if name is None:
            continue
        partner = known.get(name)
        if partner is None:
            yield f"there is no structure {name!r}{suggestion(name, known)}"
        elif partner.is_standard or partner.probe != subject.probe or partner is subject:
            yield f"its partner {name!r} must be another device with the same probes"
        elif partner.states not in ((), subject.states):
            yield f"its partner {name!r} must have the same states, or none"
        elif name in subject.other_lines and partner.length in (None, subject.length):
            yield f"two_line_with must name a device of another length, which {name!r} is not"
    if subject.assemble_with and chain:
        if chain.assembly is None:
            yield 'assemble_with needs a last tier with method = "assemble"'
        elif len(chain.assembly.pairs) != 1 + len(subject.assemble_with):
            yield f"it is the first of {len(chain.assembly.pairs)} pairs, so assemble_with must name each of the others"


def unused_standards(structures: Sequence[Structure], chains: Chains) -> Iterator[str]:
    """The standards that a plan would measure for no calibration."""
    for structure in structures:
        chain = chains.get(structure.probe)
        if structure.is_standard and chain and structure.name not in chain.names:
            yield f"structure {structure.name!r}: no tier of calibration.{structure.probe} uses it; make it a device"


def layout_faults(
    wafer: WaferTable | None, structures: Sequence[Structure | None], calibrations: Mapping[str, OnWafer | None]
) -> Iterator[str]:
    """The faults in what lies where: structures on a die, and dies on the wafer."""
    if not structures:
        yield "there is no [[structure]] to measure"
    by_name = {structure.name: structure for structure in valid(structures)}
    for name, group in line_groups(by_name).items():
        if set(by_name[name].bands) != set(by_name[group[0].name].bands):
            yield f"structure {name!r}: all the lines of a two_line_with list must have the same bands"
    probes = {structure.probe for structure in valid(structures)}
    for probe in sorted(probes - set(calibrations)):
        yield f"the table [calibration.{probe}] is missing, though structures use {probe} probes"
    for first, second in combinations(valid(structures), 2):
        if first.substrate == second.substrate and math.dist(first.position, second.position) < _SAME_PLACE:
            yield f"structure {second.name!r}: has the same position as {first.name!r}"
    if wafer is not None:
        yield from _wafer_faults(wafer, valid(structures), calibrations)


def _wafer_faults(
    wafer: WaferTable, structures: Sequence[Structure], calibrations: Mapping[str, OnWafer | None]
) -> Iterator[str]:
    for die, count in Counter(wafer.dies).items():
        if count > 1:
            yield f"wafer.dies: die {die_label(die)} is listed {count} times"
    for probe, calibration in calibrations.items():
        if calibration and calibration.die and calibration.die not in wafer.dies:
            yield f"calibration.{probe}.die: {die_label(calibration.die)} is not in wafer.dies"
    width, height = wafer.pitch
    for structure in structures:
        x, y = structure.position
        fits_in_a_die = abs(x) < width and abs(y) < height and structure.pad_span < width
        if not fits_in_a_die and not structure.substrate:
            yield f"structure {structure.name!r}: its position or pad_span exceeds wafer.pitch; check the units"
