"""Analysers whose traces have names. Ours are added beside the operator's, which are never touched."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import ClassVar

from drivers.transport.link import Connection
from drivers.transport.settings import Setting, power_setting
from drivers.vna.segmented import SegmentedAnalyser

_PREFIX = "CPW_"
_OUR_NAMES = re.compile(rf"{_PREFIX}(S\d\d|A\d\w*_B\d\w*)")  # of an S-parameter, or of a ratio
_SELECTED = ":CALC1:PAR:SEL"


def trace_name(trace: str) -> str:
    """The name that we give the trace of this definition."""
    return _PREFIX + re.sub(r"\W", "_", trace.upper())


class NamedTraceAnalyser(SegmentedAnalyser):
    """An analyser that lists its traces in a catalogue of names and definitions, as the PNA and R&S families do."""

    CATALOGUE: ClassVar[str]  # the query for the channel's names and definitions
    RAW: ClassVar[str]  # the kind of data from before any correction or processing of the operator's
    PROCESSED: ClassVar[str]  # the kind from after them
    TABLE = ":SENS1:SEGM"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._selected_found: str | None = None
        self._gives_raw: dict[bool, bool] = {}  # for S-parameters, and for ratios

    @abstractmethod
    def define(self, name: str, trace: str) -> str:
        """The command that adds a trace."""

    @abstractmethod
    def trace_data_query(self, name: str, kind: str) -> str:
        """The query for one kind of a trace's data."""

    @abstractmethod
    def channel_numbers(self, listed: str) -> list[int]:
        """The numbers in the reply to `channel_list`."""

    @abstractmethod
    def channel_hold(self, channel: int) -> Setting:
        """The setting that keeps another channel from sweeping."""

    def data_query(self, number: int, trace: str, corrected: bool) -> str:
        """Where raw data cannot be asked for as such, it is what is left with every kind of processing off."""
        raw = self.trace_data_query(trace_name(trace), self.RAW)
        is_ratio = not trace.startswith("S")
        if not corrected and is_ratio not in self._gives_raw:
            self._gives_raw[is_ratio] = self.answers_with_data(raw)
        if not corrected and self._gives_raw[is_ratio]:
            return raw
        return self.trace_data_query(trace_name(trace), self.PROCESSED)

    def gives_raw_data(self) -> bool:
        return self._gives_raw.get(False, False)

    def source_calibrations(self) -> list[Setting]:
        """The switch of each port's power calibration, set to off."""
        return [
            power_setting(f"source_calibration_port{port}", f":SOUR1:POW{port}:CORR:STAT", 0)
            for port in self.every_port
        ]

    def silence_channels(self, listed: str) -> list[Setting]:
        holds = [self.channel_hold(channel) for channel in self.channel_numbers(listed) if channel != 1]
        present = {each.query for each in holds}
        for query, each in list(self.panel.found.items()):
            if each.kind == "other channels" and query not in present:  # it has been deleted
                del self.panel.found[query]
        return self.panel.offered(holds)

    def select_a_trace(self) -> None:
        """If the operator has selected none, one of ours stands in until the traces are put back."""
        [selected] = self.ask([f"{_SELECTED}?"]) if self.answers([f"{_SELECTED}?"]) else [""]
        selected = selected.strip("'\"")
        if self._selected_found is None:
            self._selected_found = selected
        if not selected:
            self.link.persist(partial(self._add, "S11"))
            self.send(f"{_SELECTED} '{trace_name('S11')}'")
            self.panel.forget_offers()

    def show_traces(self, traces: Sequence[str]) -> None:
        self._remove_ours()
        for trace in traces:
            self.link.persist(partial(self._add, trace))
        self.send(f"{_SELECTED} '{trace_name(traces[0])}'")  # the one that was selected may just have been removed

    def restore_traces(self) -> None:
        if self._selected_found is None:
            return
        self._remove_ours()
        if self._selected_found and self._selected_found.upper() in self._catalogue():
            self.send(f"{_SELECTED} {_quoted(self._selected_found)}")
        self._selected_found = None

    def trace_queries(self, traces: Sequence[str]) -> list[str]:
        return [self.CATALOGUE]

    def traces_shown(self, traces: Sequence[str], replies: Sequence[str]) -> list[str]:
        catalogue = _parse_catalogue(replies[0])
        return [catalogue.get(trace_name(trace), "") for trace in traces]

    def _catalogue(self) -> dict[str, str]:
        return _parse_catalogue(self.ask([self.CATALOGUE])[0])

    def _add(self, trace: str) -> None:
        name = trace_name(trace)
        if name not in self._catalogue():
            self.send_once(self.define(name, trace))

    def _remove(self, name: str) -> None:
        if name in self._catalogue():
            self.send_once(f":CALC1:PAR:DEL '{name}'")

    def _remove_ours(self) -> None:
        for name in self._catalogue():
            if _OUR_NAMES.fullmatch(name):
                self.link.persist(partial(self._remove, name))


def _parse_catalogue(reply: str) -> dict[str, str]:
    """The definitions by name.

    Each word is paired with the one after it, which holds even where a ratio's definition has a comma of its own.
    """
    words = [word.strip() for word in reply.strip("'\"").upper().split(",")]
    return dict(pairwise(words))


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"
