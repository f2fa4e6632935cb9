"""A virtual wafer behind servers that speak each vendor's wire protocol on loopback TCP.

Use it through `station sim`, or a plan with `address = "simulated"`. It has no public Python API.
"""

from simulated_instruments.bench import MARK as MARK
from simulated_instruments.bench import Bench as Bench
from simulated_instruments.server import Server as Server
from simulated_instruments.vectorstar import SimulatedVectorStar as SimulatedVectorStar
from simulated_instruments.velox import SimulatedVelox as SimulatedVelox
from simulated_instruments.wafer import Probes as Probes
from simulated_instruments.wafer import Section as Section
from simulated_instruments.wafer import Structure as Structure
from simulated_instruments.wafer import Wafer as Wafer
