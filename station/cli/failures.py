"""Exit statuses, and expected failures as plain messages."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum

import typer

from analysis.errors import InputError
from drivers.errors import InstrumentError
from station.cli.output import complain
from station.store.files import StorageError


class Status(IntEnum):
    DONE = 0
    STOPPED = 1
    BAD_INPUT = 2
    INSTRUMENT = 3
    STORAGE = 4


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
    except (InputError, InstrumentError, StorageError) as error:
        with suppress(OSError):  # the terminal may be gone
            for line in str(error).splitlines():
                complain("error", line)
        statuses = {InputError: Status.BAD_INPUT, InstrumentError: Status.INSTRUMENT, StorageError: Status.STORAGE}
        raise typer.Exit(next(status for kind, status in statuses.items() if isinstance(error, kind))) from None
