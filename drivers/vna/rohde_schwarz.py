"""Rohde & Schwarz ZVA, ZNA and ZNB, and the ZNL and ZND that speak as the ZNB does, on channel 1.

Not yet tried on real hardware; docs/analysers.md lists the commands that are unconfirmed.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from drivers.transport.settings import Setting, Value, power_setting, setting
from drivers.vna.dialect import Limits
from drivers.vna.interface import SweepSetup
from drivers.vna.named_traces import NamedTraceAnalyser, trace_name

_MAKER = r"Rohde\s*[-&]\s*Schwarz,\s*"
_NETWORKS = ":CALC1:TRAN:VNET:SEND"


class _RohdeSchwarz(NamedTraceAnalyser):
    """The commands that the three families share."""

    MOST_POINTS: ClassVar[int] = 100_001
    SIGNATURE = ":INST:PORT:COUN?"
    CONVERSION = setting("frequency_offset", ":SENS1:FREQ:CONV", "FUND")
    HOLD = setting("continuous", ":INIT1:CONT", 0)
    CORRECTION = setting("corrected", ":SENS1:CORR:STAT", 0)
    SWEEP_TYPE = setting("sweep_type", ":SENS1:SWE:TYPE", "LIN")
    SEGMENTED = "SEGM"
    # Averaging goes sweep by sweep, so it starts anew each time, or a structure would blend with the one before.
    TRIGGER = ":SENS1:AVER:CLE;:INIT1:IMM"
    AXIS_QUERY = ":CALC1:DATA:STIM?"
    CATALOGUE = ":CALC1:PAR:CAT?"
    RAW = "NCD"
    PROCESSED = "SDAT"

    def limits(self) -> Limits:
        ports = round(self.ask_number(":INST:PORT:COUN?"))
        ends = [":SYST:FREQ? MIN", ":SYST:FREQ? MAX"]
        if not self.answers(ends):
            return Limits(ports, self.MOST_POINTS)
        lowest_hz, highest_hz = map(self.ask_number, ends)
        return Limits(ports, self.MOST_POINTS, (lowest_hz, highest_hz))

    def receiver_settings(self, setup: SweepSetup) -> list[Setting]:
        return [
            setting("number_format", ":FORM", "REAL,64"),
            setting("byte_order", ":FORM:BORD", "SWAP"),
            setting("if_bandwidth_hz", ":SENS1:BAND", float(setup.if_bandwidth_hz)),
            setting("averaging", ":SENS1:AVER:STAT", int(setup.averages > 1)),
            setting("averages", ":SENS1:AVER:COUN", setup.averages),
            setting("sweeps_per_trigger", ":SENS1:SWE:COUN", setup.averages),
        ]

    def level_settings(self, setup: SweepSetup, level_dbm: float) -> list[Setting]:
        return [power_setting("power_dbm", ":SOUR1:POW", level_dbm, tolerance=0.01)]

    def shaping_settings(self) -> list[Setting]:
        settings = []
        for port in self.every_port:
            offset = power_setting(f"power_offset_port{port}", f":SOUR1:POW{port}:OFFS", "0,CPAD", _offset_loudness)
            settings.append(replace(offset, parse=_offset))
            settings.append(power_setting(f"power_slope_port{port}", f":SOUR1:POW{port}:SLOP", 0.0))
        return [*settings, *self.source_calibrations()]

    def added_db(self, setup: SweepSetup, port: int, level_dbm: float, shaping: Mapping[str, Value]) -> float:
        """An offset is added to the level or stands in its place. The slope is in dB per GHz above the start."""
        offset, _, mode = str(shaping.get(f"power_offset_port{port}", "0,CPAD")).partition(",")
        slope = float(shaping.get(f"power_slope_port{port}", 0.0))
        sloped_db = max(slope, 0.0) * (setup.stop_hz - setup.start_hz) / 1e9
        return float(offset) + sloped_db - (level_dbm if mode == "ONLY" else 0.0)

    def processing_settings(self, setup: SweepSetup) -> list[Setting]:
        """Gating, maths and smoothing belong to a trace, and ours are new."""
        settings = []
        for port in self.every_port:
            settings += [
                setting("port_extension_delay_s", f":SENS1:CORR:EDEL{port}:TIME", 0.0),
                setting("port_extension_dc_loss_db", f":SENS1:CORR:LOSS{port}", 0.0),
                setting("port_extension_loss_db", f":SENS1:CORR:LOSS{port}:OFFS", 0.0),
                setting("deembedding", f"{_NETWORKS}:DEEM{port}:STAT", 0),
                setting("embedding", f"{_NETWORKS}:EMB{port}:STAT", 0),
                replace(setting("reference_impedance_ohm", f":SENS1:PORT{port}:ZREF", "50,0"), parse=_impedance),
            ]
        return settings

    def sweeping_settings(self, setup: SweepSetup, *, is_converting: bool) -> list[Setting]:
        settings = [
            setting("trigger", ":TRIG:SOUR", "IMM"),
            setting("trigger_scope", ":INIT1:SCOP", "SING"),  # or a trigger would sweep every channel
            power_setting("rf_output", ":OUTP", 1),
        ]
        if not is_converting:  # or a port that is always on may be a converter's LO
            settings += [power_setting(f"source_port{port}", f":SOUR1:POW{port}:STAT", 1) for port in setup.ports]
            for port in self.every_port:
                settings.append(power_setting(f"permanent_source_port{port}", f":SOUR1:POW{port}:PERM", 0))
        return settings

    def channel_list(self) -> Setting:
        return setting("channels", ":CONF:CHAN:CAT", "")

    def channel_numbers(self, listed: str) -> list[int]:
        """Each number is followed by the channel's name."""
        return [int(word) for word in listed.strip("'\"").split(",")[::2] if word.isdigit()]

    def channel_hold(self, channel: int) -> Setting:
        return power_setting(f"other_channels_channel{channel}", f":INIT{channel}:CONT", 0)

    def correction_state(self, trace: str) -> Setting:
        return setting("correction_state", f":CALC1:PAR:SEL '{trace_name(trace)}';:SENS1:CORR:SST", "")

    def is_corrected(self, state: str) -> bool:
        """Interpolated or questionable will do, and is recorded. "Cav" is a mixture of methods, and "Cal Off" none."""
        label = state.strip("'\"")
        return label.startswith(("CAL", "CAI", "CA?")) and "OFF" not in label

    def kept_settings(self, setup: SweepSetup) -> list[Setting]:
        return [setting(f"source_range_port{port}_db", f":SOUR1:POW{port}:ATT", 0.0) for port in setup.ports]

    def table_settings(self) -> list[Setting]:
        return [
            setting("segments_own_bandwidth", f"{self.TABLE}:BWID:CONT", 0),
            setting("segments_own_power", f"{self.TABLE}:POW:CONT", 0),
        ]

    def ratio(self, port: int, driving: int) -> str:
        return f"A{port}D{driving}/B{port}D{driving}"

    def define(self, name: str, trace: str) -> str:
        return f":CALC1:PAR:SDEF '{name}','{trace}'"

    def trace_data_query(self, name: str, kind: str) -> str:
        return f":CALC1:DATA:TRAC? '{name}',{kind}"


def _offset(reply: str) -> str:
    """A port's offset in one spelling: its dB, and whether that is added to the channel's level or the only one."""
    level, _, mode = reply.partition(",")
    return f"{float(level) + 0.0:.12g},{'ONLY' if 'ONLY' in mode else 'CPAD'}"


def _offset_loudness(offset: str) -> float:
    """A port with a level of its own is deaf to the channel's, so it keeps that while the channel's changes."""
    level, _, mode = offset.partition(",")
    return -math.inf if mode == "ONLY" else float(level)


def _impedance(reply: str) -> str:
    """The real and the imaginary part in one spelling."""
    real, _, imaginary = reply.partition(",")
    return f"{float(real):.12g},{float(imaginary or 0) + 0.0:.12g}"


class Zva(_RohdeSchwarz):
    """The driver of the ZVA, ZVB and ZVT."""

    NAME = "ZVA"
    IDENTITY = _MAKER + "ZV[ABT]"
    MOST_POINTS = 60_001


class Zna(_RohdeSchwarz):
    """The driver of the ZNA."""

    NAME = "ZNA"
    IDENTITY = _MAKER + "ZNA"


class Znb(_RohdeSchwarz):
    """The driver of the ZNB, ZNC, ZND and ZNL."""

    NAME = "ZNB"
    IDENTITY = _MAKER + "ZN[BCDL]"
