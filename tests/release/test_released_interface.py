"""The Python API and the command line's options, against each release's record."""

import inspect
import sys
from contextlib import chdir
from importlib import import_module

import pytest
from amendments import OBJECTS, amended
from released_cases import RELEASES, record_of, unpack
from released_interface import (
    api_changes,
    command_changes,
    describe_api,
    describe_commands,
    digest_objects,
    signature_changes,
    specimens,
)
from released_values import differences
from support import station

import drivers
from station import __version__
from station.testing import simulated_bench as simulated_bench

SIMULATORS = {
    "vna": ["vectorstar", "lightning", "pna", "zva", "zna", "znb"],
    "dca": ["86100c", "flexdca"],
    "prober": ["velox", "sentio"],
}


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def inputs(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    unpack(release, folder)
    return folder


@pytest.fixture(scope="module")
def objects(inputs):
    with chdir(inputs):
        return specimens()


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """A function that installs some source as the module `my_lab`, with its entry points."""

    def install(source, entry_points):
        info = tmp_path / "my_lab-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Name: my_lab\nVersion: 1\n")
        (info / "entry_points.txt").write_text(entry_points)
        (tmp_path / "my_lab.py").write_text(source, "utf-8")
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    sys.modules.pop("my_lab", None)


def test_every_public_name_and_parameter_is_kept(release, objects):
    assert api_changes(record_of(release, "api"), describe_api(objects)) == []


def test_the_objects_of_the_api_hold_the_same_values(release, objects, inputs):
    with chdir(inputs):
        recorded = amended(release, OBJECTS, record_of(release, OBJECTS))
        assert differences(recorded, digest_objects(objects)) == []


def test_every_command_argument_and_option_is_kept(release):
    assert command_changes(record_of(release, "commands"), describe_commands()) == []


def test_help_and_version_answer():
    assert station("--version").stdout == f"cpw-station {__version__}\n"
    for spelling in ("-h", "--help"):
        assert "--json" in station("info", spelling).stdout


def test_the_pytest_fixture_keeps_its_parameters_and_simulators(simulated_bench, inputs):
    names = [name for role in SIMULATORS.values() for name in role]
    bench = simulated_bench(*names, plan=inputs / "runs/plan.toml", faults=0.0)
    assert list(bench.addresses) == names
    parameters = inspect.signature(simulated_bench).parameters
    assert parameters["plan"].default is None
    assert parameters["faults"].default == 0


def test_the_example_of_a_users_own_test_passes(simulated_bench, inputs):
    example = {}
    exec((inputs / "examples/test_my_bench.py").read_text("utf-8"), example)
    for name in example["pytest_plugins"]:
        import_module(name)
    example["test_a_line_is_measured_right_over_a_bad_link"](simulated_bench)


@pytest.mark.parametrize("role", SIMULATORS)
def test_the_built_in_drivers_keep_their_names(role):
    assert set(SIMULATORS[role]) <= set(drivers.driver_names(role))


def test_each_entry_point_group_calls_its_plug_in_as_documented(plug_in):
    groups = "".join(f"[cpw_station.{role}]\nmine = my_lab:echo\n" for role in ("vna", "dca", "prober"))
    plug_in("def echo(*arguments):\n    return arguments\n", groups)
    connection = drivers.Connection("never opened")
    assert drivers.open_vna("mine", connection) == (connection,)
    assert drivers.open_dca("mine", connection) == (connection,)
    assert drivers.open_prober("mine", connection) == (connection, (-1, -1))


def test_the_driver_of_the_docs_still_meets_the_contract(plug_in, simulated_bench, inputs):
    source = (inputs / "docs/adding-a-driver-1.py").read_text("utf-8")
    plug_in(source, "[cpw_station.vna]\nreflectometer = my_lab:Reflectometer\n")
    bench = simulated_bench("vectorstar", plan=inputs / "runs/plan.toml")
    connection = drivers.Connection(bench.addresses["vectorstar"])
    setup = drivers.SweepSetup((drivers.Segment(1e9, 2e9, 101),), 1e3, -20, ports=(1,), corrected=True)
    drivers.vna_contract(lambda: drivers.open_vna("reflectometer", connection), setup)


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        (["a", "b=1", "keyword c=2"], True),
        (["a=0", "b=1", "c=2", "d=3", "keyword e=4"], True),
        (["a", "keyword c=2"], False),
        (["x", "b=1", "keyword c=2"], False),
        (["a", "b=2", "keyword c=2"], False),
        (["a", "b", "keyword c=2"], False),
        (["a", "d=0", "b=1", "keyword c=2"], False),
        (["a", "keyword b=1", "keyword c=2"], False),
        (["a", "b=1", "keyword c=2", "keyword d"], False),
    ],
)
def test_a_signature_may_only_grow(new, is_kept):
    changes = list(signature_changes(["a", "b=1", "keyword c=2"], new))
    assert (changes == []) == is_kept
