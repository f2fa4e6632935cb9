"""A stop in the middle of a sweep: it is aborted, and then the settings go back or stay."""

import threading
from dataclasses import replace

import pytest
from benches import SETUP, lacking, new_bench, rig, snapshot, stack_fixture  # noqa: F401

from drivers import Cancelled, Connection, Segment, open_vna
from simulated_instruments import Server
from station.acquire.instruments import Bench

DIALECTS = ["vectorstar", "lightning", "pna", "znb"]
SLOW = replace(SETUP, segments=(Segment(1e9, 50e9, 1601),), if_bandwidth_hz=10)


def stop_in_mid_sweep(vna, bench, longest_s=20):
    """Returns a list that gets whether the sweep was aborted, once it has ended."""
    cancel, aborted = threading.Event(), []
    bench.pace = 1
    bench.spend = lambda seconds, abort: (cancel.set(), aborted.append(abort.wait(longest_s)))
    vna.configure(SLOW)
    with pytest.raises(Cancelled):
        vna.measure(cancel)
    return aborted


@pytest.mark.parametrize("name", DIALECTS)
def test_a_stop_aborts_the_sweep_and_everything_goes_back(stack, name):
    bench = rig(stack, name)
    before = snapshot(bench.simulator)
    assert bench.driver.objections(SLOW) == [] and bench.simulator.is_left_sweeping
    aborted = stop_in_mid_sweep(bench.driver, bench.bench)
    bench.driver.close()
    assert aborted == [True] and snapshot(bench.simulator) == before


def test_an_analyser_that_cannot_abort_gets_its_settings_back_once_it_has_finished(stack):
    simulator = lacking("pna", "ABORt")(new_bench(as_left=False))
    before = snapshot(simulator)
    vna = open_vna("pna", Connection(stack.enter_context(Server(simulator)).address, timeout_s=0.02))
    aborted = stop_in_mid_sweep(vna, simulator.bench, longest_s=1)
    assert aborted == [] and "rejects ':ABOR'" in vna.worded([])[0]
    vna.close()
    assert aborted == [False] and snapshot(simulator) == before


def test_leaving_a_bench_as_set_aborts_and_gives_the_panel_back_but_no_setting(stack):
    bench, heard, is_local = rig(stack, "vectorstar"), [], threading.Event()
    interrupt = bench.simulator.interrupt
    bench.simulator.interrupt = lambda text: (heard.append(text), interrupt(text), text == "RTL" and is_local.set())
    aborted = stop_in_mid_sweep(bench.driver, bench.bench)
    with Bench({}, open={"vna": bench.driver, "plug-in": object()}) as instruments:
        instruments.leave_as_set()
    bench.driver.close()
    assert is_local.wait(10) and heard[-1] == "RTL"
    assert aborted == [True] and bench.bench.power_dbm == SLOW.power_dbm


def test_a_driver_that_was_closed_can_be_used_again_and_puts_back_again(stack):
    bench = rig(stack, "pna")
    before = snapshot(bench.simulator)
    for _ in range(2):
        bench.driver.configure(SETUP)
        bench.driver.measure()
        bench.driver.close()
        assert snapshot(bench.simulator) == before
