"""The virtual wafer: which structure lies where, and what it truly is."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from skrf.network import connect_s, innerconnect_s

from models import Geometry, predict
from models.circuits import Circuit

Array: TypeAlias = NDArray[Any]
Response: TypeAlias = Callable[[Array], Array]  # from frequencies to S-parameters (F, N, N) at 50 ohm

_PAD_REACH = 10e-6  # a probe further than this from a structure's position misses its pads
_RESISTANCE_PER_K = 0.0039  # of copper and aluminium
_GRADIENT_DIRECTION = (math.cos(0.5), math.sin(0.5))  # the oxide thickens to the right and a little upwards


@dataclass(frozen=True)
class Probes:
    """A pair of probes, and how far apart they are set."""

    kind: Literal["GSG", "GSGSG"]
    span: float  # m, between the left and right probe tips

    @property
    def ports(self) -> int:
        return 2 if self.kind == "GSG" else 4

    def fit(self, other: "Probes") -> bool:
        """Whether these probes can land on pads that were drawn for the other ones."""
        return self.kind == other.kind and abs(self.span - other.span) <= _PAD_REACH

    def __str__(self) -> str:
        return f"{self.kind} at {self.span * 1e6:g} um"


@dataclass(frozen=True)
class Section:
    """A length of line."""

    geometry: Geometry
    length: float  # m


@dataclass(frozen=True)
class Structure:
    """One structure as it is drawn on every die.

    Under GSGSG probes, a single line's geometry stands for two uncoupled copies: 1 to 3, and 2 to 4.
    """

    name: str
    position: tuple[float, float]  # m, within the die
    probes: Probes
    body: Section | Circuit | Response  # a modelled line, a circuit, or any S-parameters
    is_loop: bool = False  # a 2-port body then joins 1 to 2 and 3 to 4
    access: Section | None = None  # between the pads and the body, at each end
    has_pads: bool = True  # a calibration substrate's standards have none
    loaded: Mapping[int, Response] = field(default_factory=dict)  # 1-ports that end ports of the body, by index
    reversed: bool = False  # the left probe is on the later of the body's remaining ports
    holder: int = 0  # the wafer's chuck; on any other, `position` is from that holder's own home


@dataclass(frozen=True)
class Spot:
    """One structure on one die."""

    origin: tuple[float, float]
    structure: Structure


@dataclass(frozen=True)
class _Made:
    """How a structure differs from its drawing."""

    oxide_scale: float
    warming_k: float


@dataclass(frozen=True)
class Wafer:
    """Dies that all bear the same structures, over an oxide whose thickness changes across the wafer."""

    dies: Mapping[tuple[int, int], tuple[float, float]]  # by column and row, each origin in m from home
    structures: tuple[Structure, ...]
    oxide_gradient: float = 0.0  # relative change of the shield distance per metre; nominal at home
    dead: frozenset[tuple[int, int]] = frozenset()  # dies whose structures are cut off from their pads
    expansion_per_k: float = 2.6e-6  # of silicon

    @property
    def subsites(self) -> list[tuple[float, float]]:
        """The places within a die, as a prober's own map would list them."""
        return [structure.position for structure in self.structures if not structure.holder]

    def under(self, x: float, y: float, holder: int = 0) -> Spot | None:
        """The structure whose pads the probes reach at this point, in metres from the holder's home."""
        origins = [(0.0, 0.0)] if holder else list(self.dies.values())
        structures = [each for each in self.structures if each.holder == holder]
        for origin in origins:
            within_die = (x - origin[0], y - origin[1])
            for structure in structures:
                if math.dist(within_die, structure.position) <= _PAD_REACH:
                    return Spot(origin, structure)
        return None

    def oxide_scale(self, origin: tuple[float, float]) -> float:
        """The oxide's thickness on the die at this origin, as a share of the nominal one."""
        return math.exp(self.oxide_gradient * float(np.dot(origin, _GRADIENT_DIRECTION)))

    def device(self, spot: Spot, f_hz: Array, state: str = "", warming_k: float = 0.0) -> Array:
        """The true S-parameters (F, N, N) between the pads, at 50 ohm. Warmth raises the resistance of lines."""
        structure = spot.structure
        is_on_wafer = structure.holder == 0
        made = _Made(self.oxide_scale(spot.origin), warming_k if is_on_wafer else 0.0)
        ports = structure.probes.ports
        if is_on_wafer and any(self.dies[die] == spot.origin for die in self.dead):
            return np.tile(np.eye(ports, dtype=complex), (len(f_hz), 1, 1))
        body = _body(structure.body, made, state, f_hz)
        for port in sorted(structure.loaded, reverse=True):
            body = connect_s(body, port, structure.loaded[port](f_hz), 0)
        if structure.reversed:
            body = body[:, ::-1, ::-1]
        if body.shape[-1] < ports:  # two copies of a 2-port
            body = np.kron(np.eye(2), body) if structure.is_loop else np.kron(body, np.eye(2))
        if structure.access is None:
            return body
        access = _section(structure.access, made, f_hz)
        ports_per_end = access.shape[-1] // 2
        return behind(body, [access] * (ports // ports_per_end))


def behind(s: Array, fixtures: list[Array]) -> Array:
    """`s` seen through fixtures that cover its ports in order; the second half of each one's ports faces it."""
    ports = s.shape[-1]
    for fixture in fixtures:  # the new ports come last, so a full round restores the order
        size = fixture.shape[-1]
        joined = np.zeros((len(s), ports + size, ports + size), dtype=complex)
        joined[:, :ports, :ports] = s
        joined[:, ports:, ports:] = fixture
        for done in range(size // 2):
            joined = innerconnect_s(joined, 0, ports + size // 2 - done)
        s = joined
    return s


def _body(body: Section | Circuit | Response, made: _Made, state: str, f_hz: Array) -> Array:
    if isinstance(body, Circuit):
        tuned = body.in_state(state) if state in body.states else body
        return tuned.with_oxide_scaled(made.oxide_scale).predict(f_hz).under_probes(50.0)
    if isinstance(body, Section):
        return _section(body, made, f_hz)
    return body(f_hz)


def _section(section: Section, made: _Made, f_hz: Array) -> Array:
    return _modelled(section, made, f_hz.tobytes())


@lru_cache(maxsize=16)
def _modelled(section: Section, made: _Made, frequencies: bytes) -> Array:
    """A line's S-parameters. The frequencies come as bytes, so that the result can be cached."""
    geometry = section.geometry.with_oxide_scaled(made.oxide_scale)
    if made.warming_k:
        conductivity = geometry.value("strips.conductivity")
        if isinstance(conductivity, float):
            warm = conductivity / (1 + _RESISTANCE_PER_K * made.warming_k)
            geometry = geometry.changed({"strips.conductivity": warm})
    return predict(geometry, np.frombuffer(frequencies)).s(section.length)
