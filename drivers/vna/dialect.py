"""What a family of VNAs has to say of itself: its commands, and whatever an earlier user may have left on."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

from drivers.transport.link import Connection
from drivers.transport.scpi import ScpiDriver
from drivers.transport.settings import Panel, Setting, Value
from drivers.vna.interface import SweepSetup


class Limits(NamedTuple):
    """What an instrument can do at most."""

    ports: int
    points: int  # in one sweep
    range_hz: tuple[float, float] | None = None  # None if it does not say


class AppliedFrequencies(NamedTuple):
    """The outcome of setting a sweep's frequencies."""

    settings: list[Setting]  # to read back with each sweep
    changed: bool  # whether anything had to be changed


class Dialect(ScpiDriver, ABC):
    """The commands of one family. Those that are called optional are used only if the instrument answers them."""

    HOLD: ClassVar[Setting]  # stops it from sweeping by itself
    CORRECTION: ClassVar[Setting]  # the switch of its own calibration
    CONVERSION: ClassVar[Setting | None] = None  # optional; has this value unless ports drive extenders or a mixer
    TRIGGER: ClassVar[str]  # takes one whole fresh sweep, and holds up the *OPC? that follows
    AXIS_QUERY: ClassVar[str]  # for the list of frequencies
    ABORT = ":ABOR"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.panel = Panel(self)

    @cached_property
    def known_limits(self) -> Limits:
        return self.limits()

    @property
    def ports(self) -> int:
        return self.known_limits.ports

    @property
    def every_port(self) -> range:
        return range(1, self.ports + 1)

    @abstractmethod
    def limits(self) -> Limits:
        """Ask the instrument, where it can be asked."""

    @abstractmethod
    def receiver_settings(self, setup: SweepSetup) -> list[Setting]:
        """Number format (64 bit, little-endian), IF bandwidth and averaging."""

    @abstractmethod
    def level_settings(self, setup: SweepSetup, level_dbm: float) -> list[Setting]:
        """This level at every port, since the operator's traces or calibration may drive any of them."""

    @abstractmethod
    def apply_frequencies(self, setup: SweepSetup) -> AppliedFrequencies:
        """Set the frequencies, having remembered the operator's."""

    @abstractmethod
    def restore_frequencies(self) -> None:
        """Put the operator's frequencies back."""

    @abstractmethod
    def ratio(self, port: int, driving: int) -> str:
        """The definition of a trace that shows a/b at a port."""

    @abstractmethod
    def show_traces(self, traces: Sequence[str]) -> None:
        """Have these traces measured, such as "S21" or a `ratio`."""

    @abstractmethod
    def restore_traces(self) -> None:
        """Put the operator's traces back."""

    @abstractmethod
    def trace_queries(self, traces: Sequence[str]) -> list[str]:
        """The queries whose replies `traces_shown` reads."""

    @abstractmethod
    def traces_shown(self, traces: Sequence[str], replies: Sequence[str]) -> list[str]:
        """What each of our traces is defined as just now."""

    @abstractmethod
    def data_query(self, number: int, trace: str, corrected: bool) -> str:
        """The query for the complex data of one of our traces, which are numbered from 1."""

    def prepare(self) -> None:
        """Whatever must precede the first setting."""

    def select_a_trace(self) -> None:
        """See to it that a trace is selected, if some queries need that."""

    def further_objections(self, setup: SweepSetup) -> list[str]:
        """Those that only this dialect has."""
        return []

    def processing_settings(self, setup: SweepSetup) -> list[Setting]:
        """Optional: all that alters the channel's data apart from its correction, each at its neutral value."""
        return []

    def gives_raw_data(self) -> bool:
        """Whether its raw S-parameters are read from before all processing, so that none needs to be off."""
        return False

    def trace_settings(self, number: int) -> list[Setting]:
        """Optional: the same for one trace that is borrowed from the operator. Their keys start with "trace"."""
        return []

    def shaping_settings(self) -> list[Setting]:
        """Optional: all that makes a port's power differ from the level, each at its neutral value."""
        return []

    def sweeping_settings(self, setup: SweepSetup, *, is_converting: bool) -> list[Setting]:
        """Optional: what a sweep needs in order to happen, such as the trigger source and the RF switch."""
        return []

    def kept_settings(self, setup: SweepSetup) -> list[Setting]:
        """Optional: what is the operator's to choose, but must not change during a run. Only their queries count."""
        return []

    def channel_list(self) -> Setting | None:
        """Optional: the list of the instrument's channels. Only its query counts."""
        return None

    def silence_channels(self, listed: str) -> list[Setting]:
        """The settings that keep the other channels from sweeping, given the reply to `channel_list`."""
        return []

    def resume_channels(self) -> None:
        """Undo whatever `silence_channels` has done beside giving its settings."""

    def correction_state(self, trace: str) -> Setting | None:
        """Optional: how one of our traces is corrected. Only its query counts."""
        return None

    def is_corrected(self, state: str) -> bool:
        """Whether this reply to `correction_state` means that the calibration covers the trace."""
        return False

    def added_db(self, setup: SweepSetup, port: int, level_dbm: float, shaping: Mapping[str, Value]) -> float:
        """The most that a port puts out above the level, given the values of the `shaping_settings` by key."""
        return 0.0
