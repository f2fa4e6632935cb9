"""The view of `station compare` on a run."""

from typing import Any

from station.jobs.arguments import points_at
from station.jobs.compare_run import RunComparison
from station.pipeline.agreement import StructureAgreement
from station.plans.places import die_label
from station.views.agreement import (
    AS_DRAWN,
    agreement_json,
    agreement_text,
    basis_text,
    diagnosis_json,
    diagnosis_text,
    difference_words,
    tolerance_csv,
    verdict,
)
from station.views.circuits import circuit_csv, circuit_json, circuit_text
from station.views.files import labelled, stacked
from station.views.jobs.curves import run_picture
from station.views.lines import comparison_csv, comparison_json, comparison_text, deviations_text
from station.views.pictures.picture import Picture
from station.views.results import identity_json
from station.views.view import View, marked


def _text(comparison: RunComparison) -> list[str]:
    text = [comparison.title]
    for result in comparison.results:
        where = f"die {die_label(result.die)} {result.label}"
        if result.circuit:
            points = points_at(result.f_hz, comparison.at or [result.spot_hz])
            text += ["", f"{where}: {result.circuit.circuit.kind}", *circuit_text(result.circuit, points)]
        elif comparison.at:
            text += ["", where, *comparison_text(result.lines, result.model, points_at(result.f_hz, comparison.at))]
        else:
            text += [f"{where}: {sentence}" for sentence in deviations_text(result.lines, result.model)]
    for structure in comparison.by_structure:
        text += ["", *_structure_text(structure)]
    if comparison.by_structure:
        text += ["", AS_DRAWN]
    return text


def _structure_text(structure: StructureAgreement) -> list[str]:
    """The verdict on its typical die, and which dies are beyond both tolerances."""
    typical = structure.typical
    if typical.suspect:
        return [f"{structure.name}: it is not judged, as the bench may have drifted"]
    agreement = structure.agreements[typical]
    dies = {result.die for result in structure.judged}
    which = f"die {die_label(typical.die)}, the middle one of {len(dies)}," if len(dies) > 1 else "it"
    text = [f"{structure.name}: {which} {verdict(agreement, structure.diagnosis)}"]
    text += [f"  {row}" for row in agreement_text(agreement)]
    text += [f"  {sentence}" for sentence in basis_text(agreement)]
    if structure.beyond and len(structure.judged) > 1:
        count = len({result.die for result in structure.beyond})
        furthest = structure.beyond[-1]
        words = difference_words(structure.agreements[furthest].worst)
        text.append(f"  Beyond both on {count} of {len(dies)} dies; furthest on {die_label(furthest.die)}: {words}.")
    return text + diagnosis_text(structure.diagnosis, is_run=True)


def _structure_json(structure: StructureAgreement) -> dict[str, Any]:
    return {
        "name": structure.name,
        "judged": len(structure.judged),
        "beyond": len(structure.beyond),
        "typical_die": structure.typical.die,
        "diagnosis": diagnosis_json(structure.diagnosis, is_run=True),
    }


def _json(comparison: RunComparison) -> dict[str, Any]:
    entries = []
    for result in comparison.results:
        points = points_at(result.f_hz, comparison.at)
        if result.circuit:
            entries.append(identity_json(result) | {"circuit": circuit_json(result.circuit, points)})
        else:
            entry = identity_json(result) | comparison_json(result.lines, result.model, points)
            entries.append(entry | agreement_json(comparison.agreements[result], points))
    structures = [_structure_json(structure) for structure in comparison.by_structure]
    return {"run": comparison.run.path, "simulated": comparison.simulated, "results": entries, "structures": structures}


def _columns(comparison: RunComparison) -> dict[str, Any]:
    tables = []
    for result in comparison.results:
        points = points_at(result.f_hz, comparison.at)
        if result.circuit:
            table = circuit_csv(result.circuit, points)
        else:
            table = comparison_csv(result.lines, result.model, points, result.outside_validity)
            table |= tolerance_csv(comparison.agreements[result], points)
        placed = labelled(
            table,
            sweep=result.sweep,
            column=result.die[0],
            row=result.die[1],
            structure=result.structure,
            band=result.condition.band,
            temperature_c=result.condition.temperature_c,
            state=result.condition.state,
            repeat=result.condition.repeat,
            verdict=result.verdict,
            suspect=result.suspect,
        )
        tables.append(placed)
    return stacked(tables)


def _picture(comparison: RunComparison) -> Picture:
    """The devices, or the standards if only those have a model."""
    devices = [result for result in comparison.results if result.role == "device"]
    return run_picture(devices or comparison.results, marked(f"wafer {comparison.run.header.wafer}", comparison))


VIEW = View(text=_text, json=_json, columns=_columns, picture=_picture)
