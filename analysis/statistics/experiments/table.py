"""An experiment's measurements as a CSV table: a row for each variant on each die."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import Real
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.statistics.experiments.factors import Factor
from analysis.statistics.experiments.responses import Observation
from analysis.text.csv_rows import Row, ambiguous_numbers, parse_csv
from analysis.text.delimiters import BLANKS
from analysis.text.encodings import Line, decode, starts_with_failed_cell
from analysis.text.numbers import number_or_none
from analysis.text.tables import suggestion
from analysis.text.units import FREQUENCY, LENGTH, format_frequency

_NAMES = ("name", "variant", "structure", "id")
_PLACES = ("wafer", "die")
_CONDITIONS = ("temperature", "temperature_c", "state")
_FREQUENCY = "f_hz"
_FLAGS = "flags"
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_MISSING = ("", "-", "nan", "na", "n/a", "null")
_SUMMARIES = ("total", "sum", "mean", "average")
_FAR = 10  # ranges' widths from a range, a value has the wrong unit


class _Heading(NamedTuple):
    """A column's heading, such as `Width (um)`."""

    column: int
    title: str  # in lower case
    unit: str


@dataclass(frozen=True)
class _Sheet:
    """The rows of a table, whose cells are found by the title of their column."""

    name: str
    headings: dict[str, _Heading]  # by title
    rows: list[Row]
    ambiguous: frozenset[tuple[int, int]] = frozenset()  # lines and columns where 1,234 may be a thousand and more

    def with_numbers_in(self, titles: Sequence[str]) -> "_Sheet":
        """Only these columns tell what a comma in a number means, since a die may be named like 3,4."""
        columns = [self.headings[title.lower()].column for title in titles if title.lower() in self.headings]
        ambiguous = frozenset((row.line, column) for row, column in ambiguous_numbers(self.rows, columns))
        return replace(self, ambiguous=ambiguous)

    def cell(self, row: Row, title: str) -> str:
        return row.cell(self.headings[title.lower()].column)

    def number(self, row: Row, title: str, parse: Callable[[str], float] | None = None) -> float:
        """A cell's value in SI units. `parse` reads one with a unit, which stands in the cell or in the heading."""
        try:
            return self._number(row, self.headings[title.lower()], parse)
        except InputError as error:
            raise self.fault(row, f"{title}: {error}") from None

    def _number(self, row: Row, heading: _Heading, parse: Callable[[str], float] | None) -> float:
        text = row.cell(heading.column)
        if not text:
            raise InputError("is empty")
        if (row.line, heading.column) in self.ambiguous:
            raise InputError(f"{text!r} is not a plain number, as the table mixes decimal commas and points")
        value = number_or_none(text)
        if value is None:
            if parse is None:
                raise InputError(f"{text[:40]!r} is not a plain number")
            return parse(text)
        if parse is not None and heading.unit:
            return parse(f"{value!r}{heading.unit}")
        return value

    def fault(self, row: Row, text: str) -> InputError:
        return InputError(f"{self.name}: line {row.line}: {text}")


def parse_observations(
    data: bytes,
    name: str,
    factors: Sequence[Factor],
    ranges: Real,
    variants: Mapping[str, tuple[float, ...]],
    figures: Sequence[str],
    at: Sequence[float],
) -> tuple[list[Observation], list[str]]:
    """The table's values of the `figures` at the frequencies `at`, and warnings.

    A row's settings are its own where the table has the factors, or else those of the variant that it names.
    """
    keys = [factor.key for factor in factors]
    sheet = _sheet(data, name, keys)
    factor_titles = {key.lower() for key in keys}
    other_titles = [title for title in sheet.headings if title not in factor_titles]
    name_title = next((title for title in _NAMES if title in other_titles), None)
    place_titles = [title for title in _PLACES if title in other_titles]

    absent = [key for key in keys if key.lower() not in sheet.headings]
    has_names_alone = len(absent) == len(keys) and name_title is not None
    if absent and not has_names_alone:
        raise InputError(f"{name}: has no column for {', '.join(absent)}; give every factor, or names alone")
    figures, warnings = _figures(sheet, figures, other_titles)
    if has_names_alone:
        warnings.append(f"{name}: has no dimensions; the fit holds only if the experiment's file is unchanged")
    _require_one_condition(sheet, other_titles)
    sheet = sheet.with_numbers_in([*keys, *figures, _FREQUENCY])

    observations = []
    blanks = []
    flagged = []
    for row, f_hz in _rows_at(sheet, at):
        if _is_flagged(sheet, row):
            flagged.append(row.line)
            continue
        label = sheet.cell(row, name_title) if name_title else ""
        if not has_names_alone:
            settings = _settings(sheet, row, factors, ranges)
        elif label in variants:
            settings = variants[label]
        else:
            raise sheet.fault(row, f"{label!r} is not a variant; they run from {min(variants)} to {max(variants)}")
        if label.lower() in _SUMMARIES:
            warnings.append(f"{name}: line {row.line}: {label!r} is fitted as a variant; remove it if it is a summary")
        if not label:
            label = ", ".join(factor.show(value) for factor, value in zip(factors, settings, strict=True))
        place = [sheet.cell(row, title) for title in place_titles]
        die = (name, *place) if place else None
        for figure in figures:
            if _is_missing(sheet.cell(row, figure)):
                blanks.append(f"{figure} on line {row.line}")
                continue
            value = sheet.number(row, figure)
            observations.append(Observation(figure, f_hz, variant=label, settings=settings, value=value, die=die))
    if blanks:
        warnings.append(f"{name}: cells without a value are left out: {len(blanks)}, first {blanks[0]}")
    if flagged:
        warnings.append(f"{name}: flagged rows are left out: {len(flagged)}, first on line {flagged[0]}")
    return observations, warnings


def _sheet(data: bytes, name: str, keys: Sequence[str]) -> _Sheet:
    file = parse_csv(decode(data, name), name)
    rows = [row for row in file.split(file.lines) if not row.is_comment]
    start = _find_headings(rows, keys, name)
    header = rows[start]
    headings = [heading for heading in _headings(header) if heading.title]
    counts = Counter(heading.title for heading in headings)
    if twice := [title for title, count in counts.items() if count > 1]:
        raise InputError(f"{name}: line {header.line}: two columns are headed {twice[0]!r}")

    body = [row for row in rows[start + 1 :] if row.cells != header.cells]  # pasted tables repeat their headings
    delimiter = file.delimiter(file.lines)
    for row in body:
        if len(row.cells) > len(header.cells):
            problem = f"has {len(row.cells)} cells for {len(header.cells)} headings"
            if delimiter == ",":
                problem += "; if it has decimal commas, save it with points, or with semicolons between the cells"
            raise InputError(f"{name}: line {row.line}: {problem}")
    if delimiter == BLANKS:
        _require_no_gap(file.lines, header, body, name)
    return _Sheet(name, {heading.title: heading for heading in headings}, body)


def _require_no_gap(lines: Sequence[Line], header: Row, body: Sequence[Row], name: str) -> None:
    """Blanks cannot mark an empty cell. A short row with a wide gap lacks one there, and the rest are out of place."""
    texts = dict(lines)
    full_rows = [row for row in body if len(row.cells) == len(header.cells)]
    usual_gap = max(_widest_gap(texts[row.line]) for row in [header, *full_rows])
    for row in body:
        if len(row.cells) < len(header.cells) and _widest_gap(texts[row.line]) >= 2 * usual_gap:
            raise InputError(f"{name}: line {row.line}: a cell seems to be empty, which blanks cannot show; write -")


def _widest_gap(line: str) -> int:
    return max(map(len, re.findall(r"\s+", line.strip())), default=0)


def _find_headings(rows: Sequence[Row], keys: Sequence[str], name: str) -> int:
    """The index of the first row with a heading for the variants' names or for a factor."""
    known = {*_NAMES, *map(str.lower, keys)}
    for index, row in enumerate(rows):
        if len(row.cells) > 1 and any(heading.title in known for heading in _headings(row)):
            return index
    raise InputError(f"{name}: no row of headings has 'name' or a factor's key, like {keys[0]!r}")


def _headings(row: Row) -> list[_Heading]:
    headings = []
    for column, cell in enumerate(row.cells):
        if match := _WITH_UNIT.fullmatch(cell):
            headings.append(_Heading(column, match[1].lower(), unit=match[2]))
        else:
            headings.append(_Heading(column, cell.lower(), unit=""))
    return headings


def _is_flagged(sheet: _Sheet, row: Row) -> bool:
    """Whether the row has a flag, as the tables of `station line` and `station correct` give them."""
    return _FLAGS in sheet.headings and any(doubt.key in sheet.cell(row, _FLAGS).split() for doubt in Doubt)


def _is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or starts_with_failed_cell(cell)


def _require_one_condition(sheet: _Sheet, titles: Sequence[str]) -> None:
    for title in _CONDITIONS:
        if title in titles and len({sheet.cell(row, title) for row in sheet.rows}) > 1:
            raise InputError(f"{sheet.name}: has more than one {title}; keep the rows of one, or make it a factor")


def _figures(sheet: _Sheet, wanted: Sequence[str], titles: Sequence[str]) -> tuple[Sequence[str], list[str]]:
    """The figures to fit, and warnings. By default they are all those of the `titles` whose column holds a number."""
    candidates = [title for title in titles if title not in (*_NAMES, *_PLACES, *_CONDITIONS, _FREQUENCY, _FLAGS)]
    for figure in wanted:
        if figure.lower() not in candidates:
            raise InputError(f"{sheet.name}: has no column for the figure {figure!r}{suggestion(figure, candidates)}")
    figures = wanted or [title for title in candidates if _holds_a_number(sheet, title)]
    if not figures:
        raise InputError(f"{sheet.name}: has no column of measured values; add one for each figure")
    warnings = []
    if unused := [title for title in candidates if title not in map(str.lower, figures)]:
        warnings.append(f"{sheet.name}: these columns are not used: {', '.join(unused)}")
    return figures, warnings


def _holds_a_number(sheet: _Sheet, title: str) -> bool:
    return any(number_or_none(sheet.cell(row, title)) is not None for row in sheet.rows)


def _rows_at(sheet: _Sheet, at: Sequence[float]) -> list[tuple[Row, float | None]]:
    """The rows at these frequencies, or all if none is given, each with its frequency if the table has any."""
    if _FREQUENCY not in sheet.headings:
        return [(row, None) for row in sheet.rows]
    f_hz = [sheet.number(row, _FREQUENCY, FREQUENCY.parse) for row in sheet.rows]
    for wanted in at:
        if not np.isclose(f_hz, wanted, rtol=1e-6).any():
            raise InputError(f"{sheet.name}: has no row at {format_frequency(wanted)}; choose another with --at")
    chosen: list[tuple[Row, float | None]] = []
    for row, frequency in zip(sheet.rows, f_hz, strict=True):
        if not at or np.isclose(frequency, at, rtol=1e-6).any():
            chosen.append((row, frequency))
    return chosen


def _settings(sheet: _Sheet, row: Row, factors: Sequence[Factor], ranges: Real) -> tuple[float, ...]:
    """A row's own values of the factors. One that is far outside its range has the wrong unit, and is refused."""
    values = [sheet.number(row, factor.key, LENGTH.parse if factor.is_length else None) for factor in factors]
    for factor, value, (low, high) in zip(factors, values, ranges, strict=True):
        outside = max(low - value, value - high)
        if outside > _FAR * (high - low) or 0 < value * _FAR < low:
            problem = f"{factor.key}: {factor.show(value)} is far outside {factor.show(low)} to {factor.show(high)}"
            if factor.is_length:
                problem += f"; a bare length is in metres, so head the column like '{factor.key} (um)'"
            raise sheet.fault(row, problem)
    return tuple(float(f"{value:.12g}") for value in values)
