"""The plan's own program, which sets a bias or a device's state."""

import os
import subprocess
import sys
from pathlib import Path

from drivers.errors import InstrumentError
from station.acquire.control import Control
from station.plans.places import Place, die_label
from station.plans.procedure import HookTable

_LONGEST_REMARK = 500
# In a group of its own, so that Ctrl-C does not cut it off halfway through a ramp.
_OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) if sys.platform == "win32" else 0


class Hook:
    """Without a table, it does nothing."""

    def __init__(self, table: HookTable | None, folder: Path | None, control: Control) -> None:
        self._table, self._folder, self._control = table, folder, control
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
        name = f"the hook {table.command[0]!r}, asked for {state!r},"
        try:
            done = subprocess.run(
                [*table.command, state],
                cwd=self._folder,
                env=os.environ | where,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=table.timeout,
                start_new_session=True,
                creationflags=_OWN_GROUP,
            )
        except subprocess.TimeoutExpired:
            raise InstrumentError(f"{name} did not finish within hook.timeout, {table.timeout:g} s") from None
        except OSError as error:
            raise InstrumentError(f"{name} could not be started: {error.strerror}; check hook.command") from None
        if done.returncode:
            raise InstrumentError(
                f"{name} ended with status {done.returncode}: {_last_line(done.stderr or done.stdout)}"
            )
        self._control.on_state(state)
        return _last_line(done.stdout)


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2].strip()[:_LONGEST_REMARK]
