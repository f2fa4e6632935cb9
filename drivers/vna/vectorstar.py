"""Anritsu VectorStar (MS4640B, ME7838) with 2 or 4 ports, on channel 1.

Not yet tried on real hardware; docs/analysers.md lists the commands that are unconfirmed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

from drivers.transport.link import Connection
from drivers.transport.settings import Setting, Value, power_setting, setting
from drivers.vna.dialect import Limits
from drivers.vna.interface import SweepSetup
from drivers.vna.segmented import SegmentedAnalyser

_BROADBAND_ABOVE_HZ = 70e9  # only an ME7838 sweeps higher
_MODULES_ABOVE_HZ = 54e9  # from where its modules' own power level applies
_TRACE_COUNT = setting("traces", ":CALC1:PAR:COUN", 1)
_ACTIVE_TRACE = Setting("active_trace", ":CALC1:PAR:SEL?", ":CALC1:PAR{}:SEL".format, 1)
_ACTIVE_CHANNEL = Setting("active_channel", ":DISP:WIND:ACT?", ":DISP:WIND{}:ACT".format, 1)
_FACTORY = [setting("factory_receiver_calibration", "FRCVCALON", 0), setting("factory_rf_calibration", "FRFCALON", 0)]
_EXTENSION = {"delay_s": "TIM", "loss_db": "LOSS", "phase_deg": "PHA"}  # the parts of a reference plane's extension
_OF_ACTIVE_TRACE: dict[str, tuple[str, Value]] = {
    "smoothing": (":CALC1:SMO:STAT", 0),
    "maths": (":CALC1:MATH:DISP", "DATA"),
    "time_domain": (":CALC1:TRAN:TIME:TYP", "FREQ"),  # which also rules out a gate
    "conversion": (":CALC1:CONV:STAT", 0),
}


class VectorStar(SegmentedAnalyser):
    """The driver of a VectorStar, in its native language."""

    NAME = "VectorStar"
    IDENTITY = r"ANRITSU,\s*(MS46\d|ME78)"
    SIGNATURE = ":SYST:POIN:MAX?"
    CONVERSION = setting("frequency_offset", ":SENS1:OFFS:STAT", 0)
    HOLD = setting("hold", ":SENS1:HOLD:FUNC", "HOLD")
    CORRECTION = setting("corrected", ":SENS1:CORR:STAT", 0)
    SWEEP_TYPE = setting("sweep_type", ":SENS1:SWE:TYP", "LIN")
    SEGMENTED = "FSEGM"
    TABLE = ":SENS1:FSEGM"
    TRIGGER = ":TRIG:SING"
    AXIS_QUERY = ":SENS1:FREQ:DATA?"
    LOCAL = "RTL"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._most_traces = 0  # of the operator's, that we have borrowed
        self._has_modules: bool | None = None

    def limits(self) -> Limits:
        ports = round(self.ask_number(":SYST:PORT:COUN?"))
        points = round(self.ask_number(":SYST:POIN:MAX?"))
        ends = [":SYST:FREQ:MIN?", ":SYST:FREQ:MAX?"]
        if not self.answers(ends):
            return Limits(ports, points)
        lowest_hz, highest_hz = map(self.ask_number, ends)
        if highest_hz < 1.1 * _BROADBAND_ABOVE_HZ and self._finds_modules():  # it speaks only of its base unit
            return Limits(ports, points)
        return Limits(ports, points, (lowest_hz, highest_hz))

    def prepare(self) -> None:
        self.link.persist(lambda: self.send("LANG NATIVE"))
        self.panel.remember([_TRACE_COUNT, _ACTIVE_TRACE, *self.panel.offered([_ACTIVE_CHANNEL])])

    def receiver_settings(self, setup: SweepSetup) -> list[Setting]:
        settings = [
            Setting("block_header", "FDHX?", "FDH{}".format, 1),
            setting("number_format", ":FORM:DATA", "REAL"),
            setting("byte_order", ":FORM:BORD", "SWAP"),
            setting("if_bandwidth_hz", ":SENS1:BWID", float(setup.if_bandwidth_hz)),
            setting("averaging", ":SENS1:AVER", int(setup.averages > 1)),
        ]
        if setup.averages > 1:  # point by point, since sweep averaging would blend a structure with the one before
            settings.append(setting("averaging_type", ":SENS1:AVER:TYP", "POIN"))
            settings.append(setting("averages", ":SENS1:AVER:COUN", setup.averages))
        return settings

    def level_settings(self, setup: SweepSetup, level_dbm: float) -> list[Setting]:
        levels = [level_dbm for _ in self.every_port]
        settings = _powers("power", ":SOUR1:POW", levels)
        if setup.stop_hz > _BROADBAND_ABOVE_HZ or (setup.stop_hz > _MODULES_ABOVE_HZ and self._finds_modules()):
            settings += _powers("module_power", ":SOUR1:MODBB:POW", levels)
        return [
            each if port in setup.ports else replace(each, key=f"unused_{each.key}")
            for each, port in zip(settings, cycle(self.every_port), strict=False)
        ]

    def shaping_settings(self) -> list[Setting]:
        settings = []
        for port in self.every_port:
            settings.append(power_setting(f"power_slope_port{port}", f":SOUR1:POW:PORT{port}:SLOP", 0.0))
            settings.append(power_setting(f"source_calibration_port{port}", f":SOUR1:POW:PORT{port}:CORR:STAT", 0))
        return settings

    def added_db(self, setup: SweepSetup, port: int, level_dbm: float, shaping: Mapping[str, Value]) -> float:
        """The slope is in dB over the whole sweep."""
        return max(float(shaping.get(f"power_slope_port{port}", 0.0)), 0.0)

    def processing_settings(self, setup: SweepSetup) -> list[Setting]:
        settings = [
            setting("embedding", ":CALC1:FSIM:NETW:STAT", 0),
            setting("impedance_transformation", ":CALC1:IMP:TRAN:STAT", 0),
        ]
        for port in self.every_port:
            for part, word in _EXTENSION.items():
                settings.append(setting(f"port_extension_{part}", f":CALC1:REF:EXT:PORT{port}:{word}", 0.0))
        return settings if setup.corrected else [*_FACTORY, *settings]

    def trace_settings(self, number: int) -> list[Setting]:
        trace = f":CALC1:PAR{number}"
        settings = [setting(f"trace_{part}", f"{trace}:REF:EXT:{word}", 0.0) for part, word in _EXTENSION.items()]
        for name, (header, neutral) in _OF_ACTIVE_TRACE.items():
            settings.append(setting(f"trace_{name}", f"{trace}:SEL;{header}", neutral))
        return settings

    def sweeping_settings(self, setup: SweepSetup, *, is_converting: bool) -> list[Setting]:
        """Only the channels that are displayed are swept."""
        return [power_setting("other_channels", ":DISP:COUN", 1), setting("trigger", ":TRIG:SOUR", "AUTO")]

    def kept_settings(self, setup: SweepSetup) -> list[Setting]:
        """The operator's calibration was made on top of the factory's, so with it they stay as they are."""
        settings = [setting(f"attenuator_port{port}_db", f":SOUR1:POW:PORT{port}:ATT", 0.0) for port in setup.ports]
        settings.append(setting("rf_in_hold", ":SYST:HOLD:RF", 0))  # off, it still comes on for each sweep
        return [*settings, *_FACTORY] if setup.corrected else settings

    def power_dbm(self) -> float:
        shown = self.panel.offered(self.sweeping_settings(self._configured(), is_converting=False))
        self.panel.lower(shown)
        return super().power_dbm()

    def table_settings(self) -> list[Setting]:
        return []

    def row_settings(self, number: int, setup: SweepSetup) -> list[Setting]:
        """A row has levels of its own, which are the channel's."""
        row = f"{self.TABLE}{number}"
        levels: list[Value] = [setup.power_dbm or 0.0 for _ in self.every_port]
        if setup.power_dbm is None:
            levels = self.panel.read(_powers("power", ":SOUR1:POW", levels))
        return [
            setting("if_bandwidth_hz", f"{row}:BWID", float(setup.if_bandwidth_hz)),
            setting("averages", f"{row}:AVER:COUN", setup.averages),
            *_powers("power", f"{row}:POW", levels),
        ]

    def add_row(self, number: int) -> str:
        return f"{self.TABLE}:ADD"

    def remove_row(self, number: int) -> str:
        """No single row can be removed. The table is cleared, and the operator's rows are written again."""
        return f"{self.TABLE}:CLE"

    def ratio(self, port: int, driving: int) -> str:
        return f"USR,A{port},B{port},PORT{driving}"

    def show_traces(self, traces: Sequence[str]) -> None:
        """Traces have numbers, not names, so the operator's are borrowed."""
        self._most_traces = max(self._most_traces, len(traces))
        self._count_traces(len(traces))
        definitions = [_definition(number, trace) for number, trace in enumerate(traces, 1)]
        self.panel.remember(definitions)
        self.send(";".join(each.spell(each.value) for each in definitions))

    def restore_traces(self) -> None:
        if self._most_traces:
            self._count_traces(self._most_traces)
            self.panel.put_back(lambda each: each.key == "trace" or each.key.startswith("trace_"))
            self._most_traces = 0

    def trace_queries(self, traces: Sequence[str]) -> list[str]:
        return [_TRACE_COUNT.query] + [_definition(number, "").query for number in range(1, len(traces) + 1)]

    def traces_shown(self, traces: Sequence[str], replies: Sequence[str]) -> list[str]:
        count, *definitions = replies
        if _TRACE_COUNT.read(count) != len(traces):
            return ["" for _ in definitions]
        return [definition.upper() for definition in definitions]

    def data_query(self, number: int, trace: str, corrected: bool) -> str:
        return f":CALC1:PAR{number}:SEL;:CALC1:DATA:SDAT?"

    def _finds_modules(self) -> bool:
        """Whether it is an ME7838. That has the identity of a plain VectorStar, which rejects this question."""
        if self._has_modules is None:
            self._has_modules = self.answers([":SOUR1:MODBB:POW:PORT1?"])
        return self._has_modules

    def _count_traces(self, count: int) -> None:
        self.panel.reach([setting("traces", ":CALC1:PAR:COUN", count)])


def _definition(number: int, trace: str) -> Setting:
    return setting("trace", f":CALC1:PAR{number}:DEF", trace)


def _powers(key: str, header: str, levels_dbm: Sequence[Value]) -> list[Setting]:
    """The level of each port."""
    return [
        power_setting(f"{key}_port{port}_dbm", f"{header}:PORT{port}", float(level), tolerance=0.01)
        for port, level in enumerate(levels_dbm, 1)
    ]
