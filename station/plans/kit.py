"""Kit files: a calibration whose standards are files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import skrf
from pydantic import BeforeValidator, Field, model_validator

from analysis.arrays import Complex, Real
from analysis.calibration.impedance import LineImpedance
from analysis.calibration.result import Calibration
from analysis.calibration.trl import Reflect, Tie, multiline_trl
from analysis.errors import InputError
from analysis.inputs.tables import Length, NonNegativeLength, Table
from analysis.inputs.touchstone import parse_network
from analysis.networks import make_network, one_ports, require_alike
from models.shunt import solve_electric
from station.plans.parts import Parts, with_geometries
from station.plans.sources import Sources, beside
from station.plans.tables import ImpedanceTable, TrlOptions

METHODS = ("multiline-trl", "trl")


def _switch_files(value: object) -> object:
    """One 2-port file, or 1-port files in port order. The forward term is that of port 2."""
    if isinstance(value, dict):
        if set(value) != {"forward", "reverse"}:
            raise ValueError("should be a file, { forward = ..., reverse = ... }, or a list with a file per port")
        return [value["reverse"], value["forward"]]
    return [value] if isinstance(value, str) else value


class _LineEntry(Table):
    file: str
    length: NonNegativeLength


class _ReflectEntry(Table):
    file: str | None = None
    port1: str | None = None
    port2: str | None = None
    kind: Literal["short", "open"]
    offset: Length = 0.0

    @model_validator(mode="after")
    def _names_its_data(self) -> Self:
        if (bool(self.file), bool(self.port1), bool(self.port2)) not in ((True, False, False), (False, True, True)):
            raise ValueError("give either file, or both port1 and port2")
        return self


class _TieEntry(Table):
    file: str
    kind: Literal["loop", "coupler"]
    length: NonNegativeLength  # pad to pad, roughly


class _KitTable(TrlOptions):
    method: str
    line: Annotated[tuple[_LineEntry, ...], Field(min_length=2)]
    reflect: Annotated[tuple[_ReflectEntry, ...], Field(min_length=1)]
    tie: _TieEntry | None = None
    switch_terms: Annotated[tuple[str, ...], BeforeValidator(_switch_files)] = ()


@dataclass(frozen=True)
class Kit:
    calibration: Calibration
    lines: tuple[skrf.Network, ...]  # raw
    roles: dict[str, str]  # of each file, by its reference


def read_kit(sources: Sources, reference: str) -> Kit:
    """Read a kit and solve it."""
    label = sources.label(reference)
    content = with_geometries(sources.toml(reference), sources, reference)
    if str(content.get("method")).strip().lower() not in METHODS:
        found = f"is {content['method']!r}" if "method" in content else "is missing"
        raise InputError(f"{label}: method: {found}; it must be one of {', '.join(METHODS)}")
    parts = Parts(label)
    kit = parts.table(_KitTable, content)
    if kit is None:
        raise InputError(*parts.faults)

    roles = {line.file: "line" for line in kit.line} | {kit.line[0].file: "thru"}
    roles |= {file: "reflect" for entry in kit.reflect for file in (entry.file, entry.port1, entry.port2) if file}
    roles |= dict.fromkeys(kit.switch_terms, "switch terms") | ({kit.tie.file: "tie"} if kit.tie else {})
    networks = {}
    for file in roles:
        try:
            networks[file] = parse_network(
                sources.read(beside(reference, file)), sources.label(beside(reference, file))
            )
        except InputError as error:
            parts.add(error.faults)
    parts.raise_faults()

    lines = tuple(networks[line.file] for line in kit.line)
    try:
        calibration = solve_trl(
            kit,
            lines,
            [line.length for line in kit.line],
            [Reflect(_reflect_network(entry, networks), entry.kind, entry.offset) for entry in kit.reflect],
            Tie(networks[kit.tie.file], kit.tie.kind, kit.tie.length) if kit.tie else None,
            _switch_terms([networks[file] for file in kit.switch_terms]),
        )
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return Kit(calibration, lines, {beside(reference, file): role for file, role in roles.items()})


def solve_trl(
    options: TrlOptions,
    lines: Sequence[skrf.Network],
    lengths: Sequence[float],
    reflects: Sequence[Reflect],
    tie: Tie | None,
    switch_terms: Sequence[skrf.Network] | None,
) -> Calibration:
    """The one path from a kit's or a plan's options to a calibration."""
    impedance = options.impedance or ImpedanceTable(source="unknown")
    return multiline_trl(
        lines,
        lengths,
        reflects,
        eps_estimate=options.eps_estimate,
        switch_terms=switch_terms,
        tie=tie,
        shift=options.shift,
        impedance=_line_impedance(impedance),
        z_ref=impedance.renormalize_to,
    )


def _line_impedance(table: ImpedanceTable) -> LineImpedance | None:
    if table.z0 is not None:
        return LineImpedance.stated(table.z0)
    if table.capacitance is not None:
        return LineImpedance.from_capacitance(table.capacitance)
    if table.geometry is None:
        return None
    shunt = solve_electric(table.geometry).modes["line"]

    def z0(f_hz: Real, gamma: Complex) -> Complex:
        return gamma / shunt.admittance(f_hz)

    return LineImpedance(
        f"from the measured gamma and a modelled capacitance of {shunt.capacitance * 1e12:.1f} pF/m", z0
    )


def _reflect_network(entry: _ReflectEntry, networks: dict[str, skrf.Network]) -> skrf.Network:
    if entry.file:
        return networks[entry.file]
    sides = [networks[str(entry.port1)], networks[str(entry.port2)]]
    require_alike(sides)
    if sides[0].nports != 1:
        raise InputError(f"{sides[0].name}: port1 and port2 take 1-port files; give a 2-port file as file")
    s = np.concatenate([side.s for side in sides], axis=1) * np.eye(2)
    return make_network(sides[0].f, s, np.hstack([side.z0 for side in sides]), sides[0].name)


def _switch_terms(networks: list[skrf.Network]) -> list[skrf.Network] | None:
    if len(networks) == 1 and (both := networks[0]).nports == 2:  # forward in S21, reverse in S12
        return one_ports(both.f, both.s[:, [0, 1], [1, 0]], both.name)
    return networks or None
