"""The simulators, by the names of their drivers."""

from collections.abc import Callable, Mapping

from simulated_instruments.bench import Bench
from simulated_instruments.server import Instrument
from simulated_instruments.vectorstar import SimulatedVectorStar
from simulated_instruments.velox import SimulatedVelox

SIMULATORS: Mapping[str, Callable[[Bench], Instrument]] = {"vectorstar": SimulatedVectorStar, "velox": SimulatedVelox}
USUAL_PORTS: Mapping[str, int] = {"vectorstar": 5001, "velox": 1412}
