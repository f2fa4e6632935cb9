"""The tables of a plan that say which instruments there are, and how they are set."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, field_validator, model_validator

from analysis.text import units
from analysis.text.tables import Bandwidth, Frequency, Number, Port, Power, Table, Whole, suggestion
from drivers.dca.interface import PatternSetup, TdrSetup
from drivers.registry import driver_names
from drivers.transport.link import Connection, address_fault
from drivers.vna.interface import Segment, SweepSetup
from station.plans.fields import DISTINCT, PAIR, Count, DieIndex, Duration, Name, Names, Probe, Word

SIMULATED = "simulated"  # as an address
MANUAL = "manual"  # as a prober's driver
AUTO = "auto"  # as any other driver: the instrument's own answer decides
AS_SET = "as set"  # as a power: the VNA's own is left alone
_HIGHEST_HZ = 1.1e12
_MOST_POINTS = 100_001
_MOST_SAMPLES = 262_144
# The keys of each kind of capture. It needs the first of them.
_CAPTURE_KEYS = {"pattern": ("rate", "pattern_length", "samples_per_symbol", "eye_results"), "tdr": ("span", "points")}

Points = Annotated[Whole, Field(ge=1, le=_MOST_POINTS)]


def _address(text: str) -> str:
    if text == SIMULATED:
        return text
    fault = address_fault(text)
    if fault:
        raise ValueError(f'{fault}, nor "{SIMULATED}"')
    return text


Address = Annotated[str, AfterValidator(_address)]


def _level_or_as_set(value: Any, as_level: Callable[[Any], float]) -> float | None:
    if value is None or (isinstance(value, str) and value.strip().lower() == AS_SET):
        return None
    return as_level(value)


Level = Annotated[Power | None, WrapValidator(_level_or_as_set)]


class InstrumentTable(Table):
    """What the table of every instrument says: its driver, and how to reach it."""

    role: ClassVar[str]
    driver: Name = AUTO
    address: Address | None
    backend: Name = "py"
    timeout: Annotated[Duration, Field(gt=0)] = 10.0

    @field_validator("driver")
    @classmethod
    def _in_lower_case(cls, name: str) -> str:
        return name.lower()

    @property
    def connection(self) -> Connection:
        return Connection(self.address or "", self.backend, self.timeout)

    @property
    def driver_fault(self) -> str | None:
        """Why its driver cannot be had, if it cannot.

        This is no part of validation, so that a run can be reanalysed where its plug-in is not installed.
        """
        names = [*driver_names(self.role), MANUAL if self.role == "prober" else AUTO]
        if self.driver in names:
            return None
        return f"there is no driver {self.driver!r}{suggestion(self.driver, names)}; there are {', '.join(names)}"


class Wiring(Table):
    """The VNA port at each probe tip: left then right; with two pairs, both left tips first."""

    GSG: tuple[Port, Port] = (1, 2)
    GSGSG: tuple[Port, Port, Port, Port] = (1, 2, 3, 4)

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if any(len(set(ports)) < len(ports) for ports in (self.GSG, self.GSGSG)):
            raise ValueError("each probe tip needs a port of its own")
        return self

    def of(self, probe: str) -> tuple[int, ...]:
        """The VNA's ports for this type of probe."""
        return self.GSG if probe == "GSG" else self.GSGSG


class VnaTable(InstrumentTable):
    """The [vna] table."""

    role = "vna"
    address: Address
    ports: Wiring = Wiring()
    power_limit: Power | None = None


class DcaTable(InstrumentTable):
    """The [dca] table, of the sampling oscilloscope."""

    role = "dca"
    address: Address


class ProberTable(InstrumentTable):
    """The [prober] table. A manual prober has no address: an operator moves it when asked."""

    role = "prober"
    driver: Name
    address: Address | None = None
    chuck_direction: Annotated[tuple[Literal[-1, 1], Literal[-1, 1]], PAIR] = (-1, -1)
    stepping: Literal["absolute", "map"] = "absolute"

    @property
    def is_manual(self) -> bool:
        return self.driver == MANUAL

    @model_validator(mode="after")
    def _address_suits_driver(self) -> Self:
        if self.is_manual != (self.address is None):
            raise ValueError("a manual prober takes no address, and any other needs one")
        return self


class SegmentTable(Table):
    """One stretch of evenly spaced frequencies in a segmented sweep."""

    start: Frequency
    stop: Frequency
    points: Annotated[Points, Field(ge=2)]


class SweepTable(Table):
    """The [sweep] table: either start, stop and points, or else segments."""

    start: Frequency | None = None
    stop: Frequency | None = None
    points: Annotated[Points, Field(ge=2)] | None = None
    segments: tuple[SegmentTable, ...] = ()
    spacing: Literal["linear", "log"] = "linear"
    if_bandwidth: Bandwidth
    power: Level  # None if it is left as set
    averages: Annotated[Count, Field(le=1024)] = 1

    @property
    def grid(self) -> tuple[Segment, ...]:
        """Its segments. A linear or logarithmic sweep is a single one."""
        if self.start and self.stop and self.points:
            return (Segment(self.start, self.stop, self.points),)
        return tuple(Segment(each.start, each.stop, each.points) for each in self.segments)

    @property
    def range_hz(self) -> tuple[float, float]:
        return self.grid[0].start_hz, self.grid[-1].stop_hz

    @property
    def power_text(self) -> str:
        return f"power {AS_SET}" if self.power is None else f"{self.power:g} dBm"

    @model_validator(mode="after")
    def _rises(self) -> Self:
        linear = [self.start, self.stop, self.points]
        is_linear = all(linear) and not self.segments
        is_segmented = self.segments and not any(linear)
        if not (is_linear or is_segmented):
            raise ValueError("give start, stop and points, or else segments")
        if is_segmented and self.spacing == "log":
            raise ValueError('segments are evenly spaced; for spacing = "log" give start, stop and points')
        if any(each.stop_hz <= each.start_hz for each in self.grid):
            raise ValueError("stop must be above start")
        if any(after.start_hz <= before.stop_hz for before, after in pairwise(self.grid)):
            raise ValueError("each segment must start above the stop of the one before")
        if sum(each.points for each in self.grid) > _MOST_POINTS:
            raise ValueError(f"the segments have more than {_MOST_POINTS} points")
        if self.range_hz[1] > _HIGHEST_HZ or not -100 <= (self.power or 0) <= 30:
            raise ValueError("no VNA sweeps above 1.1 THz, or outside -100 to 30 dBm; check stop and power")
        return self


class Band(SweepTable):
    """A [[band]]: a sweep, with the VNA and the probes that make it. A plan without any has one, with no name."""

    name: str = ""
    probes: Annotated[tuple[Probe, ...], DISTINCT, Field(min_length=1)] = ("GSG", "GSGSG")
    vna: VnaTable

    def setup(self, probe: str, corrected: bool) -> SweepSetup:
        """How to set the VNA. With `corrected`, it applies its own calibration."""
        ports = self.vna.ports.of(probe)
        return SweepSetup(
            segments=self.grid,
            if_bandwidth_hz=self.if_bandwidth,
            power_dbm=self.power,
            ports=ports,
            corrected=corrected,
            averages=self.averages,
            spacing=self.spacing,
        )


class Capture(Table):
    """A [[capture]]: the pattern or the TDR step that the oscilloscope takes of some structures."""

    name: Word
    kind: Literal["pattern", "tdr"]
    structures: Annotated[Names, Field(min_length=1)]
    dies: tuple[DieIndex, ...] = ()  # every die by default
    channel: Annotated[str, Field(pattern=r"^[1-8][A-D]?$", coerce_numbers_to_str=True)] = "1"
    averages: Annotated[Count, Field(le=4096)] | None = None
    rate: Annotated[Number, BeforeValidator(units.SYMBOL_RATE.parse), Field(gt=0)] | None = None
    pattern_length: Annotated[Whole, Field(ge=2)] = 127
    samples_per_symbol: Annotated[Whole, Field(ge=4)] = 32
    eye_results: bool = False
    span: Annotated[Duration, Field(gt=0)] | None = None
    points: Annotated[Whole, Field(ge=16, le=_MOST_SAMPLES)] = 4096

    @property
    def setup(self) -> PatternSetup | TdrSetup:
        """How to set the oscilloscope."""
        if self.span:
            return TdrSetup(self.span, self.points, self.channel, self.averages or TdrSetup.averages)
        return PatternSetup(
            baud=self.rate or 0.0,
            length=self.pattern_length,
            samples_per_symbol=self.samples_per_symbol,
            channel=self.channel,
            averages=self.averages or PatternSetup.averages,
            eye_results=self.eye_results,
        )

    @model_validator(mode="after")
    def _suits_kind(self) -> Self:
        needed = _CAPTURE_KEYS[self.kind][0]
        if getattr(self, needed) is None:
            raise ValueError(f"a capture of kind {self.kind} needs {needed}")
        for kind, keys in _CAPTURE_KEYS.items():
            given = self.model_fields_set.intersection(keys)
            if given and kind != self.kind:
                raise ValueError(f"a capture of kind {self.kind} takes no {min(given)}")
        if self.pattern_length * self.samples_per_symbol > _MOST_SAMPLES:
            raise ValueError(
                f"pattern_length times samples_per_symbol exceeds the {_MOST_SAMPLES} points of a waveform"
            )
        return self


class SimulationTable(Table):
    """The [simulation] table: how the virtual wafer and its instruments behave, and misbehave."""

    seed: Annotated[Whole, Field(ge=0)] = 1
    noise: bool = True
    oxide_percent_per_mm: Annotated[Number, Field(ge=-1, le=1)] = 0.15
    vna_ports: Literal[2, 4] = 4
    missed_contacts: Annotated[Number, Field(ge=0, le=1)] = 0.0  # the share of landings
    dead_dies: tuple[DieIndex, ...] = ()
    drift: Duration = 0.0  # of each cable's delay, per landing
    leakage: Annotated[float, BeforeValidator(units.LEVEL.parse), Field(le=-10)] | None = None  # dB, at 100 GHz
    faults: Annotated[Number, Field(ge=0, le=0.5)] = 0.0  # the share of exchanges
    as_left: bool = False  # whether the instruments start as an earlier user left them
