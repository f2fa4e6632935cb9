"""The fast model's error against full wave, over a seeded sample of what `station design` can propose.

    python benchmarks/full_wave_sample.py              print the errors, from the stored solutions
    python benchmarks/full_wave_sample.py --solve 120  first solve those of the first 120 that are not stored yet

Stacks and cuts take turns, so any first part of the sample is a fair one.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import tomli_w

from analysis.errors import InputError
from analysis.lines.line import DB_PER_NEPER, Line
from models import predict
from models.design.layouts import layouts
from models.design.synthesis import Target, synthesise
from models.full_wave.cell import choose_meshes, solve_modes
from models.geometry.geometry import parse_geometry
from models.geometry.stacks import SHIPPED, load_stack

STORED = Path(__file__).with_suffix(".jsonl")
FAMILIES = [("s-cpw", "none"), ("cs-cpw", "side"), ("cs-cpw", "none"), ("cs-cpw", "center")]
FIGURES = ("z0_ohm", "eps_eff", "loss_db_per_mm")


def drawn(number):
    """The name, frequency and geometry file of one case. Every seventh is a real design; the others are random."""
    random = np.random.default_rng([15, number])
    kind, cut = FAMILIES[number % 4]
    stack = SHIPPED[number // 4 % 2]
    f_hz = float(round(random.uniform(20, 220)) * 1e9)
    choices = [each for each in layouts(kind, load_stack(stack, None), f_hz, (), None) if each.cut == cut]
    layout = choices[random.integers(len(choices))]
    name = f"{stack}-{kind}-{cut}"
    if number % 7 == 6:
        coupling_db = None if kind == "s-cpw" else float(random.choice([3, 6, 10]))
        target = Target(f_hz, z0=50.0 if coupling_db else random.uniform(25, 80), coupling_db=coupling_db)
        try:
            return f"{name}-designed", f_hz, tomli_w.dumps({"stack": stack} | synthesise(target, choices).content)
        except InputError:
            pass  # this cut cannot meet the target, so a random geometry stands in
    low, high = layout.bounds
    shares = random.uniform(size=len(low))
    if random.uniform() < 0.5:  # designs lean to wide gaps, which a draw of logarithms seldom gives
        shares[list(layout.ranges).index("gap")] = random.uniform(0.8, 1.0)
    content = layout.content(low + shares * (high - low), on_grid=True)
    return name, f_hz, tomli_w.dumps({"kind": kind, "stack": stack} | content)


def figures(line):
    return dict(zip(FIGURES, (line.z0[0].real, line.eps_eff[0], line.loss_db_per_mm[0]), strict=True))


def solved(geometry, f_hz):
    """The full-wave figures of each mode."""
    modes = {}
    for name, fast in predict(geometry, f_hz).lines.items():
        fineness, _ = choose_meshes(geometry, f_hz, fast.gamma[0])
        mode, *rivals = solve_modes(geometry, f_hz, name, fast.gamma[0], fineness)
        line = Line(fast.f_hz, np.array([mode.gamma]), np.array([mode.z0]), fast.doubts)
        modes[name] = {key: float(f"{value:.6g}") for key, value in figures(line).items()}
        losses = {region: round(float(DB_PER_NEPER * alpha / 1e3), 5) for region, alpha in mode.alpha_in.items()}
        modes[name]["loss_in"] = {region: loss for region, loss in losses.items() if loss}
        if rivals:
            modes[name]["rival_drive"] = round(rivals[0].drive, 3)
    return modes


def stored():
    return [json.loads(line) for line in STORED.read_text().splitlines()] if STORED.exists() else []


def solve_up_to(count):
    done = {case["number"] for case in stored()}
    for number in sorted(set(range(count)) - done):
        name, f_hz, toml = drawn(number)
        case = {"number": number, "name": name, "f_hz": f_hz}
        started = time.perf_counter()
        try:
            case["modes"] = solved(parse_geometry(toml.encode(), name), f_hz)
        except InputError as refusal:
            case |= {"modes": {}, "refused": str(refusal)}
        with STORED.open("a") as file:
            print(json.dumps(case | {"toml": toml}), file=file)
        print(number, name, f"{time.perf_counter() - started:.0f} s", case.get("refused", ""), flush=True)


def print_errors(cases):
    rows = []  # for each mode: its case and name, whether the fast model warns, and its errors in per cent
    for case in cases:
        fast = predict(parse_geometry(case["toml"].encode(), case["name"]), case["f_hz"])
        for name, full in case["modes"].items():
            errors = [100 * (value / full[key] - 1) for key, value in figures(fast.lines[name]).items()]
            rows.append((case, name, bool(fast.warnings), errors))
    errors = np.abs([row[3] for row in rows])
    warned = np.array([row[2] for row in rows])
    groups = {"all": np.ones(len(rows), dtype=bool), "with a warning": warned, "without a warning": ~warned}
    for word in ("s-cpw-none", "cs-cpw-side", "cs-cpw-none", "cs-cpw-center", "designed"):
        groups[f"  {word}"] = ~warned & [f"-{word}" in row[0]["name"] for row in rows]

    print(f"{len(cases)} geometries, of which full wave refused {sum('refused' in case for case in cases)}")
    print(f"{'|error| in %: mean, 95 %, worst':32}{'modes':>6}", *(f"{key:>20}" for key in FIGURES))
    for label, chosen in groups.items():
        if chosen.any():
            spreads = [
                f"{each.mean():6.2f} {np.percentile(each, 95):6.2f} {each.max():6.2f}" for each in errors[chosen].T
            ]
            print(f"{label:32}{chosen.sum():6}", *spreads)
    print("The worst without a warning:")
    for index in [index for index in np.argsort(-(errors / [6, 2, 6]).max(axis=1)) if not warned[index]][:5]:
        case, name, _, signed = rows[index]
        print(f"  {case['number']:3} {case['name']} at {case['f_hz'] / 1e9:g} GHz, {name}:", np.round(signed, 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--solve", type=int, default=0, metavar="COUNT")
    solve_up_to(parser.parse_args().solve)
    print_errors(stored())
