"""Reanalysis of one run or many: elsewhere, in parallel, on a cluster, and with damage."""

import hashlib
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import h5py
import numpy as np
import pytest
from support import approx, spawn, station, station_json, write_plan

import station as package
from analysis import InputError
from station.store.reader import Run

RECIPE = '[calibration.GSG]\nimpedance = { source = "stated", z0 = "55ohm" }\n'
LIMIT = '[[limit]]\nstructure = "dut"\nfigure = "z0"\nat = "60GHz"\nmax = 45\n'


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """With repeats, re-landings and new calibrations, so that results depend on when they were made."""
    folder, dies = tmp_path_factory.mktemp("long"), str([[x, y] for x in range(13) for y in range(9)])
    add = '[run]\nrepeats = 2\n[contact]\n[monitor]\nevery = 15\naction = "recalibrate"\n'
    add += '[simulation]\noxide_percent_per_mm = 0\nmissed_contacts = 0.05\ndrift = "0.35fs"\n'
    plan = write_plan(folder, ("[[0, 0], [1, 0], [0, 1]]", dies), add=add)
    station("run", plan, "--yes", "--fast", "--out", folder / "long.h5")
    sweeps = list(Run(folder / "long.h5").sweeps(pytest.fail))
    assert len(sweeps) > 300 and sweeps[-1].calibration > 2 and any(each.rejected for each in sweeps)
    return folder / "long.h5"


@pytest.fixture
def small_run(here):
    station("run", write_plan(here), "--yes", "--fast", "--out", "run.h5")
    (here / "recipe.toml").write_text(RECIPE + LIMIT)
    return here / "run.h5"


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_any_number_of_processes_gives_the_live_results_to_the_last_bit(long_run, jobs, tmp_path):
    before = digest(copy := shutil.copy(long_run, tmp_path / "copy.h5"))
    assert "Identical to analysis 1, bit for bit" in station("reanalyze", copy, "--jobs", jobs).stdout
    assert digest(copy) == before and list(tmp_path.iterdir()) == [copy]


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed_midway(long_run, here):
    distributed = pytest.importorskip("distributed")
    (here / "recipe.toml").write_text(RECIPE)
    for name in ("a", "b", "alone"):
        shutil.copy(long_run, f"{name}.h5")
    station("reanalyze", "alone.h5", "--recipe", "recipe.toml")

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--scheduler-file",
            "scheduler.json",
        ]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        start("scheduler", "--port", "0")
        workers = {name: start("worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in ("one", "two")}
        client = stack.enter_context(distributed.Client(scheduler_file="scheduler.json", timeout=60))
        client.wait_for_workers(2, timeout=60)
        process = spawn("reanalyze", "a.h5", "b.h5", "--recipe", "recipe.toml", "--scheduler", client.scheduler.address)
        stack.callback(process.kill)
        names = {address: each["name"] for address, each in client.scheduler_info()["workers"].items()}
        while not (busy := [address for address, tasks in client.processing().items() if tasks]):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        workers[names[busy[0]]].kill()
        output, errors = process.communicate(timeout=120)
        assert process.returncode == 0 and output.count("Stored as analysis 2") == 2, errors
        assert len(client.scheduler_info()["workers"]) == 1
    held = {
        Run(here / f"{name}.h5").attributes("analyses/000002/recipe")["results_sha256"] for name in ("a", "b", "alone")
    }
    assert len(held) == 1


def test_an_archive_is_analysed_elsewhere_once_and_outlasts_a_bad_run(small_run, here):
    for name in ("archive/2025/w1.h5", "archive/2026/w1.h5"):
        (here / name).parent.mkdir(parents=True)
        shutil.copy(small_run, name)
    (here / "archive/2025/cut.h5").write_bytes(small_run.read_bytes()[:5000])
    before = {
        path: (path.stat().st_mtime_ns, path.is_file() and digest(path)) for path in (here / "archive").rglob("*")
    }
    arguments = ("reanalyze", "archive", "--recipe", "recipe.toml", "--out", "new")
    first = station_json(*arguments, status=2)["runs"]
    assert "cut off" in first[0]["problem"] and [each["analysis"] for each in first[1:]] == [2, 2]
    assert before == {path: (path.stat().st_mtime_ns, path.is_file() and digest(path)) for path in before}

    written = digest(here / "new/2026/w1.h5")
    again = station_json(*arguments, status=2)["runs"][1:]
    assert [(each["skipped"], each["verdicts"]) for each in again] == [(True, {"pass": 3, "fail": 3})] * 2
    assert all(each["identical"] for each in station_json(*arguments, "--force", status=2)["runs"][1:])
    assert digest(here / "new/2026/w1.h5") == written
    (here / "recipe.toml").write_text(RECIPE)
    assert station(*arguments, status=2).stdout.count("Stored as analysis 3") == 2


def test_two_analyses_are_listed_and_compared(small_run):
    station("reanalyze", small_run, "--recipe", "recipe.toml")
    listed = station_json("analyses", small_run)["analyses"]
    assert [(each["recipe"], each["verdicts"]) for each in listed] == [
        ("the plan", {"pass": 6}),
        ("recipe.toml", {"pass": 3, "fail": 3}),
    ]
    found = station_json("analyses", small_run, 1, 2)
    with h5py.File(small_run) as file:
        was, now = (file[f"analyses/00000{number}/results/000004/line/z0"][20] for number in (1, 2))
    assert found["largest_changes"]["dut"]["z0_percent"] == approx(100 * abs(now / was - 1), 0.15)
    assert found["largest_changes"]["dut"]["eps_eff_percent"] < 1e-3
    assert [(each["sweep"], each["now"]) for each in found["verdicts"]] == [(4, "fail"), (5, "fail"), (6, "fail")]
    text = station("analyses", small_run, 1).stdout
    assert "+max = 45" in text and "dut on die 1,0: was pass, is now fail" in text and "stated as 55 ohm" in text
    assert "No trusted value differs" in station("analyses", small_run, 2, 2).stdout
    assert "it has 1, 2" in station("analyses", small_run, 3, status=2).stderr


@pytest.mark.slow
def test_a_killed_reanalysis_leaves_the_run_as_it_was(long_run, here):
    (here / "recipe.toml").write_text(RECIPE)
    before = digest(here / shutil.copy(long_run, "run.h5"))
    process = spawn("reanalyze", "run.h5", "--recipe", "recipe.toml")
    while not list(here.glob("run.h5.spool/*")):
        assert process.poll() is None
        time.sleep(0.005)
    process.kill()
    process.communicate()
    assert digest(here / "run.h5") == before and Run(here / "run.h5").analyses() == [1]
    assert "Stored as analysis 2" in station("reanalyze", "run.h5", "--recipe", "recipe.toml").stdout
    assert sorted(each.name for each in here.iterdir()) == ["recipe.toml", "run.h5"]


def link_the_sweep(file, outside):
    del file["sweeps/000005"]
    file["sweeps/000005"] = h5py.ExternalLink(str(outside), "/sweeps/000005")


def link_its_data(file, outside):
    del file["sweeps/000005/s"]
    file["sweeps/000005/s"] = h5py.ExternalLink(str(outside), "/sweeps/000005/s")


def map_its_data(file, outside):
    layout = h5py.VirtualLayout((41, 2, 2), complex)
    layout[:] = h5py.VirtualSource(str(outside), "/sweeps/000005/s", (41, 2, 2))
    del file["sweeps/000005/s"]
    file["sweeps/000005"].create_virtual_dataset("s", layout)


def store_its_data_outside(file, outside):
    data = file["sweeps/000005"].pop("s")[()]
    file["sweeps/000005"].create_dataset("s", data=data, external=str(outside.with_suffix(".bin")))


@pytest.mark.parametrize("tamper", [link_the_sweep, link_its_data, map_its_data, store_its_data_outside])
def test_what_lies_in_another_file_is_not_followed(small_run, tamper):
    """The other file holds the very same data, so the checksum alone would not notice."""
    shutil.copy(small_run, outside := small_run.with_name("outside.h5"))
    with h5py.File(small_run, "r+") as file:
        tamper(file, outside)
    (report,) = station_json("reanalyze", small_run, "--at", "60GHz")["runs"]
    assert [each["sweep"] for each in report["results"]] == [1, 2, 3, 4, 6]
    assert "sweeps/000005" in report["warnings"][0] and "not followed" in report["warnings"][0]


def test_a_linked_group_is_neither_read_nor_written_through(small_run):
    before = digest(outside := shutil.copy(small_run, small_run.with_name("outside.h5")))
    with h5py.File(small_run, "r+") as file:
        del file["analyses"]
        file["analyses"] = h5py.ExternalLink(str(outside), "/analyses")
    assert "analyses is a link" in station("reanalyze", small_run, "--recipe", "recipe.toml", status=2).stderr
    assert digest(outside) == before


def test_a_huge_dataset_is_refused_without_being_read(small_run):
    with h5py.File(small_run, "r+") as file:
        file["sweeps/000005"].create_dataset("more", (10**6, 10**6), float, chunks=(10, 10))
    assert "larger than 2 GiB" in station_json("info", small_run)["warnings"][0]


def test_python_gives_networks_and_a_table(small_run):
    run = package.open_run(small_run)
    with h5py.File(small_run) as file:
        raw, stored = file["sweeps/000005/s"][()], file["analyses/000001/results/000005"]
        corrected, z0 = stored["s"][()], stored["line/z0"][20]
    network = run.network("dut", die=(1, 0))
    assert (
        np.array_equal(network.s, corrected) and np.array_equal(run.raw(5).s, raw) and "SIMULATED" in network.comments
    )
    assert [each.die for each in run.results("dut")] == [(0, 0), (1, 0), (0, 1)]
    rows = [row for row in run.table(at=["60GHz", 200e9]) if row["sweep"] == 5]
    assert (rows[0]["column"], rows[0]["f_hz"], rows[0]["z0"]) == (1, 60e9, z0.real) and np.isnan(rows[1]["z0"])
    assert {row["verdict"] for row in package.open_run(small_run, recipe="recipe.toml").table()[3:]} == {"fail"}
    for arguments, words in ((("dut",), "3 results there"), (("dtu",), "did you mean 'dut'")):
        with pytest.raises(InputError, match=words):
            run.network(*arguments)


def test_a_damaged_check_for_drift_vouches_for_nothing(here):
    station("run", write_plan(here, add="[monitor]\n"), "--yes", "--fast", "--out", "run.h5")
    with h5py.File("run.h5", "r+") as file:
        file["sweeps/000008/s"][0] = 0
    assert station_json("reanalyze", "run.h5", "--at", "60GHz")["runs"][0]["verdicts"] == {"doubtful": 6}


def test_a_write_protected_run_is_left_alone_and_another_keeps_its_mode(small_run, here):
    before = digest(small_run)
    small_run.chmod(0o444)
    assert "write-protected" in station("reanalyze", small_run, "--recipe", "recipe.toml").stderr
    for _ in range(2):
        station("reanalyze", here, "--recipe", "recipe.toml", "--out", "new")
    assert digest(small_run) == before and list((here / "new").iterdir()) == [here / "new/run.h5"]
    small_run.chmod(0o600)
    mode = small_run.stat().st_mode
    station("reanalyze", small_run, "--recipe", "recipe.toml")
    assert small_run.stat().st_mode == mode and digest(small_run) != before
