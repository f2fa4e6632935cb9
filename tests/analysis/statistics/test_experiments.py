import json
import re
import shutil
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist
from support import ROOT, approx, station, station_json, write_plan

from analysis import InputError
from analysis.statistics.experiments.expressions import constant, parse_constraint, parse_expression, variable
from analysis.statistics.experiments.hypercube import latin_hypercube
from analysis.statistics.experiments.surface import fit_surface
from models import read_geometry
from models.design.experiments import read_experiment

EXAMPLES = ROOT / "examples/experiment"
NAMES = {"a.w": variable("a.w", True), "n": variable("n", False), "h": constant(2e-6, True)}
FREE = 'count = 8\n[factors]\nw = ["10um", "30um"]\nx = [-1, 1]\n'


def cube(count, factors, seed=1):
    return 2 * latin_hypercube(count, factors, seed).points - 1


def fit(coded, values, order="interactions"):
    """`values` is (dies, variants) or (variants,), with NaN for one that is missing."""
    values = np.atleast_2d(values)
    die, variant = np.nonzero(np.isfinite(values))
    return fit_surface(coded, "abcdefghijklmnop"[: coded.shape[1]], variant, die, values[die, variant], order)


def design_matrix(coded, chosen):
    pairs = [coded[:, a] * coded[:, b] for a, b in combinations(chosen, 2)]
    return np.column_stack([np.ones(len(coded)), *coded.T, *pairs])


def effects(response):
    return {each["term"]: each["value"] for each in response["effects"]}


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.fixture
def example(here):
    shutil.copytree(EXAMPLES, here, dirs_exist_ok=True)

    def changed(*changes):
        text = (EXAMPLES / "experiment.toml").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        return write("e.toml", text)

    return changed


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a.w - 2 * h", 6e-6),
        ("min(a.w, 3 µm, 1mm) + h", 5e-6),
        ("-n^2", -9),
        ("sqrt(a.w * h / 5)", 2e-6),
        ("1mil", 25.4e-6),
    ],
)
def test_formulas_have_their_usual_meaning(text, value):
    assert parse_expression(text, NAMES)({"a.w": 10e-6, "n": 3}) == approx(value)


@pytest.mark.parametrize(
    ("text", "holds"),
    [("a.w + 0.2um <= 0.3um", True), ("a.w + 0.2um < 0.3um", False), ("0 < a.w < h", True), ("h / (n - 3) > 0", False)],
)
def test_constraints_are_exact_at_their_limit_and_broken_where_undefined(text, holds):
    assert parse_constraint(text, NAMES).holds({"a.w": 0.1e-6, "n": 3}) is holds


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("a.w < 20", "give each length its unit"),
        ("a.w * a.w < 20um", "mixes"),
        ("a.w == h", "must compare"),
        ("a.v < h", "did you mean 'a.w'"),
        ("h < 3um", "names no factor"),
        ("max(a.w, 1,5um) < h", "comma"),
        ("print(n) < 1", "not known"),
        ("n < 1 # or so", "not known"),
        ("n < (1", "cannot be read"),
        ("2^n < 9", "exponent"),
        ("(" * 400, "longer than"),
    ],
)
def test_a_faulty_constraint_is_explained(text, fault):
    with pytest.raises(InputError, match=fault):
        parse_constraint(text, NAMES)


def test_a_hypercube_is_latin_and_better_spread_than_any_of_a_hundred_plain_ones():
    points = latin_hypercube(30, 5, 3).points
    assert (np.arange(30) == np.sort(np.floor(points * 30), axis=0).T).all()
    plain = [stats.qmc.LatinHypercube(5, scramble=False, seed=seed).random(30) for seed in range(100)]
    assert pdist(points).min() > max(pdist(each).min() for each in plain)
    assert np.abs(np.corrcoef(points.T) - np.eye(5)).max() < 0.05


def test_a_constrained_hypercube_stays_latin_where_it_can():
    found = latin_hypercube(20, 3, 1, lambda point: "no" * (point[0] + point[1] > 1.2))
    assert found.is_even and (found.points[:, :2].sum(axis=1) <= 1.2).all()
    assert (np.arange(20) == np.sort(np.floor(found.points * 20), axis=0).T).all()


def test_where_it_cannot_its_strata_hold_equal_shares_of_the_allowed_triangle():
    found = latin_hypercube(40, 2, 1, lambda point: "no" * (sum(point) > 0.6))
    assert not found.is_even and (found.points.sum(axis=1) <= 0.6).all()
    shares = 1 - (1 - np.sort(found.points, axis=0) / 0.6) ** 2
    assert np.abs(shares.T - (np.arange(40) + 0.5) / 40).max() < 0.08


def test_a_seed_keeps_giving_the_variants_that_a_wafer_was_made_from():
    variants = read_experiment(EXAMPLES / "experiment.toml").variants
    assert (variants["v01"], variants["v16"]) == ((16.9e-6, 23.4e-6, 11.4e-6), (6.4e-6, 30.9e-6, 13.6e-6))
    assert not np.array_equal(cube(8, 2, seed=1), cube(8, 2, seed=2))


def test_ranges_may_depend_on_earlier_factors():
    experiment = read_experiment(EXAMPLES / "transition.toml")
    v = dict(zip(experiment.keys, np.round(np.transpose(list(experiment.variants.values())) * 1e6, 6), strict=True))
    assert not experiment.warnings and all((each % 1 == 0).all() for each in v.values())
    assert (v["d"] >= 75).all() and (v["d"] <= (v["c"] - 200) / 2).all() and (v["e"] >= v["c"] - v["p"]).all()
    assert (v["t"] >= 100).all() and (v["t"] <= np.minimum(v["c"], v["o"]) - v["h"] - 75).all()


def test_a_polynomial_is_recovered():
    a, b, c = (coded := cube(20, 3)).T
    surface = fit(coded, 50 + 3 * a - 2 * b + 0.5 * a * c + 4 * b**2, "quadratic")
    found = {each.term: each.value for each in surface.effects if each.is_significant}
    assert found == approx({"centre": 50, "a": 3, "b": -2, "a * c": 0.5, "b^2": 4}, 1e-10)
    assert surface.cv_error < 1e-11 and not surface.warnings


def test_a_two_level_factorial_has_its_closed_forms():
    coded, values = np.array(list(product([-1.0, 1], repeat=4))), np.random.default_rng(1).normal(size=16)
    surface = fit(coded, values, "linear")
    assert surface.effects[1].value == approx((values[8:].mean() - values[:8].mean()) / 2)
    assert np.ptp(surface.effects[1].interval95) / 2 == approx(2.200985 * surface.rms_error / 4)
    assert surface.cv_error == approx(surface.rms_error * np.sqrt(16 / 11))
    assert surface.effects[1].inflation == approx(1)


def test_one_factor_agrees_with_scipys_regression():
    coded = cube(12, 1)
    values = 0.4 * coded[:, 0] + np.random.default_rng(2).normal(size=12)
    surface, line = fit(coded, values), stats.linregress(coded[:, 0], values)
    assert (surface.effects[1].value, surface.effects[1].p, surface.r2) == approx(
        (line.slope, line.pvalue, line.rvalue**2)
    )


def test_the_thesis_design_is_screened_to_seven_factors_inside_each_fold(shared):
    text = (shared / "papers/interposer-thesis.txt").read_text("utf-8")
    table = np.array([row.split()[1:] for row in re.findall(r"^\d+(?:\t\d+){16}$", text, re.MULTILINE)], float)
    assert table.shape == (48, 16)
    coded = 2 * (table - table.min(axis=0)) / np.ptp(table, axis=0) - 1
    values = 3 * coded[:, 0] + 2 * coded[:, 7] + coded[:, 0] * coded[:, 7] + np.random.default_rng(3).normal(0, 0.1, 48)

    def by_hand(rows):
        slopes = np.linalg.lstsq(design_matrix(coded, [])[rows], values[rows])[0][1:]
        matrix = design_matrix(coded, sorted(np.argsort(-np.abs(slopes))[:7]))
        return matrix, np.linalg.lstsq(matrix[rows], values[rows])[0]

    surface, (matrix, coefficients) = fit(coded, values), by_hand(np.arange(48))
    assert [each.value for each in surface.effects] == approx(coefficients)
    errors = np.sqrt(np.diag(np.linalg.inv(matrix.T @ matrix)) * np.sum((values - matrix @ coefficients) ** 2) / 10)
    assert [each.interval95[1] for each in surface.effects] == approx(coefficients + stats.t.ppf(0.975, 10) * errors)
    assert surface.predicted == approx([np.dot(*by_hand(np.arange(48) != row))[row] for row in range(48)])
    assert "only the 7 strongest" in surface.warnings[0]


def test_lack_of_fit_is_the_nested_f_test_with_dies_as_blocks():
    rng, coded = np.random.default_rng(4), cube(12, 2)
    values = coded[:, 0] + 0.3 * coded[:, 1] ** 2 + rng.normal(0, 5, (4, 1)) + rng.normal(0, 0.05, (4, 12))
    values[0, :5] = values[2, 7] = np.nan
    die, variant = np.nonzero(np.isfinite(values))
    small, free = (
        np.sum((values[die, variant] - matrix @ np.linalg.lstsq(matrix, values[die, variant])[0]) ** 2)
        for matrix in (
            np.hstack([each[variant], np.eye(4)[die]]) for each in (design_matrix(coded, [0, 1]), np.eye(12))
        )
    )
    surface = fit(coded, values)
    assert surface.lack_of_fit.dof == (8, 27)
    assert surface.lack_of_fit.f == approx((small - free) / 8 / (free / 27))
    assert surface.effects[1].value == approx(1, 0.1) and "lack of fit" in surface.warnings[-1]
    assert not fit(coded, values, "quadratic").warnings


def test_intervals_cover_and_the_lack_of_fit_test_has_its_level():
    rng, coded = np.random.default_rng(5), cube(12, 2)
    fits = [fit(coded, coded[:, 0] + rng.normal(0, 3, (3, 1)) + rng.normal(0, 0.2, (3, 12))) for _ in range(400)]
    assert np.mean([each.effects[1].interval95[0] < 1 < each.effects[1].interval95[1] for each in fits]) == approx(
        0.95, abs=0.033
    )
    assert np.mean([each.lack_of_fit.p < 0.05 for each in fits]) == approx(0.05, abs=0.033)


def test_more_dies_do_not_flatter_a_surface_that_is_no_good():
    values = np.random.default_rng(6).normal(size=16)
    once, often = fit(cube(16, 3), values), fit(cube(16, 3), np.tile(values, (9, 1)))
    assert often.cv_error == approx(once.cv_error) and often.effects[1].interval95 == approx(once.effects[1].interval95)
    assert "no good" in often.warnings[0] and often.lack_of_fit is None


def test_a_half_fraction_has_its_textbook_aliases():
    full = np.array(list(product([-1.0, 1], repeat=4)))
    coded = np.column_stack([full, full[:, :3].prod(axis=1)])
    coded = np.vstack([coded, coded / 2])
    surface = fit(coded, coded[:, 0] + coded[:, 2] * coded[:, 4])
    aliased = {each.term: each.aliases for each in surface.effects if each.aliases}
    assert aliased == {"a * b": ("c * e",), "a * c": ("b * e",), "a * e": ("b * c",)}
    assert any("c * e is aliased with a * b" in text for text in surface.warnings)


def test_too_few_or_too_alike_variants_draw_warnings():
    saturated = fit(cube(4, 3), np.array([1.0, 2, 4, 3]))
    assert np.isnan([saturated.cv_error, saturated.effects[1].p]).all()
    assert "too few" in saturated.warnings[0] and "cannot be cross-validated" in saturated.warnings[-1]
    alike = cube(12, 2) @ [[1, 1], [0, 0.1]]
    assert "nearly aliased" in fit(alike, alike[:, 0], "linear").warnings[0]
    assert fit(cube(8, 2), np.zeros(8)).warnings == ("it is the same for every variant",)


def test_the_models_surface_has_the_slopes_of_a_closed_form(here):
    """In one dielectric, Z0 goes as 1/sqrt(permittivity) and eps_eff as the permittivity."""
    geometry = (ROOT / "examples/lines/stripline.toml").as_posix()
    text = f'geometry = "{geometry}"\ncount = 6\nsurface = "quadratic"\n[factors]\ndielectric.permittivity = [3.8, 4.2]'
    found = station_json("experiment", write("e.toml", text), "--at", "60GHz", "--plot", "e.svg")
    z0, eps_eff = (effects(each) for each in found["responses"][:2])
    assert z0["dielectric.permittivity"] / z0["centre"] == approx(-0.05 / 2, 2e-3)
    assert z0["dielectric.permittivity^2"] / z0["centre"] == approx(3 / 8 * 0.05**2, 1e-2)
    assert eps_eff["dielectric.permittivity"] / eps_eff["centre"] == approx(0.05, 1e-3)


def test_written_variants_keep_the_rules_of_their_stack_and_the_constraints(example):
    shutil.copy(ROOT / "models/geometry/stack_files/sg13g2.toml", "own.toml")
    write("line.toml", Path("line.toml").read_text().replace('"sg13g2"', '"own.toml"'))
    file = example(('["6um", "18um"]', '["0.1um", "6um"]'), ("130um", "90um"), ('at = "60GHz"', ""))
    found = station_json("experiment", file, "--out", "deep/out", "--plot", "v.png")
    assert "cut into the ranges" in found["warnings"][0] and found["responses"] == []
    for name, values in found["variants"].items():
        geometry = read_geometry(f"deep/out/{name}.toml")
        assert geometry.strips.width >= 2e-6 and geometry.width <= 90.0001e-6
        assert {key: geometry.value(key) for key in values} == values
    assert "exists" in station("experiment", file, "--out", "deep/out", status=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("strips.width =", "strips.widht =", "did you mean 'strips.width'"),
        ('["6um", "18um"]', "[6, 18]", "with its unit"),
        ('["6um", "18um"]', '["18um", "6um"]', "low end first"),
        ('["6um", "18um"]', '["6um", "strips.gap"]', "not known here"),
        ('["6um", "18um"]', '["6um", "6.01um"]', "same in every variant"),
        ("strips.width =", "shield.cut =", "not a number"),
        ("130um", "13um", "commonest obstacle: strips.width +"),
        ("130um", "130", "its unit"),
        ('"z0"', '"z00"', "did you mean 'z0'"),
        ('"300um"', '"30um"', "rows would overlap"),
    ],
)
def test_a_faulty_experiment_is_explained_and_writes_nothing(example, old, new, fault):
    assert fault in station("experiment", example((old, new)), "--out", "out", status=2).stderr
    assert not Path("out").exists()


def table_rows(form):
    return "".join(
        form.format(w=w, x=x, y=5 + (w - 20) / 10 + 2 * x) + "\n" for w, x in product([10, 20, 30], [-1, 0.5, 1])
    )


@pytest.mark.parametrize(
    "text",
    [
        "w,x,y\n" + table_rows("{w}e-6,{x},{y}"),
        "\ufeffLot 7\n\nW (µm);X;Y;note\n" + table_rows("{w};{x};{y};fine").replace(".", ","),
        "w\tx\ty\tf_hz\n" + table_rows("{w} um\t{x}\t{y}\t6e10\n{w} um\t{x}\t0\t3e10") + "10um\t0\t#DIV/0!\t6e10\n",
    ],
)
def test_a_table_is_read_as_people_save_it(here, text):
    found = station_json("experiment", write("e.toml", FREE), "--data", write("t.csv", text), "--at", "60GHz")
    (response,) = found["responses"]
    assert effects(response) == approx({"centre": 5, "w": 1, "x": 2, "w * x": 0}, abs=1e-12)


def test_a_table_may_hold_names_alone(here):
    variants = station_json("experiment", write("e.toml", FREE))["variants"]
    rows = [f"{name},{die},{die + values['x']}\n" for name, values in variants.items() for die in (1, 3)]
    found = station_json("experiment", "e.toml", "--data", write("t.csv", "name,die,y\n" + "".join(rows[1:])))
    assert effects(found["responses"][0]) == approx({"centre": 2, "w": 0, "x": 1, "w * x": 0}, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("w,x,y\n10,0,1\n", "line 2: w: 10000 mm is far outside"),
        ("w,y\n1e-5,1\n", "no column for x"),
        ("name,y\nv77,1\n", "line 2: 'v77' is not a variant"),
        ("name,y\nv01,1\nv02,1,5\n", "line 3: has 3 cells"),
        ('name,y\nv01,1.5\nv02,"1,000"\n', "line 3: y: '1,000' is not a plain number"),
        ("name,w,x,y\nA,1e-5,0,1\nA,2e-5,0,1\n", "two variants named 'A'"),
        ("name,state,y\nv01,on,1\nv01,off,2\n", "more than one state"),
        ("name,w,x\nv01,1e-5,0\n", "no column of measured values"),
    ],
)
def test_a_faulty_table_is_explained(here, text, fault):
    assert fault in station("experiment", write("e.toml", FREE), "--data", write("t.csv", text), status=2).stderr


@pytest.mark.slow
def test_a_simulated_wafer_of_the_variants_gives_the_models_surface(example, here):
    file = example(("count = 16", "count = 9"), ('"quadratic"', '"interactions"'))
    model = station_json("experiment", file, "--out", "variants")["responses"]
    pasted = Path("variants/structures.toml").read_text()
    plan = write_plan(here, ("[0, 1]]", "[-1, 0], [0, 1]]"), add=pasted + "[simulation]\ndead_dies = [[0, 1]]")
    station("run", plan, "--headless", "--yes", "--fast", "--out", "run.h5")
    found = station_json("experiment", file, "--data", "run.h5", "--plot", "fit.png")
    assert found["source"] == "simulated"
    assert any("9 of 36 values are left out" in text for text in found["warnings"]), found["warnings"]
    for measured, modelled in zip(found["responses"], model, strict=True):
        assert measured["replicates"] == [3] * 9 and measured["lack_of_fit"]["dof"] == [2, 16]
        assert effects(measured) == approx(effects(modelled), abs=0.005 * effects(modelled)["centre"])

    # The wafer is what it is, whatever becomes of the file.
    write(file, Path(file).read_text().replace("seed = 1", "seed = 2"))
    later = station("experiment", file, "--data", "run.h5", "--json")
    assert "the run's are used" in later.stderr
    assert effects(json.loads(later.stdout)["responses"][0]) == approx(effects(found["responses"][0]))
    assert "twice" in station("experiment", file, "--data", "run.h5", "run.h5", status=2).stderr
    assert "outside the sweep" in station("experiment", file, "--data", "run.h5", "--at", "200GHz", status=2).stderr


def test_temperatures_are_never_pooled_and_repeats_are_no_replicates(example, here):
    file = example(("count = 16", "count = 6"), ('"quadratic"', '"linear"'), ('"z0", "eps_eff"', '"loss_db_per_mm"'))
    station("experiment", file, "--out", "variants")
    more = (
        Path("variants/structures.toml").read_text()
        + '[run]\nrepeats = 2\n[temperature]\nvalues = ["25C", "125C"]\nsoak = "0s"'
    )
    plan = write_plan(here, ("[[0, 0], [1, 0], [0, 1]]", "[[0, 0]]"), add=more)
    station("run", plan, "--headless", "--yes", "--fast", "--out", "run.h5")
    assert "more than one temperature" in station("experiment", file, "--data", "run.h5", status=2).stderr
    cool, hot = (
        station_json(
            "experiment", write("t.toml", f'temperature = "{each}"\n{Path(file).read_text()}'), "--data", "run.h5"
        )["responses"][0]
        for each in ("25C", "125C")
    )
    assert hot["replicates"] == [1] * 6 and hot["lack_of_fit"] is None
    assert effects(hot)["centre"] > 1.05 * effects(cool)["centre"]
