"""The plan's own program for calling the operator, when the run needs an answer or has ended."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from drivers.errors import Cancelled, InstrumentError
from station.acquire.control import Control
from station.acquire.events import Ended, Notice, Prompt
from station.acquire.programs import Program
from station.plans.plan import Plan

_TIMEOUT_S = 20.0


class Notifier:
    """Runs `run.notify` on a thread of its own, so that the run never waits for it. A failure is only a warning."""

    def __init__(self, plan: Plan, run: Path, control: Control) -> None:
        self._program = _program(plan)
        self._control = control
        self._environment = {"STATION_RUN": str(run.absolute()), "STATION_WAFER": plan.wafer.name}
        self._has_ended = threading.Event()
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="notify")

    def prompt(self, prompt: Prompt) -> None:
        """Call the operator to a prompt, unless it is one of those for landing and lifting by hand."""
        if self._program and not prompt.is_routine:
            details = {"STATION_MESSAGE": prompt.text, "STATION_PROMPT": prompt.kind}
            self._thread.submit(self._call, self._program, "prompt", details, cancel=self._has_ended)

    def verification(self, text: str) -> None:
        """Tell the operator that a verification standard has failed. The run goes on, as its raw data is sound."""
        if self._program:
            self._thread.submit(self._call, self._program, "verification", {"STATION_MESSAGE": text})

    def finish(self, ended: Ended) -> None:
        """Say how the run has ended, and wait until that is said. Prompts that are still to be told of are dropped."""
        self._has_ended.set()
        self._thread.shutdown(cancel_futures=True)
        if self._program:
            message = f"{ended.error}\n{ended.text}" if ended.error else ended.text
            self._call(self._program, ended.status, {"STATION_MESSAGE": message})

    def _call(
        self, program: Program, event: str, details: dict[str, str], cancel: threading.Event | None = None
    ) -> None:
        environment = {key: text.replace("\0", "") for key, text in (self._environment | details).items()}
        try:
            program.run(event, name=f"run.notify, told of {event!r},", environment=environment, cancel=cancel)
        except Cancelled:
            pass
        except InstrumentError as error:
            self._control.emit(Notice(str(error), is_warning=True))


def notify_faults(plan: Plan) -> list[str]:
    """Why the program could not be started, as far as that is known without running it."""
    program = _program(plan)
    return program.faults() if program else []


def _program(plan: Plan) -> Program | None:
    if plan.run.notify is None or plan.is_rehearsal:
        return None
    return Program("run.notify", plan.run.notify, plan.sources.folder, _TIMEOUT_S)
