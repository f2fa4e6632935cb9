"""The view of `station compare` on files."""

from dataclasses import asdict
from typing import Any

from analysis.arrays import Mask
from analysis.networks import impedance_is_known
from models.design.film import Film
from models.design.fitting import Fit
from models.design.parameters import WIDTH_BIAS
from models.geometry.tables import is_length
from station.jobs.arguments import points_at
from station.jobs.compare import Comparison
from station.jobs.result import listed
from station.quantities import Quantity, quantity
from station.views.agreement import (
    AS_DRAWN,
    agreement_json,
    agreement_text,
    basis_text,
    diagnosis_json,
    diagnosis_text,
    tolerance_csv,
    verdict,
)
from station.views.charts.chart import MEASURED, Chart, Trace, chart_of
from station.views.charts.lines import line_charts
from station.views.jobs.line import file_charts
from station.views.lines import comparison_csv, comparison_json, comparison_text
from station.views.tables import column, frequency_table
from station.views.view import View

_FILM = ("permittivity", "loss_tangent")


def fitted_quantity(key: str) -> Quantity:
    """A fitted parameter goes by its key in the geometry file."""
    if key == WIDTH_BIAS or is_length(key):
        return quantity(key, "m")
    return quantity(key, "S/m" if key.endswith("conductivity") else "")


def fit_json(fit: Fit) -> dict[str, Any]:
    return {"parameters": fit.parameters, "correlation": fit.correlation}


def fit_text(fit: Fit) -> list[str]:
    text = []
    for key, estimate in fit.parameters.items():
        shown = fitted_quantity(key).format
        low, high = estimate.interval95
        interval = f"95 %: {shown(low)} to {shown(high)}; nominal {shown(estimate.nominal)}"
        text.append(f"{key} = {shown(estimate.value)}  ({interval})")
    return text


def _text(result: Comparison) -> list[str]:
    points = points_at(result.f_hz, result.at)
    text = comparison_text(result.lines, result.model, points)
    if result.fit:
        text += ["", *fit_text(result.fit)]
    if result.film:
        text += ["", *_film_text(result.film, points)]
    return [*text, "", *_verdict_text(result)]


def _verdict_text(result: Comparison) -> list[str]:
    agreement = result.agreement
    text = [*agreement_text(agreement), AS_DRAWN] if agreement.differences else []
    text += [*basis_text(agreement), f"The measurement {verdict(agreement, result.diagnosis)}."]
    return text + diagnosis_text(result.diagnosis)


def _json(result: Comparison) -> dict[str, Any]:
    points = points_at(result.f_hz, result.at)
    content = comparison_json(result.lines, result.model, points)
    content |= agreement_json(result.agreement, points) | {"diagnosis": diagnosis_json(result.diagnosis)}
    if result.fit:
        content["fit"] = fit_json(result.fit)
    if result.film:
        content["film"] = {name: values[points] for name, values in asdict(result.film).items()}
    return content


def _columns(result: Comparison) -> dict[str, Any]:
    points = points_at(result.f_hz, result.at)
    columns = comparison_csv(result.lines, result.model, points, result.invalid)
    if result.film:
        columns |= {f"film.{key}": getattr(result.film, key)[points] for key in (*_FILM, "other_loss_tangent")}
        columns["film.flagged"] = result.film.flagged[points].astype(int)
    return columns | tolerance_csv(result.agreement, points)


def _charts(result: Comparison) -> dict[str, Chart]:
    invalid = result.invalid
    charts = line_charts(result.lines, model=result.model, invalid=invalid, tolerance=result.agreement.tolerance)
    models = []
    if all(map(impedance_is_known, result.networks)):
        models = [result.prediction.s(length) for length in result.lengths]
    charts |= file_charts(result.networks, models, invalid)
    if result.film:
        for key in _FILM:
            trace = Trace(MEASURED, result.f_hz, getattr(result.film, key), flagged=result.film.flagged)
            charts[key] = chart_of(key, [trace])
    return charts


def _title(result: Comparison) -> str:
    title = f"{listed(result.structures)} against the {'fitted model' if result.fit else 'model'}"
    return f"{title}: it {verdict(result.agreement, result.diagnosis)}" if result.diagnosis else title


def _film_text(film: Film, points: Mask) -> list[str]:
    columns = [column(key, getattr(film, key)[points]) for key in _FILM]
    columns.append(column("loss_tangent", film.other_loss_tangent[points], label="Other losses"))
    return [
        "The film; the model's other losses are given as a loss tangent",
        *frequency_table(film.f_hz[points], columns, film.flagged[points]),
    ]


VIEW = View(text=_text, json=_json, columns=_columns, charts=_charts, title=_title)
