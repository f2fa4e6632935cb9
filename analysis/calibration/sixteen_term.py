"""The 16-term calibration, which also corrects crosstalk between the probes.

One error network joins all ports, with a path from each to every other. In its transfer blocks (F, N, N), a standard S
that reads M, free of switch terms, gives the linear equations

    T1 S + T2 - M T3 S - M T4 = 0

One factor is free, so 2 ports have 15 unknowns. Four standards never fix them, and five do only if one transmits and
one differs between its ports: Silvonen, "Calibration of 16-term error model", Electronics Letters 29(17), 1993.
"""

from collections.abc import Sequence

import numpy as np
import skrf

from analysis.arrays import (
    Complex,
    Mask,
    Real,
    decibels,
    diagonal,
    diagonal_of,
    divide_right,
    entries,
    inverse,
    largest,
)
from analysis.calibration.faults import Fault, beyond, explained_by, with_faults
from analysis.calibration.measured import Measured, by_name
from analysis.calibration.result import Calibration
from analysis.calibration.solt import AS_DEFINED
from analysis.calibration.standard_checks import repeated
from analysis.calibration.systematic import widened
from analysis.calibration.terms import CoupledTerms, remove_switch_terms
from analysis.doubts import Doubt, is_widespread, no_doubts
from analysis.errors import InputError

LEAST_STANDARDS = 5
# Of the equations' least singular value to their largest. Usual sets have 0.1 to 0.2, so noise is then up fivefold.
_LEAST_CONDITION = 0.03
_WORST_RESIDUAL = 0.05  # in S; contact and noise leave a tenth of it
_WORST_CROSSED = 0.5  # a path to the other probe, against that to a port's own
_WORST_SOURCE_MATCH = 0.9
_RIDGE = 1e-13  # relative; keeps a singular set's answer finite, so that it can be flagged


@np.errstate(all="ignore")
def sixteen_term(
    standards: Sequence[skrf.Network], actual: Sequence[Complex], *, switch_terms: Sequence[skrf.Network] | None = None
) -> Calibration:
    """Calibrate two ports and the crosstalk between them, which must be the same on every standard and device.

    Args:
        standards: Five or more raw 2-ports.
        actual: The true S-parameters (F, 2, 2) of each, at 50 ohm.
        switch_terms: A 1-port for each port, in order: a/b there while another drives. Raw data needs them.
    """
    if len(standards) < LEAST_STANDARDS or len(standards) != len(actual):
        raise InputError(f"the 16-term model needs {LEAST_STANDARDS} or more standards, and a definition of each")
    measured = Measured("sixteen-term", standards, ports=(2,), switch_terms=switch_terms)
    seen = np.stack([measured.s(standard) for standard in standards], axis=1)
    defined = np.stack(actual, axis=1)
    terms = fit_coupled_terms(seen, defined)

    residuals = [largest(terms.remove_from(seen[:, k]) - defined[:, k]) for k in range(len(standards))]
    mistaken = repeated(by_name(standards, list(seen.swapaxes(0, 1))))
    crosstalk = largest(terms.remove_from(diagonal(diagonal_of(terms.directivity))) * (1 - np.eye(2)))
    with explained_by(mistaken):
        calibration = measured.calibration(
            AS_DEFINED,
            lambda raw: terms.remove_from(remove_switch_terms(raw, measured.switch_terms)),
            no_doubts(len(measured.f_hz)),
            residuals=by_name(standards, residuals),
            details={"isolation_db": decibels(crosstalk)},
            to_tips=terms.remove_from,
        )
    singular = ~(_condition(defined) > _LEAST_CONDITION)
    return with_faults(calibration, mistaken or _faults(measured.f_hz, terms, np.max(residuals, axis=0), singular))


def _faults(f_hz: Real, terms: CoupledTerms, misfit: Real, singular: Mask) -> list[Fault]:
    """Five standards give five equations more than are needed. Ports that are exchanged would still fit them all."""
    warning = (
        "the standards miss their definitions by WORST; check each one's file and definition, and the switch terms"
    )
    faults = widened(beyond(Doubt.WRONG_STANDARD, f_hz, misfit * ~singular, _WORST_RESIDUAL, warning))
    if not any(fault.warning for fault in faults):
        a, b, c, d = entries(terms.inward_undone)
        warning = (
            "each port comes out joined to the other's probe; were open and short swapped, or the two ends of a mixed"
            " standard?"
        )
        faults += beyond(Doubt.WRONG_STANDARD, f_hz, np.abs(b * c / (a * d)) * ~singular, _WORST_CROSSED**2, warning)
        warning = "a port's match comes out as WORST; were standards mixed up, or was one missed?"
        faults += beyond(Doubt.WRONG_STANDARD, f_hz, largest(terms.match) * ~singular, _WORST_SOURCE_MATCH, warning)
    warning = (
        "these standards do not fix all 16 terms at the flagged points; a set that does is a thru, two loads, two"
        " shorts, two opens, and a short with an open or a load"
    )
    return [Fault(Doubt.ILL_CONDITIONED, warning if is_widespread(singular) else None, singular), *faults]


def fit_coupled_terms(seen: Complex, actual: Complex) -> CoupledTerms:
    """The error network that best takes K standards (F, K, N, N) from `actual` to `seen`.

    The equations weigh each standard by the errors themselves. So the fit is repeated on the data that it has
    corrected, where all weigh alike, and the result does not depend on the loss of the cables.
    """
    rough = _transfer(seen, actual)
    first = _terms(rough)
    corrected = np.stack([first.remove_from(each) for each in seen.swapaxes(0, 1)], axis=1)
    return _terms(rough @ _transfer(corrected, actual))


def _equations(seen: Complex, actual: Complex) -> Complex:
    """[I, -M] T [S; I] = 0 for all standards, as rows (F, K N N, 4 N N) that act on the entries of T."""
    identity = np.broadcast_to(np.eye(seen.shape[-1]), seen.shape)
    left = np.concatenate([identity, -seen], axis=3)
    right = np.concatenate([actual, identity], axis=2)
    rows = left[:, :, :, None, :, None] * right.mT[:, :, None, :, None, :]
    return rows.reshape(len(seen), -1, left.shape[-1] ** 2)


def _transfer(seen: Complex, actual: Complex) -> Complex:
    """T (F, 2N, 2N) by least squares, with its last entry set to 1."""
    rows = _equations(seen, actual)
    normal = rows.conj().mT @ rows
    square = normal[:, :-1, :-1]
    square = square + _RIDGE * diagonal(diagonal_of(square))
    solved = divide_right(-normal[:, None, :-1, -1], square.mT)[:, 0]
    size = 2 * seen.shape[-1]
    return np.concatenate([solved, np.ones((len(seen), 1))], axis=1).reshape(-1, size, size)


def _terms(transfer: Complex) -> CoupledTerms:
    ports = transfer.shape[-1] // 2
    t1, t2 = transfer[:, :ports, :ports], transfer[:, :ports, ports:]
    t3, t4 = transfer[:, ports:, :ports], transfer[:, ports:, ports:]
    inward = inverse(t4)
    directivity = t2 @ inward
    return CoupledTerms(directivity, -inward @ t3, inward_undone=t4, outward_undone=inverse(t1 - directivity @ t3))


def _condition(actual: Complex) -> Real:
    """How well a set of standards fixes the terms, from 0 to 1. It depends on their definitions alone."""
    rows = np.nan_to_num(_equations(actual, actual))
    squares = np.linalg.eigvalsh(rows.conj().mT @ rows)  # rising; the first is that of the free factor
    return np.sqrt(np.abs(squares[:, 1] / squares[:, -1]))
