"""Keys that are no plain lengths, in sweeps, fits and pictures."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import station
from analysis.errors import InputError
from models import predict, read_geometry
from models.design.parameters import parameter
from models.design.sweeps import parse_axis
from station.views.jobs.model import model_charts
from station.views.pictures.dimensions import dimensions_across

LINE = read_geometry(Path(__file__).parents[3] / "examples/line.toml")
COATED = LINE.changed({"dielectric.side_cover": 0.6e-6})


def test_a_frequency_is_swept_with_its_unit():
    assert parse_axis("dielectric.stated_at=10GHz,1GHz").values == (1e9, 10e9)
    with pytest.raises(InputError, match="unit"):
        parse_axis("dielectric.stated_at=1,10")
    with pytest.raises(InputError, match="1 kHz"):
        LINE.changed({"dielectric.stated_at": "10Hz"})


def test_a_switch_is_swept_by_its_words():
    assert parse_axis("substrate.chuck=true,False").values == parse_axis("substrate.chuck=0,1").values == (False, True)
    with pytest.raises(InputError, match="true, false"):
        parse_axis("shield.leakage=maybe")


def test_a_step_is_fitted_from_its_default():
    step = parameter("dielectric.step", [COATED])
    assert step.applied(COATED, -0.1).dielectric.step == pytest.approx(0.9048 * 4.6e-6, rel=1e-3)
    with pytest.raises(InputError, match="has no"):
        parameter("dielectric.step", [LINE])


def test_a_coating_is_labelled():
    sizes = {each.key: each.size for each in dimensions_across(COATED)}
    assert [sizes["dielectric.side_cover"], sizes["dielectric.step"]] == pytest.approx([0.6e-6, 4.6e-6])


def test_a_check_draws_its_points():
    other = predict(LINE.changed({"strips.gap": 30e-6}), [60e9])  # it stands in for full wave, which takes a minute
    result = replace(station.model(LINE, at="60GHz"), check=SimpleNamespace(full_wave=other))
    _, rings = model_charts(result)["z0"].traces
    assert rings.is_points and rings.label == "full wave" and rings.y == pytest.approx(other.lines["line"].z0.real)
