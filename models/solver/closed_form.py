"""Closed-form capacitances of slow-wave lines, as a sum over regions of the field.

An edge has four regions, as in Margalef-Rovira et al. (2020). For a strip of thickness t at a height h over the
shield, their capacitances per length, over epsilon_0 and the permittivity there, are:

    plate, under a width w      w / h
    corner                      (2 / pi) (1 + ln(pi / 4))
    fringe, from the side       (2 / pi) ln(1 + t / h)
    top, over a width w         (ln(16 / pi^2) t / (h + t) + ln(1 + 32 w / (pi e (h + t)))) / pi

Here e is Euler's number. The paper takes its formulas from its reference 4, which we have not read, so these are our
own. Field lines are taken as arcs, and each constant is set by a conformal map's limit. The tests hold them against
the field solver over `RANGE`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import atan, e, hypot, inf, log, log1p, pi

import numpy as np
from scipy.constants import epsilon_0
from scipy.special import ellipk, ellipkm1

from models.geometry.geometry import Geometry
from models.geometry.tables import Shield, Strips
from models.solver.causal import drift_of
from models.solver.cross_section import GROUND, INNER_RIBBON, SIGNAL
from models.solver.electrostatics import Charges
from models.solver.leakage import recess

_CORNER = 2 / pi * (1 + log(pi / 4))  # of a thick strip over a plane
_BEND = 1 - 2 / pi * log(2)  # of a corner as far from a wall as from the plane
_UPPER_CORNER = log(16 / pi**2) / pi  # of a very thick strip
_TOP = 32 / (pi * e)  # with the corner, this gives a thin strip's exact fringe
_STEPS = 6  # places over which a region's charge is spread

# In multiples of the shield's distance.
RANGE: dict[str, tuple[float, float]] = {
    "strips.width": (1, 20),
    "strips.thickness": (1, 4),
    "strips.ground_width": (4, 80),
    "strips.spacing": (0.5, 2),
    "shield.thickness": (0.02, 0.7),
    "dielectric.cover": (0, 1.5),
    "dielectric.passivation_thickness": (0, 0.5),
}
RANGE_WITH_CUT: dict[str, dict[str, tuple[float, float]]] = {
    "center": {"strips.width": (2, 20), "strips.spacing": (0.5, 1.25), "shield.cut_width": (0.3, 1)},
    "side": {
        "strips.width": (1, 3),
        "strips.spacing": (0.5, 1.25),
        "shield.cut_width": (0.3, 1.2),
        "shield.cut_offset": (0.8, 2),
        "dielectric.cover": (0.25, 1.5),
    },
}
_DEEPEST_RECESS = 0.25  # leakage lowers the sheet, and so takes every size above towards the end of its range


@dataclass(frozen=True)
class _Link:
    """A capacitance over epsilon_0 between two nets, or from one to the odd mode's wall, at x from start to stop."""

    first: int
    second: int | None
    size: complex
    start: float
    stop: float


@dataclass(frozen=True)
class _Field:
    """The regions of field around strips of one thickness at one height. Each gives a capacitance over epsilon_0."""

    geometry: Geometry
    height: float
    thickness: float
    under: complex  # the permittivity between the strips and the shield
    beside: complex  # and that around the strips

    def above(self, reach: float) -> complex:
        """The permittivity for field lines that rise about `reach`: each layer by the angle that it takes up."""
        dielectric = self.geometry.dielectric
        cover = dielectric.cover if isinstance(dielectric.cover, float) else 0.0
        inner = 2 / pi * atan(cover / reach)
        outer = 2 / pi * atan((cover + (dielectric.passivation_thickness or 0.0)) / reach)
        return self.beside * inner + (dielectric.passivation_permittivity or 1.0) * (outer - inner) + 1 - outer

    def plate(self, width: float) -> complex:
        return self.under * width / self.height

    def corner(self) -> complex:
        return self.under * _CORNER

    def fringe(self, up_to: float = inf) -> complex:
        return self.beside * 2 / pi * log1p(min(up_to, self.thickness) / self.height)

    def top(self, width: float) -> complex:
        rise = self.height + self.thickness
        shape = _UPPER_CORNER * self.thickness / rise + log1p(_TOP * width / rise) / pi
        return self.above(self.thickness / 4) * shape

    def open_edge(self, width: float) -> complex:
        """An edge of a strip of this width, with no other strip near it."""
        return self.corner() + self.fringe() + self.top(width / 2)

    def even_edge(self, width: float, half_space: float) -> complex:
        """An edge that faces a strip at the same potential: Carter's deep slot, up to the value of an open edge."""
        ratio = half_space / self.height
        slot = self.under * 2 / pi * (ratio * atan(1 / ratio) + log1p(ratio**2) / 2)
        return (slot**-4 + self.open_edge(width) ** -4) ** -0.25

    def odd_edge(self, width: float, half_space: float) -> complex:
        """An edge that faces a strip at the opposite potential.

        Where that is nearer than the shield, a part of the underside sends its field there instead: the close-strip
        correction, eqs. 9 and 10 of the paper.
        """
        underside = min(width, max(0.0, self.height - half_space))
        lower_side = min(self.thickness, max(0.0, half_space - self.height))
        from_below = self.under * (_BEND + 2 / pi * log1p(underside / half_space)) - self.plate(underside)
        across = self.beside * (self.thickness - lower_side) / half_space
        from_above = self.above(half_space) * (_CORNER + 2 / pi * log1p(width / half_space))
        return from_below + self.fringe(lower_side) + across + from_above


def _coplanar(space: float, first: float, second: float) -> float:
    """The capacitance over epsilon between two thin strips of these widths, through one half space: K(m) / K(1 - m)."""
    m = first * second / ((first + space) * (second + space))
    return float(ellipk(m) / ellipkm1(m))


def _links(geometry: Geometry, mirror: int, *, under: complex, beside: complex) -> Iterator[_Link]:
    """Every capacitance at x >= 0, in the even (+1) or the odd (-1) mode."""
    strips, shield = geometry.strips, geometry.shield
    assert strips and shield
    field = _Field(
        geometry, height=shield.distance + recess(geometry), thickness=strips.thickness, under=under, beside=beside
    )
    yield from _signal_links(field, strips, mirror)
    yield from _ground_links(field)
    yield from _cut_links(field, shield, mirror)


def _outer_ribbon(geometry: Geometry) -> int:
    """The net of the piece of ribbon under the ground, which is the inner one too unless a side cut parts them."""
    return INNER_RIBBON + len(geometry.ribbon_edges) - 1


def _side_cut(geometry: Geometry) -> float:
    """The x of the middle of a side cut; infinite without one."""
    if geometry.value("shield.cut") != "side":
        return inf
    (_, start), (stop, _) = geometry.ribbon_edges
    return (start + stop) / 2


def _signal_links(field: _Field, strips: Strips, mirror: int) -> Iterator[_Link]:
    assert strips.gap
    geometry = field.geometry
    inner, outer = geometry.signal_edges
    rise = field.height + field.thickness

    def landing(size: complex, start: float, stop: float) -> Iterator[_Link]:
        """The signal's field ends on whichever piece of ribbon lies there."""
        cut = min(max(_side_cut(geometry), start), stop)
        yield _Link(SIGNAL, INNER_RIBBON, size * (cut - start) / (stop - start), start=start, stop=cut)
        yield _Link(SIGNAL, _outer_ribbon(geometry), size * (stop - cut) / (stop - start), start=cut, stop=stop)

    yield from landing(field.plate(outer - inner), inner, outer)
    yield from landing(field.corner(), outer, outer + field.height / 2)
    yield from landing(field.fringe(), outer + field.height / 2, outer + rise)

    top_width = strips.width / 2
    if geometry.coupled:
        even_edge = field.even_edge(strips.width, half_space=inner)
        yield _Link(SIGNAL, INNER_RIBBON, even_edge, start=0.0, stop=inner)
        # The more the inner edge is screened, the more of the top sends its field over the outer one.
        top_width += (inner + strips.width / 2) * (1 - abs(even_edge / field.open_edge(strips.width)))
        if mirror < 0:
            taken = field.top(top_width) - field.top(strips.width / 2)
            to_wall = field.odd_edge(strips.width, half_space=inner) - even_edge - taken
            yield _Link(SIGNAL, None, to_wall, start=inner, stop=inner)

    # Over the top, signal and ground see each other like two patches in one grounded plane.
    ground, end = geometry.ground_edges
    reach = min(rise, strips.gap / 4)
    a, b, c = outer + reach, ground - reach, end + reach
    direct = field.above(strips.gap) / pi * log((b + a) * (c - a) / ((b - a) * (c + a)))
    yield _Link(SIGNAL, GROUND, direct if mirror > 0 else 0j, start=outer, stop=ground)
    yield from landing(field.top(top_width) - direct / 2, outer + rise, outer + 2 * rise)


def _ground_links(field: _Field) -> Iterator[_Link]:
    inner, outer = field.geometry.ground_edges
    ribbon = _outer_ribbon(field.geometry)
    rise = field.height + field.thickness
    edge = field.open_edge(outer - inner)
    yield _Link(GROUND, ribbon, field.plate(outer - inner), start=inner, stop=outer)
    yield _Link(GROUND, ribbon, edge, start=inner - rise, stop=inner)
    yield _Link(GROUND, ribbon, edge / 2, start=outer, stop=outer)  # the ribbons end there too


def _cut_links(field: _Field, shield: Shield, mirror: int) -> Iterator[_Link]:
    """The capacitance across a cut: between its two faces, below it, and above it."""
    geometry = field.geometry
    cut_width = shield.cut_width
    if shield.cut == "none" or not cut_width:
        return
    start, stop = geometry.ribbon_edges[-1]
    if shield.cut == "side":
        centre = geometry.ribbon_edges[0][1]
        below = _coplanar(start**2 - centre**2, centre**2, stop**2 - start**2)  # squaring x folds the mirror image away
        to_signal = hypot(field.height, shield.cut_offset or 0.0)
    else:
        below = _coplanar(cut_width, stop - start, stop - start)
        to_signal = field.height
    # Above the cut, an arc reaches the other piece only if that is a shorter way than to the signal.
    above = _coplanar(cut_width, to_signal / pi, to_signal / pi)
    across = field.beside * (shield.thickness / cut_width + below + above)
    if shield.cut == "side":
        middle = _side_cut(geometry)
        yield _Link(INNER_RIBBON, _outer_ribbon(geometry), across, start=middle, stop=middle)
    elif mirror < 0:
        yield _Link(INNER_RIBBON, None, 2 * across, start=start, stop=start)


def closed_form_charges(geometry: Geometry, mirror: int) -> Charges:
    """The charges that the field solver would give in the even (+1) or the odd (-1) mode, from formulas."""
    dielectric = geometry.dielectric
    film = geometry.film or dielectric
    stated = _charges(geometry, mirror, under=film.lossy_permittivity, beside=dielectric.lossy_permittivity)
    drift = drift_of([film, dielectric])
    if drift is None:
        return stated
    pairs = zip(drift.permittivities(film), drift.permittivities(dielectric), strict=True)
    drifted = tuple(_charges(geometry, mirror, under=under, beside=beside) for under, beside in pairs)
    return replace(stated, drift=drift, drifted=drifted)


def _charges(geometry: Geometry, mirror: int, *, under: complex, beside: complex) -> Charges:
    """The charges of one mode, for these permittivities under and around the strips."""
    spans = [geometry.signal_edges, geometry.ground_edges, *geometry.ribbon_edges]  # of each net
    one_volt_on = np.eye(len(spans))
    x, nets, per_volt = [], [], []
    for link in _links(geometry, mirror, under=under, beside=beside):
        places = link.start + (link.stop - link.start) * (np.arange(_STEPS) + 0.5) / _STEPS
        volts = one_volt_on[link.first]
        signs = {link.first: 1}  # of the charge on each of its plates
        if link.second is not None:
            volts = volts - one_volt_on[link.second]
            signs[link.second] = -1
        for net, sign in signs.items():
            x.append(np.clip(places, *spans[net]))
            nets.append(np.full(_STEPS, net))
            per_volt.append(np.tile(sign * epsilon_0 * link.size * volts / _STEPS, (_STEPS, 1)))
    return Charges(
        x=np.concatenate(x), size=np.zeros(len(x) * _STEPS), net=np.concatenate(nets), per_volt=np.vstack(per_volt)
    )


def outside_range(geometry: Geometry) -> Iterator[str]:
    """A sentence for each bound that is broken. Within them, each mode's capacitance is within 10 % of the solver's."""
    height = geometry.value("shield.distance")
    cut = geometry.value("shield.cut")
    for key, (low, high) in (RANGE | RANGE_WITH_CUT.get(cut, {})).items():
        size = geometry.value(key)
        if size is None:
            continue
        if size == "none" or not low <= round(size / height, 6) <= high:
            yield f"the closed forms need {key} from {low:g} to {high:g} times shield.distance"
    if geometry.value("strips.gap") < 3 * (height + geometry.value("strips.thickness")):
        yield "the closed forms need a strips.gap of three times the height of the strips' top over the shield"
    if geometry.shield and recess(geometry) > _DEEPEST_RECESS * height:
        yield "the closed forms need finer ribbons: the field sinks between these by over a quarter of shield.distance"
    if cut != "none" and not geometry.coupled:
        yield "the closed forms do not hold for a single line over a cut shield"
    if geometry.value("shield.width"):
        yield "the closed forms hold for a shield that ends with the grounds; leave out shield.width"
    if geometry.film and not 0.7 < geometry.film.permittivity / geometry.dielectric.permittivity < 1.4:
        yield "the closed forms do not hold for a film so unlike the dielectric"
    if geometry.substrate and (cut != "none" or geometry.substrate.conductivity):
        yield "the closed forms omit the substrate's loss to the electric field, and its capacitance across a cut"
    elif geometry.value("substrate.chuck"):
        yield "the closed forms omit the chuck"
    if geometry.dielectric.is_conformal:
        yield 'the closed forms take the coating as flat, which overstates the capacitance; use engine = "solver"'
