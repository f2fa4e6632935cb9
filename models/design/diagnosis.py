"""The likeliest cause of a disagreement between a measured line and its model.

Every cause is tried by itself, at the size that fits best. It explains the data if it leaves every figure within both
tolerances. Causes are ranked by the misfit that they leave, and by how large a slip they need.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.design.agreement import Agreement
from models.design.bench_causes import other_lengths, pads_and_contacts, scaled_length, scaled_reference, with_lengths
from models.design.causes import LENGTH, Cause
from models.design.geometry_causes import geometry_causes

_AS_LIKELY = 2 * np.log(10)  # of score: a cause is named unless another is ten times as likely


@dataclass(frozen=True)
class Diagnosis:
    """Why a measurement and its model disagree. In each list the likeliest is first, and the rest are close."""

    causes: Sequence[Cause] = ()  # each explains it all
    partial: Sequence[Cause] = ()  # where none does, those that explain some of the figures


@np.errstate(all="ignore")
def diagnose(agreement: Agreement) -> Diagnosis | None:
    """The diagnosis; None if nothing is beyond both tolerances, unless a slip in the lengths has flagged the points."""
    usable = _usable(agreement)
    if agreement.agrees is not False and usable > 0.5:
        return None
    slips = [(cause, _usable(again)) for cause, again in other_lengths(agreement)]
    # Flags that vanish with other lengths were the lengths' doing, unless they vanish with the stated ones too, as
    # those from a poor estimate of eps_eff do.
    as_stated = with_lengths(agreement, agreement.measured.lengths)
    if as_stated:
        usable = max(usable, _usable(as_stated))
    clearing = [cause for cause, then in slips if then > max(2 * usable, 0.5)]
    if clearing:
        return _ranked(clearing, partial=clearing)
    if agreement.agrees is not False:
        return None

    causes = [scaled_length(agreement), scaled_reference(agreement), *pads_and_contacts(agreement)]
    causes += geometry_causes(agreement)
    for cause, then in slips:
        scales_all = cause.name == LENGTH and len(cause.values) == len(agreement.measured.lengths)
        if then >= usable and not scales_all:
            causes.append(cause)
    return _ranked(causes, partial=[cause for cause in causes if _helps(cause, agreement)])


def _usable(agreement: Agreement) -> float:
    """The share of the points that are not flagged: of those at which the model holds, if there are any."""
    counts = agreement.invalid if agreement.invalid.all() else ~agreement.invalid
    usable = sum(np.count_nonzero(counts[points]) for points in agreement.usable.values())
    return float(usable / (np.count_nonzero(counts) * len(agreement.model)))


def _helps(cause: Cause, agreement: Agreement) -> bool:
    """Whether it brings a figure within both tolerances and none beyond them, and lessens the excess of all."""
    before = np.array([each.share for each in agreement.differences])
    after = np.array([each.share for each in cause.left])
    if len(before) != len(after) or np.any((before <= 1) & (after > 1)):
        return False
    return bool(np.any((before > 1) & (after <= 1)) and np.fmax(after, 1).sum() < np.fmax(before, 1).sum())


def _ranked(causes: Sequence[Cause], partial: Sequence[Cause]) -> Diagnosis:
    explaining = [cause for cause in causes if cause.explains]
    return Diagnosis(causes=_likeliest(explaining)) if explaining else Diagnosis(partial=_likeliest(partial))


def _likeliest(causes: Sequence[Cause]) -> list[Cause]:
    ranked = sorted(causes, key=lambda cause: cause.score)
    return [cause for cause in ranked if cause.score < ranked[0].score + _AS_LIKELY]
