"""Anritsu VectorStar (MS4640B, ME7838) with 2 or 4 ports, on channel 1.

Not yet tried on real hardware. Unconfirmed by any manual or working driver: the switch-term ratios
(`USR,A2,B2,PORT1`), that `SDAT?` is raw once correction is off, and the wording of a queued error.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.link import Link
from drivers.vna import Measurement, SweepSetup

_GREETING = "100 Connection accepted"
_BROADBAND_ABOVE_HZ = 70e9  # only an ME7838 sweeps higher, and its modules have a power level of their own
_MOST_QUEUED_ERRORS = 20
_CORRECTION, _HOLD = ":SENS1:CORR:STAT", ":SENS1:HOLD:FUNC"


@dataclass(frozen=True)
class _Setting:
    key: str  # its name among a sweep's stored settings
    header: str
    value: float | str

    def read(self, reply: str) -> float | str | None:
        """The reply in the type of `value`; None if it is no such thing."""
        if isinstance(self.value, str):
            return reply.upper()
        try:
            return type(self.value)(float(reply))
        except (ValueError, OverflowError):
            return None

    def agrees(self, found: float | str | None) -> bool:
        if isinstance(self.value, str) or not isinstance(found, int | float):
            return found == self.value
        return math.isclose(found, self.value, rel_tol=1e-9, abs_tol=0.01)


def _settings(setup: SweepSetup) -> list[_Setting]:
    settings = [
        _Setting("hold", _HOLD, "HOLD"),
        _Setting("number_format", ":FORM:DATA", "REAL"),
        _Setting("byte_order", ":FORM:BORD", "SWAP"),
        _Setting("sweep_type", ":SENS1:SWE:TYP", "LIN"),
        _Setting("stop_hz", ":SENS1:FREQ:STOP", float(setup.stop_hz)),
        _Setting("start_hz", ":SENS1:FREQ:STAR", float(setup.start_hz)),
        _Setting("points", ":SENS1:SWE:POIN", setup.points),
        _Setting("if_bandwidth_hz", ":SENS1:BWID", float(setup.if_bandwidth_hz)),
        # Left on, sweep averaging would blend each structure with the one before.
        _Setting("averaging", ":SENS1:AVER", 0),
        _Setting("corrected", _CORRECTION, int(setup.corrected)),
    ]
    for port in setup.ports:
        settings.append(_Setting(f"power_port{port}_dbm", f":SOUR1:POW:PORT{port}", float(setup.power_dbm)))
        if setup.stop_hz > _BROADBAND_ABOVE_HZ:
            header = f":SOUR1:MODBB:POW:PORT{port}"
            settings.append(_Setting(f"module_power_port{port}_dbm", header, float(setup.power_dbm)))
    return settings


class VectorStar:
    def __init__(self, address: str, backend: str = "py") -> None:
        self._link = Link("VectorStar", address, backend, greet=self._identify)
        self._setup: SweepSetup | None = None
        self._traces: list[str] = []
        self._found: dict[str, str] = {}  # the operator's settings by header, to put back
        self.identity = ""
        self._ports = self._whole(":SYST:PORT:COUN?")

    def objections(self, setup: SweepSetup) -> list[str]:
        problems = []
        if max(setup.ports) > self._ports:
            problems.append(f"has {self._ports} ports, but the plan uses port {max(setup.ports)}")
        if setup.points > (most := self._whole(":SYST:POIN:MAX?")):
            problems.append(f"takes at most {most} points, but the plan asks for {setup.points}")
        if setup.corrected and self._found.get(_CORRECTION, self._link.query(f"{_CORRECTION}?")) != "1":
            problems.append("has its correction off, but the plan relies on it; calibrate the instrument first")
        return [str(self._link.fault(problem)) for problem in problems]

    def configure(self, setup: SweepSetup) -> None:
        self._link.write("LANG NATIVE")
        self._link.write("FDH1")
        settings = _settings(setup)
        for header in (setting.header for setting in settings):
            if header not in self._found:
                self._found[header] = self._link.query(f"{header}?")
        self._send(":SYST:ERR:CLE")
        self._send(*self._in_safe_order({setting.header: str(setting.value) for setting in settings}))
        self._setup, self._traces = setup, []
        self._read_back(setup)

    def measure(self, cancel: threading.Event | None = None) -> Measurement:
        setup = self._configured()
        data = self._sweep([f"S{row}{column}" for row in setup.ports for column in setup.ports], cancel)
        f_hz = self._array(":SENS1:FREQ:DATA?", setup.points, "<f8")
        settings = self._read_back(setup)
        if not np.allclose(f_hz, np.linspace(setup.start_hz, setup.stop_hz, setup.points), rtol=1e-6):
            raise self._link.fault("its list of frequencies does not match its sweep settings")
        return Measurement(f_hz, data.reshape(setup.points, len(setup.ports), -1), settings)

    def measure_switch_terms(self, partners: Sequence[int], cancel: threading.Event | None = None) -> NDArray[Any]:
        ports = self._configured().ports
        return self._sweep(
            [f"USR,A{port},B{port},PORT{ports[partner]}" for port, partner in zip(ports, partners, strict=True)], cancel
        )

    def close(self) -> None:
        try:
            if self._found:
                found, self._found = self._found, {}
                # Correction goes back on once the sweep is the calibrated one again, and sweeping resumes last.
                last = [f"{header} {found.pop(header)}" for header in (_CORRECTION, _HOLD) if header in found]
                self._send(*self._in_safe_order(found), *last)
            self._link.write("RTL")
        finally:
            self._link.close()

    def _in_safe_order(self, values: dict[str, str]) -> list[str]:
        """Commands for these settings, such that the start frequency never passes the stop frequency."""
        headers, start, stop = list(values), ":SENS1:FREQ:STAR", ":SENS1:FREQ:STOP"
        if start in values and stop in values and float(values[start]) < self._number(f"{stop}?"):
            first, second = headers.index(stop), headers.index(start)
            headers[first], headers[second] = start, stop
        return [f"{header} {values[header]}" for header in headers]

    def _identify(self) -> None:
        self.identity = self._link.query("*IDN?").removeprefix(_GREETING).strip()
        if not self.identity.upper().startswith("ANRITSU,"):
            raise self._link.fault(f"answers {self.identity!r}, which is not an Anritsu VNA; check the address")

    def _configured(self) -> SweepSetup:
        if self._setup is None:
            raise self._link.fault("must be configured before it can measure")
        return self._setup

    def _sweep(self, traces: list[str], cancel: threading.Event | None) -> NDArray[Any]:
        """One sweep of these traces: (F, traces)."""
        setup = self._configured()
        if traces != self._traces:
            definitions = (f":CALC1:PAR{number}:DEF {trace}" for number, trace in enumerate(traces, 1))
            self._send(f":CALC1:PAR:COUN {len(traces)}", *definitions)
            self._traces = traces
        expected_s = len(setup.ports) * setup.points * (1 / setup.if_bandwidth_hz + 1e-3)
        done = self._link.wait_for(":TRIG:SING;*OPC?", 20 + 3 * expected_s, cancel)
        if done.lstrip("+") != "1":
            self._link.close()
            raise self._link.fault(f"answered {done!r} when asked whether the sweep was done")
        columns = [
            self._array(f":CALC1:PAR{number}:SEL;:CALC1:DATA:SDAT?", setup.points, "<c16")
            for number in range(1, len(traces) + 1)
        ]
        self._require_traces(traces)
        self._raise_queued_errors(self._link.query(":SYST:ERR?"), "during the sweep")
        return np.stack(columns, axis=1)

    def _require_traces(self, traces: list[str]) -> None:
        """A trace redefined at the front panel would put its data under the wrong name."""
        for number, trace in enumerate(traces, 1):
            if trace.startswith("S") and (found := self._link.query(f":CALC1:PAR{number}:DEF?")).upper() != trace:
                self._traces = []
                raise self._link.fault(f"trace {number} shows {found}, not {trace}; was it changed at the panel?")

    def _read_back(self, setup: SweepSetup) -> dict[str, Any]:
        found: dict[str, Any] = {"ports": list(setup.ports)}
        for setting in _settings(setup):
            reply = self._link.query(f"{setting.header}?")
            found[setting.key] = setting.read(reply)
            if not setting.agrees(found[setting.key]):
                raise self._link.fault(
                    f"{setting.key} reads back as {reply}, not {setting.value}; either the instrument does not"
                    " offer that value, or it was changed at the panel"
                )
        return found

    def _array(self, query: str, points: int, dtype: str) -> NDArray[Any]:
        values = np.frombuffer(self._link.query_block(query, points * np.dtype(dtype).itemsize), dtype)
        if not np.all(np.isfinite(values)):
            raise self._link.fault(f"the reply to {query!r} holds values that are not numbers")
        return values

    def _number(self, query: str) -> float:
        reply = self._link.query(query)
        try:
            return float(reply)
        except ValueError:
            self._link.close()
            raise self._link.fault(f"answered {reply!r} to {query!r}, where a number was expected") from None

    def _whole(self, query: str) -> int:
        return round(self._number(query))

    def _send(self, *commands: str) -> None:
        for command in commands:
            self._raise_queued_errors(self._link.query(f"{command};:SYST:ERR?"), f"after {command!r}")

    def _raise_queued_errors(self, reply: str, when: str) -> None:
        errors: list[str] = []
        while "no error" not in reply.lower() and len(errors) < _MOST_QUEUED_ERRORS:
            errors.append(reply)
            reply = self._link.query(":SYST:ERR?")
        if errors:
            raise self._link.fault(f"reported {'; '.join(errors)} {when}")
