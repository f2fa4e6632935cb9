"""What the station needs of any sampling oscilloscope."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray


@dataclass(frozen=True)
class PatternSetup:
    """One whole repetition of a pattern from an outside generator, under pattern lock."""

    baud: float
    length: int  # symbols
    samples_per_symbol: int = 32
    channel: str = "1"
    averages: int = 1
    eye_results: bool = False  # whether the instrument also measures the eye itself


@dataclass(frozen=True)
class TdrSetup:
    """The module's own step, as its sampler sees it: the incident edge, and then what comes back."""

    span_s: float
    points: int = 4096
    channel: str = "1"
    averages: int = 16


@dataclass(frozen=True, eq=False)
class Trace:
    """One waveform as the oscilloscope gave it."""

    volts: NDArray[Any]  # (T,), evenly spaced; NaN where the instrument marks a hole or clipping
    start_s: float
    interval_s: float
    settings: Mapping[str, Any]  # read back from the instrument, with the counts "holes" and "clipped"
    eye: Mapping[str, float] = field(default_factory=dict)  # its own results that are ready, in SI units


class Dca(Protocol):
    """The driver of a sampling oscilloscope.

    Creating a driver connects and changes nothing. Every failure is an InstrumentError.

    A driver may also have `cautions(setup)` and `disconnect()`, as a `Vna` may.
    """

    identity: str

    def objections(self, setup: PatternSetup | TdrSetup) -> list[str]:
        """Why this instrument cannot make this capture. Only asks; sets nothing."""

    def configure(self, setup: PatternSetup | TdrSetup) -> None:
        """Apply the setup, and fail unless the instrument reads it back."""

    def capture(self, cancel: threading.Event | None = None) -> Trace:
        """Take one fresh waveform. Raise Cancelled soon after `cancel` is set."""

    def close(self) -> None:
        """Put back what `configure` changed, and disconnect."""
