"""A simulated Anritsu VectorStar ME7838 with one channel.

Unconfirmed on real hardware: the switch-term ratios, that `SDAT?` follows the correction switch, and the
wording of errors. It starts with correction on, as an operator would have left it.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from simulated_instruments.bench import MARK, Bench, Waves
from simulated_instruments.hands import add_hands
from simulated_instruments.scpi import Interpreter, ScpiError, choice, number, switch
from simulated_instruments.server import Session
from simulated_instruments.wafer import Array

_LOWEST_HZ, _HIGHEST_HZ, _MODULES_ABOVE_HZ = 70e3, 220e9, 54e9
_MOST_POINTS, _MOST_TRACES = 25_000, 16
_SETTLING_S = 40e-6  # per point
_S_PARAMETER = re.compile(r"S([1-4])([1-4])")
_RATIO = re.compile(r"USR,(1|[AB][1-4]),(1|[AB][1-4]),PORT([1-4])")


class SimulatedVectorStar:
    def __init__(self, bench: Bench, *, greeting: bool = False) -> None:
        """With `greeting`, each client's first reply starts as that of some MS4644B does."""
        self._bench, self._greeting = bench, greeting
        self.state: dict[Any, Any] = {}
        self._held: Waves | None = None
        self.scpi = Interpreter()
        self._reset()
        self._add_settings()
        self._add_actions()
        add_hands(self.scpi, bench)

    def connect(self) -> Session:
        prefix = [b"100 Connection accepted "] if self._greeting else []

        def session(message: str) -> bytes | None:
            reply = self.scpi.execute(message)
            return prefix.pop() + reply if reply and prefix else reply

        return session

    def _reset(self) -> None:
        ports = range(1, self._bench.vna_ports + 1)
        self.state = {
            "start": 10e6,
            "stop": 70e9,
            "points": 201,
            "bandwidth": 1e3,
            "type": "LIN",
            "hold": "CONT",
            "averaging": 0,
            "averages": 1,
            "correction": 1,
            "format": "ASC",
            "order": "SWAP",
            "header": 1,
            "traces": 4,
            "selected": 1,
            **{(level, port): -10.0 for level in ("power", "module power") for port in ports},
            **{("trace", n): ("S11", "S12", "S21", "S22")[(n - 1) % 4] for n in range(1, _MOST_TRACES + 1)},
        }
        self._held = None

    def _add_settings(self) -> None:
        settings: dict[str, tuple[str, Callable[[str], Any]]] = {
            "SENSe#:FREQuency:STARt": ("start", lambda text: number(text, _LOWEST_HZ, self.state["stop"] - 2)),
            "SENSe#:FREQuency:STOP": ("stop", lambda text: number(text, self.state["start"] + 2, _HIGHEST_HZ)),
            "SENSe#:SWEep:POINt": ("points", lambda text: round(number(text, 2, _MOST_POINTS))),
            "SENSe#:SWEep:TYPe": ("type", lambda text: choice(text, "LINear", "LOGarithmic")),
            "SENSe#:BWIDth": ("bandwidth", lambda text: number(text, 1, 1e6)),
            "SENSe#:BANDwidth": ("bandwidth", lambda text: number(text, 1, 1e6)),
            "SENSe#:AVERage[:STATe]": ("averaging", switch),
            "SENSe#:AVERage:COUNt": ("averages", lambda text: round(number(text, 1, 1024))),
            "SENSe#:CORRection:STATe": ("correction", switch),
            "SENSe#:HOLD:FUNCtion": ("hold", lambda text: choice(text, "CONTinuous", "HOLD", "SINGle")),
            "SOURce#:POWer:PORT#": ("power", lambda text: number(text, -30, 30)),
            "SOURce#:MODBB:POWer:PORT#": ("module power", lambda text: number(text, -60, 10)),
            "CALCulate#:PARameter:COUNt": ("traces", lambda text: round(number(text, 1, _MOST_TRACES))),
            "CALCulate#:PARameter#:DEFine": ("trace", self._parse_trace),
            "FORMat:DATa": ("format", lambda text: choice(text, "ASCii", "REAL", "REAL32")),
            "FORMat:BORDer": ("order", lambda text: choice(text, "NORMal", "SWAPped")),
        }
        for header, (name, parse) in settings.items():
            self._add_setting(header, name, parse)

    def _add_setting(self, header: str, name: str, parse: Callable[[str], Any]) -> None:
        def key(suffixes: list[int]) -> Any:
            found = (name, suffixes[1]) if len(suffixes) > 1 else name
            if suffixes[:1] not in ([], [1]) or found not in self.state:
                raise ScpiError(-114, "Header suffix out of range")
            return found

        def write(suffixes: list[int], text: str) -> None:
            self.state[key(suffixes)] = parse(text)
            if name in ("start", "stop", "points", "type"):
                self._held = None
            if name == "hold" and self.state[name] == "SING":
                self._sweep()

        def read(suffixes: list[int], _: str) -> str:
            value = self.state[key(suffixes)]
            return f"{value:.11E}" if isinstance(value, float) else str(value)

        self.scpi.add(header, write)
        self.scpi.add(f"{header}?", read)

    def _add_actions(self) -> None:
        errors, add = self.scpi.errors, self.scpi.add
        add("*IDN?", lambda *_: f"ANRITSU,MS4647B,{MARK},V2023.9.1")
        add("*OPC?", lambda *_: "1")
        add("*RST", lambda *_: self._reset())
        for header in ("*CLS", "SYSTem:ERRor:CLEar"):
            add(header, lambda *_: errors.clear())
        for header in ("*WAI", "RTL", "SENSe#:AVERage:CLEar"):
            add(header, lambda *_: None)
        add("LANG", lambda _, text: self.state.update(language=choice(text, "NATIVE")))
        add("SYSTem:ERRor?", lambda *_: errors.popleft() if errors else "No Error")
        add("SYSTem:PORT:COUNt?", lambda *_: str(self._bench.vna_ports))
        add("SYSTem:POINt:MAXimum?", lambda *_: str(_MOST_POINTS))
        add("FDH#", lambda n, _: self.state.update(header=int(number(str(n[0]), 0, 2))))
        add("FDHX?", lambda *_: str(self.state["header"]))
        add("TRIGger[:SEQuence][:IMMediate][:REMote][:SINGle]", lambda *_: self._sweep())
        add("SENSe#:FREQuency:DATa?", lambda *_: self._block(self._frequencies()))
        add("CALCulate#:PARameter#:SELect", lambda n, _: self.state.update(selected=self._active(n[1])))
        add("CALCulate#[:SELected]:DATa:SDATa?", lambda *_: self._block(self._trace_data().view(float)))

    def _active(self, trace: int) -> int:
        return int(number(str(trace), 1, self.state["traces"]))

    def _parse_trace(self, text: str) -> str:
        definition = text.upper().replace(" ", "")
        known = _S_PARAMETER.fullmatch(definition) or _RATIO.fullmatch(definition)
        if not known or max(map(int, re.findall(r"\d", definition))) > self._bench.vna_ports:
            raise ScpiError(-224, "Illegal parameter value")
        return definition

    def _frequencies(self) -> Array:
        spacing = np.linspace if self.state["type"] == "LIN" else np.geomspace
        return spacing(self.state["start"], self.state["stop"], self.state["points"])

    def _sweep(self) -> None:
        state, f_hz = self.state, self._frequencies()
        driving_ports = {state["trace", n][-1] for n in range(1, state["traces"] + 1)}
        bandwidth = state["bandwidth"] / (state["averages"] if state["averaging"] else 1)
        self._bench.spend(len(driving_ports) * len(f_hz) * (1 / bandwidth + _SETTLING_S))
        power = [
            np.where(f_hz > _MODULES_ABOVE_HZ, state["module power", port], state["power", port])
            for port in range(1, self._bench.vna_ports + 1)
        ]
        self._held = self._bench.observe(f_hz, bandwidth, np.stack(power, axis=1))

    def _trace_data(self) -> Array:
        """In hold, this is the last sweep, however stale."""
        if self.state["hold"] == "CONT":
            self._sweep()
        waves, definition = self._held, self.state["trace", self.state["selected"]]
        if waves is None:
            return np.zeros(self.state["points"], dtype=complex)
        driving = int(definition[-1]) - 1
        if definition.startswith("S"):
            return (waves.corrected if self.state["correction"] else waves.b)[:, int(definition[1]) - 1, driving].copy()
        numerator, denominator = (
            np.ones(len(waves.a), dtype=complex)
            if receiver == "1"
            else (waves.a if receiver[0] == "A" else waves.b)[:, int(receiver[1]) - 1, driving]
            for receiver in definition.split(",")[1:3]
        )
        return numerator / np.where(denominator == 0, 1e-30, denominator)

    def _block(self, values: Array) -> bytes:
        if self.state["format"] == "ASC":
            payload = ",".join(f"{value:.11E}" for value in values).encode()
        else:
            order = "<" if self.state["order"] == "SWAP" else ">"
            payload = values.astype(order + ("f8" if self.state["format"] == "REAL" else "f4")).tobytes()
        size = len(payload)
        return (f"#{len(str(size))}{size}", f"#9{size:09d}", "")[self.state["header"]].encode() + payload
