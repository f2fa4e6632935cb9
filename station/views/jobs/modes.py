"""The view of `station modes`."""

from typing import Any

import numpy as np

from analysis.arrays import decibels
from station.jobs.arguments import points_at
from station.jobs.modes import ORDER, MixedMode
from station.views.charts.chart import Chart, Trace
from station.views.files import flag_words
from station.views.flags import flags_json, flags_text
from station.views.tables import column, frequency_table
from station.views.view import View

_ENTRIES = [f"s{row[0]}{driven[0]}{row[1]}{driven[1]}" for row in ORDER for driven in ORDER]
_PANELS = {
    "Differential mode": ("sdd11", "sdd21"),
    "Common mode": ("scc11", "scc21"),
    "Mode conversion": ("scd21", "sdc21"),
}


def _text(result: MixedMode) -> list[str]:
    points = points_at(result.f_hz, result.at)
    columns = [
        column(f"{name}_db", decibels(result.entry(name)[points])) for names in _PANELS.values() for name in names
    ]
    for name in ("dd11", "cc11"):
        impedance = result.entry(f"z{name}")[points]
        columns.append(column("z_ohm", np.abs(impedance), label=f"|Z{name}|"))
        columns.append(column("phase_deg", np.degrees(np.angle(impedance)), label=f"Phase of Z{name}"))
    return [
        *frequency_table(result.f_hz[points], columns, result.doubts[points]),
        *flags_text(result.f_hz, result.doubts),
        f"S is referred to {_reference(result)}. --json gives all of S, Y and Z.",
    ]


def _json(result: MixedMode) -> dict[str, Any]:
    points = points_at(result.f_hz, result.at)
    z_ref = None if result.z_ref is None else {"differential": 2 * result.z_ref, "common": result.z_ref / 2}
    return {
        "f_hz": result.f_hz[points],
        "order": ORDER,
        **{name: matrix[points] for name, matrix in result.matrices.items()},
        **{name: result.entry(name)[points] for name in _ENTRIES},
        "z_ref": z_ref,
        **flags_json(result.f_hz, result.doubts, points),
    }


def _columns(result: MixedMode) -> dict[str, Any]:
    points = points_at(result.f_hz, result.at)
    columns = {"f_hz": result.f_hz[points]}
    for name in _ENTRIES:
        values = result.entry(name)[points]
        columns[f"{name}_db"] = decibels(values)
        columns[f"{name}_deg"] = np.degrees(np.angle(values))
    return columns | {"flags": flag_words(result.doubts[points])}


def _charts(result: MixedMode) -> dict[str, Chart]:
    charts = {}
    for title, names in _PANELS.items():
        traces = [
            Trace(name.capitalize(), result.f_hz, decibels(result.entry(name)), colour, flagged=result.doubts != 0)
            for colour, name in enumerate(names)
        ]
        charts[title] = Chart(title, "dB", tuple(traces))
    return charts


def _reference(result: MixedMode) -> str:
    if result.z_ref is None:
        return "an unknown impedance"
    return f"{2 * result.z_ref:g} ohm differential and {result.z_ref / 2:g} ohm common"


VIEW = View(
    text=_text,
    json=_json,
    columns=_columns,
    charts=_charts,
    title=lambda result: f"{result.name}, referred to {_reference(result)}",
)
