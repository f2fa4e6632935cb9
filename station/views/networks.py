"""S-parameters, a coupler's figures and a calibration's reports as JSON, text and CSV."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from analysis.arrays import Complex, Mask, Real, decibels
from analysis.calibration.report import Report
from analysis.devices.coupler import Band, Bandwidths, coupler_curves
from analysis.text.units import format_frequency
from station.quantities import quantity
from station.quantities.networks import s_magnitude, s_phase
from station.views.tables import aligned, column, columns_of, frequency_table


def network_text(
    f_hz: Real, s: Complex, doubts: Mask | None = None, band95: Mapping[str, Complex] | None = None
) -> list[str]:
    """Magnitude and phase of every entry of a 2-port, and of the first column of anything larger."""
    ports = s.shape[-1]
    driven = range(1, ports + 1) if ports <= 2 else [1]
    columns = []
    for port in driven:
        for row in range(1, ports + 1):
            magnitude = s_magnitude(row, port)
            phase = s_phase(row, port)
            for declared, key in ((magnitude, "s_db"), (phase, "s_deg")):
                columns.append(column(declared, declared.formula(s)))
                if band95 and port == 1:  # the table would be too wide with those of every column
                    columns.append(column("", band95[key][:, row - 1, 0], label="+- 95 %", digits=2))
    return frequency_table(f_hz, columns, doubts)


def network_csv(s: Complex, prefix: str = "", band95: Mapping[str, Complex] | None = None) -> dict[str, Real]:
    """The columns s11_db, s11_deg and so on, each with its band where there is one."""
    ports = s.shape[-1]
    separator = "_" if ports > 9 else ""
    columns = {}
    for port, row in np.ndindex(ports, ports):
        name = f"{prefix}s{row + 1}{separator}{port + 1}"
        values = {"db": decibels(s[:, row, port]), "deg": np.degrees(np.angle(s[:, row, port]))}
        for part, curve in values.items():
            columns[f"{name}_{part}"] = curve
            if band95 and f"s_{part}" in band95:
                columns[f"{name}_{part}_band95"] = band95[f"s_{part}"][:, row, port].real
    return columns


def band_json(band: Band | None, centre_hz: float) -> dict[str, Any] | None:
    if band is None:
        return None
    return asdict(band) | {"width_hz": band.width_hz, "percent": band.percent_of(centre_hz)}


def band_text(band: Band, width: str) -> str:
    """Its edges, and its `width` in words."""
    if band.limited_by_sweep:
        width = f"at least {width}"
    return f"{band.f_start_hz / 1e9:.4g} to {band.f_stop_hz / 1e9:.4g} GHz ({width})"


def coupler_json(s: Complex, bandwidths: Bandwidths) -> dict[str, Any]:
    return {
        **coupler_curves(s),
        "centre_hz": bandwidths.centre_hz,
        "bandwidth_1db": band_json(bandwidths.coupling_1db, bandwidths.centre_hz),
        "bandwidth_3deg": band_json(bandwidths.phase_3deg, bandwidths.centre_hz),
    }


def coupler_text(f_hz: Real, s: Complex, bandwidths: Bandwidths) -> list[str]:
    text = ["As a coupler", *frequency_table(f_hz, columns_of(coupler_curves(s)))]
    bands = {
        "Coupling within 1 dB of its peak": bandwidths.coupling_1db,
        f"Phase difference within 3 deg of that at {format_frequency(bandwidths.centre_hz)}": bandwidths.phase_3deg,
    }
    for words, band in bands.items():
        if band:
            text.append(f"{words}: {band_text(band, f'{band.width_hz / 1e9:.4g} GHz')}")
    return text


def reports_json(reports: Sequence[Report], points: Mask) -> list[dict[str, Any]]:
    """A calibration's tiers. Those of their details that run over frequency are cut to `points`."""
    tiers = []
    for report in reports:
        details = {
            name: value[points] if isinstance(value, np.ndarray) else value for name, value in report.details.items()
        }
        tiers.append(asdict(report) | {"details": details})
    return tiers


def reports_text(reports: Sequence[Report]) -> list[str]:
    """Each tier's headlines, and a row for each of its standards."""
    keys = ("residual", "passivity", "reciprocity")
    text = []
    for report in reports:
        text += report.headlines()
        if len(reports) > 1:
            text.append(f"  plane: {report.reference.plane}")
        rows = [["", *(quantity(key).title for key in keys)]]
        for standard in report.standards:
            values = [getattr(standard, key) for key in keys]
            rows.append([f"  {standard.name}", *("-" if np.isnan(value) else f"{value:.4f}" for value in values)])
        if report.standards:
            text += aligned(rows)
    return text
