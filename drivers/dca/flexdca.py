"""Keysight sampling oscilloscopes under FlexDCA: 86100D, N1000A and the DCA-M family.

Not yet tried on real hardware; docs/analysers.md lists the commands that are unconfirmed.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from drivers.dca.dialect import CODES_OF_86100, NOT_A_NUMBER, Codes, Record, Scales, baud_setting, lock_setting
from drivers.dca.interface import PatternSetup, TdrSetup
from drivers.dca.oscilloscope import Oscilloscope
from drivers.transport.settings import Setting, setting

_TEXT_QUERY = ":WAV:YFOR:ASC:YDAT?"
_ENCODING = ":WAV:YFOR:WORD:ENC"
_SPECIAL = [setting("hole_and_clip_codes", f"{_ENCODING}:{name}", 0) for name in ("HOLE", "CHIG", "CLOW")]
_LIKELY_CODES = Codes(holes=(*CODES_OF_86100.holes, 32672), clipped=(*CODES_OF_86100.clipped, 32736, 32704))
_POINTS_PER_TIMEOUT = 50_000  # as text
_EYE = {
    "height_v": "EHE",
    "width_s": "EWID",
    "signal_to_noise": "ESN",
    "zero_level_v": "ZLEV",
    "one_level_v": "OLEV",
    "crossing": "CROS",
}


class FlexDca(Oscilloscope):
    """The driver of every oscilloscope that runs FlexDCA."""

    NAME = "FlexDCA"
    IDENTITY = r"(Agilent|Keysight)[^,]*,\s*(86100D|N10\d\d)"
    SIGNATURE = ":SYST:BORD?"
    ABORT = ":ACQ:STOP"
    CHANNELS = "[1-8][A-D]?"
    MOST_POINTS = 2**24
    ACQUIRE = ":ACQ:CDIS;:ACQ:RUN"
    RUN = ":ACQ:RUN"
    SCALE_QUERIES = tuple(f":WAV:YFOR:{name}?" for name in ("POIN", "XOR", "XINC"))

    def source(self, channel: str) -> str:
        return f"CHAN{channel}A" if channel.isdigit() else f"CHAN{channel.upper()}"

    def transfer_settings(self, source: str) -> list[Setting]:
        return [setting("source", ":WAV:SOUR", source), setting("byte_order", ":SYST:BORD", "LEND")]

    def pattern_settings(self, setup: PatternSetup) -> list[Setting]:
        return [
            setting("detects_baud", ":TRIG:BRAT:AUT", 0),
            setting("detects_length", ":TRIG:PLEN:AUT", 0),
            baud_setting(":TIM:BRAT", setup.baud),
            setting("length", ":TRIG:PLEN", setup.length),
            lock_setting(is_on=True),
            setting("whole_pattern", ":ACQ:EPAT", 1),
            setting("samples_per_symbol_mode", ":ACQ:SPB:MOD", "MAN"),
            setting("samples_per_symbol", ":ACQ:SPB", setup.samples_per_symbol),
        ]

    def tdr_settings(self, setup: TdrSetup) -> list[Setting]:
        return [
            lock_setting(is_on=False),
            *self.panel.offered([setting("points_by", ":ACQ:RSP", "RLEN")], may_be_absent=True),
            setting("points_mode", ":ACQ:RLEN:MODE", "MAN"),
            setting("points", ":ACQ:RLEN", setup.points),
        ]

    def step_setting(self, source: str, value: int) -> Setting:
        return setting("step", f":TDR:STIM:{source}:STEP", value)

    def step_sources(self) -> list[str]:
        return [f"CHAN{slot}{letter}" for slot in "1234" for letter in "ABCD"]

    def attenuation(self, source: str) -> Setting:
        return setting("attenuation", f":{source}:ATT:RAT", 1.0)

    def acquisition_settings(self, *, averages: int, count: int, patterns: bool) -> list[Setting]:
        counted = "PATT" if patterns else "WAV"
        settings = [setting("smoothing", ":ACQ:SMO", "AVER" if averages > 1 else "NONE")]
        if averages > 1:
            settings.append(setting("averages", ":ACQ:ECO", averages))
        return [
            *settings,
            setting("limit_counts", ":LTES:ACQ:CTYP", counted),
            setting("limit", f":LTES:ACQ:CTYP:{counted}", count),
            setting("has_limit", ":LTES:ACQ:STAT", 1),
        ]

    def scales(self, replies: Sequence[str]) -> Scales:
        points, start_s, interval_s = map(float, replies)
        return Scales(points=round(points), start_s=start_s, interval_s=interval_s)

    def read_record(self, setup: PatternSetup | TdrSetup, scales: Scales, cancel: threading.Event | None) -> Record:
        """Its manual offers 16-bit codes in the oscilloscope and eye modes only, so a TDR record comes as text."""
        if isinstance(setup, TdrSetup) and self._gives_text:
            return self._read_text(scales.points, cancel)
        encoding = [setting("origin_v", f"{_ENCODING}:YOR", 0.0), setting("step_v", f"{_ENCODING}:YINC", 0.0)]
        origin_v, step_v = values = self.panel.read(encoding)
        if isinstance(origin_v, str) or isinstance(step_v, str):
            raise self.link.garbled(f"gives the scale of its codes as {values}")
        scales = replace(scales, origin_v=origin_v, step_v=step_v)
        record = self.read_words(":WAV:YFOR:WORD:YDAT?", scales, self._codes, cancel)
        if self.panel.read(encoding) != values:
            raise self.link.refusal("its vertical scale changed while its data was read")
        return record

    def read_eye(self, source: str) -> dict[str, str]:
        self.panel.apply([setting("width_format", ":MEAS:EYE:EWID:FORM", "TIME")])
        results = self._results(_EYE, source)
        for form in ("PP", "RMS"):
            self.panel.apply([setting("jitter_format", ":MEAS:EYE:JITT:FORM", form)])
            results |= self._results({f"jitter_{form.lower()}_s": "JITT"}, source)
        return results

    @cached_property
    def _gives_text(self) -> bool:
        return self.answers_with_data(_TEXT_QUERY)

    @cached_property
    def _codes(self) -> Codes:
        """Its codes for holes and clipping. If it does not tell them, all that it is thought to use are masked."""
        told = self.panel.read(self.panel.offered(_SPECIAL))
        codes = [code for code in told if isinstance(code, int)]
        if len(codes) < len(_SPECIAL):
            return _LIKELY_CODES
        return Codes(holes=(codes[0],), clipped=tuple(codes[1:]))

    def _read_text(self, points: int, cancel: threading.Event | None) -> Record:
        """A record in volts, in which a clipped point is infinite and a hole is no number."""

        def read() -> bytes:
            text = self.link.query(_TEXT_QUERY, self.link.timeout_s * points / _POINTS_PER_TIMEOUT, cancel)
            try:
                return np.array(text.split(","), dtype=float).reshape(points).tobytes()
            except ValueError:
                raise self.link.garbled(f"its record is not {points} numbers") from None

        volts = np.frombuffer(self.read_twice(lambda: self.link.persist(read, cancel)))
        clipped = np.isinf(volts) | np.isclose(np.abs(volts), 9.9e37, rtol=1e-4)  # SCPI's own infinity
        return Record(volts, holes=~(np.abs(volts) < NOT_A_NUMBER) & ~clipped, clipped=clipped)

    def _results(self, names: dict[str, str], source: str) -> dict[str, str]:
        """Those of the results whose status is "correct". `names` gives the mnemonic of each."""
        queries = []
        for mnemonic in names.values():
            header = f":MEAS:EYE:{mnemonic}"
            queries += [f"{header}:SOUR {source};{header}:STAT?", f"{header}?"]
        replies = self.ask_checked(queries, "when asked for its eye results")
        results = {}
        for name, status, value in zip(names, replies[::2], replies[1::2], strict=True):
            if status.upper().startswith("CORR"):
                results[name] = value
        return results
