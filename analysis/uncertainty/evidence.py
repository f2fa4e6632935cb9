"""How large each source of uncertainty is taken to be: as stated, or as a calibration's own data shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from analysis.arrays import Complex, Mask, Real
from analysis.calibration.embedding import Embedded
from analysis.uncertainty import estimate
from analysis.uncertainty.causes import line_length
from analysis.uncertainty.deviations import Deviations, flat, summed
from analysis.uncertainty.linear import Linearised, standard_label
from analysis.uncertainty.residuals import Residual, between, modelled, non_reciprocity, together
from analysis.uncertainty.scatter import Scatter
from analysis.uncertainty.solved_tier import Medium

Pair = tuple[Complex, Complex]  # two raw measurements (F, N, N) of one thing
OWN_ROUGHNESS = "the sweep's own roughness"  # as the origin of a size
_FAR_LARGER = 3


@dataclass(frozen=True, eq=False)
class Size:
    """How large one source is, and how that is known."""

    deviation: float | Real  # one standard deviation in SI units; an array runs over frequency
    origin: str  # "stated", or the data that shows it
    widening: float = 1.0  # Student's factor, where few samples show it

    @property
    def typical(self) -> float:
        return float(np.median(self.deviation))


@dataclass(frozen=True, eq=False)
class Repeats:
    """What a run has measured twice under one calibration."""

    landings: Sequence[Pair] = ()
    air: Pair | None = None  # the probes in the air: at the calibration, and since

    def of_shape(self, shape: tuple[int, ...]) -> "Repeats":
        """Those on one grid. A kit from files may have another grid than the run."""
        landings = [pair for pair in self.landings if all(s.shape == shape for s in pair)]
        return Repeats(landings, self.air if self.air and all(s.shape == shape for s in self.air) else None)


NO_REPEATS = Repeats()


class Evidence:
    """What a calibration's standards show of noise, contacts and lengths. `unit` is for causes of size 1."""

    def __init__(self, scatter: Scatter, unit: Linearised, raws: Mapping[str, Complex], usable: Mask) -> None:
        self._scatter = scatter
        self.unit = unit
        self._raws = raws
        self._standards: dict[tuple[str, int], tuple[Complex, Deviations]] = {}  # by name and tiers passed
        self._usable = usable if usable.any() else np.ones_like(usable)

    def sizes(self, repeats: Repeats, device: Embedded | None = None) -> dict[str, Size]:
        """By source. `device` is a raw measurement whose own roughness serves where nothing else shows the noise."""
        sizes = {source: Size(size, "stated") for source, size in self._scatter.sizes.items()}
        landings = [self._difference(pair) for pair in repeats.landings] if self._scatter.estimate else []
        air = self._reflections_of(repeats.air) if repeats.air and not self._scatter.trials else None
        if self._scatter.estimate:
            if "noise" not in sizes:
                sizes |= self._noise(landings, air, device)
            noise = sizes["noise"].deviation if "noise" in sizes else 0.0
            sizes = self._smooth(landings, noise) | sizes
        if air and "drift" not in sizes:
            noise = sizes["noise"].deviation if "noise" in sizes else 0.0
            sizes["drift"] = Size(estimate.drift_size(air, noise, self._usable), "the probes in the air")
        return sizes

    @cached_property
    def understated(self) -> dict[str, Size]:
        """The stated sources that the standards show to be far larger, with what they show."""
        stated = self._scatter.sizes
        noise = self._noise_of_standards if "noise" in stated else None
        shown = {} if noise is None else {"noise": Size(noise, "the standards")}
        if all(source in self.unit.sizes for source in estimate.SMOOTH_SOURCES):  # or one would be taken for another
            shown |= self._smooth([], self._scatter.noise)
        return {
            source: size
            for source, size in shown.items()
            if source in stated and size.typical > _FAR_LARGER * size.widening * stated[source]
        }

    @cached_property
    def _noise_of_standards(self) -> Real | None:
        """That of the first tier's standards: once corrected if they are raw, as only then are they reciprocal."""
        if not self.unit.solved or not self.unit.solved[0].standards:
            return None
        first = self.unit.solved[0]
        standards = [self._standard(each.name, tiers=int(first.method.raw)) for each in first.standards]
        raw = self._raws[first.standards[0].name]
        unfitted = self.unit.before_terms(first, raw, None, "gain")[1] if first.method.raw else standards[0][1]
        gain = float(np.nanmedian(unfitted.only("noise").spread().power))
        return estimate.noise_size([non_reciprocity(*each) for each in standards], self._usable, gain)

    def _noise(self, landings: Sequence[Residual], air: Residual | None, device: Embedded | None) -> dict[str, Size]:
        """The larger of what standards and repeats show, as a reflect's leakage shows only the receivers' floor."""
        found = {
            "the standards": self._noise_of_standards,
            "repeated sweeps": estimate.noise_size([*landings, air] if air else landings, self._usable),
        }
        if device is not None and all(noise is None for noise in found.values()):
            found[OWN_ROUGHNESS] = self._roughness(device)
        sizes = [Size(noise, origin) for origin, noise in found.items() if noise is not None]
        return {"noise": max(sizes, key=lambda size: size.typical)} if sizes else {}

    def _roughness(self, device: Embedded) -> Real | None:
        """The noise that one sweep shows: in its Sij - Sji, or if it has no such two, in all its entries.

        What only fills it up to the calibration's grid and ports is left out, as that would pass for noise.
        """
        s, deviations = self.unit.measured(device.s, "device", len(self.unit.linear))
        usable = self._usable & np.isin(np.arange(len(s)), device.points)
        noise = estimate.noise_size([non_reciprocity(s, deviations)], usable) if len(device.ports) > 1 else None
        if noise is not None:
            return noise
        entries = (device.ports[:, None] * s.shape[-1] + device.ports).ravel()
        return estimate.noise_size([Residual(flat(s), deviations).take(entries)], usable)

    def _smooth(self, landings: Sequence[Residual], noise: Real | float) -> dict[str, Size]:
        samples: dict[str, list[Real]] = {}
        origins: dict[str, dict[str, None]] = {}
        shown = [("the lines' residuals", each) for each in self._line_residuals]
        for origin, residual in [*shown, *(("repeated landings", each) for each in landings)]:
            for source, found in estimate.smooth_samples(residual, noise, self._usable).items():
                samples.setdefault(source, []).append(found)
                origins.setdefault(source, {})[origin] = None
        sizes = {}
        for source, parts in samples.items():
            deviation, widening = estimate.deviation_of(np.concatenate(parts))
            sizes[source] = Size(deviation, " and ".join(origins[source]), widening)
        return sizes

    @cached_property
    def _line_residuals(self) -> list[Residual]:
        """For each tier that has a line to spare, how far its corrected lines are from their common gamma."""
        residuals = []
        for place, (solved, linear) in enumerate(zip(self.unit.solved, self.unit.linear, strict=True)):
            lines = solved.having("thru", "line")
            if solved.medium is None or len(lines) < 3:
                continue
            parts = []
            for line in lines:
                assert line.length is not None
                s, deviations = self._standard(line.name, tiers=place + 1)
                longer = line_length(solved.medium, line.length, standard_label(self.unit, line.name))
                model = modelled(partial(Medium.line, length=line.length), solved.medium, linear.lines)
                parts.append(between((s, summed([deviations, longer])), model))
            residuals.append(together(parts))
        return residuals

    def _standard(self, name: str, tiers: int) -> tuple[Complex, Deviations]:
        key = (name, tiers)
        if key not in self._standards:
            self._standards[key] = self.unit.measured(self._raws[name], standard_label(self.unit, name), tiers)
        return self._standards[key]

    def _difference(self, pair: Pair) -> Residual:
        """Between two measurements. What the calibration does to both alike is left out."""
        first, second = (self.unit.alone(raw, label) for raw, label in zip(pair, ("first", "second"), strict=True))
        return between(first, second)

    def _reflections_of(self, pair: Pair) -> Residual:
        return self._difference(pair).take(slice(None, None, pair[0].shape[-1] + 1))


def as_sizes(sizes: Mapping[str, Size]) -> dict[str, float | Real]:
    """The standard deviations that bands are made with."""
    return {source: size.deviation * size.widening for source, size in sizes.items()}
