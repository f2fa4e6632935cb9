"""The table of mistakes: how every slip of `slips.py` ends, for every case of `kits.py`, on four benches.

    python tests/mistakes.py

rewrites the list in docs/trust.md of the slips that only a verification standard can show, and prints the counts.
"""

import re
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import kits
import numpy as np
from kits import CASES, F, W
from slips import Slip, slips_of
from synthetic import Bench, network, random_complex

from analysis import InputError
from analysis.methods import METHODS
from station.pipeline.devices import Request, correct_device
from station.pipeline.tiers import solve_tiers
from station.plans.kit import read_kit
from station.plans.sources import Sources

TOLERANCE = 0.05  # in S, at any unflagged point
TOLERANCE_IF_WARNED = 0.1  # just below a flagged band, where the error is on its way up
NOISE = 2e-4
BENCHES = ("random", "raw", "tips", "band")  # the last is "tips" on a sweep that starts far from DC
NAMES = [name for name in CASES if name != "three tiers"]  # whose tiers are each a case of their own
DOC = Path(__file__).resolve().parents[1] / "docs/trust.md"
_POINTS = slice(3, None, 4)  # 2 to 110 GHz in steps of 2
_BAND = slice(149, None, 2)  # 75 to 110 GHz in steps of 1
_BLOCK = re.compile(r"(?<=<!-- written by tests/mistakes.py -->\n).*?(?=<!-- end -->)", re.DOTALL)


@dataclass(frozen=True)
class Trial:
    """How one slip ended: "right", "flagged", "refused", or "unnoticed" if an unflagged point is wrong."""

    name: str  # of the case
    bench: str
    slip: Slip
    outcome: str
    error: float = 0.0  # the largest at an unflagged point
    flagged: float = 1.0  # the share of the points
    warnings: tuple[str, ...] = ()


def _wave(random, size, delay):
    return size * random.uniform(0.7, 1.3) * np.exp(-1j * (W * delay * random.uniform(0.7, 1.3) + random.uniform(0, 7)))


def _raw_box(random):
    """Receivers of any gain and phase, a cable and a probe."""
    loss = np.exp(-0.5 * np.sqrt(F / 100e9))
    inward, outward = (_wave(random, 0.8, 300e-12) * loss for _ in range(2))
    return np.array([[_wave(random, 0.08, 60e-12), inward], [outward, _wave(random, 0.12, 90e-12)]]).T


def _pad(random):
    """What is left after a calibration at the probe tips."""
    shunt, series = random.uniform(8e-15, 14e-15), random.uniform(3e-12, 6e-12)
    return kits.cascade(kits.MEDIA.shunt_capacitor(shunt).s, kits.MEDIA.resistor(0.3).s, kits.MEDIA.inductor(series).s)


@contextmanager
def _benches(kind):
    """Make each `Bench` that a case builds one of this kind, with noise. Yields the list of those that were built."""
    built = []
    plain, coupled = Bench.__init__, kits.CoupledBench.__init__

    def bench(self, *arguments, **options):
        plain(self, *arguments, **options)
        built.append(self)
        self.noise = NOISE
        if kind == "raw":
            self.boxes = np.array([_raw_box(self.random) for _ in range(self.ports)])
            self.switch = np.array([_wave(self.random, 0.25, 300e-12) for _ in range(self.ports)]).T
        if kind == "tips":
            self.boxes = np.array([_pad(self.random) for _ in range(self.ports)])
            self.switch = 0 * self.switch

    def coupled_bench(self, *arguments, **options):
        coupled(self, *arguments, **options)
        if kind != "random":
            self.inner = [kits.pair(100e-6, kits.lossy_line(F, 4, 70), kits.lossy_line(F, 4, 40))] * 2

    with patch.object(Bench, "__init__", bench), patch.object(kits.CoupledBench, "__init__", coupled_bench):
        yield built


@cache
def sound_case(name, bench):
    """A case on a bench, with noise. One that starts from corrected data has only "tips", and is else None."""
    if bench == "band":
        return sound_case(name, "tips") if name == method_of(name) and METHODS[name].raw else None
    with _benches(bench) as built:
        case = CASES[name]()
    if built:
        return case
    if bench != "tips":
        return None
    random = np.random.default_rng(1)
    return replace(case, files={file: s + NOISE * random_complex(random, *s.shape) for file, s in case.files.items()})


@cache
def device(ports, symmetric):
    """A passive device that is unrelated from point to point, so that no error can hide from it for long."""
    s = kits.random_device(ports, symmetric)
    return 0.9 * s / np.linalg.norm(s, ord=2, axis=(1, 2), keepdims=True)


def _points(bench):
    return _BAND if bench == "band" else _POINTS


@cache
def _touchstone(data, ports, bench):
    s = np.frombuffer(data, dtype=complex).reshape(-1, ports, ports)
    numbers = np.ascontiguousarray(s.mT if ports == 2 else s).reshape(len(s), -1).view(float)
    rows = [" ".join(map(repr, row)) for row in np.column_stack([F, numbers])[_points(bench)].tolist()]
    return "\n".join(["# Hz S RI R 50", *rows, ""]).encode()


def run(name, bench, slip):
    """Read the slip's kit, correct a device with it, and see how that ends."""
    case = slip.case
    files = {
        file: _touchstone(np.ascontiguousarray(s + 0j).tobytes(), s.shape[-1], bench) for file, s in case.files.items()
    }
    files |= {file: text.encode() for file, text in case.texts.items()}
    truth = device(case.ports, case.symmetric)[_points(bench)]
    measured = _measured(case.hide, case.ports, case.symmetric, bench)
    try:
        kit = read_kit(Sources("kit.toml", files | {"kit.toml": case.kit.encode()}), "kit.toml")
        calibration = solve_tiers(kit.chain.tiers, kit.networks, kit.switch_terms)[-1]
        request = Request(assembled=len(measured) > 1)
        found = correct_device([calibration] * len(measured), kit.chain, measured, request)
    except InputError as error:
        return Trial(name, bench, slip, "refused", warnings=(str(error),))
    wrong = np.nan_to_num(np.abs(found.network.s - truth).max(axis=(1, 2)), nan=np.inf)
    wrong[case.highest_hz <= F[_points(bench)]] = 0
    unflagged = wrong[found.doubts == 0].max(initial=0)
    warnings = tuple(calibration.warnings) if calibration else ()
    if unflagged > (TOLERANCE_IF_WARNED if warnings else TOLERANCE):
        outcome = "unnoticed"
    elif wrong.max() > TOLERANCE:
        outcome = "flagged"
    else:
        outcome = "right"
    return Trial(name, bench, slip, outcome, error=unflagged, flagged=np.mean(found.doubts != 0), warnings=warnings)


@cache
def _measured(hide, ports, symmetric, bench):
    parts = hide(device(ports, symmetric))
    return [network(F[_points(bench)], s[_points(bench)]) for s in (parts if isinstance(parts, list) else [parts])]


@cache
def trials(name, bench):
    """Every slip of a case on a bench."""
    case = sound_case(name, bench)
    is_variant = name != method_of(name)
    if case is None or (
        bench in ("random", "band") and (is_variant or case.ports > 2)
    ):  # these take long, and add nothing
        return []
    return [run(name, bench, slip) for slip in slips_of(case)]


def needing_verification(names=NAMES, benches=BENCHES):
    """The trials that no check notices. Each has `name`, `bench`, and `slip.case`, a kit that can be written out."""
    return [
        trial for name in names for bench in benches for trial in trials(name, bench) if trial.outcome == "unnoticed"
    ]


def method_of(name):
    """The method that a case is named after."""
    return name.partition(",")[0]


def _in_words(slips):
    """Slips, as pairs of kind and role, with those of one kind together."""
    roles = defaultdict(list)
    for kind, role in slips:
        roles[kind].append(role)
    return "; ".join(f"{kind} ({', '.join(each)})" if any(each) else kind for kind, each in roles.items())


def table():
    """The manual's list: a row for each method, or for several that have the same slips."""
    benches = defaultdict(lambda: defaultdict(set))
    for trial in needing_verification():
        benches[method_of(trial.name)][trial.slip.kind, trial.slip.role].add(trial.bench)
    methods = defaultdict(list)
    for method, slips in benches.items():
        on_any = _in_words(slip for slip, where in slips.items() if "tips" in where)
        on_raw = _in_words(slip for slip, where in slips.items() if "tips" not in where and where != {"band"})
        on_band = _in_words(slip for slip, where in slips.items() if "tips" not in where and "band" in where)
        methods[on_any, on_raw, on_band].append(f"`{method}`")
    rows = [f"| {', '.join(names)} | {' | '.join(cells)} |" for cells, names in methods.items()]
    heading = "| Method | Needs a verification standard | And on raw data | And on a banded sweep |"
    return "\n".join([heading, "|---|---|---|---|", *rows, ""])


def written_table():
    return _BLOCK.search(DOC.read_text("utf-8"))[0]


def listed(method):
    """The slips that the manual lists for a method, as pairs of kind and role. It solves nothing."""
    slips = set()
    for row in written_table().splitlines()[2:]:
        _, names, *cells, _ = row.split("|")
        for words in ";".join(cells).split(";") if f"`{method}`" in names else ():
            kind, _, roles = words.strip().removesuffix(")").partition(" (")
            slips |= {(kind, role) for role in roles.split(", ") if kind}
    return slips


if __name__ == "__main__":
    DOC.write_text(_BLOCK.sub(lambda _: table(), DOC.read_text("utf-8")), "utf-8")
    print(Counter(trial.outcome for name in NAMES for bench in BENCHES for trial in trials(name, bench)))
