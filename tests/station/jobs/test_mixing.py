"""Simulated and real data are never taken together unasked."""

import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import pytest
from support import ROOT, slow, station, station_json, write_plan

from analysis.networks import SIMULATED_NOTE
from station.store.contents import SWEEPS, numbered
from station.store.reader import Run
from station.store.writer import RunWriter


def mark(path, copy):
    comment = "#" if path.endswith(".csv") else "!"
    Path(copy).write_bytes(f"{comment} {SIMULATED_NOTE}\n".encode() + Path(path).read_bytes())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The inputs of the release, which are unmarked, beside marked copies; and a run of each kind."""
    folder = tmp_path_factory.mktemp("mixed")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        release = ROOT / "tests/release/0.1.0"
        shutil.copytree(release / "inputs", folder, dirs_exist_ok=True)
        for name in ("examples", "measurements"):
            with tarfile.open(release / f"{name}.tar.xz") as archive:
                archive.extractall(folder, filter="data")
        station("run", write_plan(folder), "--yes", "--fast", "--out", "both/simulated.h5")
        simulated = Run(Path("both/simulated.h5"))
        with RunWriter(Path("both/real.h5"), existing=False) as writer:
            writer.begin(replace(simulated.header, run_id="real", simulated=False))
            for sweep in simulated.sweeps(pytest.fail):
                writer.put(numbered(SWEEPS, sweep.number), sweep.to_record())
            writer.pack(complete=True)
        mark("keys/line-900.s2p", "marked.s2p")
        mark("keys/step-open.csv", "marked.csv")
        mark("examples/time-domain/thru.s2p", "thru.s2p")
        shutil.copytree("kits/open-short", "kit")
        mark("kit/open.s2p", "kit/open.s2p")
        mark("kit/short.s2p", "kit/short.s2p")
        station("import", "kit/dut.s2p", "--out", "dut.h5")
    return folder


LINES = "keys/line-300.s2p marked.s2p --length 300um --length 900um"


@pytest.mark.parametrize(
    "command",
    [
        "stats both",
        "import keys/line-300.s2p marked.s2p --out files.h5",
        "reanalyze dut.h5 --recipe kit/kit.toml",
        "stats dut.h5 --recipe kit/kit.toml",
        slow("report both --out both.html"),
    ],
)
def test_both_kinds_together_must_be_asked_for_and_stay_marked(folder, monkeypatch, command):
    monkeypatch.chdir(folder)
    refusal = station(*command.split(), status=2).stderr
    assert "would be mixed with real data" in refusal and "--mix-simulated" in refusal
    assert "SIMULATED" in station(*command.split(), "--mix-simulated").output


@pytest.mark.parametrize(
    "command",
    [
        f"line {LINES}",
        "channel examples/time-domain/lane-1.s2p thru.s2p",
        slow("eye examples/time-domain/lane-1.s2p --rate 44GBd --thru thru.s2p"),
        slow("eye examples/time-domain/lane-1.s2p --rate 44GBd --crosstalk thru.s2p"),
        "tdr keys/step.csv --open marked.csv",
        "correct kit/kit.toml kit/dut.s2p",
        slow(f"compare keys/line.toml {LINES}"),
    ],
)
def test_a_simulated_file_among_named_ones_draws_a_warning(folder, monkeypatch, command):
    monkeypatch.chdir(folder)
    found = station_json(*command.split())
    assert any("SIMULATED" in warning for warning in found["warnings"])


def test_an_archive_of_both_kinds_is_reanalysed_since_no_run_touches_another(folder, monkeypatch):
    monkeypatch.chdir(folder)
    runs = station_json("reanalyze", "both/real.h5", "both/simulated.h5")["runs"]
    assert [run["simulated"] for run in runs] == [False, True]


def test_an_experiment_is_not_fitted_to_both_kinds(folder, monkeypatch):
    monkeypatch.chdir(folder)
    command = ("experiment", "examples/experiment/experiment.toml", "--data", "both/real.h5", "both/simulated.h5")
    assert "--mix-simulated" in station(*command, status=2).stderr
    assert "--mix-simulated" not in station(*command, "--mix-simulated", status=2).stderr  # it has no variants
