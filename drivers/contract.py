"""What every driver must do, as functions to call from a test. A breach raises AssertionError.

Each takes a function that connects anew, such as `lambda: open_vna("mine", Connection(address))`.
"""

import math
import re
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.dca.interface import Dca, PatternSetup, TdrSetup
from drivers.errors import Cancelled, InstrumentError
from drivers.prober.contract import prober_contract as prober_contract
from drivers.rules import require, require_failure
from drivers.vna.interface import Segment, SweepSetup, Vna, inabilities

_SMALL_SWEEP = SweepSetup((Segment(1e9, 2e9, 101),), if_bandwidth_hz=1e3, power_dbm=-20, ports=(1, 2))
_POWER_TOLERANCE_DB = 0.02


def vna_contract(
    connect: Callable[[], Vna],
    setup: SweepSetup = _SMALL_SWEEP,
    *,
    state: Callable[[], Any] = lambda: None,
    truth: Callable[[Any], Any] | None = None,
    tolerance: float = 0.02,
    power: Callable[[], float] | None = None,
    may_refuse: Collection[str] = (),
) -> None:
    """Check that a VNA driver does all that `Vna` asks of it. It sweeps a few times, with the source on.

    `state` returns a snapshot of the instrument's settings, to show that they are left and put back as found.
    `truth` gives the S-parameters (F, N, N) that a sweep should show at these frequencies, within `tolerance`.
    `power` gives the most that any port truly puts out, in dBm.
    `may_refuse` names what has been left on the instrument. The driver may refuse to measure if it names one of those.
    """

    def exercise(vna: Vna) -> None:
        require(not inabilities(vna, setup), "`abilities` must list what the setup of this test needs")
        require(vna.objections(replace(setup, ports=(1, 99))), "a port that does not exist must raise an objection")
        require_failure(vna.measure, "measuring before `configure`")
        if setup.power_dbm is not None:
            require_failure(lambda: vna.configure(replace(setup, power_dbm=-500)), "configuring a level of -500 dBm")
        vna.configure(setup)
        _require_true_power(vna, setup, power)
        _require_true_sweeps(vna, setup, truth, tolerance)

    _true_or_refused(connect, setup, exercise, state=state, may_refuse=may_refuse)


def dca_contract(
    connect: Callable[[], Dca],
    setup: PatternSetup | TdrSetup,
    *,
    state: Callable[[], Any] = lambda: None,
    truth: Callable[[], Any] | None = None,
    tolerance: float = 0.01,
    may_refuse: Collection[str] = (),
) -> None:
    """Check that an oscilloscope's driver does all that `Dca` asks of it. It captures a few times.

    `truth` gives the volts (T,) that a capture should show, within `tolerance`. The rest is as for `vna_contract`.
    """
    if isinstance(setup, PatternSetup):
        points = setup.length * setup.samples_per_symbol
        span_s = setup.length / setup.baud
    else:
        points = setup.points
        span_s = setup.span_s

    def exercise(dca: Dca) -> None:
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
            if truth is not None:
                error = np.nanmax(np.abs(trace.volts - truth()))
                require(error <= tolerance, f"a waveform differs from the truth by {error:.3g} V")
        require(not np.array_equal(first.volts, second.volts, equal_nan=True), "two waveforms must differ by noise")

    _true_or_refused(connect, setup, exercise, state=state, may_refuse=may_refuse)


def _require_true_power(vna: Vna, setup: SweepSetup, power: Callable[[], float] | None) -> None:
    if setup.power_dbm is None and power is None:
        return
    said_dbm = vna.power_dbm()
    if setup.power_dbm is not None:
        require(abs(said_dbm - setup.power_dbm) < _POWER_TOLERANCE_DB, "`power_dbm` must give the level that was set")
    if power is not None:
        true_dbm = power()
        rule = f"a port puts out {true_dbm:g} dBm, but `power_dbm` gives {said_dbm:g}"
        require(true_dbm < said_dbm + _POWER_TOLERANCE_DB, rule)


def _require_true_sweeps(vna: Vna, setup: SweepSetup, truth: Callable[[Any], Any] | None, tolerance: float) -> None:
    ports = len(setup.ports)
    first = vna.measure()
    _cancel(vna.measure)
    if ports > 1:
        partners = [(port + 1) % ports for port in range(ports)]
        terms = vna.measure_switch_terms(partners)
        require(terms.shape == (setup.points, ports), "switch terms must have the shape (F, N)")
    second = vna.measure()
    for found in (first, second):
        require(found.s.shape == (setup.points, ports, ports), "a sweep must have the shape (F, N, N)")
        require(np.allclose(found.f_hz, setup.f_hz, rtol=1e-6, atol=1e3), "the frequencies must be those of the setup")
        require(np.iscomplexobj(found.s) and np.isfinite(found.s).all(), "a sweep must be complex and finite")
        require(found.settings, "a sweep must carry the settings that were read back")
        if truth is not None:
            error = np.abs(found.s - truth(found.f_hz)).max()
            require(error <= tolerance, f"a sweep differs from the truth by {error:.3g}")
    require(not np.array_equal(first.s, second.s), "two sweeps must differ by their noise, or one is stale")


def _true_or_refused(
    connect: Callable[[], Any],
    setup: object,
    exercise: Callable[[Any], None],
    *,
    state: Callable[[], Any],
    may_refuse: Collection[str],
) -> None:
    """Exercise a driver, unless it refuses and names the reason. Either way it must leave the instrument as found."""
    with _left_as_found(connect, state) as driver:
        before = state()
        objections = driver.objections(setup)
        require(state() == before, "connecting and `objections` must change nothing")
        if objections:
            is_named = all(_names_one_of(each, may_refuse) for each in objections)
            require(is_named, f"the instrument must accept the setup of this test, but: {objections}")
            require_failure(lambda: driver.configure(setup), "configuring in spite of an objection")
            return
        try:
            exercise(driver)
        except InstrumentError as error:
            if not may_refuse:
                raise
            rule = f"a refusal must name the setting, one of {', '.join(may_refuse)}; this one says: {error}"
            require(_names_one_of(str(error), may_refuse), rule)


def _names_one_of(message: str, names: Collection[str]) -> bool:
    words = message.replace("_", " ")
    return any(re.search(rf"\b{re.escape(name)}", words, re.IGNORECASE) for name in names)


@contextmanager
def _left_as_found(connect: Callable[[], Any], state: Callable[[], Any]) -> Iterator[Any]:
    """Give a connected driver, and check afterwards that closing it has put every setting back."""
    before = state()
    with closing(connect()) as driver:
        require(isinstance(driver.identity, str) and driver.identity, "`identity` must be text")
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
