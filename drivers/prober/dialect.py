"""The commands that a motorised prober's driver must give. `MotorisedProber` decides when they may be sent."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import ClassVar, TypeVar

from drivers.errors import Refusal
from drivers.prober.heights import Heights
from drivers.transport.link import Connection, Link

T = TypeVar("T")


class Dialect(ABC):
    """One vendor's commands over a link.

    The `read_` methods repeat themselves after a setback. The `go_` methods try once, and may take `extra_s` longer
    than a plain reply.
    """

    NAME: ClassVar[str]

    def __init__(self, connection: Connection) -> None:
        self.link = Link(self.NAME, connection, greet=self.greet)
        self._answers: dict[str, bool] = {}  # whether this prober answers each of the optional questions

    @abstractmethod
    def greet(self) -> None:
        """Send whatever must begin each new session."""

    @abstractmethod
    def read_identity(self) -> str: ...

    @abstractmethod
    def read_holder(self) -> int | None:
        """The chuck that is under the probes, numbered as in a `Site`. None if the prober does not say."""

    @abstractmethod
    def read_heights(self, holder: int) -> Heights: ...

    @abstractmethod
    def read_xy(self, holder: int) -> tuple[float, float]:
        """The chuck's travel from the holder's home, in um."""

    @abstractmethod
    def read_xy_from_zero(self, holder: int) -> tuple[float, float]:
        """The chuck's place in the machine's own frame, in um, which setting a home does not change."""

    @abstractmethod
    def read_z(self) -> float:
        """The chuck's height from the zero of z, in um."""

    @abstractmethod
    def read_vacuum(self, holder: int) -> bool | None:
        """Whether the holder's vacuum is on. None if the prober does not say."""

    @abstractmethod
    def read_landings(self) -> int | None:
        """The prober's own count of its contacts. None if it does not say."""

    @abstractmethod
    def read_set_point(self) -> float:
        """The temperature that the chuck is set to, in degrees Celsius."""

    @abstractmethod
    def temperature_c(self) -> float: ...

    def read_wafer_heights(self) -> Heights | None:
        """The heights of the wafer's chuck, whichever holder is under the probes. None if it does not say just now."""
        return self.read_heights(0)

    def read_growth(self) -> float:
        """The share by which the prober says that it stretches its own coordinates, for the wafer's expansion."""
        return 0.0

    @abstractmethod
    def go_to_height(self, *, contact: bool, extra_s: float) -> None:
        """Go to contact height, or else to separation height. From below, either one raises the chuck."""

    @abstractmethod
    def go_to_holder(self, holder: int, extra_s: float) -> None: ...

    @abstractmethod
    def go_to_xy(self, x: float, y: float, extra_s: float) -> None: ...

    @abstractmethod
    def go_to_die(self, column: int, row: int, subsite: int, extra_s: float) -> None:
        """Step by the prober's own wafer map."""

    @abstractmethod
    def go_to_temperature(self, celsius: float, extra_s: float) -> None: ...

    def if_answered(self, question: str, read: Callable[[], T]) -> T | None:
        """The answer to a question that not every prober knows, or None from one that has refused it from the first."""
        if self._answers.get(question) is False:
            return None
        try:
            answer = read()
        except Refusal:
            if self._answers.setdefault(question, False):
                raise
            return None
        self._answers[question] = True
        return answer

    def numbers(self, words: Sequence[str], count: int, question: str) -> list[float]:
        """The first `count` words of the answer to `question`, as finite numbers."""
        with suppress(ValueError):
            found = [float(word) for word in words[:count]]
            if len(found) == count and all(map(math.isfinite, found)):
                return found
        raise self.link.garbled(f"{question} answered {' '.join(words)!r} where {count} numbers were expected")
