"""What a run holds, and each thing's form as a record."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import skrf

from analysis.arrays import Complex, Real
from analysis.networks import make_network
from station.plans.sources import Sources
from station.plans.tables import Die
from station.store.records import Record, pack_files, unpack_files

FORMAT, FORMAT_VERSION = "cpw-station run", 1
HEADER, SWEEPS, SKIPS, ANALYSES = "header", "sweeps", "skips", "analyses"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def numbered(group: str, number: int) -> str:
    return f"{group}/{number:06d}"


def recipe_name(analysis: int) -> str:
    return f"{numbered(ANALYSES, analysis)}/recipe"


def results_group(analysis: int) -> str:
    return f"{numbered(ANALYSES, analysis)}/results"


def place_attributes(die: Die, structure: str) -> dict[str, str | int]:
    return {"die_column": die[0], "die_row": die[1], "structure": structure}


def place_of(attributes: Mapping[str, str | int]) -> tuple[Die, str]:
    return (int(attributes["die_column"]), int(attributes["die_row"])), str(attributes["structure"])


def sources_record(attributes: Mapping[str, str | int], sources: Sources | None) -> Record:
    """The first file listed is the main one."""
    listed, arrays = pack_files(sources.files if sources else {})
    return Record({**attributes, "files": listed}, arrays)


def sources_of(record: Record) -> Sources | None:
    files = unpack_files(record)
    return Sources(next(iter(files)), files) if files else None


@dataclass(frozen=True)
class Header:
    run_id: str
    wafer: str
    created: str
    software: str
    simulated: bool
    planned: int  # sweeps, without repeats
    instruments: Mapping[str, str]  # identities by role
    plan: Sources | None  # None for imported files

    def to_record(self) -> Record:
        attributes: dict[str, str | int] = {
            "format_version": FORMAT_VERSION,
            "run_id": self.run_id,
            "wafer": self.wafer,
            "created": self.created,
            "software": self.software,
            "simulated": int(self.simulated),
            "planned": self.planned,
            "instruments": json.dumps(dict(self.instruments)),
        }
        return sources_record(attributes, self.plan)

    @classmethod
    def from_record(cls, record: Record) -> "Header":
        return cls(
            record.text("run_id"),
            record.text("wafer"),
            record.text("created"),
            record.text("software"),
            bool(record.number("simulated")),
            record.number("planned"),
            record.json("instruments"),
            sources_of(record),
        )


@dataclass(frozen=True, eq=False)
class Sweep:
    """Raw data, exactly as the instrument or the imported file gave it."""

    number: int  # from 1, in the order measured
    die: Die
    structure: str
    time: str
    f_hz: Real
    s: Complex
    settings: Mapping[str, Any] = field(default_factory=dict)  # read back from the instrument
    switch_terms: Complex | None = None  # (F, N)
    z0: Complex | None = None  # (F, N); None for 50 ohm
    source: Mapping[str, str] = field(default_factory=dict)  # an import's file, sha256, comments and waves

    @property
    def ports(self) -> int:
        return self.s.shape[-1]

    def network(self) -> skrf.Network:
        z0 = 50.0 if self.z0 is None else self.z0
        comments, waves = self.source.get("comments", ""), self.source.get("waves", "traveling")
        return make_network(self.f_hz, self.s, z0, self.structure, comments, waves)

    def to_record(self) -> Record:
        attributes = place_attributes(self.die, self.structure) | {
            "time": self.time,
            "settings": json.dumps(dict(self.settings)),
            "source": json.dumps(dict(self.source)),
        }
        arrays = {"f_hz": self.f_hz, "s": self.s, "switch_terms": self.switch_terms, "z0": self.z0}
        return Record(attributes, {name: np.asarray(array) for name, array in arrays.items() if array is not None})

    @classmethod
    def from_record(cls, number: int, record: Record) -> "Sweep":
        arrays = record.arrays
        return cls(
            number,
            *place_of(record.attributes),
            record.text("time"),
            arrays["f_hz"],
            arrays["s"],
            record.json("settings"),
            arrays.get("switch_terms"),
            arrays.get("z0"),
            record.json("source"),
        )
