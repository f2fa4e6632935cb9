"""Repeated simulated measurements with known scatter, to count how often the 95 % bands hold the truth."""

import numpy as np
from synthetic import C0, Bench, lossy_line, network, random_complex, section, shunt_pad

from analysis import Line
from analysis.uncertainty.scatter import Scatter
from station.pipeline.calibration import Solved
from station.pipeline.devices import Request
from station.plans.chain import Chain
from station.plans.methods import TierSpec, Use
from station.plans.standards import Standard, TierTable

TRIALS = 200
F = np.linspace(30e9, 100e9, 8)
SOURCES = {
    "noise": Scatter(noise=1e-3),
    "contacts": Scatter(contact_resistance=0.1, contact_inductance=0.3e-12),
    "lengths": Scatter(length=1e-6),
    "all": Scatter(1e-3, 0.1, 0.3e-12, 1e-6),
}
EXPERIMENTS = [
    *((method, source) for method in ("multiline-trl", "two-line") for source in SOURCES),
    *((method, "all") for method in ("trl", "multimode-trl")),
]


def coverage(method, source, own_bands):
    """By quantity, the share of trials and frequencies at which the truth lies within the band."""
    scatter, random = SOURCES[source], np.random.default_rng(7)
    experiment = _two_line(scatter, random) if method == "two-line" else _trl(method, scatter, random)
    held, bands = {}, {}
    for trial in range(TRIALS):
        errors, own = experiment(scatter if own_bands or not trial else None)
        bands |= own
        for name, error in errors.items():
            band = bands[name]
            for part in (np.real, np.imag) if np.iscomplexobj(band) else (np.real,):
                counted = part(band) > 1e-9  # not where the source has no effect, or there is no band
                held.setdefault(name, []).extend((np.abs(part(error)) <= part(band))[counted])
    return {name: float(np.mean(each)) for name, each in held.items() if each}


def _landed(s, scatter, random):
    """Behind a random series impedance at each port."""
    identity = np.eye(s.shape[-1])
    resistance, inductance = random.standard_normal((2, len(identity)))
    z = (
        scatter.contact_resistance * resistance + 2j * np.pi * F[:, None] * scatter.contact_inductance * inductance
    ) / 100
    back, through = (z / (1 + z))[:, :, None] * identity, (1 / (1 + z))[:, :, None] * identity
    return back + through @ np.linalg.inv(identity - s @ back) @ s @ through


def _noisy(s, scatter, random):
    return network(F, s + scatter.noise / np.sqrt(2) * random_complex(random, *s.shape))


def _of_lines(lines, truths):
    errors, bands = {}, {}
    for mode, line in lines.items():
        truth = Line(F, *truths[mode], line.doubts)
        for name in ("z0", "eps_eff", "loss_db_per_mm", "q"):
            errors[f"{mode} {name}"] = getattr(line, name) - getattr(truth, name)
        bands |= {f"{mode} {name}": band for name, band in line.band95.items()}
    return errors, bands


def _two_line(scatter, random):
    truth, lengths, pad = lossy_line(F, loss=10), (900e-6, 500e-6), shunt_pad(F, 15e-15)

    def experiment(stated):
        actual = [length + scatter.length * random.standard_normal() for length in lengths]
        data = [
            _noisy(_landed((pad ** section(F, *truth, each) ** pad).s, scatter, random), scatter, random)
            for each in actual
        ]
        return _of_lines(Solved(Chain((), stated), {}, {}).device(data, Request(lengths, 9)).lines, {"line": truth})

    return experiment


def _trl(method, scatter, random):
    coupled = method == "multimode-trl"
    modes = {"even": (14, 85), "odd": (6, 25)} if coupled else {"line": (9, 42)}
    truths = {mode: lossy_line(F, *values, loss=10 if method == "trl" else 2) for mode, values in modes.items()}
    lengths = [100e-6, 450e-6] if method == "trl" else [100e-6, 350e-6, 900e-6, 2100e-6]
    capacitances = {mode: f"{eps**0.5 / z0 / C0!r}F/m" for mode, (eps, z0) in modes.items()}
    options = TierTable(
        method=method,
        shift="-50um",
        eps_estimate={"even": 14, "odd": 6} if coupled else 9,
        impedance={"source": "capacitance", "capacitance": capacitances if coupled else capacitances["line"]},
    )
    uses = [
        Use("line" if place else "thru", str(place), Standard(length=f"{length!r}m"))
        for place, length in enumerate(lengths)
    ]
    tiers = (
        TierSpec(options, (*uses, Use("reflect", "reflect", Standard(kind=["short", "load"] if coupled else "short")))),
    )
    ends = np.diag([-1, 0, -1, 0] if coupled else [-1, -1]) * np.ones((len(F), 1, 1), dtype=complex)
    bench = Bench(F, len(ends[0]), noise=scatter.noise)

    def piece(length):
        first, *other = (section(F, *truth, length).s for truth in truths.values())
        if not other:
            return first
        return np.kron((first + other[0]) / 2, np.eye(2)) + np.kron((first - other[0]) / 2, [[0, 1], [1, 0]])

    def measure(s, lead=0.0):
        access = network(F, piece(lead))
        return bench.measure(_landed((access ** network(F, s) ** access).s, scatter, random))

    device = piece(700e-6) * 0.6 + 0.1

    def experiment(stated):
        actual = np.array(lengths) + scatter.length * random.standard_normal(len(lengths))
        networks = {str(place): measure(piece(length)) for place, length in enumerate(actual)}
        networks["reflect"] = measure(ends, actual[0] / 2)
        solved = Solved(
            Chain(tiers, stated), networks, {0: [_noisy(term.s, scatter, random) for term in bench.switch_terms]}
        )
        found = solved.device([measure(device, actual[0] / 2 - 50e-6)])  # the planes are 50 um from the real centre
        errors, bands = _of_lines(solved.lines, truths)
        return errors | {"s": found.network.s - device}, bands | found.band95

    return experiment
