"""What a prober's heights say of the probes: clear of the wafer, perhaps on it, or not to be known."""

from dataclasses import dataclass

from drivers.errors import InstrumentError

TOLERANCE_UM = 3.0  # of a position or a height that is read back
NO_CONTACT_HEIGHT = "no contact height is set; set it in the prober's own software"
NO_VACUUM = "the vacuum is off, so the wafer could slip; switch it on"
_LEAST_SEPARATION_UM = 20.0
_MOST_COMPENSATION_UM = 100.0


class NotSetUp(InstrumentError):
    """The prober's own software lacks a setting, which only the operator can make."""


class Hazard(InstrumentError):
    """The prober has done something that endangers the probes. Another attempt would do it again."""


@dataclass(frozen=True)
class Heights:
    """What is set in the prober's own software for one holder. All are in um, and z points up."""

    contact: float | None  # from the zero of z; None if it is not set
    separation: float  # below contact
    has_home: bool = True
    hides_compensation: bool = False  # whether the heights that it goes to may differ from these, from place to place

    @property
    def leeway(self) -> float:
        """How far the true heights may lie from these.

        A third of the separation leaves another third between a chuck that counts as separated and the tips.
        """
        if self.hides_compensation:
            return max(min(self.separation / 3, _MOST_COMPENSATION_UM), TOLERANCE_UM)
        return TOLERANCE_UM

    def may_touch(self, gap: float) -> bool:
        """Whether a chuck this far below contact height may be in contact."""
        return gap <= self.leeway

    def is_separated(self, gap: float) -> bool:
        """Whether a chuck this far below contact height is at separation, or lower."""
        return gap >= self.separation - self.leeway

    @property
    def why_unsafe(self) -> str | None:
        """Why the probes cannot be known to be clear of the wafer with these settings, or None if they can."""
        if self.contact is None:
            return NO_CONTACT_HEIGHT
        if self.separation < _LEAST_SEPARATION_UM:
            return (
                f"the separation is only {self.separation:g} um, too little to move safely;"
                f" set at least {_LEAST_SEPARATION_UM:g} um in the prober's own software"
            )
        return None

    @property
    def why_unready(self) -> str | None:
        """Why a holder with these settings cannot be moved to a site, or None if it can."""
        if not self.has_home:
            return "no home position is set; set it in the prober's own software"
        return self.why_unsafe
