"""The view of `station model`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.arrays import Real
from analysis.devices.coupler import coupler_curves
from analysis.errors import InputError
from analysis.text.units import format_length
from models.geometry.geometry import Geometry
from models.solver.full_wave import FullWavePrediction
from models.solver.prediction import Prediction
from station.jobs.model import ModelResult
from station.store.output_files import touchstone_file
from station.views.charts.chart import MODELLED, Chart
from station.views.charts.lines import line_charts
from station.views.charts.networks import Waves
from station.views.files import SPICE, TOUCHSTONE, Written
from station.views.full_wave import check_csv, check_json, check_text, mesh_error_csv, mesh_error_text
from station.views.lines import lines_csv, lines_json, lines_text
from station.views.networks import coupler_json, coupler_text, network_csv, network_text
from station.views.tables import column, columns_of, frequency_table
from station.views.view import View


def _text(result: ModelResult) -> list[str]:
    every = np.arange(len(result.f_hz))
    text = lines_text(result.lines, every, result.geometry.width)
    text += _equivalent_circuit_text(result.prediction)
    if result.at or result.is_full_wave:
        text += _budget_text(result.f_hz, result.prediction.loss_budget())
    if isinstance(result.prediction, FullWavePrediction):
        text += ["", *mesh_error_text(result.prediction)]
    text.append("")
    if result.length is not None:
        s = result.prediction.s(result.length)
        text += [f"{format_length(result.length)} between 50 ohm ports", *network_text(result.f_hz, s), ""]
        if result.bandwidths:
            text += coupler_text(result.f_hz, s, result.bandwidths)
            if result.is_full_wave:
                text.append("Bandwidths need a dense sweep, so only the fast model gives them.")
            text.append("")
    if result.check:
        text += check_text(result.check, result.length)
    return text


def _json(result: ModelResult) -> dict[str, Any]:
    prediction = result.prediction
    content = lines_json(result.lines, np.arange(len(result.f_hz)), result.geometry.width)
    content |= prediction.elements()
    content["loss_budget"] = prediction.loss_budget()
    if result.length is not None:
        s = prediction.s(result.length)
        content |= {"length": result.length, "z_ref": 50.0, "s": s}
        if result.bandwidths:
            content["coupler"] = coupler_json(s, result.bandwidths)
    if isinstance(prediction, FullWavePrediction):
        content["mesh_error_percent"] = prediction.mesh_error_percent
    if result.check:
        content["check"] = check_json(result.check, result.length)
    return content


def model_columns(result: ModelResult, z_ref: float = 50.0) -> dict[str, Any]:
    columns = lines_csv(result.lines, np.arange(len(result.f_hz)), result.geometry.width, result.invalid)
    flags = columns.pop("flags")
    columns |= _couplings(result.prediction)
    if result.length is not None:
        s = result.prediction.s(result.length, z_ref)
        columns |= network_csv(s)
        if result.geometry.coupled:
            columns |= coupler_curves(s)
    if isinstance(result.prediction, FullWavePrediction):
        columns |= mesh_error_csv(result.prediction)
    if result.check:
        columns |= check_csv(result.check)
    return columns | {"flags": flags}


def model_charts(result: ModelResult, z_ref: float = 50.0) -> dict[str, Chart]:
    """Over a sweep, also where the result has only a few frequencies. Full wave is drawn only where it was solved."""
    swept = result.swept()
    rising = np.argsort(swept.f_hz)
    invalid = swept.invalid[rising]
    lines = {mode: line.take(rising) for mode, line in swept.lines.items()}
    charts = line_charts(lines, invalid=invalid, label=MODELLED)
    if result.check and not result.is_full_wave:
        charts = _with_full_wave(charts, result.check.full_wave)
    if swept.length is not None:
        s = swept.prediction.s(swept.length, z_ref)[rising]
        charts |= Waves(swept.f_hz[rising], s, invalid=invalid).level_and_match()
    return charts


def _with_full_wave(charts: Mapping[str, Chart], full_wave: FullWavePrediction) -> dict[str, Chart]:
    """The charts of a line, with a ring in its mode's colour at each point that was solved in full wave."""
    rising = np.argsort(full_wave.f_hz)
    solved = line_charts({mode: line.take(rising) for mode, line in full_wave.lines.items()}, label="")
    marked = dict(charts)
    for key in charts.keys() & solved.keys():
        rings = [
            replace(trace, label=f"full wave {trace.label}".strip(), is_points=True) for trace in solved[key].traces
        ]
        marked[key] = replace(charts[key], traces=(*charts[key].traces, *rings))
    return marked


def _title(result: ModelResult) -> str:
    how = "in full wave" if result.is_full_wave else "modelled"
    if result.length is None:
        return f"{result.name}, {how}"
    return f"{result.name}, {how}: {format_length(result.length)} between 50 Ω ports"


def _notes(result: ModelResult) -> list[str]:
    how = " in full wave" if result.is_full_wave else ""
    return [f"Modelled{how} from {result.name}; not measured", *result.prediction.warnings]


def _touchstone(result: ModelResult, path: Path) -> Written:
    return Written({path: touchstone_file(path, result.network, _notes(result))})


def require_sweep_for_spice(geometry: Geometry) -> None:
    if geometry.engine == "full-wave":
        raise InputError(
            'a SPICE model is fitted to a dense sweep, which engine = "full-wave" is too slow for; remove it'
        )


def _spice(result: ModelResult, path: Path) -> Written:
    from station.views.spice import line_as_spice  # only here, as vector fitting is slow to load

    require_sweep_for_spice(result.geometry)
    swept = result.swept()
    return line_as_spice(swept.lines, result.require_length(), path, _notes(swept))


def _couplings(prediction: Prediction) -> dict[str, Real]:
    """kL and kC of a coupled pair."""
    elements = prediction.elements()
    return {key: elements[key] for key in ("k_l", "k_c") if key in elements}


def _equivalent_circuit_text(prediction: Prediction) -> list[str]:
    text = []
    circuit = prediction.elements()["circuit"]
    if circuit.get("cs") is not None:
        names = [name for name in ("cs", "cg", "css", "cf") if circuit[name] is not None]
        capacitances = ", ".join(f"{name.capitalize()} {circuit[name] * 1e12:.4g}" for name in names)
        resistances = [
            f"{ohm_metres * 1e6:.3g} ({mode})".removesuffix(" (line)") for mode, ohm_metres in circuit["rf"].items()
        ]
        text.append(f"Equivalent circuit: {capacitances} fF/mm; Rf {', '.join(resistances)} ohm um")
    couplings = _couplings(prediction)
    if couplings:
        text += frequency_table(prediction.f_hz, columns_of(couplings))
    return text


def _budget_text(f_hz: Real, budgets: Mapping[str, Mapping[str, Real]]) -> list[str]:
    """For each mode, a column for each mechanism that loses anything."""
    text = []
    for mode, budget in budgets.items():
        labels = {name: name.replace("_", " ").capitalize() for name, loss in budget.items() if loss.any()}
        columns = [column("", budget[name], label=label) for name, label in labels.items()]
        heading = "Loss budget (dB/mm)" if mode == "line" else f"Loss budget (dB/mm), {mode} mode"
        text += ["", heading, *frequency_table(f_hz, columns)]
    return text


VIEW = View(
    text=_text,
    json=_json,
    columns=model_columns,
    charts=model_charts,
    title=_title,
    writers={TOUCHSTONE: _touchstone, SPICE: _spice},
)
