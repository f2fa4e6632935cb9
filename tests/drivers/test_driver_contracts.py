"""The contracts pass the example driver of the docs, and catch bad drivers."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from benches import SETUP, new_bench, serve, site, snapshot, stack_fixture, structure  # noqa: F401

from drivers import Connection, prober_contract, vna_contract
from drivers.prober.velox import Velox
from drivers.vna.vectorstar import VectorStar
from simulated_instruments import Faults


def test_the_example_driver_of_the_docs_meets_the_contract(stack):
    page = (Path(__file__).parents[2] / "docs/adding-a-driver.md").read_text("utf-8")
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names := {})
    server = serve(stack, "vectorstar", new_bench(as_left=False), Faults())
    server.faults.script("late_reply", "TRIG")
    vna_contract(
        lambda: names["Reflectometer"](Connection(server.address, timeout_s=0.2)),
        replace(SETUP, ports=(1,), corrected=True),
        state=lambda: snapshot(server.instrument),
        truth=lambda f_hz: structure("a").body(f_hz)[:, :1, :1],
    )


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
