"""Isolation: leakage from port to port that is the same whatever lies between the probes.

It adds to the raw transmissions, as EXF and EXR do in the 12-term model. So it is read from a raw standard that
transmits nothing, and comes off every raw reading first, before the switch terms do. Leakage that depends on what the
probes touch needs `sixteen_term.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skrf

from analysis.arrays import Complex, Real, decibels, largest
from analysis.calibration.measured import Measured
from analysis.calibration.result import Calibration, amended, tiers_of
from analysis.calibration.terms import add_switch_terms, remove_switch_terms
from analysis.doubts import Doubt, all_if_common
from analysis.errors import InputError
from analysis.networks import make_network, real_reference, s_at

# Relative to the thru. Probes 100 um apart leak some -40 dB at 110 GHz, and -25 dB at 325 GHz.
MOST_LEAKAGE = 0.2
_NOTICEABLE = 3e-3  # relative to the thru: -50 dB, which costs a device at -30 dB a whole decibel


@dataclass(frozen=True, eq=False)
class Isolation:
    """The leakage of one tier."""

    name: str  # of the standard that it was read from
    leakage: Complex  # (F, N, N) raw, with a zero diagonal
    thru_level: Real  # (F,) the thru's raw transmission, against which it is judged
    z_in: float

    def is_in(self, network: skrf.Network) -> bool:
        """Whether a standard can hold the leakage. One that was put together from a file for each port cannot."""
        return network.s.shape == self.leakage.shape and bool(np.any(_transmissions(network.s)))

    def removed_from(self, network: skrf.Network) -> skrf.Network:
        """A standard as it would read without the leakage."""
        s = s_at(network, self.z_in) - self.leakage
        return make_network(network.f, s, self.z_in, network.name, network.comments or "")

    def level(self, s: Complex) -> Real:
        """The largest transmission (F,) of raw data, relative to that of the thru."""
        return largest(_transmissions(s)) / self.thru_level


@np.errstate(all="ignore")
def isolation_of(standard: skrf.Network, thru: skrf.Network) -> Isolation:
    """The leakage that a raw `standard` shows, such as a pair of loads."""
    measured = Measured("isolation", [thru, standard], ports=(2, 4), z_in=real_reference(thru))
    isolation = Isolation(
        name=standard.name,
        leakage=_transmissions(measured.s(standard)),
        thru_level=largest(_transmissions(measured.s(thru))),
        z_in=measured.z_in,
    )
    level = np.nanmedian(isolation.level(isolation.leakage))
    if level > MOST_LEAKAGE:
        raise InputError(
            f"isolation: {standard.name} transmits {decibels(level):.0f} dB of what the thru {thru.name} does, which is"
            " no leakage; name a standard that ends each port, such as the loads, and check the thru's file"
        )
    return isolation


@np.errstate(all="ignore")
def with_isolation(calibration: Calibration, isolation: Isolation, others: Sequence[skrf.Network]) -> Calibration:
    """A calibration whose standards were freed of the leakage, made to free its devices too.

    `others` are its further standards that should transmit nothing, also freed. They show what is left.
    """
    tier = tiers_of(calibration)[-1]

    def apply(raw: Complex) -> Complex:
        return tier.apply(raw - isolation.leakage)

    def to_tips(s: Complex) -> Complex:
        raw = add_switch_terms(s, tier.switch_terms)
        return tier.to_tips(remove_switch_terms(raw - isolation.leakage, tier.switch_terms))

    level = isolation.level(isolation.leakage)
    typical = np.nanmedian(level)
    notes = []
    warnings = []
    if typical > 0:
        notes.append(f"the leakage of {isolation.name}, typically {decibels(typical):.0f} dB, is removed")
    else:
        warnings.append(f"isolation: {isolation.name} holds no transmission at all, so no leakage is removed")
    for other in others:
        left = np.nanmedian(isolation.level(other.s))
        if left > max(_NOTICEABLE, typical / 2) and typical > 0:
            warnings.append(
                f"isolation: {other.name} still leaks {decibels(left):.0f} dB, so the leakage depends on what the"
                ' probes touch; method = "sixteen-term" corrects that'
            )
    return amended(
        calibration,
        apply=apply,
        to_tips=to_tips,
        doubts=tier.doubts | Doubt.WRONG_STANDARD.where(all_if_common(level > MOST_LEAKAGE)),
        details={**tier.details, "isolation_db": decibels(level)},
        notes=(*tier.notes, *notes),
        warnings=(*tier.warnings, *warnings),
    )


def _transmissions(s: Complex) -> Complex:
    return s * (1 - np.eye(s.shape[-1]))
