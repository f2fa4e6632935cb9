"""A small virtual bench that needs no plan, and drivers connected to it through real sockets."""

from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pytest
import pyvisa

from drivers import Connection, Segment, Site, SweepSetup, driver_names, open_dca, open_prober, open_vna
from simulated_instruments import SIMULATORS, Bench, Faults, Probes, Server, Structure, Wafer
from station.testing import SimulatedBench

VNAS, DCAS, PROBERS = (
    ["vectorstar", "lightning", "pna", "zva", "zna", "znb"],
    ["86100c", "flexdca"],
    ["velox", "sentio"],
)
SETUP = SweepSetup((Segment(1e9, 51e9, 51),), 1e3, -12, (1, 2))
SEGMENTS = (Segment(1e9, 5e9, 5), Segment(30e9, 40e9, 3), Segment(60e9, 62e9, 9))
DELAY_S = 40e-12
GSG, GSGSG = Probes("GSG", 200e-6), Probes("GSGSG", 200e-6)


def amplifier(gain):
    """Not reciprocal, so that a transposed matrix shows."""
    return lambda f: np.array([[0.1, 0.02], [gain, -0.2]]) * np.exp(-2j * np.pi * f * DELAY_S)[:, None, None]


def constant(matrix):
    return lambda f: np.tile(np.asarray(matrix, dtype=complex), (len(f), 1, 1))


def line(z0):
    """Lossless, in closed form."""

    def s(f):
        r, t = (z0 - 50) / (z0 + 50), np.exp(-2j * np.pi * f * DELAY_S)
        s11, s21 = r * (1 - t**2) / (1 - (r * t) ** 2), t * (1 - r**2) / (1 - (r * t) ** 2)
        return np.array([[s11, s21], [s21, s11]]).T

    return s


BODIES = {"a": amplifier(0.3), "b": amplifier(0.5), "c": amplifier(0.7), "thru": line(50), "step": line(25)}
STRUCTURES = (
    *(Structure(name, (0, n * 300e-6), GSG, body, has_pads=False) for n, (name, body) in enumerate(BODIES.items())),
    Structure("four", (1e-3, 0), GSGSG, constant(np.arange(1, 17).reshape(4, 4) / 100), has_pads=False),
    Structure("substrate", (0, 300e-6), GSG, amplifier(0.9), has_pads=False, holder=2),
)
DIES = {(0, 0): (0.0, 0.0), (1, 0): (5e-3, 0.0), (1, -1): (5e-3, -4e-3)}


def new_bench(on="a", **options):
    """Its instruments start as somebody left them, unless `as_left` is false."""
    bench = Bench(Wafer(DIES, STRUCTURES), **{"pace": 0, "as_left": True, **options})
    if on:
        land(bench, on)
    return bench


def structure(name):
    return next(each for each in STRUCTURES if each.name == name)


def land(bench, name):
    found = structure(name)
    bench.lift()
    bench.mount(found.probes, tuple(range(1, found.probes.ports + 1)))
    bench.move(*found.position, found.holder)
    bench.land()


def site(name, die=(0, 0), by_map=False):
    found = structure(name)
    x, y = found.position if found.holder else np.add(DIES[die], found.position)
    return Site(x, y, name, found.holder, (*die, STRUCTURES.index(found)) if by_map else None)


@dataclass
class Rig:
    driver: object
    simulator: object
    bench: Bench
    faults: Faults
    server: Server

    def error_of(self, found, name):
        """Of corrected data. The contacts and the noise make about 0.005; the structures differ by 0.2."""
        return np.abs(found.s - structure(name).body(found.f_hz)).max()


@pytest.fixture(name="stack")
def stack_fixture():
    with ExitStack() as stack:
        yield stack


def snapshot(simulator):
    return deepcopy(simulator.state)


def evidence(simulator, setup):
    """The keywords for a contract, with which the driver may refuse nothing."""
    found = SimulatedBench(simulator.bench, {}, {"it": simulator}).evidence("it", setup)
    return found | {"may_refuse": ()}


def lacking(name, *words):
    """A simulator's class without the commands whose headers hold one of these words, as with older firmware."""

    class Older(SIMULATORS[name]):
        def declare(self):
            add = self.scpi.add
            self.scpi.add = lambda header, *rest, **options: (
                None if any(word in header for word in words) else add(header, *rest, **options)
            )
            super().declare()

    return Older


def plain_client(stack, server):
    options = {"read_termination": "\n", "write_termination": "\n", "timeout": 2000}
    return stack.enter_context(pyvisa.ResourceManager("@py").open_resource(server.address, **options))


def serve(stack, name, bench=None, faults=None):
    return stack.enter_context(Server(SIMULATORS[name](bench or new_bench()), faults=faults))


def rig(stack, name, bench=None, faults=None, timeout_s=2.0, tap=None):
    server = serve(stack, name, bench, faults or Faults())
    opener = open_vna if name in driver_names("vna") else open_dca if name in driver_names("dca") else open_prober
    driver = opener(name, Connection(server.address, timeout_s=timeout_s, tap=tap))
    stack.callback(driver.link.close)
    return Rig(driver, server.instrument, server.instrument.bench, server.faults, server)


class Script:
    """An instrument that gives canned replies, and notes what it is sent."""

    bench = None

    def __init__(self, *replies):
        self.replies, self.heard = list(replies), []

    def connect(self):
        def session(message, _fault):
            self.heard.append(message)
            return self.replies.pop(0) if self.replies else None

        return session
