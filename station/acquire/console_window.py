"""Closing the console's window on Windows, and logging off, as requests to stop in good order.

Windows ends the process as soon as the handler of such an event returns, and Python's own returns at once. Ours waits,
which gives the run about five seconds to lift the probes.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_CTRL_C = 0
_CTRL_BREAK = 1


@contextmanager
def stopping_on_close(stop: Callable[[], None]) -> Iterator[None]:
    """Within this block, closing the window calls `stop`, and holds the process until the block has ended."""
    is_windows = sys.platform == "win32"
    if not is_windows or not hasattr(ctypes, "windll"):
        yield
        return
    ended = threading.Event()

    def handle(event: int) -> bool:
        """Windows calls this on a thread of its own, so it acts even while the main thread is stuck in a write."""
        stop()
        if event in (_CTRL_C, _CTRL_BREAK):
            return False  # Python's handler has its turn too
        ended.wait()
        return True

    set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
    function_type = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
    handler = function_type(ctypes.c_int, ctypes.c_uint)(handle)
    set_handler(handler, True)
    try:
        yield
    finally:
        ended.set()
        set_handler(handler, False)
