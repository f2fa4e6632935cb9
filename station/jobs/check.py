"""The job of `station check`: validate a plan and reach its instruments, moving nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

from analysis.errors import InputError
from drivers.errors import InstrumentError
from drivers.transport.transcript import Recorder
from station.acquire.inspection import inspect_plan
from station.jobs.arguments import File, as_path
from station.jobs.result import JobResult, result_record
from station.plans.plan import Plan
from station.plans.schedule import planned_sweeps, schedule


@dataclass(frozen=True)
class PlanSize:
    """How much work a plan is."""

    sweeps: int
    dies: int
    probe_setups: int  # how often the probes, their span or the instrument have to be set


@result_record
class PlanCheck(JobResult):
    """Everything that is wrong with a plan and its bench, in `faults`."""

    name: str
    plan: Plan | None  # None if it is not valid
    is_plan_at_fault: bool  # and not only an instrument
    instruments: Mapping[str, str]  # the identity of each one that was reached, by role
    transcript: str | None  # of all the traffic, as JSON

    @property
    def ok(self) -> bool:
        return not self.faults

    def failure(self) -> Exception:
        if self.is_plan_at_fault:
            return InputError(*self.faults)
        return InstrumentError("\n".join(self.faults))

    @property
    def size(self) -> PlanSize | None:
        if self.plan is None:
            return None
        landings = schedule(self.plan)
        setups = [(each.probes, each.condition.band, each.condition.capture) for each in landings]
        return PlanSize(
            sweeps=planned_sweeps(landings), dies=len(self.plan.wafer.dies), probe_setups=len(list(groupby(setups)))
        )

    @property
    def structures(self) -> list[str]:
        return [each.name for each in self.plan.structures] if self.plan else []

    @property
    def summary(self) -> str:
        size = self.size
        if size is None or not self.ok:
            return f"{self.name} is NOT ready"
        return f"{self.name} is ready: {size.sweeps} sweeps, {size.dies} dies, {size.probe_setups} probe set-ups"


def check_plan(plan: File, *, record: bool = False) -> PlanCheck:
    """Find every fault of a plan, and reach its instruments.

    `record` also tries every command that the plan will use, and keeps the traffic. The probes must be up for that.
    """
    path = as_path(plan)
    recorder = Recorder() if record else None
    found = inspect_plan(path, recorder)
    return PlanCheck(
        name=str(path),
        plan=found.plan,
        is_plan_at_fault=bool(found.faults),
        instruments=found.identities,
        transcript=recorder.to_json() if recorder else None,
        faults=tuple(found.problems),
        warnings=(*(found.plan.warnings if found.plan else ()), *found.cautions),
        inputs=(path,),
    )
