"""The virtual wafer: which structure lies where, and what it truly is."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from skrf.network import connect_s, innerconnect_s

from models import Geometry, predict

Array: TypeAlias = NDArray[Any]

_PAD_REACH = 10e-6  # a probe further than this from a structure's position misses its pads
_GRADIENT_DIRECTION = (math.cos(0.5), math.sin(0.5))  # the oxide thickens to the right and a little upwards


@dataclass(frozen=True)
class Probes:
    kind: Literal["GSG", "GSGSG"]
    span: float  # m, between the left and right probe tips

    @property
    def ports(self) -> int:
        return 2 if self.kind == "GSG" else 4

    def fit(self, other: "Probes") -> bool:
        return self.kind == other.kind and abs(self.span - other.span) <= _PAD_REACH

    def __str__(self) -> str:
        return f"{self.kind} at {self.span * 1e6:g} um"


@dataclass(frozen=True)
class Section:
    geometry: Geometry
    length: float  # m


@dataclass(frozen=True)
class Structure:
    """Under GSGSG probes, a single line's geometry stands for two uncoupled copies: 1 to 3, and 2 to 4.

    A "loop" joins 1 to 2 and 3 to 4 instead. For "short" and "open", `body` leads to the termination.
    """

    name: str
    position: tuple[float, float]  # m, within the die
    probes: Probes
    form: Literal["line", "loop", "short", "open"]
    body: Section
    access: Section | None = None  # between each pad and the body


@dataclass(frozen=True)
class Spot:
    """One structure on one die."""

    origin: tuple[float, float]
    structure: Structure


@dataclass(frozen=True)
class Wafer:
    die_origins: tuple[tuple[float, float], ...]  # m from home
    structures: tuple[Structure, ...]
    oxide_gradient: float = 0.0  # relative change of the shield distance per metre; nominal at home

    def under(self, x: float, y: float) -> Spot | None:
        for origin in self.die_origins:
            for structure in self.structures:
                if math.dist((x - origin[0], y - origin[1]), structure.position) <= _PAD_REACH:
                    return Spot(origin, structure)
        return None

    def oxide_scale(self, origin: tuple[float, float]) -> float:
        return math.exp(self.oxide_gradient * float(np.dot(origin, _GRADIENT_DIRECTION)))

    def device(self, spot: Spot, f_hz: Array) -> Array:
        """The true S-parameters (F, N, N) between the pads, at 50 ohm."""
        structure, scale = spot.structure, self.oxide_scale(spot.origin)
        ports = structure.probes.ports
        body = _section(structure.body, scale, f_hz)
        if structure.form in ("short", "open"):
            end = np.full((len(f_hz), 1, 1), -1 if structure.form == "short" else 1, dtype=complex)
            body = connect_s(body, 1, end, 0) * np.eye(ports)
        elif body.shape[-1] < ports:
            body = np.kron(np.eye(2), body) if structure.form == "loop" else np.kron(body, np.eye(2))
        if structure.access is None:
            return body
        return behind(body, [_section(structure.access, scale, f_hz)] * ports)


def behind(s: Array, fixtures: list[Array]) -> Array:
    """`s` seen through one 2-port at each of its ports; the fixtures' second ports face it."""
    ports = len(fixtures)
    for fixture in fixtures:  # each new port comes last, so a full round restores the order
        side_by_side = np.zeros((len(s), ports + 2, ports + 2), dtype=complex)
        side_by_side[:, :ports, :ports], side_by_side[:, ports:, ports:] = s, fixture
        s = innerconnect_s(side_by_side, 0, ports + 1)
    return s


def _section(section: Section, oxide_scale: float, f_hz: Array) -> Array:
    geometry = section.geometry.with_shield_distance(section.geometry.shield.distance * oxide_scale)
    return _modelled(geometry, section.length, f_hz.tobytes())


@lru_cache(maxsize=8)
def _modelled(geometry: Geometry, length: float, frequencies: bytes) -> Array:
    return predict(geometry, np.frombuffer(frequencies)).s(length)
