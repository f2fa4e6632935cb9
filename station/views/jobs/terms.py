"""The view of `station terms`."""

from pathlib import Path
from typing import Any

import numpy as np

from analysis.arrays import decibels
from analysis.calibration.terms_file import format_terms, traces_of
from analysis.text.units import format_frequency
from station.jobs.arguments import points_at
from station.jobs.terms import KitTerms
from station.views.files import Written, ending_in, flag_words
from station.views.flags import flags_json, flags_text
from station.views.view import View

_CITI = ending_in(".cti or .citi for CITI", ".cti", ".citi")
_NOTHING_DB = -200.0  # below it a term is zero but for rounding


def _text(result: KitTerms) -> list[str]:
    """Each term's size at the frequencies asked for, or else at the bottom, middle and top of the sweep."""
    saved = result.saved
    points = np.arange(len(saved.f_hz))
    points = points[points_at(saved.f_hz, result.at)] if result.at else np.unique(points[[0, len(points) // 2, -1]])
    traces = traces_of(saved.stages)
    width = max(map(len, traces))
    rows = ["dB at".ljust(width) + "".join(format_frequency(f).rjust(14) for f in saved.f_hz[points])]
    for name, values in traces.items():
        levels = ["none" if level < _NOTHING_DB else f"{level:.2f}" for level in decibels(values[points])]
        rows.append(name.ljust(width) + "".join(level.rjust(14) for level in levels))
    title = f"Error terms of {saved.origin}" + (" (SIMULATED)" if result.simulated else "")
    return [title, *rows, *flags_text(saved.f_hz, saved.doubts), *saved.reference.sentences()]


def _json(result: KitTerms) -> dict[str, Any]:
    saved = result.saved
    points = points_at(saved.f_hz, result.at)
    return {
        "f_hz": saved.f_hz[points],
        "terms": {name: values[points] for name, values in traces_of(saved.stages).items()},
        "reference": saved.reference,
        "simulated": result.simulated,
        **flags_json(saved.f_hz, saved.doubts, points),
    }


def _columns(result: KitTerms) -> dict[str, Any]:
    saved = result.saved
    points = points_at(saved.f_hz, result.at)
    table: dict[str, Any] = {"f_hz": saved.f_hz[points]}
    for name, values in traces_of(saved.stages).items():
        key = name.lower().replace("[", "_").replace(",", "_").removesuffix("]")
        table |= {f"{key}_re": values[points].real, f"{key}_im": values[points].imag}
    return table | {"flags": flag_words(saved.doubts[points])}


def _citi(result: KitTerms, path: Path) -> Written:
    return Written({path: format_terms(result.saved).encode(errors="backslashreplace")})


VIEW = View(text=_text, json=_json, columns=_columns, writers={_CITI: _citi})
