import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skrf.network import renormalize_s
from synthetic import C0, Bench, lossy_line, network, random_complex, section, shunt_pad

from analysis import Doubt, InputError, extract_lines, mixed_mode
from analysis.devices.coupler import coupler_bandwidths, coupler_curves
from analysis.lines.modes import pairing_warnings, reorder_ports
from analysis.networks import renormalise

WIDE = np.linspace(0.1e9, 220e9, 1500)


def noisy(clean, level, seed=0):
    return network(clean.f, clean.s + level * random_complex(np.random.default_rng(seed), *clean.s.shape))


def coupled(f, even, odd):
    return network(f, np.kron((even.s + odd.s) / 2, np.eye(2)) + np.kron((even.s - odd.s) / 2, [[0, 1], [1, 0]]))


@given(
    eps=st.floats(2, 40),
    z0=st.floats(20, 120),
    length=st.floats(100e-6, 5e-3),
    f=st.sampled_from([WIDE, np.linspace(140e9, 220e9, 401), np.geomspace(1e6, 220e9, 400)]),
)
def test_one_line_needs_no_estimate(eps, z0, length, f):
    gamma, impedance = lossy_line(f, eps, z0)
    line = extract_lines([section(f, gamma, impedance, length)], [length])["line"]
    assert not np.any(line.doubts & ~Doubt.RESONANCE)
    np.testing.assert_allclose(line.gamma, gamma, rtol=1e-6)
    np.testing.assert_allclose(line.z0, impedance, rtol=1e-6)


@pytest.mark.parametrize("lengths", [[300e-6, 4000e-6], [4000e-6, 300e-6], [300e-6, 700e-6, 4000e-6]])
@pytest.mark.parametrize("f", [WIDE, np.linspace(140e9, 220e9, 401)])
def test_two_lines_cancel_their_pads(f, lengths):
    gamma, z0 = lossy_line(f, 25)
    pad = shunt_pad(f, 25e-15)
    padded = [pad ** section(f, gamma, z0, length) ** pad for length in lengths]
    line = extract_lines(padded, lengths)["line"]
    np.testing.assert_allclose(line.gamma, gamma, rtol=1e-7)
    np.testing.assert_allclose(line.z0, z0, rtol=1e-7)

    line = extract_lines([noisy(each, 1e-3, seed) for seed, each in enumerate(padded)], lengths)["line"]
    trusted = line.doubts == 0
    assert trusted.mean() > 0.85
    assert np.abs(line.gamma - gamma)[trusted].max() * 3.7e-3 < 0.05
    assert np.abs(line.z0 / z0 - 1)[trusted].max() < 0.06


def test_two_line_method_is_the_published_one_even_for_pads_that_break_it():
    """Franc's eq. 2.2 to 2.8, step by step in scikit-rf, with an inductance before the pads, which stays in."""
    f = np.linspace(5e9, 60e9, 50)
    gamma, z0 = lossy_line(f)
    pad = section(f, gamma, 90, 20e-6) ** shunt_pad(f, 20e-15)
    long, short = (pad ** section(f, gamma, z0, length) ** pad.flipped() for length in (900e-6, 300e-6))
    y = (long**short.inv).y
    y = (y + y[:, ::-1, ::-1]) / 2
    b, c = -1 / y[:, 1, 0], -np.linalg.det(y) / y[:, 1, 0]
    np.testing.assert_allclose(
        extract_lines([long, short], [900e-6, 300e-6], z0_method="direct")["line"].z0, np.sqrt(b / c), rtol=1e-7
    )


def test_derived_figures_follow_their_definitions():
    f = np.array([1e9, 10e9, 60e9])
    resistance, inductance, conductance, capacitance = 4e3, 5e-7, 0.3, 2e-10
    series, shunt = resistance + 2j * np.pi * f * inductance, conductance + 2j * np.pi * f * capacitance
    gamma = np.sqrt(series * shunt)
    line = extract_lines([section(f, gamma, np.sqrt(series / shunt), 3e-4)], [3e-4])["line"]
    np.testing.assert_allclose(np.array(line.rlgc).T, [[resistance, inductance, conductance, capacitance]] * 3)
    np.testing.assert_allclose(line.eps_eff, (-((C0 * gamma / (2 * np.pi * f)) ** 2)).real)
    np.testing.assert_allclose(line.loss_db_per_mm, 8.685889638e-3 * gamma.real)
    np.testing.assert_allclose(line.q, gamma.imag / gamma.real / 2)


def test_every_z0_spike_is_flagged():
    gamma, z0 = lossy_line(WIDE, loss=0.05)
    line = extract_lines([noisy(section(WIDE, gamma, z0, 4e-3), 1e-3)], [4e-3], z0_method="direct")["line"]
    error = np.abs(line.z0 / z0 - 1)
    assert error.max() > 0.1
    assert error[line.doubts == 0].max() < 0.02


@pytest.mark.parametrize("z0", [30, 42, 50, 85])
@pytest.mark.parametrize("loss", [0.0, 0.2, 1.0])
@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("points", [201, 1101])
def test_z0_has_no_spikes_over_ten_wavelengths(z0, loss, count, points):
    f = np.linspace(0.1e9, 110e9, points)
    gamma, impedance = lossy_line(f, z0=z0, loss=loss)
    length = 10 * 2 * np.pi / gamma[-1].imag
    lengths = [length] if count == 1 else 300e-6 + np.linspace(0, length, count)
    data = [noisy(section(f, gamma, impedance, each), 1e-3 / np.sqrt(2), seed) for seed, each in enumerate(lengths)]

    def worst(method):
        found = extract_lines(data, lengths, z0_method=method)["line"].z0
        return np.abs(found / impedance - 1)[gamma.imag * length > 0.5].max()

    assert worst("bridged") < 0.01
    assert loss or worst("direct") > 0.02
    assert count == 3 or points == 201 or worst("derivative") > 0.01


def test_the_thesis_formula_has_no_spikes_on_clean_data():
    gamma, z0 = lossy_line(WIDE, loss=0.05)
    line = extract_lines([section(WIDE, gamma, z0, 4e-3)], [4e-3], z0_method="derivative")["line"]
    assert np.abs(line.z0 / z0 - 1)[WIDE > 5e9].max() < 5e-3


def test_rlrc_slow_wave_factor_and_phase_per_area():
    f = np.array([10e9, 60e9])
    series, shunt = 4e3 + 2j * np.pi * f * 5e-7, 1 / (3e-6 + 1 / (2j * np.pi * f * 2e-10))
    line = extract_lines([section(f, np.sqrt(series * shunt), np.sqrt(series / shunt), 3e-4)], [3e-4])["line"]
    np.testing.assert_allclose(np.array(line.rlrc).T, [[4e3, 5e-7, 3e-6, 2e-10]] * 2)
    assert line.slow_wave_factor[1] == pytest.approx(C0 * np.sqrt(5e-7 * 2e-10), rel=1e-3)
    assert line.phase_deg_per_mm2(100e-6)[1] == pytest.approx(360 * 60e9 * 1e-8 * 1e-3 / 0.1, rel=1e-3)


def test_mixed_mode_parameters_follow_from_voltages_and_currents():
    data = network(WIDE[:5], 0.3 * random_complex(np.random.default_rng(2), 5, 4, 4), z0=75)
    volts = np.array([[1, -1, 0, 0], [0, 0, 1, -1], [0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5]])
    found = mixed_mode(data)
    np.testing.assert_allclose(found["z"], volts @ data.z @ volts.T)
    np.testing.assert_allclose(found["y"], np.linalg.inv(found["z"]))
    data.se2gmm(p=2)
    np.testing.assert_allclose(found["s"], data.s, atol=1e-12)


def test_a_wrong_order_of_ports_is_seen_even_where_a_coupler_splits_evenly():
    f = np.linspace(140e9, 220e9, 81)
    modes = (section(f, *lossy_line(f, eps, z0), 170e-6) for eps, z0 in ((5.5, 125), (4.8, 21)))
    right = coupled(f, *modes)
    wrong = reorder_ports(right, [1, 3, 2, 4])
    assert not pairing_warnings(right) and "--pairs 1,3,2,4" in pairing_warnings(wrong)[0]
    assert np.all(extract_lines([wrong], [170e-6])["even"].doubts)
    assert np.all(extract_lines([right], [170e-3])["even"].doubts & Doubt.NOT_A_LINE)  # mm typed for um


def test_one_high_point_is_ambiguous_until_an_estimate_settles_it():
    f = np.array([140e9])
    gamma, z0 = lossy_line(f)
    data = [section(f, gamma, z0, 1.2e-3)]
    assert extract_lines(data, [1.2e-3])["line"].doubts[0] & Doubt.BRANCH
    line = extract_lines(data, [1.2e-3], eps_estimate=9.5)["line"]
    assert line.doubts[0] == 0
    np.testing.assert_allclose(line.gamma, gamma)


@pytest.mark.parametrize("points", [3, 5, 8, 12, 20, 40])
@pytest.mark.parametrize("start", [1e7, 1e9, 140e9])
def test_a_coarse_sweep_with_an_estimate_is_right_or_flagged(points, start):
    f = np.linspace(start, 220e9, points)
    gamma, z0 = lossy_line(f, 25)
    line = extract_lines([section(f, gamma, z0, 3e-3)], [3e-3], eps_estimate=25.5)["line"]
    assert np.all(np.isclose(line.gamma, gamma) | (line.doubts & Doubt.BRANCH != 0))


def test_one_glitch_spoils_one_point():
    gamma, z0 = lossy_line(WIDE)
    data = section(WIDE, gamma, z0, 4e-3)
    data.s[700] *= [[1, -1], [-1, 1]]
    line = extract_lines([data], [4e-3])["line"]
    assert np.flatnonzero(~np.isclose(line.gamma, gamma)).tolist() == [700]
    assert np.flatnonzero(line.doubts & Doubt.BRANCH).tolist() == [700]


def test_raw_data_and_a_missed_contact_are_not_taken_for_lines():
    gamma, z0 = lossy_line(WIDE)
    raw = Bench(WIDE).measure(section(WIDE, gamma, z0, 1e-3).s)
    assert np.mean(extract_lines([raw], [1e-3])["line"].doubts & Doubt.NOT_A_LINE != 0) > 0.95
    lifted = noisy(network(WIDE, np.eye(2) * np.ones((len(WIDE), 1, 1))), 2e-4)
    assert np.all(extract_lines([lifted], [1e-3])["line"].doubts & Doubt.NO_TRANSMISSION)


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_the_files_reference_impedance_is_honoured(waves):
    f = WIDE[::30]
    gamma, z0 = lossy_line(f)
    data = section(f, gamma, z0, 1e-3)
    data.renormalize(np.array([75 + 5j, 30 - 2j]) * np.ones((len(f), 1)), s_def=waves)
    np.testing.assert_allclose(extract_lines([data], [1e-3])["line"].z0, z0, rtol=1e-6)


def test_renormalising_agrees_with_scikit_rf():
    random = np.random.default_rng(1)
    s, z = 0.3 * random_complex(random, 20, 4, 4), 50 + 5 * random_complex(random, 20, 4)
    np.testing.assert_allclose(renormalise(s, z, 40.0), renormalize_s(s, z, 40.0, "traveling", "traveling"), atol=1e-10)


def test_each_mode_of_a_pair_is_recovered():
    truth = {"even": lossy_line(WIDE, 6, 140), "odd": lossy_line(WIDE, 4.5, 21)}
    pair = coupled(WIDE, *(section(WIDE, *mode, 2e-3) for mode in truth.values()))
    for mode, line in extract_lines([pair], [2e-3]).items():
        np.testing.assert_allclose([line.gamma, line.z0], truth[mode], rtol=1e-7)
    assert not pairing_warnings(pair)
    crossed = reorder_ports(pair, [1, 3, 2, 4])
    assert "--pairs 1,3,2,4" in pairing_warnings(crossed)[0]
    pair.s[:, 0, 0] += 0.3
    assert np.all(extract_lines([pair], [2e-3])["even"].doubts & Doubt.MODE_CONVERSION)


def test_an_ideal_coupler_has_its_closed_form_figures():
    f, k = np.linspace(1e9, 300e9, 600), 2**-0.5
    gamma, ratio = 1j * np.pi / 2 * f / 100e9, np.sqrt((1 + k) / (1 - k))
    s = coupled(f, section(f, gamma, 50 * ratio, 1), section(f, gamma, 50 / ratio, 1)).s
    centre = {name: curve[np.argmin(abs(f - 100e9))] for name, curve in coupler_curves(s).items()}
    assert [centre["through_db"], centre["coupling_db"]] == pytest.approx([-3.0103, -3.0103], abs=1e-3)
    assert centre["phase_difference_deg"] == pytest.approx(90)
    assert min(centre["isolation_db"], centre["return_loss_db"]) > 200
    # |S21|^2 = k^2 sin^2 / (1 - k^2 cos^2), solved for 1 dB under k^2
    down = 10**-0.1
    edge = np.arcsin(np.sqrt(down * (1 - k**2) / (1 - down * k**2))) / (np.pi / 2) * 100e9
    band = coupler_bandwidths(f, s).coupling_1db
    assert [band.f_start_hz, band.f_stop_hz] == pytest.approx([edge, 200e9 - edge], rel=1e-4)
    assert not band.limited_by_sweep
    assert coupler_bandwidths(f[:250], s[:250]).coupling_1db.limited_by_sweep


def test_bad_arguments_are_named():
    line = section(WIDE, *lossy_line(WIDE), 1e-3)
    for networks, lengths, words in [
        ([line], [], "one length"),
        ([line], [0], "greater than zero"),
        ([line.s11], [1], "1 ports"),
    ]:
        with pytest.raises(InputError, match=words):
            extract_lines(networks, lengths)
