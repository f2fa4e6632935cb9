"""How two calibrations of one bench differ.

The method is that of Williams, Marks and Davidson, "Comparison of on-wafer calibrations", 38th ARFTG Conference, 1991.
Both correct the same raw data, so one result is the other seen through a box at each port:

    S' = D + O S inv(I - G S) W

For a passive S, with g the largest |G|, each entry then differs by at most

    |D| on the diagonal, + |O W - 1| + |O W| g / (1 - g)

A box is read as a piece of line and a step of impedance. Its ABCD matrix gives the ratio of the impedances as A / D and
sinh^2(gamma l) = B C, neither of which a difference in the pads' capacitance changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Real, diagonal_of, entries, largest, matrix2
from analysis.calibration.result import Step
from analysis.calibration.solt import one_port_terms
from analysis.calibration.terms import ErrorTerms
from analysis.networks import ideal_thru, to_chain
from analysis.uncertainty.deviations import flat, slope_of

_NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class Difference:
    """How one calibration differs from another. The arrays (F, N) have a column for each port, or mode at an end."""

    bound: Real  # (F,) on the difference in any S-parameter of any passive device
    offset: Complex  # gamma l, by which its plane lies further from the port
    impedance_ratio: Complex  # of the impedance that it calls matched, over that of the other


@np.errstate(all="ignore")
def difference(own: Step, other: Step, thru: Complex, passive: Sequence[Complex]) -> Difference:
    """Compare two corrections. `thru` is raw data that transmits, and `passive` are raw measurements of any kind.

    Where the two do not differ by boxes alone, as with other switch terms, what is left on `passive` is added.
    """
    ports = thru.shape[-1]
    reflects = [_raw_for(own, value * np.eye(ports), start=thru * np.eye(ports)) for value in (0, 0.8, -0.8)]
    boxes = one_port_terms(
        seen=np.stack([diagonal_of(other(raw)) for raw in reflects]),
        actual=np.stack([diagonal_of(own(raw)) for raw in reflects]),
    )
    paths = boxes.outward[:, :, None] * np.ones(ports)
    if ports > 1:
        boxes = _with_scales(boxes, own, other, thru)
        paths = boxes.outward[:, :, None] * boxes.inward[:, None, :]

    match = largest(boxes.match)[:, None, None]
    bounce = np.where(match < 1, match / (1 - match), np.inf)
    bounds = np.abs(boxes.directivity)[:, :, None] * np.eye(ports) + np.abs(paths - 1) + np.abs(paths) * bounce
    left_over = np.max([largest(boxes.remove_from(other(raw)) - own(raw)) for raw in (*reflects, *passive)], axis=0)
    offset, ratio = _line_and_step(boxes)
    return Difference(np.minimum(largest(bounds) + left_over, 2), offset, ratio)  # no two passive S differ by more


def _raw_for(correct: Step, wanted: Complex, start: Complex) -> Complex:
    """Raw data that comes out near `wanted`. Near is enough, so a few of Newton's steps will do."""
    raw = start
    for _ in range(_NEWTON_STEPS):
        found = correct(raw)
        slope = np.nan_to_num(slope_of(correct, raw, found), posinf=0, neginf=0)
        miss = np.nan_to_num(flat(wanted - found), posinf=0, neginf=0)
        miss = miss / np.maximum(1, largest(miss))[:, None]  # so that no step jumps a pole
        raw = raw + (np.linalg.pinv(slope) @ miss[:, :, None]).reshape(raw.shape)
    return raw


def _with_scales(boxes: ErrorTerms, own: Step, other: Step, thru: Complex) -> ErrorTerms:
    """The boxes with the scale of each port's waves against those of port 1, from a device that joins them all."""
    ports = thru.shape[-1]
    raw = _raw_for(own, 0.2 * (1 - np.eye(ports)) + 0.2 * ideal_thru(ports), start=thru)
    ratios = own(raw)[:, :, 0] / boxes.remove_from(other(raw))[:, :, 0]
    for port in range(1, ports):
        boxes = boxes.rescaled([port], ratios[:, port])
    return boxes


def _line_and_step(boxes: ErrorTerms) -> tuple[Complex, Complex]:
    transmission = np.sqrt(boxes.inward * boxes.outward)
    a, b, c, d = entries(to_chain(matrix2(boxes.directivity, transmission, transmission, boxes.match)))
    cosh = np.sqrt(a * d)
    cosh = np.where((cosh * (a + d).conj()).real < 0, -cosh, cosh)
    sinh = np.sqrt(b * c)
    sinh = np.where((sinh * (b + c).conj()).real < 0, -sinh, sinh)
    growth = cosh + sinh
    phase = np.unwrap(np.nan_to_num(np.angle(growth**2)), axis=0) / 2
    return np.log(np.abs(growth)) + 1j * phase, a / d
