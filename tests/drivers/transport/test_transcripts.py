"""Recording and replaying a bench. A transcript dropped into tests/transcripts becomes a test."""

import json
import socket
from dataclasses import replace
from pathlib import Path

import pytest
from benches import SEGMENTS, SETUP, new_bench, serve, stack_fixture  # noqa: F401

from drivers import Connection, PatternSetup, TdrSetup
from drivers.checkout import check_dca, check_prober, check_vna, replay
from drivers.transport.transcript import Recorder
from drivers.vna.vectorstar import VectorStar
from simulated_instruments import SIMULATORS, Faults, Server

TRANSCRIPTS = sorted((Path(__file__).parents[2] / "transcripts").glob("*.json"))


@pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.stem)
def test_every_transcript_replays_without_a_network(path, monkeypatch):
    monkeypatch.delattr(socket, "socket")
    assert replay(path) == []


@pytest.mark.parametrize(("vna", "dca", "prober"), [("lightning", "86100c", "velox"), ("pna", "flexdca", "sentio")])
def test_a_bench_with_faults_replays_as_it_was(stack, tmp_path, vna, dca, prober):
    bench, recorder = new_bench(), Recorder()
    servers = [serve(stack, name, bench, Faults(0.03, seed)) for seed, name in enumerate((vna, dca, prober))]
    connections = [Connection(server.address, timeout_s=0.02, tap=recorder) for server in servers]
    setups = [replace(SETUP, segments=SEGMENTS), replace(SETUP, power_dbm=99), replace(SETUP, ports=(1, 7))]
    found = [
        check_vna("auto", connections[0], setups, exercise=True),
        check_dca(
            dca, connections[1], [PatternSetup(4e10, 127, 4, eye_results=True), TdrSetup(1e-9, 64, "1", 2)], True
        ),
        check_prober(prober, connections[2], thermal=True),
    ]
    assert [len(each.problems) for each in found] == [2, 0, 0] and all("SIMULATED" in each.identity for each in found)
    assert bench.in_contact and bench.position == (0, 0) and servers[0].faults.injected
    stack.close()
    (tmp_path / "bench.json").write_text(recorder.to_json())
    assert replay(tmp_path / "bench.json") == []


@pytest.mark.parametrize("transport", ["vxi11", "hislip"])
def test_a_transcript_of_another_transport_replays(stack, tmp_path, transport):
    server = stack.enter_context(Server(SIMULATORS["pna"](new_bench()), faults=Faults(), transport=transport))
    server.faults.script("dropped", "DATA?")
    recorder = Recorder()
    assert not check_vna("pna", Connection(server.address, tap=recorder), [SETUP], exercise=True).problems
    (tmp_path / "bench.json").write_text(recorder.to_json())
    assert replay(tmp_path / "bench.json") == [] and server.faults.injected


@pytest.mark.parametrize("name", ["velox", "sentio"])
def test_an_instrument_that_was_not_reached_replays_too(tmp_path, name):
    recorder = Recorder()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET"
        found = check_prober(name, Connection(address, timeout_s=0.02, tap=recorder))
    assert found.identity is None and "refused" in found.problems[0]
    (tmp_path / "dead.json").write_text(recorder.to_json())
    assert replay(tmp_path / "dead.json") == []


def test_a_replay_shows_what_a_changed_driver_does_differently(stack, tmp_path, monkeypatch):
    recorder, path = Recorder(), tmp_path / "vna.json"
    check_vna("vectorstar", Connection(serve(stack, "vectorstar").address, tap=recorder), [SETUP], exercise=True)
    path.write_text(recorder.to_json().replace("\n", "\r\n"), "utf-16")
    assert replay(path) == []
    measure = VectorStar.measure
    for member, change, words in [
        ("TRIGGER", ":TRIG", "sends ':TRIG;*OPC?"),
        ("LOCAL", "", "stops before 'RTL'"),
        ("measure", lambda self: replace(found := measure(self), s=found.s.mT), "and is now"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(VectorStar, member, change)
            [difference] = replay(path)
        assert words in difference
    for content in ("", "[]", json.dumps({"format": "other"})):
        path.write_text(content)
        with pytest.raises(ValueError, match=r"vna.json is not a transcript"):
            replay(path)
