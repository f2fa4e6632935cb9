"""For every method: known errors, the standards as seen through them, and the kit file that describes those.

Fixtures are put together by scikit-rf or from closed forms, never by the code under test.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0
from synthetic import C0, Bench, lossy_line, network, random_complex, section

F = np.linspace(0.5e9, 110e9, 220)
W = 2 * np.pi * F
ONE = np.ones(len(F))
MEDIA = DefinedGammaZ0(skrf.Frequency.from_f(F, unit="Hz"), z0=50)
THRU = MEDIA.thru().s
GAMMA, Z0 = lossy_line(F)
EVEN, ODD = lossy_line(F, 14, 85), lossy_line(F, 6, 25)
MODE_CAPACITANCES = f'{{ even = "{14**0.5 / 85 / C0!r}F/m", odd = "{6**0.5 / 25 / C0!r}F/m" }}'
CAPACITANCE = f'"{3 / 42 / C0!r}F/m"'


@dataclass
class Case:
    kit: str
    files: dict[str, np.ndarray]
    hide: Callable  # from a device's S to what is measured of it: one array, or a list of them
    ports: int = 2
    symmetric: bool = False  # the method is only for such a device
    tolerance: float = 1e-8
    highest_hz: float = np.inf
    texts: dict[str, str] = field(default_factory=dict)  # further files, by name

    def write(self, folder=Path()):
        for name, s in self.files.items():
            save(folder / name, s)
        for name, text in self.texts.items():
            (folder / name).write_text(text)
        (folder / "kit.toml").write_text(self.kit)
        return folder / "kit.toml"


def save(path, s):
    exact = dict.fromkeys(("format_spec_A", "format_spec_B", "format_spec_freq"), "{:.17g}")
    network(F, s).write_touchstone(str(path), form="ri", **exact)
    return path


def random_device(ports, symmetric=False, seed=5):
    s = 0.3 * random_complex(np.random.default_rng(seed), len(F), ports, ports)
    return (s + s[:, ::-1, ::-1]) / 2 if symmetric else s


def ends(*impedances):
    """Reflections at each port, from impedances; None is an open."""
    values = [ONE if z is None else (z - 50) / (z + 50) * ONE for z in impedances]
    return np.stack(values, axis=1)[:, :, None] * np.eye(len(impedances)) + 0j


def cascade(*parts):
    return skrf.network.cascade_list([network(F, part) for part in parts]).s


def mirror(s):
    return np.roll(s, s.shape[-1] // 2, axis=(1, 2))


def pair(length, even=EVEN, odd=ODD):
    e, o = section(F, *even, length).s, section(F, *odd, length).s
    return np.kron((e + o) / 2, np.eye(2)) + np.kron((e - o) / 2, [[0, 1], [1, 0]])


def line(length):
    return section(F, GAMMA, Z0, length).s


class CoupledBench(Bench):
    """Four ports, whose error boxes convert between modes and are not reciprocal."""

    def __init__(self, f, seed=0, noise=0.0):
        super().__init__(f, 4, seed, noise)
        self.inner = [
            np.roll(np.eye(4), 2, axis=0) * 0.8 + 0.08 * random_complex(self.random, len(f), 4, 4) for _ in range(2)
        ]

    def measure(self, s):
        return super().measure(
            skrf.network.cascade_list([network(self.f, each) for each in (self.inner[0], s, self.inner[1])]).s
        )


def _raw(bench, kit, standards, switch=True, **more):
    files = {f"{name}.s{bench.ports}p": bench.measure(s).s for name, s in standards.items()}
    if switch:
        files |= {f"switch{port}.s1p": term.s for port, term in enumerate(bench.switch_terms)}
        kit = f"switch_terms = {[f'switch{port}.s1p' for port in range(bench.ports)]}\n{kit}"
    return Case(kit, files, lambda s: bench.measure(s).s, bench.ports, **more)


def _sol(ports):
    kit = f"""
short = {{ file = "short.s{ports}p", inductance = ["2.4pH", 1e-23] }}
open = {{ file = "open.s{ports}p", capacitance = "-9.3fF" }}
load = {{ file = "load.s{ports}p", resistance = "49ohm", inductance = "-3.5pH" }}
"""
    impedances = {
        "short": 1j * W * (2.4e-12 + 1e-23 * F),
        "open": 1 / (1j * W * -9.3e-15),
        "load": 49 - 1j * W * 3.5e-12,
    }
    return kit, {name: ends(*[z] * ports) for name, z in impedances.items()}


def solt(**bench):
    kit, standards = _sol(2)
    kit = f'method = "solt"\nthru = {{ file = "thru.s2p", delay = "1ps" }}{kit}'
    return _raw(
        Bench(F, **bench), kit, standards | {"thru": THRU * np.exp(-1j * W * 1e-12)[:, None, None]}, switch=False
    )


def unknown_thru(ports=2, **bench):
    kit, standards = _sol(ports)
    thru = cascade(line(3e-3), MEDIA.shunt_capacitor(20e-15).s)
    standards |= {"thru": np.kron(thru, np.eye(ports // 2))} | (
        {"tie": np.kron(np.eye(2), line(1e-3))} if ports == 4 else {}
    )
    kit = f'method = "unknown-thru"\nthru = "thru.s{ports}p"{kit}' + 'tie = "tie.s4p"' * (ports == 4)
    return _raw(Bench(F, ports, **bench), kit, standards)


def lrrm(**bench):
    kit = """method = "lrrm"
thru = { file = "thru.s2p", delay = "1ps" }
short = "short.s2p"
open = "open.s2p"
match = { file = "load.s2p", resistance = "49ohm" }
"""
    return _raw(Bench(F, **bench), kit, _sol(2)[1] | {"thru": THRU * np.exp(-1j * W * 1e-12)[:, None, None]})


def leaky(case):
    """With leakage past the error boxes, unlike each way, which the loads are named to take off."""
    leakage = 0.004 * random_complex(np.random.default_rng(8), len(F), 2, 2) * (1 - np.eye(2))
    files = {name: s + leakage if s.shape[-1] == 2 else s for name, s in case.files.items()}
    return Case(f'isolation = "load.s2p"\n{case.kit}', files, lambda s: case.hide(s) + leakage)


def trm(delay_ps=0, **bench):
    thru = f'{{ file = "thru.s2p", delay = "{delay_ps}ps" }}' if delay_ps else '"thru.s2p"'
    kit = f"""method = "{"lrm" if delay_ps else "trm"}"
thru = {thru}
reflect = {{ file = "short.s2p", kind = "short" }}
match = {{ file = "load.s2p", resistance = "49ohm", inductance = "-3.5pH" }}
"""
    standards = {name: s for name, s in _sol(2)[1].items() if name != "open"}
    return _raw(Bench(F, **bench), kit, standards | {"thru": THRU * np.exp(-1j * W * delay_ps * 1e-12)[:, None, None]})


class LeakyBench(Bench):
    """Two ports whose probes couple by some -30 dB, by every path."""

    def __init__(self, f, **bench):
        super().__init__(f, **bench)
        self.probes = np.roll(np.eye(4), 2, axis=0) + 0.02 * random_complex(self.random, len(f), 4, 4)

    def measure(self, s):
        return super().measure(skrf.network.connect(network(self.f, self.probes), 2, network(self.f, s), 0, num=2).s)


def sixteen_term(**bench):
    kit, standards = _sol(2)
    kit = f'method = "sixteen-term"\nthru = {{ file = "thru.s2p", delay = "1ps" }}{kit}'
    kit += 'reflect = { file = "short-load.s2p", kind = ["short", "load"] }\n'
    standards["thru"] = THRU * np.exp(-1j * W * 1e-12)[:, None, None]
    standards["short-load"] = np.where([True, False], standards["short"], standards["load"])
    return _raw(LeakyBench(F, **bench), kit, standards)


def one_path(reverse="turned", **bench):
    """Only S11 and S21 are measured. A device's file has its turned-round sweep as S22 and S12."""
    case = solt(**bench)

    def hide(s):
        turned = mirror(case.hide(mirror(s))) if reverse == "turned" else 0
        return np.where([True, False], case.hide(s), turned)

    kit = case.kit.replace('"solt"', f'"one-path"\nreverse = "{reverse}"')
    return Case(kit, {name: s * [1, 0] for name, s in case.files.items()}, hide, symmetric=reverse == "symmetric")


def _lines(lengths_um, ports=2):
    return "".join(f'[[line]]\nfile = "line{length}.s{ports}p"\nlength = "{length}um"\n' for length in lengths_um)


def _between(access, s):
    return cascade(access, s, access)


def trl(lengths=(200, 450, 900, 3500), source="capacitance", ports=2, **bench):
    impedance = f'capacitance", capacitance = {CAPACITANCE}' if source == "capacitance" else 'load"'
    kit = f'method = "multiline-trl"\neps_estimate = 9\nshift = "-100um"\nimpedance = {{ source = "{impedance} }}\n'
    kit += f'reflect = {{ file = "short.s{ports}p", kind = "short" }}\n'
    standards = {f"line{length}": line(length * 1e-6) for length in lengths} | {
        "short": _between(line(100e-6), ends(0, 0))
    }
    if source == "load":
        kit += 'load = { file = "load.s2p", resistance = "47ohm", offset = "20um" }\n'
        standards["load"] = _between(line(120e-6), ends(*[47 + 1j * W * 5e-12] * 2))
    standards = {name: np.kron(s, np.eye(ports // 2)) for name, s in standards.items()}
    if ports == 4:
        kit += 'tie = { file = "tie.s4p", kind = "loop", length = "500um" }\n'
        standards["tie"] = np.kron(np.eye(2), line(520e-6))
    return _raw(Bench(F, ports, **bench), kit + _lines(lengths, ports), standards)


def trl_with_match(lengths=(200, 450, 600), **bench):
    """The lines are too short below 14 GHz."""
    case = trl(lengths, **bench)
    match = 'match = { file = "load.s2p", resistance = "47ohm", inductance = "5pH", offset = "20um" }\n'
    load = case.hide(_between(line(120e-6), ends(*[47 + 1j * W * 5e-12] * 2)))
    return Case(match + case.kit, case.files | {"load.s2p": load}, case.hide)


def _coupled_kit(method, kind, lengths):
    kit = f'method = "{method}"\neps_estimate = {{ even = 12, odd = 7 }}\nshift = "-50um"\n'
    kit += f'impedance = {{ source = "capacitance", capacitance = {MODE_CAPACITANCES} }}\n'
    return kit + f'reflect = {{ file = "reflect.s4p", kind = {kind} }}\n' + _lines(lengths, 4)


def multimode(lengths=(100, 350, 900, 3100), modes=(EVEN, ODD), reflect=(0, 60), **bench):
    standards = {f"line{length}": pair(length * 1e-6, *modes) for length in lengths}
    standards["reflect"] = _between(pair(50e-6, *modes), ends(*reflect, *reflect))
    return _raw(CoupledBench(F, **bench), _coupled_kit("multimode-trl", '["short", "load"]', lengths), standards)


def _fixed(kit, standards, hide, **more):
    ports = next(iter(standards.values())).shape[-1] if standards else 2
    return Case(kit, {f"{name}.s{ports}p": hide(s) for name, s in standards.items()}, hide, ports, **more)


PAD = cascade(MEDIA.shunt_capacitor(25e-15).s, MEDIA.resistor(1.5).s, MEDIA.inductor(12e-12).s)
BALUN = cascade(PAD, section(F, GAMMA, 80, 2e-3).s, MEDIA.shunt_capacitor(10e-15).s)


def _mirrored(left):
    return lambda s: cascade(left, s, mirror(left))


def per_mode(lengths=(100, 350, 1400)):
    hide = _mirrored(cascade(np.kron(PAD, np.eye(2)), pair(150e-6, lossy_line(F, 4, 120), lossy_line(F, 4, 30))))
    standards = {f"line{length}": pair(length * 1e-6) for length in lengths} | {
        "reflect": _between(pair(50e-6), ends(0, 0, 0, 0))
    }
    return _fixed(_coupled_kit("per-mode-trl", '"short"', lengths), standards, hide)


def thru_line():
    kit = (
        'method = "thru-line"\nshift = "-100um"\nimpedance ='
        f' {{ source = "capacitance", capacitance = {CAPACITANCE} }}\n'
    )
    return _fixed(
        kit + _lines([200, 600]), {f"line{length}": line(length * 1e-6) for length in (200, 600)}, _mirrored(BALUN)
    )


def _pi(first, second, across):
    return np.array([[first + across, -across], [-across, second + across]]).T


def _tee(first, second, common):
    return np.array([[first + common, common], [common, second + common]]).T


SHUNT, SERIES = (
    _pi(1e-4 + 25e-15j * W, 20e-15j * W, 4e-15j * W),
    _tee(2 + 15e-12j * W, 1 + 20e-12j * W, 0.3 + 3e-12j * W),
)


def _wrap(s, kind, matrix):
    """A 2-port behind a Y or Z matrix, by way of the 4-port that the matrix makes."""
    half = matrix * 25 if kind == "shunt" else matrix / 100
    through = np.linalg.inv(np.eye(2) + half)
    back = through @ half * (-1 if kind == "shunt" else 1)
    outer, inner = network(F, np.block([[back, through], [through, back]])), network(F, s)
    return skrf.network.connect(outer, 2, inner, 0, num=2).s


def lumped(method):
    def hide(s):
        for dummy in reversed(method.split("-")):
            s = _wrap(s, *(("shunt", SHUNT) if dummy == "open" else ("series", SERIES)))
        return s

    dummies = {name: ends(None, None) if name == "open" else ends(0, 0) for name in method.split("-")}
    return _fixed(f'method = "{method}"\n' + "".join(f'{name} = "{name}.s2p"\n' for name in dummies), dummies, hide)


def three_step():
    def hide(s):
        inner = _wrap(s, "shunt", _pi(0, 0, 3e-15j * W))
        return _wrap(_wrap(inner, "series", SERIES), "shunt", _pi(25e-15j * W, 20e-15j * W, 0 * W))

    dummies = {"open": ends(None, None), "short1": ends(0, None), "short2": ends(None, 0), "thru": THRU}
    return _fixed('method = "three-step"\n' + "".join(f'{name} = "{name}.s2p"\n' for name in dummies), dummies, hide)


PADS = {
    "single-series": MEDIA.inductor(30e-12).s,
    "single-shunt": MEDIA.shunt_capacitor(25e-15).s,
    "split-pi": PAD,
    "split-tee": mirror(PAD),
    "symmetric": section(F, GAMMA.imag[-1] * 1j * F / F[-1], 75, 200e-6).s,
    "admittance-cancel": MEDIA.shunt_capacitor(25e-15).s,
    "impedance-cancel": MEDIA.inductor(30e-12).s,
}


def thru_only(split, method=None):
    kit = f'method = "{method or split}"\nthru = "thru.s2p"'
    return _fixed(kit, {"thru": THRU}, _mirrored(PADS[split]), symmetric=split.endswith("cancel"))


def l_2l():
    return _fixed(
        'method = "l-2l"\n' + _lines([600, 300]), {"line300": line(300e-6), "line600": line(600e-6)}, _mirrored(PAD)
    )


def fixtures(ports):
    left, right = (np.roll(np.eye(ports), ports // 2, axis=0) + random_device(ports, seed=seed) / 3 for seed in (1, 2))
    kit = f'method = "fixtures"\nleft = "left.s{ports}p"\nright = "right.s{ports}p"'
    return Case(kit, {f"left.s{ports}p": left, f"right.s{ports}p": right}, lambda s: cascade(left, s, right), ports)


def two_x_thru(ports):
    """The method is not exact: it gates in time, which rings at the top of the band."""
    gamma = 12 * np.sqrt(F / 60e9) + 1j * W * 2 / C0
    left = np.kron(cascade(section(F, gamma, 44, 1e-3).s, section(F, gamma, 50, 6e-3).s), np.eye(ports // 2))
    return _fixed(
        f'method = "2x-thru"\nthru = "thru.s{ports}p"',
        {"thru": np.kron(THRU, np.eye(ports // 2))},
        _mirrored(left),
        tolerance=0.03,
        highest_hz=100e9,
    )


def two_x_thru_corrected():
    """The fixtures around the device are 45 ohm, and those of the 2x-thru 53. Peeling is slow, so they are short."""
    gamma = 3 * np.sqrt(F / 60e9) + 1j * W * 2 / C0
    hide, made = (_mirrored(section(F, gamma, z0, 4e-3).s) for z0 in (45, 53))
    files = {"thru.s2p": made(THRU), "whole.s2p": hide(section(F, gamma, 45, 2e-3).s)}
    kit = 'method = "2x-thru"\nthru = "thru.s2p"\nimpedance_from = "whole.s2p"'
    return Case(kit, files, hide, tolerance=0.08)


def port_extension():
    """After SOLT: 150 um of line at port 1, and 400 um with some loss at port 2."""
    tips = solt()
    loss = np.log(10) / 20 * 0.3 * np.sqrt(F / 60e9)  # Np
    beta = W * np.sqrt(6.25) / C0
    first, second = (THRU * np.exp(-gl)[:, None, None] for gl in (150e-6j * beta, loss + 400e-6j * beta))
    kit = f"""[[tier]]
{tips.kit}
[[tier]]
method = "port-extension"
length = ["150um", "400um"]
eps_eff = 6.25
loss = ["0dB", "0.3dB"]
loss_at = "60GHz"
"""
    return Case(kit, tips.files, lambda s: tips.hide(cascade(first, s, second)))


def citi_terms(terms):
    """A file of error terms, as another program would write it."""
    lines = ["CITIFILE A.01.00", "! Ohms after: 50", "NAME CAL", f"VAR FREQ MAG {len(F)}"]
    lines += [*(f"DATA {name} RI" for name in terms), "VAR_LIST_BEGIN", *map(str, F), "VAR_LIST_END"]
    for values in terms.values():
        lines += ["BEGIN", *(f"{value.real},{value.imag}" for value in values), "END"]
    return "\n".join(lines)


TERM_NAMES = {
    f"{direction} {words}": f"{words.upper().replace(' ', '_')}[{3 - port if across else port},{port}]"
    for port, direction in ((1, "forward"), (2, "reverse"))
    for across, group in enumerate(
        [("directivity", "source match", "reflection tracking"), ("isolation", "load match", "transmission tracking")]
    )
    for words in group
}


def error_terms():
    """Twelve random terms, through which scikit-rf measures."""
    random = np.random.default_rng(3)
    terms = {name: 0.1 * random_complex(random, len(F)) + ("tracking" in name) for name in TERM_NAMES}
    theirs = skrf.calibration.TwelveTerm.from_coefs(MEDIA.frequency, terms, n_thrus=1)
    text = citi_terms({TERM_NAMES[name]: values for name, values in terms.items()})
    kit = 'method = "error-terms"\nfile = "terms.cti"'
    return Case(kit, {}, lambda s: theirs.embed(network(F, s)).s, texts={"terms.cti": text})


def assembly():
    pairs, loads = (
        [[1, 2], [3, 1], [1, 4], [2, 3], [2, 4], [3, 4]],
        [42 + 8e-12j * W, 55 * ONE, 50 + 20e-12j * W, 80 * ONE],
    )
    kit = f"""method = "assemble"
pairs = {pairs}
terminations = [
    {{ resistance = "42ohm", inductance = "8pH" }}, {{ resistance = "55ohm" }},
    {{ inductance = "20pH" }}, {{ data = "load.s1p" }},
]"""

    def hide(s):
        measured = []
        for first, second in pairs:
            rest = s
            for port in sorted({1, 2, 3, 4} - {first, second}, reverse=True):
                rest = skrf.network.connect_s(rest, port - 1, ends(loads[port - 1]), 0)
            measured.append(rest if first < second else mirror(rest))
        return measured

    return Case(kit, {"load.s1p": ends(80)}, hide, 4)


def three_tiers():
    """Probe tips, then the wafer, then pads."""
    tips, wafer, pads = lrrm(), trl(), lumped("open-short")
    wafer_standards = {f"line{length}": line(length * 1e-6) for length in (200, 450, 900, 3500)} | {
        "reflect": _between(line(100e-6), ends(0, 0))
    }

    def on_wafer(s):
        return tips.hide(_mirrored(BALUN)(s))

    files = tips.files | {f"{name}.s2p": on_wafer(s) for name, s in wafer_standards.items()}
    files |= {f"pad-{name}": on_wafer(s) for name, s in pads.files.items()}
    second = wafer.kit.partition("\n")[2].replace("short.s2p", "reflect.s2p").replace("[[line]]", "[[tier.line]]")
    third = pads.kit.replace(' = "open.', ' = "pad-open.').replace(' = "short.', ' = "pad-short.')
    return Case(
        "".join(f"[[tier]]\n{each}\n" for each in (tips.kit, second, third)), files, lambda s: on_wafer(pads.hide(s))
    )


CASES = {
    "solt": solt,
    "unknown-thru": unknown_thru,
    "unknown-thru, 4 ports": lambda: unknown_thru(4),
    "lrrm": lrrm,
    "solt, isolation": lambda: leaky(solt()),
    "trm": trm,
    "lrm": lambda: trm(delay_ps=4),
    "lrm, isolation": lambda: leaky(trm(delay_ps=4)),
    "sixteen-term": sixteen_term,
    "one-path": one_path,
    "one-path, symmetric": lambda: one_path("symmetric"),
    "multiline-trl, low band from a match": trl_with_match,
    "trl": lambda: trl((200, 600)),
    "multiline-trl": trl,
    "multiline-trl, Z0 from a load": lambda: trl(source="load"),
    "multiline-trl, 4 ports": lambda: trl(ports=4),
    "multimode-trl": multimode,
    "multimode-trl, one line": lambda: multimode((100, 400)),
    "per-mode-trl": per_mode,
    "thru-line": thru_line,
    **{method: lambda method=method: lumped(method) for method in ("open", "short", "open-short", "short-open")},
    "three-step": three_step,
    **{split: lambda split=split: thru_only(split) for split in PADS},
    **{f"thru-only, {split}": lambda split=split: thru_only(split, "thru-only") for split in list(PADS)[:5]},
    "l-2l": l_2l,
    "fixtures": lambda: fixtures(2),
    "fixtures, 4 ports": lambda: fixtures(4),
    "2x-thru": lambda: two_x_thru(2),
    "2x-thru, 4 ports": lambda: two_x_thru(4),
    "2x-thru, impedance-corrected": two_x_thru_corrected,
    "port-extension": port_extension,
    "error-terms": error_terms,
    "assemble": assembly,
    "three tiers": three_tiers,
}
