"""Connecting to a plan's instruments, with every problem reported at once."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from drivers.errors import InstrumentError
from drivers.manual import Hands, ManualProber
from drivers.prober import Prober
from drivers.vectorstar import VectorStar
from drivers.velox import Velox
from drivers.vna import SweepSetup, Vna
from station.plans.tables import ProberTable, VnaTable

_VNAS: dict[str, Callable[[str, str], Vna]] = {"vectorstar": VectorStar}
_PROBERS: dict[str, Callable[[str, str, tuple[int, int]], Prober]] = {"velox": Velox}


@dataclass(frozen=True)
class Instruments:
    """One that is None was not reached, or was not described validly."""

    vna: Vna | None
    prober: Prober | None
    problems: tuple[str, ...]

    @property
    def identities(self) -> dict[str, str]:
        return {role: each.identity for role, each in (("vna", self.vna), ("prober", self.prober)) if each}


def connect(
    stack: ExitStack,
    vna_table: VnaTable | None,
    prober_table: ProberTable | None,
    setups: Iterable[SweepSetup],
    hands: Hands,
) -> Instruments:
    """Moves nothing and sets nothing. `stack` disconnects."""
    vna: Vna | None = None
    prober: Prober | None = None
    problems = []
    try:
        if vna_table:
            vna = _VNAS[vna_table.driver](vna_table.address, vna_table.backend)
            stack.callback(_close_quietly, vna)
            problems += [objection for setup in setups for objection in vna.objections(setup)]
    except InstrumentError as error:
        problems.append(str(error))
    try:
        if prober_table and prober_table.address:
            prober = _PROBERS[prober_table.driver](
                prober_table.address, prober_table.backend, prober_table.chuck_direction
            )
            stack.callback(_close_quietly, prober)
            problems += prober.objections()
        elif prober_table:
            prober = ManualProber(hands)
    except InstrumentError as error:
        problems.append(str(error))
    return Instruments(vna, prober, tuple(dict.fromkeys(problems)))


def _close_quietly(instrument: Vna | Prober) -> None:
    with suppress(InstrumentError):
        instrument.close()
