"""The tables of a geometry file, and what kind of number each key holds. All lengths are in metres."""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import Annotated, Any, Literal, Self, get_args, get_type_hints

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from analysis.arrays import Complex, Real
from analysis.text import units
from analysis.text.tables import Conductivity, Frequency, NonNegativeLength, Number, PositiveLength, Table, Whole


class _Holds(Enum):
    """Marks a field's type as a number with a unit. This mark is the one rule for what is a length."""

    LENGTH = auto()
    CONDUCTIVITY = auto()
    FREQUENCY = auto()


def _plausible(low: float, high: float, words: str) -> AfterValidator:
    """A check that a value lies within bounds, which catch a wrong unit and keep the meshes small."""

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"is outside {words}; check the unit")
        return value

    return AfterValidator(check)


def _cover(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "none":
        return "none"
    return _clearance(value)


def _clearance(value: Any) -> float:
    length = units.LENGTH.parse(value)
    if length != 0 and not 1e-9 <= length <= 10e-3:
        raise ValueError("is outside 1 nm to 10 mm, and not zero; check the unit")
    return length


def listed(value: object) -> object:
    """A list as it is, and one entry as a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _names(value: object) -> object:
    """One name stands for a list of one."""
    return (value,) if isinstance(value, str) else value


Permittivity = Annotated[Number, Field(ge=1, le=1e4)]
LossTangent = Annotated[Number, Field(ge=0, le=1)]
Feature = Annotated[PositiveLength, _plausible(1e-9, 10e-3, "1 nm to 10 mm"), _Holds.LENGTH]
Span = Annotated[PositiveLength, _plausible(1e-9, 0.2, "1 nm to 200 mm"), _Holds.LENGTH]
Clearance = Annotated[float, BeforeValidator(_clearance), _Holds.LENGTH]
Cover = Annotated[float | Literal["none"], BeforeValidator(_cover), _Holds.LENGTH]
Roughness = Annotated[NonNegativeLength, _plausible(0, 20e-6, "0 to 20 um"), _Holds.LENGTH]
Metal = Annotated[Conductivity, _plausible(1e3, 1e9, "1e3 to 1e9 S/m"), _Holds.CONDUCTIVITY]
Conduction = Annotated[
    float, BeforeValidator(units.CONDUCTIVITY.parse), _plausible(0, 1e5, "0 to 1e5 S/m"), _Holds.CONDUCTIVITY
]
StatedAt = Annotated[Frequency, _plausible(1e3, 1e15, "1 kHz to 1000 THz"), _Holds.FREQUENCY]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]


class Strips(Table):
    """The signal strip or strips, and the grounds beside them."""

    width: Feature
    thickness: Feature
    conductivity: Metal
    gap: Feature | None = None  # signal to ground
    ground_width: Feature | None = None
    spacing: Feature | None = None  # between two signal strips, side by side or one above the other
    roughness: Roughness = 0.0  # rms, of the planes too
    metal: Names = ()


class Shield(Table):
    """Floating ribbons that run across the line, under the strips."""

    distance: Feature  # from the top of the ribbons to the underside of the strips
    ribbon_width: Feature
    ribbon_gap: Feature
    thickness: Feature
    conductivity: Metal
    cut: Literal["none", "center", "side"] = "none"
    cut_width: Feature | None = None
    cut_offset: Clearance | None = None  # from a signal strip's outer edge to the start of the cut
    width: Span | None = None  # end to end; by default, to the outer edges of the grounds
    leakage: bool = True  # count the field that sinks into the gaps between the ribbons
    metal: Names = ()

    @property
    def period(self) -> float:
        return self.ribbon_width + self.ribbon_gap

    @model_validator(mode="after")
    def _cut_is_described(self) -> Self:
        if self.cut != "none" and self.cut_width is None:
            raise ValueError(f'cut = "{self.cut}" needs a cut_width')
        if self.cut == "side" and self.cut_offset is None:
            raise ValueError('cut = "side" needs a cut_offset')
        return self


class Plane(Table):
    """Solid ground under the strips, and for an enclosed line a second one above them."""

    distance: Feature
    thickness: Feature
    conductivity: Metal
    distance_above: Feature | None = None  # by default, the same as below
    width: Span | None = None
    metal: Names = ()


class Vias(Table):
    """A round signal via inside a ring of ground vias like it."""

    diameter: Feature
    gap: Feature  # from the signal via's wall to a ground via's
    count: Annotated[Whole, Field(ge=2, le=24)]
    conductivity: Metal
    roughness: Roughness = 0.0

    @property
    def ring_radius(self) -> float:
        return self.diameter + self.gap


class Material(Table):
    """A dielectric material."""

    permittivity: Permittivity
    loss_tangent: LossTangent = 0.0
    stated_at: StatedAt = 10e9  # where a lossy material has that permittivity

    @property
    def lossy_permittivity(self) -> complex:
        """The complex relative permittivity, eps (1 - j tan(delta))."""
        return self.permittivity * (1 - 1j * self.loss_tangent)

    def permittivity_at(self, f_hz: Real | Complex) -> Complex:
        """The complex relative permittivity over frequency, for a loss angle delta that is the same at every one.

            eps(f) = eps (1 - j tan(delta)) (f / stated_at)^(-2 delta / pi)

        This power of j f is the only causal law with a constant loss angle.
        """
        return self.lossy_permittivity * (f_hz / self.stated_at) ** (-2 / math.pi * math.atan(self.loss_tangent))


class Dielectric(Material):
    """The dielectric around the strips, and what lies on top of it."""

    cover: Cover | None = None  # above the strips; "none" where they stand on the dielectric
    passivation_thickness: Feature | None = None  # a layer on the dielectric; then air
    passivation_permittivity: Permittivity | None = None
    side_cover: Clearance | None = None  # on the strips' sides; with it, the cover and the passivation are conformal
    step: Clearance | None = None  # how far a conformal surface falls beside the strips; by default, their thickness

    @model_validator(mode="after")
    def _passivation_is_whole(self) -> Self:
        if (self.passivation_thickness is None) != (self.passivation_permittivity is None):
            raise ValueError("give passivation_thickness and passivation_permittivity together")
        return self

    @model_validator(mode="after")
    def _coating_is_whole(self) -> Self:
        if self.step and self.side_cover is None:
            raise ValueError("a step needs a side_cover, the thickness of the coating on the strips' sides")
        if self.side_cover is not None and self.cover == "none":
            raise ValueError('cover = "none" has no side_cover; for a passivation on bare strips, make both "0um"')
        return self

    @property
    def is_conformal(self) -> bool:
        """Whether its surface rises over the strips, and is not flat."""
        return self.side_cover is not None and self.step != 0


class Substrate(Material):
    """The wafer under the dielectric."""

    depth: Clearance  # from the underside of the lowest metal
    conductivity: Conduction = 0.0
    thickness: Feature | None = None  # then air; by default it goes on downwards
    chuck: bool = False  # whether metal lies under that thickness, in place of air

    @model_validator(mode="after")
    def _chuck_has_a_place(self) -> Self:
        if self.chuck and self.thickness is None:
            raise ValueError("chuck = true needs a thickness, which says how far down the chuck is")
        return self


TABLES: dict[str, type[Table]] = {
    "strips": Strips,
    "shield": Shield,
    "plane": Plane,
    "vias": Vias,
    "dielectric": Dielectric,
    "film": Material,
    "substrate": Substrate,
}


def _is_marked(annotation: Any, mark: _Holds) -> bool:
    return annotation is mark or any(_is_marked(part, mark) for part in get_args(annotation))


def _declared_dimensions() -> dict[str, units.Dimension]:
    dimensions = {"length": units.LENGTH}  # of the line itself, which stands in no table
    for table_name, table in TABLES.items():
        for name, annotation in get_type_hints(table, include_extras=True).items():
            if _is_marked(annotation, _Holds.LENGTH):
                dimensions[f"{table_name}.{name}"] = units.LENGTH
            elif _is_marked(annotation, _Holds.CONDUCTIVITY):
                dimensions[f"{table_name}.{name}"] = units.CONDUCTIVITY
            elif _is_marked(annotation, _Holds.FREQUENCY):
                dimensions[f"{table_name}.{name}"] = units.FREQUENCY
    return dimensions


_DIMENSIONS = _declared_dimensions()


def dimension_of(key: str) -> units.Dimension | None:
    """What a key like "strips.width" is measured in, as its table declares it. None if it has no unit."""
    return _DIMENSIONS.get(key)


def is_length(key: str) -> bool:
    """Whether a key like "strips.width" holds a length."""
    return dimension_of(key) is units.LENGTH


def is_switch(key: str) -> bool:
    """Whether a key like "substrate.chuck" is true or false."""
    table, _, name = key.partition(".")
    return TABLES[table].model_fields[name].annotation is bool


def with_unit(key: str, value: Any) -> Any:
    """A key's SI value as a file would hold it. A length or a frequency gets its unit, as a bare number is refused."""
    if isinstance(value, str):
        return value
    if is_length(key):
        return f"{float(value)!r}m"
    if dimension_of(key) is units.FREQUENCY:
        return f"{float(value)!r}Hz"
    return value


def as_written(content: Mapping[str, Any], within: str = "") -> dict[str, Any]:
    """Tables of SI values as a file would hold them."""
    written: dict[str, Any] = {}
    for name, value in content.items():
        if isinstance(value, dict):
            written[name] = as_written(value, within=f"{name}.")
        else:
            written[name] = with_unit(within + name, value)
    return written
