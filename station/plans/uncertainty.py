"""What a kit or a plan says about the uncertainty of its measurements and standards."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.text import units
from analysis.text.tables import Inductance, NonNegativeLength, NonNegativeResistance, Table, Whole
from analysis.uncertainty.monte_carlo import Scatter


def _noise_amplitude(value: Any) -> float:
    decibels = units.LEVEL.parse(value)
    if decibels > -20:
        raise ValueError("should be below -20dB")
    return 10 ** (decibels / 20)


class UncertaintyTable(Table):
    """The [uncertainty] table: the scatter of measurements, contacts and lengths that error bands come from."""

    noise: Annotated[float, BeforeValidator(_noise_amplitude)] = 0.0
    contact_resistance: NonNegativeResistance = 0.0
    contact_inductance: Inductance = 0.0
    length: NonNegativeLength = 0.0
    trials: Annotated[Whole, Field(ge=20, le=10_000)] = 100

    @property
    def scatter(self) -> Scatter:
        return Scatter(
            noise=self.noise,
            contact_resistance=self.contact_resistance,
            contact_inductance=self.contact_inductance,
            length=self.length,
            trials=self.trials,
        )

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not (self.noise or self.contact_resistance or self.contact_inductance or self.length):
            raise ValueError("needs at least one of noise, contact_resistance, contact_inductance and length")
        return self
