import asyncio
import os
import select
import signal
import sys
import threading
import time

import numpy as np
import pytest
from station.console.plot import Plot
from station.console.wafer_map import draw_map
from support import MANUAL, load_plan, spawn

from station.acquire.control import Control
from station.acquire.session import open_session
from station.console.launch import console_for, follow, viewer_for
from station.console.traces import extremes
from station.pipeline.archive import latest_recipe
from station.store.reader import Run


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def until(pilot, condition):
    deadline = time.monotonic() + 60
    while not (condition in screen(pilot.app) if isinstance(condition, str) else condition()):
        assert time.monotonic() < deadline, screen(pilot.app)
        await pilot.pause(0.03)


def drive(app, script, size=(150, 44)):
    async def main():
        async with app.run_test(size=size) as pilot:
            await script(pilot)

    asyncio.run(main())


def operate(plan, out, script, automatic=False, size=(150, 44)):
    with open_session(plan, out, Control(automatic=automatic), resume=False, pace=0) as session:
        app = console_for(session)
        with session.running() as outcome:
            drive(app, script, size)
        return outcome.result()


async def answer(pilot, words, key):
    await until(pilot, lambda: pilot.app.prompt is not None and words in pilot.app.prompt.text)
    prompt = pilot.app.prompt
    await pilot.press(key)
    await until(pilot, lambda: pilot.app.prompt is not prompt)


def test_a_live_run_shows_map_plots_model_and_log(tmp_path):
    async def script(pilot):
        await until(pilot, "COMPLETE")
        await until(pilot, "o model")
        for words in (
            "SIMULATED",
            "Wafer [b]W1",
            "6 of 6 · 6 pass",
            "eps_eff at 60 GHz",
            "[red]dut on die 0,1",
            "all 6 steps",
        ):
            await until(pilot, words)
        assert all(plot.traces and plot.traces[0].model is not None for plot in pilot.app.query(Plot))

    names = [
        ('name = "dut"', 'name = "[red]dut"'),
        ('structure = "dut"', 'structure = "[red]dut"'),
        ('"W1"', '"[b]W1"'),
    ]
    assert operate(load_plan(tmp_path, *names), tmp_path / "run.h5", script, automatic=True).status == "complete"


def test_prompts_pause_and_stop_by_key(tmp_path):
    async def script(pilot):
        await until(pilot, "WAITING FOR YOU")
        await pilot.press("enter", "k", "r")
        await pilot.pause(0.3)
        assert "mount GSG probes" in pilot.app.prompt.text  # only y confirms
        await answer(pilot, "mount GSG", "y")
        await pilot.press("p")
        await until(pilot, "then pausing")
        await answer(pilot, "aligned", "y")
        await until(pilot, "PAUSED, probes up")
        assert Run(tmp_path / "run.h5").sweep_numbers() == []
        await pilot.press("p")
        await until(pilot, "RAW S")
        await until(pilot, "Confirm that the probes are over short")
        await pilot.press("s")
        await until(pilot, "STOPPED")

    assert operate(load_plan(tmp_path), tmp_path / "run.h5", script, size=(80, 24)).status == "stopped"
    assert Run(tmp_path / "run.h5").state == "interrupted"


def test_by_hand_repeat_skip_and_quit(tmp_path):
    async def script(pilot):
        for words, key in [
            ("mount", "y"),
            ("aligned", "y"),
            ("Land", "enter"),
            ("Lift", "r"),
            ("Land", "y"),
            ("Lift", "enter"),
            ("Land", "k"),
        ]:
            await answer(pilot, words, key)
        await until(pilot, "nothing under these probes can be calibrated")
        await pilot.press("q")
        while pilot.app.return_code is None:
            await asyncio.sleep(0.02)
        assert pilot.app.ended.status == "stopped"

    operate(load_plan(tmp_path, MANUAL), tmp_path / "run.h5", script)
    run = Run(tmp_path / "run.h5")
    assert ([sweep.structure for sweep in run.sweeps(pytest.fail)], run.skipped()) == (["thru", "thru"], set())


@pytest.mark.parametrize("size", [(80, 24), (200, 50)])
def test_viewing_a_stored_run_by_keys(demo_run, size):
    run = Run(demo_run)
    app = viewer_for(run)
    follow(run, latest_recipe(run), app.observe, threading.Event())

    async def script(pilot):
        await until(pilot, "coupler on die 0,-1")
        assert "Pause" not in screen(app)
        await pilot.press("up", "right", "m")
        await until(pilot, "coupler on die 1,0")
        assert "even.eps_eff at 120 GHz" in screen(app)
        await pilot.press("n")
        await until(pilot, "thru on die 0,0")
        await pilot.press("left")
        await until(pilot, "Not measured")
        await pilot.press("f", "v")
        await until(pilot, "─even ─odd o model")
        assert sum(plot.region.area > 0 for plot in app.query(Plot)) == (1 if size[0] == 80 else 4)

    drive(app, script, size)


def test_a_viewer_follows_a_live_run(tmp_path):
    with open_session(
        load_plan(tmp_path), tmp_path / "run.h5", Control(automatic=True), resume=False, pace=0
    ) as session:
        run, closed = Run(session.path), threading.Event()
        app = viewer_for(run)
        threading.Thread(target=follow, args=(run, latest_recipe(run), app.observe, closed), daemon=True).start()

        async def script(pilot):
            await until(pilot, "the run is live")
            await asyncio.to_thread(session.run)
            await until(pilot, "the run is complete")
            assert "6 of 6 · 6 pass" in screen(app)

        drive(app, script)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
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


def test_thinning_keeps_a_narrow_resonance():
    values = np.sin(np.linspace(0, 3, 20_001))
    values[12_345] = -40
    kept = extremes(values)
    assert 12_345 in kept and len(kept) < 330


def test_a_large_wafer_scrolls_with_the_selection():
    dies = [(x, y) for x in range(60) for y in range(60)]
    lines = draw_map(dies, {}, "z0", (59, 0), None, (42, 12)).plain.splitlines()
    assert len(lines) == 12 and max(map(len, lines)) == 42 and lines[9].endswith(">·")
