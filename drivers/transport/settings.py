"""Settings that are remembered as found, applied until they read back, and put back afterwards."""

import math
import re
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from drivers.errors import InstrumentError, LinkFault, Refusal
from drivers.transport import waiting
from drivers.transport.link import MOST_REFUSALS
from drivers.transport.scpi import ScpiDriver

Value: TypeAlias = float | int | str
_SWITCH = {"ON": "1", "OFF": "0"}
_POLL_S = 0.1  # between looks at a setting that is slow to take effect
_PLACE = re.compile(r"_(port|channel)\d+|_(dbm|db|hz|s|deg|ohm)$")  # in a key: where it applies, and its unit


@dataclass(frozen=True)
class Setting:
    """One setting of an instrument: how to read it, how to set it, and the value that is wanted."""

    key: str  # its name among a sweep's stored settings
    query: str
    spell: Callable[[Any], str]  # the command that sets a value
    value: Value
    tolerance: float = 0.0  # the instrument's own resolution
    below: str = ""  # the query of a setting that this one may never pass
    loudness: Callable[[Any], float] | None = None  # of a setting that bears on the power: more for more of it
    parse: Callable[[str], Value] | None = None  # of a reply that can be spelt in several ways
    patience_s: float = 0.0  # for which it may take to come into effect

    @property
    def kind(self) -> str:
        """Its name in a message, without its port and its unit."""
        return _PLACE.sub("", self.key).replace("_", " ")

    def rise_from(self, found: Value) -> float:
        """Above zero if going from this value to the wanted one raises the power, and below if it lowers it."""
        if self.loudness is None or self.agrees(found):
            return 0.0
        try:
            return self.loudness(self.value) - self.loudness(found)
        except ValueError:
            return 0.0

    def read(self, reply: str) -> Value:
        """The reply in the type of `value`, or as text if it is no such thing."""
        text = reply.upper()
        if text.startswith(":"):  # an echoed header
            text = text.partition(" ")[2]
        try:
            if self.parse:
                return self.parse(text)
            if isinstance(self.value, str):
                return text.replace("+", "").replace(" ", "")
            number = float(_SWITCH.get(text, text))
            return type(self.value)(number)
        except (ValueError, OverflowError):
            return text

    def agrees(self, found: Value) -> bool:
        """Whether a value that was read is the wanted one."""
        if isinstance(self.value, str) or isinstance(found, str):
            return found == self.value
        return math.isclose(found, self.value, rel_tol=1e-9, abs_tol=self.tolerance)


def setting(key: str, header: str, value: Value, tolerance: float = 0.0) -> Setting:
    """A setting of the usual kind: `header value` sets it, and `header?` reads it."""
    return Setting(key, query=f"{header}?", spell=f"{header} {{}}".format, value=value, tolerance=tolerance)


def power_setting(
    key: str, header: str, value: Value, loudness: Callable[[Any], float] = float, tolerance: float = 0.0
) -> Setting:
    """A setting that bears on the power. By default, a higher value means more of it."""
    return replace(setting(key, header, value, tolerance), loudness=loudness)


def span(
    *, start_header: str, stop_header: str, start_hz: float, stop_hz: float, prefix: str = "", tolerance: float = 1.0
) -> list[Setting]:
    """The settings of a start and a stop frequency. `prefix` goes before their keys."""
    start = setting(f"{prefix}start_hz", start_header, float(start_hz), tolerance)
    stop = setting(f"{prefix}stop_hz", stop_header, float(stop_hz), tolerance)
    return [replace(start, below=stop.query), stop]


class Panel:
    """An instrument's settings as the driver changes them, with the operator's own values to put back."""

    def __init__(self, driver: ScpiDriver) -> None:
        self._driver = driver
        self.found: dict[str, Setting] = {}  # the operator's values, by query
        self._is_offered: dict[str, bool] = {}  # by query
        self._lacking: set[str] = set()  # the kinds of setting that it has not answered for

    @property
    def unchecked(self) -> list[str]:
        """The kinds of optional setting that the instrument does not answer for, so that nothing is known of them."""
        return sorted({*self._lacking, *self._driver.UNCHECKED})

    @property
    def cautions(self) -> list[str]:
        if not self.unchecked:
            return []
        return [f"does not tell its {', '.join(self.unchecked)}; if it has any of that, check it at the panel"]

    def offered(self, settings: Sequence[Setting], *, may_be_absent: bool = False) -> list[Setting]:
        """Those of these optional settings that the instrument answers for. Each is tried only once.

        One that it does not answer for is unchecked, unless it belongs to hardware that `may_be_absent`.
        """
        new = [each for each in settings if each.query not in self._is_offered]
        are_all_offered = len(new) > 1 and self._driver.answers([each.query for each in new])
        for each in new:
            is_offered = are_all_offered or (each.kind not in self._lacking and self._driver.answers([each.query]))
            self._is_offered[each.query] = is_offered
            if not (is_offered or may_be_absent):
                self._lacking.add(each.kind)
        return [each for each in settings if self._is_offered[each.query]]

    def forget_offers(self) -> None:
        """Try the optional settings anew, as the instrument's state may have kept it from answering."""
        self._is_offered.clear()
        self._lacking.clear()

    def as_they_are(self, settings: Sequence[Setting]) -> list[Setting]:
        """The settings with their present values as the wanted ones."""
        return [replace(each, value=value) for each, value in zip(settings, self.read(settings), strict=True)]

    def read(self, settings: Sequence[Setting]) -> list[Value]:
        """The values that they have now, in one exchange."""
        replies = self._driver.ask([each.query for each in settings])
        return [each.read(reply) for each, reply in zip(settings, replies, strict=True)]

    def remember(self, settings: Iterable[Setting]) -> None:
        """Note the present values of those that are not noted yet."""
        new = [each for each in settings if each.query not in self.found]
        self.found |= {each.query: each for each in self.as_they_are(new)}

    def apply(self, settings: Sequence[Setting]) -> bool:
        """Remember the settings and reach them. True if any had to be sent."""
        self.remember(settings)
        return self.reach(settings)

    def reach(self, settings: Sequence[Setting]) -> bool:
        """Send those that differ, in rounds, since one setting can move another. True if any had to be sent.

        Whatever lowers the power is in effect before anything else is sent.
        """
        errors: dict[str, Refusal] = {}
        for rounds in range(MOST_REFUSALS + 1):
            queries = [each.query for each in settings]
            now = dict(zip(queries, self.read(settings), strict=True))
            wrong = [each for each in settings if not each.agrees(now[each.query])]
            if not wrong:
                return rounds > 0
            if rounds < MOST_REFUSALS:
                wrong = self._lower_first(wrong, now)
                in_order = sorted(wrong, key=lambda each: _would_pass(each, now))  # such a start waits for its stop
                errors = self._send(in_order)
        first = wrong[0]
        refusal = self._mismatch(first, now[first.query])
        if first.query in errors:
            refusal = Refusal(f"{errors[first.query]}, so {first.key} stays at {now[first.query]}")
        refusal.is_final = True
        raise refusal

    def lower(self, settings: Sequence[Setting]) -> None:
        """Reach only those that lower the power."""
        now = self.read(settings)
        self.reach([each for each, value in zip(settings, now, strict=True) if each.rise_from(value) < 0])

    def give_back(self, settings: Sequence[Setting], *, unless_in: Sequence[Setting]) -> None:
        """Put back those that are no longer needed. One that the operator has changed meanwhile stays as it is."""
        needed = {each.query for each in unless_in}
        spare = [each for each in settings if each.query not in needed and each.query in self.found]
        now = self.read(spare)
        self._forget(each for each, value in zip(spare, now, strict=True) if not each.agrees(value))
        queries = {each.query for each in spare}
        self.put_back(lambda each: each.query in queries)

    def confirm(self, settings: Sequence[Setting], replies: Sequence[str]) -> dict[str, Value]:
        """The values in these replies to the settings' queries, by key. Raises a Refusal unless all are as wanted."""
        values = {}
        for each, reply in zip(settings, replies, strict=True):
            value = each.read(reply)
            if not each.agrees(value):
                raise self._mismatch(each, value)
            values[each.key] = value
        return values

    def put_back(self, chosen: Callable[[Setting], bool] = lambda _: True) -> None:
        """Give the chosen settings, by default all, the operator's values again."""
        settings = [each for each in self.found.values() if chosen(each)]
        try:
            self.reach(settings)
        except Refusal:
            self._forget(settings)  # or every later step would fail on the same one
            raise
        self._forget(settings)

    def _lower_first(self, wrong: list[Setting], now: dict[str, Value]) -> list[Setting]:
        """Reach those that lower the power, if there are others too, and return the others.

        One that gives a port a level of its own, and so lowers it without bound, comes after the rest of them.
        """
        rises = {each.query: each.rise_from(now[each.query]) for each in wrong}
        bounded = [each for each in wrong if -math.inf < rises[each.query] < 0]
        unbounded = [each for each in wrong if rises[each.query] == -math.inf]
        others = [each for each in wrong if not rises[each.query] < 0]
        *earlier, last = [stage for stage in (bounded, unbounded, others) if stage]
        for stage in earlier:
            self.reach(stage)
        return last

    def _forget(self, settings: Iterable[Setting]) -> None:
        for each in settings:
            del self.found[each.query]

    def _send(self, settings: Iterable[Setting]) -> dict[str, Refusal]:
        """Send each one, and return the refusals by query."""
        errors = {}
        for each in settings:
            try:
                if each.patience_s:
                    self._send_slow(each)
                else:
                    self._driver.send(each.spell(each.value))
            except Refusal as refusal:
                errors[each.query] = refusal
        return errors

    def _send_slow(self, slow: Setting) -> None:
        """Send a setting and wait for it, whether the instrument is silent meanwhile or reads back the old value."""
        deadline = time.monotonic() + slow.patience_s
        is_sent = False
        while time.monotonic() < deadline:
            try:
                if not is_sent:
                    self._driver.send_once(slow.spell(slow.value))
                    is_sent = True
                reply = self._driver.link.query(f"*OPC?;{slow.query}").rpartition(";")[2]
                if slow.agrees(slow.read(reply)):
                    return
                waiting.sleep(_POLL_S)
            except LinkFault as fault:
                if not isinstance(fault.__cause__, TimeoutError):
                    return  # the next round reads it, and sends it again
        refusal = self._driver.link.refusal(f"{slow.key} is not {slow.value} after {slow.patience_s:g} s")
        raise InstrumentError(f"{refusal}; check the signal at its trigger input")

    def _mismatch(self, wanted: Setting, found: Value) -> Refusal:
        return self._driver.link.refusal(
            f"{wanted.key} reads back as {found}, not {wanted.value}; either the instrument does not offer that value,"
            " or it was changed at the panel"
        )


def _would_pass(wanted: Setting, now: dict[str, Value]) -> bool:
    """Whether the wanted value is at or above the present value of the setting that it must stay below."""
    limit = now.get(wanted.below)
    return isinstance(limit, float) and isinstance(wanted.value, float) and wanted.value >= limit


def run_all(steps: Iterable[Callable[[], object]]) -> None:
    """Take every step even if one is refused, and report them together. A dead link ends it."""
    problems = []
    for step in steps:
        try:
            step()
        except InstrumentError as error:
            problems.append(str(error))
            if isinstance(error, LinkFault):
                break
    if problems:
        raise InstrumentError("not everything was put back: " + "; ".join(problems))
