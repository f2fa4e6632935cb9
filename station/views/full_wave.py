"""Full wave's mesh error, and the fast model beside full wave, as text, JSON and CSV."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.arrays import Real
from analysis.devices.coupler import coupler_curves
from analysis.text.units import format_frequency, format_length
from models.solver.full_wave import FIGURES, Check, FullWavePrediction
from models.solver.prediction import Prediction
from station.quantities import quantity
from station.quantities.lines import mode_prefix
from station.views.lines import lines_json
from station.views.tables import aligned, column, frequency_table

_COUPLER = ("through_db", "coupling_db", "isolation_db", "return_loss_db", "phase_difference_deg")


def mesh_error_text(prediction: FullWavePrediction) -> list[str]:
    columns = [
        column("", percent, label=quantity(mode_prefix(mode) + key).label, digits=2)
        for mode, percents in prediction.mesh_error_percent.items()
        for key, percent in percents.items()
    ]
    return [
        "Solved in full wave. Mesh error (%), as the change from a coarser mesh",
        *frequency_table(prediction.f_hz, columns),
    ]


def mesh_error_csv(prediction: FullWavePrediction) -> dict[str, Real]:
    return {
        f"{mode_prefix(mode)}{key}_mesh_error_percent": percent
        for mode, percents in prediction.mesh_error_percent.items()
        for key, percent in percents.items()
    }


def _as_coupler(prediction: Prediction, length: float | None, z_ref: float) -> dict[str, Real]:
    """Nothing, unless it is a pair with a length."""
    if length is None or "odd" not in prediction.lines:
        return {}
    return coupler_curves(prediction.s(length, z_ref))


def check_text(check: Check, length: float | None, z_ref: float = 50.0) -> list[str]:
    """A table for each frequency."""
    fast, full_wave = (_as_coupler(each, length, z_ref) for each in (check.fast, check.full_wave))
    text = []
    for point, f_hz in enumerate(check.fast.f_hz):
        rows = [[f"Check at {format_frequency(f_hz)}", "Fast model", "Full wave", "Difference", "Mesh error"]]
        rows += _line_rows(check, point)
        if fast and length:
            rows.append([f"{format_length(length)} between {z_ref:g} ohm ports", "", "", "", ""])
            for key in _COUPLER:
                declared = quantity(key)
                values = fast[key][point], full_wave[key][point]
                cells = [f"{value:.2f} {declared.unit}" for value in values]
                rows.append([f"  {declared.label}", *cells, f"{values[0] - values[1]:+.2f} {declared.unit}", ""])
        text += [*aligned(rows), ""]
    return text[:-1]


def _line_rows(check: Check, point: int) -> Iterator[list[str]]:
    for mode, differences in check.difference_percent.items():
        for key, figure in FIGURES.items():
            declared = quantity(mode_prefix(mode) + key)
            values = [figure.of(each.lines[mode])[point] for each in (check.fast, check.full_wave)]
            yield [
                f"  {declared.label}",
                *(declared.format(value) for value in values),
                f"{differences[key][point]:+.1f} %",
                f"{check.full_wave.mesh_error_percent[mode][key][point]:.1f} %",
            ]


def check_json(check: Check, length: float | None, z_ref: float = 50.0) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for name, prediction in (("fast", check.fast), ("full_wave", check.full_wave)):
        content[name] = lines_json(prediction.lines, np.arange(len(prediction.f_hz)))
        content[name]["loss_budget"] = prediction.loss_budget()
        coupler = _as_coupler(prediction, length, z_ref)
        if coupler:
            content[name]["coupler"] = coupler
    content["difference_percent"] = check.difference_percent
    content["mesh_error_percent"] = check.full_wave.mesh_error_percent
    return content


def check_csv(check: Check) -> dict[str, Real]:
    columns = {
        f"{name}.{mode_prefix(mode)}{key}": figure.of(line)
        for name, prediction in (("fast", check.fast), ("full_wave", check.full_wave))
        for mode, line in prediction.lines.items()
        for key, figure in FIGURES.items()
    }
    return columns | mesh_error_csv(check.full_wave)
