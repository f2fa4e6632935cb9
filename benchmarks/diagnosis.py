"""A blind trial of the causes that `station compare` names: seeded faults, and the table of what was said of them.

    python benchmarks/diagnosis.py [TRIALS OF EACH FAULT] [SEED]

The measurements are built with scikit-rf. Each has noise, a contact resistance, and an imitation of the model's own
error: an offset and a slope over frequency in Z0, eps_eff and loss, of up to two thirds of the model's tolerance.
"""

import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

import station
from models import Geometry, predict, read_geometry
from models.solver.tolerance import tolerance_of

ROOT = Path(__file__).parents[1]
FREQUENCY = skrf.Frequency(1, 110, 219, "GHz")
SETUPS = {  # a geometry, and the lengths of its lines in um
    "line": ("examples/line.toml", [400]),
    "long line": ("station/demo/narrow.toml", [1200]),
    "two lines": ("station/demo/wide.toml", [200, 700]),
    "three lines": ("examples/line.toml", [150, 500, 1300]),
    "pair": ("station/demo/coupler.toml", [255]),
    "two pairs": ("station/demo/coupled.toml", [150, 600]),
    "cpw": ("examples/lines/cpw.toml", [700]),
    "microstrip": ("examples/lines/microstrip.toml", [900]),
}
KEYS = ("distance", "strips.width", "strips.gap", "strips.spacing", "strips.thickness", "dielectric.permittivity")
FAULTS = (
    *("none", "pads", "length", "unit", "swapped lengths", "reference impedance", *KEYS, "strips.conductivity"),
    *("dielectric.loss_tangent", "missing substrate", "shield.cut", "two faults"),
)


def measured(
    geometry: Geometry,
    lengths: list[float],
    random: np.random.Generator,
    pads: tuple[float, float] = (0.0, 0.0),
    z_ref: float = 50.0,
) -> list[skrf.Network]:
    """Lines between pads of a shunt C and a series L. They are referred to `z_ref`, but say 50 ohm."""
    ports = DefinedGammaZ0(FREQUENCY, z0=50)
    media = []
    for line in predict(geometry, FREQUENCY.f).lines.values():
        offset, slope = random.uniform(-1, 1, (2, 3, 1)) * np.array(tolerance_of(geometry))[:, None] / 100
        z0, eps_eff, loss = 1 + offset / 2 + slope / 6 * np.linspace(-1, 1, len(FREQUENCY))
        gamma = line.gamma.real * loss + 1j * line.gamma.imag * np.sqrt(eps_eff)
        media.append(DefinedGammaZ0(FREQUENCY, z0_port=50, z0=line.z0 * z0, gamma=gamma))
    networks = []
    for length in lengths:
        pad = ports.resistor(random.normal(0, 0.05)) ** ports.shunt_capacitor(pads[0]) ** ports.inductor(pads[1])
        modes = [pad ** medium.line(length, "m") ** pad.flipped() for medium in media]
        for mode in modes:
            mode.renormalize(z_ref)
        s = modes[0].s
        if len(modes) == 2:
            s = np.kron(modes[0].s, [[1, 1], [1, 1]]) / 2 + np.kron(modes[1].s, [[1, -1], [-1, 1]]) / 2
        noise = 10 ** (random.uniform(-70, -50) / 20) * (random.normal(size=(*s.shape, 2)) @ [1, 1j]) / np.sqrt(2)
        networks.append(skrf.Network(frequency=FREQUENCY, s=s + noise, z0=50, name=f"line-{len(networks) + 1}"))
    return networks


def trial(fault: str, setup: str, random: np.random.Generator) -> tuple[str, float | None, Any] | None:
    """The name that the fault should get, its true value, and the comparison. None if the setup cannot have it."""
    path, microns = SETUPS[setup]
    drawn = true = read_geometry(ROOT / path)
    lengths = [1e-6 * each for each in microns]
    stated = list(lengths)
    factor = random.choice([1.1, 1.25, 1.6]) ** random.choice([-1, 1])
    bench: dict[str, Any] = {"pads": (20e-15, 0.0)} if len(lengths) > 1 else {}
    name, value = fault, None
    if fault == "distance":
        name = next(key for key in ("shield.distance", "plane.distance", "substrate.depth") if drawn.value(key))
    if fault in ("pads", "two faults"):
        if len(lengths) > 1:
            return None
        value = random.choice([8e-15, 15e-15, 30e-15])
        bench["pads"] = (value, random.choice([0, 5e-12, 15e-12]))
        if fault == "two faults":
            true = drawn.changed({"strips.conductivity": drawn.value("strips.conductivity") / 4})
    elif fault == "length":
        stated[-1] *= factor
    elif fault == "unit":
        name, stated = "length", [each * 1e3 ** np.sign(factor - 1) for each in lengths]
    elif fault == "swapped lengths":
        if len(lengths) == 1:
            return None
        stated[-2:] = lengths[:-3:-1]
    elif fault == "reference impedance":
        value = bench["z_ref"] = 50 * factor
    elif fault == "dielectric.loss_tangent":
        value = random.choice([0.01, 0.02, 0.05])
        true = drawn.changed({fault: value})
    elif fault == "missing substrate":
        if drawn.plane:
            return None
        drawn = drawn.model_copy(update={"substrate": None})
        silicon = {"depth": random.uniform(2e-6, 8e-6), "permittivity": 11.9, "conductivity": random.uniform(5, 20)}
        true = drawn.changed({f"substrate.{key}": each for key, each in silicon.items()})
    elif fault == "shield.cut":
        if not drawn.coupled:
            return None
        is_cut = drawn.value(fault) != "none"
        true = drawn.changed({fault: "none"} if is_cut else {fault: "center", "shield.cut_width": 2e-6 * factor})
    elif fault != "none":
        if drawn.value(name) is None:
            return None
        value = drawn.value(name) * (factor**3 if fault == "strips.conductivity" else factor)
        true = drawn.changed({name: value})
    return (
        name,
        value,
        station.compare(drawn, measured(true, lengths, random, **bench), [f"{each}m" for each in stated]),
    )


def main(trials: int = 24, seed: int = 1) -> None:
    random = np.random.default_rng(seed)
    outcomes = ("agrees", "not judged", "alone", "first", "among", "no single cause", "wrong")
    print(f"| Fault | {' | '.join(outcomes)} | causes named | size off by | named first instead |")
    seconds = []
    for fault in FAULTS:
        counts: Counter[str] = Counter()
        seen = defaultdict(list)
        turn = 0
        while counts.total() < trials:
            setup = list(SETUPS)[turn % len(SETUPS)]
            turn += 1
            made = trial(fault, setup, random)
            if made is None:
                continue
            name, value, result = made
            start = time.process_time()
            diagnosis = result.diagnosis
            if diagnosis is None:
                counts["agrees" if result.agreement.agrees else "not judged"] += 1
                continue
            seconds.append(time.process_time() - start)
            names = [cause.name for cause in diagnosis.causes]
            if name not in names:
                counts["wrong" if names else "no single cause"] += 1
            else:
                counts["alone" if set(names) == {name} else "first" if names[0] == name else "among"] += 1
                seen["named"].append(len(names))
                if value:
                    found = next(iter(diagnosis.causes[names.index(name)].values.values()))
                    seen["size"].append(abs(found / value - 1))
            seen["instead"] += [first for first in names[:1] if first != name]
        named = f"{np.mean(seen['named']):.1f}" if seen["named"] else ""
        size = f"{100 * np.median(seen['size']):.0f} %" if seen["size"] else ""
        instead = ", ".join(f"{name} {count}" for name, count in Counter(seen["instead"]).most_common())
        print(f"| {fault} | {' | '.join(str(counts[each]) for each in outcomes)} | {named} | {size} | {instead} |")
    print(f"A diagnosis takes {np.median(seconds):.2f} s, and at most {max(seconds):.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
