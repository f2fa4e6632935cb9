"""One station to an instrument, and what a killed one leaves for the next."""

import os
import subprocess
import sys
import time

import pytest
from rig import by_hand
from support import read_until, spawn, station

from drivers import InstrumentError
from station.acquire import events
from station.acquire.claims import instrument_name

STATES = ('geometry = "wide.toml"', 'geometry = "wide.toml"\nstates = ["on"]')
HOOK = f"[hook]\ncommand = ['{sys.executable}', '-S', '-c', 'pass']\nidle = 'off'\nsettle = '60s'\n"
HOT = '[temperature]\nvalues = ["85C"]\nsoak = "0s"\n'


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ("TCPIP::192.0.2.1::5025::SOCKET", "TCPIP0::192.0.2.1::hislip0::INSTR", True),
        ("TCPIP::192.0.2.1::INSTR", "tcpip::192.0.2.1::hislip0,4880::INSTR", True),
        ("TCPIP::localhost::1412::SOCKET", "TCPIP0::127.0.0.1::1412::SOCKET", True),
        ("GPIB::6", "GPIB0::6::INSTR", True),
        ("TCPIP::192.0.2.1::gpib0,6::INSTR", "TCPIP::192.0.2.1::gpib0,7::INSTR", False),
        ("TCPIP::192.0.2.1::hislip0::INSTR", "TCPIP::192.0.2.1::hislip1::INSTR", False),
        ("TCPIP::127.0.0.1::5001::SOCKET", "TCPIP::127.0.0.1::5025::SOCKET", False),
        ("TCPIP::192.0.2.1::INSTR", "TCPIP::192.0.2.2::INSTR", False),
    ],
)
def test_an_instrument_has_one_name_however_it_is_reached(first, second, is_same):
    assert (instrument_name("vna", first) == instrument_name("vna", second)) == is_same


def test_a_second_station_is_told_who_has_the_bench_and_touches_nothing(make_rig):
    rig, refusals = make_rig(), []

    def start_others(event, _):
        if isinstance(event, events.Stored) and event.sweep == 2:
            heard = rig.faults.exchanges
            for command in (["run", "--out", rig.folder / "second.h5"], ["check"]):
                refusals.append(station(*command, rig.plan_file(), status=3).stderr)
            refusals.append((rig.faults.exchanges - heard, rig.bench.in_contact))

    assert rig.run(start_others).status == "complete"
    by_run, by_check, touched = refusals
    assert f"is held by the run {rig.out} (user " in by_run and f"process {os.getpid()}" in by_check
    assert touched == (0, True) and not list(rig.folder.glob("second*"))
    station("check", rig.plan_file())


@pytest.fixture
def killed(make_rig):
    """A bench whose station was killed at 85 C, in contact and under bias."""
    rig = make_rig(STATES, add=HOT + HOOK)
    with spawn("run", rig.plan_file(), "--yes", "--out", rig.out, stderr=subprocess.DEVNULL) as process:
        read_until(process, "stored 3")
        while rig.bench.state != "on":
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    rig.bench.record.clear()
    assert rig.bench.in_contact and rig.bench.set_point_c == 85
    return rig


def test_after_a_kill_the_bias_goes_off_first_and_the_chuck_cools_at_the_end(killed):
    with pytest.raises(Exception, match="port 9"):
        killed.run(lambda *_: None, ("[prober]", "ports = { GSG = [1, 9] }\n[prober]"), resume=False, out="other.h5")
    assert [(deed.kind, deed.state) for deed in killed.bench.record] == [("lift", "off")]
    assert killed.run(resume=True).status == "complete"
    assert killed.bench.set_point_c == 25 and "bias" not in killed.prompts


def test_whatever_does_not_switch_a_killed_runs_bias_off_warns_of_it(killed):
    assert "THE BIAS MAY STILL BE ON" in station("check", killed.plan_file()).stderr
    assert "THE BIAS MAY STILL BE ON" in station("run", killed.plan_file(), "--out", killed.out, status=2).stderr
    by_hand(killed.bench, "LIFT", "VACUUM 0")
    assert "BIAS" not in station("run", killed.plan_file(), "--out", killed.out, "--resume", status=3).stderr
    assert killed.bench.state == "off"


def test_another_plan_does_not_lift_under_the_bias_that_a_killed_one_left(killed):
    other = [(STATES[1], STATES[0])]
    killed.tables = ""
    with pytest.raises(InstrumentError, match=r"port 9(?s:.*)BIAS MAY STILL BE ON"):
        killed.run(lambda *_: None, *other, ("[prober]", "ports = { GSG = [1, 9] }\n[prober]"), out="other.h5")
    declined = killed.run(lambda event, control: control.stop(), *other, out="other.h5")
    assert "BIAS MAY STILL BE ON" in str(declined.error) and killed.bench.in_contact

    def switch_off(event, _):
        if isinstance(event, events.Asked) and event.prompt.kind == "bias":
            killed.bench.state = "off"

    assert killed.run(switch_off, *other, out="other.h5").status == "complete"
    assert {deed.state for deed in killed.bench.record} == {"off"} and killed.prompts.count("bias") == 1
    assert killed.bench.set_point_c == 25
    killed.journal.clear()
    assert killed.run(lambda *_: None, *other, out="third.h5").status == "complete" and "bias" not in killed.prompts
