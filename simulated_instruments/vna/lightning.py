"""A simulated Anritsu Lightning 37397D: two ports, four display channels, fixed point counts, and mnemonics.

Unconfirmed on real hardware: the defaults, the queries of modes, ratios, a list as text, that HLD ends a sweep, and
the wording of errors.
"""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from simulated_instruments.transport.faults import BLOCK_FAULTS
from simulated_instruments.transport.scpi import Block, ScpiError, choice, number, whole
from simulated_instruments.vna.anritsu import SimulatedAnritsu
from simulated_instruments.wafer.bench import MARK
from simulated_instruments.wafer.wafer import Array

_POINT_COUNTS = ("51", "101", "201", "401", "801", "1601")
_STEP_HZ = 1e3  # of the synthesiser
_EXECUTION_ERROR = 16  # bits of *ESR?
_COMMAND_ERROR = 32
_SHOWN_CHANNELS = {"D14": (1, 2, 3, 4), "D13": (1, 3), "D24": (2, 4)}  # DSP shows the active one alone
_DISPLAY_CODES = {"DSP": "1", "D13": "13", "D24": "24", "D14": "4"}  # the replies to DSP?

# By the query that gives a mnemonic's index: the setting, and its value for each mnemonic.
_MODES: dict[str, tuple[str, dict[str, Any]]] = {
    "FMX?": ("format", {"FMA": "ASC", "FMB": "REAL", "FMC": "REAL32"}),
    "XSB?": ("order", {"LSB": "SWAP", "MSB": "NORM"}),
    "HLD?": ("hold", {"CTN": "CONT", "HLD": "HOLD"}),
    "CON?": ("correction", {"COF": 0, "CON": 1}),
    "AOF?": ("averaging", {"AOF": 0, "AON": 1}),
    "SWAVG?": ("average type", {"PTAVG": "POIN", "SWAVG": "SWE"}),
}


class SimulatedLightning(SimulatedAnritsu):
    """Each display channel shows an S-parameter or one of four user ratios, and only what is shown is measured."""

    IDENTITY = f"ANRITSU,37397D,{MARK},5.03"
    ABORT = "HLD"
    LOWEST_HZ = 40e6
    MOST_POINTS = 1601
    RATIO = r"(?P<top>[AB][12])/(?P<bottom>[AB][12]),(?P<driving>[12])"

    @property
    def ports(self) -> int:
        return 2

    def preset(self) -> dict[Any, Any]:
        return {
            **super().preset(),
            "start": 40e6,
            "stop": 65e9,
            "points": 401,
            "list": None,  # of frequencies, in place of a linear sweep
            "average type": "POIN",
            "order": "NORM",
            "header": 0,
            "snp unit": "GHZ",
            "snp form": "LINPH",
            "display": "DSP",
            "channel": 1,
            "attenuator": 0,
            ("trace", 1): "S11",
            ("trace", 2): "S12",
            ("trace", 3): "S21",
            ("trace", 4): "S22",
        }

    def leftovers(self) -> Mapping[str, dict[Any, Any]]:
        return {**super().leftovers(), "display": {"display": "D24", "channel": 4, ("trace", 2): "S22"}}

    def declare(self) -> None:
        self.declare_mnemonics()
        self._users = {n: {"top": "B2", "bottom": "A1", "driving": "1"} for n in range(1, 5)}
        setting = self.setting
        add = self.scpi.add
        for query, (name, values) in _MODES.items():
            self._declare_mode(query, name, values)
        setting("SRT", "start", lambda text: _on_step(self.parse_start(text)), clamps=True)
        setting("STP", "stop", lambda text: _on_step(self.parse_stop(text)), clamps=True)
        setting("PWR", self.first_ports_power, lambda text: number(text, -25, 10), clamps=True)
        setting("SA1", "attenuator", lambda text: whole(text, 0, 70))
        setting("AVG", "averages", lambda text: whole(text, 1, 4096), clamps=True)
        add("NP#", lambda n, _: self._set("points", int(choice(str(n[0]), *_POINT_COUNTS))))
        add("IFV", self._load_list)
        add("ONP", lambda *_: str(len(self.frequencies())))
        add("IF#", lambda n, _: self._set("bandwidth", 10.0 ** whole(str(n[0]), 1, 4)))
        add("IFX?", lambda *_: str(round(np.log10(self.state["bandwidth"]))))
        add("CH#", lambda n, _: self._set("channel", whole(str(n[0]), 1, 4)))
        add("CHX?", lambda *_: str(self.state["channel"]))
        for display in _DISPLAY_CODES:
            add(display, partial(self._choose, "display", display))
        add("DSP?", lambda *_: _DISPLAY_CODES[self.state["display"]])
        add("S#", lambda n, _: self._show(choice(f"S{n[0]}", "S11", "S12", "S21", "S22")))
        add("USR#", lambda n, _: self._show(f"USR{whole(str(n[0]), 1, 4)}"))
        add("SXX?", lambda *_: self._shown.removeprefix("S"))
        for port in "12":
            self._declare_user_part(f"LA{port}", "driving", port)
            for receiver in (f"A{port}", f"B{port}"):
                self._declare_user_part(f"N{receiver}", "top", receiver)
                self._declare_user_part(f"D{receiver}", "bottom", receiver)
        add("OFV", lambda *_: self.array(self.frequencies()), BLOCK_FAULTS)
        add("OCD", lambda *_: self._output(corrected=True), BLOCK_FAULTS)
        add("ORD", lambda *_: self._output(corrected=False), BLOCK_FAULTS)
        add("*ESR?", self._event_status)
        add("OGE", lambda *_: self._last_error)
        self._last_error = ""

    def changed(self, key: Any) -> None:
        super().changed(key)
        self.state["power", 2] = self.state["power", 1]
        if key in ("start", "stop", "points"):
            self.state["list"] = None
        if key == "hold":
            self.abort()

    def frequencies(self) -> Array:
        if self.state["list"] is None:
            return super().frequencies()
        return np.array(self.state["list"])

    def level_dbm(self, row: dict[Any, Any], port: int, f_hz: Array) -> Array | float:
        return row["power", 1] - (row["attenuator"] if port == 1 else 0)

    def definitions(self) -> list[str]:
        channels = _SHOWN_CHANNELS.get(self.state["display"], [self.state["channel"]])
        return [self._definition(self.state["trace", channel]) for channel in channels]

    @property
    def _shown(self) -> str:
        """What the active channel shows."""
        return self.state["trace", self.state["channel"]]

    def _show(self, shown: str) -> None:
        self.state["trace", self.state["channel"]] = shown
        self.held = None

    def _definition(self, shown: str) -> str:
        if not shown.startswith("USR"):
            return shown
        ratio = self._users[int(shown[3])]
        return "{top}/{bottom},{driving}".format(**ratio)

    def _set(self, name: str, value: Any) -> None:
        self.state[name] = value
        self.note_change(name)

    def _declare_mode(self, query: str, name: str, values: dict[str, Any]) -> None:
        for mnemonic, value in values.items():
            self.scpi.add(mnemonic, partial(self._choose, name, value))
        self.scpi.add(query, lambda *_: str(list(values.values()).index(self.state[name])))

    def _choose(self, name: str, value: Any, *_: object) -> None:
        self._set(name, value)

    def _declare_user_part(self, mnemonic: str, part: str, value: str) -> None:
        """Add a mnemonic that sets one part of the user ratio that the active channel shows."""

        def handle(*_: object) -> None:
            if not self._shown.startswith("USR"):
                raise ScpiError(-221, "No user parameter is shown")
            self._users[int(self._shown[3])][part] = value

        self.scpi.add(mnemonic, handle)

    def _load_list(self, _: list[int], text: str) -> None:
        """Take a list of frequencies, which comes as a block of text."""
        digits = int(text[1]) if re.match(r"#[1-9]", text) else 0
        size = text[2 : 2 + digits]
        values = text[2 + digits :]
        if self.state["format"] != "ASC" or not size.isdigit() or int(size) != len(values):
            raise ScpiError(-161, "Invalid block data")
        f_hz = [_on_step(self.parse_frequency(each)) for each in values.split(",")]
        whole(str(len(f_hz)), 1, self.MOST_POINTS)  # raises if there are too many
        self.state |= {"list": f_hz, "start": f_hz[0], "stop": f_hz[-1], "points": len(f_hz)}
        self.held = None

    def _output(self, corrected: bool) -> Block:
        return self.array(self.data(self._definition(self._shown), corrected))

    def _event_status(self, *_: object) -> str:
        """The reply to *ESR?, which clears it. The text of the last error stays, for OGE."""
        errors = self.scpi.errors
        bits = {_COMMAND_ERROR if error.startswith("-1") else _EXECUTION_ERROR for error in errors}
        if errors:
            text = errors[-1].partition(",")[2]
            self._last_error = text.strip('"').upper()
        errors.clear()
        return str(sum(bits))


def _on_step(hertz: float) -> float:
    """The nearest frequency that the synthesiser can make."""
    return _STEP_HZ * round(hertz / _STEP_HZ)
