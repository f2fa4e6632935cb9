"""Lines, and lines against their model, as JSON, text and CSV. They look the same in every command."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from analysis.arrays import Mask
from analysis.lines.line import Line
from models.design.comparison import deviations, errors_percent
from station.quantities import LINE_QUANTITIES, quantity
from station.quantities.declaration import LineQuantity
from station.quantities.lines import LINE_DETAILS, MODEL_ERRORS, mode_prefix
from station.views.evidence import budget_json, budget_point, budget_text, line_budget_rows
from station.views.files import flag_words
from station.views.flags import band95_json, flags_json, flags_text
from station.views.tables import Column, column, frequency_table

Lines: TypeAlias = Mapping[str, Line]  # by mode: "line", or "even" and "odd"

_DECLARED = {each.key: each for each in (*LINE_QUANTITIES, *LINE_DETAILS) if isinstance(each, LineQuantity)}
# The equivalent circuit is always per millimetre, so that modes and files can be compared at a glance.
_RLGC_UNITS = {
    "r": ("ohm/mm", 1e3),
    "l": ("pH/mm", 1e-9),
    "g": ("mS/mm", 1.0),
    "c": ("fF/mm", 1e-12),
    "rp": ("ohm um", 1e-6),
}
_COMPARED = {"z0": "z0", "eps_eff": "eps_eff", "loss": "loss_db_per_mm"}  # the key of each error's quantity


def lines_json(lines: Lines, points: Mask, width: float | None = None) -> dict[str, Any]:
    """The line keys; for a coupled pair, under `even` and `odd`. `width` is that across the grounds."""
    by_mode = {mode: _line_json(line, points, width) for mode, line in lines.items()}
    if "line" in lines:
        return by_mode["line"]
    return {"f_hz": lines["even"].f_hz[points], **by_mode}


def lines_text(lines: Lines, points: Mask, width: float | None = None, *, with_flags: bool = True) -> list[str]:
    """For each mode, a table of its parameters and one of its equivalent circuit."""
    text = []
    for mode, line in lines.items():
        part = line.take(points)
        text += _heading(mode)
        text += frequency_table(part.f_hz, _line_columns(part, width), part.doubts)
        circuit = _rlgc_columns(part)
        if circuit:
            text += ["", *frequency_table(part.f_hz, circuit, part.doubts)]
        if with_flags:
            text += flags_text(line.f_hz, line.doubts)
        text.append("")
    doubts = np.bitwise_or.reduce([line.doubts for line in lines.values()]) if lines else None
    if doubts is not None and len(doubts[points]):
        text += budget_text(line_budget_rows(lines, budget_point(doubts, points)))
    return text


@np.errstate(all="ignore")
def lines_csv(lines: Lines, points: Mask, width: float | None = None, invalid: Mask | None = None) -> dict[str, Any]:
    """The columns of a table: every quantity of each mode, with its band, and the flags."""
    columns: dict[str, Any] = {"f_hz": next(iter(lines.values())).f_hz[points]}
    for mode, line in lines.items():
        part = line.take(points)
        own = {key: declared.formula(part) for key, declared in _DECLARED.items()}
        own |= {"gamma_real": part.gamma.real, "gamma_imag": part.gamma.imag}
        if width:
            own["phase_deg_per_mm2"] = part.phase_deg_per_mm2(width)
        own |= {f"{key}_band95": part.band95[key].real for key in _DECLARED if key in part.band95}
        columns |= {mode_prefix(mode) + key: values for key, values in own.items()}
    doubts = np.bitwise_or.reduce([line.doubts for line in lines.values()])
    columns["flags"] = flag_words(doubts[points], None if invalid is None else invalid[points])
    return columns


def deviations_json(measured: Lines, model: Lines) -> dict[str, Any]:
    found = {mode: deviations(line, model[mode]) for mode, line in measured.items()}
    return dict(found["line"]) if "line" in found else found


def deviations_text(measured: Lines, model: Lines) -> list[str]:
    """A sentence for each mode, with the median and the rms over the trusted points."""
    sentences = []
    for mode, line in measured.items():
        words = []
        for name, deviation in deviations(line, model[mode]).items():
            label = quantity(_COMPARED[name]).label
            if np.isfinite(deviation.median):
                words.append(f"{label} {deviation.median:+.2f} % (rms {deviation.rms:.2f})")
            else:
                words.append(f"{label} unknown")
        start = "" if mode == "line" else f"{mode} mode: "
        sentences.append(f"{start}{', '.join(words)} from the model")
    return sentences


def comparison_json(measured: Lines, model: Lines, points: Mask) -> dict[str, Any]:
    return {
        "measured": lines_json(measured, points),
        "model": lines_json(model, points),
        "deviation_percent": deviations_json(measured, model),
    }


def comparison_text(measured: Lines, model: Lines, points: Mask) -> list[str]:
    """A table for each mode, with each quantity beside its model and its error."""
    text = []
    for mode, line in measured.items():
        part = line.take(points)
        expected = model[mode].take(points)
        columns = []
        for name, errors in errors_percent(part, expected).items():
            declared = _DECLARED[_COMPARED[name]]
            own = column(declared, declared.formula(part))
            size, _ = declared.axis(declared.formula(part))
            columns.append(own)
            columns.append(column("", declared.formula(expected) / size, label="Model"))
            columns.append(column(MODEL_ERRORS[name], errors, label="Error", digits=3))
        text += _heading(mode)
        text += frequency_table(part.f_hz, columns, part.doubts)
        text += [*flags_text(line.f_hz, line.doubts), ""]
    return text + deviations_text(measured, model)


@np.errstate(all="ignore")
def comparison_csv(measured: Lines, model: Lines, points: Mask, invalid: Mask | None) -> dict[str, Any]:
    """The measured columns, then the model's and the errors."""
    columns = lines_csv(measured, points, invalid=invalid)
    flags = columns.pop("flags")
    for mode, line in measured.items():
        expected = model[mode].take(points)
        prefix = mode_prefix(mode)
        columns |= {f"model.{prefix}{each.key}": each.formula(expected) for each in LINE_QUANTITIES}
        errors = errors_percent(line.take(points), expected)
        columns |= {prefix + MODEL_ERRORS[name].key: values for name, values in errors.items()}
    return columns | {"flags": flags}


def _line_json(line: Line, points: Mask, width: float | None) -> dict[str, Any]:
    part = line.take(points)
    keys: dict[str, Any] = {"f_hz": part.f_hz, "z0": part.z0, "gamma": part.gamma}  # here Z0 is complex
    keys |= {each.key: each.formula(part) for each in LINE_QUANTITIES if each.key not in keys}
    if width:
        keys["phase_deg_per_mm2"] = part.phase_deg_per_mm2(width)
    keys["rlgc"] = dict(zip(("r", "l", "g", "c"), part.rlgc, strict=True))
    keys["rlrc"] = dict(zip(("r", "l", "rp", "c"), part.rlrc, strict=True))
    keys |= band95_json(line.band95, points) | budget_json(line.budget95, points)
    return keys | flags_json(line.f_hz, line.doubts, points)


def _line_columns(line: Line, width: float | None) -> list[Column]:
    """Z0 comes first. A quantity with no value at any point, like an unknown Z0, has no column."""
    keys = ["z0", "z0_imag", *(each.key for each in LINE_QUANTITIES if each.key != "z0")]
    columns = []
    for key in keys:
        declared = _DECLARED[key]
        values = declared.formula(line)
        if not np.isfinite(values).any():
            continue
        if key == "z0_imag":  # never in milliohms, beside a real part in ohms
            columns.append(column("", values, label=declared.title))
            continue
        columns.append(column(declared, values))
        if key in line.band95:
            size, _ = declared.axis(values)
            columns.append(column("", line.band95[key].real / size, label="+- 95 %", digits=2))
    if width:
        columns.append(column("phase_deg_per_mm2", line.phase_deg_per_mm2(width)))
    return columns


def _rlgc_columns(line: Line) -> list[Column]:
    """There are none where Z0 is unknown."""
    columns = []
    for key, (unit, size) in _RLGC_UNITS.items():
        values = _DECLARED[key].formula(line)
        if np.isfinite(values).any():
            columns.append(column("", values / size, label=f"{_DECLARED[key].label} ({unit})"))
    return columns


def _heading(mode: str) -> list[str]:
    return [] if mode == "line" else [f"{mode.capitalize()} mode"]
