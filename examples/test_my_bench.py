"""Testing your own measurement code without a bench. Run it with `pytest examples/test_my_bench.py`."""

import numpy as np

from drivers import Connection, Segment, SweepSetup, open_vna

pytest_plugins = ["station.testing"]  # in a project, this line goes into conftest.py


def measure(address):
    """Stands for your code."""
    vna = open_vna("auto", Connection(address, timeout_s=0.1))
    try:
        vna.configure(SweepSetup((Segment(1e9, 67e9, 67),), 1e3, -10, (1, 2), corrected=True))
        return vna.measure()
    finally:
        vna.close()


def test_a_line_is_measured_right_over_a_bad_link(simulated_bench):
    bench = simulated_bench("pna", faults=0.05)
    bench.land_on("wide")
    found = measure(bench.addresses["pna"])
    assert np.abs(found.s - bench.truth(found.f_hz).s).max() < 1e-3
    assert bench.in_contact and not bench.refusals
