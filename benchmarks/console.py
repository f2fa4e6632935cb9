"""From a key to the redrawn screen, through a pseudo-terminal of 120 by 36; and the start of `station --help`.

`python benchmarks/console.py [ROUNDS]`. It needs POSIX for the terminal.
"""

import fcntl
import json
import os
import select
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from support import addresses, load_plan, spawn, station, write_plan  # noqa: E402

from station.demo import demo_sources  # noqa: E402
from station.store.contents import SWEEPS  # noqa: E402
from station.store.reader import Run  # noqa: E402
from station.store.records import encode  # noqa: E402
from station.store.writer import RunWriter  # noqa: E402

STATION = [sys.executable, "-m", "station"]
ARROWS = ("\x1b[C", "\x1b[D")


class Terminal:
    def __init__(self, descriptor: int, pid: int) -> None:
        self._descriptor, self._pid, self._started = descriptor, pid, time.perf_counter()

    def __str__(self) -> str:
        kilobytes = int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(self._pid)]))
        return f"{time.perf_counter() - self._started:.0f} s after its start, in {kilobytes / 1024:.0f} MB"

    def wait_for(self, *words: str, patience_s: float = 1800) -> list[float]:
        """The seconds from now until each has been written."""
        started, written, seconds = time.perf_counter(), b"", {}
        while len(seconds) < len(words):
            if time.perf_counter() > started + patience_s:
                raise TimeoutError(f"{words} did not show")
            if select.select([self._descriptor], [], [], 0.05)[0]:
                written = written[-200:] + os.read(self._descriptor, 1 << 20)
                seconds = {each: time.perf_counter() - started for each in words if each.encode() in written} | seconds
        return [seconds[each] for each in words]

    def press(self, key: str, *words: str) -> list[float]:
        """After a pause in which what the last key brought about is read away."""
        quiet = time.perf_counter() + 0.3
        while time.perf_counter() < quiet or select.select([self._descriptor], [], [], 0)[0]:
            if select.select([self._descriptor], [], [], 0.01)[0]:
                os.read(self._descriptor, 1 << 20)
        os.write(self._descriptor, key.encode())
        return self.wait_for(*words, patience_s=60)


@contextmanager
def console(*arguments: object) -> Iterator[Terminal]:
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 36, 120, 0, 0))
    environment = {key: value for key, value in os.environ.items() if key not in ("COLUMNS", "LINES")}
    environment |= {"TERM": "xterm-256color", "COLORTERM": "truecolor"}
    process = subprocess.Popen(
        [*STATION, *map(str, arguments)], stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    )
    try:
        yield Terminal(ours, process.pid)
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


def latencies(terminal: Terminal, rounds: int) -> dict[str, list[float]]:
    """Each key is timed until words show that only its redraw writes."""
    times: dict[str, list[float]] = {"page": [], "marker": [], "die": [], "its plots": []}
    terminal.press("[", "vs model")
    for turn in range(rounds):
        cursor, plots = terminal.press("[", "▶", "vs model")
        times["die"].append(cursor)
        times["its plots"].append(plots)
        times["page"] += terminal.press("2", "pinned")
        times["marker"] += terminal.press(ARROWS[turn % 2], "◆")
        times["page"] += terminal.press("1", "vs model")
    return times


def tell(title: str, times: dict[str, list[float]], idle: dict[str, list[float]]) -> None:
    print(title)
    for name, seconds in times.items():
        median, ratio = statistics.median(seconds), statistics.median(seconds) / statistics.median(idle[name])
        print(
            f"  {name:<10} median {median * 1e3:4.0f} ms, {ratio:4.1f} times idle; slowest {max(seconds) * 1e3:4.0f} ms"
        )


@contextmanager
def dense_bench(folder: Path, *options: str) -> Iterator[Path]:
    """The demo's 4-port pass with 20,001 points at 100 kHz. Its instruments are in another process."""
    tables = demo_sources(300).files["plan.toml"].decode().replace("points = 289", "points = 20001").split("\n\n")
    of_two_ports = ('probe = "GSG"', "[calibration.GSG]", '"wide"', '"narrow', "[dca]", "[[capture]]", "[[study]]")
    text = "\n\n".join(each for each in tables if not any(word in each for word in of_two_ports))
    text = text.replace('"3kHz"', '"100kHz"')
    served = spawn("sim", "bench", "--plan", write_plan(folder, text=text), "--port", 0, "--json", *options)
    try:
        yield write_plan(folder, *addresses(*json.loads(served.stdout.readline())["addresses"].values()), text=text)
    finally:
        served.kill()
        served.wait()


def long_run(folder: Path, side: int = 100) -> Path:
    """The standards of a small run, and its device on every die of a square wafer."""
    points = ("points = 41", "points = 201")
    station("run", write_plan(folder, points), "--yes", "--fast", "--out", folder / "small.h5")
    small, dies = Run(folder / "small.h5"), [divmod(index, side) for index in range(side * side)]
    plan = load_plan(
        folder, points, ('["10mm", "10mm"]', '["1mm", "1mm"]'), ("[[0, 0], [1, 0], [0, 1]]", str(list(map(list, dies))))
    )
    *standards, first, second, third = small.sweeps(print)
    sweeps = [*standards, *(replace((first, second, third)[k % 3], die=die) for k, die in enumerate(dies))]
    batches = (
        encode({f"{k + 1:06d}": sweeps[k].to_record() for k in range(start, min(start + 100, len(sweeps)))})
        for start in range(0, len(sweeps), 100)
    )
    with RunWriter(folder / "long.h5", existing=False) as writer:
        writer.begin(replace(small.header, planned=len(sweeps), plan=plan.sources))
        writer.pack(complete=True, more=((SWEEPS, batch) for batch in batches))
    return folder / "long.h5"


def start_up() -> None:
    def seconds(command: list[str]) -> float:
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started

    pairs = [(seconds([*STATION, "--help"]), seconds([sys.executable, "-c", "import skrf"])) for _ in range(9)]
    ours, theirs = map(min, zip(*pairs, strict=True))
    print(f"station --help: {ours * 1e3:.0f} ms; import skrf: {theirs * 1e3:.0f} ms; ratio {ours / theirs:.2f}")


def main(rounds: int) -> None:
    start_up()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with console("demo", "--fast", "--out", folder / "demo.h5") as terminal:
            terminal.wait_for("COMPLETE")
            terminal.press("\x1b")
            idle = latencies(terminal, rounds)
            tell(f"The idle demo, {terminal}", idle, idle)
        for title, fast in (("at the instruments' own pace", ()), ("with instruments that take no time", ("--fast",))):
            out = folder / f"dense{len(fast)}.h5"
            with dense_bench(folder, *fast) as plan, console("run", plan, "--yes", "--out", out) as terminal:
                terminal.wait_for("12/12 dies")
                tell(f"During a 4-port run of 20,001 points, {title}", latencies(terminal, rounds), idle)
        with console("view", long_run(folder)) as terminal:
            (first,) = terminal.wait_for("median")
            tell(
                f"While a run of 10,000 sweeps is read; its map began after {first:.1f} s",
                latencies(terminal, rounds),
                idle,
            )
            terminal.wait_for("VIEWING, complete")
            tell(f"On that run, read whole {terminal}", latencies(terminal, rounds), idle)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
