"""A tier as it would be written if its standards were a little different from what is stated."""

from collections.abc import Callable
from dataclasses import replace

from station.plans.methods import TierSpec


def with_lengths(tier: TierSpec, actual_length: Callable[[float], float]) -> TierSpec:
    """The tier with the actual length of its thru and of each line, in place of the stated one."""
    if not tier.method.finds_lines:
        return tier
    actual = {}
    for use in tier.having("thru", "line"):
        if use.standard.length is not None:
            standard = use.standard.model_copy(update={"length": actual_length(use.standard.length)})
            actual[use.name] = replace(use, standard=standard)
    return replace(tier, uses=tuple(actual.get(use.name, use) for use in tier.uses))
