"""What a kit or a plan says about the uncertainty of its measurements and standards."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.text import units
from analysis.text.tables import Delay, Inductance, NonNegativeLength, NonNegativeResistance, Table, Whole
from analysis.uncertainty.causes import DEFINITION_SOURCES
from analysis.uncertainty.scatter import REPEATABILITY, SOURCES, Scatter
from station.plans.chain import Chain

ESTIMATE = "estimate"
_PERCENT = units.Dimension("percentage", "1%", {"%": "0.01"})


def _amplitude(value: Any) -> float:
    decibels = units.LEVEL.parse(value)
    if decibels > -20:
        raise ValueError("should be below -20dB")
    return 10 ** (decibels / 20)


Amplitude = Annotated[float, BeforeValidator(_amplitude)]


class UncertaintyTable(Table):
    """The [uncertainty] table: the standard deviations that error bands come from. `Scatter` says what each is."""

    estimate: bool = False
    noise: Amplitude = 0.0
    contact_resistance: NonNegativeResistance = 0.0
    contact_inductance: Inductance = 0.0
    length: NonNegativeLength = 0.0
    load_resistance: NonNegativeResistance = 0.0
    load_inductance: Inductance = 0.0
    open_capacitance: Annotated[float, BeforeValidator(units.CAPACITANCE.parse)] = 0.0
    short_inductance: Inductance = 0.0
    thru_delay: Delay = 0.0
    definition_files: Amplitude = 0.0
    line_capacitance: Annotated[float, BeforeValidator(_PERCENT.parse), Field(ge=0, le=0.5)] = 0.0
    reflect_asymmetry: NonNegativeLength = 0.0
    drift: Amplitude = 0.0
    trials: Annotated[Whole, Field(ge=20, le=10_000)] | None = None

    @property
    def scatter(self) -> Scatter:
        sizes = {source: abs(getattr(self, source)) for source in SOURCES}
        return Scatter(**sizes, trials=self.trials, estimate=self.estimate)

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not (self.estimate or self.scatter.sizes):
            raise ValueError(
                "needs at least one of noise, contact_resistance, contact_inductance and length, or of the other"
                f' sources; or write uncertainty = "{ESTIMATE}"'
            )
        return self


def unused_sources(chain: Chain) -> Iterator[str]:
    """A source that nothing in the calibration has is a fault, as its writer believes that the bands include it."""
    if chain.scatter is None:
        return
    used = {*REPEATABILITY, "drift"}
    for tier in chain.tiers:
        impedance = tier.options.impedance.source if tier.options.impedance else "unknown"
        if impedance != "unknown":
            used.add("load_resistance" if impedance == "load" else "line_capacitance")
        if tier.having("reflect") and any(use.standard.length for use in tier.having("line")):
            used.add("reflect_asymmetry")
        for use in tier.uses:
            if not tier.method.defined or (tier.method.thru_is_unknown and use.role in ("thru", "tie")):
                continue
            if use.standard.data:
                used.add("definition_files")
            else:
                used.update(source for source, (role, _, _) in DEFINITION_SOURCES.items() if role == use.role)
    for source in chain.scatter.sizes:
        if source not in used:
            fix = "leave it out"
            if source == "reflect_asymmetry":
                fix = "it takes a reflect on lines of known length; elsewhere, contact_inductance covers the asymmetry"
            yield f"uncertainty.{source}: this calibration rests on no such value; {fix}"
