"""One module for each `kind` of circuit file."""

from models.circuits.kinds.blocker import Blocker
from models.circuits.kinds.coupler import Coupler
from models.circuits.kinds.dbr import Dbr
from models.circuits.kinds.inverter import Inverter
from models.circuits.kinds.shifter import Shifter
from models.circuits.kinds.wilkinson import Wilkinson
from models.circuits.layout import Layout

KINDS: dict[str, type[Layout]] = {
    "coupler": Coupler,
    "dc-blocker": Blocker,
    "dbr": Dbr,
    "wilkinson": Wilkinson,
    "phase-inverter": Inverter,
    "phase-shifter": Shifter,
}
