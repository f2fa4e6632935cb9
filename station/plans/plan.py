"""Reading a plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.errors import InputError
from drivers.vna import Segment, SweepSetup
from station.plans import consistency
from station.plans.on_wafer import OnWafer, read_calibrations
from station.plans.parts import Parts, with_files
from station.plans.sources import Sources
from station.plans.tables import Die, Limit, ProberTable, SimulationTable, Structure, SweepTable, VnaTable, WaferTable

_KEYS = ("vna", "prober", "sweep", "wafer", "structure", "calibration", "limit", "simulation")


@dataclass(frozen=True)
class Plan:
    vna: VnaTable
    prober: ProberTable
    sweep: SweepTable
    wafer: WaferTable
    structures: tuple[Structure, ...]
    calibrations: Mapping[str, OnWafer]  # by probe type
    limits: tuple[Limit, ...]
    simulation: SimulationTable
    sources: Sources

    @property
    def warnings(self) -> list[str]:
        chains = {probe: calibration.chain for probe, calibration in self.calibrations.items()}
        return list(consistency.length_warnings(self.structures, chains).values())

    @property
    def setups(self) -> dict[str, SweepSetup]:
        return sweep_setups(self.vna, self.sweep, self.calibrations)

    def calibration_die(self, probe: str) -> Die:
        return self.calibrations[probe].die or self.wafer.dies[0]

    def differences(self, other: "Plan") -> list[str]:
        """What changes from this plan to `other`. An instrument may move to another address."""
        mine, theirs = dict(_flatten(self._content())), dict(_flatten(other._content()))
        return [
            f"{key}: was {mine.get(key, 'absent')}, is now {theirs.get(key, 'absent')}"
            for key in mine | theirs
            if mine.get(key) != theirs.get(key)
        ]

    def _content(self) -> dict[str, Any]:
        connection = {"address", "backend"}
        return {
            "vna": self.vna.model_dump(exclude=connection),
            "prober": self.prober.model_dump(exclude=connection),
            "sweep": self.sweep.model_dump(),
            "wafer": self.wafer.model_dump(),
            "structure": {structure.name: structure.model_dump() for structure in self.structures},
            "calibration": {probe: _calibration_content(each) for probe, each in self.calibrations.items()},
            "limit": {number: limit.model_dump() for number, limit in enumerate(self.limits, 1)},
            "simulation": self.simulation.model_dump(),
        }


@dataclass(frozen=True)
class Draft:
    """As much of a plan as is valid, so that its instruments can be reached while other faults remain."""

    faults: tuple[str, ...]
    vna: VnaTable | None
    prober: ProberTable | None
    setups: Mapping[str, SweepSetup]
    plan: Plan | None


def sweep_setups(vna: VnaTable, sweep: SweepTable, calibrations: Mapping[str, OnWafer | None]) -> dict[str, SweepSetup]:
    return {
        probe: SweepSetup(
            (Segment(sweep.start, sweep.stop, sweep.points),),
            sweep.if_bandwidth,
            sweep.power,
            vna.ports.of(probe),
            corrected=not calibration.is_raw,
        )
        for probe, calibration in calibrations.items()
        if calibration
    }


def read_draft(sources: Sources) -> Draft:
    content = with_files(sources.toml(sources.main), sources, sources.main)
    parts = Parts(sources.label(sources.main))
    parts.only_keys(content, _KEYS)
    vna = parts.table(VnaTable, content.get("vna"), "vna")
    prober = parts.table(ProberTable, content.get("prober"), "prober")
    sweep = parts.table(SweepTable, content.get("sweep"), "sweep")
    wafer = parts.table(WaferTable, content.get("wafer"), "wafer")
    structures = parts.tables(Structure, content.get("structure", []), "structure")
    calibrations = read_calibrations(parts, content.get("calibration", {}), structures)
    chains = {probe: calibration.chain if calibration else None for probe, calibration in calibrations.items()}
    limits = parts.tables(Limit, content.get("limit", []), "limit")
    simulation = parts.table(SimulationTable, content.get("simulation", {}), "simulation")

    parts.add(consistency.bench_faults(vna, prober))
    parts.add(consistency.layout_faults(wafer, structures, calibrations))
    parts.add(consistency.analysis_faults(structures, chains, limits))
    parts.add(consistency.unused_standards(structures, chains))
    parts.add(consistency.sweep_faults(sweep, limits))
    parts.add(consistency.grid_faults(sweep, structures))

    setups = sweep_setups(vna, sweep, calibrations) if vna and sweep else {}
    plan = None
    if vna and prober and sweep and wafer and simulation and not parts.faults:
        valid = {probe: table for probe, table in calibrations.items() if table}
        plan = Plan(
            vna,
            prober,
            sweep,
            wafer,
            tuple(filter(None, structures)),
            valid,
            tuple(filter(None, limits)),
            simulation,
            sources,
        )
    return Draft(tuple(parts.faults), vna, prober, setups, plan)


def read_plan(sources: Sources) -> Plan:
    draft = read_draft(sources)
    if draft.plan is None:
        raise InputError(*draft.faults)
    return draft.plan


def _calibration_content(calibration: OnWafer) -> dict[str, Any]:
    tiers = {
        f"tier[{number}]": tier.options.model_dump() | {"standards": [use.name for use in tier.uses]}
        for number, tier in enumerate(calibration.chain.tiers, 1)
    }
    return {"die": calibration.die, "uncertainty": calibration.chain.scatter, **tiers}


def _flatten(content: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(content, dict):
        for name, value in content.items():
            yield from _flatten(value, f"{key}.{name}" if key else str(name))
    elif content is not None:
        yield key, content
