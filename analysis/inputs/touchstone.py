"""Touchstone files in and out.

scikit-rf parses. This module hands it clean text (never a path, which it would try to unpickle) and
refuses what it would misread without a word.
"""

import io
import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import skrf
from skrf.io.touchstone import Touchstone

from analysis.errors import InputError
from analysis.inputs.text import decode, numbers_in
from analysis.inputs.units import format_frequency
from analysis.networks import make_network

_SUFFIX = re.compile(r"\.(?:[sghyz]([1-9]\d*)p|ts)", re.IGNORECASE)
_HFSS_KEYWORD = re.compile(r"\s*(port impedance|gamma)", re.IGNORECASE)  # in a comment, and followed by data
_NOISE_COLUMNS = 5
_HIGHEST_PLAUSIBLE_HZ = 1e14


@dataclass(frozen=True)
class _Options:
    unit: str
    parameter: str
    form: str
    reference: str


def is_touchstone(name: str) -> bool:
    return _SUFFIX.fullmatch(PurePath(name).suffix) is not None


def parse_touchstone(data: bytes, name: str) -> skrf.Network:
    suffix = _SUFFIX.fullmatch(PurePath(name).suffix)
    assert suffix is not None
    lines = [line.strip() for line in decode(data, name).split("\n")]
    version_1 = not any(line.lower().startswith("[version]") for line in lines)
    options = _options(lines, name)
    rows = _clean_rows(lines, name)
    if version_1 and suffix[1]:
        _check_row_lengths(rows, int(suffix[1]), name)

    for index in range(min(rows) - 1):  # before the data, such a comment is only a remark
        if _HFSS_KEYWORD.match(lines[index][1:]):
            lines[index] = f"! >{lines[index][1:]}"

    # Version 1 holds Y, G and H normalised to the reference, which scikit-rf undoes wrongly: convert here.
    parameter = "s" if version_1 else options.parameter
    option_line = f"# {options.unit} {parameter} {options.form} r {options.reference}"
    clean = (rows.get(number, option_line if line[:1] == "#" else line) for number, line in enumerate(lines, 1))
    stream = io.StringIO("\n".join(clean))
    stream.name = f"data{suffix[0]}"
    try:
        parsed = Touchstone(stream)
        s = parsed.s if parameter == options.parameter else getattr(skrf.network, f"{options.parameter}2s")(parsed.s, 1)
    except (ValueError, TypeError, IndexError, KeyError, AttributeError) as error:
        raise InputError(f"{name}: the data does not fit its Touchstone header ({error})") from None
    _check_content(parsed, name)
    comments = "\n".join(part for part in (parsed.comments, parsed.comments_after_option_line) if part)
    return make_network(parsed.f, s, parsed.z0, PurePath(name).stem, comments, parsed.s_def or "power")


def _options(lines: list[str], name: str) -> _Options:
    """The option line, whose words may come in any order."""
    number = next((number for number, line in enumerate(lines, 1) if line.startswith("#")), None)
    if number is None:
        raise InputError(f"{name}: no option line, so the units are unknown; add one like '# GHz S RI R 50'")
    words = _words(lines[number - 1])
    for later, line in enumerate(lines[number:], number + 1):
        if line.startswith("#") and _words(line) != words:
            raise InputError(f"{name}: line {later}: a second option line differs from the first; remove one")

    def take(choices: str, default: str) -> str:
        found = next((word for word in words if word in choices.split()), default)
        if found in words:
            words.remove(found)
        return found

    unit, parameter, form = take("hz khz mhz ghz", "ghz"), take("s y z g h", "s"), take("ma db ri", "ma")
    take("r", "")
    references = [word.replace(",", ".") for word in words]
    for word in references:
        try:
            complex(word)
        except ValueError:
            raise InputError(f"{name}: line {number}: {word!r} does not belong in the option line") from None
    return _Options(unit, parameter, form, " ".join(references) or "50")


def _words(option_line: str) -> list[str]:
    return option_line[1:].partition("!")[0].lower().split()


def _clean_rows(lines: list[str], name: str) -> dict[int, str]:
    """Data rows by line number, with decimal commas and Fortran exponents in their plain form."""
    rows = {}
    for number, line in enumerate(lines, 1):
        row = line.partition("!")[0].strip()
        if not row or row[0] in "#[":
            continue
        rows[number] = " ".join(map(repr, numbers_in(row, name, number)))
    if not rows:
        raise InputError(f"{name}: holds no data")
    return rows


def _check_row_lengths(rows: dict[int, str], ports: int, name: str) -> None:
    """Each frequency must end at the end of a row, or every later value would shift."""
    needed, count, number = 1 + 2 * ports**2, 0, 0
    lengths = [(number, len(row.split())) for number, row in rows.items()]
    while ports == 2 and len(lengths) > 1 and lengths[-1][1] == _NOISE_COLUMNS:
        last, before = (float(rows[number].split()[0]) for number, _ in (lengths[-1], lengths[-2]))
        if lengths[-2][1] != _NOISE_COLUMNS and last > before:
            break  # a cut-off row, since noise data starts over at a lower frequency
        lengths.pop()
    for number, length in lengths:  # noqa: B007 (the fault below names the line)
        count = 0 if count + length == needed else count + length
        if count > needed:
            break
    if count:
        raise InputError(
            f"{name}: line {number}: a {ports}-port file has {needed} numbers per frequency, but here are"
            f" {count}; a row is cut off, or the file's extension names the wrong number of ports"
        )


def _check_content(parsed: Touchstone, name: str) -> None:
    f_hz = parsed.f
    if parsed.noise is not None and parsed.noise.shape[1] != _NOISE_COLUMNS:
        f_hz = np.append(f_hz, parsed.noise[0, 0])  # a step back in frequency, taken for noise data
    if (back := np.flatnonzero(np.diff(f_hz) <= 0)).size:
        raise InputError(
            f"{name}: frequencies must rise, but {format_frequency(f_hz[back[0] + 1])} follows"
            f" {format_frequency(f_hz[back[0]])}; sort the rows and remove repeats"
        )
    if not f_hz.size or f_hz[0] < 0 or f_hz[-1] > _HIGHEST_PLAUSIBLE_HZ:
        raise InputError(f"{name}: the frequencies are not plausible; check the unit in the option line")
    if parsed.frequency_nb not in (None, len(f_hz)):
        raise InputError(f"{name}: announces {parsed.frequency_nb} frequencies but holds {len(f_hz)}")
    if np.shape(parsed.z0) != parsed.s.shape[:2] or np.any(parsed.z0 == 0) or np.any(parsed.z0.real < 0):
        raise InputError(f"{name}: the reference impedance is zero, negative or incomplete; state it, as in 'R 50'")
    if any(mode != "S" for mode in parsed.port_modes):
        raise InputError(f"{name}: holds mixed-mode data; export single-ended S-parameters")


def format_network(network: skrf.Network) -> str:
    """Touchstone text that reads back to the same floating-point numbers."""
    copy = network.copy()
    copy.frequency.unit = "Hz"
    remarks = (line.strip() for line in (network.comments or "").splitlines())
    copy.comments = "\n".join(f" > {line}" if _HFSS_KEYWORD.match(line) else f" {line}" for line in remarks)
    uniform = bool(np.all(copy.z0 == copy.z0[0, 0].real))
    exact = "{:.17g}"
    return copy.write_touchstone(
        filename="data",
        return_string=True,
        form="ri",
        skrf_comment=False,
        write_z0=not uniform,
        format_spec_A=exact,
        format_spec_B=exact,
        format_spec_freq=exact,
    )
