"""Agilent 86100C DCA-J, and the 86100A and B, with the command set from before FlexDCA.

Not yet tried on real hardware; docs/analysers.md lists the commands that are unconfirmed.
"""

import csv
import re
import threading
from collections.abc import Sequence
from dataclasses import replace

from drivers.dca.dialect import CODES_OF_86100, Record, Scales, baud_setting, lock_setting, timebase_setting
from drivers.dca.interface import PatternSetup, TdrSetup
from drivers.dca.oscilloscope import Oscilloscope
from drivers.transport.settings import Setting, setting

_MOST_PLAIN_POINTS = 16_384  # of a record that is set by the time base
_WHOLE_PATTERN = [setting("whole_pattern", ":ACQ:EPAT", 1), setting("samples_per_symbol", ":ACQ:SPB", 1)]
_VOLTS = 1  # among the preamble's units
# The places of fields in the preamble.
_POINTS_FIELD = 2
_SCALE_FIELDS = slice(4, 10)
_UNIT_FIELD = 22
_OLD_FIRMWARE = re.compile(r",\s*A\.0[0-5]\.[^,]*$")  # at the end of the identity
_EYE = {
    "height_v": "EHE? ",
    "width_s": "EWID? ",
    "signal_to_noise": "ESN? ",
    "zero_level_v": "ZLEV? ",
    "one_level_v": "OLEV? ",
    "crossing": "CROS? ",
    "jitter_pp_s": "JITT? PP,",
    "jitter_rms_s": "JITT? RMS,",
}


class Dca86100(Oscilloscope):
    """The driver of the 86100A, B and C."""

    NAME = "86100C"
    IDENTITY = r"(Agilent|Keysight)[^,]*,\s*86100[ABC]"
    SIGNATURE = ":WAV:BYT?"
    ABORT = ":STOP"
    ERROR_QUERY = ":SYST:ERR? STR"
    CHANNELS = "[1-4]"
    MOST_POINTS = 262_144
    ACQUIRE = ":CDIS;:RUN"
    RUN = ":RUN"
    SCALE_QUERIES = (":WAV:PRE?",)

    def further_objections(self, setup: PatternSetup | TdrSetup) -> list[str]:
        if isinstance(setup, TdrSetup) and _OLD_FIRMWARE.search(self.identity):
            return ["has firmware from before A.06, whose TDR commands are not supported"]
        is_long = isinstance(setup, PatternSetup) and setup.length * setup.samples_per_symbol > _MOST_PLAIN_POINTS
        if is_long and not self.takes_whole_patterns():
            return [f"has no :ACQ:EPAT, so it takes at most {_MOST_PLAIN_POINTS} points; use fewer samples_per_symbol"]
        return []

    def takes_whole_patterns(self) -> bool:
        """The commands for that have been seen only under FlexDCA."""
        return self.panel.offered(_WHOLE_PATTERN, may_be_absent=True) == _WHOLE_PATTERN

    def preliminaries(self) -> list[Setting]:
        return [setting("headers", ":SYST:HEAD", 0)]

    def source(self, channel: str) -> str:
        return f"CHAN{channel}"

    def transfer_settings(self, source: str) -> list[Setting]:
        return [
            setting("source", ":WAV:SOUR", source),
            setting("number_format", ":WAV:FORM", "WORD"),
            setting("byte_order", ":WAV:BYT", "LSBF"),
        ]

    def pattern_settings(self, setup: PatternSetup) -> list[Setting]:
        whole, samples = _WHOLE_PATTERN
        record = [whole, replace(samples, value=setup.samples_per_symbol)]
        if not self.takes_whole_patterns():
            points = setting("points", ":ACQ:POIN", setup.length * setup.samples_per_symbol)
            record = [timebase_setting(setup.length / setup.baud), points]
        return [
            setting("detects_baud", ":TRIG:BRAT:AUT", 0),
            setting("detects_length", ":TRIG:PLEN:AUT", 0),
            baud_setting(":TRIG:BRAT", setup.baud),
            setting("length", ":TRIG:PLEN", setup.length),
            lock_setting(is_on=True),
            *record,
        ]

    def tdr_settings(self, setup: TdrSetup) -> list[Setting]:
        return [lock_setting(is_on=False), setting("points", ":ACQ:POIN", setup.points)]

    def step_setting(self, source: str, value: int) -> Setting:
        return Setting("step", f":TDR:STIM:STAT? {source}", f":TDR:STIM:STAT {source},{{}}".format, value)

    def step_sources(self) -> list[str]:
        return [self.source(channel) for channel in "1234"]

    def attenuation(self, source: str) -> Setting:
        return replace(setting("attenuation", f":{source}:PROB", 1.0), parse=lambda reply: float(reply.split(",")[0]))

    def read_record(self, setup: PatternSetup | TdrSetup, scales: Scales, cancel: threading.Event | None) -> Record:
        return self.read_words(":WAV:DATA?", scales, CODES_OF_86100, cancel)

    def acquisition_settings(self, *, averages: int, count: int, patterns: bool) -> list[Setting]:
        counted = "PATT" if patterns else "WAV"
        settings = [setting("averaging", ":ACQ:AVER", int(averages > 1))]
        if averages > 1:
            settings.append(setting("averages", ":ACQ:COUN", averages))
        return [*settings, setting("limit", ":ACQ:RUNT", f"{counted},{count}"), setting("signals_limit", ":AEEN", 1)]

    def scales(self, replies: Sequence[str]) -> Scales:
        [fields] = csv.reader(replies, skipinitialspace=True)
        if int(fields[_UNIT_FIELD]) != _VOLTS:
            raise self.link.fault("the channel does not measure in volts; choose an electrical one")
        interval_s, start_s, start_index, step_v, origin_v, origin_code = map(float, fields[_SCALE_FIELDS])
        return Scales(
            points=int(fields[_POINTS_FIELD]),
            start_s=start_s - start_index * interval_s,
            interval_s=interval_s,
            origin_v=origin_v - origin_code * step_v,
            step_v=step_v,
        )

    def read_eye(self, source: str) -> dict[str, str]:
        queries = [f":MEAS:CGR:{query}{source}" for query in _EYE.values()]
        replies = self.ask_checked(queries, "when asked for its eye results")
        return dict(zip(_EYE, replies, strict=True))
