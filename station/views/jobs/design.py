"""The view of `station design`: the geometry file, and how the design behaves over frequency."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from analysis.text.units import format_frequency, format_length
from station.jobs.design import DesignResult
from station.jobs.model import ModelResult, model
from station.views.charts.chart import Chart
from station.views.files import Written, ending_in
from station.views.full_wave import check_json, check_text
from station.views.jobs.model import model_charts, model_columns
from station.views.tables import figure_list
from station.views.view import View

_GEOMETRY = ending_in(".toml for the geometry", ".toml", "")


def _heading(design: DesignResult) -> str:
    return f"Modelled at {format_frequency(design.target.f_hz)}, between {design.target.z0:g} ohm ports"


def _strap_advice(design: DesignResult) -> list[str]:
    """Nothing, unless it is a coupler."""
    if design.strap_spacing is None:
        return []
    spacing = format_length(float(f"{design.strap_spacing:.3g}"))
    advice = [f"Tie the two grounds with straps at both ends, and at most {spacing} apart."]
    if design.geometry.value("shield.cut") != "side":
        advice.append("Without a side cut, the straps' inductance can resonate with the shield, so make them wide.")
    return advice


def _text(design: DesignResult) -> list[str]:
    text = [*tomli_w.dumps(design.tables).splitlines(), "", _heading(design), *figure_list(design.figures)]
    if design.strap_spacing:
        text += ["", *_strap_advice(design)]
    if design.check:
        text += ["", *check_text(design.check, design.geometry.length, design.target.z0)]
    return text


def _json(design: DesignResult) -> dict[str, Any]:
    content = {"f_hz": design.target.f_hz, "geometry": design.tables, "figures": design.figures}
    if design.strap_spacing:
        content["strap_spacing"] = design.strap_spacing
    if design.check:
        content["check"] = check_json(design.check, design.geometry.length, design.target.z0)
    return content


def _swept(design: DesignResult) -> ModelResult:
    """Up to half again the frequency that it was designed for, which is one of the points."""
    return model(design.geometry, stop=1.5 * design.target.f_hz, points=150)


def _charts(design: DesignResult) -> dict[str, Chart]:
    return model_charts(_swept(design), z_ref=design.target.z0)


def _columns(design: DesignResult) -> dict[str, Any]:
    return model_columns(_swept(design), z_ref=design.target.z0)


def _title(design: DesignResult) -> str:
    return f"{design.summary}; modelled between {design.target.z0:g} Ω ports"


def _geometry_file(design: DesignResult, path: Path) -> Written:
    """It names a stack file by its path from the new file."""
    tables = dict(design.tables)
    if tables["stack"].lower().endswith(".toml"):
        tables["stack"] = _path_from(path.parent, tables["stack"])
    comment = f"# For the least {design.target.minimise} at {format_frequency(design.target.f_hz)}.\n"
    comment += "".join(f"# {sentence}\n" for sentence in _strap_advice(design))
    return Written({path: (comment + tomli_w.dumps(tables)).encode()}, json={"geometry": tables})


def _path_from(folder: Path, path: str) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).resolve().as_posix()


VIEW = View(text=_text, json=_json, columns=_columns, charts=_charts, title=_title, writers={_GEOMETRY: _geometry_file})
