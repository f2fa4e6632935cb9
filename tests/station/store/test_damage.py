"""Runs that have lost something, and runs that another program holds."""

import shutil
import subprocess
import sys
import tarfile
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from rig import on_sweep
from support import ROOT, slow, station, station_json, write_plan

import station as api
from analysis import InputError
from station.acquire import events
from station.acquire.control import Control
from station.jobs.info import info
from station.store import files
from station.store.contents import SKIPS, SWEEPS, Header, Resumption, Sweep, numbered, place_attributes
from station.store.damage import losses
from station.store.files import StorageError
from station.store.reader import Run
from station.store.records import Record
from station.store.writer import RunWriter

FINISH = ("run", "plan.toml", "--yes", "--fast", "--resume", "--out", "run.h5")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder of a run with a monitor: air, three standards, three devices, air."""
    folder = tmp_path_factory.mktemp("finished")
    station("run", write_plan(folder, add="[monitor]\n"), "--yes", "--fast", "--out", folder / "run.h5")
    return folder


@pytest.fixture
def run(finished, here):
    shutil.copytree(finished, here, dirs_exist_ok=True)
    return Path("run.h5")


def unpack_released_runs(folder):
    with tarfile.open(ROOT / "tests/release/0.1.0/runs.tar.xz") as archive:
        archive.extractall(folder, filter="data")


def delete(path, *names):
    with h5py.File(path, "r+") as file:
        for name in names:
            del file[name]


def said_by_readers(path):
    """What each job that reads a run warns of."""
    results = [
        info(path),
        api.stats(path),
        api.report(path),
        api.export(path, "raw", force=True),
        api.export(path, "corrected", corrected=True, force=True),
    ]
    said = ["\n".join(result.warnings) for result in results]
    return said + [station(command, path).stderr for command in ("view", "analyses", "compare", "reanalyze")]


def verdicts(path):
    return api.stats(path).verdicts


@pytest.mark.parametrize(("lost", "words"), [((6,), "sweep 6 is missing"), slow((7, 8), "sweeps 7 to 8 are missing")])
def test_missing_sweeps_are_named_everywhere_and_measured_again(run, lost, words):
    delete(run, *(numbered(SWEEPS, number) for number in lost))
    assert all(words in text for text in said_by_readers(run))
    assert not station_json("info", run)["complete"]
    assert words in station(*FINISH).stderr
    assert Run(run).complete and Run(run).gaps(SWEEPS) == [range(lost[0], lost[-1] + 1)]
    assert verdicts(run) == {"pass": 6}


@pytest.mark.slow
def test_a_complete_run_with_a_damaged_sweep_is_mended_by_resume(run):
    with h5py.File(run, "r+") as file:
        file["sweeps/000006/s"][0, 0, 0] += 1
    assert "stored " in station(*FINISH).stdout
    assert verdicts(run) == {"pass": 6}
    write_plan(run.parent, ("max = 14", "max = 15"), add="[monitor]\n")
    again = station(*FINISH)
    assert "complete already" in again.stdout
    assert "sweeps/000006 is damaged" in again.stderr and "keeps its limits" in again.stderr


def test_a_lost_check_vouches_for_nothing(run):
    delete(run, "sweeps/000008")
    assert verdicts(run) == {"doubtful": 6}


@pytest.mark.slow
def test_a_lost_alarm_still_casts_its_doubt(make_rig):
    rig = make_rig(add="[contact]\n")
    rig.run(on_sweep(5, Control.stop))
    rig.bench.cable_delay_s = 1e-12

    def go_on(event, control):
        if isinstance(event, events.Asked) and event.prompt.kind == "drift":
            control.answer(event.prompt, events.Answer.SKIP)

    rig.run(go_on, resume=True)
    delete(rig.out, "sweeps/000006")
    assert verdicts(rig.out) == {"doubtful": 6}


def test_the_last_sweep_is_missed_in_a_run_of_the_release(here):
    unpack_released_runs(here)
    path = Path("runs/stopped.h5")
    assert [losses(Run(each)) for each in (path, Path("runs/twice.h5"), Path("runs/killed.h5"))] == [[]] * 3
    last = Run(path).sweep_numbers()[-1]
    delete(path, numbered(SWEEPS, last))
    assert f"sweep {last} is missing" in info(path).warnings[0]


def test_either_half_of_a_resumed_run_misses_the_other(make_rig):
    rig = make_rig()
    rig.run(on_sweep(4, Control.stop))
    packed, spooled = rig.folder / "packed/run.h5", rig.folder / "spooled/run.h5"

    def copy_each_half(_):
        packed.parent.mkdir()
        shutil.copy(rig.out, packed)
        shutil.copytree(f"{rig.out}.spool", f"{spooled}.spool", ignore=shutil.ignore_patterns("anal*", "*.partial"))
        assert losses(Run(rig.out)) == []

    assert rig.run(on_sweep(5, copy_each_half), resume=True).status == "complete"
    assert losses(Run(rig.out)) == []
    assert "its spool is missing" in station("view", packed).stderr
    assert "sweeps 1 to 4 are missing; only the spool is here" in station("view", spooled).stderr
    late_spool = shutil.copytree(f"{spooled}.spool", rig.folder / "late")
    for rig.out in (packed, spooled):
        assert rig.run(resume=True).status == "complete"
        assert verdicts(rig.out) == {"pass": 6}
    assert losses(Run(packed)) == []

    late_spool.rename(f"{packed}.spool")
    with pytest.raises(InputError, match="was resumed without"):
        Run(packed)


def test_a_spool_of_the_release_says_that_its_packed_file_is_missing(here):
    unpack_released_runs(here)
    Path("runs/twice.h5").unlink()
    assert "put the two together" in station("info", "runs/twice.h5", status=2).stderr


@pytest.mark.parametrize("is_packed", [True, slow(False)])
def test_a_damaged_skip_or_recipe_is_named_and_blocks_nothing(run, is_packed):
    place = Run(run).sweep(7).place
    delete(run, "sweeps/000007")
    with RunWriter(run, existing=True) as writer:
        writer.put(numbered(SKIPS, 1), Record(place_attributes(place) | {"time": "", "reason": ""}))
        if is_packed:
            writer.pack(complete=False)
        else:
            for name in ("skips/000001", "analyses/000002/recipe", "resumptions/000001", "header"):
                writer.paths.spooled(name).write_bytes(b"cut off")
    recipe = "analyses/000001/recipe" if is_packed else "analyses/000002/recipe"
    if is_packed:
        with h5py.File(run, "r+") as file:
            file["skips/000001"].attrs["reason"] = "another"
            del file[recipe].attrs["files"]
    for text in (*said_by_readers(run), station(*FINISH).stderr):
        assert "skips/000001 is damaged" in text and f"{recipe} is damaged" in text
    assert verdicts(run) == {"pass": 6}


def test_a_damaged_result_is_named_and_computed_again(run):
    with h5py.File(run, "r+") as file:
        file["analyses/000001/results/000006/s"][0, 0, 0] += 1
    words = "analyses/000001/results/000006 is damaged"
    assert words in station("info", run).stderr
    assert verdicts(run) == {"pass": 6}
    again = station("reanalyze", run)
    assert words in again.stderr and "Stored as analysis 2" in again.stdout


@contextmanager
def held_elsewhere(path, mode):
    script = f"import h5py; file = h5py.File({str(path)!r}, {mode!r}); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        try:
            yield
        finally:
            process.communicate(b"\n")


def begin(writer, count):
    writer.begin(Header("id", "W", "now", "test", False, count, {}, None))
    for number in range(1, count + 1):
        add_sweep(writer, number)


def add_sweep(writer, number):
    sweep = Sweep(number, (number, 0), "dut", "now", np.arange(1.0, 4), np.ones((3, 2, 2), complex))
    writer.put(numbered(SWEEPS, number), sweep.to_record())


@pytest.mark.skipif(sys.platform == "win32", reason="there no open file can be replaced")
@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize(
    "hold", [h5py.File, lambda path, mode: h5py.File(path, mode, locking=True), slow(held_elsewhere)]
)
def test_a_run_that_h5py_holds_opens_and_loses_nothing(tmp_path, hold, mode):
    path = tmp_path / "run.h5"
    with RunWriter(path, existing=False) as writer:
        begin(writer, 2)
        writer.pack(complete=False)
        add_sweep(writer, 3)
        with hold(path, mode) as theirs:
            assert info(path).sweeps == 3
            if mode == "r":
                writer.pack(complete=True)
            else:
                with pytest.raises(StorageError, match=r"close it there; nothing is lost.*--resume"):
                    writer.pack(complete=True)
            assert theirs is None or theirs["sweeps/000002/s"].shape == (3, 2, 2)
        writer.pack(complete=True)
    assert info(path).sweeps == 3 and not info(path).warnings


class Scanner:
    """Windows with a virus scanner, which lets a file only be read until each other use of it was denied twice."""

    def __init__(self, monkeypatch):
        self.denied = Counter()
        self.kept = None  # a file that it never lets go
        self._tries = Counter()
        monkeypatch.setattr(files, "_PATIENCE_S", 5.0)
        monkeypatch.setattr(files, "_RETRY_S", 0.0)
        uses = [
            (Path, "open", lambda path, mode="r", *_, **__: mode not in ("r", "rb") and path),
            (h5py, "File", lambda path, mode="r", **__: mode != "r" and path),
            (Path, "replace", lambda _, target: target if target == self.kept else _),
            (Path, "unlink", lambda path, **__: path.suffix != ".lock" and path),
            (shutil, "rmtree", lambda path, **__: path),
        ]
        for owner, name, file_of in uses:
            monkeypatch.setattr(owner, name, self._watching(name, getattr(owner, name), file_of))

    def _watching(self, name, use, file_of):
        def watched(*arguments, **keywords):
            file = file_of(*arguments, **keywords)
            if isinstance(file, Path) and file.exists():
                self._tries[name, file] += 1
                if file == self.kept or self._tries[name, file] % 3:
                    self.denied[name] += 1
                    raise PermissionError(13, "Access is denied")
            return use(*arguments, **keywords)

        return watched


def test_a_scanner_that_holds_each_new_file_does_no_harm(tmp_path, monkeypatch):
    path = tmp_path / "run.h5"
    scanner = Scanner(monkeypatch)
    with RunWriter(path, existing=False) as writer:
        begin(writer, 2)
        writer.pack(complete=False)
        writer.put("analyses/000001/results/000001", Record({}))
        (writer.paths.spool / "sweeps.000003.h5.partial").write_text("left by a kill")
    with RunWriter(path, existing=True) as writer:
        writer.resume(Resumption("now", "test", {}, 2, None))
        add_sweep(writer, 3)
        writer.pack(complete=True)
    assert scanner.denied.keys() == {"open", "File", "replace", "unlink", "rmtree"}
    assert len(list(Run(path).sweeps(pytest.fail))) == 3
    assert list(tmp_path.iterdir()) == [path]


def test_packing_over_a_run_that_windows_keeps_open_says_what_to_do(tmp_path, monkeypatch):
    with ExitStack() as stack:
        writer = stack.enter_context(RunWriter(tmp_path / "run.h5", existing=False))
        begin(writer, 1)
        writer.pack(complete=False)
        add_sweep(writer, 2)
        Scanner(monkeypatch).kept = writer.paths.packed
        monkeypatch.setattr(files, "_PATIENCE_S", 0.3)
        with pytest.raises(StorageError, match=r"another program has it open; close it there; nothing is lost"):
            writer.pack(complete=True)
    assert Run(writer.path).sweep_numbers() == [1, 2]


def test_a_damaged_header_is_named_with_what_can_be_done(run):
    with h5py.File(run, "r+") as file:
        file["header"].attrs["wafer"] = "another"
    refusal = station("info", run, status=2).stderr
    assert "header is damaged" in refusal and "restore it from a copy" in refusal
