"""The 95 % bands of a calibration's lines and of the devices that it corrects, by linear propagation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, decibels
from analysis.calibration.embedding import Embedded, embed
from analysis.grids import common_points
from analysis.networks import s_at
from analysis.uncertainty.deviations import Deviations
from analysis.uncertainty.evidence import NO_REPEATS, Evidence, Repeats, Size, as_sizes
from analysis.uncertainty.linear import Linearised, linearise
from analysis.uncertainty.scatter import REPEATABILITY, SOURCES, Scatter
from analysis.uncertainty.solved_tier import SolvedTier
from station.quantities.declaration import Quantity

# By the last word of a source: its unit, and a size below which it is only rounding.
_UNITS = {
    "resistance": ("ohm", 1e-6),
    "inductance": ("H", 1e-17),
    "capacitance": ("F", 0.0),
    "delay": ("s", 0.0),
    "length": ("m", 1e-11),
    "asymmetry": ("m", 0.0),
}
_LEVEL = ("dB", 1e-10)


@dataclass(frozen=True, eq=False)
class Basis:
    """What bands rest on: the size of each source, and the calibration's behaviour for those sizes."""

    scatter: Scatter
    sizes: Mapping[str, Size]
    linear: Linearised
    understated: Mapping[str, Size]  # the stated sources that the standards show to be far larger

    @cached_property
    def statement(self) -> str:
        """In words, for whoever reads the bands."""
        by_origin: dict[str, list[str]] = {}
        for source in SOURCES:
            if source in self.sizes:
                size = self.sizes[source]
                by_origin.setdefault(size.origin, []).append(f"{SOURCES[source].lower()} {_amount(source, size)}")
        parts = []
        for origin, amounts in by_origin.items():
            whence = "as stated" if origin == "stated" else f"estimated from {origin}"
            parts.append(f"{', '.join(amounts)}, {whence}")
        if not parts:
            return "There are no 95 % bands, as the data does not show its noise; state it"
        text = f"The 95 % bands cover {'; '.join(parts)}"
        missing = [SOURCES[source].lower() for source in REPEATABILITY if source not in self.sizes]
        if self.scatter.estimate and missing:
            text += f". They LEAVE OUT {', '.join(missing)}, which the data does not show"
        for source, size in self.understated.items():
            text += f". They are TOO NARROW, as {size.origin} show {SOURCES[source].lower()} {_amount(source, size)}"
        return text


@dataclass(frozen=True, eq=False)
class Deviating:
    """Corrected S-parameters with their deviations."""

    f_hz: Real
    s: Complex
    deviations: Deviations

    def on_grid(self, f_hz: Real) -> "Deviating":
        """At some of its frequencies."""
        if len(f_hz) == len(self.f_hz):
            return self
        points, _ = common_points(self.f_hz, f_hz)
        return Deviating(f_hz, self.s[points], self.deviations.take(slice(None), points))

    def at_ports(self, ports: Mask) -> "Deviating":
        """Some of its ports, or all in another order."""
        count = self.s.shape[-1]
        if np.array_equal(ports, np.arange(count)):
            return self
        entries = (ports[:, None] * count + ports).ravel()
        return Deviating(self.f_hz, self.s[:, ports[:, None], ports], self.deviations.take(entries))


class ErrorBars:
    """How one solved chain passes on each source of uncertainty. With no `tiers`, data is taken as it stands."""

    def __init__(
        self, scatter: Scatter, tiers: Sequence[SolvedTier], networks: Mapping[str, skrf.Network], usable: Mask
    ) -> None:
        self._scatter = scatter
        self._tiers = tiers
        self._sources = {*scatter.sizes, *(REPEATABILITY if scatter.estimate else ())}
        self._evidence: Evidence | None = None
        self._last: tuple[Repeats, Basis] | None = None
        if tiers:
            z_in = tiers[0].tier.z_in
            raws = {each.name: s_at(networks[each.name], z_in) for tier in tiers for each in tier.standards}
            self._evidence = Evidence(scatter, linearise(tiers[0].f_hz, z_in, tiers, raws, self._sources), raws, usable)

    def basis(self, repeats: Repeats = NO_REPEATS, raw: skrf.Network | None = None, port: int | None = None) -> Basis:
        """What the bands of the measurement `raw` rest on, given what a run has repeated so far."""
        evidence = self._evidence_for(raw)
        points = len(evidence.unit.f_hz)
        ports = self._ports(raw)
        if self._last is None or self._last[0] is not repeats:
            self._last = (repeats, self._basis(evidence, repeats.of_shape((points, ports, ports))))
        basis = self._last[1]
        if raw is None or not self._scatter.estimate or "noise" in basis.sizes:
            return basis
        return self._basis(evidence, repeats.of_shape((points, ports, ports)), self._embedded(basis, raw, port))

    def corrected(self, basis: Basis, raw: skrf.Network, label: object, port: int | None = None) -> Deviating:
        """One measurement, corrected, with its deviations. `label` tells it from the others of its device."""
        embedded = self._embedded(basis, raw, port)
        f_hz = basis.linear.f_hz
        whole = Deviating(f_hz, *basis.linear.device(embedded.s, label))
        return whole.on_grid(f_hz[embedded.points]).at_ports(embedded.ports)

    def _evidence_for(self, raw: skrf.Network | None) -> Evidence:
        """Without tiers there is no grid but that of the measurement."""
        if not self._tiers:
            assert raw is not None
            if self._evidence is None or not np.array_equal(self._evidence.unit.f_hz, raw.f):
                unit = linearise(raw.f, 50.0, (), {}, self._sources)
                self._evidence = Evidence(self._scatter, unit, {}, np.ones(len(raw.f), dtype=bool))
                self._last = None
        assert self._evidence is not None
        return self._evidence

    def _ports(self, raw: skrf.Network | None) -> int:
        if self._tiers or raw is None:
            return self._tiers[0].ports
        return int(raw.nports)

    def _embedded(self, basis: Basis, raw: skrf.Network, port: int | None) -> Embedded:
        return embed(raw, basis.linear.f_hz, self._ports(raw), port if self._tiers else None, z_ref=basis.linear.z_in)

    def _basis(self, evidence: Evidence, repeats: Repeats, device: Embedded | None = None) -> Basis:
        sizes = evidence.sizes(repeats, device)
        return Basis(self._scatter, sizes, evidence.unit.sized(as_sizes(sizes)), evidence.understated)


def _amount(source: str, size: Size) -> str:
    """Like "-62 dB" or "0.3 pH"."""
    if source == "line_capacitance":
        return f"{100 * size.typical:.2g} %"
    unit, least = _UNITS.get(source.rpartition("_")[2], _LEVEL)
    if size.typical <= least:
        return "none"
    if unit == "dB":
        return f"{decibels(np.array(size.typical)):.0f} dB"
    text = Quantity(source, "", unit, "").format(size.typical, digits=2)
    if size.widening > 1.15:
        text += f" (times {size.widening:.1f}, for so few samples)"
    return text
