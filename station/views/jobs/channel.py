"""The view of `station channel`."""

from typing import Any

import numpy as np

from analysis.text.units import format_frequency
from station.jobs.channel import Channels
from station.quantities import quantity
from station.views.charts.channels import channel_charts
from station.views.files import flag_words
from station.views.flags import flags_json
from station.views.tables import aligned
from station.views.view import View

_IN_THE_TABLE = (
    "bandwidth_hz",
    "loss_first_db",
    "loss_max_db",
    "delay_s",
    "group_delay_ripple_s",
    "next_db",
    "fext_db",
)


def _text(result: Channels) -> list[str]:
    array = result.array
    top = format_frequency(array.f_hz[-1])
    rows = [["", *(quantity(key).label for key in _IN_THE_TABLE)]]
    for channel in array.channels:
        cells = {key: quantity(key).format(channel.figures[key]) for key in _IN_THE_TABLE}
        if np.isnan(channel.figures["bandwidth_hz"]):
            cells["bandwidth_hz"] = f"> {top}"
        rows.append([channel.name, *cells.values()])

    overall = {key: quantity(key).format(value) for key, value in array.figures.items() if np.isfinite(value)}
    text = [*aligned(rows), f"Bandwidth is to -3 dB. Delay and ripple hold up to {overall['delay_band_hz']}."]
    if "skew_s" in overall:
        text.append(f"Skew: {overall['skew_s']} across {len(array.channels)} channels.")
    if "crosstalk_db" in overall:
        text.append(f"Worst crosstalk: {overall['crosstalk_db']} up to {top}.")
    return text


def _json(result: Channels) -> dict[str, Any]:
    array = result.array
    channels = [
        {
            "name": each.name,
            **each.figures,
            "transmission_db": each.transmission_db,
            "group_delay_s": each.group_delay_s,
        }
        for each in array.channels
    ]
    return {
        **array.figures,
        "f_hz": array.f_hz,
        "channels": channels,
        "couplings_db": array.crosstalk_db,
        **flags_json(array.f_hz, result.doubts, np.arange(len(array.f_hz))),
    }


def _columns(result: Channels) -> dict[str, Any]:
    array = result.array
    columns = {"f_hz": array.f_hz}
    for channel in array.channels:
        columns[f"{channel.name}.transmission_db"] = channel.transmission_db
        columns[f"{channel.name}.group_delay_s"] = channel.group_delay_s
    columns |= {f"{name}.crosstalk_db": level_db for name, level_db in array.crosstalk_db.items()}
    return columns | {"flags": flag_words(result.doubts)}


VIEW = View(
    text=_text, json=_json, columns=_columns, charts=lambda result: channel_charts(result.array), title=lambda _: ""
)
