"""Runs on a bench that the test can watch and meddle with."""

import signal
import subprocess
import sys
import threading
from dataclasses import replace

import pytest
from rig import on_sweep
from support import MANUAL, read_until, spawn, station, station_json, write_plan

from analysis import InputError
from drivers import InstrumentError
from station.acquire import events
from station.acquire.control import Control
from station.plans.places import Place
from station.store.reader import Run

ALL_STEPS = [((0, 0), "thru"), ((0, 0), "short"), ((0, 0), "line"), ((0, 0), "dut"), ((1, 0), "dut"), ((0, 1), "dut")]


@pytest.fixture
def rig(make_rig):
    return make_rig()


def test_a_run_separates_first_and_asks_before_any_move_or_contact(rig):
    rig.bench.land()
    in_contact_at_prompts = []

    def react(event, _):
        if isinstance(event, events.Asked):
            in_contact_at_prompts.append(rig.bench.in_contact)

    assert rig.run(react).status == "complete"
    order = [
        each.prompt.kind if isinstance(each, events.Asked) else each
        for each in rig.journal
        if isinstance(each, str | events.Asked)
    ]
    assert order[0] == order[-1] == "MoveChuckSeparation"
    assert order.index("alignment") < order.index("MoveChuck") < order.index("MoveChuckContact")
    assert [order.count(kind) for kind in ("probes", "alignment", "position", "MoveChuckContact")] == [3, 1, 2, 6]
    assert not any(in_contact_at_prompts) and not rig.bench.in_contact
    assert rig.stored == ALL_STEPS


def test_each_axis_is_checked_again_once_an_offset_within_the_die_can_show_its_sign(rig):
    rig.run(lambda *_: None, ("[[0, 0], [1, 0], [0, 1]]", "[[0, 1]]"))
    texts = [
        each.prompt.text for each in rig.journal if isinstance(each, events.Asked) and each.prompt.kind == "position"
    ]
    assert len(texts) == 2 and "thru on die 0,1, 10 mm above home" in texts[0] and "10.3 mm above" in texts[1]


def test_a_skipped_standard_is_offered_again_on_resume(tmp_path):
    plan, out = write_plan(tmp_path, MANUAL), tmp_path / "run.h5"
    process = spawn("run", plan, "--fast", "--out", out, stdin=subprocess.PIPE)
    process.communicate("y\n" * 4 + "k\n" + "y\n" * 10, timeout=60)
    assert (process.returncode, Run(out).state) == (1, "interrupted")
    assert "Verdicts: 6 pass" in station("run", plan, "--fast", "--out", out, "--resume", "--yes").stdout


def test_an_operator_who_lands_the_chuck_during_a_prompt_does_no_harm(rig):
    def land_to_look(event, _):
        if isinstance(event, events.Asked) and event.prompt.kind in ("alignment", "position"):
            rig.bench.land()

    assert rig.run(land_to_look).status == "complete"


def test_declining_the_alignment_moves_nothing_and_leaves_no_run(rig):
    def decline(event, control):
        if isinstance(event, events.Asked) and event.prompt.kind == "alignment":
            control.stop()

    assert rig.run(decline).status == "stopped"
    assert not {"MoveChuck", "MoveChuckContact"} & {each for each in rig.journal if isinstance(each, str)}
    assert not list(rig.folder.glob("run.h5*"))


def test_a_pause_holds_with_the_probes_up(rig):
    seen = []

    def react(event, control):
        on_sweep(4, lambda control: control.pause(True))(event, control)
        if event == events.Paused(True):

            def resume():
                seen.append((rig.bench.in_contact, len(rig.stored)))
                rig.bench.land()
                control.pause(False)

            threading.Timer(0.3, resume).start()

    assert rig.run(react).status == "complete"
    assert seen == [(False, 4)]


@pytest.mark.parametrize("after", [1, 4])
def test_stop_and_resume_leave_no_gap_and_no_duplicate(rig, after):
    assert rig.run(on_sweep(after, Control.stop)).status == "stopped"
    assert (rig.stored, Run(rig.out).state, rig.bench.in_contact) == (ALL_STEPS[:after], "interrupted", False)
    with pytest.raises(InputError, match=r"sweep\.points: was 41, is now 51"):
        rig.run(lambda *_: None, ("points = 41", "points = 51"), resume=True)
    rig.journal.clear()
    assert rig.run(resume=True).status == "complete"
    assert rig.stored == ALL_STEPS
    assert "alignment" in [each.prompt.kind for each in rig.journal if isinstance(each, events.Asked)]
    assert station_json("reanalyze", rig.out, "--at", "60GHz")["runs"][0]["identical"]


def test_a_failing_vna_ends_the_run_separated(rig):
    ended = rig.run(on_sweep(4, lambda _: rig.servers[0].close()))
    assert isinstance(ended.error, InstrumentError) and "VectorStar at" in str(ended.error)
    assert (rig.stored, rig.bench.in_contact) == (ALL_STEPS[:4], False)


def test_a_bug_of_ours_ends_the_run_separated(rig, monkeypatch):
    monkeypatch.setattr("station.acquire.touchdown.now", lambda: 1 / 0)
    assert isinstance(rig.run().error, ZeroDivisionError)
    assert "MoveChuckContact" in rig.journal and not rig.bench.in_contact


def test_a_broken_observer_stops_the_run_separated(rig):
    assert rig.run(on_sweep(2, lambda _: 1 / 0)).status == "stopped"
    assert (rig.stored, rig.bench.in_contact) == (ALL_STEPS[:2], False)


def test_a_chuck_that_will_not_separate_is_never_moved_and_is_shouted_about(rig):
    ended = rig.run(on_sweep(2, lambda _: rig.prober.commands.update(MoveChuckSeparation=lambda: "")))
    assert "THE PROBES MAY STILL BE IN CONTACT" in str(ended.error)
    assert rig.stored == ALL_STEPS[:2]


def test_analysis_neither_holds_up_nor_stops_a_wafer(rig, monkeypatch):
    all_stored = threading.Event()

    def stuck_then_broken(*_):
        assert all_stored.wait(60)
        raise MemoryError("simulated")

    monkeypatch.setattr("station.pipeline.engine.Pipeline.note", stuck_then_broken)
    assert rig.run(on_sweep(6, lambda _: all_stored.set())).status == "complete"
    assert sum(isinstance(each, events.Notice) and "analysed: simulated" in each.text for each in rig.journal) == 6


def test_a_missed_probe_is_doubted_at_once(rig):
    def remove_die(_):
        rig.bench.wafer = replace(rig.bench.wafer, dies={(0, 0): (0, 0), (0, 1): (0, 0.01)})

    rig.run(on_sweep(4, remove_die))
    verdicts = {each.result.die: each.result.verdict for each in rig.journal if isinstance(each, events.Analysed)}
    assert verdicts == {(0, 0): "pass", (1, 0): "doubtful", (0, 1): "pass"}


def test_prompts_cannot_be_waved_through_on_a_real_bench(rig):
    rig.prober.commands["ReportKernelVersion"] = lambda _: '3.4 "Kernel"'
    rig.bench.land()
    assert (
        "refused unless every instrument is simulated"
        in station("run", rig.plan_file(), "--yes", "--out", rig.out, status=2).stderr
    )
    assert rig.journal == ["MoveChuckSeparation"] and not list(rig.folder.glob("run.h5*"))


@pytest.mark.skipif(sys.platform == "win32", reason="these signals cannot be sent on Windows")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.slow
def test_a_signal_in_mid_sweep_separates_and_leaves_a_resumable_run(make_rig, name):
    rig = make_rig(as_left=False)  # so that nothing is warned of
    process = spawn("run", rig.plan_file(), "--yes", "--out", rig.out)

    def signal_in_fourth_sweep(seconds):
        if seconds < 0.02 and rig.journal.count("MoveChuckContact") == 4:  # a sweep, not a move
            process.send_signal(getattr(signal, name))
            while rig.bench.in_contact and process.poll() is None:
                threading.Event().wait(0.02)

    rig.bench.spend = signal_in_fourth_sweep
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors, rig.bench.in_contact, rig.stored) == (1, "", False, ALL_STEPS[:3])
    rig.bench.spend = lambda _: None
    station("run", rig.plan_file(), "--yes", "--out", rig.out, "--resume")
    assert rig.stored == ALL_STEPS


@pytest.mark.slow
def test_a_live_run_can_be_read_but_has_one_writer(rig):
    process = spawn("run", rig.plan_file(), "--out", rig.out, stdin=subprocess.PIPE)
    try:
        process.stdin.write("y\nnonsense\nyes\n")
        process.stdin.flush()
        read_until(process, "stored 1")
        read_until(process, "prompt: ")
        moves = len(rig.journal)
        assert {"sweeps": 1, "state": "live", "complete": False}.items() <= station_json("info", rig.out).items()
        assert "not stored" in station("reanalyze", rig.out).stderr
        assert "thru: waiting" in station("view", rig.out).stdout
        assert (
            "another station is writing"
            in station("run", rig.plan_file(), "--out", rig.out, "--resume", status=2).stderr
        )
        assert len(rig.journal) == moves
        process.stdin.write("pause\ny\n")
        process.stdin.flush()
        read_until(process, "paused")
        output, _ = process.communicate("resume\n" + "y\n" * 5, timeout=60)
    finally:
        process.kill()
    assert (process.returncode, rig.stored) == (0, ALL_STEPS), output


def test_input_that_ends_at_a_prompt_is_no_yes(rig):
    process = spawn("run", rig.plan_file(), "--out", rig.out, stdin=subprocess.PIPE)
    _, errors = process.communicate("y\n\n", timeout=60)  # Enter does not confirm the alignment
    assert process.returncode == 2 and "the input ended at a prompt" in errors
    assert "MoveChuckContact" not in rig.journal


def test_by_hand_the_operator_can_repeat_and_skip(tmp_path):
    plan, out = write_plan(tmp_path, MANUAL), tmp_path / "run.h5"
    answers = ["y", "y", "", "", "", "", "y", "", "r", "", "", "y", "", "r", "", "", "k", "", ""]
    process = spawn("run", plan, "--fast", "--out", out, stdin=subprocess.PIPE)
    output, errors = process.communicate("\n".join(answers) + "\n", timeout=60)
    assert (process.returncode, errors) == (0, ""), output
    assert [sweep.structure for sweep in Run(out).sweeps(pytest.fail)] == [
        "thru",
        "short",
        "line",
        "line",
        "dut",
        "dut",
        "dut",
    ]
    assert Run(out).skipped() == {Place((1, 0), "dut")} and Run(out).complete
    report = station_json("reanalyze", out, "--at", "60GHz")["runs"][0]
    assert report["identical"] and report["verdicts"] == {"pass": 5}
    assert report["results"][-1]["inputs"] == [1, 2, 4, 7]  # the repeat of the line, not its first try
