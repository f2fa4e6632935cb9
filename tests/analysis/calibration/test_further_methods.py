"""Isolation, TRM, the 16-term model, one-path correction and port extension: against scikit-rf, and with slips."""

from itertools import combinations, permutations

import kits
import numpy as np
import pytest
import skrf
from kits import CASES, THRU, F, W, ends, mirror, random_device
from support import slow
from synthetic import Bench, network

import analysis
import station
from analysis import Definition, Doubt, InputError, Known, Reflect

DEVICE = random_device(2)


def corrected(case, device=DEVICE):
    return station.correct(case.write(), network(F, case.hide(device)))


def error_of(result, device=DEVICE):
    return np.abs(result.networks[0].s - device).max(axis=(1, 2))


def changed(case, old, new):
    assert old in case.kit
    case.kit = case.kit.replace(old, new)
    return case


def measured(case, *names):
    return [network(F, case.files[f"{name}.s2p"]) for name in names]


def test_isolation_is_that_of_scikit_rfs_twelve_terms(here):
    case = kits.leaky(kits.solt(noise=1e-3))
    ideals = [*kits._sol(2)[1].values(), THRU * np.exp(-1j * W * 1e-12)[:, None, None]]
    raw = measured(case, "short", "open", "load", "thru")
    theirs = skrf.calibration.TwelveTerm(raw, [network(F, s) for s in ideals], n_thrus=1, isolation=raw[2])
    dut = network(F, case.hide(DEVICE))
    assert error_of(station.correct(case.write(), dut), theirs.apply_cal(dut).s).max() < 1e-10
    assert error_of(corrected(changed(case, 'isolation = "load.s2p"', ""))).max() > 0.02


@pytest.mark.parametrize("make", [kits.lrrm, kits.unknown_thru, kits.trl_with_match])
def test_isolation_comes_off_before_the_switch_terms(here, make):
    assert error_of(corrected(kits.leaky(make()))).max() < 1e-8


def test_isolation_from_a_standard_that_transmits_is_refused(here):
    with pytest.raises(InputError, match=r"thru\.s2p is the thru"):
        corrected(changed(kits.leaky(kits.solt()), 'isolation = "load.s2p"', 'isolation = "thru.s2p"'))
    case = changed(kits.leaky(kits.solt()), 'isolation = "load.s2p"', 'isolation = "other.s2p"')
    case.files["other.s2p"] = case.hide(DEVICE)
    with pytest.raises(InputError, match="which is no leakage"):
        corrected(case)


def test_leakage_that_depends_on_the_standard_is_named(here):
    case = kits.sixteen_term()
    case.kit = 'isolation = "load"\n' + kits.solt().kit
    assert any("sixteen-term" in warning for warning in corrected(case).warnings)


def test_lrm_takes_a_mismatched_thru_and_unlike_matches():
    bench = Bench(F, noise=1e-5)
    thru = kits.cascade(kits.line(700e-6), kits.MEDIA.shunt_capacitor(5e-15).s)
    match = ends(44 + 6e-12j * W, 57)
    calibration = analysis.trm(
        Known(bench.measure(thru), Definition(data=network(F, thru))),
        [Reflect(bench.measure(ends(*[1 / (8e-15j * W)] * 2)), "open")],
        Known(bench.measure(match), Definition(data=network(F, match))),
        switch_terms=bench.switch_terms,
    )
    assert np.abs(calibration.correct(bench.measure(DEVICE)).s - DEVICE).max() < 1e-3
    assert not calibration.doubts.any()


def test_a_match_clears_the_low_band_of_noisy_lines(here):
    case = kits.trl_with_match(noise=1e-3)
    found = corrected(case)
    by_match = found.reports[0].details["by_match"]
    alone = corrected(kits.trl((200, 450, 600), noise=1e-3))
    assert by_match[:20].all() and not by_match[40:].any() and alone.flagged[0][by_match].all()
    assert not found.flagged[0][by_match].any() and not found.warnings
    assert error_of(found)[by_match].max() < 0.02 < 0.1 < error_of(alone)[by_match].max()
    assert found.reports[0].details["step"] < 0.02 and "TRM takes over up to" in found.reports[0].notes[-1]
    assert found.lines["line"].doubts[by_match].all()  # gamma is no better for it


def test_a_match_that_is_not_as_stated_flags_its_band(here):
    found = corrected(changed(kits.trl_with_match(), '"47ohm"', '"60ohm"'))
    assert found.flagged[0][found.reports[0].details["by_match"]].all()
    assert any("TRM and TRL differ by 0.1" in warning for warning in found.warnings)


def test_a_match_alone_also_gives_the_lines_impedance(here):
    found = corrected(changed(kits.trl_with_match(), "impedance =", "#"))
    assert found.reference.z_ohm == 50 and error_of(found).max() < 1e-6


def test_lines_without_a_reflect_give_transmission_and_no_reflection(here):
    bare = changed(kits.trl(), "impedance =", "#")
    whole = corrected(bare)
    found = corrected(changed(bare, "reflect =", "#"))
    s = found.networks[0].s
    assert np.isnan(s[:, [0, 1], [0, 1]]).all() and found.flagged[0].all()
    np.testing.assert_allclose(s[:, [0, 1], [1, 0]], whole.networks[0].s[:, [0, 1], [1, 0]], atol=1e-8)
    np.testing.assert_allclose(found.lines["line"].gamma, kits.GAMMA, rtol=1e-8)
    assert np.array_equal(found.doubts, whole.doubts)
    with pytest.raises(InputError, match="thru-line"):  # renormalising would mix the reflections in
        corrected(changed(kits.trl(), "reflect =", "#"))


def test_sixteen_terms_agree_with_scikit_rf_in_noise():
    bench = kits.LeakyBench(F, noise=1e-4)
    ideals = [THRU, ends(0, 0), ends(None, None), ends(50, 50), ends(0, None), ends(50, 0)]
    raw = [bench.measure(s) for s in ideals]
    dut = bench.measure(DEVICE)
    ours = analysis.sixteen_term(raw, ideals, switch_terms=bench.switch_terms)
    theirs = skrf.calibration.SixteenTerm(raw, [network(F, s) for s in ideals], switch_terms=bench.switch_terms[::-1])
    assert np.abs(ours.correct(dut).s - theirs.apply_cal(dut).s).max() < 3e-3
    assert np.abs(ours.correct(dut).s - DEVICE).max() < 3e-3 and not ours.doubts.any()


def test_five_symmetric_standards_are_flagged_as_singular():
    bench = kits.LeakyBench(F, noise=1e-4)
    ideals = [THRU, ends(0, 0), ends(None, None), ends(50, 50), kits.line(1e-3)]
    found = analysis.sixteen_term([bench.measure(s) for s in ideals], ideals, switch_terms=bench.switch_terms)
    assert np.all(found.doubts & Doubt.ILL_CONDITIONED.value) and "a short with an open" in found.warnings[0]


@pytest.mark.parametrize("name", ["lrm", slow("sixteen-term")])
def test_no_swapped_or_repeated_file_passes_unflagged(here, name):
    case = CASES[name]()
    sound = dict(case.files)
    standards = [file for file in sound if file.endswith(".s2p")]
    slips = [{one: sound[other], other: sound[one]} for one, other in combinations(standards, 2)]
    slips += [{one: sound[other]} for one, other in permutations(standards[:3], 2)]
    for slip in slips:
        case.files = sound | slip
        try:
            found = corrected(case)
        except InputError:
            continue
        assert found.flagged[0].all(), list(slip)


def test_one_sweep_gives_enhanced_response_and_no_silent_number(here):
    case = kits.one_path("unknown")
    unilateral = DEVICE * [1, 0]  # with no S12 and S22, the load match has nothing to act on
    found = corrected(case, unilateral)
    s = found.networks[0].s
    np.testing.assert_allclose(s[:, :, 0], unilateral[:, :, 0], atol=1e-10)
    assert np.isnan(s[:, :, 1]).all() and found.flagged[0].all() and "not measured" in found.warnings[0]
    zeros = corrected(kits.one_path("zero"), unilateral)
    assert error_of(zeros, unilateral).max() < 1e-10 and zeros.flagged[0].all()


def test_a_turned_round_sweep_is_corrected_as_by_scikit_rf(here):
    case = kits.one_path("unknown", noise=1e-3)
    sweeps = [network(F, case.hide(s)) for s in (DEVICE, mirror(DEVICE))]
    ideals = [*kits._sol(2)[1].values(), THRU * np.exp(-1j * W * 1e-12)[:, None, None]]
    raw = measured(case, "short", "open", "load", "thru")
    theirs = skrf.calibration.TwoPortOnePath(raw, [network(F, s) for s in ideals], n_thrus=1, source_port=1)
    kit = changed(case, '"unknown"', '"turned"').write()
    assert error_of(station.correct(kit, analysis.both_ways(*sweeps)), theirs.apply_cal(tuple(sweeps)).s).max() < 1e-9


def test_forward_and_turned_round_files_are_taken_in_pairs(here):
    kit = kits.one_path().write()
    sweeps = [network(F, kits.one_path("unknown").hide(s)) for s in (DEVICE, mirror(DEVICE))]
    found = station.correct(kit, sweeps)
    assert len(found.networks) == 1 and error_of(found).max() < 1e-8 and not found.flagged[0].any()
    with pytest.raises(InputError, match="each device takes two files"):
        station.correct(kit, sweeps[0])


def test_a_port_extension_alone_takes_each_devices_grid_ports_and_impedance(here):
    (here / "kit.toml").write_text('method = "port-extension"\ndelay = "3ps"')
    raws = [network(F[::step], random_device(ports)[::step], z0) for step, ports, z0 in ((1, 4, 50), (7, 1, 75))]
    found = station.correct("kit.toml", raws)
    for raw, device in zip(raws, found.networks, strict=True):
        np.testing.assert_allclose(device.s, raw.s * np.exp(4j * np.pi * raw.f * 3e-12)[:, None, None])
        assert np.array_equal(device.z0, raw.z0)
    assert "3 ps of matched line" in str(found)


def test_solt_on_one_path_files_names_the_method_to_use(here):
    case = kits.one_path()
    case.kit = kits.solt().kit
    with pytest.raises(InputError, match=r'reverse direction is empty.*method = "one-path"'):
        corrected(case)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("eps_eff = 6.25", "", "length and eps_eff go together"),
        ("eps_eff = 6.25", 'delay = "1ps"', "either a one-way delay"),
        ('loss_at = "60GHz"', "", "loss and loss_at go together"),
        ('"0.3dB"', '"-0.3dB"', "the sign of its delay"),
        ('["150um", "400um"]', '"1mm"\nshift = "100um"', 'method = "port-extension" and length = "100um"'),
    ],
)
def test_a_port_extension_that_is_half_stated_is_refused(here, old, new, words):
    with pytest.raises(InputError, match=words):
        corrected(changed(kits.port_extension(), old, new))


def test_a_port_extension_that_takes_off_too_much_loss_is_flagged(here):
    assert not corrected(kits.port_extension(), kits.line(1e-3)).flagged[0].any()
    assert corrected(changed(kits.port_extension(), '"0.3dB"', '"3dB"'), kits.line(1e-3)).flagged[0].all()


def one_side_at_a_time():
    """SOLT whose reflections were each saved twice as 2-ports, with the other probe in the air."""
    case = kits.solt()
    for name, s in kits._sol(2)[1].items():
        for port, mask in ((1, [True, False]), (2, [False, True])):
            case.files[f"{name}{port}.s2p"] = case.hide(np.where(mask, s, ends(None, None)))
        changed(case, f'file = "{name}.s2p"', f'port1 = "{name}1.s2p", port2 = "{name}2.s2p"')
    return case


def test_port1_and_port2_take_their_own_side_of_2_port_files(here):
    assert error_of(corrected(one_side_at_a_time())).max() < 1e-8


@pytest.mark.parametrize("name", ["short", "load"])
def test_port1_and_port2_the_wrong_way_round_are_refused(here, name):
    case = one_side_at_a_time()
    case.files[f"{name}1.s2p"], case.files[f"{name}2.s2p"] = case.files[f"{name}2.s2p"], case.files[f"{name}1.s2p"]
    case.files["open1.s2p"] = case.files["open2.s2p"] = case.hide(ends(None, None))
    with pytest.raises(InputError, match="were port1 and port2 swapped"):
        corrected(case)
