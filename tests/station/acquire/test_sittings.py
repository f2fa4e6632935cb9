"""A later sitting: whether its calibration holds, which run it continues, and what may have changed."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
from rig import on_sweep
from support import addresses, load_plan, slow, station, station_json, write_plan

import station as api
from analysis import InputError
from station.acquire import events
from station.acquire.control import Control
from station.acquire.live import LiveSession
from station.acquire.session import open_session
from station.acquire.targets import by_hand
from station.cli import measure
from station.console.state.recent_files import recent_runs
from station.jobs.resuming import run_to_resume
from station.jobs.run_plan import RunOptions
from station.jobs.run_plan import measure as measure_plan
from station.store.contents import SWEEPS, Header, Sweep, numbered
from station.store.reader import Run
from station.store.writer import RunWriter

CONTACT = "[contact]\n"
MOVED_S = 1e-12
ON_A_BENCH = addresses("GPIB0::6::INSTR", "GPIB0::28::INSTR")  # never opened


def devices(rig):
    return [each for each in rig.results if each.role == "device"]


def answering_drift(answer):
    def react(event, control):
        if isinstance(event, events.Asked) and event.prompt.kind == "drift":
            control.answer(event.prompt, answer)

    return react


def stop_after_a_device(rig, monkeypatch):
    with monkeypatch.context() as past:
        past.setattr("station.acquire.touchdown.now", lambda: "2020-01-01T00:00:00.000+00:00")

        def stop(event, control):
            if isinstance(event, events.Stored) and event.structure == "dut":
                control.stop()

        assert rig.run(stop).status == "stopped"


@pytest.mark.parametrize(
    ("delay_s", "answer", "verdict", "thrus"),
    [slow(0, None, "pass", 1), (MOVED_S, events.Answer.YES, "pass", 2), (MOVED_S, events.Answer.SKIP, "doubtful", 1)],
)
def test_cables_that_moved_between_sittings_are_found_without_a_monitor(
    make_rig, monkeypatch, delay_s, answer, verdict, thrus
):
    rig = make_rig(add=CONTACT)
    stop_after_a_device(rig, monkeypatch)
    first = len(rig.sweeps)
    rig.bench.cable_delay_s = delay_s
    assert rig.run(answering_drift(answer), resume=True).status == "complete"
    assert rig.sweeps[first].is_drift_check
    assert ("drift" in rig.prompts) == bool(delay_s)
    assert [each.verdict for each in devices(rig)] == [verdict] * 3
    assert [name for _, name in rig.stored].count("thru") == thrus
    assert all(each.unchecked_age_s is None for each in rig.results)


@pytest.mark.slow
def test_a_good_reading_in_the_air_vouches_for_the_dies_before_it(make_rig, monkeypatch):
    monkeypatch.setattr("station.acquire.drift_monitor._AIR_EVERY", 4)
    rig = make_rig(add=CONTACT)
    rig.run(on_sweep(7, Control.stop))
    rig.bench.cable_delay_s = MOVED_S
    rig.run(answering_drift(events.Answer.SKIP), resume=True)
    assert [each.verdict for each in devices(rig)] == ["pass", "doubtful", "doubtful"]


@pytest.mark.slow
def test_reused_standards_are_checked_though_the_new_plan_asks_for_no_check(make_rig):
    rig = make_rig(add=CONTACT)
    rig.run()
    first, rig.out, rig._add = rig.out, rig.folder / "second.h5", ""
    rig.bench.cable_delay_s = MOVED_S
    assert rig.run(calibration=first).status == "complete"
    assert "drift" in rig.prompts
    assert [each.verdict for each in devices(rig)] == ["pass"] * 3


@pytest.mark.slow
def test_live_mode_checks_reused_standards(make_rig):
    rig = make_rig(add=CONTACT)
    rig.run()
    rig.bench.cable_delay_s = MOVED_S
    control = Control()
    asked = []

    def observe(event):
        if isinstance(event, events.Asked):
            asked.append(event.prompt.kind)
            control.answer(event.prompt, events.Answer.YES)
        if isinstance(event, events.Swept):
            control.stop()

    control.observer = observe
    plan = by_hand(load_plan(rig.folder, *rig._all(())))
    live = rig.folder / "live.h5"
    with open_session(plan, live, control, resume=False, pace=0, calibration=rig.out, kind=LiveSession) as session:
        assert session.run().status == "complete"
    assert "drift" in asked


def test_the_age_of_unchecked_standards_stays_with_the_results(make_rig, monkeypatch):
    rig = make_rig()
    stop_after_a_device(rig, monkeypatch)
    rig.run(resume=True)
    assert [each.unchecked_age_s is not None for each in devices(rig)] == [False, True, True]
    words = "days old when their sitting began, and were not checked"
    assert station("view", rig.out).stdout.count(words) == 2
    assert words in station("stats", rig.out).stderr
    again = station_json("reanalyze", rig.out, "--at", "60GHz")["runs"][0]
    assert again["identical"] and again["results"][-1]["unchecked_age_s"] > 1e8
    with h5py.File(rig.out) as file:
        assert json.loads(file["analyses/000002/results/000006"].attrs["unchecked_age_s"]) > 1e8

    # Today's first reading in the air says nothing of older standards, neither here nor in a run after this one.
    rig._add = '[monitor]\naction = "recalibrate"\n'
    for name in ("second.h5", "third.h5"):
        earlier, rig.out = rig.out, rig.folder / name
        rig.run(calibration=earlier)
        assert all(each.unchecked_age_s > 1e8 for each in devices(rig))


def test_new_limits_hold_at_once_and_after_a_kill(make_rig):
    rig = make_rig()
    rig.run(on_sweep(4, Control.stop))
    killed = rig.folder / "killed"

    def copy_as_if_killed(_):
        killed.mkdir()
        shutil.copy(rig.out, killed)
        ignore = shutil.ignore_patterns("analyses*", "*.partial")
        shutil.copytree(f"{rig.out}.spool", killed / "run.h5.spool", ignore=ignore)

    changes = [("min = 13", "min = 13.99"), ("[wafer]", "[run]\nstop_after = 5\n[wafer]")]
    assert rig.run(on_sweep(5, copy_as_if_killed), *changes, resume=True).status == "complete"
    assert any("the limits have changed" in text for text in rig.notices)
    for path, failed in ((rig.out, 3), (killed / "run.h5", 2)):
        assert f"{failed} fail" in station("view", path).stdout
        assert api.report(path).verdict == "fail"
        assert api.stats(path, analysis=1).verdicts.get("fail") is None
        assert api.reanalyze(path).verdicts["fail"] == failed
    assert "+min = 13.99" in station("analyses", rig.out, 1, 2).stdout


def test_only_what_the_data_depends_on_is_a_difference(tmp_path):
    plan = load_plan(tmp_path)
    free = load_plan(tmp_path, ("max = 14", "max = 15"), add="[run]\nclean_every = 9\n[simulation]\nas_left = true\n")
    assert plan.differences(free) == []
    assert plan.differences(load_plan(tmp_path, add="[run]\nrepeats = 2\n")) == ["run.repeats: was 1, is now 2"]


def leave_run(name, plan, day, *, complete=False, **header):
    """A run of one sweep, measured on that day of a month."""
    time = f"2020-01-{day:02d}T12:00:00.000+00:00"
    marks = {"simulated": False} | header
    with RunWriter(Path(name), existing=False) as writer:
        writer.begin(Header(name, "W1", time, "test", planned=6, instruments={}, plan=plan.sources, **marks))
        writer.put(numbered(SWEEPS, 1), Sweep(1, (0, 0), "thru", time).to_record())
        writer.pack(complete=complete)


def test_resume_takes_a_run_only_if_no_other_could_be_meant(here):
    plan = load_plan(here, *ON_A_BENCH)
    leave_run("done-before.h5", plan, 1, complete=True)
    leave_run("W1-rehearsal-20200109-120000.h5", plan, 9, simulated=True, rehearsal=True)
    with pytest.raises(InputError, match=r"(?s)no interrupted run.*SIMULATED rehearsal"):
        run_to_resume(plan, None)
    leave_run("W1-20200108-120000.h5", plan, 8, simulated=True)  # as the first release left a rehearsal
    leave_run("monday.h5", plan, 2)
    assert run_to_resume(plan, None) == Path("monday.h5")
    Path("W1-20200108-120000.h5").unlink()
    assert run_to_resume(plan.rehearsal(), None).name.startswith("W1-rehearsal")

    for complete, state in ((False, "interrupted"), (True, "complete")):
        leave_run("tuesday.h5", plan, 3, complete=complete)
        refusal = station("run", "plan.toml", "--resume", status=2).stderr
        assert "name one with --out" in refusal
        assert f"tuesday.h5: {state}" in refusal and "monday.h5: interrupted" in refusal
        assert "done-before" not in refusal and "rehearsal" not in refusal
        later = {run.path.name: run.later for run in recent_runs(Path()) if run.can_resume and run.later}
        assert later == {"monday.h5": Path("tuesday.h5")}
        Path("tuesday.h5").unlink()

    Path("W1-20200105-120000.h5").write_text("cut off")
    with pytest.raises(InputError, match=r"(?s)could be meant.*cannot be read"):
        run_to_resume(plan, None)


def test_at_a_terminal_resume_asks(here, monkeypatch, capsys):
    plan = load_plan(here)
    leave_run("monday.h5", plan, 2, simulated=True)
    leave_run("tuesday.h5", plan, 3, simulated=True)
    monkeypatch.setattr(measure, "_has_terminal", lambda: True)
    answers = iter(["y", "3", "2", ""])
    monkeypatch.setattr("builtins.input", lambda _: next(answers))
    operator = measure.operator_for(headless=True)
    assert run_to_resume(plan, operator) == Path("monday.h5")
    assert "  2  monday.h5: interrupted" in capsys.readouterr().out
    with pytest.raises(InputError, match="could be meant"):
        measure_plan(plan.sources, RunOptions(resume=True), operator)
    assert next(answers, None) is None


def test_a_rehearsal_is_named_and_kept_from_the_bench(here):
    plan = write_plan(here, *ON_A_BENCH)
    path = station_json("run", plan, "--simulate", "--yes", "--fast")["run"]
    assert path.startswith("W1-rehearsal-")
    assert station_json("info", path)["rehearsal"]
    assert "SIMULATED rehearsal" in station("view", path).stdout
    assert "finish it with --simulate" in station("run", plan, "--resume", "--out", path, status=2).stderr
    leave_run("real.h5", load_plan(here, *ON_A_BENCH), 1)
    rehearse = ("run", plan, "--simulate", "--yes", "--fast")
    assert "is a real run" in station(*rehearse, "--resume", "--out", "real.h5", status=2).stderr
    assert "is a real run" in station(*rehearse, "--calibration", "real.h5", "--out", "new.h5", status=2).stderr
    assert len(Run(Path("real.h5")).resumptions) == 0


@pytest.mark.slow
def test_a_simulator_cannot_stand_in_for_one_instrument_of_a_real_run(make_rig, monkeypatch):
    rig = make_rig()
    rig.run(on_sweep(4, Control.stop))
    then = Run(rig.out).header.instruments
    with monkeypatch.context() as real:
        real.setattr("station.acquire.saved_standards.is_simulated", lambda _: False)
        earlier, rig.out = rig.out, rig.folder / "second.h5"
        with pytest.raises(InputError, match="cannot calibrate a real bench"):
            rig.run(calibration=earlier)
    with RunWriter(rig.out, existing=False) as writer:
        instruments = {**then, "prober": "FormFactor,Velox"}
        writer.begin(Header("id", "W1", "now", "test", True, 6, instruments, Run(earlier).header.plan))
    with pytest.raises(InputError, match="never holds both"):
        rig.run(resume=True)
