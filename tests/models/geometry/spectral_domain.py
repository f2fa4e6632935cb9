"""A full-wave referee for thin, perfect strips on flat layers under air: Galerkin's method in the spectral domain.

The currents on each strip are Chebyshev polynomials with the edge condition. The integral over the wavenumber across
the line passes above the branch points and the poles, so that a leaky mode has a complex eps_eff.
"""

import numpy as np
from scipy.constants import c
from scipy.optimize import newton
from scipy.special import jv

ORDERS = 6


def _path(strips, wavenumber):
    """Nodes and weights of kx: an arch over all that can radiate, and then the real axis."""
    reach, least = max(outer for _, outer in strips), min(outer - inner for inner, outer in strips)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    end = 2 * wavenumber
    arch = end * np.geomspace(1e-3, 1, 24)
    arch = arch + 1j * min(end / 2, 2 / reach) * np.sin(np.pi * arch / end)
    rising = np.geomspace(end, end + 3 / reach, 12)
    corners = np.concatenate([[0], arch, rising[1:], np.arange(rising[-1], 150 / least, 3 / reach)[1:]])
    half = np.diff(corners)[:, None] / 2
    return (corners[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _spectra(strips, kx, mirror):
    """The transforms of the currents along and across the strips at x > 0, with their mirror images."""
    along, across = [], []
    for inner, outer in strips:
        centre, half = (0, outer) if inner == 0 else ((inner + outer) / 2, (outer - inner) / 2)
        for order in range(0, ORDERS, 2 if inner == 0 else 1):
            phase = kx * centre + order * np.pi / 2
            along.append(jv(order, kx * half) * (np.cos(phase) if mirror > 0 else np.sin(phase)))
            if order:
                across.append(along[-1] / (kx * half))
    return np.array(along), np.array(across)


def _admittances(k_squared, k0, layers, grounded):
    """The TM and TE admittances at the strips. `layers` are (permittivity, thickness) from the bottom up."""

    def medium(permittivity):
        decay = np.sqrt(1j) * np.sqrt(-1j * (k_squared - permittivity * k0**2))
        return decay, np.array([permittivity * k0 / decay, -decay / k0])

    _, air = medium(1)
    below = 1e12 * air if grounded else air
    for permittivity, thickness in layers:
        decay, own = medium(permittivity)
        tanh = np.tanh(decay * thickness) if thickness else 1
        below = own * (below + own * tanh) / (own + below * tanh)
    return air + below


def eps_eff(strips, layers, f_hz, guess, mirror=1, grounded=False):
    """-(gamma / k0)^2 of the mode nearest to `guess`. `strips` are their (inner, outer) x in metres."""
    k0 = 2 * np.pi * f_hz / c
    kx, weights = _path(strips, k0 * np.sqrt(max(np.real(permittivity) for permittivity, _ in layers)))
    along, across = _spectra(strips, kx, mirror)

    def residual(eps):
        beta = k0 * np.sqrt(eps + 0j)
        k_squared = kx**2 + beta**2
        tm, te = weights / (k_squared * _admittances(k_squared, k0, layers, grounded))
        irrotational, solenoidal = np.vstack([beta * along, kx * across]), np.vstack([kx * along, -beta * across])
        matrix = irrotational * tm @ irrotational.T + solenoidal * te @ solenoidal.T
        return 1 / np.linalg.inv(matrix)[0, 0]

    return complex(newton(residual, guess + 0j, x1=guess * (1 + 1e-4), tol=1e-9, maxiter=80))
