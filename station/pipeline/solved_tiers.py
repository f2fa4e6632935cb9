"""A chain's solved tiers, each with what it was solved from, as error bands and verification take them."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import skrf

from analysis.arrays import Complex
from analysis.calibration.result import Calibration, Tier, tiers_of
from analysis.networks import make_network, s_at
from analysis.uncertainty.solved_tier import SeenStandard, SolvedTier
from station.pipeline.tiers import solve_tiers
from station.plans.kit import SwitchTerms
from station.plans.methods import TierSpec

_PLAIN_OPTIONS = {"method", "eps_estimate", "shift", "impedance"}


@np.errstate(all="ignore")
def solved_tiers(
    specs: Sequence[TierSpec], calibration: Calibration, networks: Mapping[str, skrf.Network], switch_terms: SwitchTerms
) -> list[SolvedTier]:
    """One for each tier that corrects. `calibration` is the solution of them all."""
    tiers = tiers_of(calibration)
    places = [place for place, spec in enumerate(specs) if spec.method.solve]
    solved = []
    for count, (place, tier) in enumerate(zip(places, tiers, strict=True)):
        spec = specs[place]
        standards = []
        for use in spec.uses:
            s = s_at(networks[use.name], tiers[0].z_in)
            for earlier in tiers[:count]:
                s = earlier.apply(s)
            stated = use.standard
            standards.append(
                SeenStandard(use.name, use.role, s, tier.apply(s), stated.definition, stated.length, stated.offset)
            )
        has_all_roles = bool(spec.having("reflect")) or not spec.method.modes
        solved.append(
            SolvedTier(
                name=spec.options.method,
                method=spec.method,
                tier=tier,
                f_hz=calibration.f_hz,
                ports=calibration.ports,
                standards=tuple(standards),
                shift=spec.options.shift,
                impedance_source=spec.options.impedance.source if spec.options.impedance else "unknown",
                is_plain=spec.options.model_fields_set <= _PLAIN_OPTIONS and has_all_roles and not spec.having("match"),
                solve=partial(_solved_again, spec, calibration, tier.z_in, switch_terms.get(place)),
            )
        )
    return solved


def _solved_again(
    spec: TierSpec,
    calibration: Calibration,
    z_in: float,
    switch_terms: Sequence[skrf.Network] | None,
    readings: Sequence[Complex],
) -> Tier:
    """The tier alone, from these readings of its standards."""
    networks = {
        use.name: make_network(calibration.f_hz, s, z_in, use.name) for use, s in zip(spec.uses, readings, strict=True)
    }
    (again,) = solve_tiers([spec], networks, {0: switch_terms} if switch_terms else {})
    assert again is not None
    return tiers_of(again)[-1]
