"""A plan as a record, once `station.plans.plan` has read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from analysis.text.tables import Table
from drivers.vna.interface import SweepSetup
from station.plans.bench import SIMULATED, Band, Capture, DcaTable, InstrumentTable, ProberTable, SimulationTable
from station.plans.needs import Needs, needs_of
from station.plans.on_wafer import OnWafer
from station.plans.places import Die
from station.plans.procedure import ContactTable, HookTable, MonitorTable, RunTable, TemperatureTable
from station.plans.sources import Sources
from station.plans.structures import Limit, Structure
from station.plans.studies import Study
from station.plans.wafer import WaferTable
from station.plans.warnings import length_warnings, monitor_warnings

OPTIONAL_TABLES: dict[str, type[Table]] = {
    "dca": DcaTable,
    "contact": ContactTable,
    "monitor": MonitorTable,
    "temperature": TemperatureTable,
    "hook": HookTable,
}
_CONNECTION_KEYS = {"address", "backend", "timeout"}
# What may change between the sittings of a run, besides the limits: no stored number depends on these.
_FREE_KEYS = {
    "run": {"notify", "stop_after", "clean_every"},
    "simulation": {"as_left", "faults"},
    "contact": {"relandings"},
    "monitor": {"action"},
    "temperature": {"timeout"},
    "hook": {"timeout"},
}
_Instrument = TypeVar("_Instrument", bound=InstrumentTable)


@dataclass(frozen=True)
class Plan:
    """What to measure on a wafer, with which instruments, and how to judge it."""

    bands: tuple[Band, ...]
    prober: ProberTable
    wafer: WaferTable
    structures: tuple[Structure, ...]
    calibrations: Mapping[str, OnWafer]  # by probe type
    limits: tuple[Limit, ...]
    captures: tuple[Capture, ...]
    studies: tuple[Study, ...]  # as written
    run: RunTable
    simulation: SimulationTable
    sources: Sources
    dca: DcaTable | None
    contact: ContactTable | None
    monitor: MonitorTable | None
    temperature: TemperatureTable | None
    hook: HookTable | None
    is_rehearsal: bool = False

    def rehearsal(self) -> "Plan":
        """The same plan on simulated instruments, whatever its addresses. Its hook's program is not started."""
        return replace(
            self,
            bands=tuple(band.model_copy(update={"vna": _simulated(band.vna)}) for band in self.bands),
            prober=_simulated(self.prober),
            dca=_simulated(self.dca) if self.dca else None,
            is_rehearsal=True,
        )

    @property
    def is_simulated(self) -> bool:
        """Whether a run of it starts simulators of its own, as a rehearsal does."""
        return self.bands[0].vna.address == SIMULATED

    @property
    def limits_power(self) -> bool:
        """Whether any structure or VNA has a power limit."""
        limits = [each.power_limit for each in self.structures] + [band.vna.power_limit for band in self.bands]
        return any(limit is not None for limit in limits)

    @property
    def warnings(self) -> list[str]:
        """About what is valid, but unlikely to be meant."""
        chains = {probe: calibration.chain for probe, calibration in self.calibrations.items()}
        warnings = list(length_warnings(self.structures, chains).values())
        if self.monitor and self.monitor.structure:
            warnings += monitor_warnings(self.structure(self.monitor.structure), self.structures)
        for limit in self.limits:
            warnings += limit.warnings
        return warnings

    @property
    def temperatures(self) -> tuple[float | None, ...]:
        """In degrees Celsius. A plan that sets none is measured once, at None."""
        return self.temperature.values if self.temperature else (None,)

    @property
    def needs(self) -> Needs:
        return needs_of(
            bands=self.bands,
            vna=None,
            calibrations=self.calibrations,
            prober=self.prober,
            dca=self.dca,
            captures=self.captures,
        )

    def structure(self, name: str) -> Structure:
        return next(each for each in self.structures if each.name == name)

    def band(self, name: str) -> Band:
        return next(each for each in self.bands if each.name == name)

    def capture(self, name: str) -> Capture:
        return next(each for each in self.captures if each.name == name)

    def bands_of(self, structure: Structure) -> list[Band]:
        """The bands that measure a structure: all that have its probes, unless it names some of those."""
        bands = [band for band in self.bands if structure.probe in band.probes]
        if structure.bands:
            return [band for band in bands if band.name in structure.bands]
        return bands

    def setup(self, band: str, probe: str) -> SweepSetup:
        """How the VNA is set for these probes in this band."""
        return self.band(band).setup(probe, corrected=not self.calibrations[probe].is_raw)

    def calibration_die(self, probe: str) -> Die:
        """Where the standards of these probes are measured."""
        return self.calibrations[probe].die or self.wafer.dies[0]

    def differences(self, other: "Plan") -> list[str]:
        """What changes from this plan to `other`, key by key, as far as the measured data depends on it."""
        mine = dict(_flatten(self._content()))
        theirs = dict(_flatten(other._content()))
        return [
            f"{key}: was {mine.get(key, 'absent')}, is now {theirs.get(key, 'absent')}"
            for key in mine | theirs
            if mine.get(key) != theirs.get(key)
        ]

    def _content(self) -> dict[str, Any]:
        """Everything that must stay the same for a run to be resumed, nested as in the file."""
        content: dict[str, Any] = {}
        for key in ("prober", "wafer", "run", "simulation", *OPTIONAL_TABLES):
            table = getattr(self, key)
            if table:
                free = _FREE_KEYS.get(key, ())
                content[key] = {name: value for name, value in _without_connection(table).items() if name not in free}
        for band in self.bands:
            sweep_key = f"band.{band.name}" if band.name else "sweep"
            vna_key = f"band.{band.name}.vna" if band.name else "vna"
            content[sweep_key] = band.model_dump(exclude={"vna"})
            content[vna_key] = _without_connection(band.vna)
        return content | {
            "structure": {structure.name: structure.model_dump() for structure in self.structures},
            "calibration": {probe: _calibration_content(each) for probe, each in self.calibrations.items()},
            "study": {number: _study_content(study) for number, study in enumerate(self.studies, 1)},
            "capture": {capture.name: capture.model_dump() for capture in self.captures},
        }


def _simulated(table: _Instrument) -> _Instrument:
    if table.address is None:  # a manual prober stays one
        return table
    return table.model_copy(update={"address": SIMULATED})


def _without_connection(table: Table) -> dict[str, Any]:
    if isinstance(table, InstrumentTable):
        return table.model_dump(exclude=_CONNECTION_KEYS)
    return table.model_dump()


def _calibration_content(calibration: OnWafer) -> dict[str, Any]:
    content: dict[str, Any] = {"die": calibration.die}
    for number, tier in enumerate(calibration.chain.tiers, 1):
        content[f"tier[{number}]"] = tier.options.model_dump() | {"standards": [use.name for use in tier.uses]}
    return content


def _study_content(study: Study) -> dict[str, Any]:
    return study.table.model_dump() | study.options.model_dump() | {"circuit": study.netlist}


def _flatten(content: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested tables under its dotted key. Those that are not set are left out."""
    if isinstance(content, dict):
        for name, value in content.items():
            yield from _flatten(value, f"{key}.{name}" if key else str(name))
    elif content is not None:
        yield key, content
