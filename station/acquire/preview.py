"""Correction and extraction of sweeps that are not stored."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from station.pipeline.engine import Pipeline
from station.pipeline.result import Result
from station.plans.recipe import Recipe
from station.store.contents import Sweep

UNSTORED = 999_999_999  # the number of every such sweep: after all that are stored
_ALONE = {"two_line_with": None, "assemble_with": (), "shift_from": None}


class Preview:
    """Each sweep stands by itself, without partners or studies, so that it shows at once."""

    def __init__(self, recipe: Recipe, load: Callable[[int], Sweep], standards: Sequence[int]) -> None:
        subjects = {
            name: each.model_copy(update=_ALONE | ({"pairs": None, "circuit": None, "geometry": None, "length": None} if each.assemble_with else {}))
            for name, each in recipe.subjects.items()
        }
        self._last: Sweep | None = None
        self._pipeline = Pipeline(
            replace(recipe, subjects=subjects, studies=(), limits=tuple(each for each in recipe.limits if each.at)),
            lambda number: self._last if number == UNSTORED and self._last else load(number),
        )
        for number in standards:
            list(self._pipeline.add(load(number)))

    def result(self, sweep: Sweep) -> Result:
        self._last = replace(sweep, number=UNSTORED)
        *_, result = self._pipeline.add(self._last)
        return result
