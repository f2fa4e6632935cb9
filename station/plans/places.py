"""Where on a wafer, and under which conditions, something is measured."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

Die: TypeAlias = tuple[int, int]  # column (rising to the right) and row (rising upwards)


def die_label(die: Die) -> str:
    return f"{die[0]},{die[1]}"


@dataclass(frozen=True, slots=True)
class Condition:
    """What tells apart the planned measurements of one structure on one die. The defaults mean "the only one"."""

    band: str = ""
    temperature_c: float | None = None
    state: str = ""  # as set by the plan's hook
    repeat: int = 1
    capture: str = ""  # the name of an oscilloscope's capture

    @property
    def in_any_band(self) -> "Condition":
        return replace(self, band="")

    def label(self, structure: str) -> str:
        temperature = "" if self.temperature_c is None else f"{self.temperature_c:g}C"
        words = (self.band, self.capture, temperature, self.state, f"#{self.repeat}" * (self.repeat > 1))
        return f"{structure} ({', '.join(filter(None, words))})" if any(words) else structure


class Place(NamedTuple):
    die: Die
    structure: str
    condition: Condition = Condition()

    def __str__(self) -> str:
        return f"{self.condition.label(self.structure)} on die {die_label(self.die)}"


class Pass(NamedTuple):
    """The sweeps that one set of standards can correct."""

    band: str
    ports: int
    temperature_c: float | None
