"""One sitting at the bench: lock the run, connect, measure, separate, pack."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from analysis.errors import InputError
from drivers.errors import Cancelled, InstrumentError
from station.acquire import preflight, safety, simulation, sittings
from station.acquire.chuck import Chuck, problems_for
from station.acquire.chuck_temperature import Thermostat
from station.acquire.claims import Claims, claiming, leftover_warnings
from station.acquire.control import Control, Halted, Stopped
from station.acquire.events import Ended, Notice, Stored
from station.acquire.hook import Hook, hook_faults
from station.acquire.instruments import Bench, connect
from station.acquire.ledger import RunLedger
from station.acquire.live_analysis import LiveAnalysis, SharedPipeline
from station.acquire.notify import Notifier
from station.acquire.prompts import OperatorHands
from station.acquire.saved_standards import saved_standards
from station.acquire.sequencer import Sequencer
from station.plans.plan import Plan
from station.plans.schedule import Landing, planned_sweeps, schedule
from station.store.contents import Sweep
from station.store.files import StorageError
from station.store.reader import Run
from station.store.writer import RunWriter

_Walker = TypeVar("_Walker", bound=Sequencer)


@dataclass
class Ending:
    """How the measuring came to an end. If nothing is set, the operator stopped it."""

    is_through: bool = False  # it reached the end of the plan
    reason: str = ""  # why the run halted itself, as a sentence to begin the last message with
    failure: Exception | None = None

    def cut_short(self, text: str) -> Ended:
        """The last event of a run that is not complete."""
        return Ended("failed" if self.failure else "stopped", f"{self.reason}{text}", self.failure)


class Session:
    """One sitting at a connected bench, which measures a plan into a run. `open_session` makes it.

    `_run` is the course of every kind of sitting. Live mode replaces three of its steps: `_measure`, `_make_safe`
    and `_conclude`.
    """

    def __init__(
        self, *, plan: Plan, bench: Bench, claims: Claims, writer: RunWriter, control: Control, saved: list[Sweep]
    ) -> None:
        """`saved` are the standards that are taken over from an earlier run."""
        run = Run(writer.path)
        self.plan = plan
        self.bench = bench
        self.control = control
        self.header = run.header
        self.pipeline = SharedPipeline(run, sittings.recipe_of_sitting(run, plan))
        self._writer = writer
        self._saved = saved
        self._claims = claims
        self._hook = Hook(plan, control, claims)
        self._chuck = Chuck(bench.prober, control, needs_vacuum=plan.wafer.vacuum)
        self._thermostat = Thermostat(self._chuck, control, claims)

    @property
    def path(self) -> Path:
        """The run's file."""
        return self._writer.path

    @staticmethod
    def planned(plan: Plan) -> int:
        """The number of sweeps that the run's header announces."""
        return planned_sweeps(schedule(plan))

    @contextmanager
    def running(self) -> Iterator[Future[Ended]]:
        """Run on a thread of its own. However the block ends, the run is stopped and waited for."""
        with ThreadPoolExecutor(max_workers=1, thread_name_prefix="sequencer") as thread:
            try:
                yield thread.submit(self.run)
            finally:
                self.control.stop()

    def run(self) -> Ended:
        """Measure what is left of the plan. Failures are returned, once the probes are safe."""
        notifier = Notifier(self.plan, self.path, self.control)
        self.control.on_prompt = notifier.prompt
        self.control.on_failed_verification = notifier.verification
        try:
            ended = self._run()
        except Exception as error:
            ended = Ended("failed", f"what was stored is safe in {self.path}; continue with --resume", error)
        notifier.finish(ended)
        self.control.emit(ended)
        return ended

    @cached_property
    def _ledger(self) -> RunLedger:
        """Made on first use: it reads every stored sweep, and a screen should not wait for that."""
        return RunLedger(self._writer, self.plan)

    @cached_property
    def _landings(self) -> list[Landing]:
        return schedule(self.plan)

    def _run(self) -> Ended:
        analysis = self._begin()
        ending = Ending()
        try:
            for sweep in self._saved:
                self._ledger.store(sweep)
            for notice in sittings.calibration_ages(self.plan, self._ledger):
                self.control.emit(notice)
            self._thermostat.take_over_from_killed_run()
            with safety.lifting_on_stop(self._hook, self._chuck, self.control):
                self._measure()
            ending.is_through = True
        except (Stopped, Cancelled):
            pass
        except Halted as halt:
            ending.reason = f"{halt}. "
        except Exception as error:
            ending.failure = error
        finally:
            ending.failure = self._make_safe(ending.failure)
            analysis.finish()
        return self._conclude(ending)

    def _begin(self) -> LiveAnalysis:
        """Say how the run stands, and start the analysis of its sweeps, those of earlier sittings first."""
        ledger = self._ledger
        total = planned_sweeps(self._landings)
        analysis = LiveAnalysis(self._writer, self.pipeline, self.control.emit, self.control.on_failed_verification)

        def on_store(sweep: Sweep) -> None:
            self._announce(sweep)
            analysis.submit(sweep.number)

        ledger.on_store = on_store
        for warning in (*self.plan.warnings, *self.bench.cautions, *ledger.damage):
            self._warn(warning)
        if ledger.done:
            self.control.emit(Notice(f"resuming with {self._steps_left()} of {total} steps left"))
        for number in ledger.earlier_sweeps:
            analysis.submit(number)
        return analysis

    def _announce(self, sweep: Sweep) -> None:
        self.control.emit(Stored.of(sweep))

    def _measure(self) -> None:
        self._sequencer(Sequencer).run(self._landings)

    def _sequencer(self, kind: type[_Walker]) -> _Walker:
        return kind(
            plan=self.plan,
            bench=self.bench,
            chuck=self._chuck,
            thermostat=self._thermostat,
            hook=self._hook,
            control=self.control,
            ledger=self._ledger,
        )

    def _make_safe(self, failure: Exception | None) -> Exception | None:
        """Switch the bias off and separate the probes. Returns the run's failure, with any danger that remains.

        The instruments get their own settings back only if the probes are known to be up.
        """
        # By hand, nobody can say when the probes are up, and the operator's own level may be above the limit.
        must_keep_power = self._chuck.is_manual and self.plan.limits_power and not self.control.was_lifted_by_hand
        dangers = safety.make_safe(self._hook, self._chuck)
        if dangers or must_keep_power:
            self.bench.leave_as_set()
            self._warn("the instruments are left as the run set them")
        else:
            self._put_back()

        if not dangers:
            return failure
        if failure:
            dangers.insert(0, str(failure))
        return InstrumentError("\n".join(dangers))

    def _put_back(self) -> None:
        problems: list[str] = []
        with self._chuck.lock:
            self.bench.put_back(problems.append)
        if not problems:
            self._claims.note_chuck(found_c=None, set_c=None)
        for problem in problems:
            self._warn(problem)

    def _conclude(self, ending: Ending) -> Ended:
        """Pack the run, or take it back if it is empty, and say how it ended."""
        if self._ledger.is_empty:
            self._writer.discard()
            return ending.cut_short("nothing was measured, so no run was written")
        total = planned_sweeps(self._landings)
        left = self._steps_left()
        owes_drift_check = self.plan.monitor is not None and not ending.is_through
        is_complete = left == 0 and not owes_drift_check
        packing_failure = self._pack(complete=is_complete)
        if ending.failure is None:
            ending.failure = packing_failure
        if is_complete and ending.failure is None:
            return Ended("complete", f"all {total} steps are in {self.path}")
        return ending.cut_short(f"{total - left} of {total} steps are safe in {self.path}; continue with --resume")

    def _steps_left(self) -> int:
        return sum(len(self._ledger.missing(landing)) for landing in self._landings)

    def _pack(self, *, complete: bool) -> StorageError | None:
        try:
            self._writer.pack(complete=complete)
        except StorageError as error:
            return error
        return None

    def _warn(self, text: str) -> None:
        self.control.emit(Notice(text, is_warning=True))


@contextmanager
def open_session(
    plan: Plan,
    path: Path,
    control: Control,
    *,
    resume: bool,
    pace: float = 1.0,
    calibration: Path | None = None,
    kind: type[Session] = Session,
) -> Iterator[Session | None]:
    """Lock the run at `path`, connect to the bench, and give a session, or None if the run is complete already.

    `pace` scales a simulated bench's delays, and `calibration` is an earlier run whose standards are reused.
    Anything that can be known before the first move is raised here. The locks on the run and on its instruments come
    first, so a second station never touches those of a live run.
    """
    with ExitStack() as stack:
        with _telling_of_leftovers(plan):
            if resume and calibration:
                raise InputError("a resumed run has its own calibration, so --resume takes no --calibration")
            faults = plan.needs.faults + hook_faults(plan)
            if faults:
                raise InputError(*faults)
            calibrated = Run(calibration) if calibration else None
            writer = stack.enter_context(RunWriter(path, existing=resume))
            resumed = Run(path) if resume else None
            if resumed:
                preflight.require_same_plan(resumed, plan)
        if resumed and resumed.complete:
            if writer.paths.spool.exists():
                writer.pack(complete=True)
            yield None
            return
        claims = stack.enter_context(claiming(plan.needs, purpose=f"run {writer.path.absolute()}"))
        needs = simulation.with_simulators(stack, plan, pace)
        bench = stack.enter_context(connect(plan, needs, OperatorHands(control)))
        bench.problems = problems_for(plan.wafer, bench.problems)
        try:
            if simulation.is_simulated(bench.identities.get("vna", "")):
                stack.enter_context(simulation.acting_out(needs.tables["vna"], plan, control))
            preflight.require_usable(plan, bench, resumed, control)
            if preflight.is_all_simulated(plan, bench):
                control.pace = pace
            saved = saved_standards(calibrated, plan, bench.identities) if calibrated else []
            sittings.begin_sitting(writer, plan, bench, resumed=resumed, planned=kind.planned(plan))
        except BaseException as refusal:
            chuck = Chuck(bench.prober, control, needs_vacuum=False) if "prober" in bench.open else None
            dangers = safety.after_refused_start(Hook(plan, control, claims), chuck)
            if dangers:
                raise InstrumentError("\n".join([str(refusal), *dangers])) from refusal
            raise
        yield kind(plan=plan, bench=bench, claims=claims, writer=writer, control=control, saved=saved)


@contextmanager
def _telling_of_leftovers(plan: Plan) -> Iterator[None]:
    """A start that is refused before it reaches the bench touches nothing, but must tell of a bias that is still on."""
    try:
        yield
    except InputError as refusal:
        warnings = leftover_warnings(plan.needs)
        if warnings:
            raise InputError(*refusal.faults, *warnings) from refusal
        raise
