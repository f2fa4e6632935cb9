"""The error for input that cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """One or more faults in a user's input. Each names its cause and, where there is one, the fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


@contextmanager
def faults_of(owner: str) -> Iterator[None]:
    """Says whose they are."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{owner}: {fault}" for fault in error.faults)) from None
