"""`station sim`, and whole runs against what it serves."""

import json

import pytest
from support import addresses, slow, spawn, station, station_json, write_plan

from station.acquire import simulation
from station.jobs.sim import serve


@pytest.mark.parametrize(
    ("transport", "mark"), [("vxi11", "::inst0::"), slow("hislip", "::hislip0,"), slow("gateway", "::gpib0,16::")]
)
def test_a_whole_run_over_each_transport(here, transport, mark):
    server = spawn(
        "sim", "bench", "--transport", transport, "--port", 0, "--plan", write_plan(here), "--fast", "--json"
    )
    try:
        served = json.loads(server.stdout.readline())["addresses"]
        assert all(mark in address for address in served.values())
        found = station_json("run", write_plan(here, *addresses(served["vectorstar"], served["velox"])), "--yes")
        assert (found["complete"], found["sweeps"]) == (True, 6)
        assert "Verdicts: 6 pass" in station("view", found["run"]).stdout
    finally:
        server.terminate()
        assert server.communicate()[1] == ""


def test_an_unknown_transport_is_refused_with_the_choices():
    assert "choose from socket, vxi11, hislip, gateway" in station("sim", "pna", "--transport", "usb", status=2).stderr


def test_as_left_reaches_the_bench(here, monkeypatch):
    benches = []
    monkeypatch.setattr(simulation, "serve", lambda _stack, bench, *_: benches.append(bench))
    for as_left in (False, True):
        with serve("pna", plan=write_plan(here), as_left=as_left):
            assert benches[-1].as_left is as_left
