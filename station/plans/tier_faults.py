"""What can be known to be wrong with a chain of tiers before any data is read.

Every rule follows from what `analysis.methods` declares about the tier's method.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from analysis import InputError
from analysis.deembedding.assembly import require_complete
from analysis.method_records import ANY, NONE, ONE, OPTIONAL, ROLES, TRANSMITTING, Count, Method
from analysis.text.units import format_length
from station.plans.methods import IMPEDANCE_FROM, ISOLATION, TierSpec, Use
from station.plans.standards import DEFINITION_KEYS, Standard, TierTable

# The keys that a standard may have, by its role: where standards have definitions, and where they have none.
_OFFSET_KEYS = {"delay", "loss", "z0", "data"}
_DEFINED_KEYS = {
    "open": _OFFSET_KEYS | {"capacitance"},
    "thru": _OFFSET_KEYS | {"length"},
    "tie": {"delay"},
    "line": _OFFSET_KEYS | {"length"},
    "short1": set(),
    "short2": set(),
}
_UNDEFINED_KEYS = {
    "thru": {"length"},
    "line": {"length"},
    "reflect": {"kind", "offset"},
    "tie": {"kind", "length"},
    "load": {"resistance", "offset"},
    "match": {"resistance", "inductance", "capacitance", "data", "offset"},
}


def chain_faults(tiers: Sequence[TierSpec], ports: int | None) -> Iterator[str]:
    """Each fault starts with its method's name. `ports` is None for a kit, whose files say how many there are."""
    for place, tier in enumerate(tiers):
        faults = list(_tier_faults(tier, ports))
        if tier.method.place == "first" and place > 0:
            faults.append("must be the first tier")
        if tier.method.place == "last" and place < len(tiers) - 1:
            faults.append("must be the last tier")
        for fault in faults:
            yield f"{tier.options.method}: {fault}"


def _tier_faults(tier: TierSpec, ports: int | None) -> Iterator[str]:
    if ports is not None and ports not in tier.method.ports:
        yield f"takes {' or '.join(map(str, tier.method.ports))} ports, not {ports}"
        return
    yield from _option_faults(tier)
    yield from _role_faults(tier, ports)
    yield from _length_faults(tier)
    yield from _isolation_faults(tier)
    if "match" in tier.method.roles:
        yield from _low_band_faults(tier)
    if tier.method.roles.get("reflect") == ANY and tier.method.modes and not tier.having("reflect"):
        yield from _no_reflect_faults(tier, ports)
    for use in tier.uses:
        yield from _use_faults(tier.method, use)


def _option_faults(tier: TierSpec) -> Iterator[str]:
    options = tier.options
    method = tier.method
    for key in sorted(options.model_fields_set - {"method", *method.options}):
        if key == "shift" and (method.extends or options.method == "instrument"):
            length = format_length(options.shift).replace(" ", "")
            yield (
                "takes no shift, as it has no lines to tell the speed of the wave. Write instead, each on a line of its"
                f' own, method = "port-extension" and length = "{length}" and your line\'s own eps_eff = 5.0'
            )
        else:
            yield f"takes no {key}"
    if method.extends and "shift" not in options.model_fields_set:
        yield from _extension_faults(options)
    if "file" in method.options and options.file is None:
        yield 'needs file = "terms.cti", as `station terms` writes it'
    if options.impedance_from and "impedance_from" in method.options and not tier.having(IMPEDANCE_FROM):
        yield "impedance_from names a file, so it works in a kit only; reanalyse the run with such a kit"
    if method.modes_are_coupled and len(options.eps_estimate) != 2:
        yield "needs eps_estimate = { even = ..., odd = ... }"
    if method.modes == 1 and len(options.eps_estimate) == 2:
        yield "has one mode, so eps_estimate is one number"
    if method.modes:
        yield from _impedance_faults(tier)
    if "left" in method.options and options.left is None:
        yield "needs the file of the left fixture"
    if method.assembles:
        if len(options.terminations) not in (1, 4):
            yield 'needs terminations, the loads on the unmeasured ports: one like { resistance = "50ohm" }, or four'
        try:
            require_complete(options.pairs, options.symmetric)
        except InputError as error:
            yield f"pairs: {error}"


def _extension_faults(options: TierTable) -> Iterator[str]:
    if bool(options.delay) == bool(options.length):
        yield 'needs either a one-way delay, like delay = "1.2ps", or a length with its eps_eff'
    elif bool(options.length) != (options.eps_eff is not None):
        yield "length and eps_eff go together; give both or neither"
    if bool(options.loss) != (options.loss_at is not None):
        yield 'loss and loss_at go together, like loss = "0.1dB" and loss_at = "10GHz"'
    extension = options.extension
    if extension is None:
        return
    if len(extension.losses_db) not in (1, len(extension.delays)) and len(extension.delays) > 1:
        yield "has unlike numbers of delays and losses; give one of each, or one for each port"
    elif np.any(np.multiply(extension.losses_db, extension.delays) < 0):
        yield "a loss has the sign of its delay: both are positive for a line that is taken off"


def _impedance_faults(tier: TierSpec) -> Iterator[str]:
    table = tier.options.impedance
    if table and table.modes not in (None, tier.method.modes):
        if tier.method.modes == 2:
            yield "impedance needs a cs-cpw geometry, or { even = ..., odd = ... }"
        else:
            yield "impedance needs an s-cpw geometry, or one value"
    is_from_a_load = table is not None and table.source == "load"
    if is_from_a_load and tier.having("match"):
        return
    if is_from_a_load != bool(tier.having("load")):
        yield 'a load and impedance.source = "load" go together; give both or neither'


def _isolation_faults(tier: TierSpec) -> Iterator[str]:
    word = tier.options.isolation
    if word is None or "isolation" not in tier.method.options:
        return
    use = tier.named(word)
    if use is None:
        yield f"isolation: no standard has the name or the role {word!r}"
    elif use.role in TRANSMITTING:
        yield f"isolation: {use.name} is the {use.role}; name a standard that ends each port, such as the loads"
    elif not tier.having("thru"):
        yield "isolation lies between two ports, so it needs a thru"


def _low_band_faults(tier: TierSpec) -> Iterator[str]:
    word = tier.options.match
    matches = tier.having("match")
    if word is not None and not any(getattr(use.standard, "role", "") == "load" for use in matches):
        yield f'match: should name a structure with role = "load", not {word!r}'
    table = tier.options.impedance
    if matches and table and table.source == "unknown":
        yield "a match refers its band to its own resistance, so the lines' impedance cannot stay unknown"


def _no_reflect_faults(tier: TierSpec, ports: int | None) -> Iterator[str]:
    """A kit's lines alone give gamma and transmission in their own waves. A wafer is not to be measured so."""
    table = tier.options.impedance
    wants_an_impedance = bool(tier.having("match")) or (table is not None and table.source != "unknown")
    has_lengths = all(use.standard.length is not None for use in tier.having("thru", "line"))
    if ports is not None or wants_an_impedance or tier.having("tie") or not has_lengths:
        yield (
            "needs at least 1 standard with the role reflect, but has 0. Without one, a kit of 2-port lines with"
            ' lengths and no impedance still gives gamma and S21; method = "thru-line" gives all for mirrored fixtures'
        )


def _role_faults(tier: TierSpec, ports: int | None) -> Iterator[str]:
    if len(tier.uses) < tier.method.least_standards:
        yield f"needs at least {tier.method.least_standards} standards, but has {len(tier.uses)}"
    counts = Counter(use.role for use in tier.uses)
    for role in ROLES:
        least, most = _wanted(tier.method, role, ports)
        if least <= counts[role] <= most:
            continue
        if least == most:
            number = str(least)
        elif counts[role] < least:
            number = f"at least {least}"
        else:
            number = f"at most {most}"
        yield f"needs {number} standard with the role {role}, but has {counts[role]}"


def _wanted(method: Method, role: str, ports: int | None) -> Count:
    """How many standards of a role it takes. A tie is for 4 ports, and only a 1-port can do without a thru."""
    count = method.roles.get(role, NONE)
    if role == "tie" and count != NONE and ports is not None:
        return ONE if ports == 4 else NONE
    if role == "thru" and count == OPTIONAL and ports == 2:
        return ONE
    return count


def _length_faults(tier: TierSpec) -> Iterator[str]:
    method = tier.method
    lengths = [use.standard.length for use in tier.having("thru", "line")]
    if method.modes and None in lengths:
        if not (method.works_without_lengths and len(lengths) == 2):
            yield "needs the length of the thru and of every line; only plain TRL can do without"
        elif tier.options.eps_estimate:
            yield "takes no eps_estimate without the lengths of its lines"
    elif method.modes and len(lengths) > 1 and len(set(lengths)) == 1:
        yield "the thru and the lines all have the same length"

    stated = sorted(length for length in lengths if length)
    if method.line_is_doubled and len(stated) == 2 and abs(stated[1] / stated[0] - 2) > 1e-3:
        yield "one line must be exactly twice as long as the other"


def _use_faults(method: Method, use: Use) -> Iterator[str]:
    """A key that the method would ignore is a fault, as its writer believes that it counts."""
    if use.role == ISOLATION:  # its keys only say what it is
        return
    standard = use.standard
    given = standard.model_fields_set & set(Standard.model_fields)
    for key in sorted(given - _allowed_keys(method, use)):
        yield f"the {use.role} {use.name} takes no {key}"

    if use.role == "reflect":
        yield from _reflect_faults(method, use)
    elif use.role == "tie" and not method.defined:
        if standard.kind not in (("loop",), ("coupler",)) or standard.length is None:
            yield f'the tie {use.name} needs kind = "loop" or "coupler", and its rough length'
    elif use.role == "load" and method.modes:
        if not standard.resistance:
            yield f"the load {use.name} needs its DC resistance"
    elif use.role in ("thru", "line") and method.defined and not method.thru_is_unknown:
        has_a_delay = "delay" in given or "data" in given
        if (standard.length or use.role == "line") and not has_a_delay:
            yield f'the {use.role} {use.name} is defined by its delay, not its length; add one, like delay = "1ps"'


def _allowed_keys(method: Method, use: Use) -> set[str]:
    if method.thru_is_unknown and use.role in ("thru", "tie"):
        if getattr(use.standard, "geometry", None):  # a length only serves a geometry
            return {"delay", "length"}
        return {"delay"}
    if method.defined and use.role == "reflect":
        return {"kind", "data"} if method.reflect_is_known else {"kind"}
    if method.defined:
        return _DEFINED_KEYS.get(use.role, set(DEFINITION_KEYS))
    return _UNDEFINED_KEYS.get(use.role, set())


def _reflect_faults(method: Method, use: Use) -> Iterator[str]:
    kind = use.standard.kind
    if method.reflect_is_known:
        if bool(kind) == bool(use.standard.data) or "loop" in kind or "coupler" in kind:
            yield f'the reflect {use.name} needs either kind = ["short", "load"], the end at each port, or data'
        return
    if method.modes_are_coupled:
        ends = 2
        example = '["short", "load"], an end for each conductor'
    else:
        ends = 1
        example = '"short" or "open"'
    is_a_tie = "loop" in kind or "coupler" in kind
    reflects_nothing = kind in (("load",), (0,))
    if len(kind) != ends or is_a_tie or reflects_nothing:
        yield f"the reflect {use.name} needs kind = {example}"
