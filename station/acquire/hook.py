"""The plan's own program, which sets a bias or a device's state."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from drivers.errors import InstrumentError
from station.acquire.control import Control
from station.plans.places import Place, die_label
from station.plans.plan import Plan
from station.plans.procedure import HookTable

_LONGEST_REMARK = 500
# In a group of its own, so that Ctrl-C does not cut it off halfway through a ramp.
_OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) if sys.platform == "win32" else 0


class Hook:
    """Without a table, it does nothing."""

    def __init__(self, plan: Plan, control: Control) -> None:
        self._table, self._folder, self._control = plan.hook, plan.sources.folder, control
        self._pretending = plan.is_rehearsal
        self._is_idle = False  # nobody knows how the last run left it

    def step(self, place: Place) -> dict[str, str]:
        """Returns the last line that the program printed, to be stored with the sweep."""
        if self._table is None or not place.condition.state:
            return {}
        self._is_idle = False
        where = {"STATION_DIE": die_label(place.die), "STATION_STRUCTURE": place.structure}
        remark = self._call(self._table, place.condition.state, where)
        self._control.sleep(self._table.settle)
        return {"hook": remark} if remark else {}

    def idle(self) -> None:
        """Before the probes land or lift, so that no current is made or broken at their tips."""
        if self._table and not self._is_idle:
            self._call(self._table, self._table.idle, {})
            self._is_idle = True

    def _call(self, table: HookTable, state: str, where: dict[str, str]) -> str:
        remark = "" if self._pretending else _run(table, state, self._folder, where)
        self._control.on_state(state)
        return remark


def hook_faults(plan: Plan) -> list[str]:
    table, folder = None if plan.is_rehearsal else plan.hook, plan.sources.folder
    if (
        table is None
        or shutil.which(table.command[0])
        or shutil.which(str((folder or Path()).resolve() / table.command[0]))
    ):
        return []
    return [f"hook.command: there is no program {table.command[0]!r}; for a script, put its interpreter first"]


def _run(table: HookTable, state: str, folder: Path | None, where: dict[str, str]) -> str:
    name = f"the hook {table.command[0]!r}, asked for {state!r},"
    try:
        process = subprocess.Popen(
            [*table.command, state],
            cwd=folder,
            env=os.environ | where,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,
            creationflags=_OWN_GROUP,
        )
    except OSError as error:
        raise InstrumentError(f"{name} could not be started: {error.strerror}; check hook.command") from None
    with process:
        try:
            output, errors = process.communicate(timeout=table.timeout)
        except subprocess.TimeoutExpired:
            _kill_with_children(process.pid)
            raise InstrumentError(f"{name} did not finish within hook.timeout, {table.timeout:g} s") from None
    if process.returncode:
        raise InstrumentError(f"{name} ended with status {process.returncode}: {_last_line(errors or output)}")
    return _last_line(output)


def _kill_with_children(pid: int) -> None:
    """One that lived on could switch the bias at any later moment."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2].strip()[:_LONGEST_REMARK]
