"""The simulated bench's own record, by which tests judge what a station did to it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

DeedKind: TypeAlias = Literal["rise", "land", "lift", "sweep"]  # a rise is any move of the chuck upwards


@dataclass(frozen=True)
class Deed:
    """An entry in the bench's own record: what happened, and how things stood once it had."""

    kind: DeedKind
    by_hand: bool  # and not by a command to the prober
    position: tuple[float, float]
    holder: int
    z_um: float
    in_contact: bool
    state: str
    power_dbm: float
    reading: complex = 0j  # of a sweep: its first raw S11, which its noise makes unique
