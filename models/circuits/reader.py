"""Reading a circuit file, and the files that its lines refer to."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from analysis.carried import carried_warnings, doubts_of, pads_warnings
from analysis.doubts import describe_doubts
from analysis.errors import InputError, faults_of
from analysis.formats.files import parse_network
from analysis.lines.extraction import Z0Method, extract_lines
from analysis.lines.modes import pairing_warnings, reorder_ports
from analysis.networks import SIMULATED_NOTE, impedance_is_known, is_simulated
from analysis.text.encodings import read_bytes
from analysis.text.paths import beside, portable
from analysis.text.tables import Key, Number, PositiveLength, Table, Whole, parse_toml, suggestion, validate
from models.circuits.circuit import Circuit, Design
from models.circuits.kinds import KINDS
from models.circuits.layout import Section, Use
from models.circuits.lines import Measured, Modelled, Source, Stated, StatedLine, StatedPair
from models.geometry.geometry import split_key
from models.geometry.tables import dimension_of, listed
from models.solver.engines import parse_fast_geometry

Read: TypeAlias = Callable[[str], bytes]  # a file's content, by its path from the circuit file's folder


class _ModelledTable(Table):
    """A [line.NAME] table that names a geometry file."""

    geometry: str
    set: dict[str, Any] = Field(default_factory=dict)  # dimensions that differ from the file's


class _File(Table):
    """One measured length of a line."""

    file: str
    length: PositiveLength


class _MeasuredTable(Table):
    """A [line.NAME] table that names measurements, with the options of `extract_lines`."""

    measured: Annotated[tuple[_File, ...], BeforeValidator(listed), Field(min_length=1)]
    interpolate: StrictBool = False
    eps_estimate: Annotated[Number, Field(ge=1)] | None = None
    z0_method: Z0Method = "bridged"
    pairs: tuple[Whole, Whole, Whole, Whole] | None = None


def read_circuit(path: str | Path) -> Circuit:
    """Read a circuit file.

    Args:
        path: The TOML file. The geometries and measurements that it names are looked for from the same folder.

    Raises:
        InputError: With every fault of the file, each under its key.
    """
    folder = Path(path).parent
    return parse_circuit(read_bytes(Path(path)), str(path), lambda written: read_bytes(folder / written))


def parse_circuit(data: bytes, name: str, read: Read) -> Circuit:
    """A circuit from the bytes of the file `name`. It goes on after a fault, so as to report them all at once."""
    content = parse_toml(data, name)
    kind = _kind(content, name)
    tables = content.pop("line", None)
    if not isinstance(tables, dict) or not tables:
        raise InputError(f"{name}: there are no lines; describe each in a table of its own, as [line.NAME]")
    digest = hashlib.sha256(data)

    def load(written: str) -> bytes:
        loaded = read(portable(written))
        digest.update(loaded)
        return loaded

    faults: list[str] = []
    layout = None
    with _collected_in(faults):
        layout = validate(KINDS[kind], content | {"kind": kind}, name)
    centre_hz = layout.centre if layout else np.nan
    lines = {}
    for key, table in tables.items():
        with _collected_in(faults):
            lines[key] = _source(table, name, key=("line", key), read=load, centre_hz=centre_hz)
    if layout is None:
        raise InputError(*dict.fromkeys(faults))

    lengths = {}
    for use in layout.uses():
        line = use.section.line
        with _collected_in(faults), faults_of(f"{name}: {use.key}"):
            if line not in tables:
                raise InputError(f"there is no [line.{line}]{suggestion(line, tables)}")
            if line in lines:  # otherwise its own fault has been collected
                _require_suitable(use, lines[line])
                lengths[use.section] = _length(use.section, lines[line], centre_hz)
    if faults:
        raise InputError(*dict.fromkeys(faults))
    used = {section.line: lines[section.line] for section in lengths}
    return Circuit(Design(name=Path(name).name, digest=digest.hexdigest(), layout=layout, lines=used, lengths=lengths))


@contextmanager
def _collected_in(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults.extend(error.faults)


def _kind(content: Mapping[str, Any], name: str) -> str:
    kind = str(content.get("kind")).strip().lower()
    if kind in KINDS:
        return kind
    found = f"is {content['kind']!r}{suggestion(kind, KINDS)}" if "kind" in content else "is missing"
    fault = f"{name}: kind: {found}; the kinds of circuit are {', '.join(KINDS)}"
    if "strips" in content:
        fault += "; this looks like a geometry, which a circuit names under [line.NAME]"
    raise InputError(fault)


def _source(content: Any, name: str, *, key: Key, read: Read, centre_hz: float) -> Source:
    """The line of one [line.NAME] table. Which key it has says where its numbers come from."""
    owner = f"{name}: line.{key[-1]}"
    ways = [way for way in ("geometry", "measured", "z0", "even") if isinstance(content, dict) and way in content]
    match ways:
        case ["geometry"]:
            modelled = validate(_ModelledTable, content, name, key)
            with faults_of(owner):
                return _modelled(modelled, read)
        case ["measured"]:
            measured = validate(_MeasuredTable, content, name, key)
            with faults_of(owner):
                return _measured(measured, read)
        case ["z0"]:
            return Stated(validate(StatedLine, content, name, key).modes, centre_hz)
        case ["even"]:
            return Stated(validate(StatedPair, content, name, key).modes, centre_hz)
    raise InputError(
        f"{owner}: needs exactly one of geometry, measured, z0 (with eps_eff) and even (with odd),"
        f" but has {' and '.join(ways) or 'none'}"
    )


def _modelled(table: _ModelledTable, read: Read) -> Modelled:
    geometry = parse_fast_geometry(
        read(table.geometry), table.geometry, lambda path: read(beside(table.geometry, path))
    )
    changes = _si_values(table.set)
    with faults_of("set"):
        return Modelled(geometry.changed(changes) if changes else geometry)


def _si_values(content: Mapping[str, Any], within: str = "") -> dict[str, float]:
    """The values of a `set` table in SI units, by dotted key."""
    values: dict[str, float] = {}
    for name, value in content.items():
        key = within + name
        if isinstance(value, dict):
            values |= _si_values(value, within=f"{key}.")
        else:
            values[key] = _si_value(key, value)
    return values


def _si_value(key: str, value: object) -> float:
    with faults_of("set"):
        split_key(key)  # a misspelt key is named as such
    dimension = dimension_of(key)
    if dimension:
        with faults_of(f"set.{key}"):
            return dimension.parse(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"set.{key}: should be a number, not {value!r}")
    return value


def _measured(table: _MeasuredTable, read: Read) -> Measured:
    networks = [parse_network(read(each.file), each.file) for each in table.measured]
    if table.pairs:
        networks = [reorder_ports(network, table.pairs) for network in networks]
    for network in networks:
        if not impedance_is_known(network):
            raise InputError(
                f"{network.name}: its reference impedance is unknown, so there is no Z0; give its kit an [impedance]"
            )
    modes = extract_lines(networks, [each.length for each in table.measured], table.eps_estimate, table.z0_method)
    notes = [f"{network.name}: {SIMULATED_NOTE}" for network in networks if is_simulated(network)]
    for network in networks:
        notes += [*pairing_warnings(network), *carried_warnings(network, "and stay so", shown=True)]
    carried = np.bitwise_or.reduce([doubts_of(network) for network in networks])
    modes = {mode: replace(line, doubts=line.doubts | carried) for mode, line in modes.items()}
    return Measured(modes, table.interpolate, (*notes, *pads_warnings(networks)))


def _require_suitable(use: Use, source: Source) -> None:
    if use.coupled is None or use.coupled == source.coupled:
        return
    words = {True: "a coupled pair", False: "a single line"}
    raise InputError(f"needs {words[use.coupled]}, but line.{use.section.line} is {words[source.coupled]}")


def _length(section: Section, source: Source, centre_hz: float) -> float:
    """The section's length in metres, as stated or from its angle."""
    length = section.length
    if length is None:
        length = _length_for_angle(section, source, centre_hz)
    if not length <= 1:  # written so that NaN is refused too
        raise InputError("is over a metre long; check the units")
    return length


def _length_for_angle(section: Section, source: Source, centre_hz: float) -> float:
    """The length that gives the section's angle. A pair's angle is the mean of its modes'."""
    assert section.angle is not None
    f_hz = np.array([section.at or centre_hz])
    with faults_of(f"for its angle, line.{section.line}"):
        modes = source.on(f_hz).values()
    for line in modes:
        flags = describe_doubts(f_hz, line.doubts)
        if flags:
            raise InputError(f"for its angle, line.{section.line} is not trusted ({flags[0]}); give a length")
    return float(np.radians(section.angle) / np.mean([line.gamma.imag for line in modes]))
