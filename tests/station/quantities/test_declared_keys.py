"""Every figure that the product gives is declared, so that people never meet a bare key."""

from typing import get_args

import numpy as np
import pytest
from support import ROOT

from analysis import read_network
from analysis.circuits.elements import UNITS
from analysis.devices.coupler import coupler_curves
from analysis.time_domain.channel import channel_figures
from analysis.time_domain.eye import eye_penalty
from analysis.time_domain.options import EyeOptions
from analysis.time_domain.prediction import eye_from_network
from analysis.time_domain.tdr import profile_from_network
from models.circuits import read_circuit
from models.circuits.kinds import KINDS
from models.design.figures import line_figures, section_figures
from models.geometry.geometry import read_geometry
from models.solver.engines import predict
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import current_results
from station.pipeline.studies import _RUNNERS
from station.plans import studies
from station.plans.figures import figure_names
from station.plans.structures import Subject
from station.quantities.lookup import find
from station.quantities.networks import FOUR_PORT_QUANTITIES
from station.quantities.studies import STUDY_QUANTITIES
from station.store.reader import Run


def undeclared(keys):
    return [key for key in keys if find(key) is None]


def test_those_of_a_run(demo_run):
    run = Run(demo_run)
    recipe = latest_recipe(run)
    for result in current_results(run, recipe, pytest.fail):
        assert not undeclared([*result.figures, *result.numbers])
        subject = recipe.subjects[result.structure]
        assert set(figure_names(subject, recipe.calibrations[subject.ports].chain)) <= set(result.figures)


def test_those_of_a_coupler():
    assert set(coupler_curves(np.ones((1, 4, 4), complex))) <= {each.key for each in FOUR_PORT_QUANTITIES}


def test_those_of_every_kind_of_circuit():
    paths = [path for path in (ROOT / "examples/circuits").glob("*.toml") if path.name != "plan.toml"]
    circuits = [read_circuit(path) for path in paths]
    assert {circuit.kind for circuit in circuits} == set(KINDS)
    for circuit in circuits:
        subject = Subject.model_construct(circuit=circuit, shift_from="another")
        assert not undeclared(figure_names(subject, None))


def test_those_of_profiles_eyes_and_channels():
    lane = read_network(ROOT / "examples/time-domain/lane-1.s2p")
    eye = eye_from_network(lane, EyeOptions(rate=10e9, modulation="pam4"))
    array = channel_figures([lane])
    keys = [*profile_from_network(lane).figures, *eye.figures, *array.figures, *array.channels[0].figures]
    assert not undeclared(keys)
    assert not undeclared(f"penalty_{key}" for key in eye_penalty(eye, eye))


def test_those_of_a_netlist():
    for letter, parts in UNITS.items():
        for part, unit in parts.items():
            assert find(f"fit.{letter.upper()}1.{part}".rstrip(".")).unit == unit


def test_those_of_a_design_and_of_its_experiments():
    for name in ("wide.toml", "coupler.toml"):
        prediction = predict(read_geometry(ROOT / "station/demo" / name), [60e9])
        keys = [*line_figures(prediction), *section_figures(prediction, 250e-6, 50.0), "length", "area_mm2"]
        assert not undeclared(keys)
        assert not undeclared(key.replace("even_", "even.") for key in keys)


def test_every_kind_of_study_has_its_keys_its_figures_and_its_runner():
    assert set(get_args(studies.Kind)) == set(studies.KINDS) == set(STUDY_QUANTITIES) == set(_RUNNERS)
    for kind, declared in studies.KINDS.items():
        assert set(declared.figures) <= set(STUDY_QUANTITIES[kind])
