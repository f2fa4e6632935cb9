import errno
import hashlib
import json
import os
import random
import shutil
import signal
import sys
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, read_until, spawn, station, station_json, write_plan

from analysis import InputError
from station.store.contents import SWEEPS, Header, Sweep, numbered
from station.store.reader import Run
from station.store.writer import RunWriter

MANY_DIES = ("[[0, 0], [1, 0], [0, 1]]", str([[x, y] for x in range(6) for y in range(6)]))
SOME_DIES = ("[[0, 0], [1, 0], [0, 1]]", str([[x, y] for x in range(4) for y in range(3)]))


def contents(path):
    return {
        each.number: (each.die, each.structure, each.to_record().checksum) for each in Run(path).sweeps(pytest.fail)
    }


def assert_whole(path, sweeps):
    places = [entry[:2] for entry in contents(path).values()]
    assert len(places) == len(set(places)) == sweeps
    assert Run(path).complete and [file.name for file in path.parent.glob(f"{path.name}*")] == [path.name]


def fill(writer, count):
    writer.begin(Header("id", "W", "now", "test", False, count, {}, None))
    for number in range(1, count + 1):
        sweep = Sweep(number, (number, 0), "dut", "now", np.arange(1.0, 50), np.full((49, 2, 2), number, complex))
        writer.put(numbered(SWEEPS, number), sweep.to_record())


def test_kills_at_random_moments_lose_nothing(tmp_path):
    plan, out, dice = write_plan(tmp_path, SOME_DIES), tmp_path / "run.h5", random.Random(1)
    before, kills = {}, 0
    while len(before) < 15:
        process = spawn("run", plan, "--yes", "--fast", "--out", out, *["--resume"] * (kills > 0))
        lines = read_until(process, "stored ")
        time.sleep(dice.uniform(0, 0.3))
        process.kill()
        lines += process.stdout.readlines()
        process.communicate()
        kills, now = kills + 1, contents(out)
        assert before.items() <= now.items()
        for _, number, _, die, structure in (line.split() for line in lines if line.startswith("stored ")):
            assert now[int(number)][:2] == (tuple(map(int, die.split(","))), structure)
        before = now
    station("run", plan, "--yes", "--fast", "--out", out, "--resume")
    assert contents(out) == before
    assert_whole(out, 15)
    assert station_json("reanalyze", out, "--at", "60GHz")["runs"][0]["identical"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.slow
def test_kills_while_packing_lose_nothing(tmp_path):
    """The packer is killed at each of its file operations in turn, and at random moments between them."""
    with RunWriter(tmp_path / "seed/run.h5", existing=False) as writer:
        fill(writer, 6)
    expected, dice, states = contents(writer.path), random.Random(2), set()
    for attempt in range(60):
        path = shutil.copytree(tmp_path / "seed", tmp_path / str(attempt)) / "run.h5"
        delay = dice.uniform(1e-4, 0.015)
        if (child := os.fork()) == 0:
            try:
                with RunWriter(path, existing=True) as writer:
                    countdown = iter(range(attempt, -1, -1))

                    def count(event, _, countdown=countdown):
                        if event in ("open", "os.rename", "os.remove", "os.rmdir") and next(countdown, 1) == 0:
                            os.kill(os.getpid(), signal.SIGKILL)

                    if attempt < 20:
                        sys.addaudithook(count)
                    else:
                        signal.signal(signal.SIGALRM, signal.SIG_DFL)
                        signal.setitimer(signal.ITIMER_REAL, delay)
                    writer.pack(complete=True)
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        states.add((path.exists(), Run(path).paths.spool.exists()))
        assert contents(path) == expected
        with RunWriter(path, existing=True) as writer:
            writer.pack(complete=True)
        assert contents(path) == expected
        assert_whole(path, 6)
    assert {(False, True), (True, True)} <= states  # killed before the rename, and while emptying the spool


def test_a_reader_sees_every_sweep_while_the_run_is_packed(tmp_path):
    with RunWriter(tmp_path / "run.h5", existing=False) as writer:
        fill(writer, 40)
        packer = threading.Thread(target=writer.pack, kwargs={"complete": True})
        packer.start()
        while packer.is_alive():
            assert len(contents(writer.path)) == 40
    assert_whole(writer.path, 40)


@pytest.mark.parametrize("room", [0, 3, 8, 14])
@pytest.mark.slow
def test_a_full_disk_stops_the_run_cleanly(tmp_path, monkeypatch, room):
    plan, out, write, left = write_plan(tmp_path, MANY_DIES), tmp_path / "run.h5", Path.write_bytes, [room]

    def write_until_full(path, data):
        left[0] -= 1
        if left[0] >= 0:
            return write(path, data)
        write(path, data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", write_until_full)
        full.setattr(shutil, "disk_usage", lambda _: type("Usage", (), {"free": 0}))
        result = station("run", plan, "--yes", "--fast", "--out", out, status=4)
    assert "the disk is full" in result.stderr
    reported = sum(line.startswith("stored ") for line in result.stdout.splitlines())
    assert len(contents(out)) == reported if reported else not list(tmp_path.glob("run.h5*"))
    station("run", plan, "--yes", "--fast", "--out", out, *["--resume"] * bool(reported))
    assert_whole(out, 39)


def test_an_existing_run_is_never_overwritten(tmp_path, demo_run):
    (tmp_path / "notes.h5").write_text("not a run")
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["data"] = [1.0]
    shutil.copy(demo_run, tmp_path / "done.h5")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for file in before:
        assert "never overwritten" in station("demo", "--fast", "--out", file, status=2).stderr
        station("demo", "--fast", "--out", file, "--resume", status=0 if file.stem == "done" else 2)
    assert "no such run" in station("demo", "--out", tmp_path / "absent.h5", "--resume", status=2).stderr
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_file_that_appears_under_a_live_runs_name_is_not_replaced(tmp_path, demo_run):
    with RunWriter(tmp_path / "run.h5", existing=False) as writer:
        fill(writer, 2)
        shutil.copy(demo_run, writer.path)
        with pytest.raises(InputError, match="rename one of them"):
            writer.pack(complete=True)
    assert writer.path.read_bytes() == demo_run.read_bytes()
    writer.path.unlink()
    assert len(contents(writer.path)) == 2


def test_strays_and_damage_in_the_spool_do_not_stop_packing(tmp_path):
    with RunWriter(tmp_path / "run.h5", existing=False) as writer:
        fill(writer, 3)
        first, second = (writer.paths.spooled(numbered(SWEEPS, number)) for number in (1, 2))
        shutil.copy(first, first.with_name("sweeps.000001 (1).h5"))
        shutil.copy(first, second)
        writer.pack(complete=True)
    damage = []
    assert [sweep.number for sweep in Run(writer.path).sweeps(damage.append)] == [1, 3]
    assert "sweeps/000002 is damaged" in damage[0] and second.exists()


def test_a_damaged_sweep_is_named_and_the_rest_is_used(tmp_path, demo_run):
    path = shutil.copy(demo_run, tmp_path)
    with h5py.File(path, "r+") as file:
        file["sweeps/000006/s"][3, 0, 0] += 1e-9
    result = station("reanalyze", path, "--at", "60GHz", "--json")
    assert "sweeps/000006 is damaged" in result.stderr
    assert json.loads(result.stdout)["runs"][0]["verdicts"] == {"pass": 28}


def test_the_packed_file_is_plain_hdf5_as_documented(demo_run):
    with h5py.File(demo_run) as file:
        assert (file.attrs["format_version"], file.attrs["complete"], file["header"].attrs["simulated"]) == (1, 1, 1)
        assert sorted(json.loads(file["header"].attrs["files"])) == [
            "coupled.toml",
            "coupler.toml",
            "narrow.toml",
            "plan.toml",
            "standard.toml",
            "wide.toml",
        ]
        thru = file["sweeps/000002"]
        assert (thru["s"].shape, thru["switch_terms"].shape, thru["f_hz"].attrs["unit"]) == (
            (289, 2, 2),
            (289, 2),
            "Hz",
        )
        assert file["sweeps/000023/switch_terms"].shape == (289, 4)
        assert json.loads(thru.attrs["settings"])["if_bandwidth_hz"] == 3000
        attributes = {key: value if isinstance(value, str) else int(value) for key, value in thru.attrs.items()}
        stored = attributes.pop("sha256")
        digest = hashlib.sha256(json.dumps(attributes, sort_keys=True).encode())
        for name in sorted(thru):
            digest.update(f"{name} {thru[name].dtype.str} {list(thru[name].shape)}".encode() + thru[name][()].tobytes())
        assert digest.hexdigest() == stored
        result = file["analyses/000001/results/000006"]
        assert (json.loads(result.attrs["inputs"]), result["line/z0"].attrs["unit"]) == ([2, 3, 4, 5, 6], "ohm")
        assert result.attrs["recipe_sha256"] == file["analyses/000001/recipe"].attrs["recipe_sha256"]


def test_a_later_format_is_refused(tmp_path, demo_run):
    path = shutil.copy(demo_run, tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    assert "upgrade cpw-station" in station("info", path, status=2).stderr


def test_a_run_of_format_1_opens_whole(tmp_path):
    path = shutil.copy(ROOT / "tests/fixtures/format-1.h5", tmp_path)
    held = {"format_version": 1, "sweeps": 8, "rejected": 1, "checks": 2, "waveforms": 1, "complete": True}
    assert (held | {"warnings": []}).items() <= station_json("info", path).items()
    *_, line, step = station_json("reanalyze", path)["runs"][0]["results"]
    with h5py.File(path) as file:
        eps_eff = file[f"analyses/000001/results/{line['sweep']:06d}/line/eps_eff"][()]
        studies = json.loads(file["analyses/000001/results/000008"].attrs["studies"])
    # The run takes its reference impedance from the model, which has been corrected since. That hardly touches gamma.
    np.testing.assert_allclose(line["line"]["eps_eff"], eps_eff, rtol=1e-7)
    assert line["condition"]["temperature_c"] == 85
    assert step["studies"]["step"]["figures"]["z_min_ohm"] == pytest.approx(studies["step"]["figures"]["z_min_ohm"])
