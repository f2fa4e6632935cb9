import csv
from pathlib import Path

import numpy as np
import pytest
from support import complexes, slow, station, station_json

from models import read_geometry
from models.design.sweeps import Axis, sweep

UM = 1e-6
ROOT = Path(__file__).parents[3]
COUPLER = ROOT / "station/demo/coupler.toml"


@pytest.mark.parametrize(("ghz", "stack"), [slow(120, "sg13g2"), (185, "sg13g2"), slow(120, "sky130")])
@pytest.mark.slow
def test_a_designed_3_db_coupler_is_balanced_and_directive(here, ghz, stack):
    station("design", "--stack", stack, "--at", f"{ghz}GHz", "--coupling", "3dB", "--out", "c.toml")
    found = station_json("model", "c.toml", "--at", f"{ghz}GHz")  # which also holds it to the rules
    reflected, coupled, through, isolated = 20 * np.log10(np.abs(complexes(found["s"])[0, :, 0]))
    assert abs(coupled - through) < 0.1 and max(isolated, reflected) < -28
    assert all(text.startswith("for the bandwidths") for text in found["warnings"])  # far from its own frequency
    assert found["k_l"][0] == pytest.approx(-found["k_c"][0], abs=2e-3)
    assert found["k_l"][0] == pytest.approx(np.sqrt(0.5), abs=0.01)


def test_a_line_meets_its_target_for_the_least_loss_or_the_least_area(here):
    found = {}
    for goal in ("loss", "area"):
        target = ("--at", "60GHz", "--z0", "42", "--degrees", "45", "--strips", "TopMetal2", "--minimise", goal)
        found[goal] = station_json("design", "--stack", "sg13g2", *target, "--out", f"{goal}.toml")["figures"]
        line = station_json("model", f"{goal}.toml", "--at", "60GHz")
        assert line["z0"][0][0] == pytest.approx(42, rel=3e-3)
        assert np.degrees(line["gamma"][0][1] * line["length"]) == pytest.approx(45, rel=1e-3)
    assert found["loss"]["loss_db"] < found["area"]["loss_db"] / 2
    assert found["area"]["area_mm2"] < found["loss"]["area_mm2"] / 2

    # Q rises with Z0, so no point of a grid that lies just under the target may do better.
    axes = [
        Axis("strips.width", tuple(np.linspace(16, 30, 8) * UM)),
        Axis("strips.gap", tuple(np.linspace(4, 11, 8) * UM)),
    ]
    grid = sweep(read_geometry("loss.toml"), axes, 60e9).figures
    assert grid["q"][np.abs(grid["z0"] - 41) < 1].max() < 1.02 * found["loss"]["q"]


def test_a_design_finds_the_users_stack_from_its_own_folder(here):
    Path("mine.toml").write_bytes((ROOT / "models/geometry/stack_files/sg13g2.toml").read_bytes())
    station(
        "design", "--stack", "mine.toml", "--at", "60GHz", "--z0", "50", "--kind", "microstrip", "--out", "a/m.toml"
    )
    assert station_json("model", "a/m.toml", "--at", "60GHz")["z0"][0][0] == pytest.approx(50, rel=3e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--stack sg13g2 --z0 300 --strips TopMetal2 --under Metal1", "meets the target; the nearest has z0 1"),
        ("--stack sg13g2", "give a target"),
        ("--z0 50", "give a --stack"),
        ("--stack sg13g2 --z0 50 --strips Metal1", "no metal below the strips"),
        ("--stack sg13g2 --coupling 3dB --degrees 45", "takes no --degrees"),
        ("--stack sg13g2 --z0 50 --sweep strips.width=2um,3um", "to chart"),
        ("g.toml --sweep width=1um:2um:3", "write strips.width"),
        ("g.toml --sweep strips.width=1:2:3", "needs a unit"),
        ("g.toml --sweep strips.width=1um:2um", "write it like"),
        ("g.toml --sweep shield.cut_width=80um,90um", "no point of the sweep can be built"),
        ("g.toml --sweep shield.cut=none,side --plot a.png", "one or two swept numbers"),
        ("g.toml --plot a.bmp", "must end in .png"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(here, options, words):
    Path("g.toml").write_bytes(COUPLER.read_bytes())
    assert words in station("design", "--at", "60GHz", *options.split(), status=2).stderr


def test_a_sweep_gives_a_picture_and_a_table_with_its_impossible_points_marked(here):
    swept = ("--sweep", "strips.width=2um:8um:3", "--sweep", "shield.cut_width=1um,2um,90um")
    station("design", COUPLER, "--at", "100GHz", *swept, "--plot", "chart.png", "--out", "chart.csv")
    rows = list(csv.DictReader(Path("chart.csv").read_text().splitlines()))
    assert Path("chart.png").read_bytes().startswith(b"\x89PNG") and len(rows) == 9
    assert not rows[2]["z0"] and "shield.cut_width: the cut ends" in rows[2]["note"]
    model = station_json("model", COUPLER, "--at", "100GHz")
    assert float(rows[1]["odd_z0"]) == pytest.approx(model["odd"]["z0"][0][0], rel=2e-3)
    assert float(rows[1]["even_loss_db_per_mm"]) == pytest.approx(model["even"]["loss_db_per_mm"][0], rel=0.02)


def test_the_trends_of_section_iv_of_the_paper():
    axes = [
        Axis("shield.cut", ("none", "center", "side")),
        Axis("strips.width", tuple(np.array([0.5, 1, 2, 4, 8, 14, 26]) * UM)),
        Axis("strips.gap", (40 * UM, 80 * UM, 140 * UM)),
    ]
    chart = sweep(
        read_geometry(COUPLER).changed({"strips.spacing": 2 * UM, "shield.cut_offset": 10 * UM}), axes, 100e9
    ).figures
    (uncut, centre, side), k_l = -chart["k_c"], chart["k_l"]
    assert np.ptp(chart["k_c"], axis=2).max() < 0.01  # the electric coupling does not depend on the gap
    assert np.all(np.diff(centre, axis=0) < 0)
    assert 0 < side[:, 0].argmin() < uncut[:, 0].argmin() < 6  # first down, then up; sooner with a side cut
    assert np.ptp(k_l, axis=0).max() < 1e-4 and np.all(np.diff(k_l[:, 3:], axis=1) < 0)
    # The paper has kL fall with the gap, as its eq. 2 leaves the shared ground return out of the mutual term.
    assert np.all(np.diff(k_l, axis=2) > 0)


def test_results_that_could_mislead_draw_warnings(here):
    lossy = station_json("design", "--stack", "sg13g2", "--at", "100MHz", "--z0", "50", "--kind", "microstrip")
    assert "only its real part is designed" in lossy["warnings"][0]
    idle = station_json("design", ROOT / "examples/line.toml", "--at", "60GHz", "--sweep", "shield.cut_width=1um,5um")
    assert idle["warnings"] == ["shield.cut_width has no effect on this geometry"]
    short = station_json("model", ROOT / "examples/lines/coupled-microstrip.toml", "--length", "200um", "--at", "9GHz")
    assert short["warnings"][0].startswith("for the bandwidths: from 197 GHz the formula for the dispersion")


def test_a_couplers_band_does_not_depend_on_the_frequency_asked_for():
    low, high = (station_json("model", COUPLER, "--at", f)["coupler"]["bandwidth_1db"] for f in ("100MHz", "120GHz"))
    assert [low["f_start_hz"], low["f_stop_hz"]] == pytest.approx([high["f_start_hz"], high["f_stop_hz"]], rel=1e-3)
