"""A simulated Anritsu VectorStar ME7838. Only its first channel measures; any others put out power.

Unconfirmed on real hardware: the switch-term ratios, the segment table, that `SDAT?` follows the correction switch,
what the factory's calibrations and each kind of processing do to `SDAT?`, `:ABOR`, and the wording of errors.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from simulated_instruments.transport.faults import BLOCK_FAULTS, Fault
from simulated_instruments.transport.instrument import Slot
from simulated_instruments.transport.scpi import Block, choice, number, switch, whole
from simulated_instruments.transport.server import Session
from simulated_instruments.vna import processing
from simulated_instruments.vna.analyser import HIGHEST_HZ
from simulated_instruments.vna.anritsu import SimulatedAnritsu
from simulated_instruments.wafer.bench import MARK, Bench
from simulated_instruments.wafer.wafer import Array

_MODULES_ABOVE_HZ = 54e9
_MOST_TRACES = 16
_OTHER_CHANNELS_DBM = 8.0
_FLATTENING_DB = 4.0  # that a source calibration adds
_PLANE = {"TIMe": "delay", "LOSS": "loss", "PHAse": "phase"}  # the parts of a reference plane's extension
_OF_A_TRACE = {"smoothing": 0, "conversion": 0, "maths": "DATA", "domain": "FREQ"}  # at their presets


class SimulatedVectorStar(SimulatedAnritsu):
    """An MS4647B with the millimetre-wave modules of an ME7838, which have a level of their own."""

    IDENTITY = f"ANRITSU,MS4647B,{MARK},V2023.9.1"
    NO_ERROR = "No Error"
    OWN_TRIGGERS = ("AUTO", "REM")
    LOWEST_HZ = 70e3
    MOST_POINTS = 25_000
    RATIO = r"USR,(?P<top>1|[AB][1-4]),(?P<bottom>1|[AB][1-4]),PORT(?P<driving>[1-4])"

    def __init__(self, bench: Bench, *, greeting: bool = False) -> None:
        """With `greeting`, each client's first reply starts as that of some MS4644B does."""
        self._greeting = greeting
        super().__init__(bench)

    def connect(self) -> Session:
        owes_greeting = self._greeting

        def session(message: str, fault: Fault | None) -> bytes | None:
            nonlocal owes_greeting
            reply = self.scpi.execute(message, fault)
            if reply and owes_greeting:
                owes_greeting = False
                return b"100 Connection accepted " + reply
            return reply

        return session

    def preset(self) -> dict[Any, Any]:
        state = {
            **super().preset(),
            "stop": 70e9,
            "average type": "POIN",
            "segments": [self._new_row()],
            "language": "NATIVE",
            "header": 1,
            "snp unit": "GHZ",
            "snp form": "REIM",
            "traces": 4,
            "selected": 1,
            "rf in hold": 1,
            "channel count": 1,
            "active channel": 1,
            "factory receiver": 0,
            "factory rf": 0,
            "embedding": 0,
            "impedance": 0,
            **self.at_every_port("module power", -10.0),
            **self.at_every_port("attenuator", 0),
            **self.at_every_port("slope", 0.0),
            **self.at_every_port("flattening", 0),
        }
        parameters = cycle(["S11", "S12", "S21", "S22"])
        for trace in range(1, _MOST_TRACES + 1):
            state["trace", trace] = next(parameters)
            state |= {(name, trace): value for name, value in _OF_A_TRACE.items()}
            state |= {(f"trace {part}", trace): 0.0 for part in _PLANE.values()}
        for part in _PLANE.values():
            state |= self.at_every_port(part, 0.0)
        return state

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {
            **super().leftovers(),
            "extension": self.at_every_port("delay", processing.EXTENSION_S) | {("trace loss", 3): 1.5},
            "embedding": {"embedding": 1},
            "impedance": {"impedance": 1},
            "factory": {"factory receiver": 1, "factory rf": 1},
            "smoothing": {("smoothing", 1): 1},
            "maths": {("maths", 2): "DMM"},
            "gate": {("domain", 4): "FREQG"},
            "slope": {("slope", 2): 6.0},
            "source calibration": {("flattening", 1): 1},
            "channel": {"channel count": 2, "active channel": 2},
            "trigger": {"trigger": "EXT"},
        }

    def declare(self) -> None:
        self.declare_sweep("POINt")
        self.declare_mnemonics()
        self._declare_table()
        self._declare_source()
        self._declare_processing()
        setting = self.setting
        add = self.scpi.add
        setting("SENSe#:SWEep:TYPe", "type", lambda text: choice(text, "LINear", "LOGarithmic", "FSEGMent"))
        setting("SENSe#:AVERage:TYPe", "average type", lambda text: choice(text, "POINtbypoint", "SWEepbysweep"))
        setting("SENSe#:HOLD:FUNCtion", "hold", lambda text: choice(text, "CONTinuous", "HOLD", "SINGle"))
        setting("SOURce#:POWer:PORT#", "power", lambda text: number(text, -30, 30), clamps=True)
        setting("SOURce#:MODBB:POWer:PORT#", "module power", lambda text: number(text, -60, 10), clamps=True)
        setting("CALCulate#:PARameter:COUNt", "traces", lambda text: whole(text, 1, _MOST_TRACES))
        setting("CALCulate#:PARameter#:DEFine", "trace", self._parse_trace)
        setting("FORMat:DATa", "format", lambda text: choice(text, "ASCii", "REAL", "REAL32"))
        setting("FORMat:SNP:FREQuency", "snp unit", lambda text: choice(text, "HZ", "KHZ", "MHZ", "GHZ"))
        setting("FORMat:SNP:PARameter", "snp form", lambda text: choice(text, "REIM", "LINPH", "LOGPH"))
        add("SYSTem:ERRor:CLEar", lambda *_: self.scpi.errors.clear())
        setting("LANG", "language", lambda text: choice(text, "NATIVE"))
        add("SYSTem:PORT:COUNt?", lambda *_: str(self.ports))
        add("SYSTem:POINt:MAXimum?", lambda *_: str(self.MOST_POINTS))
        add("TRIGger[:SEQuence][:IMMediate][:REMote][:SINGle]", lambda *_: self.sweep(), ["ignored_trigger"])
        add("SENSe#:FREQuency:DATa?", lambda *_: self.array(self.frequencies()), BLOCK_FAULTS)
        add("CALCulate#:PARameter:SELect?", lambda *_: str(self.state["selected"]))
        add("CALCulate#:PARameter#:SELect", self._select)
        add("CALCulate#[:SELected]:DATa:SDATa?", self._selected_data, BLOCK_FAULTS)

    def changed(self, key: Any) -> None:
        super().changed(key)
        if isinstance(key, tuple) and key[0] == "trace":
            self.held = None
        self.state["selected"] = min(self.state["selected"], self.state["traces"])
        self.state["active channel"] = min(self.state["active channel"], self.state["channel count"])
        if key == "hold" and self.state["hold"] == "SING":
            self.sweep()
            self.state["hold"] = "HOLD"

    def definitions(self) -> list[str]:
        return [self.state["trace", n] for n in range(1, self.state["traces"] + 1)]

    def parse_start(self, text: str) -> float:
        return number(text, self.LOWEST_HZ, self.state["stop"] - 2)

    def parse_stop(self, text: str) -> float:
        return number(text, self.state["start"] + 2, HIGHEST_HZ)

    def level_dbm(self, row: dict[Any, Any], port: int, f_hz: Array) -> Array | float:
        """The slope is in dB over the whole sweep."""
        level = np.where(f_hz > _MODULES_ABOVE_HZ, row["module power", port], row["power", port])
        sloped = row["slope", port] * (f_hz - row["start"]) / max(row["stop"] - row["start"], 1.0)
        return level + sloped + _FLATTENING_DB * row["flattening", port] - row["attenuator", port]

    def other_levels_dbm(self) -> list[float]:
        return [_OTHER_CHANNELS_DBM for _ in range(1, self.state["channel count"])]

    def processed(self, s: Array) -> Array:
        state = self.state
        ports = range(1, self.ports + 1)
        if not state["correction"] and (state["factory receiver"] or state["factory rf"]):
            s = processing.factory_corrected(s)
        if state["embedding"]:
            s = processing.deembedded(s, self.frequencies(), [1 for _ in ports])
        if state["impedance"]:
            s = processing.renormalised(s, 75.0)
        if any(state[part, port] for part in _PLANE.values() for port in ports):
            gains = [_gain(state["loss", port], state["phase", port]) for port in ports]
            s = processing.moved(s, self.frequencies(), delays_s=[state["delay", port] for port in ports], gains=gains)
        return s

    def _declare_source(self) -> None:
        setting = self.setting
        sources = ("AUTO", "MANual", "EXTernal", "EXTTogpib", "REMote")
        setting("TRIGger[:SEQuence]:SOURce", "trigger", lambda text: choice(text, *sources))
        setting("SOURce#:POWer:PORT#:ATTenuation", "attenuator", lambda text: whole(text, 0, 60))
        setting("SOURce#:POWer:PORT#:SLOPe", "slope", number)
        setting("SOURce#:POWer:PORT#:CORRection[:STATe]", "flattening", switch)
        setting("SENSe#:OFFSet[:STATe]", "converting", switch)
        setting("SYSTem:HOLD:RF[:STATe]", "rf in hold", switch)
        setting("DISPlay:COUNt", "channel count", lambda text: whole(text, 1, 16))
        self.scpi.add("DISPlay:WINDow:ACTivate?", lambda *_: str(self.state["active channel"]))
        self.scpi.add("DISPlay:WINDow#:ACTivate", self._activate)
        self.scpi.add("SYSTem:FREQuency:MINimum?", lambda *_: self.show(self.LOWEST_HZ))
        self.scpi.add("SYSTem:FREQuency:MAXimum?", lambda *_: self.show(HIGHEST_HZ))

    def _declare_processing(self) -> None:
        setting = self.setting
        setting("FRCVCALON", "factory receiver", switch)
        setting("FRFCALON", "factory rf", switch)
        setting("CALCulate#:FSIMulator:NETWork[:STATe]", "embedding", switch)
        setting("CALCulate#:IMPedance:TRANsformation[:STATe]", "impedance", switch)
        for word, part in _PLANE.items():
            setting(f"CALCulate#:REFerence:EXTension:PORT#:{word}", part, number)
            setting(f"CALCulate#:PARameter#:REFerence:EXTension:{word}", f"trace {part}", number)

        def of_selected(header: str, name: str, *options: str) -> None:
            setting(
                f"CALCulate#[:SELected]:{header}",
                lambda _: Slot(self.state, (name, self.state["selected"])),
                lambda text: choice(text, *options) if options else switch(text),
            )

        of_selected("SMOothing[:STATe]", "smoothing")
        of_selected("CONVersion[:STATe]", "conversion")
        of_selected("MATH:DISPlay", "maths", "DATA", "MEM", "DTM", "DMM", "OFF")
        of_selected("TRANsform:TIME:TYPe", "domain", "FREQuency", "FREQGate", "LOWpass", "BANDpass")

    def _activate(self, suffixes: list[int], _: str) -> None:
        self.state["active channel"] = whole(str(suffixes[0]), 1, self.state["channel count"])

    def _declare_table(self) -> None:
        row = "SENSe#:FSEGMent#"
        self.declare_table(row, "POINt")
        self.setting(f"{row}:BWIDth", self.in_row("bandwidth"), self.parse_bandwidth, clamps=True)
        self.setting(f"{row}:AVERage:COUNt", self.in_row("averages"), lambda text: whole(text, 1, 1024))
        self.setting(f"{row}:POWer:PORT#", self.in_row("power"), lambda text: number(text, -30, 30), clamps=True)
        self.scpi.add("SENSe#:FSEGMent:ADD", lambda *_: self.state["segments"].append(self._new_row()))
        self.scpi.add("SENSe#:FSEGMent:CLEar", lambda *_: self.state.update(segments=[self._new_row()]))

    def _select(self, suffixes: list[int], _: str) -> None:
        self.state["selected"] = whole(str(suffixes[1]), 1, self.state["traces"])

    def _selected_data(self, *_: object) -> Block:
        """The active trace's data, after that trace's own processing."""
        state = self.state
        trace = state["selected"]
        data = self.data(state["trace", trace])
        if any(state[f"trace {part}", trace] for part in _PLANE.values()):
            turned = np.exp(2j * np.pi * self.frequencies() * state["trace delay", trace])
            data = data * turned * _gain(state["trace loss", trace], state["trace phase", trace])
        if state["smoothing", trace] or state["domain", trace] != "FREQ":
            data = processing.smoothed(data)
        if state["maths", trace] == "DMM":  # divided by a memory of one half
            data = 2 * data
        if state["conversion", trace]:
            data = 50 * (1 + data) / (1 - data)
        return self.array(data)

    def _new_row(self) -> dict[Any, Any]:
        powers = self.at_every_port("power", 0.0)
        return {"start": 10e6, "stop": 70e9, "points": 15, "on": 1, "bandwidth": 1e5, "averages": 1, **powers}

    def _parse_trace(self, text: str) -> str:
        self.quantity(text)  # raises if it cannot be measured
        return text.upper().replace(" ", "")


def _gain(loss_db: float, phase_deg: float) -> complex:
    """The factor that makes up for this loss and phase."""
    return 10 ** (loss_db / 20) * np.exp(1j * np.radians(phase_deg))
