"""Dispersion and radiation of plain lines, against a full-wave referee and measured lines, and their warnings."""

import numpy as np
import pytest
from scipy.constants import c
from spectral_domain import eps_eff
from support import approx, station_json

from analysis import extract_lines, read_network
from analysis.lines.line import DB_PER_NEPER
from models import predict, read_geometry
from models.design.film import extract_film
from models.geometry.geometry import build_geometry
from models.solver.accuracy import draft
from models.solver.prediction import solve
from models.solver.valid_range import outside_validity

UM = 1e-6


def thin(kind, permittivity, height=None, tables=None, **sizes):
    """Thin and nearly perfect metal. Sizes are in um."""
    metal = {"thickness": "0.3um", "conductivity": 1e9}
    content = {
        "kind": kind,
        "strips": {key: f"{size}um" for key, size in sizes.items()} | metal,
        "dielectric": {"permittivity": permittivity, "cover": "none"},
    }
    if height:
        content["plane"] = {"distance": f"{height}um"} | metal
    return build_geometry(content | (tables or {}), "g")


def cpw(ground_width=270, **tables):
    return thin("cpw", 9.9, tables=tables, width=50, gap=25, ground_width=ground_width)


def modelled_rise(line, f_hz, mode="line"):
    """The share of the series reactance that the quasi-static solution lacks."""
    series = solve(line, [f_hz], draft(f_hz))._series[mode]
    return series.impedance.imag[0] / (series.strips + series.substrate).imag[0] - 1


def true_rise(line, layers, f_hz, mirror=1):
    strips = [line.signal_edges, line.ground_edges] if line.form.grounds else [line.signal_edges]
    grounded = bool(line.plane or line.value("substrate.chuck"))
    static = eps_eff(strips, layers, f_hz / 30, 0.57 * layers[0][0], mirror, grounded)
    return eps_eff(strips, layers, f_hz, static, mirror, grounded).real / static.real - 1


@pytest.mark.parametrize(("mode", "mirror"), [("line", 1), ("even", 1), ("odd", -1)])
@pytest.mark.parametrize(
    ("permittivity", "width", "f_hz"), [(9.8, 240, 50e9), pytest.param(3.0, 600, 60e9, marks=pytest.mark.slow)]
)
def test_a_microstrip_disperses_as_in_full_wave(mode, mirror, permittivity, width, f_hz):
    pair = {} if mode == "line" else {"spacing": 120}
    line = thin("coupled-microstrip" if pair else "microstrip", permittivity, height=254, width=width, **pair)
    expected = true_rise(line, [(permittivity, 254 * UM)], f_hz, mirror)
    assert expected > 0.02 and modelled_rise(line, f_hz, mode) == approx(expected, abs=0.007)


@pytest.mark.parametrize(
    ("line", "thickness", "f_hz"),
    [
        (cpw(), None, 130e9),
        (cpw(ground_width=50), None, 210e9),
        (cpw(substrate={"depth": "0um", "permittivity": 9.9, "thickness": "200um", "chuck": True}), 200, 110e9),
        (cpw(substrate={"depth": "200um", "permittivity": 1}), 200, 110e9),
        (thin("cb-cpw", 7.1, height=127, width=120, gap=100, ground_width=500), 127, 50e9),
        (thin("cb-cpw", 9.9, height=100, width=100, gap=350, ground_width=500), 100, 40e9),
    ],
)
def test_a_cpw_disperses_as_in_full_wave(line, thickness, f_hz):
    expected = true_rise(line, [(line.dielectric.permittivity, thickness and thickness * UM)], f_hz)
    assert modelled_rise(line, f_hz) == approx(expected, rel=0.2)


@pytest.mark.parametrize(("ground_width", "f_hz"), [(270, 110e9), (50, 300e9), (950, 140e9)])
def test_a_cpw_radiates_about_as_in_full_wave(ground_width, f_hz):
    line = cpw(ground_width)
    leaky = eps_eff([line.signal_edges, line.ground_edges], [(9.9, None)], f_hz, 5.6)
    prediction = solve(line, [f_hz], draft(f_hz))
    budget = prediction.loss_budget()["line"]
    assert budget["radiation"][0] == approx(-np.sqrt(leaky).imag * 2 * np.pi * f_hz / c * DB_PER_NEPER / 1e3, rel=0.35)
    assert sum(budget.values()) == approx(prediction.lines["line"].loss_db_per_mm, rel=1e-9)


def test_dielectric_loss_follows_the_field_into_the_substrate():
    line = thin("microstrip", 9.8, height=254, width=240).changed({"dielectric.loss_tangent": 0.01})
    f_hz, prediction = 60e9, predict(line, 60e9)
    lossy = eps_eff([line.signal_edges], [(line.dielectric.permittivity_at(f_hz), 254 * UM)], f_hz, 7.3, grounded=True)
    budget = prediction.loss_budget()["line"]
    assert budget["dielectric"][0] == approx(-np.sqrt(lossy).imag * 2 * np.pi * f_hz / c * DB_PER_NEPER / 1e3, rel=0.04)
    assert sum(budget.values()) == approx(prediction.lines["line"].loss_db_per_mm, rel=1e-9)


@pytest.mark.parametrize(
    "line",
    [
        cpw(substrate={"depth": "1um", "permittivity": 11.9, "conductivity": 8}),
        thin("microstrip", 4.1, height=100, width=150).changed({"dielectric.cover": 15 * UM}),
    ],
)
def test_a_line_that_the_formulas_are_not_meant_for_gets_a_warning_instead(line):
    assert modelled_rise(line, 100e9) == approx(0, abs=1e-12)
    prediction = solve(line, [100e9], draft(100e9))
    assert not prediction.loss_budget()["line"]["radiation"].any()
    assert "dispersion may raise eps_eff by over 1 %" in prediction.warnings[0]


def test_a_chuck_warns_of_its_modes():
    def warnings(thickness, f_hz):
        line = cpw(2000, substrate={"depth": "0um", "permittivity": 9.9, "thickness": thickness, "chuck": True})
        return " ".join(solve(line, [f_hz], draft(f_hz)).warnings)

    assert not warnings("300um", 5e9)
    assert "parallel-plate mode" in warnings("300um", 40e9)
    assert "a microstrip mode mixes" in warnings("60um", 5e9)


def test_a_measured_cpw_is_right_or_warned_at_every_frequency(shared):
    measured = station_json("correct", shared / "reference/kits/multiline-trl.toml")["line"]
    f_hz, eps, loss = (np.array(measured[key][24:]) for key in ("f_hz", "eps_eff", "loss_db_per_mm"))  # from 5 GHz
    geometry = read_geometry(shared / "reference/substrate-cpw.toml")
    lines = predict(geometry, f_hz).lines
    quiet = ~outside_validity(geometry, lines)
    assert f_hz[quiet].max() > 20e9
    np.testing.assert_allclose(lines["line"].loss_db_per_mm[quiet], loss[quiet], rtol=0.11)
    (warning,) = predict(geometry, 80e9).warnings
    missing = np.interp(80e9, f_hz, loss / lines["line"].loss_db_per_mm) - 1
    assert warning.startswith("already at 80 GHz the loss may be too low")
    assert 0.5 < float(warning.split(" can add ")[1].split(" % or more")[0]) / (100 * missing) < 1.5
    # Its dimensions are not known exactly, which offsets eps_eff. Without dispersion the offset grows by 3.5 %.
    assert np.ptp(lines["line"].eps_eff / eps) < 0.01


@pytest.mark.slow
def test_a_measured_board_keeps_one_permittivity_over_its_band(shared):
    """FR-4's falling permittivity and the microstrip's dispersion pull eps_eff in opposite ways."""
    files = [shared / f"data/tdr-microstrip-fr4/P1-MSL_Thru_{length}-P2.s2p" for length in (100, 200)]
    measured = extract_lines([read_network(file)[99:6000:20] for file in files], [0.1, 0.2])["line"]
    metal = {"thickness": "50um", "conductivity": 5.8e7}
    content = {
        "kind": "microstrip",
        "strips": metal | {"width": "3mm"},
        "plane": metal | {"distance": "1.5mm"},
        "dielectric": {"permittivity": 4.4, "loss_tangent": 0.017, "stated_at": "1GHz", "cover": "none"},
    }
    ratio = predict(build_geometry(content, "g"), measured.f_hz).lines["line"].eps_eff / measured.eps_eff
    assert np.ptp(ratio) < 0.015


@pytest.mark.slow
def test_the_film_under_a_dispersive_microstrip_comes_back_as_it_drifts():
    line = thin("microstrip", 4, height=254, width=240)
    lossy = line.changed({"film.permittivity": 9.0, "film.loss_tangent": 0.02})
    f_hz = np.geomspace(1e8, 60e9, 30)
    found, true = extract_film(line, predict(lossy, f_hz).lines["line"]), lossy.film.permittivity_at(f_hz)
    np.testing.assert_allclose(found.permittivity, true.real, rtol=1e-3)
    np.testing.assert_allclose(found.loss_tangent, 0.02, rtol=0.02)
