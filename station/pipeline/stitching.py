"""Joining a device's bands. Each point stays as it was measured; the step at a seam is reported, never smoothed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.arrays import Complex, Real, decibels, nearest
from analysis.carried import with_doubts
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import make_network
from analysis.text.units import format_frequency
from station.pipeline.devices import Device

_POOR_STEP = 0.1  # in S
_POOR_EPS_PERCENT = 10.0


@dataclass(frozen=True)
class Seam:
    """The step where two bands meet: the upper band less the lower one, at the same frequency.

    None stands where a band has no value.
    """

    f_hz: float
    overlap: bool  # otherwise the lower band is continued in a straight line across the gap
    s: float | None  # the largest step of any entry
    entry: str  # the strongest, which the next two are of
    db: float | None
    deg: float | None
    eps_eff_percent: float | None

    @property
    def is_poor(self) -> bool:
        """Whether the bands disagree too much to be trusted. Across a gap, that cannot be told."""
        if not self.overlap:
            return False
        return (self.s or 0) > _POOR_STEP or abs(self.eps_eff_percent or 0) > _POOR_EPS_PERCENT

    def __str__(self) -> str:
        text = f"seam at {format_frequency(self.f_hz)}"
        if self.is_poor:
            text = f"poor {text}"
        if not self.overlap:
            text += ", across a gap"
        if self.s is None or self.db is None:
            return f"{text}: a band has no value there"
        text += f": step {self.s:.2g} in S, {self.entry} {self.db:+.2f} dB {self.deg:+.1f} deg"
        if self.eps_eff_percent is not None:
            text += f", effective permittivity {self.eps_eff_percent:+.2f} %"
        return text


def stitch(bands: Sequence[Device]) -> tuple[Device, tuple[Seam, ...]]:
    """One device from its bands, with their seams. Where two overlap, each gives the half nearer to its own middle."""
    bands = sorted(bands, key=lambda band: band.network.f[0])
    if len({band.reference.z_ohm for band in bands}) > 1:
        raise InputError("its bands are referred to different impedances, so they cannot be stitched")
    cuts = [(low.network.f[-1] + high.network.f[0]) / 2 for low, high in pairwise(bands)]
    kept = []  # a mask over the points of each band
    for band, (start, stop) in zip(bands, pairwise([-np.inf, *cuts, np.inf]), strict=True):
        kept.append((band.network.f > start) & (band.network.f <= stop))

    def joined(arrays: Sequence[Complex]) -> Complex:
        return np.concatenate([array[points] for array, points in zip(arrays, kept, strict=True)])

    def joined_by_name(mappings: Sequence[Mapping[str, Complex]]) -> dict[str, Complex]:
        return {name: joined([each[name] for each in mappings]) for name in mappings[0]}

    def joined_line(lines: Sequence[Line]) -> Line:
        return Line(
            f_hz=joined([line.f_hz for line in lines]),
            gamma=joined([line.gamma for line in lines]),
            z0=joined([line.z0 for line in lines]),
            doubts=joined([line.doubts for line in lines]),
            band95=joined_by_name([line.band95 for line in lines]),
        )

    first = bands[0]
    f_hz = joined([band.network.f for band in bands])
    s = joined([band.network.s for band in bands])
    doubts = joined([band.doubts for band in bands])
    network = make_network(f_hz, s, first.network.z0[0, 0], first.network.name, first.network.comments or "")
    device = Device(
        network=with_doubts(network, doubts),
        doubts=doubts,
        reference=first.reference,
        lines={mode: joined_line([band.lines[mode] for band in bands]) for mode in first.lines},
        band95=joined_by_name([band.band95 for band in bands]),
        band_basis=bands[-1].band_basis,
        warnings=tuple(text for band in bands for text in band.warnings),
    )
    seams = tuple(_seam(low, high, cut) for (low, high), cut in zip(pairwise(bands), cuts, strict=True))
    return device, seams


def _seam(low: Device, high: Device, cut_hz: float) -> Seam:
    """The step is taken at a point of the upper band, so that on a shared grid nothing is interpolated."""
    point = nearest(high.network.f, cut_hz)
    f_hz = float(high.network.f[point])
    below = _value_at(low.network.f, low.network.s, f_hz)
    above = high.network.s[point]
    strongest = np.argmax(np.nan_to_num(np.abs(np.tril(below))))
    row, column = np.unravel_index(strongest, below.shape)
    eps_steps = []
    with np.errstate(all="ignore"):
        ratio = above[row, column] / below[row, column]
        for mode, line in high.lines.items():
            eps_below = _value_at(low.network.f, low.lines[mode].eps_eff, f_hz).real
            eps_steps.append(100 * (line.eps_eff[point] / eps_below - 1))
    return Seam(
        f_hz=f_hz,
        overlap=bool(high.network.f[0] <= low.network.f[-1]),
        s=_if_finite(np.abs(above - below).max()),
        entry=f"S{row + 1}{column + 1}",
        db=_if_finite(decibels(ratio)),
        deg=_if_finite(np.angle(ratio, deg=True)),
        eps_eff_percent=_if_finite(max(eps_steps, key=abs, default=np.nan)),
    )


def _if_finite(step: Real | float) -> float | None:
    return float(step) if np.isfinite(step) else None


def _value_at(f_hz: Real, values: Complex, at_hz: float) -> Complex:
    """The straight line through the two nearest points: in magnitude and phase, as a phase may turn far between."""
    near, far = np.argsort(np.abs(f_hz - at_hz))[:2]
    share = (at_hz - f_hz[near]) / (f_hz[far] - f_hz[near])
    magnitude = np.abs(values[near]) + share * (np.abs(values[far]) - np.abs(values[near]))
    phase = np.angle(values[near]) + share * np.angle(values[far] * np.conj(values[near]))
    return magnitude * np.exp(1j * phase)
