"""The verdicts and causes of `station compare` on a run of the virtual wafer."""

import pytest
from support import station, structure, write_plan

from station import compare_run


def test_the_demo_gets_no_cause(demo_run):
    content = compare_run(demo_run).to_dict()
    assert [each["diagnosis"] for each in content["structures"]] == [None] * 6
    assert all(each["agreement"]["agrees"] and each["agreement"]["has_bands"] for each in content["results"])


@pytest.mark.slow
def test_each_structure_gets_one_cause_for_all_its_dies(tmp_path):
    text = write_plan(tmp_path).read_text().partition("method = ")[0] + 'method = "instrument"\n'
    text += structure("long", "device", 700, 0, length="600um", geometry="wide.toml", two_line_with="short")
    text += structure("short", "device", 300, 300, length="200um", geometry="wide.toml")
    station("run", write_plan(tmp_path, text=text), "--yes", "--fast", "--out", tmp_path / "run.h5")
    recipe = tmp_path / "recipe.toml"
    recipe.write_text('[[structure]]\nname = "long"\nlength = "700um"\n')
    station("reanalyze", tmp_path / "run.h5", "--recipe", recipe)

    comparison = compare_run(tmp_path / "run.h5")
    long, short = comparison.to_dict()["structures"]
    assert (long["name"], long["judged"], long["beyond"]) == ("long", 3, 3)
    assert long["diagnosis"]["causes"][0]["values"] == pytest.approx({"length_difference": 400e-6}, rel=0.02)
    (pads,) = short["diagnosis"]["causes"]
    assert pads["values"]["capacitance"] == pytest.approx(14e-15, rel=0.1, abs=0) and "two_line_with" in pads["remedy"]
    assert str(comparison).count("Likeliest") == 2
