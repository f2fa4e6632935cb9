"""Bands that hold the truth as often as they say."""

import math
from dataclasses import replace
from pathlib import Path

import h5py
import kits
import numpy as np
import pytest
from kits import F, random_device, save
from support import complexes, slow, station, station_json, write_plan
from synthetic import network
from trials import EXPERIMENTS, SOURCES, coverage

from analysis.uncertainty import residual_terms
from analysis.uncertainty.deviations import slope_of
from analysis.uncertainty.scatter import Scatter
from analysis.uncertainty.tier_slope import tier_slope
from station.pipeline.calibration import Solved
from station.pipeline.checks import judge
from station.pipeline.devices import Request
from station.plans.kit import read_kit
from station.plans.sources import Sources
from station.plans.structures import Limit

QUICK = [("open-short", "all"), ("three lines, pad inductance", "repeats")]


def solved(case, scatter):
    kit = read_kit(Sources.from_disk(case.write()), "kit.toml")
    return Solved(replace(kit.chain, scatter=scatter), kit.networks, kit.switch_terms)


def device_by(solution, case):
    measured = case.hide(random_device(case.ports, case.symmetric))
    raws = [network(F, s) for s in (measured if isinstance(measured, list) else [measured])]
    return solution.device(raws, Request(assembled=len(raws) > 1, budget=True))


@pytest.mark.parametrize(("name", "source"), [each if each in QUICK else slow(*each) for each in EXPERIMENTS])
def test_bands_hold_the_truth(name, source):
    """With the first trial's bands for all; benchmarks/bands.py gives each trial its own."""
    found = coverage(name, source, own_bands=False, trials=128)
    assert len(found) >= 2 and all(0.92 <= share <= 0.98 for share in found.values()), found


@pytest.mark.parametrize(
    "name",
    ["unknown-thru", "trm", "multiline-trl", *map(slow, ["multiline-trl, 4 ports", "multimode-trl", "per-mode-trl"])],
)
def test_a_methods_conditions_give_what_nudging_its_solver_does(here, monkeypatch, name):
    case = kits.CASES[name]()
    by_conditions = solved(case, SOURCES["repeats"])
    monkeypatch.setattr(residual_terms, "METHODS", ())
    by_twins = solved(case, SOURCES["repeats"])
    first, second = (device_by(each, case) for each in (by_conditions, by_twins))
    trusted = first.doubts == 0
    np.testing.assert_allclose(first.band95["s"][trusted], second.band95["s"][trusted], rtol=2e-3)
    for mode, line in by_conditions.lines.items():
        for key, band in line.band95.items():
            np.testing.assert_allclose(band[trusted], by_twins.lines[mode].band95[key][trusted], rtol=2e-3)


# The impedance-corrected 2x-thru takes seconds for each solution, and shares the way of its bands with the plain one.
WITH_TRIALS = [name for name in kits.CASES if name != "2x-thru, impedance-corrected"]


@pytest.mark.parametrize("name", [name if name in ("trl", "assemble") else slow(name) for name in WITH_TRIALS])
def test_every_method_agrees_with_its_trials(here, name):
    """Trials of 2x-thru also meet what is not linear in it. Those of l-2l do not cut its lines to other lengths."""
    case = kits.CASES[name]()
    scatter = replace(SOURCES["repeats"], length=0.0 if name == "l-2l" else 1e-6, noise=3e-4)
    linear = device_by(solved(case, scatter), case)
    drawn = device_by(solved(case, replace(scatter, trials=20)), case)
    ratio = np.abs(linear.band95["s"]) / np.maximum(np.abs(drawn.band95["s"]), 1e-12)
    assert np.nanmedian(ratio[np.abs(drawn.band95["s"]) > 1e-9]) == pytest.approx(1, abs=0.25 if "2x" in name else 0.15)
    assert "20 trials" in drawn.band_basis and "trials" not in linear.band_basis


@pytest.mark.parametrize("name", ["multimode-trl", "fixtures, 4 ports"])
def test_seven_differences_give_the_whole_slope_of_a_4_port(here, name):
    case = kits.CASES[name]()
    tier = solved(case, None).tiers[0].tier
    raw = case.hide(random_device(4))
    np.testing.assert_allclose(
        tier_slope(tier, raw, tier.apply(raw)), slope_of(tier.apply, raw, tier.apply(raw)), atol=2e-4, rtol=1e-3
    )


def test_the_band_on_phase_has_the_thrus_own_length(here):
    case = kits.trl()
    case.kit += '[uncertainty]\nlength = "2um"'
    dut = save(Path("dut.s2p"), case.hide(kits.THRU))
    for trials in ("", "\ntrials = 40"):
        case.kit += trials
        found = station_json("correct", case.write(), dut, "--at", "60GHz")["results"][0]
        one_sigma = math.degrees(kits.GAMMA[F == 60e9][0].imag * 2e-6)
        assert found["band95"]["s_deg"][0][1][0] == pytest.approx(1.96 * one_sigma, rel=0.15)


def test_the_budget_adds_up_and_names_each_source(here):
    case = kits.trl()
    case.kit += """[uncertainty]
noise = "-60dB"
contact_resistance = "0.1ohm"
length = "1um"
line_capacitance = "2%"
reflect_asymmetry = "2um"
drift = "-50dB"
"""
    found = station_json("correct", case.write(), "line900.s2p", "--at", "60GHz")
    (result,), line = found["results"], found["line"]
    assert len(result["budget95"]) == 6 and "lines' capacitance 2 %" in found["uncertainty"]
    squares = sum(np.square(own["s"]) for own in result["budget95"].values())
    np.testing.assert_allclose(np.sqrt(squares), result["band95"]["s"])
    assert line["budget95"]["line_capacitance"]["z0"][0][0] == pytest.approx(1.96 * 0.02 * line["z0"][0][0], rel=1e-4)
    text = station("correct", "kit.toml", "line900.s2p", "--at", "60GHz").stdout
    assert text.count("95 % budget at 60 GHz") == 2 and "Reflect's asymmetry" in text


@pytest.mark.parametrize("name", ["solt", "multiline-trl", "open-short", "fixtures"])
def test_an_estimate_finds_the_noise_and_says_what_it_leaves_out(here, name):
    case = kits.CASES[name]()
    random = np.random.default_rng(3)

    def noisy(s):
        return s + 1e-3 / np.sqrt(2) * kits.random_complex(random, *s.shape)

    if name == "fixtures":  # with no standard, only a smooth sweep can show its own noise
        case.files = dict.fromkeys(case.files, kits.PAD)
        raw = kits.cascade(kits.PAD, kits.line(1e-3), kits.PAD)
    else:
        case.files = {file: noisy(s) for file, s in case.files.items()}
        raw = case.hide(kits.line(1e-3))
    case.kit = f'uncertainty = "estimate"\n{case.kit}'
    said = station_json("correct", case.write(), save(Path("dut.s2p"), noisy(raw)))["uncertainty"]
    assert any(f"noise {level} dB, estimated from" in said for level in (-59, -60, -61)), said
    assert ("LEAVE OUT contact resistance" in said) == (name != "multiline-trl")


def test_stated_noise_that_is_far_too_small_is_named(here):
    case = kits.trl(noise=1e-3)
    case.kit += '[uncertainty]\nnoise = "-80dB"'
    assert "TOO NARROW, as the standards show noise -60 dB" in station_json("correct", case.write())["uncertainty"]


@pytest.mark.parametrize(
    ("make", "keys", "words"),
    [
        (kits.solt, 'uncertainty = "guess"', 'should be "estimate" or a table'),
        (kits.solt, 'uncertainty = { line_capacitance = "1%" }', "line_capacitance: this calibration rests on no such"),
        (kits.trl, 'uncertainty = { thru_delay = "0.1ps" }', "thru_delay: this calibration rests on no such"),
        (kits.trl, "uncertainty = { line_capacitance = 1 }", "1%"),
    ],
)
def test_an_uncertainty_that_would_not_count_is_refused(here, make, keys, words):
    case = make()
    case.kit = f"{keys}\n{case.kit}"
    assert words in station("correct", case.write(), status=2).stderr


def test_a_1_port_on_part_of_the_grid_has_the_bands_of_its_port_and_points(here):
    case = kits.solt()
    solution = solved(case, Scatter(noise=1e-3, contact_resistance=0.1, trials=None))
    raw = case.hide(kits.ends(20, 90))
    whole = solution.device([network(F, raw)])
    part = solution.device([network(F[::3], raw[::3, 1:, 1:])], Request(port=2))
    np.testing.assert_allclose(part.band95["s"][:, 0, 0], whole.band95["s"][::3, 1, 1], rtol=1e-3)


def test_a_run_takes_contact_scatter_from_its_repeats_and_drift_from_the_air(here):
    """Plain TRL has no line to spare. The virtual wafer's tips scatter by 0.15 pH."""
    more = '[run]\nrepeats = 4\n[monitor]\nevery = 6\n[simulation]\ndrift = "0.1fs"\n'
    plan = write_plan(here, ("eps_estimate = 10", 'uncertainty = "estimate"'), ('"10kHz"', '"100Hz"'), add=more)
    station("run", plan, "--yes", "--fast", "--out", "run.h5")
    run = station_json("reanalyze", "run.h5")["runs"][0]
    first, *_, last = (each for each in run["results"] if each["role"] == "device")
    assert run["identical"] and "LEAVE OUT contact resistance" in first["uncertainty"]
    assert "estimated from repeated landings" in last["uncertainty"] and "the probes in the air" in last["uncertainty"]
    femtohenry = float(last["uncertainty"].partition("contact inductance ")[2].partition(" fH")[0])
    assert 70 < femtohenry < 300
    assert np.abs(complexes(last["band95"]["s"])).mean() > np.abs(complexes(first["band95"]["s"])).mean()


@pytest.mark.parametrize(
    ("bound", "verdict", "is_marginal"), [(12.8, "pass", False), (13.3, "pass", True), (13.5, "fail", True)]
)
def test_a_limit_within_the_band_is_marginal(here, bound, verdict, is_marginal):
    """A length that is 0.5 % uncertain leaves 2 % on eps_eff, which is 13.35."""
    changes = [("eps_estimate = 10", 'uncertainty = { length = "1.4um" }'), ("min = 13", f"min = {bound}")]
    plan = write_plan(here, *changes, ("dies = [[0, 0], [1, 0], [0, 1]]", "dies = [[0, 0]]"), ("max = 14", "max = 15"))
    printed = station("run", plan, "--yes", "--fast", "--out", "run.h5").stdout
    result = station_json("reanalyze", "run.h5", "--at", "60GHz")["runs"][0]["results"][-1]
    (check,) = result["checks"]
    assert (result["verdict"], check["marginal"], "marginal: " in printed) == (verdict, is_marginal, is_marginal)
    assert check["band95"] == result["line"]["band95"]["eps_eff"][0] == pytest.approx(0.27, rel=0.2)


def test_bands_reach_the_commands_and_the_run(here):
    case = kits.trl()
    case.kit += '[uncertainty]\nnoise = "-60dB"\ntrials = 20'
    found = station_json("correct", case.write(), "line900.s2p", "--at", "60GHz")
    assert (
        1e-4 < found["results"][0]["band95"]["s"][0][1][0][0] < 1e-2
        and 0 < found["line"]["band95"]["eps_eff"][0] < 0.05
    )
    assert "Effective permittivity  +- 95 %" in station("correct", "kit.toml", "--at", "60GHz").stdout

    save(Path("bare.s2p"), kits.line(1e-3))
    band = station_json("line", "bare.s2p", "--length", "1mm", "--length-error", "5um", "--at", "60GHz")["band95"][
        "eps_eff"
    ][0]
    assert band == pytest.approx(1.96 * 2 * 0.005 * 9.2, rel=0.2)

    plan = write_plan(here, ("eps_estimate = 10", 'uncertainty = { noise = "-70dB", trials = 20 }'))
    station("run", plan, "--yes", "--fast", "--out", "run.h5")
    report = station_json("reanalyze", "run.h5")["runs"][0]
    with h5py.File("run.h5") as file:
        np.testing.assert_array_equal(
            file["analyses/000001/results/000004/line/band95/q"], report["results"][3]["line"]["band95"]["q"]
        )
    assert report["identical"]


def test_a_level_is_marginal_by_its_magnitude():
    """At -87 dB, a band of ten times the magnitude is 87 dB to first order, but reaches only -66 dB."""

    def is_marginal(figure, value, **bound):
        return judge(Limit(structure="a", figure=figure, **bound), 1e9, value, is_flagged=False, band95=87).is_marginal

    assert [is_marginal("s21_db", -87, max=bound) for bound in (-45, -70)] == [False, True]
    assert [is_marginal("isolation_db", 87, min=bound) for bound in (45, 70)] == [False, True]


def test_a_sweep_whose_reverse_is_copied_still_shows_its_noise(here):
    case, random = kits.CASES["one-path, symmetric"](), np.random.default_rng(0)

    def noisy(s):
        return s + 1e-3 / np.sqrt(2) * kits.random_complex(random, *s.shape) * [1, 0]

    case.kit = f'uncertainty = "estimate"\n{case.kit}'
    case.files = {name: noisy(s) for name, s in case.files.items()}
    raw = noisy(case.hide(kits.line(1e-3)))
    said = station_json("correct", case.write(), save(Path("dut.s2p"), raw))["uncertainty"]
    assert any(f"noise {level} dB" in said for level in (-59, -60, -61)), said
