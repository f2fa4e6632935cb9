"""How far each calibration has come, and what is known of its standards."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from analysis.calibration.report import Report
from analysis.verification.trust import Trust
from station.acquire.checks import ADVICE
from station.pipeline.result import Result
from station.plans.places import Die, Pass, Place
from station.plans.plan import Plan
from station.plans.schedule import schedule
from station.store.contents import Sweep


@dataclass(frozen=True)
class LandedSweep:
    """A stored sweep without its arrays."""

    number: int
    place: Place
    calibration: int
    rejected: str
    readings: Mapping[str, Any]
    reused_from: str

    @classmethod
    def of(cls, sweep: Sweep) -> "LandedSweep":
        return cls(
            number=sweep.number,
            place=sweep.place,
            calibration=sweep.calibration,
            rejected=sweep.rejected,
            readings=sweep.readings,
            reused_from=sweep.source.get("run", ""),
        )


@dataclass(frozen=True)
class Solution:
    """What a result says of its calibration."""

    which: Pass
    newest: int  # of the sweeps that went into it
    reports: tuple[Report, ...]
    range_hz: tuple[float, float]
    error: str
    trust: Trust | None = None
    leakage: str = ""

    @classmethod
    def of(cls, result: Result) -> "Solution | None":
        """The solution behind this result, or None if the result says nothing of one calibration."""
        error = result.error
        if result.role == "device" or error.startswith("rejected"):  # these are not the calibration's failures
            error = ""
        if result.seams or not (result.reports or error):
            return None
        ports = result.measured_ports or result.s.shape[-1]
        return cls(
            which=Pass(result.condition.band, ports, result.condition.temperature_c),
            newest=max(result.inputs),
            reports=result.reports,
            range_hz=(float(result.f_hz[0]), float(result.f_hz[-1])),
            error=error,
            trust=result.trust,
            leakage=str(result.leakage or ""),
        )

    @property
    def usable_hz(self) -> list[tuple[float, float]]:
        return self.reports[-1].usable_bands_hz if self.reports else []

    @property
    def verdict(self) -> str:
        """GOOD, DOUBTFUL or NOT USABLE."""
        if self.error or not self.usable_hz:
            return "NOT USABLE"
        first_hz, last_hz = self.range_hz
        usable_width = sum(stop - start for start, stop in self.usable_hz)
        is_narrow = 2 * usable_width < last_hz - first_hz
        has_failed = self.trust is not None and self.trust.level == "failed"
        if is_narrow or has_failed or any(each.suspect or each.warnings for each in self.reports):
            return "DOUBTFUL"
        return "GOOD"


@dataclass
class Standard:
    """One standard of a calibration, with its latest sweep."""

    name: str
    die: Die
    series: str
    landed: LandedSweep | None = None

    @property
    def fault(self) -> str:
        """Why its sweep was rejected, or what speaks against its contact."""
        if self.landed is None:
            return ""
        return self.landed.rejected or self.landed.readings.get(ADVICE, "")

    @property
    def is_measured(self) -> bool:
        return self.landed is not None and not self.landed.rejected

    @property
    def sweep(self) -> int:
        """The number of its latest sweep, or 0."""
        return self.landed.number if self.landed else 0


@dataclass
class Calibration:
    """The calibration of one pass: a band, a number of ports and a temperature."""

    which: Pass
    standards: list[Standard] = field(default_factory=list)
    number: int = 1
    solution: Solution | None = None

    @property
    def title(self) -> str:
        band, ports, celsius = self.which
        words = [f"{ports}-port"]
        if band:
            words.append(band)
        if celsius is not None:
            words.append(f"{celsius:g} C")
        return ", ".join(words)

    @property
    def newest(self) -> int:
        """The number of the last sweep that it may use."""
        return max((each.sweep for each in self.standards if each.is_measured), default=0)


class Member(NamedTuple):
    """A standard, with the calibration that it belongs to."""

    calibration: Calibration
    standard: Standard


class Calibrations:
    """Every calibration of a run, with the standards that its plan schedules."""

    def __init__(self, plan: Plan | None) -> None:
        self.by_pass: dict[Pass, Calibration] = {}
        landings = schedule(plan) if plan else []
        for landing in landings:
            if landing.is_standard and landing.vna_pass:
                name = landing.structure.name
                self._of(landing.vna_pass).standards.append(Standard(name, landing.die, landing.condition.label(name)))

    @property
    def members(self) -> list[Member]:
        return [Member(calibration, each) for calibration in self.by_pass.values() for each in calibration.standards]

    def find(self, series: str) -> Member | None:
        return next((each for each in self.members if each.standard.series == series), None)

    def land(self, landed: LandedSweep) -> None:
        """Note a stored sweep, if it is of a standard. The first of a new calibration clears the others."""
        die, name, condition = landed.place
        found = self.find(condition.label(name))
        if found is None or found.standard.die != die:
            return
        calibration, standard = found
        if landed.calibration > calibration.number:
            calibration.number = landed.calibration
            for each in calibration.standards:
                each.landed = None
        standard.landed = landed
        calibration.solution = None  # the old verdict says nothing of this sweep

    def solve(self, solution: Solution) -> None:
        """Take a solution, unless a standard has been measured again since."""
        calibration = self._of(solution.which)
        if solution.newest >= calibration.newest:
            calibration.solution = solution

    def _of(self, which: Pass) -> Calibration:
        return self.by_pass.setdefault(which, Calibration(which))
