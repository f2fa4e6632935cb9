"""A calibration as a file describes it: a chain of tiers. `station.pipeline.calibration` solves it."""

from dataclasses import dataclass

from analysis.uncertainty.scatter import Scatter
from station.plans.methods import TierSpec, Use
from station.plans.standards import TierTable


@dataclass(frozen=True)
class Chain:
    """Tiers that correct a measurement one after another. With a `scatter`, results get error bands.

    Its `verifiers` take no part in the solution: they are corrected like devices, and held against what they are.
    """

    tiers: tuple[TierSpec, ...]
    scatter: Scatter | None = None
    verifiers: tuple[Use, ...] = ()

    @property
    def names(self) -> list[str]:
        """The names of its standards, each once, with those for verification last."""
        uses = [use for tier in self.tiers for use in tier.uses]
        return list(dict.fromkeys(use.name for use in (*uses, *self.verifiers)))

    def tiers_using(self, name: str) -> list[TierSpec]:
        return [tier for tier in self.tiers if any(use.name == name for use in tier.uses)]

    @property
    def assembly(self) -> TierTable | None:
        """The options of the tier that joins 2-port measurements into a 4-port, if there is one."""
        for tier in self.tiers:
            if tier.method.assembles:
                return tier.options
        return None

    @property
    def inset(self) -> float:
        """How far along the access lines the final reference planes lie, in metres."""
        for tier in reversed(self.tiers):
            if tier.having("thru"):
                return tier.inset
        return 0.0

    @property
    def impedance_is_known(self) -> bool:
        """Whether corrected data has a known reference impedance. The last tier that sets one decides."""
        for tier in reversed(self.tiers):
            if tier.method.defined:
                return True
            if tier.options.file:
                return tier.options.file.terms.reference.z_ohm is not None
            if tier.method.modes:
                impedance = tier.options.impedance
                if impedance is None:  # a match then gives it
                    return bool(tier.having("match"))
                return impedance.source != "unknown"
        return True
