"""Solving the tiers of a chain, one after another, from the measurements of their standards."""

from collections.abc import Mapping, Sequence
from functools import partial

import skrf

from analysis import Calibration, Known, LineImpedance
from analysis.method_records import Given, Grid, Measurement
from analysis.networks import impedance_is_known, real_reference
from models.solver.prediction import admittance
from models.solver.shunt import solve_electric
from station.plans.kit import SwitchTerms
from station.plans.methods import IMPEDANCE_FROM, TierSpec, Use


def solve_tiers(
    tiers: Sequence[TierSpec], networks: Mapping[str, skrf.Network], switch_terms: SwitchTerms
) -> list[Calibration | None]:
    """The calibration up to and including each tier. It is None until a tier corrects.

    Each tier sees its standards as corrected by the tiers before it.
    """
    stages: list[Calibration | None] = []
    so_far: Calibration | None = None
    for place, tier in enumerate(tiers):
        grid = _grid(so_far, tiers, networks) if tier.method.extends else None
        if tier.method.solve and (grid or not tier.method.extends):
            seen = {use.name: networks[use.name] for use in tier.uses}
            z_in = None
            if so_far:
                z_in = so_far.reference.z_ohm
                seen = {name: so_far.correct(network) for name, network in seen.items()}
            given = _given(tier, seen, switch_terms=switch_terms.get(place), grid=grid, z_in=z_in)
            solved = tier.method.solve(given)
            so_far = so_far.then(solved) if so_far else solved
        stages.append(so_far)
    return stages


def on_grid_of(device: skrf.Network, tiers: Sequence[TierSpec]) -> Calibration | None:
    """A port extension that stands alone, and so has no frequencies but the device's. None if there is none."""
    extensions = [tier for tier in tiers if tier.method.extends]
    if not extensions:
        return None
    return solve_tiers(extensions, {device.name: device}, {})[-1]


def _grid(so_far: Calibration | None, tiers: Sequence[TierSpec], networks: Mapping[str, skrf.Network]) -> Grid | None:
    """That which the tiers so far leave. Before any, that of the first file or measurement that a tier has."""
    if so_far:
        return Grid(so_far.f_hz, so_far.ports, so_far.reference.plane, so_far.reference.z_ohm)
    plane = "that of the instrument or file"
    own: list[skrf.Network] = []
    for tier in tiers:
        if tier.options.file and not own:
            terms = tier.options.file.terms
            return Grid(terms.f_hz, terms.ports, plane, terms.z_in)
        own += [networks[use.name] for use in tier.uses]
        if tier.options.left:
            own.append(tier.options.left.network)
    first = next(iter([*own, *networks.values()]), None)
    if first is None:
        return None
    return Grid(first.f, first.nports, plane, real_reference(first) if impedance_is_known(first) else None)


def _given(
    tier: TierSpec,
    networks: Mapping[str, skrf.Network],
    *,
    switch_terms: Sequence[skrf.Network] | None,
    grid: Grid | None,
    z_in: float | None,
) -> Given:
    options = tier.options
    isolation = tier.named(options.isolation)
    return Given(
        standards=tuple(_measurement(use, networks[use.name]) for use in tier.uses),
        switch_terms=switch_terms,
        z_in=z_in,
        eps_estimates=options.eps_estimate,
        shift=options.shift,
        impedances=_line_impedances(tier, networks),
        z_ref=options.impedance.renormalize_to if options.impedance else 50.0,
        split=options.split,
        left=options.left.network if options.left else None,
        right=options.right.network if options.right else None,
        isolation=networks[isolation.name] if isolation else None,
        reverse=options.reverse,
        impedance_from=next((networks[use.name] for use in tier.having(IMPEDANCE_FROM)), None),
        extension=options.extension,
        saved_terms=options.file.terms if options.file else None,
        grid=grid,
    )


def _measurement(use: Use, network: skrf.Network) -> Measurement:
    standard = use.standard
    return Measurement(
        role=use.role,
        known=Known(network, standard.definition),
        length=standard.length,
        kind=standard.kind,
        offset=standard.offset,
        delay=standard.delay,
    )


def _line_impedances(tier: TierSpec, networks: Mapping[str, skrf.Network]) -> tuple[LineImpedance, ...]:
    """How to find the Z0 of each mode of the tier's lines. It is empty where that is to stay unknown."""
    table = tier.options.impedance
    if table is None:
        return ()
    modes = ("even", "odd") if tier.method.modes == 2 else ("line",)
    if table.source == "load":
        load = tier.having("load", "match")[0]
        rule = LineImpedance.from_load(networks[load.name], load.standard.resistance or 50.0, load.standard.offset)
        return tuple(rule for _ in modes)
    if table.geometry:
        shunts = solve_electric(table.geometry).modes
        rules = []
        for mode in modes:
            source = f"a modelled capacitance of {shunts[mode].capacitance * 1e12:.1f} pF/m"
            rules.append(LineImpedance.from_admittance(partial(admittance, table.geometry, mode), source))
        return tuple(rules)
    if table.source == "capacitance":
        return tuple(map(LineImpedance.from_capacitance, table.capacitance))
    return tuple(map(LineImpedance.stated, table.z0))
