"""Live mode, with a screen and without."""

import numpy as np
import pytest
from operating import SMALL, agree_until, answer, fill, operate, press, until, view
from support import approx, load_plan, station, station_json
from textual.events import Key

from analysis import InputError
from station.acquire import events
from station.acquire.control import Control
from station.acquire.live import LiveSession
from station.acquire.session import open_session
from station.acquire.targets import by_hand
from station.plans.plan import read_plan
from station.plans.sources import Sources
from station.store.reader import Run


def go_live(rig, react, *changes):
    """`react` gets the session, each sweep and its count. The operator says yes to every prompt."""
    control, seen = Control(), []

    def observe(event):
        rig.journal.append(event)
        if isinstance(event, events.Asked):
            control.answer(event.prompt, events.Answer.YES)
        elif isinstance(event, events.Swept):
            seen.append(event)
            react(session, event, len(seen))

    control.observer = observe
    plan = by_hand(read_plan(Sources.from_disk(rig.plan_file(*changes))))
    with open_session(plan, rig.out, control, resume=False, pace=0, kind=LiveSession) as session:
        return session, session.run(), seen


def test_a_length_that_contradicts_the_pad_spans_is_told_in_live_mode_too(make_rig):
    rig = make_rig()
    go_live(rig, lambda live, *_: live.control.stop(), ('length = "400um"', 'length = "500um"'))
    assert "its pad_span leaves 400 um" in rig.notices[0]


def test_a_kept_sweep_is_durable_and_reanalyses_to_what_was_shown(make_rig):
    rig, durable = make_rig(), []

    def react(live, swept, count):
        durable.append(Run(rig.out).sweep(live.keep(swept.raw, " try ", "=tip [2]").number))
        if count == 2:
            live.control.stop()

    live, ended, seen = go_live(rig, react)
    assert ended.status == "complete" and not [
        each for each in rig.journal if isinstance(each, str)
    ]  # no chuck command
    assert [each.readings["note"] for each in durable] == ["=tip [2]"] * 2
    for result, swept, label in zip(rig.results[-2:], seen, ["dut (try)", "dut (try, #2)"], strict=True):
        assert (result.label, result.verdict) == (label, "pass") and np.array_equal(result.s, swept.result.s)
    assert np.median(seen[0].result.lines["line"].eps_eff / seen[0].result.model["line"].eps_eff) == approx(1, 0.01)
    assert station_json("reanalyze", rig.out)["runs"][0]["identical"]
    station("export", rig.out, "--corrected", "--out", rig.folder / "out")
    assert len(list((rig.folder / "out").glob("*dut*try*.s2p"))) == 2
    with pytest.raises(InputError, match="not stored"):
        live.keep(seen[0].raw, "late", "")


def test_the_power_limit_holds_and_the_level_is_not_put_back_over_the_probes(make_rig):
    rig, levels = make_rig(('"vectorstar"', '"vectorstar"\npower_limit = "-5dBm"')), []
    rig.vna.state["power", 1] = 5.0  # the operator's own

    def react(live, swept, count):
        levels.append(rig.vna.state["power", 1])
        if count == 1:
            rig.vna.state["power", 1] = 3.0
        else:
            live.control.stop()

    go_live(rig, react)
    assert [*levels, rig.vna.state["power", 1]] == [-10] * 3
    assert any("3 dBm, above the limit of -5 dBm" in each for each in rig.notices)


def test_calibrating_again_leaves_kept_sweeps_with_their_own_calibration(make_rig):
    rig = make_rig()

    def react(live, swept, count):
        live.keep(swept.raw, f"take {count}", "")
        live.calibrate_again() if count == 1 else live.control.stop()

    *_, seen = go_live(rig, react)
    first, second = (each for each in rig.results if each.role == "device")
    assert set(first.inputs).isdisjoint(second.inputs) and [each.contact for each in seen] == ["", ""]
    assert np.array_equal(first.s, seen[0].result.s) and np.array_equal(second.s, seen[1].result.s)


def test_landing_storing_and_viewing_by_keys_on_an_earlier_calibration(tmp_path):
    plan = load_plan(tmp_path)
    station("run", tmp_path / "plan.toml", "--yes", "--fast", "--out", tmp_path / "earlier.h5")

    async def script(pilot):
        await agree_until(pilot, "aligned")
        await answer(pilot, "")
        await answer(pilot, "Lift the probes clear")
        await until(pilot, "SWEEPING", "✓ CONTACT", "PASS at 60 GHz")
        await pilot.press("right")
        await until(pilot, "LIVE dut on die 1,0")
        await pilot.press("space")
        await until(pilot, "Enter accepts")
        for key in (*"[b]first", "tab", *"after cleaning", "enter"):  # in one burst, as a barcode reader types
            pilot.app.post_message(Key(key, key if len(key) == 1 else None))
        await until(pilot, "1 Live", lambda: pilot.app.state.overview.remarks)
        await pilot.press("h")
        await until(pilot, "x NO CONTACT")
        await pilot.press("n", "down", "enter")
        await until(pilot, "LIVE (other)")
        await pilot.press("p", "space")
        await fill(pilot, "thru", "")
        await until(pilot, "is a structure of the plan")
        await fill(pilot, "air", "")
        await until(pilot, "HELD", lambda: len(pilot.app.state.overview.remarks) == 2)
        await pilot.press("s")
        await until(pilot, "2 named sweeps", "Lift the probes")

    operate(
        by_hand(plan), tmp_path / "live.h5", script, size=SMALL, kind=LiveSession, calibration=tmp_path / "earlier.h5"
    )

    async def look(pilot):
        await until(pilot, "air on die 1,0", "Poor contact")
        await press(pilot, "b")
        await until(pilot, "dut ([b]first) on die 1,0", "Note: after cleaning", "PASS")
        await press(pilot, "5")
        await until(pilot, "✓ reused")

    view(tmp_path / "live.h5", look)
