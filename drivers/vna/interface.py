"""What the station needs of any vector network analyser."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

# What a driver lists in its `abilities` if it can do so.
POWER_AS_SET = "power as set"
LOG_SWEEP = "log sweep"


@dataclass(frozen=True)
class Segment:
    """Evenly spaced frequencies."""

    start_hz: float
    stop_hz: float
    points: int


@dataclass(frozen=True)
class SweepSetup:
    """A sweep as it is asked of a VNA.

    One segment makes a linear or a logarithmic sweep. Port k of the data is the instrument's port `ports[k - 1]`.
    """

    segments: tuple[Segment, ...]  # rising, and not overlapping
    if_bandwidth_hz: float
    power_dbm: float | None  # None leaves the power as it is set, as extenders need
    ports: tuple[int, ...]
    corrected: bool = False  # whether the instrument applies its own calibration
    averages: int = 1
    spacing: Literal["linear", "log"] = "linear"

    def __post_init__(self) -> None:
        if self.spacing != "linear" and (self.spacing != "log" or len(self.segments) != 1):
            raise ValueError('spacing must be "linear", or "log" with a single segment')

    @property
    def f_hz(self) -> NDArray[Any]:
        spaced = np.geomspace if self.spacing == "log" else np.linspace
        return np.concatenate([spaced(each.start_hz, each.stop_hz, each.points) for each in self.segments])

    @property
    def start_hz(self) -> float:
        return self.segments[0].start_hz

    @property
    def stop_hz(self) -> float:
        return self.segments[-1].stop_hz

    @property
    def points(self) -> int:
        return sum(each.points for each in self.segments)


@dataclass(frozen=True, eq=False)
class Measurement:
    """One sweep as the VNA gave it."""

    f_hz: NDArray[Any]  # (F,) as the instrument reports them
    s: NDArray[Any]  # (F, N, N)
    settings: Mapping[str, Any]  # read back from the instrument after the sweep


class Vna(Protocol):
    """The driver of a vector network analyser.

    Creating a driver connects and changes nothing. Every failure is an InstrumentError.

    A driver may also have these, which are used where they are found:

    - `abilities`, a set that holds "power as set" if it takes a `power_dbm` of None, and "log sweep" if it heeds
      `spacing`. Without them it is never given such a setup.
    - `cautions(setup)`, a list of what the operator should know, such as what could not be checked.
    - `disconnect()`, which aborts a sweep and lets go of the instrument without putting anything back.
    """

    identity: str

    def objections(self, setup: SweepSetup) -> list[str]:
        """Why this instrument cannot make this sweep. Only asks; sets nothing."""

    def configure(self, setup: SweepSetup) -> None:
        """Apply the setup, and fail unless the instrument reads it back."""

    def power_dbm(self) -> float:
        """The most that any port can put out just now, in any channel. Fails if that cannot be known."""

    def measure(self, cancel: threading.Event | None = None) -> Measurement:
        """Take one fresh sweep, free of port extensions and the like. Raise Cancelled soon after `cancel` is set."""

    def measure_switch_terms(self, partners: Sequence[int], cancel: threading.Event | None = None) -> NDArray[Any]:
        """a/b at each port (F, N), while the port with index `partners[k]` drives port k through a thru."""

    def close(self) -> None:
        """Put back what `configure` changed, and disconnect."""


def inabilities(vna: Vna, setup: SweepSetup) -> list[str]:
    """The objections to a setup that a driver cannot raise itself, as it may have been written before them."""
    abilities = getattr(vna, "abilities", ())
    lacking = []
    if setup.power_dbm is None and POWER_AS_SET not in abilities:
        lacking.append("leave the power as set")
    if setup.spacing == "log" and LOG_SWEEP not in abilities:
        lacking.append("make a logarithmic sweep")
    return [f"the driver of {vna.identity!r} does not say that it can {each}, as the plan asks" for each in lacking]
