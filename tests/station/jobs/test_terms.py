"""Error terms, exported and imported."""

from pathlib import Path

import kits
import numpy as np
import pytest
import skrf
from kits import CASES, TERM_NAMES, THRU, F, W, random_device
from support import complexes, slow, station_json
from synthetic import network

import station
from analysis import InputError

IMPORTING = 'method = "error-terms"\nfile = "saved.cti"'


def exported(case):
    station.terms(case.write()).save("saved.cti")
    Path("again.toml").write_text(IMPORTING)
    return Path("again.toml")


def test_the_terms_of_solt_are_scikit_rfs(here):
    case = kits.leaky(kits.solt(noise=1e-3))
    ideals = [*kits._sol(2)[1].values(), THRU * np.exp(-1j * W * 1e-12)[:, None, None]]
    raw = [network(F, case.files[f"{name}.s2p"]) for name in ("short", "open", "load", "thru")]
    theirs = skrf.calibration.TwelveTerm(raw, [network(F, s) for s in ideals], n_thrus=1, isolation=raw[2]).coefs
    found = station_json("terms", case.write(), "--out", "saved.cti")["terms"]
    assert len(found) == len(TERM_NAMES) == 12
    for their_name, name in TERM_NAMES.items():
        np.testing.assert_allclose(complexes(found[name]), theirs[their_name], atol=1e-9)


@pytest.mark.parametrize(
    "name",
    ["multiline-trl", "lrm, isolation", "sixteen-term", slow("multimode-trl, one line"), "open-short", "three tiers"],
)
def test_a_kit_of_exported_terms_does_what_the_first_did(here, name):
    case = CASES[name]()
    raw = network(F, case.hide(random_device(case.ports)))
    again = station.correct(exported(case), raw)
    first = station.correct("kit.toml", raw)
    assert np.abs(again.networks[0].s - first.networks[0].s).max() < 1e-7
    assert np.array_equal(again.doubts, first.doubts) and again.reference == first.reference


def test_an_unknown_impedance_stays_unknown(here):
    case = kits.trl()
    case.kit = case.kit.replace("impedance =", "#")
    assert station.correct(exported(case), network(F, case.hide(THRU))).reference.z_ohm is None


def test_smooth_terms_are_interpolated_on_request_only(here):
    case = kits.lumped("open-short")
    kit = exported(case)
    between = (F[1:] + F[:-1]) / 2
    raw = case.hide(kits.line(300e-6))
    dut = network(between, (raw[1:] + raw[:-1]) / 2)
    truth = kits.line(300e-6)
    found = station.correct(kit, dut, interpolate=True)
    assert np.abs(found.networks[0].s - (truth[1:] + truth[:-1]) / 2).max() < 1e-3
    with pytest.raises(InputError, match="grid"):
        station.correct(kit, dut)


@pytest.mark.parametrize("case", [lambda: kits.thru_only("admittance-cancel"), lambda: kits.one_path("symmetric")])
def test_a_method_without_error_terms_is_refused(here, case):
    with pytest.raises(InputError, match="has no error terms"):
        station.terms(case().write())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("LOAD_MATCH[2,1]", "LOADMATCH[2,1]", r"lacks the term LOAD_MATCH\[2,1\]"),
        ("ISOLATION[2,1]", "LEAK[2,1]", r"LEAK\[2,1\] is no error term"),
        ("DIRECTIVITY[1,1]", "ED", "holds no error terms"),
        ("Ohms after: 50", "Ohms after: -50", "a number of ohms"),
    ],
)
def test_a_faulty_file_of_terms_is_refused(here, old, new, words):
    case = kits.error_terms()
    case.texts["terms.cti"] = case.texts["terms.cti"].replace(old, new)
    with pytest.raises(InputError, match=words):
        station.terms(case.write())
