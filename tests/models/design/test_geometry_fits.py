"""Fits of the model to measurements. The data comes from the same model, so these test the fit and not the model."""

from pathlib import Path

import numpy as np
import pytest
from support import station, station_json
from synthetic import random_complex

from analysis import Line
from models import predict, read_geometry
from models.design.film import extract_film
from models.design.fitting import Sample, fit_geometry
from station.acquire.simulation import build_bench
from station.demo import demo_sources
from station.plans.plan import read_plan

UM = 1e-6
DEMO = Path(__file__).parents[3] / "station/demo"
WIDE, NARROW, COUPLER = (read_geometry(DEMO / f"{name}.toml") for name in ("wide", "narrow", "coupler"))
F = np.linspace(1e9, 110e9, 220)


def measured(geometry, seed=0, noise=2e-3, common=0):
    """As from 500 um of line, with `noise` on S, and a relative error of deviation `common` in all its gamma."""
    random = np.random.default_rng(seed)
    return {
        mode: Line(
            F,
            line.gamma * random.normal(1, common) + noise / 500e-6 * random_complex(random, len(F)),
            line.z0 * (1 + noise * random_complex(random, len(F)) / np.sinh(line.gamma * 500e-6)),
            line.doubts,
        )
        for mode, line in predict(geometry, F).lines.items()
    }


@pytest.mark.slow
def test_the_virtual_wafers_oxide_comes_back_on_every_die(here):
    station("demo", "--headless", "--fast", "--dies", "5", "--out", "w.h5")
    plan = read_plan(demo_sources())
    wafer, found = build_bench(plan, 0).wafer, station_json("compare", "w.h5", "--fit", "distance")
    assert len(found["fits"]) == 5 and found["simulated"] and not found["warnings"]
    for fit in found["fits"]:
        truth, estimate = (
            2 * UM * wafer.oxide_scale(plan.wafer.origin(fit["die"])),
            fit["parameters"]["shield.distance"],
        )
        assert estimate["value"] == pytest.approx(truth, rel=5e-3)
        assert estimate["interval95"][0] < truth < estimate["interval95"][1]


def test_several_parameters_come_back_from_lines_of_two_shapes():
    def built(geometry):
        sizes = {"strips.width": 0.2, "strips.ground_width": 0.2, "strips.gap": -0.2}
        biased = {key: geometry.value(key) + change * UM for key, change in sizes.items()}
        return geometry.changed(biased | {"shield.distance": 1.7 * UM, "strips.conductivity": 3.5e7})

    fit = fit_geometry(
        [Sample(each, measured(built(each))) for each in (WIDE, NARROW)], ["distance", "conductivity", "width-bias"]
    )
    assert not fit.warnings
    for estimate, truth in zip(fit.parameters.values(), (1.7 * UM, 3.5e7, 0.2 * UM), strict=True):
        assert estimate.interval95[0] < truth < estimate.interval95[1]
        assert estimate.value == pytest.approx(truth, rel=0.2 if truth < UM else 0.02)


@pytest.mark.slow
def test_the_intervals_hold_the_truth_in_noisy_data_without_being_idly_wide():
    truth = WIDE.changed({"shield.distance": 2.2 * UM})
    fits = [fit_geometry([Sample(WIDE, measured(truth, seed, 0.05, 0.002))], ["distance"]) for seed in range(20)]
    estimates = [fit.parameters["shield.distance"] for fit in fits]
    errors = np.array([(each.value - 2.2 * UM) / (np.ptp(each.interval95) / 2) for each in estimates])
    assert np.sum(np.abs(errors) > 1) <= 2 and errors.std() > 0.3


def test_parameters_that_act_alike_draw_a_warning(here):
    predict(WIDE, F).network(500 * UM).write_touchstone("line")
    found = station_json(
        "compare", DEMO / "wide.toml", "line.s2p", "--length", "500um", "--fit", "distance,permittivity"
    )
    assert "cannot tell shield.distance from dielectric.permittivity" in found["warnings"][0]
    assert found["fit"]["correlation"][0][1] > 0.98


def test_a_parameter_without_effect_and_a_wrong_model_draw_warnings():
    (idle,) = fit_geometry(
        [Sample(WIDE.changed({"shield.cut_width": UM}), measured(WIDE))], ["shield.cut_width"]
    ).warnings
    assert idle == "the data does not determine shield.cut_width"
    wrong = fit_geometry([Sample(WIDE, measured(WIDE.changed({"strips.gap": 60 * UM})))], ["distance"])
    assert any("do not explain the data" in each for each in wrong.warnings)


def test_a_value_that_is_nominally_zero_can_be_fitted_to_a_coupled_pair():
    fit = fit_geometry(
        [Sample(COUPLER, measured(COUPLER.changed({"dielectric.loss_tangent": 0.015})))], ["dielectric.loss_tangent"]
    )
    assert fit.parameters["dielectric.loss_tangent"].value == pytest.approx(0.015, rel=0.05)


@pytest.mark.parametrize(("name", "words"), [("colour", "cannot fit 'colour'"), ("film.permittivity", "to start from")])
def test_a_parameter_that_cannot_be_fitted_is_named(here, name, words):
    predict(WIDE, F).network(500 * UM).write_touchstone("line")
    result = station("compare", DEMO / "wide.toml", "line.s2p", "--length", "500um", "--fit", name, status=2)
    assert words in result.stderr


@pytest.mark.parametrize("static", [2.5, 9.0, 60.0])
def test_a_relaxing_film_comes_back_at_each_frequency(static):
    f = np.array([5e9, 20e9, 45e9, 70e9])
    film = static * (0.6 + 0.4 / (1 + 1j * f / 40e9))  # Debye
    gamma = []
    for at, each in zip(f, film, strict=True):
        there = {"film.permittivity": each.real, "film.loss_tangent": -each.imag / each.real, "film.stated_at": at}
        gamma.append(predict(WIDE.changed(there), [at]).lines["line"].gamma[0])
    found = extract_film(WIDE, Line(f, np.array(gamma), np.full(4, np.nan), np.zeros(4, dtype=int)))
    assert not found.flagged.any()
    np.testing.assert_allclose(found.permittivity, film.real, rtol=5e-3)
    # The model takes the ribbons' leakage from real permittivities, so it is analytic in the film's only to about 2 %.
    np.testing.assert_allclose(found.loss_tangent, -film.imag / film.real, rtol=0.02, atol=1e-3)


def test_a_film_of_low_loss_warns_that_the_metal_hides_it(here):
    film = {"film.permittivity": 7.0, "film.loss_tangent": 0.005, "film.stated_at": 60e9}
    predict(WIDE.changed(film), F).network(300 * UM).write_touchstone("l")
    found = station_json("compare", DEMO / "wide.toml", "l.s2p", "--length", "300um", "--film", "--at", "60GHz")
    assert found["film"]["permittivity"] == pytest.approx([7], rel=1e-3)
    assert found["film"]["loss_tangent"] == pytest.approx([0.005], abs=1e-4)
    assert "modelled metal loss moves the loss tangent" in found["warnings"][0]


def test_cleaner_data_never_widens_an_interval_and_a_loss_error_does_not_drag_the_distance():
    clean, noisy = (
        fit_geometry([Sample(WIDE, measured(WIDE, noise=noise))], ["distance", "conductivity"]) for noise in (0, 5e-3)
    )
    for key, estimate in clean.parameters.items():
        assert np.ptp(estimate.interval95) < 1.02 * np.ptp(noisy.parameters[key].interval95)
    buried = read_geometry(DEMO.parents[1] / "examples/lines/stripline.toml")
    (line,) = measured(buried, noise=0).values()
    less_lossy = Line(F, line.gamma - 0.05 * line.gamma.real, line.z0, line.doubts)
    fit = fit_geometry([Sample(buried, {"line": less_lossy})], ["distance"])
    assert fit.parameters["plane.distance"].value == pytest.approx(127 * UM, rel=0.01)
