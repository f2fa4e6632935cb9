"""The tables of a plan that say how a run looks after itself."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from analysis.text import units
from analysis.text.tables import Table, Whole
from station.plans.fields import DISTINCT, Count, Duration, Level, Name, Temperature

Command = Annotated[tuple[Name, ...], Field(min_length=1)]  # a program and its arguments
_DRAWN_AT_C = 25.0  # the temperature at which a plan's pitch and positions hold


class RunTable(Table):
    """The [run] table: repeats, the cleaning of probes, when to give up, and whom to tell."""

    repeats: Annotated[Count, Field(le=1000)] = 1  # landings on each device
    clean_every: Count | None = None  # contacts
    stop_after: Count = 3  # failures in a row
    notify: Command | None = None  # run when the run needs the operator, and when it ends


class ContactTable(Table):
    """The [contact] table: how to tell that the probes touch, and how often to land again if they do not."""

    relandings: Annotated[Whole, Field(ge=0, le=10)] = 2
    least_change: Level = -26.0  # of each reflection, from that of the probe in the air
    least_transmission: Level = -20.0  # of a line, at the low end of the sweep
    least_swing: Annotated[float, BeforeValidator(units.VOLTAGE.parse), Field(gt=0)] = 0.02  # of a pattern


class MonitorTable(Table):
    """The [monitor] table: how often to check for drift, on which structure, and what to do about it."""

    structure: Name | None = None
    every: Count = 20  # landings
    limit: Level = -30.0
    action: Literal["recalibrate", "pause"] = "pause"


class TemperatureTable(Table):
    """The [temperature] table: the chuck's temperatures, in order, and how long to wait at each."""

    values: Annotated[tuple[Temperature, ...], Field(min_length=1), DISTINCT]
    soak: Duration
    tolerance: Annotated[float, BeforeValidator(units.TEMPERATURE_STEP.parse), Field(gt=0)] = 0.5
    timeout: Annotated[Duration, Field(gt=0)] = 3600.0
    realign: bool = True  # whether the operator confirms alignment and contact height at each temperature
    expansion: Annotated[float, BeforeValidator(units.EXPANSION.parse), Field(ge=0, le=50e-6)] = 2.6e-6  # of silicon

    def growth(self, celsius: float) -> float:
        """The share by which the wafer is larger at this temperature than it is drawn."""
        return self.expansion * (celsius - _DRAWN_AT_C)


class HookTable(Table):
    """The [hook] table: the user's own program, which sets each of a structure's states."""

    command: Command
    idle: Name  # the state in which probes may land and lift
    settle: Duration = 0.0
    timeout: Annotated[Duration, Field(gt=0)] = 30.0
