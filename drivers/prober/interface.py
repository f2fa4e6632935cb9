"""What the station needs of any prober, motorised or worked by hand."""

from dataclasses import dataclass, field
from typing import Protocol


@dataclass(frozen=True)
class Site:
    """A place to land: metres from home on the wafer as seen from above, x to the right and y upwards."""

    x: float
    y: float
    label: str
    holder: int = 0  # the wafer's chuck; 1 and up are auxiliary chucks, each with its own home and contact height
    in_map: tuple[int, int, int] | None = None  # column, row and sub-site, to step by the prober's own wafer map
    growth: float = 0.0  # the share by which the wafer has expanded; x and y already include it


@dataclass(frozen=True)
class Whereabouts:
    """Where the probes are over the wafer, and whether they may touch it.

    A driver gives the other three where it can read them. With them, the station notices more of what is done by hand.
    """

    x: float  # as in a Site
    y: float
    in_contact: bool
    holder: int | None = field(default=None, compare=False)
    z: float | None = field(default=None, compare=False)  # m; the chuck's height, upwards from any fixed zero
    landings: int | None = field(default=None, compare=False)  # the prober's own count of its contacts


class Prober(Protocol):
    """The driver of a probe station.

    Creating a driver connects and moves nothing. Every failure is an InstrumentError.
    """

    identity: str

    def objections(self) -> list[str]:
        """Why this prober is not ready for a run. Only asks; moves nothing."""

    def separate(self) -> None:
        """Take the probes off the wafer. Safe in any state, so it never raises a chuck that is below its separation."""

    def move(self, site: Site) -> None:
        """Bring the site under the probes. Fails, without moving, unless they are separated."""

    def contact(self) -> bool:
        """Land on the site last moved to. False if the operator skips it."""

    def wants_repeat(self) -> bool:
        """Asked after each sweep: whether the operator wants to land and measure again."""

    def whereabouts(self) -> Whereabouts:
        """Where the probes are. It is read from the prober, never remembered."""

    def temperature_c(self) -> float:
        """The temperature of the wafer's chuck, just now."""

    def set_temperature(self, celsius: float) -> None:
        """Set the chuck's temperature, and return before it gets there. Fails unless the probes are separated."""

    def close(self) -> None:
        """Put back what was changed, the chuck's set temperature too, and disconnect."""
