"""Statistics against closed forms and known populations; and the report."""

import base64
import csv
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from scipy import stats
from support import SMALL_PLAN, approx, station, station_json, write_plan

import station as package
from analysis.statistics import wafers as statistics

NINE_DIES = ("[[0, 0], [1, 0], [0, 1]]", str([[x, y] for x in (0, 1, -1) for y in (0, 1, -1)]))


def test_components_are_unbiased_on_unequal_counts():
    dice = np.random.default_rng(1)
    wafer_of = np.repeat(np.arange(5), [3, 9, 5, 12, 2])
    dies = np.repeat(np.arange(len(wafer_of)), dice.integers(1, 5, len(wafer_of)))
    found = []
    for _ in range(1500):
        values = 7 + 3 * dice.standard_normal(5)[wafer_of[dies]] + dice.standard_normal(len(wafer_of))[dies]
        values += 0.5 * dice.standard_normal(len(dies))
        values[0] = np.nan
        each = statistics.components(values, wafer_of[dies], dies)
        found.append([each.repeatability, each.die_to_die, each.wafer_to_wafer])
    assert np.sqrt(np.mean(np.square(found), axis=0)) == approx([0.5, 1, 3], 0.03)


def test_what_the_data_cannot_tell_apart_is_unknown():
    alone = statistics.components(np.array([1.0, 2, 3]), np.zeros(3, int), np.arange(3))
    assert np.isnan(alone.repeatability) and alone.die_to_die == approx(1) and np.isnan(alone.wafer_to_wafer)
    repeated = statistics.components(np.array([1.0, 2, 3]), np.zeros(3, int), np.zeros(3, int))
    assert repeated.repeatability == approx(1) and np.isnan(repeated.die_to_die)


@pytest.mark.parametrize("count", [8, 21, 200])
def test_outliers_raise_few_false_alarms_and_do_not_hide_each_other(count):
    dice = np.random.default_rng(count)
    assert 0.003 < np.mean([statistics.outliers(dice.standard_normal(count)).any() for _ in range(1500)]) < 0.022
    values, planted = dice.standard_normal(count), np.arange(count) < count // 7
    assert np.array_equal(statistics.outliers(np.r_[values + 15 * planted, np.nan]), np.r_[planted, False])
    assert not statistics.outliers(np.full(count, 0.1)).any()


@pytest.mark.parametrize(("passed", "count"), [(0, 5), (17, 21), (400, 400)])
def test_the_yield_interval_is_wilsons(passed, count):
    expected = stats.binomtest(passed, count).proportion_ci(method="wilson")
    assert statistics.Yield(passed, count).interval95 == approx(100 * np.array(expected), abs=1e-4)


def test_bands_skip_points_that_most_dies_lack_and_angles_wrap():
    curves = np.random.default_rng(1).normal([0, 10, 20], 2, (20_000, 3))
    curves[:12_000, 2] = np.nan
    bands = statistics.percentile_bands(curves)
    assert bands[:, 1] == approx(stats.norm.ppf([0.05, 0.5, 0.95], 10, 2), 0.01) and np.isnan(bands[:, 2]).all()
    assert abs(statistics.spread(statistics.on_one_turn(np.array([178.0, -178, np.nan]))).mean) == approx(180)


@pytest.fixture(scope="module")
def lot(tmp_path_factory):
    """Two wafers at two temperatures, with repeats. One die is dead, and the oxide's slope breaks a limit."""
    folder = tmp_path_factory.mktemp("lot")
    for name, more in (("<b>W1 $x^", "dead_dies = [[1, 1]]\n"), ("=W2", "seed = 2\n")):
        add = "[run]\nrepeats = 3\n[contact]\n[monitor]\n"
        add += f'[temperature]\nvalues = ["25C", "85C"]\nsoak = "1s"\n[simulation]\n{more}'
        plan = write_plan(folder, NINE_DIES, ('"W1"', f'"{name}"'), ("max = 14", "max = 13.48"), add=add)
        station("run", plan, "--yes", "--fast", "--out", folder / "runs" / f"{name[-1] == '2'}.h5")
    return folder / "runs"


@pytest.mark.slow
def test_repeatability_is_told_apart_from_the_wafers_slope(lot, here):
    found = station_json("stats", lot, "--out", "table.csv", "--plot", "maps.png")
    cold = found["structures"][0]
    eps = cold["figures"][0]
    assert (cold["condition"]["temperature_c"], eps["figure"], eps["f_hz"], eps["count"]) == (25, "eps_eff", 60e9, 17)

    by_die = {}
    for row in (row for path in lot.iterdir() for row in package.open_run(path).table()):
        if (row["structure"], row["temperature_c"]) == ("dut", 25) and "eps_eff" in row:
            by_die.setdefault((row["wafer"], row["column"], row["row"]), []).append(row["eps_eff"])
    repeats = np.array(list(by_die.values()))
    assert [eps["mean"], eps["deviation"]] == approx([repeats.mean(), repeats.mean(axis=1).std(ddof=1)])
    assert (
        eps["repeatability"] == approx(np.sqrt(repeats.var(axis=1, ddof=1).mean()))
        and eps["die_to_die"] > 3 * eps["repeatability"]
    )
    assert cold["bands"]["eps_eff"]["p95"][20] == approx(eps["p95"])
    good = sum(each.max() <= 13.48 for each in repeats)
    assert 0 < good < 17 and (cold["yield"]["passed"], cold["yield"]["count"]) == (good, 18)
    (loss,) = (each for each in found["trends"] if each["figure"] == "loss_db_per_mm")
    assert 0.2 < loss["per_kelvin"] / (0.0039 * 0.37) < 1  # the skin effect halves the metal's own coefficient

    with open("table.csv", encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        rows = list(csv.DictReader(file))
    assert float(rows[0]["mean"]) == eps["mean"] and rows[2]["wafer"] == "'=W2"
    assert (here / "maps.png").stat().st_size > 10_000


def test_any_figure_at_any_frequency_and_each_fault_is_named(lot):
    text = station(
        "stats", lot / "True.h5", "--figure", "q", "--at", "41GHz", "--at", "80GHz", "--structure", "dut"
    ).stdout
    assert re.findall(r"(?m)^Q at (\d+) GHz +9 ", text) == ["40", "80"] * 2
    for arguments, words in [
        (("--figure", "eps_ef"), "did you mean 'eps_eff'"),
        (("--structure", "dtu"), "did you mean 'dut'"),
        (("--at", "300GHz"), "outside every sweep"),
        (("--analysis", "7"), "has no analysis 7"),
    ]:
        assert words in station("stats", lot / "True.h5", *arguments, status=2).stderr


def test_a_copy_of_a_run_is_not_counted_twice(lot, here):
    shutil.copy(lot / "True.h5", "copy.h5")
    assert "copies of one run" in station("stats", lot, "copy.h5", status=2).stderr


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_the_report_stands_alone_leads_with_its_verdict_and_keeps_text_as_text(lot, here):
    found = station_json("report", lot, "--out", "r.html", "--pictures", "pictures", "--format", "png")
    page = Page((here / "r.html").read_text("utf-8"))
    order = [
        page.text.index(words)
        for words in ("SIMULATED", "FAIL", "it transmits only", "usable from", "A typical die", "SHA-256")
    ]
    assert found["verdict"] == "fail" and order == sorted(order)
    assert "<b>W1 $x^" in page.text and [tag for tag, _ in page.tags].count("b") == 1
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    assert all(each["href"].startswith("#") for tag, each in page.tags if tag == "a")
    images = [each["src"] for tag, each in page.tags if tag == "img"]
    assert len(images) == len(found["written"]) - 1 == len(list((here / "pictures").glob("*.png"))) > 10
    for source in images:
        assert ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))).tag.endswith(
            "svg"
        )
    assert "exists" in station("report", lot, "--out", "r.html", status=2).stderr


@pytest.mark.slow
def test_a_report_never_passes_what_it_has_not_seen_whole(here):
    plan = write_plan(here, (", [1, 0], [0, 1]", ""))
    station("run", plan, "--yes", "--fast", "--out", "run.h5")
    (here / "bare.toml").write_text("limit = []\n")
    (here / "bad.h5").write_text("nothing")

    def verdict(*more, status=0):
        return station_json("report", "run.h5", *more, "--out", "r.html", "--force", status=status)["verdict"]

    assert [verdict(), verdict("--recipe", "bare.toml"), verdict("bad.h5", status=2)] == ["pass", "measured", "check"]


def spoil(path, *sweeps):
    with h5py.File(path, "r+") as file:
        for number in sweeps:
            file[f"sweeps/{number:06d}/s"][0] = 0


@pytest.mark.slow
def test_a_missing_sweep_or_limit_never_raises_the_yield(here):
    station("run", write_plan(here, ("min = 13", "min = 13.25")), "--yes", "--fast", "--out", "run.h5")
    limit = SMALL_PLAN[SMALL_PLAN.index("[[limit]]") :]
    station("run", write_plan(here, (limit, ""), ('"W1"', '"W2"')), "--yes", "--fast", "--out", "bare.h5")

    def counts(*more):
        found = station_json("stats", "run.h5", *more)
        return [found["yield"][key] for key in ("passed", "count", "untested")], found["warnings"]

    assert counts()[0] == counts("bare.h5")[0] == [2, 3, 0] and "differ in its limits" in counts("bare.h5")[1][0]
    report = station("report", "run.h5", "--structure", "thru", "--out", "r.html").stdout
    assert "about thru alone" in report
    spoil("run.h5", 5)
    assert counts()[0] == [2, 2, 1]
    assert "CHECK: 2 of 3 dies meet" in station("report", "run.h5", "--out", "r.html", "--force").stdout
    (here / "hot.toml").write_text(limit + 'temperature = "80C"\n')
    assert "80 C is not among" in station("stats", "run.h5", "--recipe", "hot.toml", status=2).stderr


def test_an_imported_die_that_lacks_the_limited_structure_is_not_tested(here):
    for name in ("0_0/a", "0_0/b", "1_0/b"):
        (here / "files" / name).parent.mkdir(parents=True, exist_ok=True)
        (here / "files" / f"{name}.s1p").write_text("# GHz S RI R 50\n1 0.1 0\n2 0.1 0\n")
    station("import", "files", "--pattern", "{column}_{row}/{structure}.s1p", "--out", "run.h5")
    (here / "r.toml").write_text('[[limit]]\nstructure = "a"\nfigure = "s11_db"\nat = "1GHz"\nmax = -10\n')
    assert "CHECK: 1 of 2 dies meet" in station("report", "run.h5", "--recipe", "r.toml", "--out", "r.html").stdout


def test_a_study_of_a_dead_die_is_left_out_and_a_wide_channel_meets_its_limit(here):
    add = '[[study]]\nkind = "channel"\nstructures = ["dut"]\n[simulation]\ndead_dies = [[1, 0]]\n'
    add += '[[limit]]\nstructure = "dut"\nfigure = "channel.bandwidth_hz"\nmin = 40e9\n'
    output = station("run", write_plan(here, add=add), "--yes", "--fast", "--out", "run.h5").stdout
    assert "5 pass, 1 doubtful" in output and "a probe may have missed" in output and "wavelengths" not in output
    (delay,) = station_json("stats", "run.h5", "--figure", "channel.delay_s")["structures"][0]["figures"]
    assert (delay["count"], delay["mean"]) == (2, approx(400e-6 * 13.5**0.5 / 3e8, 0.03))
