"""The reasons to refuse a run that can be known before the first move."""

from analysis.errors import InputError
from drivers.errors import InstrumentError
from station.acquire.control import Control
from station.acquire.instruments import Bench
from station.acquire.simulation import is_simulated
from station.plans.plan import Plan, read_plan
from station.store.reader import Run


def require_same_plan(run: Run, plan: Plan) -> None:
    """Refuse to resume a run with a plan that would measure otherwise, or as a rehearsal if it is none."""
    if run.header.plan is None:
        raise InputError(f"{run.path}: holds imported files, so there is no measurement to resume")
    if run.header.rehearsal and not plan.is_simulated:
        raise InputError(f"{run.path}: is a rehearsal; finish it with --simulate, or start a new run on the bench")
    if plan.is_simulated and not run.header.simulated:
        raise InputError(f"{run.path}: is a real run, which simulators must not add to; resume it on its own bench")
    differences = read_plan(run.header.plan).differences(plan)
    if differences:
        advice = f"{run.path}: was started with another plan; undo these changes, or start a new run"
        raise InputError(advice, *differences)


def require_usable(plan: Plan, bench: Bench, resumed: Run | None, control: Control) -> None:
    """Refuse a bench that cannot do the plan, or on which this run must not go ahead."""
    if bench.problems:
        raise InstrumentError("\n".join(dict.fromkeys(bench.problems)))
    if resumed:
        _require_same_kind(resumed, bench)
        _require_same_vnas(resumed, bench)
    if control.automatic and not is_all_simulated(plan, bench):
        raise InputError("--yes answers the safety prompts, so it is refused unless every instrument is simulated")


def is_all_simulated(plan: Plan, bench: Bench) -> bool:
    """Whether every instrument on a wire is a simulator. A manual prober is on none."""
    for role, identity in bench.identities.items():
        is_by_hand = role == "prober" and plan.prober.is_manual
        if not is_by_hand and not is_simulated(identity):
            return False
    return True


def _require_same_kind(resumed: Run, bench: Bench) -> None:
    """A simulator may not take the place of a real instrument, nor the other way round."""
    for role, then in resumed.header.instruments.items():
        now = bench.identities.get(role, then)
        if is_simulated(then) != is_simulated(now):
            raise InputError(
                f"{resumed.path}: its {role} was {then!r}, and is now {now!r}; one run never holds both simulated and"
                " real data, so start a new run"
            )


def _require_same_vnas(resumed: Run, bench: Bench) -> None:
    for role, then in resumed.header.instruments.items():
        now = bench.identities.get(role)
        if role.startswith("vna") and then != now:
            raise InputError(
                f"{resumed.path}: was started on the VNA {then!r}, but this is {now!r};"
                " its calibration does not carry over, so start a new run"
            )
