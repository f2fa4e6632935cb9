"""Instrument drivers over pyvisa. None has been tried on real hardware yet.

The names in `__all__` are the public API. Submodules may change between releases.
"""

from drivers.contract import dca_contract, vna_contract
from drivers.dca.interface import Dca, PatternSetup, TdrSetup, Trace
from drivers.errors import Cancelled, InstrumentError
from drivers.prober.contract import prober_contract
from drivers.prober.interface import Prober, Site, Whereabouts
from drivers.registry import driver_names, open_dca, open_prober, open_vna
from drivers.transport.link import Connection, Link
from drivers.vna.interface import Measurement, Segment, SweepSetup, Vna

__all__ = [
    "Cancelled",
    "Connection",
    "Dca",
    "InstrumentError",
    "Link",
    "Measurement",
    "PatternSetup",
    "Prober",
    "Segment",
    "Site",
    "SweepSetup",
    "TdrSetup",
    "Trace",
    "Vna",
    "Whereabouts",
    "dca_contract",
    "driver_names",
    "open_dca",
    "open_prober",
    "open_vna",
    "prober_contract",
    "vna_contract",
]
