"""Faults between a plan's bench and its work. These are sought once each table is valid by itself."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from analysis.errors import InputError
from analysis.text.tables import suggestion
from analysis.text.units import format_frequency
from models.circuits.circuit import require_measured_on
from station.plans.bench import SIMULATED
from station.plans.consistency import temperature_faults
from station.plans.places import die_label
from station.plans.record import Plan
from station.plans.structures import Structure


def feasibility_faults(plan: Plan) -> Iterator[str]:
    """Everything that would keep this bench from carrying out this plan, as far as the file shows."""
    yield from _instrument_faults(plan)
    yield from _band_faults(plan)
    for structure in plan.structures:
        for fault in _sweep_faults(plan, structure):
            yield f"structure {structure.name!r}: {fault}"
    yield from _power_faults(plan)
    yield from _limit_faults(plan)
    yield from _capture_faults(plan)
    yield from _procedure_faults(plan)


def _instrument_faults(plan: Plan) -> Iterator[str]:
    tables = [*(band.vna for band in plan.bands), plan.prober, plan.dca]
    addresses = {table.address for table in tables if table and table.address}
    if SIMULATED in addresses and len(addresses) > 1:
        yield f'instruments: either every address is "{SIMULATED}" or none is'
    for structure in plan.structures:
        if plan.prober.stepping == "map" and structure.subsite is None and not structure.substrate:
            yield f'structure {structure.name!r}: with stepping = "map" it needs its subsite in the prober\'s map'


def _band_faults(plan: Plan) -> Iterator[str]:
    distinct_names = {band.name for band in plan.bands if band.name}
    if len(plan.bands) > 1 and len(distinct_names) < len(plan.bands):
        yield "band: each one needs a name of its own"
    for low, high in pairwise(sorted(plan.bands, key=lambda band: band.range_hz)):
        low_start, low_stop = low.range_hz
        high_start, high_stop = high.range_hz
        if high_stop <= low_stop or high_start == low_start:
            yield f"band: {low.name!r} and {high.name!r} cannot be stitched, as one lies within the other"
    devices = [each for each in plan.structures if not each.is_standard]
    for band in plan.bands:
        if band.name and not any(band in plan.bands_of(device) for device in devices):
            yield f"band {band.name!r}: no device is measured in it; check its probes, and the structures' bands"


def _sweep_faults(plan: Plan, structure: Structure) -> Iterator[str]:
    """A structure needs a band, and its circuit's measured lines must be known at every frequency of that."""
    names = [band.name for band in plan.bands]
    for name in structure.bands:
        if name not in names:
            yield f"there is no band {name!r}{suggestion(name, names)}"
    if not plan.bands_of(structure):
        yield f"no band measures it with {structure.probe} probes"
    circuit = structure.tuned_circuit
    if circuit and circuit.measured_lines:
        try:
            for band in plan.bands_of(structure):
                require_measured_on(circuit, band.setup(structure.probe, corrected=False).f_hz)
        except InputError as error:
            yield from error.faults


def _power_faults(plan: Plan) -> Iterator[str]:
    """A power that is left as set is held to the limits on the bench, where it is read before each landing."""
    for band in plan.bands:
        if band.power is None:
            continue
        limits = {"vna.power_limit": band.vna.power_limit}
        for structure in plan.structures:
            if band in plan.bands_of(structure):
                limits[f"the power_limit of {structure.name!r}"] = structure.power_limit
        key = f"band {band.name!r}: its power" if band.name else "sweep.power:"
        for owner, limit in limits.items():
            if limit is not None and band.power > limit:
                yield f"{key} {band.power:g} dBm is above {owner}, {limit:g} dBm"


def _limit_faults(plan: Plan) -> Iterator[str]:
    for number, limit in enumerate(plan.limits, 1):
        ranges = [band.range_hz for band in plan.bands_of(plan.structure(limit.structure))]
        if limit.at and not any(start <= limit.at <= stop for start, stop in ranges):
            yield f"limit[{number}].at: {format_frequency(limit.at)} is outside the sweep"
    yield from temperature_faults(plan.limits, plan.temperatures)


def _capture_faults(plan: Plan) -> Iterator[str]:
    if bool(plan.captures) != bool(plan.dca):
        yield "a [dca] and at least one [[capture]] go together"
    for name, count in Counter(capture.name for capture in plan.captures).items():
        if count > 1:
            yield f"capture: the name {name!r} is used {count} times"
    names = [each.name for each in plan.structures]
    for capture in plan.captures:
        for name in capture.structures:
            if name not in names:
                yield f"capture {capture.name!r}: there is no structure {name!r}{suggestion(name, names)}"
        for die in capture.dies:
            if die not in plan.wafer.dies:
                yield f"capture {capture.name!r}: {die_label(die)} is not in wafer.dies"


def _procedure_faults(plan: Plan) -> Iterator[str]:
    if plan.monitor and plan.monitor.structure:
        name = plan.monitor.structure
        names = [each.name for each in plan.structures]
        if name not in names:
            yield f"monitor.structure: there is no {name!r}{suggestion(name, names)}"
        elif plan.structure(name).states:
            yield f"monitor.structure: {name!r} is stepped through states; choose one that stays as it is"
    if bool(plan.hook) != any(each.states for each in plan.structures):
        yield "a [hook] and at least one structure with states go together"
    for die in plan.simulation.dead_dies:
        if die not in plan.wafer.dies:
            yield f"simulation.dead_dies: {die_label(die)} is not in wafer.dies"
