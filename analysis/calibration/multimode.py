"""Multimode TRL for symmetric coupled lines.

In transfer matrices (F, 4, 4), a line reads M = A L B, where L is diagonal and holds the four waves of the two modes.
The lines fix each error box up to a scale on each of its four waves (`analysis.lines.eigenmodes`). Corrected with
those scales at 1, the reflect G (F, 2, 2), in modes, reads

    near = Xb G inv(Xa)
    far = Xa G inv(Xb)

Xa = diag(1, t) holds the scales of the waves going in, and Xb = diag(r1, r2 t) those of the waves coming out. As G is
the same at both ends and reciprocal, the entries n of `near` and f of `far` give

    r1^2 = n11 / f11
    r2^2 = n22 / f22
    r1 r2 = n12 / f12 = n21 / f21
    t^2 r2 / r1 = n21 / n12 = f21 / f12

The reflect's rough value chooses the signs of r1 and t. The method follows Seguinot et al., and Wojnowski et al.,
"Multimode TRL calibration technique for characterization of differential devices", IEEE T-MTT 60(7), 2012.
The solution for the scales is our own.
"""

from collections.abc import Sequence

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, entries, inverse, largest
from analysis.calibration.box_checks import miswired
from analysis.calibration.faults import Fault, called, typical
from analysis.calibration.impedance import LineImpedance
from analysis.calibration.line_family import Basis, Reflect, Solution, finish, line_standards
from analysis.calibration.measured import Measured
from analysis.calibration.result import Calibration
from analysis.calibration.roots import signed_root
from analysis.calibration.terms import CoupledTerms
from analysis.calibration.trl_boxes import doubts_of
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.lines.eigenlines import EigenLines
from analysis.lines.eigenmodes import solve_modes
from analysis.networks import flipped, from_transfer, quarters

_WEAKEST = 0.1  # of the reflect's coupling between the modes, and of its stronger reflection within one
_WORST_DIFFERENCE = 0.1  # in S, between the ends of the corrected reflect; contacts leave a fifth of it


@np.errstate(all="ignore")
def multimode_trl(
    lines: Sequence[skrf.Network],
    lengths: Sequence[float],
    reflect: Reflect,
    eps_estimates: tuple[float, float],
    *,
    switch_terms: Sequence[skrf.Network] | None = None,
    shift: float = 0.0,
    impedances: tuple[LineImpedance, LineImpedance] | None = None,
    z_ref: float = 50.0,
) -> Calibration:
    """TRL for coupled lines, through error boxes that may convert between modes. The modes must differ in speed.

    Corrected data is single-ended, at the centre of the thru, and at each mode's own impedance unless `impedances`
    says what those are. The equations and sources are at the top of this function's module.

    Args:
        lines: The raw coupled lines, with port 1 running to 3 and 2 to 4. The first is the thru.
        lengths: Their lengths in metres.
        reflect: It must couple the modes. `Reflect(network, ("short", "load"))` ends the conductor of port 1 in a
            short, and that of port 2 in a load.
        eps_estimates: The rough eps_eff of the (even, odd) mode, which say which is the slower.
        switch_terms: A 1-port for each port, in order: a/b there while another drives. Raw data needs them.
        shift: Moves the reference plane this many metres away from each port.
        impedances: Rules for the Z0 of the (even, odd) mode. With them, each is renormalised to `z_ref`.
        z_ref: The real impedance of each single-ended port after renormalising, in ohm.
    """
    measured = Measured("multimode-trl", lines, ports=(4,), switch_terms=switch_terms)
    standards = line_standards(measured, lines, lengths)
    if eps_estimates[0] == eps_estimates[1]:
        raise InputError("the two estimates of eps_eff must differ, as they say which mode is the slower")
    if len(reflect.values) != 2 or reflect.values[0] in (reflect.values[1], -reflect.values[1]):
        raise InputError(
            'the reflect must both reflect and couple the modes, like kind = ["short", "load"]; equal ends do not'
            " couple them (use per-mode-trl), and with a short and an open they reflect only into each other"
        )
    solved = solve_modes(measured.f_hz, standards.s, standards.lengths, eps_estimates)
    doubts = doubts_of(solved)
    unscaled_reflect = _boxes(solved, scales=np.ones(4)).remove_from(measured.s(reflect.network))
    estimate = _modal_estimate(reflect, solved.gamma)
    scales, scale_doubts = _scales(measured.f_hz, unscaled_reflect, estimate, trusted=doubts == 0)
    terms = _boxes(solved, scales)
    doubts |= scale_doubts
    solution = Solution(
        terms=terms,
        gamma=np.tile(solved.gamma, 2),
        doubts=doubts,
        basis=Basis.PORTS_TO_MODES,
        faults=tuple(_reflect_faults(measured, terms, reflect, trusted=doubts == 0)),
    )
    return finish(standards, solution, reflects=[reflect], shift=shift, impedances=impedances, z_ref=z_ref)


def _reflect_faults(measured: Measured, terms: CoupledTerms, reflect: Reflect, trusted: Mask) -> list[Fault]:
    """Whether the reflect comes out the same at both ends, and the near box leads each port to its own conductor."""
    if not trusted.any():
        return []
    name = called("reflect", reflect.network)
    near, _, _, far = quarters(terms.remove_from(measured.s(reflect.network))[trusted])
    difference = typical(largest(near - far))
    if difference > _WORST_DIFFERENCE:
        return [Fault(Doubt.REFLECT, f"{name} differs by {difference:.2g} between its ends; did all four probes land?")]
    to_conductors = np.array([[1, 1], [1, -1]])  # from even and odd, up to a scale
    inward = to_conductors @ inverse(terms.inward_undone[:, :2, :2])
    outward = inverse(terms.outward_undone[:, :2, :2]) @ to_conductors
    return miswired(measured.f_hz, inward, outward, trusted, name)


def _boxes(lines: EigenLines, scales: Complex) -> CoupledTerms:
    """The boxes A and B, with these scales on their four waves."""
    near = from_transfer(lines.left * scales[..., None, :])
    far = from_transfer((lines.thru / scales)[:, :, None] * inverse(lines.right))
    return CoupledTerms.of_boxes(near, flipped(far))


def _modal_estimate(reflect: Reflect, gamma: Complex) -> Complex:
    """The reflect's rough G (F, 2, 2) in even and odd modes, at the centre of the thru."""
    first, second = reflect.values
    at_its_own_place = np.array([[first + second, first - second], [first - second, first + second]]) / 2
    delay = np.exp(-gamma * reflect.offset)
    return at_its_own_place * delay[:, :, None] * delay[:, None, :]


def _scales(f_hz: Real, reflect: Complex, estimate: Complex, trusted: Mask) -> tuple[Complex, Mask]:
    """The diagonals of Xb and Xa as (F, 4), and the doubts about them. `reflect` was corrected with scales of 1."""
    near, _, _, far = quarters(reflect)
    n11, n12, n21, n22 = entries(near)
    f11, f12, f21, f22 = entries(far)
    even_size = np.abs(n11 * f11)  # |G11|^2
    odd_size = np.abs(n22 * f22)  # |G22|^2
    coupling_squared = (n12 * f21 + n21 * f12) / 2  # G12^2
    uncoupled = ~(np.abs(coupling_squared) > _WEAKEST**2)  # written so that NaN counts as uncoupled
    weak = np.maximum(even_size, odd_size) < _WEAKEST**2
    trusted = trusted & ~uncoupled & ~weak

    # Each mode gives r1^2, and counts by how strongly it is reflected.
    r1_r2 = (n12 / f12 + n21 / f21) / 2
    from_even = even_size * n11 / f11
    from_odd = odd_size * r1_r2**2 * f22 / n22
    r1 = np.sqrt(np.nansum([from_even, from_odd], axis=0) / (even_size + odd_size))

    # Both reflections change sign with r1, so they are held against the estimate together.
    agreement = estimate[:, 0, 0].conj() * n11 / r1 + estimate[:, 1, 1].conj() * n22 * r1 / r1_r2
    signed, r1_unsure = signed_root(f_hz, agreement**2, np.ones(len(f_hz)), trusted)
    r1 = r1 * np.sign((signed / agreement).real)
    r2 = r1_r2 / r1

    t = np.sqrt((n21 / n12 + f21 / f12) / 2 * r1 / r2)
    coupling = n12 * t / r1  # G12, which changes sign with t
    signed, t_unsure = signed_root(f_hz, coupling**2, estimate[:, 0, 1], trusted)
    t = t * np.sign((signed / coupling).real)

    scales = np.stack([r1, r2 * t, np.ones_like(t), t], axis=1)
    scales[~np.isfinite(scales)] = 1  # flagged below; the lines' gamma stands even so
    unsure = (r1_unsure | t_unsure | weak) & ~uncoupled
    return scales, Doubt.REFLECT_UNCOUPLED.where(uncoupled) | Doubt.REFLECT.where(unsure)
