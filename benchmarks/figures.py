"""Prints the figures of docs/figures.md. Usage: python benchmarks/figures.py FOLDER_WITH_REFERENCE_DATA"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from analysis import Reflect, multiline_trl, open_short, read_network
from analysis.arrays import nearest
from analysis.devices.coupler import coupler_bandwidths, coupler_curves
from analysis.formats.mdm import parse_mdm
from models import predict, read_geometry
from models.geometry.geometry import parse_geometry
from station.acquire.simulation import build_bench
from station.demo import demo_sources
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import final_results
from station.plans.plan import read_plan
from station.plans.sources import Sources
from station.store.reader import Run

STATION = [sys.executable, "-m", "station"]


def real_calibration(folder: Path) -> None:
    expected = json.loads((folder / "expected.json").read_text())
    lengths = np.array([200, 450, 900, 1800, 3500, 5250])
    lines = [read_network(folder / f"MPI_line_{length:04d}u.s2p") for length in lengths]
    short, switch = read_network(folder / "MPI_short.s2p"), read_network(folder / "VNA_switch_term.s2p")

    calibration = multiline_trl(
        lines, lengths * 1e-6, [Reflect(short)], eps_estimate=5, switch_terms=[switch.s12, switch.s21]
    )
    points = np.searchsorted(calibration.f_hz, expected["f_hz"])
    line, s21 = calibration.lines["line"].take(points), calibration.correct(lines[-1]).s[points, 1, 0]
    for solver in ("TUGMultilineTRL", "NISTMultilineTRL"):
        reference = expected[solver]
        print(
            f"against {solver}: eps_eff {np.abs(line.eps_eff / reference['eps_eff'] - 1).max():.3%},"
            f" loss {np.abs(line.loss_db_per_mm / reference['loss_db_per_mm'] - 1).max():.2%},"
            f" S21 {np.abs(s21 - np.array(reference['dut_s21']) @ [1, 1j]).max():.1e}"
        )


def other_real_data(data: Path) -> None:
    def worst(found: np.ndarray, pairs: list[list[float]]) -> float:
        return np.abs(found - np.array(pairs) @ [1, 1j]).max()

    def expected_in(folder: Path) -> dict:
        return json.loads((folder / "expected.json").read_text())

    folder = data / "trl-wr10-waveguide"
    thru, line, reflect, device = (
        read_network(folder / f"{name}.s2p") for name in ("thru", "line", "reflect", "mismatched line")
    )
    switch = [read_network(folder / f"{way} switch term.s1p") for way in ("reverse", "forward")]
    expected, s = (
        expected_in(folder),
        multiline_trl([thru, line], None, [Reflect(reflect)], switch_terms=switch).correct(device).s,
    )
    s = s[[nearest(thru.f, f) for f in expected["f_hz"]]]
    print(
        f"WR-10 TRL: S21 {worst(s[:, 1, 0], expected['dut_s21']):.1e}, S11 {worst(s[:, 0, 0], expected['dut_s11']):.1e}"
    )

    folder, millimetres = data / "mtrl-lrrm-pcb-microstrip", np.array([0, 0.5, 4, 5.5, 6.5, 8.5])
    lines = [read_network(folder / f"trl_line_{str(each).replace('.', '_')}mm.s2p") for each in millimetres]
    calibration = multiline_trl(lines, millimetres / 1e3, [Reflect(read_network(folder / "srm_open.s2p"), "open")])
    expected = expected_in(folder)
    s = calibration.correct(read_network(folder / "dut_stepline.s2p")).s[
        np.searchsorted(calibration.f_hz, expected["f_hz"])
    ]
    print(f"PCB multiline TRL: S21 {worst(s[:, 1, 0], expected['TUGMultilineTRL']['dut_s21']):.1e}")

    folder = data / "openshort-ihp-npn13g2"
    pads = open_short(read_network(folder / "dummy_open_D53.mdm"), read_network(folder / "dummy_short_D63.mdm"))
    files = [(folder / name).read_bytes() for name in ("spar_vcb025.mdm", "spar_vb.mdm")]
    blocks = [
        pair for file in files for pair in zip(parse_mdm(file, "a"), parse_mdm(file, "a", "S_deemb"), strict=True)
    ]
    print(
        f"open-short at {len(blocks)} biases:"
        f" {max(np.abs(pads.correct(raw).s - own.s).max() for raw, own in blocks):.1e}"
    )


def published(folder: Path) -> None:
    for ghz in (120, 185):
        geometry, f_hz = read_geometry(folder / f"couplers/coupler-{ghz}ghz.toml"), np.arange(1, 501) * 1e9
        s = predict(geometry, f_hz).s(geometry.length)
        band = coupler_bandwidths(f_hz, s, ghz * 1e9).coupling_1db
        figures = ", ".join(f"{name} {curve[ghz - 1]:.2f}" for name, curve in coupler_curves(s).items())
        print(f"{ghz} GHz coupler: {figures}, 1 dB band {band.width_hz / 1e9:.0f} GHz")
    silicon = {"substrate.depth": 4e-6, "substrate.permittivity": 11.9, "substrate.conductivity": 10.0}
    variants = {"as given": ({}, "solver"), "on silicon": (silicon, "solver"), "in full wave": ({}, "full-wave")}
    for label, (changes, engine) in variants.items():
        errors = []
        for name, measured in json.loads((folder / "lines/measured-60ghz.json").read_text()).items():
            geometry = read_geometry(folder / f"lines/{name}.toml").changed(changes)
            line = predict(geometry.model_copy(update={"engine": engine}), [60e9]).lines["line"]
            found = np.concatenate([line.z0.real, line.eps_eff, line.loss_db_per_mm])
            errors.append(100 * (found / [measured[key] for key in ("z0_ohm", "eps_eff", "loss_db_per_mm")] - 1))
            print(f"{name} {label}: Z0, eps_eff, loss {found.round(3)}, off by {errors[-1].round(1)} %")
        print(f"lines {label}: mean size of the errors {np.abs(errors).mean(axis=0).round(1)} %")

    errors = []
    for case in json.loads((folder / "full-wave.json").read_text()):
        prediction = predict(parse_geometry(case["toml"].encode(), case["name"]), case["f_hz"])
        for mode, solved in case["modes"].items():
            line = prediction.lines[mode]
            found = np.concatenate([line.z0.real, line.eps_eff, line.loss_db_per_mm])
            errors.append(100 * np.abs(found / [solved[key] for key in ("z0_ohm", "eps_eff", "loss_db_per_mm")] - 1))
    print(f"{len(errors)} reference modes: mean {np.mean(errors, 0).round(2)} %, worst {np.max(errors, 0).round(2)} %")


def simulated(folder: Path) -> None:
    for name, data in demo_sources().files.items():
        if name == "plan.toml":
            data += b"\n[simulation]\nnoise = false\n"
        (folder / name).write_bytes(data)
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
    fitted = subprocess.check_output([*STATION, "compare", folder / "demo.h5", "--fit", "distance", "--json"])
    errors = [
        each["value"] / each["nominal"] / wafer.oxide_scale(plan.wafer.origin(fit["die"])) - 1
        for fit in json.loads(fitted)["fits"]
        for each in fit["parameters"].values()
    ]
    print(f"noise on: each die's fitted oxide thickness is within {np.abs(errors).max():.2%}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    real_calibration(Path(sys.argv[1]) / "data/mtrl-mpi-iss-raw")
    other_real_data(Path(sys.argv[1]) / "data")
    published(Path(sys.argv[1]) / "reference")
    with tempfile.TemporaryDirectory() as scratch:
        simulated(Path(scratch))
