"""The plan's own program, which sets a bias or a device's state."""

import threading
from pathlib import Path

from station.acquire.claims import Claims
from station.acquire.control import Control
from station.acquire.notify import notify_faults
from station.acquire.programs import Overdue, Program
from station.plans.places import Place, die_label
from station.plans.plan import Plan
from station.plans.procedure import HookTable


class Hook:
    """Runs the plan's program whenever the state must change. In a plan without a [hook], it does nothing.

    Any thread may call `idle`.
    """

    def __init__(self, plan: Plan, control: Control, claims: Claims) -> None:
        self._plan = plan
        self._control = control
        self._claims = claims
        self._lock = threading.Lock()
        self._is_idle = False  # nobody knows how the last run left it
        self._overdue: Overdue | None = None  # of the idle state
        self._name = _name(plan.hook, plan.sources.folder) if plan.hook else ""
        # Another plan's hook, which was cut short under bias. Ours cannot be trusted to switch that off.
        self.foreign_bias = ""
        if claims.found.bias_hook != self._name:
            self.foreign_bias = claims.found.bias_hook

    @property
    def warnings(self) -> list[str]:
        """Of a bias that a killed run has left, and that has not been switched off since."""
        return self._claims.warnings

    def step(self, place: Place) -> dict[str, str]:
        """Set the place's state and let it settle. Returns the last line that the program printed, as a reading."""
        table = self._plan.hook
        if table is None or not place.condition.state:
            return {}
        where = {"STATION_DIE": die_label(place.die), "STATION_STRUCTURE": place.structure}
        with self._lock:
            self._control.check()
            self._is_idle = False
            self._claims.note_bias(self._name)
            remark = self._call(table, place.condition.state, where, cancel=self._control.stopping)
        self._control.sleep(table.settle)
        return {"hook": remark} if remark else {}

    def idle(self) -> None:
        """Set the idle state. Call it before the probes land or lift, so that no current is made or broken there.

        A program that has hung on this is not waited for again: that would only keep the probes down.
        """
        table = self._plan.hook
        with self._lock:
            if table is None or self._is_idle:
                return
            if self._overdue:
                raise self._overdue
            try:
                self._call(table, table.idle, where={}, cancel=None)
            except Overdue as overdue:
                self._overdue = overdue
                raise
            self._is_idle = True
            if not self.foreign_bias:
                self._claims.note_bias("")

    def note_foreign_bias_off(self) -> None:
        """The operator has switched off what another plan's hook left on."""
        self.foreign_bias = ""
        self._claims.note_bias("")

    def _call(self, table: HookTable, state: str, where: dict[str, str], cancel: threading.Event | None) -> str:
        remark = ""
        if not self._plan.is_rehearsal:
            name = f"the hook {table.command[0]!r}, asked for {state!r},"
            remark = _program(table, self._plan).run(state, name=name, environment=where, cancel=cancel)
        self._control.on_state(state)
        return remark


def hook_faults(plan: Plan) -> list[str]:
    """Why the plan's programs could not be started, as far as that is known without running them."""
    faults = notify_faults(plan)
    if plan.hook and not plan.is_rehearsal:
        states = [plan.hook.idle]
        for structure in plan.structures:
            states += structure.states
        faults += _program(plan.hook, plan).faults(states)
    return faults


def _program(table: HookTable, plan: Plan) -> Program:
    return Program("hook.command", table.command, plan.sources.folder, table.timeout, timeout_key="hook.timeout")


def _name(table: HookTable, folder: Path | None) -> str:
    """What tells this hook from that of another plan."""
    return f"{' '.join(table.command)} (idle {table.idle}) in {(folder or Path()).resolve()}"
