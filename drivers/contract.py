"""What every driver must do, as functions to call from a test. A breach raises AssertionError.

Each takes a function that connects anew, such as `lambda: open_vna("mine", Connection(address))`.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.dca.interface import Dca, PatternSetup, TdrSetup
from drivers.errors import Cancelled
from drivers.rules import require, require_failure
from drivers.vna.interface import Segment, SweepSetup, Vna

_SMALL_SWEEP = SweepSetup((Segment(1e9, 2e9, 101),), if_bandwidth_hz=1e3, power_dbm=-20, ports=(1, 2))


def vna_contract(
    connect: Callable[[], Vna],
    setup: SweepSetup = _SMALL_SWEEP,
    *,
    state: Callable[[], Any] = lambda: None,
    truth: Callable[[Any], Any] | None = None,
    tolerance: float = 0.02,
) -> None:
    """Check that a VNA driver does all that `Vna` asks of it. It sweeps a few times, with the source on.

    `state` returns a snapshot of the instrument's settings, to show that they are left and put back as found.
    `truth` gives the S-parameters (F, N, N) that a sweep should show at these frequencies, within `tolerance`.
    """
    ports = len(setup.ports)
    with _left_as_found(connect, state, setup) as vna:
        require(vna.objections(replace(setup, ports=(1, 99))), "a port that does not exist must raise an objection")
        require_failure(vna.measure, "measuring before `configure`")
        require_failure(lambda: vna.configure(replace(setup, power_dbm=-500)), "configuring a level of -500 dBm")
        vna.configure(setup)
        require(abs(vna.power_dbm() - setup.power_dbm) < 0.02, "`power_dbm` must give the level that was set")
        first = vna.measure()
        _cancel(vna.measure)
        if ports > 1:
            partners = [(port + 1) % ports for port in range(ports)]
            terms = vna.measure_switch_terms(partners)
            require(terms.shape == (setup.points, ports), "switch terms must have the shape (F, N)")
        second = vna.measure()
        for found in (first, second):
            require(found.s.shape == (setup.points, ports, ports), "a sweep must have the shape (F, N, N)")
            require(np.allclose(found.f_hz, setup.f_hz, rtol=1e-6), "the frequencies must be those of the setup")
            require(np.iscomplexobj(found.s) and np.isfinite(found.s).all(), "a sweep must be complex and finite")
            require(found.settings, "a sweep must carry the settings that were read back")
            if truth is not None:
                error = np.abs(found.s - truth(found.f_hz)).max()
                require(error <= tolerance, f"a sweep differs from the truth by {error:.3g}")
        require(not np.array_equal(first.s, second.s), "two sweeps must differ by their noise, or one is stale")


def dca_contract(
    connect: Callable[[], Dca], setup: PatternSetup | TdrSetup, *, state: Callable[[], Any] = lambda: None
) -> None:
    """Check that an oscilloscope's driver does all that `Dca` asks of it. It captures a few times.

    `state` is as for `vna_contract`.
    """
    if isinstance(setup, PatternSetup):
        points = setup.length * setup.samples_per_symbol
        span_s = setup.length / setup.baud
    else:
        points = setup.points
        span_s = setup.span_s
    with _left_as_found(connect, state, setup) as dca:
        require(dca.objections(replace(setup, channel="1;*IDN?")), "a channel that is none must raise an objection")
        require_failure(dca.capture, "capturing before `configure`")
        dca.configure(setup)
        first = dca.capture()
        _cancel(dca.capture)
        second = dca.capture()
        for trace in (first, second):
            require(trace.volts.shape == (points,), f"the waveform must have {points} points")
            require(math.isclose(trace.interval_s * points, span_s, rel_tol=0.01), "the time axis must be the setup's")
            masked = trace.settings.get("holes", -1) + trace.settings.get("clipped", -1)
            require(np.isnan(trace.volts).sum() == masked, 'NaN must stand just at the "holes" and "clipped" points')
            require(all(abs(value) < 1e30 for value in trace.eye.values()), "results not ready must be left out")
        require(not np.array_equal(first.volts, second.volts, equal_nan=True), "two waveforms must differ by noise")


@contextmanager
def _left_as_found(connect: Callable[[], Any], state: Callable[[], Any], setup: object) -> Iterator[Any]:
    """Give a connected driver, and check afterwards that closing it has put every setting back."""
    before = state()
    with closing(connect()) as driver:
        require(isinstance(driver.identity, str) and driver.identity, "`identity` must be text")
        objections = driver.objections(setup)
        require(objections == [], f"the instrument must accept the setup of this test, but: {objections}")
        require(state() == before, "connecting and `objections` must change nothing")
        yield driver
    require(state() == before, "`close` must put everything back")
    driver.close()  # a second time is harmless


def _cancel(take: Callable[[threading.Event], object]) -> None:
    """Cancel a measurement. The wait may end either way, but its late reply must not harm what follows."""
    cancel = threading.Event()
    cancel.set()
    with suppress(Cancelled):
        take(cancel)
