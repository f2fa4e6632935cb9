"""`station check` and `station sim`."""

import threading
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

from analysis.errors import InputError
from drivers.errors import InstrumentError
from station import simulation
from station.acquire.control import Control
from station.acquire.instruments import connect
from station.acquire.prompts import OperatorHands
from station.cli.output import print_json, say, warn_all
from station.demo import demo_sources
from station.plans.plan import Draft, Plan, read_draft, read_plan
from station.plans.schedule import schedule
from station.plans.sources import Sources
from station.plans.tables import SIMULATED
from station.signals import stopping_on_signals


def check_plan(path: Path, as_json: bool) -> None:
    try:
        draft = read_draft(Sources.from_disk(path))
    except InputError as error:
        draft = Draft(error.faults, None, None, {}, None)
    faults = list(draft.faults)
    # A simulator needs the whole plan; a real instrument is reached whatever else is wrong.
    vna = draft.vna if draft.vna and draft.vna.address != SIMULATED else None
    prober = draft.prober if draft.prober and draft.prober.address != SIMULATED else None
    with ExitStack() as stack:
        try:
            if draft.plan:
                vna, prober = simulation.with_simulators(stack, draft.plan, pace=0)
        except InputError as error:
            faults += error.faults
        found = connect(stack, vna, prober, draft.setups.values(), OperatorHands(Control()))

    warnings = warn_all(draft.plan.warnings if draft.plan else ())
    size = _size(draft.plan) if draft.plan else {}
    problems = [*faults, *found.problems]
    if as_json:
        print_json(
            {"ok": not problems, "faults": problems, "warnings": warnings, "instruments": found.identities, **size}
        )
    else:
        say(*(f"Reached the {role}: {identity}" for role, identity in found.identities.items()))
    if problems:
        raise InputError(*problems) if faults else InstrumentError("\n".join(problems))
    if not as_json:
        say(f"{path} is ready: {size['sweeps']} sweeps, {size['dies']} dies, {size['probe_setups']} probe set-ups")


def _size(plan: Plan) -> dict[str, int]:
    steps = schedule(plan)
    return {
        "sweeps": len(steps),
        "dies": len(plan.wafer.dies),
        "probe_setups": len(list(groupby(step.probes for step in steps))),
    }


def serve(instrument: str, port: int | None, plan_path: Path | None, on: str | None, fast: bool, as_json: bool) -> None:
    ports = simulation.USUAL_PORTS
    if instrument not in (*ports, "bench"):
        raise InputError(f"there is no simulator {instrument!r}; choose from {', '.join(ports)} and bench")
    plan = read_plan(Sources.from_disk(plan_path) if plan_path else demo_sources())
    bench = simulation.build_bench(plan, pace=0 if fast else 1)
    if on is not None:
        simulation.land_on(bench, on)
    stop = threading.Event()
    with ExitStack() as stack, stopping_on_signals(stop.set):
        addresses = {
            name: simulation.serve(stack, bench, name, ports[name] if port is None else port and port + offset)
            for offset, name in enumerate(ports if instrument == "bench" else [instrument])
        }
        if as_json:
            print_json({"simulated": True, "addresses": addresses})
        else:
            say(*(f"SIMULATED {name} at {address}" for name, address in addresses.items()), "Ctrl-C stops it.")
        while not stop.wait(0.2):  # in slices, as Windows delivers no Ctrl-C during a wait
            pass
