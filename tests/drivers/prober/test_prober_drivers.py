"""Both prober drivers against their simulators, and against dialogues written from the vendors' libraries."""

from dataclasses import replace

import pytest
from benches import GSGSG, PROBERS, Script, new_bench, plain_client, rig, serve, site, stack_fixture  # noqa: F401

from drivers import Connection, InstrumentError, Site, Whereabouts, open_prober
from drivers.prober.contract import prober_contract
from drivers.transport.transcript import Playback, PlayedConnection
from simulated_instruments import Server
from simulated_instruments.wafer.bench import Refused

both = pytest.mark.parametrize("name", PROBERS)


@both
def test_the_contract(stack, name):
    server = serve(stack, name)
    sites = [site("b", (1, -1)), site("substrate"), site("c", (1, 0), by_map=True), site("substrate"), site("a")]

    def connect():
        return open_prober(name, Connection(server.address))

    with pytest.raises(ValueError, match="moves the chuck"):
        prober_contract(connect, sites)
    assert server.instrument.bench.in_contact
    prober_contract(connect, sites, may_move_and_land=True)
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
def test_a_prober_that_knows_no_holders_serves_the_wafer_alone(stack, name):
    server = serve(stack, name, new_bench(None))
    del server.instrument.commands[{"velox": "ReadAuxStatus", "sentio": "get_chuck_site_name"}[name]]
    prober = open_prober(name, Connection(server.address, timeout_s=0.2))
    stack.callback(prober.close)
    prober.move(site("b"))
    with pytest.raises(InstrumentError, match="holder 2 cannot be reached"):
        prober.move(site("substrate"))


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
    setattr(bench.bench.stage, setting, value)
    assert words in bench.driver.objections()[0]
    with pytest.raises(InstrumentError, match=words):
        bench.driver.move(site("b"))
    assert bench.bench.position == (0, 0)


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
    wafer, heights, lifted, there = "0 1 0", "9000 0 50 200 100", "5 6 8800", "-1000 2500.5 0"
    values = ['1.0 "Kernel: test"', wafer, wafer, heights, lifted, "", there]
    values += [wafer, there, "", heights, "5 6 9000"]
    replies = (f"Rsp={number}:0:{text}\r\n".encode() for number, text in enumerate(values, 2))
    script = Script(b"Rsp=1:0:\r\n", *replies, *[b"Rsp=99:0:\r\n"] * 12)
    prober = open_prober("velox", Connection(stack.enter_context(Server(script)).address, timeout_s=0.3))
    stack.callback(prober.close)
    prober.move(Site(1e-3, -2.5005e-3, "site"))
    prober.contact()
    assert prober.identity == "Velox 1.0 Kernel: test"
    assert script.heard[0] == "FCN=1:RegisterProberApp:cpw-station cpw-station 0"
    assert [each for each in script.heard if "Move" in each] == [
        "Cmd=7:MoveChuck:-1000.00 2500.50 H Y",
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
                "ReadAuxStatus -1": "0: 0",
                "GetHeaterTemp C": "0: 55.5 C Heating",
                "ReadAuxStatus -1 ": "0: 0",
                "ReadChuckHeights Y": "0: 9000 0 50 10 100",
            },
        ),
        (
            "sentio",
            {
                "*RCS 1": None,
                "status:get_version": "0,0,Version: 24.0, build 7",
                "get_chuck_site_name": "1024,0,Wafer",
                "status:get_chuck_temp": "3072,0,55.5",
                "get_chuck_site_name ": "0,0,Wafer",
                "get_chuck_site_status Wafer": "0,0,1,1,0,1",
                "get_chuck_site_heights Wafer": "0,0,9000,8990,0,50",  # separation as a height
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
    assert "only 10 um" in prober.objections()[0]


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
