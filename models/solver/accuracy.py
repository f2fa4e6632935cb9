"""How finely to solve, and where the model stops being valid."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Real
from analysis.lines.line import Line
from analysis.text.units import format_frequency
from models.geometry.geometry import Geometry
from models.solver import closed_form
from models.solver.cross_section import layers
from models.solver.dispersion import is_open, is_plain
from models.solver.filaments import MESH_FREQUENCY_HZ
from models.solver.open_lines import open_line_warnings


@dataclass(frozen=True)
class Accuracy:
    """How finely to mesh, and whether one frequency will do."""

    refine: float = 1.0  # cells per length, relative to the default
    only_at_hz: float | None = None  # quicker, for a result at this one frequency


DEFAULT = Accuracy()


def draft(f_hz: float) -> Accuracy:
    """A coarse and quick accuracy at one frequency, for searches."""
    return Accuracy(refine=0.6, only_at_hz=f_hz)


def highest_frequency(geometry: Geometry) -> float:
    """The frequency from which the quasi-static model fails: a second mode can travel, or the line disperses.

    These are rules of thumb. Each names a wavelength in the dielectric, as a multiple of the line's size.
    """
    if geometry.shield:
        return np.inf
    permittivity = geometry.dielectric.permittivity
    plane = geometry.plane
    if geometry.vias:
        wavelength = 2 * geometry.width
    elif plane and geometry.form.enclosed:
        between = plane.distance + (plane.distance_above or plane.distance)
        wavelength = 2 * (2 * geometry.signal_edges[1] + between + (geometry.value("strips.spacing") or 0.0))
    elif plane:
        wavelength = max(20 * plane.distance, 2 * (geometry.value("strips.width") + plane.distance))
    else:
        wavelength = 20 * geometry.ground_edges[0]
        permittivity = max(permittivity, geometry.value("substrate.permittivity") or 1.0)
    return SPEED_OF_LIGHT / (wavelength * np.sqrt(permittivity))


def mesh_frequency(geometry: Geometry) -> float:
    """The frequency whose skin depth the filaments resolve.

    It depends on the geometry alone, and is a power of two below the most, so that it seldom changes.
    """
    octaves = np.log2(min(1.0, 8 * highest_frequency(geometry) / MESH_FREQUENCY_HZ))
    return float(MESH_FREQUENCY_HZ * 2 ** np.ceil(octaves))


def _rounded(f_hz: float) -> str:
    return format_frequency(float(f"{f_hz:.2g}"))


def _has_thin_ceramic(geometry: Geometry) -> bool:
    """Whether a thin layer of very high permittivity guides the flux sideways. A film under the strips does not."""
    if geometry.film:
        return False
    stack = layers(geometry)
    for thickness, permittivity in zip(np.diff(stack.heights), stack.permittivities[1:], strict=False):
        if thickness < 0.05 * geometry.width and abs(permittivity) > 100:
            return True
    return False


def _thinner_than_vacuum(geometry: Geometry, f_hz: float) -> Iterator[str]:
    """A sentence for each material that a constant loss tangent takes over a hundredth below a permittivity of 1."""
    for name in ("dielectric", "film", "substrate"):
        material = getattr(geometry, name)
        if material and material.permittivity_at(f_hz).real < 0.99:
            yield (
                f"{name}.loss_tangent cannot hold up to {format_frequency(f_hz)}, as the permittivity would fall below"
                f" 1; give the values at a frequency nearer to that, and name it in {name}.stated_at"
            )


def validity_warnings(geometry: Geometry, f_hz: Real, lines: Mapping[str, Line]) -> Iterator[str]:
    """A sentence for each way in which the geometry or the sweep is outside the model's validity."""
    yield from geometry.broken_rules
    if geometry.engine == "closed-form":
        yield from closed_form.outside_range(geometry)
    if _has_thin_ceramic(geometry):
        yield "a thin layer of such high permittivity may be solved no better than to a tenth"
    yield from _thinner_than_vacuum(geometry, f_hz.max())
    if is_open(geometry):
        yield from open_line_warnings(geometry, lines)
    if f_hz.max() > highest_frequency(geometry) and not is_plain(geometry):
        effect = "a second mode can travel" if geometry.form.enclosed else "the line disperses, or has a second mode"
        yield f"above about {_rounded(highest_frequency(geometry))} {effect}"
    elif f_hz.max() > 2 * mesh_frequency(geometry):
        yield f"above {format_frequency(2 * mesh_frequency(geometry))} the mesh does not resolve the skin depth"
