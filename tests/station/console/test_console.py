"""Operating: the start screen, a wafer run, and a guided calibration."""

import asyncio
import os
import select
import signal
import socket
import sys
import threading
import time

import pytest
from operating import SMALL, agree_until, answer, drive, fill, operate, press, screen, until
from support import MANUAL, addresses, load_plan, spawn, station, write_plan

from drivers.errors import InstrumentError
from drivers.transport.link import Link
from station.acquire.control import Control
from station.acquire.session import open_session
from station.cli import measure
from station.console.launch import viewer_for
from station.console.screens.check import Choice
from station.console.start import Start, StartMenu
from station.pipeline.engine import Pipeline
from station.store.reader import Run


def stored(path):
    return [(each.die, each.structure) for each in Run(path).sweeps(pytest.fail) if each.purpose == "structure"]


def test_a_run_shows_map_yield_drift_and_names_as_they_are(tmp_path, monkeypatch):
    threads = set()

    def noting(real):
        def noted(*arguments, **keys):
            threads.add(threading.current_thread())
            return real(*arguments, **keys)

        return noted

    for owner, name in ((Pipeline, "result"), (Link, "query")):
        monkeypatch.setattr(owner, name, noting(getattr(owner, name)))

    async def script(pilot):
        threads.clear()
        await until(
            pilot,
            "COMPLETE",
            "[red]dut on die 0,1",
            "SIMULATED",
            "[b]W1",
            "6 of 6",
            "Effective permittivity at 60 GHz",
            "o model",
        )
        await until(pilot, "yield 33% 1/3 dies", "4 pass, 2 fail", "x fail", "dB ok (limit -30)", "all 6 steps")
        await press(pilot, "n", "3", "4", "6")
        await until(pilot, "SIMULATED prober", "released")
        assert threads and threading.current_thread() not in threads

    changes = [
        ('name = "dut"', 'name = "[red]dut"'),
        ('structure = "dut"', 'structure = "[red]dut"'),
        ('"W1"', '"[b]W1"'),
    ]
    plan = load_plan(tmp_path, *changes, ("min = 13", "min = 13.28"), add="[monitor]\n")
    assert operate(plan, tmp_path / "run.h5", script, automatic=True).status == "complete"


def test_prompts_pause_and_stop_by_key(tmp_path):
    async def script(pilot):
        await until(pilot, "WAITING FOR YOU")
        await pilot.press("enter", "k", "r", "?", "y", "escape")
        assert "mount GSG probes" in pilot.app.state.control.prompt.text  # only y confirms, and not from under a dialog
        await answer(pilot, "mount GSG")
        await pilot.press("p")
        await until(pilot, "then pausing")
        await answer(pilot, "aligned")
        await until(pilot, "PAUSED, probes up")
        assert Run(tmp_path / "run.h5").sweep_numbers() == []
        await pilot.press("p")
        await until(pilot, "RAW Magnitude", "Confirm that the probes are over short")
        await pilot.press("s")
        await until(pilot, "STOPPED", "continue with --resume")

    assert operate(load_plan(tmp_path), tmp_path / "run.h5", script, size=SMALL).status == "stopped"
    assert Run(tmp_path / "run.h5").state == "interrupted"


@pytest.mark.parametrize(("opening", "stop"), [("?", "s"), ("E", "f12"), ("ctrl+p", "f12"), ("E", "ctrl+c")])
def test_the_stop_key_works_under_any_dialog(tmp_path, opening, stop):
    async def script(pilot):
        await until(pilot, "WAITING FOR YOU", "s Stop")
        await pilot.press(opening, *["s"] * (stop != "s"))  # where there is typing, an s is just a letter
        assert len(pilot.app.screen_stack) == 2 and not pilot.app.state.control.stopping.is_set()
        await pilot.press(stop)
        assert pilot.app.state.control.stopping.is_set()

    operate(load_plan(tmp_path), tmp_path / "run.h5", script, size=SMALL)


def test_a_failure_stays_in_view_with_its_brackets(tmp_path, monkeypatch):
    def stuck(_):
        raise InstrumentError("[/bold] axis [z] is stuck \x1b[2J")

    monkeypatch.setattr("drivers.prober.motorised.MotorisedProber.separate", stuck)

    async def script(pilot):
        await until(pilot, "FAILED", "THE PROBES MAY STILL BE IN CONTACT", r"[/bold] axis [z] is stuck \x1b[2J")
        await pilot.press("escape", "6")
        await until(pilot, "the run failed", "axis [z]", lambda: "The run has ended" not in screen(pilot.app))

    assert operate(load_plan(tmp_path), tmp_path / "run.h5", script, size=SMALL).status == "failed"


def test_by_hand_repeat_skip_and_quit(tmp_path):
    async def script(pilot):
        steps = {
            "mount": "y",
            "aligned": "y",
            "Land": "enter",
            "Lift": "r",
            "Land the": "y",
            "Lift the": "enter",
            "on short": "k",
        }
        for words, key in steps.items():
            await answer(pilot, words, key)
        await until(pilot, "nothing under these probes can be calibrated")
        await pilot.press("q")
        await until(pilot, lambda: pilot.app.return_code is not None)
        assert pilot.app.state.overview.ended.status == "stopped"

    operate(load_plan(tmp_path, MANUAL), tmp_path / "run.h5", script)
    assert stored(tmp_path / "run.h5") == [((0, 0), "thru")] * 2 and not Run(tmp_path / "run.h5").skipped()


def test_a_guided_calibration_redoes_a_standard_and_a_die_is_queued(tmp_path):
    async def script(pilot):
        await until(pilot, "WAITING FOR YOU")
        await pilot.press("5", "g")
        await agree_until(pilot, "Land the probes on line")
        await until(pilot, "short    ✓ good", "line     * now", "It waits for line")
        await agree_until(pilot, "standards are measured")
        await until(pilot, "GOOD  usable from 20 GHz to 100 GHz")
        await pilot.press("up", "a")
        await until(pilot, "short    + to redo")
        await agree_until(pilot, "standards are measured")
        await agree_until(pilot, "Land the probes on dut on die 0,1")
        await until(pilot, "dut on die 1,0 ─")  # back on the wafer's page
        await press(pilot, "left", "a")
        await until(pilot, "Queued dut on die 0,0")
        await pilot.press("5", "a")
        await until(pilot, lambda: "only while its calibration" in pilot.app.state.overview.log[-1].text)
        await agree_until(pilot, "Lift the probes from dut on die 0,0")
        await answer(pilot, "Lift")
        await until(pilot, "COMPLETE")

    operate(load_plan(tmp_path, MANUAL), tmp_path / "run.h5", script)
    assert [name for _, name in stored(tmp_path / "run.h5")[:4]] == ["thru", "short", "line", "short"]
    assert [die for die, _ in stored(tmp_path / "run.h5")[4:]] == [(0, 0), (1, 0), (0, 1), (0, 0)]


def test_a_standard_without_contact_is_judged_at_once_though_the_plan_checks_nothing(tmp_path):
    async def script(pilot):
        await until(pilot, "WAITING FOR YOU")
        await pilot.press("5", "g")
        await agree_until(pilot, "Lift the probes from thru")
        await until(pilot, "thru     ? contact", "reads as it does in the air")

    operate(load_plan(tmp_path, MANUAL, add="[simulation]\nmissed_contacts = 1.0\n"), tmp_path / "run.h5", script)


def test_a_viewer_follows_a_live_run(tmp_path):
    with open_session(
        load_plan(tmp_path), tmp_path / "run.h5", Control(automatic=True), resume=False, pace=0
    ) as session:

        async def script(pilot):
            await until(pilot, "VIEWING, live")
            await asyncio.to_thread(session.run)
            await until(pilot, "VIEWING, complete", "6 of 6", "6 pass")
            assert "Stop" not in screen(pilot.app)

        drive(viewer_for(Run(session.path)), script)


def choose(script):
    app = Start()
    drive(app, script, SMALL)
    return app.return_value


def test_the_start_screen_offers_to_resume_and_to_view(here, monkeypatch):

    async def begin(pilot):
        await agree_until(pilot, "over short")

    operate(load_plan(here, ('"W1"', '"[b]W1"')), here / "[a].h5", begin)
    (here / "foreign.h5").write_text("not a run")

    async def resume(pilot):
        await until(pilot, "▶ Resume [a].h5", "interrupted SIMULATED", "plan.toml")
        assert "foreign" not in screen(pilot.app) and "wide.toml" not in screen(pilot.app)
        await pilot.press("enter")
        await fill(pilot, "gone.toml")
        await until(pilot, "gone.toml: no such file")
        await fill(pilot, "plan.toml")

    async def look(pilot):
        await until(pilot, "View a recent run")
        await pilot.press("up", "enter")

    async def demo(pilot):
        await pilot.press("d")

    path = here.joinpath("[a].h5").relative_to(here)
    assert (choose(look), choose(demo)) == (Choice("view", run=path), Choice("demo"))
    choices, problems = iter([Choice("view", run=path.with_name("gone.h5")), choose(resume)]), []
    monkeypatch.setattr(Start, "run", lambda app: (problems.append(app._problem), next(choices))[1])
    monkeypatch.setattr("station.jobs.run_plan.Control", lambda automatic: Control(automatic=True))
    with pytest.raises(measure.typer.Exit):
        measure.start()
    assert problems == ["", "gone.h5: no such run"] and Run(path).complete


def test_a_key_before_the_start_screen_is_up_does_no_harm():
    StartMenu("").action_step(1)


def test_the_bench_view_shows_every_problem_at_once_and_tries_again(here):
    async def script(pilot):
        await until(pilot, "plan.toml")
        await pilot.press("down", "down", "enter")
        await until(pilot, "x 3 problems", "VNA      x not reached", "prober   x not reached", "sweep.points")
        await pilot.press("g", "u", "l")
        assert pilot.app.return_value is None
        write_plan(here)
        await pilot.press("r")
        await until(pilot, "✓ READY", "MS4647B", "3 dies, 6 sweeps")
        await pilot.press("g")

    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET"
        write_plan(here, *addresses(address, address), ("points = 41", "points = -1"))
        assert choose(script).what == "guided"


def test_without_a_terminal_the_bare_command_is_help_and_live_mode_is_refused(tmp_path):
    assert "Usage:" in station().stdout
    assert "needs a terminal" in station("live", write_plan(tmp_path), status=2).stderr
    assert "did you mean" in station("live", write_plan(tmp_path), "--on", "dutt", status=2).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_closing_the_terminal_ends_the_process_with_the_run_packed(tmp_path):
    ours, theirs = os.openpty()
    process = spawn("demo", "--out", tmp_path / "run.h5", stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    try:
        deadline, path, shown = time.monotonic() + 60, tmp_path / "run.h5", 0
        while shown < 2000 or not (path.with_suffix(".h5.spool").exists() and Run(path).sweep_numbers()):
            assert time.monotonic() < deadline
            if select.select([ours], [], [], 0.1)[0]:
                shown += len(os.read(ours, 65536))
        os.close(ours)
        time.sleep(1)  # its writes now fail
        process.send_signal(signal.SIGHUP)
        process.wait(60)
    finally:
        process.kill()
    assert [file.name for file in tmp_path.iterdir()] == ["run.h5"] and Run(tmp_path / "run.h5").state == "interrupted"
