"""Analysers as somebody left them, or with older firmware: true data, true power, and everything put back."""

import math
from dataclasses import replace

import numpy as np
import pytest
from benches import SEGMENTS, SETUP, VNAS, evidence, lacking, land, new_bench, rig, serve, snapshot, stack_fixture  # noqa: F401
from support import slow

from drivers import Connection, InstrumentError, Segment, open_vna, vna_contract
from drivers.vna.pna import Pna
from drivers.vna.rohde_schwarz import Znb
from drivers.vna.vectorstar import VectorStar
from simulated_instruments import SIMULATORS, Faults, Server

CORRECTED = replace(SETUP, corrected=True)
AS_SET = replace(SETUP, power_dbm=None)
DIALECTS = ["vectorstar", "lightning", "pna", "znb"]
EXTENDERS = {"vectorstar": ":SENS1:OFFS 1", "pna": ":SENS1:FOM 1", "znb": ":SENS1:FREQ:CONV ARB"}


def connected(stack, simulator, driver="auto", timeout_s=2.0):
    server = stack.enter_context(Server(simulator, faults=Faults()))
    vna = open_vna(driver, Connection(server.address, timeout_s=timeout_s))
    stack.callback(vna.link.close)
    return vna, server


def error_of(found, simulator, setup):
    return np.abs(found.s - evidence(simulator, setup)["truth"](found.f_hz)).max()


def watch_power(bench):
    """The list of all levels that the bench is told of from now on."""
    levels = []
    set_power = bench.set_power
    bench.set_power = lambda level: (levels.append(level), set_power(level))
    return levels


@pytest.mark.parametrize("name", VNAS)
@pytest.mark.parametrize("seed", [1, *map(slow, range(2, 10))])
def test_raw_data_is_true_and_the_power_never_passes_what_it_was_or_is_to_be(stack, name, seed):
    server = serve(stack, name, new_bench(seed=seed))
    setup = replace(SETUP, segments=(Segment(1e9, 100e9, 51),), spacing="log" if seed % 2 else "linear")
    found_dbm = server.instrument.most_power_dbm()
    levels = watch_power(server.instrument.bench)
    vna_contract(lambda: open_vna(name, Connection(server.address)), setup, **evidence(server.instrument, setup))
    assert setup.power_dbm in levels and max(levels) <= max(found_dbm, setup.power_dbm)
    assert server.instrument.bench.power_dbm == found_dbm
    assert server.instrument.bench.spent_s < 30  # a sweep that was in progress has not been waited for


@pytest.mark.parametrize(
    ("name", "left", "level_dbm"),
    [
        ("znb", ":SOUR1:POW -20;:SOUR1:POW1:OFFS 10,CPAD", -10),
        ("znb", ":SOUR1:POW 5;POW1:OFFS -30,ONLY;:SOUR1:POW2:OFFS -20,CPAD;:SOUR1:POW3:STAT 0;:SOUR1:POW4:STAT 0", -15),
        ("pna", ":OUTP 0;:SOUR1:POW1 15", -math.inf),
        ("vectorstar", ":SOUR1:POW:PORT1 -30;:SOUR1:MODBB:POW:PORT1 -30;:SOUR1:POW:PORT1:SLOP 20", -10),
    ],
)  # fmt: skip
def test_settings_that_offset_each_other_change_in_the_safe_order(stack, name, left, level_dbm):
    bench = rig(stack, name, new_bench(as_left=False))
    bench.simulator.scpi.execute(left)
    assert bench.bench.power_dbm == level_dbm
    levels = watch_power(bench.bench)
    bench.driver.configure(replace(SETUP, power_dbm=-10, segments=SEGMENTS))
    bench.driver.close()
    assert max(levels) == -10 and levels[-1] == level_dbm


@pytest.mark.parametrize(
    ("name", "meddling", "level_dbm"),
    [
        ("znb", ":SOUR1:POW2:OFFS 15,CPAD", 3),
        ("znb", ":SOUR1:POW3:OFFS 4,ONLY", 4),
        ("znb", ":SOUR1:POW1:SLOP 0.2", -2),
        ("znb", ":INIT2:CONT 1", -12),
        ("pna", ":SOUR1:POW:SLOP 0.2;SLOP:STAT 1", -1.8),
        ("pna", ":SENS5:SWE:MODE CONT", -12),
        ("vectorstar", ":SOUR1:POW:PORT4:SLOP 5", -7),
        ("vectorstar", ":DISP:COUN 3", -12),
    ],
)
def test_the_power_that_is_read_back_is_the_true_one_and_the_next_sweep_undoes_it(stack, name, meddling, level_dbm):
    bench = rig(stack, name)
    bench.driver.configure(SETUP)
    bench.simulator.scpi.execute(meddling)
    assert bench.bench.power_dbm > -12
    assert bench.driver.power_dbm() == pytest.approx(level_dbm) == bench.bench.power_dbm
    bench.driver.measure()
    assert bench.bench.power_dbm == -12


@pytest.mark.parametrize(
    ("name", "meddling", "key"),
    [
        ("pna", ":CALC1:FSIM:STAT 1", "fixturing"),
        ("pna", ":OUTP 0", "rf_output"),
        ("zva", ":SENS1:CORR:EDEL2 1E-11", "port_extension_delay_s"),
        ("vectorstar", ":CALC1:PAR3:SEL;:CALC1:CONV 1", "trace_conversion"),
        ("vectorstar", ":TRIG:SOUR MAN", "trigger"),
    ],
)
def test_what_is_switched_on_during_a_run_is_undone_and_each_sweep_records_it(stack, name, meddling, key):
    bench = rig(stack, name)
    bench.driver.configure(CORRECTED)
    first = bench.driver.measure()
    bench.simulator.scpi.execute(meddling)
    land(bench.bench, "b")
    found = bench.driver.measure()
    assert bench.error_of(found, "b") < 0.02
    assert key in found.settings and found.settings == first.settings and found.settings["unchecked"] == []


@pytest.mark.parametrize("name", DIALECTS)
@pytest.mark.parametrize("seed", [2, 3], ids=["lower ports", "upper ports"])
def test_a_calibration_of_other_ports_is_refused(stack, name, seed):
    bench = rig(stack, name, new_bench(None, seed=seed))
    before = snapshot(bench.simulator)
    with pytest.raises(InstrumentError, match="calibration does not cover S"):
        bench.driver.configure(replace(CORRECTED, ports=(1, bench.simulator.ports) if seed == 2 else (1, 2)))
        bench.driver.measure()
    bench.driver.close()
    assert snapshot(bench.simulator) == before


@pytest.mark.parametrize(
    ("name", "lacks", "unchecked"),
    [
        ("pna", ("FSIM", "EXTension", "CAPability:FREQ", "CAPability:POIN", "FOM"), "fixturing"),
        ("znb", ("EDELay", "VNETworks", "ZREF", "SYSTem:FREQ", "SCOPe"), "port extension delay"),
    ],
)
def test_what_cannot_be_checked_is_said_once_and_raw_data_is_still_true(stack, name, lacks, unchecked):
    simulator = lacking(name, *lacks)(new_bench())
    vna, server = connected(stack, simulator)
    vna.configure(SETUP)
    vna.measure()
    before = server.faults.exchanges
    found = vna.measure()
    assert server.faults.exchanges - before == 4 and error_of(found, simulator, SETUP) < 0.01
    assert unchecked in found.settings["unchecked"] and unchecked in " ".join(vna.cautions(SETUP))
    vna.configure(CORRECTED)
    with pytest.raises(InstrumentError, match="alters its data after the correction, by port extensions"):
        vna.measure()


def test_an_analyser_that_drops_a_whole_message_for_one_unknown_query_still_measures(stack):
    simulator = lacking("pna", "FOM")(new_bench())
    execute = simulator.scpi.execute
    simulator.connect = lambda: lambda text, fault: (execute(text, fault), None)[":FOM?" in text]
    vna, _ = connected(stack, simulator, timeout_s=0.02)
    vna.configure(SETUP)
    assert vna.measure().settings["unchecked"] == ["frequency offset"]


def test_channels_that_do_not_answer_one_by_one_are_held_all_at_once(stack):
    simulator = SIMULATORS["pna"](new_bench())
    hold_of = simulator.hold_of
    simulator.hold_of = lambda suffixes: hold_of([1] if suffixes[0] == 1 else [99])
    before = snapshot(simulator)
    vna, _ = connected(stack, simulator)
    vna.configure(SETUP)
    assert simulator.bench.power_dbm == -12 and "other channels" in vna.measure().settings["unchecked"]
    vna.close()
    assert snapshot(simulator) == before


@pytest.mark.parametrize("name", DIALECTS)
def test_an_analyser_that_gives_one_block_a_reply_is_asked_block_by_block(stack, name):
    simulator = SIMULATORS[name](new_bench())
    execute, refused = simulator.scpi.execute, []

    def session(text, fault):
        if sum(text.count(word) for word in ("DAT?", "DATA?", "TRAC?", "ORD", "OFV")) > 1 and "FORM" not in text:
            refused.append(text)
            return None
        return execute(text, fault)

    simulator.connect = lambda: session
    vna, _ = connected(stack, simulator, timeout_s=0.1)
    vna.configure(SETUP)
    assert max(error_of(vna.measure(), simulator, SETUP) for _ in range(2)) < 0.01 and len(refused) == 1


@pytest.mark.parametrize("name", EXTENDERS)
def test_extenders_keep_their_drive_and_no_limit_is_pretended(stack, name):
    bench = rig(stack, name, new_bench(as_left=False))
    bench.simulator.state |= bench.simulator.at_every_port("power", 12.0)
    bench.simulator.scpi.execute(EXTENDERS[name])
    with pytest.raises(InstrumentError, match='write power = "as set"'):
        bench.driver.configure(SETUP)
    for setup in (AS_SET, replace(AS_SET, segments=SEGMENTS[:2])):
        bench.driver.configure(setup)
        found = bench.driver.measure()
        assert error_of(found, bench.simulator, setup) < 0.01
        assert 12 in found.settings.values() and bench.simulator.state["power", 1] == 12
    with pytest.raises(InstrumentError, match="no power_limit can be held"):
        bench.driver.power_dbm()


@pytest.mark.parametrize(
    ("name", "meddling", "words"),
    [
        ("pna", ":SOUR1:POW1 0", "power_port1_dbm is now 0.0, but was 3.0"),
        ("lightning", "SA1 20", "attenuator_port1_db is now 20.0, but was 0.0"),
    ],
)
def test_what_is_left_as_set_is_never_written_and_must_not_change(stack, name, meddling, words):
    bench = rig(stack, name)
    bench.driver.configure(SETUP)
    bench.driver.configure(AS_SET)  # as a second band, which gets the operator's level back
    assert bench.simulator.state["power", 1] == 3
    bench.driver.measure()
    bench.simulator.scpi.execute(meddling)
    with pytest.raises(InstrumentError, match=words):
        bench.driver.measure()


def test_corrected_data_keeps_the_factory_calibrations_that_raw_data_does_without(stack):
    bench = rig(stack, "vectorstar")
    for setup, is_on in ((SETUP, 0), (CORRECTED, 1)):
        bench.driver.configure(setup)
        assert bench.driver.measure().settings["factory_rf_calibration"] == is_on


def test_a_channel_that_is_deleted_during_a_run_spoils_nothing(stack):
    bench = rig(stack, "pna")
    bench.driver.configure(SETUP)
    del bench.simulator.state["channels"][2]
    assert bench.driver.measure().settings["channels"] == '"1,5"'
    bench.driver.close()
    assert bench.simulator.state["extensions"] == 1


@pytest.mark.parametrize(
    ("driver", "known", "unknown"),
    [
        (Pna, ["P5004A", "P9374A", "M9805A", "E5080B", "E8362C"], ["E5071C", "N9020A"]),
        (Znb, ["ZNL6-2Port", "ZND-2Port", "ZNB8-4Port"], ["FSW-26"]),
        (VectorStar, ["MS4644B", "MS46522B", "ME7838A"], ["MS2830A"]),
    ],
)
def test_each_family_is_known_by_its_models(driver, known, unknown):
    maker = {Pna: "Keysight Technologies", Znb: "Rohde-Schwarz", VectorStar: "ANRITSU"}[driver]
    assert [model for model in known + unknown if driver.recognises(f"{maker},{model},1,2")] == known


def test_a_driver_that_is_named_only_warns_of_an_identity_that_it_does_not_know(stack):
    simulator = SIMULATORS["pna"](new_bench())
    simulator.IDENTITY = "Keysight Technologies,N9999Z,1,2"
    vna, _ = connected(stack, simulator, "pna")
    assert vna.objections(SETUP) == [] and "not known as a PNA" in vna.cautions(SETUP)[-1]


@pytest.mark.parametrize("name", ["vectorstar", "pna", "znb"])
def test_a_range_that_the_analyser_lacks_is_an_objection(stack, name):
    [objection] = rig(stack, name).driver.objections(replace(SETUP, segments=(Segment(140e9, 325e9, 11),)))
    assert "to 220 GHz, but the plan asks for 140 to 325 GHz" in objection


def test_the_lightning_says_what_it_cannot_be_asked(stack):
    vna = rig(stack, "lightning").driver
    vna.configure(SETUP)
    assert "trigger" in vna.measure().settings["unchecked"] and "absolute power" in vna.cautions(SETUP)[-1]
