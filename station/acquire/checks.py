"""Judging contact and drift from raw data, so that no calibration is needed and the prober need not wait.

A probe in the air reflects everything, so its raw reading A_ii is about that port's reflection tracking. The two
transmission trackings of a pair of ports have the product of its reflection trackings. So for a raw matrix M, or a
difference of two, the magnitude that corrected data would show is roughly

    |M_ij| corrected = sqrt(|M_ij M_ji| / (|A_ii| |A_jj|))

All matrices are raw and (F, N, N). The estimate is our own, and leaves directivity and source match out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Mask, Real, decibels, largest
from models.circuits.circuit import TIPS_OF_THREE
from station.plans.procedure import ContactTable
from station.plans.structures import Structure
from station.plans.verifiers import VERIFY, form_of
from station.store.contents import Samples, Sweep

ADVICE = "advice"  # among the readings: a fault that the plan does not ask to reject the sweep for
_FLOOR_DB = -200.0  # keeps a reading finite
_CLEARLY_DB = 10.0  # above the least change, a tip has surely touched something
_PASSBAND_DB = -6.0  # a model that transmits more than this is in its passband
_MOST_IN_AIR_DB = -6.0  # of transmission beside reflection; probes that nearly touch leak about -20 dB
_OPEN_ABOVE = 0.9  # a reflect with a greater reflection coefficient counts as an open
_DRIFT_PERCENTILE = 95  # over frequency, so that a few noisy points raise no alarm
_TIPS = {2: ("left probe", "right probe"), 4: ("probe tip 1", "probe tip 2", "probe tip 3", "probe tip 4")}
_ENDS_BY_ROLE = {"open": ("open",), "short1": ("short", "open"), "short2": ("open", "short")}


@dataclass(frozen=True)
class Judgement:
    """What the contact check read, to be stored with the sweep, and why it failed the sweep if it did."""

    readings: Mapping[str, float | str]
    fault: str = ""


def judge_contact(sweep: Sweep, air: Complex, structure: Structure, table: ContactTable) -> Judgement:
    """Check that each tip reads otherwise than in the air, and that what should transmit does.

    `air` is raw (F, N, N), as the sweep is. The change at tip i is |S_ii - A_ii| / |A_ii|, each as a norm over
    frequency.
    """
    readings = {}
    faults = []
    difference = np.linalg.norm(_reflections(sweep.s - air), axis=0)
    change_db = _level(difference / np.linalg.norm(_reflections(air), axis=0))
    judged = _judged_tips(change_db, structure, table)
    if judged.any():
        weakest = int(np.argmin(np.where(judged, change_db, np.inf)))
        readings["change_db"] = float(change_db[weakest])
        if change_db[weakest] < table.least_change:
            tip = _TIPS[structure.ports][weakest]
            faults.append(f"the {tip} reads as it does in the air ({change_db[weakest]:.0f} dB from it)")

    passed_db = _transmission_db(sweep, air, structure)
    if passed_db is not None:
        readings["transmission_db"] = passed_db
        least_db = structure.least_transmission or table.least_transmission
        if passed_db < least_db:
            faults.append(f"it transmits only about {passed_db:.0f} dB, where {least_db:g} dB is the least")
    return Judgement(readings, faults[0] if faults else "")


def judge_pattern(waveform: Samples, table: ContactTable) -> Judgement:
    """Check that a captured pattern swings far enough to have come through the probes."""
    volts = waveform.volts[np.isfinite(waveform.volts)]
    swing = 2 * float(np.std(volts)) if volts.size else 0.0  # for two levels, the distance between them
    fault = ""
    if swing < table.least_swing:
        fault = f"the pattern swings only {swing * 1e3:.3g} mV, where {table.least_swing * 1e3:g} mV is the least"
    return Judgement({"swing_v": swing}, fault)


def transmits(raw: Complex) -> bool:
    """Whether some pair of ports passes more than probes in the air could, over most of the sweep."""
    across = _as_corrected(raw, air=raw) * (1 - np.eye(raw.shape[-1]))
    return bool(_level(np.median(across, axis=0).max()) > _MOST_IN_AIR_DB)


def drift_db(now: Complex, then: Complex, air: Complex, *, in_air: bool) -> float:
    """The largest change of S between two raw sweeps, about as corrected data would show it.

    In the air only reflections count: what leaks across depends on the probes' span.
    """
    change = _as_corrected(now - then, air)
    counted = _reflections(change) if in_air else change.reshape(len(change), -1)
    return float(_level(np.percentile(counted.max(axis=1), _DRIFT_PERCENTILE)))


def _as_corrected(raw: Complex, air: Complex) -> Real:
    """The magnitudes of the equation at the top of this module."""
    tracking = np.maximum(np.abs(_reflections(air)), 1e-12)
    return np.sqrt(np.abs(raw * raw.mT) / (tracking[:, :, None] * tracking[:, None, :]))


def _reflections(s: Complex) -> Complex:
    return np.diagonal(s, axis1=1, axis2=2)


def _level(ratio: Real) -> Real:
    return np.fmax(decibels(ratio), _FLOOR_DB)


def _judged_tips(change_db: Real, structure: Structure, table: ContactTable) -> Mask:
    """The tips that must read otherwise than in the air.

    An open may be the air itself. But if another tip on it clearly sees a pad, they all should.
    """
    ends = _ENDS_BY_ROLE.get(structure.role) or structure.kind or ("",)
    on_open = np.resize([_is_open(end) for end in ends], structure.ports)
    sees_a_pad = change_db[on_open].max(initial=_FLOOR_DB) > table.least_change + _CLEARLY_DB
    judged = ~on_open | sees_a_pad
    if structure.circuit and structure.circuit.ports == 3 and structure.ports == 4:
        judged &= np.isin(np.arange(4), TIPS_OF_THREE)
    return judged


def _is_open(end: str | float) -> bool:
    """`end` is a word such as "short", or a reflection coefficient."""
    if isinstance(end, str):
        return end == "open"
    return end > _OPEN_ABOVE


def _transmission_db(sweep: Sweep, air: Complex, structure: Structure) -> float | None:
    """What the structure transmits, or None if nothing says that it should.

    A line is judged at its worst port, over the lowest fifth of the sweep. A modelled device is judged where its
    model passes best.
    """
    across = 1 - np.eye(structure.ports)
    passed = _as_corrected(sweep.s, air) * across
    if structure.least_transmission or _is_line(structure):
        low_end = passed[: max(len(passed) // 5, 1)]
        by_port = np.median(low_end.max(axis=2), axis=0)
        return float(_level(by_port.min()))
    model = _model_s(sweep, structure)
    if model is None:
        return None
    in_passband = decibels(largest(model * across)) > _PASSBAND_DB
    if not in_passband.any():
        return None
    return float(_level(largest(passed)[in_passband].max()))


def _model_s(sweep: Sweep, structure: Structure) -> Complex | None:
    """The S-parameters that the plan expects under the probes, if it has a model of them."""
    if structure.assemble_with or (structure.states and not structure.has_shift):  # its model is not what is landed on
        return None
    first_state = next(iter(structure.states), "")
    circuit = structure.circuit_in(sweep.condition.state or first_state)
    if circuit:
        return circuit.predict(sweep.f_hz).under_probes(50.0)
    if structure.macromodel:
        return structure.macromodel.s(sweep.f_hz)
    return None


def _is_line(structure: Structure) -> bool:
    is_whole_line = structure.role == "device" and bool(structure.length) and not structure.assemble_with
    is_verifying_line = structure.role == VERIFY and form_of(structure) in ("line", "delay")
    return structure.role in ("thru", "line", "tie") or is_whole_line or is_verifying_line
