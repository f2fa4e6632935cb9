"""Where each dimension of a geometry lies in its drawing. All lengths are in metres.

x runs across the line from its centre, or along it, and y upwards from the underside of the strips.
"""

from collections.abc import Iterator
from typing import NamedTuple

from models.geometry.blocks import substrate_top, surface
from models.geometry.geometry import Geometry
from models.solver.cross_section import bars


class Dimension(NamedTuple):
    """The length between two points, under the key that sets it."""

    key: str
    start: complex  # x + j y
    end: complex

    @property
    def is_upright(self) -> bool:
        return self.start.real == self.end.real

    @property
    def size(self) -> float:
        return abs(self.end - self.start)

    @property
    def middle(self) -> complex:
        return (self.start + self.end) / 2


def _level(key: str, left: float, right: float, y: float) -> Dimension:
    return Dimension(key, complex(left, y), complex(right, y))


def _upright(key: str, bottom: float, top: float, x: float) -> Dimension:
    return Dimension(key, complex(x, bottom), complex(x, top))


def _under(key: str, width: float, y: float) -> Dimension:
    """The width of a sheet, far enough under it not to hide it."""
    return _level(key, -width / 2, width / 2, y - width / 80)


def dimensions_across(geometry: Geometry) -> list[Dimension]:
    """The dimensions of the cross-section. Those of no size are left out."""
    vias = geometry.vias
    if vias:
        radius = vias.diameter / 2
        return [_level("vias.diameter", -radius, radius, 0.0), _upright("vias.gap", radius, radius + vias.gap, 0.0)]
    found = [*_widths(geometry), *_shield_widths(geometry), *_heights(geometry), *_coating(geometry)]
    return [dimension for dimension in found if dimension.size > 0]


def dimensions_along(geometry: Geometry) -> list[Dimension]:
    """Those of the ribbons, in a section along the line. One ribbon starts at x = 0."""
    shield = geometry.shield
    assert shield
    y = -shield.distance - shield.thickness / 2
    return [
        _level("shield.ribbon_gap", -shield.ribbon_gap, 0.0, y),
        _level("shield.ribbon_width", shield.period, shield.period + shield.ribbon_width, y),
    ]


def _widths(geometry: Geometry) -> Iterator[Dimension]:
    strips = geometry.strips
    assert strips
    inner, outer = geometry.signal_edges
    y = strips.thickness / 2
    if geometry.form.pair == "edge":
        yield _level("strips.width", -outer, -inner, y)
        yield _level("strips.spacing", -inner, inner, y)
    else:
        yield _level("strips.width", -outer, outer, y)
    if geometry.form.grounds:
        yield _level("strips.gap", outer, geometry.ground_edges[0], y)
        yield _level("strips.ground_width", *geometry.ground_edges, y)
    plane = geometry.plane
    if plane and plane.width:
        yield _under("plane.width", plane.width, -plane.distance - plane.thickness)


def _shield_widths(geometry: Geometry) -> Iterator[Dimension]:
    shield = geometry.shield
    if shield is None:
        return
    y = -shield.distance - shield.thickness / 2
    pieces = geometry.ribbon_edges
    if shield.width:
        yield _under("shield.width", shield.width, -shield.distance - shield.thickness)
    if shield.cut == "center":
        yield _level("shield.cut_width", -pieces[0][0], pieces[0][0], y)
    if shield.cut == "side":  # on the left, as the heights are marked on the right
        yield _level("shield.cut_width", -pieces[1][0], -pieces[0][1], y)
        yield _level("shield.cut_offset", -pieces[0][1], -geometry.signal_edges[1], y)


def _heights(geometry: Geometry) -> Iterator[Dimension]:
    """They stand in one column, just inside the signal's outer edge."""
    strips, dielectric, substrate = geometry.strips, geometry.dielectric, geometry.substrate
    assert strips
    name = "shield" if geometry.shield else "plane"
    lower = geometry.shield or geometry.plane
    x = geometry.signal_edges[1] - min(strips.width / 5, strips.thickness + (lower.distance if lower else 0.0))

    top = strips.thickness
    yield _upright("strips.thickness", 0.0, top, x)
    if geometry.form.pair == "broadside" and strips.spacing:
        yield _upright("strips.spacing", top, top + strips.spacing, x)
    if geometry.plane and geometry.plane.distance_above:
        yield _upright("plane.distance_above", top, top + geometry.plane.distance_above, x)
    covered = 0.0
    if isinstance(dielectric.cover, float):
        covered = top + dielectric.cover
        yield _upright("dielectric.cover", top, covered, x)
    if dielectric.passivation_thickness:
        yield _upright("dielectric.passivation_thickness", covered, covered + dielectric.passivation_thickness, x)

    if lower:
        yield _upright(f"{name}.distance", -lower.distance, 0.0, x)
        yield _upright(f"{name}.thickness", -lower.distance - lower.thickness, -lower.distance, x)
    if substrate:
        floor = substrate_top(geometry)
        yield _upright("substrate.depth", floor, floor + substrate.depth, x)
        yield _upright("substrate.thickness", floor - (substrate.thickness or 0.0), floor, x)


def _coating(geometry: Geometry) -> Iterator[Dimension]:
    """Of a conformal cover, on the left of the signal, as the heights are marked on the right."""
    dielectric = geometry.dielectric
    if not dielectric.is_conformal:
        return
    (_, _, low), (_, ridge, high), *_ = surface(geometry, 0.0)
    edge = geometry.signal_edges[1]
    if geometry.form.grounds and 2 * (ridge - edge) >= geometry.value("strips.gap"):  # the gap is filled
        return
    thickness = geometry.value("strips.thickness")
    yield _level("dielectric.side_cover", -ridge, -edge, (min(low, thickness) + thickness) / 2)
    yield _upright("dielectric.step", low, high, -ridge)


def metal_corners(geometry: Geometry) -> list[complex]:
    """Points that bound the line's own metal, on both sides of the centre."""
    if geometry.vias:
        return [geometry.width / 2 * corner for corner in (-1 - 1j, 1 + 1j)]
    shapes = [bar.shape for bar in bars(geometry)]
    right = max([geometry.width / 2, *(end for _, end in geometry.ribbon_edges)])
    if geometry.plane and not geometry.form.grounds:
        right = max(shape.right for shape in shapes)
    return [complex(-right, min(shape.bottom for shape in shapes)), complex(right, max(shape.top for shape in shapes))]
