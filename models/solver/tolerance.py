"""How far the model may be from the true line, for the geometry as drawn.

This is the model's own error, where it does not warn. It holds nothing for the process: a wafer whose oxide is 5 %
thicker than its file says is another geometry.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from analysis.arrays import Mask, Real
from analysis.lines.line import Line
from models.geometry.geometry import Geometry
from models.solver.accuracy import validity_warnings
from models.solver.dispersion import is_open
from models.solver.open_lines import RADIATES, radiated_share
from models.solver.valid_range import from_first_warning, outside_validity


class Tolerance(NamedTuple):
    """The largest errors that are claimed, in percent of the model."""

    z0: float
    eps_eff: float
    loss: float


_BY_FAMILY = {
    "slow-wave": Tolerance(6, 2, 6),  # against full wave
    # Quasi-static, and so off by its dispersion; Z0 also by its definition, and the loss by what is radiated.
    "open": Tolerance(3, 3, 10),
    # The wave is purely transverse, so only the mesh is left, and in the loss the crowding at the edges.
    "enclosed": Tolerance(1, 1, 5),
}
# What each simplification adds. An error in capacitance is the same error in eps_eff, and half of it in Z0 and loss.
_CLOSED_FORM = Tolerance(5, 10, 5)  # its capacitance is within 10 % of the solver's
_NO_LEAKAGE = Tolerance(9, 18, 9)  # against full wave, its capacitance is up to 18 % high
_ROUGHNESS = Tolerance(0, 0, 15)  # one rms height does not say what shape a surface has

# Where the model warns it claims nothing, but a measurement beyond these factors of it, up or down, has another cause.
# Against full wave, slow-wave modes that warn were up to 23 % off in eps_eff, and 1 / (1 - 0.23) is 1.3. In Z0 and
# loss they were 60 % off, which is a factor of 2.5, and some were more.
WIDE_FACTORS = (3.0, 1.3, 3.0)  # Z0, eps_eff and loss


def tolerance_of(geometry: Geometry) -> Tolerance:
    """The model's tolerance for a geometry. It holds only at frequencies at which the model does not warn."""
    if geometry.shield:
        parts = [_BY_FAMILY["slow-wave"]]
    else:
        parts = [_BY_FAMILY["enclosed" if geometry.form.enclosed else "open"]]
    if geometry.engine == "closed-form":
        parts.append(_CLOSED_FORM)
    if geometry.shield and not geometry.shield.leakage:
        parts.append(_NO_LEAKAGE)
    if geometry.value("strips.roughness") or geometry.value("vias.roughness"):
        parts.append(_ROUGHNESS)
    return Tolerance(*(float(sum(percents)) for percents in zip(*parts, strict=True)))


def with_radiation(geometry: Geometry, line: Line) -> Real:
    """The factor by which radiation, which the model leaves out, can raise the loss of a modelled line."""
    if not is_open(geometry) or geometry.plane:
        return np.ones(line.f_hz.shape)
    return 1 + radiated_share(geometry, line)


def warned_figures(geometry: Geometry, lines: Mapping[str, Line]) -> Mask:
    """True where a warning concerns Z0, eps_eff and loss of the modelled `lines`, (3, frequencies)."""
    invalid = outside_validity(geometry, lines)
    if geometry.shield or not invalid.any():
        return np.stack([invalid] * 3)
    f_hz = next(iter(lines.values())).f_hz

    def warns_of_more_than_loss(point: int) -> bool:
        there = {mode: line.take(slice(point, point + 1)) for mode, line in lines.items()}
        warnings = set(validity_warnings(geometry, f_hz[point : point + 1], there)) - set(geometry.broken_rules)
        return any(RADIATES not in text for text in warnings)

    of_the_wave = invalid & from_first_warning(f_hz, warns_of_more_than_loss)
    return np.stack([of_the_wave, of_the_wave, invalid])
