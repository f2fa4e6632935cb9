"""The view of `station line`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import skrf

from analysis.arrays import Complex, Mask
from analysis.carried import doubts_of
from analysis.devices.coupler import coupler_curves
from analysis.networks import s_at
from station.jobs.arguments import points_at
from station.jobs.line import LineResult
from station.jobs.result import listed
from station.views.charts.chart import Chart, overlaid
from station.views.charts.lines import line_charts
from station.views.charts.networks import Waves
from station.views.files import SPICE, Written
from station.views.lines import lines_csv, lines_json, lines_text
from station.views.networks import coupler_json, coupler_text
from station.views.view import View


def file_charts(
    networks: Sequence[skrf.Network], models: Sequence[Complex] = (), invalid: Mask | None = None
) -> dict[str, Chart]:
    """Each file's transmission and reflection at 50 ohm, on shared axes, each with its model if there are any."""
    sources = {}
    for place, network in enumerate(networks):
        waves = Waves(network.f, s_at(network, 50.0), flagged=doubts_of(network) != 0)
        if models:
            waves = replace(waves, model=models[place], invalid=invalid)
        sources[network.name] = waves.level_and_match()
    return overlaid(sources)


def _text(result: LineResult) -> list[str]:
    points = points_at(result.f_hz, result.at)
    text = lines_text(result.lines, points, result.width)
    bandwidths = result.bandwidths
    if bandwidths:
        text += coupler_text(result.f_hz[points], s_at(result.networks[0], 50.0)[points], bandwidths)
    return [*text, f"Method: {result.method}"]


def _json(result: LineResult) -> dict[str, Any]:
    points = points_at(result.f_hz, result.at)
    content = lines_json(result.lines, points, result.width) | {"method": result.method}
    bandwidths = result.bandwidths
    if bandwidths:
        content["coupler"] = coupler_json(s_at(result.networks[0], 50.0)[points], bandwidths)
    return content


def _columns(result: LineResult) -> dict[str, Any]:
    points = points_at(result.f_hz, result.at)
    columns = lines_csv(result.lines, points, result.width)
    if result.bandwidths:
        columns |= coupler_curves(s_at(result.networks[0], 50.0)[points])
    return columns


def _charts(result: LineResult) -> dict[str, Chart]:
    return line_charts(result.lines) | file_charts(result.networks)


def _spice(result: LineResult, path: Path) -> Written:
    from station.views.spice import line_as_spice  # only here, as vector fitting is slow to load

    names = [file.name for file in result.inputs] or result.structures
    return line_as_spice(
        result.lines, result.spice_length, path, notes=[f"Extracted from {', '.join(names)}", *result.warnings]
    )


VIEW = View(
    text=_text,
    json=_json,
    columns=_columns,
    charts=_charts,
    title=lambda result: f"{listed(result.structures)}: {result.method} extraction",
    writers={SPICE: _spice},
)
