"""Dispersion and radiation of plain microstrips and CPWs, from published formulas, and where those stop holding.

As the frequency rises the field draws into the substrate, so eps_eff moves from its static value towards eps_r:

    eps_eff(f) = eps_r - (eps_r - eps_static) / (1 + pull(f))

The rise goes into the series impedance. So the capacitance stays the static one, and Z0 = gamma / (G + j omega C) is
the impedance that a line calibration gives. A uniform microstrip does not radiate; a CPW does, into its substrate.

We have not read the papers. The first two are taken as scikit-rf, KiCad's calculator and Ziad Hatab's cpw.py state
them, and the third as it is commonly quoted. The tests hold them all against a full-wave solution.

    Kirschning and Jansen, 1982 for a single microstrip, and IEEE T-MTT 32(1), 1984 for a pair
    Schnieder, Tischler and Heinrich, IEEE T-MTT 51(1), 2003, for a CPW whose grounds have a finite width
    Frankel, Gupta, Valdmanis and Mourou, IEEE T-MTT 39(6), 1991, for a CPW whose grounds have no end
"""

from dataclasses import dataclass

import numpy as np
from scipy.constants import epsilon_0, mu_0
from scipy.special import ellipk, ellipkm1, elliprj

from analysis.arrays import SPEED_OF_LIGHT, Complex, Real
from models.geometry.blocks import substrate_top, surface
from models.geometry.geometry import Geometry
from models.geometry.tables import Material

_THIN_COATING = 0.1  # of the field's depth; one so thin acts through the static eps_eff alone
# Dispersion begins at a tenth of the lateral mode's frequency. An insulator conducts under a hundredth of its
# displacement current there.
_INSULATING = 1e-3


def half_aperture(geometry: Geometry) -> float:
    """From a CPW's centre to its ground, which is about as deep as its field reaches."""
    return geometry.ground_edges[0]


def bed(geometry: Geometry) -> Material:
    """The material that the field draws into: that over a plane, or the densest under a CPW that is not a mere film."""
    if geometry.plane:
        return geometry.film or geometry.dielectric
    substrate = geometry.substrate
    if substrate is None:
        return geometry.dielectric
    deep = half_aperture(geometry)
    thick: list[Material] = [Material(permittivity=1.0)]
    if substrate.depth > deep:
        thick.append(geometry.dielectric)
    if substrate.chuck or (substrate.thickness or np.inf) > deep:
        thick.append(substrate)
    return max(thick, key=lambda material: material.permittivity)


def is_open(geometry: Geometry) -> bool:
    """Whether it is a microstrip or a CPW without a shield, whose field lies partly in air."""
    return not (geometry.shield or geometry.form.enclosed)


def is_plain(geometry: Geometry) -> bool:
    """Whether it is what the formulas are meant for: nearly bare strips that stand on one insulator."""
    if not is_open(geometry):
        return False
    plane = geometry.plane
    depth = plane.distance if plane else half_aperture(geometry)
    coating = max(top for _, _, top in surface(geometry, geometry.dielectric.passivation_thickness or 0.0))
    if coating > _THIN_COATING * depth:
        return False
    if plane:
        # The return current spreads about three heights beyond the strip.
        return (plane.width or np.inf) >= 2 * (geometry.signal_edges[1] + 3 * plane.distance)
    is_buried = bed(geometry) is geometry.substrate and -substrate_top(geometry) > depth
    return is_on_insulator(geometry) and not is_buried


def is_on_insulator(geometry: Geometry) -> bool:
    """Whether a CPW's substrate is a dielectric wherever the line disperses, as high-resistivity silicon is."""
    substrate = geometry.substrate
    if substrate is None:
        return True
    relaxation_hz = substrate.conductivity / (2 * np.pi * epsilon_0 * substrate.permittivity)
    return bool(relaxation_hz <= _INSULATING * lateral_mode_hz(geometry))


def lateral_mode_hz(geometry: Geometry) -> float:
    """The frequency at which a wave in the substrate fits across a CPW's whole width, and couples to its mode."""
    contrast = bed(geometry).permittivity - 1
    return float(2 * SPEED_OF_LIGHT / (geometry.width * np.sqrt(2 * contrast))) if contrast else np.inf


def rise(geometry: Geometry, mode: str, f_hz: Real, static: Real | Complex) -> Complex:
    """The relative rise of an open line's eps_eff over its `static` value. Dielectric loss makes both complex."""
    material = bed(geometry)
    candidates = []
    if geometry.plane:
        pull = _microstrip_pull(geometry, mode, f_hz)
        candidates.append((material.permittivity_at(f_hz) / static - 1) * pull / (1 + pull))
    if geometry.form.grounds:
        pull = _cpw_pull(geometry, f_hz) * material.permittivity_at(f_hz) / material.permittivity
        candidates.append((material.permittivity - 1) / (material.permittivity + 1) * pull / (1 + pull))
    # Over a plane and between grounds, whichever holds the field closer sets its dispersion.
    return np.where(candidates[0].real < candidates[-1].real, candidates[0], candidates[-1])


def _microstrip_pull(geometry: Geometry, mode: str, f_hz: Real) -> Complex:
    """Kirschning and Jansen's P(f), in their symbols. Its main dependence on eps_r, p2, takes the lossy one."""
    height = geometry.value("plane.distance")
    er = bed(geometry).permittivity
    u = geometry.value("strips.width") / height
    g = (geometry.value("strips.spacing") or 0.0) / height
    fn = f_hz * height / 1e6  # GHz mm
    p1 = 0.27488 + (0.6315 + 0.525 * (1 + 0.0157 * fn) ** -20) * u - 0.065683 * np.exp(-8.7513 * u)
    p2 = 0.33622 * (1 - np.exp(-0.03442 * bed(geometry).permittivity_at(f_hz)))
    p3 = 0.0363 * np.exp(-4.6 * u) * (1 - np.exp(-((fn / 38.7) ** 4.97)))
    p4 = 1 + 2.751 * (1 - np.exp(-((er / 15.916) ** 8)))
    p7 = _even_factor(er, g, fn) if mode == "even" else 1.0
    p15 = _odd_factor(er, u, g, fn) if mode == "odd" else 1.0
    return np.asarray(p1 * p2 * ((p3 * p4 + 0.1844 * p7) * fn * p15) ** 1.5763)


def _even_factor(er: float, g: float, fn: Real) -> Real:
    p5 = 0.334 * np.exp(-3.3 * (er / 15) ** 3) + 0.746
    p6 = p5 * np.exp(-((fn / 18) ** 0.368))
    return np.asarray(1 + 4.069 * p6 * g**0.479 * np.exp(-1.347 * g**0.595 - 0.17 * g**2.5))


def _odd_factor(er: float, u: float, g: float, fn: Real) -> Real:
    p8 = 0.7168 * (1 + 1.076 / (1 + 0.0576 * (er - 1)))
    p9 = p8 - 0.7913 * (1 - np.exp(-((fn / 20) ** 1.424))) * np.arctan(2.481 * (er / 8) ** 0.946)
    p10 = 0.242 * (er - 1) ** 0.55
    p11 = 0.6366 * (np.exp(-0.3401 * fn) - 1) * np.arctan(1.263 * (u / 3) ** 1.629)
    p12 = p9 + (1 - p9) / (1 + 1.183 * u**1.376)
    p13 = 1.695 * p10 / (0.414 + 1.605 * p10)
    p14 = 0.8928 + 0.1072 * (1 - np.exp(-0.42 * (fn / 20) ** 3.215))
    return np.asarray(np.abs(1 - 0.8928 * (1 + p11) * p12 * np.exp(-p13 * g**1.092) / p14))


def _cpw_pull(geometry: Geometry, f_hz: Real) -> Real:
    """The pull whose first order is Schnieder's rise, (sqrt(eps_r / eps_static) - 1) p (f / lateral mode)^2."""
    permittivity = bed(geometry).permittivity
    open_share = 2 * half_aperture(geometry) / geometry.width
    p = 2.86465 * open_share**2 / (0.15075 + open_share)
    index_ratio = np.sqrt(2 * permittivity / (permittivity + 1))
    return np.asarray(p * (f_hz / lateral_mode_hz(geometry)) ** 2 / (1 + index_ratio))


def widest_radiation(geometry: Geometry, f_hz: Real) -> Real:
    """Frankel's radiation loss in Np/m, of a CPW with endless grounds on an endless substrate."""
    permittivity = bed(geometry).permittivity
    fill = (permittivity + 1) / 2 / permittivity
    m = (geometry.signal_edges[1] / half_aperture(geometry)) ** 2
    shape = (2 * half_aperture(geometry)) ** 2 / (ellipk(m) * ellipkm1(m))
    contrast = 2 * (1 - fill) ** 2 / np.sqrt(fill) * permittivity**1.5
    return np.asarray((np.pi / 2) ** 5 * contrast * shape * (f_hz / SPEED_OF_LIGHT) ** 3)


def _radiation_resistance(geometry: Geometry, f_hz: Real) -> Real:
    """Schnieder's, in ohm/m. It grows as f^5, until the grounds are so wide in wavelengths that Frankel's holds."""
    permittivity = bed(geometry).permittivity
    static = (permittivity + 1) / 2
    a = geometry.signal_edges[1]
    b, c = geometry.ground_edges
    inner, outer = (a / b) ** 2, (c**2 - b**2) / (c**2 - a**2)
    m = inner * outer
    beyond_k = sum(n / 3 * elliprj(0, 1 - m, 1, 1 - n) for n in (inner, outer))  # Pi(n, m) - K(m), for each
    moment = (b**2 - a**2) * (1 + beyond_k / ellipk(m))  # m^2, of the current across the line
    k0 = 2 * np.pi * f_hz / SPEED_OF_LIGHT
    free_space = mu_0 * SPEED_OF_LIGHT  # ohm
    finite = free_space * k0**5 * (permittivity - static) ** 3 / (16 * permittivity) * (np.sqrt(8) - 2.75) * moment**2
    z0 = free_space / (4 * np.sqrt(static)) * ellipkm1(m) / ellipk(m)
    return np.asarray(np.minimum(finite, 2 * z0 * widest_radiation(geometry, f_hz)))


@dataclass(frozen=True, eq=False)
class Dynamic:
    """What a plain line's series impedance gains over the quasi-static one, in ohm/m."""

    dispersion: Complex  # its real part is the loss of the field that has drawn into the dielectric
    radiation: Real


def dynamic_impedances(geometry: Geometry, mode: str, f_hz: Real, reactance: Real, admittance: Complex) -> Dynamic:
    """Dispersion and radiation, from a mode's quasi-static branches. Both are zero unless the line is plain."""
    if not is_plain(geometry):
        return Dynamic(dispersion=np.zeros(len(f_hz), dtype=complex), radiation=np.zeros(len(f_hz)))
    static = -1j * reactance * admittance * (SPEED_OF_LIGHT / (2 * np.pi * f_hz)) ** 2
    # A slab takes up no radiation but by its own few modes, which these formulas do not know.
    is_endless = not geometry.plane and not geometry.value("substrate.thickness")
    radiates = is_endless and bed(geometry) is (geometry.substrate or geometry.dielectric)
    return Dynamic(
        dispersion=1j * reactance * rise(geometry, mode, f_hz, static),
        radiation=_radiation_resistance(geometry, f_hz) if radiates else np.zeros(len(f_hz)),
    )
