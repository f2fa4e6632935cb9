"""A result as charts over time: from its studies, or worked out on demand."""

import numpy as np

from analysis.errors import InputError
from analysis.time_domain.eye import Eye
from analysis.time_domain.options import EyeOptions, Mode, TdrOptions
from analysis.time_domain.prediction import eye_from_network
from analysis.time_domain.tdr import Profile, profile_from_network
from station.console.chart import Chart, Trace
from station.console.scales import engineering
from station.console.traces import is_raw
from station.pipeline.result import Result

_RATES = (1e6, 1e8, 1e9, 2.5e9, 5e9, 10e9, 28e9, 56e9, 112e9)  # Bd
_MODES: dict[str, Mode] = {"even": "common", "odd": "differential"}
_TDR, _EYE = "TDR", "Eye"


def studied_charts(result: Result) -> dict[str, Chart]:
    charts: dict[str, Chart] = {}
    for finding in result.findings:
        if isinstance(finding.outcome, Profile):
            charts.setdefault("tdr", _profile_chart(finding.outcome, _TDR))
        elif isinstance(finding.outcome, Eye):
            charts.setdefault("eye", _eye_chart(finding.outcome, _EYE if result.waveform else f"{_EYE}, predicted"))
    if wave := result.waveform:
        trace = Trace("measured", wave.start_s + wave.interval_s * np.arange(len(wave.volts)), wave.volts)
        charts["waveform"] = Chart("Waveform", "V", (trace,), "s")
    return charts


def time_charts(result: Result, chosen: str, rate: float | None) -> tuple[dict[str, Chart], list[str]]:
    """The profile and the eye, with the warnings on them. A study's stand, unless a rate or a mode asks for others."""
    charts, warnings = studied_charts(result), []
    if result.waveform:
        return charts, []
    if is_raw(result) or result.reference.z_ohm is None:
        why = "It needs corrected data at a known reference impedance"
        return {"tdr": Chart(_TDR, caption=why), "eye": Chart(_EYE, caption=why)}, []
    network, mode = result.network(), _MODES.get(chosen, "single")
    port = int(chosen.removeprefix("port ")) if chosen.startswith("port") and not result.circuit else 1
    where, is_usual = f"port {port}" if mode == "single" else mode, (mode, port) == ("single", 1)
    if "tdr" not in charts or not is_usual:
        try:
            profile = profile_from_network(network, TdrOptions(mode=mode, port=port))
            charts["tdr"], warnings = _profile_chart(profile, f"{_TDR}, {where}"), [*profile.warnings]
        except InputError as error:
            charts["tdr"] = Chart(_TDR, caption=str(error))
    if "eye" not in charts or rate or not is_usual:
        rate = rate or max((each for each in _RATES if 2 * each <= result.f_hz[-1]), default=_RATES[0])
        try:
            eye = eye_from_network(network, EyeOptions(rate=rate, mode=mode, port=port))
            charts["eye"] = _eye_chart(eye, f"{_EYE}, predicted for 1 V PRBS7, {where}")
            warnings += eye.warnings
        except InputError as error:
            charts["eye"] = Chart(_EYE, caption=str(error))
    if count := np.count_nonzero(result.doubts):
        warnings.append(f"{count} of the {len(result.f_hz)} points that these rest on are flagged")
    return charts, warnings


def _profile_chart(profile: Profile, title: str) -> Chart:
    blind = (profile.time_s < profile.blind_s) & bool(profile.blind_s)
    traces = (
        Trace("peeled", profile.time_s, profile.z_ohm, 0, blind),
        Trace("apparent", profile.time_s, profile.apparent_ohm, 1, blind),
    )
    low, high = profile.figures["z_min_ohm"], profile.figures["z_max_ohm"]
    caption = f"round trip; {low:.1f} to {high:.1f} Ω; resolution {engineering(profile.resolution_s, 's', 3)}"
    return Chart(title, "Ω", traces, "s", caption=caption, least_span=0.05)


def _eye_chart(eye: Eye, title: str) -> Chart:
    figures = eye.figures
    caption = (
        f"{engineering(figures['baud'], 'Bd', 6)} {eye.modulation.upper()};"
        f" height {engineering(figures['height_v'], 'V', 3)};"
        f" width {engineering(figures['width_s'], 's', 3)}; jitter {engineering(figures['jitter_rms_s'], 's', 3)} rms"
    )
    return Chart(title, "V", x_unit="s", kind="density", density=eye.density, caption=caption)
