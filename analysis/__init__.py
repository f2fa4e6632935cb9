"""Maths on measured networks: calibration, line parameters and coupler figures.

The names in `__all__` are the public API. Submodules may change between releases.
"""

from analysis.calibration.impedance import LineImpedance
from analysis.calibration.result import Calibration
from analysis.calibration.trl import Reflect, Tie, multiline_trl
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.extraction import extract_lines
from analysis.inputs.touchstone import read_network
from analysis.line import Line

__all__ = [
    "Calibration",
    "Doubt",
    "InputError",
    "Line",
    "LineImpedance",
    "Reflect",
    "Tie",
    "extract_lines",
    "multiline_trl",
    "read_network",
]
