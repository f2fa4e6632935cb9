"""A look at a plan and its bench that finds every problem at once, and moves nothing."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from drivers.checkout import Checkout, Usage, check_dca, check_prober, check_vna
from drivers.errors import InstrumentError
from drivers.prober.manual import ManualProber
from drivers.transport.transcript import Recorder
from drivers.vna.interface import SweepSetup
from station.acquire import simulation
from station.acquire.chuck import problems_for
from station.acquire.claims import claiming
from station.acquire.hook import hook_faults
from station.acquire.usages import usages_of
from station.plans.bench import SIMULATED, ProberTable, VnaTable
from station.plans.plan import Draft, Needs, Plan, read_draft
from station.plans.sources import Sources

_IN_CONTACT = "the probes are in contact, so no sweep was tried; lift them, and record again"
_UNKNOWN = "no sweep was tried, since the prober has not told that the probes are up"
_BY_HAND = "a manual prober cannot tell where its probes are, and they must be up while a check is recorded"


@dataclass(frozen=True)
class Inspection:
    """What `station check` found in a plan and on its bench."""

    plan: Plan | None  # None if it could not be read whole
    needs: Needs
    faults: list[str]  # of the plan
    instruments: Mapping[str, Checkout]  # those that were tried, by role

    @property
    def problems(self) -> list[str]:
        """The plan's faults, and then those of the instruments, each of these once."""
        of_instruments = [text for each in self.instruments.values() for text in each.problems]
        return [*self.faults, *dict.fromkeys(of_instruments)]

    @property
    def cautions(self) -> list[str]:
        """What the operator should know of the instruments, each once."""
        return list(dict.fromkeys(text for each in self.instruments.values() for text in each.cautions))

    @property
    def identities(self) -> dict[str, str]:
        """Of the instruments that were reached, by role."""
        return {role: each.identity for role, each in self.instruments.items() if each.identity}


def inspect_plan(path: Path, recorder: Recorder | None = None) -> Inspection:
    """Read a plan, and ask each of its instruments whether it can do its part.

    With a `recorder`, and a plan without faults, all that a run asks of them is also tried, if the probes are up.
    """
    try:
        draft = read_draft(Sources.from_disk(path))
    except InputError as error:
        draft = Draft(error.faults)
    bench_faults = list(draft.needs.faults)
    if draft.plan:
        bench_faults += hook_faults(draft.plan)
    faults = [*draft.faults, *(f"{path}: {fault}" for fault in bench_faults)]

    # A simulator needs the whole plan; a real instrument is reached whatever else is wrong.
    needs = _real_instruments(draft.needs)
    with ExitStack() as stack:
        try:
            claims = stack.enter_context(claiming(needs, purpose=f"check of {path.name}"))
        except InstrumentError as error:
            held = {"bench": Checkout(identity=None, problems=(str(error),))}
            return Inspection(plan=draft.plan, needs=draft.needs, faults=faults, instruments=held)
        if draft.plan and not faults:
            try:
                needs = simulation.with_simulators(stack, draft.plan, pace=0)
            except InputError as error:
                faults += error.faults
        found = _look_at(needs, draft.plan, recorder, exercise=recorder is not None and not faults)
    if claims.warnings:
        found["bench"] = Checkout(identity=None, problems=(), cautions=tuple(claims.warnings))
    return Inspection(plan=draft.plan, needs=draft.needs, faults=faults, instruments=found)


def _look_at(needs: Needs, plan: Plan | None, recorder: Recorder | None, *, exercise: bool) -> dict[str, Checkout]:
    """Ask each instrument whether it can do its part. The prober comes first, as it decides whether any may sweep."""
    found = {}
    prober = needs.tables.get("prober")
    if isinstance(prober, ProberTable):
        found["prober"] = _look_at_prober(prober, plan, recorder, exercise=exercise)
        exercise = exercise and (prober.is_manual or found["prober"].in_contact is False)
    for role, table in needs.tables.items():
        connection = replace(table.connection, tap=recorder)
        setups: list[Any] = needs.setups.get(role, [])
        if isinstance(table, VnaTable):
            usages = usages_of(plan, role, exercise=exercise) if plan else {}
            checkout = check_vna(table.driver, connection, setups, exercise, usages)
            found[role] = replace(checkout, cautions=(*checkout.cautions, *_not_tried(usages)))
        elif role == "dca":
            found[role] = check_dca(table.driver, connection, setups, exercise)
    return {role: found[role] for role in needs.tables}


def _look_at_prober(table: ProberTable, plan: Plan | None, recorder: Recorder | None, *, exercise: bool) -> Checkout:
    if table.is_manual:
        return Checkout(ManualProber.identity, problems=(), cautions=(_BY_HAND,) if exercise else ())
    found = check_prober(
        table.driver,
        replace(table.connection, tap=recorder),
        direction=table.chuck_direction,
        thermal=plan is not None and plan.temperature is not None,
        holders=sorted({each.substrate or 0 for each in plan.structures}) if plan else [0],
    )
    if plan:
        found = replace(found, problems=tuple(problems_for(plan.wafer, found.problems)))
    if exercise and found.in_contact:
        return replace(found, problems=(*found.problems, _IN_CONTACT))
    if exercise and found.in_contact is None:
        return replace(found, cautions=(*found.cautions, _UNKNOWN))
    return found


def _not_tried(usages: Mapping[SweepSetup, Usage]) -> list[str]:
    return [
        f"the sweep at {setup.power_dbm:g} dBm was not tried: the probes may be down on a structure whose power_limit"
        f" is {usage.power_limit_dbm:g} dBm"
        for setup, usage in usages.items()
        if not usage.may_sweep
    ]


def _real_instruments(needs: Needs) -> Needs:
    """Only those that are not simulated, and that have a driver."""
    tables = {}
    for role, table in needs.tables.items():
        if table.address != SIMULATED and not table.driver_fault:
            tables[role] = table
    return replace(needs, tables=tables)
