"""What a family of sampling oscilloscopes has to say of itself."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.dca.interface import PatternSetup, TdrSetup
from drivers.transport.link import Connection
from drivers.transport.scpi import ScpiDriver
from drivers.transport.settings import Panel, Setting, setting

NOT_A_NUMBER = 9e37  # and above
DIGITS = 1e-5  # replies have six
_DIVISIONS = 10
_LOCKING_S = 40.0  # pattern lock has been seen to take 30


@dataclass(frozen=True)
class Scales:
    """The time axis of a record, and how to turn its 16-bit codes into volts."""

    points: int
    start_s: float  # the time of the first sample
    interval_s: float  # from one sample to the next
    origin_v: float = 0.0  # the voltage of code 0
    step_v: float = 0.0  # from one code to the next


class Codes(NamedTuple):
    """The codes that are no voltages."""

    holes: tuple[int, ...]  # of points that have no sample
    clipped: tuple[int, ...]  # of samples above or below the screen


class Record(NamedTuple):
    """A waveform's samples (T,). The volts mean nothing at a hole or a clipped point."""

    volts: NDArray[Any]
    holes: NDArray[Any]
    clipped: NDArray[Any]


CODES_OF_86100 = Codes(holes=(31232,), clipped=(32256, 31744))


class Dialect(ScpiDriver, ABC):
    """The commands of one family. Those that are called optional are used only if the instrument answers them."""

    CHANNELS: ClassVar[str]  # a pattern
    MOST_POINTS: ClassVar[int]
    ACQUIRE: ClassVar[str]  # clears the record, and holds up the *OPC? that follows until the limit is reached
    RUN: ClassVar[str]  # sets it running, as the operator had it
    SCALE_QUERIES: ClassVar[Sequence[str]]  # whose replies `scales` reads

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.panel = Panel(self)

    @abstractmethod
    def source(self, channel: str) -> str:
        """The instrument's own name for a channel."""

    @abstractmethod
    def transfer_settings(self, source: str) -> list[Setting]:
        """The settings for 16-bit, little-endian data."""

    @abstractmethod
    def pattern_settings(self, setup: PatternSetup) -> list[Setting]:
        """The settings for one whole pattern under pattern lock."""

    @abstractmethod
    def tdr_settings(self, setup: TdrSetup) -> list[Setting]:
        """The settings for the step generator and the length of the record."""

    @abstractmethod
    def acquisition_settings(self, *, averages: int, count: int, patterns: bool) -> list[Setting]:
        """The settings to average, and to stop after `count` whole patterns, or else waveforms."""

    @abstractmethod
    def scales(self, replies: Sequence[str]) -> Scales:
        """The scales in the replies to SCALE_QUERIES."""

    @abstractmethod
    def read_eye(self, source: str) -> dict[str, str]:
        """The instrument's replies, by the name of the result. The crossing is in percent."""

    def preliminaries(self) -> list[Setting]:
        """What must be set before any other reply can be read."""
        return []

    def further_objections(self, setup: PatternSetup | TdrSetup) -> list[str]:
        """Those that only this dialect has."""
        return []

    @abstractmethod
    def read_record(self, setup: PatternSetup | TdrSetup, scales: Scales, cancel: threading.Event | None) -> Record:
        """The record that it holds."""

    @abstractmethod
    def step_setting(self, source: str, value: int) -> Setting:
        """The switch of a channel's step generator."""

    @abstractmethod
    def step_sources(self) -> list[str]:
        """The channels that may have a step generator."""

    @abstractmethod
    def attenuation(self, source: str) -> Setting:
        """Optional: the factor by which a channel's volts are scaled. Only its query counts."""

    def takes_whole_patterns(self) -> bool:
        """Whether it fits its record to the pattern by itself, and not by the time base."""
        return True

    def read_words(self, query: str, scales: Scales, codes: Codes, cancel: threading.Event | None) -> Record:
        """A record that comes as 16-bit, little-endian codes."""
        [data] = self.read_blocks([query], [2 * scales.points], cancel)
        words = np.frombuffer(data, "<i2")
        volts = words * scales.step_v + scales.origin_v
        return Record(volts, holes=np.isin(words, codes.holes), clipped=np.isin(words, codes.clipped))


def baud_setting(header: str, baud: float) -> Setting:
    return setting("baud", header, float(baud), tolerance=DIGITS * baud)


def lock_setting(is_on: bool) -> Setting:
    return replace(setting("pattern_lock", ":TRIG:PLOC", int(is_on)), patience_s=_LOCKING_S)


def timebase_setting(span_s: float) -> Setting:
    scale_s = span_s / _DIVISIONS
    return setting("division_s", ":TIM:SCAL", scale_s, tolerance=DIGITS * scale_s)
