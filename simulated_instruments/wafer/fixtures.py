"""Everything between the VNA's receivers and a structure.

It is built with scikit-rf, not with `analysis`, so that a mistake in a calibration cannot cancel itself.
"""

from dataclasses import dataclass

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

from simulated_instruments.wafer.wafer import Array

_PAD_CAPACITANCE = 14e-15  # F
_PAD_INDUCTANCE = 4e-12  # H
_CONTACT_RESISTANCE = 0.15  # ohm
_HOVERING_CAPACITANCE = 0.1e-15  # F, from a tip that has stopped short to its pad
_RESISTANCE_SCATTER = 0.15  # relative, per landing
_PLACEMENT_SCATTER = 0.15e-12  # H; about half a micron of probe travel


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """The errors of a VNA with its cables and probes, which a calibration has to find."""

    boxes: list[Array]  # (F, 2, 2) per VNA port, from receivers to probe tip
    switch_terms: Array  # (F, ports)


def build_front_end(f_hz: Array, ports: int, seed: int) -> FrontEnd:
    """A front end whose errors are drawn at random. The same seed gives the same one at any frequencies."""
    ideal = DefinedGammaZ0(skrf.Frequency.from_f(f_hz, unit="Hz"), z0=50)
    boxes = []
    switch_terms = []
    for port in range(ports):
        random = np.random.default_rng([seed, port])
        boxes.append(_error_box(f_hz, ideal, random))
        switch_terms.append(_wave(f_hz, random, size=0.15, delay_s=300e-12))
    return FrontEnd(boxes, np.stack(switch_terms, axis=1))


def _error_box(f_hz: Array, ideal: DefinedGammaZ0, random: np.random.Generator) -> Array:
    """One port's receivers, cable and probe in cascade (F, 2, 2)."""
    # The receivers are leaky and mismatched, and have unlike gains each way.
    s11 = _wave(f_hz, random, size=0.08, delay_s=60e-12)
    s21 = _wave(f_hz, random, size=0.7, delay_s=150e-12)
    s12 = _wave(f_hz, random, size=0.7, delay_s=200e-12)
    s22 = _wave(f_hz, random, size=0.1, delay_s=40e-12)
    receivers = ideal.thru()
    receivers.s = _by_frequency([[s11, s12], [s21, s22]])

    gamma = 6 * np.sqrt(f_hz / 100e9) + 2j * np.pi * f_hz * 4.2e-9  # skin-effect loss, and a delay of 4.2 ns/m
    coax = DefinedGammaZ0(ideal.frequency, z0_port=50, z0=random.uniform(48, 52), gamma=gamma)
    probe = ideal.shunt_capacitor(random.uniform(2e-15, 6e-15)) ** ideal.inductor(random.uniform(4e-12, 12e-12))
    cable = coax.line(random.uniform(0.05, 0.08), "m")
    return (receivers**cable**probe).s


def _wave(f_hz: Array, random: np.random.Generator, *, size: float, delay_s: float) -> Array:
    """A wave (F,) within 30 % of this size and delay, with any phase."""
    turns = f_hz * delay_s * random.uniform(0.7, 1.3) + random.uniform()
    return size * random.uniform(0.7, 1.3) * np.exp(-2j * np.pi * turns)


def pad(f_hz: Array) -> Array:
    """From probe tip to structure (F, 2, 2): a shunt capacitance, then a series inductance."""
    y = 2j * np.pi * f_hz * _PAD_CAPACITANCE * 50  # both normalised to 50 ohm
    z = 2j * np.pi * f_hz * _PAD_INDUCTANCE / 50
    abcd = _by_frequency([[np.ones_like(z), z], [y, 1 + y * z]])
    return skrf.network.a2s(abcd, 1)


def contact(f_hz: Array, scatter: Array, missed: bool = False) -> Array:
    """One probe's contact as a series impedance (F, 2, 2). `scatter` holds two standard normal draws."""
    if missed:
        z = 1 / (2j * np.pi * f_hz * _HOVERING_CAPACITANCE * 50)
    else:
        resistance = _CONTACT_RESISTANCE * np.exp(_RESISTANCE_SCATTER * scatter[0])
        z = (resistance + 2j * np.pi * f_hz * _PLACEMENT_SCATTER * scatter[1]) / 50
    one = np.ones_like(z)
    abcd = _by_frequency([[one, z], [np.zeros_like(z), one]])
    return skrf.network.a2s(abcd, 1)


def crosstalk(f_hz: Array, level_db: float, tips: int) -> Array:
    """A capacitance C from each tip to the one that faces it, as a fixture (F, 2 tips, 2 tips) around the device.

    Between matched tips it passes about omega C 25 ohm, which is `level_db` at 100 GHz.
    """
    identity = np.eye(tips)
    facing = np.roll(identity, tips // 2, axis=0)
    half_y = 1j * 10 ** (level_db / 20) * (f_hz / 100e9)[:, None, None] * (identity - facing)  # Y times 25 ohm
    through = np.linalg.inv(identity + half_y)
    back = through - identity
    return np.block([[back, through], [through, back]])


def _by_frequency(rows: list[list[Array]]) -> Array:
    """A 2x2 matrix of arrays (F,) as one array (F, 2, 2)."""
    return np.moveaxis(np.array(rows), -1, 0)
