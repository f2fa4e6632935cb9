"""Making and checking `skrf.Network`s, changing their reference impedance, and converting their S-parameters.

S-parameters are those of travelling waves: a = (V + Z I) / (2 sqrt(Z)) and b = (V - Z I) / (2 sqrt(Z)) at a port of
reference impedance Z. Where Z is real, these are the power waves too.
"""

from collections.abc import Sequence

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, divide_right, entries, inverse, matrix2
from analysis.errors import InputError
from analysis.grids import common_points, describe_left_out, holds, same_grid
from analysis.grids import describe_grid as describe_grid

# Touchstone has no way to say that the reference impedance is unknown, so a comment does.
UNKNOWN_IMPEDANCE_NOTE = "The reference impedance is unknown; R in the option line is a placeholder."
SIMULATED_NOTE = "SIMULATED data from cpw-station's virtual wafer"


def make_network(
    f_hz: Real, s: Complex, z0: Complex | complex = 50.0, name: str = "", comments: str = "", waves: str = "traveling"
) -> skrf.Network:
    """A network from S-parameters (F, N, N) at the impedances `z0`. `waves` is scikit-rf's `s_def`."""
    frequency = skrf.Frequency.from_f(f_hz, unit="Hz")
    # A full (F, N) array, as scikit-rf has to guess what a vector means when F equals N.
    z0 = np.broadcast_to(z0, s.shape[:2]).astype(complex)
    return skrf.Network(frequency=frequency, s=s, z0=z0, name=name, comments=comments, s_def=waves)


def one_ports(f_hz: Real, reflections: Complex, name: str) -> list[skrf.Network]:
    """A network for each column of `reflections` (F, N)."""
    return [make_network(f_hz, column[:, None, None], name=name) for column in reflections.T]


def impedance_is_known(network: skrf.Network) -> bool:
    """False for data that is referred to an impedance without a value, such as that of TRL's own lines."""
    return UNKNOWN_IMPEDANCE_NOTE not in (network.comments or "")


def is_simulated(network: skrf.Network) -> bool:
    """Whether the network's comments mark it as coming from the virtual wafer."""
    return SIMULATED_NOTE in (network.comments or "")


def real_reference(network: skrf.Network) -> float:
    """The network's reference impedance if it is one real value, or else 50 ohm."""
    first = network.z0[0, 0].real
    return float(first) if np.all(network.z0 == first) else 50.0


def grid_refusal(network: skrf.Network, f_hz: Real, owner: str, *, can_interpolate: bool = False) -> InputError:
    """The error for a network that does not suit the frequencies `f_hz`. `owner` says whose those are."""
    found = describe_grid(network.f)
    wanted = describe_grid(f_hz)
    difference = f"has {found}, but {owner} has {wanted}" if found != wanted else f"is spaced unlike {owner}"
    fix = "nothing is interpolated, so measure both on one grid"
    if can_interpolate:
        fix = (
            "nothing is interpolated unasked, so measure both on one grid, or give --interpolate"
            " (interpolate=True to a job in Python, interpolate = true in a recipe)"
        )
    return InputError(f"{network.name}: the frequency grid {difference}; {fix}")


def require_grid(network: skrf.Network, f_hz: Real, owner: str) -> None:
    """Refuse a network that is not on the frequencies `f_hz`, but for rounding. `owner` says whose those are."""
    if not same_grid(network.f, f_hz):
        raise grid_refusal(network, f_hz, owner)


def at_points(network: skrf.Network, points: Mask) -> skrf.Network:
    """The network at these indices of its frequencies, with its name and comments."""
    if len(points) == len(network.f):
        return network
    comments = network.comments or ""
    part = make_network(network.f[points], network.s[points], network.z0[points], network.name, comments, network.s_def)
    part.params = network.params
    return part


def on_grid(network: skrf.Network, f_hz: Real, owner: str) -> skrf.Network:
    """The network at the frequencies `f_hz`, all of which it must have. `owner` says whose those are."""
    points, _ = common_points(network.f, f_hz)
    if len(points) < len(f_hz):
        raise grid_refusal(network, f_hz, owner)
    return at_points(network, points)


def left_out_warning(network: skrf.Network, kept: Mask, reason: str) -> str:
    """Says which of its points are not among the indices `kept`, and why."""
    return f"{network.name}: {describe_left_out(network.f, kept)} are left out, as {reason}"


def on_shared_grid(networks: Sequence[skrf.Network]) -> tuple[list[skrf.Network], list[str]]:
    """The networks on the grid of the one with the fewest points, and a warning for each that loses any."""
    fewest = min(networks, key=lambda network: len(network.f))
    shared = []
    warnings = []
    for network in networks:
        if not holds(network.f, fewest.f):
            raise grid_refusal(network, fewest.f, fewest.name, can_interpolate=True)
        kept, _ = common_points(network.f, fewest.f)
        shared.append(at_points(network, kept))
        if len(kept) < len(network.f):
            warnings.append(left_out_warning(network, kept, f"{fewest.name} does not have them"))
    return shared, warnings


def require_alike(networks: Sequence[skrf.Network]) -> None:
    """Refuse networks that differ in ports or frequencies."""
    first = networks[0]
    for network in networks[1:]:
        if network.nports != first.nports:
            raise InputError(f"{network.name}: has {network.nports} ports, but {first.name} has {first.nports}")
        require_grid(network, first.f, first.name)


def s_at(network: skrf.Network, z_ref: float) -> Complex:
    """The network's S-parameters (F, N, N), referred to one real impedance at every port."""
    if np.all(network.z0 == z_ref):
        return network.s
    if network.s_def == "traveling" or not np.any(network.z0.imag):
        return renormalise(network.s, network.z0, z_ref)
    copy = network.copy()
    copy.renormalize(z_ref)
    return copy.s


def renormalise(s: Complex, z_from: Complex, z_to: float) -> Complex:
    """Refer travelling-wave S-parameters (F, N, N) from the impedances `z_from` (F, N) to the real one `z_to`.

        S' = inv(K) (S - R) inv(I - R S) K

    R and K are diagonal: R = (z_to - z_from) / (z_to + z_from), and K = sqrt(z_from) / (z_to + z_from).
    Each port meets an impedance step, so no Z or Y matrix is formed and a thru is no special case.
    """
    reflection = (z_to - z_from) / (z_to + z_from)
    transmission = np.sqrt(z_from) / (z_to + z_from)
    identity = np.eye(s.shape[-1])
    stepped = divide_right(s - identity * reflection[:, :, None], identity - reflection[:, :, None] * s)
    return stepped * transmission[:, None, :] / transmission[:, :, None]


def to_transfer(s: Complex) -> Complex:
    """Wave-cascading matrices, [b near, a near] = T [a far, b far]. A matched line is diag(exp(-gl), exp(gl))."""
    if s.shape[-1] == 2:
        s11, s12, s21, s22 = entries(s)
        back = 1 / s21
        return matrix2(s12 - s11 * s22 * back, s11 * back, -s22 * back, back)
    s11, s12, s21, s22 = quarters(s)
    back = inverse(s21)
    return np.block([[s12 - s11 @ back @ s22, s11 @ back], [-back @ s22, back]])


def from_transfer(t: Complex) -> Complex:
    """S-parameters from wave-cascading matrices; the inverse of `to_transfer`."""
    if t.shape[-1] == 2:
        t11, t12, t21, t22 = entries(t)
        return matrix2(t12 / t22, t11 - t12 * t21 / t22, 1 / t22, -t21 / t22)
    t11, t12, t21, t22 = quarters(t)
    forward = inverse(t22)
    return np.block([[t12 @ forward, t11 - t12 @ forward @ t21], [forward, -forward @ t21]])


def quarters(m: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    """The blocks S11, S12, S21 and S22 of a network whose first half of ports is the near end."""
    half = m.shape[-1] // 2
    return m[..., :half, :half], m[..., :half, half:], m[..., half:, :half], m[..., half:, half:]


def flipped(s: Complex) -> Complex:
    """The same network with its near and far ends exchanged."""
    return np.roll(s, s.shape[-1] // 2, axis=(-2, -1))


def ideal_thru(ports: int) -> Real:
    """The S-parameters (N, N) of a connection of no length from each near port to its far one."""
    return np.roll(np.eye(ports), ports // 2, axis=0)


def to_chain(s: Complex) -> Complex:
    """ABCD matrices, with B and C normalised to the reference. No transmission gives NaN, not an error."""
    s11, s12, s21, s22 = entries(s)
    loop = s12 * s21
    half = 0.5 / s21
    return matrix2(
        ((1 + s11) * (1 - s22) + loop) * half,
        ((1 + s11) * (1 + s22) - loop) * half,
        ((1 - s11) * (1 - s22) - loop) * half,
        ((1 - s11) * (1 + s22) + loop) * half,
    )


def from_chain(chain: Complex) -> Complex:
    """S-parameters from normalised ABCD matrices; the inverse of `to_chain`."""
    a, b, c, d = entries(chain)
    scale = 1 / (a + b + c + d)
    return matrix2((a + b - c - d) * scale, 2 * (a * d - b * c) * scale, 2 * scale, (d + b - c - a) * scale)


def symmetrised(s: Complex) -> Complex:
    """The nearest 2-port that is symmetric and reciprocal."""
    return (s + s[..., ::-1, ::-1]) / 2
