"""Verification standards, as a kit or a plan describes them: what each may say, and which form it has."""

from collections.abc import Iterator
from typing import Literal, TypeAlias, cast

from analysis.arrays import Complex, Real, diagonal
from analysis.calibration.standards import Kind
from analysis.lines.modes import side_by_side
from analysis.networks import on_grid, s_at
from station.plans.chain import Chain
from station.plans.standards import DEFINITION_KEYS, Standard
from station.plans.uncertainty import unused_sources

VERIFY = "verify"  # the role of such a standard, and its key in a kit
Form: TypeAlias = Literal["data", "reflection", "line", "delay"]

_KEYS: dict[Form, frozenset[str]] = {
    "data": frozenset({"data"}),
    "reflection": DEFINITION_KEYS | {"kind", "offset"},
    "line": frozenset({"length"}),
    "delay": frozenset({"delay", "loss", "z0"}),
}


def form_of(standard: Standard) -> Form | None:
    """How a verification standard is defined: by a file, as an end, as one of the kit's lines, or by its delay."""
    if standard.data:
        return "data"
    if standard.kind:
        return "reflection"
    if standard.delay is not None:
        return "delay"
    if standard.length is not None:
        return "line"
    return None


def as_defined(standard: Standard, f_hz: Real, ports: int) -> Complex:
    """Its S-parameters at 50 ohm, unless it is one of the kit's lines. A file of one port defines each port's end."""
    definition = standard.definition
    data = definition.data
    if data is not None and data.nports == ports > 2:
        return s_at(on_grid(data, f_hz, "the measurement"), 50.0)
    if standard.kind or (data is not None and 1 in (data.nports, ports)):
        kind = cast(Kind, standard.kind[0]) if standard.kind else "load"
        return diagonal(definition.reflection(kind, f_hz, ports))
    line = definition.thru(f_hz)
    return side_by_side(line, line) if ports == 4 else line


def verifier_faults(chain: Chain) -> Iterator[str]:
    """What can be known to be wrong with a chain's verification and its uncertainty before any data is read."""
    yield from unused_sources(chain)
    for use in chain.verifiers:
        for fault in _faults(use.standard, chain):
            yield f"the verification standard {use.name} {fault}"
        if chain.tiers_using(use.name):
            yield f"{use.name} is a standard of the calibration, so it cannot also verify it; measure another"


def _faults(standard: Standard, chain: Chain) -> Iterator[str]:
    form = form_of(standard)
    if form is None:
        yield 'must say what it is: kind = "open", "short" or "load"; a length or a delay; or a file as data'
        return
    given = standard.model_fields_set & set(Standard.model_fields)
    for key in sorted(given - _KEYS[form] - {"uncertainty"}):
        yield f"takes no {key}"
    if form == "reflection" and standard.kind not in (("open",), ("short",), ("load",)):
        yield 'needs kind = "open", "short" or "load"'

    correcting = [tier for tier in chain.tiers if tier.method.solve]
    lines = correcting[-1].having("thru", "line") if correcting and correcting[-1].method.finds_lines else []
    has_lines = bool(lines) and all(use.standard.length is not None for use in lines)
    if form == "line" and not has_lines:
        yield "has a length, but the last tier has no lines of known length to go by; give its delay, or its data"
    if standard.offset and not has_lines:
        yield "has an offset, but the last tier has no lines of known length to go by; give its delay"
    is_total = standard.kind in (("open",), ("short",)) and given.isdisjoint(DEFINITION_KEYS)
    if not (chain.impedance_is_known or form == "line" or is_total):
        yield "is defined at 50 ohm, but the calibration's impedance is unknown; give the calibration an impedance"
