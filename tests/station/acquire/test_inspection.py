"""`station check` on a bench, and plans that leave the power alone or sweep logarithmically."""

import json
from dataclasses import replace

import numpy as np
import pytest
from benches import SETUP, stack_fixture  # noqa: F401
from rig import Rig, on_sweep
from support import MANUAL, load_plan, station, structure, write_plan

from analysis.errors import InputError
from analysis.time_domain.spectrum import make_spectrum
from drivers.checkout import Usage, replay, sweep_objections
from station.acquire.claims import claiming
from station.acquire.simulation import land_on
from station.jobs.check import check_plan

AS_SET = ('"-10dBm"', '"as set"')
LOG = ("points = 41", 'points = 41\nspacing = "log"')
LIMIT = ("[prober]", 'power_limit = "-5dBm"\n[prober]')


def calls(check, role):
    [found] = [each for each in json.loads(check.transcript)["checks"] if each["role"] == role]
    return [each["call"] for each in found["calls"]]


def test_a_recorded_check_tries_all_that_the_run_will_and_replays(stack, tmp_path):
    rig = Rig(stack, tmp_path, LIMIT)
    check = check_plan(rig.plan_file(), record=True)
    assert check.ok and {"configure", "power_dbm", "measure", "measure_switch_terms"} < set(calls(check, "vna"))
    assert ":ABOR" in check.transcript
    (tmp_path / "bench.json").write_text(check.transcript)
    assert replay(tmp_path / "bench.json") == []


def test_nothing_is_set_or_swept_while_the_probes_are_down(stack, tmp_path):
    rig = Rig(stack, tmp_path)
    land_on(rig.bench, "dut")
    assert check_plan(rig.plan_file()).ok
    check = check_plan(rig.plan_file(), record=True)
    assert "in contact" in check.faults[0] and not check.is_plan_at_fault
    assert "configure" not in calls(check, "vna") and rig.vna.sweeps == 0


def test_with_manual_probes_no_sweep_is_tried_above_any_limit(tmp_path):
    bands = (
        ('start = "20GHz"\nstop = "100GHz"\npoints = 41\n', ""),
        ('geometry = "wide.toml"', 'geometry = "wide.toml"\nbands = ["low"]\npower_limit = "-10dBm"'),
    )
    band = '[[band]]\nname = "{}"\nstart = "{}GHz"\nstop = "{}GHz"\npoints = 11\npower = "{}dBm"\n'.format
    other = structure("other", "device", 500, 1200, length="400um", geometry="wide.toml")
    plan = write_plan(tmp_path, MANUAL, *bands, add=band("low", 20, 70, -10) + band("high", 60, 110, 0) + other)
    check = check_plan(plan, record=True)
    assert check.ok and calls(check, "vna").count("configure") == 1
    assert "0 dBm was not tried" in check.warnings[-2] and "must be up" in check.warnings[-1]


def test_an_instrument_that_another_station_holds_is_not_touched(stack, tmp_path):
    rig = Rig(stack, tmp_path)
    plan = rig.plan_file()
    with claiming(check_plan(plan).plan.needs, purpose="run night.h5"):
        before = rig.faults.exchanges
        check = check_plan(plan, record=True)
    assert "run night.h5" in check.faults[0] and not check.is_plan_at_fault and rig.faults.exchanges == before


@pytest.mark.parametrize(
    ("meddling", "words"),
    [
        (":SOUR1:POW:PORT2 0", "set to 0 dBm, above the power_limit of -5"),
        (":SENS1:OFFS 1", "no power_limit can be held"),
    ],
)
def test_a_limit_holds_for_a_power_that_is_left_as_set_or_the_plan_is_refused(stack, tmp_path, meddling, words):
    rig = Rig(stack, tmp_path, AS_SET, LIMIT)
    rig.vna.reset()
    assert check_plan(rig.plan_file()).ok
    rig.vna.scpi.execute(meddling)
    assert words in station("check", rig.plan_file(), status=3).stderr
    assert words in station("run", rig.plan_file(), "--headless", "--yes", "--out", rig.out, status=3).stderr
    assert "MoveChuckContact" not in rig.journal


def test_a_log_sweep_at_the_operators_power_is_calibrated_resumed_and_reused(stack, tmp_path):
    rig = Rig(stack, tmp_path, AS_SET, LOG)
    rig.vna.scpi.execute(":SOUR1:POW:PORT1 -7")
    rig.run(on_sweep(5, lambda control: control.stop("enough")))
    rig.run(resume=True)
    first, rig.out = rig.out, tmp_path / "second.h5"
    with pytest.raises(InputError, match="its frequencies differ"):
        rig.run(lambda *_: None, ('"log"', '"linear"'), calibration=first)
    rig.run(calibration=first)
    for sweep in rig.sweeps:
        np.testing.assert_allclose(sweep.f_hz, np.geomspace(20e9, 100e9, 41))
        assert sweep.settings["power_port1_dbm"] == -7
    assert "Verdicts: 6 pass" in station("reanalyze", rig.out).stdout


def test_segments_cannot_be_logarithmic(tmp_path):
    segments = 'spacing = "log"\nsegments = [{ start = "20GHz", stop = "100GHz", points = 41 }]'
    with pytest.raises(InputError, match="segments are evenly spaced"):
        load_plan(tmp_path, ('start = "20GHz"\nstop = "100GHz"\npoints = 41', segments))


def test_a_driver_from_before_them_gets_neither_kind_of_setup():
    class Released:
        identity = "ACME"

        def objections(self, setup):
            return []

    assert sweep_objections(Released(), SETUP, Usage()) == []
    assert len(sweep_objections(Released(), replace(SETUP, power_dbm=None, spacing="log"), Usage())) == 2


@pytest.mark.parametrize(("points", "size", "is_trusted"), [(201, 0.25, False), (201, 0.04, False), (801, 0.25, True)])
def test_a_log_sweep_that_is_too_coarse_for_the_time_domain_is_said_to_be(points, size, is_trusted):
    """Two echoes 300 ps apart. On 201 points, the impedance between them is off by several percent."""
    f_hz = np.geomspace(0.1e9, 100e9, points)
    spectrum = make_spectrum(f_hz, size * (np.exp(-2j * np.pi * f_hz * 300e-12) - 1), "S11")
    assert (spectrum.faults == ()) == is_trusted
