"""`station import` and `station export`."""

import hashlib
import json
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import skrf

from analysis.doubts import describe_doubts
from analysis.errors import InputError
from analysis.inputs.files import is_network_file, parse_networks
from analysis.inputs.text import read_bytes
from analysis.networks import SIMULATED_NOTE, UNKNOWN_IMPEDANCE_NOTE, is_simulated, make_network, one_ports
from station.cli.output import print_json, say, warn
from station.cli.writing import require_free, write_file, write_network
from station.pipeline.archive import SOFTWARE, latest_recipe
from station.pipeline.offline import final_results
from station.plans.places import Die, die_label
from station.store.contents import SWEEPS, Header, Sweep, now, numbered
from station.store.reader import Run
from station.store.writer import RunWriter
from station.text import file_stem, literal


def import_files(paths: Sequence[Path], out: Path, as_json: bool) -> None:
    named, left_out = _collect(paths)
    with RunWriter(out, existing=False) as writer:
        faults: list[str] = []
        structures, simulated = [], False
        for name, path in named:  # all are read first: half an import would mislead
            try:
                sweeps = _imported(name, path)
            except InputError as error:
                faults += error.faults
                continue
            structures += [sweep.structure for sweep in sweeps]
            simulated |= is_simulated(sweeps[0].network())
        if faults:
            raise InputError(*faults)
        try:
            writer.begin(
                Header(
                    uuid.uuid4().hex, literal(writer.path.stem), now(), SOFTWARE, simulated, len(structures), {}, None
                )
            )
            for number, sweep in enumerate((sweep for name, path in named for sweep in _imported(name, path)), 1):
                writer.put(numbered(SWEEPS, number), sweep.to_record())
            writer.pack(complete=True)
        except BaseException:
            writer.discard()  # the files are still there to import again
            raise
    if as_json:
        print_json({"run": writer.path, "sweeps": len(structures), "structures": structures, "left_out": left_out})
        return
    say(*(f"Left out {path}: neither Touchstone nor MDM" for path in left_out))
    say(
        f"Imported {len(structures)} sweeps into {writer.path}",
        f"Next: station reanalyze {writer.path} --recipe KIT.toml",
    )


def _collect(paths: Sequence[Path]) -> tuple[list[tuple[str, Path]], list[Path]]:
    """Each file with its structure's name: its path within the folder given, without the extension."""
    named, left_out = [], []
    for path in paths:
        if not path.is_dir():
            named.append((path.stem, path))
            continue
        for file in sorted(file for file in path.rglob("*") if file.is_file()):
            if is_network_file(file.name) and not file.name.startswith("._"):
                named.append((file.relative_to(path).with_suffix("").as_posix(), file))
            else:
                left_out.append(file)
    if not named:
        raise InputError(f"{', '.join(map(str, paths))}: there is no Touchstone or MDM file to import")
    counts = Counter(name for name, _ in named)
    named = [(literal(name if counts[name] == 1 else path.as_posix()), path) for name, path in named]
    return list(dict.fromkeys(named)), left_out


def _imported(name: str, path: Path) -> list[Sweep]:
    """Not yet numbered. The blocks of an MDM file get their bias added to the name, and as their settings."""
    data, sweeps = read_bytes(path), []
    for network in parse_networks(data, str(path)):
        source = {
            "file": path.name,
            "sha256": hashlib.sha256(data).hexdigest(),
            "comments": network.comments or "",
            "waves": network.s_def,
        }
        structure, z0 = (
            name + literal(network.name.removeprefix(path.stem)),
            None if np.all(network.z0 == 50) else network.z0,
        )
        settings = {"bias": network.params} if network.params else {}
        sweeps.append(Sweep(0, (0, 0), structure, now(), network.f, network.s, settings, z0=z0, source=source))
    return sweeps


def export_run(path: Path, out: Path, corrected: bool, force: bool, as_json: bool) -> None:
    run = Run(path)
    networks = list(_corrected(run) if corrected else _raw(run))
    if not networks:
        raise InputError(f"{run.path}: there is no {'corrected result' if corrected else 'sweep'} to write")
    # A plan may refer to files above its own folder; none may land outside `out`.
    plan_files = run.header.plan.files if run.header.plan else {}
    copies = {
        out.joinpath("plan", *("_" if part == ".." else file_stem(part) for part in PurePosixPath(name).parts)): data
        for name, data in plan_files.items()
    }
    targets = [out / f"{stem}.s{network.nports}p" for stem, network, _ in networks]
    require_free([*targets, *copies], force, [run.path])
    for target, (_, network, notes) in zip(targets, networks, strict=True):
        write_network(target, network, [SIMULATED_NOTE] * run.header.simulated + notes)
    for target, data in copies.items():
        write_file(target, data)
    kind = "corrected" if corrected else "raw"
    if as_json:
        print_json({"written": targets, "plan_files": list(copies), "data": kind, "simulated": run.header.simulated})
    else:
        say(f"Wrote {len(targets)} {kind}{' SIMULATED' * run.header.simulated} Touchstone files to {out}")


def _stem(run: Run, number: int, die: Die, structure: str) -> str:
    return f"{number:04d}_{f'x{die[0]}_y{die[1]}_' if run.header.plan else ''}{file_stem(structure)}"


def _raw(run: Run) -> Iterator[tuple[str, skrf.Network, list[str]]]:
    for sweep in run.sweeps(on_damage=warn):
        stem = _stem(run, sweep.number, sweep.die, sweep.structure)
        notes = [
            f"Raw sweep of {sweep.structure} on die {die_label(sweep.die)}, {sweep.time}",
            f"Settings: {json.dumps(sweep.settings)}",
        ]
        yield stem, sweep.network(), notes if run.header.plan else []
        if sweep.switch_terms is not None:
            for port, term in enumerate(one_ports(sweep.f_hz, sweep.switch_terms, "switch term"), 1):
                yield f"{stem}_switch{port}", term, [f"Switch term a{port}/b{port}, {sweep.time}"]


def _corrected(run: Run) -> Iterator[tuple[str, skrf.Network, list[str]]]:
    recipe = latest_recipe(run)
    if not recipe.calibrations:
        raise InputError(f"{run.path}: has no calibration yet; give it one with `station reanalyze --recipe KIT.toml`")
    for result in final_results(run, recipe, warn):
        where = f"{result.structure} on die {die_label(result.die)}"
        if result.error or result.waiting:
            warn(f"{where} is left out: {result.error or f'it needs {result.waiting}'}")
            continue
        notes = [
            f"Structure {where}",
            *result.reference.sentences(),
            *[UNKNOWN_IMPEDANCE_NOTE] * (result.reference.z_ohm is None),
        ]
        notes += [f"Flagged: {sentence}" for sentence in describe_doubts(result.f_hz, result.doubts, most_bands=100)]
        network = make_network(result.f_hz, result.s, result.reference.z_ohm or 50.0)
        yield _stem(run, result.sweep, result.die, result.structure), network, notes
