"""From a geometry to what the solvers take: metal shapes at x >= 0, their nets, dielectric layers and modes.

Nets are numbered: the signals, then the ground, then each floating piece of a ribbon.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.geometry.blocks import substrate_top, surface
from models.geometry.geometry import Geometry
from models.geometry.stacks import mean_conductivity
from models.geometry.tables import Material
from models.solver.layers import Layers, Ridge
from models.solver.leakage import recess
from models.solver.mesh import Bar, Disc, Rectangle, Shape

# The nets of a line with a shield.
SIGNAL = 0
GROUND = 1
INNER_RIBBON = 2
_AIR = Material(permittivity=1.0)
_OPEN_PLANE_MARGIN = 25  # heights beyond the strips, unless a plane has a width of its own
_ENCLOSED_PLANE_MARGIN = 6  # between two planes the field dies out exponentially


@dataclass(frozen=True)
class Mode:
    """How a mode drives the half of the line that is solved."""

    name: str
    mirror: int  # +1 if the mirror image has the same potentials, -1 if the opposite ones
    volts: tuple[float, ...]  # on each signal net
    halves: int  # 2 where the signal lies across the mirror plane, so that only half of it is solved


def modes_of(geometry: Geometry) -> list[Mode]:
    """The one mode of a single line, or the even and the odd mode of a pair."""
    if geometry.form.pair == "edge":
        return [Mode("even", mirror=1, volts=(1.0,), halves=1), Mode("odd", mirror=-1, volts=(1.0,), halves=1)]
    if geometry.form.pair == "broadside":
        return [Mode("even", mirror=1, volts=(1.0, 1.0), halves=2), Mode("odd", mirror=1, volts=(1.0, -1.0), halves=2)]
    return [Mode("line", mirror=1, volts=(1.0,), halves=2)]


def _snapped(length: float) -> float:
    """The length rounded to a tenth of a picometre, so that heights which are meant to coincide do."""
    return round(length, 13)


def _rectangle(edges: tuple[float, float], bottom: float, top: float) -> Rectangle:
    left, right = edges
    return Rectangle(_snapped(left), _snapped(right), _snapped(bottom), _snapped(top))


def _strips(geometry: Geometry) -> list[Bar]:
    """The signal strips and then the ground strip, each as one block and a net of its own."""
    strips = geometry.strips
    assert strips
    shapes = [_rectangle(geometry.signal_edges, bottom=0.0, top=strips.thickness)]
    if geometry.form.pair == "broadside":
        bottom = strips.thickness + (strips.spacing or 0.0)
        shapes.append(_rectangle(geometry.signal_edges, bottom=bottom, top=bottom + strips.thickness))
    if geometry.form.grounds:
        shapes.append(_rectangle(geometry.ground_edges, bottom=0.0, top=strips.thickness))
    return [Bar(shape, net, strips.conductivity) for net, shape in enumerate(shapes)]


def _planes(geometry: Geometry) -> list[Bar]:
    plane = geometry.plane
    if plane is None:
        return []
    above = plane.distance_above or plane.distance
    if plane.width:
        end = plane.width / 2
    else:
        margin = _ENCLOSED_PLANE_MARGIN if geometry.form.enclosed else _OPEN_PLANE_MARGIN
        end = max(geometry.signal_edges[1] + margin * max(plane.distance, above), geometry.width / 2)
    bottoms = [-plane.distance - plane.thickness]
    if geometry.form.planes == 2:
        bottoms.append(max(strip.shape.top for strip in _strips(geometry)) + above)
    ground_net = len(modes_of(geometry)[0].volts)
    shapes = [_rectangle((0.0, end), bottom=bottom, top=bottom + plane.thickness) for bottom in bottoms]
    return [Bar(shape, ground_net, plane.conductivity) for shape in shapes]


def bars(geometry: Geometry) -> tuple[Bar, ...]:
    """The metal that carries current along the line.

    Stacked metals are a bar each. The vias between them tie them together, but carry no current along the line.
    """
    strips = geometry.strips
    assert strips
    levels = geometry.stack.levels(strips.metal) if geometry.stack else []
    if len(levels) <= 1:
        return (*_strips(geometry), *_planes(geometry))

    # The geometry may have been given another thickness or conductivity than its stack's.
    floor = levels[0].bottom
    stretch = strips.thickness / (levels[-1].top - floor)
    conductivity_scale = strips.conductivity / mean_conductivity(levels)
    stacked = []
    for strip in _strips(geometry):
        for level in levels:
            shape = replace(strip.shape, bottom=(level.bottom - floor) * stretch, top=(level.top - floor) * stretch)
            stacked.append(Bar(shape, strip.net, level.conductivity * conductivity_scale))
    return (*stacked, *_planes(geometry))


def solids(geometry: Geometry) -> tuple[list[Shape], list[int]]:
    """What the electric field meets, and each shape's net. To that field, stacked metals are one block."""
    shapes: list[Shape] = []
    nets = []
    vias = geometry.vias
    if vias:
        shapes.append(Disc(0j, vias.diameter / 2))
        nets.append(SIGNAL)
        clockwise_from_top = np.exp(-2j * np.pi * np.arange(vias.count // 2 + 1) / vias.count)
        for centre in 1j * vias.ring_radius * clockwise_from_top:
            shapes.append(Disc(complex(_snapped(centre.real), _snapped(centre.imag)), vias.diameter / 2))
            nets.append(GROUND)
    else:
        for bar in (*_strips(geometry), *_planes(geometry)):
            shapes.append(bar.shape)
            nets.append(bar.net)

    shield = geometry.shield
    if shield:
        sunk = recess(geometry)
        top = -shield.distance - sunk
        for net, (start, stop) in enumerate(geometry.ribbon_edges, start=INNER_RIBBON):
            inset = min(sunk, (stop - start) / 4)  # the field sinks in between the ribbons' ends too
            edges = (start + inset if start else 0.0, stop - inset)
            shapes.append(_rectangle(edges, bottom=top - shield.thickness, top=top))
            nets.append(net)
    return shapes, nets


def layers(geometry: Geometry) -> Layers:
    """The dielectrics that the metal lies in."""
    dielectric = geometry.dielectric
    if dielectric.cover is None or geometry.strips is None:
        return Layers(heights=(), permittivities=(dielectric.lossy_permittivity,), materials=(dielectric,))

    sunk = recess(geometry)  # the substrate sinks with the sheet
    coats: list[tuple[Material, float]] = [(dielectric, 0.0)]  # each with its surface's distance from the dielectric's
    if dielectric.passivation_thickness and dielectric.passivation_permittivity:
        coats.append((Material(permittivity=dielectric.passivation_permittivity), dielectric.passivation_thickness))
    stacked = _under_the_strips(geometry, sunk)
    ridges = []
    for material, grown_by in coats:
        (_, _, flat_top), *raised = surface(geometry, grown_by)
        for left, right, top in raised:
            ridges.append(Ridge(len(stacked), _snapped(left), _snapped(right), _snapped(top)))
        if raised or not stacked or _snapped(flat_top) > stacked[-1][1]:
            stacked.append((material, _snapped(flat_top)))
    materials = (*(material for material, _ in stacked), _AIR)

    substrate = geometry.substrate
    conductive = materials.index(substrate) if substrate and substrate.conductivity else None
    chuck = None
    if substrate and substrate.chuck and substrate.thickness:
        chuck = _snapped(substrate_top(geometry) - sunk - substrate.thickness)
    return Layers(
        heights=tuple(top for _, top in stacked),
        permittivities=tuple(material.lossy_permittivity for material in materials),
        conductive=conductive,
        ridges=tuple(ridges),
        chuck=chuck,
        materials=materials,
    )


def _under_the_strips(geometry: Geometry, sunk: float) -> list[tuple[Material, float]]:
    """The material and the top of each layer from the bottom up, as far as the substrate's or the film's top."""
    stacked: list[tuple[Material, float]] = []
    substrate = geometry.substrate
    if substrate:
        top = substrate_top(geometry) - sunk
        if substrate.thickness and not substrate.chuck:
            stacked.append((_AIR, _snapped(top - substrate.thickness)))
        stacked.append((substrate, _snapped(top)))
    lower = geometry.shield or geometry.plane
    if geometry.film and lower:
        stacked += [(geometry.dielectric, _snapped(-lower.distance - sunk)), (geometry.film, 0.0)]
    return stacked
