"""The fast model of slow-wave lines, against full-wave solutions, closed forms and measured boards."""

import json

import numpy as np
import pytest
from scipy.constants import c, epsilon_0, mu_0
from scipy.optimize import brentq
from support import ROOT, approx

from models import predict
from models.geometry.geometry import build_geometry, parse_geometry
from models.solver.accuracy import Accuracy
from models.solver.distributed.kernels import kernel_of, uniform_spectrum
from models.solver.distributed.medium import medium_around
from models.solver.distributed.sheets import cut_into_cells
from models.solver.prediction import solve
from models.solver.quasi_static import quasi_static
from models.solver.ribbon_eddies import eddy_impedances
from models.solver.valid_range import outside_validity

UM = 1e-6
MEAN_ERRORS = [0.02, 0.01, 0.02]  # of Z0, eps_eff and loss
WORST_ERRORS = [0.06, 0.02, 0.06]
SILICON = {"depth": "3um", "permittivity": 11.9, "conductivity": 5, "thickness": "300um"}


def line(kind="s-cpw", **changes):
    content = {
        "kind": kind,
        "strips": {"width": "16um", "gap": "110um", "ground_width": "30um", "thickness": "3um", "conductivity": 3e7},
        "shield": {"distance": "1um", "ribbon_width": "0.4um", "ribbon_gap": "0.4um", "thickness": "0.3um"},
        "dielectric": {"permittivity": 4.0, "cover": "1um"},
    }
    content["shield"]["conductivity"] = 2e7
    for table, keys in changes.items():
        content[table] = content.get(table, {}) | keys
    return build_geometry(content, "g.toml")


def cut_pair(**changes):
    """A pair whose even mode reaches far into the substrate."""
    shield = {"cut": "side", "cut_offset": "20um", "cut_width": "3um"}
    return line("cs-cpw", strips={"spacing": "5um", "ground_width": "4um"}, shield=shield, **changes)


def errors(case):
    """The prediction of a full-wave case, and the relative errors of each of its modes."""
    prediction = predict(parse_geometry(case["toml"].encode(), case["name"]), case["f_hz"])
    rows = []
    for mode, solved in case["modes"].items():
        ours = prediction.lines[mode]
        found = np.concatenate([ours.z0.real, ours.eps_eff, ours.loss_db_per_mm])
        rows.append(found / [solved[key] for key in ("z0_ohm", "eps_eff", "loss_db_per_mm")] - 1)
    return prediction, rows


def test_every_reference_case_is_within_the_target_and_has_its_loss_in_the_right_place(shared):
    found = []
    for case in json.loads((shared / "reference/full-wave.json").read_text()):
        prediction, rows = errors(case)
        found += rows
        assert not prediction.warnings or (case["name"], case["f_hz"]) == ("wide-line-on-silicon", 90e9)
        for mode, solved in case["modes"].items():
            budget = {name: loss[0] for name, loss in prediction.loss_budget()[mode].items()}
            near = {"abs": 0.045 * solved["loss_db_per_mm"]}
            assert budget["ribbon_eddy"] + budget["ribbon_resistance"] == approx(solved["loss_in"]["ribbon"], **near)
            in_substrate = budget["substrate_conduction"] + budget["substrate_eddy"]
            assert in_substrate == approx(solved["loss_in"].get("substrate", 0), **near)
    assert np.all(np.abs(found).mean(axis=0) < MEAN_ERRORS)
    assert np.all(np.abs(found).max(axis=0) < WORST_ERRORS)


@pytest.mark.parametrize("every", [16, pytest.param(1, marks=pytest.mark.slow)])
def test_the_stored_full_wave_sample_is_within_the_target_wherever_the_model_does_not_warn(every):
    stored = (ROOT / "benchmarks/full_wave_sample.jsonl").read_text("utf-8").splitlines()
    results = [errors(json.loads(case)) for case in stored[2::every]]
    quiet = [rows for prediction, rows in results if not prediction.warnings]
    assert len(quiet) > len(results) / 3
    found = np.abs([row for rows in quiet for row in rows])
    assert np.all(found.mean(axis=0) < MEAN_ERRORS) and np.all(found.max(axis=0) < WORST_ERRORS)


def test_a_loss_tangent_over_silicon_adds_loss_and_leaves_z0_alone():
    small = {"strips": {"width": "4um", "gap": "10um"}, "shield": {"distance": "4um"}, "substrate": SILICON}
    clear, lossy = (
        predict(line(**small, dielectric={"loss_tangent": each, "stated_at": 1e11}), 1e11) for each in (0, 0.02)
    )
    assert lossy.lines["line"].z0.real == approx(clear.lines["line"].z0.real, rel=0.005)
    assert lossy.lines["line"].gamma.real > 1.3 * clear.lines["line"].gamma.real


def test_silicon_that_reaches_between_the_ribbons_is_named_and_makes_no_jump():
    touching, near = (predict(line(substrate=SILICON | {"depth": depth}), 30e9) for depth in ("0um", "0.001um"))
    assert "substrate.depth is under half" in touching.warnings[0]
    assert touching.lines["line"].eps_eff == approx(near.lines["line"].eps_eff, rel=0.005)


@pytest.mark.parametrize("slip", [{"shield.distance": 2e-3}, {"strips.thickness": 5e-3}, {"shield.thickness": 3e-4}])
def test_a_slip_of_the_unit_still_gives_finite_numbers(slip):
    found = predict(line(substrate=SILICON).changed(slip), [1e9, 200e9]).lines["line"]
    assert np.isfinite([found.gamma, found.z0]).all()


def test_the_near_field_of_an_odd_mode_in_silicon_leaves_no_power_trailing():
    strips = {"width": "5um", "gap": "15um", "ground_width": "76um", "spacing": "6um"}
    shield = {"cut": "center", "cut_width": "2.5um", "width": "24um"}
    pair = line("cs-cpw", strips=strips, shield=shield, substrate=SILICON | {"depth": "1um", "conductivity": 10})
    f = np.array([40e9, 120e9])
    static = quasi_static(pair, "odd", f, Accuracy())
    np.testing.assert_allclose(predict(pair, f).lines["odd"].z0.real, static.z0.real, rtol=0.01)


def test_a_strongly_mixed_mode_gives_way_to_that_of_a_short_line():
    """On this wafer, full wave's endless line has a Z0 far above the quasi-static one, which a short line keeps."""
    strips = {"metal": "TopMetal2", "width": "30um", "gap": "12um", "ground_width": "30um"}
    shield = {"metal": "Metal5", "ribbon_width": "0.2um", "ribbon_gap": "0.6um"}
    geometry = build_geometry({"kind": "s-cpw", "stack": "sg13g2", "strips": strips, "shield": shield}, "g.toml")
    prediction = predict(geometry, 20e9)
    static = quasi_static(geometry, "line", prediction.f_hz, Accuracy())
    assert "outside the line" in prediction.warnings[0]
    assert prediction.lines["line"].z0.real == approx(static.z0.real, rel=0.02)
    assert prediction.lines["line"].eps_eff == approx(static.line.eps_eff, rel=0.02)


def test_a_coupler_warns_where_its_even_mode_crosses_the_wave_over_the_chuck():
    """Full wave's even Z0 is 127.7 ohm at 60 GHz, 132.6 at 90 GHz and 114.1 at 105 GHz."""
    sizes = {"width": "14.72um", "gap": "54.315um", "ground_width": "6.8um", "spacing": "6.385um"}
    cut = {"cut": "side", "cut_width": "2um", "cut_offset": "2.74um"}
    shield = {"metal": "Metal4", "ribbon_width": "0.2um", "ribbon_gap": "0.6um"} | cut
    strips = {"metal": ["TopMetal1", "TopMetal2"]} | sizes
    coupler = build_geometry({"kind": "cs-cpw", "stack": "sg13g2", "strips": strips, "shield": shield}, "g.toml")
    prediction = predict(coupler, [30e9, 90e9, 105e9])
    assert outside_validity(coupler, prediction.lines).tolist() == [False, True, True]
    assert np.ptp(prediction.lines["even"].z0.real[1:]) < 1


def test_eddy_currents_expel_the_field_from_deep_slats_as_from_a_stack_of_plates():
    """Slats that fill a share c take up the mean flux as c (1 - T) / (1 - c + c T), with T = tanh(x) / x."""
    shallow, deep = (
        line(shield={"ribbon_width": "1um", "ribbon_gap": "1um", "thickness": depth}).shield for depth in ("2um", "4um")
    )
    f = np.array([1e9, 40e9, 100e9])
    x = np.sqrt(2j * np.pi * f * mu_0 * deep.conductivity) * 0.5 * UM
    passed = np.tanh(x) / x
    expelled = -0.5 * (1 - passed) * 2j * np.pi * f * 2 * UM / mu_0
    vertical, along = (eddy_impedances(deep, f) - eddy_impedances(shallow, f)).T  # the slats' ends cancel
    np.testing.assert_allclose(vertical, expelled / (0.5 + 0.5 * passed), rtol=0.04)
    np.testing.assert_allclose(along, expelled, rtol=0.02)


def test_a_very_slow_wave_follows_the_dispersion_of_a_current_sheet():
    """With so much capacitance the sheet's current has no divergence, and stores |Jz|^2 sqrt(k^2 + beta^2) / k^2."""
    strips = {"width": "2um", "gap": "98um", "ground_width": "2um", "thickness": "0.2um", "conductivity": 1e9}
    shield = {"distance": "0.002um", "ribbon_width": "0.002um", "ribbon_gap": "0.001um", "thickness": "0.2um"}
    thin = line(strips=strips, shield=shield | {"conductivity": 1e9}, dielectric={"permittivity": 1.0})
    f, k = 60e9, np.geomspace(1, 1e7, 200_000)
    prediction = predict(thin, f)
    circuit = prediction.elements()["circuit"]
    omega_squared_c = (2 * np.pi * f) ** 2 * circuit["c"]["line"]

    def miss(beta):
        extra = mu_0 / (2 * np.pi) * np.trapezoid((1 - np.cos(k * 100 * UM)) ** 2 * (np.hypot(k, beta) - k) / k**2, k)
        return beta**2 - omega_squared_c * (circuit["l"]["line"][0] + extra)

    static = np.sqrt(omega_squared_c * circuit["l"]["line"][0])
    beta = brentq(miss, static, 3 * static)
    resonance = static / np.sqrt(1 - omega_squared_c * circuit["lf"]["line"])
    assert beta > 1.15 * static and resonance > 1.05 * beta
    assert prediction.lines["line"].gamma.imag[0] == approx(beta, rel=0.01)


def test_the_layers_give_a_plate_capacitor_and_a_line_in_one_medium():
    f = np.array([40e9])
    buried = line(dielectric={"cover": "10mm"})
    sheets = cut_into_cells(buried, mirror=1)
    k, beta = np.array([3e3, 5e4]), np.array([9e3])
    q = np.sqrt(k**2 + beta**2 - 4 * (2 * np.pi * f / c) ** 2)
    potentials = medium_around(buried, sheets, f).travelling(k, beta)
    expected = np.exp(-q * sheets.apart * np.array([[0], [1], [0]])) / (2 * q)
    np.testing.assert_allclose(potentials.vector[:, 0], expected, rtol=1e-9)
    np.testing.assert_allclose(potentials.scalar[:, 0], expected / 4, rtol=1e-9)

    on_chuck = line(substrate=SILICON)
    silicon = 11.9 + 5 / (2j * np.pi * f[0] * epsilon_0)
    plates = medium_around(on_chuck, sheets, f).static(np.array([1e-3]))[2, 0, 0]
    assert plates == approx(3.15 * UM / 4 + 300 * UM / silicon, rel=1e-5)


def test_the_sum_over_long_waves_gives_the_image_in_a_plane():
    sheets = cut_into_cells(line(), mirror=1)
    kernel, depth = kernel_of(sheets.cells, sheets, mirror=1), 90 * UM
    k = 1 / (2 * uniform_spectrum(sheets)[0, 0])
    found = kernel.long_waves(uniform_spectrum(sheets) * (1 - np.exp(-k * depth)))[0] + kernel.tail
    x = sheets.cells.middle[[0, sheets.strip_cells - 1]]
    apart = np.array([x[1] - x[0], x[1] + x[0]])
    assert found[0, sheets.strip_cells - 1] == approx(np.log(np.hypot(apart, depth) / apart).sum() / (2 * np.pi), 2e-3)


def test_boards_with_air_under_their_ribbons_match_their_measurements():
    """A.-L. Franc, thesis, 2011, annex 1: strip, gap, distance, ribbon and ribbon gap in um, and eps_eff."""
    measured = {
        (1500, 4000, 203, 150, 150): 12.5,
        (1500, 4000, 508, 150, 150): 6.3,
        (3000, 2000, 203, 150, 150): 12.5,
        (1500, 2000, 203, 150, 150): 9.4,
        (1500, 2000, 203, 150, 300): 7.5,
        (1500, 2000, 203, 300, 300): 8.7,
        (1500, 2000, 203, 300, 150): 9.0,
    }
    found = {True: [], False: []}
    for sizes, eps_eff in measured.items():
        width, gap, distance, ribbon, ribbon_gap = (f"{size}um" for size in sizes)
        copper = {"thickness": "35um", "conductivity": 5.8e7}
        for leakage, misses in found.items():
            board = line(
                strips={"width": width, "gap": gap, "ground_width": f"{max(sizes[:2])}um", **copper},
                shield={"distance": distance, "ribbon_width": ribbon, "ribbon_gap": ribbon_gap, "leakage": leakage}
                | copper,
                dielectric={"permittivity": 3.38, "cover": "none"},
                substrate={"depth": "0um", "permittivity": 1},
            )
            misses.append(abs(predict(board, 1e9).lines["line"].eps_eff[0] / eps_eff - 1))
    assert np.mean(found[True]) < 0.05 < np.mean(found[False])


def test_a_wide_sweep_is_passive_smooth_and_close_to_solving_each_frequency():
    f = np.geomspace(1e5, 1e12, 4000)
    for geometry in (line(substrate=SILICON), cut_pair(substrate=SILICON), cut_pair(dielectric={"loss_tangent": 0.02})):
        prediction = predict(geometry, f)
        for mode, found in prediction.lines.items():
            resistance, inductance, conductance, capacitance = found.rlgc
            assert min(resistance.min(), inductance.min(), capacitance.min()) > 0 and conductance.min() > -1e-15
            assert np.abs(np.diff(np.log([found.gamma, found.z0]))).max() < 0.02
            np.testing.assert_allclose(sum(prediction.loss_budget()[mode].values()), found.loss_db_per_mm, rtol=1e-9)
        for at in (7e9, 33e9, 71e9):
            direct = solve(geometry, at, Accuracy(only_at_hz=at))
            for mode, found in predict(geometry, at).lines.items():
                assert found.gamma.imag == approx(direct.lines[mode].gamma.imag, rel=2e-3)
                assert found.gamma.real == approx(direct.lines[mode].gamma.real, rel=0.015)


def test_at_low_frequencies_the_current_returns_in_the_grounds_and_not_the_chuck():
    resistance = predict(line(substrate=SILICON), 1e6).lines["line"].rlgc[0]
    assert resistance[0] == approx((1 / 16 + 1 / 60) / (3e7 * 3e-12), rel=1e-3)


def test_only_a_line_that_is_faster_than_its_surroundings_radiates():
    f = np.array([60e9, 120e9])
    dense = {"depth": "3um", "permittivity": 11.9}
    assert not predict(line(substrate=dense), f).loss_budget()["line"]["radiation"].any()
    fast = line(strips={"width": "4um", "gap": "30um"}, shield={"distance": "5um"}, substrate=dense)
    radiated = predict(fast, f).loss_budget()["line"]["radiation"]
    assert radiated[1] > 3 * radiated[0] > 0


@pytest.mark.parametrize(
    ("geometry", "quiet_hz", "loud_hz", "words"),
    [
        (line(), 80e9, 200e9, "too wide for its wavelength"),
        (line(strips={"width": "40um", "gap": "15um"}), 40e9, 150e9, "strips.width is too much of a wavelength"),
        (line(strips={"gap": "30um"}, film={"permittivity": 50}), 20e9, 80e9, "in a film"),
        (line("cs-cpw", strips={"width": "30um", "gap": "10um", "spacing": "9um"}), 30e9, 90e9, "strips.width is too"),
        (cut_pair(substrate=SILICON), 1e7, 8e9, "travels outside the line"),
        (line(shield={"ribbon_width": "3um", "thickness": "3um"}), 1e9, 60e9, "a few skin depths"),
    ],
)
def test_each_limit_warns_and_marks_its_own_frequencies(geometry, quiet_hz, loud_hz, words):
    assert not predict(geometry, quiet_hz).warnings
    prediction = predict(geometry, [quiet_hz, loud_hz])
    (warning,) = prediction.warnings
    assert words in warning and warning.startswith(f"from {loud_hz / 1e9:g} GHz")
    assert outside_validity(geometry, prediction.lines).tolist() == [False, True]
