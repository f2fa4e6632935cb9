"""What the trust in a calibration rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from analysis.verification.outcome import Verification

Level: TypeAlias = Literal["verified", "consistent", "unchecked", "failed"]
WEAKEST_FIRST: tuple[Level, ...] = ("failed", "unchecked", "consistent", "verified")
_CHANCE_SHARE = 0.5  # of a line's limit; below it, the scatter of lengths and contacts often makes one the worst by far
_UNSEEN_BY_LINES = "the reflect's kind, the impedance or the scale of the lengths"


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


@dataclass(frozen=True)
class Shown:
    """The outcome of a verification standard, with what a pass is worth."""

    verification: Verification
    reflects: tuple[bool, ...]  # at each port of the calibration: enough to show an error in a reflection's sign
    transmits: bool  # or there is no transmission to show
    is_own_line: bool = False  # one more of the kit's lines, which takes their impedance for granted
    weakness: str = ""  # why it verifies nothing, like "repeats a standard of the calibration"


def trust_in(
    shown: Sequence[Shown],
    left_out: Sequence[Verification],
    *,
    unchecked_methods: Sequence[str],
    suspect: str | None,
    is_usable: bool,
) -> Trust:
    """Weigh the evidence.

    Args:
        shown: What the verification standards show.
        left_out: The outcomes of the lines that were left out in turn.
        unchecked_methods: Those of its tiers that have no standard to spare, and whose errors reach the result.
        suspect: The line without which the others agree far better, if there is one.
        is_usable: Whether any of its points is free of flags.
    """

    def trust(level: Level, reason: str) -> Trust:
        return Trust(level, reason, tuple(each.verification for each in shown), tuple(left_out))

    failed = [each for each in shown if each.verification.outcome == "fail"]
    passed = [each for each in shown if each.verification.outcome == "pass"]
    telling = [each for each in passed if not each.weakness]
    if failed:
        return trust("failed", f"the verification by {_names(failed)} fails")
    if not is_usable:
        return trust("failed", "every point is flagged")
    if any(each.outcome == "fail" for each in left_out):
        worst = max(left_out, key=lambda each: each.error / each.limit)
        return trust("failed", f"its lines do not bear each other out: left out, {worst}")
    if telling:
        return trust("verified", f"{_names(telling)} came out within the combined uncertainty{_scope(telling)}")

    largest_error = round(max((each.error for each in left_out), default=0.0), 9)  # rounding counts as none
    if suspect and any(each.error > _CHANCE_SHARE * each.limit for each in left_out):
        return trust("failed", f"{suspect} disagrees with the other lines")
    if left_out and not unchecked_methods:
        return trust(
            "consistent",
            f"each line, when left out, comes out within {largest_error:.2g} in S of what the others predict;"
            f" that says nothing of {_UNSEEN_BY_LINES}",
        )
    if passed:
        return trust(
            "consistent", "; ".join(f"{each.verification.name} passes, but {each.weakness}" for each in passed)
        )
    if shown:
        return trust("unchecked", "no verification standard could be judged closely enough")
    if not unchecked_methods:
        return UNCALIBRATED
    verb = "has" if len(unchecked_methods) == 1 else "have"
    return trust("unchecked", f"{' and '.join(unchecked_methods)} {verb} no standard to spare, and none verifies it")


def _names(shown: Sequence[Shown]) -> str:
    return ", ".join(each.verification.name for each in shown)


def _scope(passed: Sequence[Shown]) -> str:
    if all(each.is_own_line for each in passed):
        return f", though ONLY as one more of the lines: that says nothing of {_UNSEEN_BY_LINES}"
    by_port = zip(*(each.reflects for each in passed), strict=True)
    unseen = [str(port) for port, reflects in enumerate(by_port, start=1) if not any(reflects)]
    if len(unseen) == len(passed[0].reflects):
        return (
            ", though ONLY where all is matched: that cannot show an open and a short mixed up, or a reflect of the"
            " wrong kind, so add a standard that reflects"
        )
    limits = []
    if not any(each.transmits for each in passed):
        limits.append("only in reflection")
    if unseen:
        limits.append(f"NOT for a reflection at port {' or '.join(unseen)}, so add a standard that reflects there")
    return f", though {', and '.join(limits)}" if limits else ""
