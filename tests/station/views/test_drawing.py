"""What pictures show: every curve with its model and band, and hatching exactly where it is not to be trusted."""

import numpy as np
import pytest
import skrf
from matplotlib.figure import Figure
from support import ROOT, approx

import station
from models import predict, read_geometry
from station.jobs.result import JobResult, result_record
from station.quantities import quantity
from station.views.charts.chart import Chart, Trace, overlaid
from station.views.pictures.charts import FLAGGED, INVALID, chart_picture
from station.views.pictures.picture import figure_of, render
from station.views.pictures.wafers import draw_value_map

WIDE = read_geometry(ROOT / "station/demo/wide.toml")
COUPLER = read_geometry(ROOT / "station/demo/coupler.toml")


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_ylabel() == title)


def is_hatched(axes, reason, points):
    """For each point, given in the coordinates of the hatching's own polygons."""
    paths = [path for each in axes.collections if each.get_label() == reason for path in each.get_paths()]
    assert all(each.get_hatch() for each in axes.collections if each.get_label() == reason)
    return np.array([any(path.contains_point(point) for path in paths) for point in points])


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_several_files_share_a_figure_each_with_its_model_and_band():
    f_hz = np.linspace(2e9, 140e9, 70)
    geometries = [WIDE, WIDE.changed({"strips.width": 4e-6})]
    networks = [predict(each, f_hz).network(400e-6) for each in geometries]
    networks[0].name, networks[1].name = "_first $1", "second"
    results = station.compare(geometries, networks, "400um", each=True, noise="-60dB")
    axes = panel(results.plot(), "Z0 (Ω)")

    assert axes.get_xlabel() == "Frequency (GHz)"
    assert legend_of(axes) == ["_first $1", "second", "model", "model's tolerance", "95 % band", FLAGGED]
    models = [line.get_ydata() for line in axes.lines if line.get_linestyle() == "--" and len(line.get_ydata())]
    assert np.array(models) == approx(np.array([predict(each, f_hz).lines["line"].z0.real for each in geometries]))
    assert sum(1 for each in axes.collections if not each.get_hatch() and each.get_paths()) == 2

    flagged = np.any([each.lines["line"].doubts != 0 for each in results], axis=0)
    inside = np.clip(f_hz / 1e9, 2.001, 139.999)
    assert 0 < flagged.sum() < 35 and (is_hatched(axes, FLAGGED, [(x, 0.5) for x in inside]) == flagged).all()


def test_the_model_is_hatched_from_where_it_warns():
    geometry = WIDE.changed({"strips.gap": 150e-6})
    result = station.model(geometry, start="5GHz", stop="200GHz", points=40)
    warns = np.array([bool(predict(geometry, f_hz).warnings) for f_hz in result.f_hz])
    points = [(x, 0.5) for x in np.clip(result.f_hz / 1e9, 5.001, 199.999)]
    assert 0 < warns.sum() < 40 and (is_hatched(panel(result.plot(), "Loss (dB/mm)"), INVALID, points) == warns).all()


def test_a_design_chart_hatches_its_invalid_points_and_holds_the_design():
    sweeps = ["strips.width=4um:12um:3", "strips.gap=40um:280um:4"]
    result = station.design_chart(COUPLER, "120GHz", sweep=sweeps)
    axes = result.plot().axes[0]
    points = [(width, gap) for width in (4.01, 8, 11.99) for gap in (40.01, 120, 200, 279.99)]
    noted = np.array([bool(note) for note in result.to_dict()["notes"]])
    assert 0 < noted.sum() < 12 and (is_hatched(axes, INVALID, points) == noted).all()
    (star,) = [line for line in axes.lines if line.get_marker() == "*"]
    assert star.get_xydata()[0] == approx([2, 20]) and axes.get_xlim()[0] < 2 and axes.get_ylim()[0] < 20


def test_no_contour_is_bent_by_an_invalid_point():
    result = station.design_chart(COUPLER, "120GHz", sweep=["strips.width=4um:12um:3", "strips.gap=40um:280um:4"])
    before = result.plot()._repr_png_()
    for values in result.chart.figures.values():
        values[result.invalid] = 1e6
    assert result.plot()._repr_png_() == before


def test_many_curves_can_be_told_apart():
    f_hz = np.linspace(1e9, 50e9, 5)
    charts = {
        f"{step} V": {"level": Chart("Level", "dB", (Trace("measured", f_hz, step + 0 * f_hz),))} for step in range(12)
    }
    (axes,) = figure_of(chart_picture(overlaid(charts).values())).axes
    assert len({line.get_color() for line in axes.lines}) == 12
    assert legend_of(axes) == ["0 V (1 of 12)", "5 V (6 of 12)", "11 V (12 of 12)"]

    kinds = dict(zip(charts, ["25C"] * 7 + ["85C"] * 5, strict=True))
    (axes,) = figure_of(chart_picture(overlaid(charts, "dies", kinds).values())).axes
    assert len({line.get_color() for line in axes.lines}) == 2 and legend_of(axes) == ["25C, 7 dies", "85C, 5 dies"]


@pytest.mark.filterwarnings("error")
def test_a_title_is_any_text():
    title = r"cost $\oops{$ 晶圆 " * 9
    assert render(chart_picture([Chart("Empty")], title), ".svg").decode().count("oops") == 9


def test_a_map_of_values_marks_the_dies_that_do_not_pass():
    axes = Figure().subplots()
    verdicts = {(0, 0): "pass", (1, 0): "fail", (0, 1): "doubtful"}
    draw_value_map(axes, dict.fromkeys(verdicts, 50.0), quantity("z0"), verdicts=verdicts)
    assert {line.get_label(): tuple(line.get_xydata()[0].round()) for line in axes.lines} == {
        "fail": (1, 0),
        "doubtful": (0, 1),
    }


@pytest.mark.slow
def test_the_standard_chart_is_continued_to_a_design_outside_it():
    geometry = COUPLER.changed({"strips.gap": 12e-6})
    standard = station.design_chart(geometry, "120GHz")
    drawn = standard.reaching_the_geometry()
    gaps = drawn.axes["strips.gap"]
    assert standard.invalid.size == 390 and gaps[0] < 12e-6 < standard.axes["strips.gap"][0]
    assert np.array_equal(drawn.figures["z0"][:, -10:], standard.figures["z0"], equal_nan=True)
    at_the_corner = geometry.changed({"strips.gap": gaps[0]})
    assert drawn.figures["k_l"][0, 0, 2] == approx(predict(at_the_corner, 120e9).elements()["k_l"][0], rel=0.01)


def test_files_on_different_grids_are_all_in_view():
    charts = {
        name: {"level": Chart("Level", "dB", (Trace("S21", f_hz, -f_hz / 1e10),))}
        for name, f_hz in (("low", np.linspace(1e9, 50e9, 50)), ("high", np.linspace(75e9, 110e9, 36)))
    }
    (axes,) = figure_of(chart_picture(overlaid(charts).values())).axes
    assert axes.get_xlim() == (1, 110) and axes.get_ylim()[0] < -11 and legend_of(axes) == ["low, S21", "high, S21"]


def test_a_notebook_can_show_a_figure_without_pyplot():
    assert station.model(WIDE, points=5).plot()._repr_png_().startswith(b"\x89PNG")


@result_record
class Insertion(JobResult):
    """A new job's result, as docs/development.md shows it."""

    network: skrf.Network

    @property
    def summary(self):
        return self.network.name

    @property
    def curves(self):
        return {"f_hz": self.network.f, "s21_db": self.network.s21.s_db.ravel()}


def test_a_result_with_curves_needs_no_view_of_its_own(tmp_path):
    result = Insertion(network=predict(WIDE, [1e9, 2e9]).network(1e-3))
    assert str(result).startswith("Frequency (GHz)  |S21| (dB)") and result.to_dict()["f_hz"] == [1e9, 2e9]
    assert result.plot().axes[0].get_ylabel() == "|S21| (dB)"
    assert result.save(tmp_path / "a.csv")[0].read_text().startswith("f_hz,s21_db,simulated")
