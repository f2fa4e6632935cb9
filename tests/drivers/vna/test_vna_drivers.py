"""Every VNA driver against its simulator, through pyvisa-py."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from benches import SEGMENTS, SETUP, VNAS, land, new_bench, rig, serve, snapshot, stack_fixture, structure  # noqa: F401
from skrf.calibration import unterminate
from synthetic import network

from drivers import Cancelled, Connection, InstrumentError, Segment, open_vna
from drivers.contract import vna_contract
from simulated_instruments import Server, SimulatedVectorStar
from simulated_instruments.wafer.bench import Waves

CORRECTED = replace(SETUP, corrected=True)
FOUR_PORTS = [name for name in VNAS if name != "lightning"]
DIALECTS = ["vectorstar", "lightning", "pna", "znb"]
TABLE = ":SENS1:SEGM1:ADD;:SENS1:SEGM1:FREQ:STOP 7E9;STAR 6E9;:SENS1:SEGM1 ON;:SENS1:SWE:TYPE SEGM;:SENS1:AVER ON"
OPERATORS = {
    "vectorstar": ":SENS1:FREQ:STOP 0.5GHZ;:SENS1:AVER ON;:SENS1:AVER:TYP SWE;:FORM:BORD NORM;FDH2;:CALC1:PAR:COUN 7;"
    ":CALC1:PAR2:DEF S44;:CALC1:PAR6:SEL;:CALC1:PAR9:DEF S31;:SENS1:FSEGM:ADD;:SENS1:FSEGM2:BWID 30;"
    ":SENS1:SWE:TYP FSEGM",
    "lightning": "IFV #2243E9,4E9,5E9,8E9,9E9,1E10;CH2;S22;CH3;D13;SWAVG;AON;AVG 7;IF2",
    "pna": f"{TABLE};:CALC1:PAR:EXT 'My; trace',S22;:CALC1:PAR:SEL 'My; trace';:TRIG:SOUR MAN;:SENS1:SEGM:POW:CONT ON",
    "znb": f"{TABLE};:CALC1:PAR:SDEF 'Mine','S12';:SENS1:SWE:TYPE CW;:FORM REAL",
}


@pytest.mark.parametrize("name", VNAS)
@pytest.mark.parametrize("setup", [CORRECTED, replace(CORRECTED, segments=SEGMENTS, averages=4)], ids=["one", "three"])
def test_the_contract_with_the_driver_detected(stack, name, setup):
    server = serve(stack, name)
    vna_contract(
        lambda: open_vna("auto", Connection(server.address)),
        setup,
        state=lambda: snapshot(server.instrument),
        truth=structure("a").body,
    )


@pytest.mark.parametrize("name", DIALECTS)
def test_the_operators_settings_traces_and_segments_come_back(stack, name):
    bench = rig(stack, name)
    bench.simulator.scpi.execute(OPERATORS[name])
    assert not bench.simulator.scpi.errors
    before, ports = snapshot(bench.simulator), (1, 2, 3, 4)[: bench.simulator.ports]
    for setup in (
        replace(SETUP, segments=(Segment(140e9, 220e9, 101),)),
        replace(SETUP, segments=SEGMENTS, ports=ports, averages=2),
        replace(SETUP, segments=SEGMENTS[1:], ports=(2,)),
    ):
        bench.driver.configure(setup)
        np.testing.assert_array_equal(bench.driver.measure().f_hz, setup.f_hz)
    assert snapshot(bench.simulator) != before
    bench.driver.close()
    assert snapshot(bench.simulator) == before


@pytest.mark.parametrize("name", FOUR_PORTS)
def test_raw_data_is_exact_and_in_port_order(stack, name):
    bench, ports = rig(stack, name, new_bench("four")), (1, 3, 4, 2)
    bench.driver.configure(replace(SETUP, ports=ports))
    found, index = bench.driver.measure(), np.array(ports) - 1
    np.testing.assert_array_equal(found.s, bench.simulator.held.b[:, index][:, :, index])
    assert {"points": 51, "corrected": 0, "if_bandwidth_hz": 1e3, "averages": 1}.items() <= found.settings.items()


@pytest.mark.parametrize(("name", "points"), [("pna", 100_001), ("zna", 100_001), ("vectorstar", 25_000)])
def test_the_longest_binary_transfer_is_exact(stack, name, points):
    bench = rig(stack, name, new_bench(vna_ports=2), timeout_s=10)
    sent = np.random.default_rng(1).standard_normal((points, 2, 4)).view(complex)
    bench.bench.observe = lambda *_: Waves(sent, sent, sent)
    setup = replace(SETUP, segments=(Segment(1e9 / 3, 145e9, points),))
    bench.driver.configure(setup)
    found = bench.driver.measure()
    assert sent.tobytes().count(b"\n") > 1000
    assert found.s.tobytes() == sent.tobytes() and found.f_hz.tobytes() == setup.f_hz.tobytes()
    assert "at most" in bench.driver.objections(replace(SETUP, segments=(Segment(1e9, 2e9, points + 1),)))[0]


@pytest.mark.parametrize("name", DIALECTS)
def test_switch_terms_make_raw_data_consistent_in_scikit_rf(stack, name):
    """Free of switch terms, S21 / S12 of any reciprocal device is that of the error boxes alone."""
    bench, raw = rig(stack, name, new_bench(noise=False, vna_ports=2)), []
    bench.driver.configure(SETUP)
    for each in ("thru", "step"):
        land(bench.bench, each)
        raw.append(network(SETUP.f_hz, bench.driver.measure().s))
    terms = bench.driver.measure_switch_terms((1, 0))
    reverse, forward = (network(SETUP.f_hz, term[:, None, None]) for term in terms.T)

    def spread(networks):
        first, second = (each.s[:, 1, 0] / each.s[:, 0, 1] for each in networks)
        return np.abs(first / second - 1).max()

    assert spread(raw) > 0.01
    assert spread([unterminate(each, forward, reverse) for each in raw]) < 1e-10


@pytest.mark.parametrize("name", DIALECTS)
def test_averaging_lowers_the_noise_and_never_blends_two_structures(stack, name):
    bench, noise = rig(stack, name, new_bench(None, vna_ports=2)), []
    bench.simulator.state["average type"] = "SWE"
    for averages, bandwidth in ((1, 1e4), (1, 100), (16, 100)):
        bench.driver.configure(
            replace(CORRECTED, segments=(Segment(1e9, 9e9, 801),), averages=averages, if_bandwidth_hz=bandwidth)
        )
        noise.append(bench.driver.measure().s[:, 1, 0].std())
    assert noise[0] / np.array(noise) == pytest.approx([1, 10, 40], rel=0.1)
    land(bench.bench, "c")
    assert bench.error_of(bench.driver.measure(), "c") < 0.02


@pytest.mark.parametrize(
    ("name", "meddling"),
    [
        *((name, "*RST") for name in DIALECTS),
        ("vectorstar", ":SENS1:CORR:STAT 0"),
        ("vectorstar", ":CALC1:PAR2:DEF S22"),
        ("vectorstar", ":CALC1:PAR:COUN 2"),
        ("vectorstar", ":FORM:BORD NORM"),
        ("vectorstar", ":SENS1:HOLD:FUNC CONT"),
        ("lightning", "CH3;S11"),
        ("lightning", "SRT 2 GHZ"),
        ("pna", ":CALC1:PAR:DEL 'CPW_S21';:CALC1:PAR:EXT 'CPW_S21',S12"),
        ("pna", ":FORM REAL,32"),
        ("znb", ":INIT1:CONT ON"),
        ("znb", ":SENS1:SWE:TYPE LOG"),
    ],
)
def test_a_change_at_the_panel_is_undone_before_any_sweep_is_returned(stack, name, meddling):
    bench = rig(stack, name, new_bench(as_left=meddling != "*RST"))
    bench.driver.configure(CORRECTED)
    first = bench.driver.measure()
    bench.simulator.scpi.execute(meddling)
    land(bench.bench, "b")
    found = bench.driver.measure()
    assert bench.error_of(found, "b") < 0.02 and found.settings == first.settings
    np.testing.assert_array_equal(found.f_hz, SETUP.f_hz)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("vectorstar", {"power_dbm": 50}, r"Data out of range.*POW:PORT1 50"),
        ("lightning", {"power_dbm": 50}, "DATA OUT OF RANGE"),
        ("lightning", {"if_bandwidth_hz": 300}, "10 Hz, 100 Hz"),
        ("lightning", {"ports": (1, 2, 3, 4)}, "has 2 ports"),
        ("pna", {"if_bandwidth_hz": 400}, "if_bandwidth_hz reads back as 500"),
        ("zva", {"segments": (Segment(1e3, 1e9, 11),)}, "sweeps from 0.01 to 220 GHz"),
    ],
)
def test_what_cannot_be_set_fails_with_its_cause_and_is_put_back(stack, name, change, words):
    bench = rig(stack, name)
    before = snapshot(bench.simulator)
    with pytest.raises(InstrumentError, match=words):
        bench.driver.configure(replace(SETUP, **change))
    assert bench.faults.exchanges < 100
    bench.driver.close()
    assert snapshot(bench.simulator) == before


@pytest.mark.parametrize("name", DIALECTS)
def test_corrected_data_needs_the_operators_own_correction(stack, name):
    bench = rig(stack, name)
    bench.driver.configure(SETUP)
    assert not bench.driver.objections(CORRECTED)  # it was on when found
    other = rig(stack, name)
    other.simulator.state["correction"] = 0
    with pytest.raises(InstrumentError, match="calibrate the instrument first"):
        other.driver.configure(CORRECTED)


def test_the_modules_power_is_set_where_there_are_modules(stack):
    setup = replace(SETUP, segments=(Segment(1e9, 67e9, 11),))
    bench = rig(stack, "vectorstar")
    bench.driver.configure(setup)
    bench.simulator.scpi.execute(":SOUR1:MODBB:POW:PORT2 3")
    assert bench.driver.power_dbm() == 3

    class Plain(SimulatedVectorStar):
        def setting(self, header, *others, **options):
            if "MODBB" not in header:
                super().setting(header, *others, **options)

    vna = open_vna("auto", Connection(stack.enter_context(Server(Plain(new_bench(), greeting=True))).address))
    vna.configure(setup)
    assert vna.identity == "ANRITSU,MS4647B,SIMULATED,V2023.9.1"
    assert "module_power_port1_dbm" not in vna.measure().settings
    vna.close()


@pytest.mark.parametrize("name", DIALECTS)
def test_a_sweep_is_one_trigger_and_four_exchanges(stack, name):
    bench = rig(stack, name)
    for _ in range(2):
        bench.driver.configure(SETUP)
        bench.driver.measure()
    before = bench.faults.exchanges
    bench.driver.measure()
    assert (bench.faults.exchanges - before, bench.simulator.sweeps) == (4, 3)


@pytest.mark.parametrize("by_socket", [True, False])
def test_a_sweep_takes_its_time_and_the_wait_can_be_cancelled(stack, monkeypatch, by_socket):
    if not by_socket:  # as under any other back end
        monkeypatch.setattr("drivers.transport.wire._tune_socket", lambda _: None)
        monkeypatch.setattr("drivers.transport.wire._VISA_POLL_S", 0.05)
    bench, spent, cancel, release = rig(stack, "pna"), [], threading.Event(), threading.Event()
    bench.bench.spend = lambda seconds: (spent.append(seconds), cancel.set(), release.wait(30))
    bench.driver.configure(replace(CORRECTED, if_bandwidth_hz=10))
    with pytest.raises(Cancelled):
        bench.driver.measure(cancel)
    assert spent == [pytest.approx(2 * 51 / 10, rel=0.01)]
    release.set()
    land(bench.bench, "b")
    bench.faults.script("ignored_trigger", "SING")  # which leaves the sweep that was never read
    assert bench.error_of(bench.driver.measure(threading.Event()), "b") < 0.02
