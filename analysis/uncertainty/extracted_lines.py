"""How the Z0 and gamma of `lines/extraction.py` move with the S-parameters and the lengths of the lines."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.arrays import Complex, Real, entries, inverse2, matrix2, product
from analysis.lines.extraction import Z_REF, Worked
from analysis.lines.long_lines import Bridge
from analysis.lines.modes import swap_basis
from analysis.lines.pads import to_zero_length
from analysis.networks import symmetrised, to_transfer
from analysis.uncertainty.deviations import Cause, Deviations, summed

# An ABCD matrix is _FROM_WAVES @ T @ _TO_WAVES, for the transfer matrix T.
_FROM_WAVES = np.array([[1, 1], [-1, 1]], dtype=complex)
_TO_WAVES = np.array([[1, -1], [1, 1]], dtype=complex) / 2


@np.errstate(all="ignore")
def line_deviations(
    worked: Mapping[str, Worked], of_networks: Sequence[Deviations], length_error: float
) -> dict[str, Deviations]:
    """Those of gamma and Z0 by mode, given those of each line's S-parameters at 50 ohm."""
    by_mode = {}
    for mode, work in worked.items():
        by_s, by_length = _of_one_line(work) if len(work.lengths) == 1 else _of_several(work)
        if mode != "line":
            by_s = by_s @ _of_a_mode(mode)
        parts = [each.through(by_s[:, :, line]) for line, each in enumerate(of_networks)]
        if length_error:
            parts.append(Deviations.of("length", "devices", length_error * by_length))
        by_mode[mode] = _bridged(work, summed(parts))
    return by_mode


def _of_a_mode(mode: str) -> Real:
    """The slope (4, 16) of a mode's 2-port against the single-ended 4-port."""
    first = 0 if mode == "even" else 1
    return swap_basis(np.eye(16).reshape(16, 4, 4))[:, first::2, first::2].reshape(16, 4).T


def _of_one_line(work: Worked) -> tuple[Complex, Complex]:
    """The slopes of gamma and Z0 against S, (F, 2, 1, 4), and against the true length, (F, 2, 1).

    With r and t its reflection and transmission, cosh = (1 - r^2 + t^2) / (2 t) and Z0^2 = B / C, where
    B = (1 + r)^2 - t^2 and C = (1 - r)^2 - t^2.
    """
    r, t, _, _ = entries(symmetrised(work.s[:, 0]))
    gamma = work.line.gamma
    length = work.lengths[0]
    per_cosh = 1 / (np.sinh(gamma * length) * length)
    per_b = work.direct_z0 / ((1 + r) ** 2 - t**2)
    per_c = work.direct_z0 / ((1 - r) ** 2 - t**2)
    by_r = np.stack([-r / t * per_cosh, (1 + r) * per_b + (1 - r) * per_c], axis=1)
    by_t = np.stack([(t**2 + r**2 - 1) / (2 * t**2) * per_cosh, t * (per_c - per_b)], axis=1)
    by_s = np.stack([by_r, by_t, by_t, by_r], axis=2) / 2
    return by_s[:, :, None], np.stack([gamma / length, np.zeros_like(gamma)], axis=1)[:, :, None]


def _of_several(work: Worked) -> tuple[Complex, Complex]:
    """As `_of_one_line`, for L lines: (F, 2, L, 4) and (F, 2, L).

    Both are first found against each transfer matrix T, as the G for which the change is trace(G dT).
    """
    assert work.boxes is not None
    transfer = to_transfer(work.s)  # (F, L, 2, 2)
    undo_left = inverse2(work.boxes.left)[:, None]
    right = work.boxes.right[:, None]
    between = product(product(undo_left, transfer), right)
    falling, rising = between[..., 0, 0], between[..., 1, 1]
    zero = np.zeros_like(falling)

    # Gamma is the slope against length of half the logarithm of rising / falling.
    centred = work.lengths - work.lengths.mean()
    shares = centred / (centred @ centred) / 2
    of_gamma = product(product(right, matrix2(-shares / falling, zero, zero, shares / rising)), undo_left)
    of_z0 = _z0_of_several(work, transfer, of_gamma)

    per_metre = work.line.gamma[:, None, None, None] * matrix2(-falling, zero, zero, rising)
    per_metre = product(product(work.boxes.left[:, None], per_metre), inverse2(right))
    # dT = [[1, -T12], [0, -T22]] dS [[T21, T22], [1, 0]]
    _, t12, t21, t22 = entries(transfer)
    before = matrix2(zero + 1, -t12, zero, -t22)
    after = matrix2(t21, t22, zero + 1, zero)
    both = np.stack([of_gamma, of_z0], axis=1)
    by_s = product(product(after[:, None], both), before[:, None]).mT
    by_length = (both * per_metre.mT[:, None]).sum(axis=(3, 4))
    return by_s.reshape(*by_length.shape, 4), by_length


def _z0_of_several(work: Worked, transfer: Complex, of_gamma: Complex) -> Complex:
    """The G (F, L, 2, 2) of Z0, which is the B of line i @ inv(line j) over sinh(gamma d), fitted over all pairs."""
    gamma = work.line.gamma
    differences = work.lengths[:, None] - work.lengths
    rising = np.exp(gamma[:, None, None] * differences)
    sinh = (rising - rising.mT) / 2
    weights = sinh.conj() / (np.abs(sinh) ** 2).sum(axis=(1, 2), keepdims=True)
    undo = inverse2(transfer)
    top_rows = transfer[:, :, 0] + transfer[:, :, 1]  # _FROM_WAVES[0] @ T
    last_columns = (undo[..., 1] - undo[..., 0]) / 2  # inv(T) @ _TO_WAVES[:, 1]
    as_first = (weights @ last_columns)[..., :, None] * _FROM_WAVES[0]
    as_second = last_columns[..., :, None] * ((weights.mT @ top_rows)[..., :, None] * undo).sum(axis=2)[..., None, :]

    series = work.pad_series
    apparent = work.direct_z0 if series is None else work.direct_z0 - series**2 / work.direct_z0
    by_gamma = apparent * (weights * (rising + rising.mT) / 2 * differences).sum(axis=(1, 2))
    of_apparent = Z_REF * (as_first - as_second) - by_gamma[:, None, None, None] * of_gamma
    if series is None:
        return of_apparent

    # The pads' B at zero length is a sum over that of the lines, with weights that depend on gamma.
    at_zero, slope = to_zero_length(gamma, work.lengths)
    b = Z_REF * (top_rows[..., 1] - top_rows[..., 0]) / 2
    angles = gamma[:, None] * work.lengths
    growth = 2 * series[:, None] * np.sinh(angles) + (slope * b).sum(axis=1, keepdims=True) * np.cosh(angles)
    by_gamma = (at_zero * growth * work.lengths).sum(axis=1)
    of_b = Z_REF * at_zero[:, :, None, None] * np.outer(_TO_WAVES[:, 1], _FROM_WAVES[0])
    of_b = of_b - by_gamma[:, None, None, None] * of_gamma
    ratio = (series / work.direct_z0)[:, None, None, None]
    return (of_apparent + ratio * of_b) / (1 + ratio**2)


def _bridged(work: Worked, direct: Deviations) -> Deviations:
    """The deviations once Z0 leans on gamma over the shunt admittance that is fitted across each resonance.

    Data that happens to be cleaner than is stated hardly leans, but a repeat would. So the stated scatter counts.
    """
    bridges = work.bridges(np.sqrt(direct.take([1]).spread().power[:, 0]) / np.abs(work.direct_z0))
    if not bridges:
        return direct
    gamma = work.line.gamma
    of_gamma, of_z0 = direct.values[:, 0], direct.values[:, 1]
    of_shunt = (of_gamma - (gamma / work.direct_z0)[:, None] * of_z0) / work.direct_z0[:, None]
    of_shunt = np.nan_to_num(of_shunt, posinf=0, neginf=0)
    circular = direct.circular
    sources = list(dict.fromkeys(cause.source for cause in direct.causes if cause.is_circular))
    members = np.array([[cause.is_circular and cause.source == each for each in sources] for cause in direct.causes])

    values = np.concatenate([direct.values, np.zeros((len(gamma), 2, len(sources)))], axis=2)
    for bridge in bridges:
        points = bridge.window[bridge.leaning]
        own = bridge.own[bridge.leaning, None]
        fitted = bridge.fitted[bridge.leaning, None]
        of_fitted, of_neighbours = _of_the_fit(bridge, of_shunt[bridge.window], circular, members)
        by_fitted = -(1 - own) * gamma[points, None] / fitted**2
        direct_part = own * np.nan_to_num(of_z0[points], posinf=0, neginf=0)
        values[points, 1, : len(circular)] = direct_part + (1 - own) * of_gamma[points] / fitted + by_fitted * of_fitted
        values[points, 1, len(circular) :] = by_fitted * of_neighbours
    return Deviations(values, (*direct.causes, *(Cause(source, "neighbours", True) for source in sources)))


def _of_the_fit(bridge: Bridge, of_shunt: Complex, circular: Real, members: Real) -> tuple[Complex, Real]:
    """The fitted admittance's deviations at the leaning points: for each cause, and what each source's neighbours add.

    A real cause moves the whole window together. A circular one acts at each point by itself.
    """
    basis = bridge.basis[bridge.leaning]
    own_weight = np.einsum("pk,kp->p", basis, bridge.projection[:, bridge.leaning])[:, None]
    at_the_point = own_weight * of_shunt[bridge.leaning]
    of_fitted = np.where(circular, at_the_point, basis @ (bridge.projection @ of_shunt))
    variances = np.abs(of_shunt) ** 2 @ members.reshape(len(circular), -1)  # (window, sources)
    covariance = np.einsum("kw,lw,ws->kls", bridge.projection, bridge.projection, variances)
    in_all = np.einsum("pk,pl,kls->ps", basis, basis, covariance)
    return of_fitted, np.sqrt(np.maximum(in_all - own_weight**2 * variances[bridge.leaning], 0))
