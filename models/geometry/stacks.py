"""A process's metal stack: the vertical dimensions and materials of a geometry, and its layout rules."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from analysis.errors import InputError, faults_of
from analysis.text.paths import portable
from analysis.text.tables import Table, parse_toml, suggestion, validate
from analysis.text.units import LENGTH, format_length
from models.geometry.tables import (
    Clearance,
    Conduction,
    Dielectric,
    Feature,
    Material,
    Metal,
    Permittivity,
    Shield,
    Strips,
    as_written,
)

SHIPPED = ("sg13g2", "sky130")
_ROUNDING = 1e-12  # m


class Level(Table):
    """One metal of a stack, with its layout rules."""

    name: str
    bottom: Clearance  # above the substrate
    thickness: Feature
    conductivity: Metal
    min_width: Feature
    min_space: Feature
    permittivity_below: Permittivity | None = None  # down to the next metal; by default, the dielectric's

    @property
    def top(self) -> float:
        return self.bottom + self.thickness


class Bulk(Material):
    """The substrate under a stack."""

    conductivity: Conduction = 0.0
    thickness: Feature | None = None


class Stack(Table):
    """A stack file: the metals of a process, the dielectric between them, and the substrate."""

    name: str
    grid: Feature = 5e-9
    max_width: Feature = 30e-6  # of the strips of a design
    dielectric: Dielectric  # its cover is that of the top metal
    substrate: Bulk | None = None
    metal: Annotated[tuple[Level, ...], Field(min_length=1)]  # from the bottom up

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        for lower, upper in pairwise(self.metal):
            if upper.bottom <= lower.top + _ROUNDING:
                raise ValueError(f"metal: {upper.name} starts below the top of {lower.name}; list them bottom up")
        if len({level.name.lower() for level in self.metal}) < len(self.metal):
            raise ValueError("metal: two have the same name")
        if not isinstance(self.dielectric.cover, float):
            raise ValueError("dielectric.cover: give its thickness above the top metal")
        if self.step > self.metal[-1].thickness + self.dielectric.cover + _ROUNDING:
            raise ValueError("dielectric.step: is more than the top metal's thickness and its cover")
        return self

    @property
    def step(self) -> float:
        """How far the surface falls beside the top metal."""
        if not self.dielectric.is_conformal:
            return 0.0
        return self.dielectric.step or self.metal[-1].thickness

    def levels(self, names: Sequence[object]) -> list[Level]:
        """The named metals, which must be neighbours, from the bottom up."""
        known = [level.name.lower() for level in self.metal]
        places = set()
        for name in names:
            spelled = str(name).strip().lower()
            if spelled not in known:
                raise InputError(f"{self.name} has no metal {name!r}, only {_metal_names(self)}")
            places.add(known.index(spelled))
        if not places or max(places) - min(places) >= len(places):
            raise InputError("give one metal, or stacked ones with every level between them")
        return [self.metal[place] for place in sorted(places)]

    def permittivity_between(self, low: float, high: float) -> float:
        """The permittivity of the layers between two heights, in series: sum(d) / sum(d / eps).

        Each layer runs from one metal's top to the next one's.
        """
        shares = []
        floor = 0.0
        for level in self.metal:
            thickness = max(0.0, min(high, level.top) - max(low, floor))
            shares.append(thickness / (level.permittivity_below or self.dielectric.permittivity))
            floor = level.top
        return (high - low) / sum(shares)

    def broken_rules(self, strips: Strips | None, shield: Shield | None) -> list[str]:
        """A sentence for each width or space that is too small for its metal."""
        return [
            *self._too_small("strips", strips, rule="width", keys=("width", "ground_width")),
            *self._too_small("strips", strips, rule="space", keys=("gap", "spacing")),
            *self._too_small("shield", shield, rule="width", keys=("ribbon_width",)),
            *self._too_small("shield", shield, rule="space", keys=("ribbon_gap", "cut_width")),
        ]

    def _too_small(self, name: str, table: Strips | Shield | None, *, rule: str, keys: Sequence[str]) -> Iterator[str]:
        if table is None or not table.metal:
            return
        # Stacked metals are held to the strictest of their rules.
        least, metal = max((getattr(level, f"min_{rule}"), level.name) for level in self.levels(table.metal))
        for key in keys:
            size = getattr(table, key)
            if size is not None and size < least - _ROUNDING:
                yield (
                    f"{name}.{key}: {format_length(size)} is under the least {rule} of {metal} in {self.name},"
                    f" {format_length(least)}"
                )


def load_stack(written: object, read: Callable[[str], bytes] | None) -> Stack:
    """A shipped stack by its name, or a file by its path."""
    name = portable(str(written))
    shipped = name.lower().replace("sky130a", "sky130")
    if shipped in SHIPPED:
        data = files("models.geometry").joinpath(f"stack_files/{shipped}.toml").read_bytes()
    elif name.lower().endswith(".toml") and read:
        data = read(name)
    else:
        raise InputError(f"{written!r} is not {', '.join(SHIPPED)} or a .toml file{suggestion(name, SHIPPED)}")
    return validate(Stack, parse_toml(data, name), name)


def placed_on_stack(content: Mapping[str, Any], name: str, read: Callable[[str], bytes] | None) -> dict[str, Any]:
    """A geometry's tables, with what they leave out taken from their stack."""
    written = content.get("stack")
    if written is None:
        return dict(content)
    with faults_of(f"{name}: stack"):
        stack = written if isinstance(written, Stack) else load_stack(written, read)
    strips = _levels_of(stack, content, "strips", name)

    under = next((table for table in ("shield", "plane") if table in content), None)
    lower = None
    if under:
        levels = _levels_of(stack, content, under, name)
        if levels[-1].top >= strips[0].bottom:
            raise InputError(f"{name}: {under}.metal: {levels[-1].name} is not below the strips' {strips[0].name}")
        if len(levels) > 1:
            raise InputError(f"{name}: {under}.metal: give one metal; only the strips can be stacked")
        lower = levels[0]

    placed = dict(content) | {"stack": stack}
    for table, defaults in _given_by(stack, strips, lower, under).items():
        own = content.get(table, {})
        if isinstance(own, dict):  # anything else is left for validation to refuse
            placed[table] = defaults | own
    own = content.get("dielectric", {})
    if not isinstance(own, dict):
        return placed
    return coating_fitted(placed, stated=[f"dielectric.{key}" for key in own])


def coating_fitted(content: Mapping[str, Any], stated: Container[str]) -> dict[str, Any]:
    """A geometry's tables, with its stack's conformal coating made to fit a cover or a thickness of its own.

    Bare strips have no coating, and its step ends at their underside. The `stated` keys are left as they are.
    """
    dielectric = dict(content["dielectric"])
    given = [key for key in ("side_cover", "step") if key in dielectric and f"dielectric.{key}" not in stated]
    if str(dielectric.get("cover")).strip().lower() == "none":
        for key in given:
            del dielectric[key]
    elif "step" in given:
        with suppress(InputError):  # validation names a faulty length better
            deepest = LENGTH.parse(content["strips"]["thickness"]) + LENGTH.parse(dielectric["cover"])
            if 0 < deepest < LENGTH.parse(dielectric["step"]):
                dielectric["step"] = f"{deepest!r}m"
    return dict(content) | {"dielectric": dielectric}


def _levels_of(stack: Stack, content: Mapping[str, Any], table: str, name: str) -> list[Level]:
    """The metals that one table of the file `name` is drawn on."""
    keys = content.get(table)
    names = keys.get("metal") if isinstance(keys, dict) else None
    if names is None:
        raise InputError(f"{name}: {table}.metal: is missing; name one of {_metal_names(stack)}")
    with faults_of(f"{name}: {table}.metal"):
        return stack.levels(names if isinstance(names, list | tuple) else [names])


def _metal_names(stack: Stack) -> str:
    return ", ".join(level.name for level in stack.metal)


def mean_conductivity(levels: Sequence[Level]) -> float:
    """The conductivity of stacked metals, each weighted by its thickness."""
    return sum(level.conductivity * level.thickness for level in levels) / sum(level.thickness for level in levels)


def _coating(stack: Stack, strips: list[Level]) -> dict[str, float]:
    """The cover of strips on these metals, and its side_cover and step if it is conformal over them."""
    top_metal = stack.metal[-1]
    cover = top_metal.top + float(stack.dielectric.cover or 0.0) - strips[-1].top
    if strips[-1] != top_metal or not stack.step:
        return {"cover": cover - stack.step}  # with no top metal to raise it, the surface is flat and low
    coating = {"cover": cover, "side_cover": stack.dielectric.side_cover or 0.0}
    if len(strips) > 1 or stack.dielectric.step:  # or else it is the strips' thickness, and follows a change in that
        coating["step"] = stack.step
    return coating


def _given_by(stack: Stack, strips: list[Level], lower: Level | None, under: str | None) -> dict[str, dict[str, Any]]:
    """The keys that a stack gives, by table. `lower` is the metal of the table `under`: the shield or the plane."""

    def metres(length: float) -> str:
        return f"{length:.12f}m"

    bottom, top = strips[0].bottom, strips[-1].top
    floor = lower.top if lower else 0.0
    dielectric = stack.dielectric
    given: dict[str, dict[str, Any]] = {
        "strips": {"thickness": metres(top - bottom), "conductivity": mean_conductivity(strips)},
        "dielectric": {
            "permittivity": stack.permittivity_between(floor, bottom or top),  # the strips may lie on the substrate
            "loss_tangent": dielectric.loss_tangent,
            "stated_at": f"{dielectric.stated_at!r}Hz",
        },
    }
    given["dielectric"] |= {key: metres(length) for key, length in _coating(stack, strips).items()}
    if dielectric.passivation_thickness:
        given["dielectric"]["passivation_thickness"] = metres(dielectric.passivation_thickness)
        given["dielectric"]["passivation_permittivity"] = dielectric.passivation_permittivity
    if lower and under:
        given[under] = {
            "distance": metres(bottom - lower.top),
            "thickness": metres(lower.thickness),
            "conductivity": lower.conductivity,
        }
    if stack.substrate:
        lowest = lower or strips[0]
        given["substrate"] = as_written(stack.substrate.model_dump(exclude={"thickness"}), within="substrate.")
        given["substrate"]["depth"] = metres(lowest.bottom)
        if stack.substrate.thickness:
            given["substrate"]["thickness"] = metres(stack.substrate.thickness)
    return given
