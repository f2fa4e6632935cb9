"""Instrument drivers over pyvisa. None has been tried on real hardware yet.

The names in `__all__` are the public API. Submodules may change between releases.
"""

from drivers.errors import InstrumentError
from drivers.prober import Prober, Site
from drivers.vectorstar import VectorStar
from drivers.velox import Velox
from drivers.vna import Measurement, SweepSetup, Vna

__all__ = ["InstrumentError", "Measurement", "Prober", "Site", "SweepSetup", "VectorStar", "Velox", "Vna"]
