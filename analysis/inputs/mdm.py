"""IC-CAP MDM files: one block of S-parameters over frequency for each bias."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import skrf

from analysis.errors import InputError
from analysis.inputs.text import decode, numbers_in
from analysis.networks import make_network

_COLUMN = re.compile(r"([RI]):(.+)\((\d),(\d)\)", re.IGNORECASE)
_Line = tuple[int, str]


def parse_mdm(data: bytes, name: str, output: str | None = None) -> list[skrf.Network]:
    """A network per block, with its bias in `params`. By default `output` is the first of type S."""
    lines = [(number, line.strip()) for number, line in enumerate(decode(data, name).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("!")]
    blocks = list(_blocks(lines, name))
    if not blocks:
        raise InputError(f"{name}: holds no BEGIN_DB block, so it is not an MDM file with data")
    header = [line.split() for number, line in lines if number < blocks[0][0][0]]
    output = output or _first_s_output(header, name)
    z0 = next(
        (
            numbers_in(words[1].strip('"'), name, 0)[0]
            for words in header
            if words[0].upper() == "TWOPORT_Z0" and words[1:]
        ),
        50.0,
    )
    networks = [_network(block, name, output, z0) for block in blocks]
    varying = [key for key in networks[0].params if len({network.params.get(key) for network in networks}) > 1]
    for network in networks if len(networks) > 1 else ():
        network.name += "[" + ",".join(f"{key}={network.params.get(key, np.nan):g}" for key in varying) + "]"
    return networks


def _first_s_output(header: list[list[str]], name: str) -> str:
    """By the header's word, since Y or H parameters have columns that look the same."""
    section = ""
    for words in header:
        if words[0].upper().startswith("ICCAP_"):
            section = words[0].upper()
        elif section == "ICCAP_OUTPUTS" and words[1:2] in (["S"], ["s"]):
            return words[0]
    raise InputError(f"{name}: lists no output of type S under ICCAP_OUTPUTS")


def _blocks(lines: list[_Line], name: str) -> Iterator[list[_Line]]:
    block: list[_Line] | None = None
    for number, line in lines:
        if line.upper() == "END_DB" and block is not None:
            yield block
            block = None
        elif block is not None:
            block.append((number, line))
        elif line.upper() == "BEGIN_DB":
            block = [(number, line)]
    if block is not None:
        raise InputError(f"{name}: line {block[0][0]}: this block has no END_DB; the file is cut off")


def _network(block: list[_Line], name: str, output: str, z0: float) -> skrf.Network:
    bias, columns, rows = {}, [""], []
    for number, line in block[1:]:
        words = line.removeprefix("#").split()
        if line.startswith("#"):
            columns = words
        elif words[0].upper() in ("ICCAP_VAR", "USER_VAR") and len(words) == 3:
            bias[words[1]] = numbers_in(words[2], name, number)[0]
        else:
            rows.append(numbers_in(line, name, number))
            if len(rows[-1]) != len(columns):
                raise InputError(f"{name}: line {number}: has {len(rows[-1])} values for {len(columns)} columns")
    where = f"{name}: line {block[0][0]}: the block"
    if not rows or not columns[0].lower().startswith("f"):
        raise InputError(f"{where} does not sweep frequency; export it with frequency as the innermost sweep")
    table = np.array(rows)
    places = {
        (match[1].upper(), int(match[3]), int(match[4])): place
        for place, column in enumerate(columns)
        if (match := _COLUMN.fullmatch(column)) and match[2] == output
    }
    ports = range(1, max((key[1] for key in places), default=1) + 1)
    try:
        real, imaginary = (
            table[:, [[places[part, row, column] for column in ports] for row in ports]] for part in "RI"
        )
    except KeyError as missing:
        raise InputError(
            "{} lacks the column {}:{}({},{})".format(where, missing.args[0][0], output, *missing.args[0][1:])
        ) from None
    if np.any(np.diff(table[:, 0]) <= 0) or table[0, 0] < 0 or z0 <= 0:
        raise InputError(f"{where} needs rising frequencies and a positive reference impedance")
    comments = "Bias: " + ", ".join(f"{key} = {value:g}" for key, value in bias.items()) if bias else ""
    network = make_network(table[:, 0], real + 1j * imaginary, z0, PurePath(name).stem, comments)
    network.params = bias
    return network
