"""A 2-D boundary-element solver for mirror-symmetric conductors in lossy dielectric layers.

Each panel j has a uniform total (free plus bound) charge in free space. The unknowns q_j are those charges per length
over epsilon_0, in volts. There is an equation for each panel i:

    on metal            -sum_j q_j <ln r_ij> / (2 pi) = V_i
    on an interface     (eps_above - eps_below) sum_j q_j <angle_ij> / (2 pi) + (eps_above + eps_below) q_i / 2 = 0

<ln r_ij> is the mean over panel j of the log of its distance from the middle of panel i. <angle_ij> is the mean angle
that panel i subtends from it. So the flux through a whole interface panel is balanced, which keeps Gauss's law exact
on a coarse mesh. Each sum includes the mirror images, with the sign of the mode. A metal panel's free charge (C/m) is
epsilon_0 eps q, with eps the complex relative permittivity outside it. On the wall of a ridge, "above" is the side
further from the centre.

A chuck is one more image, of the opposite sign. It floats: the line's metal is neutral, so the chuck is too.

The total-charge method is that of Wei, Harrington, Mautz and Sarkar, "Multiconductor transmission lines in
multilayered dielectric media", IEEE T-MTT 32(4), 1984. The balance over whole panels and the update for a conductive
layer are our own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import epsilon_0

from analysis.arrays import Complex, Mask, Real
from models.solver.causal import Drift, drift_of
from models.solver.layers import Layers
from models.solver.mesh import Shape
from models.solver.panels import Panels, cut_into_panels


@dataclass(frozen=True)
class Charges:
    """Free charge per unit length on the metal at x >= 0, for 1 V on each net in turn. Loss makes it complex."""

    x: Real  # (P,) the middle of each panel
    size: Real  # (P,) its length
    net: Mask  # (P,)
    per_volt: Complex  # (P, nets) F/m
    # From a rise (F,) in the conductive layer's permittivity to that in `capacitance`: (F, nets, nets).
    conduction: Callable[[Complex], Complex] | None = None
    # All that holds for the permittivities as stated. Lossy ones drift with frequency, which these follow.
    drift: Drift | None = None
    drifted: tuple["Charges", ...] = ()
    far_volts: Real | None = None  # (nets,) the potential far away, or the chuck's, where the metal is neutral
    to_chuck: float | None = None  # F/m from all the metal to a chuck, in the even case

    @property
    def capacitance(self) -> Complex:
        """The Maxwell matrix of the half structure, F/m."""
        in_net = self.net == np.arange(self.per_volt.shape[1])[:, None]
        return _symmetric(in_net @ self.per_volt)

    def matrix(self, f_hz: Real, rise: Complex | None = None) -> Complex:
        """That matrix (F, nets, nets) with causal permittivities, and a `rise` (F,) in the conductive layer's."""
        if self.drift:
            at_nodes = [each.matrix(f_hz, rise) for each in self.drifted]
            return np.einsum("fk,kfij->fij", self.drift.weights(f_hz), at_nodes)
        matrix = np.tile(self.capacitance.astype(complex), (len(f_hz), 1, 1))
        if self.conduction and rise is not None:
            matrix += self.conduction(rise)
        return matrix


def _symmetric(matrix: Complex) -> Complex:
    return (matrix + matrix.mT) / 2


def solve_charges(
    shapes: Sequence[Shape],
    layers: Layers,
    refine: float = 1.0,
    nets: Sequence[int] | None = None,
    mirrors: Sequence[int] = (1, -1),
) -> list[Charges]:
    """The charges for each of `mirrors`: with the same potentials on the mirror image (+1), or the opposite ones (-1).

    `nets` gives each shape's net. By default each shape is a net of its own.
    """
    panels = cut_into_panels(shapes, layers, refine)
    direct = _influence_over(layers.chuck, panels, panels.start, panels.stop)
    mirrored = _influence_over(layers.chuck, panels, -panels.start.conj(), -panels.stop.conj())
    net_of_shape = np.arange(len(shapes)) if nets is None else np.asarray(nets)
    net = net_of_shape[panels.shape[panels.is_metal]]
    return [_with_drift(panels, direct + mirror * mirrored, layers, net, neutral=mirror > 0) for mirror in mirrors]


def _with_drift(panels: Panels, influence: Real, layers: Layers, net: Mask, *, neutral: bool) -> Charges:
    """The charges of one mode at the stated permittivities, and at those that lossy layers drift through."""
    stated = _solve(panels, influence, layers, net, neutral=neutral)
    drift = drift_of(layers.materials)
    if drift is None:
        return stated
    drifted = []
    for permittivities in zip(*map(drift.permittivities, layers.materials), strict=True):
        drifted.append(_solve(panels, influence, replace(layers, permittivities=permittivities), net, neutral=neutral))
    return replace(stated, drift=drift, drifted=tuple(drifted))


def _equations(panels: Panels, influence: Real, permittivities: Complex, neutral: bool) -> Complex:
    """The rows that depend on the permittivities, as they do linearly: the interfaces', and then neutrality.

    A 2-D potential has no zero at infinity, so in the even case that is one more unknown, and the metal is neutral.
    """
    metal = panels.is_metal
    above = permittivities[panels.left[~metal]]
    below = permittivities[panels.right[~metal]]
    rows = influence[~metal] * (above - below)[:, None]
    rows[np.arange(len(rows)), np.flatnonzero(~metal)] += (above + below) / 2
    if not neutral:
        return rows
    free_charge = metal * permittivities[panels.left]
    return _with_column(np.vstack([rows, free_charge]), value=0)


def _with_column(rows: Complex, value: float) -> Complex:
    """The rows with one more column, for the unknown potential at infinity."""
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=value)


def _solve(panels: Panels, influence: Real, layers: Layers, net: Mask, *, neutral: bool) -> Charges:
    """The charges of one mode. `net` is that of each metal panel."""
    metal = panels.is_metal
    permittivities = np.array(layers.permittivities)
    if not permittivities.imag.any():
        permittivities = permittivities.real  # which is quicker
    potentials = _with_column(influence[metal], value=1) if neutral else influence[metal]
    system = np.vstack([potentials, _equations(panels, influence, permittivities, neutral)])
    in_net = net[:, None] == np.arange(net.max() + 1)
    volts = np.zeros((len(system), in_net.shape[1]))  # a column for 1 V on each net
    volts[: len(net)] = in_net

    on_metal = np.flatnonzero(metal)
    outside = panels.left[metal]
    conduction = None
    if layers.conductive is None:
        total = np.linalg.solve(system, volts)
    else:
        is_conductive = (np.arange(len(permittivities)) == layers.conductive).astype(float)
        total, conduction = _with_conductive_layer(
            system,
            volts,
            change=_equations(panels, influence, is_conductive, neutral),
            on_metal=on_metal,
            free=epsilon_0 * in_net.T * permittivities[outside],
            touching=epsilon_0 * in_net.T * is_conductive[outside],
        )
    return Charges(
        x=panels.middle.real[metal],
        size=np.abs(panels.stop - panels.start)[metal],
        net=net,
        per_volt=epsilon_0 * permittivities[outside, None] * total[on_metal],
        conduction=conduction,
        far_volts=total[-1].real if neutral else None,
        to_chuck=_to_chuck(system) if neutral and layers.chuck is not None else None,
    )


def _to_chuck(system: Complex) -> float:
    """The capacitance to the chuck, from its potential when the metal is at zero volts but not neutral."""
    net_charge = np.eye(1, len(system), len(system) - 1)[0]
    return float(-epsilon_0 / np.linalg.solve(system, net_charge)[-1].real)


def _with_conductive_layer(
    system: Complex, volts: Real, *, change: Real, on_metal: Mask, free: Complex, touching: Real
) -> tuple[Complex, Callable[[Complex], Complex]]:
    """Solve the system for its total charges, and give `Charges.conduction` too.

    A rise r in the layer's permittivity adds r * `change` to the rows below those of the metal. Only a few of them
    change, so by Woodbury's identity one small eigendecomposition serves every frequency:

        q(r) = q(0) - out_of @ diag(r / (1 + r poles)) @ into

    The free charge on each net is (`free` + r * `touching`) @ q(r), over the metal panels.
    """
    changing = np.flatnonzero(change.any(axis=1))
    unit_rows = np.eye(len(system))[:, len(on_metal) + changing]
    solved = np.linalg.solve(system, np.hstack([volts, unit_rows]))
    total, responses = np.hsplit(solved, [volts.shape[1]])
    poles, vectors = np.linalg.eig(change[changing] @ responses)
    into = np.linalg.solve(vectors, change[changing] @ total)
    out_of = responses[on_metal] @ vectors

    touching_charge = touching @ total[on_metal]
    free_residues = np.einsum("ik,kj->kij", free @ out_of, into)
    touching_residues = np.einsum("ik,kj->kij", touching @ out_of, into)

    def conduction(rise: Complex) -> Complex:
        shares = rise[:, None] / (1 + rise[:, None] * poles)
        free_fall = np.tensordot(shares, free_residues, axes=1)
        touching_fall = np.tensordot(shares, touching_residues, axes=1)
        return _symmetric(rise[:, None, None] * (touching_charge - touching_fall) - free_fall)

    return total, conduction


def _influence_over(chuck: float | None, panels: Panels, start: Complex, stop: Complex) -> Real:
    """`_influence`, less that of the sources' images in a chuck at this height, if there is one."""
    influence = _influence(panels, start, stop)
    if chuck is None:
        return influence
    return influence - _influence(panels, start.conj() + 2j * chuck, stop.conj() + 2j * chuck)


def _influence(panels: Panels, start: Complex, stop: Complex) -> Real:
    """What a unit of q on each source panel (columns), from `start` to `stop`, gives at each of `panels` (rows).

    That is the potential for a metal panel, and the flux through it to its left for an interface panel.
    """
    metal = panels.is_metal
    scale = np.abs(panels.stop[metal]).max()
    matrix = np.empty((len(metal), len(start)))
    matrix[metal] = -_mean_log_distance(panels.middle[metal] / scale, start / scale, stop / scale) / (2 * np.pi)

    # A line charge sends through a panel the share of its flux that the panel subtends.
    is_level = panels.start.imag == panels.stop.imag
    for chosen, turn in ((~metal & is_level, 1), (~metal & ~is_level, 1j)):  # a quarter turn makes a wall level
        if chosen.any():
            nodes, ends = np.unique([panels.start[chosen], panels.stop[chosen]], return_inverse=True)
            angles = _mean_angle(nodes / scale * turn, start / scale * turn, stop / scale * turn)
            first, last = angles[ends.reshape(2, -1)]
            matrix[chosen] = (first - last) / (2 * np.pi)
    return matrix


def _mean_angle(points: Complex, start: Complex, stop: Complex) -> Real:
    """arg(point - w) averaged over w on each segment, which is level or upright; 0 for one at the point's height."""
    corners, ends = np.unique([start, stop], return_inverse=True)
    first, last = ends.reshape(2, -1)
    x = points.real[:, None] - corners.real
    y = points.imag[:, None] - corners.imag
    log_distance = np.log(x * x + y * y + 1e-300) / 2
    angle = np.where(y == 0, 0.0, np.arctan2(y, x))
    along_x = x * angle + y * log_distance  # the angle's integrals
    along_y = y * angle - x * log_distance
    integrals = np.hstack([along_x, along_y])
    is_upright = start.real == stop.real
    column = is_upright * len(corners)
    length = np.where(is_upright, (stop - start).imag, (stop - start).real)
    return (integrals[:, column + first] - integrals[:, column + last]) / length


def _mean_log_distance(points: Complex, start: Complex, stop: Complex) -> Real:
    """ln|point - w| averaged over w on each segment: (points, segments)."""
    length = np.abs(stop - start)
    local = (points[:, None] - start) * ((stop - start) / length).conj()
    along = local.real
    across = np.abs(local.imag)

    def antiderivative(u: Real) -> Real:
        return u * np.log(u**2 + across**2 + 1e-300) / 2 + across * np.arctan2(u, across)

    return (antiderivative(along) - antiderivative(along - length)) / length - 1
