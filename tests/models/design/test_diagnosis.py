"""Tolerances and causes, on lines that scikit-rf builds with a known fault, noise, and an error of the model."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest

import station
from models import read_geometry
from models.geometry.geometry import build_geometry
from models.solver.tolerance import tolerance_of

ROOT = Path(__file__).parents[3]
TRIAL = runpy.run_path(str(ROOT / "benchmarks/diagnosis.py"))
LINE = read_geometry(ROOT / "examples/line.toml")
PAIR = read_geometry(ROOT / "station/demo/coupler.toml")


def files(geometry, microns, **bench):
    return TRIAL["measured"](geometry, [1e-6 * each for each in microns], np.random.default_rng(15), **bench)


def compared(networks, microns, geometry=LINE, **options):
    return station.compare(geometry, networks, [f"{each}um" for each in microns], **options)


def causes(result):
    return {cause.name: cause.values for cause in reversed(result.diagnosis.causes)}


def test_a_simpler_model_claims_less():
    full = np.array(tolerance_of(LINE))
    assert (tolerance_of(LINE.model_copy(update={"engine": "closed-form"})) > full).all()
    assert (tolerance_of(LINE.changed({"shield.leakage": False})) > full).all()


@pytest.mark.parametrize(("geometry", "microns"), [(LINE, [400]), (LINE, [30]), (LINE, [200, 900]), (PAIR, [255])])
def test_sound_lines_agree(geometry, microns):
    result = compared(files(geometry, microns), microns, geometry)
    assert result.agreement.agrees and result.diagnosis is None and not result.warnings
    assert "has no bands" in str(result) and "geometry as drawn" in str(result)


@pytest.mark.slow
def test_the_measurements_own_bands_count():
    networks = files(LINE, [420])
    assert compared(networks, [400], noise="-60dB", contact_resistance="0.05ohm").agreement.agrees is False
    loose = compared(networks, [400], noise="-60dB", contact_resistance="0.05ohm", length_error="15um")
    assert loose.agreement.agrees and "is allowed" not in str(loose)


@pytest.mark.parametrize(("geometry", "microns"), [(LINE, [400]), pytest.param(PAIR, [255], marks=pytest.mark.slow)])
def test_pads_are_named_with_their_size(geometry, microns):
    result = compared(files(geometry, microns, pads=(18e-15, 9e-12)), microns, geometry)
    (pads,) = result.diagnosis.causes
    assert pads.name == "pads" and "second length" in str(result) and not result.warnings
    assert pads.values["capacitance"] == pytest.approx(18e-15, rel=0.1, abs=0)
    assert pads.values["inductance"] == pytest.approx(9e-12, rel=0.2, abs=0)


def test_pads_that_were_removed_twice_are_named():
    result = compared(files(LINE, [500], pads=(-3e-15, 0.0)), [500])
    assert result.diagnosis.causes[0].values == pytest.approx({"capacitance": -3e-15}, rel=0.1, abs=0)
    assert "too much was removed" in str(result)


@pytest.mark.parametrize(
    ("key", "factor"),
    [
        ("strips.gap", 10),
        pytest.param("shield.distance", 0.1, marks=pytest.mark.slow),  # the model warns at every frequency
    ],
)
def test_a_slip_of_the_decimal_point_is_named(key, factor):
    result = compared(files(LINE, [500]), [500], LINE.changed({key: factor * LINE.value(key)}))
    first = result.diagnosis.causes[0]
    assert first.values == pytest.approx({key: LINE.value(key)}, rel=0.1) and not first.bound
    assert "decimal point" in str(result)


@pytest.mark.slow
def test_the_end_of_a_search_is_not_given_as_a_value():
    result = compared(files(LINE, [500]), [500], LINE.changed({"strips.conductivity": 1e4}))
    assert "strips.conductivity is at least 3.16e7 S/m" in str(result)


def test_a_warning_of_radiation_widens_only_the_loss():
    strips = {"width": "50um", "gap": "25um", "ground_width": "270um", "thickness": "5um", "conductivity": 4e7}
    cpw = build_geometry({"kind": "cpw", "strips": strips, "dielectric": {"permittivity": 9.9, "cover": "none"}}, "cpw")
    v_band = [files(cpw, [500])[0]["50-75ghz"]]
    sound = compared(v_band, [500], cpw)
    assert sound.invalid.all() and sound.agreement.agrees is None and sound.diagnosis is None
    assert [each.model_warns for each in sound.agreement.differences] == [False, False, True]
    radiating = sound.agreement.between(sound.agreement.found * [[[1]], [[1]], [[3.2]]], sound.agreement.expected)
    assert radiating[2].share < 1 < radiating[2].error_percent / 200
    assert causes(compared(v_band, [550], cpw))["length"]["length"] == pytest.approx(500e-6, rel=0.02)


def test_a_gross_error_counts_although_only_the_warned_points_have_it():
    coax = read_geometry(ROOT / "examples/lines/via-coax.toml")
    (network,) = files(coax, [1500])
    network.s[compared([network], [1500], coax).invalid] *= 0.7
    agreement = compared([network], [1500], coax).agreement
    assert agreement.agrees is False and agreement.worst.model_warns and agreement.worst.figure == "loss"


def test_a_reference_impedance_is_named():
    found = causes(compared(files(LINE, [400], z_ref=38), [400]))
    assert found["reference impedance"]["z_ref"] == pytest.approx(38, rel=0.04) and "length" not in found


@pytest.mark.parametrize(
    ("true", "stated", "name", "values"),
    [
        ([400], [500], "length", {"length": 400}),
        ([400], [400_000], "length", {"length": 400}),
        ([200, 700], [200, 900], "length", {"length_difference": 500}),
        ([200, 700], [700, 200], "swapped lengths", {"line-1": 200, "line-2": 700}),
        ([150, 500, 1300], [150, 650, 1300], "length", {"line-2": 500}),
    ],
)
def test_a_slip_in_the_lengths_is_named(true, stated, name, values):
    result = compared(files(LINE, true), stated)
    first = result.diagnosis.causes[0]
    assert first.name == name
    assert {key: 1e6 * value for key, value in first.values.items()} == pytest.approx(values, rel=0.02)
    assert ("mm and um" in str(result)) == (stated == [400_000])


def test_causes_that_the_data_cannot_tell_apart_are_both_named():
    result = compared(files(LINE.changed({"shield.distance": 1.5e-6}), [400]), [400])
    found = causes(result)
    assert found["shield.distance"]["shield.distance"] == pytest.approx(1.5e-6, rel=0.04)
    assert "dielectric.permittivity" in found and "cannot tell these apart" in str(result)
    assert not found.keys() & {"pads", "reference impedance", "strips.conductivity"}


@pytest.mark.slow
def test_the_modes_of_a_pair_tell_its_spacing():
    first = compared(files(PAIR.changed({"strips.spacing": 2.7e-6}), [255]), [255], PAIR).diagnosis.causes[0]
    assert first.values == pytest.approx({"strips.spacing": 2.7e-6}, rel=0.06)


@pytest.mark.slow
def test_a_fit_of_the_wrong_key_does_not_disguise_the_cause():
    assert list(causes(compared(files(LINE, [400]), [500], fit="distance"))) == ["length"]


@pytest.mark.slow
def test_two_faults_get_no_single_cause():
    result = compared(files(LINE.changed({"strips.conductivity": 1e7}), [900], z_ref=35), [900])
    assert not result.diagnosis.causes and "no single cause" in str(result)
    assert "reference impedance" in [cause.name for cause in result.diagnosis.partial]


def test_nothing_is_claimed_where_the_model_warns(tmp_path):
    coax = read_geometry(ROOT / "examples/lines/via-coax.toml")
    (network,) = files(coax, [1500])
    invalid = compared([network], [1500], coax).invalid
    network.s[invalid] *= 0.999
    result = compared([network], [1500], coax)
    assert result.agreement.agrees and "where the model holds" in str(result) and 0 < invalid.sum() < len(invalid)

    assert [each is None for each in result.to_dict()["model_tolerance_percent"]["loss"]] == list(invalid)
    result.save(tmp_path / "compared.csv")
    rows = list(csv.DictReader((tmp_path / "compared.csv").read_text().splitlines()))
    share = tolerance_of(coax).z0 / 100
    assert float(rows[9]["model.z0_tolerance"]) == pytest.approx(share * float(rows[9]["model.z0"]))
    assert rows[-1]["model.z0_tolerance"] == ""
    dotted = [line.get_ydata() for line in result.plot().axes[0].lines if line.get_linestyle() == ":"]
    assert dotted[1][9] == pytest.approx((1 + share) * float(rows[9]["model.z0"])) and np.isnan(dotted[1][-1])

    unjudged = compared([network[np.flatnonzero(invalid)]], [1500], coax)
    assert unjudged.agreement.agrees is None and unjudged.diagnosis is None and "not confirmed" in str(unjudged)


@pytest.mark.slow
def test_a_real_lines_wrong_unit_is_found_although_its_loss_is_not_explained(shared):
    folder = shared / "data/microstrip-ihp-measured"
    diagnosis = station.compare(folder / "line.toml", folder / "LINE_880_corrected.S2P", "880mm").diagnosis
    (slip,) = diagnosis.partial
    assert not diagnosis.causes and slip.values["length"] == pytest.approx(880e-6, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("fault", TRIAL["FAULTS"])
def test_a_blind_trial_never_names_only_wrong_causes(fault):
    random = np.random.default_rng(7)
    name, _, result = TRIAL["trial"](fault, "long line", random) or TRIAL["trial"](fault, "two pairs", random)
    named = [cause.name for cause in result.diagnosis.causes] if result.diagnosis else []
    assert name in named or not named
    assert result.agreement.agrees or fault != "none"
