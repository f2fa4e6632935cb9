"""The view of `station correct`."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from analysis.arrays import Complex, Mask
from analysis.calibration.report import health
from analysis.carried import INTERPOLATED, PADS_NOTE, includes_pads, notes_of
from analysis.errors import InputError
from analysis.grids import nearest_points
from analysis.text.literal import file_stem
from station.jobs.arguments import points_at
from station.jobs.correct import Correction
from station.pipeline.devices import Device
from station.store.output_files import require_free, touchstone_file
from station.views.charts.chart import Chart, overlaid
from station.views.charts.lines import line_charts
from station.views.charts.networks import Waves
from station.views.comparison import comparison_json, comparison_text
from station.views.evidence import (
    budget_json,
    budget_point,
    budget_text,
    evidence_json,
    evidence_text,
    network_budget_rows,
)
from station.views.files import FOLDER, TOUCHSTONE, Written, flag_words, labelled, stacked
from station.views.flags import band95_json, flags_json, flags_text
from station.views.lines import lines_json, lines_text
from station.views.networks import network_csv, network_text, reports_json, reports_text
from station.views.view import View


def report_text(result: Correction) -> list[str]:
    """The report alone, which is all that is printed when the networks go to files."""
    flags = flags_text(result.kit_f_hz, result.doubts)
    for device in result.devices:
        of_the_kit = result.doubts[nearest_points(result.kit_f_hz, device.network.f)]
        flags += flags_text(device.network.f, device.doubts & ~of_the_kit)
    pads = [PADS_NOTE] if includes_pads(result.networks[-1]) else []
    evidence = evidence_text(result.trust, result.leakage, result.band_basis)
    against = ["", *comparison_text(result.against, result.at)] if result.against else []
    return [
        *reports_text(result.reports),
        *dict.fromkeys(flags),
        *result.reference.sentences(),
        *pads,
        *evidence,
        *against,
    ]


def _text(result: Correction) -> list[str]:
    text = []
    if not result.are_standards:
        for device in result.devices:
            points = points_at(device.network.f, result.at)
            table = network_text(
                device.network.f[points], device.network.s[points], device.doubts[points], _at(device.band95, points)
            )
            text += [device.network.name, *table, ""]
            point = budget_point(device.doubts, points)
            text += budget_text(network_budget_rows(device.network.f, device.band95, device.budget95, point))
    if result.lines:
        text += ["The kit's lines", *lines_text(result.lines, points_at(result.kit_f_hz, result.at), with_flags=False)]
    return text + report_text(result)


def _json(result: Correction) -> dict[str, Any]:
    points = points_at(result.kit_f_hz, result.at)
    return {
        "results": [_device_json(device, points_at(device.network.f, result.at)) for device in result.devices],
        "line": lines_json(result.lines, points) if result.lines else None,
        "reference": result.reference,
        "tiers": reports_json(result.reports, points),
        "f_hz": result.kit_f_hz[points],
        **flags_json(result.kit_f_hz, result.doubts, points),
        **evidence_json(result.trust, result.leakage, result.band_basis, result.kit_f_hz[points]),
        "against": comparison_json(result.against, result.at) if result.against else None,
    }


def _at(band95: Mapping[str, Complex], points: Mask) -> dict[str, Complex]:
    return {name: half_width[points] for name, half_width in band95.items()}


def _device_json(device: Device, points: Mask) -> dict[str, Any]:
    network = device.network
    content = {
        "name": network.name,
        "f_hz": network.f[points],
        "s": network.s[points],
        "flagged": device.doubts[points] != 0,
        "interpolated": bool(notes_of(network, INTERPOLATED)),
        "includes_pads": includes_pads(network),
        **asdict(health(network.s, device.doubts)),
        **band95_json(device.band95, points),
        **budget_json(device.budget95, points),
    }
    if network.params:
        content["bias"] = network.params
    return content


def _columns(result: Correction) -> dict[str, Any]:
    """The reference impedance is empty where it is unknown."""
    tables = []
    for device in result.devices:
        network = device.network
        points = points_at(network.f, result.at)
        table = {"f_hz": network.f[points], **network_csv(network.s[points], band95=_at(device.band95, points))}
        table["flags"] = flag_words(device.doubts[points])
        tables.append(labelled(table, name=network.name, z_ref=device.reference.z_ohm))
    return stacked(tables)


def _charts(result: Correction) -> dict[str, Chart]:
    """Every network on shared axes; and for a kit's own standards, its lines."""
    sources = {}
    for number, device in enumerate(result.devices, 1):
        network = device.network
        waves = Waves(network.f, network.s, flagged=device.doubts != 0, band95=device.band95)
        charts = waves.level_and_match()
        charts["phase"] = waves.phase(waves.entries()[:1])
        charts["smith"] = waves.smith(device.reference.z_ohm, [(1, 1)])
        sources[f"{network.name} #{number}" if network.name in sources else network.name] = charts
    charts = overlaid(sources, plural="networks")
    if result.are_standards and result.lines:
        of_lines = line_charts(result.lines, label="the kit's lines")
        charts |= {key: of_lines[key] for key in ("eps_eff", "loss_db_per_mm") if key in of_lines}
    return charts


def _title(result: Correction) -> str:
    z_ohm = result.reference.z_ohm
    methods = ", then ".join(report.method for report in result.reports) or "no calibration"
    reference = f"{z_ohm:g} Ω" if z_ohm else "an unknown impedance"
    if len(result.devices) == 1:
        return f"{result.structures[0]} by {methods}, at {reference}"
    return f"Corrected by {methods}, at {reference}"


def _one_file(result: Correction, path: Path) -> Written:
    if len(result.devices) > 1:
        raise InputError(f"{path}: one file cannot hold {len(result.devices)} networks; give --out a folder")
    return Written({path: touchstone_file(path, result.networks[0])})


def _folder(result: Correction, folder: Path) -> Written:
    paths = [folder / f"{file_stem(network.name)}.s{network.nports}p" for network in result.networks]
    require_free(paths, force=True)  # two networks of one name would become one file
    return Written({path: touchstone_file(path, each) for path, each in zip(paths, result.networks, strict=True)})


VIEW = View(
    text=_text,
    json=_json,
    columns=_columns,
    charts=_charts,
    title=_title,
    writers={TOUCHSTONE: _one_file, FOLDER: _folder},
)
