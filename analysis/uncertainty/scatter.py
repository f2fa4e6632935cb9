"""The sources of uncertainty, and how large each is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from analysis.arrays import Real

Sizes: TypeAlias = Mapping[str, float | Real]  # standard deviations by source: one number, or one for each frequency

# Each source's key in files and in budgets, and its name for people.
SOURCES = {
    "noise": "Noise",
    "contact_resistance": "Contact resistance",
    "contact_inductance": "Contact inductance",
    "length": "Lengths",
    "load_resistance": "Load's resistance",
    "load_inductance": "Load's inductance",
    "open_capacitance": "Open's capacitance",
    "short_inductance": "Short's inductance",
    "thru_delay": "Thru's delay",
    "definition_files": "Definition files",
    "line_capacitance": "Lines' capacitance",
    "reflect_asymmetry": "Reflect's asymmetry",
    "drift": "Drift",
}
# Those in which a repeat of the measurements would differ. They can be estimated from data, and drawn in trials.
REPEATABILITY = ("noise", "contact_resistance", "contact_inductance", "length")


@dataclass(frozen=True)
class Scatter:
    """How far measurements and standards may be from what they are taken to be: standard deviations, in SI units."""

    noise: float = 0.0  # rms size of the complex noise on every number read, switch terms too
    contact_resistance: float = 0.0  # in series with each probe tip, per landing
    contact_inductance: float = 0.0  # likewise; this is how an error in placing a probe shows
    length: float = 0.0  # of each stated length
    load_resistance: float = 0.0  # an error in a definition is the same at every port
    load_inductance: float = 0.0
    open_capacitance: float = 0.0
    short_inductance: float = 0.0
    thru_delay: float = 0.0
    definition_files: float = 0.0  # rms, in each S-parameter of a standard that a file defines
    line_capacitance: float = 0.0  # relative, of the capacitance or the Z0 that TRL renormalises with
    reflect_asymmetry: float = 0.0  # by which a reflect lies further in at one end than at the other
    drift: float = 0.0  # rms change of each port's directivity, and of its tracking, since the calibration
    trials: int | None = None  # of Monte Carlo; without them, the propagation is linear
    estimate: bool = False  # whatever is not stated is taken from the data, as far as that shows it

    @property
    def sizes(self) -> dict[str, float]:
        """Those that are stated."""
        return {source: getattr(self, source) for source in SOURCES if getattr(self, source)}
