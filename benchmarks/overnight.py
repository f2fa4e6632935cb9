"""A run that is left alone. `python benchmarks/overnight.py [faults|kills|pace|stops] [N]`.

The station runs as its own process, as a user would run it. The bench is in this one, and knows the truth.
"""

import hashlib
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from support import addresses, load_plan, read_until, spawn, write_plan

from simulated_instruments import SIMULATORS, Faults, Server
from station.acquire.simulation import build_bench
from station.demo import demo_sources
from station.plans.schedule import schedule
from station.store.reader import Run

IMPATIENT = ("[prober]", 'timeout = "50ms"\n[prober]\ntimeout = "50ms"')
FLAT = "[simulation]\noxide_percent_per_mm = 0\n"  # so that the model is solved once


def many_dies(count: int) -> list[tuple[str, str]]:
    dies = [[column % 100 - 50, column // 100] for column in range(count)]
    return [("[[0, 0], [1, 0], [0, 1]]", str(dies)), ('"10mm", "10mm"', '"2mm", "2mm"')]


def fingerprint(s: np.ndarray) -> bytes:
    return hashlib.sha1(np.ascontiguousarray(s).tobytes()).digest()


class Witness:
    """A served bench that notes where each sweep was really taken. Receiver noise makes every sweep unique."""

    def __init__(self, stack: ExitStack, folder: Path, changes: list, add: str, faults: Faults | None = None, **how):
        pace = how.pop("pace", 0)
        self.plan = load_plan(folder, *changes, add=add, **how)
        self.bench, self.out = build_bench(self.plan, pace), folder / "run.h5"
        self.taken: dict[bytes, tuple[float, float] | None] = {}
        observe = self.bench.observe

        def noted(*arguments):
            waves = observe(*arguments)
            self.taken[fingerprint(waves.b[:, :2, :2])] = self.bench.position if self.bench.in_contact else None
            return waves

        self.bench.observe = noted
        servers = [Server(SIMULATORS[name](self.bench), faults=faults) for name in ("vectorstar", "velox")]
        served = addresses(*(stack.enter_context(server).address for server in servers))
        self.file = write_plan(folder, *changes, *served, add=add, **how)

    def start(self, *more: str) -> subprocess.Popen:
        return spawn("run", self.file, "--yes", "--out", self.out, *more, stderr=subprocess.DEVNULL)

    def audit(self) -> str:
        sites = {landing.places[0]: (landing.site.x, landing.site.y) for landing in schedule(self.plan)}
        damage: list[str] = []
        sweeps = [(each.place, fingerprint(each.s)) for each in Run(self.out).sweeps(damage.append)]
        places, data = (Counter(column) for column in zip(*sweeps, strict=True))
        true_sites = ((self.taken.get(print_), sites[place]) for place, print_ in sweeps)
        mislabelled = sum(true is None or not np.allclose(true, said, atol=1e-6) for true, said in true_sites)
        return (
            f"{len(sweeps)} sweeps: {len(sites.keys() - places.keys())} lost, {len(damage)} damaged,"
            f" {2 * len(sweeps) - len(places) - len(data)} duplicated or stale, {mislabelled} mislabelled or altered;"
            f" {len(self.bench.refusals)} refusals by the interlock"
        )


def resident_mb(process: subprocess.Popen, key: str = "VmRSS") -> float:
    """Linux only."""
    status = Path(f"/proc/{process.pid}/status")
    return int(status.read_text().partition(f"{key}:")[2].split()[0]) / 1024 if status.exists() else np.nan


def faults(stack: ExitStack, folder: Path, count: int = 10_000) -> None:
    injected = Faults(0.05)
    witness = Witness(stack, folder, [*many_dies(count - 3), IMPATIENT], FLAT, injected)
    process, memory = witness.start(), {}
    for sweep in (count // 10, count // 2, count):
        read_until(process, f"stored {sweep} ")
        memory[sweep] = round(resident_mb(process))
    process.communicate()
    print(f"Status {process.returncode}; {witness.audit()}")
    print(f"{injected.injected.total()} faults in {injected.exchanges} exchanges: {dict(injected.injected)}")
    print(f"Resident MB by sweep: {memory}")


def kills(stack: ExitStack, folder: Path, count: int = 200) -> None:
    """Short runs, so that kills fall in starting, measuring, resuming and packing alike."""
    dice, killed, forgotten, runs = random.Random(1), 0, 0, []
    while killed < count:
        (here := folder / str(len(runs))).mkdir()
        with ExitStack() as servers:
            witness, reported = Witness(servers, here, many_dies(40), FLAT), set()
            while True:
                exists = witness.out.exists() or any(here.glob("run.h5.spool/header.h5"))
                process = witness.start("--resume") if exists else witness.start()
                lines = [process.stdout.readline()]
                waits_for = "stored " if dice.random() < 0.8 else ""  # most kills are to fall among the sweeps
                while lines[-1] and not lines[-1].startswith(waits_for):
                    lines.append(process.stdout.readline())
                timer = threading.Timer(dice.uniform(0, 0.3) if killed < count else 600, process.kill)
                timer.start()
                lines += process.stdout.readlines()
                process.wait()
                timer.cancel()
                reported |= {int(line.split()[1]) for line in lines if line.startswith("stored ")}
                forgotten += len(reported - set(Run(witness.out).sweep_numbers()))
                if process.returncode >= 0:
                    break
                killed += 1
            runs.append(f"status {process.returncode}; {witness.audit()}")
    print(f"{killed} kills; {forgotten} sweeps that were reported as stored were missing afterwards")
    print(*(f"{number} runs: {outcome}" for outcome, number in Counter(runs).items()), sep="\n")


def pace(stack: ExitStack, folder: Path, dies: int = 21) -> None:
    """The demo wafer at an IF bandwidth of 300 Hz, from the first prompt until the run is packed."""
    text = demo_sources(dies).files["plan.toml"].decode()
    witness = Witness(stack, folder, [('"3kHz"', '"300Hz"')], "", pace=1, text=text)
    process = witness.start()
    read_until(process, "prompt: ")
    started, spent = time.monotonic(), witness.bench.spent_s
    read_until(process, "complete: ")
    took, own = time.monotonic() - started, witness.bench.spent_s - spent
    sweeps = len(Run(witness.out).sweep_numbers())
    print(f"{sweeps} sweeps in {took:.1f} s; the instruments' own {own:.1f} s: {took / own:.3f}")


def stops(stack: ExitStack, folder: Path, count: int = 10) -> None:
    """SIGTERM at a random moment of a sweep that would take five minutes."""
    dice, lifted, ended = random.Random(1), [], []
    witness = Witness(stack, folder, [("points = 41", "points = 1601"), ('"10kHz"', '"10Hz"')], "", pace=1)
    for _ in range(count):
        process = witness.start()
        while not witness.bench.in_contact:
            time.sleep(0.005)
        time.sleep(dice.uniform(0.3, 1.5))
        started = time.monotonic()
        process.terminate()
        while witness.bench.in_contact:
            time.sleep(0.002)
        lifted.append(time.monotonic() - started)
        process.communicate()
        ended.append(time.monotonic() - started)
    print(
        f"{count} stops: the probes were up within {max(lifted):.2f} s, and the process ended within {max(ended):.2f} s"
    )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (faults, kills, pace, stops)}
    for name in sys.argv[1:2] or jobs:
        with tempfile.TemporaryDirectory() as scratch, ExitStack() as servers:
            jobs[name](servers, Path(scratch), *map(int, sys.argv[2:]))
