"""Faults on the wire: each is survived, and none leaves a stale, partial or wrong result."""

import socket
import struct
from dataclasses import replace

import numpy as np
import pytest
import pyvisa
from benches import DCAS, DIES, PROBERS, SETUP, Script, land, new_bench, plain_client, rig, serve, site, stack_fixture  # noqa: F401

from drivers import Connection, InstrumentError, Link, TdrSetup, open_prober, open_vna
from simulated_instruments import FAULT_KINDS, Faults, Server
from simulated_instruments.transport.faults import BLOCK_FAULTS, LINK_FAULTS

CORRECTED = replace(SETUP, corrected=True)
QUICK_S = 0.02


@pytest.mark.parametrize("name", ["vectorstar", "lightning", "pna", "znb"])
def test_a_vna_survives_each_fault_at_each_exchange_of_a_sweep(stack, name):
    bench = rig(stack, name, timeout_s=QUICK_S)
    setup = replace(CORRECTED, if_bandwidth_hz=1e4)
    bench.driver.configure(setup)
    bench.driver.measure()
    cases = [(kind, skip) for kind in (*LINK_FAULTS, "queued_error") for skip in range(4)]
    cases += [(kind, skip) for kind in BLOCK_FAULTS for skip in range(2)] + [("ignored_trigger", 0)]
    for number, (kind, skip) in enumerate(cases):
        land(bench.bench, on := "abc"[number % 3])
        bench.faults.script(kind, skip=skip)
        found = bench.driver.measure()
        assert bench.faults.injected.total() == number + 1, kind
        np.testing.assert_array_equal(found.s, bench.simulator.held.corrected[:, :2, :2])
        assert bench.error_of(found, on) < 0.02, kind
    bench.faults.script("clamped")
    bench.driver.configure(replace(setup, power_dbm=-20))
    assert bench.faults.injected["clamped"] == 1 and bench.simulator.state["power", 1] == -20


@pytest.mark.parametrize("name", DCAS)
def test_a_dca_survives_each_fault(stack, name):
    bench = rig(stack, name, timeout_s=QUICK_S)
    bench.faults.script("clamped")
    bench.driver.configure(TdrSetup(400e-12, points=200, averages=2))
    for number, kind in enumerate(sorted(set(FAULT_KINDS) - {"clamped", "refusal"})):
        land(bench.bench, ("thru", "step")[number % 2])
        bench.faults.script(kind)
        volts = bench.driver.capture().volts
        np.testing.assert_allclose(volts, bench.simulator.held, atol=1e-5)
        assert volts[90] == pytest.approx((0.2, 0.2 * 2 / 3)[number % 2], abs=0.005), kind
    assert len(bench.faults.injected) == len(FAULT_KINDS) - 1


@pytest.mark.parametrize("name", PROBERS)
@pytest.mark.parametrize("kind", [*LINK_FAULTS, "refusal", "clamped"])
def test_a_prober_survives_each_fault_in_each_move(stack, name, kind):
    bench = rig(stack, name, timeout_s=QUICK_S)
    prober = bench.driver
    moves = {
        "velox": ["MoveChuckSeparation", "MoveChuck:", "MoveChuckContact", "StepNextDie"],
        "sentio": ["move_chuck_separation", "move_chuck_xy", "move_chuck_contact", "map:step_die"],
    }
    for move in moves[name]:
        bench.faults.script(kind, move)
    for target in (site("b", (1, 0)), site("c", (1, -1), by_map=True)):
        prober.separate()
        assert not bench.bench.in_contact
        prober.move(target)
        prober.contact()
        assert bench.bench.in_contact and bench.bench.position == pytest.approx((target.x, target.y))
    assert bench.faults.injected[kind] == 4 and not bench.bench.refusals


@pytest.mark.parametrize(("vna_name", "prober_name"), [("vectorstar", "velox"), ("zva", "sentio")])
def test_a_run_with_one_exchange_in_twenty_faulted(stack, vna_name, prober_name):
    wafer = new_bench(vna_ports=2)
    vna = rig(stack, vna_name, wafer, Faults(0.05, seed=3), QUICK_S)
    prober = rig(stack, prober_name, wafer, Faults(0.05, seed=4), QUICK_S)
    vna.driver.configure(replace(CORRECTED, if_bandwidth_hz=1e4))
    for number in range(30):
        name = ("a", "b", "c", "substrate")[number % 4]
        prober.driver.separate()
        prober.driver.move(site(name, list(DIES)[number % 3], by_map=number % 5 == 0))
        prober.driver.contact()
        assert vna.error_of(vna.driver.measure(), name) < 0.02
    faults = [vna.faults, prober.faults]
    share = sum(each.injected.total() for each in faults) / sum(each.exchanges for each in faults)
    assert 0.03 < share < 0.07 and not wafer.refusals


@pytest.mark.parametrize("name", ["vectorstar", "pna"])
def test_old_data_under_new_traces_or_settings_is_not_taken_for_a_sweep(stack, name):
    bench = rig(stack, name)
    bench.simulator.scpi.execute(":CALC1:PAR:EXT 'mine',S22")
    bench.driver.configure(SETUP)
    bench.driver.measure()
    for on, between in (("b", lambda: None), ("c", lambda: bench.driver.measure_switch_terms((1, 0)))):
        bench.driver.configure(CORRECTED)
        between()
        land(bench.bench, on)
        bench.faults.script("ignored_trigger", "SING")
        assert bench.error_of(bench.driver.measure(), on) < 0.02


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("ignored_trigger", "not sweeping"),
        ("corrupt_block", "differs at every reading"),
        ("queued_error", "Execution error"),
        ("timeout", "no reply"),
    ],
)
def test_a_fault_that_persists_is_an_error_and_the_driver_works_again_after_it(stack, kind, words):
    bench = rig(stack, "vectorstar", timeout_s=QUICK_S)
    bench.simulator.IDENTITY = bench.driver.identity = "ANRITSU,MS4647B,1,V1"
    bench.driver.configure(CORRECTED)
    bench.driver.measure()
    bench.faults.rate, bench.faults.kinds = 1, (kind,)
    with pytest.raises(InstrumentError, match=words):
        bench.driver.measure()
    bench.faults.rate = 0
    land(bench.bench, "b")
    assert bench.error_of(bench.driver.measure(), "b") < 0.02


def test_reconnecting_leaves_no_session_behind(stack):
    bench = rig(stack, "velox")
    sessions = pyvisa.ResourceManager("@py").visalib.sessions
    before = len(sessions)
    for _ in range(5):
        bench.faults.script("dropped")
        bench.driver.temperature_c()
    assert len(sessions) == before


def test_a_late_reply_misleads_a_plain_client(stack):
    server = serve(stack, "pna", faults=Faults())
    server.faults.script("late_reply", "*OPC?")
    client = plain_client(stack, server)
    client.write("*OPC?")
    assert client.query("*IDN?") == "+1"


def test_the_operators_hands_are_never_faulted(stack, monkeypatch):
    monkeypatch.setattr(
        "simulated_instruments.wafer.operator_actions.perform", lambda _, text: f"{text}!\n".encode(), raising=False
    )
    server = serve(stack, "velox", faults=Faults(1))
    assert plain_client(stack, server).query("SIM:LIFT") == "SIM:LIFT!" and not server.faults.exchanges


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"#18" + bytes(9) + b"\n", "not as long as it says"),
        (b"#18" + bytes(8) + b";#18" + bytes(8) + b"\n", "not as long as it says"),
        (b"#18" + bytes(3) + b"\n", "no reply"),
        (b"#14abcd\n", "holds 4 bytes"),
        (b"#0ab\n", "where a data block should start"),
        (b"1.0,2.0\n", "where a data block should start"),
        (b"\n", "where a data block should start"),
    ],
)
def test_a_bad_block_is_refused_and_leaves_nothing_behind(stack, reply, words):
    good = b"#9000000008" + struct.pack("<d", 3.25) + b"\n#12\n;;#11\n\n"
    link = Link("VNA", Connection(stack.enter_context(Server(Script(reply, good))).address, timeout_s=0.3))
    stack.callback(link.close)
    with pytest.raises(InstrumentError, match=words):
        link.query_blocks("DATA?", [8])
    assert link.query_blocks("DATA?", [8, 2, 1]) == [struct.pack("<d", 3.25), b"\n;", b"\n"]


def test_a_wrong_instrument_a_closed_port_and_a_missing_library_are_named(stack, tmp_path):
    address = serve(stack, "znb").address
    with pytest.raises(InstrumentError, match=r"ZNB40.*which is no PNA"):
        open_vna("pna", Connection(address))
    with pytest.raises(InstrumentError, match=r"86100C.*no driver recognises"):
        open_vna("auto", Connection(serve(stack, "86100c").address))
    for backend in ("nonesuch", str(tmp_path / "visa.dll")):
        with pytest.raises(InstrumentError, match=r"cannot be opened.*(nonesuch|visa.dll)"):
            open_vna("znb", Connection(address, backend, QUICK_S))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match="connection was refused"):
            open_prober("velox", Connection(f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET", timeout_s=QUICK_S))


def test_another_instrument_at_the_same_address_is_not_carried_on_with(stack):
    bench = rig(stack, "pna", timeout_s=QUICK_S)
    bench.driver.configure(SETUP)
    bench.simulator.IDENTITY = "Keysight Technologies,N5227B,another,A.13"
    bench.server.drop_clients()
    with pytest.raises(InstrumentError, match=r"now answers.*another"):
        bench.driver.measure()
