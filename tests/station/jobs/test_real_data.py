"""Public measurements and simulations, through the commands, against their expected values."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import complexes, station, station_json

from analysis import (
    Doubt,
    InputError,
    LineImpedance,
    Reflect,
    extract_lines,
    multiline_trl,
    open_only,
    open_short,
    read_network,
    read_networks,
    short_only,
    short_open,
)
from analysis.formats.mdm import parse_mdm
from analysis.lines.plausibility import line_warnings


def data_set(shared, name):
    folder = shared / "data" / name
    return folder, json.loads((folder / "expected.json").read_text())


def at(frequencies):
    return [f"--at={f!r}Hz" for f in frequencies]


def correct(text, *arguments):
    Path("kit.toml").write_text(text)
    return station_json("correct", "kit.toml", *arguments)


@pytest.mark.parametrize(
    ("case", "method", "roles"),
    [
        ("OpenShort", "open-short", ["open", "short"]),
        ("ShortOpen", "short-open", ["short", "open"]),
        ("SplitPi", "split-pi", ["thru"]),
        ("SplitPi", "thru-only", ["thru"]),
        ("SplitTee", "split-tee", ["thru"]),
        ("AdmittanceCancel", "admittance-cancel", ["thru"]),
        ("ImpedanceCancel", "impedance-cancel", ["thru"]),
        ("Open", "open", ["open"]),
        ("Short", "short", ["short"]),
    ],
)
def test_lumped_fixtures_around_an_inductor(shared, here, case, method, roles):
    folder, expected = data_set(shared, "deembed-lumped-simulated")
    expected = expected[case]
    dummies = "".join(f"{role} = '{folder / file}'\n" for role, file in zip(roles, expected["dummies"], strict=True))
    found = correct(f'method = "{method}"\n{dummies}', folder / expected["dut"], "--at", "10GHz")
    assert not found["flagged_bands"]
    assert complexes(found["results"][0]["s"])[0, 1, 0] == pytest.approx(complex(*expected["s21"]), abs=1e-4)
    assert not found["warnings"] and found["results"][0]["flagged"] == [False]


@pytest.mark.parametrize("name", ["spar_vcb025.mdm", "spar_vb.mdm"])
def test_open_short_gives_the_foundrys_result_at_every_bias(shared, here, name):
    folder, expected = data_set(shared, "openshort-ihp-npn13g2")
    kit = shared / "reference/kits/open-short.toml"
    found = station_json("correct", kit, folder / name, "--out", "out")
    foundry = parse_mdm((folder / name).read_bytes(), name, "S_deemb")
    assert len(found["results"]) == len(foundry) == len(list(here.glob("out/*.s2p"))) == expected[name]["bias_blocks"]
    assert (
        max(
            np.abs(complexes(ours["s"]) - theirs.s).max()
            for ours, theirs in zip(found["results"], foundry, strict=True)
        )
        < 2e-4
    )
    chosen = next(each for each in found["results"] if each["bias"] == pytest.approx(expected[name]["bias"], abs=1e-9))
    s = complexes(chosen["s"])[np.searchsorted(chosen["f_hz"], expected["f_hz"])]
    np.testing.assert_allclose(
        [s[:, 1, 0], s[:, 0, 0]], [complexes(expected[name][key]) for key in ("s21", "s11")], atol=1e-4
    )
    assert not found["warnings"] and "Bias: " in read_network(found["written"][0]).comments

    station("import", folder / name, "--out", "run.h5")
    again = station_json("reanalyze", "run.h5", "--recipe", kit)["runs"][0]["results"]
    assert [(each["name"], each["s"]) for each in again] == [(each["name"], each["s"]) for each in found["results"]]
    assert station_json("info", folder / name)["biases"] == [each["bias"] for each in found["results"]]


def test_waveguide_trl_with_a_line_of_unknown_length(shared, here):
    folder, expected = data_set(shared, "trl-wr10-waveguide")
    kit = f"""method = "trl"
switch_terms = {{ forward = '{folder / "forward switch term.s1p"}', reverse = '{folder / "reverse switch term.s1p"}' }}
line = ['{folder / "thru.s2p"}', '{folder / "line.s2p"}']
reflect = {{ file = '{folder / "reflect.s2p"}', kind = "short" }}
"""
    found = correct(kit, folder / "mismatched line.s2p", *at(expected["f_hz"]))
    s = complexes(found["results"][0]["s"])
    np.testing.assert_allclose(
        [s[:, 1, 0], s[:, 0, 0]], [complexes(expected[key]) for key in ("dut_s21", "dut_s11")], atol=0.005
    )
    np.testing.assert_allclose(found["tiers"][0]["details"]["line_phase_deg"], expected["line_s21_deg"], atol=0.5)
    assert found["line"] is None and not found["flagged_bands"] and not found["warnings"]


def test_lrrm_warns_that_the_pcb_match_breaks_its_assumption(shared, here):
    folder, _ = data_set(shared, "mtrl-lrrm-pcb-microstrip")
    files = {"thru": "trl_line_0_0mm", "short": "srm_short", "open": "srm_open", "match": "srm_match"}
    found = correct(
        'method = "lrrm"\nswitch_terms = "none"\n'
        + "".join(f"{role} = '{folder / name}.s2p'\n" for role, name in files.items())
    )
    assert "the match is not a resistor with a small inductance" in found["warnings"][0] and all(found["flagged"])


@pytest.mark.parametrize("fault", ["missing", "swapped"])
def test_wrong_switch_terms_show_as_gain_in_the_real_kit(shared, here, fault):
    folder, _ = data_set(shared, "mtrl-mpi-iss-raw")
    read_network(folder / "VNA_switch_term.s2p").flipped().write_touchstone("swapped")
    kit = (
        (shared / "reference/kits/multiline-trl.toml")
        .read_text()
        .replace("../../data/mtrl-mpi-iss-raw", folder.as_posix())
    )
    found = correct(
        kit.replace(f"{folder.as_posix()}/VNA_switch_term.s2p", "none" if fault == "missing" else "swapped.s2p")
    )
    assert "a passive line shows gain; likely causes are missing or swapped switch terms" in found["warnings"][0]
    assert "MPI_line_" in found["warnings"][0] and all(found["flagged"])
    assert any("they seem to be swapped" in warning for warning in found["warnings"]) == (fault == "swapped")


def test_sound_real_kits_raise_no_alarm(shared):
    found = station_json("correct", shared / "reference/kits/multiline-trl.toml", "--at", "60GHz")
    assert not found["warnings"] and found["tiers"][0]["usable_bands_hz"] == [[1.6e9, 150e9]]


def only_ill_conditioned(calibration):
    return not calibration.warnings and set(calibration.doubts) <= {0, Doubt.ILL_CONDITIONED}


def pcb_kit(shared, millimetres, reflect, kind, offset=0.0, **options):
    folder = shared / "data/mtrl-lrrm-pcb-microstrip"
    names = [f"{each:.1f}".replace(".", "_") for each in millimetres]
    lines = [read_network(folder / f"trl_line_{name}mm.s2p") for name in names]
    reflects = [Reflect(read_network(folder / f"{reflect}.s2p"), kind, offset)]
    return multiline_trl(lines, np.array(millimetres) / 1e3, reflects, **options)


@pytest.mark.parametrize("millimetres", [(0, 0.5, 4, 5.5, 6.5, 8.5, -3.5), (0, 0.5, 4), (0, 0.5), (0, 8.5), (0, -3.5)])
@pytest.mark.parametrize(
    ("reflect", "kind"), [("srm_open", "open"), ("srm_short", "short"), ("trl_open_0_0mm", "open")]
)
def test_the_pcb_kit_is_quiet_with_any_of_its_lines_and_reflects(shared, millimetres, reflect, kind):
    assert only_ill_conditioned(pcb_kit(shared, millimetres, reflect, kind, impedance=LineImpedance.stated(53)))


def test_a_reflect_with_gain_is_named_and_no_line_is_blamed(shared):
    calibration = pcb_kit(shared, (0, 0.5, 4, 5.5, 6.5, 8.5), "srm_open", "open", offset=12e-3)
    assert calibration.warnings[0].startswith(
        "multiline-trl: the reflect (srm_open) comes out with a reflection of 1.1"
    )
    assert not any("passive line" in warning for warning in calibration.warnings)


@pytest.mark.parametrize("line", range(1, 6))
def test_each_line_of_the_raw_kit_is_quiet_alone_and_with_its_capacitance(shared, line):
    folder = shared / "data/mtrl-mpi-iss-raw"
    micrometres = np.array([200, 450, 900, 1800, 3500, 5250])[[0, line]]
    switch = read_network(folder / "VNA_switch_term.s2p")
    calibration = multiline_trl(
        [read_network(folder / f"MPI_line_{each:04d}u.s2p") for each in micrometres],
        micrometres / 1e6,
        [Reflect(read_network(folder / "MPI_short.s2p"))],
        eps_estimate=5,
        switch_terms=[switch.s12, switch.s21],
        impedance=LineImpedance.from_capacitance(150e-12),
    )
    assert only_ill_conditioned(calibration)


def test_the_foundrys_dummies_are_lumped_together_and_alone(shared):
    folder = shared / "data/openshort-ihp-npn13g2"
    open_, short = (read_network(folder / name) for name in ("dummy_open_D53.mdm", "dummy_short_D63.mdm"))
    for calibration in (open_short(open_, short), short_open(short, open_), open_only(open_), short_only(short)):
        assert not calibration.warnings and not calibration.doubts.any()
    assert open_short(short, open_).doubts.all()


@pytest.mark.parametrize(
    ("files", "lengths"),
    [
        (["microstrip-ihp-measured/LINE_880_corrected.S2P"], [880e-6]),
        (["lumped-rfic-simulated/line_880um.s2p"], [880e-6]),
        ([f"tdr-microstrip-fr4/P1-MSL_Thru_{each}-P2.s2p" for each in (100, 200)], [0.1, 0.2]),
    ],
)
def test_real_lines_are_possible_in_their_own_unit_only(shared, files, lengths):
    networks = [read_network(shared / "data" / file) for file in files]
    assert not line_warnings(extract_lines(networks, lengths))
    assert "their unit" in line_warnings(extract_lines(networks, [length / 1e3 for length in lengths]))[0]


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("fourport-coupled-lines-measured", "Sparq_demo_16.s4p"),
        *(("fourport-coupled-lines-simulated", f"diff_{name}.s4p") for name in ("2xthru", "dut", "fdf")),
        ("fourport-probe-load", "load_se.s4p"),
    ],
)
def test_mixed_mode_parameters(shared, folder, name):
    folder, expected = data_set(shared, folder)
    expected = expected.get(name, expected)
    found = station_json(
        "modes", folder / name, "--pairs", ",".join(map(str, expected["pairs"])), *at(expected["f_hz"])
    )
    for key in ("sdd11", "sdd21", "scc11", "scc21", "scd21"):
        np.testing.assert_allclose(complexes(found[key]), complexes(expected[key]), atol=1e-4)
    assert not found["warnings"]


def test_mixed_mode_matches_a_true_mode_measurement(shared):
    folder, _ = data_set(shared, "fourport-probe-load")
    order = [0, 2, 1, 3]
    converted = complexes(station_json("modes", folder / "load_se.s4p", "--pairs", "1,3,2,4")["s"])
    assert np.abs(converted - read_network(folder / "load_truemode_balbal.s4p").s[:, order][:, :, order]).max() < 0.0022


def test_a_2x_thru_of_coupled_microstrip_comes_off_as_in_scikit_rf(shared, here):
    from skrf.calibration.deembedding import IEEEP370_MM_NZC_2xThru

    folder, _ = data_set(shared, "fourport-coupled-lines-simulated")
    found = correct(f"method = \"2x-thru\"\nthru = '{folder / 'diff_2xthru.s4p'}'", folder / "diff_fdf.s4p")
    theirs = IEEEP370_MM_NZC_2xThru(read_network(folder / "diff_2xthru.s4p")).deembed(
        read_network(folder / "diff_fdf.s4p")
    )
    np.testing.assert_allclose(complexes(found["results"][0]["s"]), theirs.s, atol=1e-4)


MDM = """! a comment
BEGIN_HEADER
 ICCAP_OUTPUTS
  Y Y B C Ground NWA M
  meas S B C Ground NWA M
END_HEADER
BEGIN_DB
 ICCAP_VAR vb 0.5
 #freq R:Y(1,1) I:Y(1,1) I:meas(1,1) R:meas(1,1)
 1e+009 9 9 0.2 0.1
 2e+009 9 9 0.4 0.3
END_DB
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_mdm_columns_are_found_by_name(tmp_path, encoding):
    (tmp_path / "a.MDM").write_text(MDM + MDM[MDM.index("BEGIN_DB") :].replace("0.5", "0,7"), encoding, newline="\r\n")
    first, second = read_networks(tmp_path / "a.MDM")
    assert (first.s[:, 0, 0].tolist(), first.name, second.params) == (
        [0.1 + 0.2j, 0.3 + 0.4j],
        "a[vb=0.5]",
        {"vb": 0.7},
    )
    with pytest.raises(InputError, match="holds 2 bias blocks"):
        read_network(tmp_path / "a.MDM")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("END_DB\n", ""), "line 7.*cut off"),
        ((" 0.4 0.3", ""), "line 11: has 3 values for 5"),
        (("meas S", "meas Z"), "no output of type S"),
        (("I:meas", "I:other"), r"lacks the column I:meas\(1,1\)"),
        (("#freq", "#vb"), "does not sweep frequency"),
        (("2e+009", "1e+009"), "rising frequencies"),
    ],
)
def test_a_faulty_mdm_file_names_its_fault(change, words):
    with pytest.raises(InputError, match=words):
        parse_mdm(MDM.replace(*change).encode(), "a.mdm")
