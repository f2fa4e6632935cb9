import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, SMALL_PLAN, load_plan, station, station_json

from analysis import Doubt

FIRST = [ROOT / "README.md", ROOT / "docs/simulation.md"]  # these make the runs that the other pages use
PAGES = [*FIRST, *sorted(set((ROOT / "docs").glob("*.md")) - set(FIRST))]


def blocks(language, pages=PAGES):
    return [
        block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]


def test_the_commands_and_examples_of_the_docs_run(here, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    commands = [shlex.split(line)[2:] for block in blocks("console") for line in block.splitlines()]
    assert len(commands) > 5
    for command in commands:
        station(*command)
    assert "Verdicts: 5 pass" in station("view", "example.h5").stdout
    printed = {}
    for page in PAGES:
        for block in blocks("python", [page]):
            exec(block, {})
        printed[page.stem] = capsys.readouterr().out.splitlines()
    deviation, verdicts, first_die, *_, ratio = printed["python"]
    assert abs(float(deviation)) < 1 and verdicts.endswith("} pass")
    assert first_die.startswith("(0, 0) pass -0.") and abs(float(ratio) - 1) < 0.01
    assert printed["run-format"][0].startswith("wide 60000000000.0 (43.")

    Path("recipe.toml").write_text(blocks("toml", [ROOT / "docs/reanalysis.md"])[-1])
    assert "stated as 50 ohm" in station("reanalyze", "wafer.h5", "--recipe", "recipe.toml").stdout


def test_the_tables_of_the_docs_make_a_valid_plan(tmp_path):
    tables = blocks("toml", [ROOT / "docs/plans.md"])
    bands, hook = (next(each for each in tables if heading in each) for heading in ("[[band]]", "[hook]"))
    text = (
        re.sub(r"(?s)\[sweep\].*?(?=\[wafer\])", "", SMALL_PLAN)
        + bands
        + hook
        + blocks("toml", [ROOT / "docs/overnight.md"])[0]
    )
    plan = load_plan(tmp_path, ('name = "dut"', 'name = "dut"\nstates = ["1V"]'), text=text)
    assert [band.vna.ports.GSG for band in plan.bands] == [(1, 2), (1, 3)] and plan.hook.settle == 0.1


@pytest.mark.slow
def test_the_overnight_example_catches_its_dead_die_and_nothing_else(here):
    station("run", ROOT / "examples/overnight.toml", "--yes", "--fast", "--out", "run.h5")
    found = station_json("stats", "run.h5")
    assert found["verdicts"] == {"pass": 52, "error": 8} and found["yield"]["passed"] == 3
    assert [each["yield"]["count"] for each in found["structures"] if each["name"] == "via"] == [4, 4, 1, 1]
    errors = [
        each["mean"] for group in found["structures"] for each in group["figures"] if "error_percent" in each["figure"]
    ]
    assert len(errors) == 2 and max(map(abs, errors)) < 2
    assert station_json("report", "run.h5", "--out", "run.html")["verdict"] == "check"


def test_the_example_of_a_users_own_test_passes(here):
    shutil.copy(ROOT / "examples/test_my_bench.py", here)
    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True, timeout=120)
    assert "1 passed" in done.stdout, done.stdout


def test_every_example_is_run_or_is_part_of_one_that_is():
    """Those that are not named are geometries and circuits, which other tests take by the folder."""
    examples = [path for path in (ROOT / "examples").rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    users = [*(path for path in examples if path.suffix == ".toml"), *(ROOT / "tests").rglob("*.py")]
    text = "".join([*blocks("console"), *(path.read_text("utf-8") for path in users)])
    assert {path.parent.name for path in examples if path.name not in text} <= {"lines", "circuits"}


def test_the_kits_of_the_docs_lack_nothing_but_their_files(here):
    kits = blocks("toml", [ROOT / "docs/calibration.md"])
    assert len(kits) > 3
    more = [
        blocks("toml", [ROOT / f"docs/{page}.md"])[place] for page, place in (("error-bars", 1), ("verification", 0))
    ]
    for kit in [*kits, kits[0] + "".join(more)]:
        Path("kit.toml").write_text(kit)
        faults = station("correct", "kit.toml", "dut.s2p", status=2).stderr.splitlines()
        assert all(fault.endswith("no such file") for fault in faults), faults


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in linked.read_text("utf-8").lower().replace("-", " "), (
                    page,
                    anchor,
                )


def test_every_flag_is_documented_with_its_bit():
    page = (ROOT / "docs/trust.md").read_text("utf-8")
    assert all(f"| {doubt.value} | `{doubt.key}` |" in page for doubt in Doubt)
