"""The one place where a user's file becomes text."""

import codecs
import math
from pathlib import Path

from analysis.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_SIGNS = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\x1a": None})


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise InputError(f"{path}: cannot be read: {cause}") from None


def decode(data: bytes, name: str) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text or data.startswith(b"\x80"):  # 0x80 opens a pickle
        raise InputError(f"{name}: this is a binary file, not text; export it again as text")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN_SIGNS)


def numbers_in(row: str, name: str, line: int) -> list[float]:
    """A row of finite numbers, which may have decimal commas or Fortran exponents."""
    plain = row.replace("D", "E").replace("d", "e")
    try:
        numbers = [float(word) for word in (plain if "." in plain else plain.replace(",", ".")).split()]
    except ValueError:
        numbers = []
    if not numbers or not all(map(math.isfinite, numbers)):
        raise InputError(
            f"{name}: line {line}: expected finite numbers separated by spaces, found {row[:60]!r};"
            " a comment starts with '!'"
        )
    return numbers


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"
