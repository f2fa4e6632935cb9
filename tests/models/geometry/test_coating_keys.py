"""The keys of a conformal coating, a chuck and a stated frequency: what they refuse, and what a stack gives."""

import re
from importlib.resources import files

import pytest
from pytest import approx

from analysis import InputError
from models.design.parameters import parameter
from models.geometry.blocks import dielectric_blocks
from models.geometry.geometry import build_geometry

UM = 1e-6
STRIPS = {"width": "10um", "gap": "6um", "ground_width": "30um"}
METAL = {"thickness": "2um", "conductivity": 3e7}
STACKED = ["TopMetal1", "TopMetal2"]


def cpw(dielectric, **tables):
    dielectric = {"permittivity": 4, "cover": "1um"} | dielectric
    return build_geometry({"kind": "cpw", "strips": STRIPS | METAL, "dielectric": dielectric} | tables, "line.toml")


def on_stack(metal, dielectric=None, stack="sg13g2", read=None, **strips):
    content = {"kind": "cpw", "stack": stack, "strips": STRIPS | strips | {"metal": metal}}
    return build_geometry(content | {"dielectric": dielectric or {}}, "line.toml", read)


def oxide_tops(geometry):
    """The heights of the oxide's surface in um, from the lowest."""
    return sorted({block.top / UM for block in dielectric_blocks(geometry) if block.name == "dielectric"})


@pytest.mark.parametrize(
    ("dielectric", "tables", "words"),
    [
        ({"step": "1um"}, {}, "a step needs a side_cover"),
        ({"cover": "none", "side_cover": "1um"}, {}, 'cover = "none" has no side_cover'),
        ({"side_cover": "1um", "step": "3.1um"}, {}, "dielectric.step: would cut under the strips; it is at most 3"),
        ({}, {"substrate": {"depth": "1um", "permittivity": 12, "chuck": True}}, "chuck = true needs a thickness"),
        ({"stated_at": 10}, {}, "needs a unit"),
    ],
)
def test_keys_that_do_not_fit_are_refused(dielectric, tables, words):
    with pytest.raises(InputError, match=re.escape(words)):
        cpw(dielectric, **tables)


def test_an_enclosed_line_has_no_coating():
    content = {"kind": "stripline", "strips": {"width": "9um"} | METAL, "plane": {"distance": "9um"} | METAL}
    with pytest.raises(InputError, match='side_cover: kind "stripline" has none'):
        build_geometry(content | {"dielectric": {"permittivity": 4, "side_cover": "1um"}}, "line.toml")


def test_a_stacks_surface_between_the_strips_is_at_one_height_whatever_their_metal():
    for metal, bottom, ridge in (("TopMetal2", 11.23, [15.73]), (STACKED, 6.43, [15.73]), ("TopMetal1", 6.43, [])):
        assert [top + bottom for top in oxide_tops(on_stack(metal))] == approx([11.23 + 1.5, *ridge])


def test_a_stacks_coating_gives_way_to_the_geometrys_own_keys():
    assert oxide_tops(on_stack(STACKED, {"cover": "None"})) == [0]
    assert oxide_tops(on_stack(STACKED).changed({"dielectric.cover": "none"})) == [0]
    assert oxide_tops(on_stack("TopMetal2", {"step": "0um"})) == approx([4.5])
    assert oxide_tops(on_stack("TopMetal2", thickness="1um")) == approx([1.5, 2.5])
    assert oxide_tops(on_stack(STACKED, thickness="1um")) == approx([0, 2.5])
    assert oxide_tops(on_stack(STACKED).changed({"strips.thickness": 1 * UM})) == approx([0, 2.5])
    with pytest.raises(InputError, match="would cut under the strips"):
        on_stack("TopMetal2", {"step": "5um"})
    with pytest.raises(InputError, match=r"strips\.thickness"):
        on_stack(STACKED, thickness=3)


def test_a_stated_frequency_survives_changes_and_stacks():
    text = files("models.geometry").joinpath("stack_files/sg13g2.toml").read_text()
    text = re.sub(r"\npermittivity", '\nstated_at = "1kHz"\npermittivity', text)
    line = on_stack("TopMetal2", stack="mine.toml", read=lambda _: text.encode()).changed({"strips.gap": 7 * UM})
    assert line.dielectric.stated_at == line.substrate.stated_at == 1e3
    with pytest.raises(InputError, match="fit the permittivity"):
        parameter("dielectric.stated_at", [line])
