"""What each structure of a plan would be on a wafer that is built just as the plan says. For simulation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeAlias, get_args

import numpy as np

from analysis.arrays import Complex, Real, diagonal
from analysis.calibration.standards import Definition, Kind
from analysis.errors import InputError
from analysis.method_solvers import ENDS_BY_ROLE, mixed_ends
from models.circuits import Circuit
from models.geometry.geometry import Geometry
from station.plans.chain import Chain
from station.plans.methods import TierSpec
from station.plans.plan import Plan
from station.plans.structures import Structure
from station.plans.verifiers import VERIFY, as_defined, form_of

Response: TypeAlias = Callable[[Real], Complex]  # from frequencies (F,) to S-parameters (F, N, N)
_REFLECTIONS: dict[str | float, float] = {"short": -1, "open": 1, "load": 0}


class Section(NamedTuple):
    """A length of line."""

    geometry: Geometry
    length: float  # m


@dataclass(frozen=True)
class Drawing:
    """What lies between the probes on one structure: pads, then access lines, then its body."""

    body: Section | Circuit | Response
    access: Section | None = None  # the line between each end's pads and the body
    has_pads: bool = True
    loaded: Mapping[int, Response] = field(default_factory=dict)  # ports of the body that end in a load
    reversed: bool = False  # the left probe is on the later of the body's remaining ports


class _NoGeometry(Exception):
    """A line is needed, and the plan does not say what kind."""


def draw_structures(plan: Plan) -> list[Drawing]:
    """A drawing for each of the plan's structures, in their order."""
    drawings = []
    faults = []
    for structure in plan.structures:
        chain = plan.calibrations[structure.probe].chain
        try:
            drawing = _standard(structure, chain) if structure.is_standard else _device(structure, plan, chain)
            drawings.append(drawing)
        except _NoGeometry:
            label = plan.sources.label(plan.sources.main)
            fault = f"{label}: structure {structure.name!r}: needs a geometry and a length to be simulated"
            if not structure.is_standard:
                fault += ", or a circuit or a macromodel"
            faults.append(fault)
    if faults:
        raise InputError(*faults)
    return drawings


def _device(structure: Structure, plan: Plan, chain: Chain) -> Drawing:
    whole = _assembly_of(structure, plan)
    drawing = Drawing(_body(whole), _access(chain))
    table = chain.assembly
    if not whole.assemble_with or table is None:
        return drawing

    # It is the whole 4-port, probed at one pair of its ports and terminated at the other two.
    parts = (whole.name, *whole.assemble_with)
    pair = table.pairs[parts.index(structure.name)]
    loaded = {}
    for port in range(4):
        if port + 1 not in pair:
            termination = table.terminations[port % len(table.terminations)]
            loaded[port] = _termination(termination.definition, "load", ports=1)
    return replace(drawing, loaded=loaded, reversed=pair[0] > pair[1])


def _assembly_of(structure: Structure, plan: Plan) -> Structure:
    """The structure that this one is assembled into, or else itself."""
    for other in plan.structures:
        if structure.name in other.assemble_with:
            return other
    return structure


def _body(device: Structure) -> Section | Circuit | Response:
    circuit = device.tuned_circuit
    if circuit:
        return circuit
    if device.macromodel:
        return device.macromodel.s
    if device.geometry and device.length is not None:
        return Section(device.geometry, device.length)
    raise _NoGeometry


def _verifier(structure: Structure, chain: Chain) -> Drawing:
    """A verification standard: on the last tier's lines like its own standards, or else at the reference planes."""
    last = [tier for tier in chain.tiers if not tier.method.assembles][-1]
    before = _access(Chain(chain.tiers[: chain.tiers.index(last)]))
    form = form_of(structure)
    if form == "line":
        return Drawing(_line_of(last, structure.length, structure.geometry), before)
    access = _access(chain)
    if form == "reflection" and last.method.modes:
        lead = (last.having("thru")[0].standard.length or 0.0) / 2 + structure.offset
        access = _line_of(last, lead + (before.length if before else 0.0), structure.geometry)
    is_at_the_tips = len(chain.tiers) == 1 and (last.method.defined or last.method.solve is None)
    return Drawing(partial(as_defined, structure, ports=structure.ports), access, has_pads=not is_at_the_tips)


def _standard(structure: Structure, chain: Chain) -> Drawing:
    if structure.role == VERIFY:
        return _verifier(structure, chain)
    index = _tier_index(structure, chain)
    tier = chain.tiers[index]
    role = structure.role
    access = _access(Chain(chain.tiers[:index]))
    is_on_substrate = tier.method.defined and index == 0
    if role in ("thru", "line", "tie"):
        return Drawing(_transmitting_body(structure, tier), access, has_pads=not is_on_substrate)

    access_length = access.length if access else 0.0
    if tier.method.modes:  # a reflect or a load, at its offset from the centre of the thru
        thru_length = tier.having("thru")[0].standard.length or 0.0
        lead = thru_length / 2 + structure.offset
        access = _line_of(tier, lead + access_length, structure.geometry)
    elif tier.having("thru") and tier.inset:  # the three-step method's dummies
        access = _line_of(tier, tier.inset + access_length)
    if role in ("open", "short", "load"):
        body = _termination(structure.definition, role, structure.ports)
        return Drawing(body, access, has_pads=not is_on_substrate)
    body = _known_reflect(structure, tier) if tier.method.reflect_is_known else _ideal_reflect(structure)
    return Drawing(body, access, has_pads=not is_on_substrate)


def _tier_index(standard: Structure, chain: Chain) -> int:
    """The index of the first tier that uses this standard."""
    is_used = [any(use.name == standard.name for use in tier.uses) for tier in chain.tiers]
    return is_used.index(True)


def _transmitting_body(standard: Structure, tier: TierSpec) -> Section | Response:
    """A thru, line or tie: a line of a known geometry, or else just what its definition says."""
    is_flush_thru = standard.role == "thru" and not standard.length
    if not standard.geometry and (tier.method.defined or is_flush_thru):
        return standard.definition.thru
    return _line_of(tier, standard.length, standard.geometry)


def _known_reflect(standard: Structure, tier: TierSpec) -> Response:
    """A standard that is defined by data, or made of the tier's own short, open and load."""
    if standard.data:
        is_whole = standard.data.network.nports == 2
        return standard.definition.thru if is_whole else _termination(standard.definition, "load", ports=2)
    ends = {kind: use.standard.definition for kind in get_args(Kind) for use in tier.having(kind)}
    return lambda f_hz: mixed_ends(ENDS_BY_ROLE.get(standard.role, standard.kind), ends, f_hz)


def _ideal_reflect(standard: Structure) -> Response:
    kinds = ENDS_BY_ROLE.get(standard.role, standard.kind)
    reflections = [_REFLECTIONS.get(kind, kind) for kind in kinds]  # a kind may be a number itself
    by_port = np.resize(reflections, standard.ports).astype(complex)
    return lambda f_hz: diagonal(by_port * np.ones((len(f_hz), 1)))


def _termination(definition: Definition, kind: Kind, ports: int) -> Response:
    return lambda f_hz: diagonal(definition.reflection(kind, f_hz, ports))


def _access(chain: Chain) -> Section | None:
    """The line from the pads to this chain's reference planes. Whatever comes after its tiers is drawn from there."""
    if not chain.inset:
        return None
    tiers = [tier for tier in chain.tiers if tier.having("thru")]
    return _line_of(tiers[-1], chain.inset)


def _line_of(tier: TierSpec, length: float | None, own: Geometry | None = None) -> Section:
    """A line in its `own` geometry, or else in that of the tier's first thru or line that has one."""
    if length is None:
        raise _NoGeometry
    if own:
        return Section(own, length)
    for use in tier.having("thru", "line"):
        if isinstance(use.standard, Structure) and use.standard.geometry:
            return Section(use.standard.geometry, length)
    raise _NoGeometry
