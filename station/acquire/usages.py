"""What a plan asks of each setup of a VNA, beside the sweep itself."""

from drivers.checkout import Usage
from drivers.vna.interface import SweepSetup
from station.plans.fields import THRU_PARTNERS
from station.plans.plan import Plan


def usages_of(plan: Plan, role: str, *, exercise: bool = False) -> dict[SweepSetup, Usage]:
    """What the run does with each setup of one VNA.

    Manual probes may be down on any structure, so a sweep is then tried only within the limits of them all.
    """
    may_be_down = exercise and plan.prober.is_manual
    usages = {}
    for band in plan.bands:
        if plan.needs.vna_of[band.name] != role:
            continue
        for probe, calibration in plan.calibrations.items():
            if probe not in band.probes:
                continue
            setup = plan.setup(band.name, probe)
            exposed = [each for each in plan.structures if may_be_down or band in plan.bands_of(each)]
            limits = [band.vna.power_limit, *(each.power_limit for each in exposed)]
            limit_dbm = min((limit for limit in limits if limit is not None), default=None)
            first_tier = calibration.chain.tiers[0]
            has_switch_terms = first_tier.method.raw and first_tier.having("thru")
            usages[setup] = Usage(
                power_limit_dbm=limit_dbm,
                partners=THRU_PARTNERS[len(setup.ports)] if has_switch_terms else (),
                may_sweep=limit_dbm is None or setup.power_dbm is None or setup.power_dbm <= limit_dbm,
                mode_may_change=changes_mode(plan, role),
            )
    return usages


def changes_mode(plan: Plan, role: str) -> bool:
    """Whether this VNA has a band with its power as set and one with a level, as with and without extenders."""
    levels = [band.power for band in plan.bands if plan.needs.vna_of[band.name] == role]
    return None in levels and any(level is not None for level in levels)
