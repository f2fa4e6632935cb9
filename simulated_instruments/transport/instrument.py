"""What the simulated VNAs and oscilloscopes share: settings, the common commands and the error queue."""

import random
import re
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeAlias

from simulated_instruments.transport.scpi import Interpreter, ScpiError
from simulated_instruments.transport.server import Session
from simulated_instruments.transport.timing import taking
from simulated_instruments.wafer.bench import Bench

_LEFT_SHARE = 0.6  # of the things that somebody could have left
_WORST_SEED = 1  # the usual one, with which all of them are left
_LEFT_SWEEP_S = 85.0  # what remains of a sweep that somebody has started


class Slot(NamedTuple):
    """Where a setting's value is kept."""

    table: dict[Any, Any]
    key: Any


SlotFinder: TypeAlias = Callable[[list[int]], Slot]  # from the numeric suffixes of a header


class ScpiInstrument:
    """The base of every simulator that speaks SCPI. A dialect gives its `preset` and `declare`s its commands."""

    IDENTITY: ClassVar[str]
    NO_ERROR: ClassVar[str] = '0,"No error"'
    FLOAT: ClassVar[str] = "{:.11E}"  # the formats of numbers in replies
    WHOLE: ClassVar[str] = "{:d}"
    ABORT: ClassVar[str] = "ABOR(T)?"  # a pattern for the command that gets through to it while it is busy

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.state: dict[Any, Any] = self.preset()  # all that the operator could set at the panel
        self.left: list[str] = []  # the names of what an earlier user has left
        self.is_left_sweeping = False  # whether that user's sweep is still in progress
        self._at_work: threading.Event | None = None  # set to abort what it is busy with
        self.scpi = Interpreter()
        self.declare()
        add = self.scpi.add
        add("*IDN?", lambda *_: self.IDENTITY.format(ports=bench.vna_ports))
        add("*OPC?", self._when_complete)
        add("*WAI", lambda *_: self._wait_for_left_sweep())
        add("*CLS", lambda *_: self.scpi.errors.clear())
        add("*RST", lambda *_: self.reset())
        if bench.as_left:
            self._leave()
        self.note_change(None)

    def preset(self) -> dict[Any, Any]:
        """The settings after power-on or *RST."""
        raise NotImplementedError

    def declare(self) -> None:
        """Add the dialect's commands."""
        raise NotImplementedError

    def changed(self, key: Any) -> None:
        """Called after a setting has been written, with its key; with None, all may have changed."""

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        """What an earlier user may have left: the entries of the state, by a name for them."""
        return {}

    def note_change(self, key: Any) -> None:
        """Act on a setting that has been written."""
        self.changed(key)

    def reset(self) -> None:
        self.state = self.preset()
        self.note_change(None)

    def interrupt(self, message: str) -> None:
        """Look at a message as it arrives: an abort does not wait its turn."""
        if re.match(rf":?(?:{self.ABORT})\s*(;|$)", message, re.IGNORECASE):
            self.device_clear()

    def device_clear(self) -> None:
        """End whatever holds up the commands."""
        at_work = self._at_work
        if at_work is not None:
            at_work.set()

    def abort(self, *_: object) -> None:
        """The abort command in its turn. It also ends a sweep that nobody waits for."""
        self.is_left_sweeping = False

    @contextmanager
    def working(self, seconds: float) -> Iterator[threading.Event]:
        """Be busy for this long, after any sweep in progress. The event is set if the work was aborted."""
        if self.is_left_sweeping:
            self.is_left_sweeping = False
            seconds += _LEFT_SWEEP_S
        aborted = threading.Event()
        self._at_work = aborted
        try:
            with taking(self.bench, seconds, aborted):
                yield aborted
        finally:
            self._at_work = None

    def connect(self) -> Session:
        return self.scpi.execute

    def weaknesses(self, message: str) -> Collection[str]:
        return self.scpi.weaknesses(message)

    def next_error(self, *_: object) -> str:
        """The oldest error, which leaves the queue."""
        return self.scpi.errors.popleft() if self.scpi.errors else self.NO_ERROR

    def show(self, value: Any) -> str:
        """A value as a reply spells it."""
        if isinstance(value, float):
            return self.FLOAT.format(value)
        if isinstance(value, int):
            return self.WHOLE.format(value)
        return str(value)

    def setting(
        self, header: str, where: str | SlotFinder, parse: Callable[[str], Any], *, clamps: bool = False
    ) -> None:
        """Add a command that sets a value, and the query that reads it.

        A name for `where` stands for `state[name]`, or with a second suffix `state[name, suffix]`. With `clamps`, the
        fault "clamped" can befall the command.
        """
        find = partial(self._in_state, where) if isinstance(where, str) else where

        def write(suffixes: list[int], text: str) -> None:
            table, key = find(suffixes)
            value = parse(text)
            if self.scpi.fault:  # clamped: it stops short of the value asked for
                halfway = (value + table[key]) / 2
                value = type(value)(halfway)
            table[key] = value
            self.note_change(key)

        def read(suffixes: list[int], _: str) -> str:
            table, key = find(suffixes)
            return self.show(table[key])

        self.scpi.add(header, write, weaknesses=["clamped"] if clamps else [])
        self.scpi.add(f"{header}?", read)

    def _leave(self) -> None:
        """Start as somebody left it, drawn by the bench's seed."""
        dice = random.Random(f"{self.bench.seed} {self.IDENTITY}")
        for name, entries in {**self.leftovers(), "sweep in progress": {}}.items():
            if dice.random() < _LEFT_SHARE or self.bench.seed == _WORST_SEED:
                self.state |= entries
                self.left.append(name)
        self.is_left_sweeping = "sweep in progress" in self.left

    def _wait_for_left_sweep(self) -> None:
        if self.is_left_sweeping:
            with self.working(0.0):
                pass

    def _when_complete(self, *_: object) -> str:
        self._wait_for_left_sweep()
        return self.WHOLE.format(1)

    def _in_state(self, name: str, suffixes: list[int]) -> Slot:
        """The first suffix is the channel, of which there is only one."""
        key = (name, suffixes[1]) if len(suffixes) > 1 else name
        channel = suffixes[0] if suffixes else 1
        if channel != 1 or key not in self.state:
            raise ScpiError(-114, "Header suffix out of range")
        return Slot(self.state, key)
