"""All that the VNA drivers have in common. A dialect names its commands; this decides what can be trusted."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InstrumentError, Refusal, Rejected
from drivers.transport.link import Connection
from drivers.transport.settings import Setting, run_all
from drivers.vna import coverage, sweeping
from drivers.vna.dialect import Dialect
from drivers.vna.interface import LOG_SWEEP, POWER_AS_SET, Measurement, SweepSetup
from drivers.vna.leftovers import Leftovers

_MOST_SWEEPS = 5  # before the same data each time is taken to mean that it is not sweeping
_NOISELESS = "SIMULATED"  # only an instrument with this in its identity can give the same sweep twice
_OF_TRACES = ("trace", "active_", "display")  # start the keys of what is put back with the operator's traces


@dataclass(frozen=True)
class _Held:
    """What the instrument would give again if it ignored a trigger. With no setup, it holds no sweep at all."""

    setup: SweepSetup | None = None
    traces: Sequence[str] = ()
    data: bytes = b""

    def shows_fresh(self, new: "_Held") -> bool:
        """Whether `new` must be a fresh sweep, since an ignored trigger would have given something else."""
        if self.setup is None:
            return True
        return self.setup == new.setup and self.traces == new.traces and self.data != new.data


class Analyser(Dialect):
    """The base of the VNA drivers, which is a `Vna`. A dialect gives the constants and the abstract methods."""

    abilities = frozenset({POWER_AS_SET, LOG_SWEEP})

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._leftovers = Leftovers(self)
        self._setup: SweepSetup | None = None
        self._settings: list[Setting] = []  # of the sweep itself
        self._neutral: list[Setting] = []  # the power and the processing, as far as this setup sets them
        self._watched: list[Setting] = []  # everything else that is read back
        self._traces: list[str] = []
        self._of_traces: list[Setting] = []  # their processing, and how they are corrected
        self._is_applied = False
        self._is_correction_proven = False
        self._held: _Held | None = None  # None while the instrument may hold a sweep that was never read

    def objections(self, setup: SweepSetup) -> list[str]:
        limits = self.known_limits
        problems = self.further_objections(setup)
        if max(setup.ports) > limits.ports:
            problems.append(f"has {limits.ports} ports, but the plan uses port {max(setup.ports)}")
        if setup.points > limits.points:
            problems.append(f"takes at most {limits.points} points, but the plan asks for {setup.points}")
        if setup.corrected and self._was_found_uncorrected():
            problems.append("has its correction off, but the plan relies on it; calibrate the instrument first")
        return [*(str(self.link.fault(problem)) for problem in problems), *self.mode_objections(setup)]

    def mode_objections(self, setup: SweepSetup) -> list[str]:
        """Those of the objections that setting the analyser up for extenders, or back again, could remove."""
        problems = self._leftovers.objections(setup)
        lowest_hz, highest_hz = self.known_limits.range_hz or (0.0, np.inf)
        if (setup.start_hz < lowest_hz or setup.stop_hz > highest_hz) and not self._leftovers.is_converting:
            problems.append(
                f"sweeps from {lowest_hz / 1e9:g} to {highest_hz / 1e9:g} GHz,"
                f" but the plan asks for {setup.start_hz / 1e9:g} to {setup.stop_hz / 1e9:g} GHz"
            )
        return [str(self.link.fault(problem)) for problem in problems]

    def cautions(self, setup: SweepSetup) -> list[str]:
        """What the operator should know, though the sweep can be made. Only asks; sets nothing."""
        cautions = self._leftovers.cautions(setup)
        if self.known_limits.range_hz is None:
            cautions.append("does not tell its frequency range, so that is only tried when a sweep is set up")
        return self.worded([*cautions, *self.panel.cautions])

    def configure(self, setup: SweepSetup) -> None:
        self._setup = None
        self.is_let_go = False
        problems = self.objections(setup)
        if problems:
            raise InstrumentError(problems[0])
        self.link.persist(lambda: self._apply(setup))
        if setup.corrected:  # so that a calibration of other ports is refused before any landing
            self.link.persist(lambda: self._show(setup, _s_parameters(setup)))
        self._setup = setup

    def power_dbm(self) -> float:
        """The most that any port can put out. A channel that has been set sweeping meanwhile is first held again."""
        setup = self._configured()
        self.panel.apply(self._leftovers.silencing())
        return self._leftovers.power_dbm(setup, rows=[each for each in self._settings if each.key.endswith("_dbm")])

    def power_as_set_dbm(self, setup: SweepSetup) -> float:
        """What `power_dbm` would give for a setup that leaves the power alone. Only asks; sets nothing."""
        return self._leftovers.power_dbm(setup)

    def measure(self, cancel: threading.Event | None = None) -> Measurement:
        setup = self._configured()
        found = self._acquire(_s_parameters(setup), cancel)
        s = found.s.reshape(-1, len(setup.ports), len(setup.ports))
        return replace(found, s=s, settings={**found.settings, **self._leftovers.account(setup)})

    def measure_switch_terms(self, partners: Sequence[int], cancel: threading.Event | None = None) -> NDArray[Any]:
        ports = self._configured().ports
        ratios = [self.ratio(port, ports[partner]) for port, partner in zip(ports, partners, strict=True)]
        return self._acquire(ratios, cancel).s

    def close(self) -> None:
        def is_early(each: Setting) -> bool:
            return each.query not in (self.CORRECTION.query, self.HOLD.query) and not each.key.startswith(_OF_TRACES)

        # Correction goes back on once the sweep is the calibrated one again, and sweeping resumes last.
        steps: list[Callable[[], object]] = [
            self.wait_until_idle,
            self.discard_errors,
            lambda: self.link.persist(self.select_a_trace),
            lambda: self.link.persist(self.restore_frequencies),
            self._leftovers.silencing,  # which forgets the channels that are gone
            lambda: self.panel.put_back(is_early),
            lambda: self.panel.put_back(lambda each: each.query == self.CORRECTION.query),
            lambda: self.link.persist(self.restore_traces),
            self.resume_channels,
            self.panel.put_back,
        ]
        self._setup = None
        self._traces = []
        try:
            if self.panel.found and not self.is_let_go:
                run_all(steps)
        finally:
            self.disconnect()

    def _was_found_uncorrected(self) -> bool:
        """Whether the operator left the correction off, whatever the run has made of it since."""
        remembered = self.panel.found.get(self.CORRECTION.query)
        if remembered:
            return remembered.value != 1
        if not self.answers([self.CORRECTION.query]):  # until a trace is selected; `_apply` then asks again
            return False
        return self.panel.read([self.CORRECTION]) != [1]

    def _configured(self) -> SweepSetup:
        if self._setup is None or self.is_let_go:
            raise self.link.fault("must be configured before it can measure")
        return self._setup

    def _apply(self, setup: SweepSetup) -> None:
        """Bring the instrument to the setup, without passing through more power than it had or is to have."""
        self._is_applied = False
        self._is_correction_proven = False
        self._traces = []
        self.abort()
        self.prepare()
        self.select_a_trace()
        correction = replace(self.CORRECTION, value=int(setup.corrected))
        receiver = self.receiver_settings(setup)
        self.panel.remember([self.HOLD, correction, *receiver])
        for problem in self.objections(setup):
            raise InstrumentError(problem)

        wanted = self._leftovers.wanted(setup)
        neutral = [*wanted.power, *wanted.processing]
        self.panel.give_back(self._neutral, unless_in=neutral)  # which only an earlier setup needed
        self._neutral = neutral
        self.panel.remember([*neutral, *wanted.sweeping])
        self.panel.lower([*wanted.power, *wanted.sweeping])
        self.panel.reach([self.HOLD, *receiver, *neutral])  # the power is safe before the frequencies change
        frequencies = self.apply_frequencies(setup)
        if frequencies.changed:
            self._held = _Held()
        self._settings = [self.HOLD, *frequencies.settings, *receiver, correction]
        self.panel.reach([*self._settings, *neutral])
        self.panel.reach(wanted.sweeping)  # RF comes on only once the sweep is ours
        self._watched = [*wanted.sweeping, *self._leftovers.kept(setup)]
        self._is_applied = True

    def _show(self, setup: SweepSetup, traces: list[str]) -> None:
        """Have these traces measured with no processing of their own, and if the setup says so, corrected."""
        self._traces = []
        self.show_traces(traces)
        per_trace = [each for number in range(1, len(traces) + 1) for each in self.trace_settings(number)]
        self._of_traces = self.panel.offered(per_trace)
        self.panel.apply(self._of_traces)
        if setup.corrected and traces == _s_parameters(setup):
            self._of_traces += coverage.correction_states(self, traces)
        self._traces = traces
        self.discard_errors()  # what was set is read back, so only errors from here on say anything more

    def _acquire(self, traces: list[str], cancel: threading.Event | None) -> Measurement:
        """One fresh sweep of these traces, with `s` as (F, traces).

        A receiver's noise never repeats, so the same bytes again mean that the trigger was ignored. Where the
        instrument may hold a sweep that was not read in this form, a first one serves only to compare the next with.
        """
        setup = self._configured()
        with self.aborting_on(cancel):
            for _ in range(_MOST_SWEEPS):
                before, found = self.link.persist(lambda: self._attempt(setup, traces, cancel), cancel)
                self._held = _Held(setup, traces, found.s.tobytes())
                if before is not None and before.shows_fresh(self._held) and found.s.any():
                    break
            else:
                may_be_zero = traces != _s_parameters(setup)  # as a switch term is in the air
                if not (_NOISELESS in self.identity and (found.s.any() or may_be_zero)):
                    raise self.link.fault(
                        "gives the same data after every trigger, so it is not sweeping; check its trigger source"
                    )
            if setup.corrected and traces == _s_parameters(setup) and not self._is_correction_proven:
                self.link.persist(lambda: self._prove_correction(setup, found.s, cancel), cancel)
        return found

    def _attempt(
        self, setup: SweepSetup, traces: list[str], cancel: threading.Event | None
    ) -> tuple[_Held | None, Measurement]:
        """One try at a sweep. Returns what the instrument held before, and what it gave now.

        After a refusal everything is applied anew, in case the instrument was restarted or changed by hand.
        """
        try:
            if not self._is_applied:
                self._apply(setup)
            if traces != self._traces:
                self._show(setup, traces)
            before = self._held
            self._held = None
            others = [*self._neutral, *self._watched, *self._of_traces]
            return before, sweeping.sweep(self, setup, traces, settings=self._settings, others=others, cancel=cancel)
        except Refusal:
            self._is_applied = False
            raise
        except Rejected as rejected:  # such as a question about a channel or a trace that has been deleted
            was_applied = self._is_applied
            self._is_applied = False
            if was_applied:
                raise Refusal(str(rejected)) from rejected
            raise

    def _prove_correction(self, setup: SweepSetup, corrected: NDArray[Any], cancel: threading.Event | None) -> None:
        """Judge the sweep that is held by its own raw data, wherever the instrument does not answer for its state."""
        traces = self._traces

        def read(corrected: bool) -> NDArray[Any]:
            return sweeping.read_data(self, setup, traces, corrected=corrected, cancel=cancel)[1]

        def sweep_again() -> None:
            self._held = None
            sweeping.trigger(self, setup, queries=[], cancel=cancel)

        processing = self.processing_settings(setup)
        is_plain = len(self.panel.offered(processing)) == len(processing)
        is_covered = any(each.key == "correction_state" for each in self._of_traces)
        if not (is_plain and is_covered):
            self._is_applied = False  # until the correction is on again
            is_covered |= coverage.compare_with_raw(self, traces, corrected, read=read, sweep_again=sweep_again)
            if not is_plain:
                coverage.require_unprocessed(self, read)
            self.panel.reach([replace(self.CORRECTION, value=1)])
            self._is_applied = True
        self._is_correction_proven = is_covered


def _s_parameters(setup: SweepSetup) -> list[str]:
    return [f"S{row}{column}" for row in setup.ports for column in setup.ports]
