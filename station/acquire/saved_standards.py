"""Taking the standards of an earlier run in place of new ones. They are copied, so each run stands by itself."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from analysis.errors import InputError
from station.acquire.simulation import is_simulated
from station.plans.places import Pass, Place
from station.plans.plan import Plan, read_plan
from station.plans.schedule import Landing, schedule
from station.plans.structures import BENCH_KEYS
from station.store.contents import Sweep
from station.store.damage import losses
from station.store.reader import Run


def saved_standards(run: Run, plan: Plan, identities: Mapping[str, str]) -> list[Sweep]:
    """The sweeps to copy from `run`, for each of the plan's passes that it holds a whole calibration of.

    `identities` are those of today's instruments. Any reason why such a calibration does not carry over is a fault.
    """
    if run.header.plan is None:
        raise InputError(f"{run.path}: holds imported files, so it has no calibration to reuse")
    _require_same_kind(run, identities)
    earlier = read_plan(run.header.plan)
    damage = losses(run)
    calibrations = _latest_calibrations(run, earlier, damage.append)
    sweeps = []
    faults = []
    for vna_pass, landings in _standards_by_pass(plan).items():
        held = calibrations[vna_pass]
        standards = {sweep.structure: sweep for sweep in held if sweep.purpose == "structure"}
        if any(landing.structure.name not in standards for landing in landings):
            continue

        faults += _differences(earlier, plan, landings)
        alarms = [sweep.alarm for sweep in held if sweep.alarm]
        if alarms:
            faults.append(f"before it ended, {alarms[0]}")
        vna_then = run.header.instruments[earlier.needs.vna_of[vna_pass.band]]
        vna_now = identities[plan.needs.vna_of[vna_pass.band]]
        if vna_then != vna_now:
            faults.append(f"it was made on {vna_then!r}, and this is {vna_now!r}")

        first = held[0]
        if first.purpose == "air":  # drift is counted from it; a later one would not show the bench as it was then
            sweeps.append(_copied(first, first.place, run))
        for landing in landings:
            sweeps.append(_copied(standards[landing.structure.name], landing.places[0], run))
    if faults:
        raise InputError(f"{run.path}: its calibration does not carry over to this run", *dict.fromkeys(faults))
    if not sweeps:
        fault = f"{run.path}: has no whole set of this plan's standards, in its bands and at its temperatures"
        raise InputError(*damage, fault)
    if damage:
        sweeps[0] = replace(sweeps[0], source={**sweeps[0].source, "damage": "\n".join(damage)})
    return sweeps


def _require_same_kind(run: Run, identities: Mapping[str, str]) -> None:
    is_bench_simulated = any(map(is_simulated, identities.values()))
    if run.header.simulated and not is_bench_simulated:
        raise InputError(f"{run.path}: is SIMULATED, so its standards cannot calibrate a real bench; name a real run")
    if is_bench_simulated and not run.header.simulated:
        raise InputError(f"{run.path}: is a real run, and this bench is simulated; rehearse without --calibration")


def _standards_by_pass(plan: Plan) -> dict[Pass, list[Landing]]:
    standards: dict[Pass, list[Landing]] = {}
    for landing in schedule(plan):
        if landing.is_standard and landing.vna_pass:
            standards.setdefault(landing.vna_pass, []).append(landing)
    return standards


def _latest_calibrations(run: Run, plan: Plan, on_damage: Callable[[str], None]) -> defaultdict[Pass, list[Sweep]]:
    """For each pass, the standards and the sweeps in the air that belong to its last calibration."""
    held: defaultdict[Pass, list[Sweep]] = defaultdict(list)
    standards = {each.name for each in plan.structures if each.is_standard}
    for sweep in run.sweeps(on_damage):  # a damaged standard leaves its set incomplete
        if sweep.rejected or sweep.waveform:
            continue
        if sweep.purpose == "air" or sweep.structure in standards:
            kept = [each for each in held[sweep.vna_pass] if each.calibration == sweep.calibration]
            held[sweep.vna_pass] = [*kept, sweep]
    return held


def _differences(earlier: Plan, plan: Plan, landings: list[Landing]) -> list[str]:
    """How the two plans differ in the sweep of one pass, and in the standards that these landings are on."""
    band = landings[0].condition.band
    probe = landings[0].probes.kind
    then = earlier.setup(band, probe)
    now = plan.setup(band, probe)
    faults = []
    for name in ("ports", "power_dbm", "corrected"):
        if getattr(then, name) != getattr(now, name):
            faults.append(f"its {name} was {getattr(then, name)}, and is now {getattr(now, name)}")
    if not np.array_equal(then.f_hz, now.f_hz):
        faults.append("its frequencies differ from this plan's")
    for landing in landings:
        name = landing.structure.name
        drawn_then = earlier.structure(name).model_dump(exclude=set(BENCH_KEYS))
        drawn_now = plan.structure(name).model_dump(exclude=set(BENCH_KEYS))
        for key in drawn_now:
            if drawn_then[key] != drawn_now[key]:
                faults.append(f"its standard {name!r} had another {key}")
    return faults


def _copied(sweep: Sweep, place: Place, run: Run) -> Sweep:
    """The sweep as the new run holds it: on that run's die, and naming the run that first measured it."""
    source = sweep.source or {"run": run.path.name, "run_id": run.header.run_id}
    return replace(sweep, die=place.die, source=source, readings={}, alarm="")
