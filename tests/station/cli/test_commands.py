import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import addresses, complexes, spawn, station, station_json, write_plan

from analysis import read_network
from station.store.reader import Run

KIT = """
method = "multiline-trl"
shift = "-50um"
switch_terms = {switch}
[impedance]
source = "model"
geometry = "plan/standard.toml"
[[line]]
file = "{thru}"
length = "100um"
[[line]]
file = "{short_line}"
length = "360um"
[[line]]
file = "{long_line}"
length = "1600um"
[[reflect]]
kind = "short"
{reflect}
"""


@pytest.fixture
def exported(demo_run, here):
    """Finds a raw file of the home die by its structure."""
    station("export", demo_run, "--out", ".")
    return lambda name: next(here.glob(f"*_x0_y0_{name}.s?p")).name


def live(run, sweep, path="s"):
    with h5py.File(run) as file:
        return file[f"analyses/000001/results/{sweep:06d}/{path}"][()]


def write_kit(file, switch=None, reflect=None):
    switch = switch or json.dumps([file(f"thru_switch{port}") for port in (1, 2)])
    lines = {"thru": file("thru"), "short_line": file("line-360"), "long_line": file("line-1600")}
    Path("kit.toml").write_text(KIT.format(switch=switch, reflect=reflect or f'file = "{file("short")}"', **lines))
    return "kit.toml"


def test_a_kit_of_exported_files_gives_the_live_results(demo_run, exported):
    switch = f'{{ forward = "{exported("thru_switch2")}", reverse = "{exported("thru_switch1")}" }}'
    short = read_network(exported("short"))
    short.s11.write_touchstone("left")
    short.s22.write_touchstone("right")
    for kit_options, tolerance in [
        ({"switch": switch}, 1e-12),
        ({"reflect": 'port1 = "left.s1p"\nport2 = "right.s1p"'}, 1e-6),
    ]:
        found = station_json("correct", write_kit(exported, **kit_options), exported("wide"))
        expected = live(demo_run, int(exported("wide")[:4]))
        np.testing.assert_allclose(complexes(found["results"][0]["s"]), expected, atol=tolerance)

    station("correct", write_kit(exported), exported("wide"), "--out", "wide.s2p")
    corrected = read_network("wide.s2p")
    np.testing.assert_allclose(corrected.s, expected, atol=1e-12)
    for words in ("Reference plane: 50 um", "Reference impedance: 50 ohm", "Waves:", "Flagged: 1 GHz to", "SIMULATED"):
        assert words in corrected.comments


def test_a_kits_faults_are_each_named_once(exported):
    kit = Path(write_kit(exported))
    clean = kit.read_text()
    kit.write_text(clean.replace('kind = "short"', 'kind = "shrt"').replace('"360um"', "360"))
    faults = station("correct", kit, status=2).stderr.splitlines()
    assert [fault.split(": ")[2] for fault in faults] == ["line[2].length", "reflect[1].kind"]
    kit.write_text(clean.replace("_line-", "_gone-"))
    assert station("correct", kit, status=2).stderr.count("no such file") == 2


def test_line_and_compare_on_corrected_files(demo_run, here):
    station("export", demo_run, "--out", ".", "--corrected")
    coupler, wide = (next(here.glob(f"*_x0_y0_{name}.s?p")) for name in ("coupler", "wide"))
    found = station_json("line", coupler, "--length", "255 µm", "--at", "120.2GHz", "--at", "60GHz")
    assert found["even"]["f_hz"] == [120e9, 60e9]
    np.testing.assert_allclose(
        complexes(found["odd"]["z0"]), live(demo_run, int(coupler.name[:4]), "odd/z0")[[238, 118]]
    )
    assert found["coupler"]["bandwidth_1db"]["limited_by_sweep"]
    assert "As a coupler" in station("line", coupler, "--length", "255um", "--at", "120GHz").stdout

    deviation = station_json("compare", "plan/coupler.toml", coupler)["deviation_percent"]
    assert max(abs(deviation[mode][name]["median"]) for mode in ("even", "odd") for name in ("z0", "eps_eff")) < 1
    wrong = station_json("compare", wide, "plan/narrow.toml", "--length", "400um", "--at", "60GHz")
    assert wrong["deviation_percent"]["z0"]["median"] == pytest.approx(100 * (43.7 / 70.6 - 1), abs=1)
    assert "from the model" in station("compare", wide, "plan/wide.toml", "--length", "400um").stdout
    assert "die 1,0 coupler: odd mode: Z0" in station("compare", demo_run).stdout


def test_a_wrong_pairing_draws_a_warning_and_pairs_mends_it(here):
    write_plan(here)
    station("model", "coupler.toml", "--out", "model.s4p")
    read_network("model.s4p").renumbered([1, 2], [2, 1]).write_touchstone("crossed")
    assert "--pairs 1,3,2,4" in station("line", "crossed.s4p", "--length", "255um").stderr
    found = station_json("line", "crossed.s4p", "--length", "255um", "--pairs", "1,3,2,4", "--at", "60GHz")
    expected = station_json("model", "coupler.toml", "--at", "60GHz")
    assert not found["warnings"]
    np.testing.assert_allclose(found["even"]["gamma"], expected["even"]["gamma"])

    station("import", "crossed.s4p", "--out", "run.h5")
    assert "pairs = [1,3,2,4]" in station("reanalyze", "run.h5").stderr
    Path("recipe.toml").write_text('[[structure]]\nname = "crossed"\nprobe = "GSGSG"\npairs = [1, 3, 2, 4]')
    report = station_json("reanalyze", "run.h5", "--recipe", "recipe.toml", "--at", "60GHz")["runs"][0]
    assert not report["warnings"]
    assert report["results"][0]["coupler"]["coupling_db"] == pytest.approx(expected["coupler"]["coupling_db"])


def test_model_gives_s_only_with_a_length(here):
    write_plan(here)
    assert "s" not in station_json("model", "wide.toml")
    found = station_json("model", "wide.toml", "--length", "1mm", "--at", "90GHz", "--at", "33.3GHz")
    assert (found["f_hz"], np.shape(found["s"])) == ([90e9, 33.3e9], (2, 2, 2, 2))
    assert (
        "Equivalent circuit: Cs 75.68, Cg 355.4, Css 117.8, Cf 53.04"
        in station("model", "coupler.toml", "--at", "1GHz").stdout
    )


def test_import_and_export_keep_every_bit(demo_run, exported, here):
    files = sorted(here.glob("*.s[24]p"))
    station("import", *files, "--out", "again.h5")
    station("export", "again.h5", "--out", "again")
    for sweep, file in zip(Run(demo_run).sweeps(pytest.fail), sorted(here.glob("again/*p")), strict=True):
        np.testing.assert_array_equal(read_network(file).s, sweep.s)
    assert station_json("info", "again.h5")["simulated"]
    found = station_json("info", files[0])
    assert [found[key] for key in ("ports", "points", "f_first_hz", "f_last_hz")] == [2, 289, 1e9, 145e9]
    np.testing.assert_array_equal(complexes(found["s_first"]), Run(demo_run).sweep(1).s[0])


def test_an_import_with_bad_files_names_them_all_and_writes_nothing(here):
    for name, text in [("good", "# Hz S RI R 50\n1e9 0 0"), ("bad", "1e9 0 0"), ("worse", "")]:
        Path(f"{name}.s1p").write_text(text)
    errors = station("import", ".", "--out", "run.h5", status=2).stderr
    assert "bad.s1p" in errors and "worse.s1p" in errors and not list(here.glob("run.h5*"))


def test_a_recipe_adds_an_analysis_and_changes_nothing_earlier(demo_run, here):
    shutil.copy(demo_run, "run.h5")
    Path("wide.toml").write_text("a file beside the recipe, which it does not name")
    Path("recipe.toml").write_text(
        '[[structure]]\nname = "wide"\nlength = "800um"\n[[structure]]\nname = "line-1600"\nrole = "device"'
    )
    report = station_json("reanalyze", "run.h5", "--recipe", "recipe.toml", "--at", "60GHz")["runs"][0]
    wide = report["results"][4]
    assert (report["analysis"], wide["verdict"], wide["inputs"]) == (2, "fail", [2, 3, 4, 6])
    assert wide["line"]["eps_eff"][0] == pytest.approx(live(demo_run, 6, "line/eps_eff")[118] / 4, rel=0.01)
    np.testing.assert_array_equal(live("run.h5", 5, "line/eps_eff"), live(demo_run, 5, "line/eps_eff"))
    Path("recipe.toml").unlink()
    assert "wide: fail" in station("view", "run.h5").stdout
    assert "Identical to analysis 1, bit for bit\nStored as analysis 3" in station("reanalyze", "run.h5").stdout
    assert "wide: pass" in station("view", "run.h5").stdout

    Path("recipe.toml").write_text('[[structure]]\nname = "wdie"')
    assert "did you mean 'wide'" in station("reanalyze", "run.h5", "--recipe", "recipe.toml", status=2).stderr


def test_a_recipe_that_moves_the_planes_does_not_reuse_the_plans_lengths(demo_run, here):
    shutil.copy(demo_run, "run.h5")
    Path("recipe.toml").write_text(
        '[calibration.GSG]\nshift = "0um"\n[[structure]]\nname = "narrow-short"\nlength = "300um"'
    )
    report = station_json("reanalyze", "run.h5", "--recipe", "recipe.toml", "--at", "60GHz")["runs"][0]
    assert "line" not in report["results"][4] and report["results"][4]["verdict"] == "doubtful"
    assert any("'wide': its length in the plan is not between" in text for text in report["warnings"])
    assert any("'narrow-short': its pad_span leaves 200 um" in text for text in report["warnings"])


def test_switch_terms_outlast_a_change_of_thru(demo_run, here):
    shutil.copy(demo_run, "run.h5")
    changes = {"thru": 'role = "device"', "line-360": 'role = "thru"', "short": 'offset = "-130um"'}
    text = "".join(f'[[structure]]\nname = "{name}"\n{change}\n' for name, change in changes.items())
    Path("recipe.toml").write_text(f'[calibration.GSG]\nshift = "-180um"\n{text}')
    report = station_json("reanalyze", "run.h5", "--recipe", "recipe.toml", "--at", "70GHz")["runs"][0]
    assert not report["warnings"] and report["results"][4]["inputs"] == [2, 3, 4, 5, 6]
    np.testing.assert_allclose(complexes(report["results"][4]["s"])[0], live(demo_run, 6)[138], atol=5e-3)


def test_a_recipe_that_suits_nothing_is_not_kept(demo_run, exported, here):
    Path("other.s2p").write_text("# GHz S RI R 50\n1 0 0 0.9 -0.1 0.9 -0.1 0 0")
    station("import", "other.s2p", "--out", "run.h5")
    assert "has no calibration yet" in station("export", "run.h5", "--corrected", "--out", "none", status=2).stderr
    station("reanalyze", "run.h5", "--recipe", write_kit(exported), status=2)
    assert station_json("info", "run.h5")["analyses"] == []


def test_raw_data_without_switch_terms_draws_a_warning(exported):
    kit = Path(write_kit(exported, switch='"none"'))
    assert not any("switch_terms" in text for text in station_json("correct", kit)["warnings"])
    kit.write_text(kit.read_text().replace('switch_terms = "none"', ""))
    assert "has no switch_terms" in station("correct", kit, exported("wide"), "--out", "a.s2p").stderr
    assert "has no switch_terms" in read_network("a.s2p").comments


def test_no_output_replaces_a_file_unasked_and_none_replaces_raw_data(demo_run, exported):
    kit, raw = write_kit(exported), exported("wide")
    before = Path(raw).read_bytes()
    assert "--force" in station("export", demo_run, "--out", ".", status=2).stderr
    assert "never overwritten" in station("correct", kit, raw, "--out", ".", "--force", status=2).stderr
    assert Path(raw).read_bytes() == before
    station("correct", kit, raw, "--out", "a.s2p")
    station("correct", kit, raw, "--out", "a.s2p", status=2)
    station("correct", kit, raw, "--out", "a.s2p", "--force")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("info gone.s2p", "gone.s2p: no such file"),
        ("info gone.h5", "no such run"),
        ("info .", "is a folder"),
        ("view plan.toml", "cannot be read as a run"),
        ("check wide.toml", r"the table [vna] is missing"),
        ("model plan.toml", "kind: is missing"),
        ("model wide.toml --at 60", "needs a unit"),
        ("model wide.toml --at 0Hz", "above zero"),
        ("model wide.toml --out a.s2p", "need a length"),
        ("model coupler.toml --out a.s2p", "must end in .s4p"),
        ("line one.s2p --length 255", "needs a unit"),
        ("line one.s2p", "one --length for each file"),
        ("line one.s2p one.s2p --length 1mm --length 1mm", "same length"),
        ("line one.s2p --length 1mm --pairs 1,2,3,4", "no pairs to order"),
        ("compare coupler.toml one.s2p", "does not suit 2-port data"),
        ("compare one.s2p", "give a GEOMETRY.toml"),
        ("correct wide.toml one.s2p", "method: is missing"),
        ("line one.s2p --length 1mm --noise 0.001", "needs a unit"),
        ("line one.s2p --length 1mm --z0-method best", "must be one of bridged"),
        ("modes one.s2p", "need 4"),
        ("kit --start 1GHz --stop 10GHz", "give either --geometry"),
        ("kit --start 20GHz --stop 10GHz --eps-eff 5", "--stop must be above"),
        ("sim 8510c", "choose from vectorstar, "),
        ("sim vectorstar --on wid", "did you mean 'wide'"),
        ("demo --resume", "no interrupted run"),
    ],
)
def test_bad_input_exits_2_with_its_cause(here, arguments, words):
    write_plan(here)
    Path("one.s2p").write_text("# GHz S RI R 50\n1 0 0 0.9 -0.1 0.9 -0.1 0 0")
    result = station(*arguments.split(), status=2)
    assert words in result.stderr and not result.stdout


def test_users_names_stay_text(here):
    name = "../[bold]µ;*RST"
    plan = write_plan(
        here,
        ('name = "dut"', f'name = "{name}"'),
        ('structure = "dut"', f'structure = "{name}"'),
        ('"W1"', '"../W[1]"'),
    )
    found = station_json("run", plan, "--yes", "--fast")
    assert Path(found["run"]).parent == Path() and name in station_json("info", found["run"])["structures"]
    assert all(
        Path(file).parent == Path("out") for file in station_json("export", found["run"], "--out", "out")["written"]
    )


def test_a_bench_served_by_another_process(here):
    server = spawn("sim", "bench", "--port", 0, "--plan", write_plan(here), "--fast", "--json")
    try:
        served = json.loads(server.stdout.readline())["addresses"]
        assert all(address.startswith("TCPIP::127.0.0.1::") for address in served.values())
        assert "choose another" in station("sim", "velox", "--port", served["velox"].split("::")[2], status=2).stderr
        found = station_json("run", write_plan(here, *addresses(served["vectorstar"], served["velox"])), "--yes")
        assert (found["complete"], found["sweeps"], found["simulated"]) == (True, 6, True)
        assert "Verdicts: 6 pass" in station("view", found["run"]).stdout
    finally:
        server.terminate()
        server.communicate()


def test_a_users_own_models_py_is_named(here):
    Path("models.py").write_text("")
    environment = os.environ | {"PYTHONPATH": str(here)}
    command = subprocess.run(
        [sys.executable, "-m", "station", "--help"], capture_output=True, text=True, env=environment
    )
    assert command.returncode == 2 and "models.py hides" in command.stderr and "Traceback" not in command.stderr
    library = subprocess.run([sys.executable, "-c", "import station"], capture_output=True, text=True, env=environment)
    assert "ImportError" in library.stderr and "models.py hides" in library.stderr


def test_help_and_headless_load_only_what_they_need():
    def loaded(module):
        code = f"import sys, {module}; print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())

    assert not {"numpy", "textual", "pydantic"} & loaded("station.cli.commands")
    assert "textual" not in loaded("station.cli.measure")
