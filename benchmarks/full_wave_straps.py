"""What a coupler does when its grounds are tied only here and there, or not at all.

    python benchmarks/full_wave_straps.py                      the designed couplers of the sample
    python benchmarks/full_wave_straps.py COUPLER.toml 120GHz  this side-cut coupler, and the same with the other cuts

Untied, the odd half of the cell has two conductors against its electric wall, and so two modes. Full wave gives their
gamma, and the voltage and current of both conductors. A strap joins the ground to the wall, through its inductance.
"""

import sys

import numpy as np
from full_wave_sample import stored
from scipy.constants import mu_0

from analysis.arrays import SPEED_OF_LIGHT
from analysis.devices.coupler import coupler_curves
from analysis.lines.modes import join_modes
from analysis.text.units import FREQUENCY
from models import predict, read_geometry
from models.design.synthesis import greatest_strap_spacing
from models.full_wave.bloch import Pencil, driven_modes
from models.full_wave.cell import COARSE, mesh_of
from models.full_wave.elements import Section
from models.geometry.geometry import parse_geometry

PORTS_OHM = 50.0
IDEAL_OHM = 1e-6
STRAP_WIDTH = 5e-6  # m


def untied_modes(geometry, f_hz, start):
    """Gamma (2,), and the voltages and currents (signal and ground, 2), of the strips' mode and the slot mode."""
    grid, period = mesh_of(geometry, f_hz, start, COARSE)
    section = Section(grid, f_hz, COARSE.order, electric_wall=True)
    pencil = Pencil(section, period)
    volts = -np.array([section.voltage_to(geometry.signal_edges[0]), section.voltage_to(geometry.ground_edges[0])])
    amps = np.array([section.current("signal"), section.current("ground")])
    strips = driven_modes(pencil, start, None, least_drive=0.5)[0]
    of_ground = driven_modes(pencil, 1.02 * start, None, least_drive=0.05, strip="ground")
    slot = next(mode for mode in of_ground if abs(mode.gamma / strips.gamma - 1) > 1e-4)
    means = period.even.values @ period.weights / period.half
    return (
        np.array([strips.gamma, slot.gamma]),
        volts @ np.transpose([means @ mode.even for mode in (strips, slot)]),
        amps @ np.transpose([mode.odd[0] / period.half for mode in (strips, slot)]),
    )


def odd_section(modes, length, straps, strap_ohm):
    """S (2, 2) of the signal's ends, with so many straps evenly from end to end."""
    gamma, volts, amps = modes
    pieces = max(straps - 1, 1)
    own = amps / np.tanh(gamma * length / pieces) @ np.linalg.inv(volts)
    mutual = -amps / np.sinh(gamma * length / pieces) @ np.linalg.inv(volts)
    y = np.zeros((2 * pieces + 2,) * 2, dtype=complex)  # the nodes are signal, ground, signal, ...
    for piece in range(pieces):
        y[2 * piece : 2 * piece + 4, 2 * piece : 2 * piece + 4] += np.block([[own, mutual], [mutual, own]])
    if straps:
        grounds = np.arange(1, len(y), 2)
        y[grounds, grounds] += 1 / strap_ohm
    ends = [0, len(y) - 2]
    y[ends, ends] += 1 / PORTS_OHM
    return 2 / PORTS_OHM * np.linalg.inv(y)[np.ix_(ends, ends)] - np.eye(2)


def half_strap_henry(geometry):
    """Half the partial inductance of a flat strap from ground to ground."""
    span = 2 * geometry.ground_edges[0]
    return mu_0 / (4 * np.pi) * span * (np.log(2 * span / STRAP_WIDTH) + 0.5)


def study(name, geometry, f_hz):
    fast = predict(geometry, f_hz)
    odd = fast.lines["odd"]
    modes = untied_modes(geometry, f_hz, odd.gamma[0])
    eps_eff = -(modes[0] ** 2).real * (SPEED_OF_LIGHT / (2 * np.pi * f_hz)) ** 2
    print(
        f"{name} at {f_hz / 1e9:g} GHz, cut {geometry.shield.cut}: odd eps_eff {odd.eps_eff[0]:.2f} tied (fast model),"
        f" {eps_eff[0]:.2f} and {eps_eff[1]:.2f} untied"
    )
    even = fast.lines["even"].section(geometry.length, PORTS_OHM)

    def coupler(straps, strap_ohm):
        return join_modes(even, odd_section(modes, geometry.length, straps, strap_ohm)[None])

    tied = coupler(201, IDEAL_OHM)
    print(f"  201 ideal straps are {np.abs(tied - fast.s(geometry.length)).max():.4f} in S from the fast model")
    advised = 1 + int(np.ceil(geometry.length / greatest_strap_spacing(fast) - 0.02))
    real_ohm = 2j * np.pi * f_hz * half_strap_henry(geometry)
    for straps in sorted({0, 2, 3, advised, 2 * advised - 1}):
        cells = []
        for s in (coupler(straps, IDEAL_OHM), coupler(straps, real_ohm)):
            levels = [coupler_curves(s)[key][0] for key in ("through_db", "coupling_db", "isolation_db")]
            cells.append("{:7.2f} {:7.2f} {:6.1f} {:8.4f}".format(*levels, np.abs(s - tied).max()))
        print(f"  {straps:6}", " |".join(cells), "as `design` advises" if straps == advised else "", flush=True)


if __name__ == "__main__":
    print("Straps; through, coupled and isolated in dB, and the largest change in S: ideal | with their inductance")
    if sys.argv[1:]:
        file, at = sys.argv[1:]
        for cut in ("side", "center", "none"):
            study(file, read_geometry(file).changed({"shield.cut": cut}), FREQUENCY.parse(at))
    else:
        for case in stored():
            if case["name"].endswith("designed") and "odd" in case["modes"]:
                study(case["name"], parse_geometry(case["toml"].encode(), case["name"]), case["f_hz"])
