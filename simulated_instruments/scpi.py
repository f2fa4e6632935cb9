"""SCPI syntax for simulators: long and short forms, numeric suffixes, compound messages, an error queue."""

import math
import re
from collections import deque
from collections.abc import Callable

# A handler gets the header's numeric suffixes and the argument text; a query's handler returns the reply.
Handler = Callable[[list[int], str], str | bytes | None]

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*(GHZ|MHZ|KHZ|HZ|DBM)?")
_MULTIPLIERS = {"GHZ": 1e9, "MHZ": 1e6, "KHZ": 1e3}


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code},"{text}"')


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    match = _NUMBER.fullmatch(text.strip().upper())
    if match is None:
        raise ScpiError(-104, "Data type error")
    value = float(match[1]) * _MULTIPLIERS.get(match[2], 1)
    if not (low <= value <= high and math.isfinite(value)):
        raise ScpiError(-222, "Data out of range")
    return value


def choice(text: str, *options: str) -> str:
    """The short form of the option, such as "NORMal", that `text` spells."""
    for option in options:
        short = option.rstrip("abcdefghijklmnopqrstuvwxyz")
        if text.upper() in (short, option.upper()):
            return short
    raise ScpiError(-224, "Illegal parameter value")


def switch(text: str) -> int:
    return int(choice(text, "0", "1", "OFF", "ON") in ("1", "ON"))


class Interpreter:
    def __init__(self) -> None:
        self.errors: deque[str] = deque(maxlen=32)
        self._commands: list[tuple[re.Pattern[str], Handler]] = []

    def add(self, header: str, handler: Handler) -> None:
        """`header` is as manuals print it, like "SENSe#:AVERage[:STATe]?", where # is an optional suffix."""
        pattern = re.sub(r"[*?]", lambda sign: re.escape(sign[0]), header).replace("[", "(?:").replace("]", ")?")
        pattern = re.sub(r"[a-z]+", lambda rest: f"(?:{rest[0].upper()})?", pattern).replace("#", r"(\d{0,3})")
        self._commands.append((re.compile(pattern), handler))

    def execute(self, message: str) -> bytes | None:
        """A command that fails queues an error and gives no reply, so an unknown query times out."""
        replies, path = [], ""
        for command in filter(None, map(str.strip, message.split(";"))):
            header, argument = [*command.split(None, 1), ""][:2]
            try:
                header, match, handler = self._find(header.upper(), path)
                path = header[: header.rfind(":") + 1] or path
                reply = handler([int(suffix or 1) for suffix in match.groups()], argument)
            except ScpiError as error:
                self.errors.append(str(error))
                continue
            if reply is not None:
                replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else None

    def _find(self, header: str, path: str) -> tuple[str, re.Match[str], Handler]:
        """Without a leading colon, a header continues from the one before it, or else from the root."""
        for full in (header[1:],) if header.startswith(":") else (path + header, header):
            for pattern, handler in self._commands:
                if match := pattern.fullmatch(full):
                    return full, match, handler
        raise ScpiError(-113, "Undefined header")
