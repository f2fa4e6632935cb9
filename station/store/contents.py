"""What a run holds, and each thing's form as a record."""

import json
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
import skrf

from analysis.arrays import Complex, Real
from analysis.formats.datasets import add_noise
from analysis.networks import make_network
from station.plans.places import Condition, Die, Pass, Place
from station.plans.sources import Sources
from station.store.records import Record, pack_files, unpack_files

FORMAT = "cpw-station run"
FORMAT_VERSION = 1

# The groups at the top of a run.
HEADER = "header"
SWEEPS = "sweeps"
SKIPS = "skips"
ANALYSES = "analyses"
RESUMPTIONS = "resumptions"

# The attributes at the top of a packed run by which a loss is known.
LAST_NUMBERS = {SWEEPS: "last_sweep", SKIPS: "last_skip", RESUMPTIONS: "last_resumption"}
STEPS_HELD = "steps_held"  # sweeps and skips

# Among a sweep's readings.
DRIFT = "drift_db"
UNCHECKED_AGE = "unchecked_age_s"  # of standards that its sitting took over, and had no means to check

# How the fields of a sweep are stored.
_PLAIN_ATTRIBUTES = ("time", "purpose", "calibration", "rejected", "alarm")
_JSON_ATTRIBUTES = ("settings", "source", "readings")
_NETWORK_ARRAYS = ("f_hz", "s", "switch_terms", "z0")
_WAVEFORM_ARRAYS = ("volts", "start_s", "interval_s")

Purpose: TypeAlias = Literal["structure", "air", "monitor"]  # the last two only serve the checks


def now() -> str:
    """The time as a run stores it: ISO 8601, in UTC."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def numbered(group: str, number: int) -> str:
    """The name of a numbered member of a group, such as "sweeps/000012"."""
    return f"{group}/{number:06d}"


def recipe_name(analysis: int) -> str:
    """The name of the record that holds an analysis's recipe."""
    return f"{numbered(ANALYSES, analysis)}/recipe"


def results_group(analysis: int) -> str:
    """The name of the group that holds an analysis's results, which are numbered as their sweeps are."""
    return f"{numbered(ANALYSES, analysis)}/results"


def seconds_between(earlier: str, later: str) -> float:
    """The seconds from one stored time to another."""
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def place_attributes(place: Place) -> dict[str, str | int]:
    """A place as the attributes of a record."""
    column, row = place.die
    condition = json.dumps(asdict(place.condition))
    return {"die_column": column, "die_row": row, "structure": place.structure, "condition": condition}


def place_of(attributes: Mapping[str, str | int]) -> Place:
    """The place that a record's attributes name."""
    die = (int(attributes["die_column"]), int(attributes["die_row"]))
    structure = sys.intern(str(attributes["structure"]))
    return Place(die, structure, _condition(str(attributes["condition"])))


@lru_cache(maxsize=1024)  # thousands of sweeps share a few
def _condition(text: str) -> Condition:
    return Condition(**json.loads(text))


def sources_record(attributes: Mapping[str, str | int], sources: Sources | None) -> Record:
    """A record of these attributes that also holds the user's files. The first file listed is the main one."""
    listed, arrays = pack_files(sources.files if sources else {})
    return Record({**attributes, "files": listed}, arrays)


def sources_of(record: Record) -> Sources | None:
    """The user's files in a record, or None if it has none."""
    files = unpack_files(record)
    if not files:
        return None
    main = next(iter(files))
    return Sources(main, files)


@dataclass(frozen=True)
class Header:
    """What is known of a run before its first sweep."""

    run_id: str
    wafer: str
    created: str
    software: str
    simulated: bool
    planned: int  # sweeps, without repeats
    instruments: Mapping[str, str]  # identities by role
    plan: Sources | None  # None for imported files
    rehearsal: bool = False  # simulators stood in for the plan's instruments

    def to_record(self) -> Record:
        attributes: dict[str, str | int] = {
            "format_version": FORMAT_VERSION,
            "run_id": self.run_id,
            "wafer": self.wafer,
            "created": self.created,
            "software": self.software,
            "simulated": int(self.simulated),
            "rehearsal": int(self.rehearsal),
            "planned": self.planned,
            "instruments": json.dumps(dict(self.instruments)),
        }
        return sources_record(attributes, self.plan)

    @classmethod
    def from_record(cls, record: Record) -> "Header":
        return cls(
            run_id=record.text("run_id"),
            wafer=record.text("wafer"),
            created=record.text("created"),
            software=record.text("software"),
            simulated=bool(record.number("simulated")),
            planned=record.number("planned"),
            instruments=record.json("instruments"),
            plan=sources_of(record),
            rehearsal=bool(record.attributes.get("rehearsal")),
        )


@dataclass(frozen=True)
class Resumption:
    """The start of a later sitting. Its plan holds from then on, and may have other limits than the one before."""

    created: str
    software: str
    instruments: Mapping[str, str]  # identities by role
    last_sweep: int  # of the sittings before it
    plan: Sources | None

    def to_record(self) -> Record:
        attributes: dict[str, str | int] = {
            "created": self.created,
            "software": self.software,
            "instruments": json.dumps(dict(self.instruments)),
            "last_sweep": self.last_sweep,
        }
        return sources_record(attributes, self.plan)

    @classmethod
    def from_record(cls, record: Record) -> "Resumption":
        return cls(
            created=record.text("created"),
            software=record.text("software"),
            instruments=record.json("instruments"),
            last_sweep=record.number("last_sweep"),
            plan=sources_of(record),
        )


@dataclass(frozen=True, eq=False)
class Samples:
    """An oscilloscope's waveform."""

    volts: Real  # NaN at a hole or a clipped sample
    start_s: float
    interval_s: float


@dataclass(frozen=True, eq=False)
class Sweep:
    """Raw data, exactly as the instrument or the imported file gave it. A waveform has no frequencies and no ports."""

    number: int  # from 1, in the order measured
    die: Die
    structure: str
    time: str
    f_hz: Real = field(default_factory=lambda: np.empty(0))
    s: Complex = field(default_factory=lambda: np.empty((0, 0, 0), dtype=complex))
    settings: Mapping[str, Any] = field(default_factory=dict)  # read back from the instrument
    switch_terms: Complex | None = None  # (F, N)
    z0: Complex | None = None  # (F, N); None for 50 ohm
    source: Mapping[str, str] = field(default_factory=dict)  # an import's file, or a reused standard's run
    waveform: Samples | None = None
    condition: Condition = field(default_factory=Condition)
    purpose: Purpose = "structure"
    calibration: int = 1  # which set of standards it belongs with, counted within its pass
    rejected: str = ""  # why the contact check failed it
    alarm: str = ""  # on a check for drift: why the sweeps since the last good one are in doubt
    readings: Mapping[str, Any] = field(default_factory=dict)  # of the checks, the chuck and the hook
    last_alarm: int | None = None  # the last sweep before it that raised one, or 0; it tells what a lost sweep was not

    @property
    def ports(self) -> int:
        return self.s.shape[-1]

    @property
    def place(self) -> Place:
        return Place(self.die, self.structure, self.condition)

    @property
    def vna_pass(self) -> Pass:
        """The pass whose standards can correct it."""
        return Pass(self.condition.band, self.ports, self.condition.temperature_c)

    @property
    def is_drift_check(self) -> bool:
        """Whether it is a sweep in the air that was compared with an earlier one."""
        return self.purpose == "air" and DRIFT in self.readings

    def network(self) -> skrf.Network:
        """The raw S-parameters, with the comments and noise parameters of an imported file."""
        z0 = 50.0 if self.z0 is None else self.z0
        comments = self.source.get("comments", "")
        waves = self.source.get("waves", "traveling")
        network = make_network(self.f_hz, self.s, z0, name=self.structure, comments=comments, waves=waves)
        noise = self.source.get("noise")
        if noise:
            add_noise(network, np.array(json.loads(noise)), f"sweep {self.number}")
        return network

    def to_record(self) -> Record:
        attributes = place_attributes(self.place)
        for key in _PLAIN_ATTRIBUTES:
            attributes[key] = getattr(self, key)
        for key in _JSON_ATTRIBUTES:
            attributes[key] = json.dumps(dict(getattr(self, key)))
        if self.last_alarm is not None:
            attributes["last_alarm"] = self.last_alarm
        if self.waveform:
            values = {name: getattr(self.waveform, name) for name in _WAVEFORM_ARRAYS}
        else:
            values = {name: getattr(self, name) for name in _NETWORK_ARRAYS}
        arrays = {name: np.asarray(value) for name, value in values.items() if value is not None}
        return Record(attributes, arrays)

    @classmethod
    def from_record(cls, number: int, record: Record) -> "Sweep":
        place = place_of(record.attributes)
        arrays = record.arrays
        stored: dict[str, Any] = {key: record.attributes[key] for key in _PLAIN_ATTRIBUTES}
        stored |= {key: record.json(key) for key in _JSON_ATTRIBUTES}
        stored |= {name: arrays[name] for name in _NETWORK_ARRAYS if name in arrays}
        stored["last_alarm"] = record.attributes.get("last_alarm")
        if "volts" in arrays:
            stored["waveform"] = Samples(arrays["volts"], float(arrays["start_s"]), float(arrays["interval_s"]))
        return cls(number=number, die=place.die, structure=place.structure, condition=place.condition, **stored)
