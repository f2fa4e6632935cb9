import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it, and before numpy loads

import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Public measurements and published figures, which are read in place and are not part of the project."""
    folder = Path(os.environ.get("CPW_STATION_SHARED") or Path(__file__).resolve().parents[2] / "shared")
    if not (folder / "data").is_dir():
        reason = f"the reference data is not at {folder}; CPW_STATION_SHARED can point to it"
        pytest.fail(reason) if os.environ.get("CPW_STATION_REQUIRE_SHARED") else pytest.skip(reason)
    return folder


@pytest.fixture(autouse=True)
def own_locks(tmp_path_factory, monkeypatch):
    """A port that one test's simulator has left is free for the next one's, with nothing left over on it."""
    monkeypatch.setenv("CPW_STATION_LOCKS", str(tmp_path_factory.getbasetemp() / "locks" / uuid.uuid4().hex))


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """A finished demo of five dies. Copy it before changing it."""
    from support import station

    path = tmp_path_factory.mktemp("demo") / "demo.h5"
    station("demo", "--fast", "--dies", 5, "--out", path)
    return path


@pytest.fixture
def make_rig(tmp_path):
    from rig import Rig

    rigs = []

    def make(*changes, **options):
        rigs.append(Rig(stack, tmp_path, *changes, **options))
        return rigs[-1]

    with ExitStack() as stack:
        yield make
        assert not any(each.bench.refusals for each in rigs), "something was tried that the interlock had to refuse"
