"""The drawing of a geometry, read back from the figure and held against the file's own numbers."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.patches import Circle

import station
from analysis.text.units import LENGTH
from models.geometry.geometry import build_geometry, read_geometry
from station.views.pictures.cross_section import with_cross_section
from station.views.pictures.picture import figure_of, tiled

EXAMPLES = Path(__file__).parents[3] / "examples"
EVERYTHING = {
    "kind": "cs-cpw",
    "strips": {"width": "4um", "spacing": "3um", "gap": "90um", "ground_width": "15um", "thickness": "2.5um"}
    | {"conductivity": 5e7},
    "shield": {"distance": "2um", "ribbon_width": "0.4um", "ribbon_gap": "0.7um", "thickness": "0.2um"}
    | {"conductivity": 4e7, "cut": "side", "cut_width": "1.5um", "cut_offset": "1um"},
    "film": {"permittivity": 7},
    "dielectric": {"permittivity": 4.1, "cover": "1um", "side_cover": "0.6um"}
    | {"passivation_thickness": "0.4um", "passivation_permittivity": 6.6},
    "substrate": {"depth": "5um", "permittivity": 11.9, "thickness": "300um", "chuck": True},
}


def panels(geometry):
    """The drawing's axes, by the first words of their titles."""
    figure = figure_of(with_cross_section(tiled([lambda axes: None]), geometry))
    return {axes.get_xlabel().split(",")[0].removesuffix(" (µm)"): axes for axes in figure.axes[1:]}


def seen_at(axes, x, y):
    """The uppermost material at a point, in um."""
    point = axes.transData.transform((x, y))
    return next((patch.get_label() for patch in axes.patches[::-1] if patch.contains_point(point, radius=0)), "air")


def test_each_material_is_drawn_where_the_file_puts_it():
    drawn = panels(build_geometry(EVERYTHING, "everything"))
    for panel, x, y, material in [
        ("The signal", -3.5, 1, "signal"),
        ("The signal", 5.8, 2, "dielectric"),  # the side cover
        ("The signal", 6.3, 2, "passivation"),
        ("The signal", 7, 2, "air"),
        ("The signal", 0, -1, "film"),
        ("The signal", -6.4, -2.1, "ribbons"),
        ("The signal", -7.2, -2.1, "dielectric"),  # the cut
        ("The signal", -8.1, -2.1, "ribbons"),
        ("Cross-section", 100, 1, "ground"),
        ("Cross-section", 50, -8, "substrate"),
        ("Along the line", 0.2, -2.1, "ribbons"),
        ("Along the line", 0.8, -2.1, "dielectric"),
        ("Along the line", 1.3, -2.1, "ribbons"),
        ("The wafer", 0, -305, "substrate"),
        ("The wafer", 0, -310, "chuck"),
    ]:
        assert seen_at(drawn[panel], x, y) == material, (panel, x, y)


def test_stacked_metals_and_vias_are_drawn():
    close = panels(read_geometry(EXAMPLES / "lines/on-a-stack.toml"))["The signal"]
    assert [seen_at(close, 0, y) for y in (1, 3, 6)] == ["signal", "vias between metals", "signal"]
    (axes,) = panels(read_geometry(EXAMPLES / "lines/via-coax.toml")).values()
    radii = [np.hypot(*patch.center) for patch in axes.patches if isinstance(patch, Circle)]
    assert radii == pytest.approx([0, 400, 400, 400, 400])


@pytest.mark.parametrize(
    "path", [None, *sorted((EXAMPLES / "lines").glob("*.toml"))], ids=lambda path: path and path.stem
)
def test_each_dimension_is_marked_once_at_its_true_size(path):
    geometry = read_geometry(path) if path else build_geometry(EVERYTHING, "everything")
    keys = []
    for axes in panels(geometry).values():
        assert axes.get_aspect() == 1
        for name, mark in zip(axes.texts, axes.lines, strict=True):
            key, size = name.get_text().split("\n")
            keys.append(key)
            metres = geometry.value(key)
            if key == "dielectric.step" and metres is None:
                metres = geometry.strips.thickness
            assert LENGTH.parse(size) == pytest.approx(metres, rel=1e-3)
            assert np.hypot(*np.ptp(mark.get_xydata(), axis=0)) == pytest.approx(metres * 1e6)
    main = ("strips.width", "strips.gap", "strips.spacing", "shield.distance", "plane.distance", "vias.gap")
    assert len(keys) == len(set(keys)) and {key for key in main if geometry.value(key)} <= set(keys)


def test_the_model_draws_it_under_its_charts():
    figure = station.model(EXAMPLES / "line.toml", points=3).plot()
    assert figure.axes[0].get_ylabel() == "Z0 (Ω)" and figure.axes[4].get_xlabel() == "Cross-section, to scale (µm)"
