"""Fitting a device's measurement into a calibration's own grid and ports, and taking the result back out."""

from dataclasses import dataclass

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real
from analysis.errors import InputError
from analysis.grids import common_points, nearest_points
from analysis.networks import grid_refusal, real_reference, s_at


@dataclass(frozen=True, eq=False)
class Embedded:
    """A measurement, filled up to the size that a calibration takes.

    A frequency that was not measured repeats the nearest one that was. A 1-port stands at every port at once, with
    no transmission between them. So the filling is as finite and as plausible as the measurement itself.
    """

    s: Complex  # (F, N, N), on the calibration's grid and ports
    z_ref: float  # ohm, that of `s`
    points: Mask  # the indices, among F, of those that were measured
    ports: Mask  # likewise among N
    kept: Mask  # the indices of `points` in the measurement's own grid

    def taken(self, s: Complex) -> Complex:
        """The device's own part of matrices (..., F, N, N)."""
        if len(self.points) < s.shape[-3]:
            s = s[..., self.points, :, :]
        if len(self.ports) < s.shape[-1]:
            s = s[..., self.ports[:, None], self.ports]
        return s


def embed(raw: skrf.Network, f_hz: Real, ports: int, port: int | None = None, z_ref: float | None = None) -> Embedded:
    """The measurement `raw` as a calibration of these frequencies and so many ports takes it.

    One grid must hold all of the other. `port` is where a 1-port was measured, by default 1. `z_ref` is the
    impedance to refer it to, by default its own.
    """
    if raw.nports not in (1, ports):
        raise InputError(f"{raw.name}: has {raw.nports} ports, but the calibration has {ports}")
    if raw.nports == 1 and port not in (None, *range(1, ports + 1)):
        raise InputError(f"{raw.name}: a {ports}-port calibration has no port {port!r}; give the port that it was at")
    points, kept = common_points(f_hz, raw.f)
    if len(points) < min(len(f_hz), len(raw.f)):
        raise grid_refusal(raw, f_hz, "the calibration", can_interpolate=True)

    z_ref = z_ref or real_reference(raw)
    s = s_at(raw, z_ref)
    if not len(points) == len(f_hz) == len(raw.f):
        s = s[kept[nearest_points(f_hz[points], f_hz)]]
    if raw.nports == ports:
        return Embedded(s=s, z_ref=z_ref, points=points, ports=np.arange(ports), kept=kept)
    return Embedded(s=s * np.eye(ports), z_ref=z_ref, points=points, ports=np.array([int(port or 1) - 1]), kept=kept)
