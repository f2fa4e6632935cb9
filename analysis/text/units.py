"""Quantities as people type them (`60GHz`, `255 µm`), to SI and back."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from analysis.errors import InputError

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL)
THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = str.maketrans({"\u00b5": "u", "\u03bc": "u", "\u03a9": "ohm", "\u2126": "ohm", " ": None})


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, such as length, with the units that it may be typed in."""

    name: str
    example: str
    units: Mapping[str, str]  # lower-case unit -> factor to SI, as exact decimal text
    least_bare: float | None = None  # bare numbers are SI from this size up; None refuses them all

    def parse(self, value: object) -> float:
        """The value in SI units."""
        match = _QUANTITY.fullmatch(str(value).strip().replace("\u2212", "-"))
        if match is None:
            raise InputError(f"{value!r} is not a {self.name}; write it like {self.example}")
        digits = match[1]
        unit = match[2].translate(_SPELLINGS).lower()
        if THOUSANDS_OR_DECIMAL.fullmatch(digits):
            raise InputError(f"the comma in {value!r} is ambiguous; use a decimal point and no separators")
        number = Decimal(digits.replace(",", "."))
        if not unit and (self.least_bare is None or abs(number) < self.least_bare):
            raise InputError(f"the {self.name} {value} needs a unit; write it like {self.example}")
        if unit and unit not in self.units:
            raise InputError(f"{match[2]!r} is not a unit of {self.name}; write it like {self.example}")
        si = float(number * Decimal(self.units.get(unit, "1")))
        if not math.isfinite(si):
            raise InputError(f"the {self.name} {value} is too large")
        return si


_METRES = {"m": "1", "cm": "1e-2", "mm": "1e-3", "um": "1e-6", "nm": "1e-9"}
_HERTZ = {"hz": "1", "khz": "1e3", "mhz": "1e6", "ghz": "1e9", "thz": "1e12"}
_FARADS = {"f": "1", "nf": "1e-9", "pf": "1e-12", "ff": "1e-15", "af": "1e-18"}

LENGTH = Dimension("length", "255um", _METRES | {"micron": "1e-6", "microns": "1e-6", "mil": "25.4e-6", "in": "0.0254"})
# A bare 60 is far more likely a forgotten GHz than 60 Hz.
FREQUENCY = Dimension("frequency", "60GHz", _HERTZ, least_bare=1e4)
BANDWIDTH = Dimension("bandwidth", "1kHz", _HERTZ, least_bare=0)
POWER = Dimension("power", "-10dBm", {"dbm": "1"})
RESISTANCE = Dimension("resistance", "50ohm", {"ohm": "1", "ohms": "1", "kohm": "1e3"}, least_bare=0)
CONDUCTIVITY = Dimension("conductivity", "5e7 (in S/m)", {"s/m": "1", "s/cm": "100"}, least_bare=0)
CAPACITANCE = Dimension("capacitance", "-9.3fF", _FARADS)
INDUCTANCE = Dimension("inductance", "2.4pH", {"h": "1", "nh": "1e-9", "ph": "1e-12", "fh": "1e-15"})
DELAY = Dimension("delay", "1ps", {"s": "1", "ns": "1e-9", "ps": "1e-12", "fs": "1e-15"})
TEMPERATURE = Dimension("temperature", "85C", dict.fromkeys(("c", "°c", "degc", "\u2103"), "1"))
TEMPERATURE_STEP = Dimension("difference in temperature", "0.5C", {**TEMPERATURE.units, "k": "1"})
EXPANSION = Dimension("thermal expansion", "2.6ppm/K", dict.fromkeys(("ppm/k", "ppm/c", "ppm/°c"), "1e-6"))
OFFSET_LOSS = Dimension("loss", "2.2Gohm/s", {"ohm/s": "1", "gohm/s": "1e9"})
LEVEL = Dimension("level", "-60dB", {"db": "1"})
COUPLING = Dimension("coupling", "3dB", {"db": "1"}, least_bare=0)
CAPACITANCE_PER_LENGTH = Dimension(
    "capacitance per length",
    "150pF/m",
    {
        f"{farad}/{metre}": str(Decimal(per_farad) / Decimal(per_metre))
        for farad, per_farad in _FARADS.items()
        for metre, per_metre in _METRES.items()
    },
)
_PREFIXES = {"": "1", "k": "1e3", "m": "1e6", "g": "1e9"}
SYMBOL_RATE = Dimension(
    "symbol rate",
    "10.3125GBd",
    {prefix + unit: factor for prefix, factor in _PREFIXES.items() for unit in ("bd", "baud", "bps", "b/s", "bit/s")},
    least_bare=1e4,
)
VOLTAGE = Dimension("voltage", "400mV", {"v": "1", "mv": "1e-3", "uv": "1e-6"})
TIME = Dimension("time", "25ps", {**DELAY.units, "us": "1e-6", "ms": "1e-3"})
DURATION = Dimension("duration", "30s or 10min", {**TIME.units, "min": "60", "h": "3600"})
ATTENUATION = Dimension("loss per length", "0.5dB/mm", {"db/m": "1", "db/cm": "1e2", "db/mm": "1e3"})


def format_time(seconds: float, digits: int = 4) -> str:
    """Like "25 ps", with that many significant digits."""
    for scale, unit in ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")):
        if abs(seconds) >= scale:
            return f"{seconds / scale:.{digits}g} {unit}"
    return f"{seconds * 1e12:.{digits}g} ps"


def format_frequency(f_hz: float) -> str:
    """Like "60 GHz"."""
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(f_hz) >= scale:
            return f"{f_hz / scale:.6g} {unit}"
    return f"{f_hz:.6g} Hz"


def format_length(metres: float) -> str:
    """In um, or in mm from a centimetre up."""
    if abs(metres) >= 0.01:
        return f"{metres * 1e3:.6g} mm"
    return f"{metres * 1e6:.6g} um"
