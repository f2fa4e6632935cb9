"""What a hand does to the chuck during a run, and what the last person left on it."""

import threading
import time

import numpy as np
import pytest
from rig import by_hand, on_prompt, on_sweep
from support import MANUAL, NO_NOISE, station

from drivers import InstrumentError, Whereabouts
from drivers.prober.velox import Velox
from drivers.vna.vectorstar import VectorStar
from simulated_instruments.wafer.stage import PARKED_UM
from station.acquire import events
from station.acquire.control import Control

NEW_PROBES = ("PARK", "TIPS -700e-6")
FAR_DIES = ("[[0, 0], [1, 0], [0, 1]]", "[[0, 0], [10, 0], [-7, 7]]")
HOT = '[temperature]\nvalues = ["125C"]\nsoak = "0s"\n'
SUBSITES = [
    (f'name = "{name}"', f'name = "{name}"\nsubsite = {n}') for n, name in enumerate(["dut", "thru", "line", "short"])
]
ON_SUBSTRATE = [(f'role = "{role}"', f'role = "{role}"\nsubstrate = 1') for role in ("thru", "line", "reflect")]
both = pytest.mark.parametrize("prober", ["velox", "sentio"])


def alignments(rig):
    asked = [each.prompt for each in rig.journal if isinstance(each, events.Asked)]
    return [prompt.text for prompt in asked if prompt.kind == "alignment"]


def teaching(rig, react=lambda *_: None):
    """An operator who sets the contact height when asked to confirm it."""

    def both_react(event, control):
        react(event, control)
        on_prompt("alignment", lambda _: by_hand(rig.bench, "TEACH", "VACUUM 1"))(event, control)

    return both_react


def in_the_fifth_sweep(rig, deed):
    observe, done = rig.bench.observe, []

    def meddle(*arguments, **options):
        if len([each for each in rig.journal if isinstance(each, events.Stored)]) == 4 and not done:
            done.append(deed())
        return observe(*arguments, **options)

    rig.bench.observe = meddle


@both
@pytest.mark.parametrize("stops", [False, True])
def test_new_probes_are_safe_until_their_height_is_confirmed(make_rig, prober, stops):
    rig = make_rig(prober=prober)

    def mount(control):
        if rig.prompts == ["probes"]:
            by_hand(rig.bench, *NEW_PROBES)
            if stops:
                control.stop()

    ended = rig.run(teaching(rig, on_prompt("probes", mount)))
    assert ended.status == ("stopped" if stops else "complete")
    assert (rig.bench.stage.z_um == PARKED_UM) == stops


def test_a_refused_start_leaves_a_parked_chuck_down(make_rig):
    rig = make_rig()
    by_hand(rig.bench, *NEW_PROBES)
    with pytest.raises(InstrumentError, match="port 9"):
        rig.run(lambda *_: None, ("[prober]", "ports = { GSG = [1, 9] }\n[prober]"))
    assert rig.bench.stage.z_um == PARKED_UM


def test_a_plug_in_that_would_raise_a_parked_chuck_is_not_told_to(make_rig, monkeypatch):
    class PlugIn:
        """It has only the released methods, and separates as the released drivers did."""

        def __init__(self, *arguments):
            self._velox = Velox(*arguments)

        def separate(self):
            self._velox.go_to_height(contact=False, extra_s=0)

        def whereabouts(self):
            found = self._velox.whereabouts()
            return Whereabouts(found.x, found.y, found.in_contact)

        def __getattr__(self, name):
            assert name in ("identity", "objections", "move", "contact", "wants_repeat", "temperature_c", "close")
            return getattr(self._velox, name)

    monkeypatch.setattr("station.acquire.instruments.open_prober", lambda _, *arguments: PlugIn(*arguments))
    rig = make_rig()
    by_hand(rig.bench, *NEW_PROBES)
    assert rig.run(teaching(rig)).status == "complete"


@both
@pytest.mark.parametrize(
    ("deeds", "words"),
    [
        (NEW_PROBES, "the chuck was lowered by 57"),
        (("PARK", "TIPS 700e-6", "TEACH"), "the contact height has changed from 12000 to 12700 um"),
        (("VACUUM 0",), "the vacuum is off"),
    ],
)
def test_what_is_changed_in_a_pause_is_asked_about(make_rig, prober, deeds, words):
    rig = make_rig(prober=prober)

    def react(event, control):
        on_sweep(4, lambda control: control.pause(True))(event, control)
        if event == events.Paused(True):
            by_hand(rig.bench, *deeds)
            control.pause(False)

    assert rig.run(teaching(rig, react)).status == "complete"
    _, again = alignments(rig)
    assert again.startswith(f"Paused, as {words}")


def test_probes_that_were_changed_in_a_pause_show_in_the_air(make_rig):
    rig = make_rig(add="[contact]\n")

    def react(event, control):
        on_sweep(5, lambda control: control.pause(True))(event, control)
        if event == events.Paused(True):
            by_hand(rig.bench, *NEW_PROBES)
            rig.bench.cable_delay_s = 2e-13
            control.pause(False)

    assert rig.run(teaching(rig, react)).status == "complete" and rig.prompts.count("drift") == 1
    assert next(each.structure for each in rig.sweeps[5:] if each.purpose != "air") == "thru"
    assert {each.verdict for each in rig.results} == {"pass"}


@both
@pytest.mark.parametrize("is_parked_at_first", [False, True])
def test_a_confirmation_does_not_outlast_the_next_prompt_with_the_chuck_parked(make_rig, prober, is_parked_at_first):
    rig = make_rig(add="[contact]\n", prober=prober, as_left=False)
    rig.run(on_sweep(5, Control.stop))
    rig.bench.cable_delay_s = 2e-13
    if is_parked_at_first:
        by_hand(rig.bench, "PARK")
    rig.journal.clear()
    change_probes = on_prompt("drift", lambda _: by_hand(rig.bench, *NEW_PROBES))
    assert rig.run(teaching(rig, change_probes), resume=True).status == "complete"
    assert rig.prompts[:4] == ["probes", "alignment", "drift", "alignment"]


@pytest.mark.parametrize(("prober", "can_read"), [("velox", True), ("velox", False), ("sentio", True)])
def test_the_wafers_height_is_watched_from_a_substrate(make_rig, prober, can_read):
    rig = make_rig(*ON_SUBSTRATE, prober=prober)
    rig.bench.move(0, 0, holder=0)
    taught, too_high = rig.bench.stage.taught_um, [0]
    rig.bench.stage.taught_um = lambda holder: taught(holder) + (0 if holder else too_high[0])
    if not can_read:
        read = rig.prober.commands["ReadAuxHeights"]
        rig.prober.commands["ReadAuxHeights"] = lambda holder, unit: read(holder if int(holder) else "no", unit)
    on_sweep_2 = on_sweep(2, lambda _: too_high.__setitem__(0, 700))
    mends = on_prompt("alignment", lambda _: too_high.__setitem__(0, 0))
    assert rig.run(lambda *both: (on_sweep_2(*both), mends(*both))).status == "complete"
    assert len(alignments(rig)) == 3 and "wafer W1" in alignments(rig)[2]


@both
@pytest.mark.parametrize("new_home", ["0.02,0,0", "-0.01,0,0", "0.01,0.0009,0", "0,30e-6,0"])
def test_a_new_home_is_asked_about_before_the_next_landing(make_rig, prober, new_home):
    rig = make_rig(prober=prober)

    def react(event, control):
        on_sweep(5, lambda control: control.pause(True))(event, control)
        if event == events.Paused(True):
            by_hand(rig.bench, f"LAND {new_home}", "LIFT", "HOME")
            control.pause(False)
        if isinstance(event, events.Asked) and "Paused, as home has been set anew" in event.prompt.text:
            control.stop()

    assert (rig.run(react).status, len(rig.stored)) == ("stopped", 5)


@pytest.mark.parametrize(("change_um", "prompts"), [(-120, 1), (700, 2)])
def test_a_prober_may_correct_its_contact_height_for_a_temperature_but_only_so_far(make_rig, change_um, prompts):
    rig = make_rig(add='[temperature]\nvalues = ["25C", "125C"]\nsoak = "0s"\nrealign = false\n', prober="sentio")
    heat = rig.bench.set_temperature

    def heat_and_correct(celsius):
        heat(celsius)
        if celsius == 125:
            by_hand(rig.bench, f"TIPS {change_um}e-6", "TEACH")

    rig.bench.set_temperature = heat_and_correct
    assert rig.run().status == "complete" and len(alignments(rig)) == prompts


def pausing_after(sweep, deed):
    def react(event, control):
        on_sweep(sweep, lambda control: control.pause(True))(event, control)
        if event == events.Paused(True):
            deed()
            control.pause(False)

    return react


def test_a_wafer_that_was_confirmed_from_a_substrate_is_confirmed_again_before_its_turn(make_rig):
    rig = make_rig(*ON_SUBSTRATE, as_left=False)
    rig.bench.move(0, 0, holder=1)
    shift = pausing_after(2, lambda: setattr(rig.bench.stage, "home", (0.01, 0)))
    mend = on_prompt("alignment", lambda _: setattr(rig.bench.stage, "home", (0, 0)))
    assert rig.run(lambda *both: (shift(*both), mend(*both))).status == "complete"
    assert [deed.position[0] for deed in rig.bench.record if deed.kind == "land"][3:] == pytest.approx([0, 0.01, 0])


@both
def test_probes_changed_while_the_chuck_cools_are_not_taken_for_the_probers_own_lift(make_rig, prober):
    rig = make_rig(*ON_SUBSTRATE, add=HOT + "realign = false\n", prober=prober, as_left=False)
    by_hand(rig.bench, "PARK")
    change = pausing_after(2, lambda: by_hand(rig.bench, *NEW_PROBES, "HEAT 100"))
    assert rig.run(teaching(rig, change)).status == "complete"
    assert any("the chuck was lowered" in text for text in alignments(rig))


@pytest.mark.parametrize("is_withdrawn", [False, True])
def test_a_pause_that_is_asked_for_in_a_soak_holds_before_the_chuck_rises(make_rig, is_withdrawn):
    table = '[temperature]\nvalues = ["25C", "125C"]\nsoak = "1s"\nrealign = false\n'
    rig = make_rig(add=table, prober="sentio")

    def react(event, control):
        if isinstance(event, events.Activity) and "125" in event.text and rig.bench.stage.tips_um == 12_000:
            control.pause(True)
            by_hand(rig.bench, *NEW_PROBES)
            control.pause(not is_withdrawn)
        if event == events.Paused(True):
            control.pause(False)

    assert rig.run(teaching(rig, react)).status == "complete" and len(alignments(rig)) == 2


@pytest.mark.parametrize(("shift", "is_asked"), [(5e-6, False), (0.01, True)])
def test_a_prober_may_correct_its_home_for_a_temperature_but_only_so_far(make_rig, shift, is_asked):
    table = '[temperature]\nvalues = ["25C", "125C"]\nsoak = "0s"\nrealign = false\n[monitor]\nstructure = "thru"\n'
    rig = make_rig(*ON_SUBSTRATE, add=table, as_left=False)
    heat = rig.bench.set_temperature

    def heat_and_correct(celsius):
        heat(celsius)
        rig.prober.thermo_scale = 1 + 2.6e-6 * (celsius - 25)
        rig.bench.stage.home = (shift if celsius == 125 else 0.0, 0.0)

    rig.bench.set_temperature = heat_and_correct
    mend = on_prompt("alignment", lambda _: setattr(rig.bench.stage, "home", (0.0, 0.0)))
    assert rig.run(mend).status == "complete"
    later = alignments(rig)[2:]  # than those for the wafer and the substrate
    assert bool(later) == is_asked and ("home has been set anew" in "".join(later)) == is_asked
    assert {each.verdict for each in rig.results} <= {"pass", "fail"}


@pytest.mark.parametrize(("sweep", "slip"), [(8, 40e-6), (12, 200e-6)])
def test_a_slip_of_home_just_before_or_after_a_soak_does_not_pass_for_the_probers_correction(make_rig, sweep, slip):
    table = '[temperature]\nvalues = ["25C", "125C"]\nsoak = "0s"\nrealign = false\n[monitor]\nstructure = "thru"\n'
    rig = make_rig(*ON_SUBSTRATE, add=table, as_left=False)
    shift = pausing_after(sweep, lambda: setattr(rig.bench.stage, "home", (0.0, slip)))
    mend = on_prompt("alignment", lambda _: setattr(rig.bench.stage, "home", (0.0, 0.0)))
    assert rig.run(lambda *both: (shift(*both), mend(*both))).status == "complete"
    assert "home has been set anew" in "".join(alignments(rig))
    assert {each.verdict for each in rig.results} <= {"pass", "fail"}


def test_a_thermal_scale_that_was_left_on_is_put_to_the_operator(make_rig):
    rig = make_rig(FAR_DIES, add="[contact]\n")
    rig.prober.thermo_scale = 1.00026

    def reset_when_told(event, _):
        if (
            isinstance(event, events.Asked)
            and "thermal scale is 260 ppm, where the plan expects 0" in event.prompt.text
        ):
            rig.prober.thermo_scale = 1.0

    assert rig.run(reset_when_told).status == "complete" and not any(each.rejected for each in rig.sweeps)


def test_power_that_is_turned_up_while_landing_by_hand_is_never_swept_with(make_rig):
    rig = make_rig(('"vectorstar"', '"vectorstar"\npower_limit = "-5dBm"'))
    manual = (f'driver = "velox"\naddress = "{rig.servers[1].address}"', MANUAL[1])

    def turn_up(_):
        if rig.prompts.count("land") == 2:
            rig.vna.scpi.execute(":SOUR1:POW:PORT1 5")

    assert rig.run(on_prompt("land", turn_up), manual).status == "complete"
    assert {deed.power_dbm for deed in rig.bench.record if deed.kind == "sweep"} == {-10}
    assert rig.prompts[4:7] == ["land", "lift", "land"] and "above the limit" in "".join(rig.notices)


def test_a_lost_reply_to_the_watch_does_not_hold_up_a_stop(make_rig):
    rig, controls, waited_s = make_rig(), [], []

    def lose_a_reply_and_stop():
        rig.faults.script("lost_reply", "GetAuxSiteCount")
        while not rig.faults.injected:
            time.sleep(0.02)
        started = time.monotonic()
        controls[0].stop()
        while rig.bench.in_contact and time.monotonic() < started + 30:
            time.sleep(0.02)
        waited_s.append(time.monotonic() - started)

    in_the_fifth_sweep(rig, lose_a_reply_and_stop)
    patient = [('"0.3s"', '"60s"')] * 2
    assert rig.run(lambda _, control: controls.append(control), *patient).status == "stopped" and waited_s[0] < 30


def test_a_contact_height_that_was_cleared_is_asked_for(make_rig):
    rig = make_rig()

    def react(event, _):
        if isinstance(event, events.Asked) and rig.prompts == ["probes"]:
            by_hand(rig.bench, *NEW_PROBES)
            rig.bench.stage.contact_um = None
        if isinstance(event, events.Asked) and "no contact height" in event.prompt.text:
            by_hand(rig.bench, "TEACH")

    assert rig.run(react).status == "complete" and len(alignments(rig)) == 3


@both
@pytest.mark.parametrize(
    ("deeds", "words"),
    [
        (("LIFT", "LAND 0,0.0109,0"), "moved 14142 um sideways"),
        (("LIFT",), "left contact"),
        (("VACUUM 0",), "the vacuum is off"),
        (("JOG 0,0,20e-6",), "height changed by 20 um"),
        (("LIFT", "LAND 0,0.0109,0", "LIFT", "LAND 0.01,0.0009,0"), "lifted and landed again"),
    ],
)
def test_a_sweep_during_which_the_chuck_moved_is_not_stored(make_rig, prober, deeds, words):
    rig, undisturbed = make_rig(add=NO_NOISE, prober=prober), make_rig(add=NO_NOISE, prober=prober)
    undisturbed.out = undisturbed.folder / "undisturbed.h5"
    undisturbed.run()
    in_the_fifth_sweep(rig, lambda: by_hand(rig.bench, *deeds))
    assert rig.run(teaching(rig)).status == "complete" and words in alignments(rig)[1]
    np.testing.assert_array_equal([each.s for each in rig.sweeps], [each.s for each in undisturbed.sweeps])


def test_a_chuck_that_goes_and_comes_back_is_seen_by_a_prober_that_counts_no_contacts(make_rig):
    rig = make_rig()
    del rig.prober.commands["ReadContactCount"]
    read, looks = rig.prober.commands["ReadChuckPosition"], threading.Semaphore(0)

    def away_and_back():
        rig.bench.lift()
        rig.prober.commands["ReadChuckPosition"] = lambda *words: (read(*words), looks.release())[0]
        assert looks.acquire(timeout=5) and looks.acquire(timeout=5)
        rig.bench.land()

    in_the_fifth_sweep(rig, away_and_back)
    assert rig.run(lambda *_: None, ('"0.3s"', '"5s"')).status == "complete"
    assert "left contact during a sweep" in alignments(rig)[1]


def test_a_step_that_lands_by_itself_is_not_repeated(make_rig):
    rig = make_rig(*SUBSITES, ('"velox"', '"velox"\nstepping = "map"'), prober="sentio", as_left=False)
    rig.prober.commands["set_stepping_contact_mode"] = lambda _: None
    assert "landed the probes by itself" in str(rig.run().error)
    assert rig.bench.landings == 1 and not rig.bench.in_contact


@pytest.mark.parametrize(
    ("prober", "stepping", "who_scales"),
    [
        ("velox", "absolute", "station"),
        ("velox", "absolute", "coordinates"),
        ("sentio", "map", "station"),
        ("sentio", "map", "map"),
    ],
)
def test_the_pads_are_hit_on_a_wafer_that_has_grown(make_rig, prober, stepping, who_scales):
    changes = [*SUBSITES, FAR_DIES, ('"velox"', f'"velox"\nstepping = "{stepping}"')]
    rig = make_rig(*changes, add=HOT + "[contact]\n[simulation]\noxide_percent_per_mm = 0\n", prober=prober)
    rig.prober.chuck.map_grows = who_scales == "map"
    if who_scales == "coordinates":
        rig.prober.thermo_scale = 1.00026
    assert rig.run().status == "complete" and not any(each.rejected for each in rig.sweeps)
    landed = [deed.position[0] for deed in rig.bench.record if deed.kind == "land"]
    assert max(landed) == pytest.approx(0.1 + 26e-6, abs=1e-7)


def test_a_prober_that_lowers_the_chuck_to_heat_it_needs_no_operator(make_rig):
    table = '[temperature]\nvalues = ["25C", "125C"]\nsoak = "0s"\nrealign = false\n'
    rig = make_rig(add=table, prober="sentio")
    assert rig.prober.lifts_from_c < 125
    assert rig.run().status == "complete" and len(alignments(rig)) == 1


def test_a_chuck_that_was_left_hot_is_pointed_out_and_recorded(make_rig):
    rig = make_rig()
    rig.bench.set_temperature(85)
    rig.run()
    assert "The chuck is at 85 C, though the plan sets no temperature" in alignments(rig)[0]
    assert rig.sweeps[0].readings["chuck_c"] == 85


@both
def test_the_vacuum_must_be_on_unless_the_wafer_needs_none(make_rig, prober):
    rig = make_rig(prober=prober)
    by_hand(rig.bench, "VACUUM 0")
    assert "the vacuum is off" in station("check", rig.plan_file(), status=3).stderr
    glued = ("[wafer]", "[wafer]\nvacuum = false")
    station("check", rig.plan_file(glued))
    assert rig.run(lambda *_: None, glued).status == "complete"


@pytest.mark.parametrize("obeys", [True, False])
def test_by_hand_the_air_is_never_swept_in_contact(make_rig, obeys):
    rig = make_rig(add="[contact]\n", as_left=False)
    rig.bench.move(0, 0)
    manual = (f'driver = "velox"\naddress = "{rig.servers[1].address}"', MANUAL[1])

    def react(event, control):
        act = control.on_answer
        if isinstance(event, events.Asked) and rig.prompts == ["probes"]:

            def leave_them_down(prompt, answer):
                act(prompt, answer)
                is_first_lift = prompt.kind == "lift" and rig.prompts.count("lift") == 1
                if prompt.kind == "alignment" or (is_first_lift and not obeys):
                    rig.bench.land()

            control.on_answer = leave_them_down

    in_contact = []
    assert (
        rig.run(
            lambda *both: (react(*both), on_sweep(1, lambda _: in_contact.append(rig.bench.in_contact))(*both)), manual
        ).status
        == "complete"
    )
    assert rig.sweeps[0].purpose == "air" and in_contact == [False]
    assert any("seem to touch something" in text for text in rig.notices) != obeys


def test_a_stop_lifts_the_probes_though_the_sequencer_is_stuck(make_rig):
    rig, waited_s = make_rig(), []

    def stop_and_hang(control):
        control.stop()
        started = time.monotonic()
        while rig.bench.in_contact and time.monotonic() < started + 20:
            time.sleep(0.02)
        waited_s.append(time.monotonic() - started)

    assert rig.run(on_sweep(2, stop_and_hang)).status == "stopped"
    assert waited_s[0] < 20 and len(rig.stored) == 2


def test_a_sweep_that_outlasts_a_stop_is_not_stored(make_rig, monkeypatch):
    rig, controls = make_rig(), []
    measure = VectorStar.measure

    def deaf_to_cancel(vna, cancel):
        if len(controls) == 2:
            Control.stop(controls[0])
            deadline = time.monotonic() + 20
            while rig.bench.in_contact and time.monotonic() < deadline:
                time.sleep(0.02)
        return measure(vna)

    monkeypatch.setattr(VectorStar, "measure", deaf_to_cancel)
    ended = rig.run(lambda event, control: controls.append(control) if isinstance(event, events.Stored) else None)
    assert (ended.status, len(rig.stored), len(alignments(rig))) == ("stopped", 2, 1)
