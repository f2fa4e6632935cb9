"""The results of a run as JSON and as text."""

from collections.abc import Sequence
from typing import Any

from analysis.devices.coupler import coupler_bandwidths
from station.jobs.arguments import points_at
from station.pipeline.analyses import studies_json
from station.pipeline.result import Result
from station.pipeline.summary import WaferSummary
from station.views.circuits import circuit_json, circuit_text
from station.views.evidence import evidence_json
from station.views.flags import band95_json, flags_json
from station.views.lines import deviations_json, lines_json, lines_text
from station.views.networks import coupler_json, network_text


def wafer_text(wafer: WaferSummary) -> list[str]:
    """A map of each structure that is on several dies, and the count of verdicts."""
    text = []
    for name, dies in wafer.by_structure.items():
        lines = wafer.text_map(name) if len(dies) > 1 else []
        if lines:
            text += ["", *lines]
    return [*text, "", f"Verdicts: {wafer.tally_text() or 'none'}"]


def identity_json(result: Result) -> dict[str, Any]:
    """Which result it is, and its verdict."""
    return {
        "sweep": result.sweep,
        "die": result.die,
        "name": result.structure,
        "condition": result.condition,
        "role": result.role,
        "verdict": result.verdict,
    }


def result_json(at: Sequence[float], result: Result) -> dict[str, Any]:
    """All of a result, at the points nearest to `at`."""
    problem = result.error or result.waiting or None
    content = identity_json(result) | {"problem": problem, "inputs": result.inputs}
    if problem:
        return content
    content |= {
        "suspect": result.suspect or None,
        "seams": result.seams,
        "calibration_age_s": result.calibration_age_s,
        "unchecked_age_s": result.unchecked_age_s,
        "checks": [each.as_json() for each in result.checks],
        "studies": studies_json(result),
    }
    if result.waveform:
        return content

    points = points_at(result.f_hz, at)
    content |= {"f_hz": result.f_hz[points], "s": result.s[points], "reference": result.reference}
    content |= flags_json(result.f_hz, result.doubts, points)
    content |= band95_json(result.band95, points)
    content |= evidence_json(result.trust, result.leakage, result.band_basis, result.f_hz[points])
    if result.lines:
        content["line"] = lines_json(result.lines, points, result.width)
    if result.model:
        content["deviation_percent"] = deviations_json(result.lines, result.model)
    if result.circuit:
        content["circuit"] = circuit_json(result.circuit, points)
    elif result.role == "device" and result.s.shape[-1] == 4 and result.reference.z_ohm:
        centre_hz = result.spot_hz if result.limits else None
        content["coupler"] = coupler_json(result.s[points], coupler_bandwidths(result.f_hz, result.s, centre_hz))
    return content


def result_text(at: Sequence[float], result: Result) -> list[str]:
    """A result's tables, at the points nearest to `at`. One without corrected S-parameters has none."""
    if result.waiting or result.error or result.waveform:
        return []
    points = points_at(result.f_hz, at)
    text = network_text(result.f_hz[points], result.s[points], result.doubts[points])
    if result.circuit:
        text += circuit_text(result.circuit, points)
    return text + (lines_text(result.lines, points) or [""])
