"""The speed of the model beside solving all of it at each frequency, and design and charts in such evaluations."""

import sys
import time
from pathlib import Path

import numpy as np

from models import predict, read_geometry
from models.design.layouts import layouts
from models.design.sweeps import Axis, sweep
from models.design.synthesis import Target, synthesise
from models.geometry.stacks import load_stack
from models.solver import leakage, ribbon_eddies, series, shunt
from models.solver.accuracy import DEFAULT
from models.solver.cross_section import bars
from models.solver.distributed import changes, correction, network
from models.solver.filaments import cut_into_filaments, partial_inductance
from models.solver.quasi_static import quasi_static

COUPLER = read_geometry(Path(__file__).resolve().parents[1] / "station/demo/coupler.toml")
CACHES = (
    series._remembered,
    series._shared_filaments,
    series._eddy_fields,
    shunt.solve_electric,
    correction._on_ladder,
    network._meshed,
    leakage._recess,
    ribbon_eddies._modes,
)
F = np.linspace(1e9, 220e9, 1001)


def timed(job):
    """Seconds of CPU, from cold."""
    for cache in CACHES:
        cache.cache_clear()
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def at_each_frequency():
    cells, found = cut_into_filaments(bars(COUPLER)), {}
    in_net, resistance = (cells.net[:, None] == [0, 1]).astype(float), np.diag(1 / cells.conductance)
    for mode, mirror in (("even", 1), ("odd", -1)):
        inductance = partial_inductance(cells, mirror)
        y = np.array([in_net.T @ np.linalg.solve(resistance + 2j * np.pi * f * inductance, in_net) for f in F])
        found[mode] = np.linalg.solve(y, np.array([1.0, -1.0])) @ [1, -1] if mirror > 0 else 1 / y[:, 0, 0]
        changes.changes_of(quasi_static(COUPLER, mode, F, DEFAULT), DEFAULT)
    return found


def design(ghz):
    return synthesise(
        Target(ghz * 1e9, 50, coupling_db=3), layouts("cs-cpw", load_stack("sg13g2", None), ghz * 1e9, (), None)
    )


def chart():
    widths, gaps = tuple(np.linspace(2e-6, 26e-6, 20)), tuple(np.linspace(20e-6, 140e-6, 20))
    return sweep(COUPLER, [Axis("strips.width", widths), Axis("strips.gap", gaps)], 100e9)


one = np.median([timed(lambda: predict(COUPLER, F))[0] for _ in range(7)])
slow, direct = timed(at_each_frequency)
apart = max(np.abs(each.strips / direct[mode] - 1).max() for mode, each in series.solve_series(COUPLER, F).items())
print(f"1,001 frequencies: {one:.3f} s; each by itself {slow:.1f} s; ratio {slow / one:.0f}; apart by {apart:.0e}")
jobs = {"design at 120 GHz": lambda: design(120), "design at 185 GHz": lambda: design(185), "400-point chart": chart}
for name, job in jobs.items():
    seconds = timed(job)[0]
    print(f"{name}: {seconds:.1f} s, or {seconds / one:.0f} evaluations")
if sys.platform == "linux":
    import resource

    print(f"peak memory of the process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
