"""How a sitting begins a run, or takes up the one that earlier sittings left."""

import uuid

from station.acquire import simulation
from station.acquire.events import Notice
from station.acquire.instruments import Bench
from station.acquire.ledger import RunLedger
from station.pipeline.analyses import SOFTWARE
from station.plans.places import Pass
from station.plans.plan import Plan
from station.plans.recipe import Recipe, read_recipe
from station.quantities.formatting import age
from station.store.contents import Header, now, seconds_between
from station.store.reader import Run
from station.store.writer import RunWriter


def begin_sitting(writer: RunWriter, plan: Plan, bench: Bench, *, resumed: Run | None, planned: int) -> None:
    """Store what must precede the sitting's first sweep."""
    if not resumed:
        writer.begin(_header(plan, bench, planned))


def recipe_of_sitting(run: Run, plan: Plan) -> Recipe:
    """The recipe that the sitting's results are judged by."""
    return read_recipe(run.header.plan, None)


def calibration_ages(plan: Plan, ledger: RunLedger) -> list[Notice]:
    """A notice for each calibration that the sitting takes over."""
    notices = []
    for vna_pass, state in ledger.passes.items():
        if not state.standards:
            continue
        if plan.monitor and state.first_air:
            watch = "it is checked for drift before use"
        else:
            watch = "nothing checks that it still holds"
        old = age(seconds_between(min(state.standards.values()), now()))
        notices.append(Notice(f"reusing the {_calibration_name(vna_pass)}, measured {old} ago; {watch}"))
    return notices


def _header(plan: Plan, bench: Bench, planned: int) -> Header:
    return Header(
        run_id=uuid.uuid4().hex,
        wafer=plan.wafer.name,
        created=now(),
        software=SOFTWARE,
        simulated=any(simulation.is_simulated(identity) for identity in bench.identities.values()),
        planned=planned,
        instruments=bench.identities,
        plan=plan.sources,
    )


def _calibration_name(vna_pass: Pass) -> str:
    """Such as "2-port D calibration at 85 C"."""
    words = [f"{vna_pass.ports}-port"]
    if vna_pass.band:
        words.append(vna_pass.band)
    words.append("calibration")
    if vna_pass.temperature_c is not None:
        words.append(f"at {vna_pass.temperature_c:g} C")
    return " ".join(words)
