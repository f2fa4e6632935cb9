"""Both oscilloscope drivers against their simulators, and the simulated signals against closed forms."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from benches import DCAS, DELAY_S, evidence, lacking, land, new_bench, plain_client, rig, serve, snapshot, stack_fixture  # noqa: F401
from scipy.signal import max_len_seq
from scipy.special import ndtr

from drivers import Cancelled, Connection, InstrumentError, PatternSetup, TdrSetup, open_dca
from drivers.contract import dca_contract
from simulated_instruments import Server
from simulated_instruments.dca.signals import prbs

both = pytest.mark.parametrize("name", DCAS)
PATTERN = PatternSetup(25.78125e9, 127, samples_per_symbol=16)
SIGMA_S = np.hypot(5e-12 / 2.5631, np.sqrt(np.log(2)) / (2 * np.pi * 70e9))  # of edge and sampler together


@both
@pytest.mark.parametrize("setup", [replace(PATTERN, eye_results=True, averages=4), TdrSetup(1e-9, channel="2")])
def test_the_contract_with_the_driver_detected(stack, name, setup):
    server = serve(stack, name)
    dca_contract(lambda: open_dca("auto", Connection(server.address)), setup, **evidence(server.instrument, setup))


@both
@pytest.mark.parametrize("samples", [2, 16])
def test_a_pattern_through_a_matched_line_is_a_sum_of_delayed_edges(stack, name, samples):
    bench = rig(stack, name, new_bench("thru", noise=False))
    bench.driver.configure(replace(PATTERN, samples_per_symbol=samples))
    trace = bench.driver.capture()
    levels = 0.4 * (np.tile(max_len_seq(7, taps=[1])[0], 2) - 0.5)
    since = np.arange(127 * samples)[:, None] / samples / PATTERN.baud - DELAY_S - np.arange(-126, 127) / PATTERN.baud
    expected = (levels[0] + ndtr(since / SIGMA_S) @ np.diff(levels)) * 100 / 100.3  # two contacts of 0.15 ohm
    np.testing.assert_allclose(trace.volts, expected, atol=1e-4)
    assert trace.start_s == 24e-9 and trace.interval_s == pytest.approx(1 / samples / PATTERN.baud, rel=1e-5)


@pytest.mark.parametrize("order", [7, 9, 10, 11, 13, 15])
def test_the_patterns_are_of_maximal_length(order):
    spectrum = np.abs(np.fft.fft(2 * prbs(2**order - 1) - 1)) ** 2
    np.testing.assert_allclose(spectrum[1:], 2**order)


@both
def test_tdr_shows_a_25_ohm_line_and_the_step_is_off_afterwards(stack, name):
    bench = rig(stack, name, new_bench("step", noise=False))
    bench.driver.configure(TdrSetup(500e-12, points=500))
    volts = bench.driver.capture().volts  # one per ps
    reflection = volts / 0.2 - 1
    assert volts[[10, 40, 100]] == pytest.approx([0, 0.1, 0.2], abs=2e-4)
    assert 50 * (1 + reflection[180]) / (1 - reflection[180]) == pytest.approx(25.15, abs=0.05)
    assert np.ptp(np.flatnonzero(reflection[100:] < -1 / 6)) == pytest.approx(2e12 * DELAY_S, abs=2)
    bench.driver.configure(PATTERN)
    assert not bench.simulator.state["step", bench.simulator.CHANNELS[0]]


@both
def test_holes_and_clipping_are_masked_and_counted(stack, name):
    bench = rig(stack, name, new_bench("step"))
    channel = bench.simulator.CHANNELS[0]
    bench.simulator.state |= {("scale", channel): 0.04, ("offset", channel): 0.01}
    bench.driver.configure(replace(PATTERN, samples_per_symbol=64))
    trace, true = bench.driver.capture(), bench.simulator.held
    high, low = true > 0.17 + 3e-6, true < -0.15 - 3e-6
    assert high.any() and low.any() and trace.settings["holes"] == np.isnan(true).sum() > 0
    assert trace.settings["clipped"] == pytest.approx(high.sum() + low.sum(), abs=1)
    assert np.isnan(trace.volts[high | low]).all() and np.nanmax(np.abs(trace.volts - true)) < 3e-6


@both
def test_eye_results_are_in_si_units_and_only_those_that_are_ready(stack, name):
    bench = rig(stack, name, new_bench("thru"))
    bench.driver.configure(replace(PATTERN, eye_results=True))
    eye = bench.driver.capture().eye
    assert eye["height_v"] == pytest.approx(0.399 - 6e-3, abs=1.5e-3)
    assert eye["signal_to_noise"] == pytest.approx(0.399 / 2e-3, rel=0.15)
    assert eye["width_s"] == pytest.approx(1 / PATTERN.baud, rel=0.01) and eye["crossing"] == 0.5
    assert 0 < 3 * eye["jitter_rms_s"] < eye["jitter_pp_s"] < 0.3e-12
    land(bench.bench, "step")
    bench.faults.script("ignored_trigger", skip=1)
    assert bench.driver.capture().eye["height_v"] < 0.3
    bench.simulator.limit = lambda: 1  # too few waveforms for the instrument
    assert bench.driver.capture().eye == {}


@both
def test_no_trigger_is_an_error(stack, name):
    bench = rig(stack, name, timeout_s=0.2)
    bench.driver.configure(PATTERN)
    bench.driver.capture()
    bench.faults.rate, bench.faults.kinds = 1, ("ignored_trigger",)
    with pytest.raises(InstrumentError, match="check its trigger"):
        bench.driver.capture()


def test_the_86100_objects_to_a_long_record_and_to_old_tdr_firmware(stack):
    dca = rig(stack, "86100c").driver
    assert "at most 262144" in dca.objections(PatternSetup(10e9, 32767))[0]
    dca.identity = "AGILENT TECHNOLOGIES,86100A,1,A.05.00"
    assert "before A.06" in dca.objections(TdrSetup(1e-9))[0]


def test_the_86100_simulator_speaks_the_documented_dialect(stack):
    client = plain_client(stack, serve(stack, "86100c", new_bench(as_left=False)))
    assert client.query(":WAV:FORM?") == ":WAV:FORM ASC"
    client.write(":SYST:HEAD OFF;:ACQ:POIN 16")
    assert client.query(":WAV:DATA?").split(",") == ["99.999E+36"] * 16
    assert client.query_binary_values(":WAV:FORM WORD;:WAV:DATA?", "h", is_big_endian=True) == [31232] * 16
    assert len(client.query(":WAV:PRE?").split(",")) == 25
    assert client.query(":MEAS:CGR:EHE?") == "9.99999E+37"
    assert client.query(":ACQ:POIN MAX;:SYST:ERR?") == "-104"
    volts = client.query_ascii_values(":CHAN1:DISP ON;:ACQ:RUNT WAV,1;:AEEN 1;:RUN;:WAV:FORM ASC;:WAV:DATA?")
    assert len(volts) == 16 and 0.01 < np.abs(volts).max() < 0.3


@pytest.mark.parametrize(
    ("name", "lacks", "setup"),
    [("86100c", ("EPATtern", "SPBit"), PATTERN), ("flexdca", ("ASCii", "RSPec", "HOLE", "ATTenuator"), PATTERN)],
)
def test_older_firmware_gives_the_same_waveform(stack, name, lacks, setup):
    server = stack.enter_context(Server(lacking(name, *lacks)(new_bench("step"))))
    dca_contract(lambda: open_dca(name, Connection(server.address)), setup, **evidence(server.instrument, setup))


def test_an_86100_without_whole_patterns_objects_to_a_long_one(stack):
    server = stack.enter_context(Server(lacking("86100c", "EPATtern")(new_bench())))
    dca = open_dca("auto", Connection(server.address))
    stack.callback(dca.close)
    assert "at most 16384 points" in dca.objections(PatternSetup(10e9, 2047, 16))[0]


@pytest.mark.parametrize("setup", [replace(PATTERN, samples_per_symbol=64), TdrSetup(1e-9, 256)], ids=["words", "text"])
def test_flexdca_is_asked_for_its_own_codes_and_marks_clipping_in_text(stack, setup):
    bench = rig(stack, "flexdca", new_bench("step"))
    bench.simulator.SPECIAL_CODES = (32001, 32002, 32003)
    bench.simulator.state["scale", "CHAN1A"] = 0.04
    bench.driver.configure(setup)
    trace = bench.driver.capture()
    assert np.nanmax(np.abs(trace.volts)) <= 0.16
    assert trace.settings["clipped"] == pytest.approx(np.sum(np.abs(bench.simulator.held) > 0.16), rel=0.01)
    assert trace.settings["clipped"] > 0 and trace.settings["holes"] == np.isnan(bench.simulator.held).sum()


@both
def test_pattern_lock_is_waited_for_beyond_every_time_out(stack, name):
    bench = rig(stack, name, new_bench("thru", as_left=False, pace=1), timeout_s=0.005)
    bench.simulator.LOCKING_S = 0.6
    bench.driver.configure(PATTERN)
    assert bench.simulator.state["lock"] == 1


@both
def test_an_attenuation_factor_is_kept_recorded_and_pointed_out(stack, name):
    bench = rig(stack, name, new_bench("thru"))
    assert bench.driver.cautions(PATTERN) == []
    bench.simulator.state["attenuation", bench.simulator.CHANNELS[0]] = 2.0
    assert "scales channel 1 by 2" in bench.driver.cautions(PATTERN)[0]
    bench.driver.configure(PATTERN)
    assert bench.driver.capture().settings["attenuation"] == 2


@both
@pytest.mark.parametrize("setup", [TdrSetup(1e-9, 64), replace(PATTERN, eye_results=True)], ids=["tdr", "eye"])
def test_a_stop_aborts_the_acquisition_and_everything_goes_back(stack, name, setup):
    bench, cancel, aborted = rig(stack, name, new_bench("thru")), threading.Event(), []
    before = snapshot(bench.simulator)
    bench.driver.configure(setup)

    def spend(seconds, abort):
        if bench.simulator.state["mode"] != "OSC":
            cancel.set()
            aborted.append(abort.wait(20))

    bench.bench.pace, bench.bench.spend = 1, spend
    with pytest.raises(Cancelled):
        bench.driver.capture(cancel)
    bench.bench.pace, bench.bench.spend = 0, lambda _: None
    bench.driver.close()
    assert aborted == [True] and snapshot(bench.simulator) == before


@both
def test_letting_go_leaves_the_settings_but_not_the_step_generator(stack, name):
    bench = rig(stack, name)
    bench.driver.configure(TdrSetup(1e-9, 64))
    bench.driver.disconnect()
    bench.driver.close()
    assert (bench.simulator.state["mode"], bench.simulator.state["step", bench.simulator.CHANNELS[0]]) == ("TDR", 0)
