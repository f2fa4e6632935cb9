"""Simulated Rohde & Schwarz ZVA, ZNA and ZNB. Only the first channel measures; any others put out power.

Unconfirmed on real hardware: the limits on points, the query of the correction switch, and the wording of errors.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from simulated_instruments.transport.faults import BLOCK_FAULTS
from simulated_instruments.transport.scpi import (
    Block,
    ScpiError,
    arguments,
    choice,
    number,
    switch,
    two_arguments,
    whole,
)
from simulated_instruments.vna import processing
from simulated_instruments.vna.analyser import HIGHEST_HZ
from simulated_instruments.vna.named_traces import FLATTENING_DB, SimulatedNamedTraces
from simulated_instruments.wafer.bench import MARK
from simulated_instruments.wafer.wafer import Array

_GROUP = "Ch1_SG_"


class _SimulatedRohdeSchwarz(SimulatedNamedTraces):
    """The commands that the three families share. Each port's level is the channel's, with its own offset and slope."""

    FLOAT = "{:.12G}"
    DATA_KINDS: ClassVar[tuple[str, ...]] = ("SDATa", "NCData")
    LOWEST_HZ = 10e6
    MOST_POINTS = 100_001
    BANDWIDTH_STEPS: ClassVar[tuple[float, ...]] = (1, 1.5, 2, 3, 5, 7)
    RATIO = r"(?P<top>[AB][1-4])D(?P<driving>[1-4])/(?P<bottom>[AB][1-4])D(?P=driving)"

    def preset(self) -> dict[Any, Any]:
        return {
            **super().preset(),
            "bandwidth": 1e4,
            "averages": 10,
            "sweep count": 1,
            "traces": {"Trc1": "S21"},
            "selected": "Trc1",
            "scope": "ALL",
            **self.at_every_port("offset", "0,CPAD"),
            **self.at_every_port("slope", 0.0),  # dB/GHz
            **self.at_every_port("source", 1),
            **self.at_every_port("permanent", 0),
            **self.at_every_port("delay", 0.0),
            **self.at_every_port("loss", 0.0),
            **self.at_every_port("loss at dc", 0.0),
            **self.at_every_port("deembedding", 0),
            **self.at_every_port("embedding", 0),
            **self.at_every_port("impedance", "50,0"),
        }

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {
            **super().leftovers(),
            "extension": self.at_every_port("delay", processing.EXTENSION_S),
            "embedding": {("deembedding", 2): 1},
            "impedance": self.at_every_port("impedance", "75,0"),
            "offset": {("offset", 1): "10,CPAD", ("offset", 2): "5,ONLY"},
            "slope": {("slope", 2): 0.1},
        }

    def declare(self) -> None:
        setting = self.setting
        add = self.scpi.add
        add("[SENSe#:]FREQuency:STARt?", self._start)  # first, so that it is found before the common one
        self.declare_named_traces()
        self._declare_leftovers()
        setting("[SENSe#:]SWEep:COUNt", "sweep count", lambda text: whole(text, 1, 100_000))
        setting("SOURce#:POWer[:LEVel]", self.first_ports_power, lambda text: number(text, -60, 20), clamps=True)
        add("INITiate#:CONTinuous", self._set_continuous)
        add("INITiate#:CONTinuous?", lambda n, _: str(int(self.hold_of(n).table["hold"] == "CONT")))
        add("INITiate#[:IMMediate]", self._initiate, ["ignored_trigger"])
        add("INSTrument:PORT:COUNt?", lambda *_: str(self.ports))
        add("INSTrument:NSELect?", lambda *_: "1")
        add("CALCulate#:PARameter:SDEFine", lambda _, text: self.state.update(selected=self.define(text)))
        add("CALCulate#:PARameter:DEFine:SGRoup", self._define_group)
        add("CALCulate#:PARameter:CATalog?", lambda *_: f"'{self.catalogue()}'")
        add("CALCulate#:PARameter:SELect?", lambda *_: f"'{self.state['selected']}'")
        add("CALCulate#:DATA:STIMulus?", lambda *_: self.array(self.frequencies()), BLOCK_FAULTS)
        add("CALCulate#:DATA:TRACe?", lambda _, text: self.trace_data(*two_arguments(text)), BLOCK_FAULTS)
        add("CALCulate#:DATA:SGRoup?", self._group_data, BLOCK_FAULTS)
        add("DISPlay[:WINDow#]:TRACe#:EFEed", self.feed)

    def changed(self, key: Any) -> None:
        super().changed(key)
        self.state |= self.at_every_port("power", self.state["power", 1])

    def level_dbm(self, row: dict[Any, Any], port: int, f_hz: Array) -> Array | float:
        offset, mode = two_arguments(row["offset", port])
        level = float(offset) + (row["power", port] if mode == "CPAD" else 0.0)
        return level + row["slope", port] * (f_hz - row["start"]) / 1e9 + FLATTENING_DB * row["flattening", port]

    def is_driven(self, port: int) -> bool:
        return super().is_driven(port) and bool(self.state["source", port])

    def processed(self, s: Array) -> Array:
        state = self.state
        ports = range(1, self.ports + 1)
        delays_s = [state["delay", port] for port in ports]
        losses_db = [state["loss", port] + state["loss at dc", port] for port in ports]
        networks = [state["deembedding", port] or state["embedding", port] for port in ports]
        if any(delays_s) or any(losses_db):
            s = processing.moved(s, self.frequencies(), delays_s=delays_s, gains=[10 ** (db / 20) for db in losses_db])
        if any(networks):
            s = processing.deembedded(s, self.frequencies(), networks)
        z0_ohm = max(float(two_arguments(state["impedance", port])[0]) for port in ports)
        return s if z0_ohm == 50 else processing.renormalised(s, z0_ohm)

    def _declare_leftovers(self) -> None:
        setting = self.setting
        add = self.scpi.add
        networks = "CALCulate#:TRANsform:VNETworks:SENDed"
        setting("TRIGger#[:SEQuence]:SOURce", "trigger", lambda text: choice(text, "IMMediate", "EXTernal", "MANual"))
        setting("INITiate#[:IMMediate]:SCOPe", "scope", lambda text: choice(text, "ALL", "SINGle"))
        setting("SOURce#:POWer#[:LEVel][:IMMediate]:OFFSet", "offset", _parse_offset)
        setting("SOURce#:POWer#[:LEVel][:IMMediate]:SLOPe", "slope", lambda text: number(text, -40, 40))
        setting("SOURce#:POWer#:STATe", "source", switch)
        setting("SOURce#:POWer#:PERManent[:STATe]", "permanent", switch)
        setting("[SENSe#:]CORRection:EDELay#[:TIME]", "delay", number)
        setting("[SENSe#:]CORRection:LOSS#", "loss at dc", number)
        setting("[SENSe#:]CORRection:LOSS#:OFFSet", "loss", number)
        setting(f"{networks}:DEEMbedding#[:STATe]", "deembedding", switch)
        setting(f"{networks}:EMBedding#[:STATe]", "embedding", switch)
        setting("[SENSe#:]PORT#:ZREFerence", "impedance", _parse_impedance)
        add("SOURce#:POWer#:ATTenuation?", lambda *_: "0")
        add("[SENSe#:]FREQuency:CONVersion", self._set_conversion)
        add("[SENSe#:]FREQuency:CONVersion?", lambda *_: "ARB" if self.state["converting"] else "FUND")
        add("[SENSe#:]CORRection:SSTate?", self._correction_state)
        add("CONFigure:CHANnel:CATalog?", self._channels)
        add("SYSTem:FREQuency?", self._range)

    def _set_conversion(self, _: list[int], text: str) -> None:
        self.state["converting"] = int(choice(text, "FUNDamental", "ARBitrary") == "ARB")

    def _set_continuous(self, suffixes: list[int], text: str) -> None:
        self.hold_of(suffixes).table["hold"] = "CONT" if switch(text) else "HOLD"
        self.note_change("hold")

    def _correction_state(self, *_: object) -> str:
        return "'Cal'" if self.is_corrected(self.selected_definition()) else "'Cal Off'"

    def _channels(self, *_: object) -> str:
        return "'" + ",".join(f"{channel},Ch{channel}" for channel in (1, *self.state["channels"])) + "'"

    def _range(self, _: list[int], text: str) -> str:
        return self.show(self.LOWEST_HZ if choice(text, "MINimum", "MAXimum") == "MIN" else HIGHEST_HZ)

    def _start(self, *_: object) -> str:
        if self.state["type"] == "CW":
            raise ScpiError(-221, "Settings conflict")
        return self.show(self.state["start"])

    def _initiate(self, *_: object) -> None:
        if self.state["hold"] == "CONT":
            raise ScpiError(-213, "Init ignored")
        self.sweep(self.state["sweep count"])

    def _define_group(self, _: list[int], text: str) -> None:
        ports = [whole(port, 1, self.ports) for port in arguments(text)]
        others = {name: shown for name, shown in self.state["traces"].items() if not name.startswith(_GROUP)}
        self.state["traces"] = others | {f"{_GROUP}S{a}{b}": f"S{a}{b}" for a in ports for b in ports}

    def _group_data(self, _: list[int], text: str) -> Block:
        """The group's S-parameters row by row, also for two ports."""
        choice(text, "SDATa")
        group = [shown for name, shown in self.state["traces"].items() if name.startswith(_GROUP)]
        if not group:
            raise ScpiError(-221, "Settings conflict; no S-parameter group")
        return self.array(np.concatenate(self.all_data(group)))


def _parse_offset(text: str) -> str:
    """A port's level: added to the channel's, or the only one."""
    level, mode = two_arguments(text)
    return f"{number(level, -300, 300):g},{choice(mode, 'ONLY', 'CPADd')}"


def _parse_impedance(text: str) -> str:
    real, imaginary = two_arguments(text)
    return f"{number(real, 1e-3):g},{number(imaginary or '0'):g}"


class SimulatedZva(_SimulatedRohdeSchwarz):
    """A ZVA67, which has fewer points and coarser bandwidths than the others, and no access to its raw data."""

    IDENTITY = f"Rohde&Schwarz,ZVA67-{{ports}}Port,{MARK},4.11"
    DATA_KINDS = ("SDATa",)
    MOST_POINTS = 60_001
    BANDWIDTH_STEPS = (1, 2, 5)


class SimulatedZna(_SimulatedRohdeSchwarz):
    """A ZNA67."""

    IDENTITY = f"Rohde-Schwarz,ZNA67-{{ports}}Port,{MARK},2.70"


class SimulatedZnb(_SimulatedRohdeSchwarz):
    """A ZNB40."""

    IDENTITY = f"Rohde-Schwarz,ZNB40-{{ports}}Port,{MARK},2.86"
