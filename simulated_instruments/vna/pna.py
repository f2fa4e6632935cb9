"""A simulated Keysight PNA. Only its first channel measures; any others put out power.

Unconfirmed on real hardware: big-endian as the default order, the order of SnP data (here that of Touchstone), how
the catalogue spells a ratio, and the wording of errors.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simulated_instruments.transport.faults import BLOCK_FAULTS
from simulated_instruments.transport.scpi import Block, arguments, choice, number, switch, whole
from simulated_instruments.vna import processing
from simulated_instruments.vna.analyser import HIGHEST_HZ
from simulated_instruments.vna.named_traces import FLATTENING_DB, SimulatedNamedTraces
from simulated_instruments.vna.receivers import number_pair
from simulated_instruments.wafer.bench import MARK
from simulated_instruments.wafer.wafer import Array

_FIRST_TRACE = "CH1_S11_1"


class SimulatedPna(SimulatedNamedTraces):
    """An N5227B, whose ports' levels are coupled."""

    IDENTITY = f"Keysight Technologies,N5227B,{MARK},A.13.95.09"
    NO_ERROR = '+0,"No error"'
    FLOAT = "{:+.11E}"
    WHOLE = "{:+d}"
    DATA_KINDS = ("SDATa", "RDATa")
    LOWEST_HZ = 10e6
    MOST_POINTS = 100_001
    BANDWIDTH_STEPS = (1, 1.5, 2, 3, 5, 7)
    RATIO = r"(?P<top>[AB][1-4])/(?P<bottom>[AB][1-4]),(?P<driving>[1-4])"

    def preset(self) -> dict[Any, Any]:
        return {
            **super().preset(),
            "order": "NORM",
            "bandwidth": 1e5,
            "groups": 1,
            "snp": "AUTO",
            "segments": [self.new_row()],
            "arbitrary": 0,
            "traces": {_FIRST_TRACE: "S11"},
            "selected": _FIRST_TRACE,
            "fixturing": 0,
            "extensions": 0,
            "slope": 0.0,  # dB/GHz
            "has slope": 0,
            **self.at_every_port("source", "AUTO"),
        }

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {
            **super().leftovers(),
            "extension": {"extensions": 1},
            "fixturing": {"fixturing": 1},
            "slope": {"slope": 0.1, "has slope": 1},
            "source": {("source", 2): "OFF"},
            "selected": {"selected": ""},
        }

    def show(self, value: Any) -> str:
        """Switches have no sign, and the number of bits has one."""
        if isinstance(value, str):
            return value.replace(",", ",+")
        if isinstance(value, int) and value in (0, 1):
            return str(value)
        return super().show(value)

    def declare(self) -> None:
        setting = self.setting
        add = self.scpi.add
        add("[SENSe#:]CORRection[:STATe]?", self._correction)  # first, so that it is found before the common one
        self.declare_named_traces()
        self._declare_leftovers()
        setting("[SENSe#:]AVERage:MODE", "average type", lambda text: choice(text, "POINt", "SWEep"))
        setting("[SENSe#:]SWEep:GROups:COUNt", "groups", lambda text: whole(text, 1, 2e6))
        setting("[SENSe#:]SEGMent:ARBitrary", "arbitrary", switch)
        setting("SOURce#:POWer#[:LEVel]", "power", lambda text: number(text, -90, 20), clamps=True)
        setting("TRIGger[:SEQuence]:SOURce", "trigger", lambda text: choice(text, "IMMediate", "EXTernal", "MANual"))
        setting("MMEMory:STORe:TRACe:FORMat:SNP", "snp", lambda text: choice(text, "AUTO", "MA", "DB", "RI"))
        add("[SENSe#:]SWEep:MODE", self._set_mode, ["ignored_trigger"])
        add("[SENSe#:]SWEep:MODE?", lambda suffixes, _: self.hold_of(suffixes).table["hold"])
        add("[SENSe#:]SWEep:TIME", lambda *_: None)  # it always sweeps as fast as it can
        add("CALCulate#:PARameter[:DEFine]:EXTended", self._define)
        add("CALCulate#:PARameter:CATalog:EXTended?", lambda *_: f'"{self.catalogue() or "NO CATALOG"}"')
        add("CALCulate#:PARameter:SELect?", lambda *_: f'"{self.state["selected"]}"')
        add("CALCulate#:X[:VALues]?", lambda *_: self.array(self.frequencies()), BLOCK_FAULTS)
        add("CALCulate#:DATA:SNP:PORTs?", self._snp, BLOCK_FAULTS)
        add("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda *_: self.show(self.ports))
        add("SYSTem:ERRor:COUNt?", lambda *_: self.show(len(self.scpi.errors)))
        add("SYSTem:ACTive:CHANnel?", lambda *_: "1")
        add("SYSTem:ACTive:MEASurement?", lambda *_: f'"{self.state["selected"]}"')
        add("DISPlay:WINDow#:CATalog?", lambda *_: '"1"')
        add("DISPlay:WINDow#:TRACe#:FEED", self.feed)

    def changed(self, key: Any) -> None:
        super().changed(key)
        if isinstance(key, tuple) and key[0] == "power":  # the ports' levels are coupled
            self.state |= self.at_every_port("power", self.state[key])

    def abort(self, *_: object) -> None:
        super().abort()
        if self.state["hold"] in ("SING", "GRO"):  # which waited for a trigger
            self.state["hold"] = "HOLD"

    def level_dbm(self, row: dict[Any, Any], port: int, f_hz: Array) -> Array | float:
        sloped = row["slope"] * f_hz / 1e9 if row["has slope"] else 0.0
        return row["power", port] + sloped + FLATTENING_DB * row["flattening", port]

    def is_driven(self, port: int) -> bool:
        return super().is_driven(port) and self.state["source", port] != "OFF"

    def processed(self, s: Array) -> Array:
        if self.state["extensions"]:
            delays_s = [processing.EXTENSION_S] * self.ports
            s = processing.moved(s, self.frequencies(), delays_s=delays_s, gains=[1.0] * self.ports)
        if self.state["fixturing"]:
            s = processing.deembedded(s, self.frequencies(), [1] * self.ports)
        return s

    def _declare_leftovers(self) -> None:
        setting = self.setting
        add = self.scpi.add
        setting("CALCulate#:FSIMulator:STATe", "fixturing", switch)
        setting("[SENSe#:]CORRection:EXTension[:STATe]", "extensions", switch)
        setting("[SENSe#:]FOM[:STATe]", "converting", switch)
        setting("SOURce#:POWer[:LEVel]:SLOPe", "slope", lambda text: number(text, -2, 2))
        setting("SOURce#:POWer[:LEVel]:SLOPe:STATe", "has slope", switch)
        setting("SOURce#:POWer#:MODE", "source", lambda text: choice(text, "AUTO", "ON", "OFF", "NOCTL"))
        add("SOURce#:POWer#:ATTenuation?", lambda *_: self.show(0.0))
        add("CALCulate#:CORRection[:STATe]:INDicator?", self._indicator)
        add("SYSTem:CHANnels:CATalog?", lambda *_: '"' + ",".join(map(str, [1, *self.state["channels"]])) + '"')
        add("SYSTem:CHANnels:HOLD", self._hold_all)
        add("SYSTem:CHANnels:RESume", self._resume_all)
        add("SYSTem:CAPability:FREQuency:MINimum?", lambda *_: self.show(self.LOWEST_HZ))
        add("SYSTem:CAPability:FREQuency:MAXimum?", lambda *_: self.show(HIGHEST_HZ))
        add("SYSTem:CAPability:POINts:MAXimum?", lambda *_: self.show(self.MOST_POINTS))
        self._to_resume: list[tuple[dict[Any, Any], str]] = []

    def _correction(self, *_: object) -> str:
        self.selected_definition()  # raises if there is none
        return self.show(self.state["correction"])

    def _indicator(self, *_: object) -> str:
        return "MAST" if self.is_corrected(self.selected_definition()) else "NONE"

    def _hold_all(self, *_: object) -> None:
        self._to_resume = [(each, each["hold"]) for each in (self.state, *self.state["channels"].values())]
        for channel, _mode in self._to_resume:
            channel["hold"] = "HOLD"
        self.note_change("hold")

    def _resume_all(self, *_: object) -> None:
        for channel, mode in self._to_resume:
            channel["hold"] = mode
        self.note_change("hold")

    def _set_mode(self, suffixes: list[int], text: str) -> None:
        channel = self.hold_of(suffixes).table
        mode = choice(text, "HOLD", "CONTinuous", "GROups", "SINGle")
        if mode in ("SING", "GRO") and self.state["trigger"] == "IMM":
            if channel is self.state:
                self.sweep(self.state["groups"] if mode == "GRO" else 1)
            mode = "HOLD"
        if mode != channel["hold"]:
            channel["hold"] = mode
            self.note_change("hold")

    def _define(self, _: list[int], text: str) -> None:
        self.define(text)

    def _snp(self, _: list[int], text: str) -> Block:
        """The frequencies, then each parameter's first parts and its second parts, in the stored format."""
        ports = [whole(port, 1, self.ports) for port in ",".join(arguments(text)).split(",")]
        if len(ports) == 2:  # column by column, as in Touchstone
            parameters = [f"S{row}{column}" for column in ports for row in ports]
        else:
            parameters = [f"S{row}{column}" for row in ports for column in ports]
        parts = [self.frequencies()]
        for s in self.all_data(parameters):
            parts += number_pair(s, self.state["snp"])
        return self.array(np.concatenate(parts))
