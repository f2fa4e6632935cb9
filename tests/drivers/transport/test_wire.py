"""The wire over each transport: hang-ups, slow links, cancels, and back ends that misbehave."""

import io
import random
import socket
import struct
import sys
import threading
import time
from contextlib import suppress

import pytest
import pyvisa
from benches import stack_fixture  # noqa: F401
from pyvisa.constants import StatusCode
from pyvisa_py.protocols import hislip, rpc
from support import slow

from drivers import Cancelled, Connection, InstrumentError, Link
from drivers.errors import LinkFault
from drivers.transport import channels, wire
from drivers.transport.printing import printing_to_the_log
from simulated_instruments import TRANSPORTS, Faults, Server

PROMPT_S = 1.5  # it takes 0.1 to 0.2 s on an idle computer; the time-outs that it is told apart from are 10 s
NETWORKS = ["socket", "vxi11", "hislip"]
ADDRESSES = {
    "socket": "TCPIP::127.0.0.1::{}::SOCKET",
    "vxi11": "TCPIP::127.0.0.1,{}::inst0::INSTR",
    "hislip": "TCPIP::127.0.0.1::hislip0,{}::INSTR",
}


def payload(size):
    return random.Random(size).randbytes(size)


class Echo:
    """Says a message's last word back. `BLOCK n` gives n bytes, `WAIT s` takes its time, and `BARE` omits the LF."""

    bench = None

    def __init__(self):
        self.cleared = threading.Event()

    def weaknesses(self, message):
        return ()

    def interrupt(self, message):
        if message == "ABORT":
            self.cleared.set()

    def device_clear(self):
        self.cleared.set()

    def connect(self):
        return self.answer

    def answer(self, message, _fault):
        verb, _, word = message.rpartition(" ")
        if verb == "BLOCK":
            return b"#9%09d" % int(word) + payload(int(word)) + b"\n"
        if verb == "WAIT":
            self.cleared.clear()
            self.cleared.wait(float(word))
        return word.encode() + (b"" if verb == "BARE" else b"\n")


def linked(stack, transport, timeout_s=10.0, greet=None):
    server = stack.enter_context(Server(Echo(), faults=Faults(), transport=transport))
    stack.callback(server.instrument.cleared.set)
    link = Link("echo", Connection(server.address, timeout_s=timeout_s), greet)
    stack.callback(link.close)
    return link, server


@pytest.fixture
def any_back_end(monkeypatch):
    """Use only what every VISA library offers."""
    monkeypatch.setattr(wire, "_tune_socket", lambda _: None)
    monkeypatch.setattr(wire, "channel_for", lambda session, _: channels.Channel(session))


def seconds_to_cancel(action, after_s=0.15):
    cancel = threading.Event()
    timer = threading.Timer(after_s, cancel.set)
    began = time.monotonic()
    timer.start()
    with pytest.raises(Cancelled):
        action(cancel)
    return time.monotonic() - began - after_s


def listener(stack, on_client):
    """The port of a server that speaks no protocol."""
    listening = stack.enter_context(socket.create_server(("127.0.0.1", 0)))

    def accept():
        with suppress(OSError):
            on_client(listening.accept()[0])

    threading.Thread(target=accept, daemon=True).start()
    return listening.getsockname()[1]


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_replies_of_an_exact_multiple_of_any_chunk_arrive_whole(stack, transport):
    link, _ = linked(stack, transport, timeout_s=2)
    for total in (256, 1024, 1025, 4096, 20480, *([] if transport == "gateway" else [1 << 16, 1 << 20])):
        for cancel in (None, threading.Event()):
            assert link.query_blocks(f"BLOCK {total - 12}", [total - 12], cancel) == [payload(total - 12)]
    for size in (1, 1023, 1024, 4095, 4096):
        assert link.query("x" * size) == "x" * size


@pytest.mark.parametrize("transport", ["vxi11", "hislip"])
def test_the_end_of_a_message_ends_a_reply_without_a_line_feed(stack, transport):
    link, _ = linked(stack, transport, timeout_s=2)
    for size in (1024, 1, 2, 2048):
        for cancel in (None, threading.Event()):
            assert link.query("BARE " + "7" * size, cancel=cancel) == "7" * size


@pytest.mark.parametrize("transport", [slow("socket"), "vxi11", slow("hislip")])
def test_any_back_end_reads_lines_and_blocks_and_can_be_cancelled(stack, any_back_end, transport):
    link, _ = linked(stack, transport)
    assert link.query("x" * 1023) == "x" * 1023
    assert link.query_blocks("BLOCK 70000", [70000], threading.Event()) == [payload(70000)]
    assert seconds_to_cancel(lambda cancel: link.query("WAIT 30", 30, cancel)) < PROMPT_S
    assert link.query("ABORT") == "ABORT"


def test_the_wait_follows_progress_however_slow_the_gateway(stack):
    link, server = linked(stack, "gateway", timeout_s=0.3)
    server.protocol.bytes_per_s = 30e3
    began = time.monotonic()
    assert link.query_blocks("BLOCK 48000", [48000]) == [payload(48000)]
    assert time.monotonic() - began > 5 * link.timeout_s


def test_a_trickle_is_no_progress(stack):
    def trickle(client):
        with client:
            for _ in range(1000):
                client.sendall(b"x")
                time.sleep(0.02)

    link = Link("trickle", Connection(ADDRESSES["socket"].format(listener(stack, trickle)), timeout_s=0.2))
    with pytest.raises(LinkFault, match="no reply"):
        link.query("?")


@pytest.mark.parametrize("transport", NETWORKS)
def test_a_cancel_ends_a_wait_and_its_reply_misleads_nobody(stack, transport):
    link, _ = linked(stack, transport)
    assert link.query("first") == "first"
    assert seconds_to_cancel(lambda cancel: link.query("WAIT 30", 30, cancel)) < PROMPT_S
    assert link.query("ABORT") == "ABORT"


def test_a_cancel_ends_a_long_transfer(stack):
    link, _ = linked(stack, "gateway")
    assert seconds_to_cancel(lambda cancel: link.query_blocks("BLOCK 4000000", [4000000], cancel), 0.3) < PROMPT_S
    assert link.query("next") == "next"


def test_a_cancel_ends_a_transfer_that_has_stalled(stack):
    def stall(client):
        stack.enter_context(client).sendall(b"#41000\nabc")

    link = Link("stall", Connection(ADDRESSES["socket"].format(listener(stack, stall))))
    assert seconds_to_cancel(lambda cancel: link.query_blocks("?", [1000], cancel)) < PROMPT_S


def test_a_cancel_ends_a_write_that_nobody_reads(stack):
    deaf = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    link = Link("deaf", Connection(ADDRESSES["socket"].format(deaf.getsockname()[1])))
    assert seconds_to_cancel(lambda cancel: link.query("x" * 30_000_000, cancel=cancel)) < PROMPT_S


def test_a_cancel_reaches_pauses_and_greetings_but_not_the_tidying_up(stack):
    link, _ = linked(stack, "vxi11", timeout_s=500, greet=lambda: link.query(greetings.pop(0)))
    greetings = ["WAIT 30", "hello"]

    def refused():
        raise link.refusal("busy")

    def sweep():
        try:
            link.query("never sent")
        except Cancelled:
            tidied.append(link.query("WAIT 0.25"))
            raise

    tidied = []
    assert seconds_to_cancel(lambda cancel: link.persist(refused, cancel)) < PROMPT_S
    assert seconds_to_cancel(lambda cancel: link.persist(sweep, cancel)) < PROMPT_S + 0.5
    assert tidied == ["0.25"]


@pytest.mark.parametrize("transport", [slow("vxi11"), "hislip"])
def test_opening_a_server_that_never_answers_has_a_deadline_and_can_be_cancelled(stack, transport):
    deaf = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    address = ADDRESSES[transport].format(deaf.getsockname()[1])
    link = Link("deaf", Connection(address))
    assert seconds_to_cancel(lambda cancel: link.query("*IDN?", cancel=cancel)) < PROMPT_S
    began = time.monotonic()
    with pytest.raises(LinkFault, match="no answer; check the address"):
        Link("deaf", Connection(address, timeout_s=0.1)).query("*IDN?")
    assert time.monotonic() - began < 4  # pyvisa-py's own limit is 5 s


@pytest.mark.parametrize("transport", NETWORKS)
def test_a_closed_port_is_named(transport):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(LinkFault, match="connection was refused"):
            Link("nobody", Connection(ADDRESSES[transport].format(unused.getsockname()[1]))).query("*IDN?")


@pytest.mark.parametrize("transport", NETWORKS)
def test_a_hang_up_is_noticed_at_once_whenever_it_comes(stack, transport):
    def listen_and_hang_up(client):
        with client:
            client.recv(4096)

    link, server = linked(stack, transport)
    rude = Link("rude", Connection(ADDRESSES[transport].format(listener(stack, listen_and_hang_up))))
    began = time.monotonic()
    with pytest.raises(LinkFault):
        rude.query("*IDN?")
    for _ in range(3):
        server.faults.script("dropped")
        assert link.persist(lambda: link.query_blocks("BLOCK 200000", [200000])) == [payload(200000)]
    threading.Timer(0.1, server.drop_clients).start()
    with pytest.raises(LinkFault):
        link.query("WAIT 30", 30)
    assert time.monotonic() - began < 4 and server.faults.injected["dropped"] == 3


def test_a_hang_up_in_a_stale_hislip_reply_does_not_spin_for_ever():
    channels.mend_pyvisa_py()
    near, far = socket.socketpair()
    with near, far:
        far.shutdown(socket.SHUT_WR)
        with pytest.raises(ConnectionResetError):
            hislip.receive_flush(near, 10)


def test_a_hislip_block_that_ends_early_is_a_fault(stack):
    link, server = linked(stack, "hislip")
    server.instrument.answer = lambda *_: b"#18abc\n"
    with pytest.raises(LinkFault, match="ended too soon"):
        link.query_blocks("?", [8])


@pytest.mark.parametrize("transport", ["vxi11", "gateway"])
def test_polling_loses_no_reply_whenever_it_comes(stack, monkeypatch, transport):
    monkeypatch.setattr(wire, "_VISA_POLL_S", 0.002)
    link, _ = linked(stack, transport)
    for step in range(40):
        delay = f"{step * 2e-4:.4f}"
        assert link.query(f"WAIT {delay}", cancel=threading.Event()) == delay


@pytest.mark.parametrize("call", ["open", "clear", "write", "read", "close"])
def test_whatever_a_back_end_raises_is_recovered_from(stack, any_back_end, monkeypatch, call):
    link, _ = linked(stack, "vxi11")
    library = pyvisa.ResourceManager("@py").visalib
    real = getattr(library, call)
    errors = [RuntimeError("x"), struct.error(), rpc.RPCGarbageArgs(), EOFError(), AssertionError(), Exception("x")]
    due = []

    def failing(*arguments):
        result = real(*arguments) if call == "close" or not due else None
        if due:
            raise due.pop()
        return result

    monkeypatch.setattr(library, call, failing)
    for error in errors:
        due.append(error)
        assert link.persist(lambda: link.query("still")) == "still"
        link.close()
    assert link.query("there") == "there" and not due


@pytest.mark.parametrize("call", [slow("read"), "close"])
def test_a_back_end_that_never_returns_is_left_behind(stack, any_back_end, monkeypatch, call):
    link, _ = linked(stack, "vxi11", timeout_s=0.1)
    link.persist(lambda: link.query("open"))
    library, released = pyvisa.ResourceManager("@py").visalib, threading.Event()
    real = getattr(library, call)
    stack.callback(released.set)
    monkeypatch.setattr(library, call, lambda *arguments: released.wait(30) and real(*arguments))
    began = time.monotonic()
    with suppress(LinkFault):
        link.query("stuck")
    link.close()
    assert time.monotonic() - began < 10


def test_a_session_without_device_clear_opens_and_drops_a_stale_reply(stack, any_back_end, monkeypatch):
    def unsupported(_):
        raise pyvisa.VisaIOError(StatusCode.error_nonsupported_operation)

    link, _ = linked(stack, "vxi11")
    monkeypatch.setattr(pyvisa.ResourceManager("@py").visalib, "clear", unsupported)
    link.write("stale")
    link.close()
    assert link.query("fresh") == "fresh"


def test_a_wrong_device_name_is_an_error(stack):
    _, server = linked(stack, "gateway")
    with pytest.raises(InstrumentError, match="cannot be opened"):
        Link("other", Connection(server.address.replace("gpib0,16", "gpib0,7"))).query("*IDN?")


def test_a_hislip_server_that_prefers_overlap_works_and_nothing_is_printed(stack, capsys):
    link, server = linked(stack, "hislip", timeout_s=2)
    server.protocol.prefers_overlap = True
    before = sys.stdout
    for _ in range(2):  # a reply of many packets would put the server's own numbers ahead of the client's
        assert link.query_blocks("BLOCK 200000", [200000]) == [payload(200000)]
    assert capsys.readouterr().out == "" and sys.stdout is before


def test_other_threads_print_while_a_back_end_is_silenced(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.StringIO())
    with printing_to_the_log():
        print("noise")
        other = threading.Thread(target=print, args=("news",), kwargs={"flush": True})
        other.start()
        other.join()
    assert stream.getvalue() == "news\n" and sys.stdout is stream


@pytest.mark.parametrize("transport", ["vxi11", slow("hislip")])
def test_reconnecting_leaves_no_session_behind(stack, transport):
    link, server = linked(stack, transport)
    sessions = pyvisa.ResourceManager("@py").visalib.sessions
    before = set(sessions)
    for _ in range(3):
        server.faults.script("dropped")
        link.persist(lambda: link.query("again"))
    for _ in range(100):  # a dropped session ends in the background
        if len(set(sessions) - before) > 1:
            time.sleep(0.05)
    assert len(set(sessions) - before) == 1
