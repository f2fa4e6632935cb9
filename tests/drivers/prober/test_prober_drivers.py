"""Both prober drivers against their simulators, and against dialogues written from the vendors' libraries."""

import time
from dataclasses import replace

import pytest
from benches import GSGSG, PROBERS, Script, new_bench, plain_client, rig, serve, site, stack_fixture  # noqa: F401
from rig import by_hand

from drivers import Connection, InstrumentError, Site, Whereabouts, open_prober
from drivers.prober.contract import prober_contract
from drivers.prober.velox import Velox
from drivers.transport.transcript import Playback, PlayedConnection
from simulated_instruments import Server
from simulated_instruments.wafer.bench import Refused
from simulated_instruments.wafer.stage import PARKED_UM

both = pytest.mark.parametrize("name", PROBERS)


def parking(bench):
    return {"park": lambda: by_hand(bench, "PARK"), "height": lambda: bench.stage.z_um}


@both
def test_the_contract(stack, name):
    server = serve(stack, name)
    sites = [site("b", (1, -1)), site("substrate"), site("c", (1, 0), by_map=True), site("substrate"), site("a")]

    def connect():
        return open_prober(name, Connection(server.address))

    with pytest.raises(ValueError, match="moves the chuck"):
        prober_contract(connect, sites)
    assert server.instrument.bench.in_contact
    prober_contract(connect, sites, may_move_and_land=True, **parking(server.instrument.bench))
    assert not server.instrument.bench.refusals and not server.instrument.bench.in_contact


@both
def test_a_new_session_finds_the_holder_that_the_last_one_left(stack, name):
    bench = rig(stack, name, new_bench("substrate"))
    assert bench.driver.whereabouts() == Whereabouts(0, pytest.approx(300e-6), True)
    bench.driver.separate()
    bench.driver.move(site("b"))
    assert bench.bench.holder == 0
    bench.bench.move(0, 300e-6, holder=1)
    with pytest.raises(InstrumentError, match="on holder 1, not 0"):
        bench.driver.contact()


@both
def test_a_prober_that_does_not_name_its_holder_is_sent_to_the_wafer(stack, name):
    bench = rig(stack, name, new_bench(None), timeout_s=0.2)
    for command in ("GetAuxSiteCount", "ReadAuxStatus", "get_chuck_site_name"):
        bench.simulator.commands.pop(command, None)
    bench.bench.move(0, 0, holder=2)
    bench.driver.move(site("b"))
    assert bench.bench.holder == 0
    with pytest.raises(InstrumentError, match="holder 2 cannot be reached"):
        bench.driver.move(site("substrate"))


@pytest.mark.parametrize("lacking", ["GetAuxSiteCount", "ReadAuxStatus"])
def test_velox_finds_its_holder_by_either_question(stack, lacking):
    bench = rig(stack, "velox", new_bench("substrate"), timeout_s=0.2)
    del bench.simulator.commands[lacking]
    assert bench.driver.whereabouts().holder == 2


@both
def test_separating_never_raises_a_parked_chuck(stack, name):
    bench = rig(stack, name, new_bench(None), timeout_s=0.05)
    by_hand(bench.bench, "PARK", "TIPS -700e-6")
    for kind in ("timeout", "refusal") * 5:  # not even when the height cannot be read at first
        bench.faults.script(kind)
    bench.driver.separate()
    assert bench.bench.stage.z_um == PARKED_UM and not bench.bench.refusals
    bench.simulator.chuck.separate()  # what the command itself would have done
    assert bench.bench.refusals == ["the chuck was driven 450 um into the probes"]


def test_the_contract_catches_a_driver_that_raises_a_parked_chuck(stack, monkeypatch):
    server = serve(stack, "velox", bench := new_bench(None))
    monkeypatch.setattr(Velox, "separate", lambda self: self.go_to_height(contact=False, extra_s=0))
    with pytest.raises(AssertionError, match="must not raise a chuck"):
        prober_contract(
            lambda: open_prober("velox", Connection(server.address)),
            [site("a")],
            may_move_and_land=True,
            **parking(bench),
        )


@pytest.mark.parametrize("bow_um", [-60, -5, 5, 60])
def test_sentio_lands_and_lifts_under_z_compensation(stack, bow_um):
    bench = rig(stack, "sentio", new_bench(None), timeout_s=0.2)
    bench.bench.stage.bow_um = bow_um
    for place in (site("a"), site("b", (1, -1), by_map=True), site("c", (1, 0))):
        bench.driver.move(place)
        assert bench.driver.contact() and bench.bench.in_contact and bench.driver.whereabouts().in_contact
        bench.driver.separate()
        assert not bench.bench.in_contact and not bench.driver.whereabouts().in_contact
    assert not bench.bench.refusals


def test_sentio_names_a_compensation_that_leaves_too_little_separation(stack):
    bench = rig(stack, "sentio", new_bench(None), timeout_s=0.05)
    bench.driver.move(site("a"))
    bench.bench.stage.bow_um = -120
    with pytest.raises(InstrumentError, match="z compensation must stay within 83 um"):
        bench.driver.contact()


@pytest.mark.parametrize("is_old", [False, True])
def test_sentio_heats_whether_it_needs_a_lift_or_knows_none(stack, is_old):
    bench = rig(stack, "sentio", new_bench(None), timeout_s=0.2)
    bench.simulator.lifts_from_c = 60
    if is_old:
        bench.simulator.commands["status:set_chuck_temp"] = lambda value: bench.bench.set_temperature(float(value))
    bench.driver.set_temperature(85)
    assert bench.bench.set_point_c == 85
    bench.driver.close()
    assert bench.bench.set_point_c == 25


@both
def test_a_vacuum_that_is_off_is_an_objection(stack, name):
    bench = rig(stack, name)
    by_hand(bench.bench, "VACUUM 0")
    assert "vacuum is off" in bench.driver.objections()[0]


@pytest.mark.parametrize("command", ["MoveChuckContact", "SetHeaterTemp"])
def test_velox_is_given_six_time_outs_for_a_slow_command(stack, command):
    bench, calls = rig(stack, "velox", new_bench(None), timeout_s=0.2), []
    quick = bench.simulator.commands[command]
    bench.simulator.commands[command] = lambda *words: (calls.append(time.sleep(0.6)), quick(*words))[1]
    bench.driver.move(site("a"))
    bench.driver.set_temperature(30)
    assert bench.driver.contact() and len(calls) == 1


@both
def test_the_probes_land_only_where_the_plan_says(stack, name):
    bench = rig(stack, name, new_bench(None), timeout_s=0.2)
    bench.driver.move(site("b"))
    bench.bench.move(0, 320e-6)  # as by the joystick
    with pytest.raises(InstrumentError, match="were not landed"):
        bench.driver.contact()
    for target, words in [
        (replace(site("b"), in_map=(0, 0, 2)), "wafer map and sub-sites"),
        (replace(site("b"), in_map=(7, 7, 0)), "refused with error"),
        (Site(float("nan"), 0, "nowhere"), "no place"),
        (Site(0, 0, "far", holder=9), "no holder 9|refused"),
    ]:
        with pytest.raises(InstrumentError, match=words):
            bench.driver.move(target)
        with pytest.raises(InstrumentError, match="no site to land on"):
            bench.driver.contact()
    assert not bench.bench.in_contact


def test_a_step_that_lands_by_itself_is_undone_and_reported(stack):
    bench = rig(stack, "sentio", new_bench(None))
    bench.simulator.commands["set_stepping_contact_mode"] = lambda _: None
    with pytest.raises(InstrumentError, match="landed the probes by itself"):
        bench.driver.move(site("b", by_map=True))
    assert not bench.bench.in_contact


@both
def test_a_refusal_that_persists_fails_soon_with_its_cause(stack, name):
    bench = rig(stack, name, new_bench(None), timeout_s=0.2)
    bench.driver.move(site("four"))
    with pytest.raises(InstrumentError, match="four needs GSGSG"):
        bench.driver.contact()
    assert len(bench.bench.refusals) == 4


@both
def test_separation_outlasts_a_dropped_connection_and_many_faults(stack, name):
    bench = rig(stack, name, timeout_s=0.02)
    bench.server.drop_clients()
    for kind in ("refusal", "timeout", "clamped", "dropped") * 2:
        bench.faults.script("refusal" if kind == "dropped" else kind, "eparation")
    bench.driver.separate()
    assert not bench.bench.in_contact and bench.faults.injected.total() == 8
    bench.bench.land()
    bench.bench.lift = lambda: None
    with pytest.raises(InstrumentError, match="short of its separation"):
        bench.driver.separate()


@both
@pytest.mark.parametrize(
    ("setting", "value", "words"), [("contact_um", None, "no contact height"), ("separation_um", 5, "too little")]
)
def test_an_unready_prober_objects_and_stays_put(stack, name, setting, value, words):
    bench = rig(stack, name, new_bench(None))
    before = bench.bench.position
    setattr(bench.bench.stage, setting, value)
    assert words in bench.driver.objections()[0]
    with pytest.raises(InstrumentError, match=words):
        bench.driver.move(site("b"))
    assert bench.bench.position == before


def test_sentio_without_a_home_objects(stack):
    bench = rig(stack, "sentio")
    bench.simulator.has_home = False
    assert "no home" in bench.driver.objections()[0]


@both
def test_the_temperature_changes_only_when_separated_and_is_put_back(stack, name):
    bench = rig(stack, name, timeout_s=0.2)
    with pytest.raises(InstrumentError, match="temperature was not changed"):
        bench.driver.set_temperature(85)
    bench.driver.separate()
    bench.faults.script("clamped")
    for celsius in (-40, 85.04):
        bench.driver.set_temperature(celsius)
        assert bench.driver.temperature_c() == pytest.approx(celsius, abs=0.05)
    with pytest.raises(InstrumentError, match="refused"):
        bench.driver.set_temperature(900)
    bench.driver.close()
    assert bench.bench.set_point_c == 25 and not bench.bench.refusals


def test_velox_dialogue(stack):
    wafer, heights, lifted, there = "3 0", "9000 0 50 200 100", "5 6 8800", "-1000 2500.5 0"
    values = ['1.0 "Kernel: test"', wafer, heights, lifted, "", there]
    values += [wafer, there, heights, "", "5 6 9000"]
    replies = (f"Rsp={number}:0:{text}\r\n".encode() for number, text in enumerate(values, 2))
    script = Script(b"Rsp=1:0:\r\n", *replies, *[b"Rsp=99:0:\r\n"] * 12)
    prober = open_prober("velox", Connection(stack.enter_context(Server(script)).address, timeout_s=0.3))
    stack.callback(prober.close)
    prober.move(Site(1e-3, -2.5005e-3, "site"))
    prober.contact()
    assert prober.identity == "Velox 1.0 Kernel: test"
    assert script.heard[0] == "FCN=1:RegisterProberApp:cpw-station cpw-station 0"
    assert [each for each in script.heard if "Move" in each] == [
        "Cmd=6:MoveChuck:-1000.00 2500.50 H Y",
        "Cmd=11:MoveChuckContact:",
    ]
    with pytest.raises(InstrumentError, match="is not an answer to"):
        prober.objections()


@pytest.mark.parametrize(
    ("name", "dialogue"),
    [
        (
            "velox",
            {
                "ReportKernelVersion K": "0: 3.4",
                "GetHeaterTemp C": "0: 55.5 C Heating",
                "GetAuxSiteCount": "0: 2 0",
                "ReadChuckHeights Y": "0: 9000 0 50 10 100",
                "ReadChuckStatus": "0: 15 20 0 0 T 0 S 0 0 0 0",
            },
        ),
        (
            "sentio",
            {
                "*RCS 1": None,
                "status:get_version": "0,0,Version: 24.0, build 7",
                "status:get_chuck_temp": "3072,0,55.5",
                "get_chuck_site_name": "1024,0,Wafer",
                "get_chuck_site_status Wafer": "0,0,1,1,0,1",
                "get_chuck_site_heights Wafer": "0,0,9000,8990,0,50",  # separation as a height
                "get_chuck_site_status Wafer ": "0,0,1,1,0,0",
            },
        ),
    ],
)
def test_dialogues_over_gpib(name, dialogue):
    events = [{"open": ""}]
    for sent, reply in dialogue.items():
        events += [{"sent": f"{sent.strip()}\n"}, *[{"received": f"{reply}\n"}] * bool(reply)]
    prober = open_prober(name, PlayedConnection("GPIB0::28::INSTR", playback=Playback(events)))
    assert prober.temperature_c() == 55.5
    separation, vacuum = prober.objections()
    assert "only 10 um" in separation and "vacuum is off" in vacuum


def test_the_velox_simulator_refuses_what_would_do_damage(stack):
    server = serve(stack, "velox", bench := new_bench(None))
    client = plain_client(stack, server)

    def code(command):
        return int(client.query(f"Cmd=7:{command}").split(":")[1])

    assert code("MoveChuckContact:") != 0  # not registered
    client.query("FCN=1:RegisterProberApp:test test 0")
    assert [code("Teleport:"), code("MoveChuck:1 x H Y"), code("MoveChuck:9e9 0 H Y")].count(0) == 0
    assert code("MoveChuckContact:") == 0
    assert code("MoveChuck:10 0 R Y") != 0
    with pytest.raises(Refused):
        bench.mount(GSGSG, (1, 2, 3, 4))
    assert code("MoveChuckSeparation:") == 0
    assert [code("StepFirstDie:0"), code("StepNextDie:"), code("StepNextDie:"), code("StepNextDie:")] == [0, 0, 0, 703]
    assert client.query("Cmd=8:StepNextSubDie:5").strip() == "Rsp=8:0:5 5"
    assert "needs GSGSG" in client.query("Cmd=8:MoveChuckContact:") and not bench.in_contact
