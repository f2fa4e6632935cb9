"""Calibrations whose standards are structures on the wafer."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from analysis.methods import METHODS
from analysis.text.tables import Key, Table, key_path, suggestion
from station.plans.chain import Chain
from station.plans.fields import PROBE_PORTS, DieIndex, Name
from station.plans.methods import ISOLATION, TierSpec, Use
from station.plans.places import Die
from station.plans.standards import TierTable
from station.plans.structures import Subject
from station.plans.tier_faults import chain_faults
from station.plans.validation import Parts, valid
from station.plans.verifiers import VERIFY, verifier_faults

Chains: TypeAlias = Mapping[str, Chain | None]  # by probe type; None for a faulty one


@dataclass(frozen=True)
class OnWafer:
    """A [calibration.PROBE] table: a chain of tiers, and the die that holds its standards."""

    chain: Chain
    die: Die | None  # the first die by default

    @property
    def is_raw(self) -> bool:
        """Whether it starts from raw data, and not from the VNA's own calibration."""
        return self.chain.tiers[0].method.raw


class _StandardsTable(Table):
    """The keys that say where a calibration's standards are, and which belong to a tier."""

    die: DieIndex | None = None
    standards: tuple[Name, ...] | None = None


class _Tier(NamedTuple):
    """A tier as written. Without `standards`, it takes all those of its roles that no other tier lists."""

    options: TierTable
    standards: tuple[str, ...] | None


def read_calibrations(parts: Parts, content: Any, subjects: Sequence[Subject | None]) -> dict[str, OnWafer | None]:
    """The calibrations by probe type. One is None if it is faulty, or cannot be judged because a structure is."""
    if not _is_by_probe(content):
        parts.add(["calibration: name the probes it is for, as [calibration.GSG] or [calibration.GSGSG]"])
        return dict.fromkeys(PROBE_PORTS)
    return {probe.upper(): _read_calibration(parts, probe, dict(table), subjects) for probe, table in content.items()}


def chains_of(calibrations: Mapping[str, OnWafer | None]) -> dict[str, Chain | None]:
    return {probe: calibration.chain if calibration else None for probe, calibration in calibrations.items()}


def _is_by_probe(content: Any) -> bool:
    if not isinstance(content, dict):
        return False
    return all(probe.upper() in PROBE_PORTS and isinstance(table, dict) for probe, table in content.items())


def _read_calibration(
    parts: Parts, written_probe: str, content: dict[str, Any], subjects: Sequence[Subject | None]
) -> OnWafer | None:
    faults_before = len(parts.faults)
    within = ("calibration", written_probe)
    scatter = parts.uncertainty(content.pop("uncertainty", None), *within)
    where = parts.table(_StandardsTable, {"die": content.pop("die", None)}, *within)
    read = [_read_tier(parts, entry, key) for entry, key in parts.tier_entries(content, *within)]
    if where is None or not read or None in read or None in subjects:
        return None

    probe = written_probe.upper()
    standards = {each.name: each for each in valid(subjects) if each.is_standard and each.probe == probe}
    listed = {name for tier in valid(read) for name in tier.standards or ()}
    specs = tuple(_with_standards(tier, standards, listed) for tier in valid(read))

    faults = []
    for name in sorted(listed - set(standards)):
        faults.append(f"there is no standard {name!r} under {written_probe} probes{suggestion(name, standards)}")
    faults += chain_faults(specs, PROBE_PORTS[probe])
    faults += _sharing_faults(specs, listed)
    verifiers = tuple(Use(VERIFY, each.name, each) for each in standards.values() if each.role == VERIFY)
    chain = Chain(specs, scatter, verifiers)
    faults += verifier_faults(chain)
    parts.add(f"{key_path(within)}: {fault}" for fault in faults)
    if len(parts.faults) > faults_before:
        return None
    return OnWafer(chain, where.die)


def _read_tier(parts: Parts, content: dict[str, Any], key: Key) -> _Tier | None:
    of_options = {name: value for name, value in content.items() if name != "standards"}
    options = parts.tier(of_options, key, ["standards", "die", "uncertainty"])
    listed = parts.table(_StandardsTable, {"standards": content.get("standards")}, *key)
    if options and METHODS[options.method].modes and options.impedance is None:
        sources = '"stated", "capacitance", "load", "model" or "unknown"'
        parts.add([f"{key_path(key)}: TRL does not give Z0: add impedance = {{ source = ... }} with {sources}"])
    if options is None or listed is None:
        return None
    return _Tier(options, listed.standards)


def _with_standards(tier: _Tier, standards: Mapping[str, Subject], listed: set[str]) -> TierSpec:
    """The tier with its standards, in the plan's order. `listed` are those that any tier names."""
    if tier.standards is None:
        roles = METHODS[tier.options.method].roles
        chosen = [each for each in standards.values() if each.role in roles and each.name not in listed]
    else:
        chosen = [each for each in standards.values() if each.name in tier.standards]
    spec = TierSpec(tier.options, tuple(Use(each.role, each.name, each) for each in chosen))
    spec = _with_further_role(spec, "match", tier.options.match, standards)
    if spec.named(tier.options.isolation) and not _only_isolates(spec):
        return spec
    return _with_further_role(spec, ISOLATION, tier.options.isolation, standards)


def _only_isolates(tier: TierSpec) -> bool:
    """Whether the tier's isolation standard is a load that its lines have no other use for."""
    use = tier.named(tier.options.isolation)
    impedance = tier.options.impedance
    gives_z0 = impedance is not None and impedance.source == "load"
    return use is not None and use.role == "load" and tier.method.modes > 0 and not gives_z0


def _with_further_role(tier: TierSpec, role: str, word: str | None, standards: Mapping[str, Subject]) -> TierSpec:
    """The tier with the structure that `word` names in a role that no structure can have by itself."""
    use = tier.named(word)
    name = use.name if use else word
    if name is None or name not in standards:
        return tier
    others = [each for each in tier.uses if each.name != name]
    return TierSpec(tier.options, (*others, Use(role, name, standards[name])))


def _sharing_faults(tiers: Sequence[TierSpec], listed: set[str]) -> Iterator[str]:
    counts = Counter(use.name for tier in tiers for use in tier.uses)
    shared = sorted(name for name, count in counts.items() if count > 1 and name not in listed)
    if shared:
        yield f"more than one tier could use {', '.join(shared)}; list each tier's own as standards = [...]"
