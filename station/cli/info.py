"""`station info`."""

from pathlib import Path
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.inputs.files import is_network_file, read_networks
from analysis.networks import describe_grid, impedance_is_known
from station.cli.output import print_json, say, warn_all
from station.store.contents import SKIPS, recipe_name
from station.store.reader import Run


def describe_file(path: Path, as_json: bool) -> None:
    if path.suffix.lower() == ".toml":
        raise InputError(f"{path}: info describes runs and files of S-parameters; for a plan use `station check`")
    content, text = _network(path) if is_network_file(path.name) else _run(Run(path))
    print_json(content) if as_json else say(*text)


def _network(path: Path) -> tuple[dict[str, Any], list[str]]:
    networks = read_networks(path)
    network = networks[0]
    known, comments = impedance_is_known(network), (network.comments or "").strip()
    content = {
        "ports": network.nports,
        "points": len(network.f),
        "f_first_hz": network.f[0],
        "f_last_hz": network.f[-1],
        "s_first": network.s[0],
        "z0_first": network.z0[0] if known else None,
        "comments": comments,
        "networks": len(networks),
        "biases": [each.params for each in networks if each.params],
    }
    references = ", ".join(dict.fromkeys(f"{np.real_if_close(z0).item():g}" for z0 in network.z0[0]))
    text = [
        f"{path}: {network.nports} ports, {describe_grid(network.f)}",
        f"Reference impedance: {f'{references} ohm' if known else 'unknown'}",
        *(f"! {line.strip()}".expandtabs() for line in comments.splitlines()[:12] if line.strip()),
    ]
    return content, text + [f"{len(networks)} blocks, from {network.name} to {networks[-1].name}"] * (len(networks) > 1)


def _run(run: Run) -> tuple[dict[str, Any], list[str]]:
    header, state = run.header, run.state
    damage: list[str] = []
    places = [(sweep.die, sweep.structure) for sweep in run.sweeps(damage.append)]
    dies = list(dict.fromkeys(die for die, _ in places))
    structures = list(dict.fromkeys(name for _, name in places))
    analyses = [
        {
            "number": number,
            "recipe": next(iter(record.json("files")), "the plan"),
            "created": record.text("created"),
            "software": record.text("software"),
        }
        for number in run.analyses()
        if (record := run.record(recipe_name(number)))
    ]
    skipped = len(run.numbers(SKIPS))
    content = {
        "format_version": run.format_version,
        "sweeps": len(places),
        "complete": state == "complete",
        "state": state,
        "planned": header.planned,
        "skipped": skipped,
        "simulated": header.simulated,
        "wafer": header.wafer,
        "created": header.created,
        "software": header.software,
        "instruments": header.instruments,
        "dies": dies,
        "structures": structures,
        "files": list(header.plan.files) if header.plan else [],
        "analyses": analyses,
        "warnings": warn_all(damage),
    }
    text = [
        f"{run.path}: wafer {header.wafer}, {state}{', SIMULATED' * header.simulated}",
        f"Sweeps: {len(places)} stored, {skipped} skipped, {header.planned} planned; dies: {len(dies)}",
        f"Structures: {', '.join(structures)}",
        *(
            f"{role.upper() if role == 'vna' else role.capitalize()}: {identity}"
            for role, identity in header.instruments.items()
        ),
        f"Created {header.created} by {header.software}, format version {run.format_version}",
        *(f"Analysis {each['number']}: {each['recipe']}, {each['created']}, {each['software']}" for each in analyses),
    ]
    return content, text
