"""Maths on measured networks: calibration, de-embedding and line parameters.

The names in `__all__` are the public API. Submodules may change between releases.
"""

from analysis.calibration.impedance import LineImpedance
from analysis.calibration.line_family import Reflect
from analysis.calibration.lrrm import lrrm
from analysis.calibration.multimode import multimode_trl
from analysis.calibration.one_path import both_ways, one_path
from analysis.calibration.result import Calibration
from analysis.calibration.sixteen_term import sixteen_term
from analysis.calibration.solt import solt, unknown_thru
from analysis.calibration.standards import Definition, Known
from analysis.calibration.trl import Tie, multiline_trl, per_mode_trl, thru_line
from analysis.calibration.trm import trm
from analysis.deembedding.assembly import assemble
from analysis.deembedding.fixtures import known_fixtures, two_x_thru
from analysis.deembedding.lumped import open_only, open_short, short_only, short_open, three_step
from analysis.deembedding.thru import l_2l, thru_only
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.formats.files import read_network, read_networks
from analysis.lines.extraction import extract_lines
from analysis.lines.line import Line
from analysis.lines.modes import mixed_mode

__all__ = [
    "Calibration",
    "Definition",
    "Doubt",
    "InputError",
    "Known",
    "Line",
    "LineImpedance",
    "Reflect",
    "Tie",
    "assemble",
    "both_ways",
    "extract_lines",
    "known_fixtures",
    "l_2l",
    "lrrm",
    "mixed_mode",
    "multiline_trl",
    "multimode_trl",
    "one_path",
    "open_only",
    "open_short",
    "per_mode_trl",
    "read_network",
    "read_networks",
    "short_only",
    "short_open",
    "sixteen_term",
    "solt",
    "three_step",
    "thru_line",
    "thru_only",
    "trm",
    "two_x_thru",
    "unknown_thru",
]
