"""Judging contact and drift from raw data, so that no calibration is needed and the prober need not wait.

A probe in the air reflects everything, so its raw reading is about that port's reflection tracking. Dividing by it
turns a raw difference into roughly the difference that corrected data would show.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Real, decibels
from station.plans.procedure import ContactTable
from station.plans.tables import Structure
from station.store.contents import Samples

ADVICE = "advice"  # among the readings: a fault that the plan does not ask to reject the sweep for
_FLOOR_DB = -200.0  # keeps a reading finite
_DRIFT_PERCENTILE = 95  # over frequency, so that a few noisy points raise no alarm
_TIPS = {2: ("left probe", "right probe"), 4: tuple(f"probe tip {number}" for number in (1, 2, 3, 4))}


@dataclass(frozen=True)
class Judgement:
    readings: Mapping[str, float | str]
    fault: str = ""


def judge_contact(s: Complex, air: Complex, structure: Structure, table: ContactTable) -> Judgement:
    """`s` and `air` are raw (F, N, N)."""
    tips, readings, faults = _TIPS[structure.ports], {}, []
    if not _may_be_open(structure):
        change = _level(np.linalg.norm(_reflections(s - air), axis=0) / np.linalg.norm(_reflections(air), axis=0))
        spare = structure.ports - structure.circuit.ports if structure.circuit else 0  # tips that have no pad
        weakest = int(np.argsort(change)[max(spare, 0)])
        readings["change_db"] = float(change[weakest])
        if change[weakest] < table.least_change:
            faults.append(f"the {tips[weakest]} reads as it does in the air ({change[weakest]:.0f} dB from it)")
    if least := structure.least_transmission or (table.least_transmission if _is_line(structure) else None):
        low_end = _as_corrected(s, air)[: max(len(s) // 5, 1)] * (1 - np.eye(structure.ports))
        readings["transmission_db"] = passed = float(_level(np.median(low_end.max(axis=2), axis=0).min()))
        if passed < least:
            faults.append(f"it transmits only about {passed:.0f} dB, where {least:g} dB is the least")
    return Judgement(readings, "; ".join(faults[:1]))


def judge_pattern(waveform: Samples, table: ContactTable) -> Judgement:
    volts = waveform.volts[np.isfinite(waveform.volts)]
    swing = 2 * float(np.std(volts)) if volts.size else 0.0  # for two levels, the distance between them
    fault = f"the pattern swings only {swing * 1e3:.3g} mV, where {table.least_swing * 1e3:g} mV is the least"
    return Judgement({"swing_v": swing}, fault * (swing < table.least_swing))


def drift_db(now: Complex, then: Complex, air: Complex, *, in_air: bool) -> float:
    """The largest change of S. In the air only reflections count: what leaks across depends on the probes' span."""
    change = _as_corrected(now - then, air)
    change = _reflections(change) if in_air else change.reshape(len(change), -1)
    return float(_level(np.percentile(change.max(axis=1), _DRIFT_PERCENTILE)))


def _as_corrected(raw: Complex, air: Complex) -> Real:
    """Magnitudes. The two transmission trackings of a pair of ports have the product of its reflection trackings."""
    tracking = np.maximum(np.abs(_reflections(air)), 1e-12)
    return np.sqrt(np.abs(raw * raw.mT) / (tracking[:, :, None] * tracking[:, None, :]))


def _reflections(s: Complex) -> Complex:
    return np.diagonal(s, axis1=1, axis2=2)


def _level(ratio: Real) -> Real:
    return np.fmax(decibels(ratio), _FLOOR_DB)


def _may_be_open(structure: Structure) -> bool:
    return structure.role in ("open", "short1", "short2") or not set(structure.kind) <= {"short", "load", "coupler"}


def _is_line(structure: Structure) -> bool:
    is_whole_line = structure.role == "device" and bool(structure.length) and not structure.assemble_with
    return structure.role in ("thru", "line", "tie") or is_whole_line
