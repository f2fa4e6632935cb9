"""All that the sampling oscilloscopes' drivers have in common."""

import math
import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drivers.dca.dialect import DIGITS, NOT_A_NUMBER, Dialect, Scales, timebase_setting
from drivers.dca.interface import PatternSetup, TdrSetup, Trace
from drivers.errors import InstrumentError, LinkFault, Refusal
from drivers.transport.link import Connection
from drivers.transport.settings import Setting, run_all, setting

EYE_WAVEFORMS = 64  # in the eye that the instrument measures
_EYE_POINTS = 2048  # allowed for in each of them
_MOST_EYES = 3  # acquisitions, before the eye's results are done without
_SAMPLES_PER_S = 20e3  # half of the slowest sampler's rate
_MODE = setting("mode", ":SYST:MODE", "OSC")
_TRIGGER = setting("trigger", ":TRIG:SOUR", "FPAN")
_FREE_RUN = "FRUN"
_GATES = ("points_by", "points_mode", "samples_per_symbol_mode")  # the keys of those that let another be set


class _Grid(NamedTuple):
    """The record that a setup asks for."""

    points: int
    interval_s: float


class Oscilloscope(Dialect):
    """The base of the oscilloscopes' drivers, which is a `Dca`. A dialect gives the constants and abstract methods."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._setup: PatternSetup | TdrSetup | None = None
        self._settings: list[Setting] = []  # all that is read back with a capture, with the mode first
        self._is_applied = False

    def objections(self, setup: PatternSetup | TdrSetup) -> list[str]:
        problems = self.further_objections(setup)
        if not re.fullmatch(self.CHANNELS, setup.channel, re.IGNORECASE):
            problems.append(f"has no channel {setup.channel!r}")
        points = _grid(setup).points
        if points > self.MOST_POINTS:
            problems.append(f"takes at most {self.MOST_POINTS} points, but the plan asks for {points}")
        return [str(self.link.fault(problem)) for problem in problems]

    def cautions(self, setup: PatternSetup | TdrSetup) -> list[str]:
        """What the operator should know, though the capture can be made. Only asks; sets nothing."""
        cautions = []
        if re.fullmatch(self.CHANNELS, setup.channel, re.IGNORECASE):
            for each in self._attenuation(setup):
                if each.value != 1:
                    cautions.append(f"scales channel {setup.channel} by {each.value} for an attenuator, and is left so")
        return self.worded([*cautions, *self.panel.cautions])

    def configure(self, setup: PatternSetup | TdrSetup) -> None:
        before = self._setup
        self._setup = None
        self.is_let_go = False
        problems = self.objections(setup)
        if problems:
            raise InstrumentError(problems[0])
        if before is None or type(before) is not type(setup) or before.channel != setup.channel:
            self._put_back()  # above all, a step generator must not stay on
        self.link.persist(lambda: self._apply(setup))
        self._setup = setup

    def capture(self, cancel: threading.Event | None = None) -> Trace:
        setup = self._setup
        if setup is None or self.is_let_go:
            raise self.link.fault("must be configured before it can capture")

        def waveform() -> Trace:
            try:
                if not self._is_applied:
                    self._apply(setup)
                return self._waveform(setup, cancel)
            except Refusal:
                self._is_applied = False
                raise

        with self.aborting_on(cancel):
            trace = self.link.persist(waveform, cancel)
            if isinstance(setup, PatternSetup) and setup.eye_results:
                for _ in range(_MOST_EYES):  # with no result at all, the trigger may have been ignored
                    eye = self.link.persist(lambda: self._eye(setup, cancel), cancel)
                    if eye:
                        return replace(trace, eye=eye)
        return trace

    def close(self) -> None:
        self._setup = None
        try:
            if not self.is_let_go:
                self._put_back()
        finally:
            self.disconnect()

    def disconnect(self) -> None:
        """Let go without putting anything back, but for our step generator, which must not stay on."""
        steps = [each for each in self._settings if each.key == "step" and each.query in self.panel.found]
        try:
            if not self.is_let_go:
                self.panel.reach([replace(each, value=0) for each in steps])
        except (LinkFault, Refusal):
            pass  # letting go never fails
        finally:
            super().disconnect()

    def _put_back(self) -> None:
        """Put the operator's settings back. Each mode has settings of its own, so the mode goes back after them."""
        last = [each.query for each in self.preliminaries()]
        steps: list[Callable[[], object]] = [
            self.wait_until_idle,
            self.discard_errors,
            lambda: self.panel.reach(self._settings[:1]),  # our mode, which a cancelled eye has left
            lambda: self.panel.put_back(lambda each: each.query not in (_MODE.query, *last) and each.key not in _GATES),
            lambda: self.panel.put_back(lambda each: each.key in _GATES),
            lambda: self.panel.put_back(lambda each: each.query not in last),
            lambda: self.link.persist(lambda: self.send(self.RUN)),
            self.panel.put_back,
        ]
        if self.panel.found:
            run_all(steps)
        self._settings = []

    def _wanted(self, setup: PatternSetup | TdrSetup) -> list[Setting]:
        """The settings of a capture within its mode."""
        source = self.source(setup.channel)
        if isinstance(setup, PatternSetup):
            particular = [*self._trigger(), *self.pattern_settings(setup)]
        else:
            steps = [*self._other_steps(source), self.step_setting(source, 1)]
            particular = [*self.tdr_settings(setup), *steps, timebase_setting(setup.span_s)]
        shown = setting("shown", f":{source}:DISP", 1)
        acquisition = self.acquisition_settings(
            averages=setup.averages, count=setup.averages, patterns=self._is_whole_pattern(setup)
        )
        return [shown, *particular, *acquisition, *self.transfer_settings(source)]

    def _trigger(self) -> list[Setting]:
        """The operator's trigger source, unless that is none at all."""
        triggers = self.panel.as_they_are(self.panel.offered([_TRIGGER]))
        return [_TRIGGER if each.value == _FREE_RUN else each for each in triggers]

    def _other_steps(self, source: str) -> list[Setting]:
        """The switches of the other step generators that it has, set to off."""
        steps = [
            replace(self.step_setting(each, 0), key="other_steps") for each in self.step_sources() if each != source
        ]
        return self.panel.offered(steps, may_be_absent=True)

    def _attenuation(self, setup: PatternSetup | TdrSetup) -> list[Setting]:
        return self.panel.as_they_are(self.panel.offered([self.attenuation(self.source(setup.channel))]))

    def _is_whole_pattern(self, setup: PatternSetup | TdrSetup) -> bool:
        return isinstance(setup, PatternSetup) and self.takes_whole_patterns()

    def _apply(self, setup: PatternSetup | TdrSetup) -> None:
        self._is_applied = False
        self.abort()
        self.panel.apply(self.preliminaries())
        mode = _MODE if isinstance(setup, PatternSetup) else replace(_MODE, value="TDR")
        self._settings = [mode]
        self.panel.apply([mode])
        wanted = self._wanted(setup)
        self._settings = [mode, *wanted, *self._attenuation(setup)]
        self.panel.apply(wanted)
        self._is_applied = True

    def _acquire(self, samples: int, queries: Sequence[str], cancel: threading.Event | None) -> list[str]:
        """Acquire about this many samples, and return the replies to the queries once that is done."""
        allowed_s = self.link.timeout_s + samples / _SAMPLES_PER_S
        return self.ask_when_done(
            self.ACQUIRE, queries, what="acquisition", when="while acquiring", extra_s=allowed_s, cancel=cancel
        )

    def _waveform(self, setup: PatternSetup | TdrSetup, cancel: threading.Event | None) -> Trace:
        """Acquire and read one record. The settings and the scales are confirmed before and after the reading."""
        points = _grid(setup).points
        settings = self._settings
        queries = [*(each.query for each in settings), *self.SCALE_QUERIES]
        replies = self._acquire(points * setup.averages, queries, cancel)
        found = self.panel.confirm(settings, replies[: len(settings)])
        scales = self._confirmed_scales(setup, replies[len(settings) :])
        volts, holes, clipped = self.read_record(setup, scales, cancel)
        if self.ask_checked(queries, "while its data was read") != replies:
            raise self.link.refusal("its settings changed while its data was read")

        if holes.all():
            raise self.link.refusal("acquired nothing; check its trigger and the pattern lock")
        volts = np.where(holes | clipped, np.nan, volts)
        counts = {"points": points, "holes": int(holes.sum()), "clipped": int(clipped.sum())}
        unchecked = {"unchecked": self.panel.unchecked}
        return Trace(volts, scales.start_s, scales.interval_s, {"averages": 1, **found, **counts, **unchecked})

    def _confirmed_scales(self, setup: PatternSetup | TdrSetup, replies: list[str]) -> Scales:
        """The scales in these replies. Raises unless they are those of the record that was asked for."""
        try:
            scales = self.scales(replies)
        except (ValueError, IndexError, OverflowError):
            raise self.link.garbled(f"describes its waveform as {replies}") from None
        points, interval_s = _grid(setup)
        tolerance = DIGITS
        if not self._is_whole_pattern(setup):  # a record may span its time base with or without the last sample
            tolerance += 2 / points
        if scales.points != points or not math.isclose(scales.interval_s, interval_s, rel_tol=tolerance):
            raise self.link.refusal(
                f"took {scales.points} points {scales.interval_s:g} s apart, not {points} points {interval_s:g} s apart"
            )
        return scales

    def _eye(self, setup: PatternSetup, cancel: threading.Event | None) -> dict[str, float]:
        """The instrument's own results for the eye, as far as they are ready.

        This takes a second acquisition, since it measures eyes only in its eye mode, and unaveraged.
        """
        self._is_applied = False
        self.panel.apply(self.acquisition_settings(averages=1, count=EYE_WAVEFORMS, patterns=False))
        self.panel.reach([replace(_MODE, value="EYE")])
        self._acquire(EYE_WAVEFORMS * _EYE_POINTS, queries=[], cancel=cancel)
        replies = self.read_eye(self.source(setup.channel))
        self.panel.reach([_MODE])
        try:
            results = {name: float(reply.partition(",")[0]) for name, reply in replies.items()}
        except ValueError:
            raise self.link.garbled(f"gives its eye results as {list(replies.values())}") from None
        ready = {name: value for name, value in results.items() if abs(value) < NOT_A_NUMBER}
        if "crossing" in ready:
            ready["crossing"] /= 100  # from percent
        return ready


def _grid(setup: PatternSetup | TdrSetup) -> _Grid:
    if isinstance(setup, TdrSetup):
        return _Grid(setup.points, interval_s=setup.span_s / setup.points)
    return _Grid(setup.length * setup.samples_per_symbol, interval_s=1 / (setup.baud * setup.samples_per_symbol))
