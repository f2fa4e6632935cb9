"""Where the model of a microstrip or a CPW without a shield leaves out something that matters."""

from collections.abc import Iterator, Mapping

import numpy as np

from analysis.arrays import SPEED_OF_LIGHT, Mask, Real
from analysis.lines.line import Line
from analysis.text.units import format_frequency
from models.geometry.geometry import Geometry
from models.solver.dispersion import (
    bed,
    half_aperture,
    is_on_insulator,
    is_plain,
    lateral_mode_hz,
    rise,
    widest_radiation,
)

# An omission matters once it is as large as the accuracy that the model aims at.
_EPS_EFF = 0.01
_Z0 = 0.02
_LOSS = 0.03
# The share of a CPW's dispersion by which its formula differs from full-wave solutions: with the thickness of its
# substrate, and over a plane with the place of the vias that tie the grounds to it.
_CPW_DOUBT = 0.25
_BACKED_DOUBT = 0.5
_THICKEST = 0.13  # free-space wavelengths, up to which Kirschning and Jansen fitted a microstrip's height
RADIATES = "the loss may be too low"  # the words of the one warning that leaves Z0 and eps_eff as good as ever


def open_line_warnings(geometry: Geometry, lines: Mapping[str, Line]) -> Iterator[str]:
    """A sentence for each omission that matters within the sweep of these modelled lines."""
    mode, line = next(iter(lines.items()))  # of a pair the even one, which disperses more
    for matters, text in (*_dispersion_limits(geometry, mode, line), *_substrate_limits(geometry, line)):
        if matters.any():
            start = "already at" if matters.all() else "from"  # the limit itself may lie far below the sweep
            first_hz = float(f"{line.f_hz[matters].min():.3g}")
            yield f"{start} {format_frequency(first_hz)} {text}"
    substrate = geometry.substrate
    if geometry.plane or not (substrate and substrate.chuck and substrate.thickness):
        return
    if substrate.depth + substrate.thickness < 2 * half_aperture(geometry):
        yield (
            "the chuck is nearer than the grounds are to each other, so a microstrip mode mixes with the line's"
            ' and eps_eff may be too high by over 1 %; if the grounds are tied to it, use kind = "cb-cpw"'
        )


def _dispersion_limits(geometry: Geometry, mode: str, line: Line) -> Iterator[tuple[Mask, str]]:
    """For each limit, the points that are beyond it, and what happens there."""
    f_hz = line.f_hz
    eps_eff = np.maximum(line.eps_eff, 1.0)  # it stands in for the static one, which is good enough for a limit
    risen = np.abs(rise(geometry, mode, f_hz, eps_eff).real)
    if not is_plain(geometry):
        text = "dispersion may raise eps_eff by over 1 %; the model has it only for bare strips on an insulator"
        yield risen > _EPS_EFF, text
        return
    text = "the formula for the dispersion is in doubt, and eps_eff may be off by over 1 %"
    yield risen * _doubt(geometry, f_hz) > _EPS_EFF, text
    if geometry.form.grounds:
        return
    # The power-current impedance lies between the static one, which is lower than ours by half the rise, and
    # Hammerstad and Jensen's, which is higher by the rise over eps_eff - 1.
    text = "the line disperses so much that definitions of Z0 differ by over 2 %; this one is gamma / (G + j omega C)"
    yield risen > _Z0 * np.clip(eps_eff - 1, _EPS_EFF, 2), text
    yield f_hz > _second_mode_hz(geometry), "the line is wide enough to carry a second mode"


def _substrate_limits(geometry: Geometry, line: Line) -> Iterator[tuple[Mask, str]]:
    """The same for what a CPW without a plane sends into its substrate."""
    if geometry.plane:
        return
    f_hz = line.f_hz
    share = radiated_share(geometry, line)
    text = (
        f"{RADIATES}: depending on what lies beside and under the line, radiation into the substrate"
        f" can add {100 * share[f_hz.argmax()]:.0f} % or more at {format_frequency(f_hz.max())}"
    )
    yield share > _LOSS, text
    if geometry.value("substrate.chuck"):
        text = "a parallel-plate mode fits between the grounds and the chuck, and the line can resonate with it"
        yield f_hz > lateral_mode_hz(geometry), text


def radiated_share(geometry: Geometry, line: Line) -> Real:
    """What radiation can add to the modelled loss of a CPW without a plane, as a share of it.

    Narrow grounds radiate less than endless ones, by about (f / lateral mode)^2. But on an insulator the wave reaches
    the neighbours and the chuck, which no cross-section describes, and a measured line loses as if its grounds had no
    end. Doped silicon damps that wave.
    """
    f_hz = line.f_hz
    radiation = widest_radiation(geometry, f_hz)
    if not is_on_insulator(geometry):
        radiation = radiation * np.minimum(1, f_hz / lateral_mode_hz(geometry)) ** 2
    return radiation / line.gamma.real


def _doubt(geometry: Geometry, f_hz: Real) -> Real:
    """The share of a plain line's modelled dispersion that may be wrong. Outside a formula's range it is all of it."""
    if geometry.form.grounds:
        return np.where(f_hz > lateral_mode_hz(geometry), 1.0, _BACKED_DOUBT if geometry.plane else _CPW_DOUBT)
    height = geometry.value("plane.distance")
    width = geometry.value("strips.width") / height
    permittivity = bed(geometry).permittivity
    if geometry.coupled:
        spacing = geometry.value("strips.spacing") / height
        in_range = 0.1 <= width <= 10 and spacing >= 0.1 and permittivity <= 18
        highest_hz = 25e6 / height  # 25 GHz mm
    else:
        in_range = 0.1 <= width <= 100 and permittivity <= 20
        highest_hz = _THICKEST * SPEED_OF_LIGHT / height
    return np.where(in_range & (f_hz <= highest_hz), 0.0, 1.0)


def _second_mode_hz(geometry: Geometry) -> float:
    """The frequency at which a microstrip, with its fringes, is half a wavelength wide."""
    width = geometry.value("strips.width") + geometry.value("plane.distance")
    return float(SPEED_OF_LIGHT / (2 * width * np.sqrt(bed(geometry).permittivity)))
