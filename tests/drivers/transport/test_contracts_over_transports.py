"""Every driver against its simulator, through every transport, with hang-ups and with every other fault."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from benches import DCAS, PROBERS, SETUP, VNAS, land, new_bench, site, snapshot, stack_fixture, structure  # noqa: F401
from support import slow

from drivers import (
    Cancelled,
    Connection,
    PatternSetup,
    Segment,
    dca_contract,
    open_dca,
    open_prober,
    open_vna,
    prober_contract,
    vna_contract,
)
from simulated_instruments import SIMULATORS, Faults, Server
from simulated_instruments.transport.faults import BLOCK_FAULTS, LINK_FAULTS

CORRECTED = replace(SETUP, corrected=True)
TRANSPORTS = ["vxi11", "hislip", "gateway"]  # the drivers' own tests use a socket
USUAL = {("vectorstar", "vxi11"), ("pna", "hislip"), ("86100c", "gateway")}
USUAL |= {("velox", "gateway"), ("sentio", "vxi11")}


def matrix(names):
    """A few usual pairs of simulator and transport, and all others among the slow trials."""
    pairs = [(name, transport) for name in names for transport in TRANSPORTS]
    return pytest.mark.parametrize(("name", "transport"), [each if each in USUAL else slow(*each) for each in pairs])


def served(stack, name, transport):
    return stack.enter_context(Server(SIMULATORS[name](new_bench()), faults=Faults(), transport=transport))


def hanging_up(stack, name, transport):
    """A server that hangs up while a driver connects, and twice more."""
    server = served(stack, name, transport)
    for skip in (0, 9, 20):
        server.faults.script("dropped", skip=skip)
    return server


@matrix(VNAS)
def test_the_vna_contract_with_hang_ups(stack, name, transport):
    server = hanging_up(stack, name, transport)
    vna_contract(
        lambda: open_vna("auto", Connection(server.address)),
        CORRECTED,
        state=lambda: snapshot(server.instrument),
        truth=structure("a").body,
    )
    assert server.faults.injected["dropped"] == 3


@matrix(DCAS)
def test_the_dca_contract_with_hang_ups(stack, name, transport):
    server = hanging_up(stack, name, transport)
    dca_contract(
        lambda: open_dca("auto", Connection(server.address)),
        PatternSetup(25e9, 127, samples_per_symbol=16, eye_results=True),
        state=lambda: snapshot(server.instrument),
    )
    assert server.faults.injected["dropped"] == 3


@matrix(PROBERS)
def test_the_prober_contract_with_hang_ups(stack, name, transport):
    server = hanging_up(stack, name, transport)
    sites = [site("b", (1, -1)), site("substrate"), site("c", (1, 0), by_map=True)]
    prober_contract(lambda: open_prober(name, Connection(server.address)), sites, may_move_and_land=True)
    bench = server.instrument.bench
    assert server.faults.injected["dropped"] == 3 and not bench.refusals and not bench.in_contact


@pytest.mark.slow
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_sweep_is_exact_after_each_fault_at_each_exchange(stack, transport):
    server = served(stack, "pna", transport)
    vna = open_vna("pna", Connection(server.address, timeout_s=0.03))
    stack.callback(vna.link.close)
    vna.configure(replace(CORRECTED, if_bandwidth_hz=1e4))
    vna.measure()
    cases = [(kind, skip) for kind in LINK_FAULTS for skip in range(4)] + [(kind, 0) for kind in BLOCK_FAULTS * 2]
    for number, (kind, skip) in enumerate(cases):
        land(server.instrument.bench, on := "abc"[number % 3])
        server.faults.script(kind, skip=skip)
        found = vna.measure()
        assert server.faults.injected.total() == number + 1, kind
        np.testing.assert_array_equal(found.s, server.instrument.held.corrected[:, :2, :2])
        np.testing.assert_allclose(found.s, structure(on).body(found.f_hz), atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize(("name", "word"), [("velox", "MoveChuck"), ("sentio", "move_chuck")])
def test_a_prober_survives_each_fault_of_the_link(stack, name, word, transport):
    server = served(stack, name, transport)
    prober = open_prober(name, Connection(server.address, timeout_s=0.03))
    stack.callback(prober.link.close)
    bench = server.instrument.bench
    prober.separate()
    for number, kind in enumerate(LINK_FAULTS):
        target = site("abc"[number % 3], (1, 0))
        for step in (lambda target=target: prober.move(target), prober.contact, prober.separate):
            server.faults.script(kind, word)
            step()
        assert bench.position == pytest.approx((target.x, target.y)) and not bench.in_contact
    assert server.faults.injected.total() == 3 * len(LINK_FAULTS) and not bench.refusals


@pytest.mark.slow
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_stop_aborts_a_slow_sweep_and_everything_is_put_back(stack, transport):
    server = served(stack, "pna", transport)
    before = snapshot(server.instrument)
    vna = open_vna("pna", Connection(server.address))
    stack.callback(vna.link.close)
    vna.configure(replace(CORRECTED, segments=(Segment(1e9, 51e9, 1601),), if_bandwidth_hz=10))  # five minutes
    server.instrument.bench.pace = 1
    cancel = threading.Event()
    threading.Timer(0.4, cancel.set).start()
    began = time.monotonic()
    with pytest.raises(Cancelled):
        vna.measure(cancel)
    vna.close()
    assert time.monotonic() - began < 8 and snapshot(server.instrument) == before


@pytest.mark.slow
def test_the_longest_sweep_comes_through_a_gateway_that_needs_many_time_outs_for_it(stack):
    server = served(stack, "pna", "gateway")
    server.protocol.bytes_per_s = 2e6
    vna = open_vna("pna", Connection(server.address, timeout_s=0.2))
    stack.callback(vna.link.close)
    vna.configure(replace(CORRECTED, segments=(Segment(1e9, 51e9, 100_001),), if_bandwidth_hz=1e4, ports=(1,)))
    np.testing.assert_array_equal(vna.measure().s, server.instrument.held.corrected[:, :1, :1])
