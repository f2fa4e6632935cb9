"""What the station needs of any prober, motorised or worked by hand."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Site:
    """A place to land: metres from home on the wafer as seen from above, x to the right and y upwards."""

    x: float
    y: float
    label: str


class Prober(Protocol):
    """Creating a driver connects and moves nothing. Every failure is an InstrumentError."""

    identity: str

    def objections(self) -> list[str]:
        """Why this prober is not ready for a run. Only asks; moves nothing."""

    def separate(self) -> None:
        """Take the probes off the wafer. Safe in any state."""

    def move(self, site: Site) -> None:
        """Bring the site under the probes. Fails, without moving, unless they are separated."""

    def contact(self) -> bool:
        """Land on the site last moved to. False if the operator skips it."""

    def wants_repeat(self) -> bool:
        """Asked after each sweep: whether the operator wants to land and measure again."""

    def close(self) -> None:
        """Disconnect."""
