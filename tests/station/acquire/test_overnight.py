"""Catching a bad measurement while the probes are still there, and carrying on through faults."""

import re
import shutil
import sys
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from rig import on_sweep
from support import MANUAL, ROOT, SMALL_PLAN, approx, station, station_json, structure, write_plan

from analysis import InputError
from drivers import Connection, Link
from simulated_instruments import Mishaps
from station import open_run
from station.acquire import events
from station.acquire.control import Control
from station.store.reader import Run

DIES = [(column, row) for row in range(2) for column in range(6)]
TWELVE_DIES = ("[[0, 0], [1, 0], [0, 1]]", str([list(die) for die in DIES]))
FLAT = "[simulation]\noxide_percent_per_mm = 0\n"
CONTACT = "[contact]\nrelandings = 3\n"


def monitor(action="recalibrate", structure="dut"):
    return f'[monitor]\nevery = 4\naction = "{action}"\n' + f'structure = "{structure}"\n' * bool(structure)


def cable_moves(rig, after):
    """By 0.1 ps, which is -20 dB at 80 GHz."""
    return on_sweep(after, lambda _: setattr(rig.bench, "cable_delay_s", rig.bench.cable_delay_s + 1e-13))


def device_errors(rig):
    """The largest error in S of each die's latest result, against the model that the flat wafer is built on."""
    return {each.die: np.abs(each.s - each.model_s).max() for each in rig.results if each.structure == "dut"}


def test_a_clean_wafer_raises_no_alarm(here):
    found = station_json("demo", "--fast", "--dies", 5, "--out", "clean.h5")
    sweeps = list(Run(here / "clean.h5").sweeps(pytest.fail))
    assert found["complete"] and not any(each.rejected or each.alarm for each in sweeps)
    for reading, limit, sign in (("change_db", -26, 1), ("transmission_db", -20, 1), ("drift_db", -30, -1)):
        margins = [sign * (each.readings[reading] - limit) for each in sweeps if reading in each.readings]
        assert len(margins) > 1 and min(margins) > 10


def test_every_missed_contact_is_caught_kept_and_landed_again(make_rig):
    rig, missed = make_rig(TWELVE_DIES, add=f"{CONTACT}{FLAT}missed_contacts = 0.3\n"), {}

    def note_truth(event, _):
        if isinstance(event, events.Stored) and rig.bench.in_contact:
            missed[event.sweep] = rig.bench.missed_tip

    assert rig.run(note_truth).status == "complete"
    sweeps = [each for each in rig.sweeps if each.purpose == "structure"]
    assert {each.number: each.rejected[:9] for each in sweeps} == {
        number: {None: "", 0: "the left ", 1: "the right"}[tip] for number, tip in missed.items()
    }
    assert sum(tip is not None for tip in missed.values()) >= 4
    assert [each.verdict for each in rig.results] == ["pass"] * 15 and max(device_errors(rig).values()) < 0.02


def test_a_dead_die_is_tried_a_bounded_number_of_times_and_the_wafer_goes_on(make_rig):
    rig = make_rig(add=f"{CONTACT}{FLAT}dead_dies = [[1, 0]]\n")
    assert rig.run().status == "complete"
    assert Counter(rig.stored)[(1, 0), "dut"] == 4
    verdicts = {each.die: (each.verdict, each.error[:27]) for each in rig.results if each.structure == "dut"}
    assert verdicts == {(0, 0): ("pass", ""), (1, 0): ("error", "rejected: it transmits only"), (0, 1): ("pass", "")}


def test_failures_in_a_row_stop_the_run_and_those_dies_are_offered_again(make_rig):
    rig = make_rig(TWELVE_DIES, add=f"[contact]\nrelandings = 1\n{FLAT}")
    ended = rig.run(on_sweep(6, lambda _: setattr(rig.bench, "mishaps", Mishaps(missed_contacts=1))))
    assert ended.status == "stopped" and "contact failed 3 times in a row" in ended.text
    assert [each.die for each in rig.sweeps if each.rejected] == [die for die in DIES[2:5] for _ in range(2)]
    assert not rig.bench.in_contact
    rig.bench.mishaps = Mishaps()
    assert rig.run(resume=True).status == "complete"
    assert [each.verdict for each in rig.results] == ["pass"] * 15


def test_a_standard_without_contact_is_never_passed_over(make_rig):
    rig = make_rig(add=f"[contact]\nrelandings = 0\n{FLAT}missed_contacts = 1\n")
    assert rig.run().status == "stopped"
    assert rig.stored[1:] == [((0, 0), "thru")] * 3 and rig.prompts.count("contact") == 2


@pytest.mark.parametrize("structure", ["dut", ""])
@pytest.mark.slow
def test_drift_brings_a_new_calibration_and_what_it_spoiled_is_measured_again(make_rig, structure):
    rig = make_rig(TWELVE_DIES, add=CONTACT + monitor(structure=structure) + FLAT)
    assert rig.run(cable_moves(rig, after=9)).status == "complete"
    assert sum(bool(each.alarm) for each in rig.sweeps) == 1 and "drift" not in rig.prompts
    counts = Counter(each.die for each in rig.sweeps if (each.structure, each.purpose) == ("dut", "structure"))
    assert sorted(counts.values()) == [1] * 8 + [2] * 4  # only those since the last good check
    assert {each.verdict for each in rig.results} == {"pass"}
    assert len(device_errors(rig)) == 12 and max(device_errors(rig).values()) < 0.02  # old and new alike
    assert station_json("reanalyze", rig.out)["runs"][0]["identical"]


def test_going_on_after_drift_leaves_every_spoiled_result_doubtful(make_rig):
    rig = make_rig(TWELVE_DIES, add=monitor("pause") + FLAT)

    def go_on(event, control):
        cable_moves(rig, after=9)(event, control)
        if isinstance(event, events.Asked) and event.prompt.kind == "drift":
            assert not rig.bench.in_contact
            control.answer(event.prompt, events.Answer.SKIP)

    assert rig.run(go_on).status == "complete"
    spoiled = {die for die, error in device_errors(rig).items() if error > 0.02}
    doubted = {each.die for each in rig.results if each.verdict == "doubtful" and "drifted" in each.suspect}
    assert len(spoiled) >= 6 and spoiled <= doubted and (0, 0) not in doubted


def test_drift_in_the_last_sweeps_is_caught_even_across_a_stop(make_rig):
    rig = make_rig(add=monitor(structure="") + FLAT)

    def react(event, control):
        cable_moves(rig, after=7)(event, control)
        on_sweep(8, Control.stop)(event, control)

    assert rig.run(react).status == "stopped" and rig.stored[-1] == ((0, 1), "dut")
    assert rig.run(resume=True).status == "complete"
    assert any(each.alarm for each in rig.sweeps) and max(device_errors(rig).values()) < 0.02


def test_drift_that_no_calibration_outlasts_stops_the_run(make_rig):
    rig = make_rig(TWELVE_DIES, add=f'{monitor()}{FLAT}drift = "20fs"\n')
    ended = rig.run()
    assert ended.status == "stopped" and "each of 3 new calibrations" in ended.text
    assert not any(each.verdict == "pass" for each in rig.results)


def test_a_saved_calibration_is_reused_with_its_age_shown(make_rig, monkeypatch):
    rig = make_rig(add=monitor(structure="") + FLAT)
    with monkeypatch.context() as past:
        past.setattr("station.acquire.touchdown.now", lambda: "2020-01-01T00:00:00.000+00:00")
        rig.run()
    first, rig.out = rig.out, rig.folder / "second.h5"
    rig.journal.clear()
    assert rig.run(calibration=first).status == "complete"
    assert rig.journal.count("MoveChuckContact") == 3 and "days ago; it is checked for drift" in "".join(rig.notices)
    assert max(device_errors(rig).values()) < 0.02 and rig.results[-1].calibration_age_s > 1e8

    rig.out, rig.bench.cable_delay_s = rig.folder / "third.h5", 1e-13
    assert rig.run(calibration=first).status == "complete"
    assert max(device_errors(rig).values()) < 0.02 and rig.results[-1].calibration_age_s < 1e3

    rig.out = rig.folder / "fourth.h5"
    for change, words in [
        (("points = 41", "points = 51"), "frequencies differ"),
        (('"-10dBm"', '"-12dBm"'), "power_dbm was -10"),
        (('length = "450um"', 'length = "451um"'), "'line' had another length"),
        (('name = "line"', 'name = "other"'), "no whole set"),
    ]:
        with pytest.raises(InputError, match=words):
            rig.run(lambda *_: None, change, calibration=first)
    assert not list(rig.folder.glob("fourth*"))


def test_a_resumed_run_finds_where_the_chuck_is(make_rig):
    rig = make_rig()
    rig.run(on_sweep(4, Control.stop))
    rig.bench.move(0.01, 0.0009)
    rig.bench.land()
    assert rig.run(resume=True).status == "complete"
    assert "the chuck was found in contact, at 10 mm, 900 um from home; separating it" in rig.notices


def test_an_outage_that_the_driver_gives_up_on_is_outlasted(make_rig):
    rig = make_rig(add=FLAT)

    def react(event, control):
        if isinstance(event, events.Stored) and event.sweep == 4:
            for _ in range(8):
                rig.faults.script("dropped", "TRIG")

    assert rig.run(react).status == "complete"
    assert len(rig.stored) == 6 and any("trying again" in text for text in rig.notices)


@pytest.mark.parametrize(("vna", "prober"), [("vectorstar", "velox"), ("pna", "sentio"), ("zna", "sentio")])
@pytest.mark.slow
def test_a_faulty_bench_gives_the_very_sweeps_of_a_sound_one(tmp_path, vna, prober):
    drivers = [('"vectorstar"', f'"{vna}"\ntimeout = "50ms"'), ('"velox"', f'"{prober}"\ntimeout = "50ms"')]
    runs = []
    for faults in (0, 0.05):
        plan = write_plan(tmp_path, TWELVE_DIES, *drivers, add=f"[simulation]\nnoise = false\nfaults = {faults}\n")
        station("run", plan, "--yes", "--fast", "--out", tmp_path / f"{faults}.h5")
        runs.append([(each.place, each.s.tobytes()) for each in Run(tmp_path / f"{faults}.h5").sweeps(pytest.fail)])
    assert runs[0] == runs[1] and len({data for _, data in runs[0]}) == 15


def test_a_die_can_be_queued_again_and_a_calibration_reviewed(make_rig):
    rig, redone = make_rig(), []

    def react(event, control):
        control.guided = True
        if isinstance(event, events.Asked) and event.prompt.kind == "calibration" and not redone:
            redone.append(control.request((0, 0), "short"))
        on_sweep(7, lambda control: control.request((0, 0)))(event, control)

    assert rig.run(react).status == "complete"
    names = ["thru", "short", "line", "short", "dut", "dut", "dut", "dut"]
    assert rig.stored[1:] == list(zip([(0, 0)] * 5 + [(1, 0), (0, 0), (0, 1)], names, strict=True))
    assert rig.prompts.count("calibration") == 2
    assert rig.results[-1].figures["eps_eff"].values[20] == approx(13.5, 0.04)


def test_contact_is_judged_alike_whatever_the_cables_lose(make_rig):
    from station.acquire.checks import drift_db, judge_contact
    from station.plans.plan import read_plan

    rig = make_rig(add=CONTACT)
    rig.run()
    plan, (air, thru, *_) = read_plan(Run(rig.out).header.plan), rig.sweeps
    lossy = np.outer([0.03, 0.5], [0.1, 0.002])  # each receiver's gain times each source's
    judged = [
        judge_contact(replace(thru, s=thru.s * k), air.s * k, plan.structure("thru"), plan.contact) for k in (1, lossy)
    ]
    assert judged[0].readings == approx(judged[1].readings) and abs(judged[0].readings["transmission_db"]) < 2
    turned = replace(air, s=air.s * np.exp(0.01j))
    assert drift_db(turned.s * lossy, air.s * lossy, air.s * lossy, in_air=True) == approx(-40, 1e-3)


def test_a_tip_that_misses_an_open_is_caught_by_the_other(make_rig):
    rig = make_rig(('kind = "short"', 'kind = "open"'), add=CONTACT)

    def react(event, _):
        if isinstance(event, events.Visiting | events.Stored):
            rig.bench.mishaps = Mishaps(missed_contacts=event == events.Visiting((0, 0), "short"))

    assert rig.run(react).status == "complete"
    assert [bool(each.rejected) for each in rig.sweeps if each.structure == "short"] == [True, False]


def test_dead_circuits_and_their_missed_tips_are_caught_and_nothing_else(tmp_path):
    folder = shutil.copytree(ROOT / "examples/circuits", tmp_path / "circuits")
    text = re.sub(r"(?m)^dies = .*$", "dies = [[0, 0], [1, 0]]", (folder / "plan.toml").read_text())
    text = text.partition("[simulation]")[0] + "[contact]\nrelandings = 6\n" + FLAT
    (folder / "plan.toml").write_text(text + "dead_dies = [[1, 0]]\nmissed_contacts = 0.4\n")
    station("run", folder / "plan.toml", "--yes", "--fast", "--out", tmp_path / "run.h5")
    verdicts = {(row["column"], row["verdict"]) for row in open_run(tmp_path / "run.h5").table()}
    assert verdicts == {(0, "pass"), (1, "error")}


def test_the_vnas_own_calibration_is_not_taken_as_renewed_until_it_is(make_rig):
    own = SMALL_PLAN[SMALL_PLAN.index("method =") : SMALL_PLAN.index("[[limit]]")]
    device = structure("dut", "device", 500, 900, length="400um", geometry="wide.toml")
    changes = [(own, f'method = "instrument"\n{device}'), ("max = 14", ""), TWELVE_DIES]
    rig = make_rig(*changes, add=monitor(structure="") + FLAT)

    def renew_when_asked_again(event, control):
        cable_moves(rig, after=7)(event, control)
        if isinstance(event, events.Asked) and rig.prompts.count("drift") == 2:
            rig.bench.cable_delay_s = 0.0

    assert rig.run(renew_when_asked_again).status == "complete" and rig.prompts.count("drift") == 2
    assert max(np.abs(each.s - rig.results[0].s).max() for each in rig.results) < 0.02


def test_a_sweep_at_the_wrong_temperature_is_rejected_and_repeated(make_rig):
    rig = make_rig(add='[temperature]\nvalues = ["125C"]\nsoak = "0s"\ntolerance = "1K"\n')
    land, landings = rig.bench.land, []

    def cool_on_the_fifth():
        land()
        landings.append(None)
        rig.bench.set_point_c = 100.0 if len(landings) == 5 else rig.bench.set_point_c

    rig.bench.land = cool_on_the_fifth
    assert rig.run().status == "complete" and rig.prompts.count("alignment") == 1
    assert [each.rejected for each in rig.sweeps[4:6]] == ["the chuck was at 100.0 C, not 125 C", ""]


def test_devices_measured_before_the_last_standard_are_repeated_after_drift(make_rig):
    add = structure("late", "device", 550, 1200, length="450um", geometry="wide.toml")
    early = ('pad_span = "500um"', 'pad_span = "200um"')
    rig = make_rig(TWELVE_DIES, early, add=add + monitor(structure="") + FLAT)
    assert rig.run(cable_moves(rig, after=12)).status == "complete"
    assert not any(each.waiting or each.suspect for each in rig.results) and len(rig.results) == 27


def test_a_row_of_dead_dies_stops_the_run_once(make_rig):
    rig = make_rig(TWELVE_DIES, add=f"[contact]\nrelandings = 0\n{FLAT}dead_dies = [[1, 0], [2, 0], [3, 0]]\n")
    assert [rig.run().status, rig.run(resume=True).status] == ["stopped", "complete"]
    assert Counter(each.verdict for each in rig.results) == {"pass": 12, "error": 3}


def test_an_alarm_that_was_never_answered_comes_back_on_resuming(make_rig):
    rig = make_rig(add="[monitor]\n" + FLAT)

    def stop_at_the_alarm(event, control):
        cable_moves(rig, after=5)(event, control)
        if isinstance(event, events.Asked) and event.prompt.kind == "drift":
            control.stop()

    assert [rig.run(stop_at_the_alarm).status, rig.run(resume=True).status] == ["stopped", "complete"]
    assert {each.verdict for each in rig.results} == {"pass"} and max(device_errors(rig).values()) < 0.02


def test_recalibrating_ends_though_good_checks_come_between_the_alarms(make_rig):
    rig = make_rig(add=monitor(structure="").replace("every = 4", "every = 2") + FLAT + 'drift = "7fs"\n')
    assert "before anything could be kept" in rig.run(on_sweep(100, Control.stop)).text


def test_by_hand_a_stop_with_the_probes_down_does_not_bring_back_a_high_power(make_rig):
    rig = make_rig(('"vectorstar"', '"vectorstar"\npower_limit = "-5dBm"'))
    panel = Link("front panel", Connection(rig.servers[0].address))
    panel.query(":SOUR1:POW:PORT2 5;*OPC?")
    by_hand = (f'driver = "velox"\naddress = "{rig.servers[1].address}"', MANUAL[1])
    assert rig.run(on_sweep(1, Control.stop), by_hand).status == "stopped"
    assert rig.bench.in_contact and float(panel.query(":SOUR1:POW:PORT2?")) == -10


def test_a_hook_that_times_out_leaves_no_child_to_switch_the_bias_later(make_rig, tmp_path):
    late = "import time; time.sleep(1); open('late', 'w')"
    script = f"import subprocess, sys\nif sys.argv[1] == 'on': subprocess.run([sys.executable, '-S', '-c', {late!r}])\n"
    (tmp_path / "bias.py").write_text(script)
    hook = f"[hook]\ncommand = ['{sys.executable}', '-S', 'bias.py']\nidle = 'off'\ntimeout = '0.5s'\n"
    rig = make_rig(('name = "dut"', 'name = "dut"\nstates = ["on"]'), add=hook)
    assert "did not finish within hook.timeout" in str(rig.run().error)
    time.sleep(1)
    assert not (tmp_path / "late").exists()


def test_a_rehearsal_touches_neither_the_instruments_nor_the_hook(make_rig, tmp_path):
    hook = "[hook]\ncommand = ['no-such-program']\nidle = 'off'\n[monitor]\nstructure = 'thru'\n"
    rig = make_rig(('name = "dut"', 'name = "dut"\nstates = ["on"]'), add=hook)
    assert station_json("run", rig.plan_file(), "--simulate", "--yes", "--fast", "--out", rig.out)["simulated"]
    assert rig.faults.exchanges == 0
    errors = station("check", rig.plan_file(), status=2).stderr
    assert "no program 'no-such-program'" in errors and "with the probes in the air only" in errors


def test_drift_that_is_seen_without_a_monitor_leaves_the_results_doubtful(make_rig, monkeypatch):
    monkeypatch.setattr("station.acquire.drift_monitor._AIR_EVERY", 5)
    rig = make_rig(TWELVE_DIES, add=CONTACT + FLAT)
    assert rig.run(cable_moves(rig, after=9)).status == "complete" and "drift" not in rig.prompts
    spoiled = {die for die, error in device_errors(rig).items() if error > 0.02}
    doubted = {each.die for each in rig.results if each.verdict == "doubtful" and "drifted" in each.suspect}
    assert len(spoiled) >= 6 and spoiled <= doubted and (1, 0) not in doubted
