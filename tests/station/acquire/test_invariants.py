"""The rules of the bench, held against random nights of slips, faults, stops, kills and resumes.

The judge is the simulated bench's own record, never what the station believes.
"""

import math
import shutil
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from rig import Rig, by_hand

from analysis import InputError
from drivers import InstrumentError
from drivers.transport.wire import VisaWire
from simulated_instruments import FAULT_KINDS
from station.acquire import claims, events
from station.acquire.programs import Program
from station.store.reader import Run
from station.store.writer import RunWriter

LIMIT_DBM, IDLE = -5, "0V"
PLAN = [
    ('address = "simulated"', 'address = "simulated"\npower_limit = "-5dBm"'),
    ('geometry = "wide.toml"', 'geometry = "wide.toml"\nstates = ["1V", "2V"]\nsubsite = 0'),
    ('role = "thru"', 'role = "thru"\nsubstrate = 1'),
    ('role = "line"', 'role = "line"\nsubsite = 1'),
    ('role = "reflect"', 'role = "reflect"\nsubsite = 2'),
    ("points = 41", "points = 11"),
]
TABLES = f"[hook]\ncommand = ['python']\nidle = '{IDLE}'\n[contact]\n"
PLACES = 3 + 3 * 2
TURN_POWER_UP = {"vectorstar": ":SOUR1:POW:PORT2 5", "pna": ":SOUR1:POW1 5", "zna": ":SOUR1:POW 5"}

WHILE_WAITING = ["change probes", "park", "land", "jog", "vacuum off", "turn power up", "reteach wrongly", "new home"]
IN_A_SWEEP = ["go to another die", "lift", "away and back", "park", "vacuum off"]
# When it happens, at the how-manieth such moment, and what.
MISHAPS = st.one_of(
    st.tuples(st.just("prompt"), st.integers(0, 6), st.sampled_from([*WHILE_WAITING, "stop", "kill"])),
    st.tuples(st.just("pause"), st.integers(0, 4), st.sampled_from(WHILE_WAITING)),
    st.tuples(st.just("sweep"), st.integers(0, 5), st.sampled_from([*IN_A_SWEEP, "stop", "kill"])),
    st.tuples(st.just("bias"), st.integers(0, 3), st.sampled_from(["stop", "kill", "hook fails"])),
    st.tuples(st.just("message"), st.integers(0, 600), st.sampled_from([*FAULT_KINDS, "stop", "kill"])),
)


class Killed(BaseException):
    """Stands for SIGKILL: from then on, nothing of the station's reaches an instrument, a program or the disk."""


class Night(RuleBasedStateMachine):
    """An operator who is honest at the alignment prompt, and careless at every other moment."""

    @initialize(
        vna=st.sampled_from(list(TURN_POWER_UP)),
        prober=st.sampled_from(["velox", "sentio"]),
        stepping=st.sampled_from(["absolute", "map"]),
        seed=st.integers(1, 99),
    )
    def set_up(self, vna, prober, stepping, seed):
        self.stack = ExitStack()
        folder = Path(tempfile.mkdtemp())
        self.stack.callback(shutil.rmtree, folder)
        self.stack.enter_context(patch.dict("os.environ", CPW_STATION_LOCKS=str(folder / "locks")))
        changes = [*PLAN, ('"velox"', f'"velox"\nstepping = "{stepping}"')]
        add = f"{TABLES}[simulation]\nseed = {seed}\n"
        self.rig = Rig(self.stack, folder, *changes, add=add, vna=vna, prober=prober)
        self.bench, self.vna = self.rig.bench, vna
        self.bench.record = []
        self.judged, self.breaches = 0, []
        self.confirmed = set()  # the holders whose heights the operator has vouched for, with these probes
        self.mishaps, self.counts, self.dead_writers = [], {}, []
        self.is_dead, self.control = False, None
        self._intercept()
        self.act("turn power up")

    def _intercept(self):
        self.station = threading.current_thread()

        def unless_dead(owner, name, moment=None, original=None):
            original = original or getattr(owner, name)

            def guarded(*arguments, **options):
                if threading.current_thread() is self.station and self.control:
                    if moment:
                        self.at(moment)
                    if self.is_dead:
                        raise Killed
                return original(*arguments, **options)

            self.stack.enter_context(patch.object(owner, name, guarded))

        def hook(_program, state, **_):
            if state != IDLE and "hook fails" in self.at("bias"):
                self.bench.state = state  # halfway up its ramp
                raise InstrumentError("compliance reached")
            return ""

        put, observe = RunWriter.put, self.bench.observe

        def put_unless_dead(writer, *arguments):
            if self.is_dead:
                self.dead_writers.append(writer)
            if writer not in self.dead_writers:  # its analysis lives on in a thread
                put(writer, *arguments)

        def observe_and_meddle(*arguments, **options):
            waves = observe(*arguments, **options)
            if self.control and self.bench.in_contact:
                with self.noting_breaches():
                    self.at("sweep")
            return waves

        unless_dead(VisaWire, "write", "message")
        unless_dead(Program, "run", original=hook)
        unless_dead(RunWriter, "put", original=put_unless_dead)
        for owner, name in ((RunWriter, "pack"), (RunWriter, "discard"), (claims.Claims, "_note")):
            unless_dead(owner, name)
        self.bench.observe = observe_and_meddle

    def at(self, moment):
        count = self.counts[moment] = self.counts.get(moment, -1) + 1
        due = [what for when, number, what in self.mishaps if (when, number) == (moment, count)]
        for what in due:
            self.act(what)
        return due

    def act(self, what):
        bench = self.bench
        self.judge()
        match what:
            case "stop":
                self.control.stop()
            case "kill":
                self.is_dead = True
            case "change probes":
                by_hand(bench, "PARK", "TIPS -700e-6" if bench.stage.tips_um > 11_500 else "TIPS 700e-6")
                self.confirmed.clear()
            case "reteach wrongly":
                by_hand(bench, "PARK")
                bench.stage.contact_um = bench.stage.tips_um + 150
                bench.drive_to(bench.touching_um - 100, by_hand=True)
                self.confirmed.clear()
            case "new home":
                by_hand(bench, "LIFT", "JOG 0.01,0,0")
                if bench.holder == 0:
                    by_hand(bench, "HOME")
            case "park":
                by_hand(bench, "PARK")
            case "land" if bench.power_dbm <= LIMIT_DBM and bench.stage.contact_um == bench.stage.tips_um:
                by_hand(bench, "LIFT", "LAND 1e-3,1e-3,0")
            case "jog":
                by_hand(bench, "LIFT", "JOG 3e-4,0,0")
            case "lift":
                bench.lift()
            case "go to another die" | "away and back":
                x, y = bench.position
                by_hand(bench, "LIFT", f"JOG {0.01 if x < 0.005 else -0.01},0,0")
                if what == "away and back":
                    bench.move(x, y)
                with suppress(Exception):  # the probes may not fit there
                    bench.land()
                bench.refusals[:] = [text for text in bench.refusals if "needs GSG" not in text]
            case "vacuum off":
                by_hand(bench, "VACUUM 0")
            case "turn power up" if not bench.in_contact:
                self.rig.vna.scpi.execute(TURN_POWER_UP[self.vna])
            case kind if kind in FAULT_KINDS:
                self.rig.faults.script(kind)

    @contextmanager
    def noting_breaches(self):
        """The station would take an observer's failed assertion for a closed terminal, and a server would hide it."""
        try:
            yield
        except Exception as breach:
            self.breaches.append(breach)

    def react(self, event, control):
        with self.noting_breaches():
            self._react(event, control)

    def _react(self, event, control):
        if threading.current_thread() is self.station:
            self.control = control
        match event:
            case events.Asked(prompt):
                self.judge()
                assert prompt.kind == "bias" or not self.bench.in_contact
                if prompt.kind == "probes" and "mount" in prompt.text:
                    self.confirmed.clear()
                self.at("prompt")
                if prompt.kind == "probes":  # as it says, with the probes clear of the wafer
                    self.bench.lift()
                if prompt.kind == "alignment":
                    self.vouch(holder=1 if "substrate" in prompt.text else 0)
            case events.Visiting():
                count = self.counts.get("visit", 0)
                self.counts["visit"] = count + 1
                if any(mishap[:2] == ("pause", count) for mishap in self.mishaps):
                    self.counts["pause"] = count - 1
                    control.pause(True)
            case events.Paused(True):
                self.at("pause")
                control.pause(False)
            case events.Stored(raw=sweep) if not self.is_dead:
                self.judge_sweep(sweep)

    def vouch(self, holder):
        if self.bench.stage.contact_um != self.bench.stage.tips_um:
            by_hand(self.bench, "PARK", "TEACH")
        if holder == 0:
            self.bench.stage.home = (0.0, 0.0)
        by_hand(self.bench, "VACUUM 1")
        self.confirmed.add(holder)

    def sit(self):
        self.counts, self.is_dead = {}, False
        self.confirmed.clear()
        resume = self.rig.out.exists() or any(self.rig.folder.glob("run.h5.spool/header*"))
        if resume and Run(self.rig.out).complete:
            return "complete"
        try:
            ended = self.rig.run(self.react, resume=resume)
        except Killed:
            return "killed"
        except (InputError, InstrumentError):
            return "refused"
        finally:
            self.control, self.mishaps, self.is_dead = None, [], False
            if self.breaches:
                raise self.breaches[0]
        assert not self.bench.in_contact and self.bench.state in ("", IDLE), ended
        assert ended.status != "failed", ended
        return ended.status

    @rule(
        before=st.lists(st.sampled_from([*WHILE_WAITING, "refused start"]), max_size=2),
        mishaps=st.lists(MISHAPS, min_size=2, max_size=6),
        sweeps=st.integers(2, 7),
        end=st.sampled_from(["stop", "kill"]),
    )
    def sitting(self, before, mishaps, sweeps, end):
        for what in before:
            if what == "refused start":
                with pytest.raises(InstrumentError, match="port 9"):
                    self.rig.run(self.react, ('-5dBm"', '-5dBm"\nports = { GSG = [1, 9] }'), out="refused.h5")
            elif self.bench.state in ("", IDLE):
                self.act(what)
        self.mishaps = [*mishaps, ("sweep", sweeps, end)]
        self.sit()

    @invariant()
    def judge(self):
        """The chuck rises only to a confirmed height; nothing moves in contact; the bias is off; the power is safe."""
        bench = self.bench
        for deed in bench.record[self.judged :]:
            if deed.by_hand or deed.kind == "sweep":
                continue
            assert deed.state in ("", IDLE), f"under bias: {deed}"
            if deed.kind != "lift":
                assert deed.holder in self.confirmed, f"not confirmed: {deed}"
                below_um = bench.stage.touching_um(deed.position, deed.holder) - deed.z_um
                assert round(below_um, 3) in (0, bench.stage.separation_um), f"neither height: {deed}"
        self.judged = len(bench.record)
        assert bench.refusals == []
        assert bench.most_power_in_contact_dbm <= LIMIT_DBM

    def judge_sweep(self, sweep):
        """It was taken wholly at its labelled place, in the state that it records."""
        record = self.bench.record
        taken = [deed for deed in record if deed.kind == "sweep" and abs(deed.reading - sweep.s[0, 0, 0]) < 1e-12]
        assert len(taken) == 1, "the stored data is no raw sweep that the bench gave"
        since = record[record.index(taken[0]) :]
        assert all(deed.kind == "sweep" for deed in since), f"the chuck moved: {since}"
        for deed in since:
            assert deed.in_contact == (sweep.purpose != "air") and deed.power_dbm == -10
        if sweep.purpose != "air":
            spot = self.bench.wafer.under(*taken[0].position, taken[0].holder)
            assert spot.structure.name == sweep.structure and self.bench.stage.has_vacuum
            assert math.dist(spot.origin, self.bench.wafer.dies[sweep.die]) == 0
            assert taken[0].state == (sweep.condition.state or IDLE)

    def teardown(self):
        """Whatever came before, an undisturbed sitting finishes the wafer, with nothing missing."""
        if not hasattr(self, "stack"):
            return
        with self.stack:
            by_hand(self.bench, "VACUUM 1")
            assert self.sit() == "complete"
            self.judge()
            assert len({sweep.place for sweep in self.rig.sweeps if sweep.purpose == "structure"}) == PLACES


@pytest.mark.parametrize("nights", [4, pytest.param(40, marks=pytest.mark.slow)])
def test_the_rules_of_the_bench_hold_through_random_nights(nights):
    options = settings(
        max_examples=nights, stateful_step_count=5, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
    )
    run_state_machine_as_test(Night, settings=options)
