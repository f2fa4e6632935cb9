"""The view of `station fit`."""

import math
from pathlib import Path
from typing import Any

from analysis.fitting.lumped.fit import Estimate, LumpedFit
from analysis.formats.spice.writer import export_warnings, format_netlist
from analysis.networks import describe_grid
from station.jobs.arguments import points_at
from station.jobs.fit import NetlistFit
from station.quantities import Quantity, quantity
from station.views.files import SPICE, Written, flag_words
from station.views.flags import flags_json
from station.views.networks import network_csv
from station.views.pictures.picture import Picture
from station.views.tables import columns_of, frequency_table
from station.views.view import View, marked


def _text(result: NetlistFit) -> list[str]:
    fit = result.fit
    rows = [("Element", "Value", "95 % interval")]
    for name, estimate in fit.estimates.items():
        element = quantity(name, estimate.unit)
        rows.append((name, element.format(estimate.value), _interval(element, estimate)))
    name_width = max(len(name) for name, _, _ in rows)
    value_width = max(len(value) for _, value, _ in rows)
    text = [f"{name:{name_width}}  {value:{value_width}}  {interval}" for name, value, interval in rows]
    text.append(_errors(fit))
    if result.at:
        points = points_at(fit.f_hz, result.at)
        errors = {f"error_{kind}_db": fit.worst_db(kind)[points] for kind in "ys"}
        text += frequency_table(fit.f_hz[points], columns_of(errors), result.doubts[points])
    return text


def _json(result: NetlistFit) -> dict[str, Any]:
    fit = result.fit
    points = points_at(fit.f_hz, result.at)
    return {
        "values": fit.values,
        "parameters": fit.parameters,
        "interval95": result.interval95,
        "fixed": [name for name, each in fit.estimates.items() if each.fixed],
        "undetermined": [name for name, each in fit.estimates.items() if not each.determined],
        "max_error_db": fit.max_error_db,
        "max_error_y_db": fit.max_db("y"),
        "max_error_s_db": fit.max_db("s"),
        "f_hz": fit.f_hz[points],
        "s": fit.modelled[points],
        "error_y_db": fit.error_db("y")[points],
        "error_s_db": fit.error_db("s")[points],
        **flags_json(fit.f_hz, result.doubts, points),
    }


def _columns(result: NetlistFit) -> dict[str, Any]:
    fit = result.fit
    points = points_at(fit.f_hz, result.at)
    return {
        "f_hz": fit.f_hz[points],
        **network_csv(fit.measured[points]),
        **network_csv(fit.modelled[points], prefix="model."),
        **{f"error_{kind}_db": fit.worst_db(kind)[points] for kind in "ys"},
        "flags": flag_words(result.doubts[points]),
    }


def _picture(result: NetlistFit) -> Picture:
    from station.views.pictures.fits import lumped_picture

    return lumped_picture(result.fit, marked(f"{result.fit.netlist.name} fitted to {result.name}", result))


def _spice(result: NetlistFit, path: Path) -> Written:
    doubts = list(export_warnings(result.fit.netlist))
    notes = [f"Fitted to {result.name}", _errors(result.fit), *result.data_warnings, *doubts]
    return Written({path: format_netlist(result.fit.netlist, notes).encode()}, warnings=doubts)


def _errors(fit: LumpedFit) -> str:
    errors = [f"{fit.max_db(kind):.1f} dB in {kind.upper()}" for kind in "ys" if not math.isnan(fit.max_db(kind))]
    return f"Largest vector error: {', '.join(errors)}, over {describe_grid(fit.f_hz)}"


def _interval(element: Quantity, estimate: Estimate) -> str:
    if estimate.fixed:
        return "fixed"
    low, high = estimate.interval95
    size = abs(estimate.value) if estimate.unit else 1
    if not high - low < 1e3 * size:
        return "not determined"
    text = f"{element.format(low)} to {element.format(high)}"
    return text if estimate.determined else f"{text}  ?"


VIEW = View(text=_text, json=_json, columns=_columns, picture=_picture, writers={SPICE: _spice})
