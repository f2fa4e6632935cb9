"""The contracts pass the example driver of the docs, and catch bad drivers."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from benches import SETUP, evidence, new_bench, serve, site, snapshot, stack_fixture  # noqa: F401
from support import slow

from drivers import Connection, PatternSetup, TdrSetup, dca_contract, prober_contract, vna_contract
from drivers.dca.dca86100 import Dca86100
from drivers.dca.flexdca import FlexDca
from drivers.prober.velox import Velox
from drivers.vna.pna import Pna
from drivers.vna.rohde_schwarz import Zva
from drivers.vna.vectorstar import VectorStar
from simulated_instruments import Faults
from station.testing import SimulatedBench
from station.testing import simulated_bench as simulated_bench


def python_of_the_docs():
    page = (Path(__file__).parents[2] / "docs/adding-a-driver.md").read_text("utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    return names


@pytest.mark.parametrize("seed", [1, 2, slow(0), slow(3), slow(4), slow(5), slow(6), slow(7)])
def test_the_example_driver_of_the_docs_passes_the_example_test(simulated_bench, seed):
    names = python_of_the_docs()
    names["open_vna"] = lambda _, connection: names["Reflectometer"](connection)
    names["test_my_driver"](simulated_bench, seed)


def test_the_example_driver_of_the_docs_gives_true_data_over_a_bad_link(stack):
    server = serve(stack, "vectorstar", faults=Faults())
    server.instrument.scpi.execute(":DISP:COUN 1")
    server.faults.script("late_reply", "TRIG:SING")
    vna_contract(
        lambda: python_of_the_docs()["Reflectometer"](Connection(server.address, timeout_s=0.2)),
        replace(SETUP, ports=(1,)),
        **evidence(server.instrument, replace(SETUP, ports=(1,))),
    )


def naive(driver, method, result=()):
    """A driver that knows nothing of one kind of leftover."""
    return type("Naive", (driver,), {method: lambda *_, **__: list(result)})


class Vague(VectorStar):
    def measure(self, cancel=None):
        raise self.link.fault("something is wrong")


@pytest.mark.parametrize(
    ("name", "driver", "setup", "words"),
    [
        ("vectorstar", naive(VectorStar, "processing_settings"), SETUP, "differs from the truth"),
        ("vectorstar", naive(VectorStar, "trace_settings"), SETUP, "differs from the truth"),
        ("zva", naive(Zva, "processing_settings"), SETUP, "differs from the truth"),
        ("zva", naive(Zva, "shaping_settings"), SETUP, "a port puts out 10 dBm"),
        ("pna", naive(Pna, "silence_channels"), SETUP, "a port puts out 8 dBm"),
        ("vectorstar", Vague, SETUP, "must name the setting"),
        ("86100c", naive(Dca86100, "_trigger"), PatternSetup(25e9, 127, 4), "differs from the truth"),
        ("flexdca", naive(FlexDca, "step_sources"), TdrSetup(1e-9, 64), "differs from the truth"),
    ],
)
def test_a_naive_driver_passes_on_a_clean_bench_and_fails_on_one_as_left(stack, name, driver, setup, words):
    def judge(as_left):
        server = serve(stack, name, new_bench("thru", as_left=as_left))
        record = SimulatedBench(server.instrument.bench, {}, {name: server.instrument}).evidence(name, setup)
        contract = vna_contract if setup is SETUP else dca_contract
        contract(lambda: driver(Connection(server.address)), setup, **record)

    if driver is not Vague:
        judge(as_left=False)
    with pytest.raises(AssertionError, match=words):
        judge(as_left=True)


class Forgetful(VectorStar):
    def restore_traces(self):
        self.panel.found = {query: each for query, each in self.panel.found.items() if each.key != "trace"}


class Stale(VectorStar):
    first = None

    def measure(self, cancel=None):
        self.first = self.first or super().measure()
        return self.first


@pytest.mark.parametrize(("driver", "words"), [(Forgetful, "put everything back"), (Stale, "stale")])
def test_the_contract_catches_a_bad_vna_driver(stack, driver, words):
    server = serve(stack, "vectorstar")
    server.instrument.scpi.execute(":CALC1:PAR1:DEF S22")
    with pytest.raises(AssertionError, match=words):
        vna_contract(lambda: driver(Connection(server.address)), state=lambda: snapshot(server.instrument))


def test_the_contract_catches_a_prober_that_takes_a_move_in_contact(stack):
    class Obliging(Velox):
        def move(self, site):
            self.separate()
            super().move(site)

    server = serve(stack, "velox")
    with pytest.raises(AssertionError, match="a move in contact"):
        prober_contract(lambda: Obliging(Connection(server.address)), [site("b")], may_move_and_land=True)
    assert not server.instrument.bench.in_contact
