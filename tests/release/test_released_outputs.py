"""Each release's command lines, against the statuses, JSON, files and HDF5 paths that they gave then."""

import hashlib
import json
from functools import cache

import h5py
import numpy as np
import pytest
from amendments import CORRECTIONS, amended
from released_cases import RELEASES, Runner, cases_of, record_of
from released_values import count_of, differences, digest, without_the_implied

CASES = [
    pytest.param(release, name, marks=[pytest.mark.slow] if case.slow else [])
    for release in RELEASES
    for name, case in cases_of(release).items()
]


@pytest.fixture(scope="session")
def runner_of(tmp_path_factory):
    return cache(lambda release: Runner(release, tmp_path_factory.mktemp("cases")))


@pytest.mark.parametrize(("release", "name"), CASES)
def test_a_command_gives_what_it_gave(runner_of, release, name):
    runner = runner_of(release)
    result, _ = runner.run(name)
    recorded = amended(release, name, record_of(release, "outputs")[name])
    assert [result.exit_code] == recorded["status"], result.stderr
    current = runner.digest(name)
    changes = []
    for correction in CORRECTIONS.get(release, {}).get(name, []):
        own = {path: entry for path, entry in recorded.items() if path.startswith(correction["paths"])}
        recorded = {path: entry for path, entry in recorded.items() if path not in own}
        assert own and differences(own, current), "this correction is no longer needed"
        if correction.get("more_text"):
            changes += [f"{path}: is shorter" for path, old in own.items() if count_of(current[path]) < count_of(old)]
        else:
            changes += differences(own, current, correction["tolerance"])
    changes += differences(recorded, current, runner.cases[name].tolerance)
    assert not changes, "\n".join([f"station {runner.cases[name].run}", *changes])


def test_the_python_of_the_docs_runs(runner_of, monkeypatch, capsys):
    runner = runner_of("0.1.0")
    runner.run("docs-export-corrected")
    monkeypatch.chdir(runner.folder / "docs-export-corrected")
    for name in ("python-1", "python-2", "run-format-1"):
        exec((runner.inputs / f"docs/{name}.py").read_text("utf-8"), {})
    first, _, ratio, stored = capsys.readouterr().out.splitlines()
    assert first.startswith("(0, 0) pass -0.")
    assert float(ratio) == pytest.approx(1, abs=0.01)
    assert stored.startswith("wide 60000000000.0 (43.")


def checksum(group):
    """A record's `sha256`, as docs/run-format.md defines it."""
    attributes = {name: np.asarray(value).tolist() for name, value in group.attrs.items() if name != "sha256"}
    found = hashlib.sha256(json.dumps(attributes, sort_keys=True).encode())
    paths = []
    group.visit(paths.append)
    for path in sorted(paths):
        if isinstance(group[path], h5py.Dataset):
            data = np.asarray(group[path][()])
            found.update(f"{path} {data.dtype.str} {list(data.shape)}".encode())
            found.update(data.tobytes())
    return found.hexdigest()


def test_a_new_run_has_the_documented_names_and_checksums(runner_of):
    runner = runner_of("0.1.0")
    runner.run("docs-demo")
    with h5py.File(runner.folder / "docs-demo/wafer.h5") as run:
        for path in ("header", "sweeps/000001", "analyses/000001/recipe", "analyses/000001/results/000006"):
            assert run[path].attrs["sha256"] == checksum(run[path]), path
        assert run["header/files/0"][()].tobytes().count(b"[[structure]]")


@pytest.mark.parametrize(
    ("change", "is_kept"),
    [
        ({"new": 1}, True),
        ({"empty": {"new": 1}}, True),
        ({"warnings": ["In other words"]}, True),
        ({"c_f": 2e-15 * (1 + 1e-9)}, True),
        ({"c_f": 2e-15 * (1 + 1e-5)}, False),
        ({"c_f": None}, False),
        ({"c_f": [2e-15]}, False),
        ({"count": 3.0}, False),
        ({"verdict": "fail"}, False),
        ({"warnings": []}, False),
        ({"empty": []}, False),
        ({"z": [50.0] * 99}, False),
        ({"z": [50.0] * 70 + [50.1] + [50.0] * 29}, False),
    ],
)
def test_an_output_may_only_grow(change, is_kept):
    old = {"c_f": 2e-15, "count": 3, "verdict": "pass", "warnings": ["Some words"], "empty": {}, "z": [50.0] * 100}
    recorded = without_the_implied(digest([("json", old)]))
    changes = differences(recorded, digest([("json", old | change)]))
    assert (changes == []) == is_kept
