"""What the analysis makes of one sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, largest, nearest
from analysis.calibration.report import Report
from analysis.calibration.result import Reference
from analysis.carried import flag_notes
from analysis.doubts import Doubt
from analysis.lines.line import Line
from analysis.networks import UNKNOWN_IMPEDANCE_NOTE, make_network
from analysis.verification.leakage import Leakage
from analysis.verification.outcome import Verification
from analysis.verification.trust import Trust
from models.geometry.geometry import Geometry
from models.solver.valid_range import outside_validity
from station.pipeline import figure_bands
from station.pipeline.checks import Check as Check
from station.pipeline.checks import judge
from station.pipeline.circuits import CircuitResult, Curve
from station.pipeline.findings import Finding
from station.pipeline.near_leakage import doubts_of_figure, holds_despite, without_leakage
from station.pipeline.stitching import Seam
from station.plans.places import Condition, Die, Pass, Place
from station.plans.structures import Limit
from station.quantities.formatting import age
from station.quantities.lines import line_curves, mode_prefix
from station.quantities.networks import S_ERROR, network_curves
from station.store.contents import Samples

Verdict: TypeAlias = Literal["pass", "fail", "doubtful", "waiting", "error"]
WORST_FIRST: tuple[Verdict, ...] = ("error", "fail", "doubtful", "waiting", "pass")


@dataclass(frozen=True, eq=False)
class Result:
    """One structure on one die, corrected and analysed: its S-parameters, figures, studies and verdict."""

    sweep: int
    die: Die
    structure: str
    role: str
    inputs: tuple[int, ...]  # every sweep that went into it
    f_hz: Real
    s: Complex  # referred to `reference`; raw while `waiting`, and after an `error`
    reference: Reference
    doubts: Mask  # of the calibration
    lines: Mapping[str, Line] = field(default_factory=dict)
    model: Mapping[str, Line] = field(default_factory=dict)
    model_s: Complex | None = None
    circuit: CircuitResult | None = None
    band95: Mapping[str, Complex] = field(default_factory=dict)  # half-widths on "s", "s_db" and "s_deg"
    measured_ports: int = 0  # those of `s`, unless it was assembled
    geometry: Geometry | None = None  # that `model` was predicted from
    reports: tuple[Report, ...] = ()  # on each tier of its calibration
    limits: tuple[Limit, ...] = ()
    warnings: tuple[str, ...] = ()
    waiting: str = ""  # for which other sweeps
    error: str = ""
    condition: Condition = field(default_factory=Condition)  # that of stitched bands has no band
    suspect: str = ""  # why the bench may have drifted by the time it was measured
    missing_bands: int = 0  # of those that the plan has for it; its limits there are not judged
    seams: tuple[Seam, ...] = ()
    calibration_age_s: float | None = None  # of its oldest standard, when it was measured
    unchecked_age_s: float | None = None  # of its standards, when a sitting took them over with no means to check them
    waveform: Samples | None = None  # then there are no frequencies
    may_be_clipped: bool = True  # False where the oscilloscope marks holes only
    findings: tuple[Finding, ...] = ()
    trust: Trust | None = None  # in its calibration; None for what is not corrected S-parameters
    verification: Verification | None = None  # its outcome, if it is a verification standard
    leakage: Leakage | None = None
    band_basis: str = ""  # what its bands rest on, in words

    @property
    def width(self) -> float | None:
        """Across the grounds, in metres, where a geometry gives it."""
        return self.geometry.width if self.geometry else None

    @cached_property
    def outside_validity(self) -> Mask | None:
        """True at each frequency at which the model of its line does not hold; None without such a model."""
        return outside_validity(self.geometry, self.model) if self.geometry and self.model else None

    @property
    def place(self) -> Place:
        return Place(self.die, self.structure, self.condition)

    @property
    def vna_pass(self) -> Pass:
        """The set of standards that corrected it. Only a corrected result has one."""
        return Pass(self.condition.band, self.measured_ports, self.condition.temperature_c)

    @property
    def label(self) -> str:
        return self.condition.label(self.structure)

    @property
    def series(self) -> str:
        return series_of(self.place, self.role)

    @cached_property
    def figures(self) -> dict[str, Curve]:
        """Its figures over frequency, by key. `station.quantities` declares which there are."""
        if self.circuit:
            return self.circuit.curves
        curves = {}
        for mode, line in self.lines.items():
            for key, values in line_curves(line, self.model.get(mode)).items():
                curves[mode_prefix(mode) + key] = Curve(values, line.doubts)
        for key, values in network_curves(self.s).items():
            doubts = self.doubts if self._floor is None else doubts_of_figure(key, self.s, self._floor, self.doubts)
            curves[key] = Curve(values, doubts)
        if self.model_s is not None and not self.model:
            curves[S_ERROR.key] = Curve(largest(self.s - self.model_s), self.doubts)
        return curves

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The figures of its studies, which do not run over frequency."""
        return {name: value for each in self.findings for name, value in each.figures.items()}

    @property
    def undetermined(self) -> frozenset[str]:
        """The keys of those `numbers` that the data does not determine."""
        return frozenset().union(*(each.flagged for each in self.findings))

    def network(self) -> skrf.Network:
        """Its S-parameters. Where the reference impedance is unknown, it carries 50 ohm and a comment that says so."""
        notes = list(self.reference.sentences())
        if self.reference.z_ohm is None:
            notes.append(UNKNOWN_IMPEDANCE_NOTE)
        notes += flag_notes(self.f_hz, self.doubts)
        return make_network(self.f_hz, self.s, self.reference.z_ohm or 50.0, self.label, "\n".join(notes))

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        """How it fares against each of its limits."""
        return tuple(self._check(limit) for limit in self.limits)

    @property
    def all_doubts(self) -> Mask:
        """The flags of the calibration and of every line, at each frequency."""
        return np.bitwise_or.reduce([self.doubts, *(line.doubts for line in self.lines.values())])

    @property
    def is_mostly_flagged(self) -> bool:
        """Leakage does not count where limits say which figures matter, as each of those is held against it."""
        doubts = without_leakage(self.all_doubts) if self.limits else self.all_doubts
        return bool(2 * np.count_nonzero(doubts) > len(self.f_hz))

    @property
    def is_marginal(self) -> bool:
        """Whether its verdict could go the other way within its error bands."""
        if self.verdict == "fail":
            failed = [check for check in self.checks if check.outcome == "fail"]
            return bool(failed) and all(check.is_marginal for check in failed)
        return self.verdict == "pass" and any(check.is_marginal for check in self.checks)

    @property
    def evidence(self) -> list[str]:
        """What the trust in it rests on, and its bands."""
        sentences = self.trust.sentences() if self.trust else []
        return [*sentences, *(str(each) for each in (self.leakage, self.band_basis) if each)]

    def bands_at(self, point: int) -> dict[str, float]:
        """The half-widths of the 95 % bands on those of its figures that have one, at one frequency."""
        if self.circuit and not self.limits:  # its bands take long, so only limits ask for them
            return {}
        if self.circuit:
            return {key: float(band[point]) for key, band in self._circuit_bands.items()}
        bands = figure_bands.of_a_network(self.s, self.band95, point)
        for mode, line in self.lines.items():
            of_mode = figure_bands.of_a_line(line, self.model.get(mode), point)
            bands |= {mode_prefix(mode) + key: band for key, band in of_mode.items()}
        return bands

    @property
    def verdict(self) -> Verdict:
        """The worst that can be said of it. After drift it is doubtful, even if it breaks a limit."""
        if self.error:
            return "error"
        if self.waiting:
            return "waiting"
        if self.suspect:
            return "doubtful"
        outcomes: set[str] = {check.outcome for check in self.checks}
        if self.verification and self.verification.outcome != "pass":
            outcomes.add("fail" if self.verification.outcome == "fail" else "doubtful")
        if self.trust and self.trust.level == "failed":
            outcomes.add("doubtful")
        if "fail" in outcomes:
            return "fail"
        has_poor_seam = any(seam.is_poor for seam in self.seams)
        has_failed_study = any(each.error for each in self.findings)
        if "doubtful" in outcomes or self.is_mostly_flagged or has_poor_seam or has_failed_study:
            return "doubtful"
        if self.missing_bands:
            return "waiting"
        return "pass"

    @property
    def unchecked_note(self) -> str:
        """That nothing shows its calibration to have held from an earlier sitting, or nothing."""
        if self.unchecked_age_s is None:
            return ""
        return f"standards that were {age(self.unchecked_age_s)} old when their sitting began, and were not checked"

    @property
    def announcements(self) -> list[str]:
        """What an operator should hear once about its calibration."""
        if self.error or self.waiting:
            return []
        headlines = [line for report in self.reports for line in report.headlines()]
        return [*headlines, *self.reference.sentences(), *self._evidence_of_calibration]

    @property
    def spot_hz(self) -> float:
        """Where its figures are quoted: at its first limit, or else at a circuit's centre or the sweep's."""
        for limit in self.limits:
            if limit.at:
                return limit.at
        if self.circuit:
            return self.circuit.circuit.centre_hz
        if len(self.f_hz) == 0:
            return np.nan
        return float(self.f_hz[len(self.f_hz) // 2])

    def _check(self, limit: Limit) -> Check:
        if limit.at is None:
            return judge(limit, np.nan, self._number_for(limit), is_flagged=limit.figure in self.undetermined)
        curve = self.figures.get(limit.figure)
        if curve is None or not covers(self.f_hz, limit.at):
            return Check(limit, limit.at, np.nan, "doubtful")
        point = nearest(self.f_hz, limit.at)
        value = float(curve.values[point])
        is_flagged = bool(curve.doubts[point])
        if curve.doubts[point] == Doubt.LEAKAGE and self._floor is not None:
            is_flagged = not holds_despite(limit, self.s[point], self._floor[point])
        band95 = self.bands_at(point).get(limit.figure, np.nan)
        return judge(limit, float(self.f_hz[point]), value, is_flagged=is_flagged, band95=band95)

    @property
    def _evidence_of_calibration(self) -> list[str]:
        """Without the sizes behind its bands, which change from sweep to sweep."""
        return [text for text in self.evidence if text != self.band_basis]

    @cached_property
    def _circuit_bands(self) -> dict[str, Real]:
        assert self.circuit and self.reference.z_ohm
        return figure_bands.of_a_circuit(self.circuit.circuit, self.f_hz, self.s, self.band95, self.reference.z_ohm)

    @cached_property
    def _floor(self) -> Real | None:
        """The leakage at its frequencies, if its figures are each held against that."""
        if self.leakage is None or self.circuit or self.role != "device":
            return None
        return self.leakage.at(self.f_hz)

    def _number_for(self, limit: Limit) -> float:
        """The study's figure that a limit names.

        A bandwidth beyond the sweep is unknown, but the end of the sweep stands in for it if that meets a lone `min`.
        """
        if limit.min and limit.max is None:
            for finding in self.findings:
                floor = finding.at_least.get(limit.figure)
                if floor is not None and floor >= limit.min:
                    return floor
        return self.numbers.get(limit.figure, np.nan)


def covers(f_hz: Real, at_hz: float) -> bool:
    """Whether a frequency lies within a sweep, allowing for the rounding of its ends."""
    return bool(f_hz[0] * (1 - 1e-9) <= at_hz <= f_hz[-1] * (1 + 1e-9))


def series_of(place: Place, role: str) -> str:
    """The name under which results follow one another: on one die, a later one replaces an earlier one.

    A device's bands are stitched into one series, whereas a standard has one in each band.
    """
    condition = place.condition.in_any_band if role == "device" else place.condition
    return condition.label(place.structure)
