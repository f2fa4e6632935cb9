"""Drivers against simulators through pyvisa-py, and each against dialogues written from the vendors' facts."""

import socket
import struct
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
import pyvisa
from skrf.calibration import unterminate
from skrf.network import Network
from support import load_plan
from synthetic import network

from drivers import InstrumentError, Site, SweepSetup, VectorStar, Velox
from drivers.errors import Cancelled
from drivers.link import Link
from simulated_instruments import Probes, Server, SimulatedVectorStar, SimulatedVelox
from simulated_instruments.bench import Refused
from station.demo import demo_sources
from station.plans.plan import read_plan
from station.simulation import build_bench, land_on

SETUP = SweepSetup(1e9, 145e9, 145, 1e3, -10, (1, 2))


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def bench():
    return build_bench(read_plan(demo_sources(3)), pace=0)


def connect(stack, driver, simulator):
    server = stack.enter_context(Server(simulator))
    instrument = driver(server.address)
    stack.callback(instrument._link.close)
    return instrument, server


def plain_client(stack, simulator):
    address = stack.enter_context(Server(simulator)).address
    options = {"read_termination": "\n", "write_termination": "\n", "timeout": 300}
    return stack.enter_context(pyvisa.ResourceManager("@py").open_resource(address, **options))


class Script:
    """An instrument that gives canned replies, and notes what it is sent."""

    def __init__(self, *replies):
        self.replies, self.heard = list(replies), []

    def connect(self):
        def session(message):
            self.heard.append(message)
            return self.replies.pop(0) if self.replies else None

        return session


@pytest.mark.parametrize(("structure", "ports"), [("wide", (1, 2)), ("wide", (3, 1)), ("coupler", (1, 3, 2, 4))])
def test_binary_transfer_is_exact_and_in_port_order(stack, bench, structure, ports):
    land_on(bench, structure)
    simulator = SimulatedVectorStar(bench, greeting=True)
    vna, _ = connect(stack, VectorStar, simulator)
    vna.configure(replace(SETUP, ports=ports, points=2001))
    found, index = vna.measure(), np.array(ports) - 1
    assert b"\n" in found.s.tobytes()
    np.testing.assert_array_equal(found.s, simulator._held.b[:, index][:, :, index])
    np.testing.assert_array_equal(found.f_hz, np.linspace(1e9, 145e9, 2001))
    assert vna.identity == "ANRITSU,MS4647B,SIMULATED,V2023.9.1"
    assert {
        "points": 2001,
        "corrected": 0,
        "if_bandwidth_hz": 1e3,
        "module_power_port1_dbm": -10,
    }.items() <= found.settings.items()


def test_switch_terms_make_raw_data_consistent_in_scikit_rf(stack, tmp_path):
    """Free of switch terms, S21 / S12 of any reciprocal device is that of the error boxes alone."""
    bench = build_bench(load_plan(tmp_path, add="[simulation]\nnoise = false\nvna_ports = 2"), 0)
    vna, _ = connect(stack, VectorStar, SimulatedVectorStar(bench))
    vna.configure(SETUP)
    raw = []
    for name in ("thru", "dut"):
        bench.lift()
        land_on(bench, name)
        measured = vna.measure()
        raw.append(network(measured.f_hz, measured.s))
    reverse, forward = (network(raw[0].f, term[:, None, None]) for term in vna.measure_switch_terms((1, 0)).T)

    def spread(networks: list[Network]):
        first, second = (each.s[:, 1, 0] / each.s[:, 0, 1] for each in networks)
        return np.abs(first / second - 1).max()

    assert spread(raw) > 0.01
    assert spread([unterminate(each, forward, reverse) for each in raw]) < 1e-10


def test_lifted_probes_are_an_open_with_noise_that_follows_if_bandwidth(stack, bench):
    vna, _ = connect(stack, VectorStar, SimulatedVectorStar(bench))
    noise = []
    for bandwidth in (100, 1e4):
        vna.configure(replace(SETUP, points=4001, if_bandwidth_hz=bandwidth, corrected=True))
        s = vna.measure().s
        np.testing.assert_allclose(s.mean(axis=0), np.eye(2), atol=1e-4)
        noise.append(s[:, 1, 0].std())
    assert noise[1] / noise[0] == pytest.approx(10, rel=0.05)


def test_the_wafer_is_seeded_and_each_landing_differs():
    def two_landings(seed):
        plan = read_plan(demo_sources(1))
        bench = build_bench(replace(plan, simulation=plan.simulation.model_copy(update={"seed": seed})), 0)
        for _ in range(2):
            bench.lift()
            land_on(bench, "wide")
            yield bench.observe(np.array([100e9]), 1e-12, np.full((1, 4), -10.0)).b

    first, again, other = (np.array(list(two_landings(seed))) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert 1e-5 < np.abs(first[0] - first[1]).max() < 1e-2 < np.abs(first - other).max()


def test_the_operators_settings_come_back(stack, bench):
    simulator = SimulatedVectorStar(bench)
    simulator.scpi.execute(":SENS1:FREQ:STOP 20GHZ;:SENS1:AVER ON;:FORM:BORD NORM")
    before = dict(simulator.state)
    vna, _ = connect(stack, VectorStar, simulator)
    assert not vna.objections(SETUP) and simulator.state == before
    vna.configure(replace(SETUP, start_hz=140e9, stop_hz=220e9))
    assert (simulator.state["averaging"], simulator.state["correction"]) == (0, 0)
    vna.measure()
    vna.close()
    assert [key for key in before if before[key] != simulator.state[key]] == ["selected"]  # the active trace


def test_no_sweep_is_returned_that_is_not_what_was_asked(stack, bench):
    simulator = SimulatedVectorStar(bench)
    vna, _ = connect(stack, VectorStar, simulator)
    with pytest.raises(InstrumentError, match=r"Data out of range.*POW:PORT1 50"):
        vna.configure(replace(SETUP, power_dbm=50))
    for meddling, words in [
        (":SENS1:BWID 10", "if_bandwidth_hz reads back"),
        (":SENS1:CORR:STAT 1", "corrected reads back"),
        (":CALC1:PAR2:DEF S22", "trace 2 shows S22"),
        (":FORM:DATA REAL32", "bytes where 2320 were expected"),
        (":FORM:BORD NORM", "byte_order reads back|not numbers"),
        (":SENS1:HOLD:FUNC CONT", "hold reads back"),
        (":NONSENSE", "Undefined header"),
    ]:
        vna.configure(SETUP)
        vna.measure()
        simulator.scpi.execute(meddling)
        with pytest.raises(InstrumentError, match=words):
            vna.measure()


def test_a_two_port_instrument_objects_to_four(stack, tmp_path):
    bench = build_bench(load_plan(tmp_path, add="[simulation]\nvna_ports = 2"), 0)
    vna, _ = connect(stack, VectorStar, SimulatedVectorStar(bench))
    assert len(vna.objections(replace(SETUP, ports=(1, 2, 3, 4), points=50_000))) == 2


def test_a_sweep_takes_its_time_and_the_wait_can_be_cancelled(stack):
    bench, spent, release = build_bench(read_plan(demo_sources(1)), 1), [], threading.Event()
    bench.spend = lambda seconds: (spent.append(seconds), release.wait(30))
    vna, _ = connect(stack, VectorStar, SimulatedVectorStar(bench))
    vna.configure(replace(SETUP, if_bandwidth_hz=10))
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(Cancelled):
        vna.measure(cancel)
    release.set()
    assert spent == [pytest.approx(2 * 145 / 10, rel=0.01)]
    assert vna.measure().s.shape == (145, 2, 2)  # the late "1" is not taken for an answer


def test_the_vna_simulator_speaks_the_documented_dialect(stack, bench):
    client = plain_client(stack, SimulatedVectorStar(bench))
    assert [client.query(query) for query in (":FORM:DATA?", ":FORM:BORD?", "SYST:ERR?")] == ["ASC", "SWAP", "No Error"]
    client.write(":sense1:frequency:start 1e9;stop 3 GHz;:SENS:SWEEP:POINT 3")
    client.write(":SENS1:FREQ:DATA?")
    assert client.read() == "#9000000053" + ",".join(f"{n}.00000000000E+09" for n in (1, 2, 3))
    client.write(":FORM:DATA REAL32;:FORM:BORD NORM;FDH0")
    assert client.query_binary_values(":SENS1:FREQ:DATA?", "f", is_big_endian=True) == [1e9, 2e9, 3e9]
    for wrong in (
        ":FORM:DATA REAL,64",
        ":SENS1:SWE:POIN 25001",
        ":SENS1:SWE:POINTS 5",
        ":CALC1:PAR17:DEF S11",
        ":CALC1:PAR1:DEF S51",
    ):
        client.write(wrong)
        assert client.query("SYST:ERR?").startswith("-"), wrong
    with pytest.raises(pyvisa.VisaIOError):
        client.query(":CALC1:DATA? SDATA")
    assert client.query("SYST:ERR?") == '-113,"Undefined header"'
    assert client.query(":SENS1:SWE:POIN?") == "3"


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"#18" + bytes(9) + b"\n", "longer than"),
        (b"#14abcd\n", "holds 4 bytes"),
        (b"#0ab\n", "no data block"),
        (b"1.0,2.0\n", "no data block"),
    ],
)
def test_a_bad_block_is_refused_and_leaves_nothing_behind(stack, reply, words):
    link = Link(
        "VNA", stack.enter_context(Server(Script(reply, b"#9000000008" + struct.pack("<d", 1.5) + b"\n"))).address
    )
    stack.callback(link.close)
    with pytest.raises(InstrumentError, match=words):
        link.query_block("DATA?", 8)
    assert struct.unpack("<d", link.query_block("DATA?", 8)) == (1.5,)


def test_the_wrong_instrument_and_a_closed_port_are_named(stack):
    with pytest.raises(InstrumentError, match="not an Anritsu"):
        connect(stack, VectorStar, Script(b"Keysight Technologies,N5245B,1,A\n"))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match="connection was refused"):
            Velox(f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET")


def test_velox_dialogue(stack):
    heights, lifted = "9000 0 50 200 100", "5 6 8800"
    values = ['1.0 "Kernel: test"', heights, heights, lifted, "", "-1000 2500.5 0", "", "5 6 9000", heights]
    script = Script(
        b"Rsp=1:0:\r\n",
        *(f"Rsp={number}:0:{text}\r\n".encode() for number, text in enumerate(values, 2)),
        b"Rsp=99:0:\r\n",
    )
    prober, _ = connect(stack, Velox, script)
    prober.move(Site(1e-3, -2.5005e-3, "site"))
    prober.contact()
    assert prober.identity == "Velox 1.0 Kernel: test"
    assert script.heard[0] == "FCN=1:RegisterProberApp:cpw-station cpw-station 0"
    assert script.heard[5:8] == [
        "Cmd=6:MoveChuck:-1000.00 2500.50 H Y",
        "Cmd=7:ReadChuckPosition:Y H",
        "Cmd=8:MoveChuckContact:",
    ]
    with pytest.raises(InstrumentError, match="is not an answer to"):
        prober.objections()


def test_the_driver_never_asks_for_a_move_in_contact(stack, bench):
    prober, _ = connect(stack, Velox, SimulatedVelox(bench))
    bench.land()  # as by the joystick, or a run that was killed
    with pytest.raises(InstrumentError, match="so it was not moved"):
        prober.move(Site(1e-3, 0, "elsewhere"))
    assert bench.position == (0, 0) and not bench.refusals


def test_the_driver_does_not_land_where_it_did_not_move_to(stack, bench):
    prober, _ = connect(stack, Velox, SimulatedVelox(bench))
    prober.move(Site(0, 300e-6, "short"))
    bench.move(0, 320e-6)
    with pytest.raises(InstrumentError, match="were not landed"):
        prober.contact()
    assert not bench.in_contact


def test_separation_survives_a_dropped_connection(stack, bench, monkeypatch):
    monkeypatch.setattr("drivers.velox._MOVE_TIMEOUT_S", 0.3)
    prober, server = connect(stack, Velox, SimulatedVelox(bench))
    bench.land()
    server.drop_clients()
    time.sleep(0.05)
    prober.separate()
    assert not bench.in_contact


@pytest.mark.parametrize(
    ("setting", "value", "words"), [("contact_um", None, "no contact height"), ("separation_um", 5, "too little")]
)
def test_an_unready_prober_objects_and_stays_put(stack, bench, setting, value, words):
    simulator = SimulatedVelox(bench)
    setattr(simulator, setting, value)
    prober, _ = connect(stack, Velox, simulator)
    assert words in prober.objections()[0]
    with pytest.raises(InstrumentError, match=words):
        prober.move(Site(1e-3, 0, "site"))


def test_the_prober_simulator_refuses_what_would_do_damage(stack, bench):
    client = plain_client(stack, SimulatedVelox(bench))

    def code(command):
        return int(client.query(f"Cmd=7:{command}").split(":")[1])

    assert code("MoveChuckContact:") != 0  # not registered
    client.query("FCN=1:RegisterProberApp:test test 0")
    assert [code("Teleport:"), code("MoveChuck:1 x H Y"), code("MoveChuck:9e9 0 H Y")].count(0) == 0
    assert code("MoveChuckContact:") == 0
    assert code("MoveChuck:10 0 R Y") != 0
    with pytest.raises(Refused):
        bench.mount(Probes("GSG", 1e-3), (1, 2))
    assert code("MoveChuckSeparation:") == 0
    for wrong_span_or_type in ("0 -600", "-4000 0"):
        assert code(f"MoveChuck:{wrong_span_or_type} H Y") == 0
        assert "needs GSG" in client.query("Cmd=8:MoveChuckContact:")
        assert not bench.in_contact
