"""Lines that cannot be physical are named with their likely slip, and unusual ones that can be are left alone."""

import numpy as np
import pytest
from synthetic import C0, lossy_line, network, random_complex, section

from analysis import Doubt, extract_lines
from analysis.lines.plausibility import line_warnings

F = np.linspace(0.5e9, 110e9, 440)


def extracted(gamma, z0, lengths, typed=1.0, f=F, **options):
    random = np.random.default_rng(0)
    noisy = [section(f, gamma, z0, length).s + 2e-4 * random_complex(random, len(f), 2, 2) for length in lengths]
    return extract_lines([network(f, s) for s in noisy], [length * typed for length in lengths], **options)


@pytest.mark.parametrize("lengths", [[900e-6], [200e-6, 1800e-6]])
@pytest.mark.parametrize(
    ("typed", "words"),
    [(1e3, "with um for mm it would be 6."), (1e-3, "with mm for um it would be 6."), (10, "faster than light")],
)
def test_a_wrong_unit_of_length_is_named_and_flags_every_point(lengths, typed, words):
    lines = extracted(*lossy_line(F, 6, 50), lengths, typed)
    (warning,) = line_warnings(lines)
    assert words in warning
    assert np.all(lines["line"].doubts & Doubt.IMPOSSIBLE)


def test_an_attenuator_is_no_line():
    (warning,) = line_warnings(extracted(1000 + 20j * F / F[-1], 50 + 0 * F, [1e-3]))
    assert "as an attenuator" in warning


@pytest.mark.parametrize(("eps", "loss"), [(1, 0), (600, 1), (4, 100)], ids=["air", "slow wave", "RC"])
def test_unusual_lines_are_possible(eps, loss):
    lines = extracted(*lossy_line(F, eps, 50, loss), [100e-6, 400e-6])
    assert not line_warnings(lines)
    assert not np.any(lines["line"].doubts & Doubt.IMPOSSIBLE)


def test_a_waveguide_near_its_cut_off_is_possible():
    f = np.linspace(62e9, 75e9, 131)
    gamma = 0.3 + 2j * np.pi * np.sqrt(f**2 - 59e9**2) / C0
    lines = extracted(gamma, 50 + 0 * f, [0, 2e-3], f=f, eps_estimate=0.25)
    assert lines["line"].eps_eff.max() < 0.4
    assert not line_warnings(lines)
