"""What the simulated sampling oscilloscopes share. Every channel sees the same signal.

The pattern generator outside follows the baud and length that the pattern lock is given, as if set by the operator.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from simulated_instruments.dca import signals
from simulated_instruments.transport.instrument import ScpiInstrument, Slot
from simulated_instruments.transport.scpi import Block, block, choice, number, switch, whole
from simulated_instruments.wafer.bench import Bench
from simulated_instruments.wafer.wafer import Array

# The codes of a point without a sample, and of samples above and below the screen.
HOLE = 31232
CLIPPED_HIGH = 32256
CLIPPED_LOW = 31744

START_S = 24e-9  # the least delay after a trigger
NOISE_V = 1e-3  # rms, of one sample
_TOP_CODE = 30720  # at the top of the screen
_CROSSTALK = 0.1  # of the step of each other channel
_DIVISIONS_HIGH = 8
_DIVISIONS_WIDE = 10
_HOLE_SHARE = 2e-3  # of one pass under pattern lock; each further pass fills half of those that are left
_EYE_POINTS = 1350  # of each waveform in eye mode
_EYE_WAVEFORMS_NEEDED = 10  # before its results are ready
_SAMPLES_PER_SYMBOL = 32  # of the signal that eyes and unlocked records are drawn from


class SimulatedOscilloscope(ScpiInstrument):
    """The base of the simulated oscilloscopes. It holds its last record until that is cleared."""

    FLOAT = "{:.5E}"
    CHANNELS: ClassVar[tuple[str, ...]]
    MOST_POINTS: ClassVar[int]
    SAMPLES_PER_S: ClassVar[float]
    SPECIAL_CODES: ClassVar[tuple[int, int, int]] = (HOLE, CLIPPED_HIGH, CLIPPED_LOW)
    LOCKING_S: ClassVar[float] = 0.2  # that pattern lock takes

    def __init__(self, bench: Bench) -> None:
        self.held: Array | None = None  # volts, with NaN for a hole
        self.eye: dict[str, float] = {}
        self._random = np.random.default_rng([bench.seed, 86100])
        super().__init__(bench)

    def preset(self) -> dict[Any, Any]:
        state: dict[Any, Any] = {
            "mode": "OSC",
            "division": 100e-12,
            "points": 1350,
            "source": self.CHANNELS[0],
            "lock": 0,
            "baud": 10e9,
            "length": 127,
            "detect baud": 1,
            "detect length": 1,
            "whole pattern": 0,
            "samples": 16,
            "averaging": 0,
            "averages": 16,
            "order": ">",
            "trigger": "FPAN",
        }
        for channel in self.CHANNELS:
            state |= {("shown", channel): 0, ("step", channel): 0, ("scale", channel): 0.125, ("offset", channel): 0.0}
            state["attenuation", channel] = 1.0
        return state

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {
            "mode": {"mode": "EYE", "source": self.CHANNELS[-1]},
            "trigger": {"trigger": "FRUN"},
            "step": {("step", self.CHANNELS[-1]): 1},
            "pattern lock": {"lock": 1, "baud": 1e9, "length": 511},
        }

    def limit(self) -> int | None:
        """The waveforms or patterns after which a run stops, and *OPC? waits for."""
        raise NotImplementedError

    def declare_oscilloscope(self) -> None:
        """Add the commands that both dialects spell alike."""
        setting = self.setting
        setting("SYSTem:MODE", "mode", lambda text: choice(text, "OSCilloscope", "EYE", "TDR"))
        setting("TIMebase:SCALe", "division", lambda text: number(text, 2e-12, 1e-6), clamps=True)
        setting("TRIGger:PLOCk", "lock", self._lock)
        setting("TRIGger:SOURce", "trigger", lambda text: choice(text, "FPANel", "FRUN", "LMODule", "RMODule"))
        setting("TRIGger:PLENgth", "length", lambda text: whole(text, 2, 2**23), clamps=True)
        setting("TRIGger:PLENgth:AUTodetect", "detect length", switch)
        setting("TRIGger:BRATe:AUTodetect", "detect baud", switch)
        setting("ACQuire:EPATtern", "whole pattern", switch)
        setting("ACQuire:SPBit", "samples", lambda text: whole(text, 1, 4096), clamps=True)
        setting("WAVeform:SOURce", "source", self.parse_channel)
        for channel in self.CHANNELS:
            self.channel_setting(f"{_long(channel)}:DISPlay", "shown", channel, switch)
            self.channel_setting(f"{_long(channel)}:SCALe", "scale", channel, lambda text: number(text, 1e-3, 1))
            self.channel_setting(f"{_long(channel)}:OFFSet", "offset", channel, lambda text: number(text, -1, 1))

    def channel_setting(self, header: str, name: str, channel: str, parse: Callable[[str], Any]) -> None:
        """Add a setting that each channel has for itself."""
        self.setting(header, lambda _: Slot(self.state, (name, channel)), parse)

    def parse_channel(self, text: str) -> str:
        return choice(text.upper().replace("CHANNEL", "CHAN"), *self.CHANNELS)

    def parse_baud(self, text: str) -> float:
        return number(text, 50e6, 160e9)

    def clear(self, *_: object) -> None:
        self.held = None
        self.eye = {}

    def run(self, *_: object) -> None:
        """Acquire up to the limit. Without one it runs on, and nothing waits for it: there is no record to read."""
        count = self.limit()
        if count is None or not self.state["shown", self.state["source"]]:
            return
        is_eye = self.state["mode"] == "EYE"
        with self.working(count * (_EYE_POINTS if is_eye else self.points) / self.SAMPLES_PER_S) as aborted:
            if is_eye:
                self._acquire_eye(count)
            else:
                self._acquire_record(count)
        if aborted.is_set():
            self.clear()

    def _acquire_eye(self, count: int) -> None:
        volts = self._noisy(self._pattern(_SAMPLES_PER_SYMBOL), averages=1)
        self.eye = {}
        if count >= _EYE_WAVEFORMS_NEEDED and self.state["trigger"] != "FRUN":
            self.eye = signals.eye(volts, signals.prbs(self.state["length"]), self.state["baud"])

    def _acquire_record(self, count: int) -> None:
        averages = min(count, self.state["averages"]) if self.state["averaging"] else 1
        self.held = self._noisy(self._signal(), averages) * self.state["attenuation", self.state["source"]]
        if self.state["lock"] and self.bench.noise:
            hole_share = _HOLE_SHARE * 0.5 ** (count - 1)
            is_hole = self._random.random(self.points) < hole_share
            self.held[is_hole] = np.nan

    @property
    def is_whole_pattern(self) -> bool:
        return bool(self.state["lock"] and self.state["whole pattern"] and self.state["mode"] != "TDR")

    @property
    def points(self) -> int:
        if self.is_whole_pattern:
            return min(self.state["length"] * self.state["samples"], self.MOST_POINTS)
        return self.state["points"]

    @property
    def interval_s(self) -> float:
        if self.is_whole_pattern:
            return 1 / (self.state["baud"] * self.state["samples"])
        return _DIVISIONS_WIDE * self.state["division"] / self.points

    @property
    def step_v(self) -> float:
        """The voltage from one code to the next."""
        return self.state["scale", self.state["source"]] * _DIVISIONS_HIGH / (2 * _TOP_CODE)

    @property
    def origin_v(self) -> float:
        """The voltage of code 0."""
        return self.state["offset", self.state["source"]]

    def codes(self) -> Array:
        """The record as 16-bit codes. Without one, every point is a hole."""
        volts = np.full(self.points, np.nan) if self.held is None else self.held
        codes = np.round((volts - self.origin_v) / self.step_v)
        special = [np.isnan(codes), codes > _TOP_CODE, codes < -_TOP_CODE]
        return np.select(special, self.SPECIAL_CODES, codes).astype(int)

    def words(self, *_: object) -> Block:
        """The record as a binary block."""
        return block(self.codes().astype(self.state["order"] + "i2").tobytes())

    def true_pattern(self, baud: float, length: int, samples_per_symbol: int) -> Array:
        """The volts of one whole pattern at the sampler, without noise."""
        return signals.pattern(self.bench, baud, length, samples_per_symbol)

    def true_step(self, span_s: float, points: int) -> Array:
        """The volts of one channel's step and what returns, without noise."""
        return signals.step(self.bench, span_s, points)

    def _lock(self, text: str) -> int:
        """The switch of pattern lock, which takes a while to come on."""
        is_on = switch(text)
        if is_on and not self.state["lock"]:
            with self.working(self.LOCKING_S):
                pass
        return is_on

    def _signal(self) -> Array:
        """The volts at the sampler, without noise."""
        state = self.state
        if state["mode"] == "TDR":
            volts = self.true_step(self.interval_s * self.points, self.points)
            others = sum(state["step", channel] for channel in self.CHANNELS if channel != state["source"])
            return volts * state["step", state["source"]] + others * _CROSSTALK * signals.STEP_V  # a switch is 0 or 1
        if state["trigger"] == "FRUN":  # each sample comes from anywhere in the pattern
            return self._random.choice(self._pattern(_SAMPLES_PER_SYMBOL), self.points)
        if self.is_whole_pattern:
            return self._pattern(state["samples"])[: self.points]
        symbols_apart = self.interval_s * state["baud"]
        if state["lock"] and abs(1 / symbols_apart - round(1 / symbols_apart)) < 1e-3 and symbols_apart <= 1:
            return np.resize(self._pattern(round(1 / symbols_apart)), self.points)
        volts = self._pattern(_SAMPLES_PER_SYMBOL)
        phases = np.round(np.arange(self.points) * symbols_apart * _SAMPLES_PER_SYMBOL).astype(int)
        if not state["lock"]:  # triggered by the clock alone, each sample comes from another symbol
            phases += _SAMPLES_PER_SYMBOL * self._random.integers(state["length"], size=self.points)
        return volts[phases % len(volts)]

    def _pattern(self, samples_per_symbol: int) -> Array:
        return self.true_pattern(self.state["baud"], self.state["length"], samples_per_symbol)

    def _noisy(self, volts: Array, averages: int) -> Array:
        return volts + self.bench.noise_scale * NOISE_V / np.sqrt(averages) * self._random.standard_normal(len(volts))


def _long(channel: str) -> str:
    return channel.replace("CHAN", "CHANnel")
