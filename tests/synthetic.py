"""Known lines and errors, put together by scikit-rf alone."""

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

C0 = 299_792_458.0


def network(f, s, z0=50):
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s, z0=z0, name="synthetic")


def lossy_line(f, eps=9.0, z0=42.0, loss=1.0):
    """gamma and Z0 of an RLGC line with skin effect; its phase is dispersive."""
    w, speed = 2 * np.pi * f, C0 / np.sqrt(eps)
    series = loss * (800 + 3000 * (1 + 1j) * np.sqrt(f / 60e9)) + 1j * w * z0 / speed
    shunt = 1j * w / (z0 * speed)
    return np.sqrt(series) * np.sqrt(shunt), np.sqrt(series) / np.sqrt(shunt)


def section(f, gamma, z0, length):
    cosh, sinh = np.cosh(gamma * length), np.sinh(gamma * length)
    return network(f, skrf.network.a2s(np.array([[cosh, sinh / z0], [z0 * sinh, cosh]]).T, 50))


def shunt_pad(f, capacitance):
    return DefinedGammaZ0(skrf.Frequency.from_f(f, unit="Hz"), z0=50).shunt_capacitor(capacitance)


def random_complex(random, *shape):
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


class Bench:
    """Error boxes and switch terms that are unrelated from one frequency to the next."""

    def __init__(self, f, ports=2, seed=0, noise=0.0, mismatch=0.15):
        self.f, self.ports, self.noise, self.random = f, ports, noise, np.random.default_rng(seed)
        turns = np.exp(2j * np.pi * self.random.uniform(size=(ports, len(f), 2, 2)))
        sizes = np.array([[mismatch, 0.6], [0.8, mismatch]]) * self.random.uniform(0.7, 1.2, turns.shape)
        self.boxes = sizes * turns
        self.switch = 0.1 * random_complex(self.random, len(f), ports)

    @property
    def switch_terms(self):
        return [network(self.f, term[:, None, None]) for term in self.switch.T]

    def measure(self, s):
        ports, diagonal = self.ports, np.eye(self.ports)
        e00, e01, e10, e11 = (self.boxes[:, :, i, j].T[:, :, None] * diagonal for i in (0, 1) for j in (0, 1))
        seen = e00 + e01 @ np.linalg.inv(diagonal - s @ e11) @ s @ e10
        if ports == 2:
            first, second = (network(self.f, box) for box in self.boxes)
            whole = first ** network(self.f, s) ** second.flipped()
            raw = skrf.calibration.terminate(whole, self.switch_terms[1], self.switch_terms[0]).s
        else:
            raw = np.empty_like(seen)
            for driving in range(ports):
                loads = self.switch[:, :, None] * diagonal * (np.arange(ports) != driving)
                raw[:, :, driving] = (np.linalg.inv(diagonal - seen @ loads) @ seen)[:, :, driving]
        return network(self.f, raw + self.noise * random_complex(self.random, *raw.shape) / np.sqrt(2))


def matched(gamma, length):
    return np.exp(-gamma * length)[:, None, None] * np.array([[0, 1], [1, 0]])
