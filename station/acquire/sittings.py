"""How a sitting begins a run, or takes up the one that earlier sittings left."""

import uuid
from pathlib import Path

from station.acquire import preflight, simulation
from station.acquire.events import Notice
from station.acquire.instruments import Bench
from station.acquire.ledger import RunLedger
from station.pipeline.analyses import SOFTWARE
from station.plans.places import Pass
from station.plans.plan import Plan, read_plan
from station.plans.recipe import Recipe, read_recipe
from station.plans.schedule import schedule
from station.quantities.formatting import age
from station.store.contents import SWEEPS, Header, Resumption, now, seconds_between
from station.store.paths import RunPaths
from station.store.reader import Run
from station.store.writer import RunWriter


def reopen_if_damaged(path: Path, plan: Plan) -> list[str]:
    """Make a complete run unfinished again if damage has cost it a step. Returns the damage of one that stays so."""
    if not RunPaths(path).exists():
        return []
    run = Run(path)
    if not (run.complete and run.header.planned):
        return []
    preflight.require_same_plan(run, plan)
    with RunWriter(path, existing=True) as writer:
        ledger = RunLedger(writer, plan)
        if ledger.damage and any(map(ledger.missing, schedule(plan))):
            writer.pack(complete=False)
            return []
    if read_plan(run.header.plan or plan.sources).limits != plan.limits:
        return [*ledger.damage, f"{run.path}: keeps its limits; give the new ones to `station reanalyze --recipe`"]
    return ledger.damage


def begin_sitting(writer: RunWriter, plan: Plan, bench: Bench, *, resumed: Run | None, planned: int) -> None:
    """Store what must precede the sitting's first sweep."""
    if not resumed:
        writer.begin(_header(plan, bench, planned))
        return
    resumption = Resumption(
        created=now(),
        software=SOFTWARE,
        instruments=bench.identities,
        last_sweep=resumed.last_number(SWEEPS),
        plan=plan.sources,
    )
    writer.resume(resumption)


def recipe_of_sitting(run: Run, plan: Plan) -> Recipe:
    """The recipe that the sitting's results are judged by: that of the plan which `begin_sitting` has stored."""
    return read_recipe(run.header.plan, None)


def calibration_ages(plan: Plan, ledger: RunLedger) -> list[Notice]:
    """A notice for each calibration that the sitting takes over, after any on how else it differs from the last."""
    notices = [Notice(text, is_warning=True) for text in ledger.reused_damage]
    *earlier, _ = ledger.run.plans
    if earlier and earlier[-1] and read_plan(earlier[-1]).limits != plan.limits:
        notices.append(Notice("the limits have changed; all results are judged by the new ones, the earlier ones too"))
    for vna_pass, state in ledger.passes.items():
        if not state.standards:
            continue
        if state.can_be_checked:
            watch = "it is checked for drift before use"
        else:
            watch = "nothing checks that it still holds, and the results will say so"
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
        rehearsal=plan.is_rehearsal,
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
