"""The servers of VXI-11 and HiSLIP, as a plain pyvisa client sees them."""

import socket
import threading
import time

import pytest
import pyvisa
from benches import new_bench, plain_client, stack_fixture  # noqa: F401

from simulated_instruments import SIMULATORS, TRANSPORTS, Faults, Server
from station.jobs import sim

WITH_CLEAR = pytest.mark.parametrize("transport", ["vxi11", "hislip"])


class Sweeper:
    """Busy with `SWEEP` until it is aborted or cleared. It says any other message back."""

    bench = None

    def __init__(self):
        self.began, self.stopped = threading.Event(), threading.Event()

    def connect(self):
        return self.answer

    def answer(self, message, _fault):
        if message == "SWEEP":
            self.began.set()
            self.stopped.wait(30)
            return None
        return f"{message}\n".encode()

    def weaknesses(self, message):
        return ()

    def interrupt(self, message):
        if message == "ABORT":
            self.stopped.set()

    def device_clear(self):
        self.stopped.set()


def served(stack, transport, instrument=None):
    return stack.enter_context(Server(instrument or Sweeper(), faults=Faults(), transport=transport))


def test_the_command_offers_every_transport():
    assert tuple(TRANSPORTS) == sim.TRANSPORTS
    with pytest.raises(ValueError, match="choose from socket, vxi11"):
        Server(Sweeper(), transport="usb")


@WITH_CLEAR
def test_a_message_is_seen_before_its_turn(stack, transport):
    server = served(stack, transport)
    client = plain_client(stack, server)
    client.write("SWEEP")
    assert server.instrument.began.wait(10)
    assert client.query("ABORT") == "ABORT"


@WITH_CLEAR
def test_a_device_clear_ends_a_sweep_and_drops_what_waits_behind_it(stack, transport):
    server = served(stack, transport)
    client = plain_client(stack, server)
    client.write("SWEEP")
    assert server.instrument.began.wait(10)
    client.write("dropped")
    client.clear()
    assert client.query("kept") == "kept" and server.faults.exchanges == 2


def test_a_vxi11_reply_outlives_its_link_but_not_a_device_clear(stack):
    server = served(stack, "vxi11")
    first = plain_client(stack, server)
    first.write("stale")
    first.close()
    second = plain_client(stack, server)
    assert second.query("fresh") == "stale"
    second.clear()
    assert second.read_stb() == 0 and second.query("new") == "new"


def test_a_late_reply_misleads_a_plain_client_of_vxi11_but_not_of_hislip(stack):
    heard = {}
    for transport in ("vxi11", "hislip"):
        server = served(stack, transport)
        server.faults.script("late_reply")
        client = plain_client(stack, server)
        client.write("first")
        heard[transport] = client.query("second")
    assert heard == {"vxi11": "first", "hislip": "second"}


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_operators_hands_take_nobodys_reply_and_meet_no_fault(stack, transport):
    server = served(stack, transport, SIMULATORS["pna"](new_bench()))
    driver, hands = plain_client(stack, server), plain_client(stack, server)
    driver.write("*IDN?")
    assert hands.query("SIM:LIFT") == "OK" and not server.instrument.bench.in_contact
    assert "SIMULATED" in driver.read() and server.faults.exchanges == 1


def test_the_gateway_is_slow_enough_to_time_a_plain_client_out(stack):
    client = plain_client(stack, served(stack, "gateway"))
    began = time.monotonic()
    assert client.query("x" * 10_000) == "x" * 10_000
    assert time.monotonic() - began >= 0.09
    client.timeout = 5
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        client.query("x" * 4000)


@WITH_CLEAR
def test_a_client_of_another_protocol_is_hung_up_on(stack, transport):
    server = served(stack, transport)
    with socket.create_connection(("127.0.0.1", server.port), timeout=10) as stranger:
        stranger.sendall(b"*IDN?;*IDN?;*IDN?\n"[: 4 if transport == "vxi11" else 16])
        assert stranger.recv(100) == b""
    assert plain_client(stack, server).query("still") == "still"
