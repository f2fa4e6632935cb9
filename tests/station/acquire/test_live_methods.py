"""Every method in a live plan, through the wire, on a wafer that is drawn as the plan says."""

import numpy as np
import pytest
import skrf
from scipy.linalg import sqrtm
from skrf.calibration import deembedding
from support import NO_NOISE, SMALL_PLAN, load_plan, slow, station, station_json, structure

from analysis.methods import METHODS
from models import predict, read_geometry
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import final_results
from station.store.reader import Run

HEAD = SMALL_PLAN.partition("[calibration")[0].replace("[[0, 0], [1, 0], [0, 1]]", "[[0, 0]]")
HEAD = HEAD.replace('"20GHz"', '"1GHz"').replace("points = 41", "points = 100")
LINE = {"geometry": "standard.toml"}
SOL = [("open", {"capacitance": "-9.3fF"}), ("short", {"inductance": "2.4pH"}), ("load", {"inductance": "-3.5pH"})]
TIPS = [*SOL, ("thru", {"delay": "1ps"})]
EXTENSION = 'method = "port-extension"\ndelay = "2ps"'
MIXED = ("reflect", {"kind": ["short", "load"]})
DUMMIES = [("open", {}), ("short", {})]


def lines(geometry, *micrometres):
    return [
        ("line" if place else "thru", {"length": f"{length}um", "geometry": geometry})
        for place, length in enumerate(micrometres)
    ]


def on_lines(method, geometry, more=""):
    return f'method = "{method}"\nshift = "-50um"\nimpedance = {{ source = "model", geometry = "{geometry}" }}\n{more}'


TRL = [*lines("standard.toml", 100, 450, 1600), ("reflect", {"kind": "short"})]
PAIRS = lines("coupled.toml", 100, 340, 815, 3100)
OPEN_SHORT = ('method = "open-short"', DUMMIES)
BARE_THRU = [("thru", {})]
# By name: the tiers, and the probes.
PLANS = {
    "solt": ([('method = "solt"', TIPS), OPEN_SHORT], "GSG"),
    "lrrm": ([('method = "lrrm"', TIPS), ('method = "split-pi"', BARE_THRU)], "GSG"),
    "port-extension": (
        [('method = "solt"', TIPS), OPEN_SHORT, (EXTENSION, []), (EXTENSION.replace("2ps", "-2ps"), [])],
        "GSG",
    ),
    "lrm": ([('method = "lrm"\nisolation = "load"', [*TIPS[2:], ("reflect", {"kind": "short"})]), OPEN_SHORT], "GSG"),
    "sixteen-term": ([('method = "sixteen-term"', [*TIPS, MIXED]), OPEN_SHORT], "GSG"),
    "one-path": ([('method = "one-path"\nreverse = "symmetric"', TIPS), OPEN_SHORT], "GSG"),
    "a match as the low band": (
        [(on_lines("trl", "standard.toml", 'match = "load"'), [*TRL[:2], TRL[3], ("load", {"inductance": "4pH"})])],
        "GSG",
    ),
    "unknown-thru": (
        [
            ('method = "unknown-thru"', [*SOL, ("thru", LINE | {"length": "700um"})]),
            ('method = "thru-only"', BARE_THRU),
        ],
        "GSG",
    ),
    "three-step": (
        [
            ('method = "solt"', TIPS),
            ('method = "three-step"', [("open", {}), ("short1", {}), ("short2", {}), *BARE_THRU]),
        ],
        "GSG",
    ),
    "l-2l": (
        [('method = "solt"', TIPS), ('method = "l-2l"', [("line", LINE | {"length": f"{n}um"}) for n in (150, 300)])],
        "GSG",
    ),
    "fixtures": ([('method = "solt"', TIPS), ('method = "fixtures"\nleft = "pad.s2p"', [])], "GSG"),
    "trl": ([(on_lines("trl", "standard.toml"), [*TRL[:2], TRL[3]])], "GSG"),
    "multiline-trl": (
        [(on_lines("multiline-trl", "standard.toml"), [*TRL, ("tie", {"kind": "loop", "length": "300um"})])],
        "GSGSG",
    ),
    "multimode-trl": (
        [
            (
                on_lines("multimode-trl", "coupled.toml", "eps_estimate = { even = 15, odd = 6 }"),
                [*PAIRS, ("reflect", {"kind": ["open", "load"]})],
            )
        ],
        "GSGSG",
    ),
    "per-mode-trl": ([(on_lines("per-mode-trl", "coupled.toml"), [*PAIRS, ("reflect", {"kind": "short"})])], "GSGSG"),
    "thru-line": ([('method = "instrument"', []), (on_lines("thru-line", "standard.toml"), TRL[:2])], "GSG"),
    "three tiers": (
        [
            ('method = "lrrm"', TIPS),
            (on_lines("multiline-trl", "standard.toml").replace("-50um", "0um"), TRL),
            OPEN_SHORT,
        ],
        "GSG",
    ),
    "Z0 from a load": (
        [
            (
                'method = "trl"\nshift = "-50um"\nimpedance = { source = "load" }',
                [*TRL, ("load", {"resistance": "47ohm"})],
            )
        ],
        "GSG",
    ),
}


def _one_element(series):
    def deembed(thru, dut):
        a = thru.a
        pad = thru.copy()
        pad.a = np.eye(2) + a * (np.array([[0, 1], [0, 0]]) if series else np.array([[0, 0], [1, 0]])) / 2
        return pad.inv**dut**pad.inv

    return deembed


def _square_root(thru, dut):
    pad = thru.copy()
    pad.a = np.array([sqrtm(each) for each in thru.a])
    return pad.inv**dut**pad.inv


def _scikit_rf(method):
    return lambda *networks: getattr(deembedding, method)(*networks[:-1]).deembed(networks[-1])


# The wafer's pads fit these methods only in part, so they are held against another's result on the same sweeps.
APPROXIMATE = {
    "open": (DUMMIES[:1], _scikit_rf("Open")),
    "short": (DUMMIES[1:], _scikit_rf("Short")),
    "short-open": (DUMMIES[::-1], _scikit_rf("ShortOpen")),
    "split-tee": (BARE_THRU, _scikit_rf("SplitTee")),
    "admittance-cancel": (BARE_THRU, _scikit_rf("AdmittanceCancel")),
    "impedance-cancel": (BARE_THRU, _scikit_rf("ImpedanceCancel")),
    "single-series": (BARE_THRU, _one_element(series=True)),
    "single-shunt": (BARE_THRU, _one_element(series=False)),
    "symmetric": (BARE_THRU, _square_root),
    "2x-thru": (lines("standard.toml", 12000), _scikit_rf("IEEEP370_SE_NZC_2xThru")),
}


def plan_text(tiers, probe, devices):
    text, place = HEAD.replace('"10mm", "10mm"', '"20mm", "20mm"'), 0
    for number, (options, standards) in enumerate(tiers):
        names = [f"{role}-{number}-{index}" for index, (role, _) in enumerate(standards)]
        text += f"[[calibration.{probe}.tier]]\n{options}\nstandards = {names}\n"
        for name, (role, keys) in zip(names, standards, strict=True):
            text += structure(name, role, 200, place := place + 300, probe=probe, **keys)
    return text + "".join(
        structure(name, "device", 500, place := place + 300, probe=probe, **keys) for name, keys in devices
    )


def run_plan(folder, text, simulation=""):
    load_plan(folder, text=text, add=NO_NOISE + simulation)
    station("run", folder / "plan.toml", "--yes", "--fast", "--out", folder / "run.h5")
    assert station_json("reanalyze", folder / "run.h5", "--at", "50GHz")["runs"][0]["identical"]
    run = Run(folder / "run.h5")
    return {result.structure: result for result in final_results(run, latest_recipe(run), pytest.fail)}


def test_every_method_has_a_plan():
    used = {options.split('"')[1] for tiers, *_ in PLANS.values() for options, _ in tiers}
    assert set(METHODS) - used - set(APPROXIMATE) == {"assemble", "error-terms", "trm", "16-term"}


SLOW = ("port-extension", "one-path", "sixteen-term")  # the last also has the test of leakage


@pytest.mark.parametrize("name", [slow(name) if name in SLOW else name for name in PLANS])
def test_a_live_plan_recovers_its_device(here, name):
    tiers, probe = PLANS[name]
    media = skrf.media.DefinedGammaZ0(skrf.Frequency(1, 100, 100, "GHz"), z0=50)
    (media.shunt_capacitor(14e-15) ** media.inductor(4e-12)).write_touchstone("pad")
    geometry = "wide.toml" if probe == "GSG" else "coupler.toml"
    results = run_plan(here, plan_text(tiers, probe, [("dut", {"geometry": geometry, "length": "400um"})]))
    assert not [each.error or each.waiting for each in results.values() if each.error or each.waiting]
    found = results["dut"]
    error = np.abs(found.s - predict(read_geometry(geometry), found.f_hz).s(400e-6)).max(axis=(1, 2))
    # A load gives a constant C, which leaves out the ribbons' resistance and inductance.
    assert error.max() < (3e-3 if name == "Z0 from a load" else 1e-6)
    assert len(found.reports) == sum("instrument" not in options for options, _ in tiers)


def test_leakage_between_the_probes_spoils_solt_and_not_the_sixteen_term_model(here):
    errors = {}
    for method in ("solt", "sixteen-term"):
        (here / method).mkdir()
        devices = [("dut", {"geometry": "wide.toml", "length": "400um"})]
        text = plan_text(PLANS[method][0], "GSG", devices)
        found = run_plan(here / method, text, 'leakage = "-30dB"\n')["dut"]
        truth = predict(read_geometry(here / method / "wide.toml"), found.f_hz).s(400e-6)
        errors[method] = np.abs(found.s - truth).max()
    assert errors["solt"] > 0.01 and errors["sixteen-term"] < 1e-6


@pytest.mark.parametrize("method", APPROXIMATE)
def test_a_live_plan_on_the_instruments_own_calibration(here, method):
    standards, oracle = APPROXIMATE[method]
    text = plan_text(
        [(f'method = "{method}"', standards)], "GSG", [("dut", {"geometry": "wide.toml", "length": "400um"})]
    )
    found = run_plan(here, text)["dut"]
    sweeps = list(Run(here / "run.h5").sweeps(pytest.fail))
    assert sweeps[0].settings["corrected"]
    theirs = oracle(*(sweep.network() for sweep in sweeps)).s
    if method == "2x-thru":  # scikit-rf's rings towards the top of the band
        np.testing.assert_allclose(found.s[:40], theirs[:40], atol=5e-3)
    else:
        np.testing.assert_allclose(found.s, theirs, atol=1e-6)


def test_a_coupler_is_assembled_live_from_three_two_ports(here):
    assembly = (
        'method = "assemble"\npairs = [[1, 2], [3, 1], [1, 4]]\nsymmetric = true\nterminations ='
        ' { resistance = "44ohm", inductance = "9pH" }'
    )
    devices = [
        ("coupled", {"geometry": "coupler.toml", "assemble_with": ["through", "isolated"]}),
        ("through", {}),
        ("isolated", {}),
    ]
    text = plan_text([(on_lines("trl", "standard.toml"), TRL), (assembly, [])], "GSG", devices)
    found = run_plan(
        here, text + '[[limit]]\nstructure = "coupled"\nfigure = "odd.z0"\nat = "60GHz"\nmin = 20\nmax = 23\n'
    )["coupled"]
    assert np.abs(found.s - predict(read_geometry("coupler.toml"), found.f_hz).s(255e-6)).max() < 1e-6
    assert found.verdict == "pass" and len(found.inputs) == 7
