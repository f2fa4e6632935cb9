"""A simulated bench for your own tests. In conftest.py, write `pytest_plugins = ["station.testing"]`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import skrf
from numpy.typing import ArrayLike

from analysis.networks import SIMULATED_NOTE, make_network
from drivers import PatternSetup, SweepSetup, TdrSetup
from station.acquire import simulation
from station.demo import demo_sources
from station.plans.plan import read_plan
from station.plans.sources import Sources

__all__ = ["SimulatedBench", "simulated_bench"]

_NOISELESS_HZ = 1e-12  # as an IF bandwidth


class SimulatedBench:
    """Instruments on loopback around one virtual wafer. The `simulated_bench` fixture makes it."""

    def __init__(
        self, bench: simulation.Bench, addresses: Mapping[str, str], simulators: Mapping[str, Any] | None = None
    ) -> None:
        self._bench = bench
        self.addresses = dict(addresses)  # VISA addresses, by the name of the driver
        self._simulators = dict(simulators or {})

    @property
    def in_contact(self) -> bool:
        """Whether the probes are on the wafer."""
        return self._bench.in_contact

    @property
    def refusals(self) -> list[str]:
        """What would have harmed real probes, such as a move in contact."""
        return list(self._bench.refusals)

    def land_on(self, structure: str) -> None:
        """Lift, fit the right probes, and land them on this structure of the first die."""
        self._bench.lift()
        simulation.land_on(self._bench, structure)

    def truth(self, f_hz: ArrayLike) -> skrf.Network:
        """What lies between the probe tips just now, at 50 ohm, with its pads and contacts."""
        f_hz = np.atleast_1d(np.asarray(f_hz, dtype=float))
        return make_network(f_hz, self._bench.device(f_hz), name="truth", comments=SIMULATED_NOTE)

    def raw_truth(self, f_hz: ArrayLike, ports: Sequence[int] = (1, 2)) -> skrf.Network:
        """What a VNA's receivers see at these ports just now: no correction, no processing and no noise."""
        f_hz = np.atleast_1d(np.asarray(f_hz, dtype=float))
        return make_network(f_hz, self._seen(f_hz, ports, corrected=False), name="raw truth", comments=SIMULATED_NOTE)

    def settings(self, instrument: str) -> dict[Any, Any]:
        """A snapshot of all the settings of a simulated VNA or oscilloscope, to compare with another."""
        return deepcopy(self._simulators[instrument].state)

    def evidence(self, instrument: str, setup: SweepSetup | PatternSetup | TdrSetup) -> dict[str, Any]:
        """The keywords with which `vna_contract` or `dca_contract` judges a driver by this simulator's own record."""
        simulator = self._simulators[instrument]
        evidence = {"state": partial(self.settings, instrument), "may_refuse": tuple(simulator.left)}
        if isinstance(setup, SweepSetup):
            truth = partial(self._seen, ports=setup.ports, corrected=setup.corrected)
            return evidence | {"truth": truth, "power": simulator.most_power_dbm}
        if isinstance(setup, TdrSetup):
            return evidence | {"truth": partial(simulator.true_step, setup.span_s, setup.points)}
        return evidence | {"truth": partial(simulator.true_pattern, setup.baud, setup.length, setup.samples_per_symbol)}

    def _seen(self, f_hz: np.ndarray, ports: Sequence[int], *, corrected: bool) -> np.ndarray:
        """S (F, N, N) at these ports of the VNA."""
        waves = self._bench.observe(f_hz, _NOISELESS_HZ, np.zeros((len(f_hz), self._bench.vna_ports)))
        index = np.array(ports) - 1
        return (waves.corrected if corrected else waves.b)[:, index][:, :, index]


class _Servers(ExitStack):
    """The servers of a test, which also keeps the simulator of the latest."""

    latest: Any = None

    def enter_context(self, server: Any) -> Any:
        self.latest = server.instrument
        return super().enter_context(server)


@pytest.fixture
def simulated_bench() -> Iterator[Callable[..., SimulatedBench]]:
    """A function that starts simulated instruments, which are stopped when the test ends.

    Call it as `simulated_bench("pna", "sentio", plan="plan.toml", faults=0.05)`; all arguments are optional.
    Without names it serves the plan's own instruments, and without a plan the demo's wafer. There are no delays.
    With `as_left=True` they start as somebody left them, drawn by `seed`, which is the plan's by default.
    """

    def start(
        *instruments: str,
        plan: str | Path | None = None,
        faults: float = 0.0,
        as_left: bool = False,
        seed: int | None = None,
    ) -> SimulatedBench:
        sources = Sources.from_disk(Path(plan)) if plan else demo_sources()
        bench_plan = read_plan(sources)
        if seed is not None:
            bench_plan = replace(bench_plan, simulation=bench_plan.simulation.model_copy(update={"seed": seed}))
        bench = simulation.build_bench(bench_plan, pace=0, as_left=as_left)
        addresses = {}
        simulators = {}
        for name in instruments or simulation.simulators_of(bench_plan):
            addresses[name] = simulation.serve(stack, bench, name, faults=faults)
            simulators[name] = stack.latest
        return SimulatedBench(bench, addresses, simulators)

    stack = _Servers()
    with stack:
        yield start
