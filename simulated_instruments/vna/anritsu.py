"""What VectorStar and Lightning share: the mnemonics for blocks, and Touchstone output."""

import numpy as np

from simulated_instruments.transport.faults import BLOCK_FAULTS
from simulated_instruments.transport.scpi import Block, block, whole
from simulated_instruments.vna.analyser import SimulatedAnalyser
from simulated_instruments.vna.receivers import number_pair
from simulated_instruments.wafer.wafer import Array

_UNITS = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_FORMS = {"REIM": "RI", "LINPH": "MA", "LOGPH": "DB"}


class SimulatedAnritsu(SimulatedAnalyser):
    """The base of the two Anritsu simulators."""

    def declare_mnemonics(self) -> None:
        add = self.scpi.add
        add("FDH#", lambda n, _: self.state.update(header=whole(str(n[0]), 0, 2)))
        add("FDHX?", lambda *_: str(self.state["header"]))
        add("TRS", lambda *_: self.sweep(), ["ignored_trigger"])
        add("OS2P", lambda *_: self._framed(self._touchstone()), BLOCK_FAULTS)
        for header in ("WFS", "RTL"):
            add(header, lambda *_: None)

    def array(self, values: Array) -> Block:
        """Text too comes in a block."""
        return self._framed(self.encode(values))

    def _framed(self, payload: bytes) -> Block:
        """The data with the header that FDH0, FDH1 or FDH2 has chosen: the shortest, one of fixed length, or none."""
        if self.state["header"] == 0:
            return block(payload)
        if self.state["header"] == 1:
            return block(payload, digits=9)
        return Block(b"", payload)

    def _touchstone(self) -> bytes:
        unit = self.state["snp unit"]
        form = _FORMS[self.state["snp form"]]
        columns = [self.frequencies() / _UNITS[unit]]
        for s in self.all_data(["S11", "S21", "S12", "S22"]):
            columns += number_pair(s, form)
        rows = (" ".join(map(self.FLOAT.format, row)) for row in np.transpose(columns))
        return "\r\n".join([f"# {unit} S {form} R 50.0", *rows, ""]).encode()
