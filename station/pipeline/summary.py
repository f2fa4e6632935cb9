"""A result reduced to its figures at one frequency, and a wafer of those."""

import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from analysis.arrays import Mask, nearest
from analysis.doubts import Doubt, describe_doubts
from analysis.text.units import format_frequency
from station.pipeline.latest import LatestBySeries
from station.pipeline.result import WORST_FIRST, Result, Verdict
from station.plans.places import Die, die_label
from station.quantities import quantity
from station.quantities.formatting import number
from station.quantities.networks import S_ERROR

MARKS: dict[Verdict, str] = {"pass": "", "fail": "x", "doubtful": "?", "waiting": "~", "error": "!"}
MARGINAL_MARK = "="
MODE_FIGURES = ("even.eps_eff", "odd.eps_eff", "even.z0", "odd.z0")
# A result is quoted by the first of these sets whose first figure it has.
_HEADLINES = (
    ("eps_eff", "z0", "loss_db_per_mm", "eps_eff_error_percent"),
    ("through_db", "coupling_db", "isolation_db", "phase_difference_deg"),
    ("s21_db", "s11_db"),
    ("s11_db",),
)


@dataclass(frozen=True, slots=True)
class Summary:
    """A result without its curves: its verdict, and its figures at one frequency."""

    sweep: int
    die: Die
    structure: str
    role: str
    verdict: Verdict
    f_hz: float
    figures: dict[str, float]  # at `f_hz`; the structure's main figure comes first
    flagged: tuple[str, ...]  # the figures whose point is not trusted
    remarks: tuple[str, ...]  # why it did not pass
    merits: tuple[str, ...]  # a circuit's own figures, the main one first
    label: str
    series: str
    findings: tuple[str, ...]  # the main figure of each study
    bands: dict[str, float] = field(default_factory=dict)  # half-widths at `f_hz`, of the figures that have one
    is_marginal: bool = False  # its verdict could go the other way within those

    @classmethod
    def of(cls, result: Result) -> "Summary":
        """The summary of a result. Names are interned, as thousands of summaries have the same."""
        point = 0
        f_hz = np.nan
        if len(result.f_hz):
            point = nearest(result.f_hz, result.spot_hz)
            f_hz = float(result.f_hz[point])
        curves = {} if result.waiting or result.error else result.figures
        values = {name: float(curve.values[point]) for name, curve in curves.items()} | result.numbers
        order = list(values)
        if result.limits and result.limits[0].figure in values:
            order.insert(0, result.limits[0].figure)
        flagged = [sys.intern(name) for name, curve in curves.items() if curve.doubts[point]]
        return cls(
            sweep=result.sweep,
            die=result.die,
            structure=result.structure,
            role=result.role,
            verdict=result.verdict,
            f_hz=f_hz,
            figures={sys.intern(name): values[name] for name in order},
            flagged=(*flagged, *result.undetermined),
            remarks=tuple(_remarks(result)),
            merits=tuple(result.circuit.figures) if result.circuit else (),
            label=sys.intern(result.label),
            series=sys.intern(result.series),
            findings=tuple(next(iter(each.figures)) for each in result.findings if each.figures),
            bands=result.bands_at(point) if curves else {},
            is_marginal=result.is_marginal,
        )

    def for_a_map(self) -> "Summary":
        """A copy with its main figure alone, so that a night's worth takes little memory."""
        return replace(self, figures=dict(islice(self.figures.items(), 1)), remarks=(), bands={})

    def value(self, name: str) -> str:
        """A figure with its unit, like "500 pH". A flagged one ends in a question mark, and an unknown is a dash."""
        value = self.figures.get(name, np.nan)
        text = quantity(name).format(value)
        if name in self.flagged and not np.isnan(value):
            text += "?"
        return text

    def band(self, name: str) -> str:
        """The half-width of a figure's 95 % band with its unit, or nothing."""
        band = self.bands.get(name, np.nan)
        return quantity(name).format(band, digits=2) if np.isfinite(band) else ""

    def title(self, name: str) -> str:
        """What stands over `value(name)`, like "Loss (dB/mm) at 60 GHz"."""
        return quantity(name).heading + self.where(name)

    def where(self, name: str) -> str:
        """The words " at 60 GHz" for a figure over frequency, and nothing for a study's."""
        studies = [each.partition(".")[0] for each in self.findings]
        if name.partition(".")[0] in studies:
            return ""
        return f" at {format_frequency(self.f_hz)}"

    def mark(self, name: str) -> str:
        """One character for a map: the verdict, that this figure's point is flagged, or a marginal pass."""
        if self.verdict != "pass":
            return MARKS[self.verdict]
        if name in self.flagged:
            return "?"
        return MARGINAL_MARK if self.is_marginal else " "

    @property
    def headline(self) -> tuple[str, ...]:
        """The figures over frequency that say most about it."""
        if self.merits:
            return (*self.merits[:3], S_ERROR.key)
        if self.role != "device" and "even.eps_eff" in self.figures:
            return MODE_FIGURES
        for names in _HEADLINES:
            if names[0] in self.figures:
                return names
        return ()

    def __str__(self) -> str:
        details = []
        known = [name for name in self.headline if not np.isnan(self.figures.get(name, np.nan))]
        if known:
            quoted = ", ".join(map(self._quoted, known))
            details.append(f"{quoted} at {format_frequency(self.f_hz)}")
        details += map(self._quoted, self.findings)
        details += self.remarks
        text = f"die {die_label(self.die)} {self.label}: {self.verdict}"
        if details:
            text += ": " + "; ".join(details)
        return text

    def _quoted(self, name: str) -> str:
        return f"{quantity(name).label} {self.value(name)}"


def _remarks(result: Result) -> list[str]:
    """Why a result did not pass, what its seams are like, and whether its standards went unchecked."""
    if result.error:
        return [result.error]
    if result.waiting:
        return [f"for {result.waiting}"]
    remarks = [str(check) for check in result.checks if check.outcome != "pass" or check.is_marginal]
    if result.verification:
        remarks.append(str(result.verification))
    if result.suspect:
        remarks.append(result.suspect)
    elif result.verdict == "doubtful":
        remarks += describe_doubts(result.f_hz, _telling(result.all_doubts))
    if result.trust and result.trust.level == "failed" and not result.is_mostly_flagged:
        remarks.append(f"its calibration is not to be trusted, as {result.trust.reason}")
    remarks += map(str, result.seams)
    remarks += [f"{each.name} failed: {each.error}" for each in result.findings if each.error]
    if result.missing_bands:
        remarks.append(f"{result.missing_bands} of its bands lack a good sweep")
    if result.unchecked_note:
        remarks.append(f"it rests on {result.unchecked_note}")
    return remarks


def _telling(doubts: Mask) -> Mask:
    """The flags worth telling of. Where nothing gets through, every other flag follows from that."""
    silent = doubts & Doubt.NO_TRANSMISSION.value
    if 2 * np.count_nonzero(silent) > len(doubts):
        return silent
    return doubts


def tally(verdicts: Iterable[Verdict]) -> dict[Verdict, int]:
    """How often each verdict occurs, the best first."""
    counts = Counter(verdicts)
    return {verdict: counts[verdict] for verdict in reversed(WORST_FIRST) if counts[verdict]}


class WaferSummary(LatestBySeries[Summary]):
    """The latest summary of each structure, under each condition, on each die."""

    def tally(self) -> dict[Verdict, int]:
        return tally(each.verdict for dies in self.by_structure.values() for each in dies.values())

    def tally_text(self) -> str:
        return ", ".join(f"{count} {verdict}" for verdict, count in self.tally().items())

    def text_map(self, structure: str) -> list[str]:
        """The structure's main figure on every die, in one unit, with the top row first."""
        dies = self.by_structure[structure]
        example = next((summary for summary in dies.values() if summary.figures), None)
        if example is None:
            return []
        figure = next(iter(example.figures))
        values = {die: each.figures.get(figure, np.nan) for die, each in dies.items()}
        size, title = quantity(figure).axis(list(values.values()))
        cells = {die: _cell(values[die] / size) + each.mark(figure) for die, each in dies.items()}

        columns = sorted({column for column, _ in dies})
        rows = sorted({row for _, row in dies}, reverse=True)
        lines = [f"{structure}: {title}{example.where(figure)}"]
        lines.append("    " + "".join(f"{column:>8} " for column in columns))
        for row in rows:
            lines.append(f"{row:>4}" + "".join(f" {cells.get((column, row), ''):>8}" for column in columns))
        return lines


def _cell(value: float) -> str:
    """An infinite value, like the penalty of a closed eye, is not an unknown one."""
    if np.isinf(value):
        return str(value)
    return number(value)
