"""Prints the figures of docs/figures.md. Usage: python benchmarks/figures.py FOLDER_WITH_REFERENCE_DATA"""

import json
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import skrf

from analysis import Calibration, Reflect, multiline_trl, read_network
from analysis.coupler import coupler_bandwidths, coupler_curves
from models import predict, read_geometry
from station.demo import demo_sources
from station.pipeline.archive import latest_recipe
from station.pipeline.offline import final_results
from station.plans.plan import read_plan
from station.plans.sources import Sources
from station.simulation import build_bench
from station.store.reader import Run

STATION = [sys.executable, "-m", "station"]


def real_calibration(folder: Path) -> None:
    expected = json.loads((folder / "expected.json").read_text())
    lengths = np.array([200, 450, 900, 1800, 3500, 5250])
    lines = [read_network(folder / f"MPI_line_{length:04d}u.s2p") for length in lengths]
    short, switch = read_network(folder / "MPI_short.s2p"), read_network(folder / "VNA_switch_term.s2p")

    def ours() -> Calibration:
        return multiline_trl(
            lines, lengths * 1e-6, [Reflect(short)], eps_estimate=5, switch_terms=[switch.s12, switch.s21]
        )

    def theirs() -> None:
        relative, terms = (lengths - 200) * 1e-6, [switch.s21, switch.s12]
        skrf.calibration.TUGMultilineTRL(lines, relative, 5, [short], [-1], switch_terms=terms).run()

    calibration = ours()
    points = np.searchsorted(calibration.f_hz, expected["f_hz"])
    line, s21 = calibration.lines["line"].take(points), calibration.correct(lines[-1]).s[points, 1, 0]
    for solver in ("TUGMultilineTRL", "NISTMultilineTRL"):
        reference = expected[solver]
        print(
            f"against {solver}: eps_eff {np.abs(line.eps_eff / reference['eps_eff'] - 1).max():.3%},"
            f" loss {np.abs(line.loss_db_per_mm / reference['loss_db_per_mm'] - 1).max():.2%},"
            f" S21 {np.abs(s21 - np.array(reference['dut_s21']) @ [1, 1j]).max():.1e}"
        )
    ratio = min(timeit.repeat(theirs, number=1, repeat=3)) / min(timeit.repeat(ours, number=1, repeat=10))
    print(f"solving it is {ratio:.0f} times as fast as TUGMultilineTRL")


def published(folder: Path) -> None:
    for ghz in (120, 185):
        geometry, f_hz = read_geometry(folder / f"couplers/coupler-{ghz}ghz.toml"), np.arange(1, 501) * 1e9
        s = predict(geometry, f_hz).s(geometry.length)
        band = coupler_bandwidths(f_hz, s, ghz * 1e9).coupling_1db
        figures = ", ".join(f"{name} {curve[ghz - 1]:.2f}" for name, curve in coupler_curves(s).items())
        print(f"{ghz} GHz coupler: {figures}, 1 dB band {band.width_hz / 1e9:.0f} GHz")
    errors = []
    for name, measured in json.loads((folder / "lines/measured-60ghz.json").read_text()).items():
        line = predict(read_geometry(folder / f"lines/{name}.toml"), [60e9]).lines["line"]
        found = np.concatenate([line.z0.real, line.eps_eff, line.loss_db_per_mm])
        errors.append(100 * (found / [measured[key] for key in ("z0_ohm", "eps_eff", "loss_db_per_mm")] - 1))
    for name, column in zip(("Z0", "eps_eff", "loss"), np.transpose(errors), strict=True):
        print(f"lines, {name}: mean size {np.abs(column).mean():.1f} %, {column.min():+.0f} to {column.max():+.0f} %")


def simulated(folder: Path) -> None:
    for name, data in demo_sources().files.items():
        (folder / name).write_bytes(data + b"\n[simulation]\nnoise = false\n" * (name == "plan.toml"))
    quiet = [*STATION, "run", folder / "plan.toml", "--yes", "--fast", "--out", folder / "quiet.h5"]
    subprocess.run(quiet, check=True, stdout=subprocess.DEVNULL)
    plan, run = read_plan(Sources.from_disk(folder / "plan.toml")), Run(folder / "quiet.h5")
    wafer, worst = build_bench(plan, 0).wafer, 0.0
    positions = {structure.name: structure.position for structure in plan.structures}
    for result in final_results(run, latest_recipe(run), print):
        if result.role == "device":
            spot = wafer.under(*np.add(plan.wafer.origin(result.die), positions[result.structure]))
            worst = max(worst, np.abs(result.s - wafer.device(spot, result.f_hz)).max())
    print(f"noise off: every device recovered to {worst:.0e}")

    started = time.monotonic()
    with subprocess.Popen([*STATION, "demo", "--out", folder / "demo.h5"], stdout=subprocess.PIPE, text=True) as demo:
        results = [time.monotonic() - started for line in demo.stdout if line.startswith("result ")]
    print(f"demo: first result after {results[0]:.1f} s, done after {time.monotonic() - started:.0f} s")
    run = Run(folder / "demo.h5")
    wide = [result for result in final_results(run, latest_recipe(run), print) if result.structure == "wide"]
    oxide = [wafer.oxide_scale(plan.wafer.origin(result.die)) for result in wide]
    mapped = [result.checks[0].value for result in wide]
    print(f"noise on: the map of eps_eff correlates with oxide thickness at {np.corrcoef(oxide, mapped)[0, 1]:.3f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    real_calibration(Path(sys.argv[1]) / "data/mtrl-mpi-iss-raw")
    published(Path(sys.argv[1]) / "reference")
    with tempfile.TemporaryDirectory() as scratch:
        simulated(Path(scratch))
