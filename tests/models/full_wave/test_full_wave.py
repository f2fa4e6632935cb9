"""The full-wave engine: against independent solutions and a closed form, and what it refuses."""

import json
import shutil
import sys

import numpy as np
import pytest
from scipy.special import ellipk
from support import ROOT, approx, complexes, station, station_json

import station as jobs
from analysis import InputError
from analysis.arrays import SPEED_OF_LIGHT
from analysis.lines.line import DB_PER_NEPER
from models import predict, read_geometry
from models.full_wave import cell, factorisation
from models.full_wave.cell import COARSE, COARSEST, CellMode, solve_modes
from models.geometry.geometry import parse_geometry
from models.solver import full_wave

FULL_WAVE = 'engine = "full-wave"\n'
LINE = (ROOT / "examples/line.toml").read_text()
COUPLER = (ROOT / "station/demo/coupler.toml").read_text()


def geometry_of(text):
    return parse_geometry(text.encode(), "test")


def reference(shared, name, f_hz):
    cases = json.loads((shared / "reference/full-wave.json").read_text())
    return next(case for case in cases if (case["name"], case["f_hz"]) == (name, f_hz))


def gamma_of(eps_eff, f_hz):
    return 2j * np.pi * f_hz / SPEED_OF_LIGHT * np.sqrt(eps_eff)


def eps_eff_of(mode, f_hz):
    return (mode.gamma**2 / gamma_of(1, f_hz) ** 2).real


def test_one_cell_agrees_with_an_independent_solution_and_checks_the_fast_model(shared, here):
    case = reference(shared, "ams-1-on-silicon", 60e9)
    given = case["modes"]["line"]
    (here / "line.toml").write_text(FULL_WAVE + case["toml"])
    found = station_json("model", "line.toml", "--at", "60GHz", "--length", "1mm", "--check", "--out", "line.s2p")
    assert complexes(found["z0"]).real[0] == approx(given["z0_ohm"], rel=0.005)
    assert found["eps_eff"][0] == approx(given["eps_eff"], rel=0.005)
    assert found["loss_db_per_mm"][0] == approx(given["loss_db_per_mm"], rel=0.01)
    for region, loss in given["loss_in"].items():
        assert found["loss_budget"]["line"][region][0] == approx(loss, rel=0.02)
    assert all(0 < percent < 2 for (percent,) in found["mesh_error_percent"]["line"].values())
    assert not found["warnings"] and "in full wave" in (here / "line.s2p").read_text()

    fast = jobs.model(geometry_of(case["toml"]), at="60GHz", length="1mm").to_dict()
    assert set(fast) <= set(found) and set(fast["circuit"]) == set(found["circuit"])
    assert found["check"]["fast"]["eps_eff"] == fast["eps_eff"] != found["eps_eff"]
    assert found["check"]["full_wave"]["eps_eff"] == found["eps_eff"]


def test_the_odd_mode_is_found_from_a_poor_start_and_only_straps_keep_the_slot_mode_out(shared):
    case = reference(shared, "coupler-120ghz-on-silicon", 120e9)
    given = case["modes"]["odd"]
    (tied,) = solve_modes(geometry_of(case["toml"]), 120e9, "odd", gamma_of(2 * given["eps_eff"], 120e9), COARSEST)
    assert tied.z0.real == approx(given["z0_ohm"], rel=0.015)
    assert eps_eff_of(tied, 120e9) == approx(given["eps_eff"], rel=0.01)

    # Without silicon the slot mode is as fast as the strips' own, and takes a part of the power.
    bare = geometry_of(COUPLER)
    untied, slot = solve_modes(bare, 120e9, "odd", tied.gamma, COARSEST, tied=False, least_drive=0.05)
    assert untied.z0.real > 1.05 * tied.z0.real and slot.alpha_in["ground"] > untied.alpha_in["ground"]


def test_with_its_shield_far_away_a_line_is_the_cpw_of_conformal_mapping_also_without_mkl(monkeypatch):
    monkeypatch.setattr(factorisation, "mkl", lambda: None)
    sizes = {"strips.width": 20e-6, "strips.gap": 10e-6, "strips.ground_width": 60e-6, "strips.thickness": 0.1e-6}
    sizes |= {"shield.distance": 300e-6, "shield.width": 2e-6, "dielectric.cover": 2e-3}
    geometry = geometry_of(LINE).changed(sizes | {"strips.conductivity": 1e9, "dielectric.loss_tangent": 0.02})
    f_hz = 30e9
    (mode,) = solve_modes(geometry, f_hz, "line", gamma_of(5, f_hz), COARSEST)

    permittivity = geometry.dielectric.permittivity_at(np.array([f_hz]))[0]
    m = (10 / 20) ** 2 * (1 - (20 / 80) ** 2) / (1 - (10 / 80) ** 2)  # of the edges at 10, 20 and 80 um
    thin_z0 = 30 * np.pi * ellipk(1 - m) / ellipk(m) / np.sqrt(permittivity.real)
    assert mode.z0.real == approx(thin_z0, rel=0.015)
    assert eps_eff_of(mode, f_hz) == approx(permittivity.real, rel=0.015)
    assert mode.alpha_in["dielectric"] == approx(mode.gamma.imag * 0.02 / 2, rel=0.01)


@pytest.mark.slow
def test_a_leaking_mode_does_not_depend_on_where_the_absorber_starts(shared, monkeypatch):
    from models.full_wave import grid

    case = reference(shared, "wide-side-cut-pair-on-silicon", 140e9)
    given = case["modes"]["even"]
    for half_widths in (1.0, 20.0):
        monkeypatch.setattr(grid, "_OPEN_HALF_WIDTHS", half_widths)
        mode = solve_modes(geometry_of(case["toml"]), 140e9, "even", gamma_of(9, 140e9), COARSE)[0]
        assert eps_eff_of(mode, 140e9) == approx(given["eps_eff"], rel=0.005)
        assert DB_PER_NEPER / 1e3 * mode.gamma.real == approx(given["loss_db_per_mm"], rel=0.015)


@pytest.mark.slow
def test_the_vias_of_stacked_strips_carry_no_current_along_the_line():
    stacked = geometry_of(
        'kind = "s-cpw"\nstack = "sg13g2"\n'
        '[strips]\nmetal = ["TopMetal1", "TopMetal2"]\nwidth = "6um"\ngap = "20um"\nground_width = "10um"\n'
        '[shield]\nmetal = "Metal4"\nribbon_width = "0.4um"\nribbon_gap = "0.6um"\n'
    )
    f_hz = 0.15e9  # low enough for the current to be uniform
    (mode,) = solve_modes(stacked, f_hz, "line", predict(stacked, f_hz).lines["line"].gamma[0], COARSE)
    sheet_siemens = 2e-6 * 27.8e6 + 3e-6 * 30.3e6
    assert 2 * mode.z0.real * mode.alpha_in["signal"] == approx(1 / (6e-6 * sheet_siemens), rel=0.01)


@pytest.fixture
def solver_gives(monkeypatch):
    """Puts a quick stand-in for the field solver, to try what is made of its answers."""

    def put(*, z0=None, coarse_by=1.0, radiated=0.0, rival=False):
        def solved(geometry, f_hz, name, start, fineness):
            line = full_wave._fast(geometry, f_hz).lines[name]
            gamma = line.gamma[0] * (1.0 if fineness is cell.FINE else coarse_by)
            losses = {"signal": gamma.real * (1 - radiated), "radiation": gamma.real * radiated}
            return [CellMode(gamma, z0 or line.z0[0], losses, drive) for drive in ([1.0, 0.4] if rival else [1.0])]

        monkeypatch.setattr(full_wave, "solve_modes", solved)

    return put


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"z0": 60.0}, "% below that of full wave, beyond its tolerance of 6 %"),
        ({"coarse_by": 1.01}, "full wave's eps_eff moves by 2.0 % on a coarser mesh"),
        ({"radiated": 0.3}, "30 % of the loss leaves as a wave"),
        ({"rival": True}, "also drives a second wave, 40 % as strongly"),
    ],
)
def test_a_check_warns_of_each_doubt(solver_gives, answer, words):
    solver_gives(**answer)
    (warning,) = jobs.model(geometry_of(LINE), at="60GHz", check=True).warnings
    assert words in warning


def test_a_pair_is_shown_and_drawn_at_its_own_frequencies_only(solver_gives, here):
    solver_gives()
    rough = geometry_of(FULL_WAVE + COUPLER).changed({"strips.roughness": 1e-7})
    told = []
    result = jobs.model(rough, at=["120GHz", "60GHz"], check=True, progress=lambda _, share: told.append(share))
    assert told == [0, 0.25, 0.5, 0.75, 1] and "leaves out strips.roughness" in result.warnings[0]
    assert all(words in str(result) for words in ("Mesh error", "Check at 60 GHz", "Isolation", "only the fast model"))
    assert list(result.network.f) == list(result.plot().axes[0].lines[0].get_xdata() * 1e9) == [60e9, 120e9]
    assert result.to_dict()["coupler"]["bandwidth_1db"] is None
    result.save("pair.csv")
    assert "odd.z0_mesh_error_percent" in (here / "pair.csv").read_text()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("model full.toml", "give --at"),
        ("model line.toml --check", "give --at"),
        ("model full.toml --stop 100GHz --points 21", "at most 20"),
        ("model full.toml --at 60GHz --length 1mm --out line.cir", "dense sweep"),
        ("model full.toml --at 60GHz --at 1MHz", "rounding would spoil"),
        ("model full.toml --at 60THz", "is a filter"),
        ("model board.toml --at 20GHz --check", "fit in 4 GB"),
        ("model plain.toml --at 60GHz --check", '"s-cpw" and "cs-cpw" only'),
        ("design --stack sg13g2 --at 60GHz --z0 50 --kind microstrip --check", '"s-cpw" and "cs-cpw" only'),
        ("design line.toml --at 60GHz --check", "too many points"),
        ("design full.toml --at 60GHz --sweep strips.width=2um,4um", "only `station model` uses it"),
        ("compare full.toml line.s2p --length 1mm", "only `station model` uses it"),
        ("check manual.toml", "only `station model` uses it"),
        ("circuit circuit.toml", "only `station model` uses it"),
    ],
)
def test_what_would_take_hours_or_fail_is_refused_before_any_work(here, monkeypatch, command, words):
    monkeypatch.setattr(full_wave, "solve_modes", None)
    board = LINE.replace('"0.5um"', '"150um"').replace('"2um"', '"100um"').replace('"0.2um"', '"35um"')
    files = {"line": LINE, "full": FULL_WAVE + LINE, "board": board.replace('"24um"', '"500um"')}
    files["manual"] = (ROOT / "examples/manual.toml").read_text().replace("line.toml", "full.toml")
    files["circuit"] = (ROOT / "examples/circuits/phase-inverter.toml").read_text().replace("lines/50-ohm", "full")
    for name, text in files.items():
        (here / f"{name}.toml").write_text(text)
    shutil.copy(ROOT / "examples/lines/microstrip.toml", "plain.toml")
    shutil.copy(ROOT / "examples/time-domain/lane-1.s2p", "line.s2p")
    assert words in " ".join(station(*command.split(), status=2).output.split())


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ngsolve", None)
    with pytest.raises(InputError, match=r"pip install .\.\[full-wave\]"):
        predict(geometry_of(FULL_WAVE + LINE), 60e9)
    assert predict(read_geometry(ROOT / "examples/line.toml"), 60e9).lines


@pytest.mark.slow
def test_a_designed_coupler_comes_with_its_strap_spacing_and_its_check(solver_gives, here):
    solver_gives()
    target = ("--at", "120GHz", "--coupling", "6dB", "--strips", "TopMetal2", "--under", "Metal5", "--check")
    found = station_json("design", "--stack", "sg13g2", *target, "--out", "c.toml")
    wavelength = SPEED_OF_LIGHT / 120e9 / np.sqrt(found["figures"]["odd_eps_eff"])
    assert found["strap_spacing"] == approx(wavelength / 16, rel=0.01)
    assert "# Tie the two grounds" in (here / "c.toml").read_text()
    assert found["check"]["full_wave"]["coupler"]["coupling_db"][0] == approx(found["figures"]["coupling_db"])
