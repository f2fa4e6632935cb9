"""The view of `station circuit`."""

from pathlib import Path
from typing import Any

import numpy as np

from analysis.carried import flag_notes
from analysis.networks import make_network
from analysis.text.literal import file_stem
from analysis.text.units import format_frequency, format_length
from models.circuits.kinds.shifter import shift_curves
from station.jobs.circuit import CircuitResponse
from station.quantities.circuits import BAND_LABELS
from station.store.output_files import require_free, touchstone_file
from station.views.charts.chart import MODELLED, Chart, Trace, chart_of, overlaid
from station.views.charts.networks import Waves
from station.views.circuits import circuit_band_text, merits_json
from station.views.files import TOUCHSTONE, Written, flag_words, labelled, stacked
from station.views.flags import flags_json, flags_text
from station.views.networks import network_csv
from station.views.tables import columns_of, frequency_table
from station.views.view import View

_MOST_CHARTS = 6


def _heading(result: CircuitResponse) -> str:
    circuit = result.circuit
    impedance = next(iter(result.states.values())).impedance
    return f"{circuit.kind} for {format_frequency(circuit.centre_hz)}: {circuit.ports} ports of {impedance:g} ohm"


def _text(result: CircuitResponse) -> list[str]:
    text = [_heading(result)]
    text += [f"  {key}: {format_length(length)} of {line}" for key, line, length in result.circuit.sections]
    for state, performance in result.states.items():
        text += [""] if state is None else ["", f"State {state}"]
        text += frequency_table(result.f_hz, columns_of(performance.figures), performance.doubts)
        text += flags_text(result.f_hz, performance.doubts)
        for name, band in performance.bands.items():
            text.append(f"{BAND_LABELS[name]}: {circuit_band_text(band, performance.centre_hz)}")
    if result.circuit.states:
        doubts = np.bitwise_or.reduce([each.doubts for each in result.states.values()])
        overall = shift_curves([each.figures for each in result.states.values()])
        text += ["", "Over all states", *frequency_table(result.f_hz, columns_of(overall), doubts)]
    return text


def _json(result: CircuitResponse) -> dict[str, Any]:
    circuit = result.circuit
    every = np.arange(len(result.f_hz))
    by_state = {
        state: {"s": each.s} | merits_json(each.figures, each, every) | flags_json(result.f_hz, each.doubts, every)
        for state, each in result.states.items()
    }
    content = {
        "kind": circuit.kind,
        "ports": circuit.ports,
        "centre_hz": circuit.centre_hz,
        "z_ref": next(iter(result.states.values())).impedance,
        "sections": [{"key": key, "line": line, "length": length} for key, line, length in circuit.sections],
        "f_hz": result.f_hz,
    }
    if not circuit.states:
        return content | by_state[None]
    return content | {"figures": shift_curves([each.figures for each in result.states.values()]), "states": by_state}


def _columns(result: CircuitResponse) -> dict[str, Any]:
    """The rows of each state in turn. A shifter's figures over all its states stand in every one."""
    overall = shift_curves([each.figures for each in result.states.values()]) if result.circuit.states else {}
    tables = []
    for state, each in result.states.items():
        table: dict[str, Any] = {"f_hz": each.f_hz, **each.figures, **overall, **network_csv(each.s)}
        table["flags"] = flag_words(each.doubts, result.invalid(state, each.f_hz))
        tables.append(table if state is None else labelled(table, state=state))
    return stacked(tables)


def _charts(result: CircuitResponse) -> dict[str, Chart]:
    """Over the dense sweep, with the states on shared axes."""
    sources = {}
    for state, each in result.swept.items():
        flagged = each.doubts != 0
        invalid = result.invalid(state, each.f_hz)
        charts = {"magnitude": Waves(each.f_hz, each.s, flagged=flagged, invalid=invalid).magnitude()}
        for key, values in each.figures.items():
            charts[key] = chart_of(key, [Trace(MODELLED, each.f_hz, values, flagged=flagged, invalid=invalid)])
        sources[state or ""] = charts
    charts = overlaid(sources, plural="states")
    if result.circuit.states:
        swept = list(result.swept.values())
        flagged = np.bitwise_or.reduce([each.doubts for each in swept]) != 0
        invalid = np.any([result.invalid(state, swept[0].f_hz) for state in result.swept], axis=0)
        key, shift = next(iter(shift_curves([each.figures for each in swept]).items()))
        trace = Trace("over all states", swept[0].f_hz, shift, flagged=flagged, invalid=invalid)
        charts = {key: chart_of(key, [trace])} | charts
    return dict(list(charts.items())[:_MOST_CHARTS])


def _touchstone(result: CircuitResponse, path: Path) -> Written:
    """A file for each state."""
    targets = [
        path if state is None else path.parent / f"{path.stem}_{file_stem(state)}{path.suffix}"
        for state in result.states
    ]
    require_free(targets, force=True)  # two states of nearly one name would become one file
    files = {}
    for target, (state, each) in zip(targets, result.states.items(), strict=True):
        f_hz, points = np.unique(each.f_hz, return_index=True)
        origin = result.name if state is None else f"{result.name} in state {state}"
        notes = [f"Computed from {origin}; not measured", *each.warnings, *flag_notes(f_hz, each.doubts[points])]
        files[target] = touchstone_file(target, make_network(f_hz, each.s[points], each.impedance), notes)
    return Written(files)


VIEW = View(
    text=_text,
    json=_json,
    columns=_columns,
    charts=_charts,
    title=lambda result: f"{result.name}, modelled; {_heading(result)}",
    writers={TOUCHSTONE: _touchstone},
    named_by_result=[TOUCHSTONE],
)
