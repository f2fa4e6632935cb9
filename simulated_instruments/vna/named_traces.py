"""What the simulated PNA and R&S analysers share: traces with names, `FORM REAL,64`, and a table of segments."""

from collections.abc import Mapping
from typing import Any, ClassVar

from simulated_instruments.transport.faults import BLOCK_FAULTS
from simulated_instruments.transport.scpi import Block, ScpiError, choice, switch, two_arguments, whole
from simulated_instruments.vna.analyser import SimulatedAnalyser

FLATTENING_DB = 4.0  # that a source calibration adds
_ROW = "[SENSe#:]SEGMent#"


class SimulatedNamedTraces(SimulatedAnalyser):
    """The base of the analysers whose state holds "traces", a definition by name, and the "selected" name."""

    DATA_KINDS: ClassVar[tuple[str, ...]]  # processed data, and then raw data if it gives that

    def preset(self) -> dict[Any, Any]:
        own = {"format": "ASC,0", "own bandwidth": 0, "own power": 0}
        return super().preset() | own | self.at_every_port("flattening", 0)

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {
            **super().leftovers(),
            "source calibration": {("flattening", 1): 1},
            "channel": {"channels": {2: {"hold": "CONT", "power": 8.0}, 5: {"hold": "HOLD", "power": 10.0}}},
            "trigger": {"trigger": "EXT"},
            "RF": {"rf": 0},
        }

    def declare_named_traces(self) -> None:
        self.declare_sweep("POINts")
        self.declare_table(_ROW, "POINts")
        setting = self.setting
        add = self.scpi.add
        setting("[SENSe#:]SWEep:TYPE", "type", lambda text: choice(text, "LINear", "LOGarithmic", "SEGMent", "CW"))
        setting("[SENSe#:]SEGMent:BWIDth[:RESolution]:CONTrol", "own bandwidth", switch)
        setting("[SENSe#:]SEGMent:POWer[:LEVel]:CONTrol", "own power", switch)
        setting("FORMat[:DATA]", "format", _parse_format)
        setting("OUTPut[:STATe]", "rf", switch)
        setting("SOURce#:POWer#:CORRection[:STATe]", "flattening", switch)
        add(f"{_ROW}:ADD", self._add_row)
        add(f"{_ROW}:DELete", self._delete_row)
        add("[SENSe#:]SWEep:TIME?", lambda *_: self.show(self.sweep_time_s()))
        add("CALCulate#:PARameter:SELect", lambda _, text: self.state.update(selected=self.known(text)))
        add("CALCulate#:PARameter:DELete", self._delete_trace)
        add("CALCulate#:DATA?", lambda _, text: self.trace_data(self.state["selected"], text), BLOCK_FAULTS)

    def definitions(self) -> list[str]:
        return list(self.state["traces"].values())

    def known(self, text: str) -> str:
        """The trace that the first argument names, in any case."""
        wanted, _ = two_arguments(text)
        for name in self.state["traces"]:
            if name.upper() == wanted.upper():
                return name
        raise ScpiError(-224, "Illegal parameter value; no such trace")

    def define(self, text: str) -> str:
        """Add the trace that the arguments name and define. Returns its name."""
        name, definition = two_arguments(text)
        driving = self.quantity(definition).driving
        if name.upper() in map(str.upper, self.state["traces"]):
            raise ScpiError(-221, "Settings conflict; duplicate trace name")
        driven = {self.quantity(each).driving for each in self.definitions()}
        if driving not in driven:  # the last sweep has no data for it
            self.held = None
        self.state["traces"][name] = definition
        return name

    def trace_data(self, name: str, kind: str) -> Block:
        is_processed = choice(kind, *self.DATA_KINDS) == "SDAT"
        definition = self.state["traces"][self.known(name)]
        return self.array(self.data(definition, corrected=is_processed))

    def selected_definition(self) -> str:
        """What the selected trace shows. Raises ScpiError if none is selected."""
        if not self.state["selected"]:
            raise ScpiError(-221, "Settings conflict; no trace is selected")
        return self.state["traces"][self.state["selected"]]

    def catalogue(self) -> str:
        return ",".join(f"{name},{shown.replace(',', '_')}" for name, shown in self.state["traces"].items())

    def feed(self, _: list[int], text: str) -> None:
        """Put a trace on the screen. There is none, so only its name is checked."""
        self.known(text)

    def _delete_trace(self, _: list[int], text: str) -> None:
        name = self.known(text)
        del self.state["traces"][name]
        if self.state["selected"] == name:
            self.state["selected"] = ""

    def _add_row(self, suffixes: list[int], _: str) -> None:
        rows = self.state["segments"]
        row = whole(str(suffixes[1]), 1, len(rows) + 1)
        rows.insert(row - 1, self.new_row())

    def _delete_row(self, suffixes: list[int], _: str) -> None:
        rows = self.state["segments"]
        row = whole(str(suffixes[1]), 1, len(rows))
        del rows[row - 1]

    def new_row(self) -> dict[Any, Any]:
        return {"start": 10e6, "stop": 1e9, "points": 21, "on": 0}


def _parse_format(text: str) -> str:
    """A bare REAL has 32 bits."""
    kind, bits = two_arguments(text)
    if choice(kind, "ASCii", "REAL") == "ASC":
        return "ASC,0"
    return "REAL," + choice(bits or "32", "32", "64")
