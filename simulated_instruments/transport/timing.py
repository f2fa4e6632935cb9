"""The time that a simulated instrument takes."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from simulated_instruments.wafer.bench import Bench


@contextmanager
def taking(bench: Bench, seconds: float, abort: threading.Event | None = None) -> Iterator[None]:
    """Make the block take `seconds` in all, or until `abort` is set.

    What the simulator computes is part of them, as in a real instrument.
    """
    began = time.monotonic()
    yield
    computing_s = 0.0
    if bench.pace:
        computing_s = min(seconds, (time.monotonic() - began) / bench.pace)
    bench.spent_s += computing_s
    if bench.pace and abort is not None:
        bench.spend(seconds - computing_s, abort)
    else:
        bench.spend(seconds - computing_s)
