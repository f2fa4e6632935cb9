"""Z0 from several lines behind pads that are not a plain shunt."""

import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0
from synthetic import lossy_line, network, random_complex, section

from analysis import Doubt, extract_lines

BANDS = {
    "wide": np.linspace(0.5e9, 110e9, 440),
    "high": np.linspace(140e9, 220e9, 161),
    "narrow": np.linspace(98e9, 102e9, 21),
}


def extracted(f, form, lengths, noise):
    media = DefinedGammaZ0(skrf.Frequency.from_f(f, unit="Hz"), z0=50)
    truth = lossy_line(f, 6, 40)
    shunt, series = (
        media.shunt_capacitor(20e-15),
        media.resistor(0.5) ** media.inductor(25e-12 if f[0] < 1e11 else 12e-12),
    )
    pad = {
        "shunt": shunt,
        "shunt, series": shunt**series,
        "series, shunt": series**shunt,
        "resistance, shunt": media.resistor(1.5) ** shunt,
        "resistance, shunt, series": media.resistor(1) ** media.shunt_capacitor(30e-15) ** media.inductor(25e-12),
        "shunt, own line": shunt ** section(f, *truth, 60e-6),
        "other line": section(f, *lossy_line(f, 6, 70), 80e-6),
    }[form]
    random = np.random.default_rng(0)
    data = [(pad ** section(f, *truth, length) ** pad.flipped()).s for length in lengths]
    line = extract_lines([network(f, s + noise * random_complex(random, *s.shape)) for s in data], lengths, 6)["line"]
    return line, np.abs(line.z0 / truth[1] - 1)


@pytest.mark.parametrize("lengths", [(200e-6, 600e-6), (1500e-6, 300e-6, 700e-6)])
@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize(
    "form", ["shunt", "shunt, series", "series, shunt", "resistance, shunt", "shunt, own line", "other line"]
)
def test_z0_is_right_or_flagged(form, band, lengths):
    line, error = extracted(BANDS[band], form, lengths, noise=3e-4)
    assert error[line.doubts == 0].max(initial=0) < 0.04
    if form == "shunt" or (band == "wide" and form.startswith("shunt")):
        assert not np.any(line.doubts & Doubt.ASSUMPTION.value) and error[line.doubts == 0].max() < 0.02


def test_a_contact_resistance_is_flagged_though_the_pads_inductance_hides_it():
    line, error = extracted(BANDS["wide"], "resistance, shunt, series", (200e-6, 600e-6), noise=0)
    assert error[line.doubts == 0].max() < 0.022 and error.max() > 0.04


def test_a_series_impedance_behind_the_shunt_comes_out_exactly():
    line, error = extracted(BANDS["wide"], "shunt, series", (200e-6, 600e-6), noise=0)
    assert error[line.doubts == 0].max() < 1e-6
