"""Anritsu Lightning 37xxx, such as the 37397D: two ports, four display channels, and mnemonics in place of SCPI.

Not yet tried on real hardware; docs/analysers.md lists the commands that are unconfirmed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.transport.link import Connection
from drivers.transport.settings import Setting, setting, span
from drivers.vna.analyser import Analyser
from drivers.vna.dialect import AppliedFrequencies, Limits
from drivers.vna.interface import SweepSetup

_POINT_COUNTS = (51, 101, 201, 401, 801, 1601)
_BANDWIDTHS_HZ = (10.0, 100.0, 1e3, 1e4)  # IF1 to IF4
_STEP_HZ = 1e3  # of the synthesiser
_ERROR_BITS = 60  # of *ESR?: query, device, execution and command errors
_CHANNELS = 4
_DISPLAYS = {"1": "DSP", "13": "D13", "24": "D24", "4": "D14"}  # the mnemonic for each reply to DSP?


def _choice(key: str, query: str, mnemonics: Sequence[str], value: int) -> Setting:
    """A setting that is made by one of several mnemonics. Its query answers with the index of the one in force."""
    return Setting(key, query, lambda index: mnemonics[index], value)


_ACTIVE_CHANNEL = Setting("active_channel", "CHX?", "CH{}".format, 1)
_DISPLAY = Setting("display", "DSP?", str, "D14", parse=lambda reply: _DISPLAYS.get(reply.lstrip("+"), reply))
_POINTS = Setting("points", "ONP", "NP{}".format, 0)


class Lightning(Analyser):
    """The driver of a Lightning. Our traces take over its four display channels."""

    NAME = "Lightning"
    IDENTITY = r"ANRITSU,\s*37\d"
    SIGNATURE = "CHX?"
    ERROR_QUERY = "*ESR?"
    ABORT = "HLD"
    UNCHECKED = ("absolute power", "frequency offset", "source calibration", "trigger")
    HOLD = _choice("hold", "HLD?", ("CTN", "HLD"), 1)
    CORRECTION = _choice("corrected", "CON?", ("COF", "CON"), 0)
    TRIGGER = "TRS;WFS"
    AXIS_QUERY = "OFV"
    LOCAL = "RTL"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._axis_found: NDArray[Any] | None = None

    def errors_in(self, status: str) -> list[str]:
        if not status.lstrip("+").isdigit():
            raise self.link.garbled(f"answered {status!r} when asked for its status")
        if not int(status) & _ERROR_BITS:
            return []
        text = self.link.persist(lambda: self.link.query("OGE;*CLS"))
        return [text or f"status {status}"]

    def limits(self) -> Limits:
        return Limits(ports=2, points=_POINT_COUNTS[-1])

    def further_objections(self, setup: SweepSetup) -> list[str]:
        if setup.if_bandwidth_hz in _BANDWIDTHS_HZ:
            return []
        return [f"has IF bandwidths of 10 Hz, 100 Hz, 1 kHz and 10 kHz, not {setup.if_bandwidth_hz:g} Hz"]

    def abort(self) -> None:
        """Its abort is the hold, so the operator's choice of that is noted first."""
        self.wait_until_idle()
        self.panel.remember([self.HOLD])
        super().abort()

    def prepare(self) -> None:
        self.panel.remember([_ACTIVE_CHANNEL])

    def receiver_settings(self, setup: SweepSetup) -> list[Setting]:
        settings = [
            _choice("number_format", "FMX?", ("FMA", "FMB", "FMC"), 1),
            _choice("byte_order", "XSB?", ("LSB", "MSB"), 0),
            Setting("block_header", "FDHX?", "FDH{}".format, 1),
            Setting("if_filter", "IFX?", "IF{}".format, _BANDWIDTHS_HZ.index(setup.if_bandwidth_hz) + 1),
        ]
        if setup.averages > 1:  # point by point, since sweep averaging would blend a structure with the one before
            settings.append(_choice("averaging_by_sweep", "SWAVG?", ("PTAVG", "SWAVG"), 0))
            settings.append(Setting("averages", "AVG?", "AVG {}".format, setup.averages))
        return [*settings, _choice("averaging", "AOF?", ("AOF", "AON"), int(setup.averages > 1))]

    def level_settings(self, setup: SweepSetup, level_dbm: float) -> list[Setting]:
        return [Setting("power_dbm", "PWR?", "PWR {} DB".format, level_dbm, tolerance=0.01, loudness=float)]

    def kept_settings(self, setup: SweepSetup) -> list[Setting]:
        return [setting("attenuator_port1_db", "SA1", 0.0)]

    def apply_frequencies(self, setup: SweepSetup) -> AppliedFrequencies:
        now = self._axis()
        if self._axis_found is None:
            self._axis_found = now
        changed = self._sweep_over(setup.f_hz, now)
        return AppliedFrequencies([replace(_POINTS, value=setup.points)], changed)

    def restore_frequencies(self) -> None:
        if self._axis_found is not None:
            self._sweep_over(self._axis_found, self._axis())
            self._axis_found = None

    def ratio(self, port: int, driving: int) -> str:
        return f"USR{port};NA{port};DB{port};LA{driving}"

    def show_traces(self, traces: Sequence[str]) -> None:
        shown = [_parameter(number, trace) for number, trace in enumerate(traces, 1)]
        self.panel.remember(_parameter(number, "") for number in range(1, _CHANNELS + 1))
        self.panel.apply([_DISPLAY])  # only what is shown is measured
        self.send(";".join(each.spell(each.value) for each in shown))

    def restore_traces(self) -> None:
        self.panel.put_back(lambda each: each.key == "trace")

    def trace_queries(self, traces: Sequence[str]) -> list[str]:
        return [_parameter(number, "").query for number in range(1, len(traces) + 1)]

    def traces_shown(self, traces: Sequence[str], replies: Sequence[str]) -> list[str]:
        return [f"S{reply}" if reply.isdigit() else reply for reply in replies]

    def data_query(self, number: int, trace: str, corrected: bool) -> str:
        """Both come before the reference delay, gating, trace maths and smoothing."""
        if corrected and trace.startswith("S"):
            return f"CH{number};OCD"
        return f"CH{number};ORD"

    def _axis(self) -> NDArray[Any]:
        """The frequencies that it sweeps just now."""
        points = round(self.ask_number(_POINTS.query))
        [data] = self.read_blocks([self.AXIS_QUERY], [8 * points])
        return np.frombuffer(data, "<f8")

    def _sweep_over(self, f_hz: NDArray[Any], now: NDArray[Any]) -> bool:
        """Set these frequencies: linear where one of the fixed counts fits, and otherwise as a list.

        False if they are those that it has `now`.
        """
        if _same(f_hz, now):
            return False
        if len(f_hz) in _POINT_COUNTS and _same(f_hz, np.linspace(f_hz[0], f_hz[-1], len(f_hz))):
            self.send(_POINTS.spell(len(f_hz)))  # which also ends a list
            ends = span(start_header="SRT", stop_header="STP", start_hz=f_hz[0], stop_hz=f_hz[-1], tolerance=_STEP_HZ)
            self.panel.reach(ends)
        else:
            text = ",".join(f"{each:.0f}" for each in f_hz)
            size = str(len(text))
            self.send(f"FMA;IFV #{len(size)}{size}{text};FMB")  # a block of text, and then binary again
        if not _same(f_hz, self._axis()):
            raise self.link.refusal("did not take the frequencies that it was given")
        return True


def _parameter(channel: int, trace: str) -> Setting:
    """The setting of what a display channel shows. `SXX?` answers without the S."""

    def spell(value: str) -> str:
        if value.isdigit():
            value = f"S{value}"
        return f"CH{channel};{value}"

    return Setting("trace", f"CH{channel};SXX?", spell, trace)


def _same(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=_STEP_HZ)
