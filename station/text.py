"""Outside text on its way to a terminal, a file name or a stored attribute."""

import math
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.statistics import Yield


def literal(text: str) -> str:
    """With control characters spelled out, so that a name cannot start a line or steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def file_stem(name: str) -> str:
    return re.sub(r"[^\w .,=+\[\]-]+", "_", name).strip(". ")[:120] or "_"


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}" if minutes >= 60 else f"{minutes}:{seconds:02d}"


def age(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def number(value: float, digits: int = 4) -> str:
    """A dash for one that is unknown."""
    return f"{value:#.{digits}g}".rstrip(".") if math.isfinite(value) else "-"


def yield_text(found: "Yield | None") -> str:
    if found is None:
        return "no limits are set"
    if not found.count:
        return f"none of the {found.untested} dies is fully tested"
    (low, high), rest = found.interval95, f"; {found.untested} more are not fully tested" * bool(found.untested)
    interval = f"95 % interval: {low:.0f} to {high:.0f} %"
    return f"{found.passed} of {found.count} dies pass, {found.percent:.0f} % ({interval}){rest}"
