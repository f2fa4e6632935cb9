"""Repeated simulated measurements of a physical kit, to count how often the 95 % bands hold the truth.

In each trial the lines are cut to other lengths, the standards come out other than defined, every landing has its own
contacts, and the bench drifts. All is put together by scikit-rf and closed forms, and shares no code with the bands.
"""

import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from scipy.stats import norm, qmc
from skrf.media import DefinedGammaZ0
from synthetic import C0, Bench, lossy_line, network, random_complex, section

from analysis import Line
from analysis.uncertainty.scatter import Scatter
from station.pipeline.calibration import Solved
from station.pipeline.devices import Request
from station.plans.chain import Chain
from station.plans.kit import read_kit
from station.plans.sources import Sources

F = np.linspace(2.5e9, 100e9, 40)
W = 2 * np.pi * F
MEDIA = DefinedGammaZ0(skrf.Frequency.from_f(F, unit="Hz"), z0=50)
CONTACTS = {"contact_resistance": 0.1, "contact_inductance": 0.3e-12}
SOURCES = {
    "noise": Scatter(noise=1e-3),
    "contacts": Scatter(**CONTACTS),
    "lengths": Scatter(length=1e-6),
    "definitions": Scatter(
        load_resistance=0.3, load_inductance=1e-12, open_capacitance=0.5e-15, short_inductance=1e-12, thru_delay=2e-14
    ),
    "capacitance": Scatter(line_capacitance=0.01),
    "asymmetry": Scatter(reflect_asymmetry=3e-6),
    "drift": Scatter(drift=3e-3),
}
SOURCES["repeats"] = Scatter(noise=1e-3, length=1e-6, **CONTACTS)
SOURCES["estimate"] = SOURCES["repeats"]  # and the product is told none of it
SOURCES["noise, estimated"] = SOURCES["noise"]
SOURCES["all"] = Scatter(**{key: size for each in SOURCES.values() for key, size in each.sizes.items()})


def cascade(*parts):
    return skrf.network.cascade_list([network(F, part) for part in parts]).s


def mirrored(left, s):
    return cascade(left, s, np.roll(left, left.shape[-1] // 2, axis=(1, 2)))


def ends(*reflections):
    return (
        np.stack([value * np.ones(len(F)) for value in reflections], axis=1)[:, :, None] * np.eye(len(reflections)) + 0j
    )


def reflection(z):
    return (z - 50) / (z + 50)


def behind(s, back, through, match):
    """A network behind a 2-port at each port, whose S-parameters are (F, N) each."""
    identity = np.eye(s.shape[-1])
    back, through, match = (each[:, :, None] * identity for each in (back, through, match))
    return back + through @ np.linalg.inv(identity - s @ match) @ s @ through


class World:
    """One trial. `draws` are unit normal numbers for the errors that all frequencies share."""

    def __init__(self, scatter, draws, random):
        self.scatter, self.draws, self.random = scatter, iter(draws), random

    def off(self, source):
        return getattr(self.scatter, source) * next(self.draws)

    def noisy(self, s):
        return s + self.scatter.noise / np.sqrt(2) * random_complex(self.random, *s.shape)

    def landed(self, s):
        z = np.stack([self.off("contact_resistance") + 1j * W * self.off("contact_inductance") for _ in s[0]], axis=1)
        return behind(s, z / (z + 100), 100 / (z + 100), z / (z + 100))

    def drifted(self, s):
        directivity, tracking = self.scatter.drift / np.sqrt(2) * random_complex(self.random, 2, *s.shape[:2])
        return behind(s, directivity, np.sqrt(1 + tracking), 0 * tracking)


@dataclass
class Built:
    """A kit as it came out in one trial."""

    kit: str
    standards: dict  # what lies between the tips, by name
    around: object  # from a device to what lies between the tips
    lines: dict | None = None  # gamma and Z0 by mode
    is_raw: bool = True
    is_switched: bool = True


def _known(world, method):
    kit = f"""method = "{method}"
thru = {{ file = "thru.s2p", delay = "1ps" }}
load = {{ file = "load.s2p", resistance = "50ohm", inductance = "-3pH" }}
"""
    short = reflection(1j * W * (2.4e-12 + world.off("short_inductance")))
    open_ = reflection(1 / (1j * W * (-9e-15 + world.off("open_capacitance"))))
    load = reflection(50 + world.off("load_resistance") + 1j * W * (-3e-12 + world.off("load_inductance")))
    thru = MEDIA.thru().s * np.exp(-1j * W * (1e-12 + world.off("thru_delay")))[:, None, None]
    standards = {"thru": thru, "load": ends(load, load), "short": ends(short, short)}
    if method == "trm":
        kit += 'reflect = { file = "short.s2p", kind = "short" }\n'
    else:
        kit += (
            'short = { file = "short.s2p", inductance = "2.4pH" }\nopen = { file = "open.s2p", capacitance = "-9fF" }\n'
        )
        standards["open"] = ends(open_, open_)
    return Built(kit, standards, lambda s: s, is_switched=method != "solt")


def _isolated(world):
    built = _known(world, "solt")
    return replace(built, kit=built.kit + 'isolation = "load.s2p"\n')


def _sixteen_terms(world):
    built = _known(world, "sixteen-term")
    mixed = ends(built.standards["load"][:, 0, 0], built.standards["short"][:, 0, 0])
    kit = built.kit + 'reflect = { file = "mixed.s2p", kind = ["load", "short"] }\n'
    return replace(built, kit=kit, standards=built.standards | {"mixed": mixed})


def _on_lines(world, method, lengths_um, source="capacitance"):
    coupled = method in ("multimode-trl", "per-mode-trl")
    modes = {"even": (14, 85), "odd": (6, 25)} if coupled else {"line": (9, 42)}
    capacitance_error = world.off("line_capacitance")  # drawn either way, so that the later draws keep their places
    scale = 1 + capacitance_error if source == "capacitance" else 1
    truths = {mode: lossy_line(F, *values, loss=6) for mode, values in modes.items()}
    truths = {mode: (gamma, z0 / scale) for mode, (gamma, z0) in truths.items()}
    stated = {mode: f'"{eps**0.5 / z0 / C0!r}F/m"' for mode, (eps, z0) in modes.items()}
    ports = 2 * len(modes)

    def piece(length):
        first, *other = (section(F, *truth, length).s for truth in truths.values())
        if not other:
            return first
        return np.kron((first + other[0]) / 2, np.eye(2)) + np.kron((first - other[0]) / 2, [[0, 1], [1, 0]])

    capacitance = "{{ even = {even}, odd = {odd} }}".format(**stated) if coupled else stated["line"]
    impedance = '"load"' if source == "load" else f'"capacitance", capacitance = {capacitance}'
    kit = f'method = "{method}"\nshift = "-30um"\nimpedance = {{ source = {impedance} }}\n'
    kit += "eps_estimate = " + ("{ even = 14, odd = 6 }\n" if coupled else "9\n")
    standards = {f"line{length}": piece(length * 1e-6 + world.off("length")) for length in lengths_um}
    if method != "thru-line":
        kind, values = ('["short", "load"]', [-1, 0] * 2) if method == "multimode-trl" else ('"short"', [-1] * ports)
        kit += f'reflect = {{ file = "reflect.s{ports}p", kind = {kind} }}\n'
        standards["reflect"] = cascade(piece(50e-6 + world.off("reflect_asymmetry")), ends(*values), piece(50e-6))
    if source == "load":
        kit += 'load = { file = "load.s2p", resistance = "47ohm" }\n'
        standards["load"] = mirrored(piece(50e-6), ends(*[reflection(47 + world.off("load_resistance"))] * 2))
    kit += "".join(f'[[line]]\nfile = "line{each}.s{ports}p"\nlength = "{each}um"\n' for each in lengths_um)
    built = Built(kit, standards, partial(mirrored, piece(20e-6)), truths)  # the planes are 20 um from the pads
    if method in ("thru-line", "per-mode-trl"):
        return replace(_behind(built, np.kron(PAD, np.eye(ports // 2))), is_raw=False)
    return built


PAD = cascade(MEDIA.shunt_capacitor(20e-15).s, MEDIA.resistor(1).s, MEDIA.inductor(10e-12).s)


def _behind(built, left):
    standards = {name: mirrored(left, s) for name, s in built.standards.items()}
    return replace(built, standards=standards, around=lambda s: mirrored(left, built.around(s)))


def _dummies(method, left=PAD, **standards):
    kit = f'method = "{method}"\n' + "".join(f'{name} = "{name}.s2p"\n' for name in standards)
    return _behind(Built(kit, standards, lambda s: s, is_raw=False), left)


def _l_2l(world):
    truth = lossy_line(F, loss=6)
    kit = 'method = "l-2l"\nsplit = "split-pi"\n'
    kit += "".join(f'[[line]]\nfile = "line{each}.s2p"\nlength = "{each}um"\n' for each in (150, 300))
    standards = {f"line{each}": section(F, *truth, each * 1e-6 + world.off("length")).s for each in (150, 300)}
    return _behind(Built(kit, standards, lambda s: s, {"line": truth}, is_raw=False), PAD)


def _two_tiers(world):
    tips = _known(world, "lrrm")
    pads = _dummies("open-short", open=ends(1, 1), short=ends(-1, -1))
    kit = f"[[tier]]\nSWITCH\n{tips.kit}[[tier]]\n" + pads.kit.replace('"open.', '"pad-open.').replace(
        '"short.', '"pad-short.'
    )
    return Built(kit, tips.standards | {f"pad-{name}": s for name, s in pads.standards.items()}, pads.around)


KITS = {
    **{method: partial(_known, method=method) for method in ("solt", "unknown-thru", "lrrm", "trm")},
    "solt, isolation": _isolated,
    "sixteen-term": _sixteen_terms,
    "trl": partial(_on_lines, method="trl", lengths_um=(100, 500)),
    "multiline-trl": partial(_on_lines, method="multiline-trl", lengths_um=(100, 350, 900, 2100)),
    "multiline-trl, load": partial(_on_lines, method="multiline-trl", lengths_um=(100, 350, 2100), source="load"),
    "multiline-trl, pads": lambda world: _behind(KITS["multiline-trl"](world), MEDIA.shunt_capacitor(45e-15).s),
    "multimode-trl": partial(_on_lines, method="multimode-trl", lengths_um=(100, 350, 900, 2100)),
    "per-mode-trl": partial(_on_lines, method="per-mode-trl", lengths_um=(100, 350, 1400)),
    "thru-line": partial(_on_lines, method="thru-line", lengths_um=(100, 500)),
    "open-short": lambda _: _dummies("open-short", open=ends(1, 1), short=ends(-1, -1)),
    "split-pi": lambda _: _dummies("split-pi", thru=MEDIA.thru().s),
    "l-2l": _l_2l,
    "lrrm, then open-short": _two_tiers,
}
# Lengths, and the pads around them.
EXTRACTIONS = {
    "one line": ((2400e-6,), MEDIA.thru().s),
    "two lines": ((2400e-6, 500e-6), MEDIA.shunt_capacitor(15e-15).s),
    "three lines, pad inductance": (
        (900e-6, 500e-6, 200e-6),
        (MEDIA.shunt_capacitor(20e-15) ** MEDIA.inductor(25e-12)).s,
    ),
}
EXPERIMENTS = [
    *(("multiline-trl", source) for source in ("noise", "contacts", "lengths", "capacitance", "asymmetry", "drift")),
    *((name, "definitions") for name in ("unknown-thru", "lrrm")),
    ("multiline-trl, pads", "contacts"),
    *((name, "all") for name in KITS),
    ("sixteen-term", "definitions"),
    ("sixteen-term", "noise, estimated"),
    *((name, "estimate") for name in ("multiline-trl", "multimode-trl")),
    *((name, "repeats") for name in EXTRACTIONS),
    *(("two lines", source) for source in ("noise", "contacts", "lengths")),
]


def coverage(name, source, own_bands, trials=256):
    """By quantity, the share of trials and trusted frequencies at which the truth lies within the band.

    Without `own_bands`, those of the first trial serve for all.
    """
    scatter, random = SOURCES[source], np.random.default_rng(7)
    told = Scatter(estimate=True) if "estimate" in source else scatter
    experiment = partial(_extraction, *EXTRACTIONS[name]) if name in EXTRACTIONS else _Calibrating(KITS[name])
    held, bands = {}, {}
    # A Sobol sequence samples the shared errors more evenly than chance, so that few trials tell a share closely.
    for trial, draws in enumerate(norm.ppf(qmc.Sobol(96, seed=7).random(trials))):
        wants_bands = own_bands or told.estimate or trial == 0
        errors, own, trusted = experiment(World(scatter, draws, random), told if wants_bands else None)
        bands |= own
        for key, error in errors.items():
            band = bands[key][trusted]
            if np.abs(error[trusted]).max() < 1e-12:  # as Q is under wrong lengths: any band holds it
                continue
            for part in (np.real, np.imag) if np.iscomplexobj(band) else (np.real,):
                # Where a source has no first-order effect, what is left is of second order, or rounding.
                counted = part(band) > max(1e-5, 0.02 * np.median(np.abs(band)))
                held.setdefault(key, []).append((np.abs(part(error[trusted])) <= part(band))[counted])
    return {key: float(np.concatenate(each).mean()) for key, each in held.items() if sum(map(len, each))}


def _of_lines(lines, truths):
    errors, bands = {}, {}
    for mode, line in lines.items():
        truth = Line(F, *truths[mode], line.doubts)
        for key in ("z0", "eps_eff", "loss_db_per_mm", "q"):
            errors[f"{mode} {key}"] = getattr(line, key) - getattr(truth, key)
        bands |= {f"{mode} {key}": band for key, band in line.band95.items()}
    return errors, bands


def _extraction(lengths, pad, world, told):
    truth = lossy_line(F, loss=3)
    bodies = [section(F, *truth, length + world.off("length")).s for length in lengths]
    data = [network(F, world.noisy(world.landed(mirrored(pad, body)))) for body in bodies]
    lines = Solved(Chain((), told), {}, {}).device(data, Request(lengths, 9)).lines
    return *_of_lines(lines, {"line": truth}), lines["line"].doubts == 0


class _Calibrating:
    """Calibrates with the kit of each trial, and corrects one device. The kit's file is read once."""

    def __init__(self, build):
        self.build, self.chain, self.bench = build, None, None

    def __call__(self, world, told):
        built = self.build(world)
        ports = next(iter(built.standards.values())).shape[-1]
        self.bench = self.bench or Bench(F, ports)

        def measure(s):
            return network(F, world.noisy(self.bench.measure(s).s if built.is_raw else s))

        networks = {f"{name}.s{ports}p": measure(world.landed(s)) for name, s in built.standards.items()}
        switch_terms = [network(F, world.noisy(term.s)) for term in self.bench.switch_terms]
        self.chain = self.chain or _chain_of(built.kit, networks)
        is_switched = built.is_raw and built.is_switched
        solved = Solved(replace(self.chain, scatter=told), networks, {0: switch_terms} if is_switched else {})

        device = 0.5 * np.kron(section(F, *lossy_line(F), 700e-6).s, np.eye(ports // 2)) + 0.1
        found = solved.device([measure(world.landed(built.around(world.drifted(device))))])
        errors, bands = _of_lines(solved.lines, built.lines or {})
        ratio = found.network.s / device
        errors |= {"s": found.network.s - device, "s_db": 20 * np.log10(np.abs(ratio)), "s_deg": np.angle(ratio, True)}
        return errors, bands | found.band95, found.doubts == 0


def _chain_of(kit, networks):
    with tempfile.TemporaryDirectory() as folder:
        for name, measured in networks.items():
            measured.write_touchstone(str(Path(folder) / name))
        (Path(folder) / "kit.toml").write_text(kit.replace("SWITCH", ""))
        return read_kit(Sources.from_disk(Path(folder) / "kit.toml"), "kit.toml").chain
