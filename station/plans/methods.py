"""One tier of a calibration, as a file describes it: a method, its options and the standards that it uses."""

from dataclasses import dataclass

from analysis.method_records import Method
from analysis.methods import METHODS
from station.plans.standards import Standard, TierTable

# The roles of standards that an option names, and that serve for nothing else.
ISOLATION = "isolation"
IMPEDANCE_FROM = "impedance_from"


@dataclass(frozen=True)
class Use:
    """A standard in a tier. `name` is a kit's file or a plan's structure."""

    role: str
    name: str
    standard: Standard


@dataclass(frozen=True)
class TierSpec:
    """A tier's method and options, with its standards."""

    options: TierTable
    uses: tuple[Use, ...]

    @property
    def method(self) -> Method:
        return METHODS[self.options.method]

    def having(self, *roles: str) -> list[Use]:
        """The standards of these roles, role by role."""
        return [use for role in roles for use in self.uses if use.role == role]

    def named(self, word: str | None) -> Use | None:
        """The standard of this name, or else the first of this role. A match and a load stand in for each other."""
        by_name = [use for use in self.uses if use.name == word]
        by_role = self.having(word or "")
        if word in ("load", "match"):
            by_role += self.having("load", "match", ISOLATION)
        return next(iter(by_name + by_role), None)

    @property
    def inset(self) -> float:
        """How far along the thru's line this tier leaves each reference plane, in metres."""
        if self.method.defined:
            return 0.0
        thrus = self.having("thru")
        length = thrus[0].standard.length if thrus else None
        return (length or 0.0) / 2 + self.options.shift
