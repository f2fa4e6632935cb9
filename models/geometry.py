"""Geometry files: the cross-section of a slow-wave line or coupled pair. All lengths are in metres."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from analysis.inputs.tables import Conductivity, NonNegativeLength, Number, PositiveLength, Table, parse_toml, validate
from analysis.inputs.text import read_bytes
from analysis.inputs.units import format_length


def _plausible(low: float, high: float, words: str) -> AfterValidator:
    """The bounds catch a wrong unit, and keep the meshes small."""

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"is outside {words}; check the unit")
        return value

    return AfterValidator(check)


Permittivity = Annotated[Number, Field(ge=1)]
Feature = Annotated[PositiveLength, _plausible(1e-9, 5e-3, "1 nm to 5 mm")]
Metal = Annotated[Conductivity, _plausible(1e3, 1e9, "1e3 to 1e9 S/m")]


class Strips(Table):
    width: Feature
    gap: Feature  # signal to ground
    ground_width: Feature
    thickness: Feature
    conductivity: Metal
    spacing: Feature | None = None  # between the two signal strips


class Shield(Table):
    distance: Feature  # from the top of the ribbons to the underside of the strips
    ribbon_width: Feature
    ribbon_gap: Feature
    thickness: Feature
    conductivity: Metal
    cut: Literal["none", "center", "side"] = "none"
    cut_width: Feature | None = None
    cut_offset: NonNegativeLength | None = None  # from a signal strip's outer edge to the start of the cut
    width: Feature | None = None  # end to end; by default, to the outer edges of the grounds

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


class Dielectric(Table):
    permittivity: Permittivity
    cover: Annotated[NonNegativeLength, Field(le=5e-3)]  # above the strips
    passivation_thickness: Feature | None = None  # a flat layer on the cover; then air
    passivation_permittivity: Permittivity | None = None

    @model_validator(mode="after")
    def _passivation_is_whole(self) -> Self:
        if (self.passivation_thickness is None) != (self.passivation_permittivity is None):
            raise ValueError("give passivation_thickness and passivation_permittivity together")
        return self


class Substrate(Table):
    depth: Feature  # from the underside of the ribbons
    permittivity: Permittivity


class Geometry(Table):
    """An S-CPW or CS-CPW. x is measured from the centre line, y upwards from the top of the shield."""

    kind: Literal["s-cpw", "cs-cpw"]
    length: PositiveLength | None = None
    strips: Strips
    shield: Shield
    dielectric: Dielectric
    substrate: Substrate | None = None

    @property
    def coupled(self) -> bool:
        return self.kind == "cs-cpw"

    @property
    def signal_edges(self) -> tuple[float, float]:
        """Of the signal metal at x >= 0: one strip of a pair, or half of a single one."""
        if self.strips.spacing is None:
            return 0.0, self.strips.width / 2
        return self.strips.spacing / 2, self.strips.spacing / 2 + self.strips.width

    @property
    def ground_edges(self) -> tuple[float, float]:
        inner = self.signal_edges[1] + self.strips.gap
        return inner, inner + self.strips.ground_width

    @property
    def width(self) -> float:
        """Across the grounds."""
        return 2 * self.ground_edges[1]

    @property
    def ribbon_edges(self) -> list[tuple[float, float]]:
        """The pieces of a ribbon at x >= 0, from the centre outwards."""
        shield = self.shield
        end = self.ground_edges[1] if shield.width is None else shield.width / 2
        cut = shield.cut_width or 0.0
        if shield.cut == "side":
            start = self.signal_edges[1] + (shield.cut_offset or 0.0)
            return [(0.0, start), (start + cut, end)]
        return [(cut / 2 if shield.cut == "center" else 0.0, end)]

    def same_cross_section(self, other: "Geometry") -> bool:
        return self.model_dump(exclude={"length"}) == other.model_dump(exclude={"length"})

    def with_oxide_scaled(self, scale: float) -> "Geometry":
        distance = self.shield.distance * scale
        return self.model_copy(update={"shield": self.shield.model_copy(update={"distance": distance})})

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.coupled and self.strips.spacing is None:
            raise ValueError("strips.spacing: is missing; a cs-cpw has two signal strips")
        if not self.coupled and self.strips.spacing is not None:
            raise ValueError('strips.spacing: an s-cpw has one signal strip; remove it, or use kind = "cs-cpw"')
        start, end = self.ribbon_edges[-1]
        if end - start < 1e-9:
            raise ValueError(
                f"shield.cut_width: the cut ends {format_length(start)} from the centre, but the shield ends"
                f" at {format_length(end)}; narrow the cut or move it inwards"
            )
        return self


def parse_geometry(data: bytes, name: str) -> Geometry:
    return validate(Geometry, parse_toml(data, name), name)


def read_geometry(path: str | Path) -> Geometry:
    """Read a geometry file."""
    return parse_geometry(read_bytes(Path(path)), str(path))
