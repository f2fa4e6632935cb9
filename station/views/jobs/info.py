"""The view of `station info`, on a file of S-parameters, a waveform or a run."""

from typing import Any

import numpy as np
import skrf

from analysis.carried import doubts_of, includes_pads
from analysis.formats.files import format_of
from analysis.networks import describe_grid, impedance_is_known
from station.jobs.info import NetworkInfo, RunInfo, WaveformInfo
from station.jobs.transfer.stamp import without_stamps
from station.quantities import quantity
from station.views.flags import flags_json
from station.views.jobs.analyses import analyses_text
from station.views.view import View

_SHOWN_COMMENTS = 12


def _text(info: NetworkInfo | WaveformInfo | RunInfo) -> list[str]:
    if isinstance(info, NetworkInfo):
        return _network_text(info)
    if isinstance(info, WaveformInfo):
        return _waveform_text(info)
    return _run_text(info)


def _json(info: NetworkInfo | WaveformInfo | RunInfo) -> dict[str, Any]:
    if isinstance(info, NetworkInfo):
        return _network_json(info)
    if isinstance(info, WaveformInfo):
        return _waveform_json(info)
    return _run_json(info)


def _network_json(info: NetworkInfo) -> dict[str, Any]:
    """Of several networks, the first is described."""
    network = info.networks[0]
    return {
        "format": format_of(info.path.name),
        "ports": network.nports,
        "points": len(network.f),
        "f_first_hz": network.f[0],
        "f_last_hz": network.f[-1],
        "s_first": network.s[0],
        "z0_first": network.z0[0] if impedance_is_known(network) else None,
        **flags_json(network.f, doubts_of(network), np.arange(len(network.f))),
        "includes_pads": includes_pads(network),
        "noise_points": 0 if network.noise is None else len(network.noise_freq.f),
        "simulated": info.simulated,
        "comments": (network.comments or "").strip(),
        "networks": len(info.networks),
        "biases": [each.params for each in info.networks if each.params],
    }


def _network_text(info: NetworkInfo) -> list[str]:
    network = info.networks[0]
    text = [
        f"{info.path}: {format_of(info.path.name)}, {network.nports} ports, {describe_grid(network.f)}",
        f"Reference impedance: {_reference_impedance(network)}",
    ]
    if network.noise is not None:
        text.append(f"Noise data: {describe_grid(network.noise_freq.f)}")
    if len(info.networks) > 1:
        text.append(f"{len(info.networks)} blocks, from {network.name} to {info.networks[-1].name}")
    comments = [line for line in without_stamps((network.comments or "").strip()).splitlines() if line.strip()]
    text += [f"! {line}".expandtabs() for line in comments[:_SHOWN_COMMENTS]]
    if len(comments) > _SHOWN_COMMENTS:
        text.append(f"and {len(comments) - _SHOWN_COMMENTS} more comments, which --json gives")
    return text


def _reference_impedance(network: skrf.Network) -> str:
    if not impedance_is_known(network):
        return "unknown"
    by_port = [f"{np.real_if_close(z0).item():g}" for z0 in network.z0[0]]
    text = f"{by_port[0] if len(set(by_port)) == 1 else ', '.join(by_port)} ohm"
    if np.any(network.z0 != network.z0[0]):
        text += " at the first point; it varies with frequency"
    return text


def _waveform_json(info: WaveformInfo) -> dict[str, Any]:
    waveform = info.waveform
    return {
        "format": "waveform",
        "points": len(waveform.volts),
        "holes": int(np.isnan(waveform.volts).sum()),
        "start_s": waveform.start_s,
        "interval_s": waveform.interval_s,
        "min_v": float(np.nanmin(waveform.volts)),
        "max_v": float(np.nanmax(waveform.volts)),
        "simulated": info.simulated,
    }


def _waveform_text(info: WaveformInfo) -> list[str]:
    about = _waveform_json(info)
    seconds = quantity("time_s").format
    volts = quantity("volts").format
    spacing = f"{seconds(about['interval_s'])} apart from {seconds(about['start_s'])}"
    span = f"From {volts(about['min_v'])} to {volts(about['max_v'])}"
    if about["holes"]:
        span += f"; holes: {about['holes']}"
    return [f"{info.waveform.name}: waveform, {about['points']} points, {spacing}", span]


def _run_json(info: RunInfo) -> dict[str, Any]:
    header = info.run.header
    state = info.run.state
    return {
        "format_version": info.run.format_version,
        "sweeps": info.sweeps,
        **info.among,
        "complete": state == "complete",
        "state": state,
        "planned": header.planned,
        "skipped": info.skipped,
        "simulated": header.simulated,
        "rehearsal": header.rehearsal,
        "resumed": [each.created for each in info.run.resumptions],
        "wafer": header.wafer,
        "created": header.created,
        "software": header.software,
        "instruments": header.instruments,
        "dies": info.dies,
        "structures": info.structures,
        "files": list(header.plan.files) if header.plan else [],
        "analyses": info.analyses,
    }


def _run_text(info: RunInfo) -> list[str]:
    header = info.run.header
    stored = f"{info.sweeps} stored"
    among = [f"{kind}: {count}" for kind, count in info.among.items() if count]
    if among:
        stored += f" ({', '.join(among)})"
    text = [
        info.title,
        f"Sweeps: {stored}, {info.skipped} skipped, {header.planned} planned; dies: {len(info.dies)}",
        f"Structures: {', '.join(info.structures)}",
    ]
    for role, identity in header.instruments.items():
        text.append(f"{role.upper() if role == 'vna' else role.capitalize()}: {identity}")
    text.append(f"Created {header.created} by {header.software}, format version {info.run.format_version}")
    text += [f"Resumed {each.created} by {each.software}" for each in info.run.resumptions]
    return text + analyses_text(info.analyses)


VIEW = View(text=_text, json=_json)
