import re
import shlex
import shutil
from pathlib import Path

from support import ROOT, station

from analysis import Doubt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    for block in blocks("python"):
        exec(block, {})
    ratio, stored = capsys.readouterr().out.splitlines()
    assert abs(float(ratio) - 1) < 0.01 and stored.startswith("wide 60000000000.0 (43.")

    Path("recipe.toml").write_text(blocks("toml", [ROOT / "docs/plans.md"])[-1])
    assert "stated as 50 ohm" in station("reanalyze", "wafer.h5", "--recipe", "recipe.toml").stdout


def test_the_kits_of_the_docs_lack_nothing_but_their_files(here):
    kits = blocks("toml", [ROOT / "docs/calibration.md"])
    assert len(kits) > 3
    for kit in kits:
        Path("kit.toml").write_text(kit + "\n" + blocks("toml", [ROOT / "docs/trust.md"])[0])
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
