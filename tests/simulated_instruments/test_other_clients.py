"""Clients written by others get from our simulators what our drivers get."""

from dataclasses import replace

import numpy as np
import pytest
from benches import SETUP, new_bench, rig, site, stack_fixture  # noqa: F401
from pymeasure.instruments.anritsu import AnritsuMS4647B
from sentio_prober_control.Communication.CommunicatorTcpIp import CommunicatorTcpIp
from sentio_prober_control.Sentio.Enumerations import ChuckSite, SteppingContactMode, XyReference, ZReference
from sentio_prober_control.Sentio.ProberBase import ProberException
from sentio_prober_control.Sentio.ProberSentio import SentioProber
from skrf import Frequency
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.rohde_schwarz import ZNA, ZVA

FREQUENCY = Frequency(1, 51, 51, "GHz")


def measured_by_us(stack, name, on="a", ports=(1, 2)):
    """The rig, left as found but for its correction, and our own raw sweep."""
    bench = rig(stack, name, new_bench(on, noise=False, as_left=False))
    bench.simulator.state["correction"] = 0
    bench.driver.configure(replace(SETUP, ports=ports))
    found = bench.driver.measure()
    bench.driver.close()
    assert np.abs(found.s - found.s.mT).max() > 0.01  # so that a transposed matrix shows
    return bench, found.s


def scikit_rf(stack, kind, server):
    vna = kind(server.address)
    stack.callback(vna._resource.close)
    vna.timeout = 5000
    vna.ch1.frequency = FREQUENCY
    return vna


def test_scikit_rf_reads_the_pna_by_named_traces(stack):
    bench, ours = measured_by_us(stack, "pna")
    vna = scikit_rf(stack, PNA, bench.server)
    for row, column in ((2, 1), (1, 2)):
        vna.ch1.create_measurement(f"theirs{row}", f"S{row}{column}")
        theirs = vna.ch1.get_measurement(f"theirs{row}")
        np.testing.assert_array_equal(theirs.s[:, 0, 0], ours[:, row - 1, column - 1])
    # It reads a two-port's SnP data row by row, which is the transpose of Touchstone's order.
    np.testing.assert_array_equal(vna.ch1.get_snp_network((1, 2)).s, ours.mT)
    assert (vna.nports, vna.nerrors) == (4, 0)


@pytest.mark.parametrize(("name", "kind", "on"), [("zva", ZVA, "a"), ("zna", ZNA, "four"), ("znb", ZNA, "a")])
def test_scikit_rf_reads_rohde_and_schwarz(stack, name, kind, on):
    ports = (1, 2, 3, 4) if on == "four" else (1, 2)
    bench, ours = measured_by_us(stack, name, on, ports)
    vna = scikit_rf(stack, kind, bench.server)
    np.testing.assert_array_equal(vna.ch1.get_snp_network(ports).s, ours)
    vna.ch1.create_measurement("theirs", "S21")
    np.testing.assert_array_equal(vna.ch1.get_measurement("theirs").s[:, 0, 0], ours[:, 1, 0])
    assert not bench.simulator.scpi.errors


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_reads_the_vectorstar(stack, tmp_path):
    bench, ours = measured_by_us(stack, "vectorstar")
    options = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
    vna = AnritsuMS4647B(bench.server.address, active_channels=1, installed_ports="auto", **options)
    stack.callback(vna.adapter.connection.close)
    channel = vna.ch_1
    channel.frequency_start, channel.frequency_stop, channel.number_of_points = 1e9, 51e9, 51
    channel.bandwidth = 100
    channel.pt_2.power_level, channel.tr_1.measurement_parameter = -7, "S21"
    assert (channel.frequency_stop, channel.bandwidth, channel.pt_2.power_level) == (51e9, 100, -7)
    assert channel.tr_1.measurement_parameter == "S21" and vna.check_errors() == []
    vna.read_datafile(1, 51, "HZ", "REIM", tmp_path / "theirs.txt")
    # PyMeasure cuts two characters off each line that it saves, so the last column is left out.
    lines = (tmp_path / "theirs.txt").read_text().splitlines()[1:52]
    table = np.array([line.split()[:-1] for line in lines], dtype=float)
    np.testing.assert_array_equal(table[:, 0], SETUP.f_hz)
    np.testing.assert_allclose(table[:, 1:], ours.mT.reshape(51, 4).view(float)[:, :-1], atol=1e-11)


def test_mpis_library_drives_sentio(stack):
    bench = rig(stack, "sentio", new_bench(None, as_left=False))
    link = CommunicatorTcpIp.create(f"127.0.0.1:{bench.server.port}")
    stack.callback(link.disconnect)
    theirs, ours, target = SentioProber(link), bench.driver, site("b", (1, 0))
    assert theirs.map.step_first_die() == (0, 0, 0) and ours.whereabouts().in_contact  # BackToContact
    with pytest.raises(ProberException, match="in contact"):
        theirs.move_chuck_xy(XyReference.Home, 10, 0)
    theirs.set_stepping_contact_mode(SteppingContactMode.StepToSeparation)
    assert theirs.map.step_next_die() == (1, 0, 0) and theirs.map.subsites.step_next() == (1, 0, 1)
    found = ours.whereabouts()
    assert (found.x, found.y, found.in_contact) == (pytest.approx(target.x), pytest.approx(target.y), False)
    assert theirs.get_chuck_xy(ChuckSite.Wafer, XyReference.Home) == (-5000, -300)
    assert theirs.map.step_die(1, -1, 2) == (1, -1, 2) and theirs.map.end_of_route()
    contact, gap, *_ = theirs.get_chuck_site_height(ChuckSite.Wafer)
    assert (theirs.move_chuck_contact(), theirs.move_chuck_separation()) == (contact, contact - gap)
    theirs.status.set_chuck_temp(85)
    assert ours.temperature_c() == theirs.status.get_chuck_temp() == theirs.status.get_chuck_temp_setpoint() == 85
    ours.move(site("substrate"))
    assert theirs.get_chuck_site_name() is ChuckSite.AuxLeft
    assert theirs.get_chuck_z(ZReference.Zero) == theirs.move_chuck_site(ChuckSite.AuxLeft)[2]
