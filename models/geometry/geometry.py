"""A line's cross-section, as a geometry file describes it. All lengths are in metres."""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from analysis.errors import InputError
from analysis.text.encodings import read_bytes
from analysis.text.tables import PositiveLength, Table, parse_toml, suggestion, validate
from analysis.text.units import FREQUENCY, format_frequency, format_length
from models.geometry.kinds import KINDS, Kind
from models.geometry.stacks import Stack, coating_fitted, placed_on_stack
from models.geometry.tables import (
    TABLES,
    Dielectric,
    Material,
    Plane,
    Shield,
    Strips,
    Substrate,
    Vias,
    as_written,
    dimension_of,
    is_length,
    with_unit,
)

_MAIN_SIZES = (
    "strips.width",
    "strips.gap",
    "strips.ground_width",
    "strips.spacing",
    "shield.distance",
    "plane.distance",
)
_KEYS = [f"{table}.{name}" for table, fields in TABLES.items() for name in fields.model_fields if name != "metal"]
_WIDEST_RATIO = 2e5  # of the largest size to the smallest, beyond which the meshes grow too large


class Geometry(Table):
    """The cross-section of a line, as a geometry file describes it. Get one from `read_geometry`; it never changes.

    Its values are in SI units. x is measured from the centre line, and y upwards from the underside of the strips.
    docs/geometry.md lists the keys of each table.

    Attributes:
        kind: The kind of line, which says which tables it needs.
        length: Of the line, if it has one.
        engine: How a slow-wave line is solved: with the field solver, with closed forms, or in full wave.
        stack: The metal stack that it is drawn on, which gives its heights, materials and rules.
        waive_rules: Whether breaking a rule of that stack is only a warning.
        strips: The signal strips and the grounds beside them.
        shield: The floating ribbons of a slow-wave line.
        plane: The solid ground plane or planes.
        vias: The vias of a "via-coax".
        dielectric: The dielectric around the metal.
        film: In place of the dielectric, between the strips and the shield or plane.
        substrate: The wafer underneath. Without one, the dielectric goes on downwards.
    """

    kind: Literal[
        "s-cpw",
        "cs-cpw",
        "cpw",
        "microstrip",
        "coupled-microstrip",
        "cb-cpw",
        "sm-cpw",
        "stripline",
        "broadside-stripline",
        "via-coax",
    ]
    length: PositiveLength | None = None
    engine: Literal["solver", "closed-form", "full-wave"] = "solver"
    stack: Stack | None = None
    waive_rules: bool = False
    strips: Strips | None = None
    shield: Shield | None = None
    plane: Plane | None = None
    vias: Vias | None = None
    dielectric: Dielectric
    film: Material | None = None
    substrate: Substrate | None = None

    def __repr__(self) -> str:
        keys = (*_MAIN_SIZES, "vias.diameter", "vias.gap")
        facts = [f"{key} {show(key, self.value(key))}" for key in keys if self.value(key)]
        if self.length:
            facts.append(f"length {format_length(self.length)}")
        on_stack = f" on {self.stack.name}" if self.stack else ""
        return f"<Geometry: {self.kind}{on_stack}; {', '.join(facts)}>"

    def __str__(self) -> str:
        return repr(self)

    @property
    def form(self) -> Kind:
        """The parts that its kind has."""
        return KINDS[self.kind]

    @property
    def coupled(self) -> bool:
        """Whether it is a pair of lines, with an even and an odd mode."""
        return bool(self.form.pair)

    @property
    def signal_edges(self) -> tuple[float, float]:
        """The inner and outer x of the signal metal at x >= 0: one strip of a pair, or half of a single one."""
        assert self.strips
        if self.form.pair != "edge" or self.strips.spacing is None:
            return 0.0, self.strips.width / 2
        return self.strips.spacing / 2, self.strips.spacing / 2 + self.strips.width

    @property
    def ground_edges(self) -> tuple[float, float]:
        """The inner and outer x of the ground strip at x > 0. Without grounds, both lie at the signal's outer edge."""
        assert self.strips
        inner = self.signal_edges[1] + (self.strips.gap or 0.0)
        return inner, inner + (self.strips.ground_width or 0.0)

    @property
    def width(self) -> float:
        """The width across the strips or vias, grounds included."""
        if self.vias:
            return 2 * self.vias.ring_radius + self.vias.diameter
        return 2 * self.ground_edges[1]

    @property
    def ribbon_edges(self) -> list[tuple[float, float]]:
        """The inner and outer x of each piece of a ribbon at x >= 0, from the centre outwards."""
        shield = self.shield
        if shield is None:
            return []
        end = self.ground_edges[1] if shield.width is None else shield.width / 2
        cut = shield.cut_width or 0.0
        if shield.cut == "side":
            start = self.signal_edges[1] + (shield.cut_offset or 0.0)
            return [(0.0, start), (start + cut, end)]
        if shield.cut == "center":
            return [(cut / 2, end)]
        return [(0.0, end)]

    def same_cross_section(self, other: "Geometry") -> bool:
        """Whether `other` differs from this geometry in nothing but its length."""
        return self.model_dump(exclude={"length"}) == other.model_dump(exclude={"length"})

    def value(self, key: str) -> Any:
        """The SI value of a key like "strips.width", or None if this geometry has none."""
        table, name = split_key(key)
        return getattr(getattr(self, table), name, None)

    def changed(self, values: Mapping[str, float | str]) -> "Geometry":
        """A copy with new SI `values` for keys like "strips.width". It is not held to its stack's rules."""
        content = as_written(self.model_dump(exclude={"stack"}, exclude_none=True))
        content["stack"] = self.stack
        for key, value in values.items():
            table, name = split_key(key)
            content[table] = content.get(table, {}) | {name: with_unit(key, value)}
        if self.stack:
            content = coating_fitted(content, stated=values)
        changes = ", ".join(f"{key} = {show(key, value)}" for key, value in values.items())
        return validate(Geometry, content, changes)

    def with_oxide_scaled(self, scale: float) -> "Geometry":
        """A copy in which the dielectric under the strips is `scale` times as thick."""
        for key in ("shield.distance", "plane.distance", "substrate.depth"):
            if self.value(key):
                return self.changed({key: self.value(key) * scale})
        return self

    @property
    def broken_rules(self) -> list[str]:
        """A sentence for each layout rule of its stack that it breaks."""
        return self.stack.broken_rules(self.strips, self.shield) if self.stack else []

    @field_validator("substrate")
    @classmethod
    def _lies_on_the_chuck(cls, substrate: Substrate | None, known: ValidationInfo) -> Substrate | None:
        """A slow-wave line's silicon wafer is probed on a metal chuck, unless its file says `chuck = false`."""
        if substrate is None or "chuck" in substrate.model_fields_set:
            return substrate
        is_wafer = substrate.conductivity > 0 and substrate.thickness is not None
        if is_wafer and known.data.get("shield"):
            return substrate.model_copy(update={"chuck": True})
        return substrate

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        fault = next(_misplaced(self), None)
        if fault is None:  # only then does it have the keys that the sizes are read from
            fault = next(_impossible(self), None)
        if fault:
            raise ValueError(fault)
        return self


def split_key(key: str) -> tuple[str, str]:
    """The table and the name of a key like "strips.width". An unknown key is refused, with a hint."""
    if key not in _KEYS:
        raise InputError(f"{key!r} is not a key of a geometry{_hint(key)}")
    table, name = key.split(".")
    return table, name


def _hint(key: str) -> str:
    in_full = [known for known in _KEYS if known.endswith(f".{key}")]
    if in_full:
        return f"; write {' or '.join(in_full)}"
    return suggestion(key, _KEYS) or "; write it like strips.width"


def show(key: str, value: float | str) -> str:
    """A key's SI value as people write it, with its unit if it is a length or a frequency."""
    if isinstance(value, str):
        return value
    if is_length(key):
        return format_length(value)
    if dimension_of(key) is FREQUENCY:
        return format_frequency(value)
    return f"{value:.6g}"


def _misplaced(geometry: Geometry) -> Iterator[str]:
    """Keys that the kind needs and lacks, or has and would ignore."""
    form = geometry.form
    kind = geometry.kind
    needed = {
        "strips": not form.vias,
        "shield": form.shield,
        "plane": form.planes > 0,
        "vias": form.vias,
        "strips.gap": form.grounds,
        "strips.ground_width": form.grounds,
        "strips.spacing": bool(form.pair),
        "dielectric.cover": not form.enclosed,
    }
    allowed = needed | {
        "film": form.shield or form.planes == 1,
        "substrate": not form.enclosed,
        "stack": not form.enclosed,
        "plane.distance_above": form.planes == 2,
        "dielectric.passivation_thickness": not form.enclosed,
        "dielectric.side_cover": not form.enclosed,
        "dielectric.step": not form.enclosed,
    }
    for key, is_allowed in allowed.items():
        value = geometry.value(key) if "." in key else getattr(geometry, key)
        is_given = value is not None
        if needed.get(key) and not is_given:
            yield f'{key}: is missing; kind "{kind}" needs it'
        if is_given and not is_allowed:
            yield f'{key}: kind "{kind}" has none; remove it, or choose another kind'
    if geometry.engine != "solver" and not form.shield:
        yield f'engine: "{geometry.engine}" is for the kinds "s-cpw" and "cs-cpw" only'
    for name in ("strips", "shield", "plane"):
        table = getattr(geometry, name)
        if table and table.metal and not geometry.stack:
            yield f'{name}.metal: needs a stack, like stack = "sg13g2"'


def _impossible(geometry: Geometry) -> Iterator[str]:
    """Sizes that do not fit together, or that suggest a wrong unit."""
    vias = geometry.vias
    if vias:
        if vias.gap < 0.02 * vias.diameter:
            yield "vias.gap: is under a fiftieth of the diameter; check the unit"
        if 2 * vias.ring_radius * math.sin(math.pi / vias.count) < 1.02 * vias.diameter:
            yield f"vias.count: {vias.count} ground vias would touch each other; use fewer, or a wider gap"
        return
    if geometry.shield:
        start, end = geometry.ribbon_edges[-1]
        if end - start < 1e-9:
            yield (
                f"shield.cut_width: the cut ends {format_length(start)} from the centre, but the shield ends"
                f" at {format_length(end)}; narrow the cut or move it inwards"
            )
    step = geometry.dielectric.step
    if step:
        deepest = geometry.value("strips.thickness") + geometry.value("dielectric.cover")
        if step > deepest * (1 + 1e-9):
            yield f"dielectric.step: would cut under the strips; it is at most {format_length(deepest)} here"
    plane = geometry.plane
    if plane and plane.width and plane.width < geometry.width * (1 - 1e-9):
        yield f"plane.width: is less than the {format_length(geometry.width)} across the strips"
    if plane and plane.distance_above and geometry.coupled:
        yield "plane.distance_above: a broadside pair has even and odd modes only if it is centred; remove this key"
    sizes = {key: geometry.value(key) for key in _MAIN_SIZES if geometry.value(key)}
    least = min(sizes, key=sizes.__getitem__)
    most = max(sizes, key=sizes.__getitem__)
    if sizes[most] > _WIDEST_RATIO * sizes[least]:
        yield f"{most}: is {sizes[most] / sizes[least]:.0f} times {least}; check their units"


def build_geometry(content: Mapping[str, Any], name: str, read: Callable[[str], bytes] | None = None) -> Geometry:
    """A geometry from the tables of the file `name`. `read` loads a stack file by its path as written."""
    geometry = validate(Geometry, placed_on_stack(content, name, read), name)
    if geometry.broken_rules and not geometry.waive_rules:
        raise InputError(*(f"{name}: {fault}; change it, or set waive_rules = true" for fault in geometry.broken_rules))
    return geometry


def parse_geometry(data: bytes, name: str, read: Callable[[str], bytes] | None = None) -> Geometry:
    """As `build_geometry`, from the file's bytes."""
    return build_geometry(parse_toml(data, name), name, read)


def read_geometry(path: str | Path) -> Geometry:
    """Read a geometry file.

    Args:
        path: The TOML file. A stack file that it names is looked for from the same folder.

    Raises:
        InputError: If the file cannot be read, or the line cannot be built. It names the key at fault.
    """
    folder = Path(path).parent
    return parse_geometry(read_bytes(Path(path)), str(path), lambda written: read_bytes(folder / written))
