"""What the drivers of VNAs and oscilloscopes share: who answers, slow commands and their abort, and letting go."""

import re
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import ClassVar

from drivers.errors import Cancelled, InstrumentError, LinkFault
from drivers.transport.dialogue import Dialogue
from drivers.transport.link import Connection, Link

_GREETING = "100 Connection accepted"  # some VectorStars put this before their first reply
_MOST_ABORTS = 3  # that are answered by an error, before the command is taken to be unknown
_ABORT_WAIT_S = 0.3  # for which a cancelled measurement waits for its abort, which then goes on by itself


def ask_identity(link: Link) -> str:
    return link.query("*IDN?").removeprefix(_GREETING).strip()


class ScpiDriver(Dialogue):
    """The base of every driver that speaks SCPI."""

    NAME: ClassVar[str]
    IDENTITY: ClassVar[str]  # a pattern for the start of the reply to *IDN?
    SIGNATURE: ClassVar[str]  # a query that tells its dialect from others, where the identity is not known
    ABORT: ClassVar[str]  # ends a sweep or an acquisition
    UNCHECKED: ClassVar[tuple[str, ...]] = ()  # the kinds of setting that matter, but for which no query is known
    LOCAL: ClassVar[str] = ""  # gives the front panel back

    def __init__(self, connection: Connection) -> None:
        super().__init__(Link(self.NAME, connection, greet=self._greet))
        self.identity = ""
        self.is_let_go = False  # whether it has been disconnected
        self._can_abort: bool | None = None  # None until tried
        self._busy_until: float | None = None  # the deadline of a slow command that may still be under way
        self._aborting: threading.Thread | None = None
        try:
            self._connect()
            if not self.recognises(self.identity) and not self.answers([self.SIGNATURE]):
                raise self.link.fault(
                    f"answers {self.identity!r}, which is no {self.NAME}; check the address and the driver"
                )
        except BaseException:
            self.link.close()
            raise

    @classmethod
    def recognises(cls, identity: str) -> bool:
        """Whether this reply to *IDN? is from an instrument that the driver is for."""
        return re.match(cls.IDENTITY, identity, re.IGNORECASE) is not None

    def worded(self, cautions: Iterable[str]) -> list[str]:
        """These cautions and those that any instrument may earn, each with the instrument's name."""
        cautions = list(cautions)
        if not self.recognises(self.identity):
            cautions.append(f"answers {self.identity!r}, which is not known as a {self.NAME}, but is driven as one")
        if self._can_abort is False:
            cautions.append(f"rejects {self.ABORT!r}, so after a stop its settings go back only once it has finished")
        return [f"{self.link.name}: {text}" for text in cautions]

    def ask_when_done(
        self,
        command: str,
        queries: Sequence[str],
        *,
        what: str,
        when: str,
        extra_s: float,
        cancel: threading.Event | None,
    ) -> list[str]:
        """Start a slow command, such as a sweep, and return the replies to the queries once it is done.

        `what` and `when` name it in messages, and `extra_s` is the time that it may take.
        """
        self._busy_until = time.monotonic() + extra_s
        *replies, status = self.ask([f"{command};*OPC?", *queries, self.ERROR_QUERY], extra_s, cancel)
        self._busy_until = None
        self._raise_errors(status, when)
        if replies[0].lstrip("+") != "1":
            raise self.link.garbled(f"answered {replies[0]!r} when asked whether the {what} was done")
        return replies[1:]

    def abort(self) -> None:
        """End whatever it is measuring, for anybody, and empty its error queue."""

        def is_accepted() -> bool:
            self.link.write(self.ABORT)  # by itself, as an instrument may drop the rest of a message that it rejects
            return not self.errors_in(self.link.query(self.ERROR_QUERY))

        self.wait_until_idle()
        if self._can_abort is not False:
            is_known = any(self.link.persist(is_accepted) for _ in range(_MOST_ABORTS))
            self._can_abort = is_known or bool(self._can_abort)
        self.discard_errors()

    @contextmanager
    def aborting_on(self, cancel: threading.Event | None) -> Iterator[None]:
        """If the block is cancelled, abort what it has started. The caller is not kept waiting for that."""
        if cancel is not None and cancel.is_set():
            raise Cancelled
        self._join_abort()
        try:
            yield
        except Cancelled:
            if self._busy_until is not None:
                self._aborting = threading.Thread(target=self._abort_once, name="abort", daemon=True)
                self._aborting.start()
                self._aborting.join(_ABORT_WAIT_S)
            raise

    def wait_until_idle(self) -> None:
        """Abort a slow command that was given up. If that has no effect, wait for as long as the command may take."""
        self._join_abort()
        while self._busy_until is not None:
            failure = self._abort_once()
            is_busy = failure is not None and isinstance(failure.__cause__, TimeoutError)
            if not is_busy or time.monotonic() > self._busy_until:
                return

    def disconnect(self) -> None:
        """Abort any measurement of ours, give the front panel back and close the link. Nothing is put back."""
        if self.is_let_go:
            self.link.close()
            return
        self.is_let_go = True
        self._join_abort()
        try:
            if self._busy_until is not None:
                self._abort_once()
            if self.LOCAL and self._busy_until is None:
                with suppress(LinkFault):
                    self.link.write(self.LOCAL)
        finally:
            self.link.close()

    def _connect(self) -> None:
        try:
            self.link.persist(lambda: ask_identity(self.link))
        except LinkFault as fault:
            if "no reply" not in str(fault):
                raise
            raise LinkFault(f"{fault}. If it is in a long sweep, as after a kill, abort that at its panel") from fault

    def _abort_once(self) -> InstrumentError | None:
        """Start a new session, whose greeting aborts. Returns the failure if the instrument does not answer."""
        self.link.close()
        try:
            self.link.query(self.ERROR_QUERY)
        except InstrumentError as failure:
            return failure
        self._busy_until = None
        return None

    def _join_abort(self) -> None:
        if self._aborting is not None:
            self._aborting.join()
            self._aborting = None

    def _greet(self) -> None:
        """Check on each new session that the same instrument answers. A sweep of ours would hold that up."""
        if self._busy_until is not None and self._can_abort:
            self.link.write(self.ABORT)
        found = ask_identity(self.link)
        if self.identity and found != self.identity:
            raise self.link.garbled(f"now answers {found!r}, but it was {self.identity!r}")
        self.identity = found
