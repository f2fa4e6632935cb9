"""Lumped parasitics from open and short dummies.

The parasitics are layers between the probes and the device: a shunt admittance matrix Y, or a series impedance
matrix Z, each (F, N, N) and normalised to the data's reference. They are peeled off the voltages and currents of the
device's waves, outermost first. With a column for each port that drives:

    at the probes       V = 1 + S           I = 1 - S
    behind a shunt      I' = I - Y V
    behind a series     V' = V - Z I
    at the device       S = (V - I) inv(V + I)

This equals the usual subtraction of Y and Z matrices, but the device needs neither: a thru or a short is no special
case. The plane moves to the device, and the reference impedance stays that of the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import skrf

from analysis.arrays import Complex, diagonal, diagonal_of, divide_right, matrix2, product
from analysis.calibration.faults import Fault, beyond, called, explained_by, typical, with_faults
from analysis.calibration.measured import Measured
from analysis.calibration.result import Calibration
from analysis.calibration.standard_checks import repeated
from analysis.deembedding.dummy_checks import Dummy, dummy_faults, missed_pads
from analysis.doubts import Doubt, no_doubts
from analysis.networks import to_chain

_WORST_THRU = 4  # series impedance over the reference; leads that large are no longer lumped
_WORST_THRU_SHUNT = 0.5  # admittance times the reference: 15 fF at 110 GHz, for the strip that joins the leads
_LEAST_OPEN = 0.5  # in reflection: half way to a load or a thru


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer of parasitics: a shunt Y or a series Z."""

    kind: Literal["shunt", "series"]
    matrix: Complex  # (F, N, N), normalised


@np.errstate(all="ignore")
def open_only(open_: skrf.Network) -> Calibration:
    """Remove shunt parasitics: Y = Y_measured - Y_open.

    Args:
        open_: The corrected open dummy, with any number of ports.
    """
    measured = Measured("open", [open_], ports=None)
    pads = _shunt_of(measured.s(open_))
    return _removing(measured, [pads], "behind the open dummy's shunt parasitics", [_dummy(measured, open_, pads)])


@np.errstate(all="ignore")
def short_only(short: skrf.Network) -> Calibration:
    """Remove series parasitics: Z = Z_measured - Z_short.

    Args:
        short: The corrected short dummy, with any number of ports.
    """
    measured = Measured("short", [short], ports=None)
    leads = _series_of(measured.s(short))
    return _removing(measured, [leads], "behind the short dummy's series parasitics", [_dummy(measured, short, leads)])


@np.errstate(all="ignore")
def open_short(open_: skrf.Network, short: skrf.Network) -> Calibration:
    """Remove shunt parasitics at the pads, and then series ones.

        Z = inv(Y_measured - Y_open) - inv(Y_short - Y_open)

    Koolen, Geelen and Versleijen, "An improved de-embedding technique for on-wafer high-frequency
    characterization", IEEE Bipolar Circuits and Technology Meeting, 1991.

    Args:
        open_: The corrected open dummy, with any number of ports.
        short: The corrected short dummy. The plane ends up where it is shorted.
    """
    measured = Measured("open-short", [open_, short], ports=None)
    pads = _shunt_of(measured.s(open_))
    leads = _series_of(measured.s(short), behind=[pads])
    dummies = [_dummy(measured, open_, pads), _dummy(measured, short, leads)]
    return _removing(measured, [pads, leads], "the dummies' open and shorted ends", dummies)


@np.errstate(all="ignore")
def short_open(short: skrf.Network, open_: skrf.Network) -> Calibration:
    """Remove series parasitics at the pads, and then shunt ones: the dual of `open_short`.

        Y = inv(Z_measured - Z_short) - inv(Z_open - Z_short)

    Args:
        short: The corrected short dummy, with any number of ports.
        open_: The corrected open dummy. The plane ends up where it is open.
    """
    measured = Measured("short-open", [short, open_], ports=None)
    leads = _series_of(measured.s(short))
    shunts = _shunt_of(measured.s(open_), behind=[leads])
    dummies = [_dummy(measured, short, leads), _dummy(measured, open_, shunts)]
    return _removing(measured, [leads, shunts], "the dummies' open and shorted ends", dummies)


@np.errstate(all="ignore")
def three_step(open_: skrf.Network, short1: skrf.Network, short2: skrf.Network, thru: skrf.Network) -> Calibration:
    """Remove a shunt at each pad; then series Z1, Z2 and a common Z3; and then an admittance Y3 across the device.

    The model is that of Vandamme, Schreurs and van Dinther, "Improved three-step de-embedding method to accurately
    account for the influence of pad parasitics in silicon on-wafer RF test-structures", IEEE Trans. Electron Devices
    48(4), 2001. The dummies give:

        open        -Y12 = 1 / (1 / Y3 + Z1 + Z2), and the pads are Y11 + Y12 and Y22 + Y12
        short1      Z11 = Z1 + Z3, behind the pads
        short2      Z22 = Z2 + Z3, behind the pads
        thru        B = Z1 + Z2, in its ABCD matrix

    Using the shorts' Z parameters is our own step. Y3 then carries no current, so the model is solved exactly.

    Args:
        open_: The corrected 2-port open dummy.
        short1: It joins port 1's lead to the ground lead, and leaves port 2 open.
        short2: The same for port 2.
        thru: It joins the two ports' leads.
    """
    measured = Measured("three-step", [open_, short1, short2, thru], ports=(2,))
    y_open = _shunt_of(measured.s(open_)).matrix
    across = -(y_open[:, 0, 1] + y_open[:, 1, 0]) / 2
    pads = Layer("shunt", diagonal(diagonal_of(y_open) - across[:, None]))

    z1_z3 = _input_impedance(peel(measured.s(short1), [pads]), port=0)
    z2_z3 = _input_impedance(peel(measured.s(short2), [pads]), port=1)
    z1_z2 = to_chain(measured.s(thru))[:, 0, 1]
    z3 = (z1_z3 + z2_z3 - z1_z2) / 2
    y3 = across / (1 - across * z1_z2)
    leads = Layer("series", matrix2(z1_z3, z3, z3, z2_z3))
    bridge = Layer("shunt", matrix2(y3, -y3, -y3, y3))

    # Seen as one short, the two have no path from port to port.
    own_reflections = np.stack([measured.s(short1)[:, 0, 0], measured.s(short2)[:, 1, 1]], axis=1)
    both_shorts = f"{called('short1', short1)} with {called('short2', short2)}"
    dummies = [_dummy(measured, open_, pads), Dummy("short", both_shorts, diagonal(own_reflections), leads.matrix)]
    series = np.nan_to_num(np.abs(z1_z2), nan=np.inf)
    warning = (
        f"{called('thru', thru)} is a series impedance of over {_WORST_THRU * measured.z_in:g} ohm; did a probe miss?"
    )
    faults = beyond(Doubt.NO_TRANSMISSION, measured.f_hz, series, _WORST_THRU, warning)
    # Behind its pads the thru is its leads alone, so it has no shunt admittance.
    shunt = np.abs(to_chain(peel(measured.s(thru), [pads]))[:, 1, 0])
    warning = (
        f"behind its pads, {called('thru', thru)} has a shunt of WORST; is it the right file, and are its leads lumped?"
    )
    faults += beyond(Doubt.ASSUMPTION, measured.f_hz, shunt, _WORST_THRU_SHUNT, warning)
    faults += _not_open_at(measured, called("short1", short1), short1, port=1)
    faults += _not_open_at(measured, called("short2", short2), short2, port=0)
    plane = "the device's terminals, as the four dummies define them"
    return _removing(measured, [pads, leads, bridge], plane, dummies, faults)


def _not_open_at(measured: Measured, name: str, short: skrf.Network, port: int) -> list[Fault]:
    """The fault of a short of three-step that does not leave its other port open, at the bottom of the sweep."""
    s = measured.s(short)[: max(3, len(measured.f_hz) // 20)]
    reflection = typical(np.abs(s[:, port, port]))
    if not reflection < _LEAST_OPEN:
        return []
    warning = f"{name} should leave port {port + 1} open, but reflects only {reflection:.2g}; is it the right file?"
    return [Fault(Doubt.WRONG_STANDARD, warning)]


def peel(s: Complex, layers: Sequence[Layer]) -> Complex:
    """The S-parameters behind `layers`, which are listed outermost first."""
    volts, amps = _volts_and_amps(s, layers)
    return divide_right(volts - amps, volts + amps)


def _volts_and_amps(s: Complex, layers: Sequence[Layer]) -> tuple[Complex, Complex]:
    """V and I behind `layers`."""
    identity = np.eye(s.shape[-1])
    volts = identity + s
    amps = identity - s
    for layer in layers:
        if layer.kind == "shunt":
            amps = amps - product(layer.matrix, volts)
        else:
            volts = volts - product(layer.matrix, amps)
    return volts, amps


def _shunt_of(s_open: Complex, behind: Sequence[Layer] = ()) -> Layer:
    volts, amps = _volts_and_amps(s_open, behind)
    return Layer("shunt", divide_right(amps, volts))


def _series_of(s_short: Complex, behind: Sequence[Layer] = ()) -> Layer:
    volts, amps = _volts_and_amps(s_short, behind)
    return Layer("series", divide_right(volts, amps))


def _input_impedance(s: Complex, port: int) -> Complex:
    """The impedance at one port while the other is open, which a full Z matrix could not express for an ideal open."""
    other = 1 - port
    loop = s[:, port, other] * s[:, other, port]
    bounce = 1 - s[:, other, other]
    reflection = s[:, port, port] + np.where(bounce == 0, 0, loop / bounce)
    return (1 + reflection) / (1 - reflection)


def _dummy(measured: Measured, network: skrf.Network, layer: Layer) -> Dummy:
    """The dummy that gave this layer, as the checks take it."""
    kind: Literal["open", "short"] = "open" if layer.kind == "shunt" else "short"
    return Dummy(kind, called(kind, network), measured.s(network), layer.matrix)


def _removing(
    measured: Measured, layers: Sequence[Layer], plane: str, dummies: Sequence[Dummy], faults: Sequence[Fault] = ()
) -> Calibration:
    """The tier that peels these layers, with what the checks find wrong with their dummies."""
    f_hz = measured.f_hz
    faults = [*faults, *(repeated({dummy.name: dummy.s for dummy in dummies}) or dummy_faults(f_hz, dummies))]
    for dummy in dummies:
        if dummy.kind == "open":
            faults += missed_pads(f_hz, dummy, measured.z_in)
    with explained_by(faults):
        tier = measured.deembedding(plane, lambda s: peel(s, layers), no_doubts(len(f_hz)))
    return with_faults(tier, faults)
