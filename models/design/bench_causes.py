"""Causes of a disagreement that lie in the measurement: its pads, its lengths and its reference impedance.

Each has its own signature. A wrong length scales gamma alone, and a wrong reference impedance Z0 alone, both alike at
every frequency and in every mode. Pads add a fixed C and L, which count for less as the line nears a half wave.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from analysis.arrays import Real, entries
from analysis.errors import InputError
from analysis.lines.extraction import Z_REF, extract_lines
from analysis.lines.line import Line
from analysis.lines.modes import split_modes
from analysis.networks import s_at, symmetrised, to_chain
from models.design.agreement import Agreement, figures_of
from models.design.causes import (
    CONTACTS,
    LENGTH,
    PADS,
    PER_UNKNOWN,
    REFERENCE,
    SWAPPED,
    Cause,
    best_change,
    unlikeliness,
)

# The powers of a scale by which Z0, eps_eff and loss grow.
_WITH_LENGTH = np.array([0, 2, 1]).reshape(3, 1, 1)
_WITH_REFERENCE = np.array([1, 0, 0]).reshape(3, 1, 1)
_WIDEST_SCALE = np.log(1e4)
_PAD_PARTS = ("capacitance", "inductance", "resistance", "conductance")
_PAD_FORMS = ([0], [0, 1], [0, 1, 2, 3])  # which of those parts a pad may have
_CONTACT_FORM = [2]
_LEAST_SHARES = np.array([-np.inf, -np.inf, 0, 0])


def scaled_length(agreement: Agreement) -> Cause:
    """The line, or the difference between the lines, is longer or shorter than stated."""
    change, cause = _scaled(agreement, LENGTH, _WITH_LENGTH)
    key = "length" if len(agreement.measured.lengths) == 1 else "length_difference"
    span = agreement.measured.span
    return replace(cause, values={key: span * float(np.exp(change))}, stated={key: span})


def scaled_reference(agreement: Agreement) -> Cause:
    """The data is referred to another impedance than it says."""
    change, cause = _scaled(agreement, REFERENCE, _WITH_REFERENCE)
    networks = agreement.measured.networks
    stated = float(networks[0].z0[0, 0].real) if networks else Z_REF
    return replace(cause, values={"z_ref": stated * float(np.exp(-change))}, stated={"z_ref": stated})


def _scaled(agreement: Agreement, name: str, powers: Real) -> tuple[float, Cause]:
    def expected(change: Real | float) -> Real:
        return agreement.expected * np.exp(powers * change)

    change, _ = best_change(agreement, expected, -_WIDEST_SCALE, _WIDEST_SCALE)
    change, misfit = best_change(agreement, expected, change - 0.1, change + 0.1)
    left = agreement.between(agreement.found, expected(change))
    return change, Cause(name=name, values={}, left=left, score=misfit + PER_UNKNOWN + float(unlikeliness(change)))


class _PaddedLine:
    """One line between two like pads: a shunt C and G at the probe, and then a series L and R.

    Each of the four is counted in shares of the line's own admittance or impedance, at the middle of the sweep.
    C and L are negative where more was removed than the pads had.
    """

    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement
        self.length = agreement.measured.span
        s = s_at(agreement.measured.networks[0], Z_REF)
        by_mode = {"line": s} if s.shape[-1] == 2 else dict(zip(("even", "odd"), split_modes(s), strict=False))
        sampled = agreement.points.items()
        self.chain = to_chain(symmetrised(np.stack([by_mode[mode][points] for mode, points in sampled])))
        self.gamma = np.stack([agreement.model[mode].gamma[points] for mode, points in sampled])
        z0 = np.median(agreement.expected[:, 0])
        phase = np.median(self.gamma.imag) * self.length / 2
        delay = phase / np.median(2 * np.pi * agreement.f_hz)
        loss = np.median(self.gamma.real) * self.length
        self.units = np.array([delay / z0, delay * z0, loss * z0, loss / z0])

    def bare(self, shares: Real) -> Real:
        """The figures of the line with such pads taken off. They are taken from its ABCD matrix, in which A = D."""
        capacitance, inductance, resistance, conductance = shares * self.units
        f_hz = self.agreement.f_hz
        y = (conductance + 2j * np.pi * f_hz * capacitance) * Z_REF
        z = (resistance + 2j * np.pi * f_hz * inductance) / Z_REF
        a, b, c, _ = entries(self.chain)
        a, c = a - b * y, c - 2 * a * y + b * y**2
        a, b = a - c * z, b - 2 * a * z + c * z**2
        z0 = np.sqrt(b / c)
        angle = np.log(a + b / z0)
        turns = np.round((self.gamma * self.length - angle).imag / (2 * np.pi))
        line = Line(f_hz, (angle + 2j * np.pi * turns) / self.length, Z_REF * z0, np.zeros(f_hz.shape, dtype=int))
        return figures_of(line).swapaxes(0, 1)

    def fitted(self, name: str, parts: list[int]) -> Cause:
        agreement = self.agreement

        def all_of(own: Real) -> Real:
            shares = np.zeros(len(_PAD_PARTS))
            shares[parts] = own
            return shares

        def residuals(own: Real) -> Real:
            return agreement.residuals(self.bare(all_of(own)), agreement.expected)

        # At the bottom of the sweep, pads simply add to the line's C and L.
        z0, eps_eff, _ = np.median(agreement.found[:, :, 0] / agreement.expected[:, :, 0], axis=-1).mean(axis=0)
        index = np.sqrt(abs(eps_eff))
        added = np.nan_to_num([index / z0 - 1, index * z0 - 1, 0, 0])
        start = np.copysign(np.fmax(np.abs(added), 0.02), added)[parts]
        best = least_squares(
            residuals, start, bounds=(_LEAST_SHARES[parts], np.inf), diff_step=1e-3, ftol=1e-3, max_nfev=25
        )
        shares = all_of(best.x)
        against = PER_UNKNOWN * len(parts) + float(unlikeliness(shares).sum())
        if name == PADS and agreement.measured.has_pads and shares.min() >= 0:  # then they need no excuse
            against = 0.1 * len(parts)
        return Cause(
            name=name,
            values={_PAD_PARTS[part]: float(shares[part] * self.units[part]) for part in parts},
            left=agreement.between(self.bare(shares), agreement.expected),
            score=2 * best.cost + against,
        )


def pads_and_contacts(agreement: Agreement) -> list[Cause]:
    """Of a single line whose Z0 is known. Several lines cancel theirs."""
    if len(agreement.measured.networks) != 1 or np.isnan(agreement.found).any():
        return []
    line = _PaddedLine(agreement)
    pads = min((line.fitted(PADS, parts) for parts in _PAD_FORMS), key=lambda cause: cause.score)
    return [pads, line.fitted(CONTACTS, _CONTACT_FORM)]


def with_lengths(agreement: Agreement, lengths: Sequence[float]) -> Agreement | None:
    """The lines extracted anew, in the default way and without bands. None if that cannot be done."""
    measured = agreement.measured
    lines = _extracted(agreement, range(len(measured.networks)), lengths)
    return Agreement(replace(measured, lines=lines, lengths=lengths), agreement.geometry) if lines else None


def other_lengths(agreement: Agreement) -> Iterator[tuple[Cause, Agreement]]:
    """Slips in the lengths that spoil the extraction itself, each with the lines as they come out without it."""
    measured = agreement.measured
    if not measured.networks:
        return
    stated = list(measured.lengths)
    for name, lengths in _slips(agreement):
        again = with_lengths(agreement, lengths)
        if again is None or not again.points:
            continue
        changed = [place for place in range(len(stated)) if lengths[place] != stated[place]]
        names = {place: measured.networks[place].name if len(stated) > 1 else "length" for place in changed}
        cause = Cause(
            name=name,
            values={names[place]: lengths[place] for place in changed},
            stated={names[place]: stated[place] for place in changed},
            left=again.differences,
            score=float(again.misfit(again.found, again.expected)) + PER_UNKNOWN,
        )
        yield cause, again


def _slips(agreement: Agreement) -> Iterator[tuple[str, list[float]]]:
    """All lengths scaled, as by a wrong unit; two of them swapped; and one of three or more wrong by itself."""
    stated = list(agreement.measured.lengths)
    mode, line = next(iter(agreement.measured.lines.items()))
    scale = _phase_ratio(line, agreement.model[mode])
    yield LENGTH, [length * scale for length in stated]
    for first, second in combinations(range(len(stated)), 2):
        swapped = list(stated)
        swapped[first], swapped[second] = stated[second], stated[first]
        if swapped != stated:
            yield SWAPPED, swapped
    if len(stated) < 3:
        return
    for odd in range(len(stated)):
        others = [place for place in range(len(stated)) if place != odd]
        shortest = min(others, key=stated.__getitem__)
        without = _extracted(agreement, others, stated)
        pair = _extracted(agreement, [shortest, odd], stated)
        if without is None or pair is None:
            continue
        apart = abs(stated[odd] - stated[shortest]) * _phase_ratio(pair[mode], without[mode])
        for length in (stated[shortest] + apart, stated[shortest] - apart):
            yield LENGTH, [*stated[:odd], length, *stated[odd + 1 :]]


def _phase_ratio(line: Line, other: Line) -> float:
    ratios = np.abs(line.gamma.imag / other.gamma.imag)
    ratios = ratios[np.isfinite(ratios)]
    return float(np.median(ratios)) if len(ratios) else np.nan


def _extracted(agreement: Agreement, places: Sequence[int], lengths: Sequence[float]) -> dict[str, Line] | None:
    """The lines from some of the networks, or None if these cannot be their lengths."""
    own = [lengths[place] for place in places]
    if not np.isfinite(own).all():
        return None
    try:
        return extract_lines([agreement.measured.networks[place] for place in places], own)
    except InputError:
        return None
