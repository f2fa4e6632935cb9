"""Whether measured standards look like what they are declared to be, before anything is solved.

Raw data has arbitrary gains and phases, so each check holds one standard against another. Standards are given as
S-parameters (F, N, N), by the words that name them in a warning (`faults.called`).
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from analysis.arrays import Complex, Mask, Real, decibels, diagonal_of, entries, largest
from analysis.calibration.faults import Fault, sample, typical
from analysis.doubts import Doubt, all_if_common
from analysis.errors import InputError
from analysis.networks import quarters

# Of a thru's transmission. Probes that face each other leak a tenth at worst.
_MOST_LEAKAGE = 0.3
# Of the swing from short to open. A thru that loses 34 dB is no more than that leakage.
_LEAST_THRU = 0.02
# Of the widest distance between two standards. Landing twice on one standard repeats to about this.
_ALIKE = 0.03


def require_both_directions(method: str, name: str, thru: Complex) -> None:
    """Refuse a thru that was measured one way only, as by a T/R extender."""
    _, reverse, forward, _ = quarters(np.nan_to_num(thru))
    if forward.any() and not reverse.any():
        raise InputError(
            f"the reverse direction of {name} is empty, and {method} needs both; if only port 1 can drive, use"
            ' method = "one-path"'
        )


def transmission(s: Complex) -> Complex:
    """S21 of 2-ports (..., 2, 2). Of 4-ports it is the product over both paths from near to far, in any basis."""
    _, _, forward, _ = quarters(s)
    if forward.shape[-1] == 1:
        return forward[..., 0, 0]
    a, b, c, d = entries(forward)
    return a * d - b * c


def passed(s: Complex) -> Real:
    """How much gets from the near ports to the far ones, (F,): the geometric mean over their paths."""
    return np.abs(transmission(s)) ** (2 / s.shape[-1])


def transmitting(ends: Mapping[str, Complex], thru: Complex, *, coupled: bool = False) -> list[Fault]:
    """A fault for each of `ends` that passes about as much as the thru does, and so does not end its ports.

    If they are `coupled`, they may pass power between the two ports at one end.
    """
    points = sample(len(thru))
    ports = thru.shape[-1]
    sides = np.arange(ports) // (ports // 2) if coupled else np.arange(ports)
    faults = []
    for name, s in ends.items():
        share = typical(largest(s[points] * (sides[:, None] != sides)) / passed(thru[points]))
        if share > _MOST_LEAKAGE:
            warning = f"{name} transmits {share:.0%} of what the thru does; is it the file of a thru or a line?"
            faults.append(Fault(Doubt.WRONG_STANDARD, warning))
    return faults


def silent_line(lines: Mapping[str, Complex]) -> list[Fault]:
    """The fault of the line that passes next to nothing of what another does."""
    levels = {name: typical(passed(s[sample(len(s))])) for name, s in lines.items()}
    weakest, strongest = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    share = np.float64(levels[weakest]) / levels[strongest]
    if not share < _LEAST_THRU:
        return []
    warning = (
        f"{weakest} passes only {share:.1g} of what {strongest} does; is it the right file, and did the probes land?"
    )
    return [Fault(Doubt.NO_TRANSMISSION, warning)]


def unsure_tie(name: str, unsure: Mask) -> list[Fault]:
    """The fault of a tie or an unknown thru that leaves the sign of a transmission in doubt, if it does."""
    warning = (
        f"{name} passes under 0.05, or its phase is far from its estimate or jumps, at {unsure.sum()} of {len(unsure)}"
        " points; check its file, and its stated delay or length"
    )
    if not unsure.any():
        return []
    return [Fault(Doubt.TIE, warning if unsure.mean() > 0.5 else None, all_if_common(unsure))]


def repeated(standards: Mapping[str, Complex]) -> list[Fault]:
    """A fault for each two standards that should differ, but hold the very same numbers."""
    faults = []
    for (first, a), (second, b) in combinations(standards.items(), 2):
        if np.array_equal(a[-1], b[-1]) and np.array_equal(a, b, equal_nan=True):
            warning = f"{first} and {second} hold the same data; is one file given twice?"
            faults.append(Fault(Doubt.WRONG_STANDARD, warning))
    return faults


def alike_at_a_port(reflects: Mapping[str, Complex]) -> list[Fault]:
    """A fault for each two of three or more different reflections that read alike at a port."""
    readings = {name: diagonal_of(s[sample(len(s))]) for name, s in reflects.items()}
    distances = {
        (first, second): np.abs(readings[first] - readings[second]) for first, second in combinations(reflects, 2)
    }
    widest = np.max(list(distances.values()), axis=0)
    faults = []
    for (first, second), distance in distances.items():
        shares = [typical(column) for column in (distance / widest).T]
        ports = [str(port) for port, share in enumerate(shares, start=1) if share < _ALIKE]
        if ports:
            warning = (
                f"{first} and {second} read alike at port {' and '.join(ports)}, to"
                f" {np.nanmin(shares):.1g} of the swing; was one measured twice, or did a probe miss?"
            )
            faults.append(Fault(Doubt.WRONG_STANDARD, warning))
    return faults


def silent_thru(name: str, thru: Complex, first: Complex, second: Complex) -> list[Fault]:
    """The fault of a thru that passes next to nothing, held against the swing between two opposite reflects."""
    points = sample(len(thru))
    swing = np.abs(diagonal_of(first[points] - second[points])) / 2
    near_swing, far_swing = np.hsplit(swing, 2)
    _, reverse, forward, _ = quarters(thru[points])
    # The gains of the two ports cancel in the product of both directions.
    levels = np.sqrt(np.abs(diagonal_of(forward) * diagonal_of(reverse)) / (near_swing * far_swing))
    level = typical(levels.min(axis=1))
    if not level < _LEAST_THRU:
        return []
    amount = f"only {decibels(np.array(level)):.0f} dB" if level else "nothing"
    return [Fault(Doubt.NO_TRANSMISSION, f"{name} passes {amount}; is it the right file, and did the probes land?")]


def of_a_line_kit(lines: Mapping[str, Complex], lengths: Real, ends: Mapping[str, Complex]) -> list[Fault]:
    """All these checks for lines, the thru first, and the reflects and loads that go with them."""
    one_of_each_length = dict(zip(lengths, lines, strict=True)).values()
    faults = silent_line(lines) or repeated({name: lines[name] for name in one_of_each_length})
    return faults or transmitting(ends, thru=next(iter(lines.values())), coupled=True)


def of_a_known_kit(reflects: Mapping[str, Complex], thrus: Mapping[str, Complex]) -> list[Fault]:
    """All these checks for a short, an open and a load, in this order, and their thru if there is one."""
    faults = repeated({**reflects, **thrus})
    if faults:
        return faults
    faults = alike_at_a_port(reflects)
    short, open_, _ = reflects.values()
    for name, thru in thrus.items():
        faults += silent_thru(name, thru, short, open_) or transmitting(reflects, thru)
    return faults
