"""Kit files: a calibration whose standards are files. `station.pipeline.calibration.solve_kit` solves one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

import skrf
from pydantic import BeforeValidator, model_validator

from analysis.errors import InputError, faults_of
from analysis.formats.files import parse_network
from analysis.method_records import ROLES
from analysis.methods import METHODS
from analysis.networks import is_simulated, one_ports
from analysis.text.paths import beside
from analysis.text.tables import Key, Table
from station.plans.chain import Chain
from station.plans.methods import IMPEDANCE_FROM, ISOLATION, TierSpec, Use
from station.plans.sides import from_sides, side_faults
from station.plans.sources import Sources
from station.plans.standards import Standard, TermsFile
from station.plans.tier_faults import chain_faults
from station.plans.validation import Parts, with_files
from station.plans.verifiers import VERIFY, verifier_faults

SwitchTerms: TypeAlias = Mapping[int, Sequence[skrf.Network]]  # 1-ports in port order, by the index of their tier
SWITCH_TERMS = "switch terms"  # the role of such a file
_NO_SWITCH_TERMS = "none"


@dataclass(frozen=True, eq=False)
class Kit:
    """A kit file, with the measurements that it names. It has been checked, but not solved."""

    label: str  # the file's name in messages
    chain: Chain
    networks: Mapping[str, skrf.Network]  # by the name of each standard
    switch_terms: SwitchTerms
    ports: int
    names: dict[str, str]  # of the standard that each file is, by the file's reference
    roles: dict[str, str]  # likewise; these include the switch terms
    warnings: tuple[str, ...]  # about what the file says; solving may add more

    @property
    def is_simulated(self) -> bool:
        """Whether any of its standards comes from the virtual wafer."""
        files = [tier.options.file for tier in self.chain.tiers if tier.options.file]
        return any(map(is_simulated, self.networks.values())) or any(file.terms.is_simulated for file in files)


def _switch_files(value: object) -> object:
    """One 2-port file, or 1-port files in port order. The forward term is that of port 2."""
    if isinstance(value, dict):
        if set(value) != {"forward", "reverse"}:
            raise ValueError("should be a file, { forward = ..., reverse = ... }, or a list with a file per port")
        return [value["reverse"], value["forward"]]
    if isinstance(value, list) and _NO_SWITCH_TERMS in value:
        raise ValueError(f'is either "{_NO_SWITCH_TERMS}" or a file for every port')
    return [value] if isinstance(value, str) else value


class _SwitchTable(Table):
    """The one key of a tier that names its switch terms."""

    switch_terms: Annotated[tuple[str, ...], BeforeValidator(_switch_files)] = ()


class _Entry(Standard):
    """A kit's standard: one file, or a file for each port."""

    file: str | None = None
    port1: str | None = None
    port2: str | None = None

    @property
    def files(self) -> list[str]:
        return [file for file in (self.file, self.port1, self.port2) if file]

    @model_validator(mode="after")
    def _names_its_data(self) -> Self:
        is_one_file = self.file and not (self.port1 or self.port2)
        is_two_files = self.port1 and self.port2 and not self.file
        if not (is_one_file or is_two_files):
            raise ValueError("give either file, or both port1 and port2")
        return self


class _Tier(NamedTuple):
    """A tier of a kit, with what it says of switch terms."""

    spec: TierSpec
    switch_files: tuple[str, ...]
    is_silent_on_switch_terms: bool  # it neither names files nor says "none"


def is_kit(content: dict[str, Any]) -> bool:
    """Whether a TOML file is a kit, and not a recipe."""
    return "method" in content or "tier" in content


def read_kit(sources: Sources, reference: str) -> Kit:
    """Read the kit file `reference` and the measurements that it names."""
    label = sources.label(reference)
    parts = Parts(label)
    content = with_files(sources.toml(reference), sources, reference)
    scatter = parts.uncertainty(content.pop("uncertainty", None))
    verifiers = _read_uses(parts, {VERIFY: content.pop(VERIFY, [])}, (), [VERIFY])
    written = [(_with_terms(entry, sources, reference), key) for entry, key in parts.tier_entries(content)]
    read = [_read_tier(parts, entry, key) for entry, key in written]
    parts.raise_faults()
    tiers = [tier for tier in read if tier]
    chain = Chain(tuple(tier.spec for tier in tiers), scatter, tuple(verifiers))
    parts.add(chain_faults(chain.tiers, None))
    parts.add(verifier_faults(chain))

    uses = [use for spec in chain.tiers for use in spec.uses] + verifiers
    entries = {use.name: use.standard for use in uses if isinstance(use.standard, _Entry)}
    roles = {file: use.role for use in uses for file in entries[use.name].files}
    roles |= {file: SWITCH_TERMS for tier in tiers for file in tier.switch_files}
    files = _read_files(parts, sources, reference, roles)
    parts.raise_faults()

    with faults_of(label):
        sides = {name: [files[file] for file in entry.files] for name, entry in entries.items()}
        networks = {name: each[0] if len(each) == 1 else from_sides(*each) for name, each in sides.items()}
        mixed_up = [fault for spec in chain.tiers for fault in side_faults(spec, sides)]
        if mixed_up:
            raise InputError(*mixed_up)
        switch_terms = {}
        for place, tier in enumerate(tiers):
            if tier.switch_files:
                switch_terms[place] = _switch_terms([files[file] for file in tier.switch_files])
    # The measurement that gives a 2x-thru its impedances is a device too.
    standards = {name: entry for name, entry in entries.items() if roles[entry.files[0]] != IMPEDANCE_FROM}
    return Kit(
        label=label,
        chain=chain,
        networks=networks,
        switch_terms=switch_terms,
        ports=_ports(chain, networks),
        names={beside(reference, entry.file): name for name, entry in standards.items() if entry.file},
        roles={beside(reference, file): role for file, role in roles.items() if role != IMPEDANCE_FROM},
        warnings=_warnings(tiers[0]),
    )


def _with_terms(tier: dict[str, Any], sources: Sources, kit: str) -> dict[str, Any]:
    """A tier as written, with the path of its error terms replaced by what that file holds."""
    if str(tier.get("method")).strip().lower() != "error-terms" or not isinstance(tier.get("file"), str):
        return tier
    reference = beside(kit, tier["file"])
    return tier | {"file": TermsFile(sources.read(reference), sources.label(reference))}


def _read_tier(parts: Parts, content: dict[str, Any], key: Key) -> _Tier | None:
    of_options = {name: value for name, value in content.items() if name not in (*ROLES, "switch_terms")}
    options = parts.tier(of_options, key, ROLES)
    if options is None:
        return None
    method = METHODS[options.method]
    if "match" not in method.roles:  # it is then another word for the load
        if "load" in content and "match" in content:
            parts.add(["load and match name the same standard; give one"])
        content = {"load" if name == "match" else name: value for name, value in content.items()}

    of_switch_terms = {name: value for name, value in content.items() if name == "switch_terms"}
    switch = parts.table(_SwitchTable, of_switch_terms, *key)
    uses = _read_uses(parts, content, key, ROLES)
    if method.modes and "thru" not in content and uses and uses[0].role == "line":  # the first line is the thru
        uses[0] = Use("thru", uses[0].name, uses[0].standard)
    isolation = options.isolation
    if isolation and isolation not in ROLES and all(use.name != isolation for use in uses):
        uses.append(Use(ISOLATION, isolation, _Entry(file=isolation)))
    if options.impedance_from:
        uses.append(Use(IMPEDANCE_FROM, options.impedance_from, _Entry(file=options.impedance_from)))

    written = switch.switch_terms if switch else ()
    switch_files = tuple(file for file in written if file != _NO_SWITCH_TERMS)
    if switch_files and not (method.switched or method.may_be_switched):
        parts.add([f"{options.method}: takes no switch_terms"])
    return _Tier(TierSpec(options, tuple(uses)), switch_files, is_silent_on_switch_terms=not written)


def _read_uses(parts: Parts, content: dict[str, Any], key: Key, roles: Sequence[str]) -> list[Use]:
    """The standards of these roles. Under each role stands a file's name, a table, or a list of those."""
    uses = []
    for role in roles:
        if role not in content:
            continue
        by_place: dict[tuple[str | int, ...], Any] = {(*key, role): content[role]}
        if isinstance(content[role], list):
            by_place = {(*key, role, index): written for index, written in enumerate(content[role])}
        for place, written in by_place.items():
            table = {"file": written} if isinstance(written, str) else written
            entry = parts.table(_Entry, table, *place)
            if entry:
                uses.append(Use(role, " and ".join(entry.files), entry))
    return uses


def _read_files(parts: Parts, sources: Sources, kit: str, files: Iterable[str]) -> dict[str, skrf.Network]:
    """The networks by their paths as the kit writes them. An unreadable one adds its faults to `parts`."""
    networks = {}
    for file in files:
        reference = beside(kit, file)
        try:
            networks[file] = parse_network(sources.read(reference), sources.label(reference))
        except InputError as error:
            parts.add(error.faults)
    return networks


def _switch_terms(networks: list[skrf.Network]) -> list[skrf.Network]:
    """A 1-port for each port. A single 2-port file has the forward term in S21, and the reverse one in S12."""
    first = networks[0]
    if len(networks) == 1 and first.nports == 2:
        return one_ports(first.f, first.s[:, [0, 1], [1, 0]], first.name)
    return networks


def _ports(chain: Chain, networks: Mapping[str, skrf.Network]) -> int:
    """How many ports the kit corrects: as many as its first standards or fixture have. With neither, it is 2."""
    for tier in chain.tiers:
        if tier.uses:
            return max(int(networks[use.name].nports) for use in tier.uses)
        if tier.options.file:
            return tier.options.file.terms.ports
        if tier.options.left:
            return int(tier.options.left.network.nports)
    return 2


def _warnings(first: _Tier) -> tuple[str, ...]:
    if first.spec.method.switched and first.is_silent_on_switch_terms:
        return (
            "the kit has no switch_terms, without which raw data comes out wrong; if the VNA has corrected"
            f' the data, say switch_terms = "{_NO_SWITCH_TERMS}"',
        )
    return ()
