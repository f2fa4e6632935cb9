"""LRRM (Davidson, Jones and Strid, 1990), with the match's inductance fitted. This derivation is our own.

1. Through the thru, a reflect G at the far port looks from the near port like u / G, with u the thru's round trip.
   Let x be the reflect's reading at the near port, and y its far reading carried through the measured thru. Error
   boxes are Moebius maps, so the exchange of x and y is a Moebius involution, which the two reflects fix:

       a x y + b (x + y) + c = 0

2. Its fixed points, x = y, are the readings of a perfect open and a perfect short at the centre of the thru.
3. With the match, R + j omega L, these complete a 1-port calibration of port 1, as in `solt.py`.
4. L is the inductance that makes the open lossless. An open that looks perfect from the centre says nothing about
   it, and the short is then used.
5. The far box B follows from the transfer matrices of the thru: measured = A @ thru @ B.

scikit-rf's LRRM, the oracle in the tests, stops on ideal standards and lets one bad point move its fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy
import skrf

from analysis.arrays import Complex, Mask, Real, entries, inverse2, matrix2, product
from analysis.calibration.box_checks import delay_of
from analysis.calibration.definition_checks import implausible
from analysis.calibration.faults import Fault, called, caution, explained_by, typical, with_faults
from analysis.calibration.line_family import WELL_CONDITIONED
from analysis.calibration.measured import Measured, by_name
from analysis.calibration.result import REAL_WAVES, Calibration, Reference
from analysis.calibration.solt import active_ports, box_faults, one_port_terms, standard_faults
from analysis.calibration.standards import Definition, Known
from analysis.calibration.terms import ErrorTerms
from analysis.doubts import Doubt, all_if_common, is_widespread
from analysis.errors import InputError
from analysis.networks import flipped, from_transfer, to_transfer
from analysis.text.units import format_time

_WORST_OPEN_LOSS = 0.05
_WORST_THRU_REFLECTION = 0.05
_CLOSEST_REFLECTS = 0.5
_WORST_MATCH = 0.5  # a reflection beyond this is not a small resistor with a little inductance
_LEAST_SENSITIVITY = 0.02  # of the open's magnitude to the match's normalised reactance
_WORST_SHORT = 0.3  # its distance from total reflection; a short loses a tenth at most
_USUAL_LEAD_S = 0.3e-12  # there and back; a short would need -7.5 pH to seem that far in front of its plane
_MOST_LEAD_S = 0.6e-12  # and -15 pH for this, which takes probes that overlap it by some 40 um
_MOST_LAG_S = 2e-12  # the same behind it, for both reflects: 50 pH and 20 fF
_NOTICEABLE_RAD = 0.1


@dataclass(frozen=True, eq=False)
class _NearPort:
    """The 1-port calibration of port 1, which still depends on the match's inductance (H)."""

    f_hz: Real
    fixed_points: Complex  # (2, F): the readings of a perfect open and a perfect short at the centre of the thru
    centre: Complex  # (F,): the true reflection of that open, from the end of the thru
    singular: Mask  # where the reflects do not fix those points
    match: Definition
    seen_match: Complex  # (F, 2)

    def terms(self, inductance: float) -> ErrorTerms:
        load = replace(self.match, inductance=(inductance,)).reflection("load", self.f_hz)
        seen = np.stack([*self.fixed_points, self.seen_match[:, 0]])[..., None]
        actual = np.stack([self.centre[:, None], -self.centre[:, None], load])
        return one_port_terms(seen, actual)

    def corrected(self, seen: Complex, inductance: float) -> Complex:
        """The true reflection (F,) at port 1 of a standard that reads `seen` (F, 2)."""
        return self.terms(inductance).remove_from(seen[:, :1, None])[:, 0, 0]

    def excess(self, seen: Complex, inductance: float) -> Real:
        """How far a reflect's corrected magnitude is above 1; zero where that cannot be told."""
        return np.nan_to_num(np.abs(self.corrected(seen, inductance)) - 1) * ~self.singular


@np.errstate(all="ignore")
def lrrm(
    thru: Known, short: Known, open_: Known, match: Known, *, switch_terms: Sequence[skrf.Network] | None = None
) -> Calibration:
    """Line-reflect-reflect-match: a 2-port calibration that needs neither reflect to be known.

    Corrected data is at the ends of the thru, and at 50 ohm by the match's resistance. The equations are at the top
    of this function's module.

    Args:
        thru: A matched thru of 50 ohm, with a known delay and loss.
        short: The same at both ports. Its definition only tells it from the open.
        open_: The same at both ports, and lossless. Its definition only tells it from the short.
        match: Only port 1 is used. Its resistance must be known; its inductance is fitted, from the stated one.
        switch_terms: A 1-port for each port, in order: a/b there while the other drives. Raw data needs them.
    """
    standards = [each.network for each in (thru, short, open_, match)]
    measured = Measured("lrrm", standards, ports=(2,), switch_terms=switch_terms)
    f_hz = measured.f_hz
    faults = standard_faults(measured, short, open_, match, thru.network)
    seen_thru = measured.s(thru.network)
    actual_thru = thru.definition.thru(f_hz)
    if np.abs(actual_thru[:, 0, 0]).max() > _WORST_THRU_REFLECTION or match.definition.data is not None:
        raise InputError("lrrm needs a thru of 50 ohm, and a match defined by its resistance")
    seen_short = measured.reflections(short.network)
    seen_open = measured.reflections(open_.network)
    seen_match = measured.reflections(match.network)

    fixed_points, singular = _fixed_points(to_transfer(seen_thru), seen_short, seen_open)
    port = _NearPort(
        f_hz=f_hz,
        fixed_points=fixed_points,
        centre=actual_thru[:, 1, 0],
        singular=singular,
        match=match.definition,
        seen_match=seen_match,
    )

    # Where the two fixed points are in the wrong order, the reflects come out opposite to their definitions.
    stated = match.definition.inductance[0]
    trial_open = port.corrected(seen_open, stated)
    trial_short = port.corrected(seen_short, stated)
    agreement = trial_open * open_.definition.reflection("open", f_hz)[:, 0].conj()
    agreement += trial_short * short.definition.reflection("short", f_hz)[:, 0].conj()
    port = replace(port, fixed_points=np.where(agreement.real < 0, fixed_points[::-1], fixed_points))

    notes = []
    warnings = []
    inductance = _fitted_inductance(port, [seen_open, seen_short], stated)
    if inductance is None:
        inductance = stated
        warnings.append(
            "from the centre of the thru both reflects look perfect, and so cannot show the match's inductance;"
            f" took {stated * 1e12:g} pH"
        )
    else:
        notes.append(f"the match's inductance is {inductance * 1e12:.3g} pH")
    warnings += match.reference_warnings()
    terms = _with_far_box(port.terms(inductance), seen_thru, actual_thru)

    open_loss = np.abs(port.excess(seen_open, inductance))
    match_reflection = np.abs(port.corrected(seen_match, inductance))
    bad_match = all_if_common((open_loss > _WORST_OPEN_LOSS) | (match_reflection > _WORST_MATCH))
    if is_widespread(bad_match):
        warnings.append(
            f"the match is not a resistor with a small inductance, as the method assumes: {inductance * 1e12:.3g} pH"
            f" fits best, {match.network.name or 'it'} reflects up to {np.nanmax(match_reflection):.2f}, and"
            f" {called('open', open_.network)} is up to"
            f" {open_loss.max():.2f} from lossless; check the switch terms and the files, or else use TRL, or"
            " SOLT with the match defined by a file"
        )
        bad_match = np.ones_like(bad_match)  # the one fitted value enters every point
    reflects_alike = (np.abs(trial_open - trial_short) < _CLOSEST_REFLECTS) & ~singular
    doubts = Doubt.ILL_CONDITIONED.where(singular) | Doubt.ASSUMPTION.where(bad_match)
    doubts |= Doubt.REFLECT.where(all_if_common(reflects_alike))
    found = active_ports(f_hz, terms.match * ~singular[:, None])
    found += _weak_reflects(port, inductance, {"short": (short, seen_short), "open": (open_, seen_open)})
    if not found and not bad_match.all():
        found = box_faults(measured, terms, short, open_, thru.network)
        if not is_widespread(singular[: len(f_hz) // 2]):  # beside a singular band, noise bends the reflects' phases
            found += _wrong_delay(port, thru, short, open_, np.where(singular, np.nan, [trial_short, trial_open]))

    impedance = f"50 ohm, from the match's resistance of {match.definition.resistance or 50.0:g} ohm"
    with explained_by(faults):
        calibration = measured.calibration(
            Reference("the ends of the thru", impedance, z_ohm=50.0, waves=REAL_WAVES),
            terms.with_switch_terms(measured.switch_terms).remove_from,
            doubts,
            residuals=by_name([open_.network], [open_loss]),
            details={"match_inductance": inductance},
            notes=tuple(notes),
            warnings=tuple(warnings),
            to_tips=terms.remove_from,
        )
    absurd = implausible(f_hz, {"short": short, "open": open_, "match": match})
    return with_faults(calibration, absurd + (faults or found))


def _weak_reflects(port: _NearPort, inductance: float, reflects: dict[str, tuple[Known, Complex]]) -> list[Fault]:
    """A fault for each reflect, given by role with its readings, that is far from total reflection over most points."""
    faults = []
    for role, (known, seen) in reflects.items():
        size = typical(np.abs(port.corrected(seen, inductance))[~port.singular])
        if abs(size - 1) > _WORST_SHORT:
            warning = f"{called(role, known.network)} reflects {size:.2g}, and not all; is it swapped with the match?"
            faults.append(Fault(Doubt.WRONG_STANDARD, warning))
    return faults


def _wrong_delay(port: _NearPort, thru: Known, short: Known, open_: Known, corrected: Complex) -> list[Fault]:
    """The fault of a thru whose stated delay puts the plane away from the short and the open, corrected as (2, F).

    Both then seem to be delayed by the error. Squares are compared, as a large error also flips signs.
    """
    f_hz = port.f_hz
    defined = [short.definition.reflection("short", f_hz)[:, 0], open_.definition.reflection("open", f_hz)[:, 0]]
    of_short, of_open = (delay_of(f_hz, ratio**2) / 2 for ratio in corrected / defined)
    lead = -max(of_short, delay_of(f_hz, corrected[0] ** 2) / 2)  # its definition may be a rough one
    lag = min(of_short, of_open)
    least = _NOTICEABLE_RAD / (2 * np.pi * np.ptp(f_hz))
    stated = delay_of(f_hz, port.centre) + 0.0
    name = called("thru", thru.network)
    if max(_USUAL_LEAD_S, least) < lead <= _MOST_LEAD_S and thru.definition.delay:
        warning = (
            f"{called('short', short.network)} comes out with {-lead * 25e12:.2g} pH; if that is right, state it as its"
            f" inductance, and otherwise {name} has a delay of about {format_time(stated - of_short, 2)}, not"
            f" {format_time(stated, 3)}"
        )
        return [caution(warning, len(f_hz))]
    if lead > max(_USUAL_LEAD_S, least):
        warning = (
            f"{name} is stated with a delay of {format_time(stated, 3)}, but {called('short', short.network)} lies"
            f" {format_time(lead / 2, 2)} in front of each of its ends; a thru between probes always has a delay, and"
            f" this one seems to have about {format_time(stated - of_short, 2)}"
        )
    elif lag > max(_MOST_LAG_S, least):
        warning = (
            f"{name} is stated with a delay of {format_time(stated, 3)}, but both reflects lie"
            f" {format_time(lag / 2, 2)} behind each of its ends; check that delay and its unit, or state the reflects'"
        )
    else:
        return []
    return [Fault(Doubt.WRONG_STANDARD, warning)]


def _fitted_inductance(port: _NearPort, reflects: Sequence[Complex], stated: float) -> float | None:
    """The inductance that makes a reflect lossless: the first of `reflects` that depends on it. None if none does."""
    unit = 50 / (2 * np.pi * port.f_hz[-1])  # the inductance whose reactance is 50 ohm at the top of the sweep
    start = np.array([stated / unit])
    nudge = 1e-4

    def excess(seen: Complex, reactance: Real) -> Real:
        return port.excess(seen, reactance[0] * unit)

    for seen in reflects:
        change = np.abs(excess(seen, start + nudge) - excess(seen, start))
        if np.percentile(change, 90) / nudge > _LEAST_SENSITIVITY:
            fit = scipy.optimize.least_squares(
                partial(excess, seen),
                start,
                bounds=(start - 5, start + 5),  # far beyond any usable match
                loss="cauchy",  # passes over bad points
                f_scale=0.01,
                xtol=1e-14,
                ftol=1e-14,
                gtol=1e-14,
            )
            return unit * float(fit.x[0])
    return None


def _fixed_points(thru: Complex, seen_short: Complex, seen_open: Complex) -> tuple[Complex, Mask]:
    """The fixed points (2, F) of the involution that pairs each reflect's two readings (F, 2).

    `thru` holds the measured thru's transfer matrices. Also returns where one reflect is nearly the other's image,
    so that the two pairs say the same.
    """
    t11, t12, t21, t22 = entries(thru)

    def carried(seen: Complex) -> tuple[Complex, Complex]:
        """y, as a numerator and a denominator. They are kept apart, since y may be infinite."""
        return t11 + t12 * seen[:, 1], t21 + t22 * seen[:, 1]

    def equation(seen: Complex) -> Complex:
        """The factors of a, b and c: (F, 3)."""
        x = seen[:, 0]
        top, bottom = carried(seen)
        return np.stack([x * top, x * bottom + top, bottom], axis=1)

    a, b, c = np.cross(equation(seen_short), equation(seen_open)).T
    root = np.sqrt(b * b - a * c)
    top, bottom = carried(seen_open)
    short_to_image = np.abs(seen_short[:, 0] - top / bottom)
    short_to_open = np.abs(seen_short[:, 0] - seen_open[:, 0])
    return np.stack([-b + root, -b - root]) / a, short_to_image < WELL_CONDITIONED * short_to_open


def _with_far_box(near: ErrorTerms, seen_thru: Complex, actual_thru: Complex) -> ErrorTerms:
    near_box = matrix2(near.directivity[:, 0], near.outward[:, 0], near.inward[:, 0], near.match[:, 0])
    up_to_far_box = product(to_transfer(near_box), to_transfer(actual_thru))
    far_box = from_transfer(product(inverse2(up_to_far_box), to_transfer(seen_thru)))
    return ErrorTerms.of_boxes(near_box, flipped(far_box))
