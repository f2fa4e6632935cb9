"""Figures with their units, for people."""

import math

from analysis.inputs.units import format_frequency, format_time

_PREFIXES = dict(zip(range(-18, 12, 3), ["a", "f", "p", "n", "u", "m", "", "k", "M", "G"], strict=True))


def quantity(key: str, value: float) -> str:
    """A figure in the unit that ends its key."""
    if not math.isfinite(value):
        return "-"
    if key == "baud":
        return f"{value / 1e9:.8g} GBd"
    if key.endswith("_v_s"):
        return f"{value * 1e12:.4g} V ps"
    match key.rpartition("_")[2]:
        case "s":
            return format_time(round(value, 16) + 0.0)
        case "v":
            return f"{round(value, 7) * 1e3 + 0.0:.4g} mV" if abs(value) < 2 else f"{value:.4g} V"
        case "hz":
            return format_frequency(float(f"{value:.4g}"))
        case "db":
            return f"{round(value, 2) + 0.0:.2f} dB"
        case "ohm":
            return f"{value:.4g} ohm"
        case "percent":
            return f"{round(value, 1) + 0.0:.1f} %"
    return f"{value:.4g}"


def prefixed(value: float, unit: str) -> str:
    power = 3 * (int(f"{value:.3e}".partition("e")[2]) // 3) if unit else 0
    power = power if power in _PREFIXES else 0
    return f"{value / 10.0**power:#.4g} {_PREFIXES[power]}{unit}".rstrip()
