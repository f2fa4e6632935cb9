"""What the simulated VNAs share: a channel that sweeps, holds its last data however stale, and averages."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simulated_instruments.transport.instrument import ScpiInstrument, Slot, SlotFinder
from simulated_instruments.transport.scpi import Block, ScpiError, block, choice, number, switch, whole
from simulated_instruments.vna.receivers import averaged, reading, undriven
from simulated_instruments.wafer.bench import Bench, Waves
from simulated_instruments.wafer.wafer import Array

HIGHEST_HZ = 220e9  # every model has extenders
_SETTLING_S = 40e-6  # per point
_LEAST_DRIVE_DBM = 7.0  # that an extender's multiplier needs
_S_PARAMETER = re.compile(r"S([1-4])([1-4])")
_STIMULUS = (None, "start", "stop", "points", "type", "on")  # a change of these voids the sweep that is held


@dataclass(frozen=True)
class Quantity:
    """An S-parameter, which correction applies to, or the ratio of two receivers such as "A2", or of one and "1"."""

    numerator: str
    denominator: str
    driving: int
    is_s_parameter: bool = False


class SimulatedAnalyser(ScpiInstrument):
    """The base of the simulated VNAs. It starts with correction on, as an operator would have left it."""

    LOWEST_HZ: ClassVar[float]
    MOST_POINTS: ClassVar[int]
    RATIO: ClassVar[str]  # a pattern with the groups top, bottom and driving
    BANDWIDTH_STEPS: ClassVar[tuple[float, ...]] = ()  # per decade; a value between two is silently rounded up
    OWN_TRIGGERS: ClassVar[tuple[str, ...]] = ("IMM",)  # the trigger sources with which it sweeps, the preset first

    def __init__(self, bench: Bench) -> None:
        self.held: Waves | None = None
        self.sweeps = 0
        self._averaged = 0  # sweeps in the running average
        self._random = np.random.default_rng([bench.seed, 2])
        super().__init__(bench)
        if bench.as_left:
            self._leave_calibration()

    @property
    def ports(self) -> int:
        return self.bench.vna_ports

    def preset(self) -> dict[Any, Any]:
        return {
            "start": 10e6,
            "stop": 20e9,
            "points": 201,
            "bandwidth": 1e3,
            "type": "LIN",
            "segments": [],
            "hold": "CONT",
            "averaging": 0,
            "averages": 1,
            "average type": "SWE",
            "correction": 1,
            "format": "ASC",
            "order": "SWAP",
            "calibrated": tuple(range(1, self.ports + 1)),  # the ports that the correction covers
            "trigger": self.OWN_TRIGGERS[0],
            "rf": 1,
            "converting": 0,  # whether the ports drive extenders
            "channels": {},  # the others, by number: the "hold" and the "power" of each
            **self.at_every_port("power", -10.0),
        }

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {
            "power": self.at_every_port("power", 3.0),
            "averaging": {"averaging": 1, "averages": 8, "average type": "SWE"},
            "hold": {"hold": "HOLD"},
        }

    def at_every_port(self, name: str, value: Any) -> dict[Any, Any]:
        """The entries of the state that give every port this value of a setting."""
        return {(name, port): value for port in range(1, self.ports + 1)}

    def definitions(self) -> list[str]:
        """The definitions of all the traces that are measured."""
        raise NotImplementedError

    def changed(self, key: Any) -> None:
        if key in _STIMULUS:
            self.held = None

    def note_change(self, key: Any) -> None:
        super().note_change(key)
        self.bench.set_power(self.most_power_dbm())

    def declare_sweep(self, points: str) -> None:
        """Add the commands that the SCPI dialects spell alike. `points` is the dialect's word for those."""
        self.setting("[SENSe#:]FREQuency:STARt", "start", self.parse_start, clamps=True)
        self.setting("[SENSe#:]FREQuency:STOP", "stop", self.parse_stop, clamps=True)
        self.setting(f"[SENSe#:]SWEep:{points}", "points", lambda text: whole(text, 1, self.MOST_POINTS), clamps=True)
        for header in ("[SENSe#:]BWIDth[:RESolution]", "[SENSe#:]BANDwidth[:RESolution]"):
            self.setting(header, "bandwidth", self.parse_bandwidth, clamps=True)
        self.setting("[SENSe#:]AVERage[:STATe]", "averaging", switch)
        self.setting("[SENSe#:]AVERage:COUNt", "averages", lambda text: whole(text, 1, 1024), clamps=True)
        self.setting("[SENSe#:]CORRection[:STATe]", "correction", switch)
        self.setting("FORMat:BORDer", "order", lambda text: choice(text, "NORMal", "SWAPped"))
        self.scpi.add("[SENSe#:]AVERage:CLEar", self._clear_average)
        self.scpi.add("SYSTem:ERRor[:NEXT]?", self.next_error)
        self.scpi.add("ABORt", self.abort)

    def declare_table(self, row: str, points: str) -> None:
        """Add the commands of a segment. `row` is its header, with the suffixes of channel and segment."""
        for end in ("STARt", "STOP"):
            self.setting(f"{row}:FREQuency:{end}", self.in_row(end.lower()), self.parse_frequency, clamps=True)
        self.setting(f"{row}:SWEep:{points}", self.in_row("points"), lambda text: whole(text, 1, self.MOST_POINTS))
        self.setting(f"{row}[:STATe]", self.in_row("on"), switch)
        self.scpi.add(f"{row}:COUNt?", lambda *_: self.show(len(self.state["segments"])))

    def in_row(self, name: str) -> SlotFinder:
        """Where a segment's setting is kept. Its header has the suffixes of channel, segment and perhaps port."""

        def find(suffixes: list[int]) -> Slot:
            rows = self.state["segments"]
            index = suffixes[1] - 1
            key = (name, suffixes[2]) if len(suffixes) > 2 else name
            if not 0 <= index < len(rows) or key not in rows[index]:
                raise ScpiError(-114, "Header suffix out of range")
            return Slot(rows[index], key)

        return find

    def hold_of(self, suffixes: list[int]) -> Slot:
        """Where it is kept whether the channel of the first suffix sweeps."""
        if suffixes[0] == 1:
            return Slot(self.state, "hold")
        if suffixes[0] not in self.state["channels"]:
            raise ScpiError(-114, "Header suffix out of range")
        return Slot(self.state["channels"][suffixes[0]], "hold")

    def first_ports_power(self, _: list[int]) -> Slot:
        """Where the level is kept in a dialect that has one for all its ports."""
        return Slot(self.state, ("power", 1))

    def parse_frequency(self, text: str) -> float:
        return number(text, self.LOWEST_HZ, HIGHEST_HZ)

    def parse_start(self, text: str) -> float:
        """A start above the stop takes the stop along."""
        start = self.parse_frequency(text)
        self.state["stop"] = max(self.state["stop"], start)
        return start

    def parse_stop(self, text: str) -> float:
        stop = self.parse_frequency(text)
        self.state["start"] = min(self.state["start"], stop)
        return stop

    def parse_bandwidth(self, text: str) -> float:
        asked = number(text, 1, 1e6)
        for decade in range(7):
            for step in self.BANDWIDTH_STEPS:
                offered = step * 10.0**decade
                if offered >= asked:
                    return offered
        return asked

    def quantity(self, definition: str) -> Quantity:
        """What a trace of this definition shows. Raises ScpiError if the instrument cannot measure that."""
        text = definition.upper().replace(" ", "")
        ports_exist = all(int(digit) <= self.ports for digit in re.findall(r"\d", text))
        s_parameter = _S_PARAMETER.fullmatch(text)
        if s_parameter and ports_exist:
            return Quantity(f"B{s_parameter[1]}", "1", driving=int(s_parameter[2]), is_s_parameter=True)
        ratio = re.fullmatch(self.RATIO, text)
        if ratio and ports_exist:
            return Quantity(ratio["top"], ratio["bottom"], driving=int(ratio["driving"]))
        raise ScpiError(-224, "Illegal parameter value")

    def active_rows(self) -> list[dict[Any, Any]]:
        """The settings of each segment that is swept. Any other sweep is one segment, with the channel's own."""
        if "SEGM" in self.state["type"]:
            rows = [self.state | row for row in self.state["segments"] if row["on"]]
            if rows:
                return rows
        return [self.state]

    def frequencies(self) -> Array:
        spacing = np.geomspace if self.state["type"] == "LOG" else np.linspace
        return np.concatenate([spacing(row["start"], row["stop"], row["points"]) for row in self.active_rows()])

    def level_dbm(self, row: dict[Any, Any], port: int, f_hz: Array) -> Array | float:
        """What a port puts out in one of the `active_rows`, while its source is on."""
        return row["power", port]

    def is_driven(self, port: int) -> bool:
        """Whether a port's source is on."""
        return bool(self.state["rf"])

    def other_levels_dbm(self) -> list[float]:
        """The levels of the other channels that sweep."""
        return [each["power"] for each in self.state["channels"].values() if each["hold"] == "CONT"]

    def most_power_dbm(self) -> float:
        """The most that any port puts out, in any channel that is active."""
        if not self.state["rf"]:
            return -math.inf
        levels = self.other_levels_dbm()
        for row in self.active_rows():
            ends_hz = np.array([row["start"], row["stop"]])
            for port in filter(self.is_driven, range(1, self.ports + 1)):
                levels.append(float(np.max(self.level_dbm(row, port, ends_hz))))
        return max(levels, default=-math.inf)

    def power_dbm(self, f_hz: Array) -> Array:
        """The source's level (F, driving port)."""
        levels = np.full((len(f_hz), self.bench.vna_ports), -10.0)  # a Lightning leaves two of the bench's unused
        first = 0
        for row in self.active_rows():
            points = slice(first, first + row["points"])
            for port in range(1, self.ports + 1):
                levels[points, port - 1] = self.level_dbm(row, port, f_hz[points])
            first = points.stop
        return levels

    def sweep_time_s(self) -> float:
        """The time of one sweep with one port driving."""
        return len(self.frequencies()) * (1 / self._bandwidth() + _SETTLING_S)

    def sweep(self, count: int = 1) -> None:
        """Take `count` sweeps, and hold the last, or their running average. An aborted sweep leaves no data."""
        state = self.state
        if state["trigger"] not in self.OWN_TRIGGERS:
            return
        driving_ports = {self.quantity(definition).driving for definition in self.definitions()}
        is_running_average = state["averaging"] and state["average type"] == "SWE"
        with self.working(count * len(driving_ports) * self.sweep_time_s()) as aborted:
            fresh = min(count, state["averages"]) if is_running_average else 1
            waves = self._observe(self._bandwidth() / fresh)
            earlier = 0
            if is_running_average and self.held:
                earlier = min(self._averaged, state["averages"] - fresh)
                if earlier > 0:  # the average still holds sweeps of whatever was there before
                    waves = averaged(self.held, waves, weights=(earlier, fresh))
            self.held = waves
            self._averaged = earlier + fresh
            self.sweeps += 1
        if aborted.is_set():
            self.held = None

    def processed(self, s: Array) -> Array:
        """S (F, N, N) after whatever is switched on behind the correction, such as port extensions."""
        return s

    def is_corrected(self, definition: str) -> bool:
        """Whether the correction applies to a trace just now."""
        ports = {int(digit) for digit in re.findall(r"\d", definition)}
        is_covered = self.quantity(definition).is_s_parameter and ports <= set(self.state["calibrated"])
        return bool(self.state["correction"]) and is_covered

    def data(self, definition: str, corrected: bool = True) -> Array:
        """The data of one trace, as `all_data` gives it."""
        return self.all_data([definition], corrected)[0]

    def all_data(self, definitions: list[str], corrected: bool = True) -> list[Array]:
        """The data of these traces, from one sweep. In hold, that is the last one, however stale.

        Without `corrected` it is raw whatever the switches say.
        """
        if self.state["hold"] == "CONT":
            self.sweep()
        return [self._held_data(definition, corrected) for definition in definitions]

    def _observe(self, bandwidth_hz: float) -> Waves:
        """One sweep of the bench. A port that is off, or whose extender has too little drive, shows only noise."""
        f_hz = self.frequencies()
        levels = self.power_dbm(f_hz)
        dark = [port - 1 for port in range(1, self.ports + 1) if not self.is_driven(port)]
        if self.state["converting"] and levels[:, : self.ports].min() < _LEAST_DRIVE_DBM:
            dark = list(range(self.ports))
        return undriven(self.bench.observe(f_hz, bandwidth_hz, levels), dark, self._random)

    def _held_data(self, definition: str, corrected: bool) -> Array:
        quantity = self.quantity(definition)
        waves = self.held
        if waves is None:
            return np.zeros(len(self.frequencies()), dtype=complex)
        if quantity.is_s_parameter:
            matrix = waves.corrected if corrected and self.is_corrected(definition) else waves.b
            if corrected:
                matrix = self.processed(matrix[:, : self.ports, : self.ports])
            return matrix[:, int(quantity.numerator[1]) - 1, quantity.driving - 1].copy()
        numerator = reading(waves, quantity.numerator, quantity.driving)
        denominator = reading(waves, quantity.denominator, quantity.driving)
        return numerator / np.where(denominator == 0, 1e-30, denominator)

    def _leave_calibration(self) -> None:
        """By the seed, the calibration covers the upper half of the ports, all of them, or the lower half."""
        ports = self.state["calibrated"]
        half = len(ports) // 2
        self.state["calibrated"] = (ports[half:], ports, ports[:half])[self.bench.seed % 3]
        if self.state["calibrated"] != ports:
            self.left.append("calibration")

    def encode(self, values: Array) -> bytes:
        """Numbers in the format and byte order that are set."""
        values = values.view(float)
        if self.state["format"].startswith("ASC"):
            return ",".join(map(self.FLOAT.format, values)).encode()
        order = "<" if self.state["order"] == "SWAP" else ">"
        size = "f4" if self.state["format"].endswith("32") else "f8"
        return values.astype(order + size).tobytes()

    def array(self, values: Array) -> Block:
        """Numbers as a reply. Text comes bare, and binary data in a block."""
        payload = self.encode(values)
        return Block(b"", payload) if self.state["format"].startswith("ASC") else block(payload)

    def _bandwidth(self) -> float:
        """The noise bandwidth of one point. Of segments with bandwidths of their own, the first one's counts."""
        row = self.active_rows()[0]
        if row["averaging"] and row["average type"] == "POIN":
            return row["bandwidth"] / row["averages"]
        return row["bandwidth"]

    def _clear_average(self, *_: object) -> None:
        self._averaged = 0
