"""A simulated Agilent 86100C DCA-J with pattern lock and a TDR module. It starts with headers on, and text data.

Unconfirmed on real hardware: the defaults, whole patterns, the step generator's switch, and the wording of errors.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

from simulated_instruments.dca.oscilloscope import CLIPPED_HIGH, CLIPPED_LOW, HOLE, START_S, SimulatedOscilloscope
from simulated_instruments.transport.faults import BLOCK_FAULTS
from simulated_instruments.transport.scpi import Block, choice, number, short_form, switch, two_arguments, whole
from simulated_instruments.wafer.bench import MARK

_NOT_READY = 9.99999e37
_SPECIAL_TEXTS = {HOLE: "99.999E+36", CLIPPED_HIGH: "99.999E+33", CLIPPED_LOW: "99.999E+30"}
_RESULTS = ("EHEight", "EWIDth", "ESN", "ZLEVel", "OLEVel", "CROSsing")


class Simulated86100(SimulatedOscilloscope):
    """An 86100C with the command set from before FlexDCA."""

    IDENTITY = f"Agilent Technologies,86100C,{MARK},A.10.80"
    CHANNELS = ("CHAN1", "CHAN2", "CHAN3", "CHAN4")
    ABORT = "STOP"
    MOST_POINTS = 262_144
    SAMPLES_PER_S = 40e3

    def preset(self) -> dict[Any, Any]:
        return super().preset() | {"headers": 1, "format": "ASC", "bytes": "MSBF", "until": "OFF", "signals limit": 0}

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {**super().leftovers(), "averaging": {"averaging": 1, "averages": 256, "until": "WAV,1000"}}

    def declare(self) -> None:
        self.declare_oscilloscope()
        setting = self.setting
        add = self.scpi.add
        setting("SYSTem:HEADer", "headers", switch)
        setting("TRIGger:BRATe", "baud", self.parse_baud, clamps=True)
        setting("ACQuire:POINts", "points", lambda text: whole(text, 16, 16_384), clamps=True)
        setting("ACQuire:AVERage", "averaging", switch)
        setting("ACQuire:COUNt", "averages", lambda text: whole(text, 1, 4096), clamps=True)
        setting("ACQuire:RUNTil", "until", _parse_limit)
        setting("AEEN", "signals limit", switch)
        setting("WAVeform:FORMat", "format", lambda text: choice(text, "ASCii", "WORD"))
        setting("WAVeform:BYTeorder", "bytes", lambda text: choice(text, "MSBFirst", "LSBFirst"))
        add("TDR:STIMulus:STATe", self._switch_step)
        add("TDR:STIMulus:STATe?", lambda _, text: str(self.state["step", self.parse_channel(text)]))
        for channel in self.CHANNELS:
            self.channel_setting(f"{channel}:PROBe", "attenuation", channel, lambda text: number(text, 1e-4, 1e6))
        add("STOP", self.abort)
        add("CDISplay", self.clear)
        add("RUN", self.run, ["ignored_trigger"])
        add("WAVeform:DATA?", self._data, BLOCK_FAULTS)
        add("WAVeform:PREamble?", self._preamble)
        add("WAVeform:POINts?", lambda *_: str(self.points))
        add("WAVeform:XINCrement?", lambda *_: self.show(self.interval_s))
        add("WAVeform:XORigin?", lambda *_: self.show(START_S))
        add("WAVeform:YINCrement?", lambda *_: self.show(self.step_v))
        add("WAVeform:YORigin?", lambda *_: self.show(self.origin_v))
        for name in _RESULTS:
            add(f"MEASure:CGRade:{name}?", partial(self._result, short_form(name)))
        add("MEASure:CGRade:JITTer?", lambda _, text: self._result(choice(text.partition(",")[0], "PP", "RMS")))
        add("SYSTem:ERRor?", self._error)

    def changed(self, key: Any) -> None:
        self.scpi.echoes_headers = bool(self.state["headers"])
        self.state["order"] = ">" if self.state["bytes"] == "MSBF" else "<"

    def limit(self) -> int | None:
        count = self.state["until"].partition(",")[2]
        return int(count) if count and self.state["signals limit"] else None

    def _error(self, _: list[int], text: str) -> str:
        """The next error: its number alone, unless an argument asks for its text too."""
        error = self.next_error()
        return error if text else error.partition(",")[0]

    def _switch_step(self, _: list[int], text: str) -> None:
        channel, state = two_arguments(text)
        self.state["step", self.parse_channel(channel)] = switch(state)

    def _data(self, *_: object) -> str | Block:
        if self.state["format"] == "WORD":
            return self.words()
        return ",".join(self._as_text(code) for code in self.codes())

    def _as_text(self, code: int) -> str:
        if code in _SPECIAL_TEXTS:
            return _SPECIAL_TEXTS[code]
        return self.show(code * self.step_v + self.origin_v)

    def _preamble(self, *_: object) -> str:
        state = self.state
        data_format = 2 if state["format"] == "WORD" else 0
        record_type = 2 if state["averaging"] else 7
        record = [data_format, record_type, self.points, state["averages"]]
        scales = [self.interval_s, START_S, 0, self.step_v, self.origin_v, 0]
        display = [1, self.interval_s * self.points, START_S, 8 * state["scale", state["source"]], self.origin_v]
        texts = ['"1 JAN 2000"', '"00:00:00:00"', f'"86100C:{MARK}"', f'"54754A:{MARK}"']
        return ",".join(map(self.show, [*record, *scales, *display, *texts, 2, 100, 2, 1, 70e9, 0.0]))

    def _result(self, name: str, *_: object) -> str:
        if self.state["mode"] != "EYE" or name not in self.eye:
            return self.show(_NOT_READY)
        return self.show(float(self.eye[name]))


def _parse_limit(text: str) -> str:
    kind, count = two_arguments(text)
    kind = choice(kind, "OFF", "WAVeforms", "PATTerns")
    return kind if kind == "OFF" else f"{kind},{whole(count, 1, 2**31)}"
