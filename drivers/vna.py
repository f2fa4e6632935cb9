"""What the station needs of any vector network analyser."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray


@dataclass(frozen=True)
class SweepSetup:
    """A linear sweep. Port k of the data is the instrument's port `ports[k - 1]`."""

    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float
    power_dbm: float
    ports: tuple[int, ...]
    corrected: bool = False  # whether the instrument applies its own calibration


@dataclass(frozen=True, eq=False)
class Measurement:
    f_hz: NDArray[Any]  # (F,) as the instrument reports them
    s: NDArray[Any]  # (F, N, N)
    settings: Mapping[str, Any]  # read back from the instrument after the sweep


class Vna(Protocol):
    """Creating a driver connects and changes nothing. Every failure is an InstrumentError."""

    identity: str

    def objections(self, setup: SweepSetup) -> list[str]:
        """Why this instrument cannot make this sweep. Only asks; sets nothing."""

    def configure(self, setup: SweepSetup) -> None:
        """Apply the setup, and fail unless the instrument reads it back."""

    def measure(self, cancel: threading.Event | None = None) -> Measurement:
        """Take one fresh sweep."""

    def measure_switch_terms(self, partners: Sequence[int], cancel: threading.Event | None = None) -> NDArray[Any]:
        """a/b at each port (F, N), while the port with index `partners[k]` drives port k through a thru."""

    def close(self) -> None:
        """Put back what `configure` changed, and disconnect."""
