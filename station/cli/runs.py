"""`station reanalyze`, `station view`, and `station compare` on a run."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from analysis.arrays import Real
from analysis.calibration.report import Report
from analysis.coupler import coupler_bandwidths
from analysis.errors import InputError
from station.cli import describe
from station.cli.output import frequencies, outside_sweep, points_at, print_json, say, warn, warn_all
from station.pipeline.archive import latest_recipe, recipe_for, studies_json
from station.pipeline.offline import current_results, final_results, reanalyse
from station.pipeline.result import Result
from station.pipeline.summary import Summary, WaferSummary
from station.plans.places import Pass, die_label
from station.plans.recipe import Recipe
from station.plans.sources import Sources
from station.store.reader import Run


def wafer_text(wafer: WaferSummary) -> list[str]:
    """A map of each structure that is on several dies, and the count of verdicts."""
    maps = [wafer.text_map(name) for name, dies in wafer.by_structure.items() if len(dies) > 1]
    return [
        *(line for lines in maps if lines for line in ("", *lines)),
        "",
        f"Verdicts: {wafer.tally_text() or 'none'}",
    ]


def _title(run: Run) -> str:
    return f"{run.path}: wafer {run.header.wafer}, {run.state}{', SIMULATED' * run.header.simulated}"


def _identity_json(result: Result) -> dict[str, Any]:
    return {
        "sweep": result.sweep,
        "die": result.die,
        "name": result.structure,
        "condition": result.condition,
        "role": result.role,
        "verdict": result.verdict,
    }


def _result_json(result: Result, wanted: Sequence[float]) -> dict[str, Any]:
    content = _identity_json(result) | {"problem": result.error or result.waiting or None, "inputs": result.inputs}
    if content["problem"]:
        return content
    content |= {"suspect": result.suspect or None, "seams": result.seams, "calibration_age_s": result.calibration_age_s}
    content["checks"] = [
        {**check.limit.model_dump(), "value": check.value, "outcome": check.outcome} for check in result.checks
    ]
    content["studies"] = studies_json(result)
    if result.waveform:
        return content
    points = points_at(result.f_hz, wanted)
    content |= {"f_hz": result.f_hz[points], "s": result.s[points], "reference": result.reference}
    content |= describe.flags_json(result.f_hz, result.doubts, points)
    content |= describe.bands_json(result.band95, points)
    if result.lines:
        content["line"] = describe.lines_json(result.lines, points, result.width)
    if result.model:
        content["deviation_percent"] = describe.deviations_json(result.lines, result.model)
    if result.circuit:
        content["circuit"] = describe.circuit_json(result.circuit, points)
    elif result.role == "device" and result.s.shape[-1] == 4 and result.reference.z_ohm:
        content["coupler"] = describe.coupler_json(
            result.s[points], coupler_bandwidths(result.f_hz, result.s, result.spot_hz if result.limits else None)
        )
    return content


def reanalyse_runs(paths: Sequence[Path], recipe_path: Path | None, at: Sequence[str] | None, as_json: bool) -> None:
    wanted, runs = frequencies(at), [Run(path) for path in paths]
    recipes = [_recipe(run, recipe_path) for run in runs]  # every fault shows before any run is changed
    reports = [_reanalyse(run, recipe, wanted, as_json) for run, recipe in zip(runs, recipes, strict=True)]
    if as_json:
        print_json({"runs": reports})
    if failed := [str(report["run"]) for report in reports if set(report["verdicts"]) == {"error"}]:
        raise InputError(f"{', '.join(failed)}: the recipe suits none of the sweeps")


def _recipe(run: Run, path: Path | None) -> Recipe:
    if path is not None:
        return recipe_for(run, Sources.from_disk(path))
    return recipe_for(run, None) if run.header.plan else latest_recipe(run)


def _reanalyse(run: Run, recipe: Recipe, wanted: Sequence[float], as_json: bool) -> dict[str, Any]:
    results: dict[int, dict[str, Any]] = {}
    details: dict[int, list[str]] = {}
    references: dict[str, None] = {}
    warnings: dict[str, None] = {}
    calibrations: dict[Pass, tuple[tuple[Report, ...], Real]] = {}  # the latest of each

    def collect(result: Result) -> None:
        warnings.update(
            dict.fromkeys([*result.warnings, *outside_sweep(result.f_hz, () if result.condition.band else wanted)])
        )
        if result.reports and not result.seams:
            which = Pass(result.condition.band, result.measured_ports, result.condition.temperature_c)
            calibrations[which] = result.reports, result.f_hz
        if as_json:
            results[result.sweep] = _result_json(result, wanted)
        elif not (result.waiting or result.error or result.waveform):
            references.update(dict.fromkeys(result.reference.sentences()))
            if wanted:
                points = points_at(result.f_hz, wanted)
                network = describe.network_text(result.f_hz[points], result.s[points], result.doubts[points])
                circuit = describe.circuit_text(result.circuit, points) if result.circuit else []
                details[result.sweep] = [*network, *circuit, *(describe.lines_text(result.lines, points) or [""])]

    done = reanalyse(run, recipe, lambda text: warnings.update({text: None}), collect)
    warn_all(warnings)
    if not as_json:
        say(_title(run), *(line for each in done.wafer.all() for line in (str(each), *details.get(each.sweep, ()))))
        say(
            *wafer_text(done.wafer),
            *(line for reports, _ in calibrations.values() for line in describe.reports_text(reports)),
            *references,
        )
        if done.identical_to:
            say(f"Identical to analysis {done.identical_to}, bit for bit")
        if done.analysis != done.identical_to:
            say(f"Stored as analysis {done.analysis}")
    return {
        "run": run.path,
        "simulated": run.header.simulated,
        "analysis": done.analysis,
        "identical": done.identical_to is not None,
        "calibrations": [
            describe.reports_json(reports, points_at(f_hz, wanted)) for reports, f_hz in calibrations.values()
        ],
        "verdicts": done.wafer.tally(),
        "results": [results[sweep] for sweep in sorted(results)],
        "warnings": list(warnings),
    }


def compare_run(path: Path, at: Sequence[str] | None, as_json: bool) -> None:
    run, wanted = Run(path), frequencies(at)
    results = [result for result in current_results(run, latest_recipe(run), warn) if result.model or result.circuit]
    if not results:
        raise InputError(
            f"{run.path}: no analysed structure has a geometry or a circuit;"
            " give them one with `station reanalyze --recipe`"
        )
    warnings = warn_all(text for each in results for text in (*each.warnings, *outside_sweep(each.f_hz, wanted)))
    if as_json:
        entries = [_identity_json(each) | _comparison_json(each, wanted) for each in results]
        print_json({"run": run.path, "simulated": run.header.simulated, "results": entries, "warnings": warnings})
        return
    say(_title(run))
    for result in results:
        where = f"die {die_label(result.die)} {result.label}"
        if result.circuit:
            points = points_at(result.f_hz, wanted or [result.spot_hz])
            say("", f"{where}: {result.circuit.circuit.kind}", *describe.circuit_text(result.circuit, points))
        elif wanted:
            say("", where, *describe.comparison_text(result.lines, result.model, points_at(result.f_hz, wanted)))
        else:
            say(*(f"{where}: {line}" for line in describe.deviations_text(result.lines, result.model)))


def _comparison_json(result: Result, wanted: Sequence[float]) -> dict[str, Any]:
    points = points_at(result.f_hz, wanted)
    if result.circuit:
        return {"circuit": describe.circuit_json(result.circuit, points)}
    return describe.comparison_json(result.lines, result.model, points)


def view_run(path: Path, headless: bool) -> None:
    run = Run(path)
    recipe = latest_recipe(run)
    if not headless and sys.stdout.isatty():
        from station.console.launch import watch

        watch(run, recipe)
        return
    wafer = WaferSummary()
    for result in final_results(run, recipe, warn):
        wafer.add(Summary.of(result))
    say(_title(run), *map(str, wafer.all()), *wafer_text(wafer))
