"""Runs that a release left interrupted, and the commands that need a process or a socket of their own."""

import json
import socket
import subprocess
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
import pytest
from released_cases import RELEASES, unpack
from support import spawn, station, station_json

import drivers
from station import open_run

DIES = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 1)]


@pytest.fixture(params=RELEASES)
def inputs(request, here):
    unpack(request.param, here)


def content_of(group):
    """A sweep's attributes, and the bytes of its datasets."""
    content = {name: np.asarray(value).tolist() for name, value in group.attrs.items()}
    for name, dataset in group.items():
        content[name] = (dataset.dtype.str, dataset.shape, dataset[()].tobytes())
    return content


def sweeps_of(run):
    """The sweeps of a run and of its spool by number, read with plain h5py."""
    files = list(Path(f"{run}.spool").glob("sweeps.*.h5"))
    if Path(run).exists():
        files.append(run)
    sweeps = {}
    for path in files:
        with h5py.File(path) as file:
            sweeps |= {int(number): content_of(group) for number, group in file["sweeps"].items()}
    return sweeps


def resume(run, *command):
    """Finish a run, and hold it to its earlier sweeps. Returns how often each structure was measured on each die."""
    before = sweeps_of(run)
    assert before
    assert not station_json("info", run)["complete"]

    result = station(*command, "--fast", "--headless", "--resume", "--out", run)

    after = sweeps_of(run)
    stored = [int(line.split()[1]) for line in result.stdout.splitlines() if line.startswith("stored ")]
    assert {number: after[number] for number in before} == before
    assert sorted(after) == list(range(1, len(after) + 1))
    assert stored
    assert set(stored).isdisjoint(before)
    assert station_json("info", run)["complete"]
    assert not Path(f"{run}.spool").exists()
    measured = [each for each in after.values() if each["purpose"] == "structure"]
    return Counter((each["structure"], (each["die_column"], each["die_row"])) for each in measured)


@pytest.mark.parametrize("name", ["killed", "stopped", "twice"])
def test_an_interrupted_run_is_resumed(inputs, name):
    run = f"runs/{name}.h5"
    measured = resume(run, "run", "runs/plan.toml", "--yes")
    standards = [(standard, (0, 0)) for standard in ("thru", "short", "line")]
    assert measured == Counter(standards + [("dut", die) for die in DIES])
    results = open_run(run).results("dut")
    assert sorted(each.die for each in results) == sorted(DIES)
    # The plan allows 48 to 52 ohm. The corrected model has raised the virtual wafer's Z0 by 0.8 %.
    for each in results:
        (check,) = each.checks
        assert 48 < check.value < 52 * 1.008
        assert each.verdict == ("pass" if check.value < 52 else "fail")


def test_an_interrupted_demo_is_resumed(inputs):
    measured = resume("runs/demo.h5", "demo")
    assert list(measured.values()) == [1] * 13


def test_a_skip_is_stored_and_a_stop_has_status_1(inputs):
    """The manual prober asks before each landing. The first device is skipped, and the second stops the run."""
    answers = iter(["skip", "stop"])
    with spawn("run", "examples/manual.toml", "--fast", "--json", "--out", "run.h5", stdin=subprocess.PIPE) as process:
        for line in process.stderr:
            if line.startswith("prompt:"):
                answer = next(answers) if "test-line" in line else "yes"
                print(answer, file=process.stdin, flush=True)
        found = json.loads(process.stdout.read())
    assert process.returncode == 1
    assert found.items() >= {"status": "stopped", "complete": False, "run": "run.h5", "sweeps": 3}.items()
    with h5py.File("run.h5") as run:
        skip = dict(run["skips/000001"].attrs)
    assert skip.keys() >= {"die_column", "die_row", "structure", "condition", "time", "reason", "sha256"}
    assert skip["structure"] == "test-line"


def test_an_instrument_that_does_not_answer_has_status_3(inputs):
    plan = Path("examples/manual.toml")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # it holds the port, and never listens
        address = f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET"
        plan.write_text(plan.read_text().replace('"simulated"', f'"{address}"\ntimeout = "0.1s"'))
        found = station_json("check", plan, status=3)
        station("run", plan, "--headless", "--out", "run.h5", status=3)
    assert found["ok"] is False
    assert len(found["faults"]) == 1


def test_a_write_protected_run_has_status_4(inputs):
    Path("runs/stopped.h5").chmod(0o444)
    station("run", "runs/plan.toml", "--yes", "--fast", "--resume", "--out", "runs/stopped.h5", status=4)


def test_sim_prints_the_addresses_that_it_serves(inputs):
    with spawn("sim", "bench", "--plan", "runs/plan.toml", "--port", 0, "--on", "dut", "--fast", "--json") as process:
        try:
            found = json.loads(process.stdout.readline())
            vna = drivers.open_vna("auto", drivers.Connection(found["addresses"]["vectorstar"]))
            vna.close()
        finally:
            process.terminate()
    assert found["simulated"] is True
    assert found["addresses"].keys() == {"vectorstar", "velox"}
    assert "SIMULATED" in vna.identity
