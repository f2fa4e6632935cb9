"""What can be known to be wrong with a chain of tiers before any data is read."""

from collections import Counter
from collections.abc import Iterator, Sequence

from analysis import InputError
from analysis.deembedding.assembly import require_complete
from station.plans.methods import METHODS, ONE, OPTIONAL, ROLES, TierSpec, Use
from station.plans.standards import DEFINITION_KEYS, Standard


def chain_faults(tiers: Sequence[TierSpec], ports: int | None) -> Iterator[str]:
    for place, tier in enumerate(tiers):
        name = tier.options.method
        faults = [
            *_option_faults(tier),
            *_role_faults(tier, ports),
            *(fault for use in tier.uses for fault in _use_faults(tier, use)),
        ]
        if ports is not None and ports not in tier.method.ports:
            faults = [f"takes {' or '.join(map(str, tier.method.ports))} ports, not {ports}"]
        if (name == "instrument" and place > 0) or (name == "assemble" and place < len(tiers) - 1):
            faults.append(f"must be the {'first' if name == 'instrument' else 'last'} tier")
        yield from (f"{name}: {fault}" for fault in faults)


def _option_faults(tier: TierSpec) -> Iterator[str]:
    options, method = tier.options, tier.method
    yield from (f"takes no {key}" for key in sorted(options.model_fields_set - method.options - {"method"}))
    if options.method == "multimode-trl" and len(options.eps_estimate) != 2:
        yield "needs eps_estimate = { even = ..., odd = ... }"
    if method.modes == 1 and len(options.eps_estimate) == 2:
        yield "has one mode, so eps_estimate is one number"
    if method.modes and (table := options.impedance):
        counts = {len(table.z0), len(table.capacitance), 1 + table.geometry.coupled if table.geometry else 0}
        if counts - {0, method.modes}:
            wanted = (
                "a cs-cpw geometry, or { even = ..., odd = ... }"
                if method.modes == 2
                else "an s-cpw geometry, or one value"
            )
            yield f"impedance needs {wanted}"
    if method.modes and bool(tier.having("load")) != bool(options.impedance and options.impedance.source == "load"):
        yield 'a load and impedance.source = "load" go together; give both or neither'
    if options.method == "fixtures" and options.left is None:
        yield "needs the file of the left fixture"
    if options.method == "assemble":
        if len(options.terminations) not in (1, 4):
            yield 'needs terminations, the loads on the unmeasured ports: one like { resistance = "50ohm" }, or four'
        try:
            require_complete(options.pairs, options.symmetric)
        except InputError as error:
            yield f"pairs: {error}"


def _role_faults(tier: TierSpec, ports: int | None) -> Iterator[str]:
    counts, wanted = Counter(use.role for use in tier.uses), dict(tier.method.roles)
    if "tie" in wanted and ports is not None:
        wanted["tie"] = ONE if ports == 4 else (0, 0)
    if wanted.get("thru") == OPTIONAL and ports == 2:
        wanted["thru"] = ONE
    for role in ROLES:
        least, most = wanted.get(role, (0, 0))
        if not least <= counts[role] <= most:
            number = str(least) if least == most else f"at least {least}" if counts[role] < least else f"at most {most}"
            yield f"needs {number} standard with the role {role}, but has {counts[role]}"
    lengths = [use.standard.length for use in tier.having("thru", "line")]
    if tier.method.modes and None in lengths and not (tier.method is METHODS["trl"] and len(lengths) == 2):
        yield "needs the length of the thru and of every line; only plain TRL can do without"
    elif tier.method.modes and None in lengths and tier.options.eps_estimate:
        yield "takes no eps_estimate without the lengths of its lines"
    elif tier.method.modes and len(lengths) > 1 and None not in lengths and len(set(lengths)) == 1:
        yield "the thru and the lines all have the same length"
    if (
        tier.options.method == "l-2l"
        and len(known := sorted(filter(None, lengths))) == 2
        and abs(known[1] / known[0] - 2) > 1e-3
    ):
        yield "one line must be exactly twice as long as the other"


def _use_faults(tier: TierSpec, use: Use) -> Iterator[str]:
    """A key that the method would ignore is a fault, as its writer believes that it counts."""
    method, kind = tier.method, use.standard.kind
    offsets = {"delay", "loss", "z0", "data"}
    defined = {"open": offsets | {"capacitance"}, "thru": offsets | {"length"}, "tie": {"delay"}}
    plain = {
        "thru": {"length"},
        "line": {"length"},
        "reflect": {"kind", "offset"},
        "tie": {"kind", "length"},
        "load": {"resistance", "offset"},
    }
    allowed = defined.get(use.role, set(DEFINITION_KEYS)) if method.defined else plain.get(use.role, set())
    if tier.options.method == "unknown-thru" and use.role in ("thru", "tie"):  # a length only serves a geometry
        allowed = {"delay", "length"} if getattr(use.standard, "geometry", None) else {"delay"}
    given = use.standard.model_fields_set & set(Standard.model_fields)
    yield from (f"the {use.role} {use.name} takes no {key}" for key in sorted(given - allowed))
    if use.role == "reflect":
        ends = 2 if tier.options.method == "multimode-trl" else 1
        if len(kind) != ends or {"loop", "coupler"} & set(kind) or kind in (("load",), (0,)):
            example = '["short", "load"], an end for each conductor' if ends == 2 else '"short" or "open"'
            yield f"the reflect {use.name} needs kind = {example}"
    if (
        use.role == "tie"
        and not method.defined
        and (kind not in (("loop",), ("coupler",)) or use.standard.length is None)
    ):
        yield f'the tie {use.name} needs kind = "loop" or "coupler", and its rough length'
    if use.role == "load" and method.modes and not use.standard.resistance:
        yield f"the load {use.name} needs its DC resistance"
    if (
        use.role == "thru"
        and method.defined
        and use.standard.length
        and not given & {"delay", "data"}
        and tier.options.method != "unknown-thru"
    ):
        yield f'the thru {use.name} is defined by its delay, not its length; add one, like delay = "1ps"'
