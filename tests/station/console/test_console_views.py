"""Seeing: plots, markers, overlays, the time domain, the model, recipes and exports."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from operating import SMALL, fill, press, screen, until, view
from study_plans import AT_THE_TIPS, EYES, LINES, WIDE
from support import approx, station, write_plan

from analysis.arrays import decibels
from station import open_run
from station.acquire.live_analysis import SharedPipeline
from station.console.export import export_plots, picture_title
from station.console.graphics.cells import Cells
from station.console.graphics.charts import paint
from station.console.graphics.colours import DARK
from station.console.state.chart_builder import ChartBuilder, ChartRequest
from station.console.state.result_cache import Entry, ResultCache
from station.console.text.result_details import details
from station.console.widgets.plot import Plot, readout
from station.console.widgets.wafer_map import Colouring, WaferMap
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import final_results
from station.pipeline.result import Result
from station.store.reader import Run
from station.views.charts.chart import Chart, Trace
from station.views.charts.results import frequency_charts
from station.views.charts.scales import Scale, engineering
from station.views.charts.viewport import Viewport

BANDS = ('shift = "-50um"', 'shift = "-50um"\nuncertainty = { noise = "-50dB", trials = 20 }')


def main_plot(pilot):
    return pilot.app.main.page.query_one("#main", Plot)


def drawn(chart, view=Viewport(), size=(70, 22)):  # noqa: B008 (it is frozen)
    return [strip.text for strip in paint(chart, view, *size, DARK).marked(view).strips()]


@pytest.mark.parametrize(("size", "plots"), [(SMALL, 1), ((200, 50), 6)])
@pytest.mark.slow
def test_choosing_dies_figures_and_structures(demo_run, size, plots):
    async def script(pilot):
        page = pilot.app.main.page
        await until(pilot, "coupler on die 0,-1", lambda: len(page.plots()) == plots)
        await press(pilot, "up", "right", "m")
        await until(pilot, "coupler on die 1,0", "Even-mode effective permittivi", "PASS at 120 GHz")
        wafer_map = page.query_one(WaferMap)
        x, y = next(cell for cell, die in wafer_map._places.items() if die == (-1, 0))
        await pilot.click(wafer_map, (x + 1, y + 1))
        await until(pilot, "coupler on die -1,0")
        await press(pilot, "n", "left")
        await until(pilot, "thru on die -1,0", "Not measured on this die")
        await press(pilot, "f", "M", "end", "enter")
        await until(pilot, "coupler on die 0,-1", "─ Verdict ─", "pass", "? Help")
        await press(pilot, "v")
        assert page.plots()[0].key != "magnitude"
        chosen = page.plots()[0].key
        await pilot.click(page.plots()[0], (10, 5))
        await until(pilot, lambda: pilot.app.main.page.TITLE == "Plots" and main_plot(pilot).key == chosen)
        gc.collect()
        assert sum(isinstance(each, Result) for each in gc.get_objects()) - others < 12  # of 29

    gc.collect()
    others = sum(isinstance(each, Result) for each in gc.get_objects())
    view(demo_run, script, size)


def test_markers_zoom_modes_residuals_and_overlays(demo_run):
    run = Run(demo_run)
    result = final_results(run, latest_recipe(run), pytest.fail)[-1]

    async def script(pilot):
        await press(pilot, "2", "right", "m", "shift+right")
        point = 145  # 73.5 GHz
        await until(pilot, "◆ 73.5 GHz   Δ 500 MHz from 73 GHz", f"{decibels(result.s[point, 2, 0]):.4g} dB", "▒")
        await press(pilot, "plus", "plus")
        assert main_plot(pilot).view.span == approx((55.5e9, 91.5e9))
        await press(pilot, "0", "l", "L", "down", "t", "t", "right")
        assert [each.label for each in main_plot(pilot).chart.traces] == ["odd"]
        await until(pilot, "◆ 12 GHz", f"{result.lines['odd'].z0[22].real:.4g}? Ω")  # mid-axis, and flagged
        await press(pilot, "d")
        error = 100 * (result.lines["odd"].z0.real / result.model["odd"].z0.real - 1)
        assert main_plot(pilot).chart.traces[0].y == pytest.approx(error, nan_ok=True)
        await press(pilot, "d", "o", "]")
        await until(pilot, "coupler on die 0,0", "─coupler 0,-1")
        await press(pilot, "O")
        assert sum(each.is_overlay for each in main_plot(pilot).chart.traces) == 4
        await press(pilot, "O", "down", "down", "down", "down", "z")
        await until(pilot, "Smith chart", "Sdd11", "Z = ", "|Γ| to")
        await press(pilot, "T", "ctrl+p", *"log page")
        await until(pilot, "Anywhere: 7")
        assert not pilot.app.current_theme.dark
        await pilot.press("enter")
        await until(pilot, "the run is complete")
        await press(pilot, "T", "?")
        await until(pilot, "To the newest line")

    view(demo_run, script)


def test_the_model_is_changed_and_fitted_and_time_is_worked_out(demo_run):
    async def script(pilot):
        state = pilot.app.state
        state.overview.choose("wide", (1, 0))
        await press(pilot, "4")
        before = state.shown.charts["eps_eff"].traces[0].model
        await press(pilot, "shift+right")
        await until(pilot, "2.4 µm  +20%")
        assert (state.shown.charts["eps_eff"].traces[0].model < 0.95 * before).all()  # less capacitance to the shield
        await pilot.press("=")
        await fill(pilot, "3")
        await until(pilot, "needs a unit")
        await fill(pilot, "2.2um")
        await press(pilot, "F")
        await until(pilot, "Fitted to wide on die 1,0", lambda: not state.is_behind)
        thicker = 1 + state.plan.simulation.oxide_percent_per_mm * 10 / 100  # 10 mm from the centre
        assert dict(state.shown.request.changes)["shield.distance"] == approx(2e-6 * thicker, 0.01)
        assert abs(state.shown.deviations["line"]["eps_eff"].median) < 0.1
        await press(pilot, "0")
        assert state.shown.charts["eps_eff"].traces[0].model == approx(before)

        await press(pilot, "3", "<")
        await until(pilot, "TDR, port 1", "56 GBd NRZ", "▀")
        assert np.nanmin(main_plot(pilot).chart.traces[0].y) == approx(44, 0.03)
        await pilot.press("=")
        await fill(pilot, "400GBd")
        await until(pilot, "lower the rate")

    view(demo_run, script)


@pytest.mark.slow
def test_bands_another_recipe_and_exports(here):
    station("run", write_plan(here, BANDS, ("min = 13", "min = 12.8")), "--yes", "--fast", "--out", "run.h5")
    (here / "strict.toml").write_text('limit = [{ structure = "dut", figure = "z0", at = "60GHz", min = 77.5 }]')
    station("reanalyze", "run.h5", "--recipe", "strict.toml")

    async def script(pilot):
        log = pilot.app.state.overview.log
        await until(pilot, "recipe: strict.toml", "3 fail")
        await pilot.press("c")
        await until(pilot, "analysis 2, strict.toml")
        await pilot.press("enter")
        await until(pilot, "6 pass", "PASS at")
        await press(pilot, "2", "down", "right")
        await until(pilot, "░ 95 %", f"± {pilot.app.state.shown.result.lines['line'].band95['z0'][20].real:.2g}")
        for key, name, words in [
            ("e", "z0.svg", "Wrote"),
            ("e", "z0.svg", "exists"),
            ("e", "run.h5", "must end"),
            ("E", "r.html", "Wrote r"),
        ]:
            await pilot.press(key)
            await fill(pilot, name)
            await until(pilot, lambda words=words: words in log[-1].text)
        await pilot.press("c")
        await until(pilot, "a file…")
        await pilot.press("end", "enter")
        await fill(pilot, "wide.toml")
        await until(pilot, lambda: "wide.toml" in log[-1].text, "6 pass")

    view(here / "run.h5", script)
    assert "dut on die 0,1, wafer W1 (SIMULATED)" in (here / "z0.svg").read_text("utf-8")
    assert "77.5" not in (here / "r.html").read_text("utf-8")  # of the recipe in view, and not of the latest


def test_captures_show_their_waveform_eye_and_profile(tmp_path):
    plan = write_plan(tmp_path, *WIDE, text=AT_THE_TIPS, add=LINES + EYES.replace("DRIVER", "flexdca"))
    station("run", plan, "--yes", "--fast", "--out", tmp_path / "run.h5")

    async def script(pilot):
        for series, words in (("long (prbs)", "44 GBd NRZ"), ("long (step)", "round trip")):
            pilot.app.state.overview.choose(series)
            for page in "123":
                await press(pilot, page)
                await until(pilot, series, words)
        await pilot.press("e")
        await fill(pilot, str(tmp_path / "step.png"))
        await until(pilot, (tmp_path / "step.png").exists)

    view(tmp_path / "run.h5", script)


def test_imported_files_of_any_shape_are_shown(here):
    (here / "in").mkdir()
    (here / "in" / "[one].s1p").write_text("# GHz S RI R 50\n1 0.1 0.2\n")
    (here / "in" / "線路.s2p").write_text("# GHz S RI R 50\n0 0 0 1 0 1 0 0 0\n1 0 0 1 0 1 0 0 0\n")
    station("import", "in", "--out", "run.h5")

    async def script(pilot):
        for name in ("線路", "[one]"):
            await until(pilot, f"{name} on die")
            await press(pilot, "2", "right", "l", "plus", "up", "3", "4", "5", "6", "1", "n")
            assert not pilot.app.state.failure

    view(here / "run.h5", script, SMALL)


def test_a_result_that_is_loaded_again_is_the_same_to_the_last_bit(demo_run):
    run = Run(demo_run)
    cache = ResultCache(SharedPipeline(run, latest_recipe(run)))
    results = list(
        {each.sweep: each for sweep in run.sweeps(pytest.fail) for each in cache.pipeline.add(sweep)}.values()
    )
    entries = [cache.enter(each) for each in results]
    for index in np.random.default_rng(1).permutation(len(results)):
        again, result = cache.result(entries[index]), results[index]
        assert np.array_equal(again.s, result.s, equal_nan=True) and again.verdict == result.verdict
        assert all(np.array_equal(again.lines[mode].z0, line.z0, equal_nan=True) for mode, line in result.lines.items())


def last_charts(path, **changes):
    """The console's charts of a run's last result, with these of its fields changed."""
    run = Run(path)
    result = replace(final_results(run, latest_recipe(run), pytest.fail)[-1], **changes)
    cache = ResultCache(SharedPipeline(run, latest_recipe(run)))
    return ChartBuilder(cache).prepare(ChartRequest(cache.enter(result)))


def test_an_export_is_the_picture_that_python_draws(demo_run, tmp_path):
    shown = last_charts(demo_run)
    (measured,) = (each for each in open_run(demo_run).results("coupler") if each.die == shown.result.die)
    title = measured.plot(tmp_path / "python.png").get_suptitle()
    plots = [(chart, Viewport()) for chart in shown.charts.values()]
    export_plots(plots[:4], title, tmp_path / "console.png")
    assert (tmp_path / "console.png").read_bytes() == (tmp_path / "python.png").read_bytes()


def test_an_export_of_a_suspect_result_says_so_and_is_flagged_throughout(demo_run, tmp_path):
    shown = last_charts(demo_run, suspect="the bench had drifted")
    assert all(trace.flagged.all() for chart in shown.charts.values() for trace in chart.traces)
    title = picture_title(shown, Run(demo_run).header)
    export_plots([(shown.charts["magnitude"], Viewport())], title, tmp_path / "suspect.svg")
    picture = (tmp_path / "suspect.svg").read_text("utf-8")
    assert all(words in picture for words in ("SIMULATED", "SUSPECT", "drifted", "flagged"))


@pytest.mark.parametrize("width", [24, 36, 46])
def test_details_use_declared_labels_and_cut_no_number(demo_run, width):
    lines = details(last_charts(demo_run), [], width)
    assert all(line.cell_len <= width for line in lines if line.no_wrap)
    text = "\n".join(line.plain for line in lines)
    assert "Effective permittivity" in text and "dB/mm" in text and "_" not in text


def test_the_map_has_one_prefixed_unit(demo_run):
    summary = last_charts(demo_run).summary
    entries = {(k, 0): Entry(replace(summary, figures={"fit.L1": value})) for k, value in enumerate((4.998e-10, 5e-10))}
    colouring = Colouring.of(entries, "fit.L1")
    assert (colouring.title, colouring.unit_size, colouring.text(colouring.high)) == ("L1 (pH)", 1e-12, "500 pH")


def test_a_smith_marker_reads_the_impedance_of_each_mode(demo_run):
    run = Run(demo_run)
    result = final_results(run, latest_recipe(run), pytest.fail)[-1]
    loads = np.tile(np.eye(4) * (25 - 50) / (25 + 50) + 0j, (len(result.f_hz), 1, 1))  # 25 ohm from each port to ground
    for chosen, ohms in (("port 1", "25"), ("odd", "50"), ("even", "12.5")):
        chart = frequency_charts(replace(result, s=loads), chosen, residual=False)["smith"]
        assert f"Z = {ohms} + j0 Ω" in readout(chart, Viewport(marker=6e10), DARK)[1].plain


@given(st.integers(0, 20_000), st.booleans())
def test_one_point_in_20001_shows_as_a_resonance_and_as_a_flag(point, log_x):
    f_hz, y, view = np.linspace(1e9, 145e9, 20_001), np.zeros(20_001), Viewport(log_x=log_x)
    y[point] = -40
    lines = drawn(Chart("", "dB", (Trace("", f_hz, y),)), view)
    bottom = next(line for line in lines if "-40┤" in line).partition("┤")[2]
    (column, *_) = (index for index, character in enumerate(bottom) if "\u2800" < character <= "\u28ff")
    share = np.log(f_hz[point] / 1e9) / np.log(145) if log_x else point / 20_000
    assert abs(column - share * len(bottom)) <= 1.5
    assert drawn(Chart("", "dB", (Trace("", f_hz, y, flagged=y < 0),)), view)[-2].count("▒") == 1


@given(st.lists(st.floats(width=32), min_size=1, max_size=30), st.booleans(), st.sampled_from(["lines", "smith"]))
def test_any_values_can_be_drawn(values, log, kind):
    y = np.array(values)
    chart = Chart("", "", (Trace("a", np.arange(len(y)) * 1e9, y, 0, y > 1, y[::-1], np.abs(y)),) * 2, kind=kind)
    view = (
        Viewport(log_x=log, log_y=log, magnified=log).marker_moved(chart, 0).zoomed(chart, 2).marker_moved(chart, -0.1)
    )
    assert [len(line) for line in drawn(chart, view.at_extreme(chart, 1), (40, 12))] == [40] * 12


def test_ticks_units_and_wide_characters():
    assert Scale(1e9, 145e9).labels(4, "Hz") == ({5e10: "50", 1e11: "100"}, "GHz")
    assert Scale(1e7, 1e11, is_log=True).ticks(5) == [1e7, 1e8, 1e9, 1e10, 1e11]
    assert (engineering(4.86e-12, "s"), engineering(999e6, "Hz"), engineering(0.004, "dB")) == (
        "4.86 ps",
        "999 MHz",
        "0.004 dB",
    )
    cells = Cells(6, 1, "#000000")
    cells.text(cells.text(0, 0, "線", "#ffffff"), 0, "abcdef", "#ffffff")
    assert cells.strips()[0].text == "線abcd"


def test_a_large_wafer_scrolls_with_the_selection(demo_run):
    async def script(pilot):
        overview = pilot.app.state.overview
        overview.dies |= dict.fromkeys((x, y) for x in range(60) for y in range(60))
        overview.choose(die=(58, 59))
        await press(pilot, "right")
        await until(pilot, "coupler on die 59,59", "scrolls")
        assert "▶·" in screen(pilot.app).splitlines()[4]

    view(demo_run, script, SMALL)
