"""A simulated Keysight DCA-X under FlexDCA, with pattern lock and a TDR module.

Unconfirmed on real hardware: the defaults, the step generator's switch, the eye's formats, the queries of the
special codes, how text marks holes and clipping, and the wording of errors.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simulated_instruments.dca.oscilloscope import START_S, SimulatedOscilloscope
from simulated_instruments.transport.faults import BLOCK_FAULTS
from simulated_instruments.transport.scpi import Block, ScpiError, choice, number, short_form, switch, whole
from simulated_instruments.wafer.bench import MARK

_NOT_A_NUMBER = 9.91e37
_RESULTS = ("EHEight", "EWIDth", "ESN", "ZLEVel", "OLEVel", "CROSsing", "JITTer")


class SimulatedFlexDca(SimulatedOscilloscope):
    """An N1000A with two modules of two channels each."""

    IDENTITY = f"Keysight Technologies,N1000A,{MARK},A.07.41.27"
    FLOAT = "{:.9E}"
    CHANNELS = ("CHAN1A", "CHAN1B", "CHAN2A", "CHAN2B")
    ABORT = "ACQ(UIRE)?:STOP"
    MOST_POINTS = 2**24
    SAMPLES_PER_S = 250e3

    def preset(self) -> dict[Any, Any]:
        return {
            **super().preset(),
            "bytes": "LEND",
            "order": "<",
            "smoothing": "NONE",
            "points": 2048,
            "samples mode": "AUT",
            "points mode": "AUT",
            "record by": "RLEN",
            "width form": "TIME",
            "jitter form": "RMS",
            "has limit": 0,
            "limit counts": "WAV",  # names one of the next two
            "WAV": 100,
            "PATT": 10,
        }

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {
            **super().leftovers(),
            "averaging": {"smoothing": "AVER", "averages": 256},
            "byte order": {"bytes": "BEND"},
            "record length": {"record by": "RES"},
        }

    def declare(self) -> None:
        self.declare_oscilloscope()
        setting = self.setting
        add = self.scpi.add
        setting("SYSTem:BORDer", "bytes", lambda text: choice(text, "LENDian", "BENDian"))
        setting("TIMebase:BRATe", "baud", self.parse_baud, clamps=True)
        setting("ACQuire:RLENgth", "points", self._parse_points, clamps=True)
        setting("ACQuire:RSPec", "record by", lambda text: choice(text, "RLENgth", "RESolution"))
        setting("ACQuire:RLENgth:MODe", "points mode", lambda text: choice(text, "AUTomatic", "MANual"))
        setting("ACQuire:SPBit:MODe", "samples mode", lambda text: choice(text, "AUTomatic", "MANual"))
        setting("ACQuire:SMOothing", "smoothing", lambda text: choice(text, "NONE", "AVERage"))
        setting("ACQuire:ECOunt", "averages", lambda text: whole(text, 2, 4096), clamps=True)
        setting("LTESt:ACQuire:STATe", "has limit", switch)
        setting("LTESt:ACQuire:CTYPe", "limit counts", lambda text: choice(text, "WAVeforms", "PATTerns"))
        setting("LTESt:ACQuire:CTYPe:WAVeforms", "WAV", lambda text: whole(text, 1, 2**31))
        setting("LTESt:ACQuire:CTYPe:PATTerns", "PATT", lambda text: whole(text, 1, 2**31))
        setting("MEASure:EYE:EWIDth:FORMat", "width form", lambda text: choice(text, "TIME", "RATio"))
        setting("MEASure:EYE:JITTer:FORMat", "jitter form", lambda text: choice(text, "PP", "RMS"))
        for channel in self.CHANNELS:
            self.channel_setting(f"TDR:STIMulus:{channel}:STEP", "step", channel, switch)
            self.channel_setting(f"{channel}:ATTenuator:RATio", "attenuation", channel, lambda text: number(text, 1e-4))
        for name in _RESULTS:
            self._declare_result(name)
        add("ACQuire:CDISplay", self.clear)
        add("ACQuire:RUN", self.run, ["ignored_trigger"])
        add("ACQuire:STOP", self.abort)
        add("WAVeform:YFORmat:WORD:YDATa?", self._words, BLOCK_FAULTS)
        add("WAVeform:YFORmat:ASCii:YDATa?", self._text, BLOCK_FAULTS)
        add("WAVeform:YFORmat:WORD:ENCoding:HOLE?", lambda *_: str(self.SPECIAL_CODES[0]))
        add("WAVeform:YFORmat:WORD:ENCoding:CHIGh?", lambda *_: str(self.SPECIAL_CODES[1]))
        add("WAVeform:YFORmat:WORD:ENCoding:CLOW?", lambda *_: str(self.SPECIAL_CODES[2]))
        add("WAVeform:YFORmat:POINts?", lambda *_: str(self.points))
        add("WAVeform:YFORmat:XINCrement?", lambda *_: self.show(self.interval_s))
        add("WAVeform:YFORmat:XORigin?", lambda *_: self.show(START_S))
        add("WAVeform:YFORmat:WORD:ENCoding:YINCrement?", lambda *_: self.show(self.step_v))
        add("WAVeform:YFORmat:WORD:ENCoding:YORigin?", lambda *_: self.show(self.origin_v))
        add("SYSTem:ERRor[:NEXT]?", self.next_error)

    def changed(self, key: Any) -> None:
        self.state["order"] = "<" if self.state["bytes"] == "LEND" else ">"
        self.state["averaging"] = int(self.state["smoothing"] == "AVER")

    def limit(self) -> int | None:
        return self.state[self.state["limit counts"]] if self.state["has limit"] else None

    def _parse_points(self, text: str) -> int:
        if self.state["record by"] != "RLEN":
            raise ScpiError(-221, "Settings conflict")
        return whole(text, 16, 131_072)

    def _words(self, *_: object) -> Block:
        if self.state["mode"] == "TDR":
            raise ScpiError(-221, "Settings conflict; not in TDR mode")
        return self.words()

    def _text(self, *_: object) -> Block:
        """The record in volts, as bare text."""
        codes = self.codes()
        special = [codes == code for code in self.SPECIAL_CODES]
        volts = np.select(special, [_NOT_A_NUMBER, np.inf, -np.inf], codes * self.step_v + self.origin_v)
        return Block(b"", ",".join(map(self.FLOAT.format, volts)).replace("INF", "Infinity").encode())

    def _declare_result(self, name: str) -> None:
        """Add the commands of one of the eye's results."""

        def choose_source(_: list[int], text: str) -> None:
            self.parse_channel(text)  # every channel sees the same signal

        def status(*_: object) -> str:
            return "INV" if self._result(name) is None else "CORR"

        def value(*_: object) -> str:
            result = self._result(name)
            return self.show(_NOT_A_NUMBER if result is None else result)

        self.scpi.add(f"MEASure:EYE:{name}:SOURce", choose_source)
        self.scpi.add(f"MEASure:EYE:{name}:STATus?", status)
        self.scpi.add(f"MEASure:EYE:{name}?", value)

    def _result(self, name: str) -> float | None:
        """One of the eye's results in the form that is set, or None if it is not ready."""
        key = self.state["jitter form"] if name == "JITTer" else short_form(name)
        if self.state["mode"] != "EYE" or key not in self.eye:
            return None
        if key == "EWID" and self.state["width form"] == "RAT":
            return float(self.eye[key] * self.state["baud"])
        return float(self.eye[key])
