"""The factors of an experiment, and the geometry whose keys they change."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.errors import InputError, faults_of
from analysis.statistics.experiments.expressions import NAME, Expression, constant, parse_expression, variable
from analysis.statistics.experiments.factors import Factor
from analysis.text.encodings import read_bytes
from analysis.text.tables import parse_toml
from analysis.text.units import FREQUENCY
from models.geometry.geometry import Geometry, build_geometry, split_key
from models.geometry.tables import dimension_of, is_length, with_unit

_MOST_FACTORS = 30
_FINEST_GRID = 1e-9  # m
_NOT_NUMBERS = ("shield.cut", "shield.leakage", "substrate.chuck")
_COUNTS = ("vias.count",)


@dataclass(frozen=True)
class Base:
    """The geometry that an experiment's variants are made from."""

    geometry: Geometry
    content: Mapping[str, Any]  # the file's tables, as written
    files: tuple[Path, ...]  # that file, and then its stack's if it has one

    def content_with(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The tables of a variant's geometry file, given SI values for keys like "strips.width"."""
        content = dict(self.content)
        for key, value in values.items():
            table, name = split_key(key)
            content[table] = content.get(table, {}) | {name: _as_written(key, value)}
        return content

    def built_with(self, values: Mapping[str, float]) -> Geometry:
        """A variant's geometry. It is held to its stack's rules, unless the base waives them."""
        return build_geometry(self.content_with(values) | {"stack": self.geometry.stack}, self.files[0].name)


def _as_written(key: str, value: float) -> float | str:
    if is_length(key):
        return f"{value * 1e6:.12g}um"
    if key in _COUNTS:
        return round(value)
    return with_unit(key, value)


def read_base(path: Path) -> Base:
    """Read a geometry file, keeping its tables as written and the paths of the files that it took."""
    content = parse_toml(read_bytes(path), str(path))
    files = [path]

    def read(written: str) -> bytes:
        files.append(path.parent / written)
        return read_bytes(files[-1])

    geometry = build_geometry(content, str(path), read)
    return Base(geometry, content, tuple(files))


def parse_factors(
    table: Mapping[str, Any], base: Base | None, grid: float | None
) -> tuple[tuple[Factor, ...], dict[str, Expression]]:
    """The factors of a [factors] table, and the names that a formula may use: theirs, and the base's other numbers.

    Lengths lie on `grid`, or by default on that of the base's stack.
    """
    written = _by_dotted_key(table)
    keys = [key for key, _ in written]
    repeats = len({key.lower() for key in keys}) < len(keys)
    if not 1 <= len(keys) <= _MOST_FACTORS or repeats:
        raise InputError(f'factors: give 1 to {_MOST_FACTORS}, each once, like strips.width = ["4um", "20um"]')
    if grid is None:
        grid = base.geometry.stack.grid if base and base.geometry.stack else _FINEST_GRID

    numbers = _numbers_of(base.geometry) if base else {}
    names = {key: constant(value, is_length(key)) for key, value in numbers.items() if key not in keys}
    factors = []
    for key, ends in written:
        with faults_of(f"factors.{key}"):
            factor = _factor(key, ends, names, base=base, grid=grid)
        factors.append(factor)
        names[key] = variable(key, factor.is_length)
    return tuple(factors), names


def _by_dotted_key(table: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Each factor's key and ends. TOML makes a table of a dotted key without quotes, which is undone here."""
    written = []
    for key, value in table.items():
        if isinstance(value, dict):
            written += [(f"{key}.{name}", ends) for name, ends in value.items()]
        else:
            written.append((key, value))
    return written


def _numbers_of(geometry: Geometry) -> dict[str, float]:
    numbers = {}
    for table, content in geometry.model_dump(exclude={"stack"}).items():
        if not isinstance(content, dict):
            continue
        for name, value in content.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                numbers[f"{table}.{name}"] = value
    return numbers


def _factor(key: str, ends: object, names: Mapping[str, Expression], *, base: Base | None, grid: float) -> Factor:
    if base:
        split_key(key)
    elif not re.fullmatch(NAME, key):
        raise InputError("a factor's name starts with a letter, and holds letters, digits and _")
    if key in _NOT_NUMBERS:
        raise InputError("is not a number; make an experiment for each of its values")
    if base and dimension_of(key) is FREQUENCY:
        raise InputError("only says where the permittivity holds; vary the permittivity")
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError('give its two ends, like ["4um", "20um"]')
    low = parse_expression(str(ends[0]), names)
    high = parse_expression(str(ends[1]), names)

    # Without a geometry a factor's name is free, and only the unit on its ends can say that it is a length.
    powers = {low.power, high.power} - {None}  # of the metre
    has_unit = is_length(key) if base else 1 in powers
    if has_unit and powers - {1}:
        raise InputError("each end must be a length with its unit, like 4um")
    if not has_unit and powers - {0}:
        raise InputError("takes plain numbers")
    is_fixed = not (low.varies or high.varies)
    if is_fixed and not 0 < high({}) - low({}) < math.inf:
        raise InputError("give the low end first, and then a higher one")

    step = None
    if has_unit:
        step = grid
    elif key in _COUNTS:
        step = 1.0
    return Factor(key, low, high, has_unit, step)
