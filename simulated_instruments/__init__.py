"""A virtual wafer behind servers that speak each vendor's wire protocol on loopback TCP.

Use it through `station sim`, or a plan with `address = "simulated"`. It has no public Python API.
"""

from simulated_instruments.catalogue import SIMULATORS as SIMULATORS
from simulated_instruments.catalogue import USUAL_PORTS as USUAL_PORTS
from simulated_instruments.prober.velox import SimulatedVelox as SimulatedVelox
from simulated_instruments.transport.faults import FAULT_KINDS as FAULT_KINDS
from simulated_instruments.transport.faults import Faults as Faults
from simulated_instruments.transport.server import TRANSPORTS as TRANSPORTS
from simulated_instruments.transport.server import Instrument as Instrument
from simulated_instruments.transport.server import Server as Server
from simulated_instruments.vna.vectorstar import SimulatedVectorStar as SimulatedVectorStar
from simulated_instruments.wafer.bench import MARK as MARK
from simulated_instruments.wafer.bench import Bench as Bench
from simulated_instruments.wafer.bench import Mishaps as Mishaps
from simulated_instruments.wafer.wafer import Probes as Probes
from simulated_instruments.wafer.wafer import Section as Section
from simulated_instruments.wafer.wafer import Structure as Structure
from simulated_instruments.wafer.wafer import Wafer as Wafer
