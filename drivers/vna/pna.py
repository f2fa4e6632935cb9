"""Keysight and Agilent PNA, PNA-L and PNA-X, and the P50xx, P937x, M98xx and E5080 that speak as they do.

Not yet tried on real hardware; docs/analysers.md lists the commands that are unconfirmed.
"""

import re
from collections.abc import Mapping

from drivers.transport.link import Connection
from drivers.transport.settings import Setting, Value, power_setting, setting
from drivers.vna.dialect import Limits
from drivers.vna.interface import SweepSetup
from drivers.vna.named_traces import NamedTraceAnalyser, trace_name

_MOST_POINTS = 100_001
_TWO_PORTS = r"[^,]*,\s*(E8|N3)"  # the identities of those that cannot be asked for their ports
_CORRECTED = ("MAST", "INT", "DELT")  # as calibrated, interpolated, or by a delta match


class Pna(NamedTraceAnalyser):
    """The driver of the PNA family, on channel 1."""

    NAME = "PNA"
    IDENTITY = r"(Keysight|Agilent)[^,]*,\s*(N52|E83[56]|E880|N338|P50\d\d|P93[78]\d|M93[78]\d|M98\d\d|E508\d)"
    SIGNATURE = ":CALC1:PAR:CAT:EXT?"
    CONVERSION = setting("frequency_offset", ":SENS1:FOM", 0)
    HOLD = setting("hold", ":SENS1:SWE:MODE", "HOLD")
    CORRECTION = setting("corrected", ":SENS1:CORR:STAT", 0)
    SWEEP_TYPE = setting("sweep_type", ":SENS1:SWE:TYPE", "LIN")
    SEGMENTED = "SEGM"
    TRIGGER = ":SENS1:SWE:MODE SING"
    AXIS_QUERY = ":CALC1:X?"
    CATALOGUE = ":CALC1:PAR:CAT:EXT?"
    RAW = "RDATA"
    PROCESSED = "SDATA"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._holds_all = False  # whether we have held all channels at once

    def limits(self) -> Limits:
        ports = 2
        if not re.match(_TWO_PORTS, self.identity, re.IGNORECASE):
            ports = round(self.ask_number(":SYST:CAP:HARD:PORT:COUN?"))
        points = self._capability("POIN:MAX") or _MOST_POINTS
        highest_hz = self._capability("FREQ:MAX")
        if highest_hz is None:
            return Limits(ports, round(points))
        return Limits(ports, round(points), (self._capability("FREQ:MIN") or 0.0, highest_hz))

    def receiver_settings(self, setup: SweepSetup) -> list[Setting]:
        settings = [
            setting("trigger", ":TRIG:SOUR", "IMM"),
            setting("number_format", ":FORM", "REAL,64"),
            setting("byte_order", ":FORM:BORD", "SWAP"),
            setting("if_bandwidth_hz", ":SENS1:BWID", float(setup.if_bandwidth_hz)),
            setting("averaging", ":SENS1:AVER", int(setup.averages > 1)),
        ]
        if setup.averages > 1:  # point by point, since sweep averaging would blend a structure with the one before
            settings.append(setting("averaging_type", ":SENS1:AVER:MODE", "POIN"))
            settings.append(setting("averages", ":SENS1:AVER:COUN", setup.averages))
        return settings

    def level_settings(self, setup: SweepSetup, level_dbm: float) -> list[Setting]:
        return [
            power_setting(f"power_port{port}_dbm", f":SOUR1:POW{port}", level_dbm, tolerance=0.01)
            for port in self.every_port
        ]

    def shaping_settings(self) -> list[Setting]:
        """The slope is zeroed as well as switched off, since that lowers or raises the power by its sign."""
        slope = [
            power_setting("power_slope", ":SOUR1:POW:SLOP", 0.0),
            setting("power_slope_switch", ":SOUR1:POW:SLOP:STAT", 0),
        ]
        return [*slope, *self.source_calibrations()]

    def added_db(self, setup: SweepSetup, port: int, level_dbm: float, shaping: Mapping[str, Value]) -> float:
        """The slope is in dB per GHz."""
        if shaping.get("power_slope_switch") == 0:
            return 0.0
        slope = float(shaping.get("power_slope", 0.0))
        return max(slope * setup.start_hz, slope * setup.stop_hz) / 1e9

    def processing_settings(self, setup: SweepSetup) -> list[Setting]:
        """Fixturing holds embedding and impedance conversion. All else belongs to a trace, and ours are new."""
        return [setting("fixturing", ":CALC1:FSIM:STAT", 0), setting("port_extensions", ":SENS1:CORR:EXT:STAT", 0)]

    def sweeping_settings(self, setup: SweepSetup, *, is_converting: bool) -> list[Setting]:
        settings = [power_setting("rf_output", ":OUTP", 1)]
        if not is_converting:  # or a port that is always on may be an extender's LO
            for port in self.every_port:
                settings.append(power_setting(f"source_port{port}", f":SOUR1:POW{port}:MODE", "AUTO", _is_not_off))
        return settings

    def kept_settings(self, setup: SweepSetup) -> list[Setting]:
        """Its level allows for its attenuators, but they change the source match."""
        return [setting(f"source_range_port{port}_db", f":SOUR1:POW{port}:ATT", 0.0) for port in setup.ports]

    def channel_list(self) -> Setting:
        return setting("channels", ":SYST:CHAN:CAT", "")

    def channel_numbers(self, listed: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", listed)]

    def channel_hold(self, channel: int) -> Setting:
        return power_setting(f"other_channels_channel{channel}", f":SENS{channel}:SWE:MODE", "HOLD", _is_not_held)

    def silence_channels(self, listed: str) -> list[Setting]:
        """Channels that do not answer one by one are held all at once, which cannot be read back."""
        holds = super().silence_channels(listed)
        if len(holds) < len(self.channel_numbers(listed)) - 1 and not self._holds_all:
            self.send(":SYST:CHAN:HOLD")
            self._holds_all = True
        return holds

    def resume_channels(self) -> None:
        if self._holds_all:
            self.send(":SYST:CHAN:RES")
            self._holds_all = False

    def correction_state(self, trace: str) -> Setting:
        return setting("correction_state", f":CALC1:PAR:SEL '{trace_name(trace)}';:CALC1:CORR:IND", "")

    def is_corrected(self, state: str) -> bool:
        return state.strip("'\"").startswith(_CORRECTED)

    def table_settings(self) -> list[Setting]:
        return [
            setting("segments_arbitrary", f"{self.TABLE}:ARB", 1),  # or one row would push the next aside
            setting("segments_own_bandwidth", f"{self.TABLE}:BWID:CONT", 0),
            setting("segments_own_power", f"{self.TABLE}:POW:CONT", 0),
        ]

    def ratio(self, port: int, driving: int) -> str:
        return f"a{port}/b{port},{driving}"

    def define(self, name: str, trace: str) -> str:
        return f":CALC1:PAR:EXT '{name}','{trace}'"

    def trace_data_query(self, name: str, kind: str) -> str:
        return f":CALC1:PAR:SEL '{name}';:CALC1:DATA? {kind}"

    def _capability(self, name: str) -> float | None:
        """One of the limits that newer firmware tells."""
        query = f":SYST:CAP:{name}?"
        return self.ask_number(query) if self.answers([query]) else None


def _is_not_off(mode: str) -> float:
    return float(mode != "OFF")


def _is_not_held(mode: str) -> float:
    return float(mode != "HOLD")
