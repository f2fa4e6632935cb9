"""A tier as it would be written if its lines were a little different from what is stated."""

from collections.abc import Callable
from dataclasses import replace

from station.plans.methods import TierSpec


def with_lengths(tier: TierSpec, actual_length: Callable[[float], float]) -> TierSpec:
    """The tier with the actual length of its thru and of each line, in place of the stated one.

    The planes stay where they are meant to be, as far from the pads as the stated thru puts them.
    """
    if not tier.method.finds_lines:
        return tier
    actual = {}
    shift = tier.options.shift
    for use in tier.having("thru", "line"):
        if use.standard.length is not None:
            length = actual_length(use.standard.length)
            actual[use.name] = replace(use, standard=use.standard.model_copy(update={"length": length}))
            if use.role == "thru":
                shift -= (length - use.standard.length) / 2
    options = tier.options.model_copy(update={"shift": shift})
    return replace(tier, options=options, uses=tuple(actual.get(use.name, use) for use in tier.uses))
