"""A first look at each instrument of a bench, and the same look again at a transcript of it.

With a `Recorder` as the connection's tap, every call and its outcome is stored beside the traffic.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.dca.interface import PatternSetup, TdrSetup
from drivers.errors import InstrumentError
from drivers.registry import open_dca, open_prober, open_vna
from drivers.transport.link import Connection
from drivers.transport.transcript import Divergence, Playback, PlayedConnection, Recorder, describe
from drivers.vna.interface import Segment, SweepSetup, Vna, inabilities


@dataclass(frozen=True)
class Checkout:
    """What a first look at one instrument found."""

    identity: str | None  # None if it was not reached
    problems: tuple[str, ...]
    cautions: tuple[str, ...] = ()  # what the operator should know, such as what could not be checked
    in_contact: bool | None = None  # of a prober that has told


@dataclass(frozen=True)
class Usage:
    """What a run does with one setup of a VNA, beside sweeping it."""

    power_limit_dbm: float | None = None  # the lowest that it must keep to
    partners: tuple[int, ...] = ()  # as for `measure_switch_terms`; none if it takes no switch terms
    may_sweep: bool = True  # whether it is safe to try
    mode_may_change: bool = False  # whether the operator sets the VNA up for extenders, or back, between bands


def check_vna(
    driver: str,
    connection: Connection,
    setups: Iterable[SweepSetup],
    exercise: bool = False,
    usages: Mapping[SweepSetup, Usage] | None = None,
) -> Checkout:
    """Connect and ask for objections. With `exercise`, also try all that a run does, and put everything back."""
    used = [(setup, (usages or {}).get(setup, Usage())) for setup in setups]
    request = {"setups": [asdict(setup) for setup, _ in used], "usages": [asdict(usage) for _, usage in used]}
    log = _Log(connection, {"role": "vna", "driver": driver, **request, "exercise": exercise})
    if log.connect(lambda: open_vna(driver, connection)):
        try:
            for setup, usage in used:
                _check_sweep(log, setup, usage, exercise=exercise)
        finally:
            log.call("close")
    return log.result()


def check_dca(
    driver: str, connection: Connection, setups: Iterable[PatternSetup | TdrSetup], exercise: bool = False
) -> Checkout:
    """Connect and ask for objections. With `exercise`, also capture each setup once, and put everything back."""
    setups = list(setups)
    request = {"role": "dca", "driver": driver, "setups": [asdict(each) for each in setups], "exercise": exercise}
    log = _Log(connection, request)
    if log.connect(lambda: open_dca(driver, connection)):
        try:
            for setup in setups:
                if not log.finds_nothing("objections", setup):
                    continue
                if exercise and log.call("configure", setup):
                    log.call("capture")
                log.gather_cautions(setup)
        finally:
            log.call("close")
    return log.result()


def check_prober(
    driver: str,
    connection: Connection,
    direction: tuple[int, int] = (-1, -1),
    thermal: bool = False,
    holders: Sequence[int] = (0,),
) -> Checkout:
    """Connect, and ask all that a run on these chucks asks; with `thermal`, also the temperature. It never moves."""
    request = {"direction": list(direction), "thermal": thermal, "holders": list(holders)}
    log = _Log(connection, {"role": "prober", "driver": driver, **request})
    if not log.connect(lambda: open_prober(driver, connection, direction)):
        return log.result()
    in_contact = None
    try:
        if log.finds_nothing("objections") and log.call("whereabouts"):
            in_contact = log.returned["in_contact"]
            if hasattr(log.driver, "try_queries"):
                log.finds_nothing("try_queries", list(holders))
        if thermal:
            log.call("temperature_c")
    finally:
        log.call("close")
    return log.result(in_contact)


def mode_cautions(vna: Vna, setup: SweepSetup) -> list[str]:
    """What the operator must still change at the panel, when the run comes to this setup's band."""
    return [f"{text}; that must be mended when the run asks for this band" for text in _mode_objections(vna, setup)]


def _mode_objections(vna: Vna, setup: SweepSetup) -> list[str]:
    return vna.mode_objections(setup) if hasattr(vna, "mode_objections") else []


def sweep_objections(vna: Vna, setup: SweepSetup, usage: Usage) -> list[str]:
    """All that speaks against a setup. A power that is left as set must be within the limit. It sets nothing."""
    power_limit_dbm = usage.power_limit_dbm
    objections = inabilities(vna, setup) or vna.objections(setup)
    if objections and usage.mode_may_change:
        for_later = _mode_objections(vna, setup)
        objections = [text for text in objections if text not in for_later]
    power_as_set_dbm = getattr(vna, "power_as_set_dbm", None)
    if objections or setup.power_dbm is not None or power_limit_dbm is None or power_as_set_dbm is None:
        return objections
    try:
        return _above_limit(power_as_set_dbm(setup), power_limit_dbm)
    except InstrumentError as error:
        return [str(error)]


def replay(path: str | Path) -> list[str]:
    """Run today's drivers against a transcript. Returns the differences from what happened then, if any."""
    recorded = Recorder.load(path)
    playbacks = {address: Playback(events) for address, events in recorded.traffic.items()}
    differences = []
    if not recorded.checks:
        differences.append("the transcript holds no checks")
    for check in recorded.checks:
        playback = playbacks.get(check["address"], Playback([]))
        differences += [f"{check['role']}: {text}" for text in _replay_check(check, playback)]
    for address, playback in playbacks.items():
        if playback.events:
            differences.append(f"{address}: the driver stops before {describe(playback.events[0])}")
    return differences


def _replay_check(check: dict[str, Any], playback: Playback) -> list[str]:
    again = Recorder()
    try:
        _repeat(check, PlayedConnection(check["address"], timeout_s=0.0, tap=again, playback=playback))
    except Divergence as divergence:
        # Clearing up after the first divergence diverges too.
        while isinstance(divergence.__context__, Divergence):
            divergence = divergence.__context__
        playback.events.clear()
        return [str(divergence)]
    return _compare(then=check["calls"], now=again.checks[0]["calls"])


def _check_sweep(log: "_Log", setup: SweepSetup, usage: Usage, *, exercise: bool) -> None:
    limit_dbm = usage.power_limit_dbm
    if not log.note_problems("objections", lambda: sweep_objections(log.driver, setup, usage)):
        return
    if usage.mode_may_change and not log.note_cautions("mode_objections", lambda: mode_cautions(log.driver, setup)):
        return
    if exercise and usage.may_sweep and log.call("configure", setup):
        is_safe = True
        if limit_dbm is not None:
            is_safe = log.note_problems("power_dbm", lambda: _above_limit(log.driver.power_dbm(), limit_dbm))
        elif setup.power_dbm is not None:
            log.call("power_dbm")
        if is_safe and log.call("measure") and usage.partners:
            log.call("measure_switch_terms", usage.partners)
    log.gather_cautions(setup)


def _above_limit(level_dbm: float, limit_dbm: float) -> list[str]:
    if level_dbm <= limit_dbm:  # written so that NaN is refused too
        return []
    return [f"the VNA is set to {level_dbm:g} dBm, above the power_limit of {limit_dbm:g} dBm; turn it down"]


class _Log:
    """Calls a driver's methods, and notes their outcomes. Each of its own returns whether all went well."""

    def __init__(self, connection: Connection, request: dict[str, Any]) -> None:
        self._calls: list[dict[str, Any]] = []
        self._problems: list[str] = []
        self._cautions: list[str] = []
        self.driver: Any = None
        if isinstance(connection.tap, Recorder):
            connection.tap.checks.append({**request, "address": connection.address, "calls": self._calls})

    @property
    def returned(self) -> Any:
        """What the last call gave, as it is stored."""
        return self._calls[-1]["returned"]

    def connect(self, open_driver: Callable[[], Any]) -> bool:
        def identity() -> str:
            self.driver = open_driver()
            return self.driver.identity

        return self._note("connect", identity)

    def call(self, method: str, *arguments: Any) -> bool:
        return self._note(method, lambda: getattr(self.driver, method)(*arguments))

    def finds_nothing(self, method: str, *arguments: Any) -> bool:
        """Call a method that gives a list of problems."""
        return self.note_problems(method, lambda: getattr(self.driver, method)(*arguments))

    def note_problems(self, name: str, find: Callable[[], list[str]]) -> bool:
        if not self._note(name, find):
            return False
        self._problems += self.returned or []
        return self.returned == []

    def note_cautions(self, name: str, ask: Callable[[], list[str]]) -> bool:
        """Whether `ask` gives no cautions. Those that it gives are kept."""
        if not self._note(name, ask):
            return False
        self._cautions += self.returned
        return not self.returned

    def gather_cautions(self, setup: Any) -> None:
        if hasattr(self.driver, "cautions") and self.call("cautions", setup):
            self._cautions += self.returned

    def result(self, in_contact: bool | None = None) -> Checkout:
        return Checkout(
            identity=self.driver.identity if self.driver else None,
            problems=tuple(dict.fromkeys(self._problems)),
            cautions=tuple(dict.fromkeys(self._cautions)),
            in_contact=in_contact,
        )

    def _note(self, name: str, action: Callable[[], Any]) -> bool:
        try:
            returned = action()
        except InstrumentError as error:
            self._calls.append({"call": name, "raised": str(error)})
            self._problems.append(str(error))
            return False
        as_stored = json.loads(json.dumps(returned, default=_plain))
        self._calls.append({"call": name, "returned": as_stored})
        return True


def _plain(value: Any) -> Any:
    """A value in a form that JSON can hold. An array becomes its shape and a digest: its bytes are in the traffic."""
    if isinstance(value, np.ndarray):
        without_nan = np.where(np.isnan(value), np.inf, value)
        digest = hashlib.sha256(without_nan.astype("<c16").tobytes()).hexdigest()
        return {"shape": value.shape, "sha256": digest[:16]}
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, np.generic):
        return value.item()
    return dict(value)


def _repeat(check: dict[str, Any], connection: Connection) -> None:
    """Make a recorded check again, on this connection."""
    if check["role"] == "prober":
        holders = check.get("holders", (0,))
        check_prober(check["driver"], connection, tuple(check["direction"]), check["thermal"], holders)
        return
    setups: list[Any] = [_setup(each) for each in check["setups"]]
    if check["role"] == "dca":
        check_dca(check["driver"], connection, setups, check["exercise"])
    else:
        usages = {setup: Usage(**stored) for setup, stored in zip(setups, check.get("usages", []), strict=False)}
        check_vna(check["driver"], connection, setups, check["exercise"], usages)


def _setup(stored: dict[str, Any]) -> SweepSetup | PatternSetup | TdrSetup:
    """The setup that a transcript holds as a dictionary."""
    if "segments" in stored:
        segments = tuple(Segment(**each) for each in stored["segments"])
        return SweepSetup(**{**stored, "segments": segments, "ports": tuple(stored["ports"])})
    if "baud" in stored:
        return PatternSetup(**stored)
    return TdrSetup(**stored)


def _compare(then: Sequence[dict[str, Any]], now: Sequence[dict[str, Any]]) -> list[str]:
    differences = []
    for old, new in zip(then, now, strict=False):
        if old != new:
            differences.append(f"was {json.dumps(old)}, and is now {json.dumps(new)}")
    if len(then) != len(now):
        differences.append(f"there were {len(then)} calls, and are now {len(now)}")
    return differences
