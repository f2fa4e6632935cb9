import json
from pathlib import Path

import numpy as np
import pytest
from skrf.circuit import Circuit
from subcircuits import EVERY_KIND, circuit_of, noisy, parsed, ready
from support import ROOT, approx, station, station_json

from analysis import InputError, read_network
from analysis.fitting.band import Band
from analysis.fitting.lumped.fit import fit_netlist
from analysis.fitting.lumped.options import READY
from analysis.fitting.lumped.problem import Coordinates, Problem
from analysis.fitting.lumped.start import first_values
from analysis.formats.spice.reader import parse_netlist
from analysis.networks import UNKNOWN_IMPEDANCE_NOTE, make_network

F = np.linspace(1e9, 40e9, 201)
EXAMPLE = [ROOT / "examples/fits" / name for name in ("resonator.cir", "resonator.s2p")]
PI = "R1 p1 a {R}\nL1 a p2 {L}\nC1 p1 0 {C}\nC2 p2 0 {C}\n"


def pi(values="R=2 L=300p C=40f", more=""):
    return parsed(f".param {values}\n{PI}{more}")


def data_of(netlist, f_hz=F):
    return make_network(f_hz, netlist.s(f_hz), name="data")


@pytest.mark.parametrize("rough", [False, True])
def test_derivatives_match_central_differences(rough):
    netlist = parsed(EVERY_KIND.replace("LEN=880u", "G=0.3 LEN={size}\n.param size=880u"), "p1 p2 p3")
    f_hz = np.r_[1e4, F[::10]]
    problem = Problem(coordinates := Coordinates(netlist), f_hz, noisy(f_hz, netlist.s(f_hz), 0.01).s, rough)
    u = coordinates.start + 0.05
    expected = np.array([problem.residuals(u + h) - problem.residuals(u - h) for h in 1e-5 * np.eye(len(u))]) / 2e-5
    assert len(u) == 17
    assert np.all(np.abs(problem.slopes(u) - expected).max(axis=1) < 1e-4 * np.abs(expected).max(axis=1))


@pytest.mark.parametrize("seed", range(8))
def test_the_resonator_comes_back_from_starts_three_times_off(seed):
    truth, random = ready("lc-resonator"), np.random.default_rng(seed)
    truth = truth.with_numbers(truth.numbers * random.uniform(0.7, 1.4, len(truth.numbers)))
    start = truth.with_numbers(truth.numbers * 3.0 ** random.choice([-1, 1], len(truth.numbers)))
    fit = fit_netlist(start, make_network(F, Circuit(circuit_of(truth, F)).s_external))
    assert fit.max_error_db < -40 and fit.warnings == ()
    assert fit.values == approx(truth.values, rel=1e-4)


@pytest.mark.parametrize("name", READY)
def test_every_ready_netlist_finds_values_unlike_its_own(name):
    netlist = ready(name)
    truth = netlist.with_numbers(netlist.numbers * np.resize([2, 0.6, 1.5], len(netlist.numbers)))
    assert fit_netlist(netlist, data_of(truth)).values == approx(truth.values, rel=1e-4)


def test_first_values_come_from_the_two_modes_alone():
    truth, coordinates = pi(), Coordinates(pi("R=500 L=1p C=9p"))
    assert coordinates.numbers(first_values(coordinates, F, truth.s(F))) == approx(truth.numbers, rel=1e-6)


def test_a_one_port_and_a_negative_coupling():
    tank = "L1 p a {}\nR1 a 0 {}\nC1 p 0 {}"
    truth = parsed(tank.format("300p", 2, "150f"), "p")
    assert fit_netlist(parsed(tank.format("10n", 50, "1f"), "p"), data_of(truth)).values == approx(truth.values)
    coils = "L1 p1 a 1n\nR1 a 0 2\nL2 p2 b 2n\nR2 b 0 3\nK1 L1 L2 {}"
    assert fit_netlist(parsed(coils.format(0.5)), data_of(parsed(coils.format(-0.7)))).values["K1"] == approx(-0.7)


def test_intervals_cover_the_truth_without_being_idle():
    truth, f_hz = pi(), F[::2]
    fits = [fit_netlist(truth, noisy(f_hz, truth.s(f_hz), 2e-3, seed)) for seed in range(40)]
    low, high = np.array([[fit.estimates[name].interval95 for name in ("R1", "L1", "C1")] for fit in fits]).T
    assert np.mean((truth.numbers > low.T) & (truth.numbers < high.T)) > 0.9
    scatter = np.std([fit.netlist.numbers for fit in fits], axis=0)
    assert np.all(np.median(high - low, axis=1) / 2 < 2 * 1.96 * scatter)


def test_a_value_at_its_bound_does_not_make_its_rival_look_certain():
    netlist = parsed("R1 p1 a 2\nL1 a b 100p\nL2 b p2 200p\nC1 p1 0 40f\nC2 p2 0 40f\n*@ bounds L1 100p 100.001p")
    assert not fit_netlist(netlist, noisy(F, pi().s(F), 1e-3)).estimates["L2"].determined


@pytest.mark.slow
def test_a_value_that_drifts_off_does_not_make_its_rival_look_certain():
    """In noise, the resonator's two substrate resistors can stand in for each other."""
    truth, f_hz = ready("lc-resonator"), np.linspace(1e9, 40e9, 401)
    fits = [fit_netlist(truth, noisy(f_hz, truth.s(f_hz), 1e-3, seed)) for seed in range(8)]
    drifted = [fit.estimates["R5"] for fit in fits if fit.parameters["Rend"] < 1]
    assert drifted and not any(each.determined for each in drifted)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_values_that_the_data_cannot_separate_or_see_are_named(noise):
    netlist = parsed("R1 p1 a 1\nL1 a b 100p\nL2 b p2 200p\nC1 p1 0 30f\nC2 p2 0 30f\nR9 x y 5\nC9 x y 1p")
    fit = fit_netlist(netlist, noisy(F, pi().s(F), noise))
    assert {name for name, each in fit.estimates.items() if not each.determined} == {"L1", "L2", "R9", "C9"}
    assert fit.values["L1"] + fit.values["L2"] == approx(300e-12, rel=1e-3)
    assert "L1, L2 apart from each other" in fit.warnings[0] and "R9, C9" in fit.warnings[1]


def test_bounds_and_fixed_values_hold():
    fit = fit_netlist(pi("R=1 L=100p C=10f", "*@ fixed R\n*@ bounds L 50p 250p"), data_of(pi()))
    assert fit.values["R1"] == 1 and fit.estimates["R1"].fixed and fit.values["C1"] == fit.values["C2"]
    assert fit.values["L1"] == approx(250e-12) and not fit.estimates["L1"].determined
    assert any(text.startswith("L ran to the end") for text in fit.warnings)
    assert "above -20 dB" in fit.warnings[0]


def test_bounds_around_zero_let_a_value_change_sign():
    body = "L1 p1 p2 300p\nC1 p1 0 {{C*(1+d)}}\nC2 p2 0 {{C*(1-d)}}\n.param C=40f d={}\n*@ bounds d -0.5 0.5"
    assert fit_netlist(parsed(body.format(0)), data_of(parsed(body.format(-0.1)))).parameters["d"] == approx(-0.1)


def test_a_formula_that_can_leave_its_domain_is_still_fitted():
    body = "L1 p1 p2 300p\nC1 p1 0 {{1f*sqrt(x-1)}}\n.param x={}"
    assert fit_netlist(parsed(body.format(9)), data_of(parsed(body.format(1.5)))).parameters["x"] == approx(1.5)


def test_the_error_is_the_papers():
    data, model = data_of(pi()), pi("R=2.2 L=310p C=41f", "*@ fixed R L C")
    fit, modelled = fit_netlist(model, data), data_of(model)
    for kind in "ys":
        expected = 20 * np.log10(np.abs(1 - getattr(modelled, kind) / getattr(data, kind)))
        assert fit.error_db(kind) == approx(expected)
    assert fit.max_error_db == max(fit.error_db("y").max(), fit.error_db("s").max())


def test_data_without_a_y_at_dc_at_another_impedance_and_with_a_gap():
    f_hz, truth = np.linspace(0, 40e9, 81), parsed("L1 p1 p2 300p\nC1 p1 0 40f")
    data = data_of(truth, f_hz)
    data.s[1:] = (lambda part: part.renormalize(75) or part.s)(data[1:])
    data.z0, data.s[5] = 75, np.nan
    fit = fit_netlist(parsed("L1 p1 p2 1n\nC1 p1 0 10f"), data)
    assert fit.values == approx(truth.values) and fit.max_error_db < -80
    assert fit.warnings == ("1 points without a finite value are left out",)


def test_impossible_couplings_draw_a_warning():
    coils = "".join(f"L{k} p{k} a{k} 1n\nR{k} a{k} 0 1\nK{k} L{k} L{k % 3 + 1} -0.9\n" for k in (1, 2, 3))
    netlist = parsed(coils, "p1 p2 p3")
    assert "not passive" in fit_netlist(netlist, data_of(netlist)).warnings[0]


def test_fits_repeat_to_the_bit_and_compare_by_value():
    first, second = (
        fit_netlist(parse_netlist(EXAMPLE[0].read_bytes(), name), read_network(EXAMPLE[1])) for name in "ab"
    )
    assert first == second and hash(first.netlist) == hash(second.netlist)
    assert first.modelled.tobytes() == second.modelled.tobytes()


def test_data_that_cannot_be_fitted_is_refused():
    for network, band, cause in [
        (make_network(F, pi().s(F), comments=UNKNOWN_IMPEDANCE_NOTE), None, "impedance is unknown"),
        (make_network(F, pi().s(F)[:, :1, :1]), None, "has 1 ports, but inductor has 2 pins"),
        (data_of(pi()), Band(start="50GHz"), "none to fit"),
        (data_of(pi()), Band(start="40GHz"), "6 numbers cannot settle"),
    ]:
        with pytest.raises(InputError, match=cause):
            fit_netlist(ready("inductor"), network, band)


def test_the_simulated_inductor(shared):
    folder = shared / "data/lumped-rfic-simulated"
    expected = json.loads((folder / "expected.json").read_text())["sample_inductor.s2p"]
    network = read_network(folder / "sample_inductor.s2p")
    assert fit_netlist(ready("inductor"), network).max_error_db < -20
    fit = fit_netlist(ready("inductor"), network, Band(stop="15GHz"))
    model, omega = data_of(fit.netlist, np.array([expected["f_hz"]])), 2 * np.pi * expected["f_hz"]
    differential, series = np.array([1, -1]) @ model.z[0] @ [1, -1], -1 / model.y[0, 1, 0]
    assert fit.max_error_db < -40
    assert differential.imag / omega * 1e9 == approx(expected["l_diff_nh"], rel=0.005)
    assert differential.imag / differential.real == approx(expected["q_diff"], rel=0.02)
    assert series.imag / omega * 1e9 == approx(expected["pi_series_l_nh"], rel=0.005)
    assert series.real == approx(expected["pi_series_r_ohm"], rel=0.05)


def test_the_simulated_capacitor(shared):
    found = station_json(
        "fit", "mim-capacitor", shared / "data/lumped-rfic-simulated/mim_170fF.s2p", "--stop", "100GHz"
    )
    values = found["values"]
    assert found["max_error_db"] < -20
    assert values["Cs"] == approx(171.293e-15, rel=0.005) and values["C1"] + values["C2"] == approx(9.678e-15, rel=0.02)
    assert values["Ls"] == approx(6.939e-12, rel=0.05) and values["Rs"] == approx(1.060, rel=0.1)  # theirs at 50 GHz


def test_the_command_prints_writes_and_draws(here):
    text = station("fit", *EXAMPLE, "--fix", "z=44", "--out", "fit.cir", "--plot", "fit.png", "--at", "20GHz").stdout
    assert "T1.z0    44 ohm     fixed" in text and "Largest vector error" in text and "Error in Y (dB)" in text
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    found = station_json("fit", "fit.cir", EXAMPLE[1])
    assert found["values"]["L1"] == approx(210e-12, rel=0.005) and found["parameters"]["Cpad"] == approx(
        18e-15, rel=0.01
    )
    assert found["fixed"] == ["T1.z0", "T2.z0"] and found["undetermined"] == [] and found["max_error_db"] < -20
    assert np.shape(found["error_y_db"]) == (40, 2, 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["inducter", EXAMPLE[1]], "did you mean 'inductor'"),
        ([*EXAMPLE, "--fix", "C2=1f"], "C2 follows from Cpad"),
        ([*EXAMPLE, "--fix", "Z=5"], "bounds it to 30 to 80"),
        ([*EXAMPLE, "--fix", "Delay=-1p"], "cannot be negative"),
        ([*EXAMPLE, "--start", "30GHz", "--stop", "10GHz"], "start must be below stop"),
        ([*EXAMPLE, "--stop", "10"], "needs a unit"),
        ([*EXAMPLE, "--out", EXAMPLE[0], "--force"], "is one of the inputs"),
        ([*EXAMPLE, "--plot", "fit.doc"], "must end in .png"),
    ],
)
def test_the_command_refuses(here, arguments, cause):
    assert cause in station("fit", *arguments, status=2).stderr
