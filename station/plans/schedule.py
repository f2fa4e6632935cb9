"""The order in which a plan's structures are measured."""

from dataclasses import dataclass

from drivers.prober import Site
from station.plans.plan import Plan
from station.plans.tables import Die, Structure, die_label


@dataclass(frozen=True)
class Probes:
    kind: str
    span: float  # m


@dataclass(frozen=True)
class Step:
    die: Die
    structure: Structure
    site: Site

    @property
    def probes(self) -> Probes:
        return Probes(self.structure.probe, self.structure.pad_span)

    @property
    def key(self) -> tuple[Die, str]:
        return self.die, self.structure.name


def schedule(plan: Plan) -> list[Step]:
    """Each probe type is mounted once and each span is set once. Standards come as early as that allows."""
    groups: dict[Probes, list[Structure]] = {}
    for structure in plan.structures:
        groups.setdefault(Probes(structure.probe, structure.pad_span), []).append(structure)
    kinds = list(dict.fromkeys(probes.kind for probes in groups))

    def rank(probes: Probes) -> tuple[int, bool, bool]:
        standard = [structure.is_standard for structure in groups[probes]]
        return kinds.index(probes.kind), not all(standard), not any(standard)

    steps = []
    for probes in sorted(groups, key=rank):
        group = groups[probes]
        steps += [_step(plan, plan.calibration_die(probes.kind), each) for each in group if each.is_standard]
        steps += [_step(plan, die, each) for die in plan.wafer.dies for each in group if not each.is_standard]
    return steps


def _step(plan: Plan, die: Die, structure: Structure) -> Step:
    (x, y), (right, up) = plan.wafer.origin(die), structure.position
    return Step(die, structure, Site(x + right, y + up, f"{structure.name} on die {die_label(die)}"))
