"""The plan's own programs, and all else that could keep the probes down: blocked output, and a closed window."""

import ctypes
import os
import signal
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from rig import on_sweep
from support import MANUAL, spawn, station, write_plan

from station.acquire import events
from station.acquire.console_window import stopping_on_close
from station.acquire.control import Control
from station.acquire.programs import Program

STATES = ('geometry = "wide.toml"', 'geometry = "wide.toml"\nstates = ["on"]')
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs a script that can be run, or a signal")


def script(folder, body, key="command"):
    (folder / f"{key}.py").write_text(f"import os, subprocess, sys, time\n{body}\n", "utf-8")
    return f"{key} = ['{sys.executable}', '-S', '{key}.py']\n"


def run_python(folder, body, timeout_s=20):
    script(folder, body)
    program = Program("hook.command", [sys.executable, "-S", "command.py"], folder, timeout_s)
    return program.run("on", name="the hook", environment={})


def test_a_child_that_keeps_the_hooks_output_open_holds_nothing_up(tmp_path):
    child = "import os, time\\nwhile not os.path.exists('done'): time.sleep(0.05)"
    try:
        assert run_python(tmp_path, f'subprocess.Popen([sys.executable, "-S", "-c", "{child}"])\nprint("set")') == "set"
    finally:
        (tmp_path / "done").touch()


def test_a_hook_may_print_an_ohm_sign_in_any_locale(tmp_path, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}.items():
        monkeypatch.setenv(name, value)
    assert run_python(tmp_path, "print('x' * 100_000)\nprint('50 Ω')") == "50 Ω"


@posix
def test_a_program_is_found_beside_the_plan_and_never_in_the_working_folder(here, monkeypatch):
    for folder in (here, here / "plans"):
        folder.mkdir(exist_ok=True)
        (folder / "bias.bat").write_text(f"#!/bin/sh\necho {folder.name}\n")
        (folder / "bias.bat").chmod(0o755)
    monkeypatch.setenv("PATH", f".{os.pathsep}{os.environ['PATH']}")
    program = Program("hook.command", ["bias.bat"], Path("plans"), 20)
    assert program.run("on", name="the hook", environment={}) == "plans"
    assert program.faults(["1V"]) == [] and "would take '1V & del x' for a command" in program.faults(["1V & del x"])[0]
    assert "there is no program" in Program("hook.command", ["bias.bat"], here / "elsewhere", 20).faults()[0]


def test_a_stop_ends_a_hook_that_hangs_on_a_state(make_rig, tmp_path):
    body = "open('log', 'a').write(sys.argv[-1] + ' ')\nif sys.argv[-1] == 'on': time.sleep(600)"
    rig = make_rig(STATES, add=f"[hook]\n{script(tmp_path, body)}idle = 'off'\ntimeout = '10min'\n")

    def stop_once_it_hangs(control):
        def watch():
            while "on" not in (tmp_path / "log").read_text():
                time.sleep(0.02)
            control.stop()

        threading.Thread(target=watch, daemon=True).start()

    assert rig.run(on_sweep(3, stop_once_it_hangs)).status == "stopped"
    assert (tmp_path / "log").read_text() == "off on off " and not rig.bench.in_contact


def test_a_hook_that_hangs_on_idle_is_waited_for_once(make_rig, tmp_path):
    body = "open('log', 'a').write(sys.argv[-1] + ' ')\nif open('log').read().startswith('off on off'): time.sleep(600)"
    rig = make_rig(STATES, add=f"[hook]\n{script(tmp_path, body)}idle = 'off'\ntimeout = '1.5s'\n")
    assert "THE BIAS MAY STILL BE ON" in str(rig.run().error)
    assert (tmp_path / "log").read_text() == "off on off " and not rig.bench.in_contact


NOTING = """with open('told', 'a') as told:
    print(sys.argv[-1], os.environ['STATION_WAFER'], os.environ['STATION_MESSAGE'], sep='|', file=told)"""


def test_the_operator_is_called_to_a_prompt_and_told_of_the_end(make_rig, tmp_path):
    rig, told = make_rig(add=f"[run]\n{script(tmp_path, NOTING, 'notify')}"), tmp_path / "told"

    def wait_to_be_called(event, control):
        deadline = time.monotonic() + 20
        while isinstance(event, events.Asked) and time.monotonic() < deadline:
            if told.exists() and f"prompt|W1|{event.prompt.text}" in told.read_text():
                break
            time.sleep(0.02)
        on_sweep(1, Control.stop)(event, control)

    rig.run(wait_to_be_called)
    assert [line.partition("|")[0] for line in told.read_text().splitlines()] == ["prompt", "prompt", "stopped"]
    station("run", rig.plan_file(), "--yes", "--out", rig.out, "--resume")
    assert told.read_text().splitlines()[3:] == [f"complete|W1|all 6 steps are in {rig.out}"]


def test_a_notify_command_that_fails_is_a_warning_and_one_that_is_missing_a_fault(tmp_path):
    plan = write_plan(tmp_path, MANUAL, add="[run]\n" + script(tmp_path, "sys.exit('no network')", "notify"))
    output = station("run", plan, "--yes", "--fast", "--out", tmp_path / "run.h5")
    assert "warning: run.notify, told of 'complete', ended with status 1: no network" in output.stderr
    assert (
        station("run", plan, "--yes", "--fast", "--simulate", "--out", tmp_path / "dry.h5").stderr.count("notify") == 0
    )
    plan = write_plan(tmp_path, add="[run]\nnotify = ['no-such-program']\n")
    assert "run.notify: there is no program" in station("check", plan, status=2).stderr


@posix
def test_a_run_goes_on_and_obeys_a_signal_while_its_output_is_blocked(make_rig):
    rig = make_rig(("[[0, 0], [1, 0], [0, 1]]", str([[column, row] for column in range(9) for row in range(9)])))
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(writing, b"x" * 512)
    os.set_blocking(writing, True)
    process = spawn("run", rig.plan_file(), "--yes", "--out", rig.out, stdout=writing, stderr=writing)
    try:
        deadline = time.monotonic() + 60
        while rig.bench.landings < 5 and time.monotonic() < deadline:
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        assert (process.wait(30), rig.bench.in_contact) == (1, False) and len(rig.stored) >= 4
    finally:
        process.kill()
        os.close(reading)
        os.close(writing)


def test_closing_the_window_on_windows_waits_for_the_run(monkeypatch):
    handlers, order, stop = [], [], threading.Event()
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append((handler, add)))
    monkeypatch.setattr("station.acquire.console_window.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    with stopping_on_close(stop.set):
        [(handler, _)] = handlers
        windows = threading.Thread(target=lambda: order.append(("process is killed", handler(2))))
        windows.start()
        assert stop.wait(20) and handler(0) == 0
        windows.join(0.2)
        order.append("probes are up")
    windows.join()
    assert order == ["probes are up", ("process is killed", 1)] and handlers[1] == (handler, False)


@posix
def test_a_prompt_that_a_frozen_terminal_has_not_shown_takes_no_answer(make_rig):
    import termios

    rig = make_rig()
    keyboard, terminal = os.openpty()
    process = spawn("run", rig.plan_file(), "--headless", "--out", rig.out, stdin=terminal, stdout=terminal)
    try:
        shown = b""
        while b"mount GSG probes" not in shown or not shown.endswith(b"\n"):
            shown += os.read(keyboard, 4096)
        termios.tcflow(terminal, termios.TCOOFF)
        for _ in range(4):
            time.sleep(0.3)
            os.write(keyboard, b"y\n")
        time.sleep(0.5)
        assert "MoveChuck" not in rig.journal
    finally:
        process.kill()
        process.communicate()
        os.close(keyboard)
        os.close(terminal)
