"""Whether a line agrees with its model, and why not, as text, JSON and CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from analysis.arrays import Mask, true_runs
from analysis.text.units import format_frequency, format_length
from models.design.agreement import FIGURES, USUAL_ERROR_IN_S, USUAL_PLACEMENT, Agreement, Difference, figures_of
from models.design.causes import CONTACTS, CUT, LENGTH, MISSING_SUBSTRATE, PADS, REFERENCE, SWAPPED, Cause
from models.design.diagnosis import Diagnosis
from models.design.parameters import WIDTH_BIAS, Parameter
from models.geometry.tables import is_length
from models.solver.tolerance import WIDE_FACTORS
from station.quantities import quantity
from station.quantities.lines import mode_prefix
from station.views.tables import aligned

AS_DRAWN = "The model's tolerance is for the geometry as drawn; it holds nothing for the process."
_PAD_UNITS = {
    "capacitance": (1e-15, "fF in shunt"),
    "inductance": (1e-12, "pH in series"),
    "resistance": (1.0, "ohm in series"),
    "conductance": (1e-3, "mS in shunt"),
}
_UNIT_SLIPS = {1000.0: "mm and um", 25.4: "mil and um", 1000 / 25.4: "mm and mil"}
_MOST_IN_FULL = 3  # causes; any more are only named


def agreement_json(agreement: Agreement, points: Mask) -> dict[str, Any]:
    invalid = agreement.invalid[points]
    tolerance = {name: np.where(invalid, np.nan, percent) for name, percent in agreement.tolerance._asdict().items()}
    return {
        "model_tolerance_percent": tolerance,
        "agreement": {
            "agrees": agreement.agrees,
            "has_bands": agreement.measured.has_bands,
            "differences": [asdict(each) for each in agreement.differences],
        },
    }


def diagnosis_json(diagnosis: Diagnosis | None, *, is_run: bool = False) -> dict[str, Any] | None:
    def of_cause(cause: Cause) -> dict[str, Any]:
        return {
            "cause": cause.name,
            "values": dict(cause.values),
            "stated": dict(cause.stated),
            "bound": cause.bound or None,
            "remedy": _remedy(cause, is_run=is_run),
            "left": [asdict(each) for each in cause.left],
        }

    if diagnosis is None:
        return None
    return {"causes": list(map(of_cause, diagnosis.causes)), "partial": list(map(of_cause, diagnosis.partial))}


def tolerance_csv(agreement: Agreement, points: Mask) -> dict[str, Any]:
    """The half-widths of the model's tolerance, each in the unit of its quantity."""
    columns = {}
    for mode, line in agreement.model.items():
        for key, values, percent in zip(FIGURES.values(), figures_of(line), agreement.tolerance, strict=True):
            half_width = np.where(agreement.invalid, np.nan, np.abs(values) * percent / 100)
            columns[f"model.{mode_prefix(mode)}{key}_tolerance"] = half_width[points]
    return columns


def agreement_text(agreement: Agreement) -> list[str]:
    """A row for each figure, where it is furthest from the model, with what each of the two allows there."""
    if not agreement.differences:
        return []
    rows = [["At its worst", "over", "Error (%)", "Model's tolerance (%)", "Measurement's (%)", ""]]
    for each in agreement.differences:
        percents = (f"{each.error_percent:+.1f}", _of_model(each), f"{each.measurement_percent:.1f}")
        rows.append([_figure(each), _stretch(each), *percents, "beyond both" if each.share > 1 else ""])
    return aligned(rows)


def _of_model(difference: Difference) -> str:
    return f"wide, {difference.model_percent:.0f}" if difference.model_warns else f"{difference.model_percent:g}"


def basis_text(agreement: Agreement) -> list[str]:
    """What the measurement's tolerance rests on, where that is not its own bands, and where the model claims none."""
    text = []
    measured = agreement.measured
    if agreement.differences and not measured.covers_contacts:
        lack = (
            "The measurement's bands leave out its contacts" if measured.has_bands else "The measurement has no bands"
        )
        text.append(f"{lack}, so it is allowed {USUAL_ERROR_IN_S} in S and {format_length(USUAL_PLACEMENT)} in length.")
    if agreement.invalid.any() and agreement.differences:
        f_hz = measured.f_hz
        spans = ", ".join(_span(f_hz[first], f_hz[last]) for first, last in true_runs(agreement.invalid))
        text.append(f"Over {spans} the model warns and claims no tolerance, so nothing counts as agreement there.")
        text += _wide_text(agreement)
    return text


def _wide_text(agreement: Agreement) -> list[str]:
    if not agreement.warned.any():
        return []
    z0, eps_eff, loss = WIDE_FACTORS
    if not agreement.warned[:, 0].any():
        return [
            f"Only the loss is in doubt, and is held to a wide tolerance: a factor of {loss:g}, beyond any radiation."
        ]
    return [f"It is held to a wide one: a factor of {z0:g} in Z0, {eps_eff:g} in eps_eff and {loss:g} in loss."]


def verdict(agreement: Agreement, diagnosis: Diagnosis | None) -> str:
    """In a few words, to follow "it"."""
    if diagnosis and diagnosis.causes:
        names = list(dict.fromkeys(cause.name for cause in diagnosis.causes))
        if len(names) > _MOST_IN_FULL:
            return f"disagrees, and {len(names)} causes would each explain it"
        return f"disagrees; likeliest cause: {', or '.join(names)}"
    if diagnosis:
        return "disagrees, and no single cause explains it"
    if agreement.agrees:
        return "agrees within both tolerances" + (" where the model holds" if agreement.invalid.any() else "")
    if agreement.differences:
        return "is not confirmed, as the model warns, but shows no gross error"
    return "is not judged, as every point is flagged"


def diagnosis_text(diagnosis: Diagnosis | None, *, is_run: bool = False) -> list[str]:
    """Each cause with its size, what it leaves, and its remedy."""
    if diagnosis is None:
        return []
    causes = diagnosis.causes or diagnosis.partial
    first = "Likeliest" if diagnosis.causes else "In part"
    text: list[str] = []
    for cause in causes[:_MOST_IN_FULL]:
        text += _cause_text("Or" if text else first, cause, is_run=is_run)
    if causes[_MOST_IN_FULL:]:
        text.append(f"  Or: {'; '.join(map(_claim, causes[_MOST_IN_FULL:]))}.")
    if len(causes) > 1:
        text.append("  This data cannot tell these apart; a wider sweep or a line of another shape may.")
    if not diagnosis.causes:
        text.append("  Check the calibration and the drawing of `station model --plot`, or --fit several keys at once.")
    return text


def difference_words(difference: Difference) -> str:
    return f"{_figure(difference)} {difference.error_percent:+.1f} % over {_stretch(difference)}"


def _cause_text(lead: str, cause: Cause, *, is_run: bool) -> Iterator[str]:
    yield f"  {lead}: {_claim(cause)}."
    yield f"    That leaves {_left(cause.left)}."
    yield f"    {_remedy(cause, is_run=is_run)}."


def _left(differences: Sequence[Difference]) -> str:
    """What is still beyond both tolerances, or else the largest error in each figure."""
    beyond = [each for each in differences if each.share > 1]
    if beyond:
        return f"{', '.join(map(difference_words, beyond))}, still beyond both"
    words = []
    for figure, key in FIGURES.items():
        errors = [each.error_percent for each in differences if each.figure == figure]
        if errors:
            words.append(f"{quantity(key).label} {max(errors, key=abs):+.1f} %")
    wide = ", but the model warns" if all(each.model_warns for each in differences) else ""
    return f"{', '.join(words)}, within both{wide}"


def _claim(cause: Cause) -> str:
    """The cause and its size."""
    if cause.name in (PADS, CONTACTS):
        sizes = {_PAD_UNITS[part][1]: float(value) / _PAD_UNITS[part][0] for part, value in cause.values.items()}
        words = ", ".join(f"{size:.3g} {unit}" for unit, size in sizes.items() if abs(size) >= 0.005)
        if _is_overdone(cause):
            return f"too much was removed with the pads, which leaves each with {words}"
        return f"the {cause.name} are counted as line, each with {words}"
    if cause.name == REFERENCE:
        return f"the data is referred to {cause.values['z_ref']:.3g} ohm, not {cause.stated['z_ref']:.3g} ohm"
    if cause.name == SWAPPED:
        return f"the lengths of {' and '.join(cause.values)} are swapped"
    if cause.name == LENGTH:
        return _length_claim(cause)
    if cause.name == WIDTH_BIAS:
        bias = float(cause.values[WIDTH_BIAS])
        least = "at least " if cause.bound else ""
        return f"every strip is {least}{_size('length', abs(bias))} {'wider' if bias > 0 else 'narrower'} than drawn"
    if cause.name in (MISSING_SUBSTRATE, CUT):
        what = "the file lacks a substrate" if cause.name == MISSING_SUBSTRATE else "the shield is cut otherwise"
        like = ", ".join(f"{key} {_size(key, value)}" for key, value in cause.values.items())
        return f"{what}, like {like} {cause.bound}".rstrip()
    key = cause.name
    found = f"{cause.bound} {_size(key, cause.values[key])}".lstrip()
    return f"{key} is {found}, not {_size(key, cause.stated[key])}"


def _is_overdone(cause: Cause) -> bool:
    """Whether it is pads whose larger part is negative. Between 50 ohm ports, an L weighs as a C of L / 50^2."""
    if cause.name != PADS:
        return False
    return float(cause.values["capacitance"]) + float(cause.values.get("inductance", 0.0)) / 50**2 < 0


def _length_claim(cause: Cause) -> str:
    subjects = {"length": "the length", "length_difference": "the difference in length"}
    claims = []
    for name, value in cause.values.items():
        subject = subjects.get(name, f"the length of {name}")
        claims.append(f"{subject} is {_size('length', value)}, not {_size('length', cause.stated[name])}")
    shorter, longer = sorted(max(map(float, lengths.values())) for lengths in (cause.values, cause.stated))
    for factor, units in _UNIT_SLIPS.items():
        if np.isclose(longer, factor * shorter, rtol=0.1, atol=0):
            return f"{'; '.join(claims)}, as if {units} were mixed up"
    return "; ".join(claims)


def _remedy(cause: Cause, *, is_run: bool) -> str:
    again = "in a recipe for `station reanalyze`"
    if _is_overdone(cause):
        return "Check that the pads were removed only once, and that the dummies hold no more than the pads"
    if cause.name in (PADS, CONTACTS):
        first = "De-embed them" if cause.name == PADS else "Clean the probes and land again"
        if is_run:
            return f"{first}, or name a second length of the line in `two_line_with`, {again}"
        how = " with `station correct`" if cause.name == PADS else ""
        return f"{first}{how}, or give a second length of the line, as another file and --length"
    if cause.name == SWAPPED:
        return f"Swap their `length`, {again}" if is_run else "Give each --length in the order of the files"
    if cause.name == LENGTH:
        where = f"`length`, {again}" if is_run else "--length"
        return f"Check {where}; it runs between the reference planes, which TRL puts at the centre of its thru"
    if cause.name == REFERENCE:
        return "Check the calibration's `impedance` or its load" + (
            "" if is_run else ", and the R in the file's header"
        )
    if cause.name == MISSING_SUBSTRATE:
        return "Give the geometry a [substrate] with the wafer's own values"
    if cause.name == CUT:
        return "Check the cut in the drawing of `station model --plot` against the layout"
    if cause.name != WIDTH_BIAS and _is_beyond_a_fit(cause):
        return "Check that key's decimal point and unit in the geometry"
    what = "the widths and gaps" if cause.name == WIDTH_BIAS else "that key"
    return f"Check {what} in the geometry, or find the wafer's own with --fit {cause.name}"


def _is_beyond_a_fit(cause: Cause) -> bool:
    stated = float(cause.stated[cause.name])
    if not stated:
        return False
    low, high = Parameter(cause.name, stated).bounds
    return bool(cause.bound) or not low <= np.log(float(cause.values[cause.name]) / stated) <= high


def _size(key: str, value: float | str) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if is_length(key):
        return format_length(float(f"{value:.3g}"))
    return f"{value:.3g}".replace("e+0", "e") + (" S/m" if key.endswith("conductivity") else "")


def _figure(difference: Difference) -> str:
    label = quantity(FIGURES[difference.figure]).label
    return label if difference.mode == "line" else f"{label} ({difference.mode})"


def _stretch(difference: Difference) -> str:
    return _span(difference.f_start_hz, difference.f_stop_hz)


def _span(start_hz: float, stop_hz: float) -> str:
    ends = (format_frequency(float(f"{f_hz:.3g}")) for f_hz in (start_hz, stop_hz))
    return " to ".join(dict.fromkeys(ends))
