"""What the trust in a calibration rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from analysis.verification.outcome import Verification

Level: TypeAlias = Literal["verified", "consistent", "unchecked", "failed"]
WEAKEST_FIRST: tuple[Level, ...] = ("failed", "unchecked", "consistent", "verified")


@dataclass(frozen=True)
class Trust:
    """The evidence for a calibration, and the one word that it comes to."""

    level: Level
    reason: str
    verifications: tuple[Verification, ...] = ()  # of its verification standards
    left_out: tuple[Verification, ...] = ()  # of each of its lines, as the others correct it

    @property
    def is_refuted(self) -> bool:
        """Whether a verification standard fails."""
        return any(each.outcome == "fail" for each in self.verifications)

    @property
    def headline(self) -> str:
        return f"Trust: {self.level}, as {self.reason}"

    def sentences(self) -> list[str]:
        """The headline, and the outcome of each verification standard."""
        return [self.headline, *(f"Verification: {each}" for each in self.verifications)]


UNCALIBRATED = Trust("unchecked", "the data rests on a calibration made elsewhere, and no standard verifies it")


def trust_in(
    *,
    verifications: Sequence[Verification],
    repeats: Sequence[str],
    transmits: bool,
    left_out: Sequence[Verification],
    unchecked_methods: Sequence[str],
    fault: str,
) -> Trust:
    """Weigh the evidence.

    Args:
        verifications: The outcomes of the verification standards.
        repeats: The names of those that are the same as one of the calibration's own, and so show little.
        transmits: Whether what passed covers transmission, or there is none to cover.
        left_out: The outcomes of the lines that were left out in turn.
        unchecked_methods: Those of its tiers that have no standard to spare, and whose errors reach the result.
        fault: What its own checks found to be wrong with the whole of it, if anything.
    """

    def trust(level: Level, reason: str) -> Trust:
        return Trust(level, reason, tuple(verifications), tuple(left_out))

    failed = [each.name for each in verifications if each.outcome == "fail"]
    passed = [each.name for each in verifications if each.outcome == "pass"]
    independent = [name for name in passed if name not in repeats]
    if failed:
        return trust("failed", f"the verification by {', '.join(failed)} fails")
    if fault and not independent:
        return trust("failed", fault)
    if any(each.outcome == "fail" for each in left_out):
        return trust("failed", f"its lines do not bear each other out: left out, {_worst(left_out)}")
    if independent:
        scope = "" if transmits else ", though only in reflection"
        return trust("verified", f"{', '.join(independent)} came out within the combined uncertainty{scope}")
    if left_out and not unchecked_methods:
        return trust(
            "consistent",
            f"each line, when left out, comes out within {_largest_error(left_out):.2g} in S of what the others"
            " predict; that says nothing of the reflect's kind, the impedance or the scale of the lengths",
        )
    if passed:
        return trust("consistent", f"{', '.join(passed)} repeats a standard of the calibration, which shows no more")
    if verifications:
        return trust("unchecked", "no verification standard could be judged closely enough")
    if not unchecked_methods:
        return UNCALIBRATED
    return trust("unchecked", f"{' and '.join(unchecked_methods)} has no standard to spare, and none verifies it")


def _worst(outcomes: Sequence[Verification]) -> Verification:
    return max(outcomes, key=lambda each: each.error / each.limit if each.outcome != "inconclusive" else 0)


def _largest_error(outcomes: Sequence[Verification]) -> float:
    """Rounding counts as none."""
    return round(max(each.error for each in outcomes), 9)
