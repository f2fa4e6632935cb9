"""The dialogue that VNAs and oscilloscopes share: compound queries, the error queue and checked blocks."""

import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import ClassVar

from drivers.errors import LinkFault, Rejected
from drivers.transport.link import Link, T, shortened

_FIELD = re.compile(r"""(?:^|;)((?:"[^"]*"|'[^']*'|[^;])*)""")  # up to a ; that is not in quotes
_NO_ERROR = re.compile(r'(:\S+ )?\+?0\s*(,.*)?|"?no error"?', re.IGNORECASE)
_ERROR = re.compile(r'-\d+,\s*"')
_MOST_QUEUED_ERRORS = 20
_MOST_READINGS = 6


class Dialogue:
    """SCPI over a link. Every message ends with a query, so none is left unacknowledged."""

    ERROR_QUERY: ClassVar[str] = ":SYST:ERR?"

    def __init__(self, link: Link) -> None:
        self.link = link
        self._joins_blocks: bool | None = None  # whether it gives several blocks in one reply; None until tried

    def ask(self, queries: Sequence[str], extra_s: float = 0.0, cancel: threading.Event | None = None) -> list[str]:
        """One reply for each query, in one exchange. A query may have commands before it."""
        if not queries:
            return []
        return self._persist(lambda: self._ask_once(queries, extra_s, cancel), cancel)

    def ask_checked(
        self, queries: Sequence[str], when: str, extra_s: float = 0.0, cancel: threading.Event | None = None
    ) -> list[str]:
        """Like `ask`, but a queued error is a Refusal, whose message ends with `when`."""
        *replies, status = self.ask([*queries, self.ERROR_QUERY], extra_s, cancel)
        self._raise_errors(status, when)
        return replies

    def ask_number(self, query: str) -> float:
        def once() -> float:
            [reply] = self.ask([query])
            try:
                return float(reply)
            except ValueError:
                raise self.link.garbled(f"answered {reply!r} to {query!r}, where a number was expected") from None

        return self.link.persist(once)

    def send(self, command: str) -> None:
        """Send a command that is safe to repeat. A queued error is a Refusal."""
        [status] = self.ask([f"{command};{self.ERROR_QUERY}"])
        self._raise_errors(status, f"after {shortened(command)}")

    def send_once(self, command: str) -> None:
        """Send a command that is not safe to repeat without first looking at what it did."""
        status = self.link.query(f"{command};{self.ERROR_QUERY}")
        self._raise_errors(status, f"after {shortened(command)}")

    def answers(self, queries: Sequence[str]) -> bool:
        """Whether it answers all of these queries, which it may lack. This empties the error queue.

        They follow a query that it is sure to answer, so a missing reply shows at once, and costs no time-out.
        """
        message = ";".join([f"*CLS;{self.ERROR_QUERY}", *queries])
        try:
            is_answered = len(_FIELD.findall(self._persist(lambda: self.link.query(message)))) > len(queries)
        except Rejected:  # it drops a whole message for one error
            is_answered = False
        if not is_answered:
            self.discard_errors()
        return is_answered

    def answers_with_data(self, query: str) -> bool:
        """As `answers`, for one query of bulk data."""
        is_answered = self.answers([query])
        self.link.close()  # only the first line of the data has been read
        return is_answered

    def read_blocks(
        self, queries: Sequence[str], sizes: Sequence[int], cancel: threading.Event | None = None
    ) -> list[bytes]:
        """A block of data for each query."""
        return self.read_twice(lambda: self._blocks(queries, sizes, cancel))

    def read_twice(self, read: Callable[[], T]) -> T:
        """Bulk data has no checksum, so it is read until two readings agree."""
        readings: list[T] = []
        while len(readings) < _MOST_READINGS:
            reading = read()
            if reading in readings:
                return reading
            readings.append(reading)
        raise self.link.refusal("its data differs at every reading; it is still measuring, or the link corrupts data")

    def errors_in(self, status: str) -> list[str]:
        """The whole queue, given the first reply to ERROR_QUERY."""
        errors: list[str] = []
        while not _NO_ERROR.fullmatch(status) and len(errors) < _MOST_QUEUED_ERRORS:
            errors.append(status)
            status = self.link.persist(lambda: self.link.query(self.ERROR_QUERY))
        return list(dict.fromkeys(errors))

    def discard_errors(self) -> None:
        self.ask([f"*CLS;{self.ERROR_QUERY}"])  # not *OPC?, which would wait for a sweep in progress

    def _blocks(self, queries: Sequence[str], sizes: Sequence[int], cancel: threading.Event | None) -> list[bytes]:
        """One reading. All blocks are asked for in one message, unless the first attempt at that has failed."""

        def read(queries: Sequence[str], sizes: Sequence[int]) -> list[bytes]:
            return self._persist(lambda: self.link.query_blocks(";".join(queries), sizes, cancel), cancel)

        if self._joins_blocks or len(queries) == 1:
            return read(queries, sizes)
        if self._joins_blocks is None:
            try:
                blocks = self.link.query_blocks(";".join(queries), sizes, cancel)
            except LinkFault:
                self._joins_blocks = False
                self.discard_errors()
            else:
                self._joins_blocks = True
                return blocks
        return [read([query], [size])[0] for query, size in zip(queries, sizes, strict=True)]

    def _ask_once(self, queries: Sequence[str], extra_s: float, cancel: threading.Event | None) -> list[str]:
        message = ";".join(queries)
        reply = self.link.query(message, extra_s, cancel)
        fields = [field.strip() for field in _FIELD.findall(reply)]
        if queries[-1].endswith(self.ERROR_QUERY) and len(fields) > len(queries):  # an error's text may hold a ;
            last = len(queries) - 1
            fields = [*fields[:last], ";".join(fields[last:])]
        if len(fields) < len(queries) and queries[-1].endswith(self.ERROR_QUERY) and _ERROR.match(fields[-1]):
            raise Rejected(f"{self.link.name}: reported {'; '.join(self.errors_in(fields[-1]))}")
        if len(fields) != len(queries):
            raise self.link.garbled(f"answered {reply[-120:]!r} to {shortened(message)}")
        return fields

    def _persist(self, exchange: Callable[[], T], cancel: threading.Event | None = None) -> T:
        """Repeat an exchange as `Link.persist` does, but give up early on a query that the instrument rejects.

        It leaves such a query unanswered. So after the second and the third failure its error queue is read, and
        the same errors both times mean a rejection.
        """
        failures = 0
        reported: list[str] = []

        def attempt() -> T:
            nonlocal failures, reported
            try:
                return exchange()
            except LinkFault as fault:
                failures += 1
                before = reported
                reported = self._errors_if_reachable() if failures in (2, 3) else []
                if reported and reported == before:
                    raise Rejected(f"{self.link.name}: reported {'; '.join(reported)}") from fault
                raise

        return self.link.persist(attempt, cancel)

    def _errors_if_reachable(self) -> list[str]:
        with suppress(LinkFault):
            return self.errors_in(self.link.query(self.ERROR_QUERY))
        return []

    def _raise_errors(self, status: str, when: str) -> None:
        errors = self.errors_in(status)
        if errors:
            raise self.link.refusal(f"reported {'; '.join(errors)} {when}")
