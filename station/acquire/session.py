"""One sitting at the bench: lock the run, connect, measure, separate, pack."""

import uuid
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from analysis.errors import InputError
from drivers.errors import Cancelled, InstrumentError
from drivers.manual import ManualProber
from drivers.prober import Prober
from drivers.vna import Vna
from station import simulation
from station.acquire.control import Control, Stopped
from station.acquire.events import Ended, Notice
from station.acquire.instruments import Instruments, connect
from station.acquire.ledger import RunLedger
from station.acquire.live_analysis import LiveAnalysis
from station.acquire.prompts import OperatorHands
from station.acquire.sequencer import Sequencer
from station.pipeline.archive import SOFTWARE
from station.plans.plan import Plan, read_plan
from station.plans.recipe import read_recipe
from station.plans.schedule import schedule
from station.store.contents import Header, now
from station.store.files import StorageError
from station.store.reader import Run
from station.store.writer import RunWriter


class Session:
    def __init__(self, plan: Plan, vna: Vna, prober: Prober, writer: RunWriter, control: Control) -> None:
        self.plan, self.control, self.path = plan, control, writer.path
        self.header = Run(writer.path).header
        self._vna, self._prober, self._writer = vna, prober, writer

    @contextmanager
    def running(self) -> Iterator[Future[Ended]]:
        """Runs on a thread of its own. However the block ends, the run is stopped and waited for."""
        with ThreadPoolExecutor(1, "sequencer") as thread:
            try:
                yield thread.submit(self.run)
            finally:
                self.control.stop()

    def run(self) -> Ended:
        """Measure what is left of the plan. Failures are returned, once the probes are safe."""
        try:
            ended = self._run()
        except Exception as error:
            ended = Ended("failed", f"what was stored is safe in {self.path}; continue with --resume", error)
        self.control.emit(ended)
        return ended

    def _run(self) -> Ended:
        ledger, steps = RunLedger(self._writer), schedule(self.plan)
        left = [step for step in steps if step.key not in ledger.done]
        analysis = LiveAnalysis(self._writer, read_recipe(self.header.plan, None), self.control.emit)
        for warning in (*self.plan.warnings, *ledger.damage):
            self._warn(warning)
        if ledger.done:
            text = f"resuming with {len(left)} of {len(steps)} steps left; the standards already measured are reused"
            self.control.emit(Notice(text))
        for number in ledger.earlier_sweeps:
            analysis.submit(number)

        failure: Exception | None = None
        try:
            Sequencer(self.plan, self._vna, self._prober, self.control, ledger).run(
                left, len(steps) - len(left), analysis.submit
            )
        except (Stopped, Cancelled):
            pass
        except Exception as error:
            failure = error
        finally:
            failure = self._make_safe(failure)
            analysis.finish()

        if ledger.is_empty:
            self._writer.discard()
            return Ended("failed" if failure else "stopped", "nothing was measured, so no run was written", failure)
        done = sum(step.key in ledger.done for step in steps)
        packed = self._pack(complete=done == len(steps))
        if (failure := failure or packed) is None and done == len(steps):
            return Ended("complete", f"all {done} steps are in {self.path}")
        text = f"{done} of {len(steps)} steps are safe in {self.path}; continue with --resume"
        return Ended("failed" if failure else "stopped", text, failure)

    def _make_safe(self, failure: Exception | None) -> Exception | None:
        try:
            self._prober.separate()
        except Exception as error:
            danger = f"THE PROBES MAY STILL BE IN CONTACT; separate them by hand: {error}"
            failure = InstrumentError(f"{failure}\n{danger}" if failure else danger)
        try:
            self._vna.close()
        except InstrumentError as error:
            self._warn(f"the VNA's settings could not be put back: {error}")
        return failure

    def _pack(self, complete: bool) -> StorageError | None:
        try:
            self._writer.pack(complete=complete)
        except StorageError as error:
            return error
        return None

    def _warn(self, text: str) -> None:
        self.control.emit(Notice(text, is_warning=True))


@contextmanager
def open_session(
    plan: Plan, path: Path, control: Control, *, resume: bool, pace: float = 1.0
) -> Iterator[Session | None]:
    """Raises for anything that can be known before the first move. Gives None if the run is complete already.

    The lock comes first, so a second station never touches the instruments of a live run.
    """
    with ExitStack() as stack:
        writer = stack.enter_context(RunWriter(path, existing=resume))
        earlier = Run(path) if resume else None
        if earlier:
            _require_same_plan(earlier, plan)
            if earlier.complete:
                if writer.paths.spool.exists():
                    writer.pack(complete=True)
                yield None
                return
        vna, prober = simulation.with_simulators(stack, plan, pace)
        found = connect(stack, vna, prober, plan.setups.values(), OperatorHands(control))
        try:
            _require_usable(found, earlier, control)
            assert found.vna and found.prober
            if simulation.is_simulated(found.vna.identity):
                control.on_answer = stack.enter_context(simulation.hands(vna.address, plan))
            if not earlier:
                writer.begin(_header(plan, found))
        except BaseException:
            if found.prober:  # a run that was killed may have left the probes down
                with suppress(InstrumentError):
                    found.prober.separate()
            raise
        yield Session(plan, found.vna, found.prober, writer, control)


def _header(plan: Plan, found: Instruments) -> Header:
    simulated = any(map(simulation.is_simulated, found.identities.values()))
    planned = len(schedule(plan))
    return Header(
        uuid.uuid4().hex, plan.wafer.name, now(), SOFTWARE, simulated, planned, found.identities, plan.sources
    )


def _require_same_plan(run: Run, plan: Plan) -> None:
    if run.header.plan is None:
        raise InputError(f"{run.path}: holds imported files, so there is no measurement to resume")
    if differences := read_plan(run.header.plan).differences(plan):
        advice = f"{run.path}: was started with another plan; undo these changes, or start a new run"
        raise InputError(advice, *differences)


def _require_usable(found: Instruments, earlier: Run | None, control: Control) -> None:
    if found.problems:
        raise InstrumentError("\n".join(found.problems))
    if earlier and (was := earlier.header.instruments["vna"]) != found.identities["vna"]:
        raise InputError(
            f"{earlier.path}: was started on the VNA {was!r}, but this is {found.identities['vna']!r};"
            " its calibration does not carry over, so start a new run"
        )
    wired = [
        identity for role, identity in found.identities.items() if not isinstance(getattr(found, role), ManualProber)
    ]
    if control.automatic and not all(map(simulation.is_simulated, wired)):
        raise InputError("--yes answers the safety prompts, so it is refused unless every instrument is simulated")
