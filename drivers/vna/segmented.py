"""Linear, logarithmic and segmented sweeps on the analysers that speak SCPI."""

import re
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from drivers.transport.link import Connection
from drivers.transport.settings import Setting, setting, span
from drivers.vna.analyser import Analyser
from drivers.vna.dialect import AppliedFrequencies
from drivers.vna.interface import Segment, SweepSetup

_ROW = "segment"  # starts the key of every setting in the table


class SegmentedAnalyser(Analyser):
    """An analyser with a table of segments, one to a row.

    The operator's table is edited in place, so that whatever else its rows hold is kept.
    """

    SWEEP_TYPE: ClassVar[Setting]  # set to linear
    SEGMENTED: ClassVar[str]  # the other type
    TABLE: ClassVar[str]  # the header of a row, less its number

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._rows_found: int | None = None  # in the operator's table, once we have changed it

    @abstractmethod
    def table_settings(self) -> list[Setting]:
        """The settings of the table as a whole."""

    def row_settings(self, number: int, setup: SweepSetup) -> list[Setting]:
        """The settings that a row has beside its frequencies."""
        return []

    def add_row(self, number: int) -> str:
        """The command that adds this row."""
        return f"{self.TABLE}{number}:ADD"

    def remove_row(self, number: int) -> str:
        """The command that removes this row."""
        return f"{self.TABLE}{number}:DEL"

    def apply_frequencies(self, setup: SweepSetup) -> AppliedFrequencies:
        # A plain type comes first, as some analysers do not answer questions on the range in other modes.
        sweep_type = replace(self.SWEEP_TYPE, value="LOG") if setup.spacing == "log" else self.SWEEP_TYPE
        type_changed = self.panel.apply([sweep_type])
        if len(setup.segments) == 1:
            settings = _range(setup.segments[0], header=":SENS1", prefix="")
            range_changed = self.panel.apply(settings)
            return AppliedFrequencies([sweep_type, *settings], changed=type_changed or range_changed)
        return self._apply_table(setup)

    def _apply_table(self, setup: SweepSetup) -> AppliedFrequencies:
        """Write the segments into the first rows of the table, and switch any further rows off."""
        rows = self._count_rows()
        if self._rows_found is None:
            self._remember_table(rows, setup)
            self._rows_found = rows
        self.panel.reach(self.table_settings())
        rows = max(rows, len(setup.segments))
        self._resize(rows)

        settings = []
        for number, segment in enumerate(setup.segments, 1):
            settings += self._row(number, segment, setup)
        for number in range(len(setup.segments) + 1, rows + 1):
            settings.append(self._row_state(number, is_on=False))
        self.panel.remember(each for each in settings if _row_of(each) <= self._rows_found)
        changed = self.panel.reach(settings)
        segmented = replace(self.SWEEP_TYPE, value=self.SEGMENTED)
        return AppliedFrequencies([*self.table_settings(), *settings, segmented], changed)

    def _remember_table(self, rows: int, setup: SweepSetup) -> None:
        self.panel.remember(self.table_settings())
        settings = []
        for number in range(1, rows + 1):
            settings += self._row(number, setup.segments[0], setup)  # only their queries matter here
        self.panel.remember(settings)

    def restore_frequencies(self) -> None:
        if self.SWEEP_TYPE.query not in self.panel.found:
            return
        self.panel.reach([self.SWEEP_TYPE])
        if self._rows_found is not None:
            self._resize(self._rows_found)
            self._rows_found = None
        self.panel.put_back(lambda each: _row_of(each) > 0 or each.key in ("start_hz", "stop_hz", "points"))

    def _row(self, number: int, segment: Segment, setup: SweepSetup) -> list[Setting]:
        frequencies = _range(segment, header=f"{self.TABLE}{number}", prefix=f"{_ROW}{number}_")
        others = [replace(each, key=f"{_ROW}{number}_{each.key}") for each in self.row_settings(number, setup)]
        return [*frequencies, *others, self._row_state(number, is_on=True)]

    def _row_state(self, number: int, *, is_on: bool) -> Setting:
        return setting(f"{_ROW}{number}_on", f"{self.TABLE}{number}:STAT", int(is_on))

    def _count_rows(self) -> int:
        return round(self.ask_number(f"{self.TABLE}:COUN?"))

    def _resize(self, wanted: int) -> None:
        """Bring the table to this many rows. Adding a row twice adds two, so they are counted after every step."""
        rows = self._count_rows()
        for _ in range(rows + wanted + 8):
            if rows == wanted:
                return
            if rows < wanted:
                self.send(self.add_row(rows + 1))
            else:
                self.send(self.remove_row(rows))
            rows = self._count_rows()
        raise self.link.refusal(f"its table has {rows} segments, and cannot be brought to {wanted}")


def _row_of(each: Setting) -> int:
    """The number of the row that a setting is in, or 0 if it is in none."""
    found = re.match(rf"{_ROW}(\d+)_", each.key)
    return int(found[1]) if found else 0


def _range(segment: Segment, *, header: str, prefix: str) -> list[Setting]:
    """The start, stop and points of a linear sweep, or of one row."""
    ends = span(
        start_header=f"{header}:FREQ:STAR",
        stop_header=f"{header}:FREQ:STOP",
        start_hz=segment.start_hz,
        stop_hz=segment.stop_hz,
        prefix=prefix,
    )
    return [*ends, setting(f"{prefix}points", f"{header}:SWE:POIN", segment.points)]
