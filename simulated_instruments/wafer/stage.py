"""The heights on the simulated bench: where the chuck is, where the probe tips hang, and what the prober was taught.

All are in um from the zero of the chuck's z axis, which points up. The prober knows only what it was taught, so it
will drive the wafer into tips that hang lower than that.
"""

import math
from dataclasses import dataclass

HOLDERS = 5  # the wafer's chuck and four auxiliary ones
PARKED_UM = 6_000.0
_TIPS_UM = 12_000.0
_SEPARATION_UM = 250.0
_HOLDER_STEP_UM = 400.0  # each holder's surface lies this much higher than that of the one before
_BOW_LENGTH = 0.03  # m; the wavelength of the wafer's unevenness


@dataclass
class Stage:
    """The chuck's z axis, the probe tips above it, and the prober's own settings for both."""

    z_um: float = _TIPS_UM - _SEPARATION_UM
    tips_um: float = _TIPS_UM  # the z at which the wafer's home touches the tips
    contact_um: float | None = _TIPS_UM  # that z as the prober was taught it; None while it is not set
    separation_um: float = _SEPARATION_UM
    bow_um: float = 0.0  # the amplitude of the wafer's unevenness, which the prober's z compensation follows
    home: tuple[float, float] = (0.0, 0.0)  # m; the point of the wafer that the prober was taught as its home
    has_vacuum: bool = True

    def touching_um(self, position: tuple[float, float], holder: int) -> float:
        """The z at which this point truly touches the tips."""
        return self.tips_um - _HOLDER_STEP_UM * holder + self.compensation_um(position, holder)

    def taught_um(self, holder: int) -> float | None:
        """A holder's contact height as the prober reports it, which is without compensation."""
        if self.contact_um is None:
            return None
        return self.contact_um - _HOLDER_STEP_UM * holder

    def compensation_um(self, position: tuple[float, float], holder: int) -> float:
        """How much higher than the taught height the chuck must go at this point, given in metres from home."""
        if holder:
            return 0.0
        x, y = position
        return self.bow_um * math.cos(2 * math.pi * (x - 0.7 * y) / _BOW_LENGTH)
