"""Connecting to a plan's instruments, with every problem reported at once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from drivers.checkout import Usage, mode_cautions, sweep_objections
from drivers.dca.interface import Dca
from drivers.errors import InstrumentError
from drivers.prober.interface import Prober
from drivers.prober.manual import Hands, ManualProber
from drivers.registry import open_dca, open_prober, open_vna
from drivers.vna.interface import SweepSetup, Vna
from station.acquire.control import Halted
from station.acquire.usages import usages_of
from station.plans.bench import InstrumentTable, ProberTable
from station.plans.plan import Needs, Plan
from station.plans.schedule import Landing


@dataclass
class Bench:
    """The instruments that were reached, by role. Leaving its block disconnects those that are still open."""

    needs: Needs
    open: dict[str, Any] = field(default_factory=dict)
    identities: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # what the operator should know, such as what cannot be checked

    @property
    def prober(self) -> Prober:
        return self.open["prober"]

    @property
    def dca(self) -> Dca | None:
        return self.open.get("dca")

    def vna(self, landing: Landing) -> Vna:
        """The VNA of this landing's band."""
        return self.open[self.needs.vna_of[landing.condition.band]]

    def configure(self, plan: Plan, landing: Landing) -> None:
        """Set up the instrument that measures this landing."""
        if self.dca and landing.condition.capture:
            self.dca.configure(plan.capture(landing.condition.capture).setup)
        else:
            self.vna(landing).configure(plan.setup(landing.condition.band, landing.probes.kind))

    def hand_over(self, landing: Landing) -> None:
        """Give this landing's VNA its own settings back, so that the operator can set it up for the band.

        It is connected anew, so that what the operator then sets counts as what was found.
        """
        role = self.needs.vna_of[landing.condition.band]
        try:
            self.open[role].close()
        except InstrumentError as error:  # another try would take the run's own power for the operator's
            raise Halted(f"the VNA's own settings could not be put back, so set it up at its panel: {error}") from error
        table = self.needs.tables[role]
        self.open[role] = open_vna(table.driver, table.connection)

    def put_back(self, warn: Callable[[str], None]) -> None:
        """Give each instrument the settings that it was found with, and disconnect it."""
        for role in list(self.open):
            try:
                self.open.pop(role).close()
            except InstrumentError as error:
                warn(f"the settings of the {role} could not be put back: {error}")

    def leave_as_set(self) -> None:
        """Let go of the instruments without putting their settings back.

        This is for when the probes may be down: the operator's own power or temperature could harm what they touch.
        A sweep is still aborted and the front panel given back, by each driver that has a `disconnect`.
        """
        for role in list(self.open):
            disconnect = getattr(self.open.pop(role), "disconnect", None)
            if disconnect is not None:
                with suppress(InstrumentError):
                    disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.put_back(warn=lambda _: None)


def connect(plan: Plan, needs: Needs, hands: Hands) -> Bench:
    """Connect to each instrument, and gather what speaks against the plan. It moves nothing and sets nothing."""
    bench = Bench(needs)
    for role, table in needs.tables.items():
        try:
            instrument = _open(table, hands)
            bench.open[role] = instrument
            bench.identities[role] = instrument.identity
            if isinstance(table, ProberTable):
                bench.problems += instrument.objections()
            else:
                usages = usages_of(plan, role)
                for setup in needs.setups.get(role, ()):
                    _ask_about(bench, instrument, setup, usages[setup] if isinstance(setup, SweepSetup) else None)
        except InstrumentError as error:
            bench.problems.append(str(error))
    return bench


def _open(table: InstrumentTable, hands: Hands) -> Any:
    if isinstance(table, ProberTable):
        if table.is_manual:
            return ManualProber(hands)
        return open_prober(table.driver, table.connection, table.chuck_direction)
    if table.role == "vna":
        return open_vna(table.driver, table.connection)
    return open_dca(table.driver, table.connection)


def _ask_about(bench: Bench, instrument: Any, setup: Any, usage: Usage | None) -> None:
    """Gather an instrument's objections to a setup, or else its cautions. Only a VNA's setup has a `usage`."""
    objections = sweep_objections(instrument, setup, usage) if usage else instrument.objections(setup)
    bench.problems += objections
    if objections:
        return
    cautions = mode_cautions(instrument, setup) if usage and usage.mode_may_change else []
    if not cautions and hasattr(instrument, "cautions"):
        cautions = instrument.cautions(setup)
    bench.cautions += [each for each in cautions if each not in bench.cautions]
