"""What a method of calibration or de-embedding declares (`Method`), and what it solves from (`Given`).

The methods themselves are in `methods.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import skrf

from analysis.arrays import Real
from analysis.calibration.impedance import LineImpedance
from analysis.calibration.line_family import Reflect
from analysis.calibration.one_path import Reverse
from analysis.calibration.result import Calibration
from analysis.calibration.standards import Known
from analysis.calibration.terms_file import SavedTerms
from analysis.deembedding.port_extension import Extension
from analysis.deembedding.thru import Split

ROLES = ("thru", "line", "reflect", "tie", "open", "short", "load", "short1", "short2", "match")
EXTENSION_KEYS = ("delay", "length", "eps_eff", "loss", "loss_at")  # the options of a port extension
TRANSMITTING = ("thru", "line", "tie")


class Count(NamedTuple):
    """How many standards of one role a method takes."""

    least: int
    most: int


NONE = Count(0, 0)
OPTIONAL = Count(0, 1)
ONE = Count(1, 1)
ANY = Count(0, 99)
SOME = Count(1, 99)


@dataclass(frozen=True)
class Measurement:
    """One standard as measured, with what the kit or plan says about it."""

    role: str
    known: Known  # its network, and the definition that the SOLT family reads
    length: float | None  # m
    kind: tuple[str | float, ...]  # a reflect's end on each conductor, or the form of a tie
    offset: float  # m, of a reflect from the centre of the thru
    delay: float | None  # s, a rough one for an unknown thru or its tie


class Grid(NamedTuple):
    """The frequencies, the number of ports and the reference of the data that comes to a tier."""

    f_hz: Real
    ports: int
    plane: str
    z_ohm: float | None  # None while it is unknown


@dataclass(frozen=True)
class Given:
    """What a method solves from: its standards, corrected by the tiers before it, and its options."""

    standards: tuple[Measurement, ...]
    switch_terms: Sequence[skrf.Network] | None
    z_in: float | None  # ohm, at which the tiers before it leave the data
    eps_estimates: tuple[float, ...]  # none, one, or even and odd
    shift: float  # m, of the reference plane from the centre of the thru
    impedances: tuple[LineImpedance, ...]  # none, or one for each mode of its lines
    z_ref: float  # ohm, to renormalise to once the lines' impedance is known
    split: Split
    left: skrf.Network | None  # the known fixtures
    right: skrf.Network | None
    isolation: skrf.Network | None = None  # the standard whose transmission is leakage
    reverse: Reverse = "unknown"
    impedance_from: skrf.Network | None = None  # a device between the fixtures of a 2x-thru
    extension: Extension | None = None
    saved_terms: SavedTerms | None = None
    grid: Grid | None = None  # for a method that has no standards to take it from

    def having(self, *roles: str) -> list[Measurement]:
        """The standards of these roles, role by role."""
        return [each for role in roles for each in self.standards if each.role == role]

    def one(self, role: str) -> Measurement:
        return self.having(role)[0]

    def network(self, role: str) -> skrf.Network:
        return self.one(role).known.network

    @property
    def lines(self) -> list[skrf.Network]:
        """The thru, and then the lines."""
        return [each.known.network for each in self.having("thru", "line")]

    def lengths(self) -> list[float] | None:
        """Those of `lines`, or None if one is not stated."""
        standards = self.having("thru", "line")
        stated = [each.length for each in standards if each.length is not None]
        if len(stated) < len(standards):
            return None
        return stated

    @property
    def reflects(self) -> list[Reflect]:
        return [Reflect(each.known.network, _ends(each.kind), each.offset) for each in self.having("reflect")]

    @property
    def eps_estimate(self) -> float | None:
        """That of a single mode."""
        return self.eps_estimates[0] if self.eps_estimates else None

    @property
    def impedance(self) -> LineImpedance | None:
        """That of a single mode."""
        return self.impedances[0] if self.impedances else None


@dataclass(frozen=True)
class Method:
    """A way to calibrate or de-embed: all that the readers of kits and plans, and the pipeline, know about it."""

    solve: Callable[[Given], Calibration] | None  # None for one that does not correct
    roles: Mapping[str, Count] = field(default_factory=dict)
    options: tuple[str, ...] = ()  # the keys that its tier may have
    ports: tuple[int, ...] = (2, 4)
    place: Literal["first", "last", "any"] = "any"  # among the tiers
    spans_frequencies: bool = False  # the result at one frequency depends on the data at others

    # The data that it starts from.
    raw: bool = False  # as a first tier, it starts from the VNA's raw data
    switched: bool = False  # and then needs switch terms
    may_be_switched: bool = False  # it takes switch terms, but does not ask for them

    # Its standards.
    defined: bool = False  # they have definitions
    thru_is_unknown: bool = False  # except for the thru and its tie, which take a rough delay only
    reflect_is_known: bool = False  # its kind is what it is, and may differ between its ports
    least_standards: int = 0  # of all roles together
    modes: int = 0  # of its lines, whose impedance it is referred to
    works_without_lengths: bool = False  # given one thru and one line
    modes_are_coupled: bool = False  # so it needs an estimate of each, and a reflect with an end on each conductor
    line_is_doubled: bool = False  # one of its two lines is twice as long as the other

    @property
    def finds_lines(self) -> bool:
        """Whether it also gives the propagation constant of its lines."""
        return self.modes > 0 or self.line_is_doubled

    @property
    def extends(self) -> bool:
        """Whether it moves the planes by stated values alone, and so has no frequencies of its own."""
        return "delay" in self.options

    @property
    def assembles(self) -> bool:
        """Whether it joins 2-port measurements into a 4-port."""
        return "pairs" in self.options


def _ends(kind: tuple[str | float, ...]) -> Any:
    """A reflect's one end, or its pair of ends."""
    return kind[0] if len(kind) == 1 else kind
