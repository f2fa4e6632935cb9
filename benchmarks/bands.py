"""What error bands cost, and how often they hold the truth. Run with OPENBLAS_NUM_THREADS=1.

`python benchmarks/bands.py cost` or `coverage` runs one half.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import kits
from support import station
from synthetic import network
from trials import EXPERIMENTS, SOURCES, coverage

from analysis.uncertainty.scatter import Scatter
from station.pipeline.analyses import recipe_for, result_record
from station.pipeline.calibration import Solved
from station.pipeline.engine import Pipeline
from station.plans.kit import read_kit
from station.plans.sources import Sources
from station.store.reader import Run

KITS = (
    *("solt", "unknown-thru", "lrrm", "trm", "trl", "multiline-trl", "multimode-trl", "per-mode-trl", "thru-line"),
    *("open-short", "thru-only, split-pi", "l-2l", "three tiers", "solt, isolation", "sixteen-term", "2x-thru"),
)


def seconds(job: Callable[[], object], repeat: int = 7) -> float:
    times = []
    for _ in range(repeat):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def cost_of_kits(folder: Path) -> None:
    print(f"At {len(kits.F)} points: the plain calibration, with stated and with estimated bands; the bare correction")
    for name in KITS:
        case = kits.CASES[name]()
        kit = read_kit(Sources.from_disk(case.write(folder)), "kit.toml")
        plain, stated, estimated = (
            partial(Solved, replace(kit.chain, scatter=scatter), kit.networks, kit.switch_terms)
            for scatter in (None, SOURCES["repeats"], Scatter(estimate=True))
        )
        raws = [network(kits.F, case.hide(kits.random_device(case.ports)))]
        base = seconds(plain)
        bare, banded = (seconds(partial(solve().device, raws), 20) for solve in (plain, stated))
        print(
            f"{name}: {base * 1e3:.1f} ms, times {seconds(stated) / base:.1f} and {seconds(estimated) / base:.1f};"
            f" {bare * 1e3:.2f} ms, times {banded / bare:.1f}",
            flush=True,
        )


def cost_of_sweeps(folder: Path) -> None:
    print("One sweep of the demo, from the run's file to the record of its result: plain, and with bands")
    station("demo", "--fast", "--dies", 2, "--out", folder / "demo.h5")
    run = Run(folder / "demo.h5")
    recipe = recipe_for(run, None)
    plain = {
        ports: replace(each, chain=replace(each.chain, scatter=None)) for ports, each in recipe.calibrations.items()
    }
    pipelines = [Pipeline(each, run.sweep) for each in (replace(recipe, calibrations=plain), recipe)]
    last = {}
    for sweep in run.sweeps(on_damage=print):
        for pipeline in pipelines:
            pipeline.note(sweep)
        if sweep.purpose == "structure" and not recipe.subjects[sweep.structure].is_standard:
            last[sweep.structure] = sweep.number

    def analyse(pipeline: Pipeline, number: int) -> None:
        result_record(pipeline.result(run.sweep(number)), recipe.digest)

    for name, number in last.items():
        base, banded = (seconds(partial(analyse, pipeline, number), 20) for pipeline in pipelines)
        print(f"{name}: {base * 1e3:.1f} ms, times {banded / base:.1f}", flush=True)


if "coverage" not in sys.argv:
    with tempfile.TemporaryDirectory() as scratch:
        cost_of_sweeps(Path(scratch))
        cost_of_kits(Path(scratch))
if "cost" not in sys.argv:
    print("The share of values whose band holds the truth, over 256 trials that each have their own bands")
    for name, source in EXPERIMENTS:
        shares = coverage(name, source, own_bands=True).values()
        print(f"{name}, {source}: {min(shares):.1%} to {max(shares):.1%}", flush=True)
