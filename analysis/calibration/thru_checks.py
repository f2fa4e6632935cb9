"""What the twelve terms of SOLT show of its thru. They are one more than two boxes and two switch terms need, so that

    forward tracking * reverse tracking = product over ports of (tracking + directivity (load match - match))

(see Marks, in `terms.py`). The ratio of the two sides, the closure, is off by the thru's error both ways.
"""

import numpy as np
import skrf

from analysis.arrays import Complex, Real, diagonal_of, largest
from analysis.calibration.box_checks import delay_of, towards_dc
from analysis.calibration.directions import is_copied
from analysis.calibration.faults import Fault, beyond, called, caution, spoilt, typical
from analysis.calibration.terms import TwelveTerms
from analysis.doubts import Doubt, all_if_common, is_widespread
from analysis.text.units import format_time

_WORST_PASSIVE = 1.1
_LEAST_TRACKING = 0.02  # of transmission, relative to reflection
_WORST_CLOSURE = 0.35  # rad or Np, both ways; half of it is an error in S21. Usual errors of definition leave less
_SLIGHT = 1.5  # times that; a few fF and pH in the definitions stay below it
_STEADY = 0.05  # rad or Np; a receiver's gain is as flat as this from one setting to another


def thru_faults(f_hz: Real, terms: TwelveTerms, thru: skrf.Network) -> list[Fault]:
    """The faults of a thru that passes nothing, makes a port active, or is not as it is defined."""
    name = called("thru", thru)
    load_match = terms.match[:, [0, 1], [1, 0]]
    tracking = diagonal_of(terms.tracking)
    both_ways = terms.tracking[:, 0, 1] * terms.tracking[:, 1, 0]
    missed = all_if_common(np.abs(both_ways / tracking.prod(axis=1)) < _LEAST_TRACKING**2)
    faults = [Fault(Doubt.NO_TRANSMISSION, None, missed)] if missed.any() else []
    warning = f"through {name}, the other port's match comes out as WORST; were standards mixed up, or missed?"
    faults += beyond(Doubt.ASSUMPTION, f_hz, largest(load_match), _WORST_PASSIVE, warning)

    idle = tracking + diagonal_of(terms.leakage) * (load_match - diagonal_of(terms.match))
    unclosed = _unclosed(f_hz, np.where(missed, np.nan, both_ways / idle.prod(axis=1)), name)
    if unclosed and is_copied(thru.s):
        warning = f'S22 and S12 of {name} are copies of S11 and S21; if only port 1 can drive, use method = "one-path"'
        faults.append(Fault(Doubt.WRONG_STANDARD, warning))
    return faults + unclosed


def _unclosed(f_hz: Real, closure: Complex, name: str) -> list[Fault]:
    """The fault of a closure (F,) that is not 1."""
    distance = np.abs(np.log(closure))
    off = distance > _WORST_CLOSURE
    if not is_widespread(off):
        return []
    advice = "check its delay and its file, and the definitions of those two"
    trend = towards_dc(f_hz, closure)
    vanishes = trend is not None and abs(trend.phase) < _WORST_CLOSURE  # towards DC, as a wrong delay does
    is_slight = np.nanpercentile(distance, 95) < _SLIGHT * _WORST_CLOSURE
    if vanishes and is_slight:  # definitions that are a little off, which do no harm further down
        warning = (
            f"beside the short and the open, {name} misses its definition by {typical(distance[off]) / 2:.2g} rad or Np"
            f" at the top of the sweep; {advice}"
        )
        return [Fault(Doubt.WRONG_STANDARD, warning, distance > _WORST_CLOSURE / 2)]
    delay = trend.delay if trend and vanishes else delay_of(f_hz, closure)
    left_over = np.abs(np.log(closure * np.exp(2j * np.pi * f_hz * delay)))
    if vanishes or np.mean(left_over < _WORST_CLOSURE) > 0.9:
        longer = "longer" if delay > 0 else "shorter"
        amount = f"{format_time(float(f'{abs(delay) / 2:.2g}'))} {longer} than it is defined"
        return [Fault(Doubt.WRONG_STANDARD, f"beside the short and the open, {name} is {amount}; {advice}")]

    warning = (
        f"beside the short and the open, {name} misses its definition by {typical(distance[off]) / 2:.2g} rad or Np;"
        f" {advice}"
    )
    if np.mean(np.abs(np.log(closure / np.nanmean(closure))) < _STEADY) > 0.9:
        return [caution(f"{warning}, unless the analyser switches its gain with the direction", len(f_hz))]
    return [Fault(Doubt.WRONG_STANDARD, warning, spoilt(off))]
