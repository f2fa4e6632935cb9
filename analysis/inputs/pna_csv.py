"""Traces as a Keysight PNA saves them in CSV: a column of frequencies, then two columns for each trace."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import skrf

from analysis.errors import InputError
from analysis.inputs import limits
from analysis.inputs.columns import networks_of
from analysis.inputs.datasets import HERTZ, Variables, in_hertz, named_blocks
from analysis.inputs.numbers import is_title, read_table, to_complex
from analysis.inputs.text import Line, decode, numbered_lines

_HEADINGS = re.compile(r'"?\s*+freq(?:uency)?\s*+(?:[(\[](\w*+)[)\]])? *+"? *+([,;\t|])', re.IGNORECASE)
_COLUMN = re.compile(r"(.*?)(?: (?:log mag|lin mag|phase|real|imag\w*))? ?\(([^()]*)\)", re.IGNORECASE)
_FORMS = {("real", "imag"): "ri", ("mag", "deg"): "ma", ("db", "deg"): "db"}
_SPELLINGS = {"°": "deg", "re": "real", "im": "imag"}
_ASSUMED = "The file states no reference impedance, so 50 ohm is assumed"


@dataclass
class _Block:
    where: str
    channel: str
    unit: str
    delimiter: str
    headings: str
    rows: list[Line] = field(default_factory=list)


def starts_like_pna_csv(start: bytes) -> bool:
    """From a file's first bytes, since waveforms and die maps end in .csv too."""
    try:
        return any(_HEADINGS.match(line.strip()) for line in decode(start, "").split("\n"))
    except InputError:
        return False


def parse_pna_csv(data: bytes, name: str) -> list[skrf.Network]:
    comments: list[str] = []
    blocks = _blocks(numbered_lines(decode(data, name), name), name, comments)
    if not blocks:
        raise InputError(f"{name}: has no headings like Freq(Hz),S11(REAL),S11(IMAG), so it holds no S-parameters")
    limits.require_at_most(len(blocks), limits.NETWORKS, "networks", name)
    comments = [*filter(None, comments), _ASSUMED]
    return named_blocks([each for block in blocks for each in _networks(block, name, comments, len(blocks) > 1)], name)


def _blocks(lines: list[Line], name: str, comments: list[str]) -> list[_Block]:
    blocks: list[_Block] = []
    begun, channel, rows = 0, "", None
    for number, line in lines:
        bare = line.strip(',;|\t" ')  # a spreadsheet pads every row, and may quote it
        if not bare:
            continue
        if rows is not None and bare[0] in "0123456789+-.":
            rows.append((number, line))
        elif headings := _HEADINGS.match(line):
            blocks.append(_Block(f"{name}: line {number}", channel, (headings[1] or "").lower(), headings[2], line))
            rows = blocks[-1].rows
        elif bare.upper().split()[0] == "BEGIN":
            if begun:
                break
            begun, channel = number, bare[5:].strip().removesuffix("_DATA")
        elif bare.upper() == "END":
            begun, rows = 0, None
        elif bare[0] in "!#" or not blocks or (rows is None and is_title(re.sub("[,;|]", " ", bare))):
            comments.append(bare.lstrip("!#").strip())
        else:
            raise InputError(f"{name}: line {number}: {bare[:60]!r} is not a row of the table; a comment starts with !")
    if begun:
        raise InputError(f"{name}: line {begun}: this block has no END; the file is cut off")
    return blocks


def _cells(row: str, delimiter: str, where: str) -> list[str]:
    try:
        cells = next(csv.reader([row.rstrip(f"{delimiter} ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{where}: not a table: {error}") from None
    while cells and not cells[-1]:
        cells.pop()
    return [cell.strip() for cell in cells]


def _networks(block: _Block, name: str, comments: list[str], several: bool) -> list[tuple[skrf.Network, Variables]]:
    where = block.where
    if block.unit not in HERTZ:
        raise InputError(f"{where}: the unit of frequency is unknown; write the heading like Freq(Hz)")
    headings = _cells(block.headings, block.delimiter, where)
    rows = [(number, " ".join(_cells(row, block.delimiter, f"{name}: line {number}"))) for number, row in block.rows]
    table = read_table(rows, len(headings), name)
    traces = [
        (key, to_complex(table[:, first], table[:, second], form, where))
        for key, form, first, second in _traces(headings, where)
    ]
    variables = {"channel": block.channel} if several and block.channel else {}
    return networks_of(in_hertz(table[:, 0], block.unit), traces, variables, where, comments)


def _traces(headings: list[str], where: str) -> Iterator[tuple[str, str, int, int]]:
    """Each trace's name, form and two columns."""
    columns: dict[str, dict[str, int]] = {}
    for place, heading in enumerate(headings[1:], 1):
        if (match := _COLUMN.fullmatch(heading)) is None:
            raise InputError(f"{where}: the heading {heading[:40]!r} does not say what it holds, as S11(REAL) does")
        part = _SPELLINGS.get(match[2].lower(), match[2].lower())
        if columns.setdefault(match[1], {}).setdefault(part, place) != place:
            raise InputError(f"{where}: has more than one column named {heading[:40]}; keep one")
    for key, parts in columns.items():
        pair = next((pair for pair in _FORMS if set(pair) <= set(parts)), None)
        if pair is None:
            raise InputError(
                f"{where}: {key[:40]} has only {' and '.join(parts)[:40]}; save it as REAL and IMAG, or DB and DEG"
            )
        yield key, _FORMS[pair], parts[pair[0]], parts[pair[1]]
