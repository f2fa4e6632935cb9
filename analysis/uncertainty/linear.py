"""Linear propagation of uncertainty through the tiers of a calibration.

A measurement deviates through its own noise and contacts, and through the terms of every tier that corrects it. The
standards of a later tier are such measurements too, so whatever an earlier tier does to both them and the device
cancels as it does in the real correction. All deviations are for causes of size 1 until `sized` is called.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Complex, Real
from analysis.uncertainty import causes, residual_terms, twins
from analysis.uncertainty.deviations import Deviations, stacked, summed
from analysis.uncertainty.scatter import Sizes
from analysis.uncertainty.solved_tier import LinearTier, SolvedTier
from analysis.uncertainty.tier_slope import tier_slope

_RANK_TOLERANCE = 1e-6  # well above the error of a finite difference


@dataclass(frozen=True, eq=False)
class Linearised:
    """A calibration's first-order behaviour. With no tiers, it is that of data which is taken as it stands."""

    f_hz: Real
    z_in: float  # ohm, of the data that it is given
    sizes: Sizes
    solved: tuple[SolvedTier, ...]  # all its tiers
    linear: tuple[LinearTier, ...]  # as far as they have been worked out

    def sized(self, sizes: Sizes) -> "Linearised":
        """The same for causes of these sizes, in place of 1."""
        linear = []
        for tier in self.linear:
            lines = {mode: each.scaled(sizes) for mode, each in tier.lines.items()}
            linear.append(replace(tier, terms=tier.terms.scaled(sizes).by_kind(), lines=lines))
        return replace(self, sizes=sizes, linear=tuple(linear))

    @property
    def lines(self) -> Mapping[str, Deviations]:
        """Of gamma and Z0 of the last tier that has lines, by mode."""
        return next((tier.lines for tier in reversed(self.linear) if tier.lines), {})

    @np.errstate(all="ignore")
    def device(self, raw: Complex, label: Hashable) -> tuple[Complex, Deviations]:
        """A measurement that took no part in the calibration: corrected, and how that deviates."""
        s, parts = self._parts(raw, label, len(self.linear))
        if "drift" in self.sizes:  # the devices that are analysed together were measured together
            parts.append(causes.drift(s, id(self.solved)).scaled(self.sizes))
        return s, summed(parts)

    @np.errstate(all="ignore")
    def measured(self, raw: Complex, label: Hashable, tiers: int) -> tuple[Complex, Deviations]:
        """A measurement, corrected by the first so many tiers, and how that deviates. `label` names its landing."""
        s, parts = self._parts(raw, label, tiers)
        return s, summed(parts)

    @np.errstate(all="ignore")
    def alone(self, raw: Complex, label: Hashable) -> tuple[Complex, Deviations]:
        """A measurement, corrected, and how that deviates through its own noise and contacts alone."""
        if not self.solved:
            return self.measured(raw, label, 0)
        s, deviations = self.before_terms(self.solved[0], raw, None, label)
        for solved in self.solved[1:]:
            s, deviations = self.before_terms(solved, s, deviations, label)
        return s, deviations

    def before_terms(
        self, solved: SolvedTier, s: Complex, deviations: Deviations | None, label: Hashable
    ) -> tuple[Complex, Deviations]:
        """Data that a tier corrects with undisturbed terms, and how it deviates. A first tier has no `deviations`."""
        corrected = solved.tier.apply(s)
        slope = tier_slope(solved.tier, s, corrected)
        if deviations is not None:
            return corrected, deviations.through(slope)
        parts = [self._own(s, slope, label)]
        if solved.method.raw:
            parts += self.contacts_behind(solved, corrected, label)
        return corrected, summed(parts)

    def contacts_behind(self, first: SolvedTier, corrected: Complex, label: Hashable) -> list[Deviations]:
        """The contacts of a measurement whose first tier starts from raw data: they lie behind its error boxes."""
        known = np.where(np.isnan(corrected), 0, corrected)  # a one-path calibration leaves S12 and S22 undefined
        contacts = causes.contacts(known, self.f_hz, first.z_ref, label, behind=first)
        return [each.scaled(self.sizes) for each in contacts]

    def _parts(self, raw: Complex, label: Hashable, tiers: int) -> tuple[Complex, list[Deviations]]:
        """As `measured`, with the deviations still to be summed."""
        if tiers == 0:
            identity = np.eye(raw.shape[-1] ** 2, dtype=complex)
            return raw, [self._own(raw, np.broadcast_to(identity, (len(raw), *identity.shape)), label)]
        s = raw
        parts: list[Deviations] = []
        for solved, linear in zip(self.solved[:tiers], self.linear, strict=False):
            corrected, passed_on = self.before_terms(solved, s, summed(parts) if parts else None, label)
            parts = [linear.terms.through(linear.response(s, corrected)), passed_on]
            s = corrected
        return s, parts

    def _own(self, raw: Complex, slope: Complex, label: Hashable) -> Deviations:
        """What disturbs a measurement before any tier, seen through `slope`."""
        parts = [causes.noise(slope, label)]
        first = self.solved[0] if self.solved else None
        if first and first.tier.switch_terms is not None:  # they were measured once, for standards and devices alike
            parts.append(causes.noise(slope @ causes.switch_term_slope(raw), ("switch terms", id(first))))
        if not (first and first.method.raw):
            parts += [each.through(slope) for each in causes.contacts(raw, self.f_hz, self.z_in, label)]
        return summed(parts).scaled(self.sizes)


@np.errstate(all="ignore")
def linearise(
    f_hz: Real, z_in: float, tiers: Sequence[SolvedTier], raws: Mapping[str, Complex], sources: Collection[str]
) -> Linearised:
    """The tiers' behaviour for a unit of each of these sources. `raws` are the standards as measured, by name."""
    chain = Linearised(f_hz, z_in, dict.fromkeys(sources, 1.0), tuple(tiers), ())
    for solved in tiers:
        linear = _with_reference(solved, _linear_tier(chain, solved, raws), sources)
        chain = replace(chain, linear=(*chain.linear, linear))
    return chain


def standard_label(chain: Linearised, name: str) -> Hashable:
    """What tells this standard's landing from every other."""
    return (name, id(chain.solved))


def _linear_tier(chain: Linearised, solved: SolvedTier, raws: Mapping[str, Complex]) -> LinearTier:
    """Known conditions take the standards' deviations after the tier, and twins take them before it."""
    place = len(chain.linear)
    has_conditions = residual_terms.can_solve(solved)
    disturbed = {}
    for standard in solved.standards:
        label = standard_label(chain, standard.name)
        after = list(causes.of_a_standard(solved, standard, chain.sizes, label))
        if has_conditions:
            before = chain.measured(raws[standard.name], label, place)[1] if place else None
            disturbed[standard] = summed([chain.before_terms(solved, standard.s, before, label)[1], *after])
            continue
        parts = [chain.measured(raws[standard.name], label, place)[1]]
        if place == 0 and solved.method.raw:
            after += chain.contacts_behind(solved, standard.corrected, label)
        if after:
            slope = np.nan_to_num(tier_slope(solved.tier, standard.s, standard.corrected), posinf=0, neginf=0)
            parts.append(summed(after).through(np.linalg.pinv(slope, rtol=_RANK_TOLERANCE)))
        disturbed[standard] = summed(parts)
    if has_conditions:
        return residual_terms.linear_tier(solved, disturbed)
    return twins.linear_tier(solved, disturbed)


def _with_reference(solved: SolvedTier, linear: LinearTier, sources: Collection[str]) -> LinearTier:
    """The tier with one more term: an error in what its lines' Z0 is taken from, which scales every impedance."""
    source, relative = "line_capacitance", 1.0
    if solved.impedance_source == "load":
        source, relative = "load_resistance", 1 / (solved.having("load")[0].definition.resistance or 50.0)
    if solved.impedance_source == "unknown" or source not in sources:
        return linear
    scale = Deviations.of(source, id(solved), np.full((len(solved.f_hz), 1, 1), relative, dtype=complex))

    def response(s: Complex, corrected: Complex) -> Complex:
        return np.concatenate([linear.response(s, corrected), causes.transformer(corrected)[:, :, None]], axis=2)

    lines = {}
    for mode, deviations in linear.lines.items():
        by_scale = np.array([[0], [1]]) * solved.tier.lines[mode].z0[:, None, None]
        lines[mode] = summed([deviations, scale.through(by_scale)])
    return LinearTier(stacked([linear.terms, scale]), response, lines)
