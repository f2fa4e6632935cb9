"""The 2x-thru at the top of its band, and with impedance correction, on fixtures that scikit-rf puts together."""

import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0
from synthetic import network, random_complex

import analysis


def parts(points, launch_f, delay_s, z0):
    """A fixture, which is a launch and a lossy line, and a device, up to 50 GHz. Lengths are in seconds."""
    f = np.arange(1, points + 1) * 50e9 / points
    frequency = skrf.Frequency.from_f(f, unit="Hz")
    gamma = 2j * np.pi * f + 6e8 * (1 + 1j) * np.sqrt(f / 50e9)
    lines = DefinedGammaZ0(frequency, z0_port=50, z0=z0, gamma=gamma)
    fixture = DefinedGammaZ0(frequency, z0=50).shunt_capacitor(launch_f) ** lines.line(delay_s, "m")
    return fixture, DefinedGammaZ0(frequency, z0_port=50, z0=65, gamma=gamma).line(17e-12, "m")


def noisy(clean, noise):
    return network(clean.f, clean.s + noise * random_complex(np.random.default_rng(1), *clean.s.shape))


@pytest.mark.parametrize(("points", "launch_f", "noise"), [(250, 45e-15, 0), (1000, 20e-15, 3e-4), (100, 25e-15, 1e-4)])
def test_a_launch_does_not_spoil_the_top_of_the_band(points, launch_f, noise):
    fixture, device = parts(points, launch_f, 163e-12, z0=48)
    calibration = analysis.two_x_thru(noisy(fixture ** fixture.flipped(), noise))
    found = calibration.correct(fixture**device ** fixture.flipped())
    assert np.abs(found.s - device.s).max() < 0.015
    assert not calibration.doubts.any() and not calibration.warnings


def test_an_edge_that_cannot_be_foreseen_is_flagged():
    """The source runs out of power at the top of the band."""
    fixture, _ = parts(250, 20e-15, 163e-12, z0=50)
    noise = 0.03 * (fixture.f[:, None, None] / 50e9) ** 8
    calibration = analysis.two_x_thru(noisy(fixture ** fixture.flipped(), noise))
    assert calibration.doubts[-1] and not calibration.doubts[:150].any()
    assert "beyond the sweep" in calibration.warnings[0]


@pytest.mark.parametrize(("points", "is_sound"), [(80, False), (160, True)])
def test_a_step_so_coarse_that_echoes_fold_back_is_flagged(points, is_sound):
    fixture, device = parts(points, 25e-15, 300e-12, z0=50)
    calibration = analysis.two_x_thru(fixture ** fixture.flipped())
    error = np.abs(calibration.correct(fixture**device ** fixture.flipped()).s - device.s).max()
    assert (error < 0.05) == is_sound and np.all((calibration.doubts == 0) == is_sound)


def test_impedance_correction_follows_the_fixtures_around_the_device():
    (made, device), (fixture, _) = (parts(150, 8e-15, 90e-12, z0) for z0 in (54, 46))
    thru, whole = made ** made.flipped(), fixture**device ** fixture.flipped()
    plain, corrected = (analysis.two_x_thru(thru, each).correct(whole).s - device.s for each in (None, whole))
    assert np.abs(corrected).max() < 0.05 < 0.15 < np.abs(plain).max()
    assert analysis.two_x_thru(fixture**device**device ** fixture.flipped(), thru).doubts.all()


@pytest.mark.parametrize("delay_s", [36e-12, 90e-12])
@pytest.mark.parametrize("z0", [53, 48])
def test_a_lumped_device_keeps_its_own_reflection(delay_s, z0):
    (made, _), (fixture, _) = (parts(150, 8e-15, delay_s, each) for each in (53, z0))
    media = DefinedGammaZ0(fixture.frequency, z0=50)
    device = media.shunt_capacitor(150e-15) ** media.resistor(120)
    whole = fixture**device ** fixture.flipped()
    calibration = analysis.two_x_thru(noisy(made ** made.flipped(), 2e-4), whole)
    assert np.abs(calibration.correct(whole).s - device.s).max() < 0.04 and not calibration.doubts.any()


def test_a_pair_is_corrected_mode_by_mode():
    def pair(even, odd):
        return network(even.f, np.kron(even.s, [[1, 1], [1, 1]]) / 2 + np.kron(odd.s, [[1, -1], [-1, 1]]) / 2)

    made, actual = ([parts(100, 8e-15, 70e-12, z0)[0] for z0 in modes] for modes in ((58, 46), (54, 42)))
    device = DefinedGammaZ0(made[0].frequency, z0=50).resistor(80)
    whole = pair(*(half**device ** half.flipped() for half in actual))
    calibration = analysis.two_x_thru(pair(*(half ** half.flipped() for half in made)), whole)
    assert np.abs(calibration.correct(whole).s - pair(device, device).s).max() < 0.03


def test_a_2x_thru_that_passes_nothing_is_refused():
    fixture, _ = parts(100, 8e-15, 90e-12, 50)
    with pytest.raises(analysis.InputError, match="passes only 0"):
        analysis.two_x_thru(network(fixture.f, fixture.s * np.eye(2)))
