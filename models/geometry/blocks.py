"""A cross-section as rectangles of material, exactly as it is drawn. It holds no physics.

Only x >= 0 is given. y is measured upwards from the underside of the strips, and all lengths are in metres.
"""

from dataclasses import dataclass
from math import inf
from typing import Literal

from models.geometry.geometry import Geometry
from models.geometry.tables import Material


@dataclass(frozen=True)
class Block:
    """A rectangle of one material. A side may lie at infinity."""

    name: Literal["dielectric", "film", "passivation", "substrate"]
    material: Material
    left: float = 0.0
    right: float = inf
    bottom: float = -inf
    top: float = inf


def substrate_top(geometry: Geometry) -> float:
    """The y of the substrate's surface."""
    assert geometry.substrate
    lower = geometry.shield or geometry.plane
    below_strips = lower.distance + lower.thickness if lower else 0.0
    return -geometry.substrate.depth - below_strips


def dielectric_blocks(geometry: Geometry) -> list[Block]:
    """The dielectrics. Each block covers those before it, the metal covers them all, and the rest is air."""
    dielectric = geometry.dielectric
    if dielectric.cover is None or geometry.strips is None:
        return [Block("dielectric", dielectric)]

    substrate = geometry.substrate
    floor = substrate_top(geometry) if substrate else -inf
    blocks = []
    if dielectric.passivation_thickness and dielectric.passivation_permittivity:
        passivation = Material(permittivity=dielectric.passivation_permittivity)
        for left, right, top in surface(geometry, grown_by=dielectric.passivation_thickness):
            blocks.append(Block("passivation", passivation, left, right, bottom=floor, top=top))
    for left, right, top in surface(geometry, grown_by=0.0):
        blocks.append(Block("dielectric", dielectric, left, right, bottom=floor, top=top))
    lower = geometry.shield or geometry.plane
    if geometry.film and lower:
        blocks.append(Block("film", geometry.film, bottom=-lower.distance, top=0.0))
    if substrate:
        blocks.append(Block("substrate", substrate, bottom=floor - (substrate.thickness or inf), top=floor))
    return [block for block in blocks if block.top > block.bottom]


def surface(geometry: Geometry, grown_by: float) -> list[tuple[float, float, float]]:
    """The left, right and top of the flat dielectric, and of the ridge over each strip if the coating is conformal."""
    dielectric, strips = geometry.dielectric, geometry.strips
    assert strips
    if not isinstance(dielectric.cover, float):
        return [(0.0, inf, grown_by)]
    top = strips.thickness + dielectric.cover + grown_by
    if not dielectric.is_conformal:
        return [(0.0, inf, top)]
    beside = (dielectric.side_cover or 0.0) + grown_by
    edges = [geometry.signal_edges, geometry.ground_edges] if geometry.form.grounds else [geometry.signal_edges]
    ridges = [(max(0.0, inner - beside), outer + beside, top) for inner, outer in edges]
    return [(0.0, inf, top - (dielectric.step or strips.thickness)), *ridges]
