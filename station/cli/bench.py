"""`station init`, `station check` and `station sim`."""

import threading
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from analysis.errors import InputError
from drivers.errors import InstrumentError
from drivers.transcript import Recorder
from station import simulation
from station.acquire.instruments import look_at
from station.cli.output import print_json, say, warn_all
from station.cli.writing import require_free, write_file
from station.demo import demo_sources, starter_files
from station.plans.bench import SIMULATED
from station.plans.plan import Draft, Plan, read_draft, read_plan
from station.plans.schedule import planned_sweeps, schedule
from station.plans.sources import Sources
from station.signals import stopping_on_signals


def write_plan(path: Path, force: bool, as_json: bool) -> None:
    if path.suffix.lower() != ".toml":
        path = path / "plan.toml"
    (_, plan), *others = starter_files().items()
    files = [(path, plan), *((path.with_name(name), data) for name, data in others)]
    files = [(file, data) for file, data in files if file == path or not (file.is_file() and file.read_bytes() == data)]
    require_free([file for file, _ in files], force)
    for file, data in files:
        write_file(file, data)
    if as_json:
        print_json({"written": [file for file, _ in files]})
    else:
        say(f"Wrote {' and '.join(str(file) for file, _ in files)}", f"Next: station run {path} --yes --fast")


def check_plan(path: Path, record: Path | None, force: bool, as_json: bool) -> None:
    require_free([record] if record else [], force, [path])
    try:
        draft = read_draft(Sources.from_disk(path))
    except InputError as error:
        draft = Draft(error.faults)
    faults = [*draft.faults, *(f"{path}: {fault}" for fault in draft.needs.faults)]
    # A simulator needs the whole plan; a real instrument is reached whatever else is wrong.
    real = {
        role: each for role, each in draft.needs.tables.items() if each.address != SIMULATED and not each.driver_fault
    }
    needs = replace(draft.needs, tables=real)
    with ExitStack() as stack:
        try:
            if draft.plan and not faults:
                needs = simulation.with_simulators(stack, draft.plan, pace=0)
        except InputError as error:
            faults += error.faults
        recorder = Recorder() if record else None
        found = look_at(
            needs, recorder, exercise=bool(record and not faults), thermal=bool(draft.plan and draft.plan.temperature)
        )
    if record and recorder:
        write_file(record, recorder.to_json().encode())
    problems = [*faults, *dict.fromkeys(text for each in found.values() for text in each.problems)]
    identities = {role: each.identity for role, each in found.items() if each.identity}

    warnings = warn_all(draft.plan.warnings if draft.plan else ())
    size = _size(draft.plan) if draft.plan else {}
    if as_json:
        print_json({"ok": not problems, "faults": problems, "warnings": warnings, "instruments": identities, **size})
    else:
        say(*(f"Reached the {role}: {identity}" for role, identity in identities.items()))
    if record and not as_json:
        say(f"Wrote {record}")
    if problems:
        raise InputError(*problems) if faults else InstrumentError("\n".join(problems))
    if not as_json:
        say(f"{path} is ready: {size['sweeps']} sweeps, {size['dies']} dies, {size['probe_setups']} probe set-ups")


def _size(plan: Plan) -> dict[str, int]:
    landings = schedule(plan)
    return {
        "sweeps": planned_sweeps(landings),
        "dies": len(plan.wafer.dies),
        "probe_setups": len(
            list(groupby((each.probes, each.condition.band, each.condition.capture) for each in landings))
        ),
    }


def serve(instrument: str, port: int | None, plan_path: Path | None, on: str | None, fast: bool, as_json: bool) -> None:
    ports = simulation.USUAL_PORTS
    if instrument not in (*ports, "bench"):
        raise InputError(f"there is no simulator {instrument!r}; choose from {', '.join(ports)} and bench")
    plan = read_plan(Sources.from_disk(plan_path) if plan_path else demo_sources())
    bench = simulation.build_bench(plan, pace=0 if fast else 1)
    if on is not None:
        simulation.land_on(bench, on)
    names = simulation.simulators_of(plan) if instrument == "bench" else [instrument]
    stop = threading.Event()
    taken: set[int] = set()

    def port_of(name: str, offset: int) -> int:
        chosen = ports[name] if port is None else port and port + offset
        while chosen and chosen in taken:  # a VNA and an oscilloscope may have the same usual port
            chosen += 1
        taken.add(chosen)
        return chosen

    with ExitStack() as stack, stopping_on_signals(stop.set):
        addresses = {
            name: simulation.serve(stack, bench, name, port_of(name, offset), plan.simulation.faults)
            for offset, name in enumerate(names)
        }
        if as_json:
            print_json({"simulated": True, "addresses": addresses})
        else:
            say(*(f"SIMULATED {name} at {address}" for name, address in addresses.items()), "Ctrl-C stops it.")
        while not stop.wait(0.2):  # in slices, as Windows delivers no Ctrl-C during a wait
            pass
