"""What the trust in a result rests on, and the budget of its error bands, as JSON and as text."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from analysis.arrays import Complex, Mask, Real, decibels
from analysis.lines.line import Line
from analysis.text.units import format_frequency
from analysis.uncertainty.scatter import SOURCES
from analysis.verification.leakage import Leakage
from analysis.verification.trust import Trust
from station.quantities import quantity
from station.quantities.lines import mode_prefix
from station.views.tables import aligned

Budget: TypeAlias = Mapping[str, Mapping[str, Complex]]  # by source, and then as `band95`
_LINE_KEYS = ("z0", "eps_eff", "loss_db_per_mm")


def evidence_json(trust: Trust | None, leakage: Leakage | None, band_basis: str, f_hz: Real) -> dict[str, Any]:
    """The keys `trust`, `leakage_db` at these frequencies, and `uncertainty`; each null if there is none."""
    return {
        "trust": asdict(trust) if trust else None,
        "leakage_db": decibels(np.interp(f_hz, leakage.f_hz, leakage.floor)) if leakage else None,
        "uncertainty": band_basis or None,
    }


def evidence_text(trust: Trust, leakage: Leakage | None, band_basis: str) -> list[str]:
    return [*trust.sentences(), *(str(each) for each in (leakage, band_basis) if each)]


def budget_json(budget: Budget, points: Mask) -> dict[str, Any]:
    if not budget:
        return {}
    return {"budget95": {source: {key: band[points] for key, band in own.items()} for source, own in budget.items()}}


def line_budget_rows(lines: Mapping[str, Line], point: int) -> list[list[str]]:
    """The headings, a row for each source and one for all, with the lines' half-widths at one point."""
    columns = {}
    for mode, line in lines.items():
        for key in _LINE_KEYS:
            if line.budget95 and np.isfinite(line.band95[key][point]):
                by_source = {source: own[key][point].real for source, own in line.budget95.items()}
                columns[mode_prefix(mode) + key] = (by_source, line.band95[key][point].real)
    return _rows(next(iter(lines.values())).f_hz[point], columns)


def network_budget_rows(f_hz: Real, band95: Mapping[str, Complex], budget: Budget, point: int) -> list[list[str]]:
    """The same for the reflection at port 1, and for the transmission from there to the far end."""
    columns = {}
    for row in dict.fromkeys((0, band95["s"].shape[-1] // 2) if budget else ()):
        for part in ("db", "deg"):
            by_source = {source: own[f"s_{part}"][point, row, 0] for source, own in budget.items()}
            columns[f"s{row + 1}1_{part}"] = (by_source, band95[f"s_{part}"][point, row, 0])
    return _rows(f_hz[point], columns)


def budget_text(rows: list[list[str]]) -> list[str]:
    return [*aligned(rows), ""] if rows else []


def budget_point(doubts: Mask, points: Mask) -> int:
    """Where a budget is shown: at the middle one of the trusted points among those shown."""
    shown = np.arange(len(doubts))[points]
    trusted = shown[doubts[shown] == 0]
    among = trusted if len(trusted) else shown
    return int(among[len(among) // 2])


def _rows(f_hz: float, columns: Mapping[str, tuple[Mapping[str, float], float]]) -> list[list[str]]:
    """`columns` has, by the key of each quantity, its half-width for each source and in all."""
    if not columns:
        return []
    rows = [[f"95 % budget at {format_frequency(f_hz)}", *(quantity(key).title for key in columns)]]
    for source, label in SOURCES.items():
        if any(source in by_source for by_source, _ in columns.values()):
            rows.append([label, *(_cell(by_source.get(source, 0.0), whole) for by_source, whole in columns.values())])
    return [*rows, ["In all", *(_cell(whole, whole) for _, whole in columns.values())]]


def _cell(value: float, whole: float) -> str:
    """Two digits. A share that is only rounding is 0."""
    if not np.isfinite(value):
        return "-"
    return f"{float(f'{value:.2g}'):g}" if value > max(1e-4 * whole, 1e-9) else "0"
