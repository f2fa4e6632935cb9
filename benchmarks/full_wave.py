"""Full wave against the independent solutions in the reference data, with its time and memory for each point.

    python benchmarks/full_wave.py            every case, as `predict` solves it
    python benchmarks/full_wave.py 0 --third  only the first, and its true mesh error by elements of third order

The reference data is read from ../shared, or from the folder in CPW_STATION_SHARED.
"""

import argparse
import json
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from models import predict
from models.full_wave.cell import FINE, solve_modes
from models.geometry.geometry import parse_geometry
from models.solver.full_wave import FIGURES

SHARED = Path(os.environ.get("CPW_STATION_SHARED") or Path(__file__).resolve().parents[2] / "shared")


def percents(line, reference):
    pairs = zip(FIGURES.values(), reference, strict=True)
    return " ".join(f"{100 * (figure.of(line)[0] / value - 1):+6.2f}" for figure, value in pairs)


def solve_case(number, case, with_third_order):
    geometry = parse_geometry(f'engine = "full-wave"\n{case["toml"]}'.encode(), case["name"])
    started, started_cpu = time.perf_counter(), time.process_time()
    prediction = predict(geometry, case["f_hz"])
    seconds = f"{time.perf_counter() - started:.0f} s ({time.process_time() - started_cpu:.0f} s of CPU)"
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{number:2} {case['name']} at {case['f_hz'] / 1e9:g} GHz: {seconds}, {gigabytes:.1f} GB")
    for mode, given in case["modes"].items():
        line = prediction.lines[mode]
        stated = " ".join(f"{percent[0]:5.2f}" for percent in prediction.mesh_error_percent[mode].values())
        row = f"   {mode:5}{percents(line, [given[key] for key in ('z0_ohm', 'eps_eff', 'loss_db_per_mm')])} | {stated}"
        if with_third_order:
            third = solve_modes(geometry, case["f_hz"], mode, line.gamma[0], replace(FINE, order=3))[0]
            better = replace(line, gamma=np.array([third.gamma]), z0=np.array([third.z0]))
            row += f" | {percents(line, [figure.of(better)[0] for figure in FIGURES.values()])}"
        print(row)
    print(*(f"   warning: {text}\n" for text in prediction.warnings), sep="", end="", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=int, nargs="*")
    parser.add_argument("--third", action="store_true")
    chosen = parser.parse_args()
    print("Z0, eps_eff and loss in %: from the reference | stated mesh error | from third order", flush=True)
    for number, case in enumerate(json.loads((SHARED / "reference/full-wave.json").read_text())):
        if chosen.cases and number not in chosen.cases:
            continue
        with ProcessPoolExecutor(max_workers=1) as alone:  # so that the memory is this case's own
            alone.submit(solve_case, number, case, chosen.third).result()
