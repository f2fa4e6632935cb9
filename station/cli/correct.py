"""`station correct`."""

from collections.abc import Sequence
from pathlib import Path

import skrf

from analysis.doubts import describe_doubts
from analysis.errors import InputError
from analysis.inputs.touchstone import is_touchstone, read_network
from station.cli import describe
from station.cli.output import frequencies, outside_sweep, points_at, print_json, say, simulation_warnings, warn_all
from station.cli.writing import require_free, write_network
from station.plans.kit import read_kit
from station.plans.sources import Sources


def correct_files(
    kit_path: Path, devices: Sequence[Path], out: Path | None, at: Sequence[str] | None, force: bool, as_json: bool
) -> None:
    wanted, sources = frequencies(at), Sources.from_disk(kit_path)
    kit = read_kit(sources, sources.main)
    calibration = kit.calibration
    f_hz, doubts = calibration.f_hz, calibration.doubts
    results = [calibration.correct(raw) for raw in ([read_network(path) for path in devices] or kit.lines)]
    targets = _targets(out, results) if out else []
    require_free(targets, force, [*devices, *(kit_path.parent / file for file in sources.files)])
    flags = [f"Flagged: {sentence}" for sentence in describe_doubts(f_hz, doubts, most_bands=100)]
    for target, network in zip(targets, results, strict=False):
        write_network(target, network, flags)

    points, warnings = points_at(f_hz, wanted), warn_all([*simulation_warnings(results), *outside_sweep(f_hz, wanted)])
    if as_json:
        print_json(
            {
                "results": [{"name": each.name, "f_hz": f_hz[points], "s": each.s[points]} for each in results],
                "line": describe.line_json(calibration.line, points),
                "reference": calibration.reference,
                **describe.flags_json(f_hz, doubts, points),
                "written": targets,
                "warnings": warnings,
            }
        )
        return
    if wanted or not targets:
        for network in results if devices else ():
            say(network.name, *describe.network_text(f_hz[points], network.s[points], doubts[points]), "")
        say("The kit's lines", *describe.lines_text({"line": calibration.line}, points))
    else:
        say(*describe.flags_text(f_hz, doubts))
    say(*calibration.reference.sentences(), *(f"Wrote {target}" for target in targets))


def _targets(out: Path, results: Sequence[skrf.Network]) -> list[Path]:
    if not is_touchstone(out.name):
        return [out / f"{network.name}.s{network.nports}p" for network in results]
    if len(results) > 1:
        raise InputError(f"{out}: one file cannot hold {len(results)} networks; give --out a folder")
    return [out]
